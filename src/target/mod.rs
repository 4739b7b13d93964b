//! The systems that accounts are kept in.

mod rehearsal;
mod scim;

use async_trait::async_trait;

use crate::api::{AttributeMappingSpec, TargetSpec};
use crate::model::{Account, Attribute, AttributePath, Change, Fault, Kind, Place, Problem, Problems, Value, Values};
use crate::net::Data;
use crate::rules::Mapping;
pub use rehearsal::Rehearsal;

/// Accounts come back with the attributes that the job's mapping names, null where empty.
#[async_trait]
pub trait Target: Send + Sync {
    /// A page of all accounts, from the start or from an earlier page's `next`.
    /// `None` if the target is there but does not give the page.
    async fn list(&self, kind: Kind, size: usize, from: Option<&str>) -> Result<Option<Page>, Fault>;

    /// How many accounts a page can hold.
    fn page_size(&self) -> usize;

    /// The first page of a search, which may hold accounts that were not asked for.
    /// `None` if the target cannot search by this attribute.
    async fn search(&self, kind: Kind, attribute: &str, value: &Value) -> Result<Option<Page>, TargetError>;

    async fn get(&self, kind: Kind, id: &str) -> Result<Account, TargetError>;

    /// Gives the account as it now stands, if the target said. A create always gives the id.
    async fn write(&self, kind: Kind, write: &Write) -> Result<Written, TargetError>;

    /// Shows that the address and the credentials are good.
    async fn check(&self) -> Result<(), Fault>;
}

#[derive(Debug, Default)]
pub struct Page {
    pub accounts: Vec<Account>,
    /// What the target claims to hold in all.
    pub total: Option<u64>,
    pub next: Option<String>,
}

#[derive(Clone, Debug)]
pub enum Write {
    Create(Values),
    /// With `read_back`, an echo is fetched if the target gives none.
    Update {
        id: String,
        changes: Vec<Change>,
        read_back: bool,
    },
    Delete {
        id: String,
    },
}

#[derive(Debug)]
pub struct Written {
    pub id: String,
    /// The account's values after the write.
    pub echo: Option<Values>,
}

#[derive(Clone, Debug, thiserror::Error)]
pub enum TargetError {
    #[error(transparent)]
    Fault(#[from] Fault),
    /// The target is there, and the account is not.
    #[error("the account does not exist in the target")]
    Gone,
    /// The write was refused, perhaps because such an account exists.
    #[error("{0}")]
    Conflict(String),
    /// Nothing was written.
    #[error("{0}")]
    Rejected(String),
    /// Nothing was written, and the cause may be the credentials and not the record.
    #[error("{0}")]
    Denied(String),
    /// The write may or may not have taken effect, and the fault is not the record's.
    #[error("{0}")]
    Unavailable(String),
}

/// The target's view of a mapped attribute.
pub fn describe(kind: Kind, path: &AttributePath, place: &Place, problems: &mut Problems) -> Result<Attribute, String> {
    scim::describe(kind, path, place, problems)
}

/// Attributes without which nothing can be created.
pub fn required_attributes(kind: Kind) -> &'static [&'static str] {
    scim::required_attributes(kind)
}

pub fn default_mapping() -> AttributeMappingSpec {
    scim::default_mapping()
}

/// Names the server. Ids from one mean nothing to another.
pub fn identity(spec: &TargetSpec) -> String {
    spec.scim.as_ref().map(scim::identity).unwrap_or_default()
}

pub fn open(
    spec: &TargetSpec,
    users: Option<&Mapping>,
    data: &Data,
    place: &Place,
) -> Result<Box<dyn Target>, Problem> {
    if !(1..=256).contains(&spec.max_concurrency) {
        return Err(place.field("maxConcurrency").error("must be from 1 to 256"));
    }
    if spec.requests_per_second.is_some_and(|rate| rate < 0.01) {
        return Err(place.field("requestsPerSecond").error("must be 0.01 at the least"));
    }
    match &spec.scim {
        Some(scim) => Ok(Box::new(scim::ScimTarget::new(scim, spec, users, data, &place.field("scim"))?)),
        None => Err(place.error("name the target system: scim")),
    }
}
