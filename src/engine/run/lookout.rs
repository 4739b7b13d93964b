//! Watches, beside a running cycle, for a removal that would otherwise wait behind its other work.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::watch;
use tokio::time::{Instant, sleep, sleep_until};

use crate::engine::context::{Context, Pages, Pass, Phase, SourceFacts, Which, load};
use crate::engine::decide::has_access_to_lose;
use crate::engine::job::Job;
use crate::engine::members::Members;
use crate::engine::read::preview::Preview;
use crate::model::{FailureReason, Fault, Kind, Outage};
use crate::rules::Pick;
use crate::store::{JobState, Work};

/// A removal that the cycle has read itself waits this long for the matching of others to end.
const PATIENCE: Duration = Duration::from_secs(1);
/// With fewer accounts to read or search for, starting over would gain nothing.
const MIN_LOOKUPS: u64 = 20;
/// Interruptions may cost a cycle this much time, and beyond that as much as it has spent writing.
const FREE_TO_WASTE: Duration = Duration::from_secs(60);
/// After a look that has found nothing, the next waits as long as that took, up to this. A busy source is always changing.
const MAX_PAUSE: Duration = Duration::from_secs(2);
const CHECK_TIME_EVERY: Duration = Duration::from_millis(250);

/// Marked as changed whenever the job's source may have. Its value is the job as it is now, which may have a newer
/// ConfigMap than the running cycle.
pub type SourceChanges = watch::Receiver<Arc<Job>>;

/// How the passes of one cycle have spent their time. A pass that is interrupted has to plan again, so without a limit a
/// steady stream of leavers could keep every joiner out.
#[derive(Clone, Copy, Default)]
pub struct TimeSpent {
    preparing: Duration,
    writing: Duration,
}

impl TimeSpent {
    /// With the pass that began at this time.
    pub fn and(self, context: &Context, began: Instant) -> Self {
        let writing = context.milestones.writing_since.get().map(Instant::elapsed).unwrap_or_default();
        Self { preparing: self.preparing + began.elapsed().saturating_sub(writing), writing: self.writing + writing }
    }
}

pub struct Lookout<'a> {
    pub context: &'a Context<'a>,
    pub changes: Option<&'a mut SourceChanges>,
    /// By the earlier passes.
    pub spent: TimeSpent,
    pub began: Instant,
}

impl Lookout<'_> {
    /// Returns once the cycle should make way for a removal, and otherwise never.
    pub async fn until_removal(mut self) {
        if let Err(fault) = self.watch().await {
            tracing::debug!("no longer looking for removals during this cycle: {fault}");
            std::future::pending::<()>().await;
        }
        let is_free = |spent: TimeSpent| spent.preparing <= FREE_TO_WASTE + spent.writing;
        let is_first = self.context.extent.resumes.is_none();
        while *self.context.milestones.phase.borrow() == Phase::Removing
            || !(is_first || is_free(self.spent.and(self.context, self.began)))
        {
            sleep(CHECK_TIME_EVERY).await;
        }
    }

    async fn watch(&mut self) -> Result<(), Fault> {
        let context = self.context;
        let mut phase = context.milestones.phase.subscribe();
        phase.wait_for(|phase| *phase != Phase::Starting).await.map_err(|_| Fault::Cancelled)?;
        let read = context.milestones.after_read.get().ok_or(Fault::Cancelled)?;
        let facts = SourceFacts::new(context.job, &read.state);
        let pass = Pass::new(context, &facts, &context.job.users);

        // A pass that resumes follows one for these very removals. Those of a hold would only be held again.
        if context.extent.resumes.is_none() && (read.state.held.is_none() || read.state.requests.approve.is_some()) {
            let matching_ends = phase.wait_for(|phase| *phase != Phase::Matching);
            let is_slow = tokio::time::timeout(PATIENCE, matching_ends).await.is_err();
            if is_slow && has_waiting_removal(pass).await? && *phase.borrow() == Phase::Matching {
                return Ok(());
            }
        }
        let watermark = read.watermark.as_ref().map(|mark| mark.value.clone());
        let mut preview = Preview { pass, state: &read.state, watermark };
        let mut interval_began = self.began;
        loop {
            let latest = self.next_change(interval_began).await;
            if interval_began.elapsed() >= context.job.spec.interval.0 {
                if has_removal_by_now(pass, &read.state).await? {
                    return Ok(());
                }
                interval_began = Instant::now();
            }
            let job = latest.as_deref().filter(|latest| latest.continues(context.job)).unwrap_or(context.job);
            let (began, earlier) = (Instant::now(), preview.watermark.clone());
            match Box::pin(preview.finds_removal(job)).await {
                Ok(true) => return Ok(()),
                Err(refusal @ Fault::Outage { reason: Outage::SourceCredentials, .. }) => return Err(refusal),
                // Any change may end a hold, and so let the remaining removals through.
                Ok(false) if preview.watermark != earlier && context.store.state().await?.held.is_some() => {
                    return Ok(());
                }
                // The next cycle meets the same fault, and reports it.
                Ok(false) | Err(_) => {}
            }
            sleep(began.elapsed().min(MAX_PAUSE)).await;
        }
    }

    /// Waits for a sign of change, or else for the job's interval. Gives the job as it is now.
    async fn next_change(&mut self, interval_began: Instant) -> Option<Arc<Job>> {
        let interval = sleep_until(interval_began + self.context.job.spec.interval.0);
        let Some(changes) = &mut self.changes else { return (interval.await, None).1 };
        tokio::select! {
            Ok(()) = changes.changed() => {}
            () = interval => {}
        }
        Some(changes.borrow_and_update().clone())
    }
}

/// Whether the cycle's own read has brought a removal, and many accounts are to be looked up before it is sent.
async fn has_waiting_removal(users: Pass<'_>) -> Result<bool, Fault> {
    let context = users.context;
    if users.queue_length(Work::Search).await? + users.queue_length(Work::Refresh).await? < MIN_LOOKUPS {
        return Ok(false);
    }
    let mut page = context.store.due_and_linked(Kind::User, context.now, "").await?;
    while let Some(last) = page.last().map(|entry| entry.id.clone()) {
        if load::enrich(users, page).await?.iter().any(|entry| has_access_to_lose(&users.evaluator(), entry)) {
            return Ok(true);
        }
        page = context.store.due_and_linked(Kind::User, context.now, &last).await?;
    }
    let Some(policy) = context.job.provisioned_groups() else { return Ok(false) };
    let members = Members { groups: Pass::new(context, users.facts, policy) };
    for group in context.store.entries(Kind::Group, &members.first_pending().await?).await? {
        if let Some(link) = &group.link
            && !context.store.extra_members(members.desired(&group, link), "").await?.is_empty()
        {
            return Ok(true);
        }
    }
    Ok(false)
}

/// Whether the cycle that the job's interval would start now has a removal without any change in the source: one that has
/// failed, or one that a rule calls for by the time.
async fn has_removal_by_now(users: Pass<'_>, state: &JobState) -> Result<bool, Fault> {
    let context = users.context;
    let failing_groups = context.store.failing(Kind::Group, "").await?;
    if failing_groups.iter().any(|group| group.released.is_some() || group.fails_with(FailureReason::MembersFailed))
        || (state.has_rows_to_pick && users.policy.pick.as_ref().is_some_and(Pick::reads_time))
    {
        return Ok(true);
    }
    let (at_start, now) = (users.evaluator(), users.facts.evaluator(users.policy, &context.hasher, (context.clock)()));
    let mut pages = Pages::new(users, if users.policy.reads.time { Which::All } else { Which::Failing });
    while let Some(page) = pages.next().await? {
        // What was to be removed at the start and has not failed is held.
        let mut losing = page.iter().filter(|entry| entry.link.is_some() && has_access_to_lose(&now, entry));
        if losing.any(|entry| entry.retry.is_some() || !has_access_to_lose(&at_start, entry)) {
            return Ok(true);
        }
    }
    Ok(false)
}
