//! Compiles a ProvisioningJob, with the filters, mappings and Secrets that it refers to, into a `Job` that is ready to
//! run. Every mistake is reported with its field, and nothing here uses the network.

mod column_reader;
mod compiled;
mod digest;
mod policy;
mod resources;
mod subscriber;
mod webhook;

pub use column_reader::ColumnReader;
pub use compiled::{Job, JobSource, Watchable, review_intervals, review_pick};
pub use digest::keep_only_rules;
pub use policy::Policy;
pub use resources::Resources;
pub use subscriber::{Selection, Subscriber, source_key};
