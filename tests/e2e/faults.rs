//! Retries, quarantine, and crashes.

use std::process::Stdio;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::time::{Duration, Instant};

use crate::support::*;

#[test]
fn a_failed_record_is_tried_next_cycle_then_later_and_at_once_when_it_changes() {
    let world = World::new(&crowd(1..=3));
    world.app.intercept(|call, _| call.body.contains("\"p2\"").then(|| Answer::error(400, "no licence left")));
    let outcome = world.sync().exits(1).did("2 created, 1 failed");
    assert_contains(&outcome.json["failures"][0]["message"], "400 Bad Request: no licence left");
    assert_eq!([&outcome.json["phase"], &outcome.json["lastCycle"]["result"]], ["Idle", "PartiallySucceeded"]);
    assert!(world.sync().exits(1).did("1 failed").json["failures"][0]["nextAttempt"].is_string());
    world.app.calls();
    world.app.behave();
    world.sync().exits(1).did("");
    world.app.assert_no_calls();
    world.people(&["1,p1,Clerk,Active", "2,p2,Chef,Active", "3,p3,Clerk,Active"]);
    world.sync().exits(0).did("1 created");
}

#[test]
fn a_wrong_token_quarantines_even_an_idle_job_until_it_is_mended() {
    let world = World::synced(&crowd(1..=2));
    world.put(secret("app", json!({"token": "planted-wrong-token"})));
    let outcome = world.sync().exits(1);
    assert_eq!([&outcome.json["phase"], &outcome.json["quarantine"]["reason"]], ["Quarantined", "TargetCredentials"]);
    assert!(!format!("{outcome:?}{}", world.stored()).contains("planted"));
    assert_eq!(world.sync().exits(1).json["quarantine"]["attempts"], 2);
    world.put(secret("app", json!({"token": "good"})));
    assert!(world.sync().exits(0).json["quarantine"].is_null());
}

#[test]
fn most_calls_failing_quarantines_and_a_few_bad_records_do_not() {
    let world = World::new(&crowd(1..=15));
    world.features(json!({"bulkSize": 0}));
    world.app.intercept(|call, _| call.is_write().then(|| Answer::error(500, "database is down")));
    for _ in 0..3 {
        assert_eq!(world.sync().exits(1).json["quarantine"]["reason"], "MostCallsFailed");
    }
    world.app.behave();
    world.sync().exits(0).did("15 created");

    world.people(&crowd(1..=50));
    world
        .app
        .intercept(|call, _| (call.is_write() && call.body.contains("\"p2")).then(|| Answer::error(500, "bad record")));
    for counts in ["25 created, 10 failed", "10 failed"] {
        assert!(world.sync().exits(1).did(counts).json["quarantine"].is_null());
    }
}

#[test]
fn an_address_that_has_moved_is_not_taken_for_deleted_accounts() {
    let world = World::synced(&crowd(1..=3));
    world.edit(json!({"deprovisioning": {"deleteAfter": "0s"}}));
    world.people(&["1,p1,Chef,Active", "2,p2,Clerk,Left"]);
    for answer in
        [Answer::new(404, "<h1>Not found</h1>"), Answer::new(302, "").with_header("Location", "/login"), Answer::lost()]
    {
        world.app.intercept(move |_, _| Some(answer.clone()));
        assert_eq!(world.sync().exits(1).json["phase"], "Quarantined");
    }
    world.app.behave();
    world.sync().exits(0).did("1 updated, 1 disabled, 1 deleted");
}

#[test]
fn a_429_slows_the_job_and_fails_nobody() {
    let world = World::new(&crowd(1..=12));
    let posts = AtomicUsize::new(0);
    world.app.intercept(move |call, _| {
        (call.is_write() && posts.fetch_add(1, SeqCst) % 6 == 2)
            .then(|| Answer::error(429, "slow down").with_header("Retry-After", "1"))
    });
    let start = Instant::now();
    world.sync().exits(0).did("12 created");
    assert!(start.elapsed() >= Duration::from_secs(1));

    world.people(&crowd(1..=13));
    world.app.intercept(|_, _| Some(Answer::error(429, "tomorrow").with_header("Retry-After", "7200")));
    let status = world.sync().exits(1).did("").json;
    assert_eq!((&status["lastCycle"]["result"], &status["quarantine"]), (&json!("Interrupted"), &Json::Null));
}

#[test]
fn requests_run_side_by_side_up_to_the_ceiling() {
    let world = World::new(&crowd(1..=12));
    world.edit(json!({"target": {"maxConcurrency": 3}}));
    let (now, most) = (AtomicUsize::new(0), Arc::new(AtomicUsize::new(0)));
    let seen = most.clone();
    world.app.intercept(move |call, upstream| {
        seen.fetch_max(now.fetch_add(1, SeqCst) + 1, SeqCst);
        std::thread::sleep(Duration::from_millis(200));
        let answer = upstream.send(call);
        now.fetch_sub(1, SeqCst);
        Some(answer)
    });
    world.sync().exits(0);
    assert_eq!(most.load(SeqCst), 3);
}

#[test]
fn a_lost_reply_leaves_neither_a_duplicate_nor_an_orphan() {
    let world = World::new(&["1,ann,Clerk,Active", "2,bob,Cook,Active", "3,cy,Cook,Active"]);
    world.app.intercept(|call, upstream| call.is_write().then(|| upstream.send(call)).map(|_| Answer::lost()));
    world.sync().exits(1).did("3 failed");
    world.app.behave();
    world.people(&["1,ann.berg,Clerk,Active", "3,cy,Cook,Active"]);
    world.sync().exits(0);
    assert_eq!(world.app.roster(), "ann.berg (bob) cy");
}

#[test]
fn a_crash_after_a_write_is_made_good_even_if_the_source_changes_back() {
    let world = World::synced(&["1,ann,Clerk,Active", "3,cy,Cook,Active"]);
    let before = ["1,ann,Clerk,Left", "3,cy,Cook,Active"];
    world.people(&before);
    world.sync().exits(0);
    world.people(&["1,ann,Clerk,Active", "2,bob,Cook,Active", "3,cy,Cook,Active"]);
    world.app.intercept(|call, upstream| {
        call.is_write().then(|| upstream.send(call))?;
        std::thread::sleep(Duration::from_secs(120));
        None
    });
    let mut process = world.command(&["sync"]).stderr(Stdio::null()).spawn().unwrap();
    eventually(|| world.app.roster(), |roster| roster == "ann bob cy");
    assert_contains(world.sync().exits(1).stderr, "another rollcall process is using this state");
    process.kill().unwrap();
    process.wait().unwrap();
    world.app.behave();
    world.people(&before);
    world.sync().exits(0);
    assert_eq!(world.app.roster(), "(ann) (bob) cy");
}

#[test]
fn a_target_that_does_not_answer_in_time_fails_that_record() {
    let world = World::new(&crowd(1..=2));
    world.edit(json!({"target": {"scim": {"timeout": "3s"}}}));
    world.app.intercept(|call, _| {
        call.body.contains("\"p1\"").then(|| std::thread::sleep(Duration::from_secs(20))).map(|()| Answer::lost())
    });
    assert_contains(world.sync().exits(1).did("1 created, 1 failed").stderr, "timed out");
}

#[test]
fn an_account_that_is_gone_when_it_is_updated_is_made_again() {
    let world = World::synced(&["1,ann,Clerk,Active"]);
    world.app.delete_user("ann");
    world.people(&["1,ann,Chef,Active"]);
    assert_contains(world.sync().exits(0).did("1 created").stderr, "its account no longer exists");
    assert_eq!(world.app.user("ann")["title"], "Chef");
}

#[test]
fn a_listing_that_fails_holds_up_nobody() {
    let world = World::synced(&crowd(1..=2));
    world.app.intercept(|call, _| call.query("count").map(|_| Answer::error(500, "too slow")));
    world.people(&crowd(2..=3));
    world.run(&["sync", "--verify"]).exits(0).did("1 created, 1 disabled, 1 unchanged");
}

#[test]
fn a_create_that_gets_503_is_looked_for_before_it_is_repeated() {
    let world = World::new(&crowd(1..=2));
    let posts = AtomicUsize::new(0);
    world.app.intercept(move |call, upstream| {
        (call.is_write() && posts.fetch_add(1, SeqCst) < 2).then(|| {
            call.body.contains("p1").then(|| upstream.send(call));
            Answer::error(503, "busy").with_header("Retry-After", "1")
        })
    });
    world.sync().exits(0).did("1 created, 1 unchanged");
    assert_eq!(world.app.writes().len(), 3);
}

#[test]
fn a_request_does_not_outlive_the_command_that_made_it() {
    let world = World::synced(&crowd(1..=2));
    world.edit(json!({"dryRun": true}));
    world.run(&["sync", "--restart", "--reset-scope", "Full"]).exits(0);
    world.edit(json!({"dryRun": false}));
    world.people(&crowd(1..=1));
    world.sync().exits(0).did("1 disabled");
}

#[test]
fn what_a_service_offers_is_remembered_unless_it_failed_to_say() {
    let world = World::new(&crowd(1..=1));
    let asks = |last| {
        world.people(&crowd(1..=last));
        world.sync().exits(0).did("1 created");
        world.app.calls().iter().any(|call| call.path.contains("ServiceProviderConfig"))
    };
    world.app.intercept(|call, _| call.path.contains("ServiceProviderConfig").then(|| Answer::error(500, "down")));
    assert!(asks(1));
    world.app.behave();
    assert_eq!([2, 3, 4].map(asks), [true, false, false]);
}
