//! Compares a read with the stored records, and stores those that differ as part of the next version.

use std::collections::{BTreeMap, HashMap, HashSet};

use tokio_util::sync::CancellationToken;

use super::compiled::SharedSource;
use super::verdict::{Judge, is_disabled, why_undecided};
use crate::engine::read::columns::Losses;
use crate::engine::read::staging::removed_queue;
use crate::expression::is_blank;
use crate::model::number::has_leading_zero;
use crate::model::{Fault, IdSpelling, Kind, Value, is_same_number, row_of};
use crate::store::{
    LostValue, Note, PAGE, Scratch, SharedRecord, SharedRow, Snapshot, SnapshotRows, StagedId, StagedRow, Topic,
};

/// The status names at most this many people for whom there is no answer.
const MAX_UNDECIDED_SHOWN: usize = 10;

pub struct Merge<'a> {
    pub source: &'a SharedSource,
    pub scratch: &'a Scratch,
    /// The next version, as far as it has been written.
    pub rows: SnapshotRows,
    /// Its totals are kept up to date.
    pub snapshot: &'a mut Snapshot,
    pub judge: Judge<'a>,
    pub cancel: &'a CancellationToken,
    pub reads_groups: bool,
    /// A user's rows state their memberships too, and `pick` chooses among them.
    pub has_groups_in_rows: bool,
    /// How the stored users' ids are spelled, if this read spells some in another way.
    pub former_ids: Option<IdSpelling>,
    /// Values that have lost their leading zeros are accepted as they are.
    pub is_restart: bool,
    pub changed: u64,
    /// The values that users have lost in this read.
    pub losses: Losses,
}

impl Merge<'_> {
    fn check_cancelled(&self) -> Result<(), Fault> {
        if self.cancel.is_cancelled() { Err(Fault::Cancelled) } else { Ok(()) }
    }

    /// For a read of the whole source. It walks the staged records and the stored ones side by side, in order of id.
    pub async fn merge_all(&mut self, kind: Kind) -> Result<(), Fault> {
        let mut after = String::new();
        loop {
            let staged = self.scratch.staged(kind, &after).await?;
            // The last page covers every id that follows.
            let last = staged.get(PAGE - 1).map(|record| record.id.clone());
            let stored = self.drop_absent(kind, &staged, after, last.as_deref()).await?;
            self.merge_page(kind, staged, stored).await?;
            let Some(last) = last else { return Ok(()) };
            after = last;
        }
    }

    /// For a read that has only what has changed. Gives the ids that it has.
    pub async fn merge_changes(&mut self, kind: Kind) -> Result<HashSet<String>, Fault> {
        let mut ids = HashSet::new();
        let mut staged = self.scratch.staged(kind, "").await?;
        while let Some(last) = staged.last().map(|record| record.id.clone()) {
            ids.extend(staged.iter().map(|record| record.id.clone()));
            let stored = self.stored(kind, staged.iter().map(|record| &record.id).collect()).await?;
            self.merge_page(kind, staged, stored).await?;
            staged = self.scratch.staged(kind, &last).await?;
        }
        Ok(ids)
    }

    /// For the records that the system has reported as removed.
    pub async fn merge_removed(&mut self, kind: Kind) -> Result<(), Fault> {
        let mut items = self.scratch.items(removed_queue(kind), "").await?;
        while let Some(last) = items.last().map(|item| item.id.clone()) {
            let mut stored = self.stored(kind, items.iter().map(|item| &item.id).collect()).await?;
            let pairs = items.into_iter().map(|item| {
                let old = stored.remove(&item.id).unwrap_or_else(|| absent(&item.id));
                let is_purged = matches!(item.note, Note::Purged);
                (SharedRecord { groups: old.groups.clone(), is_purged, ..absent(&item.id) }, old)
            });
            self.store(kind, pairs.collect()).await?;
            items = self.scratch.items(removed_queue(kind), &last).await?;
        }
        Ok(())
    }

    /// For the records whose groups have changed, whether or not anything else about them has.
    pub async fn merge_regrouped(&mut self, kind: Kind) -> Result<(), Fault> {
        let store = self.rows.store.clone();
        let mut ids = store.pending(Topic::Regrouped, kind, "").await?;
        while let Some(last) = ids.last().cloned() {
            let mut stored = self.stored(kind, ids.iter().collect()).await?;
            let mut groups = self.groups_of(kind, ids.iter().collect()).await?;
            let pairs = ids.into_iter().map(|id| {
                let old = stored.remove(&id).unwrap_or_else(|| absent(&id));
                (SharedRecord { groups: groups.remove(&id).unwrap_or_default(), ..old.clone() }, old)
            });
            self.store(kind, pairs.collect()).await?;
            ids = store.pending(Topic::Regrouped, kind, &last).await?;
        }
        Ok(())
    }

    /// Runs `disabledWhen` and `pick` again for everyone, since time has passed or values now mean something else.
    pub async fn decide_all(&mut self) -> Result<(), Fault> {
        let mut page = self.rows.page(Kind::User, "").await?;
        while let Some(last) = page.last().map(|record| record.id.clone()) {
            self.store(Kind::User, page.into_iter().map(|old| (old.clone(), old)).collect()).await?;
            page = self.rows.page(Kind::User, &last).await?;
        }
        Ok(())
    }

    async fn stored(&self, kind: Kind, ids: Vec<&String>) -> Result<HashMap<String, SharedRecord>, Fault> {
        Ok(self.rows.records(kind, ids).await?.into_iter().map(|record| (record.id.clone(), record)).collect())
    }

    async fn groups_of(&self, kind: Kind, ids: Vec<&String>) -> Result<HashMap<String, Vec<String>>, Fault> {
        let mut groups = HashMap::<_, Vec<_>>::new();
        if self.reads_groups {
            for membership in self.rows.store.memberships_of(kind, ids).await? {
                groups.entry(membership.member).or_default().push(membership.group);
            }
        }
        Ok(groups)
    }

    /// Of the stored records whose ids are after `after` and up to `last`, drops those that are not among `staged`. Gives
    /// the others.
    async fn drop_absent(
        &mut self,
        kind: Kind,
        staged: &[StagedId],
        mut after: String,
        last: Option<&str>,
    ) -> Result<HashMap<String, SharedRecord>, Fault> {
        let read: HashSet<_> = staged.iter().map(|record| &record.id).collect();
        let mut stored = HashMap::new();
        while Some(after.as_str()) != last {
            let page = match last {
                Some(last) => self.rows.page_until(kind, &after, last).await?,
                None => self.rows.page(kind, &after).await?,
            };
            let Some(end) = page.last() else { break };
            after.clone_from(&end.id);
            let (present, mut missing): (Vec<_>, Vec<_>) = page.into_iter().partition(|own| read.contains(&own.id));
            stored.extend(present.into_iter().map(|record| (record.id.clone(), record)));
            missing.retain(|record| !record.rows.is_empty());
            let pairs =
                missing.into_iter().map(|old| (SharedRecord { groups: old.groups.clone(), ..absent(&old.id) }, old));
            self.store(kind, pairs.collect()).await?;
        }
        Ok(stored)
    }

    async fn merge_page(
        &mut self,
        kind: Kind,
        staged: Vec<StagedId>,
        mut stored: HashMap<String, SharedRecord>,
    ) -> Result<(), Fault> {
        let mut groups = self.groups_of(kind, staged.iter().map(|record| &record.id).collect()).await?;
        let mut pairs = Vec::new();
        for record in staged {
            let old = stored.remove(&record.id).unwrap_or_else(|| absent(&record.id));
            let groups = groups.remove(&record.id).unwrap_or_default();
            let mut new =
                SharedRecord { rows: self.rows_of(kind, &record, &groups).await?, groups, ..absent(&record.id) };
            if kind == Kind::User {
                let respelled = if old.rows.is_empty() { self.under_former_id(&record.id).await? } else { None };
                new.lost = self.lost_values(respelled.as_ref().unwrap_or(&old), &new.rows);
            }
            pairs.push((new, old));
        }
        self.store(kind, pairs).await
    }

    async fn rows_of(&self, kind: Kind, record: &StagedId, groups: &[String]) -> Result<Vec<SharedRow>, Fault> {
        if !record.rows_differ {
            let number = row_of(&record.id).unwrap_or_default();
            return Ok(vec![SharedRow { values: record.attributes()?, number, ..SharedRow::default() }]);
        }
        let staged = self.scratch.rows_of(kind, &record.id).await?.into_iter();
        let row = |row: StagedRow| SharedRow {
            values: row.attributes,
            number: row.number.cast_unsigned(),
            ..SharedRow::default()
        };
        let mut rows: Vec<_> = staged.map(row).collect();
        for group in groups.iter().filter(|_| self.has_groups_in_rows && kind == Kind::User) {
            let stating = self.scratch.rows_stating(group, &record.id).await?;
            rows.iter_mut().filter(|row| stating.contains(&row.number)).for_each(|row| row.groups.push(group.clone()));
        }
        Ok(rows)
    }

    /// The person as they were in the last version, if a spreadsheet has respelled their id since.
    async fn under_former_id(&self, id: &str) -> Result<Option<SharedRecord>, Fault> {
        let ids = self.former_ids.as_ref().map(|spelling| spelling.other_spellings(id)).unwrap_or_default();
        if ids.is_empty() {
            return Ok(None);
        }
        let published = SnapshotRows { version: self.rows.version - 1, ..self.rows.clone() };
        Ok(published.records(Kind::User, &ids).await?.into_iter().find(|record| !record.rows.is_empty()))
    }

    /// For `SharedRecord::lost`.
    fn lost_values(&mut self, old: &SharedRecord, rows: &[SharedRow]) -> BTreeMap<String, LostValue> {
        let placeholders = &self.source.locale.placeholders;
        let is_blank =
            |value: &Value| is_blank(value) || placeholders.iter().any(|own| value.text().eq_ignore_ascii_case(own));
        let version = self.rows.version;
        let mut lost = BTreeMap::new();
        let is_as_before =
            old.lost.is_empty() && old.rows.iter().map(|row| &row.values).eq(rows.iter().map(|row| &row.values));
        for (name, value) in rows.first().filter(|_| !is_as_before).into_iter().flat_map(|row| &row.values) {
            let mut before = old.rows.iter().filter_map(|row| row.values.get(name));
            let earlier_loss = old.lost.get(name);
            let loss = if rows.iter().all(|row| row.values.get(name).is_some_and(is_blank)) {
                let is_new = before.any(|value| !is_blank(value));
                if is_new {
                    self.losses.entry(name.clone()).or_default().add(!is_disabled(old));
                }
                if is_new { Some(LostValue { version, padded: None }) } else { earlier_loss.cloned() }
            } else {
                let has_lost_zeros = |padded: &&Value| {
                    let (padded, text) = (padded.text(), value.text());
                    has_leading_zero(&padded) && !has_leading_zero(&text) && is_same_number(&padded, &text)
                };
                let is_still_lost = |loss: &&LostValue| loss.padded.iter().any(|padded| has_lost_zeros(&padded));
                let new_loss =
                    before.find(has_lost_zeros).map(|padded| LostValue { version, padded: Some(padded.clone()) });
                let is_kept = self.snapshot.users_file.is_some() && !self.is_restart;
                new_loss.or(earlier_loss.filter(is_still_lost).cloned()).filter(|_| is_kept)
            };
            lost.extend(loss.map(|loss| (name.clone(), loss)));
        }
        lost
    }

    /// Each pair is a record as it is now, and as it is stored.
    async fn store(&mut self, kind: Kind, pairs: Vec<(SharedRecord, SharedRecord)>) -> Result<(), Fault> {
        self.check_cancelled()?;
        let mut changed = Vec::new();
        for (mut new, old) in pairs {
            if kind == Kind::User {
                self.judge.decide(&mut new);
            }
            if new != old {
                self.count(kind, &old, &new);
                changed.push(new);
            }
        }
        self.changed += changed.len() as u64;
        self.rows.put(kind, &changed).await
    }

    fn count(&mut self, kind: Kind, old: &SharedRecord, new: &SharedRecord) {
        let Snapshot { totals, undecided, .. } = self.snapshot;
        let update = |total: &mut u64, holds: fn(&SharedRecord) -> bool| {
            *total = (*total + u64::from(holds(new))).saturating_sub(holds(old).into());
        };
        let is_present = |record: &SharedRecord| !record.rows.is_empty() && row_of(&record.id).is_none();
        if kind == Kind::Group {
            return update(&mut totals.groups, is_present);
        }
        update(&mut totals.users, is_present);
        update(&mut totals.disabled_users, is_disabled);
        update(&mut totals.undecided_users, |record| why_undecided(record).is_some());
        undecided.remove(&new.id);
        if let Some(why) = why_undecided(new).filter(|_| undecided.len() < MAX_UNDECIDED_SHOWN) {
            undecided.insert(new.id.clone(), why);
        }
    }
}

fn absent(id: &str) -> SharedRecord {
    SharedRecord { id: id.to_owned(), ..SharedRecord::default() }
}
