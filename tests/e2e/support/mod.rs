mod app;
mod cluster;
mod database;
mod http;
mod ldap;
mod operator;
mod relay;
mod store;
mod world;

use std::io::{BufRead, BufReader, Write};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

pub use app::{App, Upstream};
pub use cluster::{Cluster, Namespace};
pub use database::Database;
pub use http::{Answer, Call, Ending, Server};
pub use ldap::Ldap;
pub use operator::{Operator, fetch, peak_mib};
pub use relay::Relay;
pub use serde_json::{Value as Json, json};
pub use store::TestStore;
pub use world::{Outcome, World, rollcall};

pub const ROOT: &str = env!("CARGO_MANIFEST_DIR");
pub const ENTERPRISE: &str = "urn:ietf:params:scim:schemas:extension:enterprise:2.0:User";

/// Starts a real server, which stops when this process ends. Gives the line that says where it is.
pub fn serve(what: &str) -> (Child, String) {
    let mut command = Command::new(format!("{ROOT}/tests/servers/serve"));
    let mut child = command.arg(what).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    let mut line = String::new();
    BufReader::new(child.stdout.take().unwrap()).read_line(&mut line).unwrap();
    assert!(!line.is_empty(), "the {what} server did not start");
    (child, line.trim().to_owned())
}

/// Runs the command with this on its stdin.
pub fn feed(command: &mut Command, input: &str) -> Outcome {
    let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    // A command that refuses its arguments reads nothing.
    drop(child.stdin.take().unwrap().write_all(input.as_bytes()));
    child.wait_with_output().unwrap().into()
}

/// Polls until `observe` gives something that `is_right`.
#[track_caller]
pub fn eventually<T: std::fmt::Debug>(mut observe: impl FnMut() -> T, is_right: impl Fn(&T) -> bool) -> T {
    let deadline = Instant::now() + Duration::from_secs(60);
    loop {
        let seen = observe();
        if is_right(&seen) {
            return seen;
        }
        assert!(Instant::now() < deadline, "waited in vain; last seen: {seen:#?}");
        std::thread::sleep(Duration::from_millis(150));
    }
}

/// JSON merge patch.
pub fn merge(target: &mut Json, patch: &Json) {
    match (target.as_object_mut(), patch.as_object()) {
        (Some(fields), Some(changes)) => {
            for (name, change) in changes {
                match change {
                    Json::Null => drop(fields.remove(name)),
                    _ => merge(fields.entry(name).or_insert(json!({})), change),
                }
            }
        }
        _ => *target = patch.clone(),
    }
}

pub fn resource(kind: &str, name: &str, spec: Json) -> Json {
    json!({"apiVersion": "rollcall.dev/v1alpha1", "kind": kind, "metadata": {"name": name}, "spec": spec})
}

pub fn secret(name: &str, data: Json) -> Json {
    json!({"apiVersion": "v1", "kind": "Secret", "metadata": {"name": name}, "stringData": data})
}

pub fn config_map(name: &str, data: Json) -> Json {
    json!({"apiVersion": "v1", "kind": "ConfigMap", "metadata": {"name": name}, "data": data})
}

/// userName from mail, active, and title, followed by `more`.
pub fn usual_mappings(more: Json) -> Json {
    let mut mappings = vec![
        json!({"target": "userName", "source": "mail", "matchPrecedence": 1}),
        json!({"target": "active", "expression": "Not([IsSoftDeleted])"}),
        json!({"target": "title", "source": "title"}),
    ];
    mappings.extend(more.as_array().unwrap().iter().cloned());
    json!({"mappings": mappings})
}

pub const HEADER: &str = "id,mail,title,status";

/// Rows for the people `p1` to `pN`.
pub fn crowd(numbers: impl IntoIterator<Item = u32>) -> Vec<String> {
    numbers.into_iter().map(|number| format!("{number},p{number},Clerk,Active")).collect()
}

#[track_caller]
pub fn assert_contains(text: impl ToString, part: &str) {
    let text = text.to_string();
    assert!(text.contains(part), "{part:?} is not in: {text}");
}

/// The manifests of `examples/NAME`.
pub fn example(name: &str) -> Vec<Json> {
    let text = std::fs::read_to_string(format!("{ROOT}/examples/{name}/job.yaml")).unwrap();
    text.split("\n---\n").map(|document| serde_yaml::from_str(document).unwrap()).collect()
}

/// A string without its quotes, and nothing for null.
pub fn text(json: &Json) -> String {
    json.as_str().map_or(if json.is_null() { String::new() } else { json.to_string() }, String::from)
}
