//! A namespace of its own on the real API server, with an operator process that watches it.

use std::process::{Child, Command};
use std::sync::LazyLock;
use std::sync::atomic::{AtomicU32, Ordering};

use tempfile::TempDir;

use super::{
    App, HEADER, Json, Operator, Outcome, ROOT, TestStore, config_map, eventually, feed, json, merge, resource,
    rollcall, secret, serve, usual_mappings,
};

pub struct Cluster {
    _server: Child,
    pub kubeconfig: String,
    /// With kubectl and helm on it.
    path: String,
}

static CLUSTER: LazyLock<Cluster> = LazyLock::new(|| {
    let cluster = Cluster::start();
    let applied = cluster.kubectl(&["apply", "-f", &format!("{ROOT}/crds")], "").exits(0);
    assert_eq!(applied.stderr, "", "the API server has warnings about the CRDs");
    eventually(|| cluster.kubectl(&["get", "pj,sf,am"], "").code, |code| *code == 0);
    cluster
});
static NAMESPACES: AtomicU32 = AtomicU32::new(0);

impl Cluster {
    /// One of its own, with no CRDs.
    pub fn start() -> Self {
        let (server, line) = serve("kubernetes");
        let (kubeconfig, path) = line.split_once('\t').unwrap();
        Self { _server: server, kubeconfig: kubeconfig.into(), path: path.into() }
    }

    pub fn shared() -> &'static Self {
        &CLUSTER
    }

    pub fn tool(&self, name: &str) -> Command {
        let (mut command, cache) = (Command::new(name), format!("{}.cache", self.kubeconfig));
        command.env("PATH", &self.path).env("KUBECONFIG", &self.kubeconfig).current_dir(ROOT);
        command.envs(["KUBECACHEDIR", "HELM_CACHE_HOME", "HELM_CONFIG_HOME"].map(|name| (name, &cache)));
        command
    }

    pub fn kubectl(&self, arguments: &[&str], input: &str) -> Outcome {
        feed(self.tool("kubectl").args(arguments), input)
    }
}

pub struct Namespace {
    pub name: String,
    pub app: App,
    pub folder: TempDir,
    pub store: TestStore,
    pub operator: Option<Operator>,
}

impl Namespace {
    /// With no operator yet.
    pub fn new() -> Self {
        let name = format!("test-{}", NAMESPACES.fetch_add(1, Ordering::Relaxed));
        CLUSTER.kubectl(&["create", "namespace", &name], "").exits(0);
        let folder = TempDir::new().unwrap();
        Self { name, app: App::new(), store: TestStore::usual(folder.path()), folder, operator: None }
    }

    /// With an operator, and all that `job` needs but the job itself.
    pub fn prepared(rows: &[impl AsRef<str>]) -> Self {
        let mut namespace = Self::new();
        namespace.start_operator();
        namespace.furnish(rows);
        namespace
    }

    pub fn furnish(&self, rows: &[impl AsRef<str>]) {
        self.people(rows);
        self.apply(secret("app", json!({"token": "good"})));
        self.apply(resource("AttributeMapping", "users", usual_mappings(json!([]))));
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

    pub fn command(&self, arguments: &[&str]) -> Command {
        let mut command = rollcall();
        command
            .env("KUBECONFIG", &CLUSTER.kubeconfig)
            .current_dir(self.folder.path())
            .args(arguments)
            .args(["-n", &self.name]);
        command
    }

    pub fn replica(&self, arguments: &[&str]) -> Operator {
        let usual = ["operator", "--data-dir", "data", "--listen", "127.0.0.1:0", "--lease-namespace", &self.name];
        Operator::start(self.command(&usual).args(arguments).env("ROLLCALL_STATE", self.store.location()))
    }

    pub fn start_operator(&mut self) {
        self.operator = Some(self.replica(&[]));
    }

    /// Gives the exit code.
    pub fn stop_operator(&mut self, signal: &str) -> Option<i32> {
        self.operator.take().unwrap().stop(signal)
    }

    pub fn log(&self) -> String {
        self.operator.as_ref().unwrap().log()
    }

    /// Runs a command, which reaches the operator's API directly.
    pub fn run(&self, arguments: &[&str]) -> Outcome {
        feed(self.command(arguments).env("ROLLCALL_OPERATOR_URL", self.operator.as_ref().unwrap().url()), "")
    }

    /// A token of a new ServiceAccount that has these verbs on the job of this name.
    pub fn token(&self, verbs: &str, job: &str) -> String {
        let name = format!("{job}-{}", verbs.replace(',', "-"));
        self.kubectl(&["create", "serviceaccount", &name]).exits(0);
        self.kubectl(&[
            "create",
            "role",
            &name,
            "--verb",
            verbs,
            "--resource",
            "provisioningjobs",
            "--resource-name",
            job,
        ])
        .exits(0);
        self.kubectl(&[
            "create",
            "rolebinding",
            &name,
            "--role",
            &name,
            "--serviceaccount",
            &format!("{}:{name}", self.name),
        ])
        .exits(0);
        self.kubectl(&["create", "token", &name]).exits(0).stdout.trim().into()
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
