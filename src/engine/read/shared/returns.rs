//! A source that is new to a job does not know which of its columns used to be filled. If it was first read from a broken
//! export, it takes a leaver whose status is blank for someone who is enabled. The job does know of that leaver, and so
//! keeps the answer unknown. For the way back, it remembers what the source has learned.

use std::collections::HashMap;

use crate::engine::context::Context;
use crate::engine::view::{SourceView, Visible};
use crate::model::{Column, ColumnUsage, DISABLED_IN_SOURCE, Fault, Kind, Value};
use crate::store::{Entry, JobState};

/// It is stored as the source's answer, and recognized by its text in later reads.
const IN_DOUBT: &str = "had no access before the job's source was replaced, and the new one may lack the value that \
    said so; restart the job if the person has returned";

pub fn remember_columns(view: &SourceView, is_restart: bool, state: &mut JobState) {
    let is_doubtful = |column: &Column| column.usage == ColumnUsage::NormallyFilled || column.is_emptied;
    if is_restart {
        state.source_columns.clear();
    } else if state.merged_version.is_none() {
        state.source_columns.clone_from(&state.columns);
    }
    for (name, column) in &view.columns {
        let earlier = state.source_columns.entry(name.clone()).or_default();
        if is_doubtful(column) || earlier.usage != ColumnUsage::NormallyFilled {
            *earlier = *column;
        }
    }
}

/// `stored` has, for each of the people whom the job stores, the id that it has for them.
pub async fn doubt_returns(
    context: &Context<'_>,
    view: &SourceView<'_>,
    state: &JobState,
    stored: &HashMap<String, String>,
    people: &mut [Visible],
) -> Result<(), Fault> {
    if context.extent.is_restart {
        return Ok(());
    }
    let is_new_source = state.merged_version.as_ref().is_none_or(|merged| merged.series != view.version().series);
    let may_rest_on_blank = |person: &&mut Visible| person.blanks.as_ref().is_none_or(|names| !names.is_empty());
    let people: Vec<_> = people.iter_mut().filter(may_rest_on_blank).collect();
    let ids = people.iter().filter_map(|person| stored.get(&person.id)).collect();
    let entries = context.store.entries_by_id(Kind::User, ids).await?;
    for person in people {
        let Some(entry) = stored.get(&person.id).and_then(|id| entries.get(id)) else { continue };
        let is_in_doubt = answers(entry).any(|answer| answer.text() == IN_DOUBT);
        if !entry.is_active() && (is_in_doubt || (is_new_source && was_kept_out(entry, person))) {
            let answers = person.rows.iter_mut().filter_map(|row| row.attributes.get_mut(DISABLED_IN_SOURCE));
            answers.filter(|answer| **answer == false.into()).for_each(|answer| *answer = IN_DOUBT.into());
        }
    }
    Ok(())
}

/// What an earlier read of a ProvisioningSource has said.
fn answers(entry: &Entry) -> impl Iterator<Item = &Value> {
    [&entry.attributes].into_iter().chain(&entry.rows).filter_map(|values| values.get(DISABLED_IN_SOURCE))
}

/// Whether a value that is now blank may have been the reason why the person has no access.
fn was_kept_out(entry: &Entry, person: &Visible) -> bool {
    let had_value = |name: &String| {
        entry.cleared.contains(name) || entry.attributes.get(name).is_some_and(|value| !value.is_empty())
    };
    match &person.blanks {
        _ if answers(entry).next().is_some() => answers(entry).any(|answer| *answer != false.into()),
        Some(names) => names.iter().any(had_value),
        None => entry.link.is_some(),
    }
}
