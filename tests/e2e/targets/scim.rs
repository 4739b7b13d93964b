//! The real SCIM server.

use super::{Account, System, common_scenario};
use crate::support::*;

impl System for App {
    fn prepare(&self, world: &World) {
        world.put(secret("system", json!({"secret": "good"})));
        let auth = json!({"bearer": {"secretRef": {"name": "system", "key": "secret"}}});
        world.edit(json!({"target": {"scim": {"url": self.url, "auth": auth}}}));
    }

    fn accounts(&self) -> Vec<Account> {
        let account = |(name, user): (String, Json)| Account {
            id: text(&user["id"]),
            full_name: text(&user["displayName"]),
            title: text(&user["title"]),
            is_active: user["active"] == true,
            manager: text(&user[ENTERPRISE]["manager"]["value"]),
            name,
        };
        self.users().into_iter().map(account).collect()
    }

    fn groups(&self) -> Option<Vec<(String, Vec<String>)>> {
        let members =
            |group: &Json| group["members"].as_array().into_iter().flatten().map(|own| text(&own["value"])).collect();
        Some(self.upstream.all("Groups").iter().map(|group| (text(&group["displayName"]), members(group))).collect())
    }

    fn add_by_hand(&self, name: &str) {
        self.add_user(json!({"userName": name}));
    }

    fn retitle_by_hand(&self, id: &str) {
        let name = self.accounts().into_iter().find(|own| own.id == id).unwrap().name;
        self.edit_user(&name, json!({"title": "Meddled"}));
    }

    fn delete_by_hand(&self, id: &str) {
        for group in self.upstream.all("Groups") {
            let remove = json!({"op": "remove", "path": format!("members[value eq \"{id}\"]")});
            let patch = json!({"schemas": ["urn:ietf:params:scim:api:messages:2.0:PatchOp"], "Operations": [remove]});
            self.upstream.send(&Call::new("PATCH", &format!("/Groups/{}", text(&group["id"])), &patch));
        }
        self.upstream.call("DELETE", &format!("/Users/{id}"), Json::Null);
    }
}

#[test]
fn the_common_scenario() {
    common_scenario(&App::new());
}
