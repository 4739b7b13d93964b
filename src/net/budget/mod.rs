//! The operator's one budget for memory, connections and cycles, which its namespaces share.
//!
//! The operator runs all work for a namespace in `Share::run`. Code below that reserves memory before it takes any, and
//! finds the share through a task-local. Without a share, as in a command with `-f`, everything is granted at once.
//!
//! - `limits` has the rule for what a namespace may take, and `ledger` knows who holds what and who waits.
//! - `share` is a namespace's way to the ledger.
//! - `cycle`, `connection`, `reply_memory` and `answer` each reserve for one thing.
//! - `waits` keeps the time that is spent waiting out of a server's timeout.
//!
//! There is no deadlock. A cycle holds nothing while it waits to start, and then needs nothing more for two connections
//! and their short replies. Each `Use` leaves room for those that are reserved after it. Whatever still waits too long is
//! refused with `OverBudget`.

mod answer;
mod connection;
mod cycle;
mod ledger;
mod limits;
mod reply_memory;
mod share;
mod waits;

use std::sync::{Arc, Mutex};

use crate::model::{Fault, locked};
pub use answer::MemoryBudget;
pub use connection::ConnectionPermit;
pub use cycle::{Cycle, reserve_cache, reserve_for_parsing};
use ledger::Ledger;
pub use ledger::Usage;
pub use limits::{Limits, Use};
pub use reply_memory::{MAX_MESSAGE_BYTES, ReplyMemory, SMALL_REPLY_BYTES};
pub use share::{Reservation, Share, in_current_share};
pub use waits::Waits;

/// Clones are the same budget.
#[derive(Clone)]
pub struct Budget(Arc<Mutex<Ledger>>);

/// The budget has refused something. That is no fault of the server, and the same may be granted later.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{0}")]
pub struct OverBudget(String);

impl OverBudget {
    /// For a request that has failed after its reply had to wait for memory.
    pub fn server_gave_up() -> Self {
        Self("this namespace's share of the operator's memory is used up: a reply was lost while it waited".into())
    }
}

impl From<OverBudget> for Fault {
    fn from(OverBudget(message): OverBudget) -> Self {
        Self::OverBudget(message)
    }
}

impl Budget {
    pub fn new(limits: Limits) -> Self {
        Self(Arc::new(Mutex::new(Ledger::new(limits))))
    }

    pub fn share(&self, namespace: &str) -> Share {
        Share::new(self.clone(), namespace)
    }

    pub fn limits(&self) -> Limits {
        locked(&self.0).limits
    }

    /// What each namespace that has a share holds and waits for.
    pub fn usage(&self) -> Vec<Usage> {
        locked(&self.0).usage()
    }
}

#[cfg(test)]
mod tests;
