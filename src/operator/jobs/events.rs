//! Which changes in a job's status matter.

use kube::runtime::events::EventType::{Normal, Warning};

use crate::api::{CycleKind, CycleReason, CycleResult, JobStatus, Phase};
use crate::engine::describe_cycle;
use crate::operator::events::{Announcement, about_quarantine, about_warnings, message};
use crate::operator::publisher::Status;

impl Status for JobStatus {
    fn differs_only_in_time_from(&self, old: &Self) -> bool {
        let mut aged = Self { next_cycle_at: self.next_cycle_at, ..old.clone() };
        match (&mut aged.last_cycle, &self.last_cycle) {
            (Some(aged), Some(new)) if new.reason == CycleReason::Scheduled => {
                (aged.started_at, aged.finished_at) = (new.started_at, new.finished_at)
            }
            _ => return false,
        }
        aged == *self
    }

    fn announcements(&self, old: &Self) -> Vec<Announcement> {
        let mut events = Vec::new();
        let stalled = message(&self.conditions, "Stalled").unwrap_or_default();
        match self.phase {
            Phase::Invalid if message(&old.conditions, "Stalled") != Some(stalled) => {
                events.push((Warning, "Invalid", stalled.into()))
            }
            Phase::Disabled if old.phase != self.phase => events.push((Warning, "Disabled", stalled.into())),
            Phase::Suspended if old.phase != self.phase => {
                events.push((Normal, "Suspended", "no cycle runs until the job is resumed".into()))
            }
            _ => {}
        }
        events.extend(about_quarantine(old.quarantine.as_ref(), self.quarantine.as_ref()));
        let held = message(&self.conditions, "RemovalsHeld");
        if let Some(held) = held.filter(|_| message(&old.conditions, "RemovalsHeld") != held) {
            events.push((Warning, "RemovalsHeld", held.into()));
        }
        events.extend(about_warnings(&old.warnings, &self.warnings));
        events.extend(about_cycle(old, self));
        events
    }
}

fn about_cycle(old: &JobStatus, new: &JobStatus) -> Option<Announcement> {
    let cycle = new.last_cycle.as_ref().filter(|_| old.last_cycle != new.last_cycle)?;
    let objects =
        [cycle.users, cycle.groups].map(|counts| counts.created + counts.updated + counts.disabled + counts.deleted);
    let writes = objects.iter().sum::<u64>() + cycle.memberships.added + cycle.memberships.removed;
    let fails_more = new.totals.unwrap_or_default().failing > old.totals.unwrap_or_default().failing;
    let is_news = !cycle.dry_run && (writes > 0 || fails_more || cycle.kind == CycleKind::Initial);
    if !is_news || !matches!(cycle.result, CycleResult::Succeeded | CycleResult::PartiallySucceeded) {
        return None;
    }
    let note = format!("{:?} cycle: {}", cycle.kind, describe_cycle(cycle).as_deref().unwrap_or("nothing to do"));
    Some(if fails_more { (Warning, "RecordsFailed", note) } else { (Normal, "Synced", note) })
}
