//! Sends a queue's writes. Three tasks run side by side: one stores the intent for a page of
//! writes, one sends them many at a time, and one stores the outcomes in groups.

use std::sync::OnceLock;
use std::time::Duration;

use futures::{StreamExt, stream};
use tokio::sync::mpsc;
use tokio::task::yield_now;
use tokio::time::sleep;

use super::lookup::Lookup;
use super::pager::Which;
use super::pass::Pass;
use super::send::{Sent, Task};
use crate::model::{Fault, Kind};
use crate::store::{Entry, PAGE, Stage};

/// Fewer writes than this go one by one, which gives the clearer answers.
const WORTH_A_BATCH: u64 = 20;
const GATHER: Duration = Duration::from_millis(4);
const DECISIONS_AT_ONCE: usize = 32;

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
        let mut pages = self.pages(Which::Queued(self.queue(stage)));
        while halt.get().is_none()
            && let Some(page) = pages.next().await?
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
}
