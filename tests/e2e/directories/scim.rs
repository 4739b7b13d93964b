//! The real SCIM server as a source.

use super::{Directory, assert_target, common_scenario, world_of};
use crate::support::*;

struct Scim {
    app: App,
    can_filter: bool,
}

impl Scim {
    fn new(can_filter: bool) -> Self {
        let scim = Self { app: App::new(), can_filter };
        scim.cut(false);
        scim
    }
}

impl Directory for Scim {
    fn source(&self) -> Json {
        json!({"scim": {"url": self.app.url, "auth": {"bearer": {"secretRef": {"name": "directory", "key": "secret"}}}}})
    }

    fn secret(&self) -> &str {
        "good"
    }

    fn join(&self, name: &str) {
        self.app.add_user(json!({"userName": name, "title": "Clerk"}));
    }

    fn rename(&self, name: &str, new: &str) {
        self.app.edit_user(name, json!({"userName": new}));
    }

    fn clear_title(&self, name: &str) {
        self.app.edit_user(name, json!({"title": null}));
    }

    fn set_manager(&self, name: &str, manager: Option<&str>) {
        let id = manager.map(|name| self.app.user(name)["id"].as_str().unwrap().to_owned());
        let manager = id.map(|id| json!({"manager": {"value": id, "$ref": format!("../Users/{id}")}}));
        self.app.edit_user(
            name,
            json!({"schemas": ["urn:ietf:params:scim:schemas:core:2.0:User", ENTERPRISE], ENTERPRISE: manager}),
        );
    }

    fn set_enabled(&self, name: &str, enabled: bool) {
        self.app.edit_user(name, json!({"active": enabled}));
    }

    fn delete(&self, name: &str) {
        self.app.delete_user(name);
    }

    fn set_group(&self, name: &str, members: &[&str]) {
        self.app.set_group(name, members);
    }

    /// Pages hold two records.
    fn cut(&self, cuts: bool) {
        let can_filter = self.can_filter;
        self.app.intercept(move |call, upstream| match call.query("startIndex") {
            _ if call.query("filter").is_some() && !can_filter => Some(Answer::error(400, "no filters")),
            Some(index) if cuts && index != "1" => Some(Answer::lost()),
            _ => Some(upstream.guarded(&Call { path: call.path.replace("count=200", "count=2"), ..call.clone() })),
        });
    }

    /// A time does not expire.
    fn expire_watermark(&self) {}
}

#[test]
fn a_service_that_can_be_searched_by_time() {
    assert_eq!(common_scenario(&Scim::new(true)), "null");
}

#[test]
fn a_service_that_cannot() {
    let directory = Scim::new(false);
    directory.join("ann");
    let world = world_of(&directory);
    assert_contains(&world.sync().exits(0).json["warnings"], "every cycle reads all its users");
    directory.set_enabled("ann", false);
    assert_target(&world, "(ann)", "");
}

#[test]
fn a_record_that_paging_skips_is_no_leaver() {
    let directory = Scim::new(false);
    ["ann", "bob", "cy"].iter().for_each(|name| directory.join(name));
    let world = world_of(&directory).settled();
    directory.app.intercept(|call, upstream| {
        Some(upstream.send(&Call { path: call.path.replace("startIndex=1&", "startIndex=2&"), ..call.clone() }))
    });
    directory.delete("cy");
    assert_target(&world, "ann bob (cy)", "");
    directory.app.intercept(|_, _| Some(Answer::new(200, json!({"message": "maintenance"}))));
    assert_contains(world.sync().exits(1).stderr, "not a SCIM list");
}

#[test]
fn a_leaver_whom_the_service_hides_from_lists_or_shows_no_flag_for_is_disabled() {
    let directory = Scim::new(true);
    ["ann", "bob"].iter().for_each(|name| directory.join(name));
    let world = world_of(&directory).settled();
    directory.set_enabled("bob", false);
    directory.app.intercept(|call, upstream| {
        let only_active = match call.path.contains("filter=") {
            true => call.path.replace("filter=", "filter=active%20eq%20true%20and%20"),
            false => call.path.replace("/Users?", "/Users?filter=active%20eq%20true&"),
        };
        Some(upstream.send(&Call { path: only_active, ..call.clone() }))
    });
    assert_target(&world, "ann (bob)", "");
    directory.app.intercept(|call, upstream| Some(upstream.send_and_edit(call, |user| user["active"] = Json::Null)));
    assert_target(&world, "ann (bob)", "");
}
