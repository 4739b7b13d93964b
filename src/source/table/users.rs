//! The table of people: a row for each.

use std::collections::BTreeSet;
use std::hash::{DefaultHasher, Hash, Hasher};

use super::{BATCH_ROWS, Sink, Table, record, select_columns, unterminated};
use crate::model::{Fault, Record};
use crate::rules::Reads;
use crate::source::Batch;

/// Gives the optional attributes that have no column, and the last record if no line break ends it.
pub fn parse(table: &mut Table, reads: &Reads, sink: &Sink) -> Result<(BTreeSet<String>, Option<Record>), Fault> {
    let (columns, lacks) = select_columns(table, reads)?;
    let mut batch = Vec::with_capacity(BATCH_ROWS);
    while let Some(row) = table.next_row()? {
        if batch.len() == BATCH_ROWS {
            sink.send(Batch::Users(std::mem::take(&mut batch)))?;
        }
        let mut content = DefaultHasher::new();
        row.cells().for_each(|cell| cell.hash(&mut content));
        batch.push(record(&row, &columns, content.finish()));
    }
    let unterminated = unterminated(batch.last(), table, &columns);
    sink.send(Batch::Users(batch))?;
    Ok((lacks, unterminated))
}
