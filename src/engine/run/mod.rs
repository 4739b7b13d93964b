//! What surrounds a cycle. `start` says which kind is due and prepares the state for it. `finish` stores how it ended,
//! and begins or ends a quarantine. A dry run is the same cycle on a copy of the state, with a target that only pretends
//! to write.
//!
//! `passes` runs the cycle, and lets a removal that the `lookout` finds go ahead of its other work.

mod dry_run;
pub mod finish;
mod lookout;
mod new_address;
mod passes;
pub mod start;

use jiff::Timestamp;
use tokio_util::sync::CancellationToken;

use super::context::Setup;
use super::job::Job;
use super::report::{Clock, Observer};
use crate::api::CycleReason;
use crate::model::Fault;
use crate::store::{JobStore, Requests, Store};
use crate::target::{DryRun, Target};
use dry_run::PlanExcerpt;
pub use finish::OVER_BUDGET_RETRY;
pub use lookout::SourceChanges;
pub use passes::Ended;
use passes::Passes;

/// A request to run one cycle of a job.
#[derive(Clone, Copy)]
pub struct Run<'a> {
    pub job: &'a Job,
    pub clock: Clock<'a>,
    pub observer: &'a dyn Observer,
    pub cancel: &'a CancellationToken,
    /// Why a cycle runs now. An initial cycle reports a reason of its own.
    pub reason: CycleReason,
    /// Without this, a long cycle looks for new removals only once in each interval.
    pub changes: Option<&'a SourceChanges>,
}

impl<'a> Run<'a> {
    /// For a cycle that someone has asked for.
    pub fn requested(job: &'a Job, observer: &'a dyn Observer, cancel: &'a CancellationToken) -> Self {
        Self { job, clock: &Timestamp::now, observer, cancel, reason: CycleReason::Requested, changes: None }
    }

    /// Runs one cycle, as a dry run if the job says `dryRun`. An error means that the store failed.
    pub async fn sync(&self, store: &JobStore) -> Result<Ended, Fault> {
        if !self.job.spec.dry_run {
            return self.run_cycle(self.setup(store)).await;
        }
        let excerpt = PlanExcerpt::new(self.observer);
        let requests = store.state().await?.requests;
        let Ended { state, fault } = Run { observer: &excerpt, ..*self }.dry_run(store.whole(), requests).await?;
        let state = dry_run::state_to_keep(store.state().await?, state, excerpt);
        store.save_state(&state).await?;
        Ok(Ended { state, fault })
    }

    /// Changes neither the stored state nor the target.
    pub(super) async fn dry_run(&self, store: &Store, requests: Requests) -> Result<Ended, Fault> {
        let copy = store.copy(&self.job.key).await?;
        let mut state = copy.state().await?;
        state.ask(requests);
        copy.save_state(&state).await?;
        self.run_cycle(self.dry_setup(&copy, store, &DryRun::of(self.job.target.as_ref()))).await
    }

    pub(super) fn setup(&self, store: &'a JobStore) -> Setup<'a> {
        let Self { job, clock, observer, cancel, .. } = *self;
        Setup {
            job,
            store,
            sources: store.whole(),
            target: job.target.as_ref(),
            is_dry_run: false,
            clock,
            observer,
            cancel,
        }
    }

    /// `original` is the store that the copy was made from.
    pub(super) fn dry_setup(&self, copy: &'a JobStore, original: &'a Store, target: &'a DryRun) -> Setup<'a> {
        Setup { sources: original, target: target as &dyn Target, is_dry_run: true, ..self.setup(copy) }
    }

    async fn run_cycle(&self, setup: Setup<'_>) -> Result<Ended, Fault> {
        Passes::new(self.reason, self.changes.cloned()).run(setup).await
    }
}
