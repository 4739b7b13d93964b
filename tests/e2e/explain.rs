//! `explain`, and provisioning on demand.

use crate::support::*;

#[test]
fn explain_shows_assignment_each_clause_the_match_and_each_attribute() {
    let world = World::with_groups("", "sales:1,2,inner inner:3");
    world.people(&["1,ann,Clerk,Active", "2,bob,Cook,Active", "3,cy,Clerk,Active"]);
    world.edit(json!({"assignments": {"groups": [{"name": "sales", "roles": ["User"]}]}}));
    world.filter(json!([{"attribute": "title", "operator": "In", "values": ["Clerk"]}]));
    world.app.add_user(json!({"userName": "ann", "title": "Temp", "active": true}));
    let ann = world.text(&["explain", "ANN"]).exits(0).stdout;
    for part in [
        "ann (1) is entitled",
        "is assigned through sales, as User",
        "title In [\"Clerk\"]: true; title is \"Clerk\"",
        "[status] = \"Left\": false; status is \"Active\"",
        "matched by userName",
        "title      \"Temp\"         \"Clerk\"",
        "would update user ann (1)",
    ] {
        assert_contains(&ann, part);
    }
    let bob = world.run(&["explain", "job", "2"]).exits(0).json;
    assert_eq!((&bob["entitled"], &bob["operations"]), (&json!(false), &json!([])));
    assert_eq!(
        bob["steps"][2]["clauses"],
        json!([{"clause": "title In [\"Clerk\"]", "saw": {"title": "Cook"}, "holds": false}])
    );
    assert_contains(world.text(&["explain", "cy"]).stdout, "is in sales only through another group");
    assert_contains(world.text(&["explain", "Clerk"]).exits(2).stderr, "could be any of the records \"1\" and \"3\"");
    assert_contains(world.text(&["explain", "zed"]).exits(2).stderr, "nobody");
    assert!(world.app.writes().is_empty() && world.stored().is_empty());
}

#[test]
fn apply_provisions_one_person_and_leaves_the_rest_to_the_next_cycle() {
    let world = World::with_groups("ann bob", "ops:ann,bob").settled();
    world.staff("ann (bob) cy di");
    world.memberships("ops:ann,bob,cy,di web:cy");
    world.edit(json!({"suspend": true}));
    assert_contains(
        world.text(&["explain", "cy", "--apply"]).exits(0).stdout,
        "\ncreate user cy\nadd to group ops: cy",
    );
    assert_eq!((world.app.roster().as_str(), world.app.groups().as_str()), ("ann bob cy", "ops:ann,bob,cy"));
    world.app.edit_user("ann", json!({"title": "Meddled"}));
    world.run(&["explain", "ann", "--apply"]).exits(0);
    assert_eq!(world.app.user("ann")["title"], "Clerk");
    world.edit(json!({"dryRun": true}));
    assert_contains(world.run(&["explain", "di", "--apply"]).exits(2).stderr, "dryRun");
    world.edit(json!({"suspend": false, "dryRun": false}));
    world.sync().exits(0).did("1 created, 1 disabled");
    assert_eq!((world.app.roster().as_str(), world.app.groups().as_str()), ("ann (bob) cy di", "ops:ann,cy,di web:cy"));
    world.assert_verified();
}

#[test]
fn apply_keeps_to_the_guard_and_the_rules_of_matching() {
    let world = World::synced(&crowd(1..=6));
    world.people(&["7,twin,Clerk,Active", "8,twin,Clerk,Active"]);
    assert_contains(world.text(&["explain", "p1", "--apply"]).exits(3).stdout, "held: disable user p1");
    assert_contains(world.text(&["explain", "7", "--apply"]).exits(1).stdout, "has the same userName");
    assert!(world.app.writes().is_empty());
}

#[test]
fn neither_an_explanation_nor_the_log_shows_a_hidden_value() {
    let world = World::new(&[""]);
    world.table("id,mail,title,status,pin", &["1,ann,Clerk,Active,planted"]);
    world.mapping(usual_mappings(
        json!([{"target": "password", "source": "pin"}, {"target": "nickName", "expression": "Redact([pin])"}]),
    ));
    world.filter(json!([{"attribute": "pin", "operator": "IsNotNull"}]));
    let seen = [&["explain", "1"][..], &["explain", "1", "--apply"], &["explain", "1"], &["logs"]]
        .map(|arguments| world.run(arguments).exits(0));
    assert_eq!(world.app.user("ann")["nickName"], "planted");
    assert!(seen.iter().all(|outcome| outcome.stdout.contains("[Redact]")));
    assert!(!format!("{seen:?}{}", world.stored()).contains("planted"));
}
