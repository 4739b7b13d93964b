//! The Kubernetes operator: runs the jobs of a cluster, and reports on them there.
//!
//! A cycle can take an hour, so none runs inside a reconcile. The `controller` only gathers what a job refers to
//! (`resolve`) and hands it to the `supervisor`, which keeps one runner for each job (`jobs`). The runner reads the job's
//! annotations (`requests`) and runs the cycles, and its `publisher` writes the status and the `events`.
//!
//! ```text
//!   API server --watch--> controller --> supervisor --> runner --> engine
//!       ^                                                 |
//!       +------------------- status, Events ---- publisher+--> metrics, notifications
//! ```
//!
//! A ProvisioningSource is `managed` in the same way, with a runner of its own kind (`sources`). Its jobs learn of its
//! reads through `source_signals`, and of its spec through `source_edits`. Either kind of runner is woken by `pushes`.
//!
//! With a shared store there can be several replicas: `replicas` knows which are alive, `leases` which runs each job or
//! source, and `turns` runs it there. `http` serves health, metrics, uploads and the API for commands. `rule_status`
//! gives filters and mappings their own status. `raw` is the form in which resources are watched, and `shared` has what
//! all of these use.

mod api_errors;
mod budget_metrics;
mod controller;
mod dependency;
mod events;
mod http;
mod inboxes;
mod jobs;
mod leases;
mod mailer;
mod managed;
mod metrics;
mod options;
mod publisher;
mod pushes;
mod raw;
mod replicas;
mod requests;
mod resolve;
mod rule_status;
mod shared;
mod source_edits;
mod source_signals;
mod sources;
mod start_limiter;
mod supervisor;
mod tokens;
mod turns;
mod watch;

use std::sync::Arc;
use std::time::Duration;

use futures::future::join_all;
use kube::api::ListParams;
use kube::{Client, Resource};
use tokio_util::sync::CancellationToken;

use crate::api::{AttributeMapping, ProvisioningJob, ProvisioningSource, ScopingFilter};
use crate::model::Fault;
use crate::store::{Location, Store};
pub use api_errors::describe_error;
pub use http::protocol;
pub use mailer::Mailer;
pub use options::Options;
use raw::Kind;
pub use raw::{Raw, is_name};
use replicas::Replicas;
use shared::Operator;
pub use tokens::Tokens;
use watch::Watch;

const EXPIRE_LOG_EVERY: Duration = Duration::from_secs(3600);
const LOOK_FOR_CRD_EVERY: Duration = Duration::from_secs(5);
const POLL_ON_DEMAND_EVERY: Duration = Duration::from_secs(1);

/// Runs until `shutdown`, then lets the cycles under way store what they have done.
pub async fn run(client: Client, options: Options, shutdown: CancellationToken) -> Result<(), String> {
    let watches = Watch::for_namespaces(&client, &options.namespaces);
    for watch in &watches {
        require_crd::<ProvisioningJob>(watch).await?;
        require_crd::<ScopingFilter>(watch).await?;
        require_crd::<AttributeMapping>(watch).await?;
    }
    let store = Store::open(&options.state).await.map_err(|fault| fault.to_string())?;
    let replicas = match options.state {
        Location::Postgres(_) => Some(Replicas::join(&client, &options).await?),
        Location::File(_) => None,
    };
    let operator = Arc::new(Operator::new(client, store, options, replicas));
    http::serve(&operator).await?;
    tracing::info!(version = env!("CARGO_PKG_VERSION"), "watching for ProvisioningJobs");
    let control = async |watch: Watch| {
        tokio::join!(
            controller::control_jobs(watch.clone(), operator.clone(), &shutdown),
            control_sources(watch.clone(), &operator, &shutdown),
            shutdown.run_until_cancelled(rule_status::control::<ScopingFilter>(watch.clone())),
            shutdown.run_until_cancelled(rule_status::control::<AttributeMapping>(watch)),
        )
    };
    // The Lease is renewed until the last cycle has ended.
    tokio::select! {
        _ = join_all(watches.into_iter().map(control)) => {}
        _ = async { tokio::join!(expire_logs(&operator), work_as_replica(&operator)) } => {}
    }
    if let Some(replicas) = &operator.replicas {
        replicas.leave().await;
    }
    operator.store.checkpoint().await.map_err(|fault| fault.to_string())
}

/// An upgrade may bring this CRD, or the right to use it, later than the operator. Jobs do not wait for that.
async fn control_sources(watch: Watch, operator: &Arc<Operator>, shutdown: &CancellationToken) {
    let mut has_warned = false;
    while let Some(Err(why)) = shutdown.run_until_cancelled(require_crd::<ProvisioningSource>(&watch)).await {
        if !std::mem::replace(&mut has_warned, true) {
            tracing::warn!("no ProvisioningSource is read for now: {why}");
        }
        shutdown.run_until_cancelled(tokio::time::sleep(LOOK_FOR_CRD_EVERY)).await;
    }
    controller::control_sources(watch, operator.clone(), shutdown).await;
}

async fn expire_logs(operator: &Operator) {
    let expire = async || {
        for key in operator.store.keys().await?.iter().filter(|key| operator.watches(&key.namespace)) {
            operator.store.expire_log(key, operator.options.log_retention).await?;
        }
        Ok::<_, Fault>(())
    };
    loop {
        expire().await.unwrap_or_else(|fault| tracing::warn!("cannot delete expired log entries: {fault}"));
        tokio::time::sleep(EXPIRE_LOG_EVERY).await;
    }
}

/// Keeps this replica's Lease, and looks for what other replicas have stored for its jobs.
async fn work_as_replica(operator: &Operator) {
    let Some(replicas) = &operator.replicas else { return };
    let poll_on_demand = async {
        loop {
            tokio::time::sleep(POLL_ON_DEMAND_EVERY).await;
            if let Some(keys) = operator.store.jobs_with_on_demand_requests().await.ok().filter(|keys| !keys.is_empty())
            {
                operator.on_demand.send_modify(|waiting| waiting.extend(keys));
            }
        }
    };
    tokio::join!(replicas.run(), poll_on_demand, operator.source_signals.poll(&operator.store));
}

async fn require_crd<K: Kind>(watch: &Watch) -> Result<(), String> {
    match watch.api::<Raw<K>>().list(&ListParams::default().limit(1)).await {
        Ok(_) => Ok(()),
        Err(kube::Error::Api(status)) if status.code == 404 => {
            Err(format!("the cluster has no {} resource; install it with: rollcall crds | kubectl apply -f -", K::NAME))
        }
        Err(error) => Err(format!("cannot list {}: {}", Raw::<K>::plural(&()), describe_error(&error))),
    }
}
