//! What rules see of a record, and which attributes they ask the source for.

use std::collections::{BTreeMap, BTreeSet};

use jiff::Timestamp;
use jiff::civil::DateTime;
use jiff::tz::Offset;

use crate::expression::{Context, Expression};
use crate::model::{IS_SOFT_DELETED, OBJECT_ID, Place, Value, Values};

#[derive(Clone, Copy)]
pub struct Subject<'a> {
    pub id: &'a str,
    pub attributes: &'a Values,
    pub soft_deleted: bool,
    pub now: Timestamp,
    pub default_domain: Option<&'a str>,
}

/// Microsoft's pages write both `IsSoftDeleted` and `isSoftDeleted`.
pub fn is_soft_deleted(name: &str) -> bool {
    name.eq_ignore_ascii_case(IS_SOFT_DELETED)
}

impl Subject<'_> {
    pub fn has(&self, name: &str) -> bool {
        self.attributes.contains_key(name) || is_soft_deleted(name) || name == OBJECT_ID
    }
}

impl Context for Subject<'_> {
    fn attribute(&self, name: &str) -> Value {
        match self.attributes.get(name) {
            Some(value) => value.clone(),
            None if is_soft_deleted(name) => self.soft_deleted.into(),
            None if name == OBJECT_ID => self.id.into(),
            None => Value::Null,
        }
    }

    fn now(&self) -> DateTime {
        // Entra's `Now` has whole seconds.
        Offset::UTC.to_datetime(Timestamp::from_second(self.now.as_second()).unwrap_or(self.now))
    }

    fn default_domain(&self) -> Option<&str> {
        self.default_domain
    }
}

/// What a set of rules reads.
#[derive(Clone, Debug, Default)]
pub struct Reads {
    /// Attributes that the source must have, each with a place that names it.
    pub required: BTreeMap<String, Place>,
    /// Attributes that are read if the source has them.
    pub optional: BTreeSet<String>,
    /// Those of either kind that feed a hidden value, and so are never stored.
    pub hidden: BTreeSet<String>,
    /// An outcome can change with the clock alone.
    pub time: bool,
    pub default_domain: bool,
}

impl Reads {
    pub fn attribute(&mut self, name: &str, place: Option<&Place>) {
        match place {
            _ if is_soft_deleted(name) => {}
            Some(place) if name != OBJECT_ID => {
                self.required.entry(name.to_owned()).or_insert_with(|| place.clone());
            }
            _ => drop(self.optional.insert(name.to_owned())),
        }
    }

    /// Without a place, the source may lack the attributes.
    pub fn expression(&mut self, expression: &Expression, place: Option<&Place>) {
        self.time |= expression.calls("Now");
        self.default_domain |= expression.calls("DefaultDomain");
        if expression.calls("Redact") {
            self.hidden.extend(expression.attributes().into_iter().map(str::to_owned));
        }
        for name in expression.attributes() {
            self.attribute(name, place);
        }
    }
}

#[cfg(test)]
impl<'a> Subject<'a> {
    pub fn plain(id: &'a str, attributes: &'a Values) -> Self {
        Self { id, attributes, soft_deleted: false, now: Timestamp::UNIX_EPOCH, default_domain: None }
    }
}
