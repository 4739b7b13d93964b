//! What is stored about one record. This is a stored format: add fields, never rename them.

use std::collections::BTreeMap;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use crate::api::{GroupMembership, is_default};
use crate::model::{Failure, Value, Values};

#[derive(Clone, Debug, Default, Deserialize, PartialEq, Serialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Entry {
    /// The source's immutable id.
    #[serde(skip)]
    pub id: String,
    /// The mirror: the attributes that the rules read, hidden ones excepted.
    pub attributes: Values,
    /// Stands for what the source last said; empty once the record is gone.
    pub digest: String,
    #[serde(skip_serializing_if = "is_default")]
    pub presence: Presence,
    /// For an id on rows that differ, what each of them says.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub rows: Vec<Values>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub link: Option<Link>,
    /// Unless empty: a create with these keys may have reached the target.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub intent: Vec<MatchKey>,
    /// When a create was last prepared, for a target that takes a while to show it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub created_at: Option<Timestamp>,
    /// Stands for matching values by which no account was found, for a record that gets none created.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub unmatched: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub retry: Option<Retry>,
    /// The first cycle from this time on looks at the entry.
    #[serde(skip)]
    pub due: Option<Timestamp>,
    /// The source ids of the users that its mapping refers to.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub refers_to: Vec<String>,
    /// What each of them stands for at present.
    #[serde(skip)]
    pub referents: BTreeMap<String, Referent>,
    #[serde(skip)]
    pub loaded: Loaded,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Referent {
    Account(String),
    /// It may get an account later in this cycle.
    Pending,
    Nobody,
}

/// What concerns other records, as it was when the entry was read from the store.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Loaded {
    pub(super) target_id: Option<String>,
    pub(super) activity: i64,
    pub refers_to: Vec<String>,
}

#[derive(Clone, Debug, Default, Deserialize, PartialEq, Serialize)]
pub enum Presence {
    #[default]
    Present,
    /// The source has it, but not in a form that can be acted on.
    Unsound(Failure),
    /// Its id is absent, but a row without an id may be the same person.
    Unsure { row: u64 },
    Gone {
        since: Timestamp,
        /// The source has said that it cannot come back.
        #[serde(default, skip_serializing_if = "is_default")]
        purged: bool,
    },
}

#[derive(Clone, Debug, Default, Deserialize, PartialEq, Serialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Link {
    pub target_id: String,
    /// What the account holds, by attribute. One that is missing here has to be read.
    pub known: BTreeMap<String, Known>,
    pub active: bool,
    /// When `IsSoftDeleted` became true.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub disabled_at: Option<Timestamp>,
    /// A write may or may not have reached the target, so the account has to be read.
    #[serde(skip_serializing_if = "is_default")]
    pub unsure: bool,
    /// The account was found to differ from what had been sent.
    #[serde(skip_serializing_if = "is_default")]
    pub drifted: bool,
    /// The record is no longer entitled, whatever has been done about that.
    #[serde(skip_serializing_if = "is_default")]
    pub lapsed: bool,
    /// The start of the last cycle that wrote to the account.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub written_at: Option<Timestamp>,
    /// For a group: the mode in which its members were read from the target.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub members_read: Option<GroupMembership>,
    /// For a group: members that had been added were found missing.
    #[serde(skip_serializing_if = "is_default")]
    pub members_drifted: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub visibility: Option<Visibility>,
}

/// How the target shows a group's members.
#[derive(Clone, Copy, Debug, Deserialize, PartialEq, Serialize)]
pub enum Visibility {
    Listed,
    /// Only when asked about one account.
    PerAccount,
    Hidden,
}

#[derive(Clone, Debug, Default, Deserialize, PartialEq, Serialize)]
#[serde(default)]
pub struct Known {
    /// What was last sent, or found.
    #[serde(skip_serializing_if = "is_default")]
    pub value: Value,
    /// What the target made of it, where that differs. A list, so that null can be an echo.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub echo: Option<[Value; 1]>,
    /// Both are keyed hashes.
    #[serde(skip_serializing_if = "is_default")]
    pub hidden: bool,
    /// It stands for a random value, which is not made again.
    #[serde(skip_serializing_if = "is_default")]
    pub random: bool,
}

/// A value by which an account is looked for.
#[derive(Clone, Debug, Deserialize, PartialEq, Serialize)]
pub struct MatchKey {
    pub attribute: String,
    /// A keyed hash of the attribute and the value as the target compares it.
    pub digest: String,
    /// Null in the store if it is hidden.
    pub value: Value,
}

#[derive(Clone, Debug, Deserialize, PartialEq, Serialize)]
pub struct Retry {
    pub failure: Failure,
    pub attempts: u32,
}

impl Entry {
    /// `due` for an entry that the very next cycle must look at, whatever the clock does.
    pub const AT_ONCE: Option<Timestamp> = Some(Timestamp::UNIX_EPOCH);

    pub fn is_due(&self, now: Timestamp) -> bool {
        self.due.is_some_and(|due| due <= now)
    }

    pub fn awaits_referent(&self) -> bool {
        self.referents.values().any(|referent| *referent == Referent::Pending)
    }

    pub fn is_active(&self) -> bool {
        self.link.as_ref().is_some_and(|link| link.active && link.disabled_at.is_none())
    }

    /// The `active` column: 0 if not active; 1 if active; 2 if active but lapsed, and so given no new group.
    pub(super) fn activity(&self) -> i64 {
        i64::from(self.is_active()) << i64::from(self.link.as_ref().is_some_and(|link| link.lapsed))
    }

    pub(super) fn target_id(&self) -> Option<String> {
        self.link.as_ref().map(|link| link.target_id.clone())
    }

    /// Nothing is left to remember.
    pub fn is_spent(&self) -> bool {
        matches!(self.presence, Presence::Gone { .. }) && self.link.is_none() && self.intent.is_empty()
    }
}
