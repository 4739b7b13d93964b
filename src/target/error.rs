//! What can go wrong with a request about one object.

use crate::model::{Failure, FailureReason, Fault, Outage};
use crate::net::NetError;

/// The variant tells the engine whether the write may have happened, and whether to blame the record or the target.
#[derive(Clone, Debug, thiserror::Error)]
pub enum TargetError {
    /// The target fails as a whole, which ends the cycle.
    #[error(transparent)]
    Fault(#[from] Fault),
    /// The target works, but the account does not exist in it.
    #[error("the account does not exist in the target")]
    Gone,
    /// The write was refused, perhaps because an account with the same unique value exists.
    #[error("{0}")]
    Conflict(String),
    /// The target refused this particular request. Nothing was written.
    #[error("{0}")]
    Rejected(String),
    /// Permission was refused. Nothing was written, and the cause may be the credentials rather than the record.
    #[error("{0}")]
    Denied(String),
    /// A failure that is not the record's fault, such as a timeout. The write may or may not have taken effect.
    #[error("{0}")]
    Unavailable(String),
}

impl From<TargetError> for Failure {
    fn from(error: TargetError) -> Self {
        let reason = match error {
            TargetError::Rejected(_) | TargetError::Conflict(_) => FailureReason::Rejected,
            _ => FailureReason::TargetError,
        };
        reason.because(error.to_string())
    }
}

impl TargetError {
    pub(super) fn of_net(error: NetError, address: &str) -> Self {
        match error {
            NetError::NoAnswer(why) => Self::Unavailable(why),
            NetError::Credentials(message) => Outage::TargetCredentials.fault(message).into(),
            NetError::Throttled(wait) => Fault::Throttled(wait).into(),
            NetError::OverBudget(refusal) => Self::Fault(refusal.into()),
            NetError::Unreachable(why) => Outage::TargetUnreachable.fault(format!("{address}: {why}")).into(),
        }
    }

    /// Classifies an HTTP status that is not a success.
    pub(super) fn of_status(status: u16, message: String) -> Self {
        let says_taken =
            ["unique", "duplicate", "already", "taken"].iter().any(|word| message.to_lowercase().contains(word));
        match status {
            300..=399 => Outage::TargetIncompatible
                .fault(format!("{message}; redirects are not followed, so set url to the final address"))
                .into(),
            404 | 410 => Self::Gone,
            409 => Self::Conflict(message),
            400 if says_taken => Self::Conflict(message),
            403 | 405 => Self::Denied(message),
            408 | 500.. => Self::Unavailable(message),
            _ => Self::Rejected(message),
        }
    }

    /// Rewrites the message and keeps the variant. A `Fault` and `Gone` are left as they are.
    pub fn with_message(self, reword: impl FnOnce(&str) -> String) -> Self {
        match self {
            Self::Conflict(message) => Self::Conflict(reword(&message)),
            Self::Rejected(message) => Self::Rejected(reword(&message)),
            Self::Denied(message) => Self::Denied(reword(&message)),
            Self::Unavailable(message) => Self::Unavailable(reword(&message)),
            Self::Fault(_) | Self::Gone => self,
        }
    }

    /// Turns the error into a `Fault`, for a request that concerns the whole target, such as a listing.
    pub fn into_fault(self) -> Fault {
        match self {
            Self::Fault(fault) => fault,
            Self::Denied(why) => Outage::TargetCredentials.fault(why),
            Self::Unavailable(why) => Outage::TargetUnreachable.fault(why),
            other => Outage::TargetIncompatible.fault(other.to_string()),
        }
    }
}
