//! Picks, from manifests, the objects that would change a job on the cluster.

use std::collections::BTreeMap;

use kube::ResourceExt;

use super::LiveJob;
use crate::api::NameRef;
use crate::cli::manifests::Manifests;
use crate::cli::output::{Error, note};
use crate::engine::source_key;
use crate::model::Problem;
use crate::model::text::quoted;
use crate::net::Reference;
use crate::operator::protocol::Edit;

fn pick<'a, T: Clone>(
    given: &BTreeMap<String, Result<T, Problem>>,
    wanted: impl Iterator<Item = &'a NameRef>,
) -> Result<BTreeMap<String, T>, Problem> {
    wanted.filter_map(|NameRef { name }| Some(given.get(name)?.clone().map(|spec| (name.clone(), spec)))).collect()
}

impl LiveJob {
    /// Only what the job refers to is taken, so that no other Secret leaves the machine.
    pub async fn edit(&self, manifests: &Manifests) -> Result<Edit, Error> {
        let invalid = |problem| Error::manifests(vec![manifests.locate(&self.key.namespace, &problem)]);
        let given = manifests
            .jobs
            .iter()
            .find(|job| job.key == self.key)
            .map(|job| job.spec.clone())
            .transpose()
            .map_err(invalid)?;
        let spec = match &given {
            Some(spec) => spec.clone(),
            None => self.get().await?.spec().map_err(invalid)?,
        };
        let resources = manifests.resources.get(&self.key.namespace).cloned().unwrap_or_default();
        let (rules, mut references) = (spec.all_rules(), Reference::all_in(&spec));
        let source_key = spec.source.reference.as_ref().map(|reference| source_key(reference, &self.key.namespace));
        let source_key = source_key.filter(|key| key.namespace == self.key.namespace);
        let source =
            source_key.as_ref().and_then(|key| resources.sources.get(key).cloned()).transpose().map_err(invalid)?;
        match (&source, source_key) {
            (Some(source), _) => references.extend(Reference::all_in(source)),
            (None, Some(key)) => {
                let live = self.cluster.sources().get(key.resource_name()).await.ok().and_then(|live| live.spec().ok());
                references.extend(live.iter().flat_map(Reference::all_in));
            }
            (None, None) => {}
        }
        let is_wanted = |is_secret, namespace: Option<String>, name: String| {
            namespace.as_ref() == Some(&self.key.namespace)
                && references.iter().any(|own| own.is_secret == is_secret && own.name == name)
        };
        let edit = Edit {
            spec: given,
            source,
            filters: pick(&resources.filters, rules.iter().flat_map(|rules| &rules.filter_refs)).map_err(invalid)?,
            mappings: pick(&resources.mappings, rules.iter().flat_map(|rules| &rules.mapping_ref)).map_err(invalid)?,
            secrets: manifests
                .secrets
                .iter()
                .filter(|own| is_wanted(true, own.namespace(), own.name_any()))
                .cloned()
                .collect(),
            config_maps: manifests
                .config_maps
                .iter()
                .filter(|own| is_wanted(false, own.namespace(), own.name_any()))
                .cloned()
                .collect(),
        };
        for namespace in manifests.resources.keys().filter(|namespace| **namespace != self.key.namespace) {
            note(format_args!(
                "warning: manifests in the namespace {} are left out, since the job is in {}; -n sets the namespace of manifests that have none",
                quoted(namespace),
                self.key.namespace
            ));
        }
        match edit == Edit::default() {
            true => Err(Error::usage(format!(
                "the manifests hold neither the job {} nor anything that it refers to",
                self.key
            ))),
            false => Ok(edit),
        }
    }
}
