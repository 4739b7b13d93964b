//! A namespace's share of the budget, and what is reserved from it.

use std::sync::{Arc, MutexGuard};
use std::time::Duration;

use futures::future::Either;
use tokio::sync::{Mutex, Semaphore};
use tokio::time::{Instant, timeout};

use super::ledger::{Ledger, Request};
use super::{Budget, OverBudget, Use, Waits};
use crate::model::locked;

/// Longer than the default timeout of a request, so that a wait outlasts the stalled replies that cause it.
const MAX_WAIT_IN_CYCLE: Duration = Duration::from_secs(60);
/// A cycle's requests queue for its own connections, so a long wait means only that its server is slow.
const MAX_WAIT_FOR_CONNECTION_IN_CYCLE: Duration = Duration::from_secs(300);
/// Short, since the sender of an upload is waiting, and a notification holds up its job's next cycle.
const MAX_WAIT_OUTSIDE_CYCLE: Duration = Duration::from_secs(10);
/// For this long after a wait in vain, a cycle waits no more. Its replies take turns, and would each wait as long again.
const NO_WAIT_AFTER_REFUSAL: Duration = Duration::from_secs(5);

tokio::task_local! {
    static CURRENT: Share;
}

#[derive(Clone)]
pub struct Share {
    account: Arc<Account>,
    pub(super) cycle: Option<Arc<CycleShare>>,
    /// All waits of the work that runs in this share, but for a cycle's wait to start.
    pub waits: Waits,
}

/// Keeps the namespace in the ledger.
struct Account {
    budget: Budget,
    namespace: Arc<str>,
}

/// What belongs to one running cycle.
pub(super) struct CycleShare {
    pub own_connections: Arc<Semaphore>,
    /// The memory for the parsed form of its latest reply.
    pub parsed_reply: Mutex<Option<Reservation>>,
    /// When it last waited in vain for a reply's memory.
    pub refused_at: std::sync::Mutex<Option<Instant>>,
}

/// Memory that counts against a namespace until this is dropped.
pub struct Reservation {
    account: Arc<Account>,
    purpose: Use,
    bytes: usize,
}

/// A queued request. However the wait ends, what has been granted is added to the reservation.
struct Queued<'a> {
    reservation: &'a mut Reservation,
    request: Request,
    id: u64,
    since: Instant,
}

/// Makes `work` count against the caller's share, even in another task. A spawned task has no share otherwise.
pub fn in_current_share<F: Future>(work: F) -> impl Future<Output = F::Output> {
    match Share::current() {
        Some(share) => Either::Left(share.run(work)),
        None => Either::Right(work),
    }
}

impl Share {
    pub(super) fn new(budget: Budget, namespace: &str) -> Self {
        let account = Account { budget, namespace: namespace.into() };
        account.ledger().add_share(&account.namespace);
        Self { account: account.into(), cycle: None, waits: Waits::default() }
    }

    /// The share in which the caller runs.
    pub fn current() -> Option<Self> {
        CURRENT.try_get().ok()
    }

    /// Runs `work`, and counts all that it reserves against this share.
    pub fn run<F: Future>(self, work: F) -> impl Future<Output = F::Output> {
        CURRENT.scope(self, work)
    }

    pub fn namespace(&self) -> &Arc<str> {
        &self.account.namespace
    }

    pub(super) fn ledger(&self) -> MutexGuard<'_, Ledger> {
        self.account.ledger()
    }

    /// A reservation of no bytes so far.
    pub(super) fn reservation(&self, purpose: Use) -> Reservation {
        Reservation { account: self.account.clone(), purpose, bytes: 0 }
    }

    pub(super) async fn reserve(&self, purpose: Use, bytes: usize) -> Result<Reservation, OverBudget> {
        let mut reservation = self.reservation(purpose);
        self.grow(&mut reservation, bytes).await.map(|()| reservation)
    }

    /// Waits until the reservation has this many bytes, or is refused.
    pub(super) async fn grow(&self, reservation: &mut Reservation, bytes: usize) -> Result<(), OverBudget> {
        if reservation.try_grow_to(bytes) {
            return Ok(());
        }
        let max_wait = match (&self.cycle, reservation.purpose) {
            (Some(_), Use::Connection) => MAX_WAIT_FOR_CONNECTION_IN_CYCLE,
            (Some(_), _) => MAX_WAIT_IN_CYCLE,
            (None, _) => MAX_WAIT_OUTSIDE_CYCLE,
        };
        let (request, largest) = (reservation.request(bytes), self.ledger().limits.largest_allowance());
        let (needed, seconds) = (bytes.div_ceil(1 << 20), max_wait.as_secs());
        let why = if bytes > largest {
            format!(
                "{needed} MiB of memory are needed at once, and the operator's --memory-limit allows a namespace {} MiB",
                largest >> 20
            )
        } else if self.wait(reservation, bytes, max_wait).await {
            return Ok(());
        } else if request.purpose == Use::Connection {
            format!("this namespace's share of the operator's connections is used up: none came free in {seconds} s")
        } else {
            format!(
                "this namespace's share of the operator's memory is used up: {needed} MiB did not come free in {seconds} s"
            )
        };
        self.ledger().count_refusal(&request);
        Err(OverBudget(why))
    }

    /// Returns whether the reservation has grown in time.
    async fn wait(&self, reservation: &mut Reservation, bytes: usize, max_wait: Duration) -> bool {
        let cycle = self.cycle.as_ref().filter(|_| reservation.purpose != Use::Connection);
        let refused_at = cycle.and_then(|cycle| *locked(&cycle.refused_at));
        if refused_at.is_some_and(|time| time.elapsed() < NO_WAIT_AFTER_REFUSAL) {
            return false;
        }
        let has_grown = timeout(max_wait, self.waits.during(reservation.wait_for(bytes))).await.is_ok();
        if let Some(cycle) = cycle.filter(|_| !has_grown) {
            *locked(&cycle.refused_at) = Some(Instant::now());
        }
        has_grown
    }
}

impl Account {
    fn ledger(&self) -> MutexGuard<'_, Ledger> {
        locked(&self.budget.0)
    }
}

impl Drop for Account {
    fn drop(&mut self) {
        self.ledger().remove_share(&self.namespace);
    }
}

impl Reservation {
    pub(super) fn purpose(&self) -> Use {
        self.purpose
    }

    /// The request for what is missing to a size of `bytes`.
    fn request(&self, bytes: usize) -> Request {
        let (namespace, missing) = (self.account.namespace.clone(), bytes.saturating_sub(self.bytes));
        Request { namespace, purpose: self.purpose, bytes: missing, holds: self.bytes }
    }

    pub(super) fn try_grow_to(&mut self, bytes: usize) -> bool {
        let has_enough = bytes <= self.bytes || self.account.ledger().try_take(&self.request(bytes));
        if has_enough {
            self.bytes = self.bytes.max(bytes);
        }
        has_enough
    }

    /// Waits, for however long it takes, until the reservation has this many bytes.
    pub(super) async fn wait_for(&mut self, bytes: usize) {
        let request = self.request(bytes);
        let (id, granted) = {
            let mut ledger = self.account.ledger();
            if ledger.try_take(&request) {
                self.bytes += request.bytes;
                return;
            }
            ledger.start_waiting(request.clone())
        };
        let _queued = Queued { reservation: self, request, id, since: Instant::now() };
        granted.await.ok();
    }

    pub(super) fn shrink_to(&mut self, bytes: usize) {
        if bytes < self.bytes {
            self.account.ledger().give_back(&self.account.namespace, self.purpose, self.bytes - bytes);
            self.bytes = bytes;
        }
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        self.shrink_to(0);
    }
}

impl Drop for Queued<'_> {
    fn drop(&mut self) {
        if self.reservation.account.ledger().stop_waiting(self.id, &self.request, self.since.elapsed()) {
            self.reservation.bytes += self.request.bytes;
        }
    }
}
