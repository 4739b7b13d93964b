//! In exports and manifests.

use std::io::{Cursor, Write};

use flate2::Compression;
use flate2::write::GzEncoder;

use super::{assert_ends, assert_refused, nested};
use crate::support::*;

#[test]
fn compression_bombs() {
    let world = World::synced(&crowd(1..=2));
    let gzip = |text: &str| {
        let mut encoder = GzEncoder::new(Vec::new(), Compression::best());
        encoder.write_all(text.as_bytes()).and_then(|()| encoder.finish()).unwrap()
    };
    // Members of a gzip file simply follow each other.
    for (start, filling) in [(HEADER, "\n,,,"), ("[", " "), ("[\"", "a")] {
        world.write("people.csv", [gzip(start), gzip(&filling.repeat(1 << 20)).repeat(1024)].concat());
        assert_refused(&world, "unpacks to");
    }
    for part in ["xl/sharedStrings.xml", "xl/worksheets/sheet1.xml"] {
        let mut workbook = zip::ZipWriter::new(Cursor::new(Vec::new()));
        workbook.start_file(part, zip::write::SimpleFileOptions::default()).unwrap();
        workbook.write_all(&vec![b' '; 32 << 20]).unwrap();
        world.write("people.csv", workbook.finish().unwrap().into_inner());
        assert_refused(&world, "unpacks to");
    }
}

#[test]
fn deeply_nested_files() {
    let world = World::synced(&crowd(1..=2));
    let deep = nested("[", "]");
    for text in
        [format!("[{{\"id\": {deep}}}]"), format!("{{\"id\": 1}}\n{{\"id\": {deep}}}"), format!("{{\"a\": {deep}}}")]
    {
        world.write("people.csv", text);
        assert_refused(&world, "nested");
    }
    let aliases: String = (1..30).map(|n| format!("a{n}: &a{n} [*a{0}, *a{0}, *a{0}, *a{0}]\n", n - 1)).collect();
    for (text, cause) in [(format!("spec: {deep}"), "nested"), (format!("a0: &a0 [x]\n{aliases}"), "repetition limit")]
    {
        world.write("more.yaml", text);
        assert_ends(&world, &["sync"], 2, cause);
    }
}
