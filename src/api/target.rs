//! Where a job keeps accounts.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{
    EntraTarget, HttpAuth, HttpTarget, LdapTarget, Period, ScimFeatures, ScimProfile, SqlTarget, Tls, is_default,
};

pub const ONE_TARGET: &str = "name the target system: exactly one of scim, ldap, entra, sql and http";

#[derive(Clone, Debug, Deserialize, JsonSchema, PartialEq, Serialize)]
#[serde(deny_unknown_fields, rename_all = "camelCase")]
#[schemars(extend("x-kubernetes-validations" = [{
    "rule": "[has(self.scim), has(self.ldap), has(self.entra), has(self.sql), has(self.http)].exists_one(x, x)",
    "message": ONE_TARGET,
}]))]
pub struct TargetSpec {
    /// A SCIM 2.0 service.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub scim: Option<ScimTarget>,
    /// Active Directory, OpenLDAP or another LDAP server.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ldap: Option<LdapTarget>,
    /// Microsoft Entra ID.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub entra: Option<EntraTarget>,
    /// Tables in PostgreSQL or MySQL.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sql: Option<SqlTarget>,
    /// A REST or SOAP service, described request by request.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub http: Option<HttpTarget>,
    /// The most requests under way at once. Fewer are sent while the target pushes back.
    #[serde(default = "default_concurrency")]
    #[schemars(range(min = 1, max = 256))]
    pub max_concurrency: u32,
    /// The most requests in a second. Default: no limit.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = 0.01))]
    pub requests_per_second: Option<f64>,
    /// How long a new object may take to show. Until then, its absence proves nothing. Default: 5m for entra, else none.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub settle_time: Option<Period>,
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

pub(super) fn default_timeout() -> Period {
    Period::seconds(30)
}
