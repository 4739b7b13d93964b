//! Runs `plan`, `explain` and `check` in the operator, on copies of the state.

use std::sync::Arc;

use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use super::protocol::{Edit, Message};
use super::reply::Reply;
use crate::api::{ProvisioningJobSpec, ProvisioningSourceSpec};
use crate::engine::{
    CommandResult, Run, SharedSource, StatelessCommand, check_source, execute, prepare_dry_run, source_key,
};
use crate::model::Fault;
use crate::net::ResolvedRefs;
use crate::net::budget::Cycle;
use crate::operator::api_errors::describe_error;
use crate::operator::resolve::{Fetcher, compile_job, compile_source};
use crate::operator::shared::Operator;
use crate::store::JobKey;

/// Each dry run copies a job's state. The limit is per namespace, so that no tenant holds up another.
const DRY_RUNS_AT_ONCE: usize = 2;

/// The error is a result that has come early.
type Outcome<T> = Result<T, CommandResult>;

pub struct DryRun<'a> {
    operator: &'a Operator,
    reply: &'a Reply,
    _permit: OwnedSemaphorePermit,
}

fn unreadable(error: kube::Error) -> CommandResult {
    CommandResult::Failed(format!("cannot read what it refers to: {}", describe_error(&error)))
}

fn add_edited(edit: &Edit, refs: &mut ResolvedRefs) {
    edit.secrets.iter().for_each(|secret| refs.add_secret(secret.clone()));
    edit.config_maps.iter().for_each(|map| refs.add_config_map(map.clone()));
}

impl<'a> DryRun<'a> {
    /// Waits until the namespace may have one more.
    pub async fn start(operator: &'a Operator, namespace: &str, reply: &'a Reply) -> Outcome<Self> {
        reply.step("waiting for the operator");
        let new = || Arc::new(Semaphore::new(DRY_RUNS_AT_ONCE));
        let permits = operator.dry_runs.lock().await.entry(namespace.into()).or_insert_with(new).clone();
        let permit = reply.cancel.run_until_cancelled(permits.acquire_owned()).await.and_then(Result::ok);
        Ok(Self { operator, reply, _permit: permit.ok_or(Fault::Cancelled)? })
    }

    /// A source of the job's own namespace is read once more for this, as a source in the job's spec would be. Another
    /// namespace cannot cause that, and gets the source's last read.
    pub async fn of_job(
        &self,
        key: JobKey,
        spec: ProvisioningJobSpec,
        mut edit: Edit,
        command: StatelessCommand,
    ) -> Outcome<CommandResult> {
        let Self { operator, reply, .. } = *self;
        let mut resources = Fetcher { operator, key: &key, note: &drop }.for_job(&spec).await.map_err(unreadable)?;
        resources.filters.extend(std::mem::take(&mut edit.filters).into_iter().map(|(name, spec)| (name, Ok(spec))));
        resources.mappings.extend(std::mem::take(&mut edit.mappings).into_iter().map(|(name, spec)| (name, Ok(spec))));
        add_edited(&edit, &mut resources.refs);
        let own_source = spec.source.reference.as_ref().map(|reference| source_key(reference, &key.namespace));
        let own_source = own_source.filter(|source| source.namespace == key.namespace);
        resources.sources.extend(own_source.clone().zip(edit.source.take().map(Ok)));
        let source_spec = own_source.and_then(|source| resources.sources.get(&source)?.clone().ok());

        let job = compile_job(operator, key, spec, resources).await.map_err(CommandResult::Invalid)?;
        job.warnings.iter().for_each(|warning| reply.send(Message::Warning(warning.clone())));
        let work = async {
            let (run, mut store) = (Run::requested(&job, reply, &reply.cancel), operator.store.clone());
            if let Some((subscriber, spec)) = job.subscriber().zip(source_spec) {
                let source = self.compile_source(subscriber.source.clone(), spec, &edit).await?;
                store = prepare_dry_run(run, &source, &store).await?;
            }
            Ok(execute(run, &store, command).await)
        };
        Cycle::admit(&reply.cancel).await.run(Box::pin(work)).await
    }

    pub async fn check_source(&self, key: JobKey, spec: ProvisioningSourceSpec) -> Outcome<CommandResult> {
        let Self { operator, reply, .. } = *self;
        let source = self.compile_source(key, spec, &Edit::default()).await?;
        source.warnings.iter().for_each(|warning| reply.send(Message::Warning(warning.clone())));
        let work = check_source(&source, &operator.store, reply, &reply.cancel);
        Ok(Cycle::admit(&reply.cancel).await.run(Box::pin(work)).await?)
    }

    async fn compile_source(&self, key: JobKey, spec: ProvisioningSourceSpec, edit: &Edit) -> Outcome<SharedSource> {
        let fetcher = Fetcher { operator: self.operator, key: &key, note: &drop };
        let mut refs = fetcher.refs(&spec).await.map_err(unreadable)?;
        add_edited(edit, &mut refs);
        compile_source(self.operator, key, spec, refs).await.map_err(CommandResult::Invalid)
    }
}
