//! Rows without an id. Each is reported as a failing record. It may also be a known person whose id was lost, so a
//! missing record that looks like such a row is not taken for a leaver.

use crate::engine::context::Context;
use crate::engine::job::Policy;
use crate::model::text::{listed, quoted};
use crate::model::{Failure, FailureReason, Fault, Record, Value, Values, distinct, id_of_row, row_of};
use crate::rules::Mapping;
use crate::store::{Entry, PAGE, Presence};

/// If more rows than this lack an id, no missing person is treated as a leaver.
const MAX_COMPARED: usize = 1000;
/// A row's failure names at most this many of the records that it may be.
const MAX_NAMED_MATCHES: usize = 5;

#[derive(Default)]
pub struct RowsWithoutId(Vec<Row>);

struct Row {
    number: u64,
    attributes: Values,
    /// The ids of missing records that it may be.
    possible_matches: Vec<String>,
}

/// The rows without an id that may be one missing record.
pub struct SimilarRows {
    pub first_number: u64,
    pub attributes: Vec<Values>,
    /// Every row without an id was compared.
    pub are_all: bool,
}

pub fn failure(row: u64, possible_matches: &[String]) -> Failure {
    let mut message = format!("row {row} has no id");
    if !possible_matches.is_empty() {
        let ids = listed(possible_matches.iter().map(|id| quoted(id)), MAX_NAMED_MATCHES);
        message += &format!("; it may be the missing record {ids}, whose access stays until it has one");
    }
    FailureReason::MissingId.because(message)
}

impl RowsWithoutId {
    /// Gives the id under which the row is reported.
    pub fn add(&mut self, record: &Record) -> String {
        if self.0.len() <= MAX_COMPARED {
            self.0.push(Row {
                number: record.row,
                attributes: record.attributes.clone(),
                possible_matches: Vec::new(),
            });
        }
        id_of_row(record.row)
    }

    /// `None` if no row may be this missing record.
    pub fn similar_to(&mut self, entry: &Entry, mapping: &Mapping) -> Option<SimilarRows> {
        let are_all = self.0.len() <= MAX_COMPARED;
        // The one row that is kept beyond the limit stands for all that were not kept, and so may be anyone.
        let is_similar =
            |(index, row): &(usize, &mut Row)| *index == MAX_COMPARED || resembles(&row.attributes, entry, mapping);
        let mut rows: Vec<_> = self.0.iter_mut().enumerate().filter(is_similar).map(|(_, row)| row).collect();
        let first = rows.first_mut()?;
        if first.possible_matches.len() < MAX_NAMED_MATCHES {
            first.possible_matches.push(entry.id.clone());
        }
        let first_number = first.number;
        Some(SimilarRows { first_number, are_all, attributes: distinct(rows.iter().map(|row| row.attributes.clone())) })
    }

    /// After the merge: adds to each row's failure whom it keeps from being a leaver, so that the status shows it.
    pub async fn update_failures(self, context: &Context<'_>, policy: &Policy) -> Result<(), Fault> {
        for rows in self.0.chunks(PAGE) {
            let ids: Vec<_> = rows.iter().map(|row| id_of_row(row.number)).collect();
            let mut changed = Vec::new();
            for entry in context.store.entries(policy.kind, &ids).await? {
                let Some(row) = rows.iter().find(|row| Some(row.number) == row_of(&entry.id)) else { continue };
                let presence = Presence::Invalid(failure(row.number, &row.possible_matches));
                if presence != entry.presence {
                    changed.push(Entry { presence, due: Entry::AT_ONCE, ..entry });
                }
            }
            context.save(policy, changed).await?;
        }
        Ok(())
    }
}

/// If the row and the record both have a matching value, that decides. Otherwise four fifths of their other values must
/// be the same. Two blanks do not count as the same, or a row of totals would look like anyone.
pub fn resembles(row: &Values, entry: &Entry, mapping: &Mapping) -> bool {
    let is_same = |(own, known): &(&Value, &Value)| own.text().to_lowercase() == known.text().to_lowercase();
    // The column of the id is left out, since it is blank in the row.
    let pair =
        |name: &String| row.get(name).zip(entry.attributes.get(name)).filter(|(_, known)| known.text() != entry.id);
    let matching_columns: Vec<_> = mapping.matching().flat_map(|rule| &rule.source_attributes).collect();
    let matching = matching_columns.iter().copied().filter_map(pair);
    let matching: Vec<_> = matching.filter(|(own, known)| !own.is_empty() && !known.is_empty()).collect();
    if !matching.is_empty() {
        return matching.iter().any(is_same);
    }
    let others = row.keys().filter(|name| !matching_columns.contains(name)).filter_map(pair);
    let (same, different): (Vec<_>, Vec<_>) =
        others.filter(|(own, known)| !own.is_empty() || !known.is_empty()).partition(is_same);
    !same.is_empty() && different.len() * 4 <= same.len()
}
