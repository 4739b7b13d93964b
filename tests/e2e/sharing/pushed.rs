//! Records that are pushed to a source.

use super::{Company, await_roster, is_ready};
use crate::directories::inbound::{TOKEN, bulk, deliver_to, record};
use crate::support::*;

fn person(name: &str, active: bool) -> Json {
    record(json!({"externalId": name, "userName": name, "active": active}))
}

#[test]
fn nobody_becomes_a_leaver_because_a_source_has_not_been_sent_them() {
    let company = Company::new();
    let Company { identity, team } = &company;
    let inbound = json!({"auth": {"bearer": {"secretRef": {"name": "uploads", "key": "token"}}}});
    let push = |namespace: &Namespace, resource: &str, people: &[Json]| {
        deliver_to(company.operator(), &format!("{}/{resource}", namespace.name), &bulk(people.to_vec()));
    };
    [identity, team].iter().for_each(|namespace| namespace.apply(secret("uploads", json!({"token": TOKEN}))));
    let mappings = json!([
        {"target": "userName", "source": "userName", "matchPrecedence": 1},
        {"target": "active", "expression": "Not([IsSoftDeleted])"},
    ]);
    team.apply(resource("AttributeMapping", "users", json!({"mappings": mappings})));
    let mut job = team.job("job", json!({}));
    job["spec"]["source"] = json!({"inbound": inbound});
    team.apply(job);
    push(team, "provisioningjobs/job", &[person("ann", true), person("bob", true)]);
    await_roster(&team.app, "ann bob");

    let source = company
        .source(json!({"file": null, "disabledWhen": null, "inbound": inbound, "share": {"attributes": ["userName"]}}));
    let await_missing_bob = || {
        push(identity, "provisioningsources/hr", &[person("ann", true)]);
        team.await_job(|status| text(&status["quarantine"]["message"]).contains("no upload for \"bob\""));
        assert_eq!(team.app.roster(), "ann bob");
    };
    identity.apply(&source);
    team.apply(company.job(team, "job", json!({})));
    await_missing_bob();
    push(identity, "provisioningsources/hr", &[person("bob", true)]);
    team.await_job(is_ready);

    identity.kubectl(&["delete", "psrc/hr"]).exits(0);
    identity.apply(&source);
    await_missing_bob();
    push(identity, "provisioningsources/hr", &[person("bob", false)]);
    await_roster(&team.app, "ann (bob)");
    team.await_job(is_ready);
}
