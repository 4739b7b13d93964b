//! The task that runs one job's cycles, one after another.

use std::sync::Arc;
use std::time::Duration;

use jiff::Timestamp;
use kube::{Client, ResourceExt};
use tokio::sync::watch;
use tokio::time::{Instant, interval_at, sleep};
use tokio_util::sync::CancellationToken;

use super::jobs::{RawJob, key_of};
use super::publisher;
use crate::api::{self, Annotations, CycleReason, JobStatus, Progress};
use crate::engine::status::{Situation, job_status};
use crate::engine::{Ended, Job, Observer, Run, describe_cycle, inputs_changed, next_cycle_at};
use crate::model::{Fault, Operation, Outcome, Problem};
use crate::store::{JobState, JobStore, Requests, Restart, Store};

const STORE_RETRY: Duration = Duration::from_secs(10);
/// A cycle that ends sooner than this is never shown as running.
const PROGRESS_EVERY: Duration = Duration::from_secs(2);

/// A job as the cluster has it now.
pub struct Desired {
    pub object: Arc<RawJob>,
    pub suspended: bool,
    pub job: Result<Arc<Job>, Vec<Problem>>,
}

impl Desired {
    fn annotations(&self) -> Annotations {
        let get = |name| self.object.annotations().get(name).cloned();
        Annotations {
            requested_at: get(api::REQUESTED_AT),
            restart_at: get(api::RESTART_AT),
            approve_removals: get(api::APPROVE_REMOVALS),
        }
    }

    /// Whether a cycle that began under `running` must stop.
    fn interrupts(&self, running: &Job, handled: &Annotations) -> bool {
        let restart = self.annotations().restart_at;
        self.suspended
            || !self.job.as_ref().is_ok_and(|job| job.continues(running))
            || (restart.is_some() && restart != handled.restart_at)
    }
}

struct Runner {
    store: Store,
    desired: watch::Receiver<Arc<Desired>>,
    status: watch::Sender<JobStatus>,
    stop: CancellationToken,
    /// The last state read, to show while the store fails.
    state: JobState,
    was_requested: bool,
}

pub async fn run(client: Client, store: Store, desired: watch::Receiver<Arc<Desired>>, stop: CancellationToken) {
    let object = desired.borrow().object.clone();
    let (status, statuses) = watch::channel(object.status::<JobStatus>().unwrap_or_default());
    let published = statuses.borrow().clone();
    let runner = Runner { store, desired, status, stop, state: JobState::default(), was_requested: false };
    tokio::join!(runner.run(), publisher::run(client, object, published, statuses));
}

impl Runner {
    async fn run(mut self) {
        while !self.stop.is_cancelled() {
            let desired = self.desired.borrow_and_update().clone();
            let pause = self.step(&desired).await.unwrap_or_else(|fault| {
                tracing::error!("{fault}");
                self.show(&desired, None, Some(&fault.to_string()));
                Some(STORE_RETRY)
            });
            tokio::select! {
                () = self.stop.cancelled() => {}
                Ok(()) = self.desired.changed() => {}
                () = sleep(pause.unwrap_or_default()), if pause.is_some() => {}
            }
        }
    }

    /// Runs a cycle if one is due. Gives the time until there is more to do.
    async fn step(&mut self, desired: &Desired) -> Result<Option<Duration>, Fault> {
        let store = self.store.job(&key_of(&desired.object)).await?;
        self.state = store.state().await?;
        self.take_requests(desired, &store).await?;
        let now = Timestamp::now();
        let job = desired.job.as_ref().ok();
        match job.zip(job.and_then(|job| next_cycle_at(job, &self.state, now))) {
            Some((job, due)) if due <= now => {
                self.cycle(desired, job).await?;
                Ok(Some(Duration::ZERO))
            }
            next => {
                self.show(desired, None, None);
                Ok(next.map(|(_, due)| due.duration_since(now).unsigned_abs()))
            }
        }
    }

    /// Turns each annotation that has a new value into a stored request.
    async fn take_requests(&mut self, desired: &Desired, store: &JobStore) -> Result<(), Fault> {
        let (before, now) = (self.state.clone(), desired.annotations());
        let echoed = self.status.borrow().handled.clone();
        // After the store is lost, the echo in the status keeps an old request from running again.
        let handled = if before.last_cycle.is_none() && before.handled == Annotations::default() {
            echoed
        } else {
            before.handled.clone()
        };
        let is_new = |value: &Option<String>, old: &Option<String>| value.is_some() && value != old;
        let is_full = desired.object.annotations().get(api::RESET_SCOPE).is_some_and(|scope| scope == "Full");
        let (restart, approval) =
            (is_new(&now.restart_at, &handled.restart_at), is_new(&now.approve_removals, &handled.approve_removals));
        // A request that has had to wait stands only as long as its annotations do.
        let waiting = &before.requests;
        let scope = if is_full && (restart || waiting.restart == Some(Restart::DropLinks)) {
            Restart::DropLinks
        } else {
            Restart::KeepLinks
        };
        self.state.requests = Requests {
            restart: (restart || (waiting.restart.is_some() && now.restart_at.is_some())).then_some(scope),
            approve: now.approve_removals.clone().filter(|_| approval || waiting.approve.is_some()),
            verify: false,
        };
        if restart || approval || is_new(&now.requested_at, &handled.requested_at) {
            (self.state.cycle_owed, self.was_requested) = (true, true);
        }
        // A resumed job runs at once.
        self.state.cycle_owed |= desired.suspended;
        self.state.handled = now;
        if self.state != before { store.save_state(&self.state).await } else { Ok(()) }
    }

    async fn cycle(&mut self, desired: &Desired, job: &Job) -> Result<(), Fault> {
        let is_routine = !inputs_changed(job, &self.state);
        let reason = match std::mem::take(&mut self.was_requested) {
            true => CycleReason::Requested,
            false if is_routine => CycleReason::Scheduled,
            false => CycleReason::InputChanged,
        };
        let (log, cancel) = (
            Log(watch::Sender::new(Progress { step: "starting".into(), ..Progress::default() })),
            self.stop.child_token(),
        );
        // Whoever waits for Ready must not take the old rules' for the new ones'.
        if !is_routine || self.state.requests.restart.is_some() {
            self.show(desired, Some(&log.0.borrow()), None);
        }
        let run = Run { job, clock: &Timestamp::now, observer: &log, cancel: &cancel, reason };
        let mut cycle = std::pin::pin!(run.sync(&self.store));
        let mut ticks = interval_at(Instant::now() + PROGRESS_EVERY, PROGRESS_EVERY);
        let mut updates = self.desired.clone();
        let Ended { state, fault } = loop {
            tokio::select! {
                ended = &mut cycle => break ended?,
                _ = ticks.tick() => {}
                Ok(()) = updates.changed() => {}
            }
            let latest = updates.borrow().clone();
            if latest.interrupts(job, &self.state.handled) {
                cancel.cancel();
            } else {
                self.show(&latest, Some(&log.0.borrow()), None);
            }
        };
        match (&fault, &state.last_cycle) {
            (Some(Fault::Cancelled), _) => tracing::info!("the cycle was interrupted"),
            (Some(fault), _) => tracing::warn!("the cycle failed: {fault}"),
            (None, Some(last)) if reason != CycleReason::Scheduled || describe_cycle(last).is_some() => {
                tracing::info!(kind = ?last.kind, reason = ?last.reason, "cycle finished: {}", describe_cycle(last).as_deref().unwrap_or("nothing to do"));
            }
            (None, _) => {}
        }
        Ok(())
    }

    fn show(&self, desired: &Desired, running: Option<&Progress>, obstacle: Option<&str>) {
        let situation = Situation {
            generation: desired.object.generation(),
            suspended: desired.suspended,
            job: desired.job.as_deref().ok(),
            problems: desired.job.as_ref().err().map_or(&[], Vec::as_slice),
            obstacle,
            running,
            now: Timestamp::now(),
        };
        self.status.send_modify(|status| *status = job_status(&self.state, &situation, &status.conditions));
    }
}

struct Log(watch::Sender<Progress>);

impl Observer for Log {
    fn progress(&self, progress: Progress) {
        self.0.send_replace(progress);
    }

    fn operation(&self, operation: &Operation) {
        match operation.outcome {
            Outcome::Done => tracing::info!("{operation}"),
            Outcome::Failed => tracing::warn!("failed to {operation}"),
            // These come again in every cycle, and the status shows them.
            Outcome::Planned | Outcome::Held => tracing::debug!(outcome = ?operation.outcome, "{operation}"),
        }
    }
}
