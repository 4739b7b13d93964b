//! The systems that people are read from. Each has a folder, in which it implements two traits: `SourceConfig` for its
//! part of the spec, and `Source` for reading. `api::systems` has the line that registers it, and `config` opens it.
//!
//! Most sources need little code of their own:
//!
//! - `file`, `sql` and `workday` produce rows, which `table` turns into records.
//! - `entra`, `ldap`, `scim` and `success_factors` implement `directory::Feed`; `directory` caches what they report.
//! - `inbound` reads the records that an HR system has pushed.

mod config;
mod directory;
mod entra;
mod file;
mod inbound;
mod ldap;
mod scim;
mod sql;
mod success_factors;
mod table;
mod workday;

use std::collections::BTreeSet;

use async_trait::async_trait;
use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use tokio::sync::mpsc;

use crate::model::{Fault, Kind, Membership, Outage, Record, SerialEpoch};
use crate::net::NetError;
pub use config::{
    Files, Wanted, check_attributes, gives_defaults_one_value, has_groups, is_table, locale, open, system_fields,
};
use config::{Setup, SourceConfig};
pub use directory::{CacheStore, CacheWrite, Listed, NameOwner};
pub use inbound::{Upload, UploadToken, Uploads, merge_uploads, parse_upload, replace_uploads};

#[async_trait]
pub trait Source: Send + Sync {
    /// Sends the source's records to `sink`, unless nothing has changed since the watermark. In a record, an empty
    /// attribute is null, and one that the source does not have is left out. After an error, what was sent so far
    /// proves nothing about who is absent.
    async fn read(&self, request: Request<'_>, sink: mpsc::Sender<Batch>) -> Result<Reading, Fault>;

    /// Calls `changed` whenever the system announces a change, for as long as it is polled. A source that has no way to
    /// notice one returns at once. `cache` is that of the reads.
    async fn watch(&self, _cache: &dyn CacheStore, _changed: &(dyn Fn() + Sync)) {}

    /// Whether it can be read without the network.
    fn is_local(&self) -> bool {
        false
    }

    /// Whether it keeps a directory cache in `Request::cache`.
    fn keeps_cache(&self) -> bool {
        false
    }
}

/// The engine's stored copy of the records, as of the last read.
#[async_trait]
pub trait Mirror: Send + Sync {
    /// How many of these users were present and valid at the last read, which means on exactly one row.
    async fn count_valid(&self, ids: &[String]) -> Result<u64, Fault>;
}

/// What a source is given for one read.
#[derive(Clone, Copy)]
pub struct Request<'a> {
    /// What the last read returned to mark its position. `None` asks for every record.
    pub watermark: Option<&'a str>,
    /// Read everything from the system again, instead of relying on its feed of changes.
    pub force_full_read: bool,
    /// Some stored id has a form such as `7.0`, so ids are to be read just as they are written.
    pub keeps_id_forms: bool,
    pub now: Timestamp,
    pub cache: &'a dyn CacheStore,
    pub mirror: &'a dyn Mirror,
    pub uploads: &'a dyn Uploads,
}

/// One piece of what a source sends while it is read.
pub enum Batch {
    Users(Vec<Record>),
    /// Groups and their memberships. The same group may come more than once.
    Groups(Vec<Record>, Vec<Membership>),
    Removed(Kind, Vec<Removed>),
    /// Warnings for the job's status.
    Notes(Vec<String>),
}

/// The outcome of a read, which says how to interpret the batches that were sent.
pub enum Reading {
    Unchanged,
    /// Only changed records were sent, each in full, and each group with all its members. No group was added, renamed
    /// or removed.
    Changes {
        watermark: String,
    },
    /// Everything was sent, so any record that was not sent is gone.
    Complete(Box<CompleteRead>),
}

#[derive(Default)]
pub struct CompleteRead {
    pub watermark: String,
    /// Optional attributes that the source does not have.
    pub users_lack: BTreeSet<String>,
    pub groups_lack: BTreeSet<String>,
    /// Attributes of users that the source has but may not show to this job. Their values are unknown.
    pub users_withheld: BTreeSet<String>,
    /// Set if the file does not end with a line break, so that its last value may be cut short. This is the last user,
    /// with only that value.
    pub unterminated_user: Option<Record>,
    /// The same for the file of groups.
    pub unterminated_group: Option<LastMembership>,
    pub users_file: Option<FileInfo>,
    pub groups_file: Option<FileInfo>,
    /// The memberships were read from the rows of the users themselves.
    pub has_groups_in_users_rows: bool,
}

/// What a file says about how its values are written. A ProvisioningSource stores this: add fields, never rename them.
#[derive(Clone, Debug, Deserialize, PartialEq, Serialize)]
pub struct FileInfo {
    /// For messages.
    pub name: String,
    pub cells: CellTypes,
    /// The attributes that have leading zeros only by a cell's format.
    pub padded: BTreeSet<String>,
}

#[derive(Clone, Copy, Debug, Deserialize, PartialEq, Serialize)]
pub enum CellTypes {
    /// Everything is text, as in CSV.
    Text,
    /// A number has a decimal point, whatever the language.
    Json,
    /// The same, and there are dates.
    Workbook(SerialEpoch),
}

/// The last row of a file of groups.
pub struct LastMembership {
    pub group: Record,
    pub member: String,
}

/// A record that the source reports as deleted, or that the job can no longer see.
pub struct Removed {
    pub id: String,
    /// It was deleted permanently, and cannot be restored.
    pub is_purged: bool,
}

impl Reading {
    /// `None` if nothing has changed.
    pub fn watermark(&self) -> Option<&String> {
        match self {
            Self::Unchanged => None,
            Self::Changes { watermark } => Some(watermark),
            Self::Complete(complete) => Some(&complete.watermark),
        }
    }

    fn complete(watermark: String, users_lack: BTreeSet<String>, groups_lack: BTreeSet<String>) -> Self {
        Self::Complete(Box::new(CompleteRead { watermark, users_lack, groups_lack, ..CompleteRead::default() }))
    }
}

async fn send(sink: &mpsc::Sender<Batch>, batch: Batch) -> Result<(), Fault> {
    sink.send(batch).await.map_err(|_| Fault::Cancelled)
}

fn unreadable(name: &str, why: impl std::fmt::Display) -> Fault {
    Outage::SourceUnreadable.fault(format!("{name}: {why}"))
}

fn unanswered(name: &str, error: NetError) -> Fault {
    match error {
        NetError::Credentials(why) => Outage::SourceCredentials.fault(format!("{name}: {why}")),
        NetError::Throttled(wait) => Fault::Throttled(wait),
        NetError::OverBudget(refusal) => refusal.into(),
        error => Outage::SourceUnreachable.fault(format!("{name}: {error}")),
    }
}
