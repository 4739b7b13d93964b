//! Step 4: sends the writes. Every removal goes first, even if the target failed during planning. Then come users,
//! groups and members, each in as many rounds as it takes.
//!
//! `queue` runs a queue's writes many at a time. Each write is a `task`, which is stored as under way, sent (`send`),
//! and stored again with its answer (`record`). `read_back` verifies a write, and `refusals` tries smaller ones in place of
//! one that is refused. `unique` picks free values for new accounts, `names` orders the writes when names change hands,
//! and `members` adds and removes the members of groups.

mod members;
mod names;
mod queue;
mod read_back;
mod record;
mod refusals;
mod send;
mod task;
mod unique;

use super::context::{self, Pass};
use super::guard::Held;
use super::members::Members;
use super::plan::{Lookup, Plan, PlannedGroups, plan_round};
use crate::model::{Fault, OrOutage, split_outage};
use crate::store::Work;
use members::{Phase, send_members};
use queue::{Deletes, send_removals, send_writes};

/// What is left after this many rounds of planning and writing is reported as unfinished.
const MAX_ROUNDS: usize = 6;
/// How often a group that turns out to be gone can be made again and filled.
const MAX_MEMBER_ROUNDS: usize = 3;

/// Every queued write has been tried, except for those that are held.
pub struct Applied<'a> {
    pub users: Pass<'a>,
    /// Set if the job provisions groups.
    pub groups: Option<Pass<'a>>,
    pub held: Held,
}

pub async fn apply(plan: Plan<'_>, held: Held) -> Result<Applied<'_>, Fault> {
    let users = plan.users.pass;
    let context = users.context;
    let deletes = if plan.has_skipped_matching() { Deletes::Postponed } else { Deletes::Allowed };

    context.milestones.reach(context::Phase::Removing);
    context.health.set_sending_removals(true);
    let removals = remove_first(&plan, held, deletes).await?;
    context.health.set_sending_removals(false);
    // Now that the removals have been tried, an outage ends the cycle.
    removals?;
    context.milestones.reach(context::Phase::Writing);

    write_in_rounds(users, plan.users.lookup?, deletes).await?;
    let mut applied = Applied { users, groups: None, held };
    if let Some(PlannedGroups { groups, revocations }) = plan.groups {
        revocations?;
        let last_round = write_in_rounds(groups.pass, groups.lookup?, deletes).await?;
        if !context.extent.removals_only {
            write_members(last_round, held, deletes).await?;
        }
        applied.groups = Some(groups.pass);
    }
    context.health.conclude(context.target).await?;
    Ok(applied)
}

/// An outage during the removal of users does not keep them from being taken out of their groups.
async fn remove_first(plan: &Plan<'_>, held: Held, deletes: Deletes) -> Result<OrOutage<()>, Fault> {
    let users = plan.users.pass;
    let user_removals = split_outage(send_removals(users, &mut Lookup::new(users), deletes).await)?;
    let Some((members, revocations)) = plan.memberships() else { return Ok(user_removals) };
    let groups = members.groups;
    send_removals(groups, &mut Lookup::new(groups), deletes).await?;
    if plan.has_skipped_matching() || user_removals.is_err() {
        send_members(members, held, Phase::OnlyRemovals).await?;
    } else if revocations.has_departures || users.queue_length(Work::Released).await? > 0 {
        // Members come last, so their removals need a turn of their own only if other writes are waiting.
        if users.queue_length(Work::Write).await? + groups.queue_length(Work::Write).await? > 0 {
            send_members(members, held, Phase::EarlyRemovals).await?;
        }
    }
    Ok(user_removals)
}

/// Sends the writes that are planned, then plans and sends whatever those call for. Gives the last round's pass.
async fn write_in_rounds<'a>(mut pass: Pass<'a>, mut lookup: Lookup<'a>, deletes: Deletes) -> Result<Pass<'a>, Fault> {
    for round in 1..=MAX_ROUNDS {
        send_writes(pass, &mut lookup).await?;
        Box::pin(names::hand_over_names(pass, &mut lookup)).await?;
        if round == MAX_ROUNDS || !has_more_to_plan(pass).await? {
            break;
        }
        pass = pass.next_round();
        lookup = plan_and_remove(pass, deletes).await?;
    }
    Ok(pass)
}

async fn write_members(mut groups: Pass<'_>, held: Held, deletes: Deletes) -> Result<(), Fault> {
    for _ in 0..MAX_MEMBER_ROUNDS {
        groups = groups.next_round();
        send_members(Members { groups }, held, Phase::All).await?;
        if !has_more_to_plan(groups).await? {
            break;
        }
        groups = groups.next_round();
        let lookup = plan_and_remove(groups, deletes).await?;
        groups = write_in_rounds(groups, lookup, deletes).await?;
    }
    Ok(())
}

async fn has_more_to_plan(pass: Pass<'_>) -> Result<bool, Fault> {
    Ok(pass.queue_length(Work::Replan).await? > 0 || pass.context.store.has_pending_references(pass.kind()).await?)
}

/// Plans a later round, and sends those of its removals that the guard has released already.
async fn plan_and_remove(pass: Pass<'_>, deletes: Deletes) -> Result<Lookup<'_>, Fault> {
    let mut lookup = plan_round(pass).await?;
    send_removals(pass, &mut lookup, deletes).await?;
    Ok(lookup)
}
