//! Estimates the memory that reading a workbook takes, so that it can be reserved first.

use std::io::{self, Read, Write};

use super::package::{MAX_SHARED_BYTES, is_sheet};
use crate::source::file::decode::{Bytes, unpacked_limit};

/// What an XML element may take once it is read, such as the `String` of an empty shared text.
const BYTES_PER_ELEMENT: usize = 24;

#[derive(Default)]
struct Tally {
    bytes: usize,
    elements: usize,
}

impl Write for Tally {
    fn write(&mut self, text: &[u8]) -> io::Result<usize> {
        self.bytes += text.len();
        self.elements += text.windows(2).filter(|pair| pair[0] == b'<' && pair[1] != b'/').count();
        Ok(text.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// For all parts but the sheets, which are streamed. `None` for a file that is no workbook, or that will be refused as
/// damaged or too large.
pub fn memory_needed(mut bytes: impl Bytes) -> Option<usize> {
    let mut signature = [0; 2];
    bytes.read_exact(&mut signature).ok().filter(|()| &signature == b"PK")?;
    let mut left = MAX_SHARED_BYTES.min(unpacked_limit(bytes.seek(io::SeekFrom::End(0)).ok()?));
    let (mut archive, mut tally) = (zip::ZipArchive::new(bytes).ok()?, Tally::default());
    for index in 0..archive.len() {
        let part = archive.by_index(index).ok()?;
        if !is_sheet(part.name_raw()) {
            left -= io::copy(&mut part.take(left), &mut tally).ok()?;
        }
    }
    (left > 0).then(|| tally.bytes.max(tally.elements * BYTES_PER_ELEMENT))
}
