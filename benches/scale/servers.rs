//! The real servers of the tests: an API server, OpenLDAP and PostgreSQL.

use std::fmt::Write as _;
use std::io::{BufRead, BufReader, Write};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use serde_json::{Value as Json, json};
use tempfile::TempDir;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::runtime::Runtime;

use crate::rig::{ROLLCALL, peak_mib};

const ROOT: &str = env!("CARGO_MANIFEST_DIR");

/// It stops when this is dropped.
pub struct Served {
    process: Child,
    /// The fields of the line that says how to reach it.
    pub fields: Vec<String>,
}

impl Served {
    fn start(arguments: &[&str]) -> Self {
        let mut serve = Command::new(format!("{ROOT}/tests/servers/serve"));
        let mut process = serve.args(arguments).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let line = BufReader::new(process.stdout.take().unwrap()).lines().next().unwrap().unwrap();
        Self { process, fields: line.split('\t').map(String::from).collect() }
    }

    /// Like SQLite here, it waits for the disk at each commit.
    pub fn postgres() -> Self {
        Self::start(&["postgres", "-c", "fsync=on"])
    }
}

impl Drop for Served {
    fn drop(&mut self) {
        drop(self.process.stdin.take());
        self.process.wait().unwrap();
    }
}

/// Gives the time that it has taken.
#[track_caller]
pub fn wait_until(every: Duration, mut is_done: impl FnMut() -> bool) -> Duration {
    let began = Instant::now();
    while !is_done() {
        assert!(began.elapsed() < Duration::from_secs(900), "waited in vain");
        std::thread::sleep(every);
    }
    began.elapsed()
}

pub fn folder() -> TempDir {
    TempDir::new_in(env!("CARGO_TARGET_TMPDIR")).unwrap()
}

pub struct Cluster {
    server: Served,
    folder: TempDir,
}

impl Cluster {
    /// With these manifests, and no operator yet.
    pub fn with(manifests: &[Json]) -> Self {
        let cluster = Self { server: Served::start(&["kubernetes"]), folder: folder() };
        let text: String = manifests.iter().map(|manifest| format!("{manifest}\n")).collect();
        std::fs::write(cluster.folder.path().join("manifests.json"), text).unwrap();
        cluster.kubectl(&["apply", "-f", &format!("{ROOT}/crds")]);
        cluster.kubectl(&["wait", "--for=condition=Established", "crd", "--all"]);
        cluster.kubectl(&["create", "-f", "manifests.json"]);
        cluster
    }

    fn command(&self, program: &str, arguments: &[&str]) -> Command {
        let mut command = Command::new(program);
        command.args(arguments).current_dir(self.folder.path()).stdout(Stdio::null());
        command.env("KUBECONFIG", &self.server.fields[0]).env("PATH", &self.server.fields[1]);
        command.env("KUBECACHEDIR", self.folder.path());
        command
    }

    fn kubectl(&self, arguments: &[&str]) {
        assert!(self.command("kubectl", arguments).status().unwrap().success());
    }

    pub fn state_file(&self) -> PathBuf {
        self.folder.path().join("state.db")
    }

    /// `state` is for `--state`.
    pub fn operator(&self, state: &str) -> Operator {
        let (log, path) = tempfile::NamedTempFile::new_in(self.folder.path()).unwrap().keep().unwrap();
        let arguments = ["operator", "--state", state, "--lease-namespace", "default", "--listen", "127.0.0.1:0"];
        Operator { process: self.command(ROLLCALL, &arguments).stderr(log).spawn().unwrap(), log: path }
    }
}

/// It is killed when this is dropped.
pub struct Operator {
    process: Child,
    log: PathBuf,
}

impl Operator {
    pub fn peak_mib(&self) -> f64 {
        peak_mib(self.process.id()).unwrap()
    }

    pub fn processor_time(&self) -> Duration {
        let stat = std::fs::read_to_string(format!("/proc/{}/stat", self.process.id())).unwrap();
        let ticks = stat.rsplit_once(')').unwrap().1.split_whitespace().skip(11).take(2);
        Duration::from_millis(ticks.map(|count| count.parse::<u64>().unwrap() * 10).sum())
    }

    /// The names of the jobs that it runs and that are idle.
    pub fn idle_jobs(&self) -> Vec<String> {
        let log = std::fs::read_to_string(&self.log).unwrap();
        let Some(address) = log.split_once("listening address=").and_then(|(_, rest)| rest.lines().next()) else {
            return Vec::new();
        };
        let curl = Command::new("curl").args(["-s", "--noproxy", "*", &format!("http://{address}/metrics")]).output();
        let name = |line: &str| {
            let labels = line.strip_prefix("rollcall_job_phase{name=\"")?.strip_suffix("phase=\"Idle\"} 1")?;
            Some(labels.split_once('"')?.0.to_owned())
        };
        String::from_utf8(curl.unwrap().stdout).unwrap().lines().filter_map(name).collect()
    }

    /// Lets it leave its state in one file.
    pub fn stop(mut self) {
        Command::new("sh").args(["-c", &format!("kill {}", self.process.id())]).status().unwrap();
        self.process.wait().unwrap();
    }
}

impl Drop for Operator {
    fn drop(&mut self) {
        self.process.kill().and_then(|()| self.process.wait()).unwrap();
    }
}

pub fn mib(file: &Path) -> f64 {
    file.metadata().unwrap().len() as f64 / f64::from(1 << 20)
}

/// OpenLDAP with a session log, behind a proxy that counts the bytes. The person `pN` is in the department N modulo
/// `departments`.
pub struct Directory {
    server: Served,
    proxy: String,
    bytes: Arc<AtomicU64>,
}

impl Directory {
    pub fn start(runtime: &Runtime, people: usize, departments: usize) -> Self {
        let (folder, mut ldif) = (folder(), String::new());
        for id in 0..people {
            writeln!(ldif, "dn: uid=p{id},dc=log\nobjectClass: inetOrgPerson\nobjectClass: shadowAccount\nuid: p{id}")
                .unwrap();
            writeln!(
                ldif,
                "cn: Given{id} Surname{id}\ngivenName: Given{id}\nsn: Surname{id}\nmail: p{id}@corp.example"
            )
            .unwrap();
            writeln!(ldif, "title: Clerk\nl: Oslo\nemployeeNumber: E{id}\ndepartmentNumber: D{}\n", id % departments)
                .unwrap();
        }
        let file = folder.path().join("people.ldif");
        std::fs::write(&file, ldif).unwrap();
        let (server, bytes) = (Served::start(&["openldap", file.to_str().unwrap()]), Arc::<AtomicU64>::default());
        let listener = runtime.block_on(TcpListener::bind("127.0.0.1:0")).unwrap();
        let proxy = format!("ldap://{}", listener.local_addr().unwrap());
        runtime.spawn(relay(listener, server.fields[0].replace("ldap://", ""), bytes.clone()));
        Self { server, proxy, bytes }
    }

    /// For a source. The Secret `directory` has its password.
    pub fn spec(&self) -> Json {
        let auth = json!({"simple": {"dn": "cn=admin,dc=log", "secretRef": {"name": "directory", "key": "password"}}});
        json!({"ldap": {"url": self.proxy, "auth": auth, "users": {"base": "dc=log"}}})
    }

    /// In both directions, since this was last asked.
    pub fn take_traffic_mib(&self) -> f64 {
        self.bytes.swap(0, Relaxed) as f64 / f64::from(1 << 20)
    }

    pub fn disable(&self, name: &str) {
        let mut modify = Command::new("ldapmodify");
        modify.args(["-x", "-H", &self.server.fields[0], "-D", "cn=admin,dc=log", "-w", "secret"]);
        let mut modify = modify.stdin(Stdio::piped()).stdout(Stdio::null()).spawn().unwrap();
        let change = format!("dn: uid={name},dc=log\nchangetype: modify\nreplace: shadowExpire\nshadowExpire: 1\n");
        modify.stdin.take().unwrap().write_all(change.as_bytes()).unwrap();
        assert!(modify.wait().unwrap().success());
    }
}

async fn relay(listener: TcpListener, server: String, bytes: Arc<AtomicU64>) {
    while let Ok((client, _)) = listener.accept().await {
        let server = TcpStream::connect(&server).await.unwrap();
        [&client, &server].iter().for_each(|stream| stream.set_nodelay(true).unwrap());
        let ((from_client, to_client), (from_server, to_server)) = (client.into_split(), server.into_split());
        for (mut from, mut to) in [(from_client, to_server), (from_server, to_client)] {
            let bytes = bytes.clone();
            tokio::spawn(async move {
                let mut buffer = vec![0; 1 << 16];
                while let Ok(length @ 1..) = from.read(&mut buffer).await
                    && to.write_all(&buffer[..length]).await.is_ok()
                {
                    bytes.fetch_add(length as u64, Relaxed);
                }
            });
        }
    }
}
