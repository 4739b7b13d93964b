//! Which replica runs a job. The job's Lease names it, and counts for as long as that replica is alive.

use std::future::poll_fn;
use std::sync::Arc;
use std::task::Poll;
use std::time::Duration;

use kube::ResourceExt;
use kube::api::{DeleteParams, Preconditions};
use tokio::sync::watch;
use tokio::time::timeout;

use super::explain;
use super::replicas::{REQUEST_TIMEOUT, Replicas, Term, View, holder, lease};
use crate::model::Digest;
use crate::store::JobKey;

const RETRY: Duration = Duration::from_secs(2);

/// The right to run one job.
pub struct Tenure {
    key: JobKey,
    term: Arc<Term>,
    view: watch::Receiver<View>,
}

fn lease_name(key: &JobKey) -> String {
    format!("rollcall-job-{:.20}", Digest::of(key.to_string()))
}

impl View {
    /// Rendezvous hashing: jobs spread evenly, and few move when a replica comes or goes.
    fn prefers(&self, term: &Term, key: &JobKey) -> bool {
        let able =
            self.replicas.iter().filter(|(_, all)| all.is_empty() || all.split(',').any(|own| own == key.namespace));
        able.map(|(identity, _)| identity).max_by_key(|identity| Digest::of(format!("{identity} {key}")))
            == Some(&term.identity)
    }

    fn is_held_by(&self, term: &Term, key: &JobKey) -> bool {
        term.is_live() && self.holders.get(&lease_name(key)) == Some(&term.identity)
    }

    fn is_free(&self, key: &JobKey) -> bool {
        self.holders.get(&lease_name(key)).is_none_or(|holder| !self.replicas.contains_key(holder))
    }
}

impl Replicas {
    /// Waits until the job is this replica's.
    pub async fn acquire(&self, key: &JobKey) -> Tenure {
        let mut view = self.view.subscribe();
        loop {
            let chance = |view: &View| {
                let term = view.term.clone().filter(|term| term.is_live())?;
                let is_held = view.is_held_by(&term, key);
                (is_held || (view.is_free(key) && view.prefers(&term, key))).then_some((term, is_held))
            };
            let found = view.wait_for(|view| chance(view).is_some()).await.ok().and_then(|view| chance(&view));
            let Some((term, is_held)) = found else { continue };
            if is_held {
                return Tenure { key: key.clone(), term, view };
            }
            if let Ok(Err(error)) = timeout(REQUEST_TIMEOUT, self.take(key, &term)).await {
                tracing::info!("cannot take the job's Lease yet: {}", explain(&error));
            }
            drop(timeout(RETRY, view.wait_for(|view| !view.is_free(key))).await);
        }
    }

    /// The view may lag, so the API server is asked.
    async fn take(&self, key: &JobKey, term: &Term) -> kube::Result<()> {
        let name = lease_name(key);
        let mut own = lease(&name, "job", ("rollcall.dev/job", key.to_string()), &term.identity);
        let Some(old) = self.leases.get_opt(&name).await? else {
            return self.leases.create(&Default::default(), &own).await.map(drop);
        };
        if holder(&old).is_empty() || self.leases.get_opt(holder(&old)).await?.is_none() {
            own.metadata.resource_version = old.resource_version();
            self.leases.replace(&name, &Default::default(), &own).await?;
        }
        Ok(())
    }

    pub async fn release(&self, mut tenure: Tenure) {
        let Tenure { key, term, view } = &mut tenure;
        let delete = async || {
            let old = self.leases.get(&lease_name(key)).await?;
            if holder(&old) == term.identity {
                let preconditions = Some(Preconditions { resource_version: old.resource_version(), uid: None });
                self.leases.delete(&old.name_any(), &DeleteParams { preconditions, ..Default::default() }).await?;
            }
            kube::Result::<()>::Ok(())
        };
        while view.borrow().is_held_by(term, key) {
            drop(timeout(REQUEST_TIMEOUT, delete()).await);
            drop(timeout(RETRY, view.wait_for(|view| !view.is_held_by(term, key))).await);
        }
    }

    /// For a job that has been deleted.
    pub async fn forget(&self, key: &JobKey) {
        drop(timeout(REQUEST_TIMEOUT, self.leases.delete(&lease_name(key), &Default::default())).await);
    }
}

impl Tenure {
    /// Runs `work` until the tenure is lost. The term is checked before each step of the work, so a
    /// process that wakes from a freeze sends nothing more.
    pub async fn guard<T>(&self, work: impl Future<Output = T>) -> Option<T> {
        let (mut work, mut view) = (Box::pin(work), self.view.clone());
        let guarded =
            poll_fn(
                |context| if self.term.is_live() { work.as_mut().poll(context).map(Some) } else { Poll::Ready(None) },
            );
        tokio::select! {
            biased;
            _ = view.wait_for(|view| !view.is_held_by(&self.term, &self.key)) => None,
            outcome = guarded => outcome,
        }
    }

    pub fn is_due_elsewhere(&self) -> bool {
        !self.view.borrow().prefers(&self.term, &self.key)
    }

    pub async fn until_due_elsewhere(&self) {
        drop(self.view.clone().wait_for(|view| !view.prefers(&self.term, &self.key)).await);
    }
}
