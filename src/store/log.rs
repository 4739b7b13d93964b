//! The provisioning log: what each cycle did about each object. Its entries are a stored format.

use std::time::Duration;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::compression::compress;
use super::sql::{Parameter, Row, Sql, to_json};
use super::{JobKey, JobStore, PAGE, Store};
use crate::model::{Action, Change, Failure, Fault, Kind};

#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct LogEntry {
    pub time: Timestamp,
    /// The start of its cycle.
    pub cycle: Timestamp,
    pub kind: Kind,
    pub id: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub name: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub target_id: Option<String>,
    pub action: Action,
    pub result: LogResult,
    pub reason: String,
    pub steps: Vec<LogStep>,
    pub changes: Vec<Change>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error: Option<Failure>,
    /// Who asked for it, if it was done on demand.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub initiated_by: Option<String>,
    /// The ids and names of the group members that it is about, so that a search for one of them finds it.
    #[serde(skip)]
    pub members: Vec<String>,
}

#[derive(Clone, Copy, Debug, Deserialize, PartialEq, Serialize)]
pub enum LogResult {
    Succeeded,
    Failed,
    Skipped,
    Held,
}

/// One of the steps that led to a log entry's result.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub struct LogStep {
    pub name: String,
    pub message: String,
}

#[derive(Clone, Default, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub struct LogQuery {
    /// A source id, a name or an account's id. Case is ignored.
    pub who: Option<String>,
    pub action: Option<Action>,
    pub result: Option<LogResult>,
    pub since: Option<Timestamp>,
    pub until: Option<Timestamp>,
    pub limit: Option<usize>,
    /// The `next` of the previous page.
    pub after: Option<LogCursor>,
}

/// A position in the log: an entry's time in microseconds, and its serial number.
#[derive(Clone, Copy, Deserialize, Serialize)]
#[serde(into = "String", try_from = "String")]
pub struct LogCursor(i64, i64);

impl From<LogCursor> for String {
    fn from(LogCursor(at, serial): LogCursor) -> Self {
        format!("{at}_{serial}")
    }
}

impl TryFrom<String> for LogCursor {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        let parts = text.split_once('_').and_then(|(at, serial)| at.parse().ok().zip(serial.parse().ok()));
        parts
            .map(|(at, serial)| Self(at, serial))
            .ok_or("not a valid cursor; use the `next` value of the previous page")
    }
}

/// One page of a search of the log, newest first.
#[derive(Default, Deserialize, Serialize)]
pub struct LogPage {
    pub entries: Vec<LogEntry>,
    pub next: Option<LogCursor>,
}

/// Encodes an id or a name for the `subjects` column, which is searched with `LIKE`. Wildcards are escaped, and the
/// line breaks around it make sure that only a whole value matches.
fn subject(text: &str) -> String {
    let escaped = text.to_lowercase().replace('~', "~0").replace('%', "~1").replace('_', "~2");
    format!("\n{}\n", escaped.replace('\\', "~3").replace('\n', "~4"))
}

impl JobStore {
    /// The statements that append these entries to the log.
    pub(super) fn insert_log_sql(&self, entries: &[LogEntry]) -> Result<Vec<Sql>, Fault> {
        // Serial numbers order the entries of one microsecond. They start at random, so that two batches do not
        // collide.
        let first = rand::random_range(0..1_i64 << 30);
        let row = |(serial, entry): (i64, &LogEntry)| -> Result<[Parameter; 7], Fault> {
            let subjects = [&entry.id].into_iter().chain(&entry.name).chain(&entry.target_id).chain(&entry.members);
            Ok([
                self.id.into(),
                entry.time.as_microsecond().into(),
                serial.into(),
                subjects.map(|text| subject(text)).collect::<String>().into(),
                format!("{:?}", entry.action).into(),
                format!("{:?}", entry.result).into(),
                compress(to_json(entry)?).into(),
            ])
        };
        let rows = (first..).zip(entries).map(row).collect::<Result<Vec<_>, _>>()?;
        Ok(Sql::insert("INSERT INTO log (job, at, serial, subjects, action, result, body)", rows, ""))
    }

    /// A page of the entries with this result, newest first.
    pub async fn logged(
        &self,
        result: LogResult,
        action: Option<Action>,
        after: Option<LogCursor>,
    ) -> Result<Vec<(LogCursor, LogEntry)>, Fault> {
        self.search(&LogQuery { result: Some(result), action, after, ..LogQuery::default() }, PAGE).await
    }

    pub async fn rewrite_logged(&self, LogCursor(at, serial): LogCursor, entry: &LogEntry) -> Result<(), Fault> {
        let sql = Sql::new("UPDATE log SET body = ? WHERE job = ? AND at = ? AND serial = ?");
        self.write([sql.bind(compress(to_json(entry)?)).bind(self.id).bind(at).bind(serial)]).await
    }

    pub async fn log(&self, entries: &[LogEntry]) -> Result<(), Fault> {
        self.write(self.insert_log_sql(entries)?).await
    }

    async fn search(&self, query: &LogQuery, limit: usize) -> Result<Vec<(LogCursor, LogEntry)>, Fault> {
        let micros = |time: Option<Timestamp>| time.map(|time| Parameter::from(time.as_microsecond()));
        let conditions = [
            (" AND subjects LIKE ?", query.who.as_ref().map(|who| format!("%{}%", subject(who)).into())),
            (" AND action = ?", query.action.map(|action| format!("{action:?}").into())),
            (" AND result = ?", query.result.map(|result| format!("{result:?}").into())),
            (" AND at >= ?", micros(query.since)),
            (" AND at < ?", micros(query.until)),
        ];
        let mut sql = Sql::new("SELECT at, serial, body FROM log WHERE job = ?").bind(self.id);
        for (condition, value) in conditions {
            sql = value.into_iter().fold(sql, |sql, value| sql.then(condition).bind(value));
        }
        if let Some(LogCursor(at, serial)) = query.after {
            sql = sql.then(" AND (at, serial) < ").list([at, serial]);
        }
        let read = |row: &Row| Ok((LogCursor(row.integer(0)?, row.integer(1)?), row.json(2)?));
        self.database().query(sql.then(" ORDER BY at DESC, serial DESC LIMIT ?").bind(limit), read).await
    }
}

impl Store {
    pub async fn search_log(&self, key: &JobKey, query: &LogQuery) -> Result<LogPage, Fault> {
        let Some(job) = self.find(key).await? else { return Ok(LogPage::default()) };
        let limit = query.limit.unwrap_or(PAGE).clamp(1, PAGE);
        let mut rows = job.search(query, limit + 1).await?;
        let has_more = rows.len() > limit;
        rows.truncate(limit);
        let next = rows.last().map(|(cursor, _)| *cursor).filter(|_| has_more);
        Ok(LogPage { entries: rows.into_iter().map(|(_, entry)| entry).collect(), next })
    }

    /// Deletes old log entries. The job need not be open for writing, so the log of a job that runs no cycles expires
    /// too.
    pub async fn expire_log(&self, key: &JobKey, retention: Duration) -> Result<(), Fault> {
        let Some(job) = self.find(key).await? else { return Ok(()) };
        let oldest = Timestamp::now().checked_sub(retention).unwrap_or(Timestamp::MIN).as_microsecond();
        self.database.write([Sql::new("DELETE FROM log WHERE job = ? AND at < ?").bind(job.id).bind(oldest)]).await
    }
}
