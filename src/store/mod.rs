//! What jobs remember between cycles, in SQLite or PostgreSQL. A `Store` has every job; a `JobStore` is one job's part.
//!
//! - What is stored: `state` (about the job as a whole) and `entry` (about one record).
//! - Queries, by subject: `entries`, `source_members`, `target_members`, `pending` (follow-up work), `totals`, `log`,
//!   `cache` (the directory cache), `uploads` and `on_demand` (requests to provision one person).
//! - A ProvisioningSource is stored as a job is, under a `JobKey` of its own. `snapshot` says what it stores,
//!   `snapshot_rows` has the queries, and `subscriptions` what jobs need from it.
//! - Whole stores and jobs: `open`, `migrate`, `archive` (export and import) and `tables` (copy and delete).
//! - SQL: `sql` builds statements, `codes` has their constants, and `database` runs them on `sqlite` or `postgres`.
//! - `scratch` is a temporary database for the working sets of one cycle.
//!
//! A query with an `after` argument gives one page: up to `PAGE` rows that follow that key. Start with `""`.

mod archive;
mod cache;
mod codes;
mod compression;
mod database;
mod entries;
mod entry;
mod log;
mod migrate;
mod on_demand;
mod open;
mod pending;
mod postgres;
mod scratch;
mod snapshot;
mod snapshot_rows;
mod source_members;
mod sql;
mod sqlite;
mod state;
mod statistics;
mod subscriptions;
mod tables;
mod target_members;
mod totals;
mod trust;
mod uploads;

use std::fs::File;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use serde::{Deserialize, Serialize};

use crate::model::Fault;
use database::{Database, Precondition};
pub use entry::*;
pub use log::{LogEntry, LogPage, LogQuery, LogResult, LogStep};
pub use open::Location;
pub use pending::Topic;
pub use scratch::{
    Claim, Claimants, MatchedBy, Note, ObservedAccount, Queue, QueueItem, Renamed, Scratch, Staged, StagedId,
    StagedRow, Work,
};
pub use snapshot::*;
pub use snapshot_rows::{ChangeCursor, SnapshotRows};
pub use source_members::{SourceMembership, TransitiveMembership};
use sql::{Sql, from_json, to_json};
pub use state::*;
pub use subscriptions::Subscription;
pub use target_members::{DesiredMembers, ExtraMember, MemberState};
pub use trust::*;
pub use uploads::{Acceptance, UploadsOf};

/// Rows are read and written this many at a time.
pub const PAGE: usize = 500;
const IN_USE: &str = "another rollcall process is using this state";

/// The database that has the state of all jobs.
#[derive(Clone)]
pub struct Store {
    database: Arc<Database>,
    /// For SQLite, the lock file that keeps a second writing process out.
    _lock: Option<Arc<File>>,
}

/// The namespace and name of a ProvisioningJob, or of a ProvisioningSource.
#[derive(Clone, Debug, Deserialize, Eq, Hash, Ord, PartialEq, PartialOrd, Serialize)]
pub struct JobKey {
    pub namespace: String,
    pub name: String,
}

/// No job's name has a slash, so a source's key is never a job's.
const SOURCE_PREFIX: &str = "psrc/";

impl JobKey {
    pub fn of_source(namespace: &str, name: &str) -> Self {
        Self { namespace: namespace.into(), name: format!("{SOURCE_PREFIX}{name}") }
    }

    pub fn is_source(&self) -> bool {
        self.name.starts_with(SOURCE_PREFIX)
    }

    pub fn noun(&self) -> &'static str {
        if self.is_source() { "source" } else { "job" }
    }

    /// Such as `the ProvisioningSource identity/corp`.
    pub fn described(&self) -> String {
        let kind = if self.is_source() { "ProvisioningSource" } else { "ProvisioningJob" };
        format!("the {kind} {}/{}", self.namespace, self.resource_name())
    }

    /// The resource's `metadata.name`.
    pub fn resource_name(&self) -> &str {
        self.name.strip_prefix(SOURCE_PREFIX).unwrap_or(&self.name)
    }
}

impl std::fmt::Display for JobKey {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}/{}", self.namespace, self.name)
    }
}

/// One job's part of a store.
#[derive(Clone)]
pub struct JobStore {
    store: Store,
    id: i64,
    /// A random fencing token. Opening the job for writing stores a new one, and writes with the old one then fail.
    writer: i64,
    /// False once the stored totals are known to have been dropped.
    has_totals: Arc<AtomicBool>,
}

/// The `writer` of a job that is open only for reading. It matches no stored token.
const NO_WRITER: i64 = -1;

impl Store {
    /// Opens the job for reading only. `None` if it has no state.
    pub async fn find(&self, key: &JobKey) -> Result<Option<JobStore>, Fault> {
        let sql = Sql::new("SELECT id FROM jobs WHERE namespace = ? AND name = ?").bind(&key.namespace).bind(&key.name);
        let ids = self.database.query(sql, |row| row.integer(0)).await?;
        Ok(ids.first().map(|id| JobStore {
            store: self.clone(),
            id: *id,
            writer: NO_WRITER,
            has_totals: Arc::new(true.into()),
        }))
    }

    pub async fn keys(&self) -> Result<Vec<JobKey>, Fault> {
        let sql = Sql::new("SELECT namespace, name FROM jobs WHERE namespace <> '' ORDER BY namespace, name");
        self.database.query(sql, |row| Ok(JobKey { namespace: row.text(0)?, name: row.text(1)? })).await
    }

    /// Makes the caller the job's only writer, and starts the job's state if it has none.
    pub async fn open_for_writing(&self, key: &JobKey) -> Result<JobStore, Fault> {
        let writer = rand::random_range(0..i64::MAX);
        let start = Sql::new(
            "INSERT INTO jobs (id, namespace, name, state, writer) SELECT COALESCE(MAX(id), 0) + 1, ?, ?, ?, ? FROM jobs \
             WHERE true ON CONFLICT (namespace, name) DO UPDATE SET writer = excluded.writer",
        );
        let start = start.bind(&key.namespace).bind(&key.name).bind(to_json(&JobState::new())?).bind(writer);
        self.database.write_if(Precondition::Alone, vec![start]).await?;
        let job = self.find(key).await?.ok_or_else(|| Fault::Store(format!("the state of {key} vanished")))?;
        Ok(JobStore { writer, ..job })
    }

    /// A temporary copy of the job's state, without its log, for a dry run to work on.
    pub async fn copy(&self, key: &JobKey) -> Result<JobStore, Fault> {
        self.copy_to(key, &Self::temporary().await?).await
    }

    /// As `copy`, into a store that does not have the job.
    pub async fn copy_to(&self, key: &JobKey, other: &Self) -> Result<JobStore, Fault> {
        let copy = other.open_for_writing(key).await?;
        if let Some(original) = self.find(key).await? {
            copy.save_state(&original.state().await?).await?;
            original.copy_rows(tables::ALL_BUT_LOG, &copy).await?;
        }
        Ok(copy)
    }

    pub async fn delete(&self, key: &JobKey) -> Result<(), Fault> {
        let Some(job) = self.find(key).await? else { return Ok(()) };
        self.database.write_if(Precondition::Alone, job.deletion()).await
    }

    /// Moves SQLite's write-ahead log into the database file, so that a copy of that file alone is complete.
    pub async fn checkpoint(&self) -> Result<(), Fault> {
        self.database.checkpoint().await
    }

    pub async fn ping(&self) -> Result<(), Fault> {
        self.database.count(Sql::new("SELECT COUNT(*) FROM migrations")).await.map(drop)
    }
}

impl JobStore {
    fn database(&self) -> &Database {
        &self.store.database
    }

    /// The store that this job is part of.
    pub fn whole(&self) -> &Store {
        &self.store
    }

    /// Runs the statements in one transaction. Fails if the job has since been opened for writing by someone else.
    async fn write(&self, statements: impl IntoIterator<Item = Sql>) -> Result<(), Fault> {
        let precondition = Precondition::Writer { job: self.id, writer: self.writer };
        self.database().write_if(precondition, statements.into_iter().collect()).await
    }

    pub async fn state(&self) -> Result<JobState, Fault> {
        let sql = Sql::new("SELECT state FROM jobs WHERE id = ?").bind(self.id);
        // The token is checked too, because the id of a deleted job may have been reused for another job.
        let sql = if self.writer == NO_WRITER { sql } else { sql.then(" AND writer = ?").bind(self.writer) };
        let mut states = self.database().query(sql, |row| from_json(&row.text(0)?)).await?;
        states.pop().ok_or_else(database::superseded)
    }

    fn update_state_sql(&self, state: &JobState) -> Result<Sql, Fault> {
        Ok(Sql::new("UPDATE jobs SET state = ? WHERE id = ?").bind(to_json(state)?).bind(self.id))
    }

    pub async fn save_state(&self, state: &JobState) -> Result<(), Fault> {
        self.write([self.update_state_sql(state)?]).await
    }

    /// Drops the mirror and every link, and saves `state` in the same transaction. The log and the uploads stay.
    pub async fn reset(&self, state: &JobState) -> Result<(), Fault> {
        self.write(self.delete_rows(tables::STATE).into_iter().chain([self.update_state_sql(state)?])).await
    }

    /// The statements that delete the job. Its row in `jobs` is deleted first: that waits for any write under way, and
    /// makes later ones fail. The table `errands` has its on-demand requests.
    fn deletion(&self) -> Vec<Sql> {
        let own = ["DELETE FROM jobs WHERE id = ?", "DELETE FROM errands WHERE job = ?"];
        own.map(|text| Sql::new(text).bind(self.id)).into_iter().chain(self.delete_rows(&tables::ALL)).collect()
    }
}

#[cfg(test)]
mod cost_tests;
#[cfg(test)]
mod tests;
