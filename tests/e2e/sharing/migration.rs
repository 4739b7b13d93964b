//! A store of format 3 gets the tables for sources, in SQLite and in PostgreSQL, even if the first attempt is killed.

use std::io::Write;
use std::process::{Command, Stdio};

use crate::support::*;

/// Holds up the migration's transaction for good, once that has begun to write.
const ENDLESS_TRIGGER: &str = "CREATE TRIGGER endless AFTER INSERT ON migrations BEGIN \
    SELECT COUNT(*) FROM (WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n) SELECT i FROM n); END";

fn export(store: &TestStore) -> String {
    feed(rollcall().args(["state", "export", "--state", &store.location()]), "").exits(0).stdout
}

/// `while_killed` is to start a command, and to kill it during its migration.
fn migrates(store: TestStore, dump: &str, while_killed: impl FnOnce(&World)) {
    let mut world = World::new(&crowd(1..=2));
    world.store = store;
    world.store.sql(dump);
    world.move_source();
    let before = export(&world.store);
    assert_contains(&before, "\"format\":3");
    while_killed(&world);
    assert_eq!(export(&world.store), before);

    world.sync().exits(0).did("2 created");
    let after = export(&world.store);
    assert_contains(&after, "\"format\":4");
    let rows: Vec<_> =
        before.lines().filter(|line| line.starts_with("{\"rows") || line.starts_with("{\"job")).collect();
    assert!(rows.len() > 10);
    rows.iter().for_each(|line| assert_contains(&after, line));
}

fn dump() -> String {
    std::fs::read_to_string(format!("{ROOT}/tests/fixtures/format-3/state.sql")).unwrap()
}

fn kill_once(world: &World, is_migrating: impl Fn() -> bool) {
    let mut command = world.command(&["sync"]).spawn().unwrap();
    eventually(is_migrating, |is_migrating| *is_migrating);
    command.kill().unwrap();
    command.wait().unwrap();
}

#[test]
fn in_sqlite() {
    let folder = tempfile::tempdir().unwrap();
    migrates(TestStore::File(folder.path().join("rollcall.db")), &dump(), |world| {
        world.store.sql(&format!("PRAGMA journal_mode = WAL; {ENDLESS_TRIGGER}"));
        let try_to_write = "import sqlite3, sys; sqlite3.connect(sys.argv[1], timeout=1).execute('BEGIN IMMEDIATE')";
        let probe = || feed(Command::new("python3").args(["-c", try_to_write, &world.store.location()]), "");
        kill_once(world, || probe().stderr.contains("locked"));
        world.store.sql("DROP TRIGGER endless");
    });
}

#[test]
fn in_postgres() {
    // That release made its tables in PostgreSQL from the same text, with this change.
    migrates(TestStore::postgres(), &dump().replace(" TEXT", " TEXT COLLATE \"C\""), |world| {
        // The migration waits for this transaction after it has made its first table.
        let mut rival =
            Command::new("psql").args(["-Xq", &world.store.location()]).stdin(Stdio::piped()).spawn().unwrap();
        rival.stdin.as_ref().unwrap().write_all(b"BEGIN; CREATE TABLE subscriptions (rival TEXT);\n").unwrap();
        let has = |condition: &str| {
            world.store.sql(&format!("SELECT 1 FROM pg_stat_activity WHERE {condition}")).contains('1')
        };
        eventually(|| has("state = 'idle in transaction' AND query LIKE '%rival%'"), |has_begun| *has_begun);
        kill_once(world, || has("wait_event = 'transactionid' AND query LIKE '%snapshots%'"));
        drop(rival.stdin.take());
        rival.wait().unwrap();
    });
}
