//! Runs a job or a source whenever it is this replica's turn, and publishes its status meanwhile.

use std::sync::Arc;

use kube::ResourceExt;
use tokio::sync::watch;
use tokio::time::timeout;
use tokio_util::sync::CancellationToken;

use super::leases::{self, JobLease};
use super::managed::{Desired, Managed, Turn, key_of};
use super::publisher;
use super::replicas::REQUEST_TIMEOUT;
use super::shared::Operator;
use crate::store::JobKey;

/// Runs the resource until `stop`. With several replicas, it does so only while this one holds its Lease.
pub async fn run<K: Managed>(
    operator: Arc<Operator>,
    desired: watch::Receiver<Arc<Desired<K>>>,
    stop: CancellationToken,
) {
    let key = key_of(&desired.borrow().object);
    let Some(replicas) = &operator.replicas else { return run_here(&operator, &key, None, desired, &stop).await };
    let noun = key.noun();
    while let Some(lease) = stop.run_until_cancelled(Box::pin(leases::acquire(replicas, &key))).await {
        tracing::info!("this replica runs the {noun}");
        match lease.while_held(Box::pin(run_here(&operator, &key, Some(&lease), desired.clone(), &stop))).await {
            Some(()) => drop(stop.run_until_cancelled(leases::release(replicas, lease)).await),
            None => tracing::warn!("this replica has lost the {noun}'s Lease, and writes no more"),
        }
    }
}

async fn run_here<K: Managed>(
    operator: &Operator,
    key: &JobKey,
    lease: Option<&JobLease>,
    desired: watch::Receiver<Arc<Desired<K>>>,
    stop: &CancellationToken,
) {
    let object = desired.borrow().object.clone();
    // It is fetched again, because the watch ignores changes of status, such as those by another replica.
    let latest = Box::pin(timeout(REQUEST_TIMEOUT, object.api(&operator.client).get(key.resource_name()))).await;
    let latest = latest.ok().and_then(Result::ok).filter(|latest| latest.uid() == object.uid());
    let published = latest.as_ref().unwrap_or(&object).status::<K::Status>().unwrap_or_default();
    let (status, statuses) = watch::channel(published.clone());
    tokio::join!(
        K::run(Turn { operator, key, lease, desired, status, stop }),
        publisher::run(&operator.client, &operator.status_budget, object, published, statuses)
    );
}
