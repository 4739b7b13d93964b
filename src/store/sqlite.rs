//! SQLite: one file, one writer.

use std::fs::{File, TryLockError};
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use rusqlite::types::{ToSqlOutput, ValueRef};
use rusqlite::{Connection, OpenFlags, ToSql, params_from_iter};
use tokio::sync::Mutex;

use super::sql::{Parameter, Row, Sql};
use crate::model::Fault;

/// Full sync, because the note that a write is about to be sent must be on disk before the request leaves. Secure
/// delete, so that deleted data does not stay in the file.
const WRITER_SETTINGS: &str = "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA secure_delete = ON; \
    PRAGMA wal_autocheckpoint = 8000; PRAGMA journal_size_limit = 67108864";
/// In KiB. The cache grows only as it is used.
const CACHE_SIZE: &str = "PRAGMA cache_size = -10000";
const CACHED_STATEMENTS: usize = 32;

/// One connection, which is used on the runtime's threads for blocking work.
pub struct Sqlite(Arc<Mutex<Connection>>);

impl From<rusqlite::Error> for Fault {
    fn from(error: rusqlite::Error) -> Self {
        Self::Store(match error {
            // Its own message would quote the statement.
            rusqlite::Error::SqlInputError { msg, .. } => msg,
            error => error.to_string(),
        })
    }
}

async fn blocking<T: Send + 'static>(work: impl FnOnce() -> Result<T, Fault> + Send + 'static) -> Result<T, Fault> {
    tokio::task::spawn_blocking(work).await.map_err(|error| Fault::Store(error.to_string()))?
}

impl Sqlite {
    pub async fn open(path: &Path, read_only: bool) -> Result<Self, Fault> {
        // SQLite would take a relative path that starts with `file:` for a URI.
        let path = Path::new(".").join(path);
        let access = if read_only { OpenFlags::SQLITE_OPEN_READ_ONLY } else { OpenFlags::SQLITE_OPEN_READ_WRITE };
        let settings = if read_only { "" } else { WRITER_SETTINGS };
        blocking(move || {
            Self::set_up(Connection::open_with_flags(path, access | OpenFlags::SQLITE_OPEN_NO_MUTEX)?, settings)
        })
        .await
    }

    /// SQLite keeps a database without a name in memory, and spills it to an unlinked file as it grows.
    pub async fn temporary() -> Result<Self, Fault> {
        blocking(|| Self::set_up(Connection::open("")?, "")).await
    }

    fn set_up(connection: Connection, settings: &str) -> Result<Self, Fault> {
        connection.busy_timeout(Duration::from_secs(30))?;
        connection.set_prepared_statement_cache_capacity(CACHED_STATEMENTS);
        connection.execute_batch(settings)?;
        connection.execute_batch(CACHE_SIZE)?;
        Ok(Self(Arc::new(Mutex::new(connection))))
    }

    /// Once `work` has begun it runs to its end, even if the caller is dropped. So no transaction is ever left open.
    pub async fn with<T: Send + 'static>(
        &self,
        work: impl FnOnce(&mut Connection) -> Result<T, Fault> + Send + 'static,
    ) -> Result<T, Fault> {
        let mut connection = self.0.clone().lock_owned().await;
        blocking(move || work(&mut connection)).await
    }
}

impl ToSql for Parameter {
    fn to_sql(&self) -> rusqlite::Result<ToSqlOutput<'_>> {
        match self {
            Self::Integer(value) => value.to_sql(),
            Self::Text(value) => value.to_sql(),
        }
    }
}

pub fn run(connection: &Connection, sql: &Sql) -> Result<Vec<Row>, Fault> {
    if sql.is_script() {
        return Ok(connection.execute_batch(&sql.text).map(|()| Vec::new())?);
    }
    let mut statement = connection.prepare_cached(&sql.text)?;
    if let Some(rows) = &sql.bulk {
        for row in sql.parameters.chunks(rows.columns) {
            statement.execute(params_from_iter(row))?;
        }
        return Ok(Vec::new());
    }
    let columns = statement.column_count();
    let rows = statement.query_map(params_from_iter(&sql.parameters), |row| read(row, columns))?;
    Ok(rows.collect::<Result<_, _>>()?)
}

fn read(row: &rusqlite::Row, columns: usize) -> rusqlite::Result<Row> {
    let value = |column| match row.get_ref(column)? {
        ValueRef::Text(_) => row.get(column).map(Parameter::Text),
        _ => row.get(column).map(Parameter::Integer),
    };
    (0..columns).map(value).collect::<Result<_, _>>().map(Row)
}

/// Takes the lock that keeps other writers out. Also creates the database file if there is none, with a mode that lets
/// only its owner read the personal data in it.
pub fn lock(path: &Path) -> std::io::Result<File> {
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
        Err(TryLockError::WouldBlock) => Err(std::io::Error::other(super::IN_USE)),
        Err(TryLockError::Error(error)) => Err(error),
    }
}
