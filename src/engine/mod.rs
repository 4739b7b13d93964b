//! One cycle: read, plan, guard, apply, commit.

mod adoption;
mod apply;
mod bindings;
mod changes;
mod context;
mod cycle;
mod decide;
mod difference;
mod edges;
mod explain;
mod focus;
mod guard;
mod health;
mod inquiry;
mod job;
mod journal;
mod known;
mod landing;
mod leavers;
mod lookup;
mod matching;
mod members;
mod merge;
mod mirror;
mod nameless;
mod notice;
mod outcome;
mod pager;
mod pass;
mod plan;
mod policy;
mod probe;
mod report;
mod run;
mod schedule;
mod send;
pub mod status;
mod unique;

pub use explain::{ExplainedAttribute, ExplainedClause, Explanation};
pub use focus::Demand;
pub use inquiry::{Answer, Inquiry, Summary};
pub use job::{Job, Resources};
pub use notice::{Notice, next_notice};
pub use probe::{probe_source, probe_target};
pub use report::{Observer, describe_cycle};
pub use run::{Ended, Run};
pub use schedule::{inputs_changed, is_disabled, next_cycle_at};

#[cfg(test)]
mod tests;
