//! Tells others what a job does. During a cycle, every operation goes through the `Reporter`, which counts it and adds
//! it to the provisioning log. Between cycles, `status` and `notification` put the stored state into words.

mod counts;
mod log;
mod notification;
mod reporter;
pub mod status;

pub use counts::{Tally, describe_cycle};
pub use notification::{Notification, next_notification};
pub use reporter::{Clock, Observer, OnDemandPerson, Reporter};
