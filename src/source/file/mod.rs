//! An export in files. It has no change feed, so its watermark is a digest of the content.

mod decode;
mod delimited;
mod download;
mod groups;
mod json;
mod layout;
mod location;
mod table;
mod workbook;

use std::collections::BTreeSet;
use std::hash::{DefaultHasher, Hash, Hasher};

use async_trait::async_trait;
use tokio::sync::mpsc;

use super::{Batch, Files, Reading, Request, Source, Wanted, unreadable};
use crate::api::{self, FileSpec, GroupsFile};
use crate::model::{Digest, Fault, Place, Problem, Problems, Record};
use crate::net::Data;
use crate::rules::Reads;
use layout::Layout;
use location::{Content, Location};
use table::{Row, Table};

const BATCH_ROWS: usize = 500;

pub struct FileSource {
    users: File,
    groups: Option<(File, GroupsFile)>,
}

struct File {
    location: Location,
    layout: Layout,
    place: Place,
    reads: Reads,
}

/// For the thread that parses.
struct Sink(mpsc::Sender<Batch>);

impl Sink {
    fn send(&self, batch: Batch) -> Result<(), Fault> {
        self.0.blocking_send(batch).map_err(|_| Fault::Cancelled)
    }
}

impl FileSource {
    pub fn new(
        spec: &api::FileSource,
        wanted: Wanted,
        data: &Data,
        files: &Files,
        place: &Place,
    ) -> Result<Self, Problem> {
        let file = |spec: &FileSpec, reads: &Reads, field| {
            let place = place.field(field);
            Ok(File {
                layout: Layout::new(spec, &place)?,
                location: Location::new(spec, data, files, &place)?,
                reads: reads.clone(),
                place,
            })
        };
        let groups =
            spec.groups.as_ref().map(|groups| Ok((file(&groups.file(), wanted.groups, "groups")?, groups.clone())));
        Ok(Self { users: file(&spec.users, wanted.users, "users")?, groups: groups.transpose()? })
    }
}

#[async_trait]
impl Source for FileSource {
    async fn read(&self, request: Request<'_>, sink: mpsc::Sender<Batch>) -> Result<Reading, Fault> {
        self.read_since(request.watermark, sink).await
    }

    fn is_local(&self) -> bool {
        self.users.location.is_local() && self.groups.iter().all(|(file, _)| file.location.is_local())
    }
}

impl FileSource {
    async fn read_since(&self, watermark: Option<&str>, sink: mpsc::Sender<Batch>) -> Result<Reading, Fault> {
        let users = self.users.location.fetch(&self.users.layout).await?;
        let groups = match &self.groups {
            Some((file, spec)) => Some((file, spec.clone(), file.location.fetch(&file.layout).await?)),
            None => None,
        };
        let digest = groups
            .as_ref()
            .map_or(users.digest.clone(), |(.., groups)| Digest::of(format!("{} {}", users.digest, groups.digest)));
        if watermark == Some(&digest) {
            return Ok(Reading::Unchanged);
        }
        let (reads, user_sink) = (self.users.reads.clone(), Sink(sink.clone()));
        let (users_lack, unterminated) =
            self.users.parse(users, move |table| parse_users(table, &reads, &user_sink)).await?;
        let (mut groups_lack, mut unterminated_group) = Default::default();
        if let Some((file, spec, content)) = groups {
            let (place, reads) = (file.place.clone(), file.reads.clone());
            (groups_lack, unterminated_group) =
                file.parse(content, move |table| groups::parse(table, &spec, &place, &reads, &Sink(sink))).await?;
        }
        Ok(Reading::Complete { watermark: digest, users_lack, groups_lack, unterminated, unterminated_group })
    }
}

impl File {
    async fn parse<T: Send + 'static>(
        &self,
        content: Content,
        parse: impl FnOnce(&mut Table) -> Result<T, Fault> + Send + 'static,
    ) -> Result<T, Fault> {
        let (name, layout) = (self.location.to_string(), self.layout.clone());
        blocking(move || {
            let parsed = parse(&mut Table::open(name, content.open()?, &layout)?)?;
            content.confirm_unchanged().map(|()| parsed)
        })
        .await
    }
}

/// Gives the optional attributes that have no column, and the last record if no line break ends it.
fn parse_users(table: &mut Table, reads: &Reads, sink: &Sink) -> Result<(BTreeSet<String>, Option<Record>), Fault> {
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

/// The last record, with only its last value, if no line break follows that.
fn unterminated(last: Option<&Record>, table: &Table, columns: &Columns) -> Option<Record> {
    let mut last = last.filter(|_| !table.ends_cleanly())?.clone();
    last.attributes.retain(|name, _| columns.iter().any(|(own, index)| own == name && table.is_last_column(*index)));
    Some(last)
}

fn record(row: &Row, columns: &Columns, content: u64) -> Record {
    let attributes = columns.iter().map(|(name, index)| (name.clone(), row.value(*index))).collect();
    Record { id: row.id().to_owned(), attributes, row: row.line, content }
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

async fn blocking<T: Send + 'static>(work: impl FnOnce() -> Result<T, Fault> + Send + 'static) -> Result<T, Fault> {
    tokio::task::spawn_blocking(work).await.map_err(|error| unreadable("the file", error))?
}

#[cfg(test)]
mod tests;
