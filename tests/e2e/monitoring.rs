//! Notifications, metrics, alerts and health, and that no secret shows in any of them.

use std::process::Command;
use std::sync::{Arc, Mutex};

use crate::support::*;

#[test]
fn each_change_is_announced_once_and_measured_and_no_secret_shows() {
    let (_smtp, line) = serve("smtp");
    let ((smtp_url, maildir), posts) = (line.split_once('\t').unwrap(), Arc::new(Mutex::new(Vec::<Json>::new())));
    let hook = App::new();
    let heard = posts.clone();
    hook.intercept(move |call, _| {
        heard.lock().unwrap().push(serde_json::from_str(&call.body).unwrap());
        Some(Answer::new(200, json!({})))
    });
    let mails = || {
        std::fs::read_dir(maildir)
            .unwrap()
            .map(|file| std::fs::read_to_string(file.unwrap().path()).unwrap())
            .collect::<Vec<_>>()
    };
    let await_events = |expected: &str| {
        let events =
            || posts.lock().unwrap().iter().map(|post| post["event"].as_str().unwrap()).collect::<Vec<_>>().join(" ");
        eventually(events, |events| events == expected);
        assert_eq!(mails().len(), expected.split(' ').count());
    };
    let (mut namespace, flags) = (Namespace::new(), ["--smtp-url", smtp_url, "--mail-from", "rollcall@example.com"]);
    namespace.operator = Some(namespace.replica(&flags));
    namespace.furnish(&crowd(1..=6));
    let keys = |token| secret("app", json!({"token": token, "hook": format!("{}/planted-hook", hook.url)}));
    namespace.apply(keys("planted-token"));
    namespace.apply(resource(
        "AttributeMapping",
        "users",
        usual_mappings(json!([{"target": "password", "expression": "Append(\"plan\", \"ted-pin\")"}])),
    ));
    let notifications =
        json!({"email": ["team@example.com"], "webhook": {"secretRef": {"name": "app", "key": "hook"}}});
    namespace.apply(namespace.job("job", json!({"notifications": notifications})));
    await_events("Quarantined");
    assert_contains(&mails()[0], &format!("Subject: Rollcall: {}/job is quarantined", namespace.name));
    let mut seen =
        format!("{:?}{:?}{}", namespace.run(&["check", "job"]).exits(1), namespace.get("pj/job"), namespace.log());
    namespace.run(&["sync", "job"]).exits(1);
    namespace.stop_operator("TERM");
    namespace.operator = Some(namespace.replica(&flags));
    namespace.run(&["sync", "job"]).exits(1);
    namespace.apply(keys("good"));
    await_events("Quarantined Recovered");
    namespace.people(&crowd(7..=7));
    await_events("Quarantined Recovered RemovalsHeld");
    let held = namespace.run(&["sync", "job", "-o", "json"]).exits(3);
    assert_eq!(posts.lock().unwrap()[2]["heldRemovals"], held.json["heldRemovals"]);

    namespace.apply(resource("ProvisioningSource", "hr", namespace.job("job", json!({}))["spec"]["source"].clone()));
    namespace.await_status("psrc/hr", |status| status["phase"] == "Idle");
    let metrics = namespace.operator.as_ref().unwrap().get("/metrics");
    feed(Command::new("promtool").args(["check", "metrics"]), &metrics).exits(0);
    let job = format!("name=\"job\",namespace=\"{}\"", namespace.name);
    assert_contains(&metrics, &format!("rollcall_job_held_removals{{{job}}} 6\n"));
    assert_contains(
        &metrics,
        &format!("rollcall_operations_total{{action=\"Create\",kind=\"User\",{job},result=\"Succeeded\"}} 7\n"),
    );
    for file in ["alerts.yaml", "dashboard.yaml"] {
        let text = std::fs::read_to_string(format!("{ROOT}/charts/rollcall/files/{file}")).unwrap();
        let words = text.split(|c: char| !c.is_alphanumeric() && c != '_');
        words
            .filter(|word| word.starts_with("rollcall_"))
            .for_each(|name| assert_contains(&metrics, &format!("\n{name}{{")));
    }
    namespace.run(&["sync", "job", "--approve", held.held_digest()]).exits(0);
    await_events("Quarantined Recovered RemovalsHeld HoldEnded");

    for arguments in
        [&["logs", "job"][..], &["plan", "job", "--restart"], &["explain", "job", "p7"], &["status", "job"]]
    {
        seen += &format!("{:?}", namespace.run(&[arguments, &["-o", "json"]].concat()).exits(0));
    }
    seen += &format!(
        "{}{}{}{metrics}{:?}{posts:?}",
        namespace.get("pj,am,events"),
        namespace.log(),
        namespace.store.text(),
        mails()
    );
    assert!(!seen.contains("planted"), "{seen}");
    namespace.kubectl(&["delete", "pj/job"]).exits(0);
    assert!(!namespace.operator.as_ref().unwrap().get("/metrics").contains(&job));
}

#[test]
fn a_notice_that_cannot_be_sent_stops_no_job() {
    let webhook = json!({"secretRef": {"name": "absent", "key": "url"}});
    let namespace = Namespace::ready(
        &crowd(1..=1),
        json!({"notifications": {"email": ["a@example.com\r\nBcc: b@example.com"], "webhook": webhook}}),
    );
    let warnings = namespace.get("pj/job")["status"]["warnings"].to_string();
    for part in ["no --smtp-url", "is not an e-mail address", "there is no Secret"] {
        assert_contains(&warnings, part);
    }
}

#[test]
fn the_alerts_fire_when_they_should() {
    feed(Command::new("promtool").args(["test", "rules", &format!("{ROOT}/tests/alerts.yaml")]), "").exits(0);
}

/// As a Lua literal.
fn lua(json: &Json) -> String {
    match json {
        Json::Null => "nil".into(),
        Json::Array(items) => format!("{{{}}}", items.iter().map(|item| lua(item) + ",").collect::<String>()),
        Json::Object(fields) => format!(
            "{{{}}}",
            fields.iter().map(|(name, value)| format!("[{name:?}]={},", lua(value))).collect::<String>()
        ),
        scalar => scalar.to_string(),
    }
}

#[test]
fn argo_cd_reads_the_health_of_every_kind() {
    let scripts: Json = serde_yaml::from_str(include_str!("../../examples/gitops/argocd/health.yaml")).unwrap();
    let mut namespace = Namespace::new();
    let await_health = |namespace: &Namespace, object: &str, expected: &str| {
        let health = || {
            let object = namespace.get(object);
            let script = &scripts["data"]
                [format!("resource.customizations.health.rollcall.dev_{}", object["kind"].as_str().unwrap())];
            // Argo CD gives a script no more than the base library.
            let program = format!(
                "obj = {}\nstring, table, math = nil\nprint((function() {} end)().status)",
                lua(&object),
                script.as_str().unwrap()
            );
            feed(Command::new("lua5.1").arg("-"), &program).exits(0).stdout
        };
        eventually(health, |health| health.trim() == expected);
    };
    namespace.apply(namespace.job("job", json!({})));
    namespace.apply(resource("ScopingFilter", "f", json!({"clauses": [{"expression": "("}]})));
    namespace.apply(resource("ProvisioningSource", "hr", namespace.job("job", json!({}))["spec"]["source"].clone()));
    ["pj/job", "sf/f", "psrc/hr"].iter().for_each(|object| await_health(&namespace, object, "Progressing"));
    namespace.start_operator();
    ["pj/job", "sf/f", "psrc/hr"].iter().for_each(|object| await_health(&namespace, object, "Degraded"));
    namespace.furnish(&crowd(1..=6));
    ["pj/job", "am/users", "psrc/hr"].iter().for_each(|object| await_health(&namespace, object, "Healthy"));
    namespace.people(&crowd(7..=7));
    await_health(&namespace, "pj/job", "Degraded");
    namespace.edit(json!({"suspend": true}));
    await_health(&namespace, "pj/job", "Suspended");
}
