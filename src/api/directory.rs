//! Directories as sources.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{BearerAuth, ClientCertificate, HttpAuth, KeyRef, Tls, is_default};

#[derive(Clone, Debug, Deserialize, JsonSchema, PartialEq, Serialize)]
#[serde(deny_unknown_fields, rename_all = "camelCase")]
pub struct LdapSource {
    /// `ldaps://host`, or `ldap://host` with startTls.
    pub url: String,
    /// Upgrades an `ldap://` connection to TLS before anything else is sent.
    #[serde(default, skip_serializing_if = "is_default")]
    pub start_tls: bool,
    /// Credentials. Default: none.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub auth: Option<LdapAuth>,
    /// A private CA or a client certificate.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub tls: Option<Tls>,
    /// Allows plain `ldap://` to a host other than loopback.
    #[serde(default, skip_serializing_if = "is_default")]
    pub insecure: bool,
    /// Where the people are.
    pub users: LdapSearch,
    /// Where the groups are. Default: there are none.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub groups: Option<LdapSearch>,
    /// Attributes that hold a user's DN, beside manager, secretary and assistant. Rules read them as that user's id.
    #[serde(default, skip_serializing_if = "is_default")]
    pub references: Vec<String>,
    /// Takes a read for complete although the server refers to others for a part of the tree.
    #[serde(default, skip_serializing_if = "is_default")]
    pub ignore_referrals: bool,
}

#[derive(Clone, Debug, Deserialize, JsonSchema, PartialEq, Serialize)]
#[serde(deny_unknown_fields, rename_all = "camelCase")]
pub struct LdapAuth {
    /// A simple bind.
    pub simple: SimpleBind,
}

#[derive(Clone, Debug, Deserialize, JsonSchema, PartialEq, Serialize)]
#[serde(deny_unknown_fields, rename_all = "camelCase")]
pub struct SimpleBind {
    /// The account's DN or, for Active Directory, its user principal name.
    pub dn: String,
    /// Where its password is kept.
    pub secret_ref: KeyRef,
}

#[derive(Clone, Debug, Deserialize, JsonSchema, PartialEq, Serialize)]
#[serde(deny_unknown_fields, rename_all = "camelCase")]
pub struct LdapSearch {
    /// The DN of the subtree.
    pub base: String,
    /// An LDAP filter. Default: the usual classes of people or of groups.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub filter: Option<String>,
}

#[derive(Clone, Debug, Deserialize, JsonSchema, PartialEq, Serialize)]
#[serde(deny_unknown_fields, rename_all = "camelCase")]
pub struct EntraSource {
    /// The tenant's id, or one of its domains.
    pub tenant_id: String,
    /// The national cloud.
    #[serde(default)]
    pub cloud: EntraCloud,
    /// The app registration that reads the directory.
    pub auth: EntraAuth,
    /// Takes assignments and roles from an enterprise application, in place of `spec.assignments`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub application: Option<EnterpriseApplication>,
    /// Microsoft Graph, without `/v1.0`. Default: the cloud's.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub url: Option<String>,
    /// The sign-in service, without the tenant. Default: the cloud's.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub authority: Option<String>,
    /// A private CA, as of a proxy.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub tls: Option<Tls>,
}

#[derive(Clone, Copy, Debug, Default, Deserialize, JsonSchema, PartialEq, Serialize)]
pub enum EntraCloud {
    #[default]
    Global,
    UsGovernment,
    UsGovernmentDod,
    China,
}

#[derive(Clone, Debug, Deserialize, JsonSchema, PartialEq, Serialize)]
#[serde(deny_unknown_fields, rename_all = "camelCase")]
#[schemars(extend("x-kubernetes-validations" = [{
    "rule": "[has(self.clientSecret), has(self.certificate), has(self.workloadIdentity)].exists_one(x, x)",
    "message": "set exactly one of clientSecret, certificate and workloadIdentity",
}]))]
pub struct EntraAuth {
    /// The application (client) id.
    pub client_id: String,
    /// A client secret.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub client_secret: Option<BearerAuth>,
    /// A certificate with an RSA key.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub certificate: Option<ClientCertificate>,
    /// A federated credential for a ServiceAccount of the job's namespace.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub workload_identity: Option<WorkloadIdentity>,
}

#[derive(Clone, Debug, Deserialize, JsonSchema, PartialEq, Serialize)]
#[serde(deny_unknown_fields, rename_all = "camelCase")]
pub struct WorkloadIdentity {
    /// The operator needs the right to create tokens for it.
    pub service_account_name: String,
}

#[derive(Clone, Debug, Deserialize, JsonSchema, PartialEq, Serialize)]
#[serde(deny_unknown_fields, rename_all = "camelCase")]
pub struct EnterpriseApplication {
    /// The object id of its service principal.
    pub id: String,
    /// The members of groups within an assigned group are assigned too.
    #[serde(default, skip_serializing_if = "is_default")]
    pub nested: bool,
}

#[derive(Clone, Debug, Deserialize, JsonSchema, PartialEq, Serialize)]
#[serde(deny_unknown_fields, rename_all = "camelCase")]
pub struct ScimSource {
    /// The base address, without `/Users`.
    pub url: String,
    /// Credentials.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub auth: Option<HttpAuth>,
    /// A private CA or a client certificate.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub tls: Option<Tls>,
    /// Allows plain `http://` to a host other than loopback.
    #[serde(default, skip_serializing_if = "is_default")]
    pub insecure: bool,
}
