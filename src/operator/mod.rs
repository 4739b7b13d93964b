//! Runs jobs from a cluster.

mod events;
mod http;
mod jobs;
mod publisher;
mod raw;
mod rule_status;
mod runner;
mod supervisor;

use std::net::SocketAddr;
use std::path::PathBuf;

use k8s_openapi::NamespaceResourceScope;
use kube::api::ListParams;
use kube::{Api, Client, Resource};
use tokio_util::sync::CancellationToken;

use crate::api::{AttributeMapping, ProvisioningJob, ScopingFilter};
use crate::store::Store;
use raw::{Kind, Raw};

pub struct Options {
    pub state: PathBuf,
    pub data_dir: Option<PathBuf>,
    pub listen: Option<SocketAddr>,
    pub namespace: Option<String>,
}

/// The part of a cluster that is watched.
#[derive(Clone)]
struct Watch {
    client: Client,
    namespace: Option<String>,
}

impl Watch {
    fn api<K: Resource<DynamicType = (), Scope = NamespaceResourceScope>>(&self) -> Api<K> {
        let client = self.client.clone();
        match &self.namespace {
            Some(namespace) => Api::namespaced(client, namespace),
            None => Api::all(client),
        }
    }
}

/// Runs until `shutdown`, then lets the cycles under way store what they have done.
pub async fn run(client: Client, options: Options, shutdown: CancellationToken) -> Result<(), String> {
    let watch = Watch { client, namespace: options.namespace };
    require_crd::<ProvisioningJob>(&watch).await?;
    require_crd::<ScopingFilter>(&watch).await?;
    require_crd::<AttributeMapping>(&watch).await?;
    let store = Store::open(&options.state).await.map_err(|fault| fault.to_string())?;
    if let Some(address) = options.listen {
        http::serve(address).await.map_err(|error| format!("cannot listen on {address}: {error}"))?;
    }
    tracing::info!(version = env!("CARGO_PKG_VERSION"), "watching for ProvisioningJobs");
    tokio::join!(
        jobs::control(watch.clone(), store.clone(), options.data_dir, shutdown.clone()),
        shutdown.run_until_cancelled(rule_status::control::<ScopingFilter>(watch.clone())),
        shutdown.run_until_cancelled(rule_status::control::<AttributeMapping>(watch)),
    );
    store.checkpoint().await.map_err(|fault| fault.to_string())
}

async fn require_crd<K: Kind>(watch: &Watch) -> Result<(), String> {
    match watch.api::<Raw<K>>().list(&ListParams::default().limit(1)).await {
        Ok(_) => Ok(()),
        Err(kube::Error::Api(status)) if status.code == 404 => {
            Err(format!("the cluster has no {} resource; install it with: rollcall crds | kubectl apply -f -", K::NAME))
        }
        Err(error) => Err(format!("cannot list {}: {}", Raw::<K>::plural(&()), explain(&error))),
    }
}

/// kube's own message for an API error repeats it in debug form.
fn explain(error: &kube::Error) -> String {
    match error {
        kube::Error::Api(status) => status.message.clone(),
        other => other.to_string(),
    }
}
