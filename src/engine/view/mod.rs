//! What a job can see of a ProvisioningSource. Nothing of a source reaches a job in any other way.
//!
//! `readiness` says whether the source can be used now, and `subscription` tells the source what the job needs.
//! `records` gives the records of one version, with only the attributes that the job may read. `uploads` keeps pushed
//! records from being lost on the way to a source.

mod readiness;
mod records;
mod subscription;
mod uploads;

pub use readiness::{SourceReadiness, news_for_jobs};
pub use records::{SourceView, Visible, stored_spellings};
pub use subscription::{heeds_requests, subscribe};
