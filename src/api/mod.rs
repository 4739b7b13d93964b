//! The three custom resources and their status.
#![allow(clippy::duplicated_attributes, reason = "it takes two printer columns of one type for a repeated attribute")]

mod assignments;
mod connection;
mod crds;
mod directory;
mod directory_target;
mod filter;
mod hr;
mod http;
mod job;
mod mapping;
mod notifications;
mod scalars;
mod scim;
mod source;
mod sql;
mod status;
mod target;
pub mod yaml;

pub use self::http::*;
pub use assignments::*;
pub use connection::*;
pub use crds::crds;
pub use directory::*;
pub use directory_target::*;
pub use filter::*;
pub use hr::*;
pub use job::*;
pub use mapping::*;
pub use notifications::*;
pub use scalars::*;
pub use scim::*;
pub use source::*;
pub use sql::*;
pub use status::*;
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
