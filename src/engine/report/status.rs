//! Turns a job's state into its status.

use jiff::Timestamp;
use k8s_openapi::apimachinery::pkg::apis::meta::v1::{Condition, Time};

use crate::api::{CycleResult, JobStatus, Phase, Progress};
use crate::engine::job::Job;
use crate::engine::schedule::{inputs_changed, is_disabled, next_cycle_at};
use crate::model::text::{counted, printable};
use crate::model::{Problem, summarize};
use crate::store::JobState;

/// What is true of a job beside its stored state.
pub struct Situation<'a> {
    pub generation: i64,
    pub suspended: bool,
    pub job: Option<&'a Job>,
    /// What stops the job.
    pub problems: &'a [Problem],
    /// Something outside the job that is being retried, such as the store.
    pub obstacle: Option<&'a str>,
    /// Why the job waits for its ProvisioningSource.
    pub awaited_source: Option<&'a str>,
    pub running: Option<&'a Progress>,
    pub now: Timestamp,
}

pub enum Readiness {
    Ready(String),
    Progressing(&'static str, String),
    /// It needs a person. With a reason and a message, as for `Progressing`.
    Stalled(String, String),
    Suspended,
}

/// Builds a list of Kubernetes conditions, keeping the transition time of each that has not changed.
pub struct Conditions<'a> {
    pub previous: &'a [Condition],
    pub generation: i64,
    pub now: Timestamp,
}

impl Conditions<'_> {
    fn one(&self, kind: &str, status: &str, reason: &str, message: &str) -> Condition {
        let unchanged = self.previous.iter().find(|old| old.type_ == kind && old.status == status);
        let now = Timestamp::from_second(self.now.as_second()).unwrap_or(self.now);
        Condition {
            type_: kind.into(),
            status: status.into(),
            reason: reason.into(),
            message: printable(message, 2000),
            observed_generation: Some(self.generation),
            last_transition_time: unchanged.map_or(Time(now), |old| old.last_transition_time.clone()),
        }
    }

    pub fn flag(&self, kind: &str, cause: Option<(&str, &str)>, otherwise: &str) -> Condition {
        let (reason, message) = cause.unwrap_or((otherwise, ""));
        self.one(kind, if cause.is_some() { "True" } else { "False" }, reason, message)
    }

    /// By kstatus rules: Reconciling and Stalled never coexist, and are absent unless true.
    pub fn readiness(&self, readiness: &Readiness) -> Vec<Condition> {
        match readiness {
            Readiness::Ready(message) => vec![self.one("Ready", "True", "Succeeded", message)],
            Readiness::Suspended => {
                vec![self.one("Ready", "False", "Suspended", "suspended before a cycle of the current rules finished")]
            }
            Readiness::Progressing(reason, message) => {
                vec![self.one("Ready", "Unknown", reason, message), self.one("Reconciling", "True", reason, message)]
            }
            Readiness::Stalled(reason, message) => {
                vec![self.one("Ready", "False", reason, message), self.one("Stalled", "True", reason, message)]
            }
        }
    }
}

const MAX_RULE_WARNINGS: usize = 20;
pub const INVALID: &str = "Invalid";

impl Readiness {
    pub fn invalid(problems: &[Problem]) -> Self {
        Self::Stalled(INVALID.into(), summarize(problems))
    }
}

fn readiness(state: &JobState, situation: &Situation) -> Readiness {
    if let Some(obstacle) = situation.obstacle {
        return Readiness::Progressing("ProgressingWithRetry", obstacle.into());
    }
    let Some(job) = situation.job.filter(|_| situation.problems.is_empty()) else {
        return Readiness::invalid(situation.problems);
    };
    if let Some(why) = situation.awaited_source.filter(|_| !situation.suspended && !is_disabled(state)) {
        return Readiness::Progressing("DependencyNotReady", why.into());
    }
    if let Some(schema_mismatch) = state.schema_mismatch.as_ref().filter(|_| !inputs_changed(job, state)) {
        return Readiness::Stalled(INVALID.into(), schema_mismatch.clone());
    }
    let is_current =
        state.finished_rules == Some(job.rules_version()) && (state.requests.restart.is_none() || job.spec.dry_run);
    let failure = state
        .last_cycle
        .as_ref()
        .filter(|last| last.result == CycleResult::Failed)
        .and_then(|last| last.message.clone());
    match (&state.quarantine, failure) {
        (Some(quarantine), _) if is_disabled(state) => Readiness::Stalled(
            "Disabled".into(),
            format!("disabled after 28 days in quarantine, until it is restarted: {}", quarantine.message),
        ),
        (Some(quarantine), _) if situation.suspended || !inputs_changed(job, state) => {
            Readiness::Stalled(quarantine.reason.clone(), format!("quarantined: {}", quarantine.message))
        }
        (None, None) if is_current => Readiness::Ready(ready_message(job, state)),
        _ if situation.suspended => Readiness::Suspended,
        (None, Some(failure)) if !inputs_changed(job, state) => Readiness::Progressing("ProgressingWithRetry", failure),
        _ => Readiness::Progressing("Progressing", "a cycle of the current rules has yet to finish".into()),
    }
}

fn ready_message(job: &Job, state: &JobState) -> String {
    let mut parts = vec![match job.spec.dry_run {
        true => "dry run: nothing is written".to_owned(),
        false => format!("{} of {} active", state.totals.active_users, counted(state.totals.users, "account")),
    }];
    if state.totals.groups > 0 {
        parts.push(counted(state.totals.groups, "group"));
    }
    if state.totals.failing > 0 {
        parts.push(format!("{} failing", counted(state.totals.failing, "record")));
    }
    if let Some(held) = &state.held {
        parts.push(format!("{} held", counted(held.count, "removal")));
    }
    let warnings = job.warnings.len()
        + state.notation_warnings().count()
        + state.group_name_warnings.len()
        + state.tie_break_warnings.len()
        + state.unstored_warnings.len();
    if warnings > 0 {
        parts.push(counted(warnings as u64, "warning"));
    }
    parts.join(", ")
}

pub fn job_status(state: &JobState, situation: &Situation, previous: &[Condition]) -> JobStatus {
    let &Situation { generation, now, running, .. } = situation;
    let readiness = readiness(state, situation);
    let phase = match &readiness {
        _ if situation.suspended => Phase::Suspended,
        Readiness::Stalled(reason, _) if reason == INVALID => Phase::Invalid,
        _ if is_disabled(state) => Phase::Disabled,
        _ if running.is_some() => Phase::Syncing,
        _ if state.quarantine.is_some() => Phase::Quarantined,
        Readiness::Ready(_) => Phase::Idle,
        _ => Phase::Pending,
    };
    let held = state.held.as_ref().map(|held| {
        format!(
            "{} held; release with the annotation rollcall.dev/approveRemovals={}",
            counted(held.count, "removal"),
            held.digest
        )
    });
    let quarantine =
        state.quarantine.as_ref().map(|quarantine| (quarantine.reason.as_str(), quarantine.message.as_str()));
    let builder = Conditions { previous, generation, now };
    let mut conditions = builder.readiness(&readiness);
    conditions.extend([
        builder.flag("Syncing", running.map(|_| ("CycleRunning", "")), "Idle"),
        builder.flag("Quarantined", quarantine, "Healthy"),
        builder.flag("RemovalsHeld", held.as_deref().map(|message| ("OverThreshold", message)), "NoneHeld"),
    ]);
    JobStatus {
        observed_generation: generation,
        phase,
        conditions,
        watermark: state.watermark.clone(),
        quarantine: state.quarantine.clone(),
        totals: state.last_cycle.is_some().then_some(state.totals),
        held_removals: state.held.clone(),
        failures: state.failures.clone(),
        progress: running.cloned(),
        next_cycle_at: situation.job.filter(|_| running.is_none()).and_then(|job| next_cycle_at(job, state, now)),
        last_cycle: state.last_cycle.clone(),
        plan: state.plan.clone(),
        warnings: situation
            .job
            .iter()
            .flat_map(|job| &job.warnings)
            .take(MAX_RULE_WARNINGS)
            .map(Problem::to_string)
            .chain(state.source_notes.clone())
            .chain(state.notation_warnings().take(MAX_RULE_WARNINGS).cloned())
            .chain(state.group_name_warnings.clone())
            .chain(state.tie_break_warnings.clone())
            .chain(state.unstored_warnings.clone())
            .collect(),
        handled: state.handled.clone(),
    }
}
