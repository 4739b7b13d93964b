//! Many small jobs, on a real API server. Each cycle downloads its file, which shows when it began.

use std::collections::HashMap;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use axum::Router;
use axum::http::Uri;
use serde_json::json;

use crate::rig::{job, people};
use crate::servers::{Cluster, Served, wait_until};
use crate::show;
use crate::target::{Options, Servers, Tenant};

const PEOPLE: usize = 20;
const LOOK_EVERY: Duration = Duration::from_millis(500);
const DELAY: Duration = Duration::from_millis(20);

struct Fleet {
    cluster: Cluster,
    tenants: Vec<Arc<Tenant>>,
    files: Arc<Files>,
    _servers: Servers,
}

struct Files {
    people: AtomicUsize,
    /// By the name of the job.
    downloads: Mutex<HashMap<String, Vec<Instant>>>,
}

impl Fleet {
    /// There is a job for each of the targets' delays.
    fn new(delays: &[Duration], interval: Duration) -> Self {
        let (servers, files) =
            (Servers::start(), Arc::new(Files { people: PEOPLE.into(), downloads: Mutex::default() }));
        let served = files.clone();
        let origin = servers.serve(Router::new().fallback(async move |uri: Uri| {
            served.downloads.lock().unwrap().entry(uri.path()[1..].into()).or_default().push(Instant::now());
            people(served.people.load(Relaxed))
        }));
        let add = |(number, &delay): (usize, &Duration)| {
            let ((tenant, url), name) =
                (servers.add_tenant(Options { delay, ..Options::default() }), format!("job-{number}"));
            let source = json!({"file": {"users": {"url": format!("{origin}/{name}"), "id": "id"}}});
            let interval = format!("{}s", interval.as_secs());
            (tenant, job(&name, json!({"interval": interval, "source": source, "target": {"scim": {"url": url}}})))
        };
        let (tenants, manifests): (_, Vec<_>) = delays.iter().enumerate().map(add).unzip();
        Self { cluster: Cluster::with(&manifests), tenants, files, _servers: servers }
    }
}

fn await_accounts(tenants: &[Arc<Tenant>], count: usize) -> Duration {
    wait_until(LOOK_EVERY, || tenants.iter().all(|tenant| tenant.user_count() == count))
}

pub fn many_jobs() {
    let (mut delays, interval) = ([DELAY; 500], Duration::from_secs(10));
    delays[0] = Duration::from_secs(3600);
    let fleet = Fleet::new(&delays, interval);
    let operator = fleet.cluster.operator("state.db");
    let synced = await_accounts(&fleet.tenants[1..], PEOPLE);
    std::thread::sleep(interval);
    fleet.files.downloads.lock().unwrap().clear();
    std::thread::sleep(interval * 6);

    let starts = fleet.files.downloads.lock().unwrap().clone();
    assert_eq!(starts.values().filter(|own| own.len() > 1).count(), delays.len() - 1);
    let mut gaps: Vec<_> = starts.values().flat_map(|own| own.windows(2)).map(|pair| pair[1] - pair[0]).collect();
    gaps.sort();
    let [median, longest] = [gaps.len() / 2, gaps.len() - 1].map(|index| gaps[index].as_secs_f64());
    show(
        "500 jobs of 20 people every 10 s, one target hung",
        format!(
            "synced in {:.0} s; then from start to start {median:.2} s at the median and {longest:.2} s at most; {:.0} MiB",
            synced.as_secs_f64(),
            operator.peak_mib()
        ),
    );
}

/// Each job has a joiner when the replica is killed, and its interval is over before another replica can take it.
pub fn failover() {
    let (postgres, fleet) = (Served::postgres(), Fleet::new(&[DELAY; 1000], Duration::from_secs(12)));
    let [victim, others @ ..] = [(); 3].map(|()| fleet.cluster.operator(&postgres.fields[0]));
    await_accounts(&fleet.tenants, PEOPLE);
    wait_until(LOOK_EVERY * 4, || {
        others.iter().chain([&victim]).map(|own| own.idle_jobs().len()).sum::<usize>() == 1000
    });
    let jobs = victim.idle_jobs();
    let take_writes = || fleet.tenants.iter().map(|tenant| tenant.take_traffic().writes).sum::<usize>();
    take_writes();
    fleet.files.people.fetch_add(1, Relaxed);
    std::thread::sleep(Duration::from_secs(4));
    drop(victim);
    fleet.files.downloads.lock().unwrap().clear();

    let time = wait_until(LOOK_EVERY / 5, || {
        let downloads = fleet.files.downloads.lock().unwrap();
        jobs.iter().all(|job| downloads.contains_key(job))
    });
    await_accounts(&fleet.tenants, PEOPLE + 1);
    std::thread::sleep(Duration::from_secs(15));
    let writes = take_writes();
    show(
        "1,000 jobs on three replicas, one killed",
        format!(
            "its {} jobs all ran again after {:.1} s; {writes} writes for 1,000 joiners; {:.0} MiB in a survivor",
            jobs.len(),
            time.as_secs_f64(),
            others[0].peak_mib()
        ),
    );
}
