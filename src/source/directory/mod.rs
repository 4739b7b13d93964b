//! What directories share. Each feeds its changes into a *ledger*, a stored copy of what it last
//! said, and the ledger gives the engine whole records with their names resolved. A change whose
//! effects are plain is passed on alone; after any other, the whole ledger is.

mod emit;
mod ledger;
mod listed;
mod stored;

use std::collections::{BTreeMap, BTreeSet};

use async_trait::async_trait;
use tokio::sync::mpsc;

use super::{Batch, Reading, Request, Source, Wanted};
use crate::model::{DISPLAY_NAME, Fault, Kind, OBJECT_ID, Outage, Place};
use crate::rules::Reads;
pub use ledger::Ledger;
pub use listed::Listed;
pub use stored::{Holder, Item, LedgerStore, LedgerWrite, Standing};

const MAX_FULL_READS: usize = 3;

#[async_trait]
pub trait Feed: Send + Sync {
    /// Brings the ledger up to date from `cursor`, or from nothing.
    async fn pull(&self, cursor: Option<&str>, ledger: &mut Ledger<'_>) -> Result<Pulled, Fault>;
}

pub enum Pulled {
    /// Where to go on from; `None` if there is no way but to read everything again.
    To(Option<String>),
    /// Only a full read can tell what has happened.
    Lost,
}

/// Roles, by what is assigned.
#[derive(Debug, Default)]
pub struct Assigned {
    pub roles: BTreeMap<(Kind, String), BTreeSet<String>>,
    pub nested: bool,
}

/// Each attribute that the rules ask of a directory, with the place that requires it, if one does.
pub fn asked(reads: &Reads) -> impl Iterator<Item = (&String, Option<&Place>)> {
    let optional = reads.optional.iter().filter(|name| !reads.required.contains_key(*name) && *name != OBJECT_ID);
    reads.required.iter().map(|(name, place)| (name, Some(place))).chain(optional.map(|name| (name, None)))
}

/// Rules find a group by its name, so that is read whether or not a mapping asks for it.
pub fn group_reads(wanted: Wanted) -> Reads {
    let mut reads = wanted.groups.clone();
    reads.attribute(DISPLAY_NAME, None);
    reads
}

pub struct Directory<F>(pub F);

impl<F: Feed> Directory<F> {
    /// Gives whether the feed could follow on from the ledger's cursor.
    async fn follow(&self, ledger: &mut Ledger<'_>) -> Result<bool, Fault> {
        let Some(cursor) = ledger.cursor() else { return Ok(false) };
        Ok(match self.0.pull(Some(&cursor), ledger).await? {
            Pulled::To(next) if ledger.cursor().is_some() => ledger.move_to(next).await.map(|()| true)?,
            _ => false,
        })
    }

    async fn read_all(&self, ledger: &mut Ledger<'_>) -> Result<(), Fault> {
        for _ in 0..MAX_FULL_READS {
            ledger.start_over().await?;
            let Pulled::To(cursor) = self.0.pull(None, ledger).await? else { continue };
            ledger.move_to(cursor).await?;
            // Whoever moved during the read may have been passed over, and must not look like a leaver.
            if ledger.cursor().is_none() || self.follow(ledger).await? {
                return Ok(());
            }
        }
        Err(Outage::SourceUnreadable.fault("the directory asked for a new start after each of three full reads"))
    }
}

#[async_trait]
impl<F: Feed> Source for Directory<F> {
    async fn read(&self, request: Request<'_>, sink: mpsc::Sender<Batch>) -> Result<Reading, Fault> {
        let mut ledger = Ledger::open(request).await?;
        if request.afresh || !self.follow(&mut ledger).await? {
            self.read_all(&mut ledger).await?;
        }
        ledger.emit(&sink).await
    }

    fn keeps_ledger(&self) -> bool {
        true
    }
}
