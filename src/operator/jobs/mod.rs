//! Runs ProvisioningJobs.
//!
//! The `runner` decides when a cycle is due, and `cycle` runs one. A job that uses a ProvisioningSource follows it
//! through its `subscription`. `on_demand` provisions single people between cycles. `events`, `metrics` and
//! `notifications` tell of what happens.

mod cycle;
mod events;
mod metrics;
mod notifications;
mod observer;
mod on_demand;
mod runner;
mod subscription;

use super::managed::{Managed, Turn};
use super::resolve::{Fetcher, compile_job};
use crate::api::{JobStatus, ProvisioningJob, ProvisioningJobSpec};
use crate::engine::Job;
use crate::model::Problem;
use crate::store::JobKey;

impl Managed for ProvisioningJob {
    type Compiled = Job;
    type Status = JobStatus;

    fn key(namespace: &str, name: &str) -> JobKey {
        JobKey { namespace: namespace.into(), name: name.into() }
    }

    fn is_suspended(spec: &ProvisioningJobSpec) -> bool {
        spec.suspend
    }

    async fn compile(fetcher: &Fetcher<'_>, spec: ProvisioningJobSpec) -> kube::Result<Result<Job, Vec<Problem>>> {
        let resources = fetcher.for_job(&spec).await?;
        fetcher.operator.inboxes.configure(fetcher.key, spec.source.inbound.as_ref(), &resources.refs);
        Ok(compile_job(fetcher.operator, fetcher.key.clone(), spec, resources).await)
    }

    async fn run(turn: Turn<'_, Self>) {
        runner::run(turn).await;
    }
}
