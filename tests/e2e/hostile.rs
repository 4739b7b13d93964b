//! Replies and files that would take any amount of time or memory. Each is refused soon, and removes nobody.

use std::io::{Cursor, Write};
use std::process::Stdio;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::time::{Duration, Instant};

use flate2::Compression;
use flate2::write::GzEncoder;

use crate::support::*;

const MAX_MIB: u64 = 256;

fn peak_mib(process: u32) -> Option<u64> {
    let status = std::fs::read_to_string(format!("/proc/{process}/status")).ok()?;
    Some(status.split_once("VmHWM:")?.1.split_whitespace().next()?.parse::<u64>().ok()? >> 10)
}

/// Runs the command, which is killed if it passes the cap on memory or takes a minute.
#[track_caller]
fn assert_ends(world: &World, arguments: &[&str], code: i32, cause: &str) {
    let (log, began) = (world.path("log"), Instant::now());
    let mut command = world.command(arguments);
    let mut process = command.stdout(Stdio::null()).stderr(std::fs::File::create(&log).unwrap()).spawn().unwrap();
    let mut peak = 0;
    while process.try_wait().unwrap().is_none() && peak <= MAX_MIB && began.elapsed() < Duration::from_secs(60) {
        peak = peak_mib(process.id()).unwrap_or(peak);
        std::thread::sleep(Duration::from_millis(5));
    }
    process.kill().unwrap();
    let (status, log) = (process.wait().unwrap(), std::fs::read_to_string(log).unwrap());
    let context = format!("{cause}: {peak} MiB, {:?}: {log}", began.elapsed());
    assert!(status.code() == Some(code) && log.contains(cause) && log.len() < 10_000, "{status}; {context}");
    assert_eq!(world.app.roster(), "p1 p2", "{context}");
}

#[track_caller]
fn assert_refused(world: &World, cause: &str) {
    assert_ends(world, &["sync"], 1, cause);
}

fn nested(open: &str, close: &str) -> String {
    open.repeat(200_000) + &close.repeat(200_000)
}

/// With the cause that each is refused for, where a whole document is expected.
fn outsized_replies() -> [(Answer, &'static str); 3] {
    [
        (Answer::new(200, " ".repeat(1 << 16)).ending(Ending::Never), "larger than 32 MiB"),
        (Answer::new(200, format!("\"{}\"", "a".repeat(40 << 20))), "larger than 32 MiB"),
        (Answer::new(200, format!("[{}0]", "0,".repeat(10 << 20))), "more than a million values"),
    ]
}

#[test]
fn a_target_that_answers_every_write_without_measure() {
    for (answer, cause) in outsized_replies().into_iter().chain([(Answer::new(201, nested("[", "]")), "no id")]) {
        let world = World::synced(&crowd(1..=2));
        world.people(&crowd(1..=10));
        world.app.intercept(move |call, _| call.is_write().then(|| answer.clone()));
        assert_refused(&world, cause);
    }
}

#[test]
fn a_target_whose_listing_repeats_for_ever() {
    let world = World::synced(&crowd(1..=2));
    world.app.intercept(|call, upstream| {
        call.query("count").filter(|_| call.query("filter").is_none())?;
        let first = upstream.all("Users").swap_remove(0);
        Some(Answer::new(200, json!({"totalResults": 1_000_000_000, "Resources": [first]})))
    });
    assert_ends(&world, &["sync", "--verify"], 0, "");
    assert!(world.app.calls().len() < 20);
}

/// It gives a token to whoever asks.
fn source_that_says(answer: impl Fn(&Call) -> Answer + Send + Sync + 'static) -> String {
    let token = Answer::new(200, json!({"access_token": "issued"}));
    Server::start(move |call| if call.is_write() { token.clone() } else { answer(&call) }).origin
}

fn read_from(world: &World, system: &str, url: &str) {
    let token = json!({"secretRef": {"name": "app", "key": "token"}});
    let spec = match system {
        "entra" => {
            json!({"tenantId": "corp", "url": url, "authority": url, "auth": {"clientId": "id", "clientSecret": token}})
        }
        "file" => json!({"users": {"url": url, "id": "id"}}),
        "scim" => json!({"url": url, "auth": {"bearer": token}}),
        _ => json!({"url": url, "auth": {"basic": {"username": "me", "secretRef": token["secretRef"]}}}),
    };
    world.edit(json!({"source": null, "users": null}));
    world.edit(json!({"source": {system: spec}}));
}

#[test]
fn a_directory_that_answers_without_measure() {
    let world = World::synced(&crowd(1..=2));
    for system in ["entra", "scim", "successFactors"] {
        for (answer, cause) in outsized_replies().into_iter().chain([(Answer::new(200, nested("[", "]")), "not")]) {
            read_from(&world, system, &source_that_says(move |_| answer.clone()));
            assert_refused(&world, cause);
        }
    }
}

#[test]
fn a_page_that_repeats_for_ever_under_ever_new_links() {
    let world = World::synced(&crowd(1..=2));
    type Page = fn(String) -> Json;
    let pages: [(&str, Page); 4] = [
        ("entra", |next| json!({"value": [{"id": "1"}], "@odata.nextLink": next})),
        ("file", |next| json!({"value": [{"id": "1"}], "@odata.nextLink": next})),
        ("successFactors", |next| json!({"d": {"results": [{"personIdExternal": "1"}], "__next": next}})),
        ("scim", |_| json!({"Resources": [{"id": "1"}], "totalResults": 1_000_000_000})),
    ];
    for (system, page) in pages {
        let count = AtomicU32::new(0);
        let next = move |call: &Call| format!("http://{}/v1.0/{}", call.header("host"), count.fetch_add(1, Relaxed));
        read_from(&world, system, &source_that_says(move |call| Answer::new(200, page(next(call)))));
        assert_refused(&world, "in a circle");
    }
}

#[test]
fn a_download_without_end() {
    let world = World::synced(&crowd(1..=2));
    let endless = Answer::new(200, "1,p1,Clerk,Active\n".repeat(50_000)).ending(Ending::Never);
    let announced = endless.clone().with_header("Content-Length", "5000000000");
    for (answer, cause) in [(endless, "seems never to end"), (announced, "larger than 4 GiB")] {
        read_from(&world, "file", &source_that_says(move |_| answer.clone()));
        assert_refused(&world, cause);
    }
}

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

/// One BER element.
fn element(tag: u8, content: &[u8]) -> Vec<u8> {
    [&[tag, 0x84][..], &(content.len() as u32).to_be_bytes(), content].concat()
}

#[test]
fn an_ldap_search_without_end() {
    let (world, listener) = (World::synced(&crowd(1..=2)), std::net::TcpListener::bind("127.0.0.1:0").unwrap());
    let ldap = json!({"url": format!("ldap://{}", listener.local_addr().unwrap()), "users": {"base": "dc=corp"}});
    world.edit(json!({"source": {"file": null, "disabledWhen": null, "ldap": ldap}}));
    let entry = element(0x64, &[element(4, "cn=a,".repeat(2000).as_bytes()), element(0x30, &[])].concat());
    let message = element(0x30, &[element(2, &[1]), entry].concat());
    std::thread::spawn(move || {
        let mut stream = listener.accept().unwrap().0;
        std::io::Read::read_exact(&mut stream, &mut [0]).unwrap();
        while stream.write_all(&message).is_ok() {}
    });
    assert_refused(&world, "larger than 128 MiB");
}
