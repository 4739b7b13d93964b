//! Counts removals before any write. Accounts, groups and memberships are each held, all of their
//! kind, if there are too many.

use super::cycle::Cycle;
use super::decide::Decision;
use super::members::Members;
use super::pager::Which;
use super::pass::Pass;
use crate::api::{HeldRemovals, Threshold};
use crate::model::{Digest, Fault, Operation, Outcome};
use crate::store::{Entry, JobState, Queue, Stage};

/// In a small directory, one ordinary day's leavers are a large share.
const ALWAYS_ALLOWED: u64 = 5;
const SAMPLE_SIZE: usize = 10;

/// Which removals must wait.
#[derive(Clone, Copy, Default)]
pub struct Held {
    pub users: bool,
    pub groups: bool,
    pub members: bool,
}

fn exceeds(threshold: Threshold, removals: u64, of: u64) -> bool {
    match threshold {
        Threshold::Count(count) => removals > count,
        Threshold::Percent(percent) => removals > ALWAYS_ALLOWED && removals * 100 > percent * of,
    }
}

impl Cycle<'_> {
    pub async fn guard(
        &self,
        users: Pass<'_>,
        members: Option<Members<'_>>,
        state: &mut JobState,
    ) -> Result<Held, Fault> {
        let approved = state.requests.approve.take();
        let held = self.judge_removals(users, members, state).await?;
        let mut queues = Vec::from_iter(held.users.then(|| users.queue(Stage::Remove)));
        if let Some(members) = members {
            queues.extend(held.groups.then(|| members.groups.queue(Stage::Remove)));
            queues.extend(held.members.then(|| members.revocations()));
        }
        let (count, digest) = self.summarize(&queues, state).await?;
        if count == 0 || approved.as_ref() == Some(&digest) {
            (state.held, state.approvals) = (None, state.approvals + u64::from(count > 0));
            return Ok(Held::default());
        }
        if approved.is_some() {
            tracing::warn!("the approval is not for the removals that are held now, so it releases none");
        }
        let repeats = self.focus.get().is_some() || state.held.as_ref().is_some_and(|held| held.digest == digest);
        let mut sample = Vec::new();
        let mut note = |operation: Operation| {
            sample.extend((sample.len() < SAMPLE_SIZE).then(|| operation.to_string()));
            self.report(&Operation { outcome: Outcome::Held, repeats, ..operation });
        };
        if held.users {
            users.hold(&mut note).await?;
        }
        if let Some(members) = members.filter(|_| held.groups) {
            members.groups.hold(&mut note).await?;
        }
        if let Some(members) = members.filter(|_| held.members) {
            members.hold(&mut note).await?;
        }
        state.held = Some(HeldRemovals { count, digest, sample });
        Ok(held)
    }

    async fn judge_removals(
        &self,
        users: Pass<'_>,
        members: Option<Members<'_>>,
        state: &JobState,
    ) -> Result<Held, Fault> {
        let threshold = self.job.spec.deprovisioning.threshold;
        let groups_vanished = state.has_no_groups && self.job.groups.is_some();
        let mut held = Held::default();
        let count = self.scratch.length(users.queue(Stage::Remove)).await?;
        if count > 0 {
            let source_vanished = state.source_is_empty || (groups_vanished && self.job.reads_groups());
            held.users = source_vanished || exceeds(threshold, count, self.store.count_active(users.kind()).await?);
        }
        let Some(members) = members else { return Ok(held) };
        let count = self.scratch.length(members.revocations()).await?;
        held.members = count > 0 && (groups_vanished || exceeds(threshold, count, self.store.count_grants().await?));
        // The members of a group that is to go are among those counted, so it cannot go without them.
        let count = self.scratch.length(members.groups.queue(Stage::Remove)).await?;
        held.groups = count > 0
            && (groups_vanished
                || held.members
                || exceeds(threshold, count, self.store.count_active(members.groups.kind()).await?));
        Ok(held)
    }

    /// The number of removals, and a digest of exactly this set.
    async fn summarize(&self, queues: &[Queue], state: &JobState) -> Result<(u64, String), Fault> {
        let (mut count, mut digest) = (0, Digest::default());
        digest.add(format!("{} {}", state.target, state.approvals));
        for queue in queues {
            digest.add(format!("{} {:?}", queue.kind, queue.stage));
            let mut steps = self.scratch.steps(*queue, "").await?;
            while let Some(last) = steps.last() {
                count += steps.len() as u64;
                steps.iter().flat_map(|step| [&step.id, &step.note]).for_each(|part| digest.add(part));
                steps = self.scratch.steps(*queue, &last.id).await?;
            }
        }
        Ok((count, digest.finish()[..16].to_owned()))
    }
}

impl Pass<'_> {
    /// What an approval is for: approving a disable never approves a delete.
    pub fn removal_note(&self, entry: &Entry, decision: &Decision) -> String {
        let Operation { action, target_id, .. } = self.operation_for(entry, decision);
        format!("{action:?} {}", target_id.unwrap_or_default())
    }

    /// The entries stay due, so each cycle counts them again, and a source that recovers ends the hold.
    async fn hold(&self, mut report: impl FnMut(Operation)) -> Result<(), Fault> {
        let mut pages = self.pages(Which::Queued(self.queue(Stage::Remove)));
        while let Some(page) = pages.next().await? {
            for (entry, _) in page {
                let Ok(decision) = self.planner().decide(&entry, true) else { continue };
                report(self.operation_for(&entry, &decision));
            }
            self.cycle.store_journal().await?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_more_than_the_threshold_is_held() {
        let percent = Threshold::Percent(20);
        assert!(!exceeds(percent, 20, 100) && exceeds(percent, 21, 100));
        assert!(!exceeds(percent, 5, 5) && exceeds(percent, 6, 6));
        assert!(!exceeds(Threshold::Count(2), 2, 2) && exceeds(Threshold::Count(2), 3, 1000));
        assert!(exceeds(Threshold::Count(0), 1, 1000));
    }
}
