//! Turns a source's state into its status, and says when it is to be read again.

use jiff::Timestamp;
use k8s_openapi::apimachinery::pkg::apis::meta::v1::Condition;

use super::compiled::SharedSource;
use crate::api::{Phase, Progress, SourceStatus};
use crate::engine::report::status::{Conditions, INVALID, Readiness};
use crate::model::text::{counted, listed, printable, quoted};
use crate::model::{Problem, after};
use crate::store::{JobState, Snapshot};

/// What is true of a source beside its stored state.
pub struct SourceSituation<'a> {
    pub generation: i64,
    pub source: Result<&'a SharedSource, &'a [Problem]>,
    /// Something outside the source that is being retried, such as the store.
    pub obstacle: Option<&'a str>,
    pub running: Option<&'a Progress>,
    pub now: Timestamp,
}

pub fn next_read_at(source: &SharedSource, state: &JobState, now: Timestamp) -> Timestamp {
    if state.cycle_owed || source.inputs_changed(state) {
        return now;
    }
    let after_failure = state.throttled_until.or(state.quarantine.as_ref().and_then(|own| own.next_attempt));
    let Some(Snapshot { last_read: Some(last), decided_at, .. }) = &state.snapshot else {
        return after_failure.unwrap_or(now);
    };
    let interval = source.spec.interval.0.min(source.spec.verify_interval.0);
    // Reads at the system's own notice do not look at the time, so they must not put that off.
    let since = decided_at.filter(|time| source.reads.time && *time < last.started_at).unwrap_or(last.finished_at);
    after_failure.unwrap_or(after(since.min(now), interval))
}

fn warnings(source: &SharedSource, state: &JobState) -> Vec<String> {
    let mut warnings: Vec<_> = source.warnings.iter().map(Problem::to_string).collect();
    warnings.extend(state.source_notes.iter().chain(state.notation_warnings()).cloned());
    let Some(snapshot) = &state.snapshot else { return warnings };
    let lacking = source.shared.iter().flat_map(|shared| shared.users.required.intersection(&snapshot.users_lack));
    warnings.extend(lacking.map(|name| format!("share.attributes has {}, which the source does not", quoted(name))));
    for unmet in state.unmet_needs.iter().filter(|unmet| unmet.attempts > 0) {
        let groups =
            unmet.needs.groups.as_ref().filter(|_| snapshot.attributes.groups.is_none()).map(|_| "the groups".into());
        let names = unmet.needs.users.all.difference(&snapshot.attributes.users.all).cloned().chain(groups);
        warnings.push(format!(
            "cannot read {}, so the jobs that need that are stopped: {}",
            listed(names, 10),
            unmet.message
        ));
    }
    let undecided = snapshot.undecided.iter();
    warnings.extend(undecided.map(|(id, why)| format!("user {}: {}", printable(id, 120), printable(why, 600))));
    warnings
}

fn readiness(state: &JobState, situation: &SourceSituation) -> Readiness {
    let source = match (situation.obstacle, situation.source) {
        (Some(obstacle), _) => return Readiness::Progressing("ProgressingWithRetry", obstacle.into()),
        (None, Err(problems)) => return Readiness::invalid(problems),
        (None, Ok(source)) => source,
    };
    let is_current = !source.inputs_changed(state) && state.requests.restart.is_none();
    match (&state.schema_mismatch, &state.quarantine, &state.snapshot) {
        (Some(mistake), ..) if !source.inputs_changed(state) => Readiness::Stalled(INVALID.into(), mistake.clone()),
        (_, Some(quarantine), _) if !source.inputs_changed(state) => {
            Readiness::Stalled(quarantine.reason.clone(), format!("quarantined: {}", quarantine.message))
        }
        (_, _, Some(Snapshot { totals, .. })) if is_current && state.rules_digest == source.rules_digest => {
            let undecided = (totals.undecided_users > 0).then(|| format!("{} undecided", totals.undecided_users));
            let others = [(totals.groups, "group"), (warnings(source, state).len() as u64, "warning")];
            let others = others.into_iter().filter(|(count, _)| *count > 0).map(|(count, noun)| counted(count, noun));
            let parts: Vec<_> = [counted(totals.users, "user")].into_iter().chain(undecided).chain(others).collect();
            Readiness::Ready(parts.join(", "))
        }
        _ => Readiness::Progressing("Progressing", "a read with the current settings has yet to finish".into()),
    }
}

pub fn source_status(state: &JobState, situation: &SourceSituation, previous: &[Condition]) -> SourceStatus {
    let &SourceSituation { generation, now, running, source, .. } = situation;
    let readiness = readiness(state, situation);
    let phase = match &readiness {
        Readiness::Stalled(reason, _) if reason == INVALID => Phase::Invalid,
        _ if running.is_some() => Phase::Syncing,
        _ if state.quarantine.is_some() => Phase::Quarantined,
        Readiness::Ready(_) => Phase::Idle,
        _ => Phase::Pending,
    };
    let builder = Conditions { previous, generation, now };
    let quarantine = state.quarantine.as_ref().map(|own| (own.reason.as_str(), own.message.as_str()));
    let mut conditions = builder.readiness(&readiness);
    conditions.push(builder.flag("Quarantined", quarantine, "Healthy"));
    let snapshot = state.snapshot.as_ref();
    SourceStatus {
        observed_generation: generation,
        phase,
        conditions,
        watermark: state.watermark.clone(),
        quarantine: state.quarantine.clone(),
        totals: snapshot.map(|snapshot| snapshot.totals),
        attributes: snapshot
            .iter()
            .flat_map(|snapshot| &snapshot.attributes.users.all - &snapshot.users_lack)
            .collect(),
        progress: running.cloned(),
        next_read_at: source.ok().filter(|_| running.is_none()).map(|source| next_read_at(source, state, now)),
        last_read: snapshot.and_then(|snapshot| snapshot.last_read),
        warnings: source.map(|source| warnings(source, state)).unwrap_or_default(),
        handled: state.handled.clone(),
    }
}
