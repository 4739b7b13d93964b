//! Microsoft Entra ID, through the delta queries of Microsoft Graph.
//!
//! A *round* follows a delta query through its pages to the delta link, at which the next round starts. This file runs
//! the rounds for users and groups, and lists an application's role assignments. `attributes` maps the attributes that
//! the rules read to Graph's properties, and `leave_dates` checks the permission that one of them needs.

mod attributes;
mod leave_dates;

use std::collections::{BTreeSet, HashMap, HashSet};
use std::time::Duration;

use async_trait::async_trait;
use jiff::{SignedDuration, Timestamp};
use serde::{Deserialize, Serialize};
use serde_json::{Value as Json, json};

use super::directory::{Assigned, Cache, Directory, Existence, Feed, Item, Pulled, group_reads};
use super::{Setup, Source, SourceConfig, Wanted, unanswered, unreadable};
use crate::api::{EnterpriseApplication, EntraSource};
use crate::model::text::printable;
use crate::model::{ACCOUNT_ENABLED, Fault, FieldPath, Kind, Outage, Problem, Value};
use crate::net::{HttpClient, MemoryBudget, Pages, RateLimiter, Request, ResolvedRefs, Tenant, graph_client, shown};
use attributes::{Field, fields};
use leave_dates::LeaveDates;

const GRAPH: &str = "Microsoft Graph";
/// Limits memory use, since several copies of a group exist while it is being stored.
const MAX_MEMBERS: usize = 500_000;
/// Graph's ids fit into this. A longer name counts as several members towards `MAX_MEMBERS`.
const MAX_NAME_BYTES: usize = 48;
const CREATED: &str = "createdDateTime";
/// How long a new object may take to show in a delta.
const LAG: SignedDuration = SignedDuration::from_hours(1);

impl SourceConfig for EntraSource {
    fn open(&self, setup: &Setup) -> Result<Box<dyn Source>, Problem> {
        Ok(Box::new(Directory(Entra::new(self, setup.wanted, setup.refs, setup.field_path)?)))
    }

    fn check_attributes(&self, wanted: Wanted, _: &FieldPath) -> Result<(), Problem> {
        let has_application = self.application.is_some();
        fields(Kind::User, wanted.users, has_application)
            .and(fields(Kind::Group, wanted.groups, has_application))
            .map(drop)
    }

    fn has_groups(&self) -> bool {
        true
    }
}

pub struct Entra {
    client: HttpClient,
    users: Vec<Field>,
    groups: Option<Vec<Field>>,
    application: Option<EnterpriseApplication>,
}

#[derive(Deserialize, Serialize)]
struct Cursor {
    /// The delta links.
    users: String,
    groups: String,
    /// When the last full round began.
    began: Timestamp,
    /// The app was seen to be allowed to read leave dates, in every round since then.
    #[serde(default)]
    has_leave_dates: bool,
}

impl Entra {
    pub fn new(
        spec: &EntraSource,
        wanted: Wanted,
        refs: &ResolvedRefs,
        field_path: &FieldPath,
    ) -> Result<Self, Problem> {
        let is_guid = |id: &str| id.len() == 36 && id.chars().all(|c| c.is_ascii_hexdigit() || c == '-');
        if spec.application.as_ref().is_some_and(|application| !is_guid(&application.id)) {
            return Err(field_path
                .field("application.id")
                .error("must be the object id of the enterprise application, a GUID"));
        }
        let EntraSource { tenant_id, cloud, auth, url, authority, tls, .. } = spec;
        let tenant = Tenant { tenant_id, cloud, auth, url, authority, tls };
        let has_application = spec.application.is_some();
        let users = fields(Kind::User, wanted.users, has_application)?;
        Ok(Self {
            users,
            groups: (wanted.needs_groups || has_application)
                .then(|| fields(Kind::Group, &group_reads(wanted), has_application))
                .transpose()?,
            client: graph_client(&tenant, Duration::from_secs(120), RateLimiter::new(4, None), refs, field_path)?,
            application: spec.application.clone(),
        })
    }

    /// `None` if the link's token is no longer good, which Graph says in three ways.
    async fn get(&self, link: &str) -> Result<Option<Json>, Fault> {
        let url = self.client.url.join(link).ok().filter(|url| url.origin() == self.client.url.origin());
        let url = &url.ok_or_else(|| unreadable(GRAPH, "it gave a link to another server, which is not followed"))?;
        let request = Request::get(url, "application/json");
        let reply = self.client.send(request).await.map_err(|error| unanswered(GRAPH, error))?;
        let body: Json = serde_json::from_slice(&reply.body).unwrap_or_default();
        let [code, message] = ["code", "message"].map(|part| body["error"][part].as_str().unwrap_or_default());
        let reason = match reply.status.as_u16() {
            200 => return Ok(Some(body)),
            410 => return Ok(None),
            400..500 if code.eq_ignore_ascii_case("syncStateNotFound") || message.contains("DeltaLink older than") => {
                return Ok(None);
            }
            403 => Outage::SourceCredentials,
            400..500 => Outage::SourceUnreadable,
            _ => Outage::SourceUnreachable,
        };
        Err(reason.fault(format!(
            "{} answered {}: {}",
            shown(url),
            reply.status,
            printable(&format!("{code} {message}"), 300)
        )))
    }

    /// Fetches the page at `link`, and advances `link`. Returns the entries and, for the last page, the rest of its
    /// body, which has the delta link. `None` if the link has expired.
    async fn page(&self, link: &mut String, pages: &mut Pages) -> Result<Option<(Vec<Json>, Option<Json>)>, Fault> {
        let Some(mut page) = self.get(link).await? else { return Ok(None) };
        let Some(Json::Array(entries)) = page.get_mut("value").map(Json::take) else {
            return Err(unreadable(GRAPH, "its answer is not a list"));
        };
        let Some(next) = page["@odata.nextLink"].as_str() else { return Ok(Some((entries, Some(page)))) };
        next.clone_into(link);
        pages.advance(&entries).map(|()| Some((entries, None))).map_err(|why| unreadable(GRAPH, why))
    }

    /// Runs one round into the cache. Returns the next delta link, or `None` if a full read is needed.
    async fn round(
        &self,
        kind: Kind,
        fields: &[Field],
        cursor: Option<&Cursor>,
        cache: &mut Cache<'_>,
    ) -> Result<Option<String>, Fault> {
        let properties = fields
            .iter()
            .map(|field| field.property.as_str())
            .chain([CREATED])
            .chain((kind == Kind::Group).then_some("members"));
        let mut link = match (cursor, kind) {
            (Some(cursor), Kind::User) => cursor.users.clone(),
            (Some(cursor), Kind::Group) => cursor.groups.clone(),
            (None, _) => format!("{kind}s/delta?$select={}", Vec::from_iter(BTreeSet::from_iter(properties)).join(",")),
        };
        let (mut is_lost, mut pages) = (false, Pages::default());
        while let Some((entries, last)) = self.page(&mut link, &mut pages).await? {
            let with_id = |entry: Json| Some((entry["id"].as_str().filter(|id| !id.is_empty())?.to_owned(), entry));
            let entries = entries
                .into_iter()
                .map(with_id)
                .collect::<Option<_>>()
                .ok_or_else(|| unreadable(GRAPH, format!("a {kind} has no id")))?;
            let (mut measured, mut too_large) = (HashSet::new(), None);
            let apply = |id: &str, old: Item, entry: Json| {
                let was_unknown = old == Item::absent() || old.existence == Existence::Purged;
                let item = updated(old, &entry, fields);
                // A group comes again on page after page, each time with more of its members.
                let members = || item.members.iter().map(|name| name.len().div_ceil(MAX_NAME_BYTES)).sum::<usize>();
                if kind == Kind::Group && measured.insert(id.to_owned()) && members() > MAX_MEMBERS {
                    too_large = Some(printable(id, 100));
                }
                // An unknown object that is older than the last full round must have been restored. Graph does not
                // report its memberships again, so a full read is needed.
                let created = entry[CREATED].as_str().and_then(|time| time.parse::<Timestamp>().ok());
                is_lost |=
                    cursor.is_some_and(|cursor| was_unknown && item.is_live() && created < Some(cursor.began - LAG));
                item
            };
            cache.edit(kind, entries, apply).await?;
            if let Some(id) = too_large {
                return Err(unreadable(GRAPH, format!("the group {id} has more than 500,000 members")));
            }
            if is_lost {
                break;
            }
            if let Some(last) = last {
                let link = last["@odata.deltaLink"]
                    .as_str()
                    .ok_or_else(|| unreadable(GRAPH, "the last page of a delta query has no delta link"));
                return link.map(|link| Some(link.into()));
            }
        }
        Ok(None)
    }

    /// The application's role assignments. Graph has no delta query for them, so they are listed in every cycle.
    async fn assigned(&self, EnterpriseApplication { id, nested }: &EnterpriseApplication) -> Result<Assigned, Fault> {
        let cut_short = || unreadable(GRAPH, "the list of assignments is cut short");
        let principal = self.get(&format!("servicePrincipals/{id}?$select=appRoles")).await?.unwrap_or_default();
        let roles =
            principal["appRoles"].as_array().ok_or_else(cut_short)?.iter().filter(|role| role["isEnabled"] != false);
        let names: HashMap<_, _> =
            roles.map(|role| (role["id"].as_str(), role["value"].as_str().or(role["displayName"].as_str()))).collect();
        let (mut assigned, mut link) =
            (Assigned { nested: *nested, ..Assigned::default() }, format!("servicePrincipals/{id}/appRoleAssignedTo"));
        let (mut pages, mut budget) = (Pages::default(), MemoryBudget::default());
        loop {
            let (entries, last) = self.page(&mut link, &mut pages).await?.ok_or_else(cut_short)?;
            for entry in entries.iter().filter(|entry| entry["deletedDateTime"].is_null()) {
                let kind = serde_json::from_value::<Kind>(entry["principalType"].clone()).ok();
                if let Some(key) = kind.zip(entry["principalId"].as_str().map(String::from)) {
                    let role = names.get(&entry["appRoleId"].as_str()).copied().flatten();
                    budget.keep([&key.1, role.unwrap_or_default()], |why| unreadable(GRAPH, why)).await?;
                    assigned.roles.entry(key).or_default().extend(role.map(String::from));
                }
            }
            if last.is_some() {
                return Ok(assigned);
            }
        }
    }
}

fn updated(mut item: Item, entry: &Json, fields: &[Field]) -> Item {
    match entry.get("@removed") {
        Some(removal) if removal["reason"] == "deleted" => {
            return Item { existence: Existence::Purged, ..Item::default() };
        }
        // A restored object comes back without its members and manager, so they are kept.
        Some(_) => return Item { existence: Existence::Absent, ..item },
        None => item.existence = Existence::Live,
    }
    for field in fields {
        let old = item.attributes.remove(&field.name).unwrap_or_default();
        item.attributes.insert(field.name.clone(), field.updated(old, entry));
    }
    // Graph did not show the flag. This text is no boolean, so the record fails and nobody is enabled on a guess.
    if let Some(flag @ Value::Null) = item.attributes.get_mut(ACCOUNT_ENABLED) {
        *flag = "not shown; the app needs User.Read.All".into();
    }
    for member in entry["members@delta"].as_array().into_iter().flatten() {
        let kind = [Kind::User, Kind::Group]
            .into_iter()
            .find(|kind| member["@odata.type"] == format!("#microsoft.graph.{kind}"));
        let id = member["id"].as_str().unwrap_or_default();
        match member.get("@removed") {
            Some(_) => {
                [Kind::User, Kind::Group].into_iter().for_each(|kind| _ = item.members.remove(&Item::name_of(kind, id)))
            }
            None => item.members.extend(kind.map(|kind| Item::name_of(kind, id))),
        }
    }
    item
}

#[async_trait]
impl Feed for Entra {
    async fn pull(&self, cursor: Option<&str>, cache: &mut Cache<'_>) -> Result<Pulled, Fault> {
        let Ok(cursor) = cursor.map(serde_json::from_str::<Cursor>).transpose() else {
            return Ok(Pulled::NeedsFullRead);
        };
        let LeaveDates { are_shown: has_leave_dates, withheld, warning } =
            LeaveDates::check(&self.users, &self.client).await?;
        // A new permission changes no user, so a delta query would not bring the dates that were hidden.
        let has_changed =
            |cursor: &Cursor| (has_leave_dates && !cursor.has_leave_dates) || withheld != cache.state.users_withheld;
        if cursor.as_ref().is_some_and(has_changed) {
            return Ok(Pulled::NeedsFullRead);
        }
        cache.state.users_withheld = withheld;
        cache.state.note = warning;
        if cursor.is_none() {
            cache.clear().await?;
        }
        let Some(users) = self.round(Kind::User, &self.users, cursor.as_ref(), cache).await? else {
            return Ok(Pulled::NeedsFullRead);
        };
        let groups = match &self.groups {
            Some(fields) => self.round(Kind::Group, fields, cursor.as_ref(), cache).await?,
            None => Some(String::new()),
        };
        let Some(groups) = groups else { return Ok(Pulled::NeedsFullRead) };
        if let Some(application) = self.application.as_ref().filter(|_| cache.assigned.is_none()) {
            cache.assigned = Some(self.assigned(application).await?);
        }
        let began = cursor.map_or(cache.now, |cursor| cursor.began);
        Ok(Pulled::To(Some(json!(Cursor { users, groups, began, has_leave_dates }).to_string())))
    }
}
