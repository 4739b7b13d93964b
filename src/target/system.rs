//! The one place where target systems are told apart.

use std::time::Duration;

use url::Url;

use super::{Mappings, Target, defaults, entra, http, ldap, scim, sql};
use crate::api::{self, AttributeMappingSpec, ONE_TARGET, TargetAction, TargetSpec};
use crate::model::{Attribute, AttributePath, Kind, Place, Problem, Problems, dn, only};
use crate::net::{Data, Pacer, shown};

#[derive(Clone, Copy)]
pub enum System<'a> {
    Scim(&'a api::ScimTarget),
    Ldap(&'a api::LdapTarget),
    Entra(&'a api::EntraTarget),
    Sql(&'a api::SqlTarget),
    Http(&'a api::HttpTarget),
}

/// What a target can do with one kind of object, as far as is known without asking it.
#[derive(Default)]
pub struct Abilities {
    /// `None` for all.
    pub actions: Option<Vec<TargetAction>>,
    pub cannot_disable: bool,
    /// The attribute without which nothing can be created.
    pub required: Option<&'static str>,
    /// The first of these that is mapped is the name that people know the account by.
    pub names: &'static [&'static str],
    /// A reference can be set only once the account exists.
    pub refers_late: bool,
}

impl<'a> System<'a> {
    pub fn of(spec: &'a TargetSpec, place: &Place) -> Result<Self, Problem> {
        let named = [
            spec.scim.as_ref().map(Self::Scim),
            spec.ldap.as_ref().map(Self::Ldap),
            spec.entra.as_ref().map(Self::Entra),
            spec.sql.as_ref().map(Self::Sql),
            spec.http.as_ref().map(Self::Http),
        ];
        only(named.into_iter().flatten()).ok_or_else(|| place.error(ONE_TARGET))
    }

    /// For this long after a create, the target may deny that the object exists.
    pub fn settle_time(self, spec: &TargetSpec) -> Duration {
        let usual = if matches!(self, Self::Entra(_)) { Duration::from_secs(5 * 60) } else { Duration::ZERO };
        spec.settle_time.map_or(usual, |own| own.0)
    }

    pub fn abilities(self, kind: Kind) -> Abilities {
        match self {
            Self::Scim(spec) => scim::abilities(spec, kind),
            Self::Ldap(_) => {
                Abilities { names: &["userPrincipalName", "uid", "sAMAccountName"], ..Abilities::default() }
            }
            Self::Entra(spec) => entra::abilities(spec, kind),
            Self::Sql(_) => Abilities::default(),
            Self::Http(spec) => http::abilities(spec, kind),
        }
    }

    /// The target's view of a mapped attribute.
    pub fn describe(
        self,
        kind: Kind,
        path: &AttributePath,
        place: &Place,
        problems: &mut Problems,
    ) -> Result<Attribute, String> {
        match self {
            Self::Scim(spec) => scim::describe_for(spec, kind, path, place, problems),
            Self::Ldap(_) => ldap::describe(kind, path),
            Self::Entra(spec) => entra::describe(spec, kind, path, place, problems),
            Self::Sql(spec) => sql::describe(spec, kind, path),
            Self::Http(spec) => Attribute::own(kind, path, spec.users.active.as_deref()),
        }
    }

    /// `None` where the attributes are the application's own.
    pub fn default_mapping(self, kind: Kind) -> Option<AttributeMappingSpec> {
        match self {
            Self::Scim(spec) => Some(scim::default_mapping(spec.profile, kind)),
            Self::Ldap(spec) => defaults::mapping("ldap", &format!("{:?}", spec.profile), kind),
            Self::Entra(spec) => {
                defaults::mapping("entra", if spec.invitations.is_some() { "Invitations" } else { "Generic" }, kind)
            }
            Self::Sql(_) | Self::Http(_) => None,
        }
    }

    /// Names the server. Ids from one mean nothing to another.
    pub fn identity(self) -> String {
        let address = |text: &str| match Url::parse(text) {
            Ok(url) => format!("{} {}", shown(&url).trim_end_matches('/'), url.query().unwrap_or_default()),
            Err(_) => String::new(),
        };
        match self {
            Self::Scim(spec) => format!("scim {}", address(&spec.url)),
            // Every server of a directory has the same GUIDs, and no other has any of them.
            Self::Ldap(spec) => format!(
                "ldap {}",
                dn::normal(&spec.users.base).split(',').filter(|rdn| rdn.starts_with("dc=")).collect::<String>()
            ),
            Self::Entra(spec) => format!("entra {:?} {} {:?}", spec.cloud, spec.tenant_id.to_lowercase(), spec.url),
            Self::Sql(spec) => format!("sql {} {} {}", address(&spec.url), spec.users.table, spec.users.id),
            Self::Http(spec) => format!("http {}", address(&spec.url)),
        }
    }

    /// A digest of how the target is reached.
    pub fn connection(self, data: &Data) -> String {
        match self {
            Self::Scim(spec) => data.digest(spec),
            Self::Ldap(spec) => data.digest(spec),
            Self::Entra(spec) => data.digest(spec),
            Self::Sql(spec) => data.digest(spec),
            Self::Http(spec) => data.digest(spec),
        }
    }

    pub fn open(
        self,
        spec: &TargetSpec,
        mappings: Mappings,
        data: &Data,
        place: &Place,
    ) -> Result<Box<dyn Target>, Problem> {
        if !(1..=256).contains(&spec.max_concurrency) {
            return Err(place.field("maxConcurrency").error("must be from 1 to 256"));
        }
        if spec.requests_per_second.is_some_and(|rate| rate < 0.01) {
            return Err(place.field("requestsPerSecond").error("must be 0.01 at the least"));
        }
        let (field, timeout, has_groups) = match self {
            Self::Scim(own) => ("scim", own.timeout, true),
            Self::Ldap(own) => ("ldap", own.timeout, own.groups.is_some()),
            Self::Entra(own) => ("entra", own.timeout, true),
            Self::Sql(own) => ("sql", own.timeout, own.groups.is_some()),
            Self::Http(own) => ("http", own.timeout, own.groups.is_some()),
        };
        let (place, pacer) = (&place.field(field), Pacer::new(spec.max_concurrency, spec.requests_per_second));
        if timeout.0.is_zero() {
            return Err(place.field("timeout").error("must be more than zero"));
        }
        if mappings.groups.is_some() && !has_groups {
            return Err(place.field("groups").error("must be set, since the job provisions groups"));
        }
        Ok(match self {
            Self::Scim(own) => Box::new(scim::ScimTarget::new(own, pacer, mappings, data, place)?),
            Self::Ldap(own) => Box::new(ldap::LdapTarget::new(own, pacer, mappings, data, place)?),
            Self::Entra(own) => {
                Box::new(entra::EntraTarget::new(own, (pacer, self.settle_time(spec)), mappings, data, place)?)
            }
            Self::Sql(own) => Box::new(sql::SqlTarget::new(own, pacer, mappings, data, place)?),
            Self::Http(own) => Box::new(http::HttpTarget::new(own, pacer, mappings, data, place)?),
        })
    }
}
