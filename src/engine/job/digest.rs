//! The digest that tells whether a job's rules have changed. It is stored, so the same rules must always give the same
//! digest: a different one starts an initial cycle.

use serde_json::{Value as Json, json};

use super::policy::Policy;
use crate::api::ProvisioningJobSpec;
use crate::model::Digest;

/// Fields of these names, at any depth, say when and how a job runs. They do not change what it provisions.
const NOT_RULES: [&str; 14] = [
    "notifications",
    "interval",
    "verifyInterval",
    "suspend",
    "dryRun",
    "maxConcurrency",
    "requestsPerSecond",
    "auth",
    "tls",
    "insecure",
    "timeout",
    "settleTime",
    "secrets",
    "window",
];

/// `shared_source` is what the job takes over from its ProvisioningSource, if it has one.
pub fn rules_digest(
    spec: &ProvisioningJobSpec,
    shared_source: Option<Json>,
    users: &Policy,
    groups: Option<&Policy>,
) -> String {
    let mut fields = json!(spec);
    keep_only_rules(&mut fields);
    if let Some(settings) = shared_source {
        fields["sharedSource"] = settings;
    }
    Digest::of(json!([fields, users.specs, groups.map(|groups| &groups.specs)]).to_string())
}

pub fn keep_only_rules(json: &mut Json) {
    if let Some(fields) = json.as_object_mut() {
        fields.retain(|name, _| !NOT_RULES.contains(&name.as_str()));
        fields.values_mut().for_each(keep_only_rules);
    }
}
