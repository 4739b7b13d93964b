//! Learns from each read how its columns write dates and numbers, and warns where the values do not tell.

mod survey;
mod wording;

use std::collections::BTreeMap;

use crate::engine::job::ColumnReader;
use crate::model::{Evidence, LeadingZeros, Notation, Notations};
use crate::source::FileInfo;
pub use survey::ValueSurvey;
use wording::Wording;

/// From a read of the whole source, before it is merged. Returns whether any value now means something else.
pub fn learn(
    reader: ColumnReader,
    survey: &ValueSurvey,
    file: Option<&FileInfo>,
    is_restart: bool,
    stored: &mut Notations,
) -> bool {
    let (ids, lost_zeros) = (stored.ids.clone(), stored.lost_zeros.clone());
    let mut next = Notations { ids, lost_zeros, is_from_file: file.is_some(), ..Notations::default() };
    for (column, own) in &survey.0 {
        let mut notation = own.notation(stored.of(column), file.map(|file| file.cells), is_restart);
        notation.has_codes |= !reader.reads.kinds.flags.contains(column);
        notation.leading_zeros = match file {
            Some(file) if file.padded.contains(column) => LeadingZeros::Formatted,
            _ if own.has_leading_zero || !reader.is_table => LeadingZeros::Kept,
            _ => LeadingZeros::Absent,
        };
        let warnings = Wording { reader, file, column }.warnings(survey, own, notation);
        next.columns.insert(column.clone(), notation);
        next.warnings.extend((!warnings.is_empty()).then(|| (column.clone(), warnings)));
    }
    replace(reader, stored, next)
}

/// The same from a read that has only what has changed. It adds to what is known.
pub fn learn_from_changes(reader: ColumnReader, survey: &ValueSurvey, stored: &mut Notations) -> bool {
    let mut next = stored.clone();
    for (column, own) in &survey.0 {
        let earlier = stored.of(column);
        let notation = Notation {
            date_order: earlier.date_order.and(own.date_order.evidence),
            decimal_mark: earlier.decimal_mark.and(own.decimal_mark.evidence),
            leading_zeros: if own.has_leading_zero { LeadingZeros::Kept } else { earlier.leading_zeros },
            ..earlier
        };
        if notation != earlier {
            next.warnings.remove(column);
        }
        let warnings = Wording { reader, file: None, column }.warnings(survey, own, notation);
        if !warnings.is_empty() && !matches!(notation.date_order, Evidence::Shows(_)) {
            next.warnings.entry(column.clone()).or_insert(warnings);
        }
        next.columns.insert(column.clone(), notation);
    }
    replace(reader, stored, next)
}

fn replace(reader: ColumnReader, stored: &mut Notations, next: Notations) -> bool {
    let kinds = &reader.reads.kinds;
    let meaning = |column: &str, own: Notation| {
        let is_compared = kinds.equals.contains_key(column) || kinds.switched.contains(column);
        (
            own.date_order,
            own.decimal_mark,
            own.serial_epoch,
            own.has_codes && kinds.flags.contains(column),
            is_compared.then_some(own.leading_zeros),
        )
    };
    let has_changed = next.columns.iter().any(|(name, own)| meaning(name, *own) != meaning(name, stored.of(name)));
    let is_new = |warning: &&String| !stored.warnings.values().flatten().any(|own| own == *warning);
    next.warnings.values().flatten().filter(is_new).for_each(|warning| tracing::warn!("{warning}"));
    *stored = next;
    has_changed
}

/// After the merge. `examples` has, by column, one stored value that has come without its zeros.
pub fn note_lost_zeros(
    reader: ColumnReader,
    examples: BTreeMap<String, String>,
    file: Option<&FileInfo>,
    notations: &mut Notations,
) {
    let warning = |(column, example): (String, String)| {
        let warning = Wording { reader, file, column: &column }.about_lost_zeros(&example);
        (column, warning)
    };
    let earlier = std::mem::replace(&mut notations.lost_zeros, examples.into_iter().map(warning).collect());
    let new = notations.lost_zeros.iter().filter(|(column, _)| !earlier.contains_key(*column));
    new.for_each(|(_, warning)| tracing::warn!("{warning}"));
}
