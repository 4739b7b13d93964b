//! The memory for something that a server or a caller sends.

use super::{OverBudget, Reservation, Share, Use, Waits};

/// The largest HTTP reply, LDAP message or SQL row that is accepted.
pub const MAX_MESSAGE_BYTES: usize = 32 << 20;
pub const SMALL_REPLY_BYTES: usize = 1 << 20;

/// Counts against the current share until it is dropped.
#[derive(Default)]
pub struct ReplyMemory(Option<Reservation>);

fn purpose(bytes: usize) -> Use {
    if bytes <= SMALL_REPLY_BYTES { Use::SmallReply } else { Use::LargeReply }
}

impl ReplyMemory {
    /// This much of a reply counts as part of its connection, and needs no reservation.
    pub const UNCOUNTED_BYTES: usize = 64 << 10;

    pub async fn reserve(bytes: usize) -> Result<Self, OverBudget> {
        let mut memory = Self::default();
        memory.grow_to(bytes, &Waits::default()).await.map(|()| memory)
    }

    pub fn is_large(&self) -> bool {
        self.0.as_ref().is_some_and(|held| held.purpose() == Use::LargeReply)
    }

    /// The reservation that can be enlarged to `bytes`. A small reply that turns large needs a new one.
    fn enlargeable(&mut self, bytes: usize) -> Option<&mut Reservation> {
        self.0.as_mut().filter(|held| held.purpose() == Use::LargeReply || purpose(bytes) == Use::SmallReply)
    }

    /// Returns whether this many bytes are reserved now.
    pub fn try_grow_to(&mut self, bytes: usize) -> bool {
        if let Some(held) = self.enlargeable(bytes) {
            return held.try_grow_to(bytes);
        }
        let Some(share) = Share::current() else { return true };
        let mut new = share.reservation(purpose(bytes));
        let is_granted = new.try_grow_to(bytes);
        if is_granted {
            self.0 = Some(new);
        }
        is_granted
    }

    /// Waits until this many bytes are reserved, and notes that time in `waits`.
    pub async fn grow_to(&mut self, bytes: usize, waits: &Waits) -> Result<(), OverBudget> {
        if !self.try_grow_to(bytes)
            && let Some(share) = Share::current()
        {
            match self.enlargeable(bytes) {
                Some(held) => waits.during(share.grow(held, bytes)).await?,
                None => self.0 = Some(waits.during(share.reserve(purpose(bytes), bytes)).await?),
            }
        }
        Ok(())
    }

    pub fn shrink_to(&mut self, bytes: usize) {
        self.0.iter_mut().for_each(|held| held.shrink_to(bytes));
    }
}
