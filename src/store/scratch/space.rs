//! The temporary database. It is made at the first write, so a cycle with nothing to do needs none.

use std::sync::Arc;

use tokio::sync::Mutex;

use super::cache::{PageCache, Size};
use crate::model::{Fault, locked};
use crate::store::database::Database;
use crate::store::sql::{Row, Sql};

/// The values in `staged` are only appended, and its small index is all that a comparison with the mirror reads.
const TABLES: &str = "
    CREATE TABLE staged (kind, id, row, content, digest, attributes, hidden);
    CREATE UNIQUE INDEX staged_by_id ON staged (kind, id, row, content, digest);
    CREATE TABLE staged_members (group_id, kind, id, PRIMARY KEY (group_id, kind, id)) WITHOUT ROWID;
    CREATE TABLE member_rows (group_id, id, row, PRIMARY KEY (group_id, id, row)) WITHOUT ROWID;
    CREATE TABLE dropped_rows (row INTEGER PRIMARY KEY);
    CREATE TABLE renamed (kind, old, new, PRIMARY KEY (kind, old)) WITHOUT ROWID;
    CREATE TABLE queues (queue, id, note, PRIMARY KEY (queue, id)) WITHOUT ROWID;
    CREATE TABLE claims (key, id, PRIMARY KEY (key, id)) WITHOUT ROWID;
    CREATE TABLE accounts (kind, id, body, PRIMARY KEY (kind, id));
    CREATE TABLE account_keys (kind, key, id, PRIMARY KEY (kind, key, id)) WITHOUT ROWID;
";

#[derive(Clone, Default)]
pub struct Space(Arc<Mutex<State>>, Arc<std::sync::Mutex<PageCache>>);

#[derive(Default)]
enum State {
    #[default]
    Empty,
    Open(Database),
    Failed(Fault),
}

async fn open() -> Result<Database, Fault> {
    let database = Database::temporary().await?;
    // No rollback journal is needed, since the database is never read again after a failed write.
    database.query(Sql::new("PRAGMA journal_mode = OFF"), |_| Ok(())).await?;
    database.write([Size::Small.statement(), Sql::new(TABLES)]).await.map(|()| database)
}

async fn written(state: State, statements: Vec<Sql>) -> Result<Database, Fault> {
    let database = match state {
        State::Empty => Box::pin(open()).await?,
        State::Open(database) => database,
        State::Failed(fault) => return Err(fault),
    };
    database.write(statements).await.map(|()| database)
}

impl Space {
    /// Starts the write in the background and returns. The next read or write waits for it, and fails if it has failed.
    pub async fn write(&self, statements: impl IntoIterator<Item = Sql>) -> Result<(), Fault> {
        let mut statements = Vec::from_iter(statements);
        if statements.is_empty() {
            return Ok(());
        }
        statements.extend(locked(&self.1).grow_for(&statements));
        let mut state = self.0.clone().lock_owned().await;
        if let State::Failed(fault) = &*state {
            return Err(fault.clone());
        }
        let before = std::mem::replace(&mut *state, State::Failed(Fault::Cancelled));
        tokio::spawn(async move { *state = written(before, statements).await.map_or_else(State::Failed, State::Open) });
        Ok(())
    }

    pub async fn enlarge_cache(&self) -> Result<(), Fault> {
        let statement = locked(&self.1).grow_to(Size::Large);
        self.write(statement).await
    }

    pub async fn query<T>(&self, sql: Sql, read: impl Fn(&Row) -> Result<T, Fault>) -> Result<Vec<T>, Fault> {
        match &*self.0.lock().await {
            State::Empty => Ok(Vec::new()),
            State::Open(database) => database.query(sql, read).await,
            State::Failed(fault) => Err(fault.clone()),
        }
    }

    pub async fn count(&self, sql: Sql) -> Result<u64, Fault> {
        Ok(self.query(sql, |row| row.integer(0)).await?.first().map_or(0, |count| count.unsigned_abs()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn a_read_sees_the_write_before_it_or_its_failure() {
        let (space, count) = (Space::default(), || Sql::new("SELECT COUNT(*) FROM claims"));
        let claim = || [Sql::new("INSERT INTO claims VALUES ('a', 'b')")];
        assert_eq!(space.count(count()).await.unwrap(), 0);
        space.write(claim()).await.unwrap();
        assert_eq!(space.count(count()).await.unwrap(), 1);
        super::super::Scratch(space.clone()).enlarge_cache().await.unwrap();
        assert_eq!(space.count(Sql::new("PRAGMA cache_size")).await.unwrap(), 80_000);
        space.write(claim()).await.unwrap();
        assert!(space.count(count()).await.unwrap_err().to_string().contains("UNIQUE"));
    }
}
