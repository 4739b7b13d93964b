//! PostgreSQL: one database that several replicas share.

use std::fmt::{self, Write};
use std::time::Duration;

use sqlx::postgres::{PgConnectOptions, PgPoolOptions, PgRow};
use sqlx::{AssertSqlSafe, Column, ConnectOptions, Executor, PgConnection, PgPool, Row as _, TypeInfo};

use super::sql::{BulkInsert, Parameter, Row, Sql};
use crate::model::Fault;

const CONNECTIONS: u32 = 10;
const CONNECT_TIMEOUT: Duration = Duration::from_secs(30);
/// A server that vanishes without closing its connections must not hold a job up for ever.
const ANSWER_TIMEOUT: Duration = Duration::from_secs(300);
/// A replica that freezes within a transaction must not keep its locks from the one that takes over.
const SETTINGS: &str = "SET idle_in_transaction_session_timeout = '10s'; SET jit = off";

/// How to connect to a PostgreSQL server. Its `Display` form leaves out the password.
#[derive(Clone)]
pub struct Address(Box<PgConnectOptions>);

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "postgres://{}:{}/{}",
            self.0.get_host(),
            self.0.get_port(),
            self.0.get_database().unwrap_or_default()
        )
    }
}

impl Address {
    pub fn parse(url: &str) -> Option<Self> {
        let options = url.parse::<PgConnectOptions>().ok()?;
        Some(Self(Box::new(options.application_name("rollcall").disable_statement_logging())))
    }

    pub(super) async fn session(&self) -> Result<PgConnection, Fault> {
        let connected = tokio::time::timeout(CONNECT_TIMEOUT, self.0.connect()).await;
        Ok(connected.map_err(|_| Fault::Store("the server does not answer".into()))??)
    }

    pub(super) fn pool(&self) -> PgPool {
        PgPoolOptions::new()
            .max_connections(CONNECTIONS)
            .acquire_timeout(CONNECT_TIMEOUT)
            .after_connect(|connection, _| Box::pin(async { connection.execute(SETTINGS).await.map(drop) }))
            .connect_lazy_with(*self.0.clone())
    }
}

/// Fails `work` if it takes longer than `ANSWER_TIMEOUT`.
pub async fn in_time<T>(work: impl Future<Output = Result<T, Fault>>) -> Result<T, Fault> {
    tokio::time::timeout(ANSWER_TIMEOUT, work).await.map_err(|_| Fault::Store("the server does not answer".into()))?
}

/// Adapts a statement to PostgreSQL: `?` becomes `$1`, `$2` and so on, and text is ordered by its bytes, as SQLite and
/// Rust order it.
fn dialect(text: &str) -> String {
    let text = match text.contains("CREATE TABLE") {
        true => text.replace(" TEXT", " TEXT COLLATE \"C\""),
        false => text.replace(" AS TEXT)", " AS TEXT) COLLATE \"C\""),
    };
    let mut numbered = String::with_capacity(text.len() * 2);
    for (index, part) in text.split('?').enumerate() {
        if index > 0 {
            let _ = write!(numbered, "${index}");
        }
        numbered.push_str(part);
    }
    numbered
}

/// PostgreSQL's text cannot hold U+0000, so it is escaped, in a way that keeps the sort order.
fn escape(text: String) -> String {
    if text.contains(['\0', '\x01']) { text.replace('\x01', "\x01\x03").replace('\0', "\x01\x02") } else { text }
}

fn unescape(text: String) -> String {
    if text.contains('\x01') { text.replace("\x01\x02", "\0").replace("\x01\x03", "\x01") } else { text }
}

pub async fn run(connection: &mut PgConnection, sql: Sql) -> Result<Vec<Row>, Fault> {
    if let Some(bulk) = &sql.bulk {
        return insert(connection, bulk, sql.parameters).await.map(|()| Vec::new());
    }
    let text = AssertSqlSafe(dialect(&sql.text));
    if sql.is_script() {
        return Ok(connection.execute(text).await.map(|_| Vec::new())?);
    }
    // Prepared statements are not cached: their text varies with the length of their lists, so few are used twice.
    let query = sql.parameters.into_iter().fold(sqlx::query(text).persistent(false), |query, value| match value {
        Parameter::Integer(value) => query.bind(value),
        Parameter::Text(value) => query.bind(value.map(escape)),
    });
    Ok(query.fetch_all(connection).await?.iter().map(read).collect::<Result<_, _>>()?)
}

/// Sends each column as one array, which the server parses and plans much faster than a list of rows.
async fn insert(connection: &mut PgConnection, bulk: &BulkInsert, values: Vec<Parameter>) -> Result<(), Fault> {
    let mut columns = vec![(Vec::new(), Vec::new()); bulk.columns];
    for (index, value) in values.into_iter().enumerate() {
        let (integers, texts) = &mut columns[index % bulk.columns];
        match value {
            Parameter::Integer(value) => integers.push(value),
            Parameter::Text(value) => texts.push(value.map(escape)),
        }
    }
    if columns.iter().any(|(integers, texts)| !integers.is_empty() && !texts.is_empty()) {
        return Err(Fault::Store("a column was given both numbers and text".into()));
    }
    let array = |(index, (_, texts)): (usize, &(_, Vec<_>))| {
        format!("${}::{}[]", index + 1, if texts.is_empty() { "bigint" } else { "text" })
    };
    let arrays = Vec::from_iter(columns.iter().enumerate().map(array)).join(", ");
    let query = sqlx::query(AssertSqlSafe(format!("{} SELECT * FROM unnest({arrays}) {}", bulk.head, bulk.tail)));
    let query = columns.into_iter().fold(query, |query, (integers, texts)| match texts.is_empty() {
        true => query.bind(integers),
        false => query.bind(texts),
    });
    Ok(query.execute(connection).await.map(drop)?)
}

fn read(row: &PgRow) -> sqlx::Result<Row> {
    let value = |column: usize| match row.column(column).type_info().name() {
        "INT8" => row.try_get(column).map(Parameter::Integer),
        "INT4" => row.try_get(column).map(|value: Option<i32>| Parameter::Integer(value.map(i64::from))),
        _ => row.try_get(column).map(|text: Option<String>| match text {
            Some(text) => Parameter::Text(Some(unescape(text))),
            None => Parameter::Integer(None),
        }),
    };
    (0..row.len()).map(value).collect::<Result<_, _>>().map(Row)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_escape_is_undone_and_keeps_the_order() {
        let texts = ["", "\0", "\0\0", "\0\x02", "\x01", "\x01\0", "\x01\x02", "\x01\x03", "\x02", "a"];
        let escaped = texts.map(|text| escape(text.into()));
        assert!(escaped.is_sorted() && !escaped.concat().contains('\0'));
        assert_eq!(escaped.map(unescape), texts);
    }
}
