//! Runs a source's `disabledWhen` and `pick` for one person. Jobs get only the answers.

use jiff::Timestamp;

use super::compiled::SharedSource;
use crate::model::{Columns, Notations, Value, Values};
use crate::rules::{Blanks, Subject};
use crate::store::{JobState, Scratch, SharedRecord};

pub struct Judge<'a> {
    source: &'a SharedSource,
    columns: Columns,
    notations: Notations,
    is_table: bool,
    now: Timestamp,
}

impl<'a> Judge<'a> {
    /// It goes by what the state has learned so far of how the columns are filled and written.
    pub fn new(source: &'a SharedSource, state: &JobState, now: Timestamp) -> Self {
        let is_table = source.column_reader().is_table;
        Self { source, columns: state.columns.clone(), notations: state.user_notations.clone(), is_table, now }
    }

    /// Of a row's values, those that `disabledWhen` and `pick` read.
    pub fn own_values(&self, values: &Values) -> Values {
        let own = values.iter().filter(|(name, _)| self.source.reads.is_from_source(name));
        let mut values = own.map(|(name, value)| (name.clone(), value.clone())).collect();
        self.source.column_reader().clear_placeholders(&mut values);
        values
    }

    fn subject<'s>(&'s self, id: &'s str, values: &'s Values) -> Subject<'s> {
        Subject {
            default_domain: self.source.settings.default_domain.as_deref(),
            locale: &self.source.locale,
            notations: &self.notations,
            ..Subject::new(id, values, self.now)
        }
    }

    /// With every blank taken as it stands.
    pub fn is_plainly_disabled(&self, id: &str, own_values: &Values) -> bool {
        self.source.scope.is_disabled(&self.subject(id, own_values)) == Ok(true)
    }

    /// Notes the answers in the record.
    pub fn decide(&self, record: &mut SharedRecord) {
        let mut rows: Vec<_> = record.rows.iter().map(|row| self.own_values(&row.values)).collect();
        let mut cleared = Vec::new();
        for (name, lost) in record.lost.iter().filter(|(name, _)| self.source.reads.is_from_source(name)) {
            match (&lost.padded, rows.as_mut_slice()) {
                (Some(padded), [only]) => drop(only.insert(name.clone(), padded.clone())),
                (Some(_), _) => {}
                (None, _) => cleared.push(name.clone()),
            }
        }
        let subjects: Vec<_> = rows.iter().map(|values| self.subject(&record.id, values)).collect();
        let pick = self.source.pick.as_ref().filter(|_| (2..Scratch::MAX_ROWS_OF_ONE_ID).contains(&rows.len()));
        let picked = pick.map(|pick| pick.choose(&subjects, &self.source.scope));

        let blanks =
            Blanks { columns: &self.columns, cleared: &cleared, is_from_table: self.is_table, has_access: false };
        for (position, (row, subject)) in record.rows.iter_mut().zip(subjects).enumerate() {
            row.is_dropped = picked.as_ref().is_some_and(|picked| !picked.rows.contains(&position));
            row.disabled = match self.source.scope.is_disabled(&Subject { blanks, ..subject }) {
                Ok(true) => true.into(),
                Ok(false) => Value::Null,
                Err(why) => self.source.scrub(&why).into(),
            };
            let is_blank = |name: &&String| subject.attributes.get(*name).is_some_and(Value::is_empty);
            let read = self.source.access_columns.iter().filter(|_| row.disabled == Value::Null);
            row.blanks = read.filter(is_blank).cloned().collect();
        }
        record.doubt = picked.and_then(|picked| picked.doubt);
    }
}

/// Why `disabledWhen` or `pick` gives no answer for the person, if so.
pub fn why_undecided(record: &SharedRecord) -> Option<String> {
    let unknown = record.picked().find(|row| matches!(row.disabled, Value::Text(_)));
    record.doubt.clone().or(unknown.map(|row| row.disabled.text().into_owned()))
}

pub fn is_disabled(record: &SharedRecord) -> bool {
    !record.rows.is_empty() && record.picked().all(|row| row.disabled == true.into())
}
