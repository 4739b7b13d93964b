//! Brings a store's tables to the current format.

use super::database::{Database, Precondition};
use super::sql::Sql;
use crate::model::Fault;

/// A store of format N has had the first N of these applied. A migration is never edited once it is released.
const MIGRATIONS: &[&str] = &[
    include_str!("migrations/0001_initial.sql"),
    include_str!("migrations/0002_uploads.sql"),
    include_str!("migrations/0003_totals.sql"),
    include_str!("migrations/0004_shared_sources.sql"),
];

/// The store's format, or 0 for a new store. A format from a later release is an error, and nothing is changed.
pub async fn version(database: &Database) -> Result<usize, Fault> {
    if !database.has_table("migrations").await? {
        return Ok(0);
    }
    readable(database.count(Sql::new("SELECT COALESCE(MAX(version), 0) FROM migrations")).await?).map_err(Fault::Store)
}

/// Gives the format back if this release can read it.
pub fn readable(version: u64) -> Result<usize, String> {
    usize::try_from(version).ok().filter(|version| *version <= MIGRATIONS.len()).ok_or_else(|| {
        format!("a later release wrote this state (format {version}); this one reads up to format {}", MIGRATIONS.len())
    })
}

pub async fn run(database: &Database) -> Result<(), Fault> {
    for (index, script) in MIGRATIONS.iter().enumerate().skip(version(database).await?) {
        let steps = vec![
            Sql::new("CREATE TABLE IF NOT EXISTS migrations (version BIGINT PRIMARY KEY)"),
            Sql::new("INSERT INTO migrations (version) VALUES (?)").bind(index + 1),
            Sql::new(script),
        ];
        let outcome = database.write_if(Precondition::Alone, steps).await;
        // Another replica may have got there first.
        if outcome.is_err() && version(database).await? <= index {
            return outcome;
        }
    }
    Ok(())
}
