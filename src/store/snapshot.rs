//! What is stored about a ProvisioningSource. This is a stored format: add fields, never rename them.
//!
//! A source's *snapshot* is its users and groups as of one read. Each read that changes anything makes a new *version*.

use std::collections::{BTreeMap, BTreeSet};

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use crate::api::{ReadReport, SourceTotals, is_default};
use crate::model::{IdSpelling, Value, Values};
use crate::source::FileInfo;

/// Describes the latest version. It is part of the source's state, so storing that publishes the version at one stroke.
#[derive(Clone, Debug, Default, Deserialize, PartialEq, Serialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Snapshot {
    pub version: Version,
    /// A job that has last read a version before this one must read everything, and not only what has changed.
    pub complete_version: i64,
    /// The rows that only versions before this one had are deleted.
    pub oldest_version: i64,
    /// The next `oldest_version`, and when it was the latest.
    pub next_oldest: Option<(i64, Timestamp)>,
    /// What has been read.
    pub attributes: Needs,
    /// The other namespaces that could use the source when it was read, and what they could read.
    pub shared_with: Vec<String>,
    pub shared_attributes: Needs,
    /// Those of the attributes that the system does not have.
    pub users_lack: BTreeSet<String>,
    pub groups_lack: BTreeSet<String>,
    /// See `CompleteRead::users_withheld`.
    pub users_withheld: BTreeSet<String>,
    pub users_file: Option<FileInfo>,
    pub groups_file: Option<FileInfo>,
    pub user_ids: IdSpelling,
    pub totals: SourceTotals,
    /// For a few of the `undecided_users`, by id, why there is no answer.
    pub undecided: BTreeMap<String, String>,
    /// When `disabledWhen` and `pick` were last run for everyone.
    pub decided_at: Option<Timestamp>,
    pub last_read: Option<ReadReport>,
}

/// Names one version of one source.
#[derive(Clone, Debug, Default, Deserialize, PartialEq, Serialize)]
#[serde(default)]
pub struct Version {
    /// Random. It changes when the source's state is made anew or restored, so that a number never has two meanings.
    pub series: String,
    pub number: i64,
}

impl std::fmt::Display for Version {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}-{}", self.series, self.number)
    }
}

impl Version {
    pub fn new_series() -> String {
        hex::encode(rand::random::<[u8; 8]>())
    }

    /// The reverse of `to_string`.
    pub fn parse(text: &str) -> Option<Self> {
        let (series, number) = text.split_once('-')?;
        Some(Self { series: series.into(), number: number.parse().ok()? })
    }
}

/// The attributes that are to be read from a source.
#[derive(Clone, Debug, Default, Deserialize, PartialEq, Serialize)]
#[serde(default)]
pub struct Needs {
    pub users: AttributeNames,
    /// `None` if groups are not needed.
    pub groups: Option<AttributeNames>,
}

#[derive(Clone, Debug, Default, Deserialize, PartialEq, Serialize)]
#[serde(default)]
pub struct AttributeNames {
    pub all: BTreeSet<String>,
    /// Those that a rule names. The others are only what a default mapping uses if it is there.
    pub required: BTreeSet<String>,
}

impl AttributeNames {
    fn and(&self, other: &Self) -> Self {
        Self { all: &self.all | &other.all, required: &self.required | &other.required }
    }
}

impl Needs {
    /// What either needs.
    pub fn and(&self, other: &Self) -> Self {
        let groups = self.groups.iter().chain(&other.groups).cloned().reduce(|left, right| left.and(&right));
        Self { users: self.users.and(&other.users), groups }
    }

    pub fn covers(&self, other: &Self) -> bool {
        self.and(other) == *self
    }
}

/// A read for some job's attributes has failed.
#[derive(Clone, Debug, Deserialize, PartialEq, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct UnmetNeeds {
    pub needs: Needs,
    pub message: String,
    /// How often a read has failed for these needs alone. While it is 0, they may not have been the cause.
    pub attempts: u32,
    pub next_attempt: Timestamp,
}

/// One user or group in one version.
#[derive(Clone, Debug, Default, Deserialize, PartialEq, Serialize)]
#[serde(default, rename_all = "camelCase")]
pub struct SharedRecord {
    #[serde(skip)]
    pub id: String,
    /// Usually one. There is none if the system no longer has the record, or names it only as a member.
    #[serde(skip_serializing_if = "is_default")]
    pub rows: Vec<SharedRow>,
    /// The ids of the groups that it is directly in.
    #[serde(skip_serializing_if = "is_default")]
    pub groups: Vec<String>,
    /// The attributes whose values have become blank, or have lost their leading zeros. A job that does not store the
    /// record could not know that otherwise.
    #[serde(skip_serializing_if = "is_default")]
    pub lost: BTreeMap<String, LostValue>,
    /// The system has said that it cannot come back.
    #[serde(skip_serializing_if = "is_default")]
    pub is_purged: bool,
    /// Why `pick` has left several rows.
    #[serde(skip_serializing_if = "is_default")]
    pub doubt: Option<String>,
}

#[derive(Clone, Debug, Default, Deserialize, PartialEq, Serialize)]
#[serde(default, rename_all = "camelCase")]
pub struct SharedRow {
    pub values: Values,
    /// Its position in the source, if a message may need it. Otherwise 0, so that a row that moves has not changed.
    #[serde(skip_serializing_if = "is_default")]
    pub number: u64,
    /// What `disabledWhen` gives: true, null for false, or a text that says why that is unknown.
    #[serde(skip_serializing_if = "is_default")]
    pub disabled: Value,
    /// If `disabledWhen` gives false, the attributes that it reads and that are blank.
    #[serde(skip_serializing_if = "is_default")]
    pub blanks: Vec<String>,
    /// `pick` has ruled it out.
    #[serde(skip_serializing_if = "is_default")]
    pub is_dropped: bool,
    /// If the record has several rows that state its memberships too, the groups that this one states.
    #[serde(skip_serializing_if = "is_default")]
    pub groups: Vec<String>,
}

#[derive(Clone, Debug, Deserialize, PartialEq, Serialize)]
pub struct LostValue {
    /// The version in which it was lost.
    pub version: i64,
    /// The value with its zeros; `None` for one that has become blank.
    #[serde(default, skip_serializing_if = "is_default")]
    pub padded: Option<Value>,
}

impl SharedRecord {
    /// The rows that `pick` has left.
    pub fn picked(&self) -> impl Iterator<Item = &SharedRow> {
        self.rows.iter().filter(|row| !row.is_dropped)
    }

    /// Its groups, without those that only dropped rows state.
    pub fn picked_groups(&self) -> impl Iterator<Item = &String> {
        self.groups.iter().filter(|group| {
            let mut stating = self.rows.iter().filter(|row| row.groups.contains(group)).peekable();
            stating.peek().is_none() || stating.any(|row| !row.is_dropped)
        })
    }

    /// Whether it says no more than having no record would.
    pub fn is_empty(&self) -> bool {
        self.rows.is_empty() && self.groups.is_empty() && !self.is_purged
    }
}
