//! Finds, before any write, the member removals that the guard has to count.

use std::collections::HashSet;

use super::{Member, Members};
use crate::engine::decide::{Decision, Need};
use crate::model::{Action, Fault, Operation, Outage};
use crate::store::{Entry, Queue, Roster, Stage, Step, Surplus};
use crate::target::TargetError;

/// Why an account is to leave a group.
#[derive(Clone, Copy, PartialEq)]
pub enum Cause {
    /// It has been disabled or deleted.
    Inactive,
    /// It is inactive now, and about to be enabled again. Leaving the group takes nothing that it has.
    Returning,
    /// It is about to be, so it shares the fate of that removal and is not counted twice.
    Leaving,
    /// The membership itself ends. The guard counts these.
    Revoked,
}

pub fn revocation(group: &Entry, account: &str) -> String {
    serde_json::json!([group.id, account]).to_string()
}

impl Members<'_> {
    pub fn revocations(&self) -> Queue {
        Queue { round: 0, ..self.groups.queue(Stage::Revoke) }
    }

    pub(super) fn excused(&self) -> Queue {
        Queue { stage: Stage::Excuse, ..self.revocations() }
    }

    pub async fn plan(&self) -> Result<(), Fault> {
        self.each_pending("planning memberships", |group| self.plan_group(group)).await
    }

    async fn plan_group(&self, mut group: Entry) -> Result<(), Fault> {
        let cycle = self.groups.cycle;
        // A group that cannot be read is tried again, and fails, when its members are sent.
        drop(self.read_members(&mut group, cycle.extent.verify).await?);
        let Some(link) = &group.link else { return Ok(()) };
        // Emptying or deleting one group can take more access than any number of small changes.
        let is_ending = !cycle.scratch.queued(self.groups.queue(Stage::Remove), [&group.id]).await?.is_empty();
        if link.lapsed && link.disabled_at.is_none() && !is_ending {
            return Ok(());
        }
        if is_ending {
            self.count_bystanders(&group, &link.target_id).await?;
        }
        let roster = self.roster(&group, link);
        let (roster, mut after) = (Roster { group: roster.group.filter(|_| !is_ending), ..roster }, String::new());
        while let Some(page) = self.surplus(roster, &mut after).await? {
            let step = |(member, cause): (Member, _)| {
                let queue = match cause {
                    Cause::Revoked => self.revocations(),
                    Cause::Returning => self.excused(),
                    Cause::Inactive | Cause::Leaving => return None,
                };
                Some((queue, Step { id: revocation(&group, &member.account), note: member.name }))
            };
            cycle.scratch.enqueue(page.into_iter().filter_map(step).collect()).await?;
        }
        Ok(())
    }

    /// Deleting a group takes it from the members that others have added, too.
    async fn count_bystanders(&self, group: &Entry, account: &str) -> Result<(), Fault> {
        let cycle = self.groups.cycle;
        let is_deleted = |group: &Entry| {
            matches!(self.groups.planner().decide(group, true), Ok(Decision { need: Need::Delete, .. }))
        };
        if !self.groups.reveal(vec![group.clone()]).await?.iter().any(is_deleted) {
            return Ok(());
        }
        let shown = match cycle.weigh(cycle.target.members(account).await, true).await? {
            Ok(shown) => shown,
            Err(TargetError::Unavailable(why)) => return Err(Outage::TargetUnreachable.fault(why)),
            Err(_) => Vec::new(),
        };
        let step = |member: String| {
            (self.revocations(), Step { id: revocation(group, &member), note: format!("account {member}") })
        };
        cycle.scratch.enqueue(cycle.store.ungranted(account, &shown).await?.into_iter().map(step).collect()).await
    }

    /// The next page of accounts that should not be in the group.
    pub(super) async fn surplus(
        &self,
        roster: Roster<'_>,
        after: &mut String,
    ) -> Result<Option<Vec<(Member, Cause)>>, Fault> {
        let cycle = self.groups.cycle;
        cycle.check_cancelled()?;
        let page = cycle.store.surplus_members(roster, after).await?;
        let Some(last) = page.last() else { return Ok(None) };
        after.clone_from(&last.account);
        let users = page.iter().filter_map(|surplus| Some(&surplus.user.as_ref()?.id));
        let leaving: HashSet<_> = cycle.scratch.queued(self.users().queue(Stage::Remove), users).await?;
        let classify = |Surplus { account, is_foreign, user }| {
            let cause = match &user {
                Some(user) if !user.is_active() && user.link.as_ref().is_some_and(|link| !link.lapsed) => {
                    Cause::Returning
                }
                Some(user) if !user.is_active() => Cause::Inactive,
                Some(user) if leaving.contains(&user.id) => Cause::Leaving,
                None if !is_foreign => Cause::Inactive,
                _ => Cause::Revoked,
            };
            (self.member(account, user.as_ref()), cause)
        };
        Ok(Some(page.into_iter().map(classify).collect()))
    }

    /// Reports the removals that are held.
    pub async fn hold(&self, mut report: impl FnMut(Operation)) -> Result<(), Fault> {
        let cycle = self.groups.cycle;
        let mut steps = cycle.scratch.steps(self.revocations(), "").await?;
        while let Some(after) = steps.last().map(|step| step.id.clone()) {
            let decode = |Step { id, note }| {
                serde_json::from_str(&id)
                    .ok()
                    .map(|(group, account): (String, String)| (group, Member { account, user: None, name: note }))
            };
            let page: Vec<_> = steps.into_iter().filter_map(decode).collect();
            for group in cycle.store.entries(self.groups.kind(), page.iter().map(|(group, _)| group)).await? {
                let members: Vec<_> =
                    page.iter().filter(|(own, _)| *own == group.id).map(|(_, member)| member.clone()).collect();
                report(self.operation(&group, Action::RemoveMembers, &members, ""));
            }
            cycle.store_journal().await?;
            steps = cycle.scratch.steps(self.revocations(), &after).await?;
        }
        Ok(())
    }
}
