//! A source and its rules, and what they mean. Nothing here uses the engine.

use std::collections::{BTreeMap, BTreeSet};

use jiff::Timestamp;
use serde_json::{Value as Json, json};

pub type Id = u32;

pub const STAFF: Id = 8;
/// Has an account that the job does not manage, and is never in scope.
pub const DIRECTOR: Id = 99;
pub const GROUPS: [&str; 2] = ["dev", "ops"];
pub const MANAGER: &str = "urn:ietf:params:scim:schemas:extension:enterprise:2.0:User:manager.value";
pub const TOKEN: &str = "t0ken/for+the-application";
pub const HIDDEN_PREFIX: &str = "born-in-secret";
pub const DELETE_AFTER_HOURS: i64 = 48;

#[derive(Clone, Debug)]
pub struct Person {
    pub mail: String,
    pub title: &'static str,
    pub role: &'static str,
    /// Active, Terminated or blank.
    pub status: &'static str,
    /// 1, 0 or the unreadable "half".
    pub fte: &'static str,
    pub end: End,
    pub boss: Option<Id>,
    /// A second row, which differs in its team and may differ in its status.
    pub second_status: Option<&'static str>,
    pub groups: BTreeSet<&'static str>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum End {
    None,
    At(Timestamp),
    Unreadable,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Rules {
    pub filters_by_fte: bool,
    pub reads_end_date: bool,
    pub hides_status: bool,
    pub renames_leavers: bool,
    pub matches_by_id: bool,
    pub has_window: bool,
    /// Nothing can be hidden that a ProvisioningSource stores.
    pub hides_nothing: bool,
    pub uses_shared_source: bool,
    pub tie_breaks: BTreeMap<Id, String>,
}

#[derive(Clone, Default)]
pub struct Model {
    pub people: BTreeMap<Id, Person>,
    pub rules: Rules,
    pub has_footer: bool,
    /// While this is set, the file holds these people in place of the real ones.
    pub other_company: Option<BTreeMap<Id, Person>>,
}

pub fn mail(number: u32) -> String {
    format!("p{number}@corp.example")
}

impl Person {
    pub fn new(id: Id) -> Self {
        Self {
            mail: mail(id),
            title: if id == DIRECTOR { "Director" } else { "Clerk" },
            role: "User",
            status: "Active",
            fte: "1",
            end: End::None,
            boss: None,
            second_status: None,
            groups: GROUPS.into_iter().skip(id as usize % 2).take(usize::from(id < STAFF)).collect(),
        }
    }
}

/// Three-valued: `None` is unknown.
fn all<const N: usize>(conditions: [Option<bool>; N]) -> Option<bool> {
    match conditions.contains(&Some(false)) {
        true => Some(false),
        false => conditions.into_iter().all(|condition| condition.is_some()).then_some(true),
    }
}

impl Model {
    pub fn new() -> Self {
        Self { people: (0..STAFF).chain([DIRECTOR]).map(|id| (id, Person::new(id))).collect(), ..Self::default() }
    }

    /// Those whom the file has.
    pub fn exported(&self) -> &BTreeMap<Id, Person> {
        self.other_company.as_ref().unwrap_or(&self.people)
    }

    /// `None` if the data allows either answer.
    pub fn is_entitled(&self, id: Id, now: Timestamp) -> Option<bool> {
        let Some(person) = self.exported().get(&id) else { return Some(false) };
        let works =
            if self.rules.filters_by_fte { person.fte.parse().ok().map(|fte: u32| fte > 0) } else { Some(true) };
        all([Some(id != DIRECTOR), self.is_employed(person, now), works])
    }

    /// The opposite of what `disabledWhen` says.
    pub fn is_employed(&self, person: &Person, now: Timestamp) -> Option<bool> {
        let is_before_end = match person.end {
            _ if !self.rules.reads_end_date => Some(true),
            End::None => Some(true),
            End::At(end) => Some(now <= end),
            End::Unreadable => None,
        };
        let with_status = |status: &str| all([(!status.is_empty()).then_some(status == "Active"), is_before_end]);
        let first = with_status(person.status);
        if person.second_status.is_none_or(|second| with_status(second) == first) { first } else { None }
    }

    pub fn people_file(&self) -> String {
        let mut file = "id;mail;name;title;role;status;fte;end;boss;born;team;c1;c2;c3;c4;c5;c6;c7;c8\n".to_owned();
        for (id, person) in self.exported() {
            let Person { mail, title, role, fte, .. } = person;
            let boss = person.boss.map(|boss| format!("E{boss}")).unwrap_or_default();
            let end = match person.end {
                End::None => String::new(),
                End::At(end) => end.to_string(),
                End::Unreadable => "soon".into(),
            };
            for (team, status) in [person.status].into_iter().chain(person.second_status).enumerate() {
                file += &format!(
                    "E{id};{mail};Person {id};{title};{role};{status};{fte};{end};{boss};{HIDDEN_PREFIX}-{id};{team};;;;;;;;\n"
                );
            }
        }
        if self.has_footer { file + ";;Total;;;;;;;;;;;;;;;;\n" } else { file }
    }

    pub fn groups_file(&self) -> String {
        let empty = GROUPS.map(|group| format!("{group},\n")).concat();
        let rows = self
            .exported()
            .iter()
            .flat_map(|(id, person)| person.groups.iter().map(move |group| format!("{group},E{id}\n")));
        format!("group,member\n{empty}{}", rows.collect::<String>())
    }
}

impl Rules {
    pub fn source(&self) -> Json {
        let has_ended = if self.reads_end_date { r#"DateDiff("s", [end], Now()) > 0"# } else { "False" };
        json!({
            "file": {"users": {"path": "people.csv", "id": "id"}, "groups": {"path": "groups.csv", "id": "group", "member": "member"}},
            "disabledWhen": format!(r#"Or({has_ended}, [status] = "Terminated")"#),
        })
    }

    pub fn job(&self) -> Json {
        let tie_break = |(id, account)| json!({"id": format!("E{id}"), "targetId": account});
        let mut job = json!({
            "interval": "5m",
            "verifyInterval": "99999h",
            "source": if self.uses_shared_source { json!({"ref": {"name": "hr"}}) } else { self.source() },
            "target": {"scim": {"url": "http://localhost", "auth": {"bearer": {"secretRef": {"name": "app", "key": "token"}}}}},
            "users": {
                "mappingRef": {"name": "users"},
                "filterRefs": [{"name": "scope"}],
                "tieBreaks": self.tie_breaks.iter().map(tie_break).collect::<Json>(),
            },
            "groups": {},
            "deprovisioning": {"deleteAfter": format!("{DELETE_AFTER_HOURS}h")},
        });
        if self.has_window {
            job["deprovisioning"]["window"] = "1h".into();
        }
        job
    }

    pub fn filter(&self) -> Json {
        let staff = json!({"attribute": "title", "operator": "NotEquals", "value": "Director"});
        let works = self.filters_by_fte.then(|| json!({"attribute": "fte", "operator": "GreaterThan", "value": 0}));
        let clauses: Json = [staff].into_iter().chain(works).collect();
        json!({"clauses": clauses})
    }

    pub fn mapping(&self) -> Json {
        let name =
            if self.renames_leavers { r#"IIF([IsSoftDeleted], Append("left ", [name]), [name])"# } else { "[name]" };
        let mut mappings = vec![
            json!({"target": "userName", "source": "mail", "matchPrecedence": 1}),
            json!({"target": "externalId", "source": "id", "matchPrecedence": self.matches_by_id.then_some(2)}),
            json!({"target": "active", "expression": "Not([IsSoftDeleted])"}),
            json!({"target": "displayName", "expression": name}),
            json!({"target": "title", "source": "title"}),
            json!({"target": "roles", "source": "role"}),
            json!({"target": MANAGER, "source": "boss", "reference": "User"}),
            // Columns that are nearly always blank, as they are in a footer too.
            json!({"target": "locale", "expression": r#"Join("", [c1], [c2], [c3], [c4], [c5], [c6], [c7], [c8])"#}),
        ];
        if !self.hides_nothing {
            mappings.push(json!({"target": "nickName", "expression": "Redact([born])"}));
        }
        if self.hides_status && !self.hides_nothing {
            mappings.push(json!({"target": "userType", "expression": "Redact([status])"}));
        }
        json!({"mappings": mappings})
    }
}
