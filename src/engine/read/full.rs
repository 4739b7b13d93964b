//! Merges a read of the whole source. Whoever is not in it is gone.

use std::collections::{HashMap, HashSet};

use super::columns::{ColumnCounts, ReadKind};
use super::group_names::{FoundGroups, GroupIds};
use super::memberships::MembershipMerge;
use super::merge::{Findings, MAX_STORED_ROWS, Meaning, compares_values, merge_removed, store_changed};
use super::missing_ids::RowsWithoutId;
use super::staging::StagedRead;
use super::{checks, notations, picking, respelled_ids};
use crate::engine::context::Context;
use crate::engine::job::Policy;
use crate::model::{Fault, Kind, Notations};
use crate::source::CompleteRead;
use crate::store::{Entry, JobState, PAGE, Presence, Topic};

pub async fn check_and_merge(
    context: &Context<'_>,
    read: &CompleteRead,
    staged: StagedRead<'_>,
    state: &mut JobState,
) -> Result<Meaning, Fault> {
    let Context { job, store, extent, .. } = *context;
    let FoundGroups { mut ids, warnings } = staged.group_finder.finish()?;
    if job.users.source_is_table {
        respelled_ids::restore(context, &job.users, &staged.users.ids, &mut state.user_notations).await?;
        if let Some(groups) = &job.groups {
            respelled_ids::restore(context, groups, &staged.groups.ids, &mut state.group_notations).await?;
            respelled_ids::follow_groups(context, ids.values_mut()).await?;
        }
    }
    let required_columns = checks::check_columns(context, read, state).await?;
    let known = |kind, id| async move { Ok(store.entries(kind, [&id]).await?.pop().unwrap_or_default().attributes) };
    checks::check_not_cut_short(store, read, state, known).await?;
    state.groups_ended_cleanly = read.unterminated_group.is_none();

    let mut meaning = Meaning::default();
    let (reader, file) = (job.users.column_reader(), read.users_file.as_ref());
    let has_changed =
        notations::learn(reader, &staged.users.values, file, extent.is_restart, &mut state.user_notations);
    meaning.note(context, Kind::User, has_changed).await?;
    state.has_rows_to_pick = picking::keep_picked_rows(context, read, &state.user_notations).await?;
    if job.users.source_is_table && job.groups.is_some() {
        let stored = state.user_notations.ids.as_ref();
        respelled_ids::restore_members(&context.scratch, stored, &staged.users.ids, &staged.member_ids).await?;
    }
    checks::classify_members(&context.scratch).await?;

    context.store.add_pending(Topic::Regrouped, Kind::Group, &swapped_groups(&state.group_ids, &ids)).await?;
    state.group_ids = ids;
    JobState::replace_warnings(&mut state.group_name_warnings, warnings);
    state.required_columns = required_columns;
    state.source_ended_cleanly = read.unterminated_user.is_none();
    state.source_is_empty = staged.users.count == 0;
    state.has_no_groups = staged.groups.count == 0;
    state.mirror_is_ahead = true;

    let has_changed = merge_users(context, staged.users.without_id, &staged.columns, read, state).await?;
    meaning.note(context, Kind::User, has_changed).await?;
    // If the job no longer reads groups, the mirrored ones stay as they are.
    if let Some(groups) = &job.groups {
        let (reader, file) = (groups.column_reader(), read.groups_file.as_ref());
        let stored = &mut state.group_notations;
        let has_changed = notations::learn(reader, &staged.groups.values, file, extent.is_restart, stored);
        meaning.note(context, Kind::Group, has_changed).await?;
        let findings = merge_records(context, groups, staged.groups.without_id, &state.group_notations).await?;
        notations::note_lost_zeros(reader, findings.lost_zeros, file, &mut state.group_notations);
        MembershipMerge::of(context).merge_all().await?;
    }
    merge_removed(context).await.map(|()| meaning)
}

/// Where a name in the rules now means another group than before, both groups.
fn swapped_groups(before: &GroupIds, now: &GroupIds) -> Vec<String> {
    let swapped = now.iter().filter_map(|(name, id)| Some([id, before.get(name).filter(|old| *old != id)?]));
    swapped.flatten().cloned().collect()
}

/// What this read shows about the columns is stored first, so that a crash in the merge cannot lose it. Returns
/// whether blanks now mean something else.
async fn merge_users(
    context: &Context<'_>,
    without_id: RowsWithoutId,
    counts: &ColumnCounts,
    complete: &CompleteRead,
    state: &mut JobState,
) -> Result<bool, Fault> {
    let read = if context.extent.is_restart { ReadKind::Restart } else { ReadKind::Complete };
    let mut learned = counts.learn(&state.columns, read);
    learned.iter_mut().for_each(|(name, column)| column.is_withheld = complete.users_withheld.contains(name));
    let earlier = std::mem::replace(&mut state.columns, learned);
    context.store.save_state(state).await?;
    let users = &context.job.users;
    let Findings { losses, lost_zeros } = merge_records(context, users, without_id, &state.user_notations).await?;
    notations::note_lost_zeros(
        users.column_reader(),
        lost_zeros,
        complete.users_file.as_ref(),
        &mut state.user_notations,
    );
    counts.confirm(&mut state.columns, &earlier, &losses);
    Ok(counts.changes_meaning(&earlier, &state.columns))
}

/// Walks the staged records and the mirror side by side, in order of id, and stores only what differs.
async fn merge_records(
    context: &Context<'_>,
    policy: &Policy,
    mut without_id: RowsWithoutId,
    notations: &Notations,
) -> Result<Findings, Fault> {
    let mut findings = Findings::default();
    let mut merged = 0;
    let mut after = String::new();
    let mut page = context.scratch.staged_digests(policy.kind, &after).await?;
    loop {
        context.check_cancelled()?;
        merged += page.len() as u64;
        context.reporter.tally().of(policy.kind).read = merged;
        // The last page covers every id that follows.
        let last = page.get(PAGE - 1).map(|(id, _)| id.clone());
        let digests = mark_absent(context, policy, &page, &after, last.as_deref(), &mut without_id).await?;
        let may_differ = |(id, digest): &(String, Option<String>)| {
            compares_values(context, notations) || digest.is_none() || digests.get(id) != digest.as_ref()
        };
        let ids = page.into_iter().filter(may_differ).map(|(id, _)| id).collect();
        let records = context.scratch.staged_with_ids(policy.kind, ids).await?;
        let store_page = store_changed(context, policy, records, &digests, notations, &mut findings);
        let Some(last) = last else {
            store_page.await?;
            break;
        };
        (page, ()) = tokio::try_join!(context.scratch.staged_digests(policy.kind, &last), store_page)?;
        context.reporter.progress("comparing with the last read", merged, None);
        after = last;
    }
    without_id.update_failures(context, policy).await?;
    Ok(findings)
}

/// Of the stored records whose ids are after `after` and up to `last`, marks those that are not among `staged`. Gives
/// the stored digests of the others, by id.
async fn mark_absent(
    context: &Context<'_>,
    policy: &Policy,
    staged: &[(String, Option<String>)],
    after: &str,
    last: Option<&str>,
    without_id: &mut RowsWithoutId,
) -> Result<HashMap<String, String>, Fault> {
    let read: HashSet<_> = staged.iter().map(|(id, _)| id).collect();
    let mut digests = HashMap::new();
    let mut after = after.to_owned();
    loop {
        let page = context.store.digests(policy.kind, &after, last).await?;
        let Some((id, _)) = page.last() else { return Ok(digests) };
        let is_last_page = page.len() < PAGE || Some(id.as_str()) == last;
        after.clone_from(id);
        let (present, absent): (Vec<_>, Vec<_>) = page.into_iter().partition(|(id, _)| read.contains(id));
        digests.extend(present);
        let newly_absent: Vec<_> =
            absent.iter().filter(|(_, digest)| digest != Entry::DIGEST_WHEN_GONE).map(|(id, _)| id).collect();
        if !newly_absent.is_empty() {
            let mut entries = context.store.entries(policy.kind, newly_absent).await?;
            entries.iter_mut().for_each(|entry| mark_one_absent(context, policy, entry, without_id));
            context.save(policy, entries).await?;
        }
        if is_last_page {
            return Ok(digests);
        }
    }
}

/// The record is gone, unless it may have an account and a row without an id looks like it.
fn mark_one_absent(context: &Context, policy: &Policy, entry: &mut Entry, without_id: &mut RowsWithoutId) {
    let similar = if entry.may_have_account() { without_id.similar_to(entry, &policy.mapping) } else { None };
    entry.due = Entry::AT_ONCE;
    entry.retry = None;
    entry.rows = Vec::new();
    entry.rows_are_complete = false;
    let Some(similar) = similar else {
        entry.presence = Presence::Gone { since: context.now, purged: false };
        entry.digest = Entry::DIGEST_WHEN_GONE.into();
        return;
    };
    entry.presence = Presence::PossiblyMissing { row: similar.first_number };
    entry.digest = Entry::DIGEST_WHEN_POSSIBLY_MISSING.into();
    let can_be_stored =
        similar.attributes.len() <= MAX_STORED_ROWS && policy.access_columns.is_disjoint(&policy.reads.hidden);
    if similar.are_all && can_be_stored {
        entry.rows = similar.attributes;
        entry.rows_are_complete = true;
    }
}
