//! A connection to either SQL engine.

use std::path::Path;

use sqlx::{PgConnection, PgPool};
use tokio::sync::Mutex;

use super::JobKey;
use super::postgres::{self, Address};
use super::sql::{Row, Sql};
use super::sqlite::{self, Sqlite};
use super::statistics::Statistics;
use crate::model::Fault;

pub enum Database {
    Sqlite(Sqlite),
    Postgres(PgPool, Statistics),
    /// A single connection, for a snapshot or a lock, which last only as long as their connection.
    PostgresSession(Mutex<PgConnection>),
}

/// A lock that a write takes, or a condition that it checks, at the start of its transaction.
pub enum Precondition {
    None,
    /// No other `Alone` write runs at the same time.
    Alone,
    /// The job's `writer` is still this one, and stays so until the commit.
    Writer {
        job: i64,
        writer: i64,
    },
    /// The id `job` still belongs to `key`, and no other write for that job runs at the same time.
    Exists {
        job: i64,
        key: JobKey,
    },
}

impl Precondition {
    /// A query that finds the job's row while the condition holds.
    fn row(&self) -> Option<Sql> {
        let row = |job: &i64| Sql::new("SELECT id FROM jobs WHERE id = ?").bind(*job);
        match self {
            Self::None | Self::Alone => None,
            Self::Writer { job, writer } => Some(row(job).then(" AND writer = ?").bind(*writer)),
            Self::Exists { job, key } => {
                Some(row(job).then(" AND namespace = ? AND name = ?").bind(&key.namespace).bind(&key.name))
            }
        }
    }
}

impl From<sqlx::Error> for Fault {
    fn from(error: sqlx::Error) -> Self {
        Self::Store(error.as_database_error().map_or_else(|| error.to_string(), |error| error.message().to_owned()))
    }
}

/// The error for a failed `Precondition`.
pub fn superseded() -> Fault {
    Fault::Store("another process has taken the job over, or deleted it".into())
}

impl Database {
    pub async fn file(path: &Path, read_only: bool) -> Result<Self, Fault> {
        Ok(Self::Sqlite(Sqlite::open(path, read_only).await?))
    }

    pub async fn temporary() -> Result<Self, Fault> {
        Ok(Self::Sqlite(Sqlite::temporary().await?))
    }

    pub async fn session(address: &Address) -> Result<Self, Fault> {
        Ok(Self::PostgresSession(address.session().await?.into()))
    }

    pub async fn query<T>(&self, sql: Sql, read: impl Fn(&Row) -> Result<T, Fault>) -> Result<Vec<T>, Fault> {
        // Boxed, because the driver's future takes 8 KiB, which would otherwise be part of every caller's future.
        Box::pin(self.rows(sql)).await?.iter().map(read).collect()
    }

    pub async fn rows(&self, sql: Sql) -> Result<Vec<Row>, Fault> {
        Ok(match self {
            Self::Sqlite(sqlite) => sqlite.with(move |connection| sqlite::run(connection, sql)).await?,
            Self::Postgres(pool, _) => {
                postgres::in_time(async { postgres::run(&mut *pool.acquire().await?, sql).await }).await?
            }
            Self::PostgresSession(connection) => postgres::run(&mut *connection.lock().await, sql).await?,
        })
    }

    pub async fn count(&self, sql: Sql) -> Result<u64, Fault> {
        let counts = self.query(sql, |row| row.integer(0)).await?;
        Ok(counts.first().map_or(0, |count| count.unsigned_abs()))
    }

    /// Runs the statements in one transaction.
    pub async fn write(&self, statements: impl IntoIterator<Item = Sql>) -> Result<(), Fault> {
        self.write_if(Precondition::None, statements.into_iter().collect()).await
    }

    pub async fn write_if(&self, precondition: Precondition, statements: Vec<Sql>) -> Result<(), Fault> {
        Box::pin(self.transact(precondition, statements)).await
    }

    async fn transact(&self, precondition: Precondition, statements: Vec<Sql>) -> Result<(), Fault> {
        match self {
            _ if statements.is_empty() => Ok(()),
            // No lock is needed: only this process writes to the file, over a single connection.
            Self::Sqlite(sqlite) => {
                let write = move |connection: &mut rusqlite::Connection| {
                    let transaction = connection.transaction()?;
                    if let Some(sql) = precondition.row() {
                        sqlite::run(&transaction, sql)?.first().ok_or_else(superseded)?;
                    }
                    for sql in statements {
                        sqlite::run(&transaction, sql)?;
                    }
                    Ok(transaction.commit()?)
                };
                sqlite.with(write).await
            }
            Self::Postgres(pool, statistics) => {
                let outdated = statistics.outdated_by(&statements);
                let write = async {
                    let mut transaction = pool.begin().await?;
                    let first = match precondition {
                        Precondition::Alone => {
                            Some(Sql::new("SELECT 1 FROM pg_advisory_xact_lock(hashtext('rollcall'), 0)"))
                        }
                        _ => precondition.row().map(|sql| sql.then(" FOR NO KEY UPDATE")),
                    };
                    if let Some(sql) = first {
                        postgres::run(&mut transaction, sql).await?.first().ok_or_else(superseded)?;
                    }
                    for sql in statements {
                        postgres::run(&mut transaction, sql).await?;
                    }
                    Ok(transaction.commit().await?)
                };
                postgres::in_time(write).await?;
                for analyze in outdated {
                    // The write has been committed, and without new statistics queries are only slower.
                    drop(self.rows(analyze).await);
                }
                Ok(())
            }
            Self::PostgresSession(_) => Err(Fault::Store("it is open only for reading".into())),
        }
    }

    /// Begins a snapshot: every later query sees the store as it was at the first of them.
    pub async fn freeze(&self) -> Result<(), Fault> {
        let begin = match self {
            Self::Sqlite(_) => "BEGIN",
            _ => "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY",
        };
        self.query(Sql::new(begin), |_| Ok(())).await.map(drop)
    }

    pub async fn has_table(&self, name: &str) -> Result<bool, Fault> {
        let sql = match self {
            Self::Sqlite(_) => "SELECT COUNT(*) FROM sqlite_master WHERE name = ?",
            _ => "SELECT COUNT(*) FROM pg_tables WHERE schemaname = current_schema() AND tablename = ?",
        };
        Ok(self.count(Sql::new(sql).bind(name)).await? > 0)
    }

    pub async fn checkpoint(&self) -> Result<(), Fault> {
        match self {
            Self::Sqlite(_) => self.query(Sql::new("PRAGMA wal_checkpoint(TRUNCATE)"), |_| Ok(())).await.map(drop),
            _ => Ok(()),
        }
    }
}
