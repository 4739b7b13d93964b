//! One read-only transaction, in which every query sees the same snapshot of the database.

use std::time::Duration;

use futures::TryStreamExt;

use crate::model::text::{quoted, suggestion};
use crate::model::{Digest, Fault, FieldPath};
use crate::net::budget::{ConnectionPermit, Waits};
use crate::net::sql::{Connection, Database, Dialect, Statement, timed_out};
use crate::source::table::{Cells, Spool, Spooled, same_name};
use crate::source::unreadable;

/// The timeout is long because a query may have to sort all its rows before it returns the first.
const MAX_SILENCE: Duration = Duration::from_secs(10 * 60);
/// The same limit as for a file.
const MAX_BYTES: u64 = 4 << 30;
const MAX_ITEMS: usize = 1_000_000;

pub struct Snapshot<'a> {
    database: &'a Database,
    connection: Connection,
    waits: Waits,
}

/// A job's query. It is run as a subquery, so it cannot be anything but a single SELECT.
pub struct Query {
    dialect: Dialect,
    from: String,
    /// Names and types.
    columns: Vec<(String, String)>,
    max_rows: usize,
}

/// The result of a query, with its rows in a temporary file.
pub struct Fetched {
    pub header: Vec<String>,
    pub rows: Spooled,
    pub digest: String,
}

/// The watermark column, whose value grows with each change.
pub struct Clock {
    column: String,
    type_name: String,
}

impl Query {
    fn column(&self, name: &str) -> String {
        format!("q.{}", self.dialect.quote(name))
    }

    fn select(&self) -> Statement {
        let text = |(name, type_name): &(String, String)| match (self.dialect, type_name.as_str()) {
            (Dialect::MySql, "BIT") => self.dialect.as_text(&format!("{} + 0", self.column(name))),
            (_, array) if array.ends_with("[]") => self.dialect.as_text(&format!("{}::text[]", self.column(name))),
            _ => self.dialect.as_text(&self.column(name)),
        };
        let columns: Vec<_> = self.columns.iter().map(text).collect();
        self.dialect.statement(format!("SELECT {}{}", columns.join(", "), self.from))
    }

    pub fn position(&self, name: &str, field_path: &FieldPath) -> Result<usize, Fault> {
        let names = || self.columns.iter().map(|(own, _)| own.as_str());
        names().position(|own| own == name).or(names().position(|own| same_name(own, name))).ok_or_else(|| {
            let hint = suggestion(name, names());
            Fault::Rules(vec![field_path.error(format!("the query has no column {}{hint}", quoted(name)))])
        })
    }

    pub fn clock(&self, name: &str, field_path: &FieldPath) -> Result<Clock, Fault> {
        let (name, type_name) = &self.columns[self.position(name, field_path)?];
        let is_counter = type_name.contains("INT") && !["INTERVAL", "POINT"].contains(&type_name.as_str());
        if !is_counter && !["TIMESTAMP", "DATETIME", "NUMERIC", "DECIMAL"].iter().any(|word| type_name.contains(word)) {
            let why = format!("{} is of the type {type_name}; it must be a timestamp or a number", quoted(name));
            return Err(Fault::Rules(vec![field_path.error(why)]));
        }
        Ok(Clock { column: self.column(name), type_name: type_name.clone() })
    }
}

impl<'a> Snapshot<'a> {
    pub async fn begin(database: &'a Database) -> Result<Self, Fault> {
        let mut connection = database.connect(ConnectionPermit::acquire().await?).await?;
        let waits = connection.waits();
        let begin = async {
            if database.dialect == Dialect::Postgres {
                return connection.command("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY").await;
            }
            connection.command("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ").await?;
            connection.command("START TRANSACTION WITH CONSISTENT SNAPSHOT, READ ONLY").await
        };
        in_time(database, &waits, begin).await?;
        Ok(Self { database, connection, waits })
    }

    pub async fn end(self) {
        self.connection.close().await;
    }

    /// Prepares a job's query to learn its columns, without running it.
    pub async fn describe(&mut self, query: &str, max_rows: usize) -> Result<Query, Fault> {
        let from = format!(" FROM (\n{}\n) AS q", query.trim_end().trim_end_matches(';'));
        let columns = in_time(self.database, &self.waits, self.connection.columns(format!("SELECT *{from}"))).await?;
        Ok(Query { dialect: self.database.dialect, from, columns, max_rows })
    }

    /// The number of rows, and the highest value of the watermark column. Times in the future are ignored, since one
    /// would hide every change until then.
    pub async fn survey(&mut self, query: &Query, clock: &Clock) -> Result<(u64, Option<String>), Fault> {
        let (dialect, column) = (query.dialect, &clock.column);
        let highest = match clock.type_name.contains("TIME") {
            true => format!("MAX(CASE WHEN {column} <= CURRENT_TIMESTAMP(6) THEN {column} END)"),
            false => format!("MAX({column})"),
        };
        let text = format!("SELECT {}, {}{}", dialect.as_text("COUNT(*)"), dialect.as_text(&highest), query.from);
        match in_time(self.database, &self.waits, self.connection.all(dialect.statement(text))).await?.pop().as_deref()
        {
            Some([Some(count), highest]) => Ok((count.parse().unwrap_or(u64::MAX), highest.clone())),
            _ => Err(unreadable(self.database.name(), "COUNT(*) returned no result")),
        }
    }

    /// Fetches all rows, or those whose watermark column is null or above the given value. `see` is called with each.
    pub async fn fetch(
        &mut self,
        query: &Query,
        after: Option<(&Clock, &str)>,
        mut see: impl FnMut(&Cells) + Send,
    ) -> Result<Fetched, Fault> {
        let statement = after.into_iter().fold(query.select(), |select, (Clock { column, type_name }, value)| {
            select.then(&format!(" WHERE {column} IS NULL OR {column} > ")).bind(Some(value.into()), Some(type_name))
        });
        let (database, header): (_, Vec<_>) =
            (self.database, query.columns.iter().map(|(name, _)| name.clone()).collect());
        let temp_file_error = |why| unreadable(database.name(), why);
        let (mut spool, mut digest, mut line) = (Spool::new().map_err(temp_file_error)?, Digest::default(), 0);
        header.iter().for_each(|name| digest.add(name));
        let (mut rows, mut bytes) = (self.connection.rows(statement), 0);
        while let Some(row) = in_time(database, &self.waits, rows.try_next()).await? {
            line += 1;
            bytes += row.iter().map(|text| 1 + text.as_ref().map_or(0, String::len) as u64).sum::<u64>();
            if line > query.max_rows as u64 || bytes > MAX_BYTES {
                let most = query.max_rows / 1_000_000;
                return Err(unreadable(
                    database.name(),
                    format!("a query gives more than {most} million rows or 4 GiB"),
                ));
            }
            let mut cells =
                Cells { line, texts: row.into_iter().map(Option::unwrap_or_default).collect(), ..Cells::default() };
            let mut commas = 0;
            for (index, (text, (_, type_name))) in cells.texts.iter_mut().zip(&query.columns).enumerate() {
                digest.add(&text);
                if type_name.ends_with("[]") {
                    commas += text.matches(", ").count();
                    if commas >= MAX_ITEMS {
                        let why = format!("row {line} has more than a million values in its arrays");
                        return Err(unreadable(database.name(), why));
                    }
                    let items = serde_json::from_str::<Vec<Option<String>>>(text).unwrap_or_default();
                    let items: Vec<_> = items.into_iter().flatten().collect();
                    *text = items.join(", ");
                    cells.lists.extend((items.len() > 1).then_some((index, items)));
                }
            }
            see(&cells);
            spool.push(&cells).map_err(temp_file_error)?;
        }
        Ok(Fetched { header, rows: spool.finish().map_err(temp_file_error)?, digest: digest.finish() })
    }
}

async fn in_time<T>(
    database: &Database,
    waits: &Waits,
    work: impl Future<Output = sqlx::Result<T>>,
) -> Result<T, Fault> {
    let outcome = waits.timeout(MAX_SILENCE, work).await;
    outcome.unwrap_or_else(|_| Err(timed_out())).map_err(|error| database.fault(&error))
}
