//! The provisioning log.

use crate::support::*;

/// `action result name` for each entry, oldest first.
fn search(world: &World, arguments: &[&str]) -> Vec<String> {
    let entries = world.run(&[&["logs"], arguments].concat()).exits(0).json["entries"].clone();
    let show = |entry: &Json| ["action", "result", "name"].map(|key| entry[key].as_str().unwrap()).join(" ");
    entries.as_array().unwrap().iter().rev().map(show).collect()
}

#[test]
fn the_log_tells_what_happened_to_each_person_and_can_be_searched() {
    let world = World::with_groups("ann (cy)", "ops:ann").settled();
    let between = jiff::Timestamp::now().to_string();
    world.people(&["ann,ann,Cook,Active"]);
    world.app.intercept(|call, _| call.is_write().then(|| Answer::error(400, "no cooks")));
    world.sync().exits(1);
    world.app.behave();
    world.sync().exits(0);
    let ann = ["Create Succeeded ann", "AddMembers Succeeded ops", "Update Failed ann", "Update Succeeded ann"];
    assert_eq!(search(&world, &["--who", "ANN"]), ann);
    assert_eq!(search(&world, &["--who", "ann", "--until", &between]), ann[..2]);
    assert_eq!(search(&world, &["--action", "update", "--since", &between]), ann[2..]);
    assert_eq!(search(&world, &["--result", "Skipped"]), ["Skip Skipped cy"]);
    assert_eq!(search(&world, &["--since", "1h", "--limit", "1"]), ann[3..]);
    for pattern in ["an", "a%", "a_n"] {
        assert_eq!(search(&world, &["--who", pattern]), [""; 0]);
    }
    let failed = &world.run(&["logs", "--result", "Failed"]).json["entries"][0];
    assert_eq!(failed["changes"], json!([{"attribute": "title", "old": "Clerk", "new": "Cook"}]));
    assert_eq!(
        failed["steps"][2],
        json!({"name": "Write", "message": "the target answered 400 Bad Request: no cooks"})
    );
    assert_contains(world.text(&["logs"]).stdout, "Succeeded  Update      user ann   title: \"Clerk\" -> \"Cook\"");
    assert_contains(world.text(&["logs", "--since", "lately"]).exits(2).stderr, "write it like");
}

#[test]
fn a_long_log_comes_whole_and_an_old_one_expires() {
    let rows: Vec<_> = (0..1100).map(|number| format!("{number},p{number},Clerk,Active")).collect();
    let world = World::new(&rows);
    world.filter(json!([{"attribute": "title", "operator": "Equals", "value": "Cook"}]));
    let world = world.settled();
    world.run(&["plan", "--restart"]).exits(0);
    world.run(&["sync", "--verify"]).exits(0);
    assert_eq!(search(&world, &[]).into_iter().collect::<std::collections::BTreeSet<_>>().len(), 1100);
    assert_eq!(world.text(&["logs", "-o", "csv"]).stdout.lines().count(), 1101);
    assert_eq!(search(&world, &["--limit", "600"]).len(), 600);
    assert_contains(world.text(&["logs"]).stderr, "there are older entries");
    world.run(&["sync", "--log-retention", "1ms"]).exits(0);
    assert_eq!(search(&world, &[]), [""; 0]);
}

#[test]
fn what_comes_in_every_cycle_is_logged_once() {
    let world = World::synced(&["1,ann,Clerk,Active"]);
    world.edit(json!({"deprovisioning": {"threshold": 0}}));
    world.people(&["1,ann,Clerk,Left", "2,twin,Clerk,Active", "3,twin,Clerk,Active"]);
    (0..3).for_each(|_| drop(world.sync().exits(3)));
    assert_eq!(search(&world, &["--result", "Held"]), ["Disable Held ann"]);
    assert_eq!(search(&world, &["--who", "2"]), ["Skip Failed twin"]);
}

#[test]
fn peoples_text_stays_text_in_a_spreadsheet_and_on_a_terminal() {
    let world = World::synced(&["=1+1,@ann\u{1b}[2J,Clerk,Active"]);
    let (csv, table) = (world.text(&["logs", "-o", "csv"]).stdout, world.text(&["logs"]).stdout);
    assert_contains(&csv, ",User,'=1+1,'@ann");
    assert!(!(csv + &table + &world.text(&["explain", "=1+1"]).exits(0).stdout).contains('\u{1b}'));
}
