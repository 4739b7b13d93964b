//! Tells the reconcilers of jobs which ProvisioningSources have been created, edited or deleted.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use futures::channel::mpsc::{UnboundedReceiver, UnboundedSender, unbounded};
use kube::ResourceExt;

use super::raw::Raw;
use super::watch::Watch;
use crate::api::ProvisioningSource;
use crate::model::locked;
use crate::store::JobKey;

#[derive(Default)]
pub struct SourceEdits {
    /// The uid and the generation of each source that is not being deleted.
    known: Mutex<HashMap<JobKey, (Option<String>, i64)>>,
    subscribers: Mutex<Vec<UnboundedSender<JobKey>>>,
}

impl SourceEdits {
    pub fn subscribe(&self) -> UnboundedReceiver<JobKey> {
        let (sender, receiver) = unbounded();
        locked(&self.subscribers).push(sender);
        receiver
    }

    /// `sources` are all that the watch sees now.
    pub fn update(&self, watch: &Watch, sources: &[Arc<Raw<ProvisioningSource>>]) {
        let mut known = locked(&self.known);
        let mut before: HashMap<_, _> = known.extract_if(|key, _| watch.covers(&key.namespace)).collect();
        let mut edited = Vec::new();
        for source in sources.iter().filter(|source| source.metadata.deletion_timestamp.is_none()) {
            let key = JobKey::of_source(&source.namespace().unwrap_or_default(), &source.name_any());
            let version = (source.uid(), source.generation());
            if before.remove(&key).as_ref() != Some(&version) {
                edited.push(key.clone());
            }
            known.insert(key, version);
        }
        for key in edited.into_iter().chain(before.into_keys()) {
            locked(&self.subscribers).retain(|subscriber| subscriber.unbounded_send(key.clone()).is_ok());
        }
    }
}
