//! With `-f`.

use crate::support::*;

fn shared(rows: &[impl AsRef<str>]) -> World {
    let world = World::new(rows);
    world.move_source();
    world
}

#[test]
fn a_job_stores_only_its_own_people_and_can_explain_the_others() {
    let world = shared(&["1,ann,Cook,Active", "2,bob,Clerk,Active", "3,cy,Clerk,Left"]);
    world.filter(json!([{"attribute": "title", "operator": "Equals", "value": "Cook"}]));
    assert_contains(world.text(&["plan"]).exits(0).stdout, "create user ann");
    world.sync().exits(0).did("1 created");
    let export = feed(rollcall().args(["state", "export", "--state", &world.store.location()]), "").exits(0).stdout;
    assert_eq!(["ann", "bob"].map(|name| export.matches(&format!("\\\"mail\\\":\\\"{name}\\\"")).count()), [2, 1]);
    assert_contains(world.text(&["explain", "job", "bob"]).exits(0).stdout, "Clerk");

    world.people(&["1,ann,Clerk,Active", "2,bob,Cook,Active", "3,cy,Cook,Left"]);
    world.sync().exits(0);
    assert_eq!(world.app.roster(), "(ann) bob");
    world.assert_verified();
}

#[test]
fn a_source_has_its_own_status_check_and_sync() {
    let world = shared(&["1,ann,Clerk,Active", "2,bob,Clerk,Left"]);
    assert_contains(world.text(&["check", "psrc/shared"]).exits(0).stdout, "read 2 users");
    assert_eq!(world.run(&["status", "psrc/shared"]).exits(0).json["phase"], "Pending");
    let totals = world.run(&["sync", "psrc/shared"]).exits(0).json["totals"].clone();
    assert_eq!((&totals["users"], &totals["disabledUsers"]), (&json!(2), &json!(1)));
    assert_contains(world.text(&["status", "psrc/shard"]).exits(2).stderr, "did you mean \"shared\"");
    world.app.assert_no_calls();
}

#[test]
fn a_source_that_cannot_be_read_stops_its_job_until_it_can() {
    let world = shared(&crowd(1..=2)).settled();
    std::fs::remove_file(world.path("manifests/people.csv")).unwrap();
    assert_contains(&world.sync().exits(1).json["quarantine"]["message"], "people.csv");
    assert_eq!(world.run(&["status", "psrc/shared"]).exits(0).json["phase"], "Quarantined");
    assert!(world.app.writes().is_empty());
    world.people(&crowd(1..=1));
    world.sync().exits(0);
    assert_eq!(world.app.roster(), "p1 (p2)");
}

#[test]
fn the_guard_and_unknown_values_work_as_with_a_source_of_the_jobs_own() {
    let world = shared(&crowd(1..=20)).settled();
    world.people(&crowd(1..=5));
    assert_eq!(world.sync().exits(3).json["heldRemovals"]["count"], 15);
    let mut rows = crowd(1..=19);
    rows.push("20,p20,Clerk,".into());
    world.people(&rows);
    assert_eq!(world.sync().failures().len(), 1);
    assert_eq!(world.app.active_count(), 20);
    world.people(&crowd(1..=19));
    world.sync().exits(0).did("1 disabled");
}

#[test]
fn validate_names_what_does_not_go_with_a_reference() {
    let world = shared(&crowd(1..=1));
    world.text(&["validate"]).exits(0);
    for (source, cause) in [
        (json!({"ref": {"name": "shard"}}), "did you mean \"shared\""),
        (json!({"ref": {"name": "shared"}, "disabledWhen": "False"}), "set it in the ProvisioningSource"),
        (json!({"ref": {"name": "shared"}, "file": {"users": {"path": "people.csv", "id": "id"}}}), "exactly one"),
    ] {
        world.edit(json!({"source": null}));
        world.edit(json!({"source": source}));
        let outcome = world.text(&["validate"]).exits(2);
        assert_contains(outcome.stdout + &outcome.stderr, cause);
    }
}

#[test]
fn a_job_can_have_a_source_of_its_own_again() {
    let world = shared(&crowd(1..=3)).settled();
    let own = json!({"file": {"users": {"path": "people.csv", "id": "id"}}, "disabledWhen": "[status] = \"Left\""});
    world.edit(json!({"source": null}));
    world.edit(json!({"source": own}));
    world.people(&crowd(1..=2));
    world.sync().exits(0);
    assert_eq!((world.app.writes().len(), world.app.roster().as_str()), (1, "p1 p2 (p3)"));
    assert_eq!(world.run(&["sync", "psrc/shared"]).exits(0).json["totals"]["jobs"], 0);
}

#[test]
fn a_column_that_no_job_reads_any_more_cannot_stop_the_source() {
    let world = shared(&[""]);
    world.table("id,mail,title,status,note", &["1,ann,Clerk,Active,a", "2,bob,Clerk,Active,b"]);
    world.mapping(usual_mappings(json!([{"target": "nickName", "source": "note"}])));
    world.sync().exits(0);
    world.mapping(usual_mappings(json!([])));
    world.sync().exits(0);
    world.write("people.csv", b"\xef\xbb\xbfid,mail,title,status,note\n1,ann,Clerk,Active,\xff\n2,bob,Clerk,Left,b\n");
    world.sync().exits(0);
    assert_eq!(world.app.roster(), "ann (bob)");
}

#[test]
fn a_move_during_a_broken_export_gives_no_leaver_access() {
    let world = World::synced(&["1,ann,Clerk,Active", "2,bob,Clerk,Active", "3,cy,Clerk,Left"]);
    world.people(&["1,ann,Clerk,Active", "2,bob,Clerk,Left", "3,cy,Clerk,Left"]);
    world.sync().exits(0);
    world.people(&["1,ann,Clerk,", "2,bob,Clerk,", "3,cy,Clerk,"]);
    world.move_source();
    for arguments in [&["sync"][..], &["sync", "--verify"]] {
        assert_eq!(world.run(arguments).exits(1).failures(), ["2 RuleFailed", "3 RuleFailed"]);
        assert_eq!(world.app.roster(), "ann (bob)");
    }
    world.people(&["1,ann,Clerk,Active", "2,bob,Clerk,Active", "3,cy,Clerk,Left"]);
    world.sync().exits(0);
    assert_eq!(world.app.roster(), "ann bob");
}
