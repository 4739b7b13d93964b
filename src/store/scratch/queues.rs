//! Queues of records that wait for some work in this cycle. A queue is in order of id, and has each record once.

use std::collections::HashSet;
use std::fmt;

use serde::{Deserialize, Serialize};

use super::Scratch;
use super::accounts::ObservedAccount;
use super::claims::{self, Claim};
use crate::model::{Action, Fault, Kind, Values};
use crate::store::sql::{Parameter, Row, Sql, from_json, to_json};
use crate::store::{Entry, PAGE};

/// What the records in a queue wait for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Work {
    /// The source has reported them as removed.
    MarkGone,
    /// Their accounts are to be read.
    Refresh,
    /// Their accounts are to be looked for.
    Search,
    /// Each has found an account, and it is yet to be decided whose that is.
    Adopt,
    /// The accounts of the people whom they refer to are to be looked for.
    FindReferents,
    /// Removals that the guard has yet to count.
    Remove,
    /// Removals that have passed the guard.
    Released,
    /// Creates, and updates that are not removals.
    Write,
    /// Their writes need a name that another account has.
    AwaitName,
    /// Memberships that are to end, and that the guard counts.
    Revoke,
    /// Memberships that are to end, and that the guard need not count.
    RevokeUncounted,
    /// They are to be planned again in the next round.
    Replan,
    /// People of a ProvisioningSource whom the job's own people refer to.
    ReadReferents,
    /// People of a ProvisioningSource whom the job has not stored, and who have lost a value since its last read.
    NoteLosses,
}

/// Names one queue. Each kind of record has its own in every round of a cycle.
#[derive(Clone, Copy, Debug)]
pub struct Queue {
    pub kind: Kind,
    pub round: u8,
    pub work: Work,
}

/// One number for each queue, with a byte for each field.
impl From<Queue> for Parameter {
    fn from(Queue { kind, round, work }: Queue) -> Self {
        ((kind as i64) << 16 | i64::from(round) << 8 | work as i64).into()
    }
}

pub struct QueueItem {
    pub id: String,
    pub note: Note,
}

impl QueueItem {
    /// With no note.
    pub fn of(entry: &Entry) -> Self {
        Self { id: entry.id.clone(), note: Note::None }
    }
}

/// What the work on a queued record needs to know beside the record itself.
#[derive(Deserialize, Serialize)]
pub enum Note {
    None,
    /// For `MarkGone`: the source has said that the record cannot come back.
    Purged,
    /// For `Adopt`.
    Match {
        by: MatchedBy,
        account: ObservedAccount,
    },
    /// For `Remove`: the action and the account that an approval would cover.
    Removal {
        action: Action,
        account: String,
    },
    /// For `AwaitName`: the target's message, if the write has been tried.
    Refusal(String),
    /// For `Revoke` and `RevokeUncounted`.
    MemberName(String),
    /// For `Replan`: the only reason is a change in a user whom the record refers to.
    ReferentChanged,
    /// As `ReferentChanged`, but the record has already been counted as unchanged, so that count has to be undone.
    CountedAsUnchanged,
    /// For `NoteLosses`: the attributes in question, as they were before.
    Earlier(Values),
}

/// How a record's account was found.
#[derive(Deserialize, Serialize)]
pub enum MatchedBy {
    Attribute(String),
    TieBreak,
    /// The target's listing has an account with the id in the record's link.
    Id,
}

impl fmt::Display for MatchedBy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Attribute(name) => name,
            Self::TieBreak => "tieBreaks",
            Self::Id => "id",
        })
    }
}

fn read_item(row: &Row) -> Result<QueueItem, Fault> {
    let note = row.optional_text(1)?.map_or(Ok(Note::None), |json| from_json(&json))?;
    Ok(QueueItem { id: row.text(0)?, note })
}

impl Scratch {
    /// A record that is in the queue already keeps its note, unless it now comes with none.
    pub async fn enqueue(&self, items: Vec<(Queue, QueueItem)>) -> Result<(), Fault> {
        self.enqueue_and_claim(items, Vec::new()).await
    }

    /// `enqueue` and `claim` in one write.
    pub async fn enqueue_and_claim(
        &self,
        items: Vec<(Queue, QueueItem)>,
        claims: Vec<(Claim, String)>,
    ) -> Result<(), Fault> {
        let mut rows = Vec::with_capacity(items.len());
        for (queue, QueueItem { id, note }) in items {
            let note = if matches!(note, Note::None) { None } else { Some(to_json(&note)?) };
            rows.push([queue.into(), id.into(), note.into()]);
        }
        let items = Sql::insert(
            "INSERT INTO queues",
            rows,
            "ON CONFLICT DO UPDATE SET note = NULL WHERE excluded.note IS NULL",
        );
        self.0.write(items.into_iter().chain(claims::inserts(claims))).await
    }

    /// Those of a page of ids that are in the queue.
    pub async fn queued(&self, queue: Queue, ids: impl IntoIterator<Item = &String>) -> Result<HashSet<String>, Fault> {
        let sql = Sql::new("SELECT id FROM queues WHERE queue = ? AND id IN ").bind(queue).list(ids);
        Ok(self.0.query(sql, |row| row.text(0)).await?.into_iter().collect())
    }

    pub async fn dequeue(&self, queue: Queue, id: &str) -> Result<(), Fault> {
        self.0.write([Sql::new("DELETE FROM queues WHERE queue = ? AND id = ?").bind(queue).bind(id)]).await
    }

    /// The page that follows the id `after`.
    pub async fn items(&self, queue: Queue, after: &str) -> Result<Vec<QueueItem>, Fault> {
        let sql = Sql::new("SELECT id, note FROM queues WHERE queue = ? AND id > ? ORDER BY id LIMIT ?");
        self.0.query(sql.bind(queue).bind(after).bind(PAGE), read_item).await
    }

    /// The items for at most a page of ids.
    pub async fn items_of(
        &self,
        queue: Queue,
        ids: impl IntoIterator<Item = &String>,
    ) -> Result<Vec<QueueItem>, Fault> {
        let sql = Sql::new("SELECT id, note FROM queues WHERE queue = ? AND id IN ").bind(queue).list(ids);
        self.0.query(sql, read_item).await
    }

    pub async fn length(&self, queue: Queue) -> Result<u64, Fault> {
        self.0.count(Sql::new("SELECT COUNT(*) FROM queues WHERE queue = ?").bind(queue)).await
    }
}
