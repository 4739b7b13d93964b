//! A cycle's place in the budget, and the memory that a cycle reserves as a whole.

use std::sync::Arc;
use std::time::Duration;

use futures::future::Either;
use tokio::sync::Semaphore;
use tokio::time::sleep;
use tokio_util::sync::CancellationToken;

use super::limits::CYCLE_BYTES;
use super::share::CycleShare;
use super::{OverBudget, Reservation, Share, Use};

/// One for the source and one for the target.
const OWN_CONNECTIONS: usize = 2;
/// A cycle runs for at least this long before it gives way to another.
const MIN_TURN: Duration = Duration::from_secs(60);
/// A cycle gives way only to one that has waited this long.
const PATIENCE: Duration = Duration::from_secs(15);
const CHECK_WAITERS_EVERY: Duration = Duration::from_secs(1);
/// A parsed reply of up to this size counts as part of its cycle's own memory.
const UNCOUNTED_PARSED_BYTES: usize = 1 << 20;

/// The right to run one cycle, or a command that is like one.
pub struct Cycle(Option<Place>);

struct Place {
    share: Share,
    id: u64,
    _memory: Reservation,
}

impl Cycle {
    /// Waits until the current share can run one more cycle. A cancelled one stops waiting, so that it can end at once.
    pub async fn admit(cancel: &CancellationToken) -> Self {
        let Some(mut share) = Share::current() else { return Self(None) };
        let mut memory = share.reservation(Use::Cycle);
        if cancel.run_until_cancelled(memory.wait_for(CYCLE_BYTES)).await.is_none() {
            return Self(None);
        }
        let own_connections = Semaphore::new(OWN_CONNECTIONS).into();
        share.cycle = Some(Arc::new(CycleShare {
            own_connections,
            parsed_reply: Default::default(),
            refused_at: Default::default(),
        }));
        let id = share.ledger().add_cycle(share.namespace());
        Self(Some(Place { share, id, _memory: memory }))
    }

    pub fn run<F: Future>(&self, work: F) -> impl Future<Output = F::Output> {
        match &self.0 {
            Some(place) => Either::Left(place.share.clone().run(work)),
            None => Either::Right(work),
        }
    }

    /// Returns when the cycle should be interrupted, so that long cycles do not keep a waiting one from its removals.
    pub async fn until_it_should_give_way(&self) {
        let Some(Place { share, id, .. }) = &self.0 else { return std::future::pending().await };
        sleep(MIN_TURN).await;
        while !share.ledger().should_give_way(share.namespace(), *id, PATIENCE) {
            sleep(CHECK_WAITERS_EVERY).await;
        }
    }
}

impl Drop for Place {
    fn drop(&mut self) {
        self.share.forget_parsed_reply();
        self.share.ledger().remove_cycle(self.share.namespace(), self.id);
    }
}

/// Enlarges the reservation of a cache to `bytes`, if that much can be spared now. Returns whether the cache may grow.
pub fn reserve_cache(reservation: &mut Option<Reservation>, bytes: usize) -> bool {
    Share::current()
        .is_none_or(|share| reservation.get_or_insert_with(|| share.reservation(Use::Cache)).try_grow_to(bytes))
}

/// Reserves memory for the parsed form of a reply. Nothing tells when that is dropped, so it is taken to last until the
/// cycle's next request or reply, or its end.
pub async fn reserve_for_parsing(bytes: usize) -> Result<(), OverBudget> {
    if bytes > UNCOUNTED_PARSED_BYTES
        && let Some(share) = Share::current()
        && let Some(cycle) = &share.cycle
    {
        let mut latest = cycle.parsed_reply.lock().await;
        *latest = None;
        *latest = Some(share.reserve(Use::ParsedReply, bytes).await?);
    }
    Ok(())
}

impl Share {
    pub(super) fn forget_parsed_reply(&self) {
        if let Some(mut latest) = self.cycle.as_ref().and_then(|cycle| cycle.parsed_reply.try_lock().ok()) {
            *latest = None;
        }
    }
}
