//! One source and its jobs under the operator.

use super::{Company, await_roster, is_ready};
use crate::directories::Directory;
use crate::support::*;

fn cycles(operator: &Operator, job: &str) -> u64 {
    let count = |line: &str| line.rsplit(' ').next()?.parse::<u64>().ok();
    let is_own = |line: &&str| line.starts_with("rollcall_cycles_total") && line.contains(&format!("name=\"{job}\""));
    operator.get("/metrics").lines().filter(is_own).filter_map(count).sum()
}

#[test]
fn a_change_wakes_only_the_jobs_that_it_concerns() {
    let (company, kitchen) = (Company::ready(), App::new());
    let Company { identity, team } = &company;
    let cooks = json!({"clauses": [{"attribute": "title", "operator": "Equals", "value": "Cook"}]});
    team.apply(resource("ScopingFilter", "cooks", cooks));
    let own = json!({"target": {"scim": {"url": kitchen.url}}, "users": {"filterRefs": [{"name": "cooks"}]}});
    team.apply(company.job(team, "kitchen", own));
    team.await_status("pj/kitchen", is_ready);
    let status = identity.await_status("psrc/hr", |status| is_ready(status) && status["totals"]["jobs"] == 3);
    assert_eq!(status["attributes"], json!(["mail", "title"]));

    company.staff(&["1,ann,Clerk,Left,7100", "2,bob,Cook,Active,9999", "3,cy,Clerk,Active,7300"]);
    [&identity.app, &team.app].into_iter().for_each(|app| await_roster(app, "(ann) bob cy"));
    assert_eq!((cycles(company.operator(), "kitchen"), kitchen.roster().as_str()), (1, "bob"));
    company.staff(&["1,ann,Clerk,Left,7100", "2,bob,Clerk,Active,9999", "3,cy,Cook,Active,7300"]);
    await_roster(&kitchen, "(bob) cy");

    let labels = format!("{{name=\"hr\",namespace=\"{}\"}}", identity.name);
    assert_contains(company.operator().get("/metrics"), &format!("rollcall_source_disabled_users{labels} 1"));
    assert_contains(identity.run(&["status", "psrc/hr"]).exits(0).stdout, "3 users");
    assert_contains(identity.run(&["check", "psrc/hr"]).exits(0).stdout, "read 3 users");
    identity.run(&["sync", "psrc/hr", "--verify"]).exits(0);
    company.run(&["sync", "kitchen"]).exits(0);
}

#[test]
fn a_source_that_fails_or_is_deleted_stops_its_jobs_and_removes_nobody() {
    let company = Company::ready();
    let Company { identity, team } = &company;
    let await_stop = || team.await_job(|status| status["is"]["Ready"]["status"] == "False");
    identity.apply(config_map("hr", json!({"people.csv": "other,header\n"})));
    assert_contains(&await_stop()["is"]["Ready"]["message"], "its status says why");
    assert_contains(
        &identity.await_job(|status| status["phase"] == "Quarantined")["quarantine"]["message"],
        "people.csv",
    );
    assert!(!team.get("pj/job").to_string().contains("people.csv") && team.app.writes().is_empty());
    company.staff(&["1,ann,Clerk,Left,7100", "2,bob,Cook,Active,7200", "3,cy,Clerk,Active,7300"]);
    team.await_job(is_ready);
    assert_eq!(team.app.roster(), "(ann) bob cy");

    // Here the source is fine, and only the job lacks something. The export that heals that changes none of its people.
    identity.apply(config_map("hr", json!({"people.csv": "id,mail,status\n1,ann,Left\n2,bob,Left\n3,cy,Active\n"})));
    team.await_job(|status| status["phase"] == "Invalid");
    company.staff(&["1,ann,Clerk,Left,7100", "2,bob,Cook,Left,7200", "3,cy,Clerk,Active,7300"]);
    await_roster(&team.app, "(ann) (bob) cy");
    company.staff(&["1,ann,Clerk,Left,7100", "2,bob,Cook,Active,7200", "3,cy,Clerk,Active,7300"]);
    await_roster(&team.app, "(ann) bob cy");

    identity.kubectl(&["delete", "configmap", "hr"]).exits(0);
    await_stop();
    identity.kubectl(&["delete", "psrc/hr"]).exits(0);
    team.await_job(|status| status["phase"] == "Invalid");
    assert_eq!(team.app.roster(), "(ann) bob cy");
    company.staff(&["1,ann,Clerk,Left,7100", "2,bob,Cook,Active,7200"]);
    identity.apply(company.source(json!({})));
    [&identity.app, &team.app].into_iter().for_each(|app| await_roster(app, "(ann) bob (cy)"));
}

#[test]
fn moving_a_source_out_of_a_job_sends_no_write() {
    let namespace = Namespace::ready(&crowd(1..=3), json!({}));
    let mut job = namespace.job("job", json!({}));
    let source = std::mem::replace(&mut job["spec"]["source"], json!({"ref": {"name": "hr"}}));
    let manifests =
        json!({"apiVersion": "v1", "kind": "List", "items": [job, resource("ProvisioningSource", "hr", source)]});
    std::fs::write(namespace.folder.path().join("edit.json"), manifests.to_string()).unwrap();
    assert_contains(namespace.run(&["plan", "job", "-f", "edit.json"]).exits(0).stdout, "3 unchanged");
    namespace.apply(manifests);
    namespace.await_job(|status| is_ready(status) && status["observedGeneration"] == 2);
    assert!(namespace.app.writes().is_empty());
    namespace.people(&crowd(1..=2));
    await_roster(&namespace.app, "p1 p2 (p3)");
}

/// With a source `corp` that reads the directory once an hour.
fn with_directory(ldap: &Ldap, store: Option<TestStore>) -> Namespace {
    ["ann", "bob"].iter().for_each(|name| ldap.join(name));
    let mut namespace = Namespace::new();
    namespace.store = store.unwrap_or(namespace.store);
    namespace.start_operator();
    namespace.apply(secret("app", json!({"token": "good"})));
    namespace.apply(secret("directory", json!({"secret": ldap.secret()})));
    let mut source = ldap.source();
    source["interval"] = "1h".into();
    namespace.apply(resource("ProvisioningSource", "corp", source));
    namespace
}

/// A job that gives each account the title that is in this attribute.
fn apply_job(namespace: &Namespace, name: &str, app: &App, attribute: &str) {
    let mappings = json!([
        {"target": "userName", "source": "uid", "matchPrecedence": 1},
        {"target": "active", "expression": "Not([IsSoftDeleted])"},
        {"target": "title", "source": attribute},
    ]);
    let mut job =
        namespace.job(name, json!({"target": {"scim": {"url": app.url}}, "users": {"mappingRef": {"name": name}}}));
    job["spec"]["source"] = json!({"ref": {"name": "corp"}});
    namespace.apply(resource("AttributeMapping", name, json!({"mappings": mappings})));
    namespace.apply(job);
}

#[test]
fn openldap_announces_a_leaver_and_a_new_attribute_stops_no_other_job() {
    let ldap = Ldap::openldap("log");
    let (namespace, apps) = (with_directory(&ldap, None), [(); 2].map(|()| App::new()));
    apply_job(&namespace, "job", &namespace.app, "title");
    namespace.await_job(is_ready);
    apply_job(&namespace, "surnames", &apps[0], "sn");
    apply_job(&namespace, "mistaken", &apps[1], "noSuchAttribute");
    namespace.await_status("pj/surnames", is_ready);
    assert_eq!(apps[0].user("ann")["title"], "S");
    let mistaken = namespace.await_status("pj/mistaken", |status| status["is"]["Stalled"]["status"] == "True");
    assert_contains(&mistaken["is"]["Ready"]["message"], "noSuchAttribute");
    assert_eq!(cycles(namespace.operator.as_ref().unwrap(), "job"), 1);

    ldap.set_enabled("ann", false);
    [&namespace.app, &apps[0]].into_iter().for_each(|app| await_roster(app, "(ann) bob"));
    ldap.delete("bob");
    [&namespace.app, &apps[0]].into_iter().for_each(|app| await_roster(app, "(ann) (bob)"));

    // The connection is lost, and someone joins before it is made again.
    ldap.cut(true);
    namespace.run(&["sync", "psrc/corp", "--verify"]).exits(1);
    namespace.await_job(|status| status["phase"] == "Quarantined");
    ldap.cut(false);
    ldap.join("cy");
    await_roster(&namespace.app, "(ann) (bob) cy");
    namespace.await_job(is_ready);
    assert_eq!(apps[1].roster(), "");

    namespace.apply(secret("directory", json!({"secret": "wrong"})));
    namespace.await_job(|status| status["quarantine"]["reason"] == "SourceCredentials");
    ldap.join("di");
    namespace.apply(secret("directory", json!({"secret": ldap.secret()})));
    await_roster(&namespace.app, "(ann) (bob) cy di");
    namespace.await_job(is_ready);
}

#[test]
fn openldap_and_its_jobs_may_be_on_different_replicas() {
    let ldap = Ldap::openldap("present");
    let (mut namespace, apps) = (with_directory(&ldap, Some(TestStore::postgres())), [(); 8].map(|()| App::new()));
    let second = namespace.replica(&[]);
    apps.iter().enumerate().for_each(|(index, app)| apply_job(&namespace, &format!("job{index}"), app, "title"));
    apps.iter().for_each(|app| await_roster(app, "ann bob"));
    ldap.set_enabled("ann", false);
    apps.iter().for_each(|app| await_roster(app, "(ann) bob"));

    let runs_source = |replica: &Operator| replica.get("/metrics").contains("rollcall_source_users");
    // The one that is dropped is killed.
    drop(if runs_source(&second) { Some(second) } else { namespace.operator.replace(second) });
    ldap.delete("bob");
    apps.iter().for_each(|app| await_roster(app, "(ann) (bob)"));
}
