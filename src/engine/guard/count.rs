//! Counts the queued removals, and says of which kinds there are too many.

use super::held::Held;
use crate::api::Threshold;
use crate::engine::context::{Pages, Pass, Which};
use crate::engine::decide::{Age, Removals, counted_removals};
use crate::engine::plan::Plan;
use crate::model::text::counted;
use crate::model::{Fault, Kind};
use crate::store::{Entry, JobState, Link, Window, Work};

/// The kinds of which there are too many removals.
pub struct TooMany {
    pub kinds: Held,
    /// Why, in a sentence for each kind.
    pub causes: Vec<String>,
}

/// Whatever the threshold is, even one removal is too many if the source is suddenly empty or has lost all its groups.
pub async fn too_many(plan: &Plan<'_>, state: &JobState) -> Result<TooMany, Fault> {
    let users = plan.users.pass;
    let job = users.context.job;
    let no_users = state.source_is_empty.then_some("the source has no people");
    let no_groups = (state.has_no_groups && job.groups.is_some()).then_some("the source has no groups");
    let user_cause =
        cause_for(users, &state.guard.users, no_users.or(no_groups.filter(|_| job.reads_groups()))).await?;
    let mut group_cause = None;
    let mut membership_cause = None;
    if let Some((members, revocations)) = plan.memberships() {
        if revocations.all.total() > 0 {
            let population = users.context.store.count_target_members().await?;
            let threshold = job.spec.deprovisioning.threshold;
            let over =
                || over_threshold(&state.guard.memberships, threshold, &revocations.all, population, "membership");
            membership_cause = no_groups.map(String::from).or_else(over);
        }
        // The members of a group that is to be removed are among those counted, so it cannot go while they are held.
        let members_are_held =
            membership_cause.as_ref().map(|_| "a group cannot be removed while memberships are held");
        group_cause = cause_for(members.groups, &state.guard.groups, no_groups.or(members_are_held)).await?;
    }
    let kinds =
        Held { users: user_cause.is_some(), groups: group_cause.is_some(), memberships: membership_cause.is_some() };
    let mut causes: Vec<_> = [user_cause, membership_cause, group_cause].into_iter().flatten().collect();
    causes.dedup();
    Ok(TooMany { kinds, causes })
}

/// The queued removals that this cycle would send, which are fewer if it is for one person.
pub async fn to_send(pass: Pass<'_>) -> Result<Removals, Fault> {
    count_queued(pass, |entry| pass.may_write_for(entry)).await
}

/// Why the pass has too many removals, if it has. With `cause_for_any`, even one is too many.
async fn cause_for(pass: Pass<'_>, window: &Window, cause_for_any: Option<&str>) -> Result<Option<String>, Fault> {
    let mut removals = count_queued(pass, |_| true).await?;
    if window.is_held {
        add_failing_leavers(pass, &mut removals).await?;
    }
    if removals.total() == 0 || cause_for_any.is_some() {
        return Ok(cause_for_any.filter(|_| removals.total() > 0).map(String::from));
    }
    let population = pass.context.store.count_active(pass.kind()).await?;
    let noun = if pass.kind() == Kind::User { "active account" } else { "group" };
    Ok(over_threshold(window, pass.policy.deprovisioning.threshold, &removals, population, noun))
}

fn over_threshold(
    window: &Window,
    threshold: Threshold,
    removals: &Removals,
    population: u64,
    noun: &str,
) -> Option<String> {
    let baseline = window.exceeded_baseline(threshold, removals, population)?;
    let count = counted_removals(threshold, baseline);
    let earlier = if count > removals.total() { ", with the earlier ones in deprovisioning.window," } else { "" };
    let (limit, population) = match threshold {
        Threshold::Count(count) => (count.to_string(), baseline.population.max(population)),
        Threshold::Percent(percent) => (format!("{percent}%"), baseline.population),
    };
    Some(format!(
        "removing {count} of {}{earlier} is more than deprovisioning.threshold ({limit})",
        counted(population, noun)
    ))
}

async fn count_queued(pass: Pass<'_>, is_counted: impl Fn(&Entry) -> bool) -> Result<Removals, Fault> {
    let mut removals = Removals::default();
    let mut pages = Pages::queued(pass, Work::Remove);
    while let Some(page) = pages.next().await? {
        page.iter().filter(|entry| is_counted(entry)).for_each(|entry| removals.add(age_of(entry), 1));
    }
    Ok(removals)
}

/// Someone whose removal was held, and who is now failing or unreadable, has not come back. They still count, or the
/// other held removals could fall below the threshold and go through.
async fn add_failing_leavers(pass: Pass<'_>, removals: &mut Removals) -> Result<(), Fault> {
    let mut pages = Pages::new(pass, Which::Failing);
    while let Some(page) = pages.next().await? {
        let counted = pass.context.scratch.queued(pass.queue(Work::Remove), page.iter().map(|entry| &entry.id)).await?;
        for entry in page.iter().filter(|entry| !counted.contains(&entry.id)) {
            if entry.is_active() && entry.released.is_none() && entry.link.as_ref().is_some_and(|link| link.unentitled)
            {
                removals.add(age_of(entry), 1);
            }
        }
    }
    Ok(())
}

fn age_of(entry: &Entry) -> Age {
    let age = |link: &Link| Age { linked_at: link.linked_at, disabled_at: link.disabled_at.filter(|_| !link.active) };
    entry.link.as_ref().map(age).unwrap_or_default()
}
