//! The records of a read, before they are merged into the mirror.

use std::collections::HashMap;

use super::Scratch;
use crate::model::{Fault, Kind, Values};
use crate::store::PAGE;
use crate::store::sql::{Parameter, Row, Sql, from_json, to_json};

/// A record as read, before it is merged into the mirror.
pub struct Staged {
    pub id: String,
    pub row: u64,
    /// A hash of the values, to tell a repeated row from one that differs.
    pub content: u64,
    pub digest: String,
    /// JSON.
    pub attributes: String,
    pub hidden: Values,
}

/// A summary of the staged rows that have one id.
pub struct StagedId {
    pub id: String,
    pub digest: String,
    /// JSON, decoded only for the records that changed.
    attributes: String,
    pub rows_differ: bool,
}

/// One of the rows that share an id.
pub struct StagedRow {
    pub number: i64,
    pub digest: String,
    pub attributes: Values,
    pub hidden: Values,
}

impl StagedId {
    pub fn attributes(&self) -> Result<Values, Fault> {
        from_json(&self.attributes)
    }
}

const SELECT_IDS: &str =
    "SELECT id, MIN(digest), MIN(attributes), MIN(content) <> MAX(content) FROM staged WHERE kind = ?";

fn staged_id(row: &Row) -> Result<StagedId, Fault> {
    Ok(StagedId { id: row.text(0)?, digest: row.text(1)?, attributes: row.text(2)?, rows_differ: row.integer(3)? != 0 })
}

impl Scratch {
    pub async fn stage(&self, kind: Kind, records: Vec<Staged>) -> Result<(), Fault> {
        let row = |record: Staged| -> Result<[Parameter; 7], Fault> {
            Ok([
                kind.into(),
                record.id.into(),
                record.row.cast_signed().into(),
                record.content.cast_signed().into(),
                record.digest.into(),
                record.attributes.into(),
                to_json(&record.hidden)?.into(),
            ])
        };
        let rows = records.into_iter().map(row).collect::<Result<Vec<_>, _>>()?;
        self.0.write(Sql::insert("INSERT INTO staged", rows, "")).await
    }

    /// Empties the database after a read, so that another can be staged.
    pub async fn clear_read(&self) -> Result<(), Fault> {
        let tables = ["staged", "staged_members", "member_rows", "dropped_rows", "renamed", "queues"];
        self.0.write(tables.map(|table| Sql::new("DELETE FROM ").then(table))).await
    }

    /// Claims and keys are hashes, so writing them touches every page of an index. Beyond this many records, that index
    /// no longer fits SQLite's default cache.
    pub const MANY_RECORDS: u64 = 200_000;

    /// Raises SQLite's page cache to about 80 MB, for a cycle with `MANY_RECORDS`.
    pub async fn enlarge_cache(&self) -> Result<(), Fault> {
        self.0.enlarge_cache().await
    }

    pub async fn staged(&self, kind: Kind, after: &str) -> Result<Vec<StagedId>, Fault> {
        let sql = Sql::new(SELECT_IDS).bind(kind).then(" AND id > ? GROUP BY id ORDER BY id LIMIT ?");
        self.0.query(sql.bind(after).bind(PAGE), staged_id).await
    }

    /// As `staged`, for at most a page of ids.
    pub async fn staged_with_ids(&self, kind: Kind, ids: Vec<String>) -> Result<Vec<StagedId>, Fault> {
        if ids.is_empty() {
            return Ok(Vec::new());
        }
        let sql = Sql::new(SELECT_IDS).bind(kind).then(" AND id IN ").list(ids).then(" GROUP BY id ORDER BY id");
        self.0.query(sql, staged_id).await
    }

    /// The ids that `staged` would give, each with its digest unless its rows differ. That is much faster.
    pub async fn staged_digests(&self, kind: Kind, after: &str) -> Result<Vec<(String, Option<String>)>, Fault> {
        let sql = Sql::new(
            "SELECT id, CASE WHEN MIN(content) = MAX(content) THEN MIN(digest) END FROM staged \
             WHERE kind = ? AND id > ? GROUP BY id ORDER BY id LIMIT ?",
        );
        self.0.query(sql.bind(kind).bind(after).bind(PAGE), |row| Ok((row.text(0)?, row.optional_text(1)?))).await
    }

    /// `rows_of` gives no more rows than this.
    pub const MAX_ROWS_OF_ONE_ID: usize = 1000;

    pub async fn rows_of(&self, kind: Kind, id: &str) -> Result<Vec<StagedRow>, Fault> {
        let sql = Sql::new(
            "SELECT row, digest, attributes, hidden FROM staged WHERE kind = ? AND id = ? ORDER BY row LIMIT ?",
        );
        let read = |row: &Row| {
            let (attributes, hidden) = (from_json(&row.text(2)?)?, from_json(&row.text(3)?)?);
            Ok(StagedRow { number: row.integer(0)?, digest: row.text(1)?, attributes, hidden })
        };
        self.0.query(sql.bind(kind).bind(id).bind(Self::MAX_ROWS_OF_ONE_ID), read).await
    }

    /// A page of the ids that are on rows which differ.
    pub async fn ids_with_different_rows(&self, kind: Kind, after: &str) -> Result<Vec<String>, Fault> {
        let sql = Sql::new(
            "SELECT id FROM staged WHERE kind = ? AND id > ? GROUP BY id HAVING MIN(content) <> MAX(content) ORDER BY id LIMIT ?",
        );
        self.0.query(sql.bind(kind).bind(after).bind(PAGE), |row| row.text(0)).await
    }

    /// Each row is given by its id and its number.
    pub async fn drop_rows(&self, kind: Kind, rows: Vec<(String, i64)>) -> Result<(), Fault> {
        let delete = |(id, row): (String, i64)| {
            Sql::new("DELETE FROM staged WHERE kind = ? AND id = ? AND row = ?").bind(kind).bind(id).bind(row)
        };
        let numbers =
            Sql::insert("INSERT OR IGNORE INTO dropped_rows", rows.iter().map(|(_, row)| [(*row).into()]), "");
        let numbers: Vec<_> = numbers.into_iter().collect();
        self.0.write(rows.into_iter().map(delete).chain(numbers)).await
    }

    /// Of at most a page of ids, those that are staged.
    pub async fn staged_among(&self, kind: Kind, ids: impl IntoIterator<Item = &String>) -> Result<Vec<String>, Fault> {
        let sql = Sql::new("SELECT DISTINCT id FROM staged WHERE kind = ? AND id IN ").bind(kind).list(ids);
        self.0.query(sql, |row| row.text(0)).await
    }

    pub async fn hidden_values(
        &self,
        kind: Kind,
        ids: impl IntoIterator<Item = &String>,
    ) -> Result<HashMap<String, Values>, Fault> {
        let sql = Sql::new("SELECT id, MIN(hidden) FROM staged WHERE kind = ? AND id IN ")
            .bind(kind)
            .list(ids)
            .then(" GROUP BY id");
        Ok(self.0.query(sql, |row| Ok((row.text(0)?, from_json(&row.text(1)?)?))).await?.into_iter().collect())
    }
}
