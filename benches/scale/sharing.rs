//! Many jobs on one directory, and how soon a leaver is out.

use std::sync::Arc;
use std::time::Duration;

use serde_json::{Value as Json, json};

use crate::rig::{job, resource};
use crate::servers::{Cluster, Directory, Operator, mib, wait_until};
use crate::show;
use crate::target::{Options, Servers, Tenant};

const OFTEN: Duration = Duration::from_millis(10);
const SELDOM: Duration = Duration::from_millis(500);

/// An operator with jobs that each have an application of their own.
struct Company {
    operator: Operator,
    cluster: Cluster,
    applications: Vec<Arc<Tenant>>,
}

#[derive(Clone, Copy, PartialEq)]
enum Sources {
    OneForEachJob,
    Shared,
}

impl Company {
    /// There is a job for each of `departments`. `target` has further settings of the jobs' targets.
    fn start(servers: &Servers, directory: &Directory, sources: Sources, departments: &[usize], target: Json) -> Self {
        let secret = json!({"apiVersion": "v1", "kind": "Secret", "metadata": {"name": "directory"}, "stringData": {"password": "secret"}});
        let (mut manifests, mut applications, mut source) = (vec![secret], Vec::new(), directory.spec());
        if sources == Sources::Shared {
            let own = std::mem::replace(&mut source, json!({"ref": {"name": "corp"}}));
            manifests.push(resource("ProvisioningSource", "corp", own));
        }
        for (number, department) in departments.iter().enumerate() {
            let ((application, url), name) = (servers.add_tenant(Options::default()), format!("job-{number}"));
            let clause =
                json!({"attribute": "departmentNumber", "operator": "Equals", "value": format!("D{department}")});
            let mut spec = json!({"interval": "1h", "source": source, "target": target, "users": {"filterRefs": [{"name": name}]}});
            spec["target"]["scim"] = json!({"url": url});
            manifests.extend([resource("ScopingFilter", &name, json!({"clauses": [clause]})), job(&name, spec)]);
            applications.push(application);
        }
        let cluster = Cluster::with(&manifests);
        Self { operator: cluster.operator("state.db"), cluster, applications }
    }

    /// Waits for the first cycles, which must each create this many accounts.
    fn sync(&self, people: usize) -> Duration {
        let created = wait_until(SELDOM, || self.applications.iter().all(|own| own.user_count() == people));
        created + wait_until(SELDOM, || self.operator.idle_jobs().len() == self.applications.len())
    }
}

pub fn ten_jobs() {
    let servers = Servers::start();
    let directory = Directory::start(&servers.runtime, 20_000, 200);
    let measure = |sources, jobs| {
        let company = Company::start(&servers, &directory, sources, &Vec::from_iter(0..jobs), json!({}));
        company.sync(100);
        let processor_time = company.operator.processor_time().as_secs_f64();
        company.operator.stop();
        [directory.take_traffic_mib(), mib(&company.cluster.state_file()), processor_time]
    };
    let one @ [traffic, state, processor] = measure(Sources::OneForEachJob, 1);
    show(
        "One job of 100 people on an OpenLDAP of 20,000: traffic, state, processor",
        format!("{traffic:.1} MiB, {state:.1} MiB, {processor:.2} s"),
    );
    for (sources, jobs, name) in [
        (Sources::OneForEachJob, 10, "Ten such jobs, each with a source of its own"),
        (Sources::Shared, 1, "One such job on a ProvisioningSource"),
        (Sources::Shared, 10, "Ten such jobs on a ProvisioningSource"),
    ] {
        let ratios =
            Vec::from_iter(measure(sources, jobs).iter().zip(one).map(|(own, one)| format!("{:.2}", own / one)));
        show(name, format!("{} times that", ratios.join(", ")));
    }
}

pub fn hundred_jobs() {
    let servers = Servers::start();
    let directory = Directory::start(&servers.runtime, 100_000, 100);
    let measure = |sources, jobs| {
        let company = Company::start(&servers, &directory, sources, &Vec::from_iter(0..jobs), json!({}));
        let (time, peak) = (company.sync(1000), company.operator.peak_mib());
        company.operator.stop();
        (directory.take_traffic_mib(), time.as_secs_f64(), peak, mib(&company.cluster.state_file()))
    };
    let ((one_read, ..), (traffic, time, peak, state)) =
        (measure(Sources::OneForEachJob, 1), measure(Sources::Shared, 100));
    show(
        "100 jobs of 1,000 people on an OpenLDAP of 100,000",
        format!(
            "{:.2} times the traffic of one job; {time:.0} s, {peak:.0} MiB, {state:.0} MiB of state",
            traffic / one_read
        ),
    );
}

pub fn leavers() {
    let servers = Servers::start();
    let directory = Directory::start(&servers.runtime, 20_000, 200);
    let company = Company::start(&servers, &directory, Sources::Shared, &[0; 20], json!({}));
    company.sync(100);
    let leave = |number: usize| {
        std::thread::sleep(Duration::from_secs(2));
        let name = format!("p{}", number * 200);
        directory.disable(&name);
        wait_until(OFTEN, || company.applications.iter().all(|own| own.is_disabled(&name))).as_secs_f64()
    };
    let mut times: Vec<_> = (0..9).map(leave).collect();
    times.sort_by(f64::total_cmp);
    show(
        "A leaver in an OpenLDAP of 20,000, until disabled in 20 applications",
        format!("{:.2} s at the median and {:.2} s at most, of nine", times[4], times[8]),
    );
    drop(company);

    let directory = Directory::start(&servers.runtime, 610, 1);
    for (sources, name) in [(Sources::OneForEachJob, "its own source"), (Sources::Shared, "a ProvisioningSource")] {
        let company = Company::start(&servers, &directory, sources, &[0], json!({"requestsPerSecond": 10}));
        let application = &company.applications[0];
        wait_until(OFTEN, || application.user_count() >= 10);
        let leaver: Json = serde_json::from_str(&application.creates()[0]).unwrap();
        let leaver = leaver["userName"].as_str().unwrap();
        directory.disable(leaver.split('@').next().unwrap());
        let time = wait_until(OFTEN, || application.is_disabled(leaver)).as_secs_f64();
        show(&format!("A leaver behind 600 joiners, at ten requests a second, with {name}"), format!("{time:.2} s"));
    }
}
