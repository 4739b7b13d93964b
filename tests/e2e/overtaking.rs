//! A leaver does not wait for the interval, nor for the joiners of a running cycle.

use crate::directories::Directory;
use crate::directories::inbound::{TOKEN, bulk, deliver, record};
use crate::sharing::await_roster;
use crate::support::*;

/// At the rate of `slow`, they take a minute.
const JOINERS: u32 = 300;

fn slow() -> Json {
    json!({"target": {"requestsPerSecond": 5, "scim": {"features": {"bulkSize": 0}}}})
}

/// `leave` is called once the joiners are being created. It is to make `p1` a leaver.
#[track_caller]
fn assert_overtakes(app: &App, leave: impl FnOnce()) {
    eventually(|| app.users().len(), |count| *count > 5);
    leave();
    eventually(|| app.user("p1")["active"].clone(), |active| *active == false);
    let created = app.users().len();
    assert!(created < JOINERS as usize / 2, "{created} accounts came first");
    eventually(|| app.users().len(), |count| *count > created + 3);
}

/// Lifts the limit, and shows that nobody was forgotten or created twice.
#[track_caller]
fn assert_finishes(namespace: &Namespace) {
    namespace.edit(json!({"target": {"requestsPerSecond": null}}));
    namespace.await_job(|status| status["totals"]["users"] == JOINERS && status["lastCycle"]["result"] == "Succeeded");
    let creates = namespace.app.writes().into_iter().filter(|call| call.method == "POST").count();
    assert_eq!((namespace.app.active_count(), creates), (JOINERS as usize - 1, JOINERS as usize - 2));
}

#[test]
fn from_a_config_map() {
    let namespace = Namespace::ready(&crowd(1..=2), slow());
    namespace.people(&crowd(1..=JOINERS));
    assert_overtakes(&namespace.app, || namespace.people(&with_leavers(1, JOINERS)));
    assert_finishes(&namespace);
}

#[test]
fn from_a_shared_source() {
    let namespace = Namespace::prepared(&crowd(1..=2));
    let mut job = namespace.job("job", slow());
    let source = std::mem::replace(&mut job["spec"]["source"], json!({"ref": {"name": "hr"}}));
    namespace.apply(resource("ProvisioningSource", "hr", source));
    namespace.apply(job);
    await_roster(&namespace.app, "p1 p2");
    namespace.people(&crowd(1..=JOINERS));
    assert_overtakes(&namespace.app, || namespace.people(&with_leavers(1, JOINERS)));
}

#[test]
fn from_an_upload() {
    let namespace = Namespace::prepared(&[""]);
    namespace.apply(secret("uploads", json!({"token": TOKEN})));
    let mut job = namespace.job("job", slow());
    job["spec"]["source"] =
        json!({"inbound": {"auth": {"bearer": {"secretRef": {"name": "uploads", "key": "token"}}}}});
    job["spec"]["users"] = json!({});
    namespace.apply(job);
    let push = |numbers: std::ops::RangeInclusive<u32>, active: bool| {
        let person = |number| {
            record(json!({"externalId": format!("{number}"), "userName": format!("p{number}"), "active": active}))
        };
        deliver(namespace.operator.as_ref().unwrap(), &namespace, &bulk(numbers.map(person)));
    };
    push(1..=2, true);
    await_roster(&namespace.app, "p1 p2");
    (3..=JOINERS).step_by(50).for_each(|first| push(first..=JOINERS.min(first + 49), true));
    assert_overtakes(&namespace.app, || push(1..=1, false));
}

#[test]
fn from_a_file_during_a_command_and_through_the_guard() {
    let world = World::synced(&crowd(1..=20));
    world.edit(slow());
    world.people(&crowd(1..=JOINERS));
    let mut sync = world.command(&["sync"]).stderr(std::process::Stdio::null()).spawn().unwrap();
    eventually(|| world.app.users().len(), |count| *count > 22);
    assert_overtakes(&world.app, || world.people(&with_leavers(1, JOINERS)));

    world.people(&with_leavers(20, JOINERS));
    eventually(|| world.run(&["status"]).json["heldRemovals"]["count"].clone(), |count| *count == 19);
    sync.kill().and_then(|()| sync.wait()).unwrap();
    assert_eq!(world.app.users().len() - world.app.active_count(), 1);
}

#[test]
fn a_file_on_disk_starts_a_cycle_once_it_has_been_written() {
    let namespace = Namespace::prepared(&[""]);
    let folder = namespace.folder.path().join("data").join(&namespace.name);
    std::fs::create_dir_all(&folder).unwrap();
    let write = |rows: &[String]| {
        std::fs::write(folder.join("people.csv"), format!("{HEADER}\n{}\n", rows.join("\n"))).unwrap()
    };
    write(&crowd(1..=5));
    namespace.apply(
        namespace.job("job", json!({"source": {"file": {"users": {"configMapRef": null, "path": "people.csv"}}}})),
    );
    await_roster(&namespace.app, "p1 p2 p3 p4 p5");
    // A slow upload pauses at the end of a row.
    write(&crowd(1..=2));
    std::thread::sleep(std::time::Duration::from_secs(3));
    write(&[crowd(1..=4), vec!["5,p5,Clerk,Left".into()]].concat());
    await_roster(&namespace.app, "p1 p2 p3 p4 (p5)");
    assert_eq!(namespace.app.writes().iter().filter(|call| call.is_update()).count(), 1);
}

/// For a job with a source of its own, and an interval of an hour.
fn a_leaver_is_announced(ldap: &Ldap) {
    ["ann", "bob"].iter().for_each(|name| ldap.join(name));
    let namespace = Namespace::prepared(&[""]);
    namespace.apply(secret("directory", json!({"secret": ldap.secret()})));
    let mut job = namespace.job("job", json!({"users": null}));
    job["spec"]["source"] = ldap.source();
    namespace.apply(job);
    await_roster(&namespace.app, "ann bob");
    ldap.set_enabled("ann", false);
    await_roster(&namespace.app, "(ann) bob");
    ldap.delete("bob");
    await_roster(&namespace.app, "(ann) (bob)");
}

#[test]
fn openldap_announces_a_leaver() {
    ["log", "dynamic"].map(Ldap::openldap).iter().for_each(a_leaver_is_announced);
}

fn with_leavers(leavers: u32, people: u32) -> Vec<String> {
    [(1..=leavers).map(|number| format!("{number},p{number},Clerk,Left")).collect(), crowd(leavers + 1..=people)]
        .concat()
}

#[track_caller]
fn assert_disabled_before_joiners(app: &App, count: usize) {
    let users =
        eventually(|| app.users(), |users| users.values().filter(|user| user["active"] == false).count() == count);
    assert!(users.len() < JOINERS as usize * 2 / 3, "{} accounts came first", users.len());
}

#[test]
fn a_hold_shows_during_a_long_cycle_and_ends_there_by_recovery_or_by_approval() {
    let mut spec = slow();
    spec["deprovisioning"] = json!({"threshold": 2, "window": "0s"});
    let namespace = Namespace::ready(&crowd(1..=8), spec);
    let await_hold = |count: u32| {
        let status = namespace.await_job(|status| status["heldRemovals"]["count"] == count);
        assert_eq!(status["phase"], "Syncing");
        text(&status["heldRemovals"]["digest"])
    };
    namespace.people(&with_leavers(4, JOINERS));
    await_hold(4);
    namespace.people(&with_leavers(1, JOINERS));
    assert_disabled_before_joiners(&namespace.app, 1);
    namespace.people(&with_leavers(6, JOINERS));
    namespace.annotate(&[&format!("rollcall.dev/approveRemovals={}", await_hold(5))]);
    assert_disabled_before_joiners(&namespace.app, 6);
}

#[test]
fn a_removal_that_the_time_calls_for_or_that_has_failed_goes_first_too() {
    let mut spec = slow();
    merge(&mut spec, &json!({"interval": "2s", "source": {"disabledWhen": "CDate([status]) < Now()"}}));
    let rows = |people: u32, end_of_first: &str| -> Vec<_> {
        let end = |number| if number == 1 { end_of_first } else { "2999-01-15T12:00:00Z" };
        (1..=people).map(|number| format!("{number},p{number},Clerk,{}", end(number))).collect()
    };
    let namespace = Namespace::ready(&rows(2, "2999-01-15T12:00:00Z"), spec);
    namespace.app.intercept(|call, _| call.is_update().then(|| Answer::error(500, "not now")));
    let soon = jiff::Timestamp::now() + jiff::SignedDuration::from_secs(6);
    namespace.people(&rows(JOINERS, &format!("{soon:.0}")));
    eventually(|| namespace.app.writes().iter().any(Call::is_update), |was_tried| *was_tried);
    std::thread::sleep(std::time::Duration::from_secs(2));
    namespace.app.behave();
    assert_disabled_before_joiners(&namespace.app, 1);
}
