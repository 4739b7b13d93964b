//! Reads, copies and deletes all of a job's rows, table by table.

use super::sql::{Parameter, Sql};
use super::{JobStore, PAGE};
use crate::model::Fault;

/// A table whose rows belong to a job. Its columns are `job`, then those of `key`, then the `others`.
pub struct Table {
    pub name: &'static str,
    key: &'static str,
    /// The remaining columns, each with a comma in front.
    others: &'static str,
}

/// `members` has the source memberships, `grants` the target members, and `ledger` and `ledger_names` the directory
/// cache. The order matters: the next constants are parts of this list.
pub const ALL: [Table; 11] = [
    Table { name: "entries", key: "kind, id", others: ", body, digest, target_id, active, failing, due_at" },
    Table { name: "members", key: "group_id, kind, id", others: "" },
    Table { name: "grants", key: "group_account, account", others: ", state" },
    Table { name: "referrals", key: "kind, id, user_id", others: "" },
    Table { name: "pending", key: "topic, kind, id", others: "" },
    Table { name: "ledger", key: "kind, id", others: ", body" },
    Table { name: "ledger_names", key: "name, kind, id", others: "" },
    Table { name: "snapshots", key: "kind, id, version", others: ", replaced_in, body" },
    Table { name: "subscriptions", key: "source", others: ", body" },
    Table { name: "uploads", key: "id", others: ", serial, body, active" },
    Table { name: "log", key: "at, serial", others: ", subjects, action, result, body" },
];
pub const ALL_BUT_LOG: &[Table] = ALL.split_at(10).0;
/// A job's tables that can be rebuilt from the source and the target.
pub const STATE: &[Table] = ALL.split_at(7).0;

pub const DIRECTORY_CACHE: &[Table] = STATE.split_at(5).1;

pub type Rows = Vec<Vec<Parameter>>;

impl Table {
    /// Replaces the text in each row's `body`, if that is a column which may be compressed.
    pub(super) fn map_bodies(
        &self,
        mut rows: Rows,
        map: impl Fn(String) -> Result<String, Fault>,
    ) -> Result<Rows, Fault> {
        let column = self.position_of("body").filter(|_| ["entries", "log"].contains(&self.name));
        for row in &mut rows {
            if let Some(Parameter::Text(body)) = column.and_then(|column| row.get_mut(column)) {
                *body = body.take().map(&map).transpose()?;
            }
        }
        Ok(rows)
    }

    fn position_of(&self, column: &str) -> Option<usize> {
        self.key.split(", ").chain(self.others.split(", ").skip(1)).position(|name| name == column)
    }

    /// Gives each null its column's type, which it must have to be bound. `target_id` is the only nullable text column.
    fn typed(&self, row: Vec<Parameter>) -> impl Iterator<Item = Parameter> {
        let text_column = self.position_of("target_id");
        row.into_iter().enumerate().map(move |(index, value)| match value {
            Parameter::Integer(None) if Some(index) == text_column => Parameter::Text(None),
            value => value,
        })
    }
}

impl JobStore {
    pub(super) fn delete_rows(&self, tables: &[Table]) -> Vec<Sql> {
        tables
            .iter()
            .map(|table| Sql::new("DELETE FROM ").then(table.name).then(" WHERE job = ?").bind(self.id))
            .chain([self.forget_totals()])
            .collect()
    }

    /// The page that follows `previous`, which is empty at first.
    pub(super) async fn rows(&self, table: &Table, previous: &Rows) -> Result<Rows, Fault> {
        let Table { name, key, others } = table;
        // A store that is open only for reading has not been migrated, so it may lack the table.
        if previous.is_empty() && !self.database().has_table(name).await? {
            return Ok(Rows::new());
        }
        let mut sql =
            Sql::new("SELECT ").then(key).then(others).then(" FROM ").then(name).then(" WHERE job = ?").bind(self.id);
        if let Some(last) = previous.last() {
            sql = sql.then(" AND (").then(key).then(") > ").list(last[..key.split(',').count()].to_vec());
        }
        self.database()
            .query(sql.then(" ORDER BY ").then(key).then(" LIMIT ?").bind(PAGE), |row| Ok(row.0.clone()))
            .await
    }

    pub(super) async fn add_rows(&self, table: &Table, rows: Rows) -> Result<(), Fault> {
        let Table { name, key, others } = table;
        let insert = Sql::new("INSERT INTO ").then(name).then(" (job, ").then(key).then(others).then(") VALUES ");
        let rows = rows.into_iter().map(|row| std::iter::once(self.id.into()).chain(table.typed(row)));
        // Conflicts are ignored, because a running writer may move an account from one entry to another during the
        // copy.
        self.write([insert.rows(rows).then(" ON CONFLICT DO NOTHING")]).await
    }

    pub(super) async fn copy_rows(&self, tables: &[Table], copy: &Self) -> Result<(), Fault> {
        for table in tables {
            let mut rows = self.rows(table, &Rows::new()).await?;
            while !rows.is_empty() {
                let next = self.rows(table, &rows).await?;
                copy.add_rows(table, std::mem::replace(&mut rows, next)).await?;
            }
        }
        Ok(())
    }
}
