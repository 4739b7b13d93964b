//! What has to change in an account that is linked already. Pure.

use super::decide::{IGNORED, Need, Planner, nothing, rule_failed, wanted};
use crate::api::{Apply, TargetAction, WhenEmpty};
use crate::model::{Change, Failure, Kind, Value};
use crate::rules::{Rule, Subject, Wanted};
use crate::store::{Entry, Link};

impl Planner<'_> {
    pub(super) fn update(
        &self,
        entry: &Entry,
        link: &Link,
        subject: &Subject,
        why: &str,
    ) -> Result<(Need, String), Failure> {
        let (mapping, soft_deleted) = (&self.policy.mapping, subject.soft_deleted);
        // A group is disabled by emptying it, which needs no word from the mapping.
        let is_group = self.policy.kind == Kind::Group;
        let (mut changes, mut errors) = (Vec::new(), Vec::new());
        for rule in mapping.rules.iter().filter(|rule| rule.apply != Apply::OnCreate) {
            let is_frozen = soft_deleted && !rule.reads_soft_deleted;
            if is_frozen && !rule.attribute.means_active {
                continue;
            }
            match wanted(rule, subject, entry) {
                // `active` may be mapped straight from the source's flag: that can disable, never enable.
                wanted if is_frozen && wanted != Ok(Wanted::Value(false.into())) => {}
                Ok(Wanted::ObjectUntouched) => return Ok(nothing(IGNORED)),
                Ok(Wanted::Value(Value::Null)) if soft_deleted && link.active && rule.attribute.means_active => {
                    errors.push(format!(
                        "the mapping gives no value for {} when IsSoftDeleted is True",
                        rule.attribute.name
                    ));
                }
                Ok(wanted) => changes.extend(self.change(rule, wanted, link, soft_deleted)),
                Err(why) => errors.push(why),
            }
        }
        let activity =
            mapping.activity().and_then(|rule| changes.iter().find(|change| change.attribute == rule.attribute.name));
        let activity = activity.and_then(|change| change.new.as_bool());
        let takes_access = activity == Some(false)
            || (soft_deleted && link.active && link.disabled_at.is_none() && (is_group || !changes.is_empty()));
        let mut reasons = vec![match (why, activity) {
            ("", Some(false)) => "the mapping makes the account inactive".to_owned(),
            ("", _) if link.disabled_at.is_some() => "enabled again".to_owned(),
            _ => why.to_owned(),
        }];
        reasons.extend(link.drifted.then(|| "changed in the target".to_owned()));
        match errors.into_iter().next() {
            // A rule that fails must not keep a leaver's access open.
            Some(error) if activity == Some(false) => reasons.push(format!("left out: {error}")),
            Some(error) => return Err(rule_failed(error)),
            None => {}
        }
        if !changes.is_empty() && !self.policy.allows(TargetAction::Update) {
            return Ok(nothing("differs, and Update is not among the actions"));
        }
        let can_disable = mapping.rules.iter().any(|rule| rule.reads_soft_deleted && rule.apply != Apply::OnCreate);
        let stays_active = !can_disable || mapping.activity().is_some_and(|rule| rule.reads_soft_deleted);
        if soft_deleted && link.active && changes.is_empty() && stays_active && !is_group {
            return Ok(nothing(format!("{why}, but the mapping leaves the account active")));
        }
        reasons.retain(|reason| !reason.is_empty());
        Ok((Need::Update { changes, soft_deleted, takes_access }, reasons.join("; ")))
    }

    fn change(&self, rule: &Rule, wanted: Wanted, link: &Link, soft_deleted: bool) -> Option<Change> {
        let (old, is_random) = (link.value(rule), matches!(wanted, Wanted::Random(_)));
        let is_held = |value: &Value| self.hasher.conceal(rule, value).same_as(old);
        // Nobody can tell whether a password is empty.
        let is_empty = old.is_empty() && !rule.attribute.write_only;
        // A rule that scrambles a leaver's password must get to do so.
        let turns = rule.reads_soft_deleted && soft_deleted != link.disabled_at.is_some();
        let new = match wanted {
            _ if rule.apply == Apply::IfEmpty && !is_empty => return None,
            Wanted::Fill if is_empty => rule.default.clone(),
            Wanted::Random(_) if link.has_random_value(rule) && !turns => return None,
            Wanted::Value(Value::Null)
                if rule.when_empty == WhenEmpty::Keep || rule.apply == Apply::AddOnly || is_held(&rule.default) =>
            {
                return None;
            }
            Wanted::Value(Value::List(items)) if rule.apply == Apply::AddOnly && !rule.hidden => {
                let added = items.into_iter().filter(|item| !old.items().iter().any(|own| own.same_as(item)));
                Value::List(old.items().iter().cloned().chain(added).collect())
            }
            Wanted::Value(value) | Wanted::Random(value) => value,
            _ => return None,
        };
        (!is_held(&new)).then(|| Change { attribute: rule.attribute.name.clone(), old: old.clone(), new, is_random })
    }
}
