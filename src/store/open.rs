//! Where a store is, and the ways to open it.

use std::fmt;
use std::path::PathBuf;
use std::sync::Arc;

use super::database::Database;
use super::postgres::Address;
use super::sql::Sql;
use super::{IN_USE, JobKey, Store, migrate, sqlite};
use crate::model::Fault;

#[derive(Clone)]
pub enum Location {
    File(PathBuf),
    Postgres(Address),
}

impl fmt::Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::File(path) => path.display().fmt(f),
            Self::Postgres(address) => address.fmt(f),
        }
    }
}

impl Location {
    /// The error does not quote the text, which may hold a password.
    pub fn parse(text: &str) -> Result<Self, &'static str> {
        match text.trim_end().split_once("://") {
            Some(("postgres" | "postgresql", _)) => Address::parse(text.trim_end())
                .map(Self::Postgres)
                .ok_or("not a valid postgres:// address; percent-encode any special character in the password"),
            // A libpq connection string such as `host=db password=x` must not be taken for a file name.
            None if !text.is_empty() && !text.contains('=') => Ok(Self::File(text.into())),
            _ => Err("give the path of a SQLite file, or a postgres:// address"),
        }
    }

    /// Runs `work`, and puts this location in front of the message of any store error.
    async fn named<T>(&self, work: impl Future<Output = Result<T, Fault>>) -> Result<T, Fault> {
        work.await.map_err(|fault| match fault {
            Fault::Store(why) => Fault::Store(format!("{self}: {why}")),
            other => other,
        })
    }

    /// Locks the job against other commands until the result is dropped. That takes an advisory lock in PostgreSQL, and
    /// nothing in SQLite, whose whole file is locked when it is opened.
    pub async fn reserve(&self, key: &JobKey) -> Result<impl Sized + use<>, Fault> {
        self.lock("SELECT CAST(pg_try_advisory_lock(hashtextextended(current_schema() || ?, 0)) AS INT)", key).await
    }

    /// As `reserve`, but it waits while another command has the lock.
    pub async fn reserve_when_free(self, key: &JobKey) -> Result<impl Sized + use<>, Fault> {
        self.lock("SELECT 1 FROM pg_advisory_lock(hashtextextended(current_schema() || ?, 0))", key).await
    }

    /// `query` gives 0 if the lock is not to be had.
    async fn lock(&self, query: &'static str, key: &JobKey) -> Result<Option<Database>, Fault> {
        let Self::Postgres(address) = self else { return Ok(None) };
        self.named(async {
            let session = Database::session(address).await?;
            match session.count(Sql::new(query).bind(key.to_string())).await? {
                0 => Err(Fault::Store(IN_USE.into())),
                _ => Ok(Some(session)),
            }
        })
        .await
    }
}

impl Store {
    fn of(database: Database) -> Self {
        Self { database: Arc::new(database), _lock: None }
    }

    /// Opens or creates the store for writing. A second writer of a file is refused: both would create every account.
    pub async fn open(location: &Location) -> Result<Self, Fault> {
        let open = async {
            let store = match location {
                Location::File(path) => {
                    let lock = sqlite::lock(path).map_err(|error| Fault::Store(error.to_string()))?;
                    Self { _lock: Some(Arc::new(lock)), ..Self::of(Database::file(path, false).await?) }
                }
                // One direct connection is tried first, because a pool would report any failure to connect as a
                // timeout.
                Location::Postgres(address) => {
                    address.session().await.map(|_| Self::of(Database::Postgres(address.pool(), Default::default())))?
                }
            };
            migrate::run(&store.database).await.map(|()| store)
        };
        location.named(open).await
    }

    /// For reading beside a running writer. `None` if nothing has been stored there.
    pub async fn open_existing(location: &Location) -> Result<Option<Self>, Fault> {
        let open = async {
            let database = match location {
                Location::File(path) if !path.exists() => return Ok(None),
                Location::File(path) => Database::file(path, true).await?,
                Location::Postgres(address) => Database::session(address).await?,
            };
            Ok((migrate::version(&database).await? > 0).then(|| Self::of(database)))
        };
        location.named(open).await
    }

    /// As `open_existing`, but a store that does not exist reads as empty.
    pub async fn open_read_only(location: &Location) -> Result<Self, Fault> {
        match Self::open_existing(location).await? {
            Some(store) => Ok(store),
            None => Self::temporary().await,
        }
    }

    /// An empty store that is deleted when it is dropped, or when the process dies.
    pub async fn temporary() -> Result<Self, Fault> {
        let database = Database::temporary().await?;
        migrate::run(&database).await.map(|()| Self::of(database))
    }
}
