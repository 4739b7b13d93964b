//! SQLite: one file, one writer.

use std::fs::{File, TryLockError};
use std::path::Path;
use std::sync::{Arc, mpsc};
use std::time::Duration;

use rusqlite::types::{ToSqlOutput, ValueRef};
use rusqlite::{Connection, OpenFlags, ToSql, params_from_iter};
use tokio::sync::{Mutex, oneshot};

use super::sql::{Parameter, Row, Sql};
use crate::model::Fault;

/// Full sync, because the note that a write is about to be sent must be on disk before the request leaves. Secure
/// delete, so that deleted data does not stay in the file.
const WRITER_SETTINGS: &str = "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA secure_delete = ON; \
    PRAGMA wal_autocheckpoint = 8000; PRAGMA journal_size_limit = 67108864";
/// In KiB. The cache grows only as it is used.
const CACHE_SIZE: &str = "PRAGMA cache_size = -10000";
const CACHED_STATEMENTS: usize = 32;

type Task = Box<dyn FnOnce() + Send>;

pub struct Sqlite {
    connection: Arc<Mutex<Connection>>,
    /// A file's connection has a thread of its own. On changing threads, each would keep the memory of the largest row
    /// that it has seen. The many temporary connections share the runtime's threads for blocking work.
    thread: Option<mpsc::Sender<Task>>,
}

/// The thread ends when the result is dropped.
fn start_thread() -> Result<mpsc::Sender<Task>, Fault> {
    let (sender, tasks) = mpsc::channel::<Task>();
    let thread = std::thread::Builder::new().name("sqlite".into()).spawn(|| tasks.into_iter().for_each(|task| task()));
    thread.map(|_| sender).map_err(|error| Fault::Store(error.to_string()))
}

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
        let open = move || {
            Self::set_up(Connection::open_with_flags(path, access | OpenFlags::SQLITE_OPEN_NO_MUTEX)?, settings)
        };
        Ok(Self { thread: Some(start_thread()?), ..blocking(open).await? })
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
        Ok(Self { connection: Arc::new(Mutex::new(connection)), thread: None })
    }

    /// Once `work` has begun it runs to its end, even if the caller is dropped. So no transaction is ever left open.
    pub async fn with<T: Send + 'static>(
        &self,
        work: impl FnOnce(&mut Connection) -> Result<T, Fault> + Send + 'static,
    ) -> Result<T, Fault> {
        let mut connection = self.connection.clone().lock_owned().await;
        let work = move || work(&mut connection);
        let Some(thread) = &self.thread else { return blocking(work).await };
        let (sender, outcome) = oneshot::channel();
        drop(thread.send(Box::new(move || drop(sender.send(work())))));
        outcome.await.map_err(|_| Fault::Store("its thread has stopped".into()))?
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

pub fn run(connection: &Connection, sql: Sql) -> Result<Vec<Row>, Fault> {
    if sql.is_script() {
        return Ok(connection.execute_batch(&sql.text).map(|()| Vec::new())?);
    }
    let mut statement = connection.prepare_cached(&sql.text)?;
    if let Some(rows) = &sql.bulk {
        // SQLite copies what is bound, so each value is dropped at once. One can be a group of many megabytes.
        for (index, value) in sql.parameters.into_iter().enumerate() {
            statement.raw_bind_parameter(index % rows.columns + 1, value)?;
            if (index + 1) % rows.columns == 0 {
                statement.raw_execute()?;
            }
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
