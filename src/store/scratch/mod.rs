//! One cycle's working sets. They live in a temporary database, so that memory does not grow with the directory, and
//! nothing in them is needed after a crash.
//!
//! `staged` and `members` hold what was read from the source until it is merged, and `renamed` changes ids in them.
//! `queues` holds the records that wait
//! for some work, `claims` the values that they want for themselves, and `accounts` a listing of the target. `space` is
//! the database itself, and `cache` sizes its page cache.

mod accounts;
mod cache;
mod claims;
mod members;
mod queues;
mod renamed;
mod space;
mod staged;

pub use accounts::ObservedAccount;
pub use claims::{Claim, Claimants};
pub use queues::{MatchedBy, Note, Queue, QueueItem, Work};
pub use renamed::Renamed;
use space::Space;
pub use staged::{Staged, StagedId, StagedRow};

/// A handle to one cycle's temporary database. Clones share it.
#[derive(Clone, Default)]
pub struct Scratch(Space);
