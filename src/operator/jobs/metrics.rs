//! A job's metrics.

use std::sync::Arc;
use std::time::Duration;

use prometheus::{Histogram, IntCounterVec};

use crate::api::CycleReport;
use crate::api::Phase::{self, Disabled, Idle, Invalid, Pending, Quarantined, Suspended, Syncing};
use crate::model::{Operation, Outcome};
use crate::operator::metrics::{Series, result};
use crate::store::JobState;

const PHASES: [Phase; 7] = [Pending, Syncing, Idle, Suspended, Quarantined, Disabled, Invalid];

pub struct JobMetrics {
    series: Arc<Series>,
    cycles: IntCounterVec,
    durations: Histogram,
    operations: IntCounterVec,
    notifications: IntCounterVec,
}

impl JobMetrics {
    pub fn new(series: Arc<Series>) -> Self {
        Self {
            cycles: series.counter("rollcall_cycles_total", "Cycles that have ended.", &["kind", "result"]),
            durations: series.durations("rollcall_cycle_duration_seconds", "How long cycles take."),
            operations: series.counter(
                "rollcall_operations_total",
                "Operations on the target.",
                &["kind", "action", "result"],
            ),
            notifications: series.counter(
                "rollcall_notices_total",
                "Attempts to send a notification.",
                &["channel", "result"],
            ),
            series,
        }
    }

    /// Sets the job's gauges.
    pub fn show(&self, phase: Phase, state: &JobState, interval: Option<Duration>) {
        let totals = state.totals;
        let succeeded_at = state.succeeded_at.map_or(0, |time| time.as_second().unsigned_abs());
        let values = [
            ("users", "Linked accounts.", totals.users),
            ("active_users", "Linked accounts that are active.", totals.active_users),
            ("groups", "Linked groups.", totals.groups),
            ("failing_records", "Records that are failing.", totals.failing),
            ("held_removals", "Removals that wait for approval.", state.held.as_ref().map_or(0, |held| held.count)),
            ("quarantined", "1 while the job is quarantined or disabled.", state.quarantine.is_some().into()),
            ("last_success_timestamp_seconds", "When a cycle last ran to its end; 0 if none has.", succeeded_at),
            ("interval_seconds", "The time between cycles.", interval.unwrap_or_default().as_secs()),
        ];
        self.series.set_gauges("job", &PHASES, phase, &values);
    }

    pub fn cycle(&self, cycle: &CycleReport) {
        self.cycles.with_label_values(&[format!("{:?}", cycle.kind), format!("{:?}", cycle.result)]).inc();
        self.durations.observe(cycle.finished_at.duration_since(cycle.started_at).as_secs_f64());
    }

    pub fn operation(&self, Operation { kind, action, outcome, .. }: &Operation) {
        if matches!(outcome, Outcome::Done | Outcome::Failed) {
            let labels = [format!("{kind:?}"), format!("{action:?}"), result(*outcome == Outcome::Done).into()];
            self.operations.with_label_values(&labels).inc();
        }
    }

    pub fn notification(&self, channel: &str, succeeded: bool) {
        // Creates the series of failures at 0. An alert on its increase would otherwise miss the first failure.
        self.notifications.with_label_values(&[channel, result(false)]);
        self.notifications.with_label_values(&[channel, result(succeeded)]).inc();
    }
}
