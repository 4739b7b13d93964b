//! What all parts of the operator share.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;
use std::time::Duration;

use kube::Client;
use tokio::sync::{Mutex, Semaphore, watch};

use super::inboxes::Inboxes;
use super::metrics::Metrics;
use super::options::Options;
use super::publisher::StatusBudget;
use super::replicas::Replicas;
use super::source_edits::SourceEdits;
use super::source_signals::SourceSignals;
use super::start_limiter::StartLimiter;
use crate::net::budget::Budget;
use crate::store::{JobKey, Store};

/// How long a caller waits for a job's runner to provision someone on demand.
pub const ON_DEMAND_TIMEOUT: Duration = Duration::from_secs(600);

/// How long a runner waits after the store has failed.
pub const STORE_RETRY: Duration = Duration::from_secs(10);

pub struct Operator {
    pub client: Client,
    pub store: Store,
    pub options: Options,
    pub metrics: Metrics,
    /// Set if the store is shared.
    pub replicas: Option<Replicas>,
    /// The jobs that may have an on-demand request waiting in the store.
    pub on_demand: watch::Sender<HashSet<JobKey>>,
    pub inboxes: Inboxes,
    pub source_edits: SourceEdits,
    pub source_signals: SourceSignals,
    pub budget: Budget,
    pub start_limiter: StartLimiter,
    pub status_budget: StatusBudget,
    /// For each namespace, the limit on the plans and other dry runs that are under way.
    pub dry_runs: Mutex<HashMap<String, Arc<Semaphore>>>,
}

impl Operator {
    pub fn new(client: Client, store: Store, options: Options, replicas: Option<Replicas>) -> Self {
        Self {
            budget: Budget::new(options.limits),
            client,
            store,
            options,
            replicas,
            metrics: Metrics::default(),
            on_demand: Default::default(),
            inboxes: Inboxes::default(),
            source_edits: SourceEdits::default(),
            source_signals: SourceSignals::default(),
            start_limiter: StartLimiter::default(),
            status_budget: StatusBudget::default(),
            dry_runs: Mutex::default(),
        }
    }

    pub fn watches(&self, namespace: &String) -> bool {
        self.options.namespaces.is_empty() || self.options.namespaces.contains(namespace)
    }
}
