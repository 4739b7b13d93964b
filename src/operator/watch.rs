//! The part of a cluster that is watched: one namespace, or all.

use k8s_openapi::NamespaceResourceScope;
use kube::{Api, Client, Resource};

#[derive(Clone)]
pub struct Watch {
    pub client: Client,
    namespace: Option<String>,
}

impl Watch {
    /// One for each namespace. If there are none, one for the whole cluster.
    pub fn for_namespaces(client: &Client, namespaces: &[String]) -> Vec<Self> {
        let watch = |namespace| Self { client: client.clone(), namespace };
        if namespaces.is_empty() {
            vec![watch(None)]
        } else {
            namespaces.iter().cloned().map(Some).map(watch).collect()
        }
    }

    pub fn covers(&self, namespace: &str) -> bool {
        self.namespace.as_ref().is_none_or(|own| own == namespace)
    }

    pub fn api<K: Resource<DynamicType = (), Scope = NamespaceResourceScope>>(&self) -> Api<K> {
        let client = self.client.clone();
        match &self.namespace {
            Some(namespace) => Api::namespaced(client, namespace),
            None => Api::all(client),
        }
    }
}
