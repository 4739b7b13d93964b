//! What jobs and sources have in common: the operator keeps a runner for each, which reports in the resource's status.

use std::sync::Arc;

use futures::future::OptionFuture;
use kube::ResourceExt;
use tokio::sync::watch;
use tokio_util::sync::CancellationToken;

use super::leases::JobLease;
use super::publisher::Status;
use super::raw::{Kind, Raw};
use super::resolve::Fetcher;
use super::shared::Operator;
use crate::model::Problem;
use crate::store::JobKey;

/// A kind of resource that has a runner and a part of the store.
pub trait Managed: Kind<Spec: Send + Sync> {
    /// The spec with all that it refers to, ready to run.
    type Compiled: Send + Sync;
    type Status: Status;

    fn key(namespace: &str, name: &str) -> JobKey;

    fn is_suspended(_spec: &Self::Spec) -> bool {
        false
    }

    /// Fetches what the spec refers to, and compiles it. The outer error is the API server's.
    fn compile(
        fetcher: &Fetcher<'_>,
        spec: Self::Spec,
    ) -> impl Future<Output = kube::Result<Result<Self::Compiled, Vec<Problem>>>> + Send;

    /// Returns once the turn is over.
    fn run(turn: Turn<'_, Self>) -> impl Future<Output = ()> + Send;
}

pub fn key_of<K: Managed>(object: &Raw<K>) -> JobKey {
    K::key(&object.namespace().unwrap_or_default(), &object.name_any())
}

/// A resource as the cluster has it now.
pub struct Desired<K: Managed> {
    pub object: Arc<Raw<K>>,
    pub suspended: bool,
    pub compiled: Result<Arc<K::Compiled>, Vec<Problem>>,
}

/// The time during which this replica runs a resource, and what its runner needs.
pub struct Turn<'a, K: Managed> {
    pub operator: &'a Operator,
    pub key: &'a JobKey,
    /// Set if there may be other replicas.
    pub lease: Option<&'a JobLease>,
    pub desired: watch::Receiver<Arc<Desired<K>>>,
    pub status: watch::Sender<K::Status>,
    pub stop: &'a CancellationToken,
}

impl<K: Managed> Turn<'_, K> {
    /// Whether the resource has been stopped, or should move to another replica.
    pub fn is_over(&self) -> bool {
        self.stop.is_cancelled() || self.lease.is_some_and(JobLease::should_hand_over)
    }

    /// Returns when the resource has changed, or the turn is over.
    pub async fn changed(&mut self) {
        tokio::select! {
            () = self.stop.cancelled() => {}
            Ok(()) = self.desired.changed() => {}
            Some(()) = OptionFuture::from(self.lease.map(JobLease::until_handover)) => {}
        }
    }
}
