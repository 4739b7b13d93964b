//! Reads one sheet of an xlsx workbook, cell by cell. Rows that are hidden or filtered out are read like any other, since
//! hiding a row does not say that the person has left.
//!
//! `package` checks the archive, `sheets` finds the sheet, and `rows` passes over it. `cell` gives one cell's text, and
//! `merged` spreads a merged cell over those it covers. `memory` says beforehand how much memory all that takes.

mod cell;
mod memory;
mod merged;
mod package;
mod rows;
mod sheets;

use std::io::{BufReader, Seek};

use calamine::{Reader, Xlsx};

use super::decode::Bytes;
use super::header_rows::{HeaderRows, ROWS_TO_LOOK_AT, header_rows};
use super::layout::Layout;
use crate::model::SerialEpoch;
use crate::source::table::{Cells, Spool};
pub use memory::memory_needed;
use merged::MergedCells;
use package::{Package, damaged};
use rows::{each_row, position, uncomputed_cells};
use sheets::find_sheet;

const NO_STORED_VALUE: &str =
    "it is a formula whose value was never stored; open the workbook in a spreadsheet and save it, or export values";

/// Writes the rows of the sheet that has the id column to `spool`.
pub fn read(bytes: impl Bytes, layout: &Layout, spool: &mut Spool) -> Result<(HeaderRows, SerialEpoch), String> {
    let mut bytes = BufReader::new(bytes);
    let package = Package::inspect(&mut bytes)?;
    bytes.rewind().map_err(damaged)?;
    let mut workbook = Xlsx::new(bytes).map_err(damaged)?;
    let (sheet, header_line) = find_sheet(&mut workbook, layout)?;
    let uncomputed = uncomputed_cells(&mut workbook, &sheet, &package)?;
    let ranges = if package.has_merged_cells {
        workbook.merge_cells_by_sheet_name(&sheet).map_err(damaged)?
    } else {
        Vec::new()
    };
    let mut merged = MergedCells::new(ranges.iter().map(|range| [position(range.start), position(range.end)]));

    let (mut above, mut first, mut following) = (None, Cells::default(), Vec::new());
    let mut header = None;
    let finish_header = |above: &Option<Cells>, first: &Cells, following: &[Cells], spool: &mut Spool| {
        let header = header_rows(above.as_ref(), first, following, layout);
        following[header.more_rows..].iter().try_for_each(|row| spool.push(row)).map(|()| header)
    };
    each_row(&mut workbook, &sheet, |mut row| {
        for (_, column) in uncomputed.range((row.line, 0)..(row.line + 1, 0)) {
            row.set(*column, String::new());
            row.unreadable.insert(*column, NO_STORED_VALUE.into());
        }
        let is_heading = merged.is_heading(&row);
        merged.fill(&mut row)?;
        match row.line.cmp(&header_line) {
            std::cmp::Ordering::Less => above = Some(row),
            std::cmp::Ordering::Equal => first = row,
            _ if is_heading => {}
            _ if header.is_some() => spool.push(&row)?,
            _ => following.push(row),
        }
        if header.is_none() && following.len() == ROWS_TO_LOOK_AT {
            header = Some(finish_header(&above, &first, &following, spool)?);
        }
        Ok(true)
    })?;
    let header = header.map_or_else(|| finish_header(&above, &first, &following, spool), Ok)?;
    Ok((header, if workbook.has_1904_epoch() { SerialEpoch::From1904 } else { SerialEpoch::From1900 }))
}
