//! The task that runs one job's cycles, one after another.

use std::sync::Arc;
use std::time::Duration;

use jiff::Timestamp;
use tokio::time::{Instant, sleep};

use super::cycle::Cycle;
use super::metrics::JobMetrics;
use super::notifications::notify;
use super::on_demand;
use super::subscription::Subscription;
use crate::api::{CycleReason, Progress, ProvisioningJob};
use crate::engine::status::{Situation, job_status};
use crate::engine::{Job, describe_cycle, inputs_changed, next_cycle_at};
use crate::model::Fault;
use crate::operator::managed::{Desired, Turn};
use crate::operator::pushes::{self, Pushes};
use crate::operator::requests;
use crate::operator::shared::STORE_RETRY;
use crate::source::Uploads;
use crate::store::{JobState, JobStore};

const NOTIFICATION_RETRY: Duration = Duration::from_secs(30);
const POLL_UPLOADS_EVERY: Duration = Duration::from_secs(1);
/// A source that is read again after a long pause sends no signal if nothing has changed.
const POLL_AWAITED_SOURCE_EVERY: Duration = Duration::from_secs(5);

struct Runner<'a> {
    turn: Turn<'a, ProvisioningJob>,
    metrics: JobMetrics,
    pushes: Pushes,
    subscription: Subscription,
    /// The last state read, to show while the store fails.
    state: JobState,
    was_requested: bool,
    /// The job's ProvisioningSource has a change for it that no cycle has read yet.
    is_concerned: bool,
    /// The highest serial number of an upload that this runner has seen.
    last_upload: i64,
    /// After a notification has failed, none is tried before this time.
    notify_at: Instant,
}

/// Runs until the turn is over. The job moves to another replica only between cycles.
pub async fn run(turn: Turn<'_, ProvisioningJob>) {
    let pushes = Pushes::default();
    let listening = pushes::listen(&turn, &pushes);
    let runner = Runner {
        metrics: JobMetrics::new(turn.operator.metrics.of(turn.key)),
        turn,
        pushes,
        subscription: Subscription::default(),
        state: JobState::default(),
        was_requested: false,
        is_concerned: false,
        last_upload: 0,
        notify_at: Instant::now(),
    };
    runner.run().await;
    drop(listening);
}

impl Runner<'_> {
    async fn run(mut self) {
        let Turn { operator, key, .. } = self.turn;
        let (mut opened, mut on_demand) = (None, operator.on_demand.subscribe());
        let (inbox, mut pushes) = (operator.inboxes.of(key), self.pushes.subscribe());
        while !self.turn.is_over() {
            let desired = self.turn.desired.borrow_and_update().clone();
            // Boxed, so that a job takes this memory only while it is at work.
            let pause = Box::pin(self.step(&desired, &mut opened)).await.unwrap_or_else(|fault| {
                tracing::error!("{fault}");
                self.show(&desired, None, Some(&fault.to_string()));
                opened = None;
                Some(STORE_RETRY)
            });
            tokio::select! {
                () = self.turn.changed() => {}
                () = sleep(pause.unwrap_or_default()), if pause.is_some() => {}
                () = async { drop(on_demand.wait_for(|keys| keys.contains(key)).await) }, if opened.is_some() => {}
                () = inbox.arrived.notified() => {}
                Ok(()) = pushes.changed() => {}
                () = self.subscription.source_changed() => {}
            }
        }
    }

    /// Runs a cycle if one is due. Gives the time until there is more to do.
    async fn step(
        &mut self,
        desired: &Desired<ProvisioningJob>,
        opened: &mut Option<JobStore>,
    ) -> Result<Option<Duration>, Fault> {
        let operator = self.turn.operator;
        let store = match opened {
            Some(store) => store,
            None => opened.insert(operator.store.open_for_writing(self.turn.key).await?),
        };
        on_demand::run_requests(&self.turn, desired, store, &mut self.subscription, &self.metrics).await?;
        self.state = store.state().await?;
        self.take_requests(desired, store).await?;
        let Ok(job) = &desired.compiled else {
            self.show(desired, None, None);
            return Ok(None);
        };
        let wait = self.time_until_cycle(job, store).await?;
        if wait == Some(Duration::ZERO) && self.subscription.awaited.is_none() {
            self.state = self.cycle(desired, job, store).await?;
        } else {
            self.show(desired, None, None);
        }
        if Instant::now() >= self.notify_at
            && !Box::pin(notify(operator.options.mailer.as_ref(), job, store, &mut self.state, &self.metrics)).await?
        {
            self.notify_at = Instant::now() + NOTIFICATION_RETRY;
        }
        let wait = if self.subscription.awaited.is_some() { Some(POLL_AWAITED_SOURCE_EVERY) } else { wait };
        // An upload that another replica receives does not wake this runner, so the store is polled.
        let poll = self.turn.lease.and(job.spec.source.inbound.as_ref()).map(|_| POLL_UPLOADS_EVERY);
        Ok(wait.into_iter().chain(poll).chain(self.notify_at.checked_duration_since(Instant::now())).min())
    }

    /// `None` while the job is suspended or disabled.
    async fn time_until_cycle(&mut self, job: &Job, store: &JobStore) -> Result<Option<Duration>, Fault> {
        let news = self.subscription.update(self.turn.operator, job, store, &self.state).await?;
        self.is_concerned |= news.has_changes;
        if news.owes_cycle {
            self.state.cycle_owed = true;
            store.save_state(&self.state).await?;
        }
        let is_throttled = self.state.throttled_until.is_some() || self.state.retry_at.is_some();
        let push =
            self.pushes.time_until_due().filter(|_| !is_throttled && !self.state.has_refused_source_credentials());
        let has_changes = !is_throttled
            && (self.has_new_uploads(job, store).await? || self.is_concerned || push == Some(Duration::ZERO));
        // In quarantine, a change starts a cycle for its removals alone.
        self.state.cycle_owed |= has_changes && self.state.quarantine.is_none();
        let now = Timestamp::now();
        let due = next_cycle_at(job, &self.state, now).map(|due| if has_changes { now } else { due });
        let wait = due.map(|due| due.duration_since(now).try_into().unwrap_or_default());
        Ok(wait.map(|wait: Duration| wait.min(push.unwrap_or(wait))))
    }

    async fn has_new_uploads(&mut self, job: &Job, store: &JobStore) -> Result<bool, Fault> {
        if job.spec.source.inbound.is_none() {
            return Ok(false);
        }
        let last = store.last_upload().await?;
        let is_new = std::mem::replace(&mut self.last_upload, last) != last;
        Ok(is_new && self.state.watermark.as_ref().is_none_or(|mark| mark.value != last.to_string()))
    }

    /// Turns each annotation that has a new value into a stored request.
    async fn take_requests(&mut self, desired: &Desired<ProvisioningJob>, store: &JobStore) -> Result<(), Fault> {
        let (before, echoed) = (self.state.clone(), self.turn.status.borrow().handled.clone());
        let is_requested = requests::take(&desired.object, &echoed, &mut self.state);
        self.was_requested |= is_requested;
        self.subscription.asks_for_read |= is_requested;
        // A suspended job is owed a cycle, so that it runs as soon as it is resumed.
        self.state.cycle_owed |= desired.suspended;
        if self.state != before { store.save_state(&self.state).await } else { Ok(()) }
    }

    async fn cycle(
        &mut self,
        desired: &Desired<ProvisioningJob>,
        job: &Arc<Job>,
        store: &JobStore,
    ) -> Result<JobState, Fault> {
        let is_routine = !inputs_changed(job, &self.state);
        let reason = match std::mem::take(&mut self.was_requested) {
            true => CycleReason::Requested,
            false if is_routine => CycleReason::Scheduled,
            false => CycleReason::InputChanged,
        };
        // Shown as running at once, so that nobody who waits for Ready mistakes the last cycle's for this one's.
        if !is_routine || self.state.requests.restart.is_some() {
            self.show(desired, Some(&Progress { step: "starting".into(), ..Progress::default() }), None);
        }
        self.is_concerned = false;
        let began = self.pushes.begin_read();
        let cycle = Cycle {
            turn: &self.turn,
            job,
            store,
            reason,
            handled: &self.state.handled,
            metrics: &self.metrics,
            pushes: &self.pushes,
            shared_source: self.subscription.second_listener(),
        };
        let show = |latest: &Desired<_>, progress: &Progress, held| {
            self.show_state(&JobState { held, ..self.state.clone() }, latest, Some(progress), None);
        };
        let state = cycle.run(self.state.held.clone(), show).await?;
        self.pushes.end_read(began, state.last_cycle.as_ref().and_then(describe_cycle).is_some());
        Ok(state)
    }

    /// Updates the status and the metrics. `obstacle` is an error of the store that keeps the job from running.
    fn show(&self, desired: &Desired<ProvisioningJob>, running: Option<&Progress>, obstacle: Option<&str>) {
        self.show_state(&self.state, desired, running, obstacle);
    }

    fn show_state(
        &self,
        state: &JobState,
        desired: &Desired<ProvisioningJob>,
        running: Option<&Progress>,
        obstacle: Option<&str>,
    ) {
        let situation = Situation {
            generation: desired.object.generation(),
            suspended: desired.suspended,
            job: desired.compiled.as_deref().ok(),
            problems: desired.compiled.as_ref().err().map_or(&[], Vec::as_slice),
            obstacle,
            awaited_source: self.subscription.awaited.as_deref(),
            running,
            now: Timestamp::now(),
        };
        self.turn.status.send_modify(|status| *status = job_status(state, &situation, &status.conditions));
        self.metrics.show(self.turn.status.borrow().phase, state, situation.job.map(|job| job.spec.interval.0));
    }
}
