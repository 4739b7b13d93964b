//! A cycle for one person. It reads, plans and counts removals like any other, and writes only for them. It commits no
//! watermark, uses no approval, and leaves the schedule, the quarantine and the last cycle's report as they are.

use serde::{Deserialize, Serialize};

use super::explain::explain;
use super::result::CommandResult;
use crate::api::CycleReason;
use crate::engine::context::{Context, Extent, Pass, Setup, load};
use crate::engine::report::OnDemandPerson;
use crate::engine::run::{finish, start};
use crate::engine::{apply, guard, plan, read};
use crate::model::text::{listed, quoted};
use crate::model::{Fault, Kind};
use crate::store::{Entry, JobState, Presence};

#[derive(Clone, Deserialize, Serialize)]
pub struct OnDemandRequest {
    /// An id, an account's id, a matching value, or any other value that is one person's alone.
    pub who: String,
    /// Who asks.
    pub by: Option<String>,
}

pub async fn run(setup: Setup<'_>, request: &OnDemandRequest) -> Result<CommandResult, Fault> {
    let now = (setup.clock)();
    let mut state = setup.store.state().await?;
    let cycle_owed = state.cycle_owed;
    let extent = start::choose_extent(setup.job, CycleReason::Requested, &mut state, now);
    let extent = Extent { everyone: state.initial.is_some(), verify: false, ..extent };
    let mut context = Context::new(setup, &state, extent, now).await?;
    let result = finish::unless_cancelled(setup.cancel, run_steps(&mut context, request, &mut state)).await;
    finish::wind_up(&context, &mut state, false).await?;
    setup.store.save_state(&JobState { cycle_owed, ..state }).await?;
    result.map_err(|fault| setup.job.scrub_fault(fault))
}

async fn run_steps(
    context: &mut Context<'_>,
    request: &OnDemandRequest,
    state: &mut JobState,
) -> Result<CommandResult, Fault> {
    let policy = &context.job.users;
    start::prepare(context, state).await?;
    // Hidden attributes are not in the mirror, so the whole source has to be read for them.
    state.mirror_is_ahead |= !policy.reads.hidden.is_empty();
    let read = Box::pin(read::read(context, state, Some(&request.who))).await?;

    let users = Pass::new(context, &read.facts, policy);
    let mut entry = match find(users, &request.who).await? {
        Ok(entry) => entry,
        Err(why) => return Ok(CommandResult::Refused(why)),
    };
    // The person's account is read, or looked for, whatever is stored.
    entry.due = Entry::AT_ONCE;
    entry.unmatched = None;
    entry.link.iter_mut().for_each(|link| link.must_read = true);
    users.save(vec![entry.clone()]).await?;
    let name = users.evaluator().shown_name(&entry);
    context.reporter.on_demand = Some(OnDemandPerson { id: entry.id.clone(), name, requested_by: request.by.clone() });

    let plan = Box::pin(plan::plan(context, &read.facts, state)).await?;
    let users = plan.users.pass;
    // The explanation shows the account as it was before any write. Planning forgets someone who is gone and has none.
    let planned = load::by_ids(users, [&entry.id]).await?.pop().unwrap_or(Entry { link: None, ..entry });
    let held = Box::pin(guard::guard(&plan, state)).await?;
    Box::pin(apply::apply(plan, held)).await?;
    explain(users, planned, context.reporter.take_on_demand_operations()).await.map(CommandResult::Explained)
}

/// The inner error says why `who` means nobody, or several people.
async fn find(users: Pass<'_>, who: &str) -> Result<Result<Entry, String>, Fault> {
    let store = users.context.store;
    if let Some(entry) = store.entries(Kind::User, [&who.to_owned()]).await?.pop() {
        return Ok(Ok(entry));
    }
    let evaluator = users.evaluator();
    let wanted = who.to_lowercase();
    let is_wanted = |text: &str| !text.is_empty() && text.to_lowercase() == wanted;
    let mut by_name = Vec::new();
    let mut by_other_value = Vec::new();
    let mut page = store.all(Kind::User, "").await?;
    while let Some(last) = page.last().map(|entry| entry.id.clone()) {
        users.context.check_cancelled()?;
        for entry in page {
            let keys = evaluator.all_keys(&entry).into_iter().map(|key| key.value.text().into_owned());
            let account = entry.link.as_ref().map(|link| link.target_id.clone());
            if keys.chain(evaluator.shown_name(&entry)).chain(account).any(|name| is_wanted(&name)) {
                by_name.push(entry.id);
            } else if entry.presence == Presence::Present && entry.attributes.values().any(|own| is_wanted(&own.text()))
            {
                by_other_value.push(entry.id);
            }
        }
        page = store.all(Kind::User, &last).await?;
    }
    let ids = if by_name.is_empty() { by_other_value } else { by_name };
    if ids.len() > 1 {
        let ids = listed(ids.iter().map(|id| quoted(id)), 5);
        return Ok(Err(format!("{} could be any of the records {ids}; give an id", quoted(who))));
    }
    let nobody = || format!("nobody in the source, and no linked account, goes by {}", quoted(who));
    Ok(store.entries(Kind::User, &ids).await?.pop().ok_or_else(nobody))
}
