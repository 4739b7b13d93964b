//! What all directory sources share. Each implements `Feed`, which writes the directory's changes into a *cache*: a
//! stored copy of its users and groups. The engine then gets whole records from the cache.
//!
//! Entries refer to each other by *names*, such as DNs, which the cache resolves to ids. A change that affects no other
//! record is sent to the engine alone; after any other change, the whole cache is sent.
//!
//! - `cache` applies changes and tracks them, and `emit` sends them to the engine.
//! - `stored` has the stored formats and the trait that the store implements.
//! - `listed` is a compact set of the ids that a listing returned.

mod cache;
mod emit;
mod listed;
mod stored;

use std::collections::{BTreeMap, BTreeSet};

use async_trait::async_trait;
use tokio::sync::mpsc;

use super::{Batch, Reading, Request, Source, Wanted};
use crate::model::{DISPLAY_NAME, Fault, FieldPath, Kind, OBJECT_ID, Outage};
use crate::rules::Reads;
pub use cache::{Cache, stored_cursor};
pub use listed::Listed;
pub use stored::{CacheStore, CacheWrite, Existence, Item, NameOwner};

const MAX_FULL_READS: usize = 3;

/// A directory that can be read in full, and then asked what has changed.
#[async_trait]
pub trait Feed: Send + Sync {
    /// Brings the cache up to date with the changes since `cursor`. With no cursor, reads everything.
    async fn pull(&self, cursor: Option<&str>, cache: &mut Cache<'_>) -> Result<Pulled, Fault>;

    /// See `Source::watch`.
    async fn watch(&self, _cache: &dyn CacheStore, _changed: &(dyn Fn() + Sync)) {}
}

/// The outcome of `Feed::pull`.
pub enum Pulled {
    /// The cursor for the next pull; `None` if that will have to read everything again.
    To(Option<String>),
    /// The changes could not be followed, so a full read is needed now.
    NeedsFullRead,
}

/// An application's role assignments, as the directory has them.
#[derive(Debug, Default)]
pub struct Assigned {
    /// The roles of each user or group that is assigned directly.
    pub roles: BTreeMap<(Kind, String), BTreeSet<String>>,
    /// Whether a group's assignment extends to the members of nested groups.
    pub nested: bool,
}

/// Each attribute that the rules read, with the path of a field that requires it; `None` if it is optional.
pub fn asked(reads: &Reads) -> impl Iterator<Item = (&String, Option<&FieldPath>)> {
    let optional = reads.optional.iter().filter(|name| !reads.required.contains_key(*name) && *name != OBJECT_ID);
    reads.required.iter().map(|(name, field_path)| (name, Some(field_path))).chain(optional.map(|name| (name, None)))
}

/// The attributes to read of groups. They always include the name, since rules find a group by it.
pub fn group_reads(wanted: Wanted) -> Reads {
    let mut reads = wanted.groups.clone();
    reads.attribute(DISPLAY_NAME, None);
    reads
}

/// Makes a `Source` of a `Feed`.
pub struct Directory<F>(pub F);

impl<F: Feed> Directory<F> {
    /// Pulls the changes since the cache's cursor. Returns false if a full read is needed instead.
    async fn follow(&self, cache: &mut Cache<'_>) -> Result<bool, Fault> {
        let Some(cursor) = cache.cursor() else { return Ok(false) };
        Ok(match self.0.pull(Some(&cursor), cache).await? {
            Pulled::To(next) if cache.cursor().is_some() => cache.move_to(next).await.map(|()| true)?,
            _ => false,
        })
    }

    async fn read_all(&self, cache: &mut Cache<'_>) -> Result<(), Fault> {
        for _ in 0..MAX_FULL_READS {
            cache.start_over().await?;
            let Pulled::To(cursor) = self.0.pull(None, cache).await? else { continue };
            cache.move_to(cursor).await?;
            // An entry that moved during the read may have been skipped. Pull the changes since, so that it does not
            // look like a leaver.
            if cache.cursor().is_none() || self.follow(cache).await? {
                return Ok(());
            }
        }
        Err(Outage::SourceUnreadable
            .fault("the directory's changes could not be followed after any of three full reads"))
    }
}

#[async_trait]
impl<F: Feed> Source for Directory<F> {
    async fn read(&self, request: Request<'_>, sink: mpsc::Sender<Batch>) -> Result<Reading, Fault> {
        let mut cache = Cache::open(request).await?;
        if request.force_full_read || !self.follow(&mut cache).await? {
            self.read_all(&mut cache).await?;
        }
        cache.emit(&sink).await
    }

    async fn watch(&self, cache: &dyn CacheStore, changed: &(dyn Fn() + Sync)) {
        self.0.watch(cache, changed).await;
    }

    fn keeps_cache(&self) -> bool {
        true
    }
}
