//! The groups whose members may need to change, and how those members are named.

use futures::{StreamExt, stream};

use crate::api::{GroupMembership, TargetAction};
use crate::engine::context::{Context, Pass};
use crate::model::text::listed;
use crate::model::{Action, Change, Fault, Kind, Operation, Value};
use crate::store::{DesiredMembers, Entry, Link, MemberState, Queue, Topic, Visibility, Work};
use crate::target::{KnownMembers, TargetError};

/// A pass over the memberships of the job's groups.
#[derive(Clone, Copy)]
pub struct Members<'a> {
    pub groups: Pass<'a>,
}

/// Someone to add or remove.
#[derive(Clone)]
pub struct Member {
    pub account: String,
    /// The id of the record that the account is linked to, if any.
    pub user: Option<String>,
    /// For the plan and the log.
    pub name: String,
}

impl Member {
    pub fn unlinked(account: String) -> Self {
        Self { name: format!("account {account}"), user: None, account }
    }
}

impl<'a> Members<'a> {
    pub fn context(self) -> &'a Context<'a> {
        self.groups.context
    }

    pub fn users(self) -> Pass<'a> {
        self.groups.users().first_round()
    }

    pub fn mode(self) -> GroupMembership {
        self.context().job.spec.groups.as_ref().map(|groups| groups.membership).unwrap_or_default()
    }

    /// Whether the members of a nested group count as members of the groups around it.
    fn flattens(self) -> bool {
        let job = self.context().job;
        let spec = &job.spec;
        (spec.groups.as_ref().and_then(|groups| groups.nested))
            .or(spec.assignments.as_ref().map(|assignments| assignments.nested))
            .or(job.nested_in_source)
            .unwrap_or(false)
    }

    /// The memberships that are to end, and that the guard counts.
    pub fn counted_revocations(self) -> Queue {
        self.groups.first_round().queue(Work::Revoke)
    }

    /// The memberships that may end whatever the guard says.
    pub fn uncounted_revocations(self) -> Queue {
        self.groups.first_round().queue(Work::RevokeUncounted)
    }

    /// A group that has been disabled is to have none.
    pub fn desired<'e>(self, group: &'e Entry, link: &'e Link) -> DesiredMembers<'e> {
        DesiredMembers {
            group_account: &link.target_id,
            group: link.disabled_at.is_none().then_some(&group.id),
            flatten: self.flattens(),
        }
    }

    /// The same for a group that may have no link yet. Nothing has been sent to such a group, so every member is missing.
    pub fn desired_once_linked(self, group: &Entry) -> DesiredMembers<'_> {
        match &group.link {
            Some(link) => self.desired(group, link),
            None => DesiredMembers { group_account: "", group: Some(&group.id), flatten: self.flattens() },
        }
    }

    pub fn member(self, account: String, user: &Entry) -> Member {
        let name = self.users().evaluator().shown_name(user).unwrap_or_else(|| user.id.clone());
        Member { account, user: Some(user.id.clone()), name }
    }

    /// The first page of the ids of the groups whose members may need to change.
    pub async fn first_pending(self) -> Result<Vec<String>, Fault> {
        let store = self.context().store;
        if self.flattens() && store.has_pending(Topic::Members, Kind::Group).await? {
            store.spread_members_up().await?;
        }
        store.pending(Topic::Members, Kind::Group, "").await
    }

    /// Runs `work` on each linked group whose members may need to change, many groups at once.
    pub async fn for_each_pending<F>(self, step: &str, work: impl Fn(Entry) -> F) -> Result<(), Fault>
    where
        F: Future<Output = Result<(), Fault>>,
    {
        let context = self.context();
        let store = context.store;
        let mut ids = self.first_pending().await?;
        let mut done = 0;
        while let Some(last) = ids.last().cloned() {
            let mut groups = store.entries(Kind::Group, &ids).await?;
            groups.retain(|group| group.link.is_some() && self.groups.policy.allows(TargetAction::Update));
            ids.retain(|id| !groups.iter().any(|group| group.id == *id));
            if !ids.is_empty() {
                store.clear_pending(Topic::Members, Kind::Group, &ids).await?;
            }
            let unless_cancelled = async |group| {
                context.check_cancelled()?;
                work(group).await
            };
            let works: Vec<_> = groups.into_iter().map(unless_cancelled).collect();
            let mut outcomes = stream::iter(works).buffer_unordered(context.concurrency());
            while let Some(outcome) = outcomes.next().await {
                match outcome {
                    // The other groups' requests are left to end, so that none arrives after a later removal.
                    Err(Fault::Cancelled) if context.check_cancelled().is_err() => continue,
                    outcome => outcome?,
                }
                done += 1;
                context.reporter.progress(step, done, None);
            }
            context.check_cancelled()?;
            ids = store.pending(Topic::Members, Kind::Group, &last).await?;
        }
        Ok(())
    }

    /// `action` is `AddMembers` or `RemoveMembers`.
    pub fn operation(self, group: &Entry, action: Action, members: &[Member], why: Option<&str>) -> Operation {
        let names = Value::List(members.iter().map(|member| member.name.as_str().into()).collect());
        let (old, new) = if action == Action::AddMembers { (Value::Null, names) } else { (names, Value::Null) };
        let names = listed(members.iter().map(|member| &member.name), 10);
        Operation {
            changes: vec![Change { attribute: "members".into(), old, new, is_random: false }],
            members: members.iter().flat_map(|member| member.user.iter().chain([&member.name])).cloned().collect(),
            reason: why.map_or(names.clone(), |why| format!("{names}, {why}")),
            ..self.groups.operation(group, action)
        }
    }
}

/// Makes a write to a group. In some targets every write replaces the members, and `write` then gets those to keep.
/// A target may find that out only through this write, which is then made again.
pub async fn write_keeping_members<T, F>(
    context: &Context<'_>,
    link: &Link,
    write: impl Fn(Option<KnownMembers>) -> F,
) -> Result<T, TargetError>
where
    F: Future<Output = Result<T, TargetError>>,
{
    if !context.target.limits().await?.replaces_members {
        let outcome = write(None).await;
        if outcome.is_ok() || !context.target.limits().await?.replaces_members {
            return outcome;
        }
    }
    let members = context.store.target_members(&link.target_id).await?.into_iter();
    let kept = members.filter(|(_, state)| matches!(state, MemberState::Member | MemberState::Unmanaged));
    let are_all_known = link.is_created || link.visibility == Some(Visibility::Hidden);
    write(Some(KnownMembers { accounts: kept.map(|(account, _)| account).collect(), are_all_known })).await
}
