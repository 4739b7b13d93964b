//! Passes what a cycle does on to the job's status, its metrics and the operator's log.

use std::sync::Mutex;

use super::metrics::JobMetrics;
use crate::api::Progress;
use crate::engine::Observer;
use crate::model::{Operation, Outcome, locked};

pub struct CycleObserver<'a> {
    progress: Mutex<Progress>,
    metrics: &'a JobMetrics,
}

impl<'a> CycleObserver<'a> {
    pub fn new(metrics: &'a JobMetrics) -> Self {
        Self { progress: Progress { step: "starting".into(), ..Progress::default() }.into(), metrics }
    }

    pub fn latest_progress(&self) -> Progress {
        locked(&self.progress).clone()
    }
}

impl Observer for CycleObserver<'_> {
    fn progress(&self, progress: Progress) {
        *locked(&self.progress) = progress;
    }

    fn operation(&self, operation: &Operation) {
        self.metrics.operation(operation);
        match operation.outcome {
            Outcome::Done => tracing::info!("{operation}"),
            Outcome::Failed => tracing::warn!("failed to {operation}"),
            // These come again in every cycle, and the status shows them.
            Outcome::Planned | Outcome::Held => tracing::debug!(outcome = ?operation.outcome, "{operation}"),
        }
    }
}
