//! What a job with `dryRun: true` keeps of each cycle: its report, and the start of its plan for the status.

use std::sync::Mutex;

use crate::api::{Progress, Totals};
use crate::engine::report::Observer;
use crate::model::{Action, Operation, Outcome, locked};
use crate::store::JobState;

const MAX_PLAN_LINES: usize = 20;

/// Passes everything on to another observer, and keeps the first writes.
pub struct PlanExcerpt<'a> {
    observer: &'a dyn Observer,
    lines: Mutex<Vec<String>>,
}

impl<'a> PlanExcerpt<'a> {
    pub fn new(observer: &'a dyn Observer) -> Self {
        Self { observer, lines: Mutex::default() }
    }
}

impl Observer for PlanExcerpt<'_> {
    fn progress(&self, progress: Progress) {
        self.observer.progress(progress);
    }

    fn operation(&self, operation: &Operation) {
        let mut lines = locked(&self.lines);
        let is_write = operation.outcome == Outcome::Planned
            && !matches!(operation.action, Action::Skip | Action::Link | Action::Unlink);
        if is_write && lines.len() < MAX_PLAN_LINES {
            lines.push(operation.to_string());
        }
        self.observer.operation(operation);
    }
}

/// The stored state, with what the status and the schedule need from the dry run. The links and the watermark stay as
/// they are, and so a restart stays asked for.
pub fn state_to_keep(stored: JobState, dry: JobState, excerpt: PlanExcerpt) -> JobState {
    JobState {
        finished_rules: dry.finished_rules,
        succeeded_at: dry.succeeded_at,
        inputs_hash: dry.inputs_hash,
        connection_hash: dry.connection_hash,
        cycle_owed: dry.cycle_owed,
        throttled_until: dry.throttled_until,
        retry_at: dry.retry_at,
        quarantine: dry.quarantine,
        schema_mismatch: dry.schema_mismatch,
        held: dry.held,
        last_cycle: dry.last_cycle,
        failures: dry.failures,
        tie_break_warnings: dry.tie_break_warnings,
        totals: Totals { failing: dry.totals.failing, ..stored.totals },
        plan: std::mem::take(&mut locked(&excerpt.lines)),
        ..stored
    }
}
