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

/// With `p1` as a leaver.
fn without_first() -> Vec<String> {
    [vec!["1,p1,Clerk,Left".into()], crowd(2..=JOINERS)].concat()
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
    assert_overtakes(&namespace.app, || namespace.people(&without_first()));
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
    assert_overtakes(&namespace.app, || namespace.people(&without_first()));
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
    assert_overtakes(&world.app, || world.people(&without_first()));

    let left = |number| format!("{number},p{number},Clerk,Left");
    world.people(&[(1..=20).map(left).collect(), crowd(21..=JOINERS)].concat());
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
