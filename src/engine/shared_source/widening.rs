//! A read for attributes that the source has not read so far. If it fails, only the jobs that need those stop.

use jiff::Timestamp;
use tokio::sync::mpsc;

use super::compiled::{Compared, SharedSource};
use super::demand::{Demand, together};
use crate::engine::schedule::backoff;
use crate::model::{Fault, after};
use crate::source::Request;
use crate::store::{JobState, JobStore, Needs, Store, UnmetNeeds};

pub struct Widening {
    /// The needs that it is for.
    pub(super) new: Vec<Needs>,
    /// Those, and all that is read already.
    pub(super) all: Needs,
    compared: Compared,
    /// For a directory, a cache that has the new attributes too.
    pub(super) cache: Option<JobStore>,
}

impl Widening {
    /// The next that is due. Needs that are new are read together, and those for which a read has failed one by one.
    pub fn next(demand: &Demand, state: &JobState, now: Timestamp) -> Option<Self> {
        let snapshot =
            state.snapshot.as_ref().filter(|_| state.quarantine.is_none() && state.schema_mismatch.is_none())?;
        let is_lacking = |needs: &&Needs| !snapshot.attributes.covers(needs);
        let mut new: Vec<_> = demand.without_unmet(state).filter(is_lacking).cloned().collect();
        if new.is_empty() {
            let due = state.unmet_needs.iter().filter(|unmet| unmet.next_attempt <= now).map(|unmet| &unmet.needs);
            new.push(due.filter(is_lacking).find(|needs| demand.needs.contains(needs))?.clone());
        }
        Some(Self {
            all: together(&new).and(&snapshot.attributes),
            new,
            compared: demand.compared.clone(),
            cache: None,
        })
    }

    /// The slow part: reads a whole directory into a copy of its cache. That changes nothing in the store, so ordinary
    /// reads can go on meanwhile.
    pub async fn prepare(&mut self, source: &SharedSource, store: &JobStore, now: Timestamp) -> Result<(), Fault> {
        let system = source.open(&self.all, &self.compared)?;
        if !system.keeps_cache() {
            return Ok(());
        }
        let cache = Store::temporary().await?.open_for_writing(&source.key).await?;
        store.copy_directory_cache_to(&cache).await?;
        let request = Request {
            watermark: None,
            force_full_read: true,
            keeps_id_forms: false,
            now,
            cache: &cache,
            mirror: &cache,
            uploads: &cache,
        };
        let (sink, mut batches) = mpsc::channel(2);
        let (reading, ()) = tokio::join!(system.read(request, sink), async { while batches.recv().await.is_some() {} });
        self.cache = Some(cache);
        reading.map(drop)
    }
}

/// Notes that a read for these needs has failed. If there were several, it is not known which was the cause.
pub fn note_unmet(source: &SharedSource, failed: &[Needs], fault: &Fault, state: &mut JobState, now: Timestamp) {
    for needs in failed {
        let earlier = state.unmet_needs.iter().find(|unmet| unmet.needs == *needs).map_or(0, |unmet| unmet.attempts);
        let (attempts, next_attempt) = match failed {
            [_] => (earlier + 1, after(now, backoff(source.spec.interval.0, earlier + 1))),
            _ => (earlier, now),
        };
        state.unmet_needs.retain(|unmet| unmet.needs != *needs);
        state.unmet_needs.push(UnmetNeeds { needs: needs.clone(), message: fault.to_string(), attempts, next_attempt });
    }
}
