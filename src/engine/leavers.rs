//! What keeps a removal that goes wrong from leaving someone's access open.

use super::pass::Pass;
use super::send::Task;
use crate::api::TargetAction;
use crate::model::{Account, Change};
use crate::store::Entry;
use crate::target::{TargetError, Update, Write, Written};

impl Pass<'_> {
    /// The change that makes an active account inactive, if the job may make it.
    pub fn bare_deactivation(&self, entry: &Entry) -> Option<Change> {
        let may =
            entry.is_active() && self.policy.allows(TargetAction::Update) && !self.policy.abilities.cannot_disable;
        let attribute = self.policy.mapping.activity().filter(|_| may)?.attribute.name.clone();
        Some(Change { attribute, old: true.into(), new: false.into(), is_random: false })
    }

    /// For a delete that was refused, as over a foreign key.
    pub async fn deactivate_instead(&self, task: &Task, id: String) -> Option<Written> {
        let changes = vec![self.bare_deactivation(&task.entry)?];
        let update = Update { id, changes, read_back: true, kept_members: Vec::new() };
        self.cycle.target.write(self.kind(), &Write::Update(update)).await.ok()
    }

    /// A wrong address for one account answers as if it were gone, so the account is also searched for.
    pub async fn confirm_gone(&self, entry: &Entry) -> TargetError {
        let (mapping, Some(link)) = (&self.policy.mapping, &entry.link) else { return TargetError::Gone };
        let Some(rule) = mapping.matching().find(|rule| !rule.hidden && !link.value(rule).is_empty()) else {
            return TargetError::Gone;
        };
        let is_inactive = |account: &Account| {
            mapping.activity().and_then(|rule| account.values.get(&rule.attribute.name)?.as_bool()) == Some(false)
        };
        match self.cycle.target.search(self.kind(), &rule.attribute.name, link.value(rule)).await {
            Ok(Some(page)) if page.accounts.iter().any(|own| own.id == link.target_id && !is_inactive(own)) => {
                TargetError::Rejected("the target finds the account by a search, but not by its id".into())
            }
            Err(error @ (TargetError::Fault(_) | TargetError::Unavailable(_))) => error,
            _ => TargetError::Gone,
        }
    }
}
