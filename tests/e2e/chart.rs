//! The Helm chart.

use std::process::Command;

use serde::Deserialize;

use crate::support::*;

const SYSTEM: &str = "identity-system";
/// The service proxy refuses loopback, so the pod has this address in a network namespace of the test's own.
const POD_IP: &str = "192.0.2.10";

fn words(text: &str) -> Vec<&str> {
    text.split_whitespace().collect()
}

fn render(values: &str) -> Outcome {
    feed(Cluster::shared().tool("helm").args(words("template rollcall charts/rollcall --set")).arg(values), "")
}

#[test]
fn values_that_cannot_work_are_refused_with_the_reason() {
    for (values, reason) in [
        ("replicaCount=2", "needs postgres.secretRef"),
        ("replicas=2", "replicas"),
        ("logRetention=long", "logRetention"),
        ("budget.memoryLimit=lots", "memoryLimit"),
        ("smtp.secretRef.name=mail", "needs smtp.from"),
    ] {
        assert_contains(render(values).exits(1).stderr, reason);
    }
    assert_eq!(
        include_str!("../../charts/rollcall/files/crds.yaml"),
        include_str!("../../crds/rollcall.dev.yaml"),
        "run `make crds`"
    );
}

#[test]
fn the_budget_follows_the_containers_memory_limit_unless_it_is_set() {
    assert_contains(render("logFormat=text").exits(0).stdout, "resourceFieldRef: {resource: limits.memory}");
    let text = render("budget.memoryLimit=1.5Gi,budget.maxCycles=20").exits(0).stdout;
    assert!(
        text.contains("value: \"1.5Gi\"") && text.contains("--max-cycles=20") && !text.contains("resourceFieldRef")
    );
}

#[test]
fn every_option_renders_what_the_api_server_accepts() {
    let switches = "serviceMonitor prometheusRule dashboard networkPolicy podDisruptionBudget";
    let values = words(switches).iter().map(|name| format!("{name}.enabled=true,")).collect::<String>()
        + "crds.enabled=false,replicaCount=2,postgres.secretRef.name=db,smtp.secretRef.name=mail,smtp.from=Rollcall <r@example.com>,\
           watchNamespaces={default},allowHosts={*.example.com},dataVolume.persistentVolumeClaim.claimName=exports,rbac.aggregate=true,\
           nodeSelector.pool=a,podLabels.team=b,serviceMonitor.labels.release=c,networkPolicy.egress[0].ports[0].port=443";
    let text = render(&values).exits(0).stdout;
    let objects = serde_yaml::Deserializer::from_str(&text).map(|document| Json::deserialize(document).unwrap());
    let (foreign, own): (Vec<_>, Vec<_>) =
        objects.partition(|object| object["apiVersion"] == "monitoring.coreos.com/v1");
    assert_eq!(foreign.iter().map(|object| &object["kind"]).collect::<Vec<_>>(), ["PrometheusRule", "ServiceMonitor"]);
    assert_eq!(
        foreign[0]["spec"],
        serde_yaml::from_str::<Json>(include_str!("../../charts/rollcall/files/alerts.yaml")).unwrap()
    );
    let of_kind = |kind: &'static str| own.iter().filter(move |object| object["kind"] == kind);
    assert_contains(&of_kind("ConfigMap").next().unwrap()["data"]["rollcall.json"], "Held removals");
    assert!(
        of_kind("ClusterRole").all(|role| !role.to_string().contains("secrets"))
            && of_kind("PersistentVolumeClaim").count() == 0
    );
    let list = json!({"apiVersion": "v1", "kind": "List", "items": own}).to_string();
    Cluster::shared()
        .kubectl(&words("apply --dry-run=server --validate=strict --warnings-as-errors -f -"), &list)
        .exits(0);
}

#[test]
fn an_installed_chart_runs_the_quickstart_and_keeps_the_jobs() {
    if std::env::var("ROLLCALL_TEST_POD_IP").is_ok() {
        return install_use_upgrade_and_uninstall();
    }
    let is_root = feed(Command::new("id").arg("-u"), "").stdout.trim() == "0";
    let setup = format!("ip link set lo up && ip address add {POD_IP}/32 dev lo && exec \"$@\"");
    let mut command = Command::new("unshare");
    command.args([if is_root { "-n" } else { "-rn" }, "sh", "-c", &setup, "sh"]).arg(std::env::current_exe().unwrap());
    command.args(["--exact", std::thread::current().name().unwrap()]).env("ROLLCALL_TEST_POD_IP", POD_IP);
    assert_contains(feed(&mut command, "").exits(0).stdout, "1 passed");
}

/// Does the work of a kubelet, with the rights of the chart's ServiceAccount and no more.
fn run_pod(cluster: &Cluster, state: &TestStore) -> Operator {
    let kubectl = |text: &str, input: Json| {
        cluster.kubectl(&[&["-n", SYSTEM], &words(text)[..]].concat(), &input.to_string()).exits(0)
    };
    let spec = kubectl("get deployment rollcall -o json", Json::Null).json["spec"]["template"]["spec"].clone();
    kubectl("delete pod,endpointslice,endpoints --all", Json::Null);
    // Pod Security judges this.
    kubectl("create -f -", json!({"apiVersion": "v1", "kind": "Pod", "metadata": {"name": "pod"}, "spec": spec}));
    kubectl(
        "patch pod pod --subresource status --type merge --patch-file /dev/stdin",
        json!({"status": {"podIP": POD_IP, "podIPs": [{"ip": POD_IP}]}}),
    );
    kubectl(
        "create -f -",
        json!({
            "apiVersion": "discovery.k8s.io/v1", "kind": "EndpointSlice", "addressType": "IPv4",
            "metadata": {"name": "rollcall", "labels": {"kubernetes.io/service-name": "rollcall"}},
            "endpoints": [{"addresses": [POD_IP], "conditions": {"ready": true}, "targetRef": {"kind": "Pod", "name": "pod", "namespace": SYSTEM}}],
            "ports": [{"name": "api", "port": 8080}, {"name": "metrics", "port": 9090}],
        }),
    );
    // The proxy of an older API server goes by these.
    kubectl(
        "create -f -",
        json!({
            "apiVersion": "v1", "kind": "Endpoints", "metadata": {"name": "rollcall"},
            "subsets": [{
                "addresses": [{"ip": POD_IP, "targetRef": {"kind": "Pod", "name": "pod", "namespace": SYSTEM}}],
                "ports": [{"name": "api", "port": 8080}, {"name": "metrics", "port": 9090}],
            }],
        }),
    );
    let token = kubectl("create token rollcall", Json::Null).stdout;
    let arguments = spec["containers"][0]["args"].as_array().unwrap().iter().map(|argument| argument.as_str().unwrap());
    let mut command = rollcall();
    command.env("KUBECONFIG", &cluster.kubeconfig).env("ROLLCALL_STATE", state.location());
    let operator = Operator::start(command.args(arguments).args(["--token", token.trim()]));
    eventually(|| fetch(&format!("http://{POD_IP}:9090/readyz")), |text| text == "ok\n");
    operator
}

fn install_use_upgrade_and_uninstall() {
    let (cluster, app, folder) = (Cluster::start(), App::new(), tempfile::tempdir().unwrap());
    let kubectl = |text: &str| cluster.kubectl(&words(text), "");
    let helm = |text: &str| feed(cluster.tool("helm").args(words(text)).args(["-n", SYSTEM]), "").exits(0);
    let plugin = folder.path().join("kubectl-rollcall");
    std::os::unix::fs::symlink(env!("CARGO_BIN_EXE_rollcall"), &plugin).unwrap();
    let kubectl_path = feed(cluster.tool("sh").args(["-c", "command -v kubectl"]), "").stdout;
    let plugin = |text: &str| {
        feed(cluster.tool(kubectl_path.trim()).env("PATH", folder.path()).arg("rollcall").args(words(text)), "")
    };
    kubectl(&format!("create namespace {SYSTEM}")).exits(0);
    kubectl(&format!("label namespace {SYSTEM} pod-security.kubernetes.io/enforce=restricted")).exits(0);
    helm("install rollcall charts/rollcall");
    assert_contains(
        kubectl(&format!(
            "run careless --image x -n {SYSTEM} --overrides {{\"spec\":{{\"serviceAccountName\":\"rollcall\"}}}}"
        ))
        .stderr,
        "violates PodSecurity",
    );
    eventually(|| kubectl("get pj,sf,am").code, |code| *code == 0);
    let sqlite = TestStore::File(folder.path().join("state.db"));
    let mut operator = run_pod(&cluster, &sqlite);
    for file in std::fs::read_dir(format!("{ROOT}/examples/quickstart")).unwrap() {
        let text = std::fs::read_to_string(file.unwrap().path()).unwrap();
        cluster
            .kubectl(
                &words("apply -f -"),
                &text.replace("http://127.0.0.1:8080/v2", &app.url).replace("quickstart-token", "good"),
            )
            .exits(0);
    }
    kubectl("wait --for=condition=Ready pj/sales-app --timeout=90s").exits(0);
    assert_eq!(app.users().len(), 3);
    eventually(|| kubectl("get events").stdout, |events| events.contains("Initial cycle: 3 created"));

    kubectl("create serviceaccount team").exits(0);
    kubectl("create rolebinding team --clusterrole rollcall-view --serviceaccount default:team").exits(0);
    let team = format!("--token {}", kubectl("create token team").stdout.trim());
    for caller in ["", "--context certificate", &team] {
        assert_contains(plugin(&format!("logs sales-app {caller}")).exits(0).stdout, "mei.tanaka@example.com");
        assert_contains(plugin(&format!("explain sales-app 1004 {caller}")).exits(0).stdout, "is not entitled");
    }
    plugin("explain sales-app 1001 --apply --context certificate").exits(0);
    assert_contains(plugin(&format!("explain sales-app 1001 --apply {team}")).exits(1).stderr, "may not update");
    let source = kubectl("get pj/sales-app -o json").json["spec"]["source"].clone();
    cluster.kubectl(&words("apply -f -"), &resource("ProvisioningSource", "hr", source).to_string()).exits(0);
    kubectl("wait --for=condition=Ready psrc/hr --timeout=90s").exits(0);
    for caller in ["--context certificate", &team] {
        assert_contains(plugin(&format!("check psrc/hr {caller}")).exits(0).stdout, "source: ok");
    }
    assert_contains(plugin("--help").stdout, "Usage: kubectl rollcall");
    let metrics = |port, caller| {
        kubectl(&format!("get --raw /api/v1/namespaces/{SYSTEM}/services/rollcall:{port}/proxy/metrics {caller}"))
    };
    assert_contains(metrics("metrics", "").exits(0).stdout, "sales-app");
    ["metrics", "api"].into_iter().for_each(|port| drop(metrics(port, &team).exits(1)));
    assert_eq!(operator.stop("TERM"), Some(0));
    assert!(operator.log().lines().all(|line| serde_json::from_str::<Json>(line).unwrap()["level"] == "INFO"));

    let postgres = TestStore::postgres();
    let export = feed(rollcall().args(["state", "export", "--state", &sqlite.location()]), "").exits(0).stdout;
    feed(rollcall().args(["state", "import", "--state", &postgres.location()]), &export).exits(0);
    helm("upgrade rollcall charts/rollcall --set watchNamespaces={default},postgres.secretRef.name=db,replicaCount=2");
    assert_eq!(
        kubectl(&format!("auth can-i list secrets -n kube-system --as system:serviceaccount:{SYSTEM}:rollcall")).stdout,
        "no\n"
    );
    app.calls();
    let _operator = run_pod(&cluster, &postgres);
    plugin("sync sales-app").exits(0);
    assert_contains(plugin("logs sales-app --context certificate").exits(0).stdout, "mei.tanaka@example.com");
    assert!(app.writes().is_empty());

    helm("uninstall rollcall");
    kubectl("get pj/sales-app sf/customer-facing am/sales-app-users").exits(0);
    assert_eq!(
        kubectl(&format!("get pvc/rollcall -n {SYSTEM} -o json")).exits(0).json["metadata"]["deletionTimestamp"],
        Json::Null
    );
    helm("install rollcall charts/rollcall");
}
