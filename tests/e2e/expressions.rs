//! `eval`, and the functions that need a cycle around them.

use crate::support::*;

fn eval(arguments: &[&str]) -> Outcome {
    rollcall().arg("eval").args(arguments).args(["-o", "json"]).output().unwrap().into()
}

#[test]
fn eval_gives_a_value_a_flow_or_an_error() {
    assert_eq!(eval(&["Split([a])", "--attributes", r#"{"a": "x, y"}"#]).exits(0).json, json!({"value": ["x", "y"]}));
    assert_eq!(
        eval(&["Now()", "--now", "2030-01-02T15:00:00+01:00"]).exits(0).json,
        json!({"value": "1/2/2030 2:00:00 PM"})
    );
    assert_eq!(
        eval(&["IgnoreFlowIfNullOrEmpty([a])"]).exits(0).json,
        json!({"value": null, "flow": "ignore-attribute"})
    );
    assert_eq!(eval(&["IgnoreObjectFlow"]).exits(0).json["flow"], "ignore-object");
    let unique = r#"SelectUniqueValue("a", "b")"#;
    assert_eq!(eval(&[unique, "--taken", "A"]).exits(0).json["value"], "b");
    assert_contains(&eval(&[unique, "--taken", "a", "--taken", "b"]).exits(1).json["error"], "every value is taken");
    assert_contains(&eval(&["CDate(\"soon\")"]).exits(1).json["error"], "CDate: text must be a date");
    assert_contains(eval(&["ToLowr([a])"]).exits(2).stderr, "did you mean \"ToLower\"?\n    ToLowr([a])\n    ^");
}

fn unique_names(world: &World) {
    let rules = "SelectUniqueValue([mail], Join(\"\", [mail], 2), Join(\"\", [mail], 3), Join(\"\", [mail], 4))";
    world.mapping(json!({"mappings": [
        {"target": "externalId", "source": "id", "matchPrecedence": 1},
        {"target": "userName", "expression": rules},
        {"target": "active", "expression": "Not([IsSoftDeleted])"},
    ]}));
}

#[test]
fn no_unique_value_goes_to_two_people_or_is_taken_from_the_target() {
    let rows = |count| (1..=count).map(|id| format!("{id},kim,Clerk,Active")).collect::<Vec<_>>();
    let world = World::new(&rows(2));
    unique_names(&world);
    world.app.add_user(json!({"userName": "KIM"}));
    assert_contains(world.text(&["plan"]).exits(0).stdout, "userName: \"kim3\"");
    world.sync().exits(0).did("2 created");
    assert_eq!(world.app.writes().len(), 2, "no create was refused");
    world.people(&rows(4));
    let outcome = world.sync().exits(1).did("1 created, 1 failed");
    assert_eq!(
        (world.app.roster().as_str(), outcome.failures()),
        ("KIM kim2 kim3 kim4", vec!["4 NoUniqueValue".into()])
    );
    world.people(&["1,lee,Clerk,Active", "2,kim,Clerk,Active", "3,kim,Clerk,Active"]);
    world.sync().exits(0).did("1 unchanged");
}

#[test]
fn a_unique_value_that_is_taken_unseen_gives_way_to_the_next() {
    let world = World::new(&["1,kim,Clerk,Active"]);
    unique_names(&world);
    world.app.intercept(|call, _| (call.json()["userName"] == "kim").then(|| Answer::error(409, "taken")));
    world.sync().exits(0).did("1 created");
    assert_eq!(world.app.roster(), "kim2");
}

#[test]
fn a_random_value_is_written_once() {
    let world = World::new(&["1,ann,Clerk,Active", "2,bob,Cook,Active"]);
    world.mapping(usual_mappings(json!([
        {"target": "nickName", "expression": "Join(\"-\", [title], Guid())"},
        {"target": "password", "expression": "IIF([IsSoftDeleted], RandomString(20, 1, 1, 1, 1), RandomString(10, 1, 1, 1, 1))"},
    ])));
    world.app.add_user(json!({"userName": "bob", "title": "Cook", "nickName": "Bobby"}));
    world.sync().exits(0).did("1 created, 1 unchanged");
    let nick = world.app.user("ann")["nickName"].take();
    world.people(&["1,ann,Chef,Active", "2,bob,Cook,Active"]);
    world.run(&["sync", "--restart", "--verify"]).exits(0).did("1 updated, 1 unchanged");
    assert_eq!(world.app.user("ann")["nickName"], nick);
    world.people(&["1,ann,Chef,Active", "2,bob,Cook,Left"]);
    world.app.calls();
    world.sync().exits(0).did("1 disabled");
    assert_eq!(world.app.writes()[0].json()["Operations"][1]["value"].as_str().unwrap().len(), 20);
    world.run(&["sync", "--restart"]).exits(0).did("2 unchanged");
}

#[test]
fn dates_take_effect_with_no_change_in_the_source() {
    let world = World::new(&[""]);
    world.edit(json!({"source": {"disabledWhen": "Now() >= [leaves]"}}));
    world.mapping(usual_mappings(json!([
        {"target": "userType", "expression": "IIF(Now() < [starts], IgnoreObjectFlow, \"Employee\")"},
        {"target": "nickName", "expression": "IIF([IsSoftDeleted], CStr(Now()), )"},
    ])));
    let soon = jiff::Timestamp::now() + std::time::Duration::from_secs(8);
    world.table("id,mail,title,starts,leaves", &[format!("1,ann,Clerk,,{soon}"), format!("2,bob,Cook,{soon},")]);
    world.sync().exits(0).did("1 created, 1 skipped");
    eventually(|| (world.sync().exits(0).code, world.app.roster()).1, |roster| roster == "(ann) bob");
    std::thread::sleep(std::time::Duration::from_secs(1));
    world.assert_idle();
}

#[test]
fn a_redacted_value_is_in_no_plan_log_status_or_store() {
    let header = "id,mail,title,status,pin,born";
    let world = World::new(&[""]);
    world.mapping(json!({"mappings": [
        {"target": "userName", "expression": "Redact([mail])", "matchPrecedence": 1},
        {"target": "active", "expression": "Not([IsSoftDeleted])"},
        {"target": "nickName", "expression": "ToUpper(Redact([pin]))"},
        {"target": "title", "expression": "Redact(CDate([born]))"},
    ]}));
    world.app.add_user(json!({"userName": "planted-a", "nickName": "planted-old"}));
    world.table(
        header,
        &["1,planted-a,,Active,planted-1,", "2,planted-b,,Active,planted-2,planted-date", "3,planted-c,,Active,,"],
    );
    world.app.intercept(|call, upstream| (call.method == "POST").then(|| upstream.send(call)).map(|_| Answer::lost()));
    let mut seen = format!("{:?}{:?}", world.run(&["plan"]).exits(1), world.sync().exits(1).did("1 updated, 2 failed"));
    seen += &world.stored();
    world.app.behave();
    world.table(header, &["1,planted-a,,Active,planted-3,"]);
    seen += &format!("{:?}", world.sync().exits(0).did("1 updated, 1 disabled"));
    assert_eq!(world.app.user("planted-a")["nickName"], "PLANTED-3");
    world.app.edit_user("planted-a", json!({"nickName": "planted-drift"}));
    seen += &format!("{:?}{}", world.run(&["sync", "--verify"]).exits(0).did("1 updated, 1 unchanged"), world.stored());
    assert!(!seen.to_lowercase().contains("planted"), "{seen}");
    assert_contains(seen, "AttributeMapping users, target title: CDate: text must be a date");
    world.assert_idle();
}

#[test]
fn if_empty_fills_and_add_only_never_takes_away() {
    let world = World::new(&["1,ann,a;b,Active", "2,bob,a,Active"]);
    world.mapping(usual_mappings(json!([
        {"target": "nickName", "source": "title", "apply": "IfEmpty"},
        {"target": "entitlements", "expression": "Split([title], \";\")", "apply": "AddOnly"},
        {"target": "ims", "expression": "Split([title], \";\")"},
    ])));
    world.app.add_user(json!({"userName": "ann", "nickName": "Annie", "entitlements": [{"value": "own"}]}));
    world.app.add_user(json!({"userName": "bob"}));
    world.sync().exits(0);
    world.people(&["1,ann,b;c,Active", "2,bob,z,Active"]);
    world.sync().exits(0);
    let ann = world.app.user("ann");
    assert_eq!([&ann["nickName"], &world.app.user("bob")["nickName"]], ["Annie", "a"]);
    assert_eq!(ann["entitlements"], json!(["own", "a", "b", "c"].map(|value| json!({"value": value}))));
    assert_eq!(ann["ims"], json!([{"value": "b"}, {"value": "c"}]));
}
