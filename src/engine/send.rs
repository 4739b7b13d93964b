//! Sends one write or one batch, and falls back to disabling where a refusal would leave access open.

use std::sync::OnceLock;

use super::decide::{Decision, Need};
use super::pass::Pass;
use crate::model::{Change, Fault, Kind, Value};
use crate::store::Entry;
use crate::target::{TargetError, Update, Write, Written};

pub struct Task {
    /// As it was before its intent was stored.
    pub entry: Entry,
    pub decision: Decision,
}

pub enum Sent {
    No,
    /// The cycle ended over it. Its intent stays, so the next one finds out what happened.
    Unknown,
    Answered(Result<Written, TargetError>),
    /// The update was refused, but making the account inactive, alone, was not.
    OnlyDeactivated(Written, TargetError),
}

impl Task {
    /// The entry as it is stored while the write is under way.
    pub fn in_flight(&self) -> Entry {
        let mut entry = self.entry.clone();
        match (&self.decision.need, &mut entry.link) {
            (Need::Create { keys, .. }, _) => entry.intent.clone_from(keys),
            (_, link) => link.iter_mut().for_each(|link| link.unsure = true),
        }
        entry
    }

    fn values(&self) -> impl Iterator<Item = (&String, &Value)> {
        self.decision.need.changes().iter().map(|change| (&change.attribute, &change.new))
    }

    fn write(&self) -> Option<Write> {
        Some(match (&self.decision.need, &self.entry.link) {
            (Need::Create { changes, .. }, _) => {
                Write::Create(changes.iter().map(|change| (change.attribute.clone(), change.new.clone())).collect())
            }
            // A target can answer 204 and do nothing, so what matters most is read back.
            (Need::Update { changes, takes_access, .. }, Some(link)) => {
                let withdraws = changes.iter().any(|change| change.withdrawn().next().is_some());
                let (id, read_back) = (link.target_id.clone(), *takes_access || withdraws || link.drifted);
                Write::Update(Update { id, changes: changes.clone(), read_back, kept_members: Vec::new() })
            }
            (Need::Delete, Some(link)) => Write::Delete { id: link.target_id.clone() },
            _ => return None,
        })
    }
}

impl Pass<'_> {
    fn is_halted(&self, halt: &OnceLock<Fault>) -> bool {
        if let Err(fault) = self.cycle.check_cancelled() {
            halt.get_or_init(|| fault);
        }
        halt.get().is_some()
    }

    /// `None` for each task that is still to be sent alone.
    pub async fn send_together(&self, batch: &[Task], halt: &OnceLock<Fault>) -> Vec<Option<Sent>> {
        let mut sent: Vec<_> = batch.iter().map(|_| None).collect();
        let worth_sending = |(index, task): (usize, &Task)| {
            Some((index, task.write().filter(|_| !task.decision.need.changes().is_empty())?))
        };
        let (indexes, writes): (Vec<_>, Vec<_>) =
            batch.iter().enumerate().filter(|_| batch.len() > 1).filter_map(worth_sending).unzip();
        if writes.is_empty() || self.is_halted(halt) {
            return sent;
        }
        let outcomes = self.cycle.target.write_batch(self.kind(), &writes).await;
        let outcomes =
            outcomes.unwrap_or_else(|fault| writes.iter().map(|_| Some(Err(fault.clone().into()))).collect());
        for (index, outcome) in indexes.into_iter().zip(outcomes) {
            if let Some(outcome) = outcome {
                sent[index] = Some(self.answered(&batch[index], outcome, halt).await);
            }
        }
        sent
    }

    pub async fn send(&self, task: &Task, halt: &OnceLock<Fault>) -> Sent {
        let (target, kind) = (self.cycle.target, self.kind());
        let outcome = match task.write().filter(|_| !self.is_halted(halt)) {
            None => return Sent::No,
            Some(Write::Update(update)) if update.changes.is_empty() => {
                return Sent::Answered(Ok(Written { id: update.id, echo: None }));
            }
            Some(Write::Update(update)) if kind == Kind::Group => {
                let update = &update;
                let write = |kept_members| async move {
                    target.write(kind, &Write::Update(Update { kept_members, ..update.clone() })).await
                };
                self.keeping_members(&update.id, write).await
            }
            Some(write) => match (target.write(kind, &write).await, write) {
                // A taken name or a bad value must not keep a leaver's access open.
                (Err(error @ (TargetError::Conflict(_) | TargetError::Rejected(_))), Write::Update(update))
                    if update.changes.len() > 1 && self.deactivation(&update.changes).is_some() =>
                {
                    let changes = self.deactivation(&update.changes).cloned().into_iter().collect();
                    match target.write(kind, &Write::Update(Update { changes, ..update })).await {
                        Ok(written) => return Sent::OnlyDeactivated(written, self.scrubbed(error, task.values())),
                        failed => failed,
                    }
                }
                (
                    Err(error @ (TargetError::Conflict(_) | TargetError::Rejected(_) | TargetError::Denied(_))),
                    Write::Delete { id },
                ) => match self.deactivate_instead(task, id).await {
                    Some(written) => return Sent::OnlyDeactivated(written, error),
                    None => Err(error),
                },
                (Err(TargetError::Gone), _) if task.decision.need.is_removal() => {
                    Err(self.confirm_gone(&task.entry).await)
                }
                (outcome, _) => outcome,
            },
        };
        self.answered(task, outcome, halt).await
    }

    async fn answered(&self, task: &Task, outcome: Result<Written, TargetError>, halt: &OnceLock<Fault>) -> Sent {
        let outcome = self.doubting(&task.entry, outcome).map_err(|error| self.scrubbed(error, task.values()));
        match self.cycle.weigh(outcome, task.entry.retry.is_some()).await {
            Ok(outcome) => Sent::Answered(outcome),
            Err(fault) => {
                halt.get_or_init(|| fault);
                Sent::Unknown
            }
        }
    }

    pub fn deactivation<'c>(&self, changes: &'c [Change]) -> Option<&'c Change> {
        let rule = self.policy.mapping.activity()?;
        changes.iter().find(|change| change.attribute == rule.attribute.name && change.new == false.into())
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
}
