//! Reads and writes the records of a ProvisioningSource, in the table `snapshots`.
//!
//! A read names the version that it wants, and is not disturbed by the writing of a later one.

use async_trait::async_trait;
use const_format::formatcp;

use super::codes::{GROUP, USER};
use super::sql::{Parameter, Row, Sql, from_json, to_json};
use super::{JobStore, PAGE, SharedRecord, tables};
use crate::model::{Fault, Kind};
use crate::source::{CacheStore, CacheWrite, Mirror};

/// The body of a record for which `SharedRecord::is_empty` holds.
const EMPTY: &str = "{}";

/// Where the next page of changes begins.
#[derive(Clone)]
pub struct ChangeCursor {
    version: i64,
    id: String,
}

impl ChangeCursor {
    /// Before the first change that follows this version.
    pub fn after(version: i64) -> Self {
        Self { version: version + 1, id: String::new() }
    }
}

/// One version of a source's records.
#[derive(Clone)]
pub struct SnapshotRows {
    pub store: JobStore,
    pub version: i64,
}

fn record(row: &Row) -> Result<SharedRecord, Fault> {
    Ok(SharedRecord { id: row.text(0)?, ..from_json(&row.text(1)?)? })
}

impl SnapshotRows {
    /// `version` is compared through an expression, so that SQLite does not choose the index on it.
    fn select(&self, kind: Kind) -> Sql {
        let sql = Sql::new(
            "SELECT id, body FROM snapshots WHERE job = ? AND kind = ? AND version + 0 <= ? AND COALESCE(replaced_in > ?, true)",
        );
        sql.bind(self.store.id).bind(kind).bind(self.version).bind(self.version)
    }

    /// In order of id. Empty records are among them.
    pub async fn page(&self, kind: Kind, after: &str) -> Result<Vec<SharedRecord>, Fault> {
        let sql = self.select(kind).then(" AND id > ? ORDER BY id LIMIT ?").bind(after).bind(PAGE);
        self.store.database().query(sql, record).await
    }

    /// As `page`, but only up to and including the id `last`.
    pub async fn page_until(&self, kind: Kind, after: &str, last: &str) -> Result<Vec<SharedRecord>, Fault> {
        let sql = self.select(kind).then(" AND id > ? AND id <= ? ORDER BY id LIMIT ?");
        self.store.database().query(sql.bind(after).bind(last).bind(PAGE), record).await
    }

    /// For at most a page of ids.
    pub async fn records(
        &self,
        kind: Kind,
        ids: impl IntoIterator<Item = &String>,
    ) -> Result<Vec<SharedRecord>, Fault> {
        self.store.database().query(self.select(kind).then(" AND id IN ").list(ids), record).await
    }

    /// The next page of the records that have changed. It moves the cursor on.
    pub async fn changes(&self, kind: Kind, cursor: &mut ChangeCursor) -> Result<Vec<SharedRecord>, Fault> {
        let sql = Sql::new(
            "SELECT id, body, version FROM snapshots WHERE job = ? AND kind = ? AND (version, id) > (?, ?) \
             AND version <= ? AND COALESCE(replaced_in > ?, true) ORDER BY version, id LIMIT ?",
        );
        let sql = sql.bind(self.store.id).bind(kind).bind(cursor.version).bind(&cursor.id);
        let sql = sql.bind(self.version).bind(self.version).bind(PAGE);
        let page = self.store.database().query(sql, |row| Ok((record(row)?, row.integer(2)?))).await?;
        if let Some((last, version)) = page.last() {
            *cursor = ChangeCursor { version: *version, id: last.id.clone() };
        }
        Ok(page.into_iter().map(|(record, _)| record).collect())
    }

    /// Makes at most a page of records part of this version, which must not have been published yet.
    pub async fn put(&self, kind: Kind, records: &[SharedRecord]) -> Result<(), Fault> {
        if records.is_empty() {
            return Ok(());
        }
        let Self { store, version } = self;
        let replace = Sql::new(
            "UPDATE snapshots SET replaced_in = ? WHERE job = ? AND kind = ? AND replaced_in IS NULL AND version + 0 < ? AND id IN ",
        );
        let replace = replace.bind(*version).bind(store.id).bind(kind).bind(*version);
        let row = |record: &SharedRecord| -> Result<[Parameter; 5], Fault> {
            let body = if record.is_empty() { EMPTY.into() } else { to_json(record)? };
            Ok([store.id.into(), kind.into(), (&record.id).into(), (*version).into(), body.into()])
        };
        let insert = Sql::insert(
            "INSERT INTO snapshots (job, kind, id, version, body)",
            records.iter().map(row).collect::<Result<Vec<_>, _>>()?,
            "ON CONFLICT (job, kind, id, version) DO UPDATE SET body = excluded.body",
        );
        store.write([replace.list(records.iter().map(|record| &record.id))].into_iter().chain(insert)).await
    }

    /// Undoes what an interrupted read has written of a version after this one.
    pub async fn drop_later_versions(&self) -> Result<(), Fault> {
        let statements = [
            formatcp!("DELETE FROM snapshots WHERE job = ? AND kind IN ({USER}, {GROUP}) AND version > ?"),
            "UPDATE snapshots SET replaced_in = NULL WHERE job = ? AND replaced_in > ?",
        ];
        self.store.write(statements.map(|text| Sql::new(text).bind(self.store.id).bind(self.version))).await
    }

    /// Deletes the rows that only earlier versions need. `since` is the version for which that was last done.
    pub async fn drop_earlier_versions(&self, since: i64) -> Result<(), Fault> {
        let replaced = Sql::new("DELETE FROM snapshots WHERE job = ? AND replaced_in <= ?");
        let empty = Sql::new(formatcp!(
            "DELETE FROM snapshots WHERE job = ? AND kind IN ({USER}, {GROUP}) AND version <= ? AND version > ? AND body = ?"
        ));
        let [replaced, empty] = [replaced, empty].map(|sql| sql.bind(self.store.id).bind(self.version));
        self.store.write([replaced, empty.bind(since).bind(EMPTY)]).await
    }
}

#[async_trait]
impl Mirror for SnapshotRows {
    async fn count_valid(&self, ids: &[String]) -> Result<u64, Fault> {
        let mut count = 0;
        for ids in ids.chunks(PAGE) {
            count += self.records(Kind::User, ids).await?.iter().filter(|record| record.rows.len() == 1).count();
        }
        Ok(count as u64)
    }
}

impl JobStore {
    /// Replaces the directory cache of `other` with this one's. If that is cut short, `other` has no cursor, and so its
    /// next read is a full one.
    pub async fn copy_directory_cache_to(&self, other: &Self) -> Result<(), Fault> {
        other.commit(CacheWrite { clears: true, state: "{}".into(), ..CacheWrite::default() }).await?;
        // The row with the cursor exists by now, so it is not among those that are copied.
        self.copy_rows(tables::DIRECTORY_CACHE, other).await?;
        match self.cache_state().await? {
            Some(state) => other.commit(CacheWrite { state, ..CacheWrite::default() }).await,
            None => Ok(()),
        }
    }
}
