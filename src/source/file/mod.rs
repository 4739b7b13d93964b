//! An export in a file. It has no change feed, so its watermark is a digest of the content.

mod decode;
mod location;
mod table;

use std::collections::BTreeSet;
use std::hash::{DefaultHasher, Hash, Hasher};

use async_trait::async_trait;
use tokio::sync::mpsc;

use super::{Batch, Files, Reading, Source};
use crate::api::{self, FileSpec};
use crate::model::{Fault, Outage, Place, Problem, Problems, Record, Value};
use crate::net::Data;
use crate::rules::Reads;
use location::{Content, Location};
use table::{Layout, Table};

const BATCH_ROWS: usize = 500;

pub struct FileSource {
    users: File,
}

struct File {
    location: Location,
    layout: Layout,
    reads: Reads,
}

impl FileSource {
    pub fn new(
        spec: &api::FileSource,
        reads: &Reads,
        data: &Data,
        files: &Files,
        place: &Place,
    ) -> Result<Self, Problem> {
        Ok(Self { users: File::new(&spec.users, reads, data, files, &place.field("users"))? })
    }
}

#[async_trait]
impl Source for FileSource {
    async fn read(&self, watermark: Option<&str>, sink: mpsc::Sender<Batch>) -> Result<Reading, Fault> {
        let content = self.users.location.fetch().await?;
        let digest = content.digest.clone();
        if watermark == Some(&digest) {
            return Ok(Reading::Unchanged);
        }
        let (lacks, unterminated) =
            self.users.parse(content, move |records| sink.blocking_send(Batch::Users(records)).is_ok()).await?;
        Ok(Reading::Complete { watermark: digest, lacks, unterminated })
    }

    fn is_local(&self) -> bool {
        self.users.location.is_local()
    }
}

impl File {
    fn new(spec: &FileSpec, reads: &Reads, data: &Data, files: &Files, place: &Place) -> Result<Self, Problem> {
        Ok(Self {
            layout: Layout::new(spec, place)?,
            location: Location::new(spec, data, files, place)?,
            reads: reads.clone(),
        })
    }

    /// Gives the records to `send`, which says whether to go on. Returns the optional attributes
    /// that have no column, and the last record if no line break ends it.
    async fn parse(
        &self,
        content: Content,
        mut send: impl FnMut(Vec<Record>) -> bool + Send + 'static,
    ) -> Result<(BTreeSet<String>, Option<Record>), Fault> {
        let (name, layout, reads) = (self.location.to_string(), self.layout.clone(), self.reads.clone());
        blocking(move || {
            let mut table = Table::open(name, content.open()?, &layout)?;
            let (columns, lacks) = select_columns(&table, &reads)?;
            let mut batch = Vec::with_capacity(BATCH_ROWS);
            while let Some(row) = table.next_row()? {
                if batch.len() == BATCH_ROWS && !send(std::mem::take(&mut batch)) {
                    return Err(Fault::Cancelled);
                }
                let mut content = DefaultHasher::new();
                row.cells().for_each(|cell| cell.hash(&mut content));
                let value =
                    |index| Some(row.cell(index)).filter(|cell| !cell.is_empty()).map_or(Value::Null, Value::from);
                batch.push(Record {
                    id: row.id().to_owned(),
                    attributes: columns.iter().map(|(name, index)| (name.clone(), value(*index))).collect(),
                    row: row.line,
                    content: content.finish(),
                });
            }
            let mut unterminated = batch.last().filter(|_| !table.ends_with_line_break()).cloned();
            let is_last =
                |name: &String| columns.iter().any(|(own, index)| own == name && table.is_last_column(*index));
            unterminated.iter_mut().for_each(|record| record.attributes.retain(|name, _| is_last(name)));
            content.confirm_unchanged()?;
            if send(batch) { Ok((lacks, unterminated)) } else { Err(Fault::Cancelled) }
        })
        .await
    }
}

type Columns = Vec<(String, usize)>;

fn select_columns(table: &Table, reads: &Reads) -> Result<(Columns, BTreeSet<String>), Fault> {
    let (mut columns, mut lacks, mut problems) = (Vec::new(), BTreeSet::new(), Problems::default());
    let required = reads.required.iter().map(|(name, place)| (name, Some(place)));
    for (name, place) in required.chain(reads.optional.iter().map(|name| (name, None))) {
        match (table.column(name)?, place) {
            (Some(index), _) => columns.push((name.clone(), index)),
            (None, Some(place)) => problems.push(table.no_column(name, place)),
            (None, None) => drop(lacks.insert(name.clone())),
        }
    }
    if problems.stop_job() { Err(Fault::Rules(problems.0)) } else { Ok((columns, lacks)) }
}

fn unreadable(name: &str, why: impl std::fmt::Display) -> Fault {
    Outage::SourceUnreadable.fault(format!("{name}: {why}"))
}

async fn blocking<T: Send + 'static>(work: impl FnOnce() -> Result<T, Fault> + Send + 'static) -> Result<T, Fault> {
    tokio::task::spawn_blocking(work).await.map_err(|error| unreadable("the file", error))?
}

#[cfg(test)]
mod tests;
