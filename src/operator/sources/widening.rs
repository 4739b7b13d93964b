//! The slow part of a read for more attributes, as a task of its own beside the ordinary reads.

use std::sync::Arc;

use jiff::Timestamp;
use tokio::sync::watch;
use tokio_util::sync::CancellationToken;
use tokio_util::task::AbortOnDropHandle;
use tracing::Instrument;

use crate::engine::{SharedSource, Widening};
use crate::model::Fault;
use crate::net::budget::{Cycle, in_current_share};
use crate::store::JobStore;

/// The task stops when this is dropped.
pub struct WideningTask {
    /// The settings with which it reads.
    pub source: Arc<SharedSource>,
    task: AbortOnDropHandle<(Widening, Result<(), Fault>)>,
    has_ended: watch::Receiver<bool>,
}

impl WideningTask {
    pub fn start(mut widening: Widening, source: &Arc<SharedSource>, store: &JobStore) -> Self {
        let (end, has_ended) = watch::channel(false);
        let (own, store) = (source.clone(), store.clone());
        let work = async move {
            let cycle = Cycle::admit(&CancellationToken::new()).await;
            let prepared = cycle.run(Box::pin(widening.prepare(&own, &store, Timestamp::now()))).await;
            end.send_replace(true);
            (widening, prepared)
        };
        let task = AbortOnDropHandle::new(tokio::spawn(in_current_share(work).in_current_span()));
        Self { source: source.clone(), task, has_ended }
    }

    pub fn has_ended(&self) -> bool {
        *self.has_ended.borrow() || self.task.is_finished()
    }

    pub async fn ended(&mut self) {
        self.has_ended.wait_for(|has_ended| *has_ended).await.ok();
    }

    pub async fn outcome(self) -> Result<(Widening, Result<(), Fault>), Fault> {
        self.task.await.map_err(|error| Fault::Store(error.to_string()))
    }
}
