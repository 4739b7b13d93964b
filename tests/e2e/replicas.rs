//! Several replicas on one PostgreSQL.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering::Relaxed};
use std::time::{Duration, Instant};

use crate::support::*;

const JOBS: usize = 20;

/// Twenty jobs with an application each, and two replicas.
struct Fleet {
    namespace: Namespace,
    apps: Vec<App>,
    replicas: [Operator; 2],
}

fn jobs_of(replica: &Operator) -> Vec<usize> {
    let metrics = replica.get("/metrics");
    let number = |line: &str| line.strip_prefix("rollcall_job_users{name=\"job")?.split_once('"')?.0.parse().ok();
    metrics.lines().filter_map(number).collect()
}

impl Fleet {
    fn new() -> Self {
        let namespace = Namespace { store: TestStore::postgres(), ..Namespace::new() };
        let (replicas, apps): (_, Vec<_>) =
            ([(); 2].map(|()| namespace.replica(&[])), (0..JOBS).map(|_| App::new()).collect());
        namespace.furnish(&crowd(1..=1));
        let job = |(index, app): (usize, &App)| {
            namespace.job(&format!("job{index}"), json!({"target": {"scim": {"url": app.url}, "maxConcurrency": 1}}))
        };
        namespace.apply(
            json!({"apiVersion": "v1", "kind": "List", "items": apps.iter().enumerate().map(job).collect::<Vec<_>>()}),
        );
        let fleet = Self { namespace, apps, replicas };
        fleet.await_rosters("p1");
        let shares = || fleet.replicas.each_ref().map(|replica| jobs_of(replica).len());
        eventually(shares, |shares| shares[0] + shares[1] == JOBS && !shares.contains(&0));
        fleet
    }

    #[track_caller]
    fn await_rosters(&self, roster: &str) {
        self.apps.iter().for_each(|app| drop(eventually(|| app.roster(), |own| own == roster)));
    }

    /// Returns while the first replica waits for the answer to a create that the target has made.
    /// Gives the switch that lets the answers go.
    fn stall_in_mid_cycle(&self) -> Arc<AtomicBool> {
        let (is_stalled, stalls, own) =
            (Arc::new(AtomicBool::new(true)), Arc::new(AtomicU32::new(0)), jobs_of(&self.replicas[0]));
        for index in &own {
            let (is_stalled, stalls) = (is_stalled.clone(), stalls.clone());
            self.apps[*index].intercept(move |call, upstream| {
                let answer = call.body.contains("p3").then(|| upstream.send(call))?;
                stalls.fetch_add(1, Relaxed);
                eventually(|| is_stalled.load(Relaxed), |stalled| !stalled);
                Some(answer)
            });
        }
        self.namespace.people(&crowd(1..=5));
        eventually(|| stalls.load(Relaxed), |count| *count as usize == own.len());
        is_stalled
    }

    /// While the first replica is away, p4 is renamed and p1 leaves.
    fn assert_takeover_within(&self, limit: u64) {
        let began = Instant::now();
        self.namespace.people(&[
            "1,p1,Clerk,Left",
            "2,p2,Clerk,Active",
            "3,p3,Clerk,Active",
            "4,q4,Clerk,Active",
            "5,p5,Clerk,Active",
        ]);
        eventually(|| jobs_of(&self.replicas[1]).len(), |count| *count == JOBS);
        eprintln!("taken over after {:?}", began.elapsed());
        assert!(began.elapsed() < Duration::from_secs(limit), "{:?}", began.elapsed());
        self.await_rosters("(p1) p2 p3 p5 q4");
    }

    fn assert_each_was_created_once(&self) {
        for app in &self.apps {
            let mut creates = BTreeMap::new();
            app.writes()
                .into_iter()
                .filter(|call| call.method == "POST")
                .for_each(|call| *creates.entry(call.body).or_insert(0) += 1);
            assert!(creates.len() == 5 && creates.values().all(|count| *count == 1), "{creates:#?}");
        }
    }
}

#[test]
fn the_jobs_of_a_replica_that_is_killed_in_mid_cycle_are_taken_over() {
    let mut fleet = Fleet::new();
    let is_stalled = fleet.stall_in_mid_cycle();
    fleet.replicas[0].stop("KILL");
    is_stalled.store(false, Relaxed);
    fleet.assert_takeover_within(30);
    fleet.assert_each_was_created_once();
}

#[test]
fn a_replica_that_wakes_after_its_lease_sends_nothing_stale_and_joins_again() {
    let fleet = Fleet::new();
    let is_stalled = fleet.stall_in_mid_cycle();
    fleet.replicas[0].signal("STOP");
    is_stalled.store(false, Relaxed);
    fleet.assert_takeover_within(30);
    fleet.replicas[0].signal("CONT");
    eventually(|| fleet.replicas[0].log(), |log| log.matches("joined the replicas").count() == 2);
    eventually(|| jobs_of(&fleet.replicas[0]), |jobs| !jobs.is_empty());
    assert_contains(fleet.replicas[0].log(), "has lost the job's Lease");
    fleet.await_rosters("(p1) p2 p3 p5 q4");
    fleet.assert_each_was_created_once();
}

#[test]
fn either_replica_answers_and_sigterm_finishes_requests_and_hands_over() {
    let mut fleet = Fleet::new();
    let index = jobs_of(&fleet.replicas[0])[0];
    fleet.apps[index].edit_user("p1", json!({"title": "Meddled"}));
    let apply = ["explain", &format!("job{index}"), "p1", "--apply", "--operator-url", &fleet.replicas[1].url()];
    assert_contains(feed(&mut fleet.namespace.command(&apply), "").exits(0).stdout, "\nupdate user p1");
    assert_eq!(fleet.apps[index].user("p1")["title"], "Clerk");

    let is_stalled = fleet.stall_in_mid_cycle();
    fleet.replicas[0].signal("TERM");
    std::thread::sleep(Duration::from_secs(1));
    is_stalled.store(false, Relaxed);
    assert_eq!(fleet.replicas[0].stop("0"), Some(0));
    fleet.assert_takeover_within(10);
    fleet.assert_each_was_created_once();
    assert!(!fleet.replicas[1].log().contains("an earlier create"));

    fleet.namespace.kubectl(&["delete", "pj", "--all"]).exits(0);
    assert_eq!(fleet.namespace.store.sql("SELECT COUNT(*) FROM jobs UNION SELECT COUNT(*) FROM log"), "0\n");
    assert_eq!(fleet.namespace.get("leases")["items"].as_array().unwrap().len(), 1);
}

#[test]
fn the_store_refuses_the_late_commit_of_a_writer_that_was_replaced() {
    let mut world = World::new(&crowd(1..=3));
    world.store = TestStore::postgres();
    world.edit(json!({"target": {"maxConcurrency": 1}}));
    let (location, second) = (world.store.location(), std::sync::Mutex::new(Some(world.command(&["sync"]))));
    world.app.intercept(move |call, _| {
        let mut second = second.lock().unwrap().take_if(|_| call.is_write())?;
        assert_contains(feed(&mut second, "").exits(1).stderr, "another rollcall process");
        feed(std::process::Command::new("psql").args(["-Xc", "UPDATE jobs SET writer = 7", &location]), "").exits(0);
        None
    });
    assert_contains(world.sync().exits(1).stderr, "another process has taken the job over");
    assert_eq!(world.store.sql("SELECT COUNT(target_id) FROM entries"), "0\n");
    world.sync().exits(0);
    assert_eq!(world.app.roster(), "p1 p2 p3");
}
