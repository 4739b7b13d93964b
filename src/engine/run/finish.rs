//! Notes in the job's state how a cycle has ended, however that was, and what follows for the next one.

use std::time::Duration;

use jiff::Timestamp;
use tokio_util::sync::CancellationToken;

use crate::api::{CycleKind, CycleReason, CycleReport, CycleResult};
use crate::engine::context::Context;
use crate::engine::schedule::quarantine;
use crate::model::{Fault, after};
use crate::store::{JobState, TargetFeatures};

/// How long the requests under way may take to finish once a cycle is cancelled.
pub const GRACE_PERIOD: Duration = Duration::from_secs(10);
/// How soon a cycle follows one that the operator's budget has cut short, unless the job's interval is shorter.
pub const OVER_BUDGET_RETRY: Duration = Duration::from_secs(30);

/// A cycle notices by itself that it has been cancelled. This ends one that does not do so in time.
pub async fn unless_cancelled<T>(
    cancel: &CancellationToken,
    work: impl Future<Output = Result<T, Fault>>,
) -> Result<T, Fault> {
    let grace_period_is_over = async {
        cancel.cancelled().await;
        tokio::time::sleep(GRACE_PERIOD).await;
    };
    tokio::select! {
        outcome = Box::pin(work) => outcome,
        () = grace_period_is_over => Err(Fault::Cancelled),
    }
}

pub fn keep_target_features(context: &Context, state: &mut JobState) {
    if let Some(features) = context.target.discovered_features() {
        state.target_features =
            Some(TargetFeatures { features, settings_digest: context.job.target_settings_digest() });
    }
}

/// Closes the connections, notes what was learned about the target, stores the rest of the log, and brings the totals up to date.
/// `has_stopped_in_time` says that a cancelled cycle has seen all its requests end.
pub async fn wind_up(context: &Context<'_>, state: &mut JobState, has_stopped_in_time: bool) -> Result<(), Fault> {
    context.target.close_connections().await;
    context.target_record.save(context.target, state);
    // A cancelled cycle may have left requests under way, as a crash does.
    if context.check_cancelled().is_ok() || has_stopped_in_time {
        context.crash_delay.clear_mark(context.store).await?;
    }
    context.save_log().await?;
    state.totals = context.store.totals(state.totals).await?;
    state.failures = context.store.failure_samples().await?;
    Ok(())
}

/// Writes the cycle's report into the state, and begins, extends or ends a quarantine. `initial` is the reason for an
/// initial cycle, if this was one.
pub fn conclude(
    context: &Context,
    initial: Option<CycleReason>,
    reason: CycleReason,
    fault: Option<&Fault>,
    state: &mut JobState,
) {
    let finished_at = (context.clock)();
    let removals_only = context.extent.removals_only && !context.extent.overtakes();
    let waits_for = state.quarantine.as_ref().filter(|_| removals_only);
    let why_waiting = waits_for.map(|own| format!("quarantined, so only removals were tried: {}", own.message));
    let tally = context.reporter.tally();
    state.last_cycle = Some(CycleReport {
        kind: match initial {
            Some(_) => CycleKind::Initial,
            None if context.extent.verify => CycleKind::Verify,
            None => CycleKind::Incremental,
        },
        reason: initial.unwrap_or(reason),
        result: result_of(fault, removals_only, state),
        message: fault.map(Fault::to_string).or(why_waiting),
        dry_run: context.is_dry_run,
        started_at: context.extent.resumes.unwrap_or(context.now),
        finished_at,
        users: tally.users,
        groups: tally.groups,
        memberships: tally.memberships,
    });
    let retry_at = after(finished_at, OVER_BUDGET_RETRY.min(context.job.spec.interval.0));
    state.retry_at = matches!(fault, Some(Fault::OverBudget(_))).then_some(retry_at);
    match fault {
        // The quarantine keeps its schedule, unless the source that caused it has been read after all.
        None | Some(Fault::Outage { .. } | Fault::OverBudget(_)) if removals_only => {
            state.cycle_owed = fault.is_none() && state.is_quarantined_for_source();
        }
        _ => schedule_next(context, fault, finished_at, state),
    }
}

fn result_of(fault: Option<&Fault>, removals_only: bool, state: &JobState) -> CycleResult {
    match fault {
        Some(Fault::Cancelled | Fault::Throttled(_)) => CycleResult::Interrupted,
        Some(_) => CycleResult::Failed,
        None if removals_only => CycleResult::Failed,
        None if state.totals.failing > 0 || state.held.is_some() => CycleResult::PartiallySucceeded,
        None => CycleResult::Succeeded,
    }
}

fn schedule_next(context: &Context, fault: Option<&Fault>, now: Timestamp, state: &mut JobState) {
    let job = context.job;
    state.inputs_hash = context.hasher.hash(&job.inputs_digest);
    state.cycle_owed = matches!(fault, Some(Fault::Cancelled));
    state.throttled_until = None;
    state.schema_mismatch = fault.filter(|fault| matches!(fault, Fault::Rules(_))).map(Fault::to_string);
    match fault {
        None => {
            state.quarantine = None;
            state.finished_rules = Some(job.rules_version());
            state.succeeded_at = Some(now);
        }
        Some(Fault::Outage { reason, message }) => {
            state.quarantine = Some(quarantine(state.quarantine.as_ref(), *reason, message, job.spec.interval.0, now));
        }
        Some(Fault::Throttled(wait)) => {
            state.quarantine = None;
            state.throttled_until = Some(after(now, *wait));
        }
        // The cause of a quarantine may be gone by now. What stops the job at present is shown in its place.
        Some(Fault::Rules(_) | Fault::Store(_)) => state.quarantine = None,
        Some(Fault::Cancelled | Fault::OverBudget(_)) => {}
    }
}
