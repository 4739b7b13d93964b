//! The steps of one cycle, and what they share.

use std::collections::HashMap;
use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};

use jiff::Timestamp;
use tokio_util::sync::CancellationToken;

use super::bindings::Bindings;
use super::focus::Focus;
use super::health::Health;
use super::journal::log_entry;
use super::known::Hasher;
use super::landing::Landing;
use super::lookup::Lookup;
use super::members::Members;
use super::pass::Pass;
use super::policy::Policy;
use super::report::Tally;
use super::{Job, Observer, Run};
use crate::api::{Progress, Watermark};
use crate::model::{Fault, Kind, Operation, Outage, locked};
use crate::rules::GroupRef;
use crate::store::{JobState, JobStore, LogEntry, Scratch, Stage};
use crate::target::{Target, TargetError};

/// A write can show that the plan was out of date, as a 409 or a 404 does, or give an account to
/// someone whom others refer to. Those records are planned again in the next round.
const LAST_ROUND: u8 = 2;

#[derive(Clone, Copy)]
pub struct Extent {
    /// Every record is looked at, due or not.
    pub everyone: bool,
    /// Every linked account is read back.
    pub verify: bool,
}

pub struct Cycle<'a> {
    pub job: &'a Job,
    pub store: &'a JobStore,
    pub target: &'a dyn Target,
    pub scratch: Scratch,
    pub landing: Landing,
    pub hasher: Hasher,
    pub extent: Extent,
    /// One time for the whole cycle, so that what the guard counted is what is applied.
    pub now: Timestamp,
    observer: &'a dyn Observer,
    cancel: &'a CancellationToken,
    pub rehearsal: bool,
    /// For each group, the ways in which the rules name it.
    references: OnceLock<HashMap<String, Vec<GroupRef>>>,
    /// The target is suspected already, so even a known failure counts against it.
    suspicious: bool,
    tally: Mutex<Tally>,
    health: Mutex<Health>,
    pub focus: OnceLock<Focus>,
    clock: &'a (dyn Fn() -> Timestamp + Sync),
    /// Entries of the log that are yet to be stored.
    journal: Mutex<Vec<LogEntry>>,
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
            scratch: Scratch::default(),
            landing: Landing::after(store, rehearsal).await?,
            hasher: Hasher::of(state),
            suspicious: state.quarantine.as_ref().is_some_and(|quarantine| quarantine.reason == most_calls_failed),
            references: OnceLock::new(),
            tally: Mutex::default(),
            health: Mutex::default(),
            focus: OnceLock::new(),
            clock: run.clock,
            journal: Mutex::default(),
            store,
            target,
            extent,
            now,
            rehearsal,
        })
    }

    pub async fn run(&self, state: &mut JobState) -> Result<(), Fault> {
        let watermark = self.catch_up(state).await?;
        // During an upgrade, a replica that keeps no totals may have had the job.
        if self.extent.verify {
            self.store.count_afresh().await?;
        }
        self.provision(state).await?;
        if self.extent.verify || state.verified_at.is_none() {
            (state.verified_at, state.requests.verify) = (Some(self.now), false);
            let tally = self.tally();
            (state.totals.unmanaged_users, state.totals.unmanaged_groups) =
                (tally.unmanaged_users, tally.unmanaged_groups);
        }
        state.watermark = watermark.or(state.watermark.take());
        (state.initial, state.mirror_is_ahead) = (None, false);
        Ok(())
    }

    /// Reads the source, and makes due whomever its changes concern.
    pub async fn catch_up(&self, state: &mut JobState) -> Result<Option<Watermark>, Fault> {
        let watermark = self.read(state).await?;
        self.references.get_or_init(|| self.group_references(&state.group_bindings));
        self.make_regrouped_due().await.map(|()| watermark)
    }

    /// Plans, guards and applies.
    pub async fn provision(&self, state: &mut JobState) -> Result<(), Fault> {
        self.landing.wait().await;
        let users = self.pass(&self.job.users);
        let lookup = users.plan().await?;
        if let Some(focus) = self.focus.get() {
            focus.remember(users).await?;
        }
        let groups = match self.job.provisioned_groups().map(|policy| Members { groups: self.pass(policy) }) {
            Some(members) => self.plan_groups(members).await.map(|lookup| Some((members, lookup))),
            None => Ok(None),
        };
        // A target whose groups fail must still lose its leavers.
        if let Err(fault @ (Fault::Cancelled | Fault::Store(_) | Fault::Throttled(_))) = groups {
            return Err(fault);
        }
        let members = groups.as_ref().ok().and_then(|groups| Some(groups.as_ref()?.0));
        let held = self.guard(users, members, state).await?;
        self.apply(users, held.users, lookup).await?;
        if let Some((members, lookup)) = groups? {
            self.apply(members.groups, held.groups, lookup).await?;
            let last = Pass { round: LAST_ROUND, ..members.groups };
            Members { groups: last }.apply(held).await?;
            // A group that turned out to be gone is made again, and filled.
            if self.scratch.length(last.queue(Stage::Again)).await? > 0 {
                Members { groups: self.next_round(last).await? }.apply(held).await?;
            }
        }
        let is_doubtful = locked(&self.health).verdict()?;
        if is_doubtful {
            self.target.check(Kind::User).await?;
        }
        Ok(())
    }

    pub fn pass(&'a self, policy: &'a Policy) -> Pass<'a> {
        Pass { cycle: self, policy, round: 0 }
    }

    async fn plan_groups<'p>(&self, members: Members<'p>) -> Result<Lookup<'p>, Fault> {
        let lookup = members.groups.plan().await?;
        members.plan().await.map(|()| lookup)
    }

    /// Leavers first, then the rest, then whatever those writes call for.
    async fn apply(&self, mut pass: Pass<'_>, is_held: bool, mut lookup: Lookup<'_>) -> Result<(), Fault> {
        if !is_held {
            pass.apply(Stage::Remove, &mut lookup).await?;
        }
        pass.apply(Stage::Write, &mut lookup).await?;
        while pass.round < LAST_ROUND {
            pass = self.next_round(pass).await?;
        }
        Ok(())
    }

    async fn next_round<'p>(&self, pass: Pass<'p>) -> Result<Pass<'p>, Fault> {
        let next = Pass { round: pass.round + 1, ..pass };
        next.apply(Stage::Write, &mut next.plan().await?).await.map(|()| next)
    }

    fn group_references(&self, bindings: &Bindings) -> HashMap<String, Vec<GroupRef>> {
        let mut references = HashMap::<_, Vec<_>>::new();
        for group in self.job.policies().flat_map(|policy| policy.reads.groups.keys()) {
            bindings
                .get(&group.key())
                .into_iter()
                .for_each(|id| references.entry(id.clone()).or_default().push(group.clone()));
        }
        references
    }

    pub fn references_to(&self, group: &str) -> impl Iterator<Item = &GroupRef> + use<'_> {
        self.references.get().and_then(|references| references.get(group)).into_iter().flatten()
    }

    pub fn report(&self, operation: &Operation) {
        if self.tally().count(operation) {
            self.observer.operation(operation);
            self.focus.get().inspect(|focus| focus.note(operation));
            self.log(operation);
        }
    }

    pub fn log(&self, operation: &Operation) {
        if !self.rehearsal && !operation.repeats {
            let by = self.focus.get().and_then(|focus| focus.by.clone());
            locked(&self.journal).push(log_entry(operation, (self.clock)(), self.now, by));
        }
    }

    /// The present, unlike `now`.
    pub fn time(&self) -> Timestamp {
        (self.clock)()
    }

    pub fn take_journal(&self) -> Vec<LogEntry> {
        std::mem::take(&mut locked(&self.journal))
    }

    pub async fn store_journal(&self) -> Result<(), Fault> {
        self.store.log(&self.take_journal()).await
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
                    self.target.check(Kind::User).await?;
                }
            }
            _ => locked(&self.health).answered(),
        }
        Ok(outcome)
    }
}
