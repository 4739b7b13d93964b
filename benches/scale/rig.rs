//! A job in a folder, and runs of the built binary on it.

use std::fmt::{self, Write};
use std::fs::File;
use std::process::{Command, Stdio};
use std::sync::Arc;
use std::time::{Duration, Instant};

use serde_json::{Value as Json, json};
use tempfile::TempDir;

use crate::CONCURRENCY;
use crate::feed::Feed;
use crate::servers::{folder, mib};
use crate::target::{Options, Servers, Tenant, Traffic};

pub const ROLLCALL: &str = env!("CARGO_BIN_EXE_rollcall");

/// Ten attributes each, which the default mapping turns into twelve.
pub fn people(count: usize) -> String {
    let mut text = "id,mail,givenName,surname,jobTitle,department,city,country,telephoneNumber,employeeId\n".to_owned();
    for id in 0..count {
        let (surname, department) = (id % 9973, id % 40);
        writeln!(text, "{id},p{id}@corp.example,Given{id},Surname{surname},Clerk,Department {department},Oslo,NO,+47 555 {id},E{id}").unwrap();
    }
    text
}

/// The most that the process has had resident; `None` once it has ended.
pub fn peak_mib(process: u32) -> Option<f64> {
    let status = std::fs::read_to_string(format!("/proc/{process}/status")).ok()?;
    Some(status.split_once("VmHWM:")?.1.split_whitespace().next()?.parse::<f64>().ok()? / 1024.0)
}

/// The processor time of the machine so far, and how much of it a hypervisor gave to others.
fn ticks() -> [f64; 2] {
    let stat = std::fs::read_to_string("/proc/stat").unwrap();
    let ticks: Vec<f64> = stat.split_whitespace().skip(1).take(8).map(|count| count.parse().unwrap()).collect();
    [ticks.iter().sum(), ticks[7]]
}

pub fn job(name: &str, spec: Json) -> Json {
    resource("ProvisioningJob", name, spec)
}

pub fn resource(kind: &str, name: &str, spec: Json) -> Json {
    json!({"apiVersion": "rollcall.dev/v1alpha1", "kind": kind, "metadata": {"name": name}, "spec": spec})
}

pub struct Rig {
    pub servers: Servers,
    pub tenant: Arc<Tenant>,
    folder: TempDir,
}

pub struct Run {
    pub began: Instant,
    /// Of the whole process.
    pub time: Duration,
    pub peak_mib: f64,
    /// The share of the machine's time that a hypervisor took meanwhile.
    pub stolen: f64,
    pub traffic: Traffic,
    pub status: Json,
}

impl fmt::Display for Run {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:.2} s, {:.0} MiB", self.time.as_secs_f64(), self.peak_mib)
    }
}

impl Run {
    pub fn count(&self, of: &str) -> usize {
        self.status["lastCycle"]["users"][of].as_u64().unwrap() as usize
    }

    #[track_caller]
    pub fn expect(self, of: &str, count: usize) -> Self {
        assert_eq!(self.count(of), count, "{:#}", self.status);
        self
    }
}

impl Rig {
    fn new(options: Options, source: Json) -> Self {
        let servers = Servers::start();
        let (tenant, url) = servers.add_tenant(options);
        let rig = Self { servers, tenant, folder: folder() };
        let spec = json!({"source": source, "target": {"scim": {"url": url}, "maxConcurrency": CONCURRENCY}});
        rig.write("job.json", &job("job", spec).to_string());
        let secret = json!({"apiVersion": "v1", "kind": "Secret", "metadata": {"name": "feed"}, "stringData": {"secret": "any"}});
        rig.write("secret.json", &secret.to_string());
        rig
    }

    pub fn with_file(options: Options, count: usize) -> Self {
        let rig = Self::new(options, json!({"file": {"users": {"path": "people.csv", "id": "id"}}}));
        rig.write("people.csv", &people(count));
        rig
    }

    pub fn with_feed(count: usize) -> (Self, Arc<Feed>) {
        let (rig, feed) = (Self::new(Options { bulk: true, ..Options::default() }, json!({})), Feed::new(count));
        let url = rig.servers.serve(feed.routes());
        let auth = json!({"clientId": "any", "clientSecret": {"secretRef": {"name": "feed", "key": "secret"}}});
        rig.edit(|spec| {
            spec["source"]["entra"] = json!({"tenantId": "corp", "auth": auth, "url": url, "authority": url})
        });
        (rig, feed)
    }

    pub fn write(&self, name: &str, content: &str) {
        std::fs::write(self.folder.path().join(name), content).unwrap();
    }

    pub fn edit(&self, edit: impl Fn(&mut Json)) {
        let mut job: Json =
            serde_json::from_slice(&std::fs::read(self.folder.path().join("job.json")).unwrap()).unwrap();
        edit(&mut job["spec"]);
        self.write("job.json", &job.to_string());
    }

    pub fn lose_state(&self) {
        std::fs::remove_file(self.folder.path().join("state.db")).unwrap();
    }

    pub fn state_mib(&self) -> f64 {
        mib(&self.folder.path().join("state.db"))
    }

    pub fn sync(&self) -> Run {
        self.run(ROLLCALL, "sync", "state.db")
    }

    pub fn run(&self, binary: &str, verb: &str, state: &str) -> Run {
        let (mut command, log) = (Command::new(binary), self.folder.path().join("log"));
        command.args([verb, "-f", "job.json", "-f", "secret.json", "--state", state, "-o", "json"]);
        command.current_dir(self.folder.path()).stdout(Stdio::piped()).stderr(File::create(&log).unwrap());
        let ([all_before, stolen_before], began, child) = (ticks(), Instant::now(), command.spawn().unwrap());
        let process = child.id();
        let sample = move || peak_mib(process).inspect(|_| std::thread::sleep(Duration::from_millis(10)));
        let peak = std::thread::spawn(move || std::iter::from_fn(sample).last().unwrap_or_default());
        let (output, time, [all, stolen]) = (child.wait_with_output().unwrap(), began.elapsed(), ticks());
        let stolen = (stolen - stolen_before) / (all - all_before);
        assert!(output.status.success(), "{:?}", std::fs::read_to_string(log).unwrap().lines().last());
        let status = serde_json::from_slice(&output.stdout).unwrap();
        Run { began, time, peak_mib: peak.join().unwrap(), stolen, traffic: self.tenant.take_traffic(), status }
    }
}
