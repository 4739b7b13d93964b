//! Sends one group's removals and additions, in chunks, one request at a time.

use super::plan::{Cause, revocation};
use super::{Member, Members};
use crate::engine::guard::Held;
use crate::model::text::counted;
use crate::model::{Action, Failure, FailureReason, Fault, Kind, Operation, Outcome};
use crate::store::{Entry, Grant, Roster, Stage, Step, Topic, Visibility};
use crate::target::{MemberChange, TargetError};

/// One group's work in one cycle.
struct Sending<'a> {
    members: Members<'a>,
    group: &'a Entry,
    roster: Roster<'a>,
    chunk: usize,
    /// The latest accounts that were added, and all that were removed.
    added: Vec<String>,
    removed: Vec<Member>,
    /// The accounts that failed, so that none is tried twice.
    failed: Vec<String>,
    first_failure: Option<Failure>,
    /// Some removal waits for the guard, or the cycle is for one person.
    is_unfinished: bool,
    group_is_gone: bool,
}

impl<'a> Members<'a> {
    pub async fn apply(&self, held: Held) -> Result<(), Fault> {
        self.each_pending("writing memberships", |group| self.apply_group(group, held)).await
    }

    async fn apply_group(&self, mut group: Entry, held: Held) -> Result<(), Fault> {
        let (cycle, before) = (self.groups.cycle, group.clone());
        let read = self.read_members(&mut group, false).await?;
        let Some(mut link) = group.link.clone() else { return Ok(()) };
        let mut sending = Sending {
            members: *self,
            group: &group,
            roster: self.roster(&group, &link),
            chunk: 0,
            added: Vec::new(),
            removed: Vec::new(),
            failed: Vec::new(),
            group_is_gone: matches!(read, Err(TargetError::Gone)),
            first_failure: read.err().map(Failure::from),
            is_unfinished: cycle.focus.get().is_some(),
        };
        // A group that is left as it is, or whose own removal is held, still loses its leavers.
        let is_frozen = link.lapsed && link.disabled_at.is_none();
        sending.remove_surplus(held, is_frozen).await?;
        if !is_frozen {
            sending.add_missing(if link.members_drifted { ", missing in the target" } else { "" }).await?;
        }
        let visibility = sending.read_back(link.visibility).await?;
        let Sending { first_failure, failed, is_unfinished, group_is_gone, .. } = sending;
        (link.visibility, link.members_drifted) = (visibility, false);
        group.link = Some(link);
        let failure = first_failure.map(|first| match failed.len() {
            0 => first,
            count => first.reason.because(format!(
                "{} failed; the first: {}",
                counted(count as u64, "membership"),
                first.message
            )),
        });
        if group_is_gone {
            self.groups.unlink(&mut group);
            group.due = Entry::AT_ONCE;
            cycle
                .scratch
                .enqueue(vec![(self.groups.queue(Stage::Again), Step { id: group.id.clone(), note: String::new() })])
                .await?;
        } else {
            self.note_failure(&mut group, failure);
        }
        let id = [group.id.clone()];
        if group != before {
            self.groups.save(vec![group]).await?;
        }
        if is_unfinished { Ok(()) } else { cycle.store.clear_pending(Topic::Members, Kind::Group, &id).await }
    }
}

impl Sending<'_> {
    async fn remove_surplus(&mut self, held: Held, is_frozen: bool) -> Result<(), Fault> {
        let (cycle, mut after, mut waiting) = (self.members.groups.cycle, String::new(), Vec::new());
        while let Some(page) = self.members.surplus(self.roster, &mut after).await? {
            let ids: Vec<_> = page.iter().map(|(member, _)| revocation(self.group, &member.account)).collect();
            let counted = cycle.scratch.queued(self.members.revocations(), &ids).await?;
            let excused = cycle.scratch.queued(self.members.excused(), &ids).await?;
            for ((member, cause), id) in page.into_iter().zip(ids) {
                match cause {
                    Cause::Inactive | Cause::Returning => waiting.push(member),
                    _ if is_frozen => {}
                    Cause::Leaving if !held.users => waiting.push(member),
                    Cause::Revoked if !held.members && counted.contains(&id) => waiting.push(member),
                    Cause::Revoked if excused.contains(&id) => waiting.push(member),
                    _ => self.is_unfinished = true,
                }
            }
            self.send_chunks(Action::RemoveMembers, &mut waiting, false, "").await?;
        }
        self.send_chunks(Action::RemoveMembers, &mut waiting, true, "").await
    }

    async fn add_missing(&mut self, reason: &str) -> Result<(), Fault> {
        let (store, mut waiting) = (self.members.groups.cycle.store, Vec::<Member>::new());
        for inner in store.inner_groups(self.roster).await? {
            let mut users = store.missing_members(self.roster, &inner, "").await?;
            while let Some(after) = users.last().map(|user| user.id.clone()) {
                let seen: std::collections::HashSet<_> =
                    waiting.iter().map(|member| &member.account).chain(&self.failed).cloned().collect();
                let members = users
                    .iter()
                    .filter_map(|user| Some(self.members.member(user.link.as_ref()?.target_id.clone(), Some(user))));
                waiting.extend(members.filter(|member| !seen.contains(&member.account)));
                self.send_chunks(Action::AddMembers, &mut waiting, false, reason).await?;
                users = store.missing_members(self.roster, &inner, &after).await?;
            }
        }
        self.send_chunks(Action::AddMembers, &mut waiting, true, reason).await
    }

    /// Sends the full chunks, and with `all` the rest too.
    async fn send_chunks(
        &mut self,
        action: Action,
        waiting: &mut Vec<Member>,
        all: bool,
        reason: &str,
    ) -> Result<(), Fault> {
        waiting.retain(|member| self.members.groups.cycle.concerns(member.user.as_ref()));
        if self.chunk == 0 && !waiting.is_empty() {
            self.chunk = self.members.groups.cycle.target.limits().await?.members_per_request;
        }
        while !waiting.is_empty() && (all || waiting.len() >= self.chunk) {
            // A request is all or nothing, so one that is refused is halved until the cause stands alone.
            let mut parts = vec![waiting.drain(..waiting.len().min(self.chunk)).collect::<Vec<_>>()];
            while let Some(mut part) = parts.pop().filter(|_| !self.group_is_gone) {
                match self.send(action, &part).await? {
                    Err(TargetError::Gone) => self.group_is_gone = true,
                    Err(TargetError::Rejected(_) | TargetError::Conflict(_)) if part.len() > 1 => {
                        let second = part.split_off(part.len() / 2);
                        parts.extend([second, part]);
                    }
                    outcome => self.conclude(action, part, outcome, reason).await?,
                }
            }
        }
        Ok(())
    }

    async fn send(&self, action: Action, part: &[Member]) -> Result<Result<(), TargetError>, Fault> {
        let (cycle, group) = (self.members.groups.cycle, self.roster.group_account);
        cycle.check_cancelled()?;
        cycle.landing.before_writing(cycle.store).await?;
        let accounts = accounts(part);
        let new = cycle.store.ungranted(group, &accounts).await?;
        cycle.store.set_grants(group, &accounts, Some(Grant::Unsure)).await?;
        let (accounts, is_addition) = (&accounts, action == Action::AddMembers);
        let write = |kept: Vec<String>| async move {
            cycle.target.change_members(&MemberChange { group, accounts, is_addition, kept: &kept }).await
        };
        let outcome = self.members.groups.doubting(self.group, self.members.groups.keeping_members(group, write).await);
        // A refusal leaves no doubt, so there is nothing to take back later.
        if matches!(outcome, Err(TargetError::Rejected(_) | TargetError::Denied(_))) {
            cycle.store.set_grants(group, &new, None).await?;
        }
        cycle.weigh(outcome, self.group.retry.is_some()).await
    }

    async fn conclude(
        &mut self,
        action: Action,
        part: Vec<Member>,
        outcome: Result<(), TargetError>,
        reason: &str,
    ) -> Result<(), Fault> {
        let (cycle, accounts) = (self.members.groups.cycle, accounts(&part));
        let outcome = match (outcome, part.as_slice()) {
            (Err(error @ (TargetError::Rejected(_) | TargetError::Conflict(_))), [only]) => {
                self.examine_refusal(action, only, error).await?
            }
            (outcome, _) => outcome,
        };
        let operation = self.members.operation(self.group, action, &part, reason);
        match outcome {
            Ok(()) if action == Action::AddMembers => {
                cycle.store.set_grants(self.roster.group_account, &accounts, Some(Grant::Member)).await?;
                self.members.groups.report(&operation);
                self.added = accounts;
            }
            // These stay unsure until they are read back.
            Ok(()) => self.removed.extend(part),
            Err(error) => self.fail(operation, accounts, error.into()),
        }
        cycle.store_journal().await
    }

    /// The refusal may be because the account has been deleted, or is a member already.
    async fn examine_refusal(
        &self,
        action: Action,
        member: &Member,
        error: TargetError,
    ) -> Result<Result<(), TargetError>, Fault> {
        let (cycle, users) = (self.members.groups.cycle, self.members.users());
        let is_gone = matches!(
            cycle.weigh(cycle.target.get(Kind::User, &member.account).await, true).await?,
            Err(TargetError::Gone)
        );
        if action == Action::RemoveMembers {
            return Ok(if is_gone { Ok(()) } else { Err(error) });
        }
        if is_gone {
            let mut entries = cycle.store.entries(Kind::User, &member.user).await?;
            for entry in &mut entries {
                entry.due = Entry::AT_ONCE;
                entry.link.iter_mut().for_each(|link| link.unsure = true);
            }
            users.save(entries).await?;
        }
        let group = self.roster.group_account;
        let is_member = matches!(error, TargetError::Conflict(_))
            && cycle.target.members(group).await.is_ok_and(|shown| shown.contains(&member.account));
        Ok(if is_member { Ok(()) } else { Err(error) })
    }

    fn fail(&mut self, operation: Operation, accounts: Vec<String>, failure: Failure) {
        let failure = failure.reason.because(format!("{}: {}", operation.reason, failure.message));
        self.members.groups.report(&Operation { outcome: Outcome::Failed, error: Some(failure.clone()), ..operation });
        self.failed.extend(accounts);
        self.first_failure.get_or_insert(failure);
    }

    /// Sees that removals took effect, and finds out how the target shows members if that is not known.
    async fn read_back(&mut self, mut visibility: Option<Visibility>) -> Result<Option<Visibility>, Fault> {
        let (cycle, group) = (self.members.groups.cycle, self.roster.group_account);
        let reads = self.chunk > 0 && cycle.target.limits().await?.reads_back;
        if visibility.is_none() && !self.added.is_empty() && reads {
            visibility = cycle.weigh(self.members.test_visibility(group, &self.added).await, true).await?.ok();
        }
        let mut removed = std::mem::take(&mut self.removed);
        if !removed.is_empty() && reads {
            let shown = self.members.shown_members(group, visibility, accounts(&removed).iter()).await;
            let (staying, failure) = match cycle.weigh(shown, true).await? {
                Ok(shown) => (
                    removed.extract_if(.., |member| shown.contains(&member.account)).collect(),
                    FailureReason::Rejected.because("the target accepted the removal, but did not make it"),
                ),
                Err(error) => (
                    std::mem::take(&mut removed),
                    FailureReason::TargetError.because(format!("the removal could not be read back: {error}")),
                ),
            };
            if !staying.is_empty() {
                let operation = self.members.operation(self.group, Action::RemoveMembers, &staying, "");
                self.fail(operation, accounts(&staying), failure);
            }
        }
        cycle.store.set_grants(group, &accounts(&removed), None).await?;
        for part in removed.chunks(self.chunk.max(1)) {
            let reason = if self.roster.group.is_some() {
                ", no longer active members in the source"
            } else {
                ", as the group is emptied"
            };
            self.members.groups.report(&self.members.operation(self.group, Action::RemoveMembers, part, reason));
        }
        cycle.store_journal().await.map(|()| visibility)
    }
}

fn accounts(members: &[Member]) -> Vec<String> {
    members.iter().map(|member| member.account.clone()).collect()
}
