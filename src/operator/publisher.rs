//! Writes a job's status to the cluster, apart from its cycles so that a slow API server delays none.

use std::sync::Arc;
use std::time::Duration;

use kube::Client;
use tokio::sync::watch;
use tokio::time::{Instant, sleep_until};

use super::events::Events;
use super::jobs::RawJob;
use crate::api::{CycleReason, JobStatus};

/// An idle job with a short interval moves its timestamps no more often than this.
const IDLE_WRITE_EVERY: Duration = Duration::from_secs(10);
const RETRY: Duration = Duration::from_secs(3);

/// Ends when the runner has, after one last attempt.
pub async fn run(
    client: Client,
    object: Arc<RawJob>,
    mut published: JobStatus,
    mut statuses: watch::Receiver<JobStatus>,
) {
    let events = Events::new(&client, &object);
    let (mut written_at, mut wake, mut is_last) = (Instant::now(), None, false);
    while !is_last {
        tokio::select! {
            changed = statuses.changed() => is_last = changed.is_err(),
            () = sleep_until(wake.unwrap_or(written_at)), if wake.is_some() => {}
        }
        let status = statuses.borrow_and_update().clone();
        wake = None;
        if status == published {
            continue;
        }
        if only_time_passed(&published, &status) && written_at.elapsed() < IDLE_WRITE_EVERY {
            wake = Some(written_at + IDLE_WRITE_EVERY);
        } else if let Err(why) = object.write_status(&client, &status).await {
            tracing::warn!("cannot write the status: {why}");
            wake = Some(Instant::now() + RETRY);
        } else {
            events.announce(&published, &status).await;
            (published, written_at) = (status, Instant::now());
        }
    }
}

fn only_time_passed(old: &JobStatus, new: &JobStatus) -> bool {
    let mut aged = JobStatus { next_cycle_at: new.next_cycle_at, ..old.clone() };
    match (&mut aged.last_cycle, &new.last_cycle) {
        (Some(aged), Some(new)) if new.reason == CycleReason::Scheduled => {
            (aged.started_at, aged.finished_at) = (new.started_at, new.finished_at)
        }
        _ => return false,
    }
    aged == *new
}
