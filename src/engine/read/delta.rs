//! Merges a read that has only what has changed. If this is cut short, the stored watermark no longer fits the mirror,
//! and the next cycle reads everything.

use std::collections::HashSet;

use super::columns::ReadKind;
use super::memberships::MembershipMerge;
use super::merge::{Findings, Meaning, merge_removed, store_changed};
use super::notations;
use super::staging::StagedRead;
use crate::engine::context::Context;
use crate::engine::job::Policy;
use crate::model::{Fault, Kind, Notations};
use crate::store::JobState;

pub async fn merge(context: &Context<'_>, staged: &StagedRead<'_>, state: &mut JobState) -> Result<Meaning, Fault> {
    let job = context.job;
    state.mirror_is_ahead = true;
    state.source_is_empty &= staged.users.count == 0;
    let learned = staged.columns.learn(&state.columns, ReadKind::Changes);
    let earlier = std::mem::replace(&mut state.columns, learned);

    let mut meaning = Meaning::default();
    meaning.note(context, Kind::User, staged.columns.changes_meaning(&earlier, &state.columns)).await?;
    for (policy, rows) in [(&job.users, &staged.users)].into_iter().chain(job.groups.iter().zip([&staged.groups])) {
        let stored = state.notations_mut(policy.kind);
        let has_changed = notations::learn_from_changes(policy.column_reader(), &rows.values, stored);
        meaning.note(context, policy.kind, has_changed).await?;
    }
    if let Some(ids) = &mut state.user_notations.ids {
        *ids = ids.and(&staged.users.ids);
    }

    merge_records(context, &job.users, &state.user_notations).await?;
    let changed_groups = match &job.groups {
        Some(groups) => merge_records(context, groups, &state.group_notations).await?,
        None => HashSet::new(),
    };
    MembershipMerge::of(context).merge_changes(&changed_groups).await?;
    merge_removed(context).await.map(|()| meaning)
}

/// Gives their ids.
async fn merge_records(
    context: &Context<'_>,
    policy: &Policy,
    notations: &Notations,
) -> Result<HashSet<String>, Fault> {
    let mut ids = HashSet::new();
    let mut page = context.scratch.staged(policy.kind, "").await?;
    while let Some(last) = page.last().map(|record| record.id.clone()) {
        ids.extend(page.iter().map(|record| record.id.clone()));
        context.reporter.tally().of(policy.kind).read += page.len() as u64;
        let known = context.store.entries(policy.kind, page.iter().map(|record| &record.id)).await?;
        let digests = known.into_iter().map(|entry| (entry.id, entry.digest)).collect();
        store_changed(context, policy, page, &digests, notations, &mut Findings::default()).await?;
        page = context.scratch.staged(policy.kind, &last).await?;
    }
    Ok(ids)
}
