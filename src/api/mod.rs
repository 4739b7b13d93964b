//! The custom resources and their status: ProvisioningJob (`job`), ScopingFilter (`filter`), AttributeMapping
//! (`mapping`) and ProvisioningSource (`source`). `systems` has the fields of each source and target, and registers them.
//!
//! The CRDs and the reference of fields are generated from these types, so a comment on a field is what users read. Field
//! names and their meanings are released: add to them, and change none.
#![allow(clippy::duplicated_attributes, reason = "it takes two printer columns of one type for a repeated attribute")]

mod assignments;
mod connection;
mod crds;
mod filter;
mod job;
mod mapping;
mod notifications;
mod reading;
mod scalars;
mod source;
mod source_status;
mod status;
mod system_names;
mod systems;
mod target;
pub mod yaml;

pub use assignments::*;
pub use connection::*;
pub use crds::crds;
pub use filter::*;
pub use job::*;
pub use mapping::*;
pub use notifications::*;
pub use reading::*;
pub use scalars::*;
pub use source::*;
pub use source_status::*;
pub use status::*;
pub use system_names::manifest_spelling;
pub use systems::*;
pub use target::*;

pub const GROUP: &str = "rollcall.dev";
pub const API_VERSION: &str = "rollcall.dev/v1alpha1";

pub const REQUESTED_AT: &str = "rollcall.dev/requestedAt";
pub const RESTART_AT: &str = "rollcall.dev/restartAt";
pub const VERIFY_AT: &str = "rollcall.dev/verifyAt";
pub const RESET_SCOPE: &str = "rollcall.dev/resetScope";
pub const APPROVE_REMOVALS: &str = "rollcall.dev/approveRemovals";

pub fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}
