//! A source's metrics.

use std::sync::Arc;
use std::time::Duration;

use prometheus::{Histogram, IntCounterVec};

use crate::api::Phase::{self, Idle, Invalid, Pending, Quarantined, Syncing};
use crate::api::SourceStatus;
use crate::operator::metrics::{Series, result};
use crate::store::JobState;

const PHASES: [Phase; 5] = [Pending, Syncing, Idle, Quarantined, Invalid];

pub struct SourceMetrics {
    series: Arc<Series>,
    reads: IntCounterVec,
    durations: Histogram,
}

impl SourceMetrics {
    pub fn new(series: Arc<Series>) -> Self {
        Self {
            reads: series.counter("rollcall_source_reads_total", "Reads that have ended.", &["result"]),
            durations: series.durations("rollcall_source_read_duration_seconds", "How long reads take."),
            series,
        }
    }

    /// Sets the source's gauges.
    pub fn show(&self, status: &SourceStatus, state: &JobState, interval: Option<Duration>) {
        let totals = status.totals.unwrap_or_default();
        let succeeded_at = state.succeeded_at.map_or(0, |time| time.as_second().unsigned_abs());
        let values = [
            ("users", "People in the source.", totals.users),
            ("disabled_users", "People who are disabled.", totals.disabled_users),
            ("undecided_users", "People for whom disabledWhen or pick gives no answer.", totals.undecided_users),
            ("groups", "Groups in the source.", totals.groups),
            ("jobs", "Jobs that use the source.", totals.jobs),
            ("quarantined", "1 while the source cannot be read.", state.quarantine.is_some().into()),
            ("last_success_timestamp_seconds", "When a read last ran to its end; 0 if none has.", succeeded_at),
            ("interval_seconds", "The time between reads.", interval.unwrap_or_default().as_secs()),
        ];
        self.series.set_gauges("source", &PHASES, status.phase, &values);
    }

    pub fn read(&self, succeeded: bool, took: Duration) {
        self.reads.with_label_values(&[result(succeeded)]).inc();
        self.durations.observe(took.as_secs_f64());
    }
}
