//! Decides when the next request may start.

use std::sync::{Mutex, MutexGuard};
use std::time::Duration;

use tokio::sync::Notify;
use tokio::time::{Instant, sleep_until};

use super::rate::Rate;
use crate::model::locked;

const TIMER_SLACK: Duration = Duration::from_millis(5);

/// Concurrency halves when the server pushes back, and grows by about one for each round of successes.
pub struct Pacer {
    ceiling: f64,
    spacing: Duration,
    state: Mutex<State>,
    freed: Notify,
}

struct State {
    limit: f64,
    under_way: u32,
    next_start: Instant,
    last_cut: Instant,
    last_success: Instant,
    learnt: Rate,
}

pub struct Turn<'a> {
    pacer: &'a Pacer,
    started: Instant,
}

impl Pacer {
    pub fn new(max_concurrency: u32, requests_per_second: Option<f64>) -> Self {
        let now = Instant::now();
        let ceiling = f64::from(max_concurrency.max(1));
        Self {
            ceiling,
            spacing: requests_per_second
                .and_then(|rate| Duration::try_from_secs_f64(1.0 / rate).ok())
                .unwrap_or_default(),
            state: Mutex::new(State {
                limit: ceiling,
                under_way: 0,
                next_start: now,
                last_cut: now,
                last_success: now,
                learnt: Rate::new(now),
            }),
            freed: Notify::new(),
        }
    }

    fn state(&self) -> MutexGuard<'_, State> {
        locked(&self.state)
    }

    pub async fn turn(&self) -> Turn<'_> {
        loop {
            let freed = self.freed.notified();
            let wait_until = {
                let (mut state, now) = (self.state(), Instant::now());
                if now < state.next_start {
                    Some(state.next_start)
                } else if f64::from(state.under_way + 1) <= state.limit {
                    state.under_way += 1;
                    // Timers fire a little late; counting from the slot keeps the rate exact.
                    let spacing = self.spacing.max(state.learnt.start(now));
                    let is_on_time = !spacing.is_zero() && now - state.next_start < spacing.max(TIMER_SLACK);
                    state.next_start = if is_on_time { state.next_start } else { now } + spacing;
                    return Turn { pacer: self, started: now };
                } else {
                    None
                }
            };
            match wait_until {
                Some(time) => sleep_until(time).await,
                None => freed.await,
            }
        }
    }

    /// A limit on requests is meant for the work, which a batch would hide.
    pub fn has_rate(&self) -> bool {
        !self.spacing.is_zero()
    }

    pub fn last_success(&self) -> Instant {
        self.state().last_success
    }
}

impl Turn<'_> {
    pub fn ended(self, was_answered: bool) {
        if was_answered { self.succeeded() } else { self.pushed_back(Duration::ZERO) }
    }

    pub fn succeeded(self) {
        let mut state = self.pacer.state();
        state.limit = (state.limit + 1.0 / state.limit).min(self.pacer.ceiling);
        state.last_success = Instant::now();
        state.learnt.accepted();
    }

    /// No request starts for `pause`.
    pub fn pushed_back(self, pause: Duration) {
        let (mut state, now) = (self.pacer.state(), Instant::now());
        state.next_start = state.next_start.max(now + pause);
        // Requests that were under way together count as one signal.
        if self.started >= state.last_cut {
            state.limit = (state.limit / 2.0).max(1.0);
            state.last_cut = now;
            if !pause.is_zero() {
                state.learnt.refused(now, pause);
            }
        }
    }
}

impl Drop for Turn<'_> {
    fn drop(&mut self) {
        self.pacer.state().under_way -= 1;
        self.pacer.freed.notify_waiters();
    }
}

#[cfg(test)]
mod tests {
    use futures::{FutureExt, StreamExt, stream};

    use super::*;

    fn free_turns(pacer: &Pacer) -> Vec<Turn<'_>> {
        std::iter::from_fn(|| pacer.turn().now_or_never()).collect()
    }

    #[tokio::test(start_paused = true)]
    async fn concurrency_halves_once_for_a_burst_of_refusals_and_recovers() {
        let pacer = Pacer::new(8, None);
        let burst = free_turns(&pacer);
        assert_eq!(burst.len(), 8);
        tokio::time::advance(Duration::from_millis(10)).await;
        burst.into_iter().for_each(|turn| turn.pushed_back(Duration::from_secs(2)));
        assert_eq!(free_turns(&pacer).len(), 0);
        tokio::time::advance(Duration::from_secs(2)).await;
        assert_eq!(free_turns(&pacer).len(), 4);
        for _ in 0..30 {
            pacer.turn().await.succeeded();
        }
        assert_eq!(free_turns(&pacer).len(), 8);
    }

    /// The accepted requests a second once the limit is learnt, and the share of all that was refused.
    /// `judge` gets the time and gives any pause.
    async fn against(mut judge: impl FnMut(f64) -> Option<f64>) -> (f64, f64) {
        let (pacer, began, judge) = (Pacer::new(32, None), Instant::now(), std::cell::RefCell::new(&mut judge));
        let send = async |_| {
            for refusals in 0.. {
                let turn = pacer.turn().await;
                let verdict = judge.borrow_mut()(began.elapsed().as_secs_f64());
                tokio::time::sleep(Duration::from_millis(if verdict.is_some() { 1 } else { 20 })).await;
                let Some(pause) = verdict else { return (turn.succeeded(), refusals).1 };
                turn.pushed_back(Duration::from_secs_f64(pause));
            }
            0
        };
        let refusals = async |count| {
            stream::iter(0..count).map(send).buffer_unordered(32).fold(0, async |all, own| all + own).await
        };
        let (early, learnt) = (refusals(1500).await, Instant::now());
        let refused = early + refusals(8500).await;
        (8500.0 / learnt.elapsed().as_secs_f64(), f64::from(refused) / 10_000.0)
    }

    #[tokio::test(start_paused = true)]
    async fn a_limit_is_learnt_whatever_its_form() {
        let mut figures = Vec::new();
        for (length, says_rest) in [(1.0, false), (1.0, true), (10.0, true)] {
            let mut window = (0.0, 0.0);
            let judge = |time: f64| {
                window = if (time / length).floor() == window.0 {
                    (window.0, window.1 + 1.0)
                } else {
                    ((time / length).floor(), 1.0)
                };
                (window.1 > 100.0 * length).then_some(if says_rest { length - time % length } else { length })
            };
            figures.push(against(judge).await);
        }
        for (size, pause) in [(10.0, 0.25), (100.0, 0.25), (10.0, 1.0), (100.0, 1.0)] {
            let (mut left, mut then) = (size, 0.0);
            let judge = |time: f64| {
                (left, then) = (f64::min(size, left + (time - then) * 100.0), time);
                let is_refused = left < 1.0;
                left -= f64::from(!is_refused);
                is_refused.then_some(pause)
            };
            figures.push(against(judge).await);
        }
        assert!(figures.iter().all(|(rate, refused)| *rate > 90.0 && *refused < 0.05), "{figures:.3?}");
    }

    #[tokio::test(start_paused = true)]
    async fn refusals_that_no_rate_avoids_do_not_slow_the_rest() {
        let mut count = 0;
        let judge = |_| {
            count += 1;
            (count % 100 == 0).then_some(1.0)
        };
        let (rate, _) = against(judge).await;
        assert!(rate > 60.0, "{rate}");
    }

    #[tokio::test(start_paused = true)]
    async fn an_outage_that_answers_429_leaves_no_limit_behind() {
        let (began, mut count) = (Instant::now(), 0);
        let judge = |time: f64| {
            count += 1;
            (count > 10 && time < 100.0).then_some(60.0)
        };
        against(judge).await;
        assert!(began.elapsed() < Duration::from_secs(180), "{:?}", began.elapsed());
    }

    #[tokio::test(start_paused = true)]
    async fn a_rate_spaces_the_starts() {
        let (pacer, start) = (Pacer::new(8, Some(10.0)), Instant::now());
        for _ in 0..21 {
            pacer.turn().await.succeeded();
        }
        assert_eq!(start.elapsed(), Duration::from_secs(2));
    }
}
