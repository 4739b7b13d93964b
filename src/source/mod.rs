//! The systems that people are read from.

mod directory;
mod entra;
mod file;
mod ldap;
mod scim;

use std::collections::BTreeSet;
use std::path::PathBuf;

use async_trait::async_trait;
use jiff::Timestamp;
use tokio::sync::mpsc;

use crate::api::SourceSpec;
use crate::model::{Fault, Kind, Membership, Outage, Place, Problem, Record};
use crate::net::{Data, NetError};
use crate::rules::Reads;
use directory::Directory;
pub use directory::{Holder, LedgerStore, LedgerWrite};

#[async_trait]
pub trait Source: Send + Sync {
    /// Sends what the source holds, unless nothing has changed since the watermark. A record has
    /// null for an attribute that is empty, and lacks one that the source does not know.
    /// After an error, what was sent proves nothing about who is absent.
    async fn read(&self, request: Request<'_>, sink: mpsc::Sender<Batch>) -> Result<Reading, Fault>;

    /// Reading it needs no network.
    fn is_local(&self) -> bool;
}

#[derive(Clone, Copy)]
pub struct Request<'a> {
    pub watermark: Option<&'a str>,
    /// A feed of changes is not to be trusted this time.
    pub afresh: bool,
    pub now: Timestamp,
    pub ledger: &'a dyn LedgerStore,
}

pub enum Batch {
    Users(Vec<Record>),
    /// A group may come many times.
    Groups(Vec<Record>, Vec<Membership>),
    /// Each id, and whether the record is gone for good.
    Removed(Kind, Vec<(String, bool)>),
    /// For the job's status.
    Notes(Vec<String>),
}

pub enum Reading {
    Unchanged,
    /// Only what has changed was sent: whole records, and with a group all its members. No group is new, renamed or gone.
    Changes {
        watermark: String,
    },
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
    /// Whether groups matter to the job at all.
    pub needs_groups: bool,
}

pub fn has_groups(spec: &SourceSpec) -> bool {
    spec.file.iter().all(|file| file.groups.is_some()) && spec.ldap.iter().all(|ldap| ldap.groups.is_some())
}

fn unreadable(name: &str, why: impl std::fmt::Display) -> Fault {
    Outage::SourceUnreadable.fault(format!("{name}: {why}"))
}

fn unanswered(name: &str, error: NetError) -> Fault {
    match error {
        NetError::Credentials(why) => Outage::SourceCredentials.fault(format!("{name}: {why}")),
        NetError::Throttled(wait) => Fault::Throttled(wait),
        error => Outage::SourceUnreachable.fault(format!("{name}: {error}")),
    }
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
    Ok(match (&spec.file, &spec.ldap, &spec.entra, &spec.scim) {
        (Some(spec), None, None, None) => {
            Box::new(file::FileSource::new(spec, wanted, data, files, &place.field("file"))?)
        }
        (None, Some(spec), None, None) => {
            Box::new(Directory(ldap::Ldap::new(spec, wanted, data, &place.field("ldap"))?))
        }
        (None, None, Some(spec), None) => {
            Box::new(Directory(entra::Entra::new(spec, wanted, data, &place.field("entra"))?))
        }
        (None, None, None, Some(spec)) => {
            Box::new(Directory(scim::Scim::new(spec, wanted, data, &place.field("scim"))?))
        }
        _ => return Err(place.error("name the source system: exactly one of file, ldap, entra and scim")),
    })
}
