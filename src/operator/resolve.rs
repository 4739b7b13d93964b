//! Fetches what a job or a source refers to, and compiles it.

use std::fmt::Debug;
use std::sync::Arc;

use k8s_openapi::NamespaceResourceScope;
use kube::{Api, Resource};
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::dependency::Dependency;
use super::raw::{Raw, is_name};
use super::shared::Operator;
use super::tokens::Tokens;
use crate::api::{AttributeMapping, ProvisioningJobSpec, ProvisioningSource, ProvisioningSourceSpec, ScopingFilter};
use crate::engine::{Job, Resources, SharedSource, source_key};
use crate::model::{FieldPath, Problem, Problems};
use crate::net::{Reference, ResolvedRefs};
use crate::source::Files;
use crate::store::JobKey;

/// A namespaced kind of object that a job can refer to.
pub trait Watched:
    Resource<DynamicType = (), Scope = NamespaceResourceScope> + Clone + Debug + DeserializeOwned + Send + 'static
{
}
impl<K: Resource<DynamicType = (), Scope = NamespaceResourceScope> + Clone + Debug + DeserializeOwned + Send + 'static>
    Watched for K
{
}

/// Fetches every object that a job or a source refers to. From another namespace, that is only ever a source's spec.
pub struct Fetcher<'a> {
    pub operator: &'a Operator,
    pub key: &'a JobKey,
    /// Is called for each object, even one that is missing.
    pub note: &'a (dyn Fn(Dependency) + Sync),
}

impl Fetcher<'_> {
    async fn get<K: Watched>(&self, name: &str) -> kube::Result<Option<K>> {
        self.get_in(&self.key.namespace, name).await
    }

    async fn get_in<K: Watched>(&self, namespace: &str, name: &str) -> kube::Result<Option<K>> {
        if !is_name(namespace) || !is_name(name) {
            return Ok(None);
        }
        // The dependency is noted before the read, so that a change just after the read still causes a reconcile.
        (self.note)(Dependency::on::<K>(namespace, name));
        Api::namespaced(self.operator.client.clone(), namespace).get_opt(name).await
    }

    pub async fn for_job(&self, spec: &ProvisioningJobSpec) -> kube::Result<Resources> {
        let mut resources = Resources::default();
        let rules = spec.all_rules();
        for reference in rules.iter().flat_map(|rules| &rules.filter_refs) {
            let filter = self.get::<Raw<ScopingFilter>>(&reference.name).await?;
            resources.filters.extend(filter.map(|filter| (reference.name.clone(), filter.spec())));
        }
        for reference in rules.iter().flat_map(|rules| &rules.mapping_ref) {
            let mapping = self.get::<Raw<AttributeMapping>>(&reference.name).await?;
            resources.mappings.extend(mapping.map(|mapping| (reference.name.clone(), mapping.spec())));
        }
        let source = spec.source.reference.as_ref().map(|reference| source_key(reference, &self.key.namespace));
        if let Some(key) = source.filter(|key| self.operator.watches(&key.namespace)) {
            let source = self.get_in::<Raw<ProvisioningSource>>(&key.namespace, key.resource_name()).await?;
            let source = source.filter(|source| source.metadata.deletion_timestamp.is_none());
            resources.sources.extend(source.map(|source| (key, source.spec())));
        }
        resources.refs = self.refs(spec).await?;
        Ok(resources)
    }

    /// The Secrets and ConfigMaps that the spec names.
    pub async fn refs(&self, spec: &impl Serialize) -> kube::Result<ResolvedRefs> {
        let mut refs = ResolvedRefs::default();
        for Reference { is_secret, name, .. } in Reference::all_in(spec) {
            match is_secret {
                true => self.get(&name).await?.into_iter().for_each(|secret| refs.add_secret(secret)),
                false => self.get(&name).await?.into_iter().for_each(|map| refs.add_config_map(map)),
            }
        }
        Ok(refs)
    }
}

/// Applies the operator's limits on the hosts and identities that a namespace may use, and gives its files.
fn confine(operator: &Operator, namespace: &str, refs: &mut ResolvedRefs) -> Files {
    refs.identities = Some(Arc::new(Tokens(operator.client.clone(), namespace.into())));
    refs.hosts = operator.options.hosts.clone();
    operator.options.data_dir.as_ref().map_or(Files::Unavailable, |root| Files::Below(root.join(namespace)))
}

/// Runs `compile` where it may block. If that gives nothing, this gives the problems that are the cause.
async fn compile_apart<T: Send + 'static>(
    field_path: FieldPath,
    mut problems: Problems,
    compile: impl FnOnce(&mut Problems) -> Option<T> + Send + 'static,
) -> Result<T, Vec<Problem>> {
    let compiling = tokio::task::spawn_blocking(move || {
        compile(&mut problems).ok_or_else(|| problems.0.into_iter().filter(Problem::stops_job).collect())
    });
    compiling.await.map_err(|error| vec![field_path.error(error.to_string())])?
}

pub async fn compile_job(
    operator: &Operator,
    key: JobKey,
    spec: ProvisioningJobSpec,
    mut resources: Resources,
) -> Result<Job, Vec<Problem>> {
    let (field_path, mut problems) = (FieldPath::spec("ProvisioningJob", &key.name), Problems::default());
    let files = confine(operator, &key.namespace, &mut resources.refs);
    resources.is_for_operator = true;
    if !spec.notifications.email.is_empty() && operator.options.mailer.is_none() {
        problems.push(
            field_path.field("notifications.email").warning("the operator has no --smtp-url, so no mail is sent"),
        );
    }
    compile_apart(field_path, problems, move |problems| Job::compile(key, &spec, &resources, &files, problems)).await
}

pub async fn compile_source(
    operator: &Operator,
    key: JobKey,
    spec: ProvisioningSourceSpec,
    mut refs: ResolvedRefs,
) -> Result<SharedSource, Vec<Problem>> {
    let files = confine(operator, &key.namespace, &mut refs);
    let field_path = FieldPath::spec("ProvisioningSource", key.resource_name());
    let compile = move |problems: &mut Problems| SharedSource::compile(key, &spec, &refs, &files, problems);
    compile_apart(field_path, Problems::default(), compile).await
}
