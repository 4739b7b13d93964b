//! The notices of change that a system pushes: an LDAP server over an open connection, or a file by being written.

use std::time::Duration;

use tokio::sync::watch;
use tokio::time::{Instant, sleep};
use tokio_util::task::AbortOnDropHandle;
use tracing::Instrument;

use super::managed::{Desired, Managed, Turn};
use crate::engine::Watchable;
use crate::net::budget::in_current_share;

/// A busy directory announces many changes that no rule reads. So after a read that has found nothing, pushes wait for
/// a few times as long as that read took, within these bounds.
const QUIET_FACTOR: u32 = 4;
const MIN_QUIET: Duration = Duration::from_millis(500);
const MAX_QUIET: Duration = Duration::from_secs(5);
const RETRY: Duration = Duration::from_millis(500);

pub struct Pushes {
    /// How many have come.
    count: watch::Sender<u64>,
    /// How many had come when the last read began.
    served: u64,
    quiet_until: Instant,
}

impl Default for Pushes {
    fn default() -> Self {
        Self { count: watch::Sender::new(0), served: 0, quiet_until: Instant::now() }
    }
}

impl Pushes {
    /// It is marked as changed by each push.
    pub fn subscribe(&self) -> watch::Receiver<u64> {
        self.count.subscribe()
    }

    /// How long it is until a read is due for a push, if one waits.
    pub fn time_until_due(&self) -> Option<Duration> {
        (*self.count.borrow() != self.served).then(|| self.quiet_until.saturating_duration_since(Instant::now()))
    }

    /// Gives the time, for `end_read`.
    pub fn begin_read(&mut self) -> Instant {
        self.served = *self.count.borrow();
        Instant::now()
    }

    pub fn end_read(&mut self, began: Instant, has_found_changes: bool) {
        let quiet = (began.elapsed() * QUIET_FACTOR).clamp(MIN_QUIET, MAX_QUIET);
        self.quiet_until = Instant::now() + if has_found_changes { Duration::ZERO } else { quiet };
    }
}

/// Listens to the system for as long as the result is kept, and whenever the resource is valid and not suspended.
pub fn listen<K: Managed<Compiled: Watchable>>(turn: &Turn<K>, pushes: &Pushes) -> AbortOnDropHandle<()> {
    let (store, key, count) = (turn.operator.store.clone(), turn.key.clone(), pushes.count.clone());
    let mut desired = turn.desired.clone();
    let active = |desired: &Desired<K>| desired.compiled.as_ref().ok().filter(|_| !desired.suspended).cloned();
    let listening = async move {
        loop {
            let current = active(&desired.borrow_and_update());
            let watch = async {
                let Some(compiled) = &current else { return std::future::pending().await };
                // The runner may not have started the state yet.
                loop {
                    match store.find(&key).await {
                        Ok(Some(own)) => compiled.watch(&own, &|| count.send_modify(|count| *count += 1)).await,
                        _ => sleep(RETRY).await,
                    }
                }
            };
            let replaced = desired.wait_for(|latest| match (active(latest), &current) {
                (Some(latest), Some(current)) => !latest.has_same_inputs(current),
                (latest, current) => latest.is_some() != current.is_some(),
            });
            tokio::select! {
                () = watch => {}
                has_ended = async { replaced.await.is_err() } => if has_ended { return },
            }
        }
    };
    AbortOnDropHandle::new(tokio::spawn(in_current_share(listening).in_current_span()))
}
