//! What says how a source's columns are to be understood, for a job's rules or for those of a ProvisioningSource.

use crate::expression::{TextReader, looks_like_a_date};
use crate::model::{Locale, Value, Values};
use crate::rules::Reads;

#[derive(Clone, Copy)]
pub struct ColumnReader<'a> {
    pub reads: &'a Reads,
    pub locale: &'a Locale,
    pub is_table: bool,
}

impl ColumnReader<'_> {
    /// Empties the values that `source.dates.placeholders` lists. A word such as `N/A` stays where no rule expects a date.
    pub fn clear_placeholders(self, attributes: &mut Values) {
        for placeholder in &self.locale.placeholders {
            let (reader, is_date) = (TextReader::of_literal(self.locale), looks_like_a_date(placeholder));
            for (name, value) in attributes.iter_mut() {
                let may_be_date = self.reads.kinds.may_be_date(name);
                let is_same_text = (is_date || may_be_date) && value.text().eq_ignore_ascii_case(placeholder);
                let is_same_date = || reader.is_same_date(&value.text(), (&reader, placeholder)) == Ok(true);
                if is_same_text || (is_date && may_be_date && is_same_date()) {
                    *value = Value::Null;
                }
            }
        }
    }
}
