//! Many small jobs in one operator, on a real API server. Each cycle downloads its file, which shows when it began.

use std::collections::HashMap;
use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use axum::Router;
use axum::http::Uri;
use serde_json::json;

use crate::rig::{ROLLCALL, job, peak_mib, people};
use crate::show;
use crate::target::{Options, Servers};

const ROOT: &str = env!("CARGO_MANIFEST_DIR");
const JOBS: usize = 500;
const PEOPLE: usize = 20;
const INTERVAL: Duration = Duration::from_secs(10);

pub fn many_jobs() {
    let mut serve = Command::new(format!("{ROOT}/tests/servers/serve"));
    let mut cluster = serve.arg("kubernetes").stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    let line = BufReader::new(cluster.stdout.take().unwrap()).lines().next().unwrap().unwrap();
    let ((kubeconfig, path), folder) =
        (line.split_once('\t').unwrap(), tempfile::TempDir::new_in(env!("CARGO_TARGET_TMPDIR")).unwrap());
    let command = |program: &str, arguments: &[&str]| {
        let mut command = Command::new(program);
        command.args(arguments).current_dir(folder.path()).stdout(Stdio::null());
        command.env("PATH", path).env("KUBECONFIG", kubeconfig).env("KUBECACHEDIR", folder.path());
        command
    };
    let kubectl = |arguments: &[&str]| assert!(command("kubectl", arguments).status().unwrap().success());

    let (servers, starts) = (Servers::start(), Arc::<Mutex<HashMap<String, Vec<Instant>>>>::default());
    let noted = starts.clone();
    let files = servers.serve(Router::new().fallback(async move |uri: Uri| {
        noted.lock().unwrap().entry(uri.path().into()).or_default().push(Instant::now());
        people(PEOPLE)
    }));
    let (mut tenants, mut manifests) = (Vec::new(), Vec::new());
    for number in 0..JOBS {
        let delay = if number == 0 { Duration::from_secs(3600) } else { Duration::from_millis(20) };
        let (tenant, url) = servers.add_tenant(Options { delay, ..Options::default() });
        let source = json!({"file": {"users": {"url": format!("{files}/{number}"), "id": "id"}}});
        let spec =
            json!({"interval": format!("{}s", INTERVAL.as_secs()), "source": source, "target": {"scim": {"url": url}}});
        manifests.push(job(&format!("job-{number}"), spec).to_string());
        tenants.extend((number > 0).then_some(tenant));
    }
    std::fs::write(folder.path().join("jobs.json"), manifests.join("\n")).unwrap();
    kubectl(&["apply", "-f", &format!("{ROOT}/crds")]);
    kubectl(&["wait", "--for=condition=Established", "crd", "--all"]);
    kubectl(&["create", "-f", "jobs.json"]);

    let log = std::fs::File::create(folder.path().join("log")).unwrap();
    let (began, mut operator) =
        (Instant::now(), command(ROLLCALL, &["operator", "--state", "state.db"]).stderr(log).spawn().unwrap());
    while tenants.iter().any(|tenant| tenant.creates().len() < PEOPLE) && began.elapsed() < Duration::from_secs(600) {
        std::thread::sleep(Duration::from_millis(500));
    }
    let synced = began.elapsed();
    std::thread::sleep(INTERVAL);
    starts.lock().unwrap().clear();
    std::thread::sleep(INTERVAL * 6);
    let peak = peak_mib(operator.id());
    operator.kill().and_then(|()| operator.wait()).unwrap();
    drop(cluster.stdin.take());
    cluster.wait().unwrap();

    let starts = starts.lock().unwrap();
    assert_eq!(starts.values().filter(|own| own.len() > 1).count(), JOBS - 1);
    let mut gaps: Vec<_> = starts.values().flat_map(|own| own.windows(2)).map(|pair| pair[1] - pair[0]).collect();
    gaps.sort();
    let [median, longest] = [gaps.len() / 2, gaps.len() - 1].map(|index| gaps[index].as_secs_f64());
    let figure =
        format!("from start to start {median:.2} s at the median and {longest:.2} s at most; {:.0} MiB", peak.unwrap());
    show(
        "500 jobs of 20 people every 10 s, one target hung",
        format!("synced in {:.0} s; then {figure}", synced.as_secs_f64()),
    );
}
