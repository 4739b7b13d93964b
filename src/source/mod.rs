//! The systems that people are read from.

mod file;

use std::collections::BTreeSet;
use std::path::PathBuf;

use async_trait::async_trait;
use tokio::sync::mpsc;

use crate::api::SourceSpec;
use crate::model::{Fault, Membership, Place, Problem, Record};
use crate::net::Data;
use crate::rules::Reads;

#[async_trait]
pub trait Source: Send + Sync {
    /// Sends what the source holds, unless nothing has changed since `watermark`. A record has
    /// null for an attribute that is empty, and lacks one that the source does not know.
    /// After an error, what was sent proves nothing about who is absent.
    async fn read(&self, watermark: Option<&str>, sink: mpsc::Sender<Batch>) -> Result<Reading, Fault>;

    /// Reading it needs no network.
    fn is_local(&self) -> bool;
}

pub enum Batch {
    Users(Vec<Record>),
    /// A group may come many times.
    Groups(Vec<Record>, Vec<Membership>),
}

pub enum Reading {
    Unchanged,
    /// Everything was sent: whoever was not is gone.
    Complete {
        watermark: String,
        /// Optional attributes that the source does not have.
        users_lack: BTreeSet<String>,
        groups_lack: BTreeSet<String>,
        /// The last user, with only its last value, if nothing shows that value to be whole.
        unterminated: Option<Record>,
        /// Likewise the last group, with the member on its row.
        unterminated_group: Option<Box<(Record, String)>>,
    },
}

/// What the rules read.
#[derive(Clone, Copy)]
pub struct Wanted<'a> {
    pub users: &'a Reads,
    pub groups: &'a Reads,
}

pub fn has_groups(spec: &SourceSpec) -> bool {
    spec.file.as_ref().is_some_and(|file| file.groups.is_some())
}

/// Where a `path` in a spec leads.
#[derive(Clone, Debug)]
pub enum Files {
    /// The operator has no `--data-dir`.
    Unavailable,
    /// The job's author is not trusted with anything outside this folder.
    Below(PathBuf),
    /// Relative to this folder, for a command that runs with its user's own rights.
    Beside(PathBuf),
}

pub fn open(
    spec: &SourceSpec,
    wanted: Wanted,
    data: &Data,
    files: &Files,
    place: &Place,
) -> Result<Box<dyn Source>, Problem> {
    match &spec.file {
        Some(spec) => Ok(Box::new(file::FileSource::new(spec, wanted, data, files, &place.field("file"))?)),
        None => Err(place.error("name the source system: file")),
    }
}
