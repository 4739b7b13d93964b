//! Says whether a change of a ProvisioningSource concerns a job, so that only such jobs are woken. A wrong no would only
//! delay the change until the job's next cycle, which reads all that has changed since its last.

use jiff::Timestamp;

use super::replay::membership_changes;
use super::sieve::Sieve;
use crate::engine::context::SourceFacts;
use crate::engine::decide::Hasher;
use crate::engine::job::Job;
use crate::engine::read::staging::digest_of;
use crate::engine::view::{SourceView, Visible, stored_spellings};
use crate::model::{Fault, Kind};
use crate::store::{JobState, JobStore, Version};

/// `checked` is the last version that was looked at, which is moved on to the latest.
pub async fn is_concerned(
    job: &Job,
    store: &JobStore,
    state: &JobState,
    checked: &mut Option<Version>,
    now: Timestamp,
) -> Result<bool, Fault> {
    let Some(subscriber) = job.subscriber() else { return Ok(false) };
    let merged = state.merged_version.as_ref();
    let Some(view) = SourceView::latest(subscriber, store.whole(), merged).await? else { return Ok(false) };
    let read = state.watermark.as_ref().and_then(|mark| Version::parse(&mark.value));
    let known = checked.replace(view.version().clone()).into_iter().chain(read);
    let since = known.filter(|known| known.series == view.version().series).max_by_key(|known| known.number);
    if since.as_ref() == Some(view.version()) {
        return Ok(false);
    }
    // A cycle that has stopped has left changes behind, and this one may be what it was missing.
    let has_stopped = state.quarantine.is_some() || state.schema_mismatch.is_some();
    let Some(mut cursor) = since.and_then(|since| view.changes_since(&since)).filter(|_| !has_stopped) else {
        return Ok(true);
    };
    if view.reads_groups() && !view.changes(Kind::Group, &mut cursor.clone()).await?.is_empty() {
        return Ok(true);
    }
    let hasher = Hasher::of(state);
    let mut sieve = Sieve::new(job, SourceFacts::new(job, state), &hasher, now);
    loop {
        let mut page = view.changes(Kind::User, &mut cursor).await?;
        if page.is_empty() {
            return Ok(false);
        }
        for row in page.iter_mut().flat_map(|person| &mut person.rows) {
            job.users.column_reader().clear_placeholders(&mut row.attributes);
        }
        sieve.load_groups_of(&view, &page).await?;
        let stored = stored_spellings(store, state.user_notations.ids.as_ref(), &page).await?;
        let (own, others): (Vec<_>, Vec<_>) = page.iter().partition(|person| stored.contains_key(&person.id));
        if others.iter().any(|person| !sieve.is_outsider(person))
            || has_any_changed(store, &hasher, &view, &own).await?
        {
            return Ok(true);
        }
    }
}

/// For people whom the job stores.
async fn has_any_changed(
    store: &JobStore,
    hasher: &Hasher,
    view: &SourceView<'_>,
    people: &[&Visible],
) -> Result<bool, Fault> {
    let entries = store.entries_by_id(Kind::User, people.iter().map(|person| &person.id).collect()).await?;
    let is_same = |person: &&Visible| match (person.rows.as_slice(), entries.get(&person.id)) {
        ([row], Some(entry)) => entry.digest == digest_of(hasher, &row.attributes),
        _ => false,
    };
    Ok(!people.iter().all(is_same)
        || (view.reads_groups() && membership_changes(store, people).await?.iter().any(|changes| !changes.is_empty())))
}
