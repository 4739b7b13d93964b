//! Whether a job can use its ProvisioningSource now. A source that is failing or out of date stops its jobs, since they
//! would otherwise report success while a leaver keeps access.

use std::time::Duration;

use jiff::Timestamp;
use serde_json::json;

use crate::engine::job::Subscriber;
use crate::engine::schedule::is_because_of;
use crate::model::{Fault, Outage, after};
use crate::store::{JobState, Snapshot};

/// A read may be late by this much, or by one interval if that is longer.
const MAX_DELAY: Duration = Duration::from_secs(15 * 60);

pub enum SourceReadiness {
    Ready,
    /// The source is expected to become ready without anyone's help. With the reason.
    Waiting(String),
    Failing(Fault),
}

impl SourceReadiness {
    /// `state` is the source's.
    pub fn of(subscriber: &Subscriber, state: &JobState, now: Timestamp) -> Self {
        let source = subscriber.source.described();
        // The cause may quote an address, a file's name or a value.
        let failing = |reason: Outage, what: &str, cause: &str| {
            let cause = if subscriber.is_foreign { "its status says why" } else { cause };
            Self::Failing(reason.fault(format!("{source} {what}: {cause}")))
        };
        if let Some(mistake) = &state.schema_mismatch {
            return failing(Outage::SourceUnreadable, "is not valid", mistake);
        }
        if let Some(quarantine) = &state.quarantine {
            let reasons = [Outage::SourceCredentials, Outage::SourceUnreachable];
            let reason = reasons.into_iter().find(|reason| is_because_of(quarantine, *reason));
            return failing(reason.unwrap_or(Outage::SourceUnreadable), "cannot be read", &quarantine.message);
        }
        let Some(snapshot) = &state.snapshot else { return Self::Waiting(format!("{source} has not been read yet")) };
        // The job may know of a newer spec than the one with which this was read, or still of an older one.
        let is_shared = snapshot.shared_with.contains(&subscriber.namespace)
            && snapshot.shared_attributes.covers(&subscriber.needs);
        if subscriber.is_foreign && !is_shared {
            return Self::Waiting(format!("{source} has yet to be read for this namespace"));
        }
        if !snapshot.attributes.covers(&subscriber.needs) {
            return match state.unmet_needs.iter().find(|unmet| unmet.needs == subscriber.needs && unmet.attempts > 0) {
                Some(unmet) => failing(Outage::SourceUnreadable, "cannot read what this job needs", &unmet.message),
                None => Self::Waiting(format!("{source} has yet to read the attributes that this job needs")),
            };
        }
        match overdue_since(subscriber, snapshot).filter(|(_, due)| now > *due) {
            Some((read_at, _)) => Self::Waiting(format!("{source} has not been read since {read_at:.0}")),
            None => Self::Ready,
        }
    }

    /// For a cycle that cannot wait.
    pub fn into_result(self) -> Result<(), Fault> {
        match self {
            Self::Ready => Ok(()),
            Self::Waiting(why) => Err(Outage::SourceUnreachable.fault(why)),
            Self::Failing(fault) => Err(fault),
        }
    }
}

/// Changes whenever a source's state has something new for its jobs.
pub fn news_for_jobs(state: &JobState) -> String {
    let read =
        state.snapshot.as_ref().map(|own| (&own.version, &own.attributes, &own.shared_with, &own.shared_attributes));
    let quarantine = state.quarantine.as_ref().map(|own| &own.reason);
    json!([read, quarantine, state.schema_mismatch, state.unmet_needs, state.served_request]).to_string()
}

/// When the last read ended, and when the next is overdue.
fn overdue_since(subscriber: &Subscriber, snapshot: &Snapshot) -> Option<(Timestamp, Timestamp)> {
    let last = snapshot.last_read?;
    let took = last.finished_at.duration_since(last.started_at).unsigned_abs();
    Some((
        last.finished_at,
        after(last.finished_at, subscriber.interval + subscriber.interval.max(MAX_DELAY) + took * 2),
    ))
}
