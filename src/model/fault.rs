//! What can go wrong in a cycle, sorted by what happens next.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::Problem;

/// An error that ends the cycle.
#[derive(Clone, Debug, thiserror::Error)]
pub enum Fault {
    /// The source or the target fails as a whole: the job is quarantined.
    #[error("{message}")]
    Outage { reason: Outage, message: String },
    /// The rules do not fit the source, such as a column that it lacks: the job is invalid.
    #[error("{}", super::summarize(.0))]
    Rules(Vec<Problem>),
    /// The source or the target asks for a longer wait than a cycle should stay open for.
    #[error("the server is limiting requests; the rest follows in a later cycle")]
    Throttled(Duration),
    /// The operator has no memory or connection to spare for the job's namespace. A later cycle tries again.
    #[error("{0}")]
    OverBudget(String),
    #[error("the state store failed: {0}")]
    Store(String),
    #[error("stopped before the end; the rest follows in the next cycle")]
    Cancelled,
}

impl Fault {
    /// Rewrites each message that may quote a server.
    pub fn with_messages(self, rewrite: impl Fn(&str) -> String) -> Self {
        let rewrite_problem = |problem: Problem| Problem { message: rewrite(&problem.message), ..problem };
        match self {
            Self::Outage { reason, message } => reason.fault(rewrite(&message)),
            Self::Rules(problems) => Self::Rules(problems.into_iter().map(rewrite_problem).collect()),
            Self::Throttled(_) | Self::OverBudget(_) | Self::Store(_) | Self::Cancelled => self,
        }
    }
}

/// Why a job is quarantined.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Outage {
    SourceCredentials,
    SourceUnreachable,
    SourceUnreadable,
    TargetCredentials,
    TargetUnreachable,
    TargetIncompatible,
    MostCallsFailed,
    TooManyFailures,
}

impl Outage {
    pub fn fault(self, message: impl Into<String>) -> Fault {
        Fault::Outage { reason: self, message: message.into() }
    }
}

/// A result whose error is a `Fault::Outage` or `Fault::OverBudget`. Unlike other faults, these may still let a cycle try
/// its removals.
pub type OrOutage<T> = Result<T, Fault>;

/// Moves an outage into the inner result, so that `?` passes on only the other faults.
pub fn split_outage<T>(outcome: Result<T, Fault>) -> Result<OrOutage<T>, Fault> {
    match outcome {
        Err(outage @ (Fault::Outage { .. } | Fault::OverBudget(_))) => Ok(Err(outage)),
        outcome => outcome.map(Ok),
    }
}

/// Which end of a job a connection is to.
#[derive(Clone, Copy, PartialEq)]
pub enum Side {
    Source,
    Target,
}

impl Side {
    pub fn credentials(self) -> Outage {
        if self == Self::Source { Outage::SourceCredentials } else { Outage::TargetCredentials }
    }

    pub fn unreachable(self) -> Outage {
        if self == Self::Source { Outage::SourceUnreachable } else { Outage::TargetUnreachable }
    }

    /// The outage for a server that answers, but in a way that cannot be used.
    pub fn unusable(self) -> Outage {
        if self == Self::Source { Outage::SourceUnreadable } else { Outage::TargetIncompatible }
    }
}

/// An error that fails one record, while the cycle goes on with the others.
#[derive(Clone, Debug, Deserialize, PartialEq, Serialize)]
pub struct Failure {
    pub reason: FailureReason,
    pub message: String,
}

#[derive(Clone, Copy, Debug, Deserialize, PartialEq, Serialize)]
pub enum FailureReason {
    MissingId,
    DuplicateId,
    RuleFailed,
    NoMatchingValue,
    /// Every candidate of `SelectUniqueValue` is taken.
    NoUniqueValue,
    /// Two records have the same matching value.
    DuplicateMatchingValue,
    /// It is unclear which record an account belongs to.
    MatchConflict,
    /// Some of a group's members could not be added or removed.
    MembersFailed,
    /// The target refused the request.
    Rejected,
    /// The target did not answer, or answered with a fault of its own.
    TargetError,
    /// The cycle ended with work left for the record.
    Unfinished,
}

impl FailureReason {
    pub fn because(self, message: impl Into<String>) -> Failure {
        Failure { reason: self, message: message.into() }
    }
}
