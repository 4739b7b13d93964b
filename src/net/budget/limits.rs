//! The size of the budget, and the rule for how much of it a namespace may take.

use std::ops::{Index, IndexMut};

/// The estimated memory of a running cycle: its pages of records, a small cache, and its own connections.
pub const CYCLE_BYTES: usize = 4 << 20;
/// The estimated memory of a connection's buffers when they are full.
pub const CONNECTION_BYTES: usize = 512 << 10;
/// A lower limit on the process counts as this, so that jobs can still run.
const MIN_PROCESS_BYTES: usize = 128 << 20;

/// What memory is reserved for, in the order in which a cycle comes to need it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Use {
    Cycle,
    /// Makes a large cycle faster. Nothing waits for it.
    Cache,
    Connection,
    SmallReply,
    /// Also an answer that is kept whole, or a workbook.
    LargeReply,
    ParsedReply,
}

impl Use {
    pub const ALL: [Self; 6] =
        [Self::Cycle, Self::Cache, Self::Connection, Self::SmallReply, Self::LargeReply, Self::ParsedReply];
}

/// One value for each `Use`.
#[derive(Clone, Copy, Default)]
pub struct ByUse<T>([T; Use::ALL.len()]);

impl<T> Index<Use> for ByUse<T> {
    type Output = T;

    fn index(&self, purpose: Use) -> &T {
        &self.0[purpose as usize]
    }
}

impl<T> IndexMut<Use> for ByUse<T> {
    fn index_mut(&mut self, purpose: Use) -> &mut T {
        &mut self.0[purpose as usize]
    }
}

impl ByUse<usize> {
    pub fn total(&self) -> usize {
        self.0.iter().sum()
    }

    fn total_before(&self, purpose: Use) -> usize {
        self.0[..purpose as usize].iter().sum()
    }
}

/// For all namespaces together.
#[derive(Clone, Copy)]
pub struct Limits {
    pub bytes: usize,
    pub cycles: usize,
    /// Apart from those that each cycle has of its own.
    pub connections: usize,
}

/// A request for memory, and what is held when it is considered.
pub struct Demand<'a> {
    pub purpose: Use,
    pub bytes: usize,
    pub held_by_namespace: &'a ByUse<usize>,
    pub held_by_all: &'a ByUse<usize>,
}

/// How much of `limit` a namespace may hold: two thirds of what the others leave.
fn allowance(limit: usize, held_by_others: usize) -> usize {
    limit.saturating_sub(held_by_others) / 3 * 2
}

impl Limits {
    /// A quarter of the process's memory is left for what is not counted, such as idle jobs and the state store. Cycles
    /// and connections are limited so that they always leave room for replies.
    pub fn for_process(memory_limit: usize, max_cycles: usize, max_connections: usize) -> Self {
        let bytes = memory_limit.max(MIN_PROCESS_BYTES) / 4 * 3;
        let cycles = max_cycles.min(bytes / 2 / CYCLE_BYTES);
        Self { bytes, cycles, connections: max_connections.min(bytes / 3 / CONNECTION_BYTES) }
    }

    /// The most that a namespace may hold, which is when no other holds anything.
    pub fn largest_allowance(&self) -> usize {
        allowance(self.bytes, 0)
    }

    fn allowance(&self, demand: &Demand) -> usize {
        allowance(self.bytes, demand.held_by_all.total() - demand.held_by_namespace.total())
    }

    /// Whether the demand leaves enough for other namespaces.
    pub fn is_fair_to_others(&self, demand: &Demand) -> bool {
        let &Demand { purpose, bytes, held_by_namespace, held_by_all } = demand;
        let (own, all) = (held_by_namespace[purpose], held_by_all[purpose]);
        // The last one goes to a namespace that has none.
        let is_within = |limit| all + bytes <= limit && (own == 0 || own + bytes <= allowance(limit, all - own));
        held_by_namespace.total() + bytes <= self.allowance(demand)
            && match purpose {
                Use::Cycle => is_within(self.cycles * CYCLE_BYTES),
                Use::Connection => is_within(self.connections * CONNECTION_BYTES),
                Use::Cache => held_by_all.total() + bytes <= self.bytes / 2,
                Use::SmallReply | Use::LargeReply | Use::ParsedReply => true,
            }
    }

    /// Whether the demand leaves enough for the namespace's other uses. Each use gets only a part of what the earlier
    /// ones leave, so that cycles cannot take the memory that they need to finish, and stalled replies cannot take the
    /// memory of a new cycle. The first demand for a use may be of any size.
    pub fn leaves_room_for_other_uses(&self, demand: &Demand) -> bool {
        let &Demand { purpose, bytes, held_by_namespace: held, .. } = demand;
        let allowance = self.allowance(demand);
        let rest = allowance.saturating_sub(held.total_before(purpose));
        let (counted, limit) = match purpose {
            Use::Cache => return held[Use::Cycle] + held[Use::Cache] + bytes <= allowance / 8 * 3,
            Use::Cycle => (held[Use::Cycle] + held[Use::Cache], allowance / 2),
            Use::Connection | Use::ParsedReply => (held[purpose], rest / 2),
            Use::SmallReply => (held[purpose], rest / 3),
            Use::LargeReply => (held[purpose], rest / 4 * 3),
        };
        counted == 0 || counted + bytes <= limit
    }
}
