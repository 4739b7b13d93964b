//! A folder of manifests with one job, its CSV file, its state and its application.

use std::path::PathBuf;
use std::process::{Command, Output};

use tempfile::TempDir;

use super::{App, HEADER, Json, TestStore, json, merge, resource, secret, usual_mappings};

pub fn rollcall() -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_rollcall"));
    command.env_remove("ROLLCALL_STATE").env_remove("ROLLCALL_LOG").env("KUBECONFIG", "/nonexistent");
    command
}

#[derive(Debug)]
pub struct Outcome {
    pub code: i32,
    pub stdout: String,
    pub stderr: String,
    pub json: Json,
}

impl From<Output> for Outcome {
    fn from(output: Output) -> Self {
        let (stdout, stderr) = (String::from_utf8(output.stdout).unwrap(), String::from_utf8(output.stderr).unwrap());
        assert!(!stderr.contains("panicked"), "{stderr}");
        Self {
            code: output.status.code().unwrap_or(-1),
            json: serde_json::from_str(&stdout).unwrap_or_default(),
            stdout,
            stderr,
        }
    }
}

impl Outcome {
    #[track_caller]
    pub fn exits(self, code: i32) -> Self {
        assert_eq!(self.code, code, "{}{}", self.stderr, self.stdout);
        self
    }

    /// The last cycle's counts that are not zero, apart from `read` and `inScope`.
    pub fn counts(&self, of: &str) -> String {
        let counts = self.json["lastCycle"][of].as_object().unwrap_or_else(|| panic!("{self:#?}")).iter();
        let shown = counts.filter(|(name, count)| **count != 0 && !["read", "inScope"].contains(&name.as_str()));
        shown.map(|(name, count)| format!("{count} {name}")).collect::<Vec<_>>().join(", ")
    }

    #[track_caller]
    pub fn did(self, counts: &str) -> Self {
        assert_eq!(self.counts("users"), counts, "{}", self.stderr);
        self
    }

    #[track_caller]
    pub fn did_groups(self, groups: &str, memberships: &str) -> Self {
        assert_eq!([self.counts("groups"), self.counts("memberships")], [groups, memberships], "{}", self.stderr);
        self
    }

    /// `id reason` for each failure in the status.
    pub fn failures(&self) -> Vec<String> {
        let failures = self.json["failures"].as_array().into_iter().flatten();
        failures
            .map(|failure| format!("{} {}", failure["id"].as_str().unwrap(), failure["reason"].as_str().unwrap()))
            .collect()
    }

    pub fn held_digest(&self) -> &str {
        self.json["heldRemovals"]["digest"].as_str().unwrap()
    }
}

pub struct World {
    pub app: App,
    pub store: TestStore,
    pub namespace: String,
    folder: TempDir,
}

impl World {
    /// The rows have the columns of `HEADER`.
    pub fn new(rows: &[impl AsRef<str>]) -> Self {
        Self::with_app(App::new(), rows)
    }

    pub fn with_app(app: App, rows: &[impl AsRef<str>]) -> Self {
        let folder = TempDir::new().unwrap();
        let world = Self { app, store: TestStore::usual(folder.path()), namespace: "default".into(), folder };
        std::fs::create_dir(world.path("manifests")).unwrap();
        world.put(secret("app", json!({"token": "good"})));
        world.mapping(usual_mappings(json!([])));
        world.put(resource("ProvisioningJob", "job", json!({
            "source": {"file": {"users": {"path": "people.csv", "id": "id"}}, "disabledWhen": "[status] = \"Left\""},
            "target": {"scim": {"url": world.app.url, "auth": {"bearer": {"secretRef": {"name": "app", "key": "token"}}}}},
            "users": {"mappingRef": {"name": "users"}},
        })));
        world.people(rows);
        world
    }

    /// After a first cycle, with its calls forgotten.
    #[track_caller]
    pub fn synced(rows: &[impl AsRef<str>]) -> Self {
        Self::new(rows).settled()
    }

    #[track_caller]
    pub fn settled(self) -> Self {
        self.sync().exits(0);
        self.app.calls();
        self
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::write(self.path("manifests").join(name), content).unwrap();
    }

    pub fn people(&self, rows: &[impl AsRef<str>]) {
        self.table(HEADER, rows);
    }

    pub fn table(&self, header: &str, rows: &[impl AsRef<str>]) {
        self.write("people.csv", rows.iter().fold(format!("{header}\n"), |text, row| text + row.as_ref() + "\n"));
    }

    /// Writes the file of groups from `group:member,member group:`, and makes the job read it.
    pub fn memberships(&self, groups: &str) {
        let rows = groups.split_whitespace().flat_map(|group| {
            let (id, members) = group.split_once(':').unwrap();
            members.split(',').map(move |member| format!("{id},{member}\n"))
        });
        self.write("groups.csv", format!("group,member\n{}", rows.collect::<String>()));
        self.edit(json!({"source": {"file": {"groups": {"path": "groups.csv", "id": "group", "member": "member"}}}}));
    }

    /// With people whose ids are their names, and with groups provisioned.
    pub fn with_groups(names: &str, groups: &str) -> Self {
        let world = Self::new(&[""]);
        world.staff(names);
        world.memberships(groups);
        world.edit(json!({"groups": {}}));
        world
    }

    /// People whose ids are their names. One in parentheses has left.
    pub fn staff(&self, names: &str) {
        let row = |name: &str| {
            format!(
                "{0},{0},Clerk,{1}",
                name.trim_matches(['(', ')']),
                if name.starts_with('(') { "Left" } else { "Active" }
            )
        };
        self.people(&names.split_whitespace().map(row).collect::<Vec<_>>());
    }

    pub fn features(&self, features: Json) {
        self.edit(json!({"target": {"scim": {"features": features}}}));
    }

    /// Shows that the target is right even when it is read back.
    #[track_caller]
    pub fn assert_verified(&self) {
        self.app.calls();
        self.run(&["sync", "--verify"]).exits(0);
        let writes = self.app.writes();
        assert!(writes.is_empty(), "{writes:#?}");
        self.assert_idle();
    }

    pub fn put(&self, manifest: Json) {
        let name =
            format!("{}-{}.json", manifest["kind"].as_str().unwrap(), manifest["metadata"]["name"].as_str().unwrap());
        self.write(&name, format!("{manifest:#}"));
    }

    pub fn mapping(&self, spec: Json) {
        self.put(resource("AttributeMapping", "users", spec));
    }

    /// Makes this the job's only filter.
    pub fn filter(&self, clauses: Json) {
        self.put(resource("ScopingFilter", "filter", json!({"clauses": clauses})));
        self.edit(json!({"users": {"filterRefs": [{"name": "filter"}]}}));
    }

    /// Merges into the job's spec.
    pub fn edit(&self, patch: Json) {
        let mut job =
            serde_json::from_slice::<Json>(&std::fs::read(self.path("manifests/ProvisioningJob-job.json")).unwrap())
                .unwrap();
        merge(&mut job["spec"], &patch);
        self.put(job);
    }

    /// Makes a ProvisioningSource `shared` of the job's source.
    pub fn move_source(&self) {
        let job = std::fs::read(self.path("manifests/ProvisioningJob-job.json")).unwrap();
        self.put(resource(
            "ProvisioningSource",
            "shared",
            serde_json::from_slice::<Json>(&job).unwrap()["spec"]["source"].clone(),
        ));
        self.edit(json!({"source": null}));
        self.edit(json!({"source": {"ref": {"name": "shared"}}}));
    }

    pub fn command(&self, arguments: &[&str]) -> Command {
        let mut command = rollcall();
        command.env("ROLLCALL_STATE", self.store.location()).current_dir(self.folder.path()).args(arguments).args([
            "-f",
            "manifests",
            "-n",
            &self.namespace,
        ]);
        command
    }

    pub fn text(&self, arguments: &[&str]) -> Outcome {
        self.command(arguments).output().unwrap().into()
    }

    pub fn run(&self, arguments: &[&str]) -> Outcome {
        self.text(&[arguments, &["-o", "json"]].concat())
    }

    pub fn sync(&self) -> Outcome {
        self.run(&["sync"])
    }

    /// Shows that the job has come to rest.
    #[track_caller]
    pub fn assert_idle(&self) {
        self.app.calls();
        self.sync().exits(0);
        self.app.assert_no_calls();
    }

    /// All that is stored, as text.
    pub fn stored(&self) -> String {
        self.store.text()
    }

    pub fn lose_state(&self) {
        self.store.lose();
    }
}
