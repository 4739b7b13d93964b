//! Where a job keeps accounts.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{HttpAuth, Period, ScimFeatures, ScimProfile, Tls, is_default};

#[derive(Clone, Debug, Deserialize, JsonSchema, PartialEq, Serialize)]
#[serde(deny_unknown_fields, rename_all = "camelCase")]
#[schemars(extend("x-kubernetes-validations" = [{
    "rule": "has(self.scim)",
    "message": "name the target system: scim",
}]))]
pub struct TargetSpec {
    /// A SCIM 2.0 service.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub scim: Option<ScimTarget>,
    /// The most requests under way at once. Fewer are sent while the target pushes back.
    #[serde(default = "default_concurrency")]
    #[schemars(range(min = 1, max = 256))]
    pub max_concurrency: u32,
    /// The most requests in a second. Default: no limit.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = 0.01))]
    pub requests_per_second: Option<f64>,
}

fn default_concurrency() -> u32 {
    8
}

#[derive(Clone, Debug, Deserialize, JsonSchema, PartialEq, Serialize)]
#[serde(deny_unknown_fields, rename_all = "camelCase")]
pub struct ScimTarget {
    /// The base address, without `/Users`. Changing it drops the links and matches afresh.
    pub url: String,
    /// The application's known behaviour, and the default mapping that suits it.
    #[serde(default)]
    pub profile: ScimProfile,
    /// Overrides what the profile or the service itself says.
    #[serde(default, skip_serializing_if = "is_default")]
    pub features: ScimFeatures,
    /// Credentials. Omit them only where a client certificate is enough.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub auth: Option<HttpAuth>,
    /// A private CA or a client certificate.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub tls: Option<Tls>,
    /// Allows plain `http://` to a host other than loopback.
    #[serde(default, skip_serializing_if = "is_default")]
    pub insecure: bool,
    /// How long one request may take.
    #[serde(default = "default_timeout")]
    pub timeout: Period,
}

fn default_timeout() -> Period {
    Period::seconds(30)
}
