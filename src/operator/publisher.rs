//! Writes the status of a job or a source to the cluster. It runs beside the runner, so that a slow API server delays
//! no cycle.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use kube::{Client, Resource};
use serde::Serialize;
use serde::de::DeserializeOwned;
use tokio::sync::{Semaphore, watch};
use tokio::time::{Instant, sleep_until, timeout};

use super::events::{Announcement, announce};
use super::raw::{Kind, Raw};
use crate::model::locked;

/// An *idle write* changes only the timestamps in a status. One job makes such a write no more often than this.
const IDLE_WRITE_EVERY: Duration = Duration::from_secs(10);
/// The interval at which the idle writes of all jobs together are scheduled.
const BETWEEN_IDLE_WRITES: Duration = Duration::from_millis(500);
const WRITES_AT_ONCE: usize = 8;
/// Limits the wait for a permit, so that a runner that has ended does not wait behind the writes of all other jobs.
const PERMIT_TIMEOUT: Duration = Duration::from_secs(5);
const RETRY: Duration = Duration::from_secs(3);

pub trait Status: Clone + Default + DeserializeOwned + PartialEq + Send + Serialize + Sync {
    /// Whether the change only shows that a routine cycle or read has found nothing to do.
    fn differs_only_in_time_from(&self, old: &Self) -> bool;

    /// The Events for the change.
    fn announcements(&self, old: &Self) -> Vec<Announcement>;
}

/// Limits the status writes that all jobs together send to the API server.
pub struct StatusBudget {
    writes: Semaphore,
    next_idle_write: Mutex<Instant>,
}

impl Default for StatusBudget {
    fn default() -> Self {
        Self { writes: Semaphore::new(WRITES_AT_ONCE), next_idle_write: Instant::now().into() }
    }
}

impl StatusBudget {
    fn reserve_idle_write(&self) -> Instant {
        let mut next = locked(&self.next_idle_write);
        *next = Instant::now().max(*next + BETWEEN_IDLE_WRITES);
        *next
    }
}

/// Writes each new status from the runner. When the runner ends, it makes one last attempt and returns.
pub async fn run<K: Kind, S: Status>(
    client: &Client,
    budget: &StatusBudget,
    object: Arc<Raw<K>>,
    mut published: S,
    mut statuses: watch::Receiver<S>,
) {
    let (mut written_at, mut wake, mut idle_write, mut is_last) = (Instant::now(), None, None, false);
    while !is_last {
        tokio::select! {
            changed = statuses.changed() => is_last = changed.is_err(),
            () = sleep_until(wake.unwrap_or(written_at)), if wake.is_some() => {}
        }
        wake = None;
        if *statuses.borrow_and_update() == published {
            continue;
        }
        if statuses.borrow().differs_only_in_time_from(&published) {
            let due = *idle_write.get_or_insert_with(|| budget.reserve_idle_write().max(written_at + IDLE_WRITE_EVERY));
            if Instant::now() < due {
                wake = Some(due);
                continue;
            }
        }
        let Ok(permit) = timeout(PERMIT_TIMEOUT, budget.writes.acquire()).await else {
            wake = Some(Instant::now());
            continue;
        };
        let status = statuses.borrow().clone();
        let written = Box::pin(object.write_status(client, &status)).await;
        drop(permit);
        if let Err(why) = written {
            tracing::warn!("cannot write the status: {why}");
            wake = Some(Instant::now() + RETRY);
        } else {
            Box::pin(announce(client, &object.object_ref(&()), status.announcements(&published))).await;
            (published, written_at, idle_write) = (status, Instant::now(), None);
        }
    }
}
