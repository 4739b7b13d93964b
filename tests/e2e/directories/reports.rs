//! Workday and BambooHR, against stand-ins.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use super::{Directory, Feature, common_scenario};
use crate::support::*;

const COLUMNS: [&str; 5] = ["Employee_ID", "User_Name", "Job_Title", "Manager", "Account_Enabled"];

#[derive(Default)]
struct Tenant {
    workers: Mutex<Vec<Json>>,
    teams: Mutex<Vec<Json>>,
    cuts: AtomicBool,
}

struct Workday {
    origin: String,
    format: &'static str,
    tenant: Arc<Tenant>,
}

impl Tenant {
    /// JSON leaves out what is empty.
    fn answer(&self, call: &Call) -> Answer {
        let (rows, columns) = match call.path.contains("/Teams?") {
            true => (self.teams.lock().unwrap(), &["Team", "Worker"][..]),
            false => (self.workers.lock().unwrap(), &COLUMNS[..]),
        };
        let rows: Vec<_> = rows.iter().filter(|row| !row.is_null()).collect();
        let line = |row: &&Json| columns.iter().map(|name| text(&row[name])).collect::<Vec<_>>().join(",") + "\n";
        match call.query("format").as_deref() {
            _ if call.header("authorization") != "Basic aXN1Omdvb2Q=" => Answer::new(401, ""),
            _ if self.cuts.load(Relaxed) => Answer::lost(),
            _ if call.path.contains("/Workers?") && call.query("Country").as_deref() != Some("a b") => {
                Answer::new(400, "")
            }
            Some("json") => Answer::new(200, json!({"Report_Entry": rows})),
            Some("csv") => Answer::new(200, columns.join(",") + "\n" + &rows.iter().map(line).collect::<String>()),
            _ => Answer::new(200, "<wd:Report_Data/>"),
        }
    }
}

impl Workday {
    fn new(format: &'static str) -> Self {
        let tenant = Arc::<Tenant>::default();
        let served = tenant.clone();
        Self { origin: Server::start(move |call| served.answer(&call)).origin, format, tenant }
    }

    fn id(&self, name: &str) -> String {
        self.tenant.workers.lock().unwrap().iter().position(|own| own["User_Name"] == name).unwrap().to_string()
    }

    fn change(&self, name: &str, patch: Json) {
        let index: usize = self.id(name).parse().unwrap();
        merge(&mut self.tenant.workers.lock().unwrap()[index], &patch);
    }
}

impl Directory for Workday {
    fn source(&self) -> Json {
        let report = |name| format!("{}/ccx/service/customreport2/corp/isu/{name}", self.origin);
        json!({"workday": {
            "url": report("Workers?Country=a%20b&format=simplexml"),
            "auth": {"basic": {"username": "isu", "secretRef": {"name": "directory", "key": "secret"}}},
            "format": self.format,
            "users": {"id": "Employee_ID", "optionalColumns": ["Manager"]},
            "groups": {"url": report("Teams"), "id": "Team", "member": "Worker"},
        }})
    }

    fn secret(&self) -> &str {
        "good"
    }

    fn join(&self, name: &str) {
        let mut workers = self.tenant.workers.lock().unwrap();
        let id = workers.len().to_string();
        workers.push(json!({"Employee_ID": id, "User_Name": name, "Job_Title": "Clerk", "Account_Enabled": "1"}));
    }

    fn rename(&self, name: &str, new: &str) {
        self.change(name, json!({"User_Name": new}));
    }

    fn clear_title(&self, name: &str) {
        self.change(name, json!({"Job_Title": null}));
    }

    fn set_manager(&self, name: &str, manager: Option<&str>) {
        self.change(name, json!({"Manager": manager.map(|name| self.id(name))}));
    }

    fn set_enabled(&self, name: &str, enabled: bool) {
        self.change(name, json!({"Account_Enabled": u8::from(enabled).to_string()}));
    }

    fn delete(&self, name: &str) {
        self.change(name, Json::Null);
    }

    fn set_group(&self, name: &str, members: &[&str]) {
        let mut teams = self.tenant.teams.lock().unwrap();
        teams.retain(|row| row["Team"] != name);
        teams.extend(members.iter().map(|member| json!({"Team": name, "Worker": self.id(member)})));
    }

    fn cut(&self, cuts: bool) {
        self.tenant.cuts.store(cuts, Relaxed);
    }

    fn lacks(&self) -> &[Feature] {
        &[Feature::ChangeFeed]
    }
}

#[test]
fn workday_passes_the_common_scenario_in_both_formats() {
    for format in ["Json", "Csv"] {
        assert_eq!(common_scenario(&Workday::new(format)), "null");
    }
}

#[test]
fn the_bamboohr_example_reads_every_page() {
    let bamboo = Server::start(|call| {
        // A page past the end is the last one again.
        let page = call.query("page").map_or(1, |page| page.parse().unwrap()).min(3);
        let status = if page == 2 { "Inactive" } else { "Active" };
        let person =
            json!({"eeid": page, "email": format!("p{page}"), "firstName": "A", "lastName": null, "status": status});
        let next = (page < 3).then(|| format!("http://{}/report?page={}", call.header("host"), page + 1));
        match (call.header("authorization"), call.header("accept")) {
            ("Basic Y2hhbmdlLW1lOng=", "application/json") => Answer::new(
                200,
                json!({"data": [person], "aggregations": [], "pagination": {"total_records": 3, "next_page": next}}),
            ),
            _ => Answer::new(401, ""),
        }
    });
    let (world, manifests) = (World::new(&[""]), example("bamboohr"));
    world.put(manifests[1].clone());
    world.put(secret("app", json!({"token": "good", "apiKey": "change-me"})));
    world.edit(json!({"source": null}));
    world.edit(json!({"source": manifests[0]["spec"]["source"], "users": manifests[0]["spec"]["users"]}));
    world.edit(json!({"source": {"file": {"users": {"url": format!("{}/report", bamboo.origin)}}}}));
    assert_eq!(world.settled().app.roster(), "p1 p3");
}
