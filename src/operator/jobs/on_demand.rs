//! Carries out the on-demand requests that wait in the store.

use std::time::Duration;

use tokio::time::Instant;

use super::metrics::JobMetrics;
use super::observer::CycleObserver;
use super::subscription::Subscription;
use crate::api::ProvisioningJob;
use crate::engine::{CommandResult, Run, provision_on_demand};
use crate::model::Fault;
use crate::net::budget::Cycle;
use crate::operator::managed::{Desired, Turn};
use crate::operator::shared::ON_DEMAND_TIMEOUT;
use crate::store::JobStore;

/// The job does nothing else meanwhile. If its source takes longer, the last read is used.
const MAX_WAIT_FOR_SOURCE: Duration = Duration::from_secs(30);

pub async fn run_requests(
    turn: &Turn<'_, ProvisioningJob>,
    desired: &Desired<ProvisioningJob>,
    store: &JobStore,
    subscription: &mut Subscription,
    metrics: &JobMetrics,
) -> Result<(), Fault> {
    if !turn.operator.on_demand.send_if_modified(|keys| keys.remove(turn.key)) {
        return Ok(());
    }
    while let Some((id, request)) = store.next_on_demand_request(ON_DEMAND_TIMEOUT).await? {
        let answer = match (&desired.compiled, serde_json::from_str(&request)) {
            (Ok(job), Ok(request)) => {
                let read = subscription.have_read(turn.operator, job, store, Instant::now() + MAX_WAIT_FOR_SOURCE);
                turn.stop.run_until_cancelled(read).await.transpose()?;
                let (cycle, observer) = (Cycle::admit(turn.stop).await, CycleObserver::new(metrics));
                let run = Run::requested(job, &observer, turn.stop);
                cycle.run(Box::pin(provision_on_demand(run, store, &request))).await
            }
            (Err(problems), _) => CommandResult::Invalid(problems.clone()),
            (_, Err(error)) => CommandResult::Failed(error.to_string()),
        };
        store.set_on_demand_result(id, serde_json::json!(answer).to_string()).await?;
    }
    Ok(())
}
