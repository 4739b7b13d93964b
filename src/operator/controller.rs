//! The reconciler of jobs, and of sources. It only gathers what a resource refers to and hands that to its runner, so
//! that it is never busy when one is edited, suspended or deleted.

use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use futures::{StreamExt, TryStreamExt, stream};
use k8s_openapi::api::core::v1::{ConfigMap, Secret};
use kube::ResourceExt;
use kube::core::PartialObjectMeta;
use kube::runtime::controller::{self, Action};
use kube::runtime::finalizer::{self, finalizer};
use kube::runtime::{Controller, WatchStreamExt, reflector, watcher};
use tokio_util::sync::CancellationToken;

use super::api_errors::{describe_error, log_failure};
use super::dependency::Dependency;
use super::leases;
use super::managed::{Desired, Managed, key_of};
use super::raw::Raw;
use super::resolve::{Fetcher, Watched};
use super::shared::Operator;
use super::supervisor::Supervisor;
use super::watch::Watch;
use crate::api::{AttributeMapping, ProvisioningJob, ProvisioningSource, ScopingFilter};
use crate::model::{FieldPath, locked};

const FINALIZER: &str = "rollcall.dev/state";
/// The reconciler's debounce. It lets all objects of one `kubectl apply` arrive, so that no cycle starts on half of
/// them.
const DEBOUNCE: Duration = Duration::from_millis(500);
/// Catches a deletion that a watch missed while it was down.
const RESYNC: Duration = Duration::from_secs(10 * 60);

struct Context<K: Managed> {
    operator: Arc<Operator>,
    watch: Watch,
    supervisor: Supervisor<K>,
}

#[derive(Debug, thiserror::Error)]
#[error("{0}")]
struct Retry(String);

/// Reconciles the watched jobs until `shutdown`, and then stops their runners.
pub async fn control_jobs(watch: Watch, operator: Arc<Operator>, shutdown: &CancellationToken) {
    let context = Context::<ProvisioningJob>::new(watch, operator);
    let controller = context.controller(|_| ());
    let controller = context.follow::<Raw<ScopingFilter>>(controller);
    let controller = context.follow::<Raw<AttributeMapping>>(controller);
    // A job's source may be in a namespace that another watch covers.
    let dependents = context.clone();
    let edits = context.operator.source_edits.subscribe().flat_map(move |source| {
        let dependency = Dependency::on::<ProvisioningSource>(&source.namespace, source.resource_name());
        stream::iter(dependents.supervisor.dependents(&dependency))
    });
    context.run(controller.reconcile_on(edits), shutdown).await;
}

/// The same for sources.
pub async fn control_sources(watch: Watch, operator: Arc<Operator>, shutdown: &CancellationToken) {
    let context = Context::<ProvisioningSource>::new(watch.clone(), operator.clone());
    let controller = context.controller(move |known| operator.source_edits.update(&watch, &known.state()));
    context.run(controller, shutdown).await;
}

impl<K: Managed> Context<K> {
    fn new(watch: Watch, operator: Arc<Operator>) -> Arc<Self> {
        Arc::new(Self { supervisor: Supervisor::new(operator.clone()), operator, watch })
    }

    /// `on_change` is given all the watched resources whenever any has changed.
    fn controller(
        self: &Arc<Self>,
        on_change: impl Fn(&reflector::Store<Raw<K>>) + Send + 'static,
    ) -> Controller<Raw<K>> {
        let (reader, writer) = reflector::store();
        let (known, context) = (reader.clone(), self.clone());
        let objects = watcher(self.watch.api::<Raw<K>>(), Default::default())
            .default_backoff()
            .reflect(writer)
            .inspect_ok(move |event| match event {
                watcher::Event::Init | watcher::Event::InitApply(_) => {}
                watcher::Event::Apply(_) => on_change(&known),
                // One whose finalizer was removed by hand is deleted without a reconcile, so its runner is stopped here.
                watcher::Event::Delete(_) | watcher::Event::InitDone => {
                    context.supervisor.abandon_missing(&known);
                    on_change(&known);
                }
            })
            .applied_objects()
            .predicate_filter(Raw::<K>::reconcile_hash, Default::default());
        let controller = Controller::for_stream(objects, reader)
            .with_config(controller::Config::default().debounce(DEBOUNCE).concurrency(16));
        // Only metadata is watched: the content of other people's Secrets is none of our business.
        let controller = self.follow::<PartialObjectMeta<Secret>>(controller);
        self.follow::<PartialObjectMeta<ConfigMap>>(controller)
    }

    /// Reconciles a resource whenever an object of this kind that it refers to changes.
    fn follow<W: Watched>(self: &Arc<Self>, controller: Controller<Raw<K>>) -> Controller<Raw<K>> {
        let context = self.clone();
        let changes = watcher(self.watch.api::<W>(), Default::default()).default_backoff().touched_objects();
        controller.watches_stream(changes, move |object: W| {
            let dependency = Dependency::on::<W>(&object.namespace().unwrap_or_default(), &object.name_any());
            context.supervisor.dependents(&dependency)
        })
    }

    async fn run(self: Arc<Self>, controller: Controller<Raw<K>>, shutdown: &CancellationToken) {
        let retry = |_, _: &finalizer::Error<Retry>, _| Action::requeue(Duration::from_secs(5));
        let reconciling =
            controller.run(reconcile, retry, self.clone()).for_each(|outcome| async { log_failure(K::NAME, outcome) });
        shutdown.run_until_cancelled(reconciling).await;
        self.supervisor.stop_all().await;
    }

    async fn apply(&self, object: Arc<Raw<K>>) -> Result<Action, Retry> {
        let key = key_of(&object);
        let spec = match object.spec() {
            Ok(spec) => spec,
            Err(problem) => {
                self.operator.inboxes.set_token(&key, None);
                self.supervisor.update(Desired { object, suspended: false, compiled: Err(vec![problem]) }).await;
                return Ok(Action::requeue(RESYNC));
            }
        };
        let (suspended, dependencies) = (K::is_suspended(&spec), Mutex::new(Vec::new()));
        let note = |dependency: Dependency| {
            self.supervisor.add_dependency(&key, dependency.clone());
            locked(&dependencies).push(dependency);
        };
        match K::compile(&Fetcher { operator: &self.operator, key: &key, note: &note }, spec).await {
            Ok(compiled) => {
                let dependencies = dependencies.into_inner().unwrap_or_else(PoisonError::into_inner);
                self.supervisor.keep_dependencies(&key, &dependencies);
                self.supervisor.update(Desired { object, suspended, compiled: compiled.map(Arc::new) }).await;
                Ok(Action::requeue(RESYNC))
            }
            Err(error) => {
                // The old rules must not go on running in place of ones that cannot be read.
                let why = format!("cannot read what it refers to: {}", describe_error(&error));
                let problem = FieldPath::spec(K::NAME, key.resource_name()).error(&why);
                self.supervisor.update(Desired { object, suspended, compiled: Err(vec![problem]) }).await;
                Err(Retry(why))
            }
        }
    }

    /// This needs neither a target nor a Secret, which may well be gone already.
    async fn clean_up(&self, object: Arc<Raw<K>>) -> Result<Action, Retry> {
        let key = key_of(&object);
        self.operator.inboxes.remove(&key);
        self.supervisor.stop(&key).await;
        self.operator.store.delete(&key).await.map_err(|fault| Retry(fault.to_string()))?;
        if let Some(replicas) = &self.operator.replicas {
            leases::delete(replicas, &key).await;
        }
        match key.is_source() {
            true => tracing::info!(source = %key, "deleted the source's state; its jobs stop and remove nobody"),
            false => tracing::info!(job = %key, "deleted the job's state; its accounts stay as they are"),
        }
        Ok(Action::await_change())
    }
}

async fn reconcile<K: Managed>(
    object: Arc<Raw<K>>,
    context: Arc<Context<K>>,
) -> Result<Action, finalizer::Error<Retry>> {
    finalizer(&object.api(&context.operator.client), FINALIZER, object, |event| async {
        match event {
            finalizer::Event::Apply(object) => context.apply(object).await,
            finalizer::Event::Cleanup(object) => context.clean_up(object).await,
        }
    })
    .await
}
