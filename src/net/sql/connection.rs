//! Runs statements on an open connection.

use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use futures::stream::BoxStream;
use futures::{StreamExt, TryStreamExt};
use sqlx::{
    AssertSqlSafe, Column as _, Executor, MySqlConnection, PgConnection, Row, SqlSafeStr, Statement as _, TypeInfo,
};

use super::Statement;
use super::relay::Relay;
use crate::net::MemoryBudget;
use crate::net::budget::Waits;

pub struct Connection {
    pub(super) client: Client,
    pub(super) relay: Relay,
}

pub(super) enum Client {
    Postgres(PgConnection),
    MySql(MySqlConnection),
}

/// One row, with each column as text. `None` is NULL.
pub type Texts = Vec<Option<String>>;

macro_rules! on_either {
    ($client:expr, |$connection:ident| $work:expr) => {
        match $client {
            Client::Postgres($connection) => $work,
            Client::MySql($connection) => $work,
        }
    };
}

impl Connection {
    /// The connection's waits for memory, which a timeout should leave out.
    pub fn waits(&self) -> Waits {
        self.relay.meter.waits.clone()
    }

    /// Whether it has read a large row, and so would keep memory from the operator's other work while it is idle.
    pub fn holds_much_memory(&self) -> bool {
        self.relay.meter.holds_much_memory.load(Relaxed)
    }

    /// Runs a fixed statement that returns no rows.
    pub async fn command(&mut self, text: &'static str) -> sqlx::Result<()> {
        self.relay.meter.judge(on_either!(&mut self.client, |client| client.execute(text).await.map(drop)))
    }

    /// The name and the type of each column that the query would give.
    pub async fn columns(&mut self, query: String) -> sqlx::Result<Vec<(String, String)>> {
        on_either!(&mut self.client, |client| {
            let prepared = self.relay.meter.judge(client.prepare(AssertSqlSafe(query).into_sql_str()).await)?;
            Ok(prepared.columns().iter().map(|own| (own.name().into(), own.type_info().name().into())).collect())
        })
    }

    /// Streams the rows of a statement. Every column must be text; see `Dialect::as_text`.
    pub fn rows(&mut self, statement: Statement) -> BoxStream<'_, sqlx::Result<Texts>> {
        let meter = &self.relay.meter;
        on_either!(&mut self.client, |client| {
            let rows = statement.query().fetch(client).map(|row| meter.judge(row));
            rows.map(|row| row.and_then(|row| (0..row.len()).map(|index| row.try_get_unchecked(index)).collect()))
                .boxed()
        })
    }

    pub async fn all(&mut self, statement: Statement) -> sqlx::Result<Vec<Texts>> {
        let waits = self.waits();
        let (mut rows, mut all, mut budget) = (self.rows(statement), Vec::new(), MemoryBudget::default());
        while let Some(row) = rows.try_next().await? {
            let bytes = row.iter().flatten().map(String::len).sum();
            budget.take(1 + row.len(), bytes).map_err(std::io::Error::other)?;
            budget.reserve(&waits).await.map_err(std::io::Error::other)?;
            all.push(row);
        }
        Ok(all)
    }

    /// The non-null values of the last column. More of them fit into the memory budget than whole rows would.
    pub async fn last_column(&mut self, statement: Statement) -> sqlx::Result<Vec<String>> {
        let waits = self.waits();
        let (mut rows, mut all, mut budget) = (self.rows(statement), Vec::new(), MemoryBudget::default());
        while let Some(mut row) = rows.try_next().await? {
            let text = row.pop().flatten();
            budget.hold([text.as_deref().unwrap_or_default()]).map_err(std::io::Error::other)?;
            budget.reserve(&waits).await.map_err(std::io::Error::other)?;
            all.extend(text);
        }
        Ok(all)
    }

    pub async fn close(self) {
        let close = async {
            drop(on_either!(self.client, |client| sqlx::Connection::close(client).await));
            // Wait for the relay to end, or the closing message may never reach the server.
            self.relay.task.await
        };
        drop(tokio::time::timeout(Duration::from_secs(1), close).await);
    }
}
