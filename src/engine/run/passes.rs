//! Runs one cycle. That is usually one *pass* of the five steps.
//!
//! If the `lookout` finds a removal that would have to wait, the pass is stopped as for a shutdown, so that everything
//! that it has not done is still due. A pass for removals alone follows, through the guard as ever, and then a new pass
//! takes up the rest. To the guard and in the report, they are all one cycle.

use jiff::Timestamp;
use tokio::time::{Instant, timeout};

use super::finish::{self, GRACE_PERIOD};
use super::lookout::{Lookout, SourceChanges, TimeSpent};
use super::start;
use crate::api::CycleReason;
use crate::engine::context::{Context, Extent, Setup, check_failure_volume};
use crate::engine::cycle;
use crate::engine::report::Tally;
use crate::model::Fault;
use crate::store::JobState;

pub struct Ended {
    pub state: JobState,
    /// What cut the cycle short.
    pub fault: Option<Fault>,
}

#[derive(Clone, Copy, PartialEq)]
enum Purpose {
    Everything,
    Removals,
}

pub struct Passes {
    reason: CycleReason,
    changes: Option<SourceChanges>,
    /// The start of the first pass, once that has been interrupted.
    began: Option<Timestamp>,
    spent: TimeSpent,
    /// Of the earlier passes.
    tally: Tally,
}

impl Passes {
    pub fn new(reason: CycleReason, changes: Option<SourceChanges>) -> Self {
        Self { reason, changes, began: None, spent: TimeSpent::default(), tally: Tally::default() }
    }

    /// An error means that the store failed.
    pub async fn run(mut self, setup: Setup<'_>) -> Result<Ended, Fault> {
        let (mut purpose, mut latest) = (Purpose::Everything, None);
        loop {
            let job = latest.as_deref().unwrap_or(setup.job);
            // The target stays the same one, with what it has learned of the server and its limits.
            if let Some(ended) = Box::pin(self.pass(Setup { job, ..setup }, purpose)).await? {
                return Ok(ended);
            }
            let newer = self.changes.as_mut().map(|changes| changes.borrow_and_update().clone());
            latest = newer.filter(|newer| newer.has_same_target(setup.job) && newer.continues(setup.job)).or(latest);
            purpose = if purpose == Purpose::Everything { Purpose::Removals } else { Purpose::Everything };
        }
    }

    /// `None` if another pass is to follow.
    async fn pass(&mut self, setup: Setup<'_>, purpose: Purpose) -> Result<Option<Ended>, Fault> {
        let (now, began) = ((setup.clock)(), Instant::now());
        let mut state = setup.store.state().await?;
        let extent = self.extent(start::choose_extent(setup.job, self.reason, &mut state, now), purpose);
        // A cycle that ends well clears this.
        let initial = state.initial;
        // A pass for removals may see fewer of them than were approved. The approval is then left for the next pass.
        let (approval, approvals) =
            (state.requests.approve.clone().filter(|_| purpose == Purpose::Removals), state.approvals);
        let cancel = setup.cancel.child_token();
        let context = Context::new(Setup { cancel: &cancel, ..setup }, &state, extent, now).await?;
        start::restore_target_features(&context, &mut state);

        let work = async {
            start::prepare(&context, &mut state).await?;
            cycle::run(&context, &mut state).await
        };
        let mut work = Box::pin(finish::unless_cancelled(setup.cancel, work));
        let lookout = Lookout { context: &context, changes: self.changes.as_mut(), spent: self.spent, began };
        let (outcome, has_stopped_in_time) = tokio::select! {
            biased;
            outcome = &mut work => (outcome, false),
            () = Box::pin(lookout.until_removal()), if !extent.removals_only && !setup.is_dry_run => {
                cancel.cancel();
                timeout(GRACE_PERIOD, &mut work).await.map_or((Err(Fault::Cancelled), false), |outcome| (outcome, true))
            }
        };
        drop(work);
        state.requests.approve = state.requests.approve.take().or(approval.filter(|_| state.approvals == approvals));
        finish::keep_target_features(&context, &mut state);
        finish::wind_up(&context, &mut state, has_stopped_in_time).await?;
        context.reporter.tally().add_earlier(&self.tally);

        let is_overtaken = matches!(outcome, Err(Fault::Cancelled)) && !setup.cancel.is_cancelled();
        if is_overtaken || (purpose == Purpose::Removals && outcome.is_ok()) {
            // What the read has changed is due, so it need not be read again.
            if let Some(read) = context.milestones.after_read.get() {
                (state.watermark, state.mirror_is_ahead) = (read.watermark.clone(), false);
            }
            self.began.get_or_insert(now);
            self.spent = self.spent.and(&context, began);
            self.tally = std::mem::take(&mut context.reporter.tally());
            return setup.store.save_state(&state).await.map(|()| None);
        }
        let fault = outcome.and_then(|()| check_failure_volume(&state.totals)).err();
        let fault = fault.map(|fault| setup.job.scrub_fault(fault));
        finish::conclude(&context, initial, self.reason, fault.as_ref(), &mut state);
        setup.store.save_state(&state).await?;
        Ok(Some(Ended { state, fault }))
    }

    /// `whole` is what the cycle as a whole has to look at.
    fn extent(&self, whole: Extent, purpose: Purpose) -> Extent {
        let Some(began) = self.began else { return whole };
        // A restart accepts the source as it was then, and not whatever happens to it later.
        let resumed = Extent { resumes: Some(began), is_restart: false, ..whole };
        match purpose {
            Purpose::Everything => resumed,
            Purpose::Removals => Extent { verify: false, removals_only: true, ..resumed },
        }
    }
}
