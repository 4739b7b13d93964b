//! An export in CSV, JSON or xlsx files. It has no change feed, so its watermark is a digest of the content.
//!
//! - `location` fetches a file, using `download` for a URL. `layout` holds the settings for parsing it.
//!   `watch` notices changes on disk.
//! - `open` detects the format, and `decode` deals with gzip and text encodings. `other_formats` names what is not read.
//! - `delimited`, `json` and `workbook` each turn one format into rows, of which `source::table` makes records.
//! - `header_rows` makes the header of the first and the last, and `paging` tells whether JSON is only a part.

mod decode;
mod delimited;
mod download;
mod header_rows;
mod json;
mod layout;
mod location;
mod open;
mod other_formats;
mod paging;
mod watch;
mod workbook;

use async_trait::async_trait;
use tokio::sync::mpsc;

use super::table::{GroupColumns, Origin, Sink, Table, blocking, groups, same_name, users};
use super::{
    Batch, CacheStore, CellTypes, CompleteRead, FileInfo, Files, Reading, Request, Setup, Source, SourceConfig, Wanted,
    send, unreadable,
};
use crate::api::{self, FileSpec};
use crate::model::{Digest, Fault, FieldPath, Kind, Problem};
use crate::net::ResolvedRefs;
use crate::net::budget::{ReplyMemory, Share};
use crate::rules::Reads;
pub use layout::Layout;
use location::{Content, Location};
use open::{Opened, open};

impl SourceConfig for api::FileSource {
    fn open(&self, setup: &Setup) -> Result<Box<dyn Source>, Problem> {
        Ok(Box::new(FileSource::new(self, setup.wanted, setup.refs, setup.files, setup.field_path)?))
    }

    fn has_groups(&self) -> bool {
        self.groups.is_some()
    }

    fn is_table(&self) -> bool {
        true
    }
}

pub struct FileSource {
    pub users: File,
    pub groups: Option<(File, GroupColumns)>,
}

/// One file of a source: where it is, how to parse it, and which attributes to read.
pub struct File {
    location: Location,
    layout: Layout,
    reads: Reads,
}

impl FileSource {
    pub fn new(
        spec: &api::FileSource,
        wanted: Wanted,
        refs: &ResolvedRefs,
        files: &Files,
        field_path: &FieldPath,
    ) -> Result<Self, Problem> {
        let file = |kind, spec: &FileSpec, reads| {
            let field_path = field_path.field(&format!("{kind}s"));
            File::new(Layout::new(kind, spec, &field_path)?, spec, reads, refs, files, &field_path)
        };
        let groups = spec.groups.as_ref().map(|groups| {
            let api::GroupsFile { member, member_type, name, .. } = groups.clone();
            Ok((file(Kind::Group, &groups.file(), wanted.groups)?, GroupColumns { member, member_type, name }))
        });
        Ok(Self { users: file(Kind::User, &spec.users, wanted.users)?, groups: groups.transpose()? })
    }

    async fn read_since(
        &self,
        watermark: Option<&str>,
        keeps_id_forms: bool,
        sink: mpsc::Sender<Batch>,
    ) -> Result<Reading, Fault> {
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
        let has_groups_in_users_rows = groups.as_ref().is_some_and(|(file, columns, content)| {
            content.digest == users.digest
                && (&file.layout.sheet, &file.layout.records) == (&self.users.layout.sheet, &self.users.layout.records)
                && same_name(&columns.member, &self.users.layout.table.id)
        });
        let (reads, user_sink) = (self.users.reads.clone(), Sink(sink.clone()));
        let ((users_lack, unterminated_user), users_file) = self
            .users
            .parse(users, keeps_id_forms, &sink, move |table| users::parse(table, &reads, &user_sink))
            .await?;
        let users_file = Some(users_file);
        let mut read = CompleteRead {
            watermark: digest,
            users_lack,
            unterminated_user,
            users_file,
            has_groups_in_users_rows,
            ..CompleteRead::default()
        };
        if let Some((file, spec, content)) = groups {
            let (reads, group_sink) = (file.reads.clone(), Sink(sink.clone()));
            let (parsed, groups_file) = file
                .parse(content, keeps_id_forms, &sink, move |table| groups::parse(table, &spec, &reads, &group_sink))
                .await?;
            (read.groups_lack, read.unterminated_group) = parsed;
            read.groups_file = Some(groups_file);
        }
        Ok(Reading::Complete(Box::new(read)))
    }
}

#[async_trait]
impl Source for FileSource {
    async fn read(&self, request: Request<'_>, sink: mpsc::Sender<Batch>) -> Result<Reading, Fault> {
        self.read_since(request.watermark, request.keeps_id_forms, sink).await
    }

    async fn watch(&self, _: &dyn CacheStore, changed: &(dyn Fn() + Sync)) {
        let files = [&self.users].into_iter().chain(self.groups.iter().map(|(file, _)| file));
        let paths: Vec<_> = files.filter_map(|file| file.location.path_on_disk()).collect();
        if !paths.is_empty() {
            watch::watch(&paths, changed).await;
        }
    }

    fn is_local(&self) -> bool {
        self.users.location.is_local() && self.groups.iter().all(|(file, _)| file.location.is_local())
    }
}

impl File {
    /// `address` is the field that says where the file is.
    pub fn new(
        layout: Layout,
        spec: &FileSpec,
        reads: &Reads,
        refs: &ResolvedRefs,
        files: &Files,
        address: &FieldPath,
    ) -> Result<Self, Problem> {
        Ok(Self { location: Location::new(spec, refs, files, address)?, layout, reads: reads.clone() })
    }

    async fn parse<T: Send + 'static>(
        &self,
        content: Content,
        keeps_id_forms: bool,
        sink: &mpsc::Sender<Batch>,
        parse: impl FnOnce(&mut Table) -> Result<T, Fault> + Send + 'static,
    ) -> Result<(T, FileInfo), Fault> {
        let (name, layout) = (self.location.to_string(), self.layout.clone());
        let (content, memory) = reserve_for_workbook(content).await?;
        let (parsed, file, warnings) = blocking(move || {
            let Opened { header, rows, cells, warnings } =
                open(content.open()?, &layout).map_err(|why| unreadable(&name, why))?;
            // A workbook's rows are in a temporary file by now.
            drop(memory);
            let origin = if cells == CellTypes::Json { Origin::Json } else { Origin::Sheet };
            let mut table = Table::new(name.clone(), header, rows, &layout.table, origin)?;
            table.tidies_ids = !keeps_id_forms;
            let parsed = parse(&mut table)?;
            content.confirm_unchanged().map(|()| (parsed, FileInfo { name, cells, padded: table.padded }, warnings))
        })
        .await?;
        if !warnings.is_empty() {
            send(sink, Batch::Notes(warnings.iter().map(|warning| format!("{}{warning}", file.name)).collect()))
                .await?;
        }
        Ok((parsed, file))
    }
}

/// Reserves the memory that opening the file takes, if it is a workbook and the job runs in an operator.
async fn reserve_for_workbook(content: Content) -> Result<(Content, ReplyMemory), Fault> {
    if Share::current().is_none() {
        return Ok((content, ReplyMemory::default()));
    }
    let estimate = move || {
        let needed = workbook::memory_needed(content.open()?);
        Ok((needed, content))
    };
    let (needed, content) = blocking(estimate).await?;
    match needed.filter(|bytes| *bytes > ReplyMemory::UNCOUNTED_BYTES) {
        Some(bytes) => Ok((content, ReplyMemory::reserve(bytes).await?)),
        None => Ok((content, ReplyMemory::default())),
    }
}

#[cfg(test)]
mod tests;
