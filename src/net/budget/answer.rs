//! The memory of an answer that arrives in many parts but must be kept whole.

use super::{OverBudget, ReplyMemory, SMALL_REPLY_BYTES, Waits};
use crate::model::Fault;

const MAX_HELD_BYTES: usize = 128 << 20;
/// The estimated overhead of one value: its `Vec` or `String`, and unused capacity in the allocator and in its list.
const BYTES_PER_VALUE: usize = 56;

/// Counts the memory of one answer, and fails beyond 128 MiB. What is counted is reserved from the current share.
#[derive(Default)]
pub struct MemoryBudget {
    used: usize,
    memory: ReplyMemory,
}

impl MemoryBudget {
    /// Counts these values and reserves their memory. `too_large` makes the error for an answer beyond 128 MiB.
    pub fn keep<T: AsRef<[u8]>, E: From<Fault>>(
        &mut self,
        values: impl IntoIterator<Item = T>,
        too_large: impl FnOnce(&'static str) -> E,
    ) -> impl Future<Output = Result<(), E>> {
        let counted = self.hold(values).map_err(too_large);
        async move {
            counted?;
            self.reserve(&Waits::default()).await.map_err(|refusal| Fault::from(refusal).into())
        }
    }

    /// Like `keep`, but does not wait. Returns whether the values may be kept.
    pub fn try_keep<T: AsRef<[u8]>>(&mut self, values: impl IntoIterator<Item = T>) -> bool {
        self.hold(values).is_ok() && self.try_reserve()
    }

    /// Counts `bytes`, plus the overhead of this many `values`. `reserve` must follow.
    pub(in crate::net) fn take(&mut self, values: usize, bytes: usize) -> Result<(), &'static str> {
        self.used += values * BYTES_PER_VALUE + bytes;
        if self.used > MAX_HELD_BYTES { Err("the answer is larger than 128 MiB") } else { Ok(()) }
    }

    fn size_of<T: AsRef<[u8]>>(values: impl IntoIterator<Item = T>) -> usize {
        values.into_iter().map(|value| BYTES_PER_VALUE + value.as_ref().len()).sum()
    }

    /// Counts these values, with their overhead. `reserve` must follow.
    pub(in crate::net) fn hold<T: AsRef<[u8]>>(
        &mut self,
        values: impl IntoIterator<Item = T>,
    ) -> Result<(), &'static str> {
        self.take(0, Self::size_of(values))
    }

    /// Reverses `hold`, for values that are being dropped.
    pub(in crate::net) fn give_back<T: AsRef<[u8]>>(&mut self, values: impl IntoIterator<Item = T>) {
        self.used -= Self::size_of(values);
    }

    pub(in crate::net) fn used(&self) -> usize {
        self.used
    }

    /// It is rounded up, so that few values have to go to the ledger.
    fn to_reserve(&self) -> Option<usize> {
        (self.used > ReplyMemory::UNCOUNTED_BYTES).then(|| self.used.next_multiple_of(SMALL_REPLY_BYTES))
    }

    /// Returns whether all that has been counted is reserved now.
    pub(in crate::net) fn try_reserve(&mut self) -> bool {
        self.to_reserve().is_none_or(|bytes| self.memory.try_grow_to(bytes))
    }

    /// Waits until all that has been counted is reserved.
    pub(in crate::net) async fn reserve(&mut self, waits: &Waits) -> Result<(), OverBudget> {
        match self.to_reserve() {
            Some(bytes) => self.memory.grow_to(bytes, waits).await,
            None => Ok(()),
        }
    }
}
