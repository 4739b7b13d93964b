//! Collects the evidence from the values of one read.

use std::collections::BTreeMap;

use crate::api::{DateOrder, DecimalMark};
use crate::expression::{ValueKinds, date_order_evidence, swappable_date};
use crate::model::number::{self, has_leading_zero};
use crate::model::{Evidence, Notation, SerialEpoch, Value, Values};
use crate::source::CellTypes;

/// With fewer values in a new order than this, they are more likely mistakes than a new format of the export.
const VALUES_TO_CHANGE_ORDER: u64 = 3;

const MAX_SAMPLED: u32 = 1000;
const MAX_STRAY_VALUES: u32 = 50;

/// What the values of one read show, by column.
#[derive(Default)]
pub struct ValueSurvey(pub(super) BTreeMap<String, ColumnSurvey>);

#[derive(Default)]
pub struct ColumnSurvey {
    /// What the rules read the column as. Only those questions are looked into.
    is_flag: bool,
    is_number: bool,
    is_date: bool,
    pub date_order: Examples<DateOrder>,
    pub decimal_mark: Examples<DecimalMark>,
    /// A date such as 2030-02-05, whose day could be a month.
    pub swappable_date: Option<String>,
    /// There is one such as 2030-02-25.
    pub has_unswappable_date: bool,
    pub has_leading_zero: bool,
    /// How many values were tested for being a flag, and how many of them are none.
    sampled: u32,
    codes: u32,
}

/// The evidence on one question, with the values that gave it.
pub struct Examples<T> {
    pub evidence: Evidence<T>,
    /// The first value for each answer.
    pub clear: Vec<String>,
    pub clear_count: u64,
    /// The first value that fits either.
    pub ambiguous: Option<String>,
}

impl<T> Default for Examples<T> {
    fn default() -> Self {
        Self { evidence: Evidence::Undecided, clear: Vec::new(), clear_count: 0, ambiguous: None }
    }
}

impl<T: Copy + PartialEq> Examples<T> {
    fn add(&mut self, text: &str, evidence: Option<Evidence<T>>) {
        self.clear_count += u64::from(matches!(evidence, Some(Evidence::Shows(_))));
        match evidence.map(|own| (own, self.evidence.and(own))) {
            Some((Evidence::Undecided, _)) if self.ambiguous.is_none() => self.ambiguous = Some(text.into()),
            Some((_, together)) if together != self.evidence => {
                self.evidence = together;
                self.clear.push(text.into());
            }
            _ => {}
        }
    }
}

impl ValueSurvey {
    pub fn add(&mut self, kinds: &ValueKinds, attributes: &Values) {
        for (name, value) in attributes {
            let column = match self.0.get_mut(name) {
                Some(column) => column,
                None => self.0.entry(name.clone()).or_insert(ColumnSurvey::new(kinds, name)),
            };
            for item in value.items() {
                if let Value::Text(text) = item {
                    column.add(text);
                }
            }
        }
    }
}

impl ColumnSurvey {
    fn new(kinds: &ValueKinds, name: &str) -> Self {
        let [is_flag, is_number, is_date] = [&kinds.flags, &kinds.numbers, &kinds.dates].map(|own| own.contains(name));
        Self { is_flag, is_number, is_date, ..Self::default() }
    }

    fn add(&mut self, text: &str) {
        self.has_leading_zero |= has_leading_zero(text);
        if self.sampled < MAX_SAMPLED && self.is_flag {
            self.sampled += 1;
            self.codes += u32::from(Value::from(text).as_bool().is_none());
        }
        if self.is_number {
            self.decimal_mark.add(text, number::evidence(text));
        }
        if self.is_date {
            match swappable_date(text) {
                Some(true) => drop(self.swappable_date.get_or_insert_with(|| text.into())),
                Some(false) => self.has_unswappable_date = true,
                None => self.date_order.add(text, date_order_evidence(text)),
            }
        }
    }

    /// After a read of the whole source.
    pub fn notation(&self, earlier: Notation, cells: Option<CellTypes>, is_restart: bool) -> Notation {
        // Where cells have types, `1.234` may be a real number, whatever the text around it shows.
        let may_be_typed = cells != Some(CellTypes::Text) && self.point_in_doubt().is_some();
        let typed = if may_be_typed { Evidence::Shows(DecimalMark::Point) } else { Evidence::Undecided };
        let is_too_little = self.date_order.clear_count < VALUES_TO_CHANGE_ORDER && !is_restart;
        let date_order = match (self.date_order.evidence, earlier.settled_date_order) {
            (Evidence::Shows(order), Some(settled)) if order != settled && is_too_little => Evidence::Conflicting,
            (Evidence::Undecided, Some(settled)) => Evidence::Shows(settled),
            (evidence, _) => evidence,
        };
        Notation {
            date_order,
            settled_date_order: if let Evidence::Shows(order) = date_order {
                Some(order)
            } else {
                earlier.settled_date_order
            },
            decimal_mark: self.decimal_mark.evidence.and(typed).or_earlier(earlier.decimal_mark),
            serial_epoch: if let Some(CellTypes::Workbook(epoch)) = cells { epoch } else { SerialEpoch::From1900 },
            // A stray value or two must not change what everyone else's flag means.
            has_codes: self.codes * 2 > self.sampled
                || (self.codes > 0 && earlier.has_codes)
                || self.codes > MAX_STRAY_VALUES,
            ..Notation::default()
        }
    }

    /// A value such as `1.234`. One such as `1,234` needs no warning, since it is not read on a guess.
    pub fn point_in_doubt(&self) -> Option<&String> {
        self.decimal_mark.ambiguous.as_ref().filter(|text| text.contains('.'))
    }
}
