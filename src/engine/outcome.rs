//! Stores what the target answered to a group of writes.

use super::decide::Need;
use super::pass::Pass;
use super::send::{Sent, Task};
use crate::model::text::{listed, quoted};
use crate::model::{Action, Change, Failure, FailureReason, Fault, Kind, Operation, Value, Values};
use crate::store::{Entry, Link, Stage, Step};
use crate::target::{TargetError, Written};

impl Pass<'_> {
    /// The entry is disabled, and failing for the rest.
    fn take_in_deactivation(
        &self,
        mut task: Task,
        written: Written,
        refusal: TargetError,
        operations: &mut Vec<Operation>,
    ) -> Entry {
        let (attempted, retry) = (self.operation_for(&task.entry, &task.decision), task.entry.retry.clone());
        let action = if matches!(task.decision.need, Need::Delete) { Action::Delete } else { Action::Update };
        task.decision.need = match task.decision.need {
            Need::Update { changes, soft_deleted, takes_access } => Need::Update {
                changes: self.deactivation(&changes).cloned().into_iter().collect(),
                soft_deleted,
                takes_access,
            },
            _ => Need::Update {
                changes: self.bare_deactivation(&task.entry).into_iter().collect(),
                soft_deleted: true,
                takes_access: true,
            },
        };
        let (mut entry, operation) = self.take_in(task, Ok(written));
        operations.extend(operation);
        if entry.retry.is_none() {
            entry.retry = retry;
            operations.push(self.failed(&mut entry, Operation { action, ..attempted }, refusal.into()));
        }
        entry
    }

    pub async fn commit(&self, group: Vec<(Task, Sent)>) -> Result<(), Fault> {
        let created = |(task, sent): &(Task, Sent)| match sent {
            Sent::Answered(Ok(written)) if task.entry.link.is_none() => Some(written.id.clone()),
            _ => None,
        };
        let mut owners =
            self.cycle.store.owners(self.kind(), &group.iter().filter_map(created).collect::<Vec<_>>()).await?;
        let (mut entries, mut operations, mut again) = (Vec::new(), Vec::new(), Vec::new());
        for (task, sent) in group {
            let mut outcome = match sent {
                Sent::Answered(outcome) => outcome,
                Sent::Unknown => continue,
                Sent::OnlyDeactivated(written, refusal) => {
                    entries.push(self.take_in_deactivation(task, written, refusal, &mut operations));
                    continue;
                }
                Sent::No => {
                    entries.push(task.entry);
                    continue;
                }
            };
            if let (Ok(written), None) = (&outcome, &task.entry.link)
                && let Some(owner) = owners.insert(written.id.clone(), task.entry.id.clone())
            {
                let message =
                    format!("the target answered the create with the account of the record {}", quoted(&owner));
                outcome = Err(TargetError::Rejected(message));
            }
            let (entry, operation) = self.take_in(task, outcome);
            match operation {
                Some(operation) => operations.push(operation),
                None => again.push((self.queue(Stage::Again), Step { id: entry.id.clone(), note: String::new() })),
            }
            entries.push(entry);
        }
        operations.iter().for_each(|operation| self.report(operation));
        self.save(entries).await?;
        self.cycle.scratch.enqueue(again).await
    }

    /// The entry after the target's answer, and what to report; nothing if it is to be planned again.
    fn take_in(&self, task: Task, outcome: Result<Written, TargetError>) -> (Entry, Option<Operation>) {
        let (need, mut entry) = (&task.decision.need, task.in_flight());
        let mut operation = self.operation_for(&entry, &task.decision);
        let may_repeat = self.round == 0;
        if !matches!(outcome, Err(TargetError::Unavailable(_))) {
            entry.intent.clear();
        }
        let result = match (need, outcome) {
            (Need::Delete, Ok(_) | Err(TargetError::Gone)) => {
                entry.link = None;
                Ok(())
            }
            (Need::Create { .. }, Err(TargetError::Conflict(_))) if may_repeat => return (entry, None),
            (Need::Update { soft_deleted: true, .. }, Err(TargetError::Gone)) => {
                operation.reason += "; the account was already gone";
                self.record(
                    &mut entry,
                    need,
                    Written { id: operation.target_id.clone().unwrap_or_default(), echo: None },
                    &mut operation,
                )
            }
            (Need::Update { .. }, Err(TargetError::Gone)) if may_repeat => {
                self.unlink(&mut entry);
                return (entry, None);
            }
            (_, Ok(written)) => self.record(&mut entry, need, written, &mut operation),
            (_, Err(error)) => Err(error.into()),
        };
        match result {
            Ok(()) => self.settle(&mut entry, need),
            Err(failure) => operation = self.failed(&mut entry, operation, failure),
        }
        (entry, Some(operation))
    }

    fn record(
        &self,
        entry: &mut Entry,
        need: &Need,
        written: Written,
        operation: &mut Operation,
    ) -> Result<(), Failure> {
        let (mapping, hasher) = (&self.policy.mapping, &self.cycle.hasher);
        let echo = written.echo.map(|echo| hasher.observed(mapping, echo));
        let is_active =
            |echo: &Values| mapping.activity().is_some_and(|rule| echo.get(&rule.attribute.name) == Some(&true.into()));
        let deactivates = self.deactivation(need.changes()).is_some();
        operation.target_id = Some(written.id.clone());
        // A new group has no members to be read.
        let members_read =
            self.cycle.job.spec.groups.as_ref().filter(|_| self.kind() == Kind::Group).map(|groups| groups.membership);
        let link = entry.link.get_or_insert_with(|| Link { target_id: written.id, members_read, ..Link::default() });
        link.written_at = Some(self.cycle.now);
        // A mapping may disable by another attribute, such as a status in words.
        let ignores_all = |echo: &Values| {
            let is_ignored = |change: &Change| {
                !change.old.is_empty() && echo.get(&change.attribute).is_some_and(|own| own.same_as(&change.old))
            };
            mapping.activity().is_none()
                && need.is_removal()
                && !need.changes().is_empty()
                && need.changes().iter().all(is_ignored)
        };
        if echo.as_ref().is_some_and(|echo| (deactivates && is_active(echo)) || ignores_all(echo)) {
            (link.unsure, link.active) = (true, true);
            return Err(
                FailureReason::Rejected.because("the target accepted the request, but the account is still active")
            );
        }
        let is_kept = |change: &&Change| {
            let held = echo.as_ref().and_then(|echo| echo.get(&change.attribute)).map_or(&[][..], Value::items);
            change.withdrawn().any(|item| held.iter().any(|own| own.same_as(item)))
        };
        if let Some(Change { attribute, .. }) = need.changes().iter().find(is_kept) {
            link.unsure = true;
            let message = format!("the target accepted the request, but kept what was taken out of {attribute}");
            return Err(FailureReason::Rejected.because(message));
        }
        link.record(mapping, hasher, need.changes(), echo.as_ref());
        let kept_apart = |change: &&Change| link.known.get(&change.attribute).is_some_and(|known| known.echo.is_some());
        let rewritten: Vec<_> =
            operation.changes.iter().filter(kept_apart).map(|change| change.attribute.clone()).collect();
        if !rewritten.is_empty() {
            let separator = if operation.reason.is_empty() { "" } else { "; " };
            operation.reason += &format!("{separator}the target keeps its own value for {}", listed(rewritten, 5));
        }
        Ok(())
    }
}
