//! The one place that knows which SQL engine is in use.

use std::path::Path;
use std::time::Duration;

use serde::Serialize;
use serde::de::DeserializeOwned;
use sqlx::sqlite::{SqliteArguments, SqliteConnectOptions, SqliteJournalMode, SqliteRow, SqliteSynchronous};
use sqlx::{AssertSqlSafe, ConnectOptions, Connection, Row as _, Sqlite, SqliteConnection};
use tokio::sync::Mutex;

use super::PAGE;
use crate::model::{Fault, Kind};

pub struct Database(Mutex<SqliteConnection>);

impl From<sqlx::Error> for Fault {
    fn from(error: sqlx::Error) -> Self {
        Self::Store(error.as_database_error().map_or_else(|| error.to_string(), |error| error.message().to_owned()))
    }
}

impl Database {
    pub async fn file(path: &Path, read_only: bool) -> Result<Self, Fault> {
        let mut options =
            SqliteConnectOptions::new().filename(path).read_only(read_only).busy_timeout(Duration::from_secs(30));
        if !read_only {
            // An intent must be on disk before its request leaves; and what is deleted must be gone.
            options = options
                .journal_mode(SqliteJournalMode::Wal)
                .synchronous(SqliteSynchronous::Full)
                .pragma("secure_delete", "on");
        }
        Self::connect(options).await
    }

    /// SQLite keeps a database without a name in memory, and spills it to an unlinked file as it grows.
    pub async fn temporary() -> Result<Self, Fault> {
        Self::connect(SqliteConnectOptions::new().filename("").create_if_missing(true)).await
    }

    async fn connect(options: SqliteConnectOptions) -> Result<Self, Fault> {
        let options = options.statement_cache_capacity(16).row_buffer_size(PAGE).disable_statement_logging();
        Ok(Self(Mutex::new(options.connect().await?)))
    }

    pub async fn query<T>(&self, sql: Sql, read: impl Fn(&Row) -> Result<T, Fault>) -> Result<Vec<T>, Fault> {
        let rows = sql.build().fetch_all(&mut *self.0.lock().await).await?;
        rows.into_iter().map(|row| read(&Row(row))).collect()
    }

    pub async fn count(&self, sql: Sql) -> Result<u64, Fault> {
        let counts = self.query(sql, |row| row.integer(0)).await?;
        Ok(counts.first().map_or(0, |count| count.unsigned_abs()))
    }

    /// All of the statements or none.
    pub async fn write(&self, statements: impl IntoIterator<Item = Sql>) -> Result<(), Fault> {
        let statements: Vec<_> = statements.into_iter().collect();
        if statements.is_empty() {
            return Ok(());
        }
        let mut connection = self.0.lock().await;
        let mut transaction = connection.begin().await?;
        for sql in statements {
            sql.build().execute(&mut *transaction).await?;
        }
        Ok(transaction.commit().await?)
    }

    pub async fn has_table(&self, name: &str) -> Result<bool, Fault> {
        Ok(self.count(Sql::new("SELECT COUNT(*) FROM sqlite_master WHERE name = ?").bind(name)).await? > 0)
    }

    pub async fn checkpoint(&self) -> Result<(), Fault> {
        self.query(Sql::new("PRAGMA wal_checkpoint(TRUNCATE)"), |_| Ok(())).await.map(drop)
    }
}

/// A statement. Its text comes only from `&'static str`, so that no value can become SQL.
pub struct Sql {
    text: String,
    parameters: Vec<Parameter>,
}

#[derive(Clone)]
pub enum Parameter {
    Integer(Option<i64>),
    Text(Option<String>),
}

impl Sql {
    pub fn new(text: &'static str) -> Self {
        Self { text: text.into(), parameters: Vec::new() }
    }

    pub fn bind(mut self, value: impl Into<Parameter>) -> Self {
        self.parameters.push(value.into());
        self
    }

    pub fn then(mut self, text: &'static str) -> Self {
        self.text.push_str(text);
        self
    }

    /// Appends `(?, ?, …)`. An empty list matches nothing.
    pub fn list(mut self, values: impl IntoIterator<Item = impl Into<Parameter>>) -> Self {
        let before = self.parameters.len();
        self.parameters.extend(values.into_iter().map(Into::into));
        self.text += &match self.parameters.len() - before {
            0 => "(NULL)".to_owned(),
            count => format!("(?{})", ", ?".repeat(count - 1)),
        };
        self
    }

    /// Inserts many rows in few statements: each one costs a trip to another thread.
    pub fn insert<const N: usize>(
        head: &'static str,
        rows: impl IntoIterator<Item = [Parameter; N]>,
        tail: &'static str,
    ) -> Vec<Self> {
        let mut rows = rows.into_iter().peekable();
        let mut statements = Vec::new();
        while let Some(first) = rows.next() {
            let sql = Self::new(head).then(" VALUES ").list(first);
            statements
                .push(rows.by_ref().take(PAGE - 1).fold(sql, |sql, row| sql.then(", ").list(row)).then(" ").then(tail));
        }
        statements
    }

    fn build(self) -> sqlx::query::Query<'static, Sqlite, SqliteArguments> {
        self.parameters.into_iter().fold(sqlx::query(AssertSqlSafe(self.text)), |query, parameter| match parameter {
            Parameter::Integer(value) => query.bind(value),
            Parameter::Text(value) => query.bind(value),
        })
    }
}

macro_rules! parameters {
    ($($type:ty => |$value:ident| $parameter:expr;)*) => {$(
        impl From<$type> for Parameter {
            fn from($value: $type) -> Self {
                $parameter
            }
        }
    )*};
}

parameters! {
    i64 => |value| Self::Integer(Some(value));
    Option<i64> => |value| Self::Integer(value);
    usize => |value| Self::Integer(value.try_into().ok());
    bool => |value| Self::Integer(Some(value.into()));
    Kind => |kind| Self::Integer(Some(match kind { Kind::User => 0, Kind::Group => 1 }));
    String => |value| Self::Text(Some(value));
    &String => |value| Self::Text(Some(value.clone()));
    &str => |value| Self::Text(Some(value.to_owned()));
    Option<String> => |value| Self::Text(value);
}

pub struct Row(SqliteRow);

impl Row {
    pub fn text(&self, column: usize) -> Result<String, Fault> {
        Ok(self.0.try_get(column)?)
    }

    pub fn optional_integer(&self, column: usize) -> Result<Option<i64>, Fault> {
        Ok(self.0.try_get(column)?)
    }

    pub fn values(&self) -> Result<Vec<Parameter>, Fault> {
        let value = |column| {
            self.0.try_get(column).map(Parameter::Integer).or_else(|_| self.0.try_get(column).map(Parameter::Text))
        };
        Ok((0..self.0.len()).map(value).collect::<Result<_, _>>()?)
    }

    pub fn integer(&self, column: usize) -> Result<i64, Fault> {
        Ok(self.0.try_get(column)?)
    }
}

pub fn to_json(value: &impl Serialize) -> Result<String, Fault> {
    serde_json::to_string(value).map_err(|error| Fault::Store(error.to_string()))
}

pub fn from_json<T: DeserializeOwned>(text: &str) -> Result<T, Fault> {
    serde_json::from_str(text).map_err(|error| Fault::Store(format!("a stored row is damaged: {error}")))
}
