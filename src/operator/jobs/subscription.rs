//! How a job's runner follows the job's ProvisioningSource. For a job with a source of its own, all of it does nothing.

use std::future::pending;

use jiff::Timestamp;
use tokio::time::{Instant, timeout_at};

use crate::engine::{Job, SourceReadiness, is_concerned, subscribe};
use crate::model::Fault;
use crate::operator::shared::Operator;
use crate::operator::source_signals::Listener;
use crate::store::{JobState, JobStore, Version};

#[derive(Default)]
pub struct Subscription {
    listener: Option<Listener>,
    /// The source is to be read before the next cycle.
    pub asks_for_read: bool,
    /// Why the job has to wait for the source.
    pub awaited: Option<String>,
    /// Why the source could not be used when that was last known; empty if it could.
    last_failure: Option<String>,
    /// The last version whose changes have been looked at.
    checked: Option<Version>,
}

/// What the state of its source means for a job.
#[derive(Default)]
pub struct SourceNews {
    /// The source has begun or ceased to fail, so the job's quarantine is to begin or end.
    pub owes_cycle: bool,
    pub has_changes: bool,
}

impl Subscription {
    /// Tells the source what the job needs, and looks at what has happened there.
    pub async fn update(
        &mut self,
        operator: &Operator,
        job: &Job,
        store: &JobStore,
        state: &JobState,
    ) -> Result<SourceNews, Fault> {
        let failure = match self.renew(operator, job, store).await? {
            None | Some(SourceReadiness::Waiting(_)) => return Ok(SourceNews::default()),
            Some(SourceReadiness::Ready) => String::new(),
            Some(SourceReadiness::Failing(fault)) => fault.to_string(),
        };
        let is_failing = !failure.is_empty();
        let is_reported = match is_failing {
            true => state.quarantine.as_ref().is_some_and(|quarantine| quarantine.message == failure),
            false => !state.is_quarantined_for_source(),
        };
        let has_turned = self.last_failure.replace(failure) != self.last_failure;
        let mut news = SourceNews { owes_cycle: has_turned && !is_reported, has_changes: false };
        if let Some(listener) = self.listener.as_ref().filter(|_| !is_failing && !job.spec.suspend) {
            let _permit = listener.permit_to_check().await;
            news.has_changes = Box::pin(is_concerned(job, store, state, &mut self.checked, Timestamp::now())).await?;
        }
        Ok(news)
    }

    /// Has the source read, and waits for that until the deadline.
    pub async fn have_read(
        &mut self,
        operator: &Operator,
        job: &Job,
        store: &JobStore,
        deadline: Instant,
    ) -> Result<(), Fault> {
        self.asks_for_read = true;
        while let Some(SourceReadiness::Waiting(_)) = self.renew(operator, job, store).await?
            && timeout_at(deadline, self.source_changed()).await.is_ok()
        {}
        Ok(())
    }

    async fn renew(
        &mut self,
        operator: &Operator,
        job: &Job,
        store: &JobStore,
    ) -> Result<Option<SourceReadiness>, Fault> {
        let Some(subscriber) = job.subscriber() else {
            *self = Self::default();
            return Ok(None);
        };
        if self.listener.as_ref().is_none_or(|listener| listener.source != subscriber.source) {
            let listener = Some(operator.source_signals.listen_to(&subscriber.source));
            *self = Self { listener, asks_for_read: self.asks_for_read, ..Self::default() };
        }
        let readiness = Box::pin(subscribe(subscriber, store, self.asks_for_read, Timestamp::now())).await?;
        self.asks_for_read = false;
        self.awaited = if let SourceReadiness::Waiting(why) = &readiness { Some(why.clone()) } else { None };
        self.listener.iter().filter(|_| self.awaited.is_some()).for_each(Listener::wake_source);
        Ok(Some(readiness))
    }

    /// Returns when the source has something new for its jobs.
    pub async fn source_changed(&mut self) {
        match &mut self.listener {
            Some(listener) => listener.changed().await,
            None => pending().await,
        }
    }

    /// The same, without taking that news from this subscription.
    pub fn second_listener(&self) -> Option<Listener> {
        self.listener.clone()
    }
}
