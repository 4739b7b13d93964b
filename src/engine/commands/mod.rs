//! What the commands `plan`, `explain` and `check` do, whether they run in their own process or in the operator.
//!
//! `plan` is a dry run of a cycle. `explain` is a dry run of a cycle for one person (`on_demand`), put into words
//! (`explain`), and `explain --apply` is that cycle for real. `check` tests the connections, and `write_check` tries
//! writes with the values from `throwaway`. `result` has the results, which are also the format of the operator's API.

mod check;
mod explain;
mod on_demand;
mod result;
mod throwaway;
mod write_check;

use super::run::Run;
use crate::model::Fault;
use crate::store::{JobStore, Requests, Store};
use crate::target::DryRun;
pub use check::{check_source, probe_source};
pub use on_demand::OnDemandRequest;
pub use result::{CommandResult, ExplainedAttribute, ExplainedClause, Explanation, Summary, WriteReport};

/// None of these changes the job's state, or anyone's account.
pub enum StatelessCommand {
    Plan(Requests),
    /// With the person, as in `OnDemandRequest::who`.
    Explain(String),
    Check,
    /// A check that also writes, to a throwaway account and group.
    CheckWrites,
}

pub async fn execute(run: Run<'_>, store: &Store, command: StatelessCommand) -> CommandResult {
    let result = match command {
        StatelessCommand::Plan(requests) => run.dry_run(store, requests).await.map(CommandResult::from),
        StatelessCommand::Explain(who) => explain(run, store, who).await,
        StatelessCommand::Check => check_connections(run, store).await,
        StatelessCommand::CheckWrites => check_writes(run, store).await,
    };
    result.unwrap_or_else(CommandResult::from)
}

/// Provisions one person now, even while the job is suspended or quarantined.
pub async fn provision_on_demand(run: Run<'_>, store: &JobStore, request: &OnDemandRequest) -> CommandResult {
    if run.job.spec.dry_run {
        let why = "the job has dryRun: true, so it writes nothing; use suspend: true to try one person";
        return CommandResult::Refused(why.into());
    }
    on_demand::run(run.setup(store), request).await.unwrap_or_else(CommandResult::from)
}

async fn check_connections(run: Run<'_>, store: &Store) -> Result<CommandResult, Fault> {
    run.cancel.run_until_cancelled(check::check(run.job, store)).await.unwrap_or(Err(Fault::Cancelled))
}

/// The writes cannot be cancelled, so that what they make is deleted again.
async fn check_writes(run: Run<'_>, store: &Store) -> Result<CommandResult, Fault> {
    if run.job.spec.dry_run {
        return Ok(CommandResult::Refused("the job has dryRun: true, so it writes nothing".into()));
    }
    let mut result = check_connections(run, store).await?;
    if let CommandResult::Checked { target, writes, .. } = &mut result
        && target.ok
    {
        *writes = Some(Box::pin(write_check::check_writes(run.job)).await);
    }
    Ok(result)
}

async fn explain(run: Run<'_>, store: &Store, who: String) -> Result<CommandResult, Fault> {
    let copy = store.copy(&run.job.key).await?;
    let target = DryRun::of(run.job.target.as_ref());
    on_demand::run(run.dry_setup(&copy, store, &target), &OnDemandRequest { who, by: None }).await
}
