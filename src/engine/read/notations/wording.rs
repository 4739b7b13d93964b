//! The warnings about a column whose values do not show how they are to be read.

use super::survey::{ColumnSurvey, Examples, ValueSurvey};
use crate::api::{DateOrder, DecimalMark};
use crate::engine::job::ColumnReader;
use crate::model::text::quoted;
use crate::model::{Evidence, Notation, REDACTED};
use crate::source::{CellTypes, FileInfo};

/// Words the warnings about one column.
pub struct Wording<'a> {
    pub reader: ColumnReader<'a>,
    pub file: Option<&'a FileInfo>,
    pub column: &'a str,
}

impl Wording<'_> {
    fn warning(&self, text: String) -> String {
        format!("{}, column {}: {text}", self.file.map_or("the source", |file| &file.name), quoted(self.column))
    }

    fn value(&self, text: &str) -> String {
        if self.reader.reads.hidden.contains(self.column) { REDACTED.into() } else { quoted(text) }
    }

    fn about_dates(&self, all: &ValueSurvey, survey: &ColumnSurvey, learned: Evidence<DateOrder>) -> Option<String> {
        let Examples { evidence, clear, ambiguous, .. } = &survey.date_order;
        let is_workbook = self.file.is_some_and(|file| matches!(file.cells, CellTypes::Workbook(_)));
        if let (true, Some(date), [text, ..]) = (is_workbook, &survey.swappable_date, clear.as_slice())
            && !survey.has_unswappable_date
        {
            return Some(format!(
                "{} is text, but {} is a date, so a spreadsheet may have swapped days and months when it opened the \
                 export; use the export itself, or store every value as a date",
                self.value(text),
                self.value(date)
            ));
        }
        let is_day_first =
            |(_, other): &(&String, &ColumnSurvey)| other.date_order.evidence == Evidence::Shows(DateOrder::DayFirst);
        let (value, reading) = match (evidence, clear.as_slice()) {
            _ if self.reader.locale.date_order.is_some() => return None,
            (Evidence::Conflicting, [one, other, ..]) => {
                let (one, other) = (self.value(one), self.value(other));
                return Some(format!(
                    "{one} and {other} have the day and the month in different orders, so a date that fits both is \
                     unknown; correct the column, or set source.dates.order"
                ));
            }
            (Evidence::Shows(_), [one, ..]) if learned == Evidence::Conflicting => {
                return Some(format!(
                    "{} has the day and the month in another order than earlier values had, so a date that fits both \
                     is unknown; correct it, or set source.dates.order",
                    self.value(one)
                ));
            }
            (Evidence::Undecided, _) => (self.value(ambiguous.as_ref()?), learned),
            _ => return None,
        };
        let reading = match (reading, all.0.iter().find(is_day_first)) {
            (Evidence::Shows(DateOrder::DayFirst), _) => "day first, as earlier values were".into(),
            (Evidence::Undecided, Some((other, _))) => {
                format!("month first, though {} has the day first", quoted(other))
            }
            _ => "month first".into(),
        };
        Some(format!(
            "no value shows whether the day or the month comes first, so {value} is read {reading}; set \
             source.dates.order to DayFirst or MonthFirst"
        ))
    }

    fn about_numbers(&self, survey: &ColumnSurvey, learned: Evidence<DecimalMark>) -> Option<String> {
        let is_text = self.file.is_some_and(|file| file.cells == CellTypes::Text);
        let is_open = survey.decimal_mark.evidence == Evidence::Undecided && self.reader.locale.decimal_mark.is_none();
        let value = self.value(survey.point_in_doubt().filter(|_| is_text && is_open)?);
        let reading = match learned {
            Evidence::Shows(DecimalMark::Comma) => "separates thousands, as it did in earlier values",
            _ => "is read as a decimal point",
        };
        Some(format!(
            "no value shows the decimal mark, so the point in {value} {reading}; set source.numbers.decimalMark to \
             Point or Comma"
        ))
    }

    pub fn about_lost_zeros(&self, example: &str) -> String {
        self.warning(format!(
            "{} has lost its leading zeros, as when a spreadsheet saves a file; the stored values keep theirs, but new \
             ones cannot; export the column as text, or restart the job to accept the values as they are",
            self.value(example)
        ))
    }

    pub fn warnings(&self, all: &ValueSurvey, survey: &ColumnSurvey, learned: Notation) -> Vec<String> {
        let texts =
            [self.about_dates(all, survey, learned.date_order), self.about_numbers(survey, learned.decimal_mark)];
        texts.into_iter().flatten().map(|text| self.warning(text)).collect()
    }
}
