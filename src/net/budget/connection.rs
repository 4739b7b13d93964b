//! A connection's place in the budget.

use futures::future::OptionFuture;
use tokio::sync::OwnedSemaphorePermit;

use super::limits::CONNECTION_BYTES;
use super::{OverBudget, Reservation, Share, Use, Waits};

/// Allows one LDAP or SQL connection, or one HTTP request, until it is dropped.
#[derive(Default)]
pub struct ConnectionPermit {
    /// The connection's waits for memory.
    pub waits: Waits,
    _of_cycle: Option<OwnedSemaphorePermit>,
    _of_namespace: Option<Reservation>,
}

impl ConnectionPermit {
    /// For a connection that stays open and is not essential. `None` unless the budget can spare one now.
    pub fn spare() -> Option<Self> {
        let Some(share) = Share::current() else { return Some(Self::default()) };
        let mut reservation = share.reservation(Use::Connection);
        let can_spare = share.ledger().can_spare_connection(share.namespace());
        (can_spare && reservation.try_grow_to(CONNECTION_BYTES))
            .then(|| Self { _of_namespace: Some(reservation), ..Self::default() })
    }

    /// Takes one of the cycle's own connections or one of the namespace's, whichever is free first. So a cycle goes on
    /// even while other jobs' hung servers have all of the namespace's.
    pub async fn acquire() -> Result<Self, OverBudget> {
        let Some(share) = Share::current() else { return Ok(Self::default()) };
        share.forget_parsed_reply();
        let own = OptionFuture::from(share.cycle.as_ref().map(|cycle| cycle.own_connections.clone().acquire_owned()));
        tokio::select! {
            biased;
            Some(Ok(own)) = own => Ok(Self { _of_cycle: Some(own), ..Self::default() }),
            shared = share.reserve(Use::Connection, CONNECTION_BYTES) => {
                Ok(Self { _of_namespace: Some(shared?), ..Self::default() })
            }
        }
    }
}
