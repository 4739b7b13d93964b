//! Stores in the mirror the records that a read has changed or removed, and makes them due.

use std::collections::{BTreeMap, HashMap};

use super::columns::{Losses, cleared};
use super::staging::{LOSSES, removed_queue};
use super::{missing_ids, picking};
use crate::engine::context::Context;
use crate::engine::job::Policy;
use crate::model::number::has_leading_zero;
use crate::model::text::{listed, quoted};
use crate::model::{
    Digest, Failure, FailureReason, Fault, Kind, LeadingZeros, MEMBER_OF, Notations, Values, distinct, is_same_number,
    row_of,
};
use crate::store::{Entry, Note, Presence, QueueItem, Scratch, StagedId, Topic};

/// A failure names at most this many of an id's rows.
const MAX_NAMED_ROWS: usize = 10;
/// If a record could be any of more rows than this, nothing is concluded from them.
pub const MAX_STORED_ROWS: usize = 50;

/// What a merge has found by comparing records with what they were.
#[derive(Default)]
pub struct Findings {
    pub losses: Losses,
    /// By column, one value that has lost its leading zeros, as it was before.
    pub lost_zeros: BTreeMap<String, String>,
}

/// Whether a read has shown that the values of users mean something else than was thought, as when a column's dates turn
/// out to have the day first.
#[derive(Default)]
pub struct Meaning {
    pub has_changed: bool,
}

impl Meaning {
    /// After a change of meaning, the records that have not changed themselves are decided again too.
    pub async fn note(&mut self, context: &Context<'_>, kind: Kind, has_changed: bool) -> Result<(), Fault> {
        self.has_changed |= has_changed && kind == Kind::User;
        if has_changed && !context.extent.everyone { context.store.make_all_due(kind).await } else { Ok(()) }
    }
}

/// The part of an entry that says in what form the source has the record. `Entry` explains the fields.
#[derive(Default)]
struct AsRead {
    presence: Presence,
    digest: String,
    rows: Vec<Values>,
    rows_are_complete: bool,
}

impl AsRead {
    fn invalid(failure: Failure, rows: Vec<Values>, row_digests: Vec<&String>) -> Self {
        let digest = Digest::of(serde_json::json!([failure.message, row_digests]).to_string());
        Self { presence: Presence::Invalid(failure), digest, rows, rows_are_complete: false }
    }
}

/// Whether other attributes may be stored for a record that has the same digest. That is so under other rules, and while
/// some values are kept with their leading zeros.
pub fn compares_values(context: &Context, notations: &Notations) -> bool {
    context.extent.rebuilds_mirror || !notations.lost_zeros.is_empty()
}

/// Stores those of a page of records that differ from the mirror. `digests` has the stored digest of each that is known.
pub async fn store_changed(
    context: &Context<'_>,
    policy: &Policy,
    page: Vec<StagedId>,
    digests: &HashMap<String, String>,
    notations: &Notations,
    findings: &mut Findings,
) -> Result<(), Fault> {
    let mut candidates = Vec::new();
    for record in page {
        let read = as_read(context, policy, &record, notations).await?;
        if compares_values(context, notations) || digests.get(&record.id) != Some(&read.digest) {
            candidates.push((record, read));
        }
    }
    let known_ids = candidates.iter().map(|(record, _)| &record.id).filter(|id| digests.contains_key(*id));
    let mut known = context.store.entries_by_id(policy.kind, known_ids.collect()).await?;
    if policy.kind == Kind::User && context.job.subscriber().is_some() {
        for QueueItem { id, note } in
            context.scratch.items_of(LOSSES, candidates.iter().map(|(own, _)| &own.id)).await?
        {
            if let Note::Earlier(attributes) = note {
                known.entry(id).or_insert(Entry { attributes, ..Entry::default() });
            }
        }
    }

    let mut changed = Vec::new();
    for (record, AsRead { presence, digest, rows, rows_are_complete }) in candidates {
        let old = known.remove(&record.id).unwrap_or_default();
        let mut attributes = if presence == Presence::Present { record.attributes()? } else { old.attributes.clone() };
        attributes.retain(|name, _| !policy.is_unstored(name));
        if notations.is_from_file {
            keep_stored_zeros(context, &old.attributes, &mut attributes, notations, findings);
        }
        let has_same_rows = rows == old.rows && rows_are_complete == old.rows_are_complete;
        if digest == old.digest && attributes == old.attributes && has_same_rows {
            continue;
        }
        changed.push(Entry {
            id: record.id,
            cleared: cleared(&policy.access_columns, &old, &attributes, &mut findings.losses),
            attributes,
            presence,
            rows,
            rows_are_complete,
            digest,
            due: Entry::AT_ONCE,
            retry: None,
            ..old
        });
    }
    // The rules for a group's members may read its name.
    if policy.kind == Kind::Group && context.job.users.reads.computed.contains(MEMBER_OF) {
        let ids: Vec<_> = changed.iter().map(|entry| entry.id.clone()).collect();
        context.store.add_pending(Topic::Regrouped, Kind::Group, &ids).await?;
    }
    context.save(policy, changed).await
}

/// Where a file's `0420` has become `420`, the stored value stays until a restart. It stays for good where the zeros are
/// only a cell's format, since a new format is no reason to rename anyone.
fn keep_stored_zeros(
    context: &Context,
    old: &Values,
    new: &mut Values,
    notations: &Notations,
    findings: &mut Findings,
) {
    for (name, value) in new {
        let Some(stored) =
            old.get(name).filter(|stored| *stored != value && is_same_number(&stored.text(), &value.text()))
        else {
            continue;
        };
        if notations.of(name).leading_zeros == LeadingZeros::Formatted {
            value.clone_from(stored);
        } else if has_leading_zero(&stored.text()) && !has_leading_zero(&value.text()) && !context.extent.is_restart {
            findings.lost_zeros.entry(name.clone()).or_insert_with(|| stored.text().into_owned());
            value.clone_from(stored);
        }
    }
}

async fn as_read(
    context: &Context<'_>,
    policy: &Policy,
    record: &StagedId,
    notations: &Notations,
) -> Result<AsRead, Fault> {
    if let Some(row) = row_of(&record.id) {
        return Ok(AsRead::invalid(missing_ids::failure(row, &[]), vec![record.attributes()?], vec![&record.digest]));
    }
    if !record.rows_differ {
        return Ok(AsRead { digest: record.digest.clone(), ..AsRead::default() });
    }
    let staged = context.scratch.rows_of(policy.kind, &record.id).await?;
    let numbers = listed(staged.iter().map(|row| row.number), MAX_NAMED_ROWS);
    let mut message = format!("the id {} is on rows {numbers}, which differ", quoted(&record.id));
    if let Some(why) = picking::why_not_picked(context, policy, &record.id, &staged, notations) {
        message += &format!("; {why}");
    }
    let failure = FailureReason::DuplicateId.because(message);
    let mut rows = distinct(staged.iter().map(|row| row.attributes.clone()));
    let rows_are_complete = staged.len() < Scratch::MAX_ROWS_OF_ONE_ID && rows.len() <= MAX_STORED_ROWS;
    rows.truncate(MAX_STORED_ROWS);
    Ok(AsRead { rows_are_complete, ..AsRead::invalid(failure, rows, staged.iter().map(|row| &row.digest).collect()) })
}

/// Marks as gone the records that the source has reported as removed.
pub async fn merge_removed(context: &Context<'_>) -> Result<(), Fault> {
    merge_removed_of(context, &context.job.users).await?;
    match &context.job.groups {
        Some(groups) => merge_removed_of(context, groups).await,
        None => Ok(()),
    }
}

async fn merge_removed_of(context: &Context<'_>, policy: &Policy) -> Result<(), Fault> {
    let queue = removed_queue(policy.kind);
    let mut page = context.scratch.items(queue, "").await?;
    while let Some(last) = page.last().map(|item| item.id.clone()) {
        let is_purged: HashMap<_, _> =
            page.into_iter().map(|item| (item.id, matches!(item.note, Note::Purged))).collect();
        let mut changed = Vec::new();
        for entry in context.store.entries(policy.kind, is_purged.keys()).await? {
            let since = if let Presence::Gone { since, .. } = entry.presence { since } else { context.now };
            let presence = Presence::Gone { since, purged: is_purged[&entry.id] };
            if presence != entry.presence {
                let digest = Entry::DIGEST_WHEN_GONE.into();
                changed.push(Entry { presence, digest, due: Entry::AT_ONCE, retry: None, rows: Vec::new(), ..entry });
            }
        }
        context.save(policy, changed).await?;
        page = context.scratch.items(queue, &last).await?;
    }
    Ok(())
}
