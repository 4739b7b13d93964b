//! What commands and the operator's API say to each other.

use std::collections::BTreeMap;

use k8s_openapi::api::core::v1::{ConfigMap, Secret};
use serde::{Deserialize, Serialize};

use crate::api::{
    AttributeMappingSpec, Progress, ProvisioningJobSpec, ProvisioningSourceSpec, ScopingFilterSpec, is_default,
};
use crate::engine::CommandResult;
use crate::model::{Operation, Problem};
use crate::store::{JobKey, Requests};

/// The header for the caller's token, since the API server's proxy drops `Authorization`.
pub const TOKEN_HEADER: &str = "x-rollcall-token";
/// The audience of tokens that are requested for the operator. The API server itself does not accept them.
pub const AUDIENCE: &str = "rollcall.dev";

pub fn path(key: &JobKey, verb: &str) -> String {
    let plural = if key.is_source() { "provisioningsources" } else { "provisioningjobs" };
    format!("/api/v1/namespaces/{}/{plural}/{}/{verb}", key.namespace, key.resource_name())
}

/// The router's pattern for `path`, with placeholders for the namespace and the name.
pub fn route(verb: &str) -> String {
    path(&JobKey { namespace: "{namespace}".into(), name: "{name}".into() }, verb)
}

/// The same for a ProvisioningSource.
pub fn source_route(verb: &str) -> String {
    path(&JobKey::of_source("{namespace}", "{name}"), verb)
}

/// The body of a request to `plan`, `explain` or `check`.
#[derive(Default, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
pub struct CommandRequest {
    #[serde(skip_serializing_if = "is_default")]
    pub requests: Requests,
    /// For `explain`: the person to explain.
    #[serde(skip_serializing_if = "String::is_empty")]
    pub who: String,
    /// For `explain`: provision that person now. For `check`: try writes too.
    #[serde(skip_serializing_if = "is_default")]
    pub apply: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub edit: Option<Edit>,
}

/// Objects that one command uses in place of the cluster's objects of the same names, to preview an edit.
#[derive(Default, Deserialize, PartialEq, Serialize)]
#[serde(default, deny_unknown_fields, rename_all = "camelCase")]
pub struct Edit {
    pub spec: Option<ProvisioningJobSpec>,
    /// The job's ProvisioningSource, if that is in the job's own namespace.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub source: Option<ProvisioningSourceSpec>,
    pub filters: BTreeMap<String, ScopingFilterSpec>,
    pub mappings: BTreeMap<String, AttributeMappingSpec>,
    pub secrets: Vec<Secret>,
    pub config_maps: Vec<ConfigMap>,
}

/// One line of a streamed reply. The last is the `CommandResult`.
#[derive(Deserialize, Serialize)]
#[serde(rename_all = "camelCase")]
pub enum Message {
    Warning(Problem),
    Progress(Progress),
    Operation(Operation),
    #[serde(rename = "answer")]
    CommandResult(CommandResult),
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_last_line_of_a_reply_keeps_its_released_key() {
        let line = r#"{"answer":{"checked":{"source":{"ok":true,"message":"a"},"target":{"ok":false,"message":"b"}}}}"#;
        let message: Message = serde_json::from_str(line).unwrap();
        assert_eq!(serde_json::to_string(&message).unwrap(), line);
    }
}
