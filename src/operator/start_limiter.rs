//! Decides when a cycle starts. It needs a place in the operator's budget. The starts in each namespace are also spread
//! out, so that hundreds of short cycles which fall due together need few places.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, Weak};
use std::time::Duration;

use tokio::sync::Semaphore;
use tokio::time::sleep;
use tokio_util::sync::CancellationToken;

use crate::model::locked;
use crate::net::budget::{Cycle, Share};

/// For each namespace.
const STARTS_AT_ONCE: usize = 8;
/// A cycle gives its permit back after this long even if it is still running, so that a hung one holds up no other.
const KEPT_FOR: Duration = Duration::from_secs(1);

#[derive(Default)]
pub struct StartLimiter(Mutex<HashMap<Arc<str>, Weak<Semaphore>>>);

impl StartLimiter {
    fn permits_of_current_namespace(&self) -> Arc<Semaphore> {
        let namespace = Share::current().map(|share| share.namespace().clone()).unwrap_or_default();
        let mut by_namespace = locked(&self.0);
        by_namespace.get(&namespace).and_then(Weak::upgrade).unwrap_or_else(|| {
            let permits = Arc::new(Semaphore::new(STARTS_AT_ONCE));
            by_namespace.retain(|_, permits| permits.strong_count() > 0);
            by_namespace.insert(namespace, Arc::downgrade(&permits));
            permits
        })
    }

    /// Waits for the cycle's turn and runs it. A cancelled cycle stops waiting, so that it can end at once. This itself
    /// cancels a long cycle that should give way to another, so `cancel` must be for this one cycle alone.
    pub async fn admit<F: Future>(&self, cancel: &CancellationToken, cycle: impl FnOnce() -> F) -> F::Output {
        let permit = cancel.run_until_cancelled(self.permits_of_current_namespace().acquire_owned()).await;
        let place = Cycle::admit(cancel).await;
        let supervise = async {
            sleep(KEPT_FOR).await;
            drop(permit);
            place.until_it_should_give_way().await;
            tracing::info!("the cycle gives way to one that waits for the operator's budget");
            cancel.cancel();
            std::future::pending().await
        };
        tokio::select! {
            outcome = place.run(Box::pin(cycle())) => outcome,
            never = supervise => never,
        }
    }
}

#[cfg(test)]
mod tests {
    use futures::future::join_all;
    use tokio::time::Instant;

    use super::*;
    use crate::net::budget::{Budget, Limits};

    #[tokio::test(start_paused = true)]
    async fn hung_cycles_delay_the_next_by_a_second() {
        let (start_limiter, began) = (StartLimiter::default(), Instant::now());
        let cycle = async || (began.elapsed(), sleep(Duration::from_secs(3600)).await).0;
        let cancel = CancellationToken::new();
        let (starts, ()) =
            tokio::join!(join_all((0..=2 * STARTS_AT_ONCE).map(|_| start_limiter.admit(&cancel, cycle))), async {
                sleep(KEPT_FOR * 3 / 2).await;
                cancel.cancel();
            });
        assert_eq!(
            [STARTS_AT_ONCE - 1, STARTS_AT_ONCE, 2 * STARTS_AT_ONCE].map(|index| starts[index].as_millis()),
            [0, 1000, 1500]
        );
    }

    /// Starts a cycle that runs until it is cancelled. The task ends with it.
    fn start_hung(start_limiter: &Arc<StartLimiter>, share: Share) -> tokio::task::JoinHandle<()> {
        let (start_limiter, cancel) = (start_limiter.clone(), CancellationToken::new());
        tokio::spawn(share.run(async move { start_limiter.admit(&cancel, || cancel.cancelled()).await }))
    }

    #[tokio::test(start_paused = true)]
    async fn hung_cycles_do_not_delay_another_namespace_and_give_way_in_their_own() {
        let (start_limiter, budget) = (Arc::default(), Budget::new(Limits::for_process(512 << 20, 256, 1024)));
        let hung: Vec<_> = (0..32).map(|_| start_hung(&start_limiter, budget.share("a"))).collect();
        let wait_in = async |namespace| {
            let (cancel, began) = (CancellationToken::new(), Instant::now());
            budget.share(namespace).run(start_limiter.admit(&cancel, async || began.elapsed())).await
        };
        sleep(KEPT_FOR / 2).await;
        assert_eq!(wait_in("b").await, Duration::ZERO);
        sleep(KEPT_FOR * 5).await;
        assert!((50..=60).contains(&wait_in("a").await.as_secs()));
        sleep(Duration::from_secs(600)).await;
        let interrupted: Vec<_> = (0..hung.len()).filter(|index| hung[*index].is_finished()).collect();
        assert!(matches!(interrupted[..], [index] if index >= 16), "{interrupted:?}");
    }
}
