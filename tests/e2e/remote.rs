//! The commands on a cluster, and who may use them.

use crate::support::*;

#[test]
fn a_job_is_run_watched_and_questioned_by_its_name() {
    let namespace = Namespace::ready(&crowd(1..=7), json!({}));
    assert_contains(namespace.run(&["status"]).exits(0).stdout, "job   Idle   7 of 7 accounts active");
    assert_contains(namespace.run(&["check", "job"]).exits(0).stdout, "source: ok: read 7 rows");
    assert_eq!(namespace.run(&["sync", "job", "-o", "json"]).exits(0).json["lastCycle"]["reason"], "Requested");
    assert_contains(namespace.run(&["sync", "--restart"]).exits(0).stdout, "Initial cycle: 7 unchanged");
    namespace.app.edit_user("p1", json!({"title": "Meddled"}));
    assert_contains(namespace.run(&["sync", "job", "--verify"]).exits(0).stdout, "Verify cycle: 1 updated");

    namespace.run(&["suspend", "job"]).exits(0);
    namespace.await_job(|status| status["phase"] == "Suspended");
    namespace.people(&crowd(7..=9));
    assert_contains(namespace.run(&["sync", "job"]).exits(0).stderr, "suspended");
    assert_contains(namespace.run(&["plan", "job"]).exits(3).stdout, "+ create user p8");
    assert_contains(namespace.run(&["explain", "job", "p8"]).exits(0).stdout, "would create user p8");
    eventually(|| namespace.run(&["explain", "job", "p8", "--apply"]).code, |code| *code == 0);
    assert_eq!(namespace.app.roster(), "p1 p2 p3 p4 p5 p6 p7 p8");
    let entries = namespace.run(&["logs", "job", "--who", "p8", "--action", "Create", "-o", "json"]).exits(0).json;
    assert_eq!(entries["entries"][0]["initiatedBy"], "admin");

    namespace.run(&["resume", "job"]).exits(0);
    let held = namespace.run(&["sync", "job", "-o", "json"]).exits(3);
    assert_contains(namespace.run(&["status", "job"]).stdout, held.held_digest());
    namespace.run(&["sync", "job", "--approve", held.held_digest()]).exits(0);
    assert_eq!(namespace.app.roster(), "(p1) (p2) (p3) (p4) (p5) (p6) p7 p8 p9");

    for command in ["status", "sync", "plan", "logs", "suspend"] {
        assert_contains(namespace.run(&[command, "nonesuch"]).exits(2).stderr, "nonesuch");
    }
    namespace.edit(json!({"users": {"mappingRef": {"name": "absent"}}}));
    for command in ["sync", "plan", "check"] {
        assert_contains(namespace.run(&[command, "job"]).exits(2).stderr, "there is no AttributeMapping");
    }
}

#[test]
fn plan_shows_what_an_edit_would_do_to_the_live_job() {
    let namespace = Namespace::ready(&["1,ann,Clerk,Active", "2,bob,Cook,Active"], json!({}));
    let plan = |manifests: &[Json]| {
        let text = manifests.iter().map(Json::to_string).collect::<Vec<_>>().join("\n---\n");
        std::fs::write(namespace.folder.path().join("changed.yaml"), text).unwrap();
        namespace.run(&["plan", "job", "-f", "changed.yaml"])
    };
    let filter = |name| {
        resource(
            "ScopingFilter",
            "f",
            json!({"clauses": [{"attribute": name, "operator": "Equals", "value": "Clerk"}]}),
        )
    };
    let job = namespace.job("job", json!({"users": {"filterRefs": [{"name": "f"}]}}));
    assert_contains(plan(&[job.clone(), filter("title")]).exits(0).stdout, "- disable user bob (2): out of scope");
    let mapping =
        resource("AttributeMapping", "users", usual_mappings(json!([{"target": "nickName", "source": "mail"}])));
    assert_contains(plan(&[mapping]).exits(0).stdout, "would end with: 2 updated");
    assert_contains(plan(&[job, filter("titel")]).exits(2).stderr, "changed.yaml:3:");
    assert_contains(plan(&[filter("title")]).exits(2).stderr, "neither the job");
    let outside = namespace
        .job("job", json!({"source": {"file": {"users": {"configMapRef": null, "path": "../../changed.yaml"}}}}));
    assert_contains(plan(&[outside]).exits(2).stderr, "spec.source.file.users.path");
    assert!(namespace.app.writes().is_empty());
    assert_contains(namespace.run(&["sync", "job"]).exits(0).stdout, "Incremental cycle: nothing to do");
}

#[test]
fn a_token_reaches_only_the_job_that_it_has_rights_for() {
    let (mut ours, theirs) = (Namespace::new(), Namespace::new());
    ours.operator = Some(ours.replica(&["-n", &theirs.name]));
    for (namespace, name) in [(&ours, "ann"), (&theirs, "private")] {
        namespace.furnish(&[format!("1,{name},Clerk,Active")]);
        namespace.apply(namespace.job("job", json!({})));
        namespace.await_job(|status| status["phase"] == "Idle");
    }
    let (url, file) = (ours.operator.as_ref().unwrap().url(), ours.folder.path().join("job.json"));
    std::fs::write(&file, ours.job("job", json!({})).to_string()).unwrap();
    let ask = |namespace: &Namespace, token: &str, arguments: &[&str]| {
        feed(namespace.command(arguments).args(["--token", token, "--operator-url", &url]), "")
    };
    let (viewer, editor, neighbour) =
        (ours.token("get", "job"), ours.token("get,update", "job"), ours.token("get,update", "other"));
    let reads = [&["logs", "job"][..], &["plan", "job"], &["check", "job"], &["explain", "job", "1"]];
    let writes = [&["explain", "job", "1", "--apply"][..], &["plan", "job", "-f", file.to_str().unwrap()]];
    for arguments in reads {
        ask(&ours, &viewer, arguments).exits(0);
    }
    for arguments in writes {
        assert_contains(ask(&ours, &viewer, arguments).exits(1).stderr, "may not update");
        ask(&ours, &editor, arguments).exits(0);
    }
    for arguments in reads.iter().chain(&writes) {
        for refused in [ask(&theirs, &editor, arguments), ask(&ours, &neighbour, arguments)] {
            assert!(refused.stderr.contains("may not get") && refused.stdout.is_empty(), "{refused:?}");
        }
    }
    assert_contains(ask(&ours, "forged", reads[0]).exits(1).stderr, "does not accept the token");
    let foreign = ours.kubectl(&["create", "token", "job-get", "--audience", "vault"]).exits(0).stdout;
    assert_contains(ask(&ours, foreign.trim(), reads[0]).exits(1).stderr, "does not accept the token");
    assert_contains(
        fetch(&format!("{url}/api/v1/namespaces/{}/provisioningjobs/job/logs", theirs.name)),
        "send a Kubernetes token",
    );
    let by_certificate = ["logs", "job", "--context", "certificate", "--service-account", "job-get"];
    assert_contains(ours.run(&by_certificate).exits(0).stdout, "user ann");
}

#[test]
fn a_job_may_name_only_the_allowed_hosts() {
    let mut namespace = Namespace::new();
    namespace.operator = Some(namespace.replica(&["--allow-host", "127.0.0.1"]));
    namespace.furnish(&crowd(1..=1));
    namespace.apply(
        namespace.job("job", json!({"target": {"scim": {"url": namespace.app.url.replace("127.0.0.1", "localhost")}}})),
    );
    let status = namespace.await_job(|status| status["phase"] == "Invalid");
    assert_contains(&status["is"]["Ready"]["message"], "--allow-host does not admit localhost");
    namespace.app.assert_no_calls();
    namespace.apply(namespace.job("job", json!({})));
    namespace.await_job(|status| status["phase"] == "Idle");
}

#[test]
fn resources_settle_in_any_order_and_the_operator_then_leaves_the_cluster_alone() {
    let mut namespace = Namespace::new();
    namespace.start_operator();
    namespace.apply(namespace.job("job", json!({"interval": "1s"})));
    let spec = namespace.get("pj/job")["spec"].clone();
    namespace.await_job(|status| status["phase"] == "Invalid");
    namespace.furnish(&crowd(1..=1));
    namespace.await_job(|status| status["lastCycle"]["reason"] == "Scheduled");
    let mut versions = std::collections::BTreeSet::new();
    let began = std::time::Instant::now();
    while began.elapsed().as_secs() < 6 {
        versions.insert(namespace.get("pj/job")["metadata"]["resourceVersion"].to_string());
        std::thread::sleep(std::time::Duration::from_millis(500));
    }
    let job = namespace.get("pj/job");
    assert!(versions.len() <= 2, "{versions:?}");
    assert_eq!((&job["spec"], &job["metadata"]["generation"]), (&spec, &json!(1)));
}

#[test]
fn a_namespace_whose_plans_hang_holds_up_no_other() {
    let (mut ours, theirs) = (Namespace::new(), Namespace::new());
    ours.operator = Some(ours.replica(&["-n", &theirs.name]));
    for namespace in [&ours, &theirs] {
        namespace.furnish(&crowd(1..=1));
        namespace.apply(namespace.job("job", json!({"suspend": true})));
    }
    theirs.app.intercept(|_, _| {
        std::thread::sleep(std::time::Duration::from_secs(60));
        None
    });
    let url = ours.operator.as_ref().unwrap().url();
    let mut hanging = [(); 5].map(|()| theirs.command(&["plan", "job", "--operator-url", &url]).spawn().unwrap());
    eventually(|| theirs.app.calls(), |calls| !calls.is_empty());
    ours.run(&["plan", "job"]).exits(0);
    for plan in &mut hanging {
        assert!(plan.try_wait().unwrap().is_none());
        plan.kill().and_then(|()| plan.wait()).unwrap();
    }
}
