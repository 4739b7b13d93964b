//! Collects what the rules need as input: source attributes, computed attributes, groups and the time.

use std::collections::{BTreeMap, BTreeSet};

use super::subject::is_soft_deleted;
use crate::expression::{Expression, ValueKinds};
use crate::model::{FieldPath, MEMBER_OF, OBJECT_ID};

/// How a rule names a group.
#[derive(Clone, Debug, Eq, Hash, Ord, PartialEq, PartialOrd)]
pub enum GroupRef {
    Id(String),
    NameOrId(String),
}

impl GroupRef {
    pub fn text(&self) -> &str {
        let (Self::Id(text) | Self::NameOrId(text)) = self;
        text
    }

    /// The text under which it is stored.
    pub fn key(&self) -> String {
        format!("{} {}", if matches!(self, Self::Id(_)) { "id" } else { "name" }, self.text())
    }
}

/// Where the rules first name a group, and what depends on it.
#[derive(Clone, Debug)]
pub struct GroupUse {
    pub field_path: FieldPath,
    /// If the group disappeared, more people could come into scope, as with `NotMemberOf`.
    pub can_widen: bool,
}

/// What a set of rules reads.
#[derive(Clone, Debug, Default)]
pub struct Reads {
    /// Attributes that the source must have, each with the path of a rule that reads it, for the error message.
    pub required: BTreeMap<String, FieldPath>,
    /// Attributes that are read if the source has them.
    pub optional: BTreeSet<String>,
    /// Of a ProvisioningSource: the optional attributes that some job requires. They are read as required ones are,
    /// but if the system lacks one, only that job stops.
    pub required_by_jobs: BTreeSet<String>,
    /// Required or optional attributes that a hidden value is made from. They are never stored.
    pub hidden: BTreeSet<String>,
    /// Attributes that the engine computes in each cycle. They are neither read from the source nor stored.
    pub computed: BTreeSet<&'static str>,
    pub groups: BTreeMap<GroupRef, GroupUse>,
    pub kinds: ValueKinds,
    /// A rule calls `Now`, so its result can change while the record does not.
    pub time: bool,
    /// A rule calls `DefaultDomain`.
    pub default_domain: bool,
}

impl Reads {
    /// Notes that an attribute is read. It is required if `field_path` is given, and optional otherwise.
    pub fn attribute(&mut self, name: &str, field_path: Option<&FieldPath>) {
        match field_path {
            _ if is_soft_deleted(name) => {}
            Some(field_path) if name != OBJECT_ID => {
                self.required.entry(name.to_owned()).or_insert_with(|| field_path.clone());
            }
            _ => drop(self.optional.insert(name.to_owned())),
        }
    }

    pub fn group(&mut self, group: GroupRef, field_path: &FieldPath, can_widen: bool) {
        self.groups.entry(group).or_insert_with(|| GroupUse { field_path: field_path.clone(), can_widen }).can_widen |=
            can_widen;
    }

    /// Whether the groups that a record is in can change what happens to it.
    pub fn has_groups(&self) -> bool {
        !self.groups.is_empty() || self.computed.contains(MEMBER_OF)
    }

    pub fn is_from_source(&self, name: &str) -> bool {
        self.required.contains_key(name) || self.optional.contains(name)
    }

    /// Marks an attribute as computed rather than read from the source, if any rule reads it.
    pub fn compute(&mut self, name: &'static str) {
        if self.required.remove(name).is_some() | self.optional.remove(name) {
            self.computed.insert(name);
        }
    }

    /// Notes all that an expression reads. Without `field_path`, its attributes are optional and its groups are
    /// ignored.
    pub fn expression(&mut self, expression: &Expression, field_path: Option<&FieldPath>) {
        self.time |= expression.calls("Now");
        expression.note_value_kinds(&mut self.kinds);
        self.default_domain |= expression.calls("DefaultDomain");
        if expression.calls("Redact") {
            self.hidden.extend(expression.attributes().into_iter().map(str::to_owned));
        }
        for (group, field_path) in expression.groups().into_iter().zip(field_path.into_iter().cycle()) {
            self.group(GroupRef::NameOrId(group), field_path, true);
        }
        for name in expression.attributes() {
            self.attribute(name, field_path);
        }
    }
}
