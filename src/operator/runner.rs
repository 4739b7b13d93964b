//! The task that runs one job's cycles, one after another.

use std::sync::Arc;
use std::time::Duration;

use futures::future::OptionFuture;
use jiff::Timestamp;
use kube::ResourceExt;
use tokio::sync::watch;
use tokio::time::{Instant, interval_at, sleep, timeout};
use tokio_util::sync::CancellationToken;

use super::leases::{self, JobLease};
use super::metrics::JobMetrics;
use super::notifications::notify;
use super::raw::{RawJob, key_of};
use super::replicas::REQUEST_TIMEOUT;
use super::shared::{ON_DEMAND_TIMEOUT, Operator};
use super::{publisher, requests};
use crate::api::{Annotations, CycleReason, JobStatus, Progress};
use crate::engine::status::{Situation, job_status};
use crate::engine::{
    CommandResult, Ended, Job, Observer, Run, describe_cycle, inputs_changed, next_cycle_at, provision_on_demand,
};
use crate::model::{Fault, Operation, Outcome, Problem};
use crate::net::budget::Cycle;
use crate::source::Uploads;
use crate::store::{JobKey, JobState, JobStore};

const STORE_RETRY: Duration = Duration::from_secs(10);
const NOTIFICATION_RETRY: Duration = Duration::from_secs(30);
const POLL_UPLOADS_EVERY: Duration = Duration::from_secs(1);
/// How often a running cycle's progress is shown. A routine cycle that ends sooner is never shown as running.
const PROGRESS_EVERY: Duration = Duration::from_secs(2);

/// A job as the cluster has it now.
pub struct Desired {
    pub object: Arc<RawJob>,
    pub suspended: bool,
    pub job: Result<Arc<Job>, Vec<Problem>>,
}

impl Desired {
    /// Whether a cycle that began under `running` must stop.
    fn interrupts(&self, running: &Job, handled: &Annotations) -> bool {
        let restart = requests::annotations(&self.object).restart_at;
        self.suspended
            || !self.job.as_ref().is_ok_and(|job| job.continues(running))
            || (restart.is_some() && restart != handled.restart_at)
    }
}

struct Runner<'a> {
    operator: &'a Operator,
    key: &'a JobKey,
    job_lease: Option<&'a JobLease>,
    desired: watch::Receiver<Arc<Desired>>,
    status: watch::Sender<JobStatus>,
    stop: &'a CancellationToken,
    metrics: Arc<JobMetrics>,
    /// The last state read, to show while the store fails.
    state: JobState,
    was_requested: bool,
    /// The highest serial number of an upload that this runner has seen.
    last_upload: i64,
    /// After a notification has failed, none is tried before this time.
    notify_at: Instant,
}

/// Runs the job until `stop`. With several replicas, it does so only while this one holds the job's Lease.
pub async fn run(operator: Arc<Operator>, desired: watch::Receiver<Arc<Desired>>, stop: CancellationToken) {
    let key = key_of(&desired.borrow().object);
    let Some(replicas) = &operator.replicas else { return run_here(&operator, &key, None, desired, &stop).await };
    while let Some(job_lease) = stop.run_until_cancelled(Box::pin(leases::acquire(replicas, &key))).await {
        tracing::info!("this replica runs the job");
        match job_lease.while_held(Box::pin(run_here(&operator, &key, Some(&job_lease), desired.clone(), &stop))).await
        {
            Some(()) => drop(stop.run_until_cancelled(leases::release(replicas, job_lease)).await),
            None => tracing::warn!("this replica has lost the job's Lease, and writes no more"),
        }
    }
}

async fn run_here(
    operator: &Operator,
    key: &JobKey,
    job_lease: Option<&JobLease>,
    desired: watch::Receiver<Arc<Desired>>,
    stop: &CancellationToken,
) {
    let object = desired.borrow().object.clone();
    // The job is fetched again, because the watch ignores changes of status, such as those by another replica.
    let latest = Box::pin(timeout(REQUEST_TIMEOUT, object.api(&operator.client).get(&key.name))).await;
    let latest = latest.ok().and_then(Result::ok).filter(|latest| latest.uid() == object.uid());
    let published = latest.as_ref().unwrap_or(&object).status::<JobStatus>().unwrap_or_default();
    let (status, statuses) = watch::channel(published.clone());
    let (metrics, state, notify_at) = (operator.metrics.of(key), JobState::default(), Instant::now());
    let runner = Runner {
        operator,
        key,
        job_lease,
        desired,
        status,
        stop,
        metrics,
        state,
        was_requested: false,
        last_upload: 0,
        notify_at,
    };
    tokio::join!(runner.run(), publisher::run(&operator.client, &operator.status_budget, object, published, statuses));
}

impl Runner<'_> {
    /// Runs until the job is stopped or should move to another replica, which it does only between cycles.
    async fn run(mut self) {
        let (mut opened, mut on_demand) = (None, self.operator.on_demand.subscribe());
        let inbox = self.operator.inboxes.of(self.key);
        while !self.stop.is_cancelled() && !self.job_lease.is_some_and(JobLease::should_hand_over) {
            let desired = self.desired.borrow_and_update().clone();
            // Boxed, so that a job takes this memory only while it is at work.
            let pause = Box::pin(self.step(&desired, &mut opened)).await.unwrap_or_else(|fault| {
                tracing::error!("{fault}");
                self.show(&desired, None, Some(&fault.to_string()));
                opened = None;
                Some(STORE_RETRY)
            });
            tokio::select! {
                () = self.stop.cancelled() => {}
                Ok(()) = self.desired.changed() => {}
                () = sleep(pause.unwrap_or_default()), if pause.is_some() => {}
                () = async { drop(on_demand.wait_for(|keys| keys.contains(self.key)).await) }, if opened.is_some() => {}
                () = inbox.arrived.notified() => {}
                Some(()) = OptionFuture::from(self.job_lease.map(JobLease::until_handover)) => {}
            }
        }
    }

    /// Runs a cycle if one is due. Gives the time until there is more to do.
    async fn step(&mut self, desired: &Desired, opened: &mut Option<JobStore>) -> Result<Option<Duration>, Fault> {
        let store = match opened {
            Some(store) => store,
            None => opened.insert(self.operator.store.open_for_writing(self.key).await?),
        };
        self.run_on_demand_requests(desired, store).await?;
        self.state = store.state().await?;
        self.take_requests(desired, store).await?;
        let Ok(job) = &desired.job else {
            self.show(desired, None, None);
            return Ok(None);
        };
        let has_uploads = self.has_new_uploads(job, store).await?;
        // In quarantine, an upload starts a cycle for its removals alone.
        self.state.cycle_owed |= has_uploads && self.state.quarantine.is_none();
        let now = Timestamp::now();
        let due = next_cycle_at(job, &self.state, now).map(|due| if has_uploads { now } else { due });
        let wait = due.map(|due| due.duration_since(now).try_into().unwrap_or_default());
        if wait == Some(Duration::ZERO) {
            self.state = self.cycle(desired, job, store).await?;
        } else {
            self.show(desired, None, None);
        }
        if Instant::now() >= self.notify_at
            && !Box::pin(notify(self.operator.options.mailer.as_ref(), job, store, &mut self.state, &self.metrics))
                .await?
        {
            self.notify_at = Instant::now() + NOTIFICATION_RETRY;
        }
        // An upload that another replica receives does not wake this runner, so the store is polled.
        let poll = self.job_lease.and(job.spec.source.inbound.as_ref()).map(|_| POLL_UPLOADS_EVERY);
        Ok(wait.into_iter().chain(poll).chain(self.notify_at.checked_duration_since(Instant::now())).min())
    }

    /// Whether a new upload makes a cycle due. It does not while the job is throttled.
    async fn has_new_uploads(&mut self, job: &Job, store: &JobStore) -> Result<bool, Fault> {
        if job.spec.source.inbound.is_none() || self.state.throttled_until.is_some() {
            return Ok(false);
        }
        let last = store.last_upload().await?;
        let is_new = std::mem::replace(&mut self.last_upload, last) != last;
        Ok(is_new && self.state.watermark.as_ref().is_none_or(|mark| mark.value != last.to_string()))
    }

    /// Carries out the on-demand requests that wait in the store.
    async fn run_on_demand_requests(&self, desired: &Desired, store: &JobStore) -> Result<(), Fault> {
        if !self.operator.on_demand.send_if_modified(|keys| keys.remove(self.key)) {
            return Ok(());
        }
        while let Some((id, request)) = store.next_on_demand_request(ON_DEMAND_TIMEOUT).await? {
            let answer = match (&desired.job, serde_json::from_str(&request)) {
                (Ok(job), Ok(request)) => {
                    let (cycle, observer) = (Cycle::admit(self.stop).await, self.observer());
                    cycle
                        .run(Box::pin(provision_on_demand(Run::requested(job, &observer, self.stop), store, &request)))
                        .await
                }
                (Err(problems), _) => CommandResult::Invalid(problems.clone()),
                (_, Err(error)) => CommandResult::Failed(error.to_string()),
            };
            store.set_on_demand_result(id, serde_json::json!(answer).to_string()).await?;
        }
        Ok(())
    }

    fn observer(&self) -> CycleObserver {
        CycleObserver(
            watch::Sender::new(Progress { step: "starting".into(), ..Progress::default() }),
            self.metrics.clone(),
        )
    }

    /// Turns each annotation that has a new value into a stored request.
    async fn take_requests(&mut self, desired: &Desired, store: &JobStore) -> Result<(), Fault> {
        let (before, echoed) = (self.state.clone(), self.status.borrow().handled.clone());
        self.was_requested |= requests::take(&desired.object, &echoed, &mut self.state);
        // A suspended job is owed a cycle, so that it runs as soon as it is resumed.
        self.state.cycle_owed |= desired.suspended;
        if self.state != before { store.save_state(&self.state).await } else { Ok(()) }
    }

    async fn cycle(&mut self, desired: &Desired, job: &Job, store: &JobStore) -> Result<JobState, Fault> {
        let is_routine = !inputs_changed(job, &self.state);
        let reason = match std::mem::take(&mut self.was_requested) {
            true => CycleReason::Requested,
            false if is_routine => CycleReason::Scheduled,
            false => CycleReason::InputChanged,
        };
        let (observer, cancel) = (self.observer(), self.stop.child_token());
        // Shown as running at once, so that nobody who waits for Ready mistakes the last cycle's for this one's.
        if !is_routine || self.state.requests.restart.is_some() {
            self.show(desired, Some(&observer.0.borrow()), None);
        }
        let run = Run { job, clock: &Timestamp::now, observer: &observer, cancel: &cancel, reason, changes: None };
        let mut cycle = Box::pin(self.operator.start_limiter.admit(&cancel, || run.sync(store)));
        let mut ticks = interval_at(Instant::now() + PROGRESS_EVERY, PROGRESS_EVERY);
        let mut updates = self.desired.clone();
        let Ended { state, fault } = loop {
            tokio::select! {
                ended = &mut cycle => break ended?,
                _ = ticks.tick() => {}
                Ok(()) = updates.changed() => {}
            }
            let latest = updates.borrow().clone();
            // An on-demand request interrupts the cycle too: someone is waiting for it, and the cycle can go on later.
            if latest.interrupts(job, &self.state.handled) || self.operator.on_demand.borrow().contains(self.key) {
                cancel.cancel();
            } else {
                self.show(&latest, Some(&observer.0.borrow()), None);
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
        state.last_cycle.iter().for_each(|cycle| self.metrics.cycle(cycle));
        Ok(state)
    }

    /// Updates the status and the metrics. `obstacle` is an error of the store that keeps the job from running.
    fn show(&self, desired: &Desired, running: Option<&Progress>, obstacle: Option<&str>) {
        let situation = Situation {
            generation: desired.object.generation(),
            suspended: desired.suspended,
            job: desired.job.as_deref().ok(),
            problems: desired.job.as_ref().err().map_or(&[], Vec::as_slice),
            obstacle,
            awaited_source: None,
            running,
            now: Timestamp::now(),
        };
        self.status.send_modify(|status| *status = job_status(&self.state, &situation, &status.conditions));
        self.metrics.show(&self.status.borrow(), &self.state, situation.job.map(|job| job.spec.interval.0));
    }
}

struct CycleObserver(watch::Sender<Progress>, Arc<JobMetrics>);

impl Observer for CycleObserver {
    fn progress(&self, progress: Progress) {
        self.0.send_replace(progress);
    }

    fn operation(&self, operation: &Operation) {
        self.1.operation(operation);
        match operation.outcome {
            Outcome::Done => tracing::info!("{operation}"),
            Outcome::Failed => tracing::warn!("failed to {operation}"),
            // These come again in every cycle, and the status shows them.
            Outcome::Planned | Outcome::Held => tracing::debug!(outcome = ?operation.outcome, "{operation}"),
        }
    }
}
