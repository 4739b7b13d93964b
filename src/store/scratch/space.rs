//! The temporary database. It is made at the first write, so a cycle with nothing to do needs none.

use tokio::sync::OnceCell;

use crate::model::Fault;
use crate::store::database::Database;
use crate::store::sql::{Row, Sql};

const TABLES: &str = "
    CREATE TABLE staged (kind, id, row, content, digest, attributes, hidden, PRIMARY KEY (kind, id, row)) WITHOUT ROWID;
    CREATE TABLE staged_members (group_id, kind, id, PRIMARY KEY (group_id, kind, id)) WITHOUT ROWID;
    CREATE TABLE steps (queue, id, note, PRIMARY KEY (queue, id)) WITHOUT ROWID;
    CREATE TABLE claims (key, id, PRIMARY KEY (key, id)) WITHOUT ROWID;
    CREATE TABLE accounts (kind, id, body, PRIMARY KEY (kind, id));
    CREATE TABLE account_keys (kind, key, id, PRIMARY KEY (kind, key, id)) WITHOUT ROWID;
";

#[derive(Default)]
pub struct Space(OnceCell<Database>);

impl Space {
    pub async fn write(&self, statements: impl IntoIterator<Item = Sql>) -> Result<(), Fault> {
        let statements = Vec::from_iter(statements);
        if statements.is_empty() {
            return Ok(());
        }
        let make = || async {
            let database = Database::temporary().await?;
            database.write([Sql::new(TABLES)]).await.map(|()| database)
        };
        self.0.get_or_try_init(make).await?.write(statements).await
    }

    pub async fn query<T>(&self, sql: Sql, read: impl Fn(&Row) -> Result<T, Fault>) -> Result<Vec<T>, Fault> {
        match self.0.get() {
            Some(database) => database.query(sql, read).await,
            None => Ok(Vec::new()),
        }
    }

    pub async fn count(&self, sql: Sql) -> Result<u64, Fault> {
        match self.0.get() {
            Some(database) => database.count(sql).await,
            None => Ok(0),
        }
    }
}
