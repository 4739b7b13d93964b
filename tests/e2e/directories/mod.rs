//! One scenario that every source but a plain file passes, and what is particular to each.

mod entra;
pub mod graph;
pub mod inbound;
mod ldap;
mod reports;
mod scim;
mod sql;
pub mod success_factors;

use crate::support::*;

/// People and groups go by their present names.
pub trait Directory {
    /// For `spec.source`. The Secret `directory` has the key `secret`.
    fn source(&self) -> Json;
    fn secret(&self) -> &str;
    /// With the title Clerk.
    fn join(&self, name: &str);
    fn rename(&self, name: &str, new: &str);
    fn clear_title(&self, name: &str);
    fn set_manager(&self, name: &str, manager: Option<&str>);
    fn set_enabled(&self, name: &str, enabled: bool);
    fn delete(&self, name: &str);
    fn set_group(&self, _name: &str, _members: &[&str]) {}
    /// Loses the connection once a part of the people has been sent, or stops doing so.
    fn cut(&self, _cuts: bool) {}
    fn expire_watermark(&self) {}
    fn lacks(&self) -> &[Feature] {
        &[]
    }
    fn prepare(&self, _world: &mut World) {}
    /// The job now reads the ProvisioningSource `shared`.
    fn switch_to_shared_source(&self) {}
}

#[derive(PartialEq)]
pub enum Feature {
    Groups,
    ChangeFeed,
    Connection,
}

/// With the default mappings.
pub fn world_of(directory: &impl Directory) -> World {
    let mut world = World::new(&[""]);
    world.put(secret("directory", json!({"secret": directory.secret()})));
    world.edit(json!({"source": null, "users": null}));
    world.edit(json!({"source": directory.source(), "groups": (!directory.lacks().contains(&Feature::Groups)).then_some(json!({}))}));
    directory.prepare(&mut world);
    world
}

fn manager_of(world: &World, name: &str) -> Option<String> {
    let id = world.app.user(name)[ENTERPRISE]["manager"]["value"].clone();
    world.app.users().into_iter().find(|(_, user)| user["id"] == id).map(|(name, _)| name)
}

#[track_caller]
pub fn assert_target(world: &World, roster: &str, groups: &str) {
    let log = world.sync().exits(0).stderr;
    assert_eq!([world.app.roster(), world.app.groups()], [roster, groups], "{log}");
}

/// Gives the warnings in the job's status.
pub fn common_scenario(directory: &impl Directory) -> String {
    ["ann", "bob", "cy"].iter().for_each(|name| directory.join(name));
    directory.set_manager("bob", Some("ann"));
    directory.set_group("ops", &["ann", "bob"]);
    directory.set_group("web", &["cy"]);
    let (world, has) = (world_of(directory), |feature| !directory.lacks().contains(&feature));
    let assert_target =
        |world, roster, groups| assert_target(world, roster, if has(Feature::Groups) { groups } else { "" });
    assert_contains(world.text(&["check"]).exits(0).stdout, "read 3 rows");
    assert_target(&world, "ann bob cy", "ops:ann,bob web:cy");
    assert_eq!((manager_of(&world, "bob").as_deref(), &world.app.user("bob")["title"]), (Some("ann"), &json!("Clerk")));
    world.assert_idle();

    directory.join("di");
    assert_eq!(
        world.sync().exits(0).did("1 created").json["lastCycle"]["users"]["read"],
        if has(Feature::ChangeFeed) { 1 } else { 4 }
    );
    let ann = world.app.user("ann")["id"].clone();
    directory.rename("ann", "anna");
    assert_target(&world, "anna bob cy di", "ops:anna,bob web:cy");
    assert_eq!((&world.app.user("anna")["id"], manager_of(&world, "bob").as_deref()), (&ann, Some("anna")));
    // Someone new takes the name that was given up, and nothing else.
    directory.join("ann");
    assert_target(&world, "ann anna bob cy di", "ops:anna,bob web:cy");

    directory.clear_title("bob");
    world.sync().exits(0).did("1 updated");
    assert_eq!((&world.app.user("bob")["title"], manager_of(&world, "bob").as_deref()), (&Json::Null, Some("anna")));
    for manager in [Some("cy"), None] {
        directory.set_manager("bob", manager);
        world.sync().exits(0).did("1 updated");
        assert_eq!(manager_of(&world, "bob").as_deref(), manager);
    }
    directory.set_group("ops", &["anna"]);
    directory.set_group("web", &["bob", "cy", "di"]);
    assert_target(&world, "ann anna bob cy di", "ops:anna web:bob,cy,di");
    directory.set_enabled("bob", false);
    directory.delete("cy");
    assert_target(&world, "ann anna (bob) (cy) di", "ops:anna web:di");
    directory.set_enabled("bob", true);
    assert_target(&world, "ann anna bob (cy) di", "ops:anna web:bob,di");

    if has(Feature::Connection) {
        directory.cut(true);
        world.app.calls();
        assert_eq!(world.run(&["sync", "--verify"]).exits(1).json["quarantine"]["reason"], "SourceUnreachable");
        assert!(world.app.writes().is_empty());
        directory.cut(false);
    }
    assert_target(&world, "ann anna bob (cy) di", "ops:anna web:bob,di");

    directory.delete("di");
    directory.join("ed");
    directory.expire_watermark();
    assert_target(&world, "ann anna bob (cy) (di) ed", "ops:anna web:bob");
    world.assert_verified();
    let warnings = world.sync().json["warnings"].to_string();

    world.move_source();
    directory.switch_to_shared_source();
    assert_target(&world, "ann anna bob (cy) (di) ed", "ops:anna web:bob");
    assert!(world.app.writes().is_empty());
    directory.join("fay");
    directory.set_manager("fay", Some("anna"));
    directory.set_group("ops", &["anna", "fay"]);
    directory.set_enabled("bob", false);
    assert_target(&world, "ann anna (bob) (cy) (di) ed fay", "ops:anna,fay web:");
    assert_eq!(manager_of(&world, "fay").as_deref(), Some("anna"));
    directory.delete("ed");
    assert_target(&world, "ann anna (bob) (cy) (di) (ed) fay", "ops:anna,fay web:");
    world.assert_verified();
    warnings
}
