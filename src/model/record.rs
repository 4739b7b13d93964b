//! A person or a group, as a source or a target holds it.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::Values;

/// Computed: true for someone who is out of scope, disabled or gone.
pub const IS_SOFT_DELETED: &str = "IsSoftDeleted";
/// Computed: the record's immutable id in the source.
pub const OBJECT_ID: &str = "objectId";
/// The names of the groups that a record is in.
pub const MEMBER_OF: &str = "memberOf";
/// The ids of those groups, and the names by which the rules refer to them.
pub const MEMBER_OF_IDS: &str = "memberOfIds";
/// The roles that the job's assignments give a record.
pub const APP_ROLE_ASSIGNMENTS: &str = "appRoleAssignments";
/// Whether the job's assignments cover a record. The NUL keeps the name apart from every source attribute.
pub const ASSIGNED: &str = "\0assigned";
/// A ProvisioningSource's answer to whether a person is disabled: true, false, or a text that says why that is unknown.
pub const DISABLED_IN_SOURCE: &str = "\0disabled";
/// A group's name.
pub const DISPLAY_NAME: &str = "displayName";
/// The source's own flag, read when a job has no `disabledWhen`.
pub const ACCOUNT_ENABLED: &str = "accountEnabled";

#[derive(Clone, Copy, Debug, Deserialize, Eq, Hash, Ord, PartialEq, PartialOrd, Serialize)]
pub enum Kind {
    User,
    Group,
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::User => "user",
            Self::Group => "group",
        })
    }
}

/// One row or entry of a source.
#[derive(Clone, Debug)]
pub struct Record {
    /// Empty if the source gave none.
    pub id: String,
    pub attributes: Values,
    /// Its position in the source, for messages.
    pub row: u64,
    /// A hash of the attributes, to tell a repeated row from one that differs.
    pub content: u64,
}

/// One member of one group, as a source reports it.
#[derive(Clone, Debug)]
pub struct Membership {
    /// Empty if the source gave none.
    pub group: String,
    pub member: String,
    /// `None` if the source does not say whether the member is a user or a group. Its id then decides.
    pub kind: Option<Kind>,
    /// The row that states it, if the source is a table, and otherwise 0.
    pub row: u64,
}

/// A user or a group in a target, with the attributes that the mapping names.
#[derive(Clone, Debug, PartialEq)]
pub struct Account {
    pub id: String,
    pub values: Values,
}

/// The id under which a row that has none is stored and reported.
pub fn id_of_row(row: u64) -> String {
    format!("(row {row})")
}

/// The reverse of `id_of_row`.
pub fn row_of(id: &str) -> Option<u64> {
    id.strip_prefix("(row ")?.strip_suffix(')')?.parse().ok()
}
