//! Rollcall's resources as they are watched, with spec and status left as undecoded JSON.
//!
//! If they were decoded, one object that fails to decode would fail the whole list, and so stop every other job. kube's
//! `DeserializeGuard` is not enough: it still fails on a value nested deeper than serde_json allows.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::fmt::Debug;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::marker::PhantomData;
use std::time::Duration;

use k8s_openapi::NamespaceResourceScope;
use k8s_openapi::apimachinery::pkg::apis::meta::v1::Time;
use kube::api::{ObjectMeta, Patch, PatchParams};
use kube::{Api, Client, Resource, ResourceExt};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Deserializer, Serialize};
use serde_json::json;
use serde_json::value::RawValue;

use super::api_errors::describe_error;
use crate::api::{self, API_VERSION};
use crate::model::{FieldPath, Problem, decode_spec};

const PATCH_TIMEOUT: Duration = Duration::from_secs(10);

/// One of Rollcall's kinds of resource.
pub trait Kind: Resource<DynamicType = ()> + Clone + Debug + Send + Sync + 'static {
    const NAME: &'static str;
    type Spec: DeserializeOwned;
}

impl Kind for api::ProvisioningJob {
    const NAME: &'static str = "ProvisioningJob";
    type Spec = api::ProvisioningJobSpec;
}

impl Kind for api::ProvisioningSource {
    const NAME: &'static str = "ProvisioningSource";
    type Spec = api::ProvisioningSourceSpec;
}

impl Kind for api::ScopingFilter {
    const NAME: &'static str = "ScopingFilter";
    type Spec = api::ScopingFilterSpec;
}

impl Kind for api::AttributeMapping {
    const NAME: &'static str = "AttributeMapping";
    type Spec = api::AttributeMappingSpec;
}

#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(bound = "")]
pub struct Raw<K> {
    #[serde(deserialize_with = "shallow_metadata")]
    pub metadata: ObjectMeta,
    spec: Option<Box<RawValue>>,
    status: Option<Box<RawValue>>,
    #[serde(skip)]
    kind: PhantomData<K>,
}

/// Whether the text can be the name of an object. A name becomes part of a URL, where a slash or a dot segment could
/// lead elsewhere.
pub fn is_name(name: &str) -> bool {
    let is_allowed = |c: char| c.is_ascii_lowercase() || c.is_ascii_digit() || c == '-' || c == '.';
    name.starts_with(|c: char| c.is_ascii_alphanumeric()) && name.chars().all(is_allowed)
}

/// Leaves out `managedFields`, which nests as deeply as the spec does.
fn shallow_metadata<'de, D: Deserializer<'de>>(deserializer: D) -> Result<ObjectMeta, D::Error> {
    #[derive(Deserialize)]
    #[serde(rename_all = "camelCase")]
    struct Shallow {
        name: Option<String>,
        namespace: Option<String>,
        uid: Option<String>,
        resource_version: Option<String>,
        generation: Option<i64>,
        annotations: Option<BTreeMap<String, String>>,
        finalizers: Option<Vec<String>>,
        deletion_timestamp: Option<Time>,
    }
    let Shallow { name, namespace, uid, resource_version, generation, mut annotations, finalizers, deletion_timestamp } =
        Shallow::deserialize(deserializer)?;
    annotations.iter_mut().for_each(|all| all.retain(|name, _| name.starts_with(api::GROUP)));
    Ok(ObjectMeta {
        name,
        namespace,
        uid,
        resource_version,
        generation,
        annotations,
        finalizers,
        deletion_timestamp,
        ..ObjectMeta::default()
    })
}

impl<K: Kind> Raw<K> {
    pub fn spec(&self) -> Result<K::Spec, Problem> {
        let field_path = FieldPath::spec(K::NAME, &self.name_any());
        let spec = serde_json::from_str(self.spec.as_ref().map_or("null", |spec| spec.get()));
        decode_spec(&spec.map_err(|_| field_path.error("holds a value that is nested too deeply"))?, &field_path)
    }

    pub fn status<S: DeserializeOwned>(&self) -> Option<S> {
        serde_json::from_str(self.status.as_ref()?.get()).ok()
    }

    pub fn generation(&self) -> i64 {
        self.metadata.generation.unwrap_or(0)
    }

    pub fn api(&self, client: &Client) -> Api<Self> {
        Api::namespaced(client.clone(), self.metadata.namespace.as_deref().unwrap_or_default())
    }

    /// A hash of all that a reconciler acts on. It leaves out the status, so that writing that causes no reconcile.
    pub fn reconcile_hash(&self) -> Option<u64> {
        let ObjectMeta { uid, generation, annotations, finalizers, deletion_timestamp, .. } = &self.metadata;
        let mut hasher = DefaultHasher::new();
        (uid, generation, annotations, finalizers, deletion_timestamp.is_some()).hash(&mut hasher);
        Some(hasher.finish())
    }

    /// Replaces the status. The patch has the uid, so that it cannot land on a new object of the same name.
    pub async fn write_status(&self, client: &Client, status: &impl Serialize) -> Result<(), String> {
        let name = self.name_any();
        let object = json!({"apiVersion": API_VERSION, "kind": K::NAME, "metadata": {"name": name, "uid": self.uid()}, "status": status});
        let (api, parameters, patch) = (self.api(client), PatchParams::apply("rollcall").force(), Patch::Apply(object));
        match tokio::time::timeout(PATCH_TIMEOUT, api.patch_status(&name, &parameters, &patch)).await {
            Ok(Ok(_)) => Ok(()),
            Ok(Err(kube::Error::Api(status))) if status.code == 404 => Ok(()),
            Ok(Err(error)) => Err(describe_error(&error)),
            Err(_) => Err("the API server did not answer".into()),
        }
    }
}

impl<K: Kind> Resource for Raw<K> {
    type DynamicType = ();
    type Scope = NamespaceResourceScope;

    fn kind((): &()) -> Cow<'_, str> {
        K::kind(&())
    }

    fn group((): &()) -> Cow<'_, str> {
        K::group(&())
    }

    fn version((): &()) -> Cow<'_, str> {
        K::version(&())
    }

    fn plural((): &()) -> Cow<'_, str> {
        K::plural(&())
    }

    fn meta(&self) -> &ObjectMeta {
        &self.metadata
    }

    fn meta_mut(&mut self) -> &mut ObjectMeta {
        &mut self.metadata
    }
}
