//! A first look at the archive that a workbook is.

use std::io::{self, Read, Write};

use regex::bytes::RegexSet;

use crate::source::file::decode::{Bytes, UNPACKS_TOO_FAR, unpacked_limit};

/// The limit on the unpacked size of everything but the sheets. Those parts are held in memory; sheets are streamed.
pub const MAX_SHARED_BYTES: u64 = 256 << 20;
/// The XML of a formula, of a merged cell, and of the request to compute all formulas.
const SIGNS: [&str; 3] = [r"[<:]f[\s>/]", "mergeCell", r#"fullCalcOnLoad=["'](1|true)"#];
const LONGEST_SIGN: usize = 32;

pub fn damaged(error: impl ToString) -> String {
    format!("this is no xlsx workbook, or one that is damaged or cut short: {}", error.to_string())
}

pub fn is_sheet(part_name: &[u8]) -> bool {
    part_name.starts_with(b"xl/worksheets/")
}

/// What any part of a workbook may have. Formulas and merged cells each cost one more pass over the sheet.
#[derive(Default)]
pub struct Package {
    pub has_formulas: bool,
    pub has_merged_cells: bool,
    /// It asks a spreadsheet to compute all formulas on opening it.
    pub asks_to_be_computed: bool,
}

struct Search {
    signs: RegexSet,
    /// The end of what has been searched, since a sign can span two writes.
    text: Vec<u8>,
    found: Package,
}

impl Write for Search {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.text.drain(..self.text.len().saturating_sub(LONGEST_SIGN));
        self.text.extend_from_slice(bytes);
        let matches = self.signs.matches(&self.text);
        self.found.has_formulas |= matches.matched(0);
        self.found.has_merged_cells |= matches.matched(1);
        self.found.asks_to_be_computed |= matches.matched(2);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Package {
    /// Refuses a decompression bomb. It unpacks everything once, since the sizes that an archive states can be false.
    pub fn inspect(bytes: &mut impl Bytes) -> Result<Self, String> {
        let limit = unpacked_limit(bytes.seek(io::SeekFrom::End(0)).map_err(damaged)?);
        let mut archive = zip::ZipArchive::new(bytes).map_err(damaged)?;
        let mut left = [MAX_SHARED_BYTES.min(limit), limit];
        let signs = RegexSet::new(SIGNS).expect("these patterns are valid");
        let mut search = Search { signs, text: Vec::new(), found: Self::default() };
        for index in 0..archive.len() {
            let part = archive.by_index(index).map_err(damaged)?;
            let left = &mut left[usize::from(is_sheet(part.name_raw()))];
            *left -= io::copy(&mut part.take(*left), &mut search).map_err(damaged)?;
            if *left == 0 {
                return Err(format!("{UNPACKS_TOO_FAR}, or to 256 MiB outside its sheets"));
            }
        }
        Ok(search.found)
    }
}
