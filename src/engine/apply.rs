//! Sends a queue's writes. Three tasks run side by side: one stores the intent for a page of
//! writes, one sends them many at a time, and one stores the outcomes in groups.

use std::sync::OnceLock;

use futures::{StreamExt, stream};
use tokio::sync::mpsc;

use super::cycle::{LAST_ROUND, Pass};
use super::decide::{Decision, Need};
use super::lookup::Lookup;
use crate::model::text::{listed, quoted};
use crate::model::{Action, Change, Failure, FailureReason, Fault, Operation, Value, Values};
use crate::store::{Entry, Link, PAGE, Stage, Step};
use crate::target::{TargetError, Write, Written};

pub struct Task {
    /// As it was before its intent was stored.
    pub entry: Entry,
    pub decision: Decision,
}

enum Sent {
    No,
    /// The cycle ended over it. Its intent stays, so the next one finds out what happened.
    Unknown,
    Answered(Result<Written, TargetError>),
    /// The update was refused, but making the account inactive, alone, was not.
    OnlyDeactivated(Written, TargetError),
}

impl Task {
    /// The entry as it is stored while the write is under way.
    fn in_flight(&self) -> Entry {
        let mut entry = self.entry.clone();
        match (&self.decision.need, &mut entry.link) {
            (Need::Create { keys, .. }, _) => entry.intent.clone_from(keys),
            (_, link) => link.iter_mut().for_each(|link| link.unsure = true),
        }
        entry
    }

    fn write(&self) -> Option<Write> {
        Some(match (&self.decision.need, &self.entry.link) {
            (Need::Create { changes, .. }, _) => {
                Write::Create(changes.iter().map(|change| (change.attribute.clone(), change.new.clone())).collect())
            }
            // A target can answer 204 and do nothing, so what matters most is read back.
            (Need::Update { changes, takes_access, .. }, Some(link)) if !changes.is_empty() => Write::Update {
                id: link.target_id.clone(),
                changes: changes.clone(),
                read_back: *takes_access || link.drifted,
            },
            (Need::Delete, Some(link)) => Write::Delete { id: link.target_id.clone() },
            _ => return None,
        })
    }
}

impl Pass<'_> {
    pub async fn apply(&self, stage: Stage, lookup: &mut Lookup<'_>) -> Result<(), Fault> {
        let total = self.cycle.scratch.length(self.queue(stage)).await?;
        if total == 0 {
            return Ok(());
        }
        let step = format!("{} {}s", if stage == Stage::Remove { "removing" } else { "writing" }, self.kind());
        let halt = OnceLock::new();
        let (tasks, mut waiting) = mpsc::channel(PAGE / 2);
        let (outcomes, mut answered) = mpsc::channel(PAGE);
        let (halt, step) = (&halt, &step);
        let prepare = async move {
            if let Err(fault) = self.prepare(stage, lookup, tasks, halt).await {
                halt.get_or_init(|| fault);
            }
        };
        let send = async move {
            let outcomes = &outcomes;
            let send = |task: Task| async move {
                let sent = self.send(&task, halt).await;
                // The receiver lives until this sender is dropped.
                drop(outcomes.send((task, sent)).await);
            };
            stream::poll_fn(|context| waiting.poll_recv(context))
                .for_each_concurrent(self.cycle.concurrency(), send)
                .await;
        };
        let commit = async move {
            let (mut group, mut done) = (Vec::new(), 0);
            self.cycle.progress(step, done, Some(total));
            while answered.recv_many(&mut group, PAGE).await > 0 {
                done += group.iter().filter(|(_, sent)| !matches!(sent, Sent::No | Sent::Unknown)).count() as u64;
                if let Err(fault) = self.commit(std::mem::take(&mut group)).await {
                    halt.get_or_init(|| fault);
                }
                self.cycle.progress(step, done, Some(total));
            }
        };
        tokio::join!(prepare, send, commit);
        halt.get().cloned().map_or(Ok(()), Err)
    }

    async fn prepare(
        &self,
        stage: Stage,
        lookup: &mut Lookup<'_>,
        tasks: mpsc::Sender<Task>,
        halt: &OnceLock<Fault>,
    ) -> Result<(), Fault> {
        let mut after = String::new();
        while halt.get().is_none()
            && let Some(page) = self.next_page(self.queue(stage), &mut after).await?
        {
            let task = |(entry, _)| {
                let decision = self.planner().decide(&entry, true).ok()?;
                // Only what the guard has counted may take access away. Anything else stays due.
                (decision.need.is_removal() == (stage == Stage::Remove)).then_some(Task { entry, decision })
            };
            let page = self.choose_unique_values(page.into_iter().filter_map(task).collect(), lookup).await?;
            self.save(page.iter().map(Task::in_flight).collect()).await?;
            for task in page {
                tasks.send(task).await.map_err(|_| Fault::Cancelled)?;
            }
        }
        Ok(())
    }

    async fn send(&self, task: &Task, halt: &OnceLock<Fault>) -> Sent {
        if let Err(fault) = self.cycle.check_cancelled() {
            halt.get_or_init(|| fault);
        }
        let Some(write) = task.write().filter(|_| halt.get().is_none()) else { return Sent::No };
        let values = task.decision.need.changes().iter().map(|change| (&change.attribute, &change.new));
        let mut outcome =
            self.cycle.target.write(self.kind(), &write).await.map_err(|error| self.scrubbed(error, values));
        // A taken name or a bad value must not keep a leaver's access open.
        if let (Err(error @ (TargetError::Conflict(_) | TargetError::Rejected(_))), Write::Update { id, changes, .. }) =
            (&outcome, &write)
            && let Some(change) = self.deactivation(changes).filter(|_| changes.len() > 1)
        {
            let alone = Write::Update { id: id.clone(), changes: vec![change.clone()], read_back: true };
            match self.cycle.target.write(self.kind(), &alone).await {
                Ok(written) => return Sent::OnlyDeactivated(written, error.clone()),
                failed => outcome = failed,
            }
        }
        match self.cycle.weigh(outcome, task.entry.retry.is_some()).await {
            Ok(outcome) => Sent::Answered(outcome),
            Err(fault) => {
                halt.get_or_init(|| fault);
                Sent::Unknown
            }
        }
    }

    fn deactivation<'c>(&self, changes: &'c [Change]) -> Option<&'c Change> {
        let rule = self.policy.mapping.activity()?;
        changes.iter().find(|change| change.attribute == rule.attribute.name && change.new == false.into())
    }

    /// The entry is disabled, and failing for the rest.
    fn take_in_deactivation(
        &self,
        mut task: Task,
        written: Written,
        refusal: TargetError,
        operations: &mut Vec<Operation>,
    ) -> Entry {
        let (attempted, retry) = (self.operation_for(&task.entry, &task.decision), task.entry.retry.clone());
        if let Need::Update { changes, .. } = &mut task.decision.need {
            *changes = self.deactivation(changes).cloned().into_iter().collect();
        }
        let (mut entry, operation) = self.take_in(task, Ok(written));
        operations.extend(operation);
        if entry.retry.is_none() {
            entry.retry = retry;
            operations.push(self.failed(&mut entry, Operation { action: Action::Update, ..attempted }, refusal.into()));
        }
        entry
    }

    /// A target may quote, cut or recase what it was sent, so after a hidden value only its status is kept.
    pub fn scrubbed<'v>(
        &self,
        error: TargetError,
        sent: impl IntoIterator<Item = (&'v String, &'v Value)>,
    ) -> TargetError {
        let is_hidden = |(name, value): (&String, &Value)| {
            !value.is_empty() && self.policy.mapping.rule(name).is_some_and(|rule| rule.hidden)
        };
        if !sent.into_iter().any(is_hidden) {
            return error;
        }
        let cut = |message: String| match message.split_once(": ") {
            Some((status, _)) => format!("{status} (its words are withheld, as the request held a hidden value)"),
            None => message,
        };
        match error {
            TargetError::Conflict(message) => TargetError::Conflict(cut(message)),
            TargetError::Rejected(message) => TargetError::Rejected(cut(message)),
            TargetError::Denied(message) => TargetError::Denied(cut(message)),
            TargetError::Unavailable(message) => TargetError::Unavailable(cut(message)),
            other => other,
        }
    }

    async fn commit(&self, group: Vec<(Task, Sent)>) -> Result<(), Fault> {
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
        self.save(entries).await?;
        operations.iter().for_each(|operation| self.report(operation));
        self.cycle.scratch.enqueue(again).await
    }

    /// The entry after the target's answer, and what to report; nothing if it is to be planned again.
    fn take_in(&self, task: Task, outcome: Result<Written, TargetError>) -> (Entry, Option<Operation>) {
        let (need, mut entry) = (&task.decision.need, task.in_flight());
        let mut operation = self.operation_for(&entry, &task.decision);
        let may_repeat = self.round < LAST_ROUND;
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
        let link = entry.link.get_or_insert_with(|| Link { target_id: written.id, ..Link::default() });
        if deactivates && echo.as_ref().is_some_and(is_active) {
            (link.unsure, link.active) = (true, true);
            return Err(
                FailureReason::Rejected.because("the target accepted the request, but the account is still active")
            );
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
