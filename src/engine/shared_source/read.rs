//! One read of a source, from the system to a new version in the source's state. The caller stores that state.

use std::time::Duration;

use jiff::Timestamp;
use tokio::sync::mpsc;
use tokio_util::sync::CancellationToken;

use super::compiled::{Compared, SharedSource};
use super::merge::Merge;
use super::staging::{StagedRead, stage};
use super::verdict::Judge;
use crate::api::{ReadReport, Watermark};
use crate::engine::read::checks::{ENABLES_EVERYONE, check_not_cut_short, classify_members};
use crate::engine::read::columns::{Losses, ReadKind};
use crate::engine::read::memberships::MembershipMerge;
use crate::engine::read::{notations, respelled_ids};
use crate::engine::report::{Clock, Observer};
use crate::model::{ACCOUNT_ENABLED, Fault, Kind, Outage, after};
use crate::source::{CompleteRead, Reading, Request};
use crate::store::{JobState, JobStore, Needs, Snapshot, SnapshotRows, Version};

/// How long a version can still be read after the next has been made. A job's read takes seconds.
const KEEP_VERSIONS_FOR: Duration = Duration::from_secs(3600);

pub struct Read<'a> {
    pub source: &'a SharedSource,
    pub store: &'a JobStore,
    pub observer: &'a dyn Observer,
    pub cancel: &'a CancellationToken,
    pub clock: Clock<'a>,
    pub now: Timestamp,
    pub needs: &'a Needs,
    pub compared: &'a Compared,
    /// Every record is compared, and not only those that have changed since the watermark.
    pub compares_everything: bool,
    /// Everything is fetched from the system again, whatever its feed of changes says.
    pub fetches_everything: bool,
    /// The source was restarted, by which its author accepts the data as it is now.
    pub is_restart: bool,
    /// Rules that read the time are run again for everyone.
    pub looks_at_time: bool,
}

/// What a merge has found.
#[derive(Default)]
struct Merged {
    changed: u64,
    /// Jobs have to read everything to draw the right conclusions.
    needs_complete_reads: bool,
}

impl Read<'_> {
    pub async fn run(&self, state: &mut JobState) -> Result<(), Fault> {
        let new = || Snapshot { version: Version { series: Version::new_series(), number: 0 }, ..Snapshot::default() };
        let before = state.snapshot.clone().unwrap_or_else(new);
        let published = SnapshotRows { store: self.store.clone(), version: before.version.number };
        if state.mirror_is_ahead {
            published.drop_later_versions().await?;
        }
        let (reading, staged) = self.fetch(&published, state).await?;
        // What is learned on the way counts only if the version is published.
        let mut next = state.clone();
        let mut snapshot = Snapshot {
            attributes: self.needs.clone(),
            shared_with: self.source.spec.share.iter().flat_map(|share| share.namespaces.clone()).collect(),
            shared_attributes: self.source.shared.clone().unwrap_or_default(),
            ..before.clone()
        };
        if let Reading::Complete(read) = &reading {
            self.check(read, &staged, &published, &mut next).await?;
            describe(read, &staged, &mut snapshot);
        }
        let decides_by_time = self.looks_at_time && self.source.reads.time;
        let mut merged = Merged::default();
        if !matches!(reading, Reading::Unchanged) || decides_by_time {
            state.mirror_is_ahead = true;
            self.store.save_state(state).await?;
            merged = self.merge(&reading, &staged, &before, &mut snapshot, &mut next).await?;
        }
        if decides_by_time {
            snapshot.decided_at = Some(self.now);
        }
        advance(&before, &mut snapshot, &merged, self.now);
        snapshot.last_read = Some(ReadReport {
            started_at: self.now,
            finished_at: (self.clock)(),
            read: staged.count,
            changed: merged.changed,
        });
        let watermark = reading.watermark().map(|value| Watermark { value: value.clone(), time: self.now });
        *state = JobState {
            snapshot: Some(snapshot),
            watermark: watermark.or(next.watermark),
            mirror_is_ahead: false,
            ..next
        };
        Ok(())
    }

    async fn fetch(&self, published: &SnapshotRows, state: &mut JobState) -> Result<(Reading, StagedRead), Fault> {
        let Self { source, store, now, .. } = *self;
        let system = source.open(self.needs, self.compared)?;
        let needs_everything = self.compares_everything || state.mirror_is_ahead;
        let request = Request {
            keeps_id_forms: false,
            watermark: state.watermark.as_ref().filter(|_| !needs_everything).map(|mark| mark.value.as_str()),
            force_full_read: self.fetches_everything,
            now,
            cache: store,
            mirror: published,
            uploads: store,
        };
        let (sink, batches) = mpsc::channel(2);
        let fetch = async {
            tokio::try_join!(system.read(request, sink), stage(source, self.needs, state, batches, self.observer, now))
        };
        let (reading, staged) = self.cancel.run_until_cancelled(Box::pin(fetch)).await.ok_or(Fault::Cancelled)??;
        // As for a job's own source: one without a cache has all its notes only after reading everything.
        if system.keeps_cache() || matches!(reading, Reading::Complete(_)) || !staged.notes.is_empty() {
            JobState::replace_warnings(
                &mut state.source_notes,
                staged.notes.iter().map(|note| source.scrub(note)).collect(),
            );
        }
        Ok((reading, staged))
    }

    /// Refuses a read of the whole source that is well-formed but cannot be right.
    async fn check(
        &self,
        read: &CompleteRead,
        staged: &StagedRead,
        published: &SnapshotRows,
        state: &mut JobState,
    ) -> Result<(), Fault> {
        let (flag, reads_flag) = (ACCOUNT_ENABLED.to_owned(), self.source.settings.disabled_when.is_none());
        let lacks_flag = read.users_lack.contains(&flag);
        if reads_flag && lacks_flag && state.required_columns.contains(&flag) && !self.is_restart {
            let name = read.users_file.as_ref().map_or("the source", |file| &file.name);
            return Err(Outage::SourceUnreadable.fault(format!(
                "{name} no longer has {flag}, so {ENABLES_EVERYONE}; give the column its name back, or restart the source \
                 if that is intended"
            )));
        }
        state.required_columns = Vec::from_iter((reads_flag && !lacks_flag).then_some(flag));

        let known = |kind, id| async move {
            let mut rows = published.records(kind, [&id]).await?.pop().unwrap_or_default().rows;
            Ok(rows.pop().unwrap_or_default().values)
        };
        check_not_cut_short(self.store, read, state, known).await?;
        state.source_ended_cleanly = read.unterminated_user.is_none();
        state.groups_ended_cleanly = read.unterminated_group.is_none();
        if self.source.column_reader().is_table {
            respelled_ids::restore_members(&staged.scratch, None, &staged.user_ids, &staged.member_ids).await?;
        }
        classify_members(&staged.scratch).await
    }

    async fn merge(
        &self,
        reading: &Reading,
        staged: &StagedRead,
        before: &Snapshot,
        snapshot: &mut Snapshot,
        state: &mut JobState,
    ) -> Result<Merged, Fault> {
        let Self { source, store, cancel, now, is_restart, .. } = *self;
        let complete = if let Reading::Complete(read) = reading { Some(read.as_ref()) } else { None };
        let earlier_columns = state.columns.clone();
        let mut has_new_meaning = self.learn(complete, staged, state);
        let is_table = source.column_reader().is_table;
        if complete.is_none() {
            snapshot.user_ids = snapshot.user_ids.and(&staged.user_ids);
        }
        let is_respelled = is_table && before.user_ids.and(&staged.user_ids).padding().is_none();
        let mut merge = Merge {
            source,
            scratch: &staged.scratch,
            rows: SnapshotRows { store: store.clone(), version: before.version.number + 1 },
            snapshot,
            judge: Judge::new(source, state, now),
            cancel,
            reads_groups: self.needs.groups.is_some(),
            has_groups_in_rows: source.pick.is_some() && complete.is_some_and(|read| read.has_groups_in_users_rows),
            former_ids: (is_respelled && before.totals.users > 0).then(|| before.user_ids.clone()),
            is_restart,
            changed: 0,
            losses: Losses::new(),
        };
        let memberships = MembershipMerge { scratch: &staged.scratch, store, marks_members: true, cancel };
        if complete.is_some() {
            memberships.merge_all().await?;
            merge.merge_all(Kind::Group).await?;
            merge.merge_all(Kind::User).await?;
            // Everyone has just been decided, so only what the merge itself shows is new.
            let assumed = state.columns.clone();
            staged.columns.confirm(&mut state.columns, &earlier_columns, &merge.losses);
            has_new_meaning = staged.columns.changes_meaning(&assumed, &state.columns);
        } else {
            memberships.merge_changes(&merge.merge_changes(Kind::Group).await?).await?;
            merge.merge_changes(Kind::User).await?;
        }
        for kind in [Kind::User, Kind::Group] {
            merge.merge_removed(kind).await?;
            merge.merge_regrouped(kind).await?;
        }
        if has_new_meaning || (complete.is_none() && self.looks_at_time && source.reads.time) {
            merge.judge = Judge::new(source, state, now);
            merge.decide_all().await?;
        }
        // A job learns how a table is written, and that a column is emptied or nobody is left, only from all the records.
        let shows_more = complete.is_some() && (is_table || !merge.losses.is_empty());
        Ok(Merged { changed: merge.changed, needs_complete_reads: shows_more || merge.snapshot.totals.users == 0 })
    }

    /// Learns how the columns of `disabledWhen` and `pick` are filled and written. Returns whether any value now means
    /// something else.
    fn learn(&self, complete: Option<&CompleteRead>, staged: &StagedRead, state: &mut JobState) -> bool {
        let (reader, stored) = (self.source.column_reader(), &mut state.user_notations);
        let (has_new_notation, kind) = match complete {
            Some(read) => (
                notations::learn(reader, &staged.values, read.users_file.as_ref(), self.is_restart, stored),
                if self.is_restart { ReadKind::Restart } else { ReadKind::Complete },
            ),
            None => (notations::learn_from_changes(reader, &staged.values, stored), ReadKind::Changes),
        };
        let mut columns = staged.columns.learn(&state.columns, kind);
        if let Some(read) = complete {
            columns.iter_mut().for_each(|(name, column)| column.is_withheld = read.users_withheld.contains(name));
        }
        let earlier = std::mem::replace(&mut state.columns, columns);
        has_new_notation || staged.columns.changes_meaning(&earlier, &state.columns)
    }
}

/// Notes what a read of the whole source has shown of it.
fn describe(read: &CompleteRead, staged: &StagedRead, snapshot: &mut Snapshot) {
    snapshot.users_lack.clone_from(&read.users_lack);
    snapshot.groups_lack.clone_from(&read.groups_lack);
    snapshot.users_withheld.clone_from(&read.users_withheld);
    snapshot.users_file.clone_from(&read.users_file);
    snapshot.groups_file.clone_from(&read.groups_file);
    snapshot.user_ids.clone_from(&staged.user_ids);
}

/// Gives the snapshot the next version if anything has changed, and lets go of versions that have been kept long enough.
fn advance(before: &Snapshot, snapshot: &mut Snapshot, merged: &Merged, now: Timestamp) {
    let description = |own: &Snapshot| {
        let Snapshot { users_lack, groups_lack, users_withheld, users_file, groups_file, .. } = own.clone();
        (users_lack, groups_lack, users_withheld, users_file, groups_file)
    };
    let is_described_anew = description(before) != description(snapshot);
    if merged.changed > 0 || is_described_anew {
        snapshot.version.number += 1;
        if merged.needs_complete_reads || is_described_anew {
            snapshot.complete_version = snapshot.version.number;
        }
    }
    if let Some((number, _)) = snapshot.next_oldest.take_if(|(_, since)| now >= after(*since, KEEP_VERSIONS_FOR)) {
        snapshot.oldest_version = number;
    }
    if snapshot.version.number > snapshot.oldest_version {
        snapshot.next_oldest.get_or_insert((snapshot.version.number, now));
    }
}
