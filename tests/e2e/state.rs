//! Backing state up, and moving it between the stores.

use crate::support::*;

fn state(arguments: &[&str], store: &TestStore, input: &str) -> Outcome {
    feed(rollcall().arg("state").args(arguments).args(["--state", &store.location()]), input)
}

#[test]
fn state_moves_to_postgres_and_back_with_its_links_members_and_log() {
    let mut world = World::with_groups("ann Bob cy", "ops:ann,Bob,cy").settled();
    let (export, log) = (state(&["export"], &world.store, "").exits(0).stdout, world.run(&["logs"]).json);
    let postgres = TestStore::postgres();
    state(&["import"], &postgres, &export).exits(0);
    let backup = world.path("backup.jsonl").display().to_string();
    state(&["export", &backup], &postgres, "").exits(0);
    let rows = |text: &str| text.lines().filter(|line| line.starts_with("{\"rows")).collect::<String>();
    assert_eq!(rows(&std::fs::read_to_string(&backup).unwrap()), rows(&export));
    world.store = TestStore::File(world.path("moved.db"));
    state(&["import", &backup], &world.store, "").exits(0);
    assert_eq!(world.run(&["logs"]).json, log);
    // Only the links can tell of someone who is no longer in the source.
    world.staff("ann Bob");
    assert_eq!(world.sync().exits(0).did("1 disabled, 2 unchanged").json["lastCycle"]["kind"], "Verify");
    assert_eq!(world.app.groups(), "ops:Bob,ann");
}

#[test]
fn an_old_backup_costs_no_duplicate_and_misses_no_leaver() {
    let world = World::synced(&["1,ann,Clerk,Active"]);
    world.people(&["1,ann,Clerk,Left"]);
    world.sync().exits(0);
    let export = state(&["export"], &world.store, "").exits(0).stdout;
    world.people(&["1,ann,Clerk,Active", "2,bob,Clerk,Active"]);
    world.sync().exits(0);
    assert_contains(state(&["import"], &world.store, &export).exits(1).stderr, "--replace");
    state(&["import", "--replace"], &world.store, &export).exits(0);
    world.people(&["1,ann,Clerk,Left", "2,bob,Clerk,Active"]);
    world.sync().exits(0).did("1 disabled, 1 unchanged");
    assert_eq!(world.app.roster(), "(ann) bob");
}

#[test]
fn a_damaged_export_is_refused_and_changes_nothing() {
    let world = World::synced(&crowd(1..=3));
    let export = state(&["export"], &world.store, "").exits(0).stdout;
    let without = |line| {
        export.lines().enumerate().filter(|(index, _)| *index != line).map(|(_, text)| format!("{text}\n")).collect()
    };
    for (text, cause) in [
        (export[..export.len() / 2].to_owned(), "damaged or cut short"),
        (without(export.lines().count() - 1), "its last line is missing"),
        (without(2), "damaged or cut short"),
        (export.replace("\"format\":", "\"format\":999"), "a later release"),
        (export.replace("[[0,", "[[0,0,"), "line 3"),
        ("id,mail\n".to_owned(), "line 1: this is not"),
    ] {
        assert_contains(state(&["import", "--replace"], &world.store, &text).exits(2).stderr, cause);
    }
    let people = world.path("manifests/people.csv").display().to_string();
    assert_contains(state(&["export", &people], &world.store, "").exits(2).stderr, "is not an export");
    assert_contains(state(&["export", "-n", "typo"], &world.store, "").exits(2).stderr, "nothing was written");
    world.assert_idle();
}

#[test]
fn no_error_shows_the_password_of_the_store() {
    let world = World::new(&crowd(1..=1));
    let missing =
        TestStore::postgres().location().replace("postgres@", "postgres:planted@").replace("/postgres?", "/none?");
    for (location, code, cause) in [
        (missing.as_str(), 1, "database \"none\" does not exist"),
        ("postgres://me:planted@127.0.0.1:x/y", 2, "not a valid postgres://"),
        ("dbname=db password=planted", 2, "give the path"),
    ] {
        let outcome = world.run(&["sync", "--state", location]).exits(code);
        assert!(outcome.stderr.contains(cause) && !format!("{outcome:?}").contains("planted"), "{outcome:?}");
    }
}

#[test]
fn a_restore_repeats_no_request_that_has_been_acted_on() {
    let mut namespace = Namespace::ready(&crowd(1..=2), json!({}));
    let export = state(&["export"], &namespace.store, "").exits(0).stdout;
    namespace.run(&["sync", "job", "--restart", "--reset-scope", "Full"]).exits(0);
    namespace.stop_operator("TERM");
    namespace.people(&crowd(1..=1));
    state(&["import", "--replace"], &namespace.store, &export).exits(0);
    namespace.start_operator();
    namespace.await_job(|status| status["lastCycle"]["kind"] == "Verify");
    assert_eq!(namespace.app.roster(), "p1 (p2)");
}

#[test]
fn a_store_of_format_1_is_read_as_it_is_and_migrated_by_a_cycle() {
    let world = World::synced(&crowd(1..=3));
    world.store.sql("DROP TABLE uploads; DROP TABLE totals; DROP TABLE snapshots; DROP TABLE subscriptions; DELETE FROM migrations WHERE version > 1");
    world.people(&crowd(1..=2));
    assert_contains(world.text(&["plan"]).exits(0).stdout, "disable user p3");
    let export = state(&["export"], &world.store, "").exits(0).stdout;
    assert_contains(&export, "\"format\":1");
    world.sync().exits(0).did("1 disabled");
    assert!(!state(&["export"], &world.store, "").exits(0).stdout.contains("\"format\":1"));
    state(&["import", "--replace"], &world.store, &export).exits(0);
    world.sync().exits(0).did("3 unchanged");
}
