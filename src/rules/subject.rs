//! What rules see of a record.

use jiff::Timestamp;
use jiff::civil::DateTime;
use jiff::tz::Offset;

use crate::expression::Context;
use crate::model::{ASSIGNED, IS_SOFT_DELETED, OBJECT_ID, Value, Values};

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
    /// Everyone is, in a job without assignments.
    pub fn is_assigned(&self) -> bool {
        self.attributes.get(ASSIGNED) != Some(&Value::Bool(false))
    }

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

#[cfg(test)]
impl<'a> Subject<'a> {
    pub fn plain(id: &'a str, attributes: &'a Values) -> Self {
        Self { id, attributes, soft_deleted: false, now: Timestamp::UNIX_EPOCH, default_domain: None }
    }
}
