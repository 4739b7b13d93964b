//! What is done to all of a job's rows at once.

use super::database::{Parameter, Sql};
use super::{JobStore, PAGE};
use crate::model::Fault;

/// A table whose rows belong to a job. Its columns, after `job`, start with its key.
struct Table {
    name: &'static str,
    key: &'static str,
    /// With a comma in front.
    others: &'static str,
}

const TABLES: [Table; 5] = [
    Table { name: "entries", key: "kind, id", others: ", body, digest, target_id, active, failing, due_at" },
    Table { name: "members", key: "group_id, kind, id", others: "" },
    Table { name: "grants", key: "group_account, account", others: ", state" },
    Table { name: "referrals", key: "kind, id, user_id", others: "" },
    Table { name: "pending", key: "topic, kind, id", others: "" },
];

impl JobStore {
    pub(super) fn delete_rows(&self) -> impl Iterator<Item = Sql> {
        TABLES.iter().map(|table| Sql::new("DELETE FROM ").then(table.name).then(" WHERE job = ?").bind(self.id))
    }

    pub(super) async fn copy_rows(&self, copy: &Self) -> Result<(), Fault> {
        for Table { name, key, others } in TABLES {
            let mut after: Option<Vec<Parameter>> = None;
            loop {
                let mut sql = Sql::new("SELECT ")
                    .then(key)
                    .then(others)
                    .then(" FROM ")
                    .then(name)
                    .then(" WHERE job = ?")
                    .bind(self.id);
                if let Some(after) = after {
                    sql = sql.then(" AND (").then(key).then(") > ").list(after);
                }
                let rows = self
                    .database()
                    .query(sql.then(" ORDER BY ").then(key).then(" LIMIT ?").bind(PAGE), |row| row.values())
                    .await?;
                let Some(last) = rows.last() else { break };
                after = Some(last[..key.split(',').count()].to_vec());
                let insert =
                    Sql::new("INSERT INTO ").then(name).then(" (job, ").then(key).then(others).then(") VALUES ");
                let add = |sql: Sql, (index, row): (usize, Vec<Parameter>)| {
                    sql.then(if index == 0 { "" } else { ", " }).list(std::iter::once(copy.id.into()).chain(row))
                };
                // A writer may move an account from one entry to another while this reads.
                copy.database()
                    .write([rows.into_iter().enumerate().fold(insert, add).then(" ON CONFLICT DO NOTHING")])
                    .await?;
            }
        }
        Ok(())
    }
}
