//! What the steps of one cycle share. Nothing here decides what a step does, and nothing here calls a step.
//!
//! - `Context` is the cycle's connections and settings: the job, the store, the scratch space, the target, the reporter.
//! - `Pass` narrows it to users or to groups, in one round of planning and writing.
//! - `load` and `Pages` give a pass's records with all that the rules need, and `outcome` notes what became of one.
//!   `computed` has the attributes that follow from groups, and `Others` the people whom the job does not store.
//! - `health`, `id_checks` and `crash_delay` keep what the cycle has learned about the target so far, and
//!   `milestones` how far it has come.
//! - `target_record` keeps what the job has learned from the writes that it read back, and `unstored` adds to that.

mod computed;
mod crash_delay;
mod cycle_context;
mod health;
mod id_checks;
pub mod load;
mod milestones;
mod others;
pub mod outcome;
mod pages;
mod pass;
pub mod scrub;
mod source_facts;
mod target_record;
pub mod unstored;

pub use computed::add_computed_attributes;
pub use cycle_context::{Context, Extent, Setup};
pub use health::{Suspect, check_failure_volume};
pub use milestones::{AfterRead, Phase};
pub use others::Others;
pub use pages::{Pages, Which};
pub use pass::Pass;
pub use source_facts::SourceFacts;
