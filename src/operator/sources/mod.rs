//! Runs ProvisioningSources. The `runner` reads one whenever that is due, and has a `widening` run beside those reads.
//! `events` and `metrics` tell of what happens.

mod events;
mod metrics;
mod runner;
mod widening;

use super::managed::{Managed, Turn};
use super::resolve::{Fetcher, compile_source};
use crate::api::{ProvisioningSource, ProvisioningSourceSpec, SourceStatus};
use crate::engine::SharedSource;
use crate::model::Problem;
use crate::store::JobKey;

impl Managed for ProvisioningSource {
    type Compiled = SharedSource;
    type Status = SourceStatus;

    fn key(namespace: &str, name: &str) -> JobKey {
        JobKey::of_source(namespace, name)
    }

    async fn compile(
        fetcher: &Fetcher<'_>,
        spec: ProvisioningSourceSpec,
    ) -> kube::Result<Result<SharedSource, Vec<Problem>>> {
        let refs = fetcher.refs(&spec).await?;
        fetcher.operator.inboxes.configure(fetcher.key, spec.inbound.as_ref(), &refs);
        Ok(compile_source(fetcher.operator, fetcher.key.clone(), spec, refs).await)
    }

    async fn run(turn: Turn<'_, Self>) {
        runner::run(turn).await;
    }
}
