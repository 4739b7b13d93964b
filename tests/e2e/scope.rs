//! Assignments, roles, and filters on groups.

use crate::support::*;

#[test]
fn a_membership_change_alone_rescopes_everyone_it_affects() {
    let world =
        World::with_groups("ann noor tariq zed", "students:ann,year2 year2:noor,class class:tariq,students other:zed");
    world.edit(json!({"assignments": {"groups": [{"name": "students"}]}}));
    world.sync().exits(0);
    assert_eq!((world.app.roster().as_str(), world.app.groups().as_str()), ("ann", "students:ann"));
    world.edit(json!({"assignments": {"nested": true}}));
    world.sync().exits(0);
    assert_eq!(world.app.groups(), "students:ann,noor,tariq");
    world.assert_verified();

    world.memberships("students:ann,other year2:noor,class class:tariq,students other:zed");
    let outcome = world.sync().exits(0).did("1 created, 2 disabled, 1 unchanged");
    assert_contains(&outcome.stderr, "disable user noor: not assigned");
    assert_eq!(outcome.json["lastCycle"]["kind"], "Incremental");
    assert_eq!(
        (world.app.roster().as_str(), world.app.groups().as_str()),
        ("ann (noor) (tariq) zed", "students:ann,zed")
    );
    world.memberships("students:ann,other year2:noor,class class:tariq,students other:tariq");
    world.sync().exits(0).did("1 updated, 1 disabled").did_groups("", "1 added, 1 removed");
}

#[test]
fn the_last_member_of_an_assigned_group_is_removed_and_a_source_without_groups_is_held() {
    let world = World::with_groups("elin", "pilot:elin");
    world.edit(json!({"groups": null, "assignments": {"groups": [{"id": "pilot"}]}}));
    let world = world.settled();
    world.memberships("");
    world.sync().exits(3).did("1 held");
    world.memberships("pilot:");
    world.sync().exits(0).did("1 disabled");
    assert_eq!(world.app.groups(), "");
}

#[test]
fn roles_reach_the_three_role_functions() {
    let world = World::with_groups("ann bob cy di", "sales:ann,bob admins:bob");
    world.edit(json!({"groups": null, "assignments": {
        "users": [{"name": "CY", "roles": ["Guest"]}],
        "groups": [{"name": "admins", "roles": ["Admin", "User"]}, {"name": "sales", "roles": ["User"]}],
    }}));
    world.mapping(usual_mappings(json!([
        {"target": "userType", "expression": "SingleAppRoleAssignment([appRoleAssignments])"},
        {"target": "roles", "expression": "AssertiveAppRoleAssignmentsComplex([appRoleAssignments])"},
        {"target": "entitlements", "expression": "AppRoleAssignmentsComplex([appRoleAssignments])"},
    ])));
    let roles = |name| {
        let user = world.app.user(name);
        let values =
            |field: &str| user[field].as_array().unwrap().iter().map(|role| role["value"].clone()).collect::<Json>();
        json!([user["userType"], values("roles"), values("entitlements")])
    };
    world.sync().exits(0).did("3 created, 1 skipped");
    assert_eq!(roles("bob"), json!(["Admin", ["Admin", "User"], ["Admin", "User"]]));
    assert_eq!(roles("cy"), json!(["Guest", ["Guest"], ["Guest"]]));
    world.memberships("sales:ann,bob admins:ann");
    world.sync().exits(0).did("2 updated");
    assert_eq!(roles("bob"), json!(["User", ["User"], ["Admin", "User"]]));
    assert_eq!(roles("ann"), json!(["Admin", ["User", "Admin"], ["User", "Admin"]]));
    world.assert_verified();
}

#[test]
fn filters_and_expressions_see_groups_at_any_depth() {
    let world = World::with_groups("ann bob cy di", "staff:ann,bob,temps temps:cy");
    world.edit(json!({"groups": null}));
    world.filter(json!([{"operator": "NotMemberOf", "value": "temps"}]));
    world.mapping(usual_mappings(
        json!([{"target": "userType", "expression": "IIF(MemberOf(\"staff\"), Join(\"+\", [memberOf]), \"none\")"}]),
    ));
    world.sync().exits(0);
    assert_eq!((world.app.roster().as_str(), &world.app.user("di")["userType"]), ("ann bob di", &json!("none")));
    world.filter(json!([{"operator": "MemberOf", "values": ["staff"]}]));
    world.sync().exits(0);
    assert_eq!(
        (world.app.roster().as_str(), &world.app.user("cy")["userType"]),
        ("ann bob cy (di)", &json!("staff+temps"))
    );
}

#[test]
fn a_group_that_the_rules_name_can_neither_empty_nor_widen_the_scope_by_mistake() {
    let world = World::with_groups("ann bob", "x:");
    let write = |rows: &str| world.write("groups.csv", format!("group,displayName,member\n{rows}"));
    write("1,Sales,ann\n1,Sales,bob\n2,Banned,bob\n");
    world.edit(json!({"groups": null, "assignments": {"groups": [{"name": "Sales"}]}}));
    world.filter(json!([{"operator": "NotMemberOf", "value": "Banned"}]));
    world.sync().exits(0).did("1 created, 1 skipped");
    world.app.calls();
    write("1,Revenue,ann\n1,Revenue,bob\n2,Blocked,bob\n");
    world.sync().exits(0);
    write("1,Sales,ann\n1,Sales,bob\n");
    assert_contains(world.sync().exits(2).stderr, "the source has no group \"Banned\"");
    write("1,Sales,ann\n2,Banned,\n3,Twin,bob\n4,Twin,bob\n");
    for (name, cause) in [("Slaes", "did you mean \"Sales\"?"), ("Twin", "could be any of the groups \"3\" and \"4\"")]
    {
        world.edit(json!({"assignments": {"groups": [{"name": name}]}}));
        assert_contains(world.sync().exits(2).stderr, cause);
        assert_contains(world.text(&["validate"]).exits(2).stderr, "spec.assignments.groups[0]");
    }
    world.edit(json!({"source": {"file": {"groups": null}}}));
    assert_contains(world.sync().exits(2).stderr, "the job's source has none");
    assert!(world.app.writes().is_empty());
}

#[test]
fn someone_who_is_left_as_they_are_gains_no_group() {
    let world = World::with_groups("ann bob", "a:ann,bob b:ann");
    world.edit(json!({"deprovisioning": {"outOfScope": "Ignore"}}));
    let world = world.settled();
    world.filter(json!([{"attribute": "id", "operator": "Equals", "value": "ann"}]));
    world.memberships("a:ann,bob b:ann,bob");
    world.sync().exits(0);
    assert_eq!(world.app.groups(), "a:ann,bob b:ann");
}
