//! Lets a ProvisioningSource and its jobs wake each other. What they have to say is in the store.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, Weak};
use std::time::Duration;

use tokio::sync::{Notify, Semaphore, SemaphorePermit, watch};
use tokio::time::sleep;

use crate::engine::news_for_jobs;
use crate::model::locked;
use crate::store::{JobKey, JobState, Store};

/// How often the store is asked for what other replicas have done.
const POLL_EVERY: Duration = Duration::from_millis(250);
/// Bounds the memory of a source's jobs while they each look at its changes.
const CHECKS_AT_ONCE: usize = 4;

#[derive(Default)]
pub struct SourceSignals(Mutex<HashMap<JobKey, Weak<Signal>>>);

pub struct Signal {
    /// The latest `news_for_jobs`.
    news: watch::Sender<String>,
    /// Wakes the source's runner when a job waits for it.
    pub awaited: Notify,
    checks: Semaphore,
}

/// A job's end of a signal.
#[derive(Clone)]
pub struct Listener {
    pub source: JobKey,
    signal: Arc<Signal>,
    news: watch::Receiver<String>,
}

impl SourceSignals {
    pub fn of(&self, source: &JobKey) -> Arc<Signal> {
        let mut all = locked(&self.0);
        all.get(source).and_then(Weak::upgrade).unwrap_or_else(|| {
            let signal = Arc::new(Signal {
                news: Default::default(),
                awaited: Notify::new(),
                checks: Semaphore::new(CHECKS_AT_ONCE),
            });
            all.retain(|_, signal| signal.strong_count() > 0);
            all.insert(source.clone(), Arc::downgrade(&signal));
            signal
        })
    }

    pub fn listen_to(&self, source: &JobKey) -> Listener {
        let signal = self.of(source);
        Listener { source: source.clone(), news: signal.news.subscribe(), signal }
    }

    /// Passes on the news of the sources that other replicas run. It never returns.
    pub async fn poll(&self, store: &Store) {
        loop {
            sleep(POLL_EVERY).await;
            let signals: Vec<_> =
                locked(&self.0).iter().filter_map(|(key, signal)| Some((key.clone(), signal.upgrade()?))).collect();
            for (key, signal) in signals.into_iter().filter(|(_, signal)| signal.news.receiver_count() > 0) {
                if let Ok(Some(source)) = store.find(&key).await
                    && let Ok(state) = source.state().await
                {
                    signal.publish(&state);
                }
            }
        }
    }
}

impl Signal {
    /// Wakes the source's jobs if its stored state has anything new for them.
    pub fn publish(&self, state: &JobState) {
        let news = news_for_jobs(state);
        self.news.send_if_modified(|old| std::mem::replace(old, news) != *old);
    }
}

impl Listener {
    pub async fn changed(&mut self) {
        // The sender is in `signal`, so this cannot fail.
        self.news.changed().await.ok();
    }

    pub fn wake_source(&self) {
        self.signal.awaited.notify_one();
    }

    pub async fn permit_to_check(&self) -> Option<SemaphorePermit<'_>> {
        self.signal.checks.acquire().await.ok()
    }
}
