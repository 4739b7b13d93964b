//! Who holds what, and who waits. Every reservation is granted here.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Duration;

use tokio::sync::oneshot;
use tokio::time::Instant;

use super::limits::{ByUse, CONNECTION_BYTES, CYCLE_BYTES, Demand, Limits, Use};

pub struct Ledger {
    pub limits: Limits,
    held: ByUse<usize>,
    accounts: BTreeMap<Arc<str>, Account>,
    /// The oldest first.
    waiters: Vec<Waiter>,
    last_id: u64,
}

#[derive(Default)]
struct Account {
    /// The account is closed with the last of them.
    shares: usize,
    held: ByUse<usize>,
    /// The ids of the running cycles, which rise with the time of their start.
    cycles: BTreeSet<u64>,
    waited: ByUse<Duration>,
    refusals: ByUse<u64>,
}

#[derive(Clone)]
pub struct Request {
    pub namespace: Arc<str>,
    pub purpose: Use,
    pub bytes: usize,
    /// The size of the reservation that this is to enlarge, or 0.
    pub holds: usize,
}

struct Waiter {
    id: u64,
    request: Request,
    /// When it began to wait, or when a cycle last gave way to it.
    since: Instant,
    granted: oneshot::Sender<()>,
}

/// One namespace's use of the budget.
pub struct Usage {
    pub namespace: Arc<str>,
    pub bytes: ByUse<usize>,
    pub cycles: usize,
    pub connections: usize,
    pub waiting: ByUse<usize>,
    pub waited: ByUse<Duration>,
    pub refusals: ByUse<u64>,
}

impl Ledger {
    pub fn new(limits: Limits) -> Self {
        Self { limits, held: ByUse::default(), accounts: BTreeMap::new(), waiters: Vec::new(), last_id: 0 }
    }

    fn account(&mut self, namespace: &Arc<str>) -> &mut Account {
        self.accounts.entry(namespace.clone()).or_default()
    }

    fn new_id(&mut self) -> u64 {
        self.last_id += 1;
        self.last_id
    }

    pub fn add_share(&mut self, namespace: &Arc<str>) {
        self.account(namespace).shares += 1;
    }

    pub fn remove_share(&mut self, namespace: &Arc<str>) {
        let account = self.account(namespace);
        account.shares -= 1;
        if account.shares == 0 {
            self.accounts.remove(namespace);
        }
    }

    fn fits(&self, request: &Request) -> bool {
        let Some(account) = self.accounts.get(&request.namespace) else { return false };
        let &Request { purpose, bytes, .. } = request;
        let demand = Demand { purpose, bytes, held_by_namespace: &account.held, held_by_all: &self.held };
        self.limits.is_fair_to_others(&demand)
            && (self.limits.leaves_room_for_other_uses(&demand) || self.breaks_deadlock(request, account))
    }

    /// If all who hold a namespace's memory for some use wait for more, none would give any back. The one that holds the
    /// most may then go on, into the room that is kept for other uses.
    fn breaks_deadlock(&self, request: &Request, account: &Account) -> bool {
        let requests = self.waiters.iter().map(|waiter| &waiter.request);
        let mut rivals = requests.filter(|own| own.purpose == request.purpose && own.namespace == request.namespace);
        request.holds > 0
            && rivals.clone().map(|own| own.holds).sum::<usize>() >= account.held[request.purpose]
            && rivals.all(|own| own.holds <= request.holds)
    }

    /// Whether the namespace holds less than an eighth of the connections, and all together less than half.
    pub fn can_spare_connection(&self, namespace: &str) -> bool {
        let limit = self.limits.connections * CONNECTION_BYTES;
        let own = self.accounts.get(namespace).map_or(0, |account| account.held[Use::Connection]);
        own < limit / 8 && self.held[Use::Connection] < limit / 2
    }

    /// Takes the memory if it can be had now.
    pub fn try_take(&mut self, request: &Request) -> bool {
        let fits = self.fits(request);
        if fits {
            self.take(request);
        }
        fits
    }

    fn take(&mut self, request: &Request) {
        self.held[request.purpose] += request.bytes;
        self.account(&request.namespace).held[request.purpose] += request.bytes;
    }

    pub fn give_back(&mut self, namespace: &Arc<str>, purpose: Use, bytes: usize) {
        self.held[purpose] -= bytes;
        self.account(namespace).held[purpose] -= bytes;
        self.grant_waiters();
    }

    /// A request that does not fit holds up no other, not even one of its own namespace.
    fn grant_waiters(&mut self) {
        let mut index = 0;
        while let Some(waiter) = self.waiters.get(index) {
            if self.fits(&waiter.request) {
                let waiter = self.waiters.remove(index);
                self.take(&waiter.request);
                // If nobody listens any more, they give the memory back after `stop_waiting`.
                waiter.granted.send(()).ok();
            } else {
                index += 1;
            }
        }
    }

    /// Queues the request. Gives its id for `stop_waiting`, and the signal that the memory has been taken for it.
    pub fn start_waiting(&mut self, request: Request) -> (u64, oneshot::Receiver<()>) {
        let (id, (granted, signal)) = (self.new_id(), oneshot::channel());
        let may_deadlock = request.holds > 0;
        self.waiters.push(Waiter { id, request, since: Instant::now(), granted });
        if may_deadlock {
            self.grant_waiters();
        }
        (id, signal)
    }

    /// Returns whether the request has been granted.
    pub fn stop_waiting(&mut self, id: u64, request: &Request, waited: Duration) -> bool {
        self.account(&request.namespace).waited[request.purpose] += waited;
        let index = self.waiters.iter().position(|waiter| waiter.id == id);
        index.map(|index| self.waiters.remove(index)).is_none()
    }

    pub fn count_refusal(&mut self, request: &Request) {
        self.account(&request.namespace).refusals[request.purpose] += 1;
    }

    /// Gives the cycle's id.
    pub fn add_cycle(&mut self, namespace: &Arc<str>) -> u64 {
        let id = self.new_id();
        self.account(namespace).cycles.insert(id);
        id
    }

    pub fn remove_cycle(&mut self, namespace: &Arc<str>, id: u64) {
        self.account(namespace).cycles.remove(&id);
    }

    /// Whether this cycle should end for one that has waited for `patience`, in its own namespace or in one that runs
    /// none. The older half of a namespace's cycles never do, so that long cycles come to an end.
    pub fn should_give_way(&mut self, namespace: &Arc<str>, id: u64, patience: Duration) -> bool {
        let cycles = &self.account(namespace).cycles;
        if cycles.range(..id).count() * 2 < cycles.len() {
            return false;
        }
        let runs_none = |namespace| self.accounts.get(namespace).is_some_and(|account| account.cycles.is_empty());
        let index = self.waiters.iter().position(|Waiter { request, since, .. }| {
            request.purpose == Use::Cycle
                && since.elapsed() >= patience
                && (request.namespace == *namespace || runs_none(&request.namespace))
        });
        // One cycle is enough for each waiter.
        index.map(|index| self.waiters[index].since = Instant::now()).is_some()
    }

    pub fn usage(&self) -> Vec<Usage> {
        let usage = |(namespace, account): (&Arc<str>, &Account)| {
            let mut waiting = ByUse::default();
            for waiter in self.waiters.iter().filter(|waiter| waiter.request.namespace == *namespace) {
                waiting[waiter.request.purpose] += 1;
            }
            Usage {
                namespace: namespace.clone(),
                bytes: account.held,
                cycles: account.held[Use::Cycle] / CYCLE_BYTES,
                connections: account.held[Use::Connection] / CONNECTION_BYTES,
                waiting,
                waited: account.waited,
                refusals: account.refusals,
            }
        };
        self.accounts.iter().map(usage).collect()
    }
}
