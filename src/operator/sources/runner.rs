//! The task that reads one ProvisioningSource: at its interval, when the system pushes a change, and when a job asks.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use futures::future::OptionFuture;
use jiff::Timestamp;
use tokio::time::{Instant, interval_at, sleep};

use super::metrics::SourceMetrics;
use super::widening::WideningTask;
use crate::api::{Progress, ProvisioningSource};
use crate::engine::{
    Demand, Ended, Observer, SharedSource, SourceRun, SourceSituation, Widening, next_read_at, note_invalid,
    source_status,
};
use crate::model::{Fault, Operation, locked};
use crate::operator::managed::{Desired, Turn};
use crate::operator::pushes::{self, Pushes};
use crate::operator::requests;
use crate::operator::shared::STORE_RETRY;
use crate::operator::source_signals::Signal;
use crate::source::Uploads;
use crate::store::{JobState, JobStore};

/// A read of everything waits until no job has asked for more for this long, so that it serves all the jobs of one
/// `kubectl apply`.
const SETTLE_TIME: Duration = Duration::from_millis(1500);
/// A job's request waits this long after a read, or as long as that read took.
const MIN_PAUSE_BEFORE_REQUEST: Duration = Duration::from_millis(250);
/// Jobs and uploads at other replicas cannot wake this runner.
const POLL_SHARED_STORE_EVERY: Duration = Duration::from_millis(500);
/// For what wakes no runner, such as the deletion of a job.
const POLL_EVERY: Duration = Duration::from_secs(5);
const PROGRESS_EVERY: Duration = Duration::from_secs(2);

type DesiredSource = Desired<ProvisioningSource>;

struct Runner<'a> {
    turn: Turn<'a, ProvisioningSource>,
    metrics: SourceMetrics,
    signal: Arc<Signal>,
    pushes: Pushes,
    /// The last state read, to show while the store fails.
    state: JobState,
    demand: Demand,
    /// When the jobs will have asked for nothing new for `SETTLE_TIME`.
    settles_at: Instant,
    takes_requests_at: Instant,
    /// The highest serial number of an upload when the last read began.
    last_upload: i64,
    widening: Option<WideningTask>,
}

enum Work {
    Read,
    /// With the outcome of its slow part.
    Widen(Box<Widening>, Result<(), Fault>),
}

pub async fn run(turn: Turn<'_, ProvisioningSource>) {
    let pushes = Pushes::default();
    let listening = pushes::listen(&turn, &pushes);
    let runner = Runner {
        metrics: SourceMetrics::new(turn.operator.metrics.of(turn.key)),
        signal: turn.operator.source_signals.of(turn.key),
        turn,
        pushes,
        state: JobState::default(),
        demand: Demand::default(),
        settles_at: Instant::now() + SETTLE_TIME,
        takes_requests_at: Instant::now(),
        last_upload: 0,
        widening: None,
    };
    runner.run().await;
    drop(listening);
}

fn time_until(instant: Instant) -> Duration {
    instant.saturating_duration_since(Instant::now())
}

impl Runner<'_> {
    async fn run(mut self) {
        let (inbox, mut pushes) = (self.turn.operator.inboxes.of(self.turn.key), self.pushes.subscribe());
        let mut opened = None;
        while !self.turn.is_over() {
            let desired = self.turn.desired.borrow_and_update().clone();
            let pause = Box::pin(self.step(&desired, &mut opened)).await.unwrap_or_else(|fault| {
                tracing::error!("{fault}");
                self.show(&desired, None, Some(&fault.to_string()));
                (opened, self.widening) = (None, None);
                STORE_RETRY
            });
            tokio::select! {
                () = self.turn.changed() => {}
                () = sleep(pause) => {}
                () = inbox.arrived.notified() => {}
                () = self.signal.awaited.notified() => {}
                Ok(()) = pushes.changed() => {}
                Some(()) = OptionFuture::from(self.widening.as_mut().map(WideningTask::ended)) => {}
            }
        }
    }

    /// Reads the source if that is due. Gives the time until there may be more to do.
    async fn step(&mut self, desired: &DesiredSource, opened: &mut Option<JobStore>) -> Result<Duration, Fault> {
        let store = match opened {
            Some(store) => store,
            None => opened.insert(self.turn.operator.store.open_for_writing(self.turn.key).await?),
        };
        self.load_state(desired, store).await?;
        let Ok(source) = &desired.compiled else {
            self.widening = None;
            self.show(desired, None, None);
            return Ok(POLL_EVERY);
        };
        let demand = Demand::load(source, store.whole(), &self.state).await?;
        if demand.needs_more_than(&self.demand) {
            self.settles_at = Instant::now() + SETTLE_TIME;
        }
        self.demand = demand;
        self.widening.take_if(|task| task.source.rules_digest != source.rules_digest);

        let mut wait = self.time_until_read(source, store).await?;
        if let Some(task) = self.widening.take_if(|task| task.has_ended()) {
            let (widening, prepared) = task.outcome().await?;
            return self.work(desired, source, store, Work::Widen(widening.into(), prepared)).await;
        }
        if let Some(widening) = Widening::next(&self.demand, &self.state, Timestamp::now())
            && self.widening.is_none()
            && !source.inputs_changed(&self.state)
        {
            match time_until(self.settles_at) {
                Duration::ZERO => self.widening = Some(WideningTask::start(widening, source, store)),
                until_settled => wait = wait.min(until_settled),
            }
        }
        if wait.is_zero() {
            return self.work(desired, source, store, Work::Read).await;
        }
        self.show(desired, None, None);
        Ok(wait.min(if self.turn.lease.is_some() { POLL_SHARED_STORE_EVERY } else { POLL_EVERY }))
    }

    /// Also stores the requests of new annotations, and why the source is not valid, which stops its jobs.
    async fn load_state(&mut self, desired: &DesiredSource, store: &JobStore) -> Result<(), Fault> {
        self.state = store.state().await?;
        let (before, echoed) = (self.state.clone(), self.turn.status.borrow().handled.clone());
        requests::take(&desired.object, &echoed, &mut self.state);
        if let Err(problems) = &desired.compiled {
            note_invalid(problems, &mut self.state);
        }
        if self.state != before {
            store.save_state(&self.state).await?;
        }
        self.signal.publish(&self.state);
        Ok(())
    }

    async fn time_until_read(&self, source: &SharedSource, store: &JobStore) -> Result<Duration, Fault> {
        let (state, now) = (&self.state, Timestamp::now());
        let scheduled = next_read_at(source, state, now).duration_since(now).try_into().unwrap_or_default();
        let is_throttled = state.throttled_until.is_some() && state.schema_mismatch.is_none();
        let has_uploads = source.spec.inbound.is_some() && store.last_upload().await? != self.last_upload;
        let early = [
            has_uploads.then_some(Duration::ZERO),
            self.pushes.time_until_due().filter(|_| !state.has_refused_source_credentials()),
            self.demand.request.map(|_| time_until(self.takes_requests_at)),
        ];
        let wait = early.into_iter().flatten().filter(|_| !is_throttled).fold(scheduled, Duration::min);
        Ok(if state.snapshot.is_none() { wait.max(time_until(self.settles_at)) } else { wait })
    }

    /// Gives no pause, since more may have become due meanwhile.
    async fn work(
        &mut self,
        desired: &DesiredSource,
        source: &SharedSource,
        store: &JobStore,
        work: Work,
    ) -> Result<Duration, Fault> {
        let is_read = matches!(work, Work::Read);
        let began = if is_read { self.pushes.begin_read() } else { Instant::now() };
        if is_read && source.spec.inbound.is_some() {
            self.last_upload = store.last_upload().await?;
        }
        let Ended { state, fault } = self.supervise(desired, source, store, work).await?;
        let changed = state.snapshot.as_ref().and_then(|snapshot| snapshot.last_read).map_or(0, |read| read.changed);
        match &fault {
            Some(Fault::Cancelled) => tracing::info!("the read was interrupted"),
            Some(fault) => tracing::warn!("the read failed: {fault}"),
            None if changed > 0 => tracing::info!(changed, "read finished"),
            None => {}
        }
        self.metrics.read(fault.is_none(), began.elapsed());
        self.pushes.end_read(began, fault.is_none() && changed > 0);
        self.takes_requests_at = Instant::now() + began.elapsed().max(MIN_PAUSE_BEFORE_REQUEST);
        self.signal.publish(&state);
        self.state = state;
        Ok(Duration::ZERO)
    }

    /// Does the work, shows its progress, and stops it if the source is changed or restarted.
    async fn supervise(
        &self,
        desired: &DesiredSource,
        source: &SharedSource,
        store: &JobStore,
        work: Work,
    ) -> Result<Ended, Fault> {
        let (observer, cancel) = (LatestProgress::default(), self.turn.stop.child_token());
        if source.inputs_changed(&self.state) || self.state.requests.restart.is_some() {
            self.show(desired, Some(&locked(&observer.0)), None);
        }
        let run = SourceRun { source, store, clock: &Timestamp::now, observer: &observer, cancel: &cancel };
        let working = self.turn.operator.start_limiter.admit(&cancel, || async {
            match work {
                Work::Read => run.read().await,
                Work::Widen(widening, prepared) => run.widen(*widening, prepared).await,
            }
        });
        let (mut working, mut updates) = (Box::pin(working), self.turn.desired.clone());
        let mut ticks = interval_at(Instant::now() + PROGRESS_EVERY, PROGRESS_EVERY);
        loop {
            tokio::select! {
                ended = &mut working => return ended,
                _ = ticks.tick() => {}
                Ok(()) = updates.changed() => {}
            }
            let latest = updates.borrow().clone();
            let restart = requests::annotations(&latest.object).restart_at;
            let is_restarted = restart.is_some() && restart != self.state.handled.restart_at;
            match latest.compiled.as_ref().is_ok_and(|newer| newer.rules_digest == source.rules_digest) && !is_restarted
            {
                true => self.show(&latest, Some(&locked(&observer.0)), None),
                false => cancel.cancel(),
            }
        }
    }

    /// Updates the status and the metrics. `obstacle` is an error of the store that keeps the source from being read.
    fn show(&self, desired: &DesiredSource, running: Option<&Progress>, obstacle: Option<&str>) {
        let situation = SourceSituation {
            generation: desired.object.generation(),
            source: desired.compiled.as_deref().map_err(Vec::as_slice),
            obstacle,
            running,
            now: Timestamp::now(),
        };
        self.turn.status.send_modify(|status| {
            *status = source_status(&self.state, &situation, &status.conditions);
            status.totals.iter_mut().for_each(|totals| totals.jobs = self.demand.jobs);
        });
        let interval = situation.source.ok().map(|source| source.spec.interval.0);
        self.metrics.show(&self.turn.status.borrow(), &self.state, interval);
    }
}

struct LatestProgress(Mutex<Progress>);

impl Default for LatestProgress {
    fn default() -> Self {
        Self(Progress { step: "starting".into(), ..Progress::default() }.into())
    }
}

impl Observer for LatestProgress {
    fn progress(&self, progress: Progress) {
        *locked(&self.0) = progress;
    }

    fn operation(&self, _: &Operation) {}
}
