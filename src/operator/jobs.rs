//! The reconciler of jobs. It only gathers what a job refers to and hands that to the job's
//! runner, so that it is never busy when a job is edited, suspended or deleted.

use std::fmt::{Debug, Display};
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use futures::{StreamExt, TryStreamExt};
use k8s_openapi::NamespaceResourceScope;
use k8s_openapi::api::core::v1::{ConfigMap, Secret};
use kube::core::PartialObjectMeta;
use kube::runtime::controller::{self, Action};
use kube::runtime::finalizer::{self, finalizer};
use kube::runtime::{Controller, WatchStreamExt, reflector, watcher};
use kube::{Api, Client, Resource, ResourceExt};
use serde::de::DeserializeOwned;
use tokio_util::sync::CancellationToken;

use super::raw::{Kind, Raw};
use super::runner::Desired;
use super::supervisor::{Dependency, Supervisor};
use super::{Watch, explain};
use crate::api::{AttributeMapping, ProvisioningJob, ProvisioningJobSpec, ScopingFilter};
use crate::engine::{Job, Resources};
use crate::model::{Place, Problem, Problems};
use crate::net::Reference;
use crate::source::Files;
use crate::store::{JobKey, Store};

const FINALIZER: &str = "rollcall.dev/state";
/// Lets the files of one `kubectl apply` arrive, so that no cycle starts on half of them.
const SETTLE: Duration = Duration::from_millis(500);
/// Catches a deletion that a watch missed while it was down.
const RESYNC: Duration = Duration::from_secs(10 * 60);

pub type RawJob = Raw<ProvisioningJob>;

struct Context {
    client: Client,
    store: Store,
    data_dir: Option<PathBuf>,
    supervisor: Supervisor,
}

#[derive(Debug, thiserror::Error)]
#[error("{0}")]
struct Retry(String);

pub fn key_of(job: &RawJob) -> JobKey {
    JobKey { namespace: job.namespace().unwrap_or_default(), name: job.name_any() }
}

pub async fn control(watch: Watch, store: Store, data_dir: Option<PathBuf>, shutdown: CancellationToken) {
    let (reader, writer) = reflector::store();
    let supervisor = Supervisor::new(watch.client.clone(), store.clone());
    let context = Arc::new(Context { client: watch.client.clone(), store, data_dir, supervisor });
    let (known, watching) = (reader.clone(), context.clone());
    let jobs = watcher(watch.api::<RawJob>(), Default::default())
        .default_backoff()
        .reflect(writer)
        // A job whose finalizer was taken off goes without a reconcile.
        .inspect_ok(move |event| {
            if matches!(event, watcher::Event::Delete(_) | watcher::Event::InitDone) {
                watching.supervisor.abandon_missing(&known);
            }
        })
        .applied_objects()
        .predicate_filter(RawJob::intent, Default::default());
    let controller = Controller::for_stream(jobs, reader)
        .with_config(controller::Config::default().debounce(SETTLE).concurrency(16));
    // Only metadata is watched: the content of other people's Secrets is none of our business.
    let controller = follow::<PartialObjectMeta<Secret>>(controller, &watch, &context);
    let controller = follow::<PartialObjectMeta<ConfigMap>>(controller, &watch, &context);
    let controller = follow::<Raw<ScopingFilter>>(controller, &watch, &context);
    let controller = follow::<Raw<AttributeMapping>>(controller, &watch, &context);
    let retry = |_, _: &finalizer::Error<Retry>, _| Action::requeue(Duration::from_secs(5));
    let reconciling = controller
        .run(reconcile, retry, context.clone())
        .for_each(|outcome| async { log_failure(ProvisioningJob::NAME, outcome) });
    shutdown.run_until_cancelled(reconciling).await;
    context.supervisor.stop_all().await;
}

pub fn log_failure<T, E: Display>(kind: &str, outcome: Result<T, controller::Error<E, watcher::Error>>) {
    match outcome {
        Err(controller::Error::ReconcilerFailed(error, object)) => {
            tracing::warn!(kind, name = object.name, namespace = object.namespace, "{error}")
        }
        Err(controller::Error::QueueError(error)) => {
            tracing::warn!(kind, "a watch failed and is being retried: {error}")
        }
        _ => {}
    }
}

trait Watched:
    Resource<DynamicType = (), Scope = NamespaceResourceScope> + Clone + Debug + DeserializeOwned + Send + 'static
{
}
impl<K: Resource<DynamicType = (), Scope = NamespaceResourceScope> + Clone + Debug + DeserializeOwned + Send + 'static>
    Watched for K
{
}

/// Reconciles a job whenever an object of this kind that it refers to changes.
fn follow<K: Watched>(controller: Controller<RawJob>, watch: &Watch, context: &Arc<Context>) -> Controller<RawJob> {
    let context = context.clone();
    let changes = watcher(watch.api::<K>(), Default::default()).default_backoff().touched_objects();
    controller.watches_stream(changes, move |object: K| {
        context.supervisor.dependents(&Dependency::on::<K>(&object.namespace().unwrap_or_default(), &object.name_any()))
    })
}

async fn reconcile(job: Arc<RawJob>, context: Arc<Context>) -> Result<Action, finalizer::Error<Retry>> {
    finalizer(&job.api(&context.client), FINALIZER, job, async |event| match event {
        finalizer::Event::Apply(job) => {
            let desired = gather(job, &context).await?;
            context.supervisor.update(desired).await;
            Ok(Action::requeue(RESYNC))
        }
        // This needs neither the target nor a Secret, which may well be gone already.
        finalizer::Event::Cleanup(job) => {
            let key = key_of(&job);
            context.supervisor.stop(&key).await;
            context.store.delete(&key).await.map_err(|fault| Retry(fault.to_string()))?;
            tracing::info!(job = %key, "deleted the job's state; its accounts stay as they are");
            Ok(Action::await_change())
        }
    })
    .await
}

async fn gather(object: Arc<RawJob>, context: &Context) -> Result<Desired, Retry> {
    let key = key_of(&object);
    let spec = match object.spec() {
        Ok(spec) => spec,
        Err(problem) => return Ok(Desired { object, suspended: false, job: Err(vec![problem]) }),
    };
    let resources = match fetch_resources(&key, &spec, context).await {
        Ok(resources) => resources,
        Err(error) => {
            // The old rules must not go on running in place of ones that cannot be read.
            let problem = Place::spec(ProvisioningJob::NAME, &key.name)
                .error(format!("cannot read what it refers to: {}", explain(&error)));
            let retry = Retry(problem.message.clone());
            context.supervisor.update(Desired { object, suspended: spec.suspend, job: Err(vec![problem]) }).await;
            return Err(retry);
        }
    };
    let files = context.data_dir.as_ref().map_or(Files::Unavailable, |root| Files::Below(root.join(&key.namespace)));
    let compile = tokio::task::spawn_blocking(move || {
        let mut problems = Problems::default();
        let job = Job::compile(key, &spec, &resources, &files, &mut problems);
        problems.0.retain(Problem::stops_job);
        Desired { object, suspended: spec.suspend, job: job.map(Arc::new).ok_or(problems.0) }
    });
    compile.await.map_err(|error| Retry(error.to_string()))
}

async fn fetch_resources(key: &JobKey, spec: &ProvisioningJobSpec, context: &Context) -> kube::Result<Resources> {
    let mut fetcher = Fetcher { key, context, dependencies: Vec::new() };
    let mut resources = Resources::default();
    let rules: Vec<_> = [spec.users.clone()].into_iter().chain(spec.group_rules()).collect();
    for reference in rules.iter().flat_map(|rules| &rules.filter_refs) {
        let filter = fetcher.get::<Raw<ScopingFilter>>(&reference.name).await?;
        resources.filters.extend(filter.map(|filter| (reference.name.clone(), filter.spec())));
    }
    for reference in rules.iter().flat_map(|rules| &rules.mapping_ref) {
        let mapping = fetcher.get::<Raw<AttributeMapping>>(&reference.name).await?;
        resources.mappings.extend(mapping.map(|mapping| (reference.name.clone(), mapping.spec())));
    }
    for Reference { is_secret, name, .. } in Reference::all_in(spec) {
        match is_secret {
            true => fetcher.get(&name).await?.into_iter().for_each(|secret| resources.data.add_secret(secret)),
            false => fetcher.get(&name).await?.into_iter().for_each(|map| resources.data.add_config_map(map)),
        }
    }
    context.supervisor.keep_dependencies(key, &fetcher.dependencies);
    Ok(resources)
}

/// The one way from a job to another object: always in the job's own namespace, and always watched.
struct Fetcher<'a> {
    key: &'a JobKey,
    context: &'a Context,
    dependencies: Vec<Dependency>,
}

impl Fetcher<'_> {
    async fn get<K: Watched>(&mut self, name: &str) -> kube::Result<Option<K>> {
        // The name becomes part of a URL, where a slash or a dot segment could lead elsewhere.
        let is_name = |c: char| c.is_ascii_lowercase() || c.is_ascii_digit() || c == '-' || c == '.';
        if !name.starts_with(|c: char| c.is_ascii_alphanumeric()) || !name.chars().all(is_name) {
            return Ok(None);
        }
        let dependency = Dependency::on::<K>(&self.key.namespace, name);
        // Noted before the read, so that no change falls between the two.
        self.context.supervisor.add_dependency(self.key, dependency.clone());
        self.dependencies.push(dependency);
        Api::namespaced(self.context.client.clone(), &self.key.namespace).get_opt(name).await
    }
}
