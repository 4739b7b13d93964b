//! A spreadsheet turns the id `00123` into `123`. Taken as it stands, that is one person who has left and another who has
//! joined. So before a table is merged, such ids get back the spelling under which they are stored.

use std::collections::{BTreeSet, HashSet};

use super::missing_ids::resembles;
use crate::engine::context::Context;
use crate::engine::job::Policy;
use crate::model::{Fault, IdSpelling, Kind, Notations, Value, Values, is_same_number};
use crate::store::{JobState, PAGE, Renamed, Scratch, StagedId};

/// `spelling` is that of the ids in this read. Brings `notations.ids` up to date.
pub async fn restore(
    context: &Context<'_>,
    policy: &Policy,
    spelling: &IdSpelling,
    notations: &mut Notations,
) -> Result<(), Fault> {
    let stored = notations.ids.clone().unwrap_or_default();
    let together = stored.and(spelling);
    // A hidden matching value is not stored, and without it two people can look alike.
    let mut matching = policy.mapping.matching().flat_map(|rule| &rule.source_attributes);
    let can_tell_apart = !matching.any(|name| policy.reads.hidden.contains(name));
    // If all follow one rule, no number is written in two ways.
    if together.padding().is_some()
        || !can_tell_apart
        || stored == IdSpelling::default()
        || !rename_known(context, policy, &stored).await?
    {
        notations.ids = Some(together);
        return Ok(());
    }
    notations.ids = Some(rename_joiners(context, policy.kind, stored).await?);
    Ok(())
}

/// Before a read: makes sure that the state knows how the stored ids are spelled. Returns whether any has a form such as
/// `7.0`.
pub async fn survey_stored_ids(context: &Context<'_>, state: &mut JobState) -> Result<bool, Fault> {
    let mut has_other_forms = false;
    for kind in [Kind::User, Kind::Group].into_iter().filter(|_| context.job.users.source_is_table) {
        let ids = &mut state.notations_mut(kind).ids;
        if ids.is_none() || context.extent.rebuilds_mirror {
            *ids = Some(spelling_in_mirror(context, kind).await?);
        }
        has_other_forms |= ids.as_ref().is_some_and(IdSpelling::has_other_forms);
    }
    Ok(has_other_forms)
}

async fn spelling_in_mirror(context: &Context<'_>, kind: Kind) -> Result<IdSpelling, Fault> {
    let mut spelling = IdSpelling::default();
    let mut page = context.store.digests(kind, "", None).await?;
    while let Some((last, _)) = page.last() {
        page.iter().for_each(|(id, _)| spelling.add(id));
        page = context.store.digests(kind, last, None).await?;
    }
    Ok(spelling)
}

/// Renames each new id that is the same number as a stored one, if the two records look alike and the read does not have
/// both. `7` and `007` can be two people. Returns whether there were any.
async fn rename_known(context: &Context<'_>, policy: &Policy, stored: &IdSpelling) -> Result<bool, Fault> {
    let kind = policy.kind;
    let mut has_any = false;
    let mut page = context.scratch.staged(kind, "").await?;
    while let Some(last) = page.last().map(|record| record.id.clone()) {
        context.check_cancelled()?;
        let with_others = |record: StagedId| (stored.other_spellings(&record.id), record);
        let records: Vec<_> = page.into_iter().map(with_others).filter(|(others, _)| !others.is_empty()).collect();
        let ids = records.iter().flat_map(|(others, record)| others.iter().chain([&record.id])).collect();
        let known = context.store.entries_by_id(kind, ids).await?;
        let also_read = staged_among(context, kind, known.keys().collect()).await?;
        let mut renamed = Vec::new();
        for (others, record) in records.iter().filter(|(_, record)| !known.contains_key(&record.id)) {
            let attributes = record.attributes()?;
            let mut candidates = others.iter().filter(|id| !also_read.contains(*id)).filter_map(|id| known.get(id));
            if let Some(entry) = candidates.find(|entry| {
                is_only_respelled(&attributes, &entry.attributes) || resembles(&attributes, entry, &policy.mapping)
            }) {
                renamed.push(Renamed { old: record.id.clone(), new: entry.id.clone() });
            }
        }
        has_any |= !renamed.is_empty();
        context.scratch.rename_records(kind, renamed).await?;
        page = context.scratch.staged(kind, &last).await?;
    }
    Ok(has_any)
}

fn is_only_respelled(new: &Values, old: &Values) -> bool {
    let is_same = |(name, value): (&String, &Value)| {
        old.get(name).is_none_or(|old| old == value || is_same_number(&old.text(), &value.text()))
    };
    new.iter().all(is_same)
}

/// Once it is known that the table has been respelled, a new id is spelled like the stored ones, unless that is someone
/// else's. Gives the spelling of all ids.
async fn rename_joiners(context: &Context<'_>, kind: Kind, stored: IdSpelling) -> Result<IdSpelling, Fault> {
    let mut all = stored.clone();
    let mut page = context.scratch.staged(kind, "").await?;
    while let Some(last) = page.last().map(|record| record.id.clone()) {
        let renames = page.into_iter().map(|record| Renamed { new: stored.respell(&record.id), old: record.id });
        let (same, renames): (Vec<_>, Vec<_>) = renames.partition(|own| own.old == own.new);
        let ids: BTreeSet<_> = renames.iter().flat_map(|own| [&own.old, &own.new]).collect();
        let known = context.store.entries_by_id(kind, ids).await?;
        let also_read = staged_among(context, kind, renames.iter().map(|own| &own.new).collect()).await?;
        let is_free = |own: &Renamed| {
            !known.contains_key(&own.old) && !known.contains_key(&own.new) && !also_read.contains(&own.new)
        };
        let (free, taken): (Vec<_>, Vec<_>) = renames.into_iter().partition(is_free);
        same.iter().chain(&taken).map(|own| &own.old).chain(free.iter().map(|own| &own.new)).for_each(|id| all.add(id));
        context.scratch.rename_records(kind, free).await?;
        page = context.scratch.staged(kind, &last).await?;
    }
    Ok(all)
}

async fn staged_among(context: &Context<'_>, kind: Kind, ids: Vec<&String>) -> Result<HashSet<String>, Fault> {
    let mut staged = HashSet::new();
    for ids in ids.chunks(PAGE) {
        staged.extend(context.scratch.staged_among(kind, ids.iter().copied()).await?);
    }
    Ok(staged)
}

/// Makes the memberships follow the renamed users and groups. The file of groups may also have been respelled alone.
/// `users` and `members` are the spellings in this read, and `stored` is that of the stored users.
pub async fn restore_members(
    scratch: &Scratch,
    stored: Option<&IdSpelling>,
    users: &IdSpelling,
    members: &IdSpelling,
) -> Result<(), Fault> {
    // Only ids that follow one rule show that `7` cannot be anyone but `007`.
    let rule = stored.into_iter().chain([users]).find(|spelling| spelling.padding().is_some());
    scratch.rename_in_memberships().await?;
    let Some(rule) = rule.filter(|rule| rule.and(members).padding() != rule.padding()) else { return Ok(()) };
    let mut page = scratch.unknown_members("").await?;
    while let Some(last) = page.last().cloned() {
        let renames = page.into_iter().map(|old| Renamed { new: rule.respell(&old), old });
        scratch.note_renamed(Kind::User, renames.filter(|own| own.old != own.new).collect()).await?;
        page = scratch.unknown_members(&last).await?;
    }
    scratch.rename_in_memberships().await
}

/// Makes the ids of the groups that the rules name follow too.
pub async fn follow_groups(context: &Context<'_>, ids: impl Iterator<Item = &mut String>) -> Result<(), Fault> {
    for id in ids.collect::<Vec<_>>() {
        if let Some(new) = context.scratch.new_id(Kind::Group, id).await? {
            *id = new;
        }
    }
    Ok(())
}
