//! Reaches a job on a cluster.
//!
//! This file connects and finds the job. `api` calls the operator's HTTP API, `edit` picks the manifests to send with
//! such a call, and `sync` asks for a cycle through the job's annotations.

mod api;
mod edit;
mod sync;

use std::path::PathBuf;

use kube::api::{Patch, PatchParams};
use kube::config::{AuthInfo, KubeConfigOptions, Kubeconfig};
use kube::{Api, Client, Config, ResourceExt};
use serde_json::Value as Json;

use super::output::Error;
use crate::api::{ProvisioningJob, ProvisioningSource};
use crate::model::text::{listed, quoted};
use crate::operator::{Raw, describe_error, is_name};
use crate::store::JobKey;
pub use api::ApiArguments;

#[derive(clap::Args)]
#[command(next_help_heading = "On a cluster")]
pub struct ClusterArguments {
    /// The kubeconfig to use in place of the usual one
    #[arg(long, value_name = "FILE")]
    kubeconfig: Option<PathBuf>,
    /// The kubeconfig context to use
    #[arg(long)]
    context: Option<String>,
    /// A bearer token to use in place of the kubeconfig's user
    #[arg(long)]
    token: Option<String>,
}

pub struct Cluster {
    pub client: Client,
    config: Config,
    pub namespace: String,
}

/// A job or a source on a cluster, as opposed to one in manifests.
pub struct LiveJob {
    cluster: Cluster,
    pub key: JobKey,
}

impl From<kube::Error> for Error {
    fn from(error: kube::Error) -> Self {
        match &error {
            kube::Error::Api(status) if status.code == 404 => Self::usage(describe_error(&error)),
            kube::Error::Api(_) => Self::failed(describe_error(&error)),
            _ => Self::failed(format!("cannot reach the cluster: {error}")),
        }
    }
}

impl ClusterArguments {
    /// `otherwise` goes into the error if no cluster is found, to say how to do without one.
    pub async fn connect(&self, namespace: Option<&String>, otherwise: &str) -> Result<Cluster, Error> {
        let (client, config) =
            self.client().await.map_err(|error| Error::usage(format!("cannot find a cluster{otherwise}: {error}")))?;
        let namespace = namespace.unwrap_or(&config.default_namespace).clone();
        match is_name(&namespace) {
            true => Ok(Cluster { client, config, namespace }),
            false => Err(Error::usage(format!("{} is not the name of a namespace", quoted(&namespace)))),
        }
    }

    async fn client(&self) -> Result<(Client, Config), Box<dyn std::error::Error>> {
        let options = KubeConfigOptions { context: self.context.clone(), ..KubeConfigOptions::default() };
        let mut config = match (&self.kubeconfig, &self.context) {
            (Some(path), _) => Config::from_custom_kubeconfig(Kubeconfig::read_from(path)?, &options).await?,
            (None, Some(_)) => Config::from_kubeconfig(&options).await?,
            (None, None) => Config::infer().await?,
        };
        if let Some(token) = &self.token {
            config.auth_info = AuthInfo { token: Some(token.as_str().into()), ..AuthInfo::default() };
        }
        Ok((Client::try_from(config.clone())?, config))
    }
}

impl Cluster {
    pub fn jobs(&self) -> Api<Raw<ProvisioningJob>> {
        Api::namespaced(self.client.clone(), &self.namespace)
    }

    pub fn sources(&self) -> Api<Raw<ProvisioningSource>> {
        Api::namespaced(self.client.clone(), &self.namespace)
    }

    pub fn source(self, name: &str) -> Result<LiveJob, Error> {
        match is_name(name) {
            true => Ok(LiveJob { key: JobKey::of_source(&self.namespace, name), cluster: self }),
            false => Err(Error::usage(format!("{} is not the name of a source", quoted(name)))),
        }
    }

    /// The job with this name or, without a name, the namespace's only job.
    pub async fn job(self, name: Option<&String>) -> Result<LiveJob, Error> {
        let name = match name {
            Some(name) => name.strip_prefix("pj/").unwrap_or(name).to_owned(),
            None => match self.jobs().list(&Default::default()).await?.items.as_slice() {
                [only] => only.name_any(),
                [] => return Err(Error::usage(format!("the namespace {} has no ProvisioningJob", self.namespace))),
                jobs => {
                    return Err(Error::usage(format!(
                        "name one of the jobs {}",
                        listed(jobs.iter().map(ResourceExt::name_any), 10)
                    )));
                }
            },
        };
        match is_name(&name) {
            true => Ok(LiveJob { key: JobKey { namespace: self.namespace.clone(), name }, cluster: self }),
            false => Err(Error::usage(format!("{} is not the name of a job", quoted(&name)))),
        }
    }
}

impl LiveJob {
    pub async fn get(&self) -> Result<Raw<ProvisioningJob>, Error> {
        Ok(self.cluster.jobs().get(&self.key.name).await?)
    }

    pub async fn get_source(&self) -> Result<Raw<ProvisioningSource>, Error> {
        Ok(self.cluster.sources().get(self.key.resource_name()).await?)
    }

    pub async fn patch(&self, patch: Json) -> Result<(), Error> {
        let parameters = PatchParams { field_manager: Some("rollcall-cli".into()), ..PatchParams::default() };
        let (name, patch) = (self.key.resource_name(), Patch::Merge(patch));
        match self.key.is_source() {
            true => drop(self.cluster.sources().patch(name, &parameters, &patch).await?),
            false => drop(self.cluster.jobs().patch(name, &parameters, &patch).await?),
        }
        Ok(())
    }
}
