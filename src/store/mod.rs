//! What jobs remember between cycles, and the scratch space of one cycle.

mod database;
mod entries;
mod entry;
mod grants;
mod members;
mod migrate;
mod pending;
mod scratch;
mod state;
mod tables;

use std::fs::{File, TryLockError};
use std::path::Path;
use std::sync::Arc;

use crate::model::Fault;
use database::{Database, Sql, from_json, to_json};
pub use entry::*;
pub use grants::{Grant, Roster, Surplus};
pub use members::{Belonging, Edge};
pub use pending::Topic;
pub use scratch::{Queue, Scratch, Seen, Stage, Staged, StagedId, Step};
pub use state::*;

/// Rows are read and written this many at a time.
pub const PAGE: usize = 500;

#[derive(Clone)]
pub struct Store {
    database: Arc<Database>,
    _lock: Option<Arc<File>>,
}

#[derive(Clone, Debug, Eq, Hash, PartialEq)]
pub struct JobKey {
    pub namespace: String,
    pub name: String,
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
}

impl Store {
    /// Opens or creates the file for writing. Two writers would create everyone twice, so a second is refused.
    pub async fn open(path: &Path) -> Result<Self, Fault> {
        let opened = async {
            let lock = lock(path).map_err(|error| Fault::Store(error.to_string()))?;
            let database = Database::file(path, false).await?;
            migrate::run(&database).await?;
            Ok(Self { database: Arc::new(database), _lock: Some(Arc::new(lock)) })
        };
        opened.await.map_err(|fault| about_file(path, fault))
    }

    /// For reading beside a running writer. A file that does not exist reads as empty.
    pub async fn open_read_only(path: &Path) -> Result<Self, Fault> {
        if !path.exists() {
            return Self::temporary().await;
        }
        let opened = async {
            let database = Database::file(path, true).await?;
            match migrate::version(&database).await? {
                0 => Self::temporary().await,
                _ => Ok(Self { database: Arc::new(database), _lock: None }),
            }
        };
        opened.await.map_err(|fault| about_file(path, fault))
    }

    /// Gone when dropped, or when the process dies.
    pub async fn temporary() -> Result<Self, Fault> {
        let database = Database::temporary().await?;
        migrate::run(&database).await?;
        Ok(Self { database: Arc::new(database), _lock: None })
    }

    async fn find(&self, key: &JobKey) -> Result<Option<JobStore>, Fault> {
        let sql = Sql::new("SELECT id FROM jobs WHERE namespace = ? AND name = ?").bind(&key.namespace).bind(&key.name);
        let ids = self.database.query(sql, |row| row.integer(0)).await?;
        Ok(ids.first().map(|id| JobStore { store: self.clone(), id: *id }))
    }

    /// Starts the job's state if it has none.
    pub async fn job(&self, key: &JobKey) -> Result<JobStore, Fault> {
        let start = Sql::new(
            "INSERT INTO jobs (id, namespace, name, state) SELECT COALESCE(MAX(id), 0) + 1, ?, ?, ? FROM jobs \
             WHERE true ON CONFLICT (namespace, name) DO NOTHING",
        );
        self.database.write([start.bind(&key.namespace).bind(&key.name).bind(to_json(&JobState::new())?)]).await?;
        self.find(key).await?.ok_or_else(|| Fault::Store(format!("the state of {key} vanished")))
    }

    /// A private copy of the job's state, to rehearse a cycle on.
    pub async fn copy(&self, key: &JobKey) -> Result<JobStore, Fault> {
        let copy = Self::temporary().await?.job(key).await?;
        if let Some(original) = self.find(key).await? {
            copy.save_state(&original.state().await?).await?;
            original.copy_rows(&copy).await?;
        }
        Ok(copy)
    }

    pub async fn delete(&self, key: &JobKey) -> Result<(), Fault> {
        let Some(job) = self.find(key).await? else { return Ok(()) };
        self.database.write(job.delete_rows().chain([Sql::new("DELETE FROM jobs WHERE id = ?").bind(job.id)])).await
    }

    /// Folds the write-ahead log into the file, so that a copy of that file alone is whole.
    pub async fn checkpoint(&self) -> Result<(), Fault> {
        self.database.checkpoint().await
    }
}

impl JobStore {
    fn database(&self) -> &Database {
        &self.store.database
    }

    pub async fn state(&self) -> Result<JobState, Fault> {
        let sql = Sql::new("SELECT state FROM jobs WHERE id = ?").bind(self.id);
        let mut states = self.database().query(sql, |row| from_json(&row.text(0)?)).await?;
        states.pop().ok_or_else(|| Fault::Store("the job's state has been deleted".into()))
    }

    pub async fn save_state(&self, state: &JobState) -> Result<(), Fault> {
        self.database()
            .write([Sql::new("UPDATE jobs SET state = ? WHERE id = ?").bind(to_json(state)?).bind(self.id)])
            .await
    }

    /// Drops the mirror and every link, together with saving the state that says so.
    pub async fn reset(&self, state: &JobState) -> Result<(), Fault> {
        let save = Sql::new("UPDATE jobs SET state = ? WHERE id = ?").bind(to_json(state)?).bind(self.id);
        self.database().write(self.delete_rows().chain([save])).await
    }
}

fn about_file(path: &Path, fault: Fault) -> Fault {
    match fault {
        Fault::Store(why) => Fault::Store(format!("{}: {why}", path.display())),
        other => other,
    }
}

/// Also creates the database file, so that only its owner can read the personal data in it.
fn lock(path: &Path) -> std::io::Result<File> {
    let mut options = File::options();
    options.create(true).append(true);
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    if !path.exists() {
        path.parent().map(std::fs::create_dir_all).transpose()?;
        options.open(path)?;
    }
    let file = options.open(path.canonicalize()?.with_added_extension("lock"))?;
    match file.try_lock() {
        Ok(()) => Ok(file),
        Err(TryLockError::WouldBlock) => Err(std::io::Error::other("another rollcall process is using this state")),
        Err(TryLockError::Error(error)) => Err(error),
    }
}

#[cfg(test)]
mod tests;
