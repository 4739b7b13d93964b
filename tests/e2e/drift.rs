//! Changes that others make in the target.

use crate::support::*;

#[test]
fn a_verification_puts_right_what_others_changed_and_says_so() {
    let world = World::with_groups("ann bob cy zoe", "dev:ann,zoe ops:ann,bob solo:bob").settled();
    world.staff("ann bob (cy) zoe");
    world.sync().exits(0);
    world.app.edit_user("ann", json!({"title": "Boss", "nickName": "Annie"}));
    world.app.edit_user("cy", json!({"active": true}));
    world.app.delete_user("zoe");
    world.app.add_user(json!({"userName": "stranger"}));
    world.app.set_group("ops", &["ann", "stranger"]);
    world.app.set_group("solo", &[]);
    world.assert_idle();

    assert_contains(world.text(&["plan", "--verify"]).exits(0).stdout, "title: \"Boss\" -> \"Clerk\"");
    let outcome = world.run(&["sync", "--verify"]).exits(0).did("1 created, 1 updated, 1 disabled, 1 unchanged");
    assert_eq!(
        (&outcome.json["lastCycle"]["kind"], &outcome.json["totals"]["unmanagedUsers"]),
        (&json!("Verify"), &json!(1))
    );
    for line in
        ["update user ann: changed in the target", "unlink user zoe", "add to group ops: bob, missing in the target"]
    {
        assert_contains(&outcome.stderr, line);
    }
    assert_eq!(world.app.roster(), "ann bob (cy) stranger zoe");
    assert_eq!(world.app.groups(), "dev:ann,zoe ops:ann,bob,stranger solo:bob");
    assert_eq!([&world.app.user("ann")["title"], &world.app.user("ann")["nickName"]], ["Clerk", "Annie"]);
    world.assert_verified();
}

#[test]
fn a_deleted_group_is_made_again_with_its_members() {
    for arguments in [&["sync"][..], &["sync", "--verify"]] {
        let world = World::with_groups("ann bob", "ops:ann").settled();
        world.app.upstream.call("DELETE", &world.app.group("ops"), Json::Null);
        world.memberships("ops:ann,bob");
        world.run(arguments).exits(0).did_groups("1 created", "2 added");
        assert_eq!(world.app.groups(), "ops:ann,bob");
        world.assert_idle();
    }
}

#[test]
fn members_are_repaired_where_the_target_tells_only_per_account_or_cuts_its_list() {
    for shown in [0, 1] {
        let world = World::with_groups("ann bob cy", "ops:ann,bob,cy");
        let cut = move |group: &mut Json| {
            group["members"].as_array_mut().into_iter().for_each(|members| members.truncate(shown))
        };
        world.app.intercept(move |call, upstream| {
            call.path.starts_with("/Groups").then(|| upstream.send_and_edit(call, cut))
        });
        let world = world.settled();
        world.assert_verified();
        world.app.set_group("ops", &["ann", "cy"]);
        world.run(&["sync", "--verify"]).exits(0).did_groups("1 unchanged", "1 added");
        assert_eq!(world.app.groups(), "ops:ann,bob,cy");
        world.assert_verified();
    }
}

#[test]
fn repairs_that_take_access_are_guarded() {
    let world = World::synced(&crowd(1..=3));
    world.people(&crowd(1..=1));
    world.sync().exits(0);
    world.edit(json!({"deprovisioning": {"threshold": 1}}));
    for name in ["p2", "p3"] {
        world.app.edit_user(name, json!({"active": true}));
    }
    let held = world.run(&["sync", "--verify"]).exits(3).did("1 unchanged, 2 held");
    world.run(&["sync", "--approve", held.held_digest()]).exits(0).did("2 disabled");
}

#[test]
fn someone_disabled_by_hand_is_enabled_without_the_groups_they_have_lost() {
    let world = World::with_groups("ann bob", "ops:ann,bob web:bob").settled();
    world.app.edit_user("bob", json!({"active": false}));
    world.memberships("ops:ann web:bob");
    world.run(&["sync", "--verify"]).exits(0).did_groups("2 unchanged", "1 removed");
    assert_eq!((world.app.roster().as_str(), world.app.groups().as_str()), ("ann bob", "ops:ann web:bob"));
}
