//! Sends a queue's writes. Three tasks run side by side: one stores the intent for a page of
//! writes, one sends them many at a time, and one stores the outcomes in groups.

use std::sync::OnceLock;
use std::time::Duration;

use futures::{StreamExt, stream};
use tokio::sync::mpsc;
use tokio::task::yield_now;
use tokio::time::sleep;

use super::decide::{Decision, Need};
use super::lookup::Lookup;
use super::pass::Pass;
use crate::model::{Change, Fault, Kind, Value};
use crate::store::{Entry, PAGE, Stage};
use crate::target::{TargetError, Update, Write, Written};

/// Fewer writes than this go one by one, which gives the clearer answers.
const WORTH_A_BATCH: u64 = 20;
const GATHER: Duration = Duration::from_millis(4);
const DECISIONS_AT_ONCE: usize = 32;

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
    pub async fn apply(&self, stage: Stage, lookup: &mut Lookup<'_>) -> Result<(), Fault> {
        let total = self.cycle.scratch.length(self.queue(stage)).await?;
        if total == 0 {
            return Ok(());
        }
        self.cycle.landing.before_writing(self.cycle.store).await?;
        let step = format!("{} {}s", if stage == Stage::Remove { "removing" } else { "writing" }, self.kind());
        let halt = OnceLock::new();
        let batches = stage == Stage::Write && self.kind() == Kind::User && total >= WORTH_A_BATCH;
        let batch_size = if batches { self.cycle.target.limits().await?.batch_size.clamp(1, PAGE) } else { 1 };
        let (tasks, mut waiting) = mpsc::channel((PAGE / 2).div_ceil(batch_size));
        let (outcomes, mut answered) = mpsc::channel(PAGE);
        let (halt, step) = (&halt, &step);
        let prepare = async move {
            if let Err(fault) = self.prepare(stage, lookup, batch_size, tasks, halt).await {
                halt.get_or_init(|| fault);
            }
        };
        let send = async move {
            let outcomes = &outcomes;
            let send = |batch: Vec<Task>| async move {
                let answers = self.send_together(&batch, halt).await;
                for (task, answer) in batch.into_iter().zip(answers) {
                    let sent = match answer {
                        Some(sent) => sent,
                        None => self.send(&task, halt).await,
                    };
                    // The receiver lives until this sender is dropped.
                    drop(outcomes.send((task, sent)).await);
                }
            };
            stream::poll_fn(|context| waiting.poll_recv(context))
                .for_each_concurrent(self.cycle.concurrency(), send)
                .await;
        };
        let commit = async move {
            let (mut group, mut done) = (Vec::new(), 0);
            self.cycle.progress(step, done, Some(total));
            while answered.recv_many(&mut group, PAGE).await > 0 {
                // The next requests go first, and one commit then serves all the answers that came meanwhile.
                if total > PAGE as u64 {
                    sleep(GATHER).await;
                }
                group.extend(std::iter::from_fn(|| answered.try_recv().ok()));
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
        batch_size: usize,
        tasks: mpsc::Sender<Vec<Task>>,
        halt: &OnceLock<Fault>,
    ) -> Result<(), Fault> {
        let mut after = String::new();
        while halt.get().is_none()
            && let Some(page) = self.next_page(self.queue(stage), &mut after).await?
        {
            let task = |(entry, _): (Entry, _)| {
                self.cycle.concerns(Some(&entry.id).filter(|_| self.kind() == Kind::User)).then_some(())?;
                let decision = self.planner().decide(&entry, true).ok()?;
                // Only what the guard has counted may take access away. Anything else stays due.
                (decision.need.is_removal() == (stage == Stage::Remove)).then_some(Task { entry, decision })
            };
            let mut decided = Vec::new();
            for (index, entry) in page.into_iter().enumerate() {
                decided.extend(task(entry));
                // Answers are read in this same task, and must not wait for a whole page.
                if index % DECISIONS_AT_ONCE == 0 {
                    yield_now().await;
                }
            }
            let mut page = self.choose_unique_values(decided, lookup).await?;
            if !self.cycle.job.settle_time.is_zero() {
                let creates = page.iter_mut().filter(|task| task.entry.link.is_none());
                creates.for_each(|task| task.entry.created_at = Some(self.cycle.time()));
            }
            self.save(page.iter().map(Task::in_flight).collect()).await?;
            let mut page = page.into_iter().peekable();
            while page.peek().is_some() {
                tasks.send(page.by_ref().take(batch_size).collect()).await.map_err(|_| Fault::Cancelled)?;
            }
        }
        Ok(())
    }

    fn is_halted(&self, halt: &OnceLock<Fault>) -> bool {
        if let Err(fault) = self.cycle.check_cancelled() {
            halt.get_or_init(|| fault);
        }
        halt.get().is_some()
    }

    /// `None` for each task that is still to be sent alone.
    async fn send_together(&self, batch: &[Task], halt: &OnceLock<Fault>) -> Vec<Option<Sent>> {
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

    async fn send(&self, task: &Task, halt: &OnceLock<Fault>) -> Sent {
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
