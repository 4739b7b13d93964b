//! The systems that accounts are kept in.

mod rehearsal;
mod scim;

use async_trait::async_trait;

use crate::api::{AttributeMappingSpec, ScimProfile, TargetAction, TargetSpec};
use crate::model::{Account, Attribute, AttributePath, Change, Fault, Kind, Place, Problem, Problems, Value, Values};
use crate::net::Data;
use crate::rules::Mapping;
pub use rehearsal::Rehearsal;
pub use scim::default_mapping;

/// Accounts come back with the attributes that the job's mapping names, null where empty.
#[async_trait]
pub trait Target: Send + Sync {
    /// This may ask the target, once. The limits can change as the target refuses things.
    async fn limits(&self) -> Result<Limits, Fault>;

    /// A page of all accounts, from the start or from an earlier page's `next`.
    /// `None` if the target is there but does not give the page.
    async fn list(&self, kind: Kind, size: usize, from: Option<&str>) -> Result<Option<Page>, Fault>;

    /// The first page of a search, which may hold accounts that were not asked for.
    /// `None` if the target cannot search by this attribute.
    async fn search(&self, kind: Kind, attribute: &str, value: &Value) -> Result<Option<Page>, TargetError>;

    async fn get(&self, kind: Kind, id: &str) -> Result<Account, TargetError>;

    /// Gives the account as it now stands, if the target said. A create always gives the id.
    async fn write(&self, kind: Kind, write: &Write) -> Result<Written, TargetError>;

    /// Sends up to `Limits::batch_size` writes together.
    async fn write_batch(&self, _kind: Kind, writes: &[Write]) -> Result<Outcomes, Fault> {
        Ok(writes.iter().map(|_| None).collect())
    }

    /// The accounts that the target shows in a group, which may not be all.
    async fn members(&self, group: &str) -> Result<Vec<String>, TargetError>;

    /// Asks from the account's side. `None` if the target cannot say.
    async fn is_member(&self, group: &str, account: &str) -> Result<Option<bool>, TargetError>;

    /// All of it or none. Adding a member or removing a stranger is no error.
    async fn change_members(&self, change: &MemberChange<'_>) -> Result<(), TargetError>;

    /// Shows that the address and the credentials are good for this kind.
    async fn check(&self, kind: Kind) -> Result<(), Fault>;
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Limits {
    pub page_size: usize,
    /// 0 if writes go one by one.
    pub batch_size: usize,
    pub members_per_request: usize,
    /// Any write to a group replaces its members, so it must be told which to keep.
    pub replaces_members: bool,
    /// A read shows a write at once.
    pub reads_back: bool,
}

/// For each write of a batch, its outcome; `None` if it has not been made and is to be sent alone.
pub type Outcomes = Vec<Option<Result<Written, TargetError>>>;

pub struct MemberChange<'a> {
    pub group: &'a str,
    pub accounts: &'a [String],
    pub is_addition: bool,
    /// See `Limits::replaces_members`.
    pub kept: &'a [String],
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
    Update(Update),
    Delete { id: String },
}

#[derive(Clone, Debug)]
pub struct Update {
    pub id: String,
    pub changes: Vec<Change>,
    /// An echo is fetched if the target gives none.
    pub read_back: bool,
    /// See `Limits::replaces_members`.
    pub kept_members: Vec<String>,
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

/// What a target can do with one kind of object, as far as is known without asking it.
#[derive(Default)]
pub struct Abilities {
    /// `None` for all.
    pub actions: Option<Vec<TargetAction>>,
    pub cannot_disable: bool,
    create_only: Vec<String>,
    profile: ScimProfile,
}

impl Abilities {
    pub fn of(spec: &TargetSpec, kind: Kind) -> Self {
        let Some(scim) = &spec.scim else { return Self::default() };
        let (features, profile) = (scim::declared(scim), scim.profile);
        let (actions, create_only, cannot_disable) = match kind {
            Kind::User => (features.user_actions, features.user_create_only, features.disable == Some(false)),
            Kind::Group => (features.group_actions, features.group_create_only, false),
        };
        Self { actions, cannot_disable, create_only: create_only.unwrap_or_default(), profile }
    }

    /// The target's view of a mapped attribute.
    pub fn describe(
        &self,
        kind: Kind,
        path: &AttributePath,
        place: &Place,
        problems: &mut Problems,
    ) -> Result<Attribute, String> {
        let attribute = scim::describe(kind, path, place, problems)?;
        let create_only = self
            .create_only
            .iter()
            .any(|name| name.eq_ignore_ascii_case(&path.name) || name.eq_ignore_ascii_case(&attribute.name));
        Ok(Attribute { create_only, ..attribute })
    }

    pub fn default_mapping(&self, kind: Kind) -> AttributeMappingSpec {
        default_mapping(self.profile, kind)
    }
}

/// The mappings of what is provisioned.
#[derive(Clone, Copy)]
pub struct Mappings<'a> {
    pub users: Option<&'a Mapping>,
    pub groups: Option<&'a Mapping>,
}

/// Attributes without which nothing can be created.
pub fn required_attributes(kind: Kind) -> &'static [&'static str] {
    scim::required_attributes(kind)
}

/// Names the server. Ids from one mean nothing to another.
pub fn identity(spec: &TargetSpec) -> String {
    spec.scim.as_ref().map(scim::identity).unwrap_or_default()
}

pub fn open(spec: &TargetSpec, mappings: Mappings, data: &Data, place: &Place) -> Result<Box<dyn Target>, Problem> {
    if !(1..=256).contains(&spec.max_concurrency) {
        return Err(place.field("maxConcurrency").error("must be from 1 to 256"));
    }
    if spec.requests_per_second.is_some_and(|rate| rate < 0.01) {
        return Err(place.field("requestsPerSecond").error("must be 0.01 at the least"));
    }
    match &spec.scim {
        Some(scim) => Ok(Box::new(scim::ScimTarget::new(scim, spec, mappings, data, &place.field("scim"))?)),
        None => Err(place.error("name the target system: scim")),
    }
}
