//! What another namespace can learn, and what it can make a source do.

use super::{Company, await_roster, is_ready};
use crate::support::*;

#[test]
fn another_namespace_learns_nothing_that_is_not_shared() {
    let company = Company::ready();
    let Company { identity, team } = &company;
    // The source holds the salaries, since a job of its own namespace needs them.
    identity.apply(resource(
        "AttributeMapping",
        "users",
        usual_mappings(json!([{"target": "nickName", "source": "salary"}])),
    ));
    eventually(|| identity.app.user("ann")["nickName"].clone(), |name| name == "7100");
    company.staff(&["1,ann,Clerk,Active,7100", "2,bob,Cook,Left,7200", "3,cy,Clerk,,7300"]);
    await_roster(&team.app, "ann (bob) cy");

    let mut seen = String::new();
    for command in [
        &["explain", "job", "ann"][..],
        &["explain", "job", "bob"],
        &["explain", "job", "cy"],
        &["plan", "job"],
        &["check", "job"],
        &["logs", "job"],
        &["status", "job"],
    ] {
        for format in ["text", "json"] {
            let outcome = company.run(&[command, &["-o", format]].concat());
            assert!(!outcome.stdout.is_empty(), "{command:?}: {outcome:?}");
            seen += &(outcome.stdout + &outcome.stderr);
        }
    }
    seen += &[team.get("pj/job"), team.get("events")]
        .map(|object| object["status"].to_string() + &object["items"].to_string())
        .concat();
    for secret in ["salary", "Left", "[status]", "people.csv", "\"7100\"", "\"7200\""] {
        assert!(!seen.contains(secret), "{secret} is in: {seen}");
    }

    // An attribute that exists is refused in the same words as one that does not.
    let refusal = |attribute: &str| {
        let clause = json!({"attribute": attribute, "operator": "GreaterThan", "value": 7150});
        team.apply(resource("ScopingFilter", "probe", json!({"clauses": [clause]})));
        team.edit(json!({"users": {"filterRefs": [{"name": "probe"}]}}));
        let status =
            team.await_job(|status| text(&status["is"]["Ready"]["message"]).contains(&format!("\"{attribute}\"")));
        text(&status["is"]["Ready"]["message"]).replace(attribute, "…")
    };
    assert_eq!(refusal("salary"), refusal("salery"));
    assert_eq!(team.app.roster(), "ann (bob) cy");

    // Nor can it bring its own idea of the source to a plan.
    let mut source = company.source(json!({"share": {"attributes": ["mail", "title", "salery"]}}));
    source["metadata"]["namespace"] = identity.name.clone().into();
    std::fs::write(team.folder.path().join("edit.json"), source.to_string()).unwrap();
    company.run(&["plan", "job", "-f", "edit.json"]).exits(2);
    let (token, url) = (team.token("get,update", "job"), company.operator().url());
    for path in
        [format!("{}/provisioningsources/hr", identity.name), format!("{}/provisioningjobs/psrc%2Fhr", team.name)]
    {
        let mut curl = std::process::Command::new("curl");
        curl.args([
            "-s",
            "--noproxy",
            "*",
            "-w",
            "%{http_code}",
            "-XPOST",
            "-H",
            &format!("Authorization: Bearer {token}"),
        ]);
        let answer = feed(curl.arg(format!("{url}/api/v1/namespaces/{path}/check")), "").stdout;
        assert!(answer.ends_with("403") || answer.ends_with("400"), "{answer}");
    }
}

#[test]
fn ending_the_sharing_stops_the_job_and_removes_nobody() {
    let company = Company::ready();
    let Company { identity, team } = &company;
    let await_refusal = |part: &str| team.await_job(|status| text(&status["is"]["Stalled"]["message"]).contains(part));
    identity.apply(company.source(json!({"share": {"attributes": ["mail"]}})));
    await_refusal("shares no user attribute \"title\"");
    identity.apply(company.source(json!({"share": {"namespaces": ["another"]}})));
    await_refusal("does not exist, or is not shared");
    company.staff(&["1,ann,Cook,Active,7100", "2,bob,Cook,Left,7200", "3,cy,Clerk,Active,7300"]);
    await_roster(&identity.app, "ann (bob) cy");
    company.run(&["explain", "job", "ann"]).exits(2);
    team.app.assert_no_calls();

    identity.apply(company.source(json!({})));
    await_roster(&team.app, "ann (bob) cy");
    team.await_job(is_ready);
}
