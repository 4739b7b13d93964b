//! What surrounds a read: which kind is due, and what follows from how it has ended.

use jiff::Timestamp;
use tokio_util::sync::CancellationToken;

use super::compiled::SharedSource;
use super::demand::{Demand, together};
use super::read::Read;
use super::widening::{Widening, note_unmet};
use crate::api::Quarantine;
use crate::engine::job::Subscriber;
use crate::engine::report::{Clock, Observer};
use crate::engine::run::{Ended, OVER_BUDGET_RETRY, Run};
use crate::engine::schedule::backoff;
use crate::engine::view::{SourceReadiness, subscribe};
use crate::model::{Fault, Outage, Problem, after};
use crate::store::{JobState, JobStore, Needs, Requests, SnapshotRows, Store};

/// A request to read a source. From each of its methods, an error means that the store has failed.
#[derive(Clone, Copy)]
pub struct SourceRun<'a> {
    pub source: &'a SharedSource,
    /// The source's own part of the store, opened for writing.
    pub store: &'a JobStore,
    pub clock: Clock<'a>,
    pub observer: &'a dyn Observer,
    pub cancel: &'a CancellationToken,
}

impl SourceRun<'_> {
    /// Reads the source, and then whatever else its jobs need.
    pub async fn update(&self) -> Result<Ended, Fault> {
        let mut ended = self.read().await?;
        while ended.fault.is_none() {
            let demand = Demand::load(self.source, self.store.whole(), &ended.state).await?;
            let Some(mut widening) = Widening::next(&demand, &ended.state, (self.clock)()) else { break };
            let prepared =
                self.cancel.run_until_cancelled(widening.prepare(self.source, self.store, (self.clock)())).await;
            ended = self.widen(widening, prepared.unwrap_or(Err(Fault::Cancelled))).await?;
        }
        Ok(ended)
    }

    /// As `update`, for a command that is about to run one job. The inner error says why the job cannot run. A source
    /// that is failing is not such an error: the job finds that out by itself, and goes into quarantine.
    pub async fn update_for(&self, subscriber: &Subscriber, job: &JobStore) -> Result<Result<(), Fault>, Fault> {
        subscribe(subscriber, job, true, (self.clock)()).await?;
        let state = self.store.state().await?;
        self.store.save_state(&JobState { cycle_owed: true, ..state }).await?;
        let fault = self.update().await?.fault;
        // The job itself will not be told why.
        if let Some(outage @ Fault::Outage { .. }) = fault.as_ref().filter(|_| subscriber.is_foreign) {
            tracing::warn!("{}: {outage}", self.source.key.described());
        }
        Ok(match (fault, subscribe(subscriber, job, false, (self.clock)()).await?) {
            (Some(fault), _) if !matches!(fault, Fault::Outage { .. }) => Err(fault),
            (_, waiting @ SourceReadiness::Waiting(_)) => waiting.into_result(),
            _ => Ok(()),
        })
    }

    /// One ordinary read.
    pub async fn read(&self) -> Result<Ended, Fault> {
        let (source, now) = (self.source, (self.clock)());
        let mut state = self.store.state().await?;
        let demand = Demand::load(source, self.store.whole(), &state).await?;
        let is_asked_for = state.cycle_owed || source.inputs_changed(&state);
        state.unmet_needs.retain(|unmet| demand.needs.contains(&unmet.needs));
        state.unmet_needs.iter_mut().filter(|_| is_asked_for).for_each(|unmet| unmet.next_attempt = now);

        let is_restart = state.requests.restart.is_some();
        let is_due = |since: Option<Timestamp>, period| since.is_none_or(|since| now >= after(since, period));
        let reads_everything = is_restart
            || state.rules_digest != source.rules_digest
            || state.requests.verify
            || is_due(state.verified_at, source.spec.verify_interval.0);
        let wanted: Vec<_> = match &state.snapshot {
            None => demand.without_unmet(&state).cloned().collect(),
            Some(old) => demand.needs.iter().filter(|own| old.attributes.covers(own)).cloned().collect(),
        };
        // What no job needs any more is dropped when everything is read anyway.
        let kept = state.snapshot.as_ref().filter(|_| !reads_everything).map(|old| old.attributes.clone());
        let decided_at = state.snapshot.as_ref().and_then(|snapshot| snapshot.decided_at);
        let needs = kept.unwrap_or_else(|| together(&wanted));
        let mut read = Read {
            compares_everything: reads_everything,
            fetches_everything: reads_everything,
            is_restart,
            looks_at_time: is_asked_for || demand.request.is_some() || is_due(decided_at, source.spec.interval.0),
            ..self.plain_read(&needs, &demand, now)
        };
        let mut outcome = Box::pin(read.run(&mut state)).await.map_err(|fault| source.scrub_fault(fault));
        // One job's attribute must not keep the source from its first read, nor one that no job needs from a later one.
        let is_first = state.snapshot.is_none();
        let fewer = if is_first { Needs::default() } else { together(&wanted) };
        if let Err(fault) = outcome.as_ref().map(drop).map_err(Fault::clone)
            && may_be_caused_by(&fault, &needs, &fewer)
        {
            read = Read { needs: &fewer, compares_everything: true, fetches_everything: true, ..read };
            outcome = Box::pin(read.run(&mut state)).await.map_err(|fault| source.scrub_fault(fault));
            if outcome.is_ok() && is_first {
                note_unmet(source, &wanted, &fault, &mut state, now);
            }
        }

        if outcome.is_ok() && reads_everything {
            state.rules_digest.clone_from(&source.rules_digest);
            state.verified_at = Some(now);
            state.requests = Requests::default();
        }
        if !matches!(outcome, Err(Fault::Cancelled | Fault::Throttled(_) | Fault::OverBudget(_))) {
            state.served_request = state.served_request.max(demand.request);
        }
        self.schedule_next(outcome.as_ref().err(), &mut state);
        self.save(state, outcome.err(), &demand).await
    }

    /// The rest of a widening, once `Widening::prepare` has ended with `prepared`.
    pub async fn widen(&self, widening: Widening, prepared: Result<(), Fault>) -> Result<Ended, Fault> {
        let (source, now) = (self.source, (self.clock)());
        let mut state = self.store.state().await?;
        let demand = Demand::load(source, self.store.whole(), &state).await?;
        let finish = async {
            prepared?;
            if let Some(cache) = &widening.cache {
                cache.copy_directory_cache_to(self.store).await?;
            }
            Read { compares_everything: true, ..self.plain_read(&widening.all, &demand, now) }.run(&mut state).await
        };
        let fault = match Box::pin(finish).await.map_err(|fault| source.scrub_fault(fault)) {
            Ok(()) => {
                state.unmet_needs.retain(|unmet| !widening.all.covers(&unmet.needs));
                None
            }
            Err(fault @ (Fault::Cancelled | Fault::Store(_))) => Some(fault),
            Err(fault) => {
                tracing::warn!("cannot read the attributes that a job needs: {fault}");
                note_unmet(source, &widening.new, &fault, &mut state, (self.clock)());
                None
            }
        };
        self.save(state, fault, &demand).await
    }

    fn plain_read<'r>(&'r self, needs: &'r Needs, demand: &'r Demand, now: Timestamp) -> Read<'r> {
        let Self { source, store, clock, observer, cancel } = *self;
        Read {
            source,
            store,
            observer,
            cancel,
            clock,
            now,
            needs,
            compared: &demand.compared,
            compares_everything: false,
            fetches_everything: false,
            is_restart: false,
            looks_at_time: false,
        }
    }

    /// Begins, extends or ends a quarantine. Unlike a job, a source is never disabled.
    fn schedule_next(&self, fault: Option<&Fault>, state: &mut JobState) {
        let (now, interval) = ((self.clock)(), self.source.spec.interval.0);
        state.inputs_hash = self.source.inputs_hash(state);
        state.cycle_owed = matches!(fault, Some(Fault::Cancelled));
        state.throttled_until = None;
        match fault {
            None => (state.quarantine, state.schema_mismatch, state.succeeded_at) = (None, None, Some(now)),
            Some(Fault::Outage { reason, message }) => {
                let earlier = state.quarantine.take();
                let attempts = earlier.as_ref().map_or(1, |earlier| earlier.attempts.saturating_add(1));
                // Leavers wait for the source, so it backs off only where trying again could lock the account.
                let wait = if *reason == Outage::SourceCredentials { backoff(interval, attempts) } else { interval };
                state.schema_mismatch = None;
                state.quarantine = Some(Quarantine {
                    reason: format!("{reason:?}"),
                    message: message.clone(),
                    since: earlier.map_or(now, |earlier| earlier.since),
                    next_attempt: Some(after(now, wait)),
                    attempts,
                });
            }
            Some(mistake @ Fault::Rules(_)) => {
                (state.quarantine, state.schema_mismatch) = (None, Some(mistake.to_string()));
                state.throttled_until = Some(after(now, interval));
            }
            Some(Fault::Throttled(wait)) => state.throttled_until = Some(after(now, *wait)),
            Some(Fault::OverBudget(_)) => state.throttled_until = Some(after(now, OVER_BUDGET_RETRY.min(interval))),
            Some(Fault::Store(_) | Fault::Cancelled) => {}
        }
    }

    /// Storing the state is what shows jobs a new version. What only older versions need is deleted afterwards.
    async fn save(&self, mut state: JobState, fault: Option<Fault>, demand: &Demand) -> Result<Ended, Fault> {
        if let Some(fault @ Fault::Store(_)) = fault {
            return Err(fault);
        }
        let stored = self.store.state().await?;
        state.snapshot.iter_mut().for_each(|snapshot| snapshot.totals.jobs = demand.jobs);
        self.store.save_state(&state).await?;
        if stored.mirror_is_ahead && !state.mirror_is_ahead {
            self.store.clear_all_pending().await?;
        }
        if let Some((old, new)) = stored.snapshot.zip(state.snapshot.as_ref())
            && new.oldest_version > old.oldest_version
        {
            let oldest = SnapshotRows { store: self.store.clone(), version: new.oldest_version };
            oldest.drop_earlier_versions(old.oldest_version).await?;
        }
        Ok(Ended { state, fault })
    }
}

/// Notes in a source's state that its spec has these problems, which stops its jobs until it has been read again.
pub fn note_invalid(problems: &[Problem], state: &mut JobState) {
    state.schema_mismatch = Some(Fault::Rules(problems.into()).to_string());
    state.inputs_hash.clear();
}

/// Whether a read of `fewer` in place of `needs` may end differently.
fn may_be_caused_by(fault: &Fault, needs: &Needs, fewer: &Needs) -> bool {
    match fault {
        // An account may have the right to read people, but not groups.
        Fault::Outage { reason: Outage::SourceCredentials, .. } => needs.groups.is_some() && fewer.groups.is_none(),
        Fault::Outage { reason: Outage::SourceUnreadable, .. } | Fault::Rules(_) => needs != fewer,
        _ => false,
    }
}

/// A temporary store with the job's state and its source's, in which the source has just been read for that job.
pub async fn prepare_dry_run(run: Run<'_>, source: &SharedSource, store: &Store) -> Result<Store, Fault> {
    let Run { job, clock, observer, cancel, .. } = run;
    let copy = Store::temporary().await?;
    let job_store = store.copy_to(&job.key, &copy).await?;
    let store = store.copy_to(&source.key, &copy).await?;
    // The source may have been in the middle of a read while it was copied.
    let state = store.state().await?;
    store.save_state(&JobState { mirror_is_ahead: true, ..state }).await?;
    if let Some(subscriber) = job.subscriber() {
        SourceRun { source, store: &store, clock, observer, cancel }.update_for(subscriber, &job_store).await??;
    }
    Ok(copy)
}
