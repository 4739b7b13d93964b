//! Microsoft Entra ID, against the stand-in.

use std::time::Duration;

use super::graph::Graph;
use super::{Account, Stage, System, common_scenario};
use crate::directories::{Directory, graph as source};
use crate::support::*;

impl System for Graph {
    fn prepare(&self, world: &World) {
        world.put(secret("system", json!({"secret": "good"})));
        let auth = json!({"clientId": "client", "clientSecret": {"secretRef": {"name": "system", "key": "secret"}}});
        let spec = json!({"tenantId": "partner.test", "auth": auth, "url": self.origin, "authority": self.origin});
        world.edit(json!({"target": {"entra": spec, "settleTime": "2s"}}));
    }

    fn accounts(&self) -> Vec<Account> {
        let account = |(_, user): (_, &Json)| Account {
            id: text(&user["id"]),
            name: text(&user["userPrincipalName"]),
            full_name: text(&user["displayName"]),
            title: text(&user["jobTitle"]),
            is_active: user["accountEnabled"] == true,
            manager: text(&user["manager"]),
        };
        self.tenant().objects.iter().filter(|(path, _)| path.starts_with("users")).map(account).collect()
    }

    fn groups(&self) -> Option<Vec<(String, Vec<String>)>> {
        let tenant = self.tenant();
        let members =
            |path: &String| tenant.members.iter().filter(|(own, _)| own == path).map(|(_, id)| id.clone()).collect();
        let groups = tenant.objects.iter().filter(|(path, _)| path.starts_with("groups"));
        Some(groups.map(|(path, group)| (text(&group["displayName"]), members(path))).collect())
    }

    fn add_by_hand(&self, name: &str) {
        self.tenant().add("users", json!({"userPrincipalName": name, "mail": name, "accountEnabled": true}));
    }

    fn retitle_by_hand(&self, id: &str) {
        self.tenant().objects.get_mut(&format!("users/{id}")).unwrap()["jobTitle"] = json!("Meddled");
    }

    fn delete_by_hand(&self, id: &str) {
        self.tenant().delete(&format!("users/{id}"));
    }
}

#[test]
fn the_common_scenario() {
    common_scenario(&Graph::new());
}

#[test]
fn many_go_in_batches_and_a_tenant_that_lags_gets_its_managers_and_members() {
    let graph = Graph::new();
    let (mut stage, names) = (Stage::new(&graph), Vec::from_iter((0..60).map(|number| format!("p{number}"))));
    stage.world.edit(json!({"target": {"settleTime": null}}));
    names.iter().for_each(|name| stage.change(name, json!({"managerId": (name != "p0").then_some("p0")})));
    stage.teams(&[("g1", "all", &names.join(" "))]);
    stage.world.sync().exits(0).did("60 created").did_groups("1 created", "60 added");
    assert!(graph.tenant().calls.iter().filter(|call| call.is_write()).count() < 25);
    graph.tenant().lag = Duration::from_secs(1);
    stage.change("boss", json!({}));
    stage.change("p0", json!({"managerId": "boss"}));
    stage.teams(&[("g1", "all", &names[5..].join(" ")), ("g2", "new", "boss")]);
    stage.world.sync().exits(0).did("1 created, 1 updated").did_groups("1 created", "1 added, 5 removed");
    assert_eq!(graph.accounts().iter().filter(|account| !account.manager.is_empty()).count(), 60);
    assert_eq!(graph.tenant().members.len(), 56);
}

#[test]
fn what_does_not_show_yet_is_neither_made_twice_nor_taken_for_gone() {
    let graph = Graph::new();
    let mut stage = Stage::new(&graph);
    stage.world.mapping(json!({"mappings": [
        {"target": "employeeId", "source": "id", "matchPrecedence": 1},
        {"target": "userPrincipalName", "expression": "SelectUniqueValue([userName], Prepend(\"x\", [userName]))"},
        {"target": "active", "expression": "Not([IsSoftDeleted])"},
    ]}));
    stage.world.edit(json!({"users": {"mappingRef": {"name": "users"}}, "target": {"settleTime": null}}));
    graph.tenant().lag = Duration::from_secs(3600);
    stage.change("ann", json!({}));
    stage.world.sync().exits(0);
    graph.tenant().loses_reply = true;
    stage.change("bob", json!({}));
    stage.world.sync().exits(1);
    stage.change("ann", json!({"accountEnabled": false}));
    let outcome = stage.world.sync().exits(1);
    assert_eq!(
        (outcome.failures(), graph.accounts().len()),
        (vec!["ann TargetError".into(), "bob TargetError".into()], 2)
    );
    assert_contains(outcome.stdout, "may not yet show a new user");
    graph.tenant().catch_up();
    stage.expect(&["sync", "--verify"], "(ann) bob", "");
}

#[test]
fn one_part_of_the_organizational_data_leaves_the_other() {
    let graph = Graph::new();
    let mut stage = Stage::new(&graph);
    let user =
        json!({"userPrincipalName": stage.login("ann"), "employeeOrgData": {"division": "North", "costCenter": "1"}});
    graph.tenant().add("users", user);
    stage.world.mapping(json!({"mappings": [
        {"target": "userPrincipalName", "source": "userName", "matchPrecedence": 1},
        {"target": "employeeOrgData.costCenter", "constant": "2"},
        {"target": "otherMails", "source": "userName"},
    ]}));
    stage.world.edit(json!({"users": {"mappingRef": {"name": "users"}}}));
    stage.change("ann", json!({}));
    stage.world.sync().exits(0);
    let user = graph.tenant().objects["users/0"].clone();
    assert_eq!(
        (&user["employeeOrgData"], &user["otherMails"]),
        (&json!({"costCenter": "2", "division": "North"}), &json!([stage.login("ann")]))
    );
}

#[test]
fn one_tenant_invites_its_own_people_into_another() {
    let (home, partner, world) = (source::Graph::new(), Graph::new(), World::new(&[""]));
    ["ann@corp.test", "bob@corp.test", "cy_other.test#EXT#@corp.test", "di@corp.test"]
        .iter()
        .for_each(|name| home.join(name));
    home.change("di@corp.test", json!({"creationType": "Invitation", "userType": "Member"}));
    home.set_manager("bob@corp.test", Some("ann@corp.test"));
    partner.add_by_hand("ann@corp.test");
    partner.tenant().lag = Duration::from_millis(300);
    world.put(secret("directory", json!({"secret": "good"})));
    world.edit(json!({"source": null, "target": null, "users": null}));
    partner.prepare(&world);
    world.edit(json!({"source": home.source(), "target": {"entra": {"invitations": {}}, "settleTime": null}}));
    world.sync().exits(0).did("2 created, 2 skipped");
    assert_contains(world.text(&["explain", "di@corp.test"]).stdout, "never sent on");
    home.delete("ann@corp.test");
    world.sync().exits(0).did("1 disabled");
    let mut accounts = partner.accounts();
    accounts.sort_by_key(|account| account.name.clone());
    let seen: Vec<_> = accounts.iter().map(|own| (own.name.as_str(), own.title.as_str(), own.is_active)).collect();
    let guests = ["ann_corp.test#EXT#@partner.test", "bob_corp.test#EXT#@partner.test"];
    assert_eq!(seen, [("ann@corp.test", "", true), (guests[0], "Clerk", false), (guests[1], "Clerk", true)]);
    assert_eq!(accounts[2].manager, accounts[1].id);

    // An alias of someone's address gives no power over their account.
    partner.tenant().objects.get_mut(&format!("users/{}", accounts[1].id)).unwrap()["alias"] = json!("ed@corp.test");
    partner.tenant().objects.get_mut(&format!("users/{}", accounts[1].id)).unwrap()["createdDateTime"] =
        json!("2020-01-01T00:00:00Z");
    home.join("ed@corp.test");
    assert_contains(world.sync().exits(1).stdout, "which was there before");
    assert!(partner.accounts().contains(&accounts[1]));
}
