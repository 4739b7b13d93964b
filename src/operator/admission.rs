//! Spreads out the starts of cycles, so that hundreds which fall due together do not all need their memory at once.

use std::time::Duration;

use tokio::sync::Semaphore;
use tokio::time::timeout;
use tokio_util::sync::CancellationToken;

const PLACES: usize = 8;
/// A cycle that takes longer goes on without its place, so a hung one holds up nobody.
const KEPT_FOR: Duration = Duration::from_secs(1);

pub struct Admission(Semaphore);

impl Default for Admission {
    fn default() -> Self {
        Self(Semaphore::new(PLACES))
    }
}

impl Admission {
    /// A cycle that is cancelled needs no place to end.
    pub async fn admit<F: Future>(&self, cancel: &CancellationToken, cycle: impl FnOnce() -> F) -> F::Output {
        let place = cancel.run_until_cancelled(self.0.acquire()).await;
        let mut cycle = Box::pin(cycle());
        let early = timeout(KEPT_FOR, &mut cycle).await;
        drop(place);
        match early {
            Ok(outcome) => outcome,
            Err(_) => cycle.await,
        }
    }
}

#[cfg(test)]
mod tests {
    use futures::future::join_all;
    use tokio::time::{Instant, sleep};

    use super::*;

    #[tokio::test(start_paused = true)]
    async fn hung_cycles_delay_the_next_by_a_second() {
        let (admission, began) = (Admission::default(), Instant::now());
        let cycle = async || (began.elapsed(), sleep(Duration::from_secs(3600)).await).0;
        let cancel = CancellationToken::new();
        let (starts, ()) = tokio::join!(join_all((0..=2 * PLACES).map(|_| admission.admit(&cancel, cycle))), async {
            sleep(KEPT_FOR * 3 / 2).await;
            cancel.cancel();
        });
        assert_eq!([PLACES - 1, PLACES, 2 * PLACES].map(|index| starts[index].as_millis()), [0, 1000, 1500]);
    }
}
