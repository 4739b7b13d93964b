//! Counts removals before any write, and holds them all if there are too many.

use super::cycle::{Cycle, Pass};
use super::decide::Decision;
use crate::api::{HeldRemovals, Threshold};
use crate::model::{Digest, Fault, Operation, Outcome};
use crate::store::{Entry, JobState, Stage};

/// In a small directory, one ordinary day's leavers are a large share.
const ALWAYS_ALLOWED: u64 = 5;
const SAMPLE_SIZE: usize = 10;

fn exceeds(threshold: Threshold, removals: u64, of: u64) -> bool {
    match threshold {
        Threshold::Count(count) => removals > count,
        Threshold::Percent(percent) => removals > ALWAYS_ALLOWED && removals * 100 > percent * of,
    }
}

impl Cycle<'_> {
    /// Whether the planned removals may go ahead.
    pub async fn guard(&self, users: Pass<'_>, state: &mut JobState) -> Result<bool, Fault> {
        let approved = state.requests.approve.take();
        let count = self.scratch.length(users.queue(Stage::Remove)).await?;
        let threshold = self.job.spec.deprovisioning.threshold;
        if count == 0 || !(state.source_is_empty || exceeds(threshold, count, self.store.totals().await?.active_users))
        {
            state.held = None;
            return Ok(true);
        }
        let mut digest = Digest::default();
        digest.add(format!("{} {}", state.target, state.approvals));
        users.digest_removals(&mut digest).await?;
        let digest = digest.finish()[..16].to_owned();
        if approved.as_ref() == Some(&digest) {
            (state.held, state.approvals) = (None, state.approvals + 1);
            return Ok(true);
        }
        if approved.is_some() {
            tracing::warn!("the approval is not for the removals that are held now, so it releases none");
        }
        let mut held = HeldRemovals { count, digest, sample: Vec::new() };
        users.hold(&mut held.sample).await?;
        state.held = Some(held);
        Ok(false)
    }
}

impl Pass<'_> {
    /// What an approval is for: approving a disable never approves a delete.
    pub fn removal_note(&self, entry: &Entry, decision: &Decision) -> String {
        let Operation { action, target_id, .. } = self.operation_for(entry, decision);
        format!("{action:?} {}", target_id.unwrap_or_default())
    }

    async fn digest_removals(&self, digest: &mut Digest) -> Result<(), Fault> {
        let queue = self.queue(Stage::Remove);
        let mut steps = self.cycle.scratch.steps(queue, "").await?;
        while let Some(last) = steps.last() {
            steps.iter().flat_map(|step| [&step.id, &step.note]).for_each(|part| digest.add(part));
            steps = self.cycle.scratch.steps(queue, &last.id).await?;
        }
        Ok(())
    }

    /// The entries stay due, so each cycle counts them again, and a source that recovers ends the hold.
    async fn hold(&self, sample: &mut Vec<String>) -> Result<(), Fault> {
        let mut after = String::new();
        while let Some(page) = self.next_page(self.queue(Stage::Remove), &mut after).await? {
            for (entry, _) in page {
                let Ok(decision) = self.planner().decide(&entry, true) else { continue };
                let operation = Operation { outcome: Outcome::Held, ..self.operation_for(&entry, &decision) };
                if sample.len() < SAMPLE_SIZE {
                    sample.push(operation.to_string());
                }
                self.report(&operation);
            }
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
