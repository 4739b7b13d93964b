//! Runs one cycle of a job. Meanwhile it shows the progress, and tells the cycle when the source may have changed.

use std::sync::Arc;
use std::time::Duration;

use futures::future::OptionFuture;
use jiff::Timestamp;
use tokio::sync::watch;
use tokio::time::{Instant, interval_at};

use super::metrics::JobMetrics;
use super::observer::CycleObserver;
use crate::api::{Annotations, CycleReason, HeldRemovals, Progress, ProvisioningJob};
use crate::engine::{Ended, Job, Run, describe_cycle};
use crate::model::Fault;
use crate::operator::managed::{Desired, Turn};
use crate::operator::pushes::Pushes;
use crate::operator::requests;
use crate::operator::source_signals::Listener;
use crate::source::Uploads;
use crate::store::{JobState, JobStore};

/// How often a running cycle's progress is shown. A routine cycle that ends sooner is never shown as running.
const PROGRESS_EVERY: Duration = Duration::from_secs(2);

pub struct Cycle<'a> {
    pub turn: &'a Turn<'a, ProvisioningJob>,
    pub job: &'a Arc<Job>,
    pub store: &'a JobStore,
    pub reason: CycleReason,
    pub handled: &'a Annotations,
    pub metrics: &'a JobMetrics,
    pub pushes: &'a Pushes,
    pub shared_source: Option<Listener>,
}

impl Cycle<'_> {
    /// Gives the job's new state. `show` is also given the hold as it is now, so that a long cycle does not hide one.
    pub async fn run(
        mut self,
        mut held: Option<HeldRemovals>,
        show: impl Fn(&Desired<ProvisioningJob>, &Progress, Option<HeldRemovals>),
    ) -> Result<JobState, Fault> {
        let Self { turn, job, store, reason, .. } = self;
        let (observer, cancel) = (CycleObserver::new(self.metrics), turn.stop.child_token());
        let (announcer, changes) = watch::channel(job.clone());
        let run =
            Run { job, clock: &Timestamp::now, observer: &observer, cancel: &cancel, reason, changes: Some(&changes) };
        let (mut pushes, inbox) = (self.pushes.subscribe(), turn.operator.inboxes.of(turn.key));
        let mut ticks = interval_at(Instant::now() + PROGRESS_EVERY, PROGRESS_EVERY);
        let (mut updates, mut last_upload) = (turn.desired.clone(), None);
        let supervise = async {
            loop {
                let may_have_changed = tokio::select! {
                    _ = ticks.tick() => {
                        held = store.state().await.map_or(held, |state| state.held);
                        self.has_upload_at_other_replica(&mut last_upload).await
                    }
                    Ok(()) = updates.changed() => true,
                    Ok(()) = pushes.changed() => true,
                    () = inbox.arrived.notified() => true,
                    Some(()) = OptionFuture::from(self.shared_source.as_mut().map(Listener::changed)) => true,
                };
                let latest = updates.borrow().clone();
                match &latest.compiled {
                    Ok(newer) if !self.is_interrupted_by(&latest, newer) => {
                        if may_have_changed {
                            announcer.send_replace(newer.clone());
                        }
                        show(&latest, &observer.latest_progress(), held.clone());
                    }
                    _ => cancel.cancel(),
                }
            }
        };
        let ended = tokio::select! {
            ended = Box::pin(turn.operator.start_limiter.admit(&cancel, || run.sync(store))) => ended?,
            never = supervise => never,
        };
        log(&ended, reason);
        ended.state.last_cycle.iter().for_each(|cycle| self.metrics.cycle(cycle));
        Ok(ended.state)
    }

    /// An approval and an on-demand request interrupt the cycle too: they must not wait, and the cycle can go on later.
    fn is_interrupted_by(&self, latest: &Desired<ProvisioningJob>, newer: &Job) -> bool {
        let Annotations { restart_at, approve_removals, .. } = requests::annotations(&latest.object);
        latest.suspended
            || !newer.continues(self.job)
            || (restart_at.is_some() && restart_at != self.handled.restart_at)
            || (approve_removals.is_some() && approve_removals != self.handled.approve_removals)
            || self.turn.operator.on_demand.borrow().contains(self.turn.key)
    }

    /// `seen` is the serial number of the last upload when this last looked.
    async fn has_upload_at_other_replica(&self, seen: &mut Option<i64>) -> bool {
        if self.turn.lease.is_none() || self.job.spec.source.inbound.is_none() {
            return false;
        }
        let last = self.store.last_upload().await.ok();
        std::mem::replace(seen, last) != last
    }
}

fn log(Ended { state, fault }: &Ended, reason: CycleReason) {
    match (fault, &state.last_cycle) {
        (Some(Fault::Cancelled), _) => tracing::info!("the cycle was interrupted"),
        (Some(fault), _) => tracing::warn!("the cycle failed: {fault}"),
        (None, Some(last)) if reason != CycleReason::Scheduled || describe_cycle(last).is_some() => {
            let summary = describe_cycle(last).unwrap_or("nothing to do".into());
            tracing::info!(kind = ?last.kind, reason = ?last.reason, "cycle finished: {summary}");
        }
        (None, _) => {}
    }
}
