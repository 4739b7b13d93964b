//! Asks the operator for a cycle, by annotations, and follows it in the status.

use std::time::{Duration, Instant};

use jiff::Timestamp;
use kube::ResourceExt;
use serde_json::json;

use super::LiveJob;
use crate::api::{self, JobStatus, Phase, Progress, SourceStatus};
use crate::cli::output::Error;
use crate::engine::Observer;
use crate::store::{Requests, Restart};

const POLL: Duration = Duration::from_millis(250);
/// How long to wait for a sign of progress. It is longer than another replica needs to take a job over.
const IDLE_TIMEOUT: Duration = Duration::from_secs(60);

impl LiveJob {
    /// Gives the status after the cycle, or at once if the job is suspended.
    pub async fn sync(&self, requests: &Requests, observer: &dyn Observer) -> Result<JobStatus, Error> {
        let job = self.get().await?;
        if job.spec().is_ok_and(|spec| spec.suspend) {
            return Ok(JobStatus { phase: Phase::Suspended, ..job.status().unwrap_or_default() });
        }
        self.request(requests).await?;
        let look = async || {
            let job = self.get().await?;
            let status: JobStatus = job.status().unwrap_or_default();
            let is_waiting = status.conditions.iter().any(|condition| condition.reason == "DependencyNotReady");
            let waiting = is_waiting.then(|| Progress { step: "waiting for the source".into(), ..Progress::default() });
            let is_handled = status.handled.requested_at.as_ref() == job.annotations().get(api::REQUESTED_AT);
            Ok(Sight { progress: status.progress.clone().or(waiting), is_handled, status })
        };
        follow(look, observer).await
    }

    /// Gives the source's status after the read.
    pub async fn sync_source(&self, requests: &Requests, observer: &dyn Observer) -> Result<SourceStatus, Error> {
        self.request(requests).await?;
        let look = async || {
            let source = self.get_source().await?;
            let status: SourceStatus = source.status().unwrap_or_default();
            let is_handled = status.handled.requested_at.as_ref() == source.annotations().get(api::REQUESTED_AT);
            Ok(Sight { progress: status.progress.clone(), is_handled, status })
        };
        follow(look, observer).await
    }

    async fn request(&self, requests: &Requests) -> Result<(), Error> {
        let now = json!(Timestamp::now());
        let mut annotations = json!({api::REQUESTED_AT: now});
        if let Some(restart) = requests.restart {
            annotations[api::RESTART_AT] = now.clone();
            // Null removes the annotation, in case an earlier restart has left it.
            annotations[api::RESET_SCOPE] = json!((restart == Restart::DropLinks).then_some("Full"));
        }
        if requests.verify {
            annotations[api::VERIFY_AT] = now;
        }
        if let Some(digest) = &requests.approve {
            annotations[api::APPROVE_REMOVALS] = json!(digest);
        }
        self.patch(json!({"metadata": {"annotations": annotations}})).await
    }
}

/// One look at a status.
struct Sight<S> {
    status: S,
    progress: Option<Progress>,
    /// The present annotation has been taken up. If someone else has asked since, their request serves as well.
    is_handled: bool,
}

async fn follow<S>(look: impl AsyncFn() -> Result<Sight<S>, Error>, observer: &dyn Observer) -> Result<S, Error> {
    let mut active_at = Instant::now();
    while active_at.elapsed() < IDLE_TIMEOUT {
        tokio::time::sleep(POLL).await;
        let Sight { status, progress, is_handled } = look().await?;
        if progress.is_none() && is_handled {
            return Ok(status);
        }
        if progress.is_some() {
            active_at = Instant::now();
        }
        observer
            .progress(progress.unwrap_or(Progress { step: "waiting for the operator".into(), ..Progress::default() }));
    }
    Err(Error::failed("no operator picked up the request within a minute; it stays pending until one does"))
}
