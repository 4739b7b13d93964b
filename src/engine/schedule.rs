//! When things are tried again: a failed record, a quarantined job, the next cycle.

use std::time::Duration;

use jiff::Timestamp;

use super::decide::Hasher;
use super::job::Job;
use crate::api::Quarantine;
use crate::model::{Outage, after};
use crate::store::{Entry, JobState};

const LONGEST_BACKOFF: Duration = Duration::from_secs(24 * 3600);
const DISABLED_AFTER: Duration = Duration::from_secs(28 * 24 * 3600);

/// `interval` after the first failure, doubling up to a day.
pub fn backoff(interval: Duration, failures: u32) -> Duration {
    interval.saturating_mul(2u32.saturating_pow(failures.saturating_sub(1))).min(LONGEST_BACKOFF)
}

/// When a record that has failed this many times is due again.
pub fn retry_at(now: Timestamp, interval: Duration, failures: u32) -> Option<Timestamp> {
    if failures <= 1 { Entry::AT_ONCE } else { Some(after(now, backoff(interval, failures))) }
}

/// Begins a quarantine, or extends the `earlier` one.
pub fn quarantine(
    earlier: Option<&Quarantine>,
    reason: Outage,
    message: &str,
    interval: Duration,
    now: Timestamp,
) -> Quarantine {
    let since = earlier.map_or(now, |earlier| earlier.since);
    let attempts = earlier.map_or(1, |earlier| earlier.attempts.saturating_add(1));
    // A target that only refuses some writes still takes removals, so the job is never disabled for it.
    let is_never_disabled = matches!(reason, Outage::MostCallsFailed | Outage::TooManyFailures);
    let goes_on = is_never_disabled || now < after(since, DISABLED_AFTER);
    Quarantine {
        reason: format!("{reason:?}"),
        message: message.to_owned(),
        since,
        next_attempt: goes_on.then(|| after(now, backoff(interval, attempts))),
        attempts,
    }
}

pub fn is_because_of(quarantine: &Quarantine, reason: Outage) -> bool {
    quarantine.reason == format!("{reason:?}")
}

/// Whether the job looks for removals between the attempts of its quarantine. It does not if the source refuses its
/// credentials, since trying those again and again can lock the account.
fn removes_in_quarantine(quarantine: &Quarantine) -> bool {
    !is_because_of(quarantine, Outage::SourceCredentials)
}

/// After 28 days in quarantine, only a restart runs the job.
pub fn is_disabled(state: &JobState) -> bool {
    state.requests.restart.is_none()
        && state.quarantine.as_ref().is_some_and(|quarantine| quarantine.next_attempt.is_none())
}

/// Whether the spec, a Secret or a ConfigMap has changed since the last cycle.
pub fn inputs_changed(job: &Job, state: &JobState) -> bool {
    state.inputs_hash != Hasher::of(state).hash(&job.inputs_digest)
}

/// `None` while the job is suspended or disabled.
pub fn next_cycle_at(job: &Job, state: &JobState, now: Timestamp) -> Option<Timestamp> {
    if job.spec.suspend || is_disabled(state) {
        return None;
    }
    match (&state.quarantine, &state.last_cycle) {
        _ if state.cycle_owed || inputs_changed(job, state) => Some(now),
        _ if state.retry_at.is_some() => state.retry_at,
        (Some(quarantine), last) => {
            let last = last.as_ref().filter(|_| removes_in_quarantine(quarantine) && !job.spec.dry_run);
            let for_removals = last.map(|last| after(last.finished_at.min(now), job.spec.interval.0));
            quarantine.next_attempt.into_iter().chain(for_removals).min().or(Some(now))
        }
        (None, Some(last)) => {
            let next = after(last.finished_at.min(now), job.spec.interval.0.min(job.spec.verify_interval.0));
            Some(next.max(state.throttled_until.unwrap_or(next)))
        }
        (None, None) => Some(now),
    }
}
