//! Records pushed to the operator.

use std::collections::BTreeMap;
use std::sync::Mutex;

use super::{Directory, Feature, common_scenario};
use crate::support::*;

pub const TOKEN: &str = "a-token-of-some-length";

fn source() -> Json {
    json!({"inbound": {"auth": {"bearer": {"secretRef": {"name": "directory", "key": "secret"}}}}})
}

fn with_job(namespace: Namespace, spec: Json) -> Namespace {
    namespace.apply(secret("directory", json!({"secret": TOKEN})));
    namespace.apply(secret("app", json!({"token": "good"})));
    let mut job = namespace.job("job", json!({"source": null, "users": null}));
    merge(&mut job["spec"], &json!({"source": source()}));
    merge(&mut job["spec"], &spec);
    namespace.apply(job);
    namespace
}

pub fn bulk(operations: impl IntoIterator<Item = Json>) -> String {
    json!({"schemas": ["urn:ietf:params:scim:api:messages:2.0:BulkRequest"], "Operations": Json::from_iter(operations)})
        .to_string()
}

pub fn record(data: Json) -> Json {
    json!({"method": "POST", "bulkId": "1", "path": "/users", "data": data})
}

fn person(id: u32) -> Json {
    record(json!({"externalId": id.to_string(), "username": format!("p{id}"), "active": true}))
}

fn post(operator: &Operator, namespace: &Namespace, token: &str, body: &str) -> Answer {
    post_to(operator, &format!("{}/provisioningjobs/job", namespace.name), token, body)
}

/// `resource` is like `NAMESPACE/provisioningjobs/NAME`.
fn post_to(operator: &Operator, resource: &str, token: &str, body: &str) -> Answer {
    let url = format!("{}/api/v1/namespaces/{resource}/bulkUpload", operator.url());
    let agent: ureq::Agent = ureq::Agent::config_builder().http_status_as_error(false).proxy(None).build().into();
    let request =
        agent.post(url).header("Authorization", format!("Bearer {token}")).content_type("application/scim+json");
    let Ok(mut response) = request.send(body) else { return Answer::lost() };
    Answer::new(response.status().as_u16(), response.body_mut().read_to_string().unwrap_or_default())
}

pub fn deliver(operator: &Operator, namespace: &Namespace, body: &str) {
    eventually(|| post(operator, namespace, TOKEN, body), |answer| answer.status == 202);
}

pub fn deliver_to(operator: &Operator, resource: &str, body: &str) {
    eventually(|| post_to(operator, resource, TOKEN, body), |answer| answer.status == 202);
}

/// The job is suspended, and its operator is killed after each 202. The cycles are the command's.
struct Sender {
    namespace: Namespace,
    people: Mutex<BTreeMap<String, Json>>,
    receiver: Mutex<&'static str>,
}

impl Sender {
    fn send(&self, operation: Json) {
        let resource = format!("{}/{}", self.namespace.name, self.receiver.lock().unwrap());
        deliver_to(&self.namespace.replica(&[]), &resource, &bulk([operation]));
    }

    fn id(&self, name: &str) -> String {
        text(&self.people.lock().unwrap()[name]["externalId"])
    }

    fn change(&self, name: &str, patch: Json) {
        let mut data = self.people.lock().unwrap().remove(name).unwrap_or(json!({}));
        merge(&mut data, &patch);
        self.people.lock().unwrap().insert(text(&data["userName"]), data.clone());
        self.send(record(data));
    }
}

impl Directory for Sender {
    fn source(&self) -> Json {
        source()
    }

    fn secret(&self) -> &str {
        TOKEN
    }

    fn join(&self, name: &str) {
        let id = self.people.lock().unwrap().len();
        self.change(name, json!({"externalId": format!("no. {id}"), "userName": name, "title": "Clerk"}));
    }

    fn rename(&self, name: &str, new: &str) {
        self.change(name, json!({"userName": new}));
    }

    fn clear_title(&self, name: &str) {
        self.change(name, json!({"title": null}));
    }

    fn set_manager(&self, name: &str, manager: Option<&str>) {
        self.change(name, json!({ENTERPRISE: manager.map(|name| json!({"manager": {"value": self.id(name)}}))}));
    }

    fn set_enabled(&self, name: &str, enabled: bool) {
        self.change(name, json!({"active": enabled}));
    }

    fn delete(&self, name: &str) {
        self.send(json!({"method": "DELETE", "path": format!("/Users/{}", self.id(name).replace(' ', "%20"))}));
    }

    fn lacks(&self) -> &[Feature] {
        &[Feature::Groups, Feature::Connection]
    }

    fn switch_to_shared_source(&self) {
        self.namespace.apply(resource("ProvisioningSource", "shared", source()));
        *self.receiver.lock().unwrap() = "provisioningsources/shared";
    }

    fn prepare(&self, world: &mut World) {
        (world.store, world.namespace) =
            (TestStore::File(self.namespace.store.location().into()), self.namespace.name.clone());
    }
}

#[test]
fn the_common_scenario() {
    let mut namespace = Namespace::new();
    namespace.store = TestStore::File(namespace.folder.path().join("state.db"));
    let sender = Sender {
        namespace: with_job(namespace, json!({"suspend": true})),
        people: Mutex::default(),
        receiver: "provisioningjobs/job".into(),
    };
    assert_eq!(common_scenario(&sender), "null");
}

#[test]
fn an_upload_starts_a_cycle_on_whichever_replica_it_reaches_and_outlives_a_reset() {
    let mut namespace = Namespace::new();
    namespace.store = TestStore::postgres();
    let namespace = with_job(namespace, json!({}));
    let replicas = [namespace.replica(&[]), namespace.replica(&[])];
    namespace.await_job(|status| status["is"]["Ready"]["status"] == "True");
    for (operator, id, roster) in [(&replicas[0], 1, "p1"), (&replicas[1], 2, "p1 p2")] {
        deliver(operator, &namespace, &bulk([person(id)]));
        eventually(|| namespace.app.roster(), |seen| seen == roster);
    }
    // A record that does not say leaves a leaver a leaver.
    deliver(&replicas[0], &namespace, &bulk([record(json!({"externalId": 1, "userName": "p1", "active": "False"}))]));
    deliver(
        &replicas[1],
        &namespace,
        &bulk([record(json!({"externalId": "1", "userName": "p1", "password": "hunter2"})), person(3)]),
    );
    eventually(|| namespace.app.roster(), |seen| seen == "(p1) p2 p3");
    assert!(!namespace.store.text().contains("hunter2"));
    namespace.app.delete_user("p2");
    namespace.annotate(&["rollcall.dev/resetScope=Full", "rollcall.dev/restartAt=now"]);
    eventually(|| namespace.app.roster(), |seen| seen == "(p1) p2 p3");
}

#[test]
fn what_is_refused_says_why_and_none_of_it_is_kept() {
    let namespace = with_job(Namespace::new(), json!({"users": {"mappingRef": {"name": "absent"}}}));
    let operator = namespace.replica(&[]);
    deliver(&operator, &namespace, &bulk([person(1)]));
    for (token, body, status, expected) in [
        ("wrong", bulk([person(9)]), 401, "the job's token"),
        (TOKEN, "{\"schemas\": [".into(), 400, "not valid JSON"),
        (TOKEN, "[".repeat(100_000), 400, "recursion limit"),
        (TOKEN, "{}".into(), 400, "schemas must list"),
        (TOKEN, bulk([person(9), record(json!({"userName": "x"}))]), 400, "Operations[1]: data has no externalId"),
        (TOKEN, bulk([record(json!({"externalId": "9", "active": "gone"}))]), 400, "true or false"),
        (TOKEN, bulk([json!({"method": "POST", "path": "/Groups"})]), 400, "neither POST /Users"),
        (TOKEN, bulk((0..1001).map(person)), 400, "1 to 1000"),
        (TOKEN, " ".repeat((4 << 20) + 1), 413, "over 4 MiB"),
    ] {
        let answer = post(&operator, &namespace, token, &body);
        assert_eq!(answer.status, status, "{answer:?}");
        assert_contains(answer.body, expected);
    }
    eventually(|| (0..100).any(|_| post(&operator, &namespace, TOKEN, "").status == 429), |was_limited| *was_limited);
    // What came while the job was invalid is not lost.
    namespace.edit(json!({"users": null}));
    namespace.await_job(|status| status["totals"]["users"] == 1);
    assert_eq!(namespace.app.roster(), "p1");
}

#[test]
fn a_record_of_only_the_changed_fields_is_merged_if_the_job_says_so() {
    let namespace = with_job(Namespace::new(), json!({"source": {"inbound": {"merge": true}}}));
    let operator = namespace.replica(&[]);
    let send = |operations: &[Json]| deliver(&operator, &namespace, &bulk(operations.to_vec()));
    let expect = |expected: Json| {
        let shown = |user: &Json| {
            json!([user["title"], user[ENTERPRISE]["department"], user[ENTERPRISE]["employeeNumber"], user["active"]])
        };
        eventually(|| namespace.app.users().get("ann").map(shown), |seen| seen.as_ref() == Some(&expected));
    };
    let work = json!({"department": "Sales", "employeeNumber": "7"});
    let whole = record(json!({"externalId": "1", "userName": "ann", "title": "Clerk", ENTERPRISE: work}));
    send(&[whole.clone(), record(json!({"externalId": "1", "Title": "Chef"})), person(2)]);
    expect(json!(["Chef", "Sales", "7", true]));
    send(&[record(json!({"externalId": "1", ENTERPRISE: {"department": "Tours"}}))]);
    expect(json!(["Chef", "Tours", "7", true]));
    send(&[record(json!({"externalId": "1", "title": null}))]);
    expect(json!([null, "Tours", "7", true]));
    send(&[record(json!({"externalId": "1", "active": false}))]);
    expect(json!([null, "Tours", "7", false]));

    // Nothing of an erased record comes back.
    let anew = record(json!({"externalId": "1", "userName": "ann", "title": "Cook", "active": true}));
    send(&[json!({"method": "DELETE", "path": "/Users/1"}), anew]);
    expect(json!(["Cook", null, null, true]));

    let large = |name: &str| record(json!({"externalId": "1", name: "x".repeat(40_000), "title": name}));
    send(&[large("one")]);
    let answer = post(&operator, &namespace, TOKEN, &bulk([large("two")]));
    assert_eq!(answer.status, 400);
    assert_contains(answer.body, "over 64 KiB");
    expect(json!(["one", null, null, true]));

    send(&[whole]);
    namespace.edit(json!({"source": {"inbound": {"merge": false}}}));
    let title = || {
        send(&[record(json!({"externalId": "1", "userName": "ann"}))]);
        namespace.app.user("ann")["title"].clone()
    };
    eventually(title, Json::is_null);
}

#[test]
fn records_that_reach_two_replicas_at_once_are_all_merged() {
    let mut namespace = Namespace::new();
    namespace.store = TestStore::postgres();
    let namespace = with_job(namespace, json!({"source": {"inbound": {"merge": true}}}));
    let replicas = [namespace.replica(&[]), namespace.replica(&[])];
    replicas.iter().for_each(|operator| deliver(operator, &namespace, &bulk([person(1)])));
    std::thread::scope(|scope| {
        for number in 0..24 {
            let body = bulk([record(json!({"externalId": "1", format!("field{number}"): format!("({number})")}))]);
            let (operator, namespace) = (&replicas[number % 2], &namespace);
            scope.spawn(move || deliver(operator, namespace, &body));
        }
    });
    let stored = namespace.store.text();
    (0..24).for_each(|number| assert_contains(&stored, &format!("({number})")));
    eventually(|| namespace.app.roster(), |seen| seen == "p1");
}
