//! ProvisioningSources. Every kind of system is also moved into one at the end of `directories::common_scenario`.

mod boundary;
mod cluster;
mod local;
mod migration;
mod pushed;

use crate::support::*;

const STAFF: [&str; 3] = ["1,ann,Clerk,Active,7100", "2,bob,Cook,Active,7200", "3,cy,Clerk,Active,7300"];

/// Two namespaces under one operator. The first has the source `hr`, and shares `mail` and `title` with the second.
struct Company {
    identity: Namespace,
    team: Namespace,
}

impl Company {
    /// With no job yet.
    fn new() -> Self {
        let (mut identity, team) = (Namespace::new(), Namespace::new());
        identity.operator = Some(identity.replica(&["--namespace", &team.name]));
        let company = Self { identity, team };
        for namespace in [&company.identity, &company.team] {
            namespace.apply(secret("app", json!({"token": "good"})));
            namespace.apply(resource("AttributeMapping", "users", usual_mappings(json!([]))));
        }
        company.staff(&STAFF);
        company.identity.apply(company.source(json!({})));
        company
    }

    /// After the first cycle of a job `job` in each namespace.
    fn ready() -> Self {
        let company = Self::new();
        for namespace in [&company.identity, &company.team] {
            namespace.apply(company.job(namespace, "job", json!({})));
        }
        for namespace in [&company.identity, &company.team] {
            namespace.await_job(is_ready);
            namespace.app.calls();
        }
        company
    }

    fn source(&self, patch: Json) -> Json {
        let mut spec = json!({
            "interval": "1h",
            "file": {"users": {"configMapRef": {"name": "hr", "key": "people.csv"}, "id": "id"}},
            "disabledWhen": "[status] = \"Left\"",
            "share": {"namespaces": [self.team.name], "attributes": ["mail", "title"]},
        });
        merge(&mut spec, &patch);
        resource("ProvisioningSource", "hr", spec)
    }

    fn job(&self, namespace: &Namespace, name: &str, patch: Json) -> Json {
        let mut job = namespace.job(name, patch);
        job["spec"]["source"] = json!({"ref": {"name": "hr", "namespace": self.identity.name}});
        job
    }

    fn staff(&self, rows: &[&str]) {
        self.identity.apply(config_map("hr", json!({"people.csv": format!("{HEADER},salary\n{}\n", rows.join("\n"))})));
    }

    fn operator(&self) -> &Operator {
        self.identity.operator.as_ref().unwrap()
    }

    /// A command of the team's.
    fn run(&self, arguments: &[&str]) -> Outcome {
        feed(self.team.command(arguments).env("ROLLCALL_OPERATOR_URL", self.operator().url()), "")
    }
}

fn is_ready(status: &Json) -> bool {
    status["is"]["Ready"]["status"] == "True"
}

#[track_caller]
pub fn await_roster(app: &App, roster: &str) {
    eventually(|| app.roster(), |own| own == roster);
}
