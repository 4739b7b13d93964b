//! Stores the directory cache, in the tables `ledger` (its items) and `ledger_names` (who owns each name).
//!
//! Two sorts of row have the kind `NO_KIND`: the cache's own state, and a name whose owner is uncertain.

use async_trait::async_trait;

use super::codes::NO_KIND;
use super::sql::{Parameter, Row, Sql};
use super::{JobStore, PAGE};
use crate::model::{Fault, Kind};
use crate::source::{CacheStore, CacheWrite, NameOwner};

impl JobStore {
    async fn ids_and_bodies(&self, sql: Sql) -> Result<Vec<(String, String)>, Fault> {
        Box::pin(self.database().rows(sql)).await?.into_iter().map(Row::into_texts).collect()
    }

    fn select_items(&self, columns: &'static str, kind: impl Into<Parameter>) -> Sql {
        Sql::new("SELECT ").then(columns).then(" FROM ledger WHERE job = ? AND kind = ?").bind(self.id).bind(kind)
    }

    fn select_items_after(&self, columns: &'static str, kind: Kind, after: &str) -> Sql {
        self.select_items(columns, kind).then(" AND id > ? ORDER BY id LIMIT ?").bind(after).bind(PAGE)
    }
}

#[async_trait]
impl CacheStore for JobStore {
    async fn cache_state(&self) -> Result<Option<String>, Fault> {
        Ok(self.database().query(self.select_items("body", NO_KIND), |row| row.text(0)).await?.pop())
    }

    async fn items(&self, kind: Kind, ids: &[String]) -> Result<Vec<(String, String)>, Fault> {
        self.ids_and_bodies(self.select_items("id, body", kind).then(" AND id IN ").list(ids)).await
    }

    async fn items_after(&self, kind: Kind, after: &str) -> Result<Vec<(String, String)>, Fault> {
        self.ids_and_bodies(self.select_items_after("id, body", kind, after)).await
    }

    async fn ids_after(&self, kind: Kind, after: &str) -> Result<Vec<String>, Fault> {
        self.database().query(self.select_items_after("id", kind, after), |row| row.text(0)).await
    }

    async fn count_items(&self, kind: Kind) -> Result<u64, Fault> {
        self.database().count(self.select_items("COUNT(*)", kind)).await
    }

    async fn name_owners(&self, names: &[String]) -> Result<Vec<(String, NameOwner)>, Fault> {
        let sql =
            Sql::new("SELECT name, kind, id FROM ledger_names WHERE job = ? AND name IN ").bind(self.id).list(names);
        let read = |row: &Row| {
            let kind =
                usize::try_from(row.integer(1)?).ok().and_then(|index| [Kind::User, Kind::Group].get(index).copied());
            Ok((row.text(0)?, kind.zip(Some(row.text(2)?))))
        };
        self.database().query(sql, read).await
    }

    async fn commit(&self, CacheWrite { clears, state, items, names }: CacheWrite) -> Result<(), Fault> {
        let tables = ["ledger", "ledger_names"].into_iter().filter(|_| clears);
        let mut statements: Vec<_> =
            tables.map(|table| Sql::new("DELETE FROM ").then(table).then(" WHERE job = ?").bind(self.id)).collect();
        let mut rows = vec![[self.id.into(), NO_KIND.into(), "".into(), state.into()]];
        for (kind, id, body) in items {
            match body {
                Some(body) => rows.push([self.id.into(), kind.into(), id.into(), body.into()]),
                None => statements.push(
                    Sql::new("DELETE FROM ledger WHERE job = ? AND kind = ? AND id = ?")
                        .bind(self.id)
                        .bind(kind)
                        .bind(id),
                ),
            }
        }
        statements.extend(Sql::insert(
            "INSERT INTO ledger (job, kind, id, body)",
            rows,
            "ON CONFLICT (job, kind, id) DO UPDATE SET body = excluded.body",
        ));
        let name = |(name, owner): (String, NameOwner)| {
            let (kind, id) = owner.map_or((NO_KIND.into(), String::new()), |(kind, id)| (kind.into(), id));
            [self.id.into(), name.into(), kind, id.into()]
        };
        statements.extend(Sql::insert(
            "INSERT INTO ledger_names (job, name, kind, id)",
            names.into_iter().map(name),
            "ON CONFLICT DO NOTHING",
        ));
        self.write(statements).await
    }
}
