//! From applications and directories that speak HTTP.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use super::{assert_ends, assert_refused, nested, replace};
use crate::support::*;

/// With the cause that each is refused for, where a whole document is expected.
fn outsized_replies() -> [(Answer, &'static str); 3] {
    [
        (Answer::new(200, " ".repeat(1 << 16)).ending(Ending::Never), "larger than 32 MiB"),
        (Answer::new(200, format!("\"{}\"", "a".repeat(40 << 20))), "larger than 32 MiB"),
        (Answer::new(200, format!("[{}0]", "0,".repeat(10 << 20))), "more than a million values"),
    ]
}

#[test]
fn a_target_that_answers_every_write_without_measure() {
    for (answer, cause) in outsized_replies().into_iter().chain([(Answer::new(201, nested("[", "]")), "no id")]) {
        let world = World::synced(&crowd(1..=2));
        world.people(&crowd(1..=10));
        world.app.intercept(move |call, _| call.is_write().then(|| answer.clone()));
        assert_refused(&world, cause);
    }
}

#[test]
fn a_target_whose_listing_repeats_for_ever() {
    let world = World::synced(&crowd(1..=2));
    world.app.intercept(|call, upstream| {
        call.query("count").filter(|_| call.query("filter").is_none())?;
        let first = upstream.all("Users").swap_remove(0);
        Some(Answer::new(200, json!({"totalResults": 1_000_000_000, "Resources": [first]})))
    });
    assert_ends(&world, &["sync", "--verify"], 0, "");
    assert!(world.app.calls().len() < 20);
}

/// It gives a token to whoever asks.
fn source_that_says(answer: impl Fn(&Call) -> Answer + Send + Sync + 'static) -> String {
    let token = Answer::new(200, json!({"access_token": "issued"}));
    Server::start(move |call| if call.is_write() { token.clone() } else { answer(&call) }).origin
}

fn read_from(world: &World, system: &str, url: &str) {
    let token = json!({"secretRef": {"name": "app", "key": "token"}});
    let spec = match system {
        "entra" => {
            json!({"tenantId": "corp", "url": url, "authority": url, "auth": {"clientId": "id", "clientSecret": token}})
        }
        "file" => json!({"users": {"url": url, "id": "id"}}),
        "scim" => json!({"url": url, "auth": {"bearer": token}}),
        _ => json!({"url": url, "auth": {"basic": {"username": "me", "secretRef": token["secretRef"]}}}),
    };
    replace(world, "source", json!({system: spec}));
}

#[test]
fn a_directory_that_answers_without_measure() {
    let world = World::synced(&crowd(1..=2));
    for system in ["entra", "scim", "successFactors"] {
        for (answer, cause) in outsized_replies().into_iter().chain([(Answer::new(200, nested("[", "]")), "not")]) {
            read_from(&world, system, &source_that_says(move |_| answer.clone()));
            assert_refused(&world, cause);
        }
    }
}

#[test]
fn a_page_that_repeats_for_ever_under_ever_new_links() {
    let world = World::synced(&crowd(1..=2));
    type Page = fn(String) -> Json;
    let pages: [(&str, Page); 4] = [
        ("entra", |next| json!({"value": [{"id": "1"}], "@odata.nextLink": next})),
        ("file", |next| json!({"value": [{"id": "1"}], "@odata.nextLink": next})),
        ("successFactors", |next| json!({"d": {"results": [{"personIdExternal": "1"}], "__next": next}})),
        ("scim", |_| json!({"Resources": [{"id": "1"}], "totalResults": 1_000_000_000})),
    ];
    for (system, page) in pages {
        let count = AtomicU32::new(0);
        let next = move |call: &Call| format!("http://{}/v1.0/{}", call.header("host"), count.fetch_add(1, Relaxed));
        read_from(&world, system, &source_that_says(move |call| Answer::new(200, page(next(call)))));
        assert_refused(&world, "in a circle");
    }
}

#[test]
fn ever_new_records_that_must_be_held() {
    let (world, count) = (World::synced(&crowd(1..=2)), AtomicU32::new(0));
    let url = source_that_says(move |call| {
        let (page, delta) = (count.fetch_add(1, Relaxed), format!("http://{}/v1.0/delta", call.header("host")));
        let next = format!("http://{}/v1.0/appRoleAssignedTo/{page}", call.header("host"));
        let assignment = json!({"principalType": "User", "principalId": page.to_string() + &"a".repeat(4 << 20)});
        Answer::new(
            200,
            match call.path.contains("appRoleAssignedTo") {
                true => json!({"value": [assignment], "@odata.nextLink": next}),
                false => json!({"value": [], "appRoles": [], "@odata.deltaLink": delta}),
            },
        )
    });
    read_from(&world, "entra", &url);
    world.edit(json!({"source": {"entra": {"application": {"id": "00000000-0000-0000-0000-000000000001"}}}}));
    assert_refused(&world, "larger than 128 MiB");
}

#[test]
fn a_group_that_grows_with_every_page() {
    let (world, count) = (World::synced(&crowd(1..=2)), AtomicU32::new(0));
    let url = source_that_says(move |call| {
        let (page, origin) = (count.fetch_add(1, Relaxed), format!("http://{}/v1.0", call.header("host")));
        let member =
            |number| json!({"@odata.type": "#microsoft.graph.user", "id": format!("{page:0400}{number:0400}")});
        Answer::new(
            200,
            match call.path.contains("groups") {
                true => json!({
                    "value": [{"id": "all", "members@delta": Json::from_iter((0..5000).map(member))}],
                    "@odata.nextLink": format!("{origin}/groups/{page}"),
                }),
                false => json!({"value": [], "@odata.deltaLink": format!("{origin}/delta")}),
            },
        )
    });
    read_from(&world, "entra", &url);
    world.edit(json!({"groups": {}}));
    assert_refused(&world, "the group all has more than 500,000 members");
}

#[test]
fn a_download_without_end() {
    let world = World::synced(&crowd(1..=2));
    let endless = Answer::new(200, "1,p1,Clerk,Active\n".repeat(50_000)).ending(Ending::Never);
    let announced = endless.clone().with_header("Content-Length", "5000000000");
    for (answer, cause) in [(endless, "seems never to end"), (announced, "larger than 4 GiB")] {
        read_from(&world, "file", &source_that_says(move |_| answer.clone()));
        assert_refused(&world, cause);
    }
}
