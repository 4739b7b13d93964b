//! A namespace of its own on the real API server, with an operator process that watches it.

use std::io::Write;
use std::process::{Child, Command, Stdio};
use std::sync::LazyLock;
use std::sync::atomic::{AtomicU32, Ordering};

use tempfile::TempDir;

use super::{
    App, HEADER, Json, Outcome, ROOT, config_map, eventually, json, merge, resource, rollcall, secret, serve,
    usual_mappings,
};

struct Cluster {
    _server: Child,
    kubeconfig: String,
    kubectl: String,
}

static CLUSTER: LazyLock<Cluster> = LazyLock::new(|| {
    let (server, line) = serve("kubernetes");
    let (kubeconfig, kubectl) = line.split_once('\t').unwrap();
    let cluster = Cluster { _server: server, kubeconfig: kubeconfig.into(), kubectl: kubectl.into() };
    let applied = cluster.kubectl(&["apply", "-f", &format!("{ROOT}/crds")], "").exits(0);
    assert_eq!(applied.stderr, "", "the API server has warnings about the CRDs");
    eventually(|| cluster.kubectl(&["get", "pj,sf,am"], "").code, |code| *code == 0);
    cluster
});
static NAMESPACES: AtomicU32 = AtomicU32::new(0);

impl Cluster {
    fn kubectl(&self, arguments: &[&str], input: &str) -> Outcome {
        let mut command = Command::new(&self.kubectl);
        command
            .env("KUBECONFIG", &self.kubeconfig)
            .env("KUBECACHEDIR", format!("{}.cache", self.kubeconfig))
            .args(arguments);
        let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        child.stdin.take().unwrap().write_all(input.as_bytes()).unwrap();
        child.wait_with_output().unwrap().into()
    }
}

pub struct Namespace {
    pub name: String,
    pub app: App,
    pub folder: TempDir,
    operator: Option<Child>,
}

impl Namespace {
    /// With no operator yet.
    pub fn new() -> Self {
        let name = format!("test-{}", NAMESPACES.fetch_add(1, Ordering::Relaxed));
        CLUSTER.kubectl(&["create", "namespace", &name], "").exits(0);
        Self { name, app: App::new(), folder: TempDir::new().unwrap(), operator: None }
    }

    /// With an operator, and all that `job` needs but the job itself.
    pub fn prepared(rows: &[impl AsRef<str>]) -> Self {
        let mut namespace = Self::new();
        namespace.start_operator();
        namespace.people(rows);
        namespace.apply(secret("app", json!({"token": "good"})));
        namespace.apply(resource("AttributeMapping", "users", usual_mappings(json!([]))));
        namespace
    }

    /// After the first cycle of the job `job`.
    pub fn ready(rows: &[impl AsRef<str>], spec: Json) -> Self {
        let namespace = Self::prepared(rows);
        namespace.apply(namespace.job("job", spec));
        namespace.kubectl(&["wait", "--for=condition=Ready", "pj/job", "--timeout=90s"]).exits(0);
        namespace.app.calls();
        namespace
    }

    pub fn job(&self, name: &str, patch: Json) -> Json {
        let mut spec = json!({
            "interval": "1h",
            "source": {"file": {"users": {"configMapRef": {"name": "hr", "key": "people.csv"}, "id": "id"}}, "disabledWhen": "[status] = \"Left\""},
            "target": {"scim": {"url": self.app.url, "auth": {"bearer": {"secretRef": {"name": "app", "key": "token"}}}}},
            "users": {"mappingRef": {"name": "users"}},
        });
        merge(&mut spec, &patch);
        resource("ProvisioningJob", name, spec)
    }

    pub fn people(&self, rows: &[impl AsRef<str>]) {
        let text = rows.iter().fold(format!("{HEADER}\n"), |text, row| text + row.as_ref() + "\n");
        self.apply(config_map("hr", json!({"people.csv": text})));
    }

    pub fn start_operator(&mut self) {
        let log =
            std::fs::File::options().create(true).append(true).open(self.folder.path().join("operator.log")).unwrap();
        let mut command = rollcall();
        command.env("KUBECONFIG", &CLUSTER.kubeconfig).current_dir(self.folder.path()).stderr(log);
        command.args(["operator", "--namespace", &self.name, "--data-dir", "data", "--listen", "127.0.0.1:0"]);
        self.operator = Some(command.spawn().unwrap());
    }

    /// Gives the exit code.
    pub fn stop_operator(&mut self, signal: &str) -> Option<i32> {
        let mut operator = self.operator.take().unwrap();
        Command::new("sh").arg("-c").arg(format!("kill -{signal} {}", operator.id())).status().unwrap();
        operator.wait().unwrap().code()
    }

    pub fn log(&self) -> String {
        std::fs::read_to_string(self.folder.path().join("operator.log")).unwrap_or_default()
    }

    pub fn kubectl(&self, arguments: &[&str]) -> Outcome {
        CLUSTER.kubectl(&[&["-n", &self.name], arguments].concat(), "")
    }

    pub fn try_apply(&self, manifest: impl ToString) -> Outcome {
        CLUSTER.kubectl(&["-n", &self.name, "apply", "-f", "-"], &manifest.to_string())
    }

    #[track_caller]
    pub fn apply(&self, manifest: impl ToString) {
        self.try_apply(manifest).exits(0);
    }

    pub fn edit(&self, spec: Json) {
        self.kubectl(&["patch", "pj/job", "--type=merge", "-p", &json!({"spec": spec}).to_string()]).exits(0);
    }

    pub fn annotate(&self, annotations: &[&str]) {
        self.kubectl(&[&["annotate", "--overwrite", "pj/job"], annotations].concat()).exits(0);
    }

    pub fn get(&self, object: &str) -> Json {
        self.kubectl(&["get", object, "-o", "json"]).exits(0).json
    }

    /// Waits for a status, with its conditions also under `is.TYPE`. Every status seen on the way
    /// must keep the rules of kstatus.
    #[track_caller]
    pub fn await_status(&self, object: &str, is_right: impl Fn(&Json) -> bool) -> Json {
        let observe = || {
            let mut status = self.kubectl(&["get", object, "-o", "jsonpath={.status}"]).exits(0).json;
            for condition in status["conditions"].as_array().cloned().unwrap_or_default() {
                assert_eq!(condition["observedGeneration"], status["observedGeneration"]);
                status["is"][condition["type"].as_str().unwrap()] = condition.clone();
            }
            let [ready, reconciling, stalled] =
                ["Ready", "Reconciling", "Stalled"].map(|kind| status["is"][kind]["status"].as_str());
            let is_valid = match (ready, reconciling, stalled) {
                (Some("True" | "False"), None, None)
                | (Some("Unknown"), Some("True"), None)
                | (Some("False"), None, Some("True")) => true,
                (None, None, None) => status["observedGeneration"] == -1,
                _ => false,
            };
            assert!(is_valid, "{status:#}");
            status
        };
        eventually(observe, is_right)
    }

    #[track_caller]
    pub fn await_job(&self, is_right: impl Fn(&Json) -> bool) -> Json {
        self.await_status("pj/job", is_right)
    }

    #[track_caller]
    pub fn await_event(&self, reason: &str) -> Json {
        let find =
            || self.get("events")["items"].as_array().unwrap().iter().find(|event| event["reason"] == reason).cloned();
        eventually(find, Option::is_some).unwrap()
    }
}

impl Drop for Namespace {
    fn drop(&mut self) {
        if self.operator.is_some() {
            self.stop_operator("KILL");
        }
        if std::thread::panicking() {
            eprintln!("{}", self.log());
        } else {
            assert!(!self.log().contains("panicked"), "{}", self.log());
        }
    }
}
