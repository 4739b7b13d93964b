//! A request can outlive the process that sent it. So a cycle that follows a crash lets a moment pass before it asks
//! the target what happened.

use std::time::Duration;

use tokio::sync::OnceCell;
use tokio::time::{Instant, sleep_until};

use crate::model::{Fault, Kind};
use crate::store::{JobStore, Topic};

const WAIT: Duration = Duration::from_secs(2);
const MARK: &str = "cycle";

pub struct Landing {
    until: Option<Instant>,
    /// Set while the store has the mark.
    marked: OnceCell<()>,
}

impl Landing {
    pub async fn after(store: &JobStore, rehearsal: bool) -> Result<Self, Fault> {
        let crashed = !rehearsal && !store.pending(Topic::Writing, Kind::User, "").await?.is_empty();
        Ok(Self { until: crashed.then(|| Instant::now() + WAIT), marked: OnceCell::new_with(crashed.then_some(())) })
    }

    pub async fn wait(&self) {
        if let Some(until) = self.until {
            sleep_until(until).await;
        }
    }

    pub async fn before_writing(&self, store: &JobStore) -> Result<(), Fault> {
        let mark = [MARK.into()];
        self.marked.get_or_try_init(|| store.add_pending(Topic::Writing, Kind::User, &mark)).await.copied()
    }

    pub async fn conclude(&self, store: &JobStore) -> Result<(), Fault> {
        if self.marked.initialized() && self.until.is_none_or(|until| until <= Instant::now()) {
            store.clear_pending(Topic::Writing, Kind::User, &[MARK.into()]).await?;
        }
        Ok(())
    }
}
