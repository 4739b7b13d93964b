//! The engine runs one job's cycles. It knows no cluster and no particular source or target.
//!
//! # The five steps
//!
//! `cycle::run` calls them in this order. Each has a folder.
//!
//! | Step | Reads | Changes | Gives |
//! |---|---|---|---|
//! | `read` | the source | the mirror; makes changed records due | the watermark, and facts about the source |
//! | `plan` | due records, the target | links; fills the queues of writes | a `Plan` |
//! | `guard` | the queued removals | marks those that may go ahead | what is `Held` |
//! | `apply` | the queues | the target, removals first; links | what was `Applied` |
//! | `commit` | what is still due | the watermark; fails unfinished records | nothing |
//!
//! # The other folders
//!
//! | Folder | Job |
//! |---|---|
//! | `job` | Compiles a ProvisioningJob and what it refers to |
//! | `decide` | Every decision about access, as pure functions with tables of tests. **Start a review here** |
//! | `view` | What a job can see of a ProvisioningSource |
//! | `report` | Counts, the provisioning log, the status and notifications |
//! | `context` | What the steps share in one cycle: the store, the target, loading and saving records |
//! | `members` | What `plan` and `apply` both need to know about the members of groups |
//! | `run` | What surrounds a cycle: which kind is due, dry runs, quarantine |
//! | `shared_source` | Reads a ProvisioningSource and stores its records, once for all its jobs |
//! | `commands` | `plan`, `explain` and `check`, and provisioning one person on demand |
//!
//! Imports go one way: `job`, `decide`, `schedule`, `view`, `report`, `context`, `members`, the five steps in their
//! order, `cycle`, `run`, `shared_source`, `commands`. Each uses only those before it.
//!
//! # A record's states
//!
//! A *record* is a user or a group of the source, and its *account* is what stands for it in the target. A *link* joins
//! the two. `store::Entry` holds all that is stored about a record.
//!
//! ```text
//!               create, or match                       no longer entitled
//!   unlinked ----------------------> linked, active ------------------------> removal queued
//!     ^  ^                             |        ^                               |       |
//!     |  |   absence is proven         |        | entitled again       too many |       | few enough
//!     |  +-----------------------------+        |                               v       |
//!     |                                         |                             held      |
//!     |                                         |                      approval |       v
//!     |                                         |                               +--> released
//!     |                                         |                                         | |
//!     |                                  linked, disabled <------------- disable ---------+ |
//!     +--------------------------------------------------------------- delete --------------+
//! ```
//!
//! A hold also ends when the source recovers. Deleting a disabled account passes the guard like any other removal. In
//! any state a record can be *due*, so that the next cycle looks at it, and *failing*, so that it is reported and retried.
//!
//! # The invariants, and where each is enforced
//!
//! `docs/cycles.md` says what each promises to users.
//!
//! | Invariant | Enforced by |
//! |---|---|
//! | Success is earned | `commit::unfinished` fails every record with work left; `apply::read_back` reads writes back until `decide::trust` believes the target, and `decide::check_effect` refuses one that had no effect; `run::finish::result_of` gives Succeeded only with no failure and no hold |
//! | Unknown is neither true nor false | `decide::entitlement` has three answers, and `decide::uncertain` keeps only the removals that apply whatever the unknown value is |
//! | Absence needs proof | A 404 only sets `Link::not_found`. `plan::absence` drops the link once a search agrees, and `plan::lookup` tests that searches work |
//! | An account belongs to one person | `decide::ownership` for an account that is found, `decide::identity` for one that is linked |
//! | A removal always gets through | `decide::has_access_to_lose` exempts it from backoff and quarantine; `apply` sends it first, and `run::lookout` interrupts a long cycle for it; `decide::fallback` lists what is sent if the removal is refused |
//! | A hold ends only by approval or by the source recovering | `decide::threshold` counts against the population before the change; only `guard` sets `Entry::released`, and `apply::queue` sends no removal without it |
//! | The result depends on the present | `run::start` has the mirror rebuilt when the rules change, and `plan::round` then forgets earlier findings |
//! | Only what is linked is touched | `apply::task` builds an update or a delete only from a link, and `plan` queues nothing for an account that is right |
//! | Secrets stay secret | `report::Reporter` and `context::scrub` clean every message; `Context::save` stores no hidden value |
//! | Tenants are isolated | A job gets only its own namespace's `Resources`, from `operator::resolve`. Of a ProvisioningSource, `job::subscriber` says what it may read, and `view` gives it nothing else |

mod apply;
mod commands;
mod commit;
mod context;
mod cycle;
mod decide;
mod guard;
mod job;
mod members;
mod plan;
mod read;
mod report;
mod run;
mod schedule;
mod shared_source;
mod view;

pub use commands::{
    CommandResult, ExplainedAttribute, ExplainedClause, Explanation, OnDemandRequest, StatelessCommand, Summary,
    WriteReport, check_source, execute, probe_source, provision_on_demand,
};
pub use job::{Job, Resources, Watchable, source_key};
pub use read::shared::is_concerned;
pub use report::{Notification, Observer, describe_cycle, next_notification, status};
pub use run::{Ended, Run};
pub use schedule::{inputs_changed, is_disabled, next_cycle_at};
pub use shared_source::{
    Demand, SharedSource, SourceRun, SourceSituation, Widening, next_read_at, note_invalid, prepare_dry_run,
    source_status,
};
pub use view::{SourceReadiness, news_for_jobs, subscribe};

#[cfg(test)]
mod histories;
#[cfg(test)]
mod tests;
