//! Learns a server's limit on requests from its refusals.
//!
//! The first refusal gives an estimate, which is raised ever faster until the second. From then on the rate stays a
//! little below the one that was last refused, and nears it slowly, since each refusal costs a pause.

use std::time::Duration;

use tokio::time::Instant;

const MARGIN: f64 = 0.04;
/// The last refused rate is reached again after this many times the pause that it cost.
const PAUSES_TO_RETURN: f64 = 30.0;
/// Fewer requests than this say nothing about a rate.
const TELLING: f64 = 5.0;
/// After this many refusals in quick succession, slowing down is seen not to help.
const FUTILE_AFTER: u32 = 9;
const FORGOTTEN_AFTER: Duration = Duration::from_secs(10);

#[derive(Clone, Copy)]
enum Phase {
    Free,
    /// The pause after the first refusal, in which the answers to other requests still come in.
    Paused,
    Probing(f64),
    Below(f64),
    Futile,
}

pub struct Rate {
    phase: Phase,
    /// The start of the phase, or the end of the pause that comes first.
    since: Instant,
    pause: f64,
    /// Since the first request.
    accepted: f64,
    /// Since the last pause ended.
    has_accepted: bool,
    began: Instant,
    last_start: Instant,
    quick_refusals: u32,
}

impl Rate {
    pub fn new(now: Instant) -> Self {
        Self {
            phase: Phase::Free,
            since: now,
            pause: 0.0,
            accepted: 0.0,
            has_accepted: false,
            began: now,
            last_start: now,
            quick_refusals: 0,
        }
    }

    fn return_time(&self) -> f64 {
        (self.pause * PAUSES_TO_RETURN).clamp(5.0, 300.0)
    }

    fn at(&self, now: Instant) -> Option<f64> {
        let seconds = (now - self.since).as_secs_f64();
        let rise = |seconds: f64| 1.015_f64.powf((seconds.max(0.0) / self.step().as_secs_f64()).powi(2));
        match self.phase {
            Phase::Probing(first) => Some(first * rise(seconds)),
            // Well beyond the refused rate, that limit is seen to be gone.
            Phase::Below(refused) => Some(
                refused
                    * (1.0 - MARGIN + MARGIN * (seconds / self.return_time()).powi(3))
                    * rise(seconds - 1.5 * self.return_time()),
            ),
            _ => None,
        }
    }

    /// Notes that a request starts, and gives the time until the next may.
    pub fn start(&mut self, now: Instant) -> Duration {
        let spacing = |rate: f64| Duration::try_from_secs_f64(1.0 / rate).unwrap_or_default();
        if now - self.last_start.max(self.since) > FORGOTTEN_AFTER + self.at(now).map(spacing).unwrap_or_default() {
            *self = Self::new(now);
        }
        if let Phase::Paused = self.phase {
            let rate = self.accepted / (now - self.began).as_secs_f64();
            self.phase = if self.accepted >= TELLING { Phase::Probing(rate) } else { Phase::Free };
        }
        self.has_accepted &= self.last_start >= self.since;
        self.last_start = now;
        self.at(now).map(spacing).unwrap_or_default()
    }

    pub fn accepted(&mut self) {
        (self.accepted, self.has_accepted) = (self.accepted + 1.0, true);
    }

    /// Once for all the requests that were under way together.
    pub fn refused(&mut self, now: Instant, pause: Duration) {
        let (is_news, rate) = (self.has_accepted, self.at(now));
        let is_quick = (now - self.since).as_secs_f64() < self.return_time() / 3.0;
        self.quick_refusals = if is_quick { self.quick_refusals + u32::from(is_news) } else { 0 };
        self.phase = match rate {
            // The wait was only too short.
            Some(_) if !is_news => self.phase,
            _ if self.quick_refusals > FUTILE_AFTER => Phase::Futile,
            // A refusal comes some time after the limit was passed, and a rate that rises fast is then well beyond it.
            Some(rate) => Phase::Below(self.at(now - self.step() / 2).unwrap_or(rate).min(rate) * self.extra_cut()),
            None => Phase::Paused,
        };
        (self.since, self.pause) = (now + pause, pause.as_secs_f64());
    }

    /// A server that allows a large burst makes the first estimate several times too high.
    fn extra_cut(&self) -> f64 {
        if self.quick_refusals > 2 { 0.8 } else { 1.0 }
    }

    /// The unit of time in which the first estimate is raised.
    fn step(&self) -> Duration {
        Duration::from_secs_f64(self.pause.clamp(0.25, 1.0))
    }
}
