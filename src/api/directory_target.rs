//! Directories as targets.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{EntraAuth, EntraCloud, LdapAuth, Period, Tls, default_timeout, is_default};

#[derive(Clone, Debug, Deserialize, JsonSchema, PartialEq, Serialize)]
#[serde(deny_unknown_fields, rename_all = "camelCase")]
pub struct LdapTarget {
    /// `ldaps://host`, or `ldap://host` with startTls.
    pub url: String,
    /// Upgrades an `ldap://` connection to TLS before anything else is sent.
    #[serde(default, skip_serializing_if = "is_default")]
    pub start_tls: bool,
    /// Credentials.
    pub auth: LdapAuth,
    /// A private CA or a client certificate.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub tls: Option<Tls>,
    /// Allows plain `ldap://` to a host other than loopback.
    #[serde(default, skip_serializing_if = "is_default")]
    pub insecure: bool,
    /// How long one operation may take.
    #[serde(default = "default_timeout")]
    pub timeout: Period,
    /// Picks the default mappings. All else is learnt from the server.
    #[serde(default)]
    pub profile: LdapProfile,
    /// Where the accounts are.
    pub users: LdapContainer,
    /// Where the groups are.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub groups: Option<LdapContainer>,
}

#[derive(Clone, Copy, Debug, Default, Deserialize, JsonSchema, PartialEq, Serialize)]
pub enum LdapProfile {
    #[default]
    Generic,
    ActiveDirectory,
}

#[derive(Clone, Debug, Deserialize, JsonSchema, PartialEq, Serialize)]
#[serde(deny_unknown_fields, rename_all = "camelCase")]
pub struct LdapContainer {
    /// The DN of the subtree. Nothing is matched, created or moved outside it.
    pub base: String,
    /// Which entries may be matched. Default: those of the first object class.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub filter: Option<String>,
    /// The classes of a new entry. Default: `user` and `group` in Active Directory, else `inetOrgPerson` and `groupOfNames`.
    #[serde(default, skip_serializing_if = "is_default")]
    pub object_classes: Vec<String>,
    /// The attribute that names a new entry, unless the mapping gives `dn`. Default: `uid` if it is mapped and the
    /// server is not Active Directory, else `cn`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rdn: Option<String>,
}

#[derive(Clone, Debug, Deserialize, JsonSchema, PartialEq, Serialize)]
#[serde(deny_unknown_fields, rename_all = "camelCase")]
pub struct EntraTarget {
    /// The tenant's id, or one of its domains. Changing it drops the links and matches afresh.
    pub tenant_id: String,
    /// The national cloud.
    #[serde(default)]
    pub cloud: EntraCloud,
    /// The app registration that writes to the directory.
    pub auth: EntraAuth,
    /// Invites people as B2B users, in place of creating accounts for them.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub invitations: Option<Invitations>,
    /// How long one request may take.
    #[serde(default = "default_timeout")]
    pub timeout: Period,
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

#[derive(Clone, Debug, Deserialize, JsonSchema, PartialEq, Serialize)]
#[serde(deny_unknown_fields, rename_all = "camelCase")]
pub struct Invitations {
    /// Where a person lands after accepting. Default: `https://myapps.microsoft.com`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub redirect_url: Option<String>,
    /// Has Entra mail the invitation.
    #[serde(default)]
    pub send_message: bool,
}
