//! Says how much a cycle looks at, and brings the job's state in line with a restart, new rules or a new target.

use jiff::Timestamp;

use super::new_address::is_same_server;
use crate::api::{CycleReason, Totals};
use crate::engine::context::{Context, Extent};
use crate::engine::job::Job;
use crate::model::{Fault, Kind, after};
use crate::store::{GuardState, JobState, Restart};

/// Also notes in the state why an initial cycle is due, if one is.
pub fn choose_extent(job: &Job, reason: CycleReason, state: &mut JobState, now: Timestamp) -> Extent {
    if state.requests.restart.is_some() {
        state.quarantine = None;
        state.required_columns.clear();
    }
    state.initial = reason_for_initial_cycle(job, state).or(state.initial);
    let is_initial = state.initial.is_some();
    let rebuilds_mirror = is_initial || state.is_from_earlier_release();

    let is_restart = state.initial == Some(CycleReason::Restarted);

    let next_attempt = state.quarantine.as_ref().and_then(|quarantine| quarantine.next_attempt);
    let waits_in_quarantine = next_attempt.is_some_and(|time| now < time);
    if waits_in_quarantine && reason == CycleReason::Scheduled && !state.cycle_owed {
        return Extent {
            everyone: is_initial,
            verify: false,
            rebuilds_mirror,
            is_restart,
            removals_only: true,
            resumes: None,
        };
    }
    let verify = state.requests.verify
        || state.verified_at.is_some_and(|time| now >= after(time, job.spec.verify_interval.0))
        || state.is_from_earlier_release()
        // A restart keeps the links and nothing else, so the accounts are read again too.
        || is_restart
        // So they are under a new address, where the links may be kept.
        || state.initial == Some(CycleReason::TargetChanged);
    // An attempt to end a quarantine tries every failed record. A cycle that tried none would pass for a good one.
    let everyone = verify || is_initial || state.quarantine.is_some();
    Extent { everyone, verify, rebuilds_mirror, is_restart, removals_only: false, resumes: None }
}

fn reason_for_initial_cycle(job: &Job, state: &JobState) -> Option<CycleReason> {
    if state.rules_digest.is_empty() {
        Some(CycleReason::FirstCycle)
    } else if state.target_digest != job.target_digest {
        Some(CycleReason::TargetChanged)
    } else if state.requests.restart.is_some() {
        Some(CycleReason::Restarted)
    } else if state.rules_digest != job.rules_digest {
        Some(CycleReason::RulesChanged)
    } else {
        None
    }
}

/// Tells the target what it said of itself in an earlier process, so that a small cycle sends its writes and nothing
/// else. It is asked again if everyone is looked at, its settings have changed, or any record is failing.
pub fn restore_target_features(context: &Context, state: &mut JobState) {
    let asks_again = context.extent.everyone || state.totals.failing > 0;
    state
        .target_features
        .take_if(|stored| asks_again || stored.settings_digest != context.job.target_settings_digest());
    if let Some(stored) = &state.target_features {
        context.target.restore_features(&stored.features);
    }
}

pub async fn prepare(context: &Context<'_>, state: &mut JobState) -> Result<(), Fault> {
    let job = context.job;
    // The target is checked before any link is dropped, so that a mistyped address costs none.
    let connection_hash = context.hasher.hash(&job.connection_digest);
    if state.connection_hash != connection_hash || (state.quarantine.is_some() && !context.extent.removals_only) {
        context.reporter.progress("checking the target", 0, None);
        context.target.check(Kind::User).await?;
    }
    // The changes are made on a copy. If this is cut short, `state` must still agree with the stored records.
    let mut next = JobState { connection_hash, cycle_owed: true, plan: Vec::new(), ..state.clone() };
    let restart = next.requests.restart.take();
    if restart.is_some() || next.rules_digest != job.rules_digest {
        next.rules_digest.clone_from(&job.rules_digest);
        next.watermark = None;
        next.finished_rules = None;
    }
    if restart.is_some() {
        next.group_ids.clear();
    }
    if next.target_digest != job.target_digest && is_same_server(context).await? {
        next.target_digest.clone_from(&job.target_digest);
    }
    if restart == Some(Restart::DropLinks) || next.target_digest != job.target_digest {
        next = JobState {
            target_digest: job.target_digest.clone(),
            watermark: None,
            held: None,
            guard: GuardState::default(),
            verified_at: None,
            totals: Totals::default(),
            ..next
        };
        context.store.reset(&next).await?;
    } else if next.initial.is_some() {
        context.store.save_state(&next).await?;
    }
    *state = next;
    Ok(())
}
