//! The time for which a connection was not read, because it waited for memory. That is not the server's time.

use std::pin::pin;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use tokio::time::error::Elapsed;
use tokio::time::{Instant, timeout};

use crate::model::locked;

/// While a wait is under way, a timeout is checked no more often than this.
const MIN_EXTENSION: Duration = Duration::from_millis(100);

/// Clones share the count.
#[derive(Clone, Default)]
pub struct Waits(Arc<Mutex<State>>);

#[derive(Default)]
struct State {
    under_way: usize,
    /// When a wait last began or ended.
    changed_at: Option<Instant>,
    /// The time of waiting up to then. Waits that overlap count once.
    total: Duration,
}

struct UnderWay<'a>(&'a Waits);

impl State {
    fn total(&self) -> Duration {
        self.total + self.changed_at.filter(|_| self.under_way > 0).map_or(Duration::ZERO, |time| time.elapsed())
    }

    fn count(&mut self, change: isize) {
        (self.total, self.changed_at) = (self.total(), Some(Instant::now()));
        self.under_way = self.under_way.saturating_add_signed(change);
    }
}

impl Drop for UnderWay<'_> {
    fn drop(&mut self) {
        locked(&self.0.0).count(-1);
    }
}

impl Waits {
    /// Counts the time that `wait` takes.
    pub async fn during<F: Future>(&self, wait: F) -> F::Output {
        locked(&self.0).count(1);
        let _under_way = UnderWay(self);
        wait.await
    }

    pub fn total(&self) -> Duration {
        locked(&self.0).total()
    }

    /// Whether there was a wait in the last `period`.
    pub fn any_within(&self, period: Duration) -> bool {
        let state = locked(&self.0);
        state.under_way > 0 || state.changed_at.is_some_and(|time| time.elapsed() < period)
    }

    /// Like Tokio's `timeout`, but the time of waiting does not count.
    pub async fn timeout<F: Future>(&self, limit: Duration, work: F) -> Result<F::Output, Elapsed> {
        let (began, waited_before) = (Instant::now(), self.total());
        let (mut work, mut left) = (pin!(work), limit);
        loop {
            let outcome = timeout(left, &mut work).await;
            if outcome.is_ok() {
                return outcome;
            }
            let counted = began.elapsed().saturating_sub(self.total().saturating_sub(waited_before));
            if counted >= limit {
                return outcome;
            }
            left = (limit - counted).max(MIN_EXTENSION);
        }
    }
}
