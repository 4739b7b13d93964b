//! What a command gives. These types are the format of the operator's API and of `-o json`, so their keys are released.

use serde::{Deserialize, Serialize};

use crate::api::{CycleReport, HeldRemovals};
use crate::engine::run::Ended;
use crate::model::{Fault, Operation, Problem, Value, Values};

#[derive(Deserialize, Serialize)]
#[serde(rename_all = "camelCase")]
pub enum CommandResult {
    Ended(Box<Summary>),
    Explained(Explanation),
    Checked {
        source: Check,
        target: Check,
        /// For `check --write`.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        writes: Option<WriteReport>,
    },
    /// For a ProvisioningSource.
    SourceChecked(Check),
    /// The rules are wrong, or do not fit the source.
    Invalid(Vec<Problem>),
    /// The request is wrong, as when it names nobody.
    Refused(String),
    Failed(String),
}

/// How a cycle ended, or would end.
#[derive(Deserialize, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Summary {
    pub cycle: Option<CycleReport>,
    pub held_removals: Option<HeldRemovals>,
    pub failing: u64,
}

#[derive(Deserialize, Serialize)]
pub struct Check {
    pub ok: bool,
    pub message: String,
}

/// What the target did with a throwaway account and group.
#[derive(Deserialize, Serialize)]
pub struct WriteReport {
    /// Their names begin with this.
    pub name: String,
    pub writes: Vec<CheckedWrite>,
    /// What else was learned about the target.
    pub notes: Vec<String>,
}

#[derive(Deserialize, Serialize)]
pub struct CheckedWrite {
    pub write: String,
    /// Its effect was seen.
    pub ok: bool,
    /// A job cannot keep access right without it, so the check fails if it is not `ok`.
    pub essential: bool,
    pub message: String,
}

#[derive(Deserialize, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Explanation {
    pub id: String,
    pub name: Option<String>,
    /// In scope and enabled.
    pub entitled: bool,
    pub steps: Vec<ExplainedStep>,
    pub attributes: Vec<ExplainedAttribute>,
    pub operations: Vec<Operation>,
}

#[derive(Deserialize, Serialize)]
pub struct ExplainedStep {
    pub name: String,
    /// `None` if it could not be decided.
    pub passed: Option<bool>,
    pub message: String,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub clauses: Vec<ExplainedClause>,
}

#[derive(Deserialize, Serialize)]
pub struct ExplainedClause {
    pub clause: String,
    pub saw: Values,
    pub holds: Option<bool>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error: Option<String>,
}

#[derive(Deserialize, Serialize)]
pub struct ExplainedAttribute {
    pub attribute: String,
    /// What the mapping gives.
    pub value: Value,
    /// What the account holds.
    pub current: Value,
    /// Why there is no plain value.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub note: Option<String>,
}

impl From<Fault> for CommandResult {
    fn from(fault: Fault) -> Self {
        match fault {
            Fault::Rules(problems) => Self::Invalid(problems),
            fault => Self::Failed(fault.to_string()),
        }
    }
}

impl From<Ended> for CommandResult {
    fn from(Ended { state, fault }: Ended) -> Self {
        match fault {
            Some(Fault::Rules(problems)) => Self::Invalid(problems),
            _ => Self::Ended(Box::new(Summary {
                cycle: state.last_cycle,
                held_removals: state.held,
                failing: state.totals.failing,
            })),
        }
    }
}
