//! The steps of one cycle, and what they share.

use std::sync::{Mutex, MutexGuard, PoisonError};

use jiff::Timestamp;
use tokio_util::sync::CancellationToken;

use super::decide::{Decision, Need, Planner};
use super::health::Health;
use super::job::Policy;
use super::known::{Hasher, redacted};
use super::schedule::retry_at;
use super::{Job, Observer, Run, report};
use crate::api::{Counts, MembershipCounts, Progress};
use crate::model::{Action, Failure, FailureReason, Fault, Kind, Operation, Outage, Outcome, REDACTED, Value};
use crate::store::{Entry, JobState, JobStore, Queue, Retry, Scratch, Stage, Step};
use crate::target::{Target, TargetError};

/// A write can show that the plan was out of date, as a 409 or a 404 does. Those records are
/// planned once more.
pub const LAST_ROUND: u8 = 1;

#[derive(Clone, Copy)]
pub struct Extent {
    /// Every record is looked at, due or not.
    pub everyone: bool,
    /// Every linked account is read back.
    pub verify: bool,
}

#[derive(Default)]
pub struct Tally {
    pub users: Counts,
    pub groups: Counts,
    pub memberships: MembershipCounts,
    pub unmanaged_users: Option<u64>,
}

pub struct Cycle<'a> {
    pub job: &'a Job,
    pub store: &'a JobStore,
    pub target: &'a dyn Target,
    pub scratch: Scratch,
    pub hasher: Hasher,
    pub extent: Extent,
    /// One time for the whole cycle, so that what the guard counted is what is applied.
    pub now: Timestamp,
    observer: &'a dyn Observer,
    cancel: &'a CancellationToken,
    rehearsal: bool,
    /// The target is suspected already, so even a known failure counts against it.
    suspicious: bool,
    tally: Mutex<Tally>,
    health: Mutex<Health>,
}

/// The cycle's work on one kind of object, in one round.
#[derive(Clone, Copy)]
pub struct Pass<'a> {
    pub cycle: &'a Cycle<'a>,
    pub policy: &'a Policy,
    pub round: u8,
}

fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl<'a> Cycle<'a> {
    pub async fn new(
        run: &Run<'a>,
        store: &'a JobStore,
        target: &'a dyn Target,
        state: &JobState,
        extent: Extent,
        now: Timestamp,
        rehearsal: bool,
    ) -> Result<Self, Fault> {
        let most_calls_failed = format!("{:?}", Outage::MostCallsFailed);
        Ok(Self {
            job: run.job,
            observer: run.observer,
            cancel: run.cancel,
            scratch: Scratch::new().await?,
            hasher: Hasher::of(state),
            suspicious: state.quarantine.as_ref().is_some_and(|quarantine| quarantine.reason == most_calls_failed),
            tally: Mutex::default(),
            health: Mutex::default(),
            store,
            target,
            extent,
            now,
            rehearsal,
        })
    }

    pub async fn run(&self, state: &mut JobState) -> Result<(), Fault> {
        let watermark = self.read(state).await?;
        let users = Pass { cycle: self, policy: &self.job.users, round: 0 };
        let mut lookup = users.plan().await?;
        if self.guard(users, state).await? {
            users.apply(Stage::Remove, &mut lookup).await?;
        }
        users.apply(Stage::Write, &mut lookup).await?;
        for round in 1..=LAST_ROUND {
            let again = Pass { round, ..users };
            again.apply(Stage::Write, &mut again.plan().await?).await?;
        }
        let is_doubtful = locked(&self.health).verdict()?;
        if is_doubtful {
            self.target.check().await?;
        }
        if self.extent.verify || state.verified_at.is_none() {
            (state.verified_at, state.requests.verify) = (Some(self.now), false);
            state.totals.unmanaged_users = self.tally().unmanaged_users;
        }
        state.watermark = watermark.or(state.watermark.take());
        (state.initial, state.mirror_is_ahead) = (None, false);
        Ok(())
    }

    pub fn check_cancelled(&self) -> Result<(), Fault> {
        if self.cancel.is_cancelled() { Err(Fault::Cancelled) } else { Ok(()) }
    }

    pub fn progress(&self, step: &str, done: u64, total: Option<u64>) {
        self.observer.progress(Progress { step: step.to_owned(), done, total });
    }

    pub fn tally(&self) -> MutexGuard<'_, Tally> {
        locked(&self.tally)
    }

    pub fn into_tally(self) -> Tally {
        self.tally.into_inner().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn concurrency(&self) -> usize {
        self.job.spec.target.max_concurrency as usize
    }

    /// Weighs the outcome of a call about one object. An error about the whole target becomes a fault.
    pub async fn weigh<T>(
        &self,
        outcome: Result<T, TargetError>,
        failed_before: bool,
    ) -> Result<Result<T, TargetError>, Fault> {
        match &outcome {
            Err(TargetError::Fault(fault)) => return Err(fault.clone()),
            Err(TargetError::Unavailable(why) | TargetError::Denied(why)) => {
                let is_doubtful = locked(&self.health).erred(why, self.suspicious || !failed_before)?;
                if is_doubtful {
                    self.target.check().await?;
                }
            }
            _ => locked(&self.health).answered(),
        }
        Ok(outcome)
    }
}

impl From<TargetError> for Failure {
    fn from(error: TargetError) -> Self {
        let is_refusal = matches!(error, TargetError::Rejected(_) | TargetError::Conflict(_));
        (if is_refusal { FailureReason::Rejected } else { FailureReason::TargetError }).because(error.to_string())
    }
}

impl<'a> Pass<'a> {
    pub fn kind(&self) -> Kind {
        self.policy.kind
    }

    pub fn queue(&self, stage: Stage) -> Queue {
        Queue { kind: self.kind(), round: self.round, stage }
    }

    pub fn planner(&self) -> Planner<'a> {
        let Cycle { job, hasher, now, .. } = self.cycle;
        Planner { policy: self.policy, spec: &job.spec, hasher, now: *now }
    }

    /// Gives entries the hidden attributes that this cycle's read found.
    pub async fn reveal(&self, mut entries: Vec<Entry>) -> Result<Vec<Entry>, Fault> {
        self.cycle.check_cancelled()?;
        if !self.policy.reads.hidden.is_empty() {
            let mut hidden =
                self.cycle.scratch.hidden_values(self.kind(), entries.iter().map(|entry| &entry.id)).await?;
            entries.iter_mut().for_each(|entry| entry.attributes.extend(hidden.remove(&entry.id).unwrap_or_default()));
        }
        Ok(entries)
    }

    /// The engine's only way to store entries, so that nothing hidden is stored.
    pub async fn save(&self, mut entries: Vec<Entry>) -> Result<(), Fault> {
        for entry in &mut entries {
            entry.attributes.retain(|name, _| !self.policy.reads.hidden.contains(name));
            for key in &mut entry.intent {
                if self.policy.mapping.rule(&key.attribute).is_none_or(|rule| rule.hidden) {
                    key.value = Value::Null;
                }
            }
        }
        self.cycle.store.save(self.kind(), &entries).await
    }

    /// The next page of a queue, with each step's note. `after` is moved past it.
    pub async fn next_page(&self, queue: Queue, after: &mut String) -> Result<Option<Vec<(Entry, String)>>, Fault> {
        let steps = self.cycle.scratch.steps(queue, after).await?;
        let Some(last) = steps.last() else { return Ok(None) };
        after.clone_from(&last.id);
        let entries =
            self.reveal(self.cycle.store.entries(self.kind(), steps.iter().map(|step| &step.id)).await?).await?;
        let mut notes: std::collections::HashMap<_, _> =
            steps.into_iter().map(|Step { id, note }| (id, note)).collect();
        Ok(Some(entries.into_iter().filter_map(|entry| notes.remove(&entry.id).map(|note| (entry, note))).collect()))
    }

    pub fn count(&self, update: impl FnOnce(&mut Counts)) {
        let mut tally = self.cycle.tally();
        update(if self.kind() == Kind::User { &mut tally.users } else { &mut tally.groups });
    }

    pub fn operation(&self, entry: &Entry, action: Action, reason: &str) -> Operation {
        Operation {
            kind: self.kind(),
            id: entry.id.clone(),
            name: self.planner().name(entry),
            target_id: entry.link.as_ref().map(|link| link.target_id.clone()),
            action,
            outcome: if self.cycle.rehearsal { Outcome::Planned } else { Outcome::Done },
            reason: reason.to_owned(),
            changes: Vec::new(),
            error: None,
        }
    }

    /// The operation that carries out a decision.
    pub fn operation_for(&self, entry: &Entry, decision: &Decision) -> Operation {
        let action = match decision.need {
            Need::Nothing | Need::Search(_) => Action::Skip,
            Need::Create { .. } => Action::Create,
            Need::Update { takes_access: true, .. } => Action::Disable,
            Need::Update { .. } => Action::Update,
            Need::Delete => Action::Delete,
        };
        let mut changes = redacted(&self.policy.mapping, decision.need.changes());
        changes.retain(|change| !(change.old.is_empty() && change.new.is_empty()));
        Operation { changes, ..self.operation(entry, action, &decision.reason) }
    }

    pub fn report(&self, operation: &Operation) {
        self.count(|counts| report::count(counts, operation));
        self.cycle.observer.operation(operation);
    }

    /// Nothing is left to do for the entry, until it changes or its time comes.
    pub fn settle(&self, entry: &mut Entry, need: &Need) {
        (entry.retry, entry.due) = (None, self.planner().wake(entry));
        let Some(link) = &mut entry.link else { return };
        if let Need::Update { soft_deleted, .. } = need {
            link.disabled_at = soft_deleted.then(|| link.disabled_at.unwrap_or(self.cycle.now));
        }
        link.drifted = false;
        link.tidy(&self.policy.mapping);
    }

    /// Schedules the entry's next attempt, and gives the operation to report.
    pub fn failed(&self, entry: &mut Entry, attempted: Operation, mut failure: Failure) -> Operation {
        // Another rule, or the target, may quote what one rule hides.
        for value in
            self.policy.reads.hidden.iter().filter_map(|name| entry.attributes.get(name)).flat_map(Value::items)
        {
            if !value.is_empty() {
                failure.message = failure.message.replace(value.text().as_ref(), REDACTED);
            }
        }
        let attempts = entry.retry.as_ref().map_or(1, |retry| retry.attempts.saturating_add(1));
        entry.due = match failure.reason {
            // Mending the other record mends this one, and finding that out costs no request.
            FailureReason::DuplicateMatchingValue => Entry::AT_ONCE,
            _ => retry_at(self.cycle.now, self.cycle.job.spec.interval.0, attempts),
        };
        entry.retry = Some(Retry { failure: failure.clone(), attempts });
        Operation { outcome: Outcome::Failed, error: Some(failure), ..attempted }
    }

    /// For a failure before any write.
    pub fn fail(&self, entry: &mut Entry, failure: Failure) {
        let attempted = self.operation(entry, Action::Skip, "");
        self.report(&self.failed(entry, attempted, failure));
    }
}
