//! Keeps one runner for each job or source of a watch, and knows which objects each depends on.

use std::collections::{HashMap, HashSet};
use std::sync::{Arc, Mutex};

use kube::ResourceExt;
use kube::runtime::reflector::{self, ObjectRef};
use tokio::sync::watch;
use tokio::task::JoinHandle;
use tokio_util::sync::CancellationToken;
use tracing::Instrument;

use super::dependency::Dependency;
use super::managed::{Desired, Managed, key_of};
use super::raw::Raw;
use super::shared::Operator;
use super::turns;
use crate::model::locked;
use crate::store::JobKey;

pub struct Supervisor<K: Managed> {
    operator: Arc<Operator>,
    runners: Mutex<HashMap<JobKey, Runner<K>>>,
    dependencies: Mutex<HashMap<JobKey, HashSet<Dependency>>>,
}

struct Runner<K: Managed> {
    desired: watch::Sender<Arc<Desired<K>>>,
    stop: CancellationToken,
    task: JoinHandle<()>,
}

fn reference<K: Managed>(key: &JobKey) -> ObjectRef<Raw<K>> {
    ObjectRef::new(key.resource_name()).within(&key.namespace)
}

impl<K: Managed> Runner<K> {
    async fn stop(self) {
        self.stop.cancel();
        if let Err(error) = self.task.await {
            tracing::error!("a runner failed: {error}");
        }
    }
}

impl<K: Managed> Supervisor<K> {
    pub fn new(operator: Arc<Operator>) -> Self {
        Self { operator, runners: Mutex::default(), dependencies: Mutex::default() }
    }

    /// Hands the job to its runner, and starts one if need be. kube never reconciles one job twice at once, so calls
    /// for one key do not overlap.
    pub async fn update(&self, desired: Desired<K>) {
        let key = key_of(&desired.object);
        let stale = {
            let mut runners = locked(&self.runners);
            let is_current = |runner: &&Runner<K>| {
                !runner.stop.is_cancelled()
                    && !runner.task.is_finished()
                    && runner.desired.borrow().object.uid() == desired.object.uid()
            };
            if let Some(runner) = runners.get(&key).filter(is_current) {
                runner.desired.send_replace(Arc::new(desired));
                return;
            }
            runners.remove(&key)
        };
        if let Some(runner) = stale {
            runner.stop().await;
        }
        let (desired, receiver) = watch::channel(Arc::new(desired));
        let stop = CancellationToken::new();
        let running = turns::run(self.operator.clone(), receiver, stop.clone());
        let running = self.operator.budget.share(&key.namespace).run(running);
        let span = match key.is_source() {
            true => {
                tracing::info_span!(parent: None, "source", name = %format_args!("{}/{}", key.namespace, key.resource_name()))
            }
            false => tracing::info_span!(parent: None, "job", name = %key),
        };
        let task = tokio::spawn(running.instrument(span));
        locked(&self.runners).insert(key, Runner { desired, stop, task });
    }

    /// Stops the job's runner, and returns once it can write no more.
    pub async fn stop(&self, key: &JobKey) {
        locked(&self.dependencies).remove(key);
        let runner = locked(&self.runners).remove(key);
        if let Some(runner) = runner {
            runner.stop().await;
        }
    }

    pub async fn stop_all(&self) {
        let runners = std::mem::take(&mut *locked(&self.runners));
        futures::future::join_all(runners.into_values().map(Runner::stop)).await;
    }

    /// Stops the runners of jobs that no longer exist. Their state stays.
    pub fn abandon_missing(&self, jobs: &reflector::Store<Raw<K>>) {
        locked(&self.runners).retain(|key, runner| {
            let exists = jobs.get(&reference(key)).is_some();
            if !exists {
                runner.stop.cancel();
                self.operator.inboxes.remove(key);
            }
            // The runner is kept until it has stopped, so that a new job with the same name waits for it.
            exists || !runner.task.is_finished()
        });
        locked(&self.dependencies).retain(|key, _| jobs.get(&reference(key)).is_some());
    }

    pub fn add_dependency(&self, key: &JobKey, dependency: Dependency) {
        locked(&self.dependencies).entry(key.clone()).or_default().insert(dependency);
    }

    /// Replaces the job's dependencies with these.
    pub fn keep_dependencies(&self, key: &JobKey, dependencies: &[Dependency]) {
        locked(&self.dependencies).insert(key.clone(), dependencies.iter().cloned().collect());
    }

    pub fn dependents(&self, dependency: &Dependency) -> Vec<ObjectRef<Raw<K>>> {
        locked(&self.dependencies)
            .iter()
            .filter(|(_, all)| all.contains(dependency))
            .map(|(key, _)| reference(key))
            .collect()
    }
}
