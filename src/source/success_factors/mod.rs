//! SAP SuccessFactors Employee Central, through OData v2.
//!
//! After a full read, each cycle asks for the people who were modified, or for whom a date takes effect. Deletions show
//! only in the count of people, and lead to a full read. `fields` maps the attributes that the rules read to OData
//! paths, and `person` reads their values.

mod fields;
mod person;

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use async_trait::async_trait;
use jiff::tz::TimeZone;
use jiff::{SignedDuration, Timestamp};
use serde::{Deserialize, Serialize};
use serde_json::{Value as Json, json};
use url::Url;

use super::directory::{Cache, Directory, Feed, Item, Listed, Pulled};
use super::{Setup, Source, SourceConfig, Wanted, unanswered, unreadable};
use crate::api::{DateOrder, HttpAuth, SuccessFactorsSource};
use crate::model::text::printable;
use crate::model::{ACCOUNT_ENABLED, Fault, FieldPath, Kind, Outage, Problem};
use crate::net::{Connection, HttpClient, Pages, RateLimiter, Request, ResolvedRefs, below};
use fields::{ACTIVE_COUNT, Fields, KEY, MAIN_MARK, expanded};
use person::Person;

const NAME: &str = "SuccessFactors";
const PAGE_SIZE: &str = "200";
const IDS_PER_REQUEST: usize = 20;
/// How far back each search for changes reaches, to cover a change that shows late or a server clock that is behind.
const OVERLAP: SignedDuration = SignedDuration::from_mins(10);
/// The margin around effective dates. A date takes effect at midnight in the company's time zone, and a termination
/// only on the day after.
const DATE_SLACK: SignedDuration = SignedDuration::from_hours(48);
/// Related entities whose changes do not update the person's own `lastModifiedDateTime`.
const MODIFIED: [&str; 6] =
    ["personalInfoNav", "emailNav", "phoneNav", "employmentNav", "employmentNav/jobInfoNav", "employmentNav/userNav"];
/// Dates on which a person's data changes although nothing is modified.
const EFFECTIVE: [&str; 5] = [
    "personalInfoNav/startDate",
    "employmentNav/startDate",
    "employmentNav/endDate",
    "employmentNav/jobInfoNav/startDate",
    "personEmpTerminationInfoNav/latestTerminationDate",
];

impl SourceConfig for SuccessFactorsSource {
    fn open(&self, setup: &Setup) -> Result<Box<dyn Source>, Problem> {
        Ok(Box::new(Directory(SuccessFactors::new(self, setup.wanted, setup.refs, setup.field_path)?)))
    }

    fn check_attributes(&self, wanted: Wanted, _: &FieldPath) -> Result<(), Problem> {
        Fields::new(wanted.users).map(drop)
    }

    fn date_order(&self) -> Option<DateOrder> {
        Some(DateOrder::MonthFirst)
    }
}

pub struct SuccessFactors {
    client: HttpClient,
    fields: Fields,
    filter: String,
    time_zone: TimeZone,
    /// Cleared once the server has refused `MAIN_MARK`, which a company's data model may lack.
    has_main_mark: AtomicBool,
}

#[derive(Deserialize, Serialize)]
struct Cursor {
    /// When the last read began.
    since: Timestamp,
    /// How many more people the server counted than it listed.
    unlisted: i64,
}

fn has_id(id: &str) -> String {
    format!("{KEY} eq '{}'", id.replace('\'', "''"))
}

/// A filter for everyone who may have changed between the two times.
fn window(since: Timestamp, now: Timestamp) -> String {
    let literal = |time: Timestamp| format!("datetimeoffset'{time:.0}'");
    let [modified, from, until] = [since - OVERLAP, since - DATE_SLACK, now + DATE_SLACK].map(literal);
    let tests = (MODIFIED.iter().map(|path| format!("{path}/lastModifiedDateTime ge {modified}")))
        .chain(EFFECTIVE.iter().map(|path| format!("({path} ge {from} and {path} le {until})")));
    tests.fold(format!("lastModifiedDateTime ge {modified}"), |all, test| format!("{all} or {test}"))
}

impl SuccessFactors {
    pub fn new(
        spec: &SuccessFactorsSource,
        wanted: Wanted,
        refs: &ResolvedRefs,
        field_path: &FieldPath,
    ) -> Result<Self, Problem> {
        if spec.auth.saml.is_some() == spec.auth.basic.is_some() {
            return Err(field_path.field("auth").error("set exactly one of saml and basic"));
        }
        let fields = Fields::new(wanted.users)?;
        let time_zone = wanted.locale.time_zone.clone();
        let auth = spec.auth.basic.clone().map(|basic| HttpAuth { basic: Some(basic), ..HttpAuth::default() });
        let connection = Connection {
            url: spec.url.trim_end_matches('/').trim_end_matches("/odata/v2"),
            auth: auth.as_ref(),
            tls: spec.tls.as_ref(),
            insecure: spec.insecure,
            timeout: Duration::from_secs(600),
        };
        let mut client = HttpClient::new(&connection, RateLimiter::new(1, None), refs, field_path)?;
        if let Some(saml) = &spec.auth.saml {
            client = client.with_saml(saml, refs, &field_path.field("auth.saml"))?;
        }
        // `PerPerson` also holds employees' dependants. They have no count of employments, so this leaves them out.
        let filter =
            spec.users.filter.iter().fold(format!("{ACTIVE_COUNT} ne null"), |all, own| format!("{all} and ({own})"));
        Ok(Self { client, fields, filter, time_zone, has_main_mark: true.into() })
    }

    async fn get(&self, url: &Url, media_type: &str) -> Result<Json, Fault> {
        let reply = self.client.send(Request::get(url, media_type)).await.map_err(|error| unanswered(NAME, error))?;
        let body: Json = serde_json::from_slice(&reply.body).unwrap_or_default();
        let reason = match reply.status.as_u16() {
            200 => return Ok(body),
            403 => Outage::SourceCredentials,
            400 => Outage::SourceUnreadable,
            _ => Outage::SourceUnreachable,
        };
        let words = printable(body["error"]["message"]["value"].as_str().unwrap_or_default(), 300);
        Err(reason.fault(format!("{NAME} answered {} {words}", reply.status).trim_end()))
    }

    fn people(&self, filter: &str, more: &[(&str, &str)]) -> Url {
        let selected = self.fields.selected(self.has_main_mark.load(Relaxed));
        let [expand, select] = [expanded(&selected), selected].map(|all| Vec::from_iter(all).join(","));
        let query = [("$format", "json"), ("$filter", filter), ("$select", &select), ("$expand", &expand)];
        below(&self.client.url, "odata/v2/PerPerson", &[&query, more].concat())
    }

    /// The people of one page, and the link to the next.
    async fn page(&self, url: &Url) -> Result<(Vec<Json>, Option<Url>), Fault> {
        let mut body = self.get(url, "application/json").await?;
        let Some(Json::Array(people)) = body.pointer_mut("/d/results").map(Json::take) else {
            return Err(unreadable(NAME, "its answer is not an OData list; is url the API server?"));
        };
        let Some(link) = body["d"]["__next"].as_str() else { return Ok((people, None)) };
        let next = url.join(link).ok().filter(|next| next.origin() == url.origin());
        Ok((people, Some(next.ok_or_else(|| unreadable(NAME, "its next page is on another server"))?)))
    }

    /// The first page of the people that match.
    async fn first_page(&self, filter: &str, more: &[(&str, &str)]) -> Result<(Vec<Json>, Option<Url>), Fault> {
        match self.page(&self.people(filter, more)).await {
            Err(Fault::Outage { message, .. }) if message.contains(MAIN_MARK) => {
                self.has_main_mark.store(false, Relaxed);
                self.page(&self.people(filter, more)).await
            }
            page => page,
        }
    }

    async fn count(&self) -> Result<i64, Fault> {
        let url = below(&self.client.url, "odata/v2/PerPerson/$count", &[("$filter", &self.filter)]);
        let count = self.get(&url, "*/*").await?.as_i64().filter(|count| *count >= 0);
        count.ok_or_else(|| unreadable(NAME, "$count did not return a number; is url the API server?"))
    }

    /// A future hire has no job data until their first day, so they are read again as of that day.
    async fn item(&self, person: Person<'_>) -> Result<(String, Item), Fault> {
        let id = Some(person.value(KEY).text().into_owned()).filter(|id| !id.is_empty());
        let id = id.ok_or_else(|| unreadable(NAME, format!("a person has no {KEY}")))?;
        let mut later = None;
        if let Some(day) = person.starts_on() {
            let (people, _) = self.first_page(&has_id(&id), &[("asOfDate", &day.to_string())]).await?;
            later = people.into_iter().find(|own| own[KEY] == person.json[KEY]);
        }
        let described = Person { json: later.as_ref().unwrap_or(person.json), ..person };
        let value = |(name, path): &(String, String)| {
            (name.clone(), if name == ACCOUNT_ENABLED { person.is_enabled() } else { described.value(path) })
        };
        Ok((id, Item { attributes: self.fields.paths.iter().map(value).collect(), ..Item::default() }))
    }

    /// Reads the people that match into the cache, and returns their ids. It asks for snapshot paging, since otherwise
    /// a person can be skipped between two pages.
    async fn read(&self, filter: &str, cache: &mut Cache<'_>) -> Result<Listed, Fault> {
        let mut page = self.first_page(filter, &[("paging", "snapshot"), ("customPageSize", PAGE_SIZE)]).await?;
        let today = self.time_zone.to_datetime(cache.now).date();
        let (mut pages, mut seen) = (Pages::default(), Listed::default());
        loop {
            let ((people, next), mut items) = (page, Vec::new());
            for json in &people {
                items.push(self.item(Person { json, today }).await?);
            }
            pages.advance(&people).map_err(|why| unreadable(NAME, why))?;
            items.iter().for_each(|(id, _)| seen.insert(id));
            cache.put(Kind::User, items).await?;
            drop(people);
            let Some(url) = next else { return Ok(seen) };
            page = self.page(&url).await?;
        }
    }

    /// Reads everyone. If fewer are listed than counted, a missing person is gone only if a request by id confirms it.
    async fn read_all(&self, cache: &mut Cache<'_>) -> Result<(), Fault> {
        let seen = self.read(&self.filter, cache).await?;
        let is_whole = self.count().await? <= seen.count() as i64;
        for ids in cache.ids_except(Kind::User, &seen).await?.chunks(IDS_PER_REQUEST) {
            let tests: Vec<_> = ids.iter().map(|id| has_id(id)).collect();
            let filter = format!("{} and ({})", self.filter, tests.join(" or "));
            let found = if is_whole { Listed::default() } else { self.read(&filter, cache).await? };
            cache
                .put(
                    Kind::User,
                    ids.iter().filter(|id| !found.contains(id)).map(|id| (id.clone(), Item::absent())).collect(),
                )
                .await?;
        }
        Ok(())
    }
}

#[async_trait]
impl Feed for SuccessFactors {
    async fn pull(&self, cursor: Option<&str>, cache: &mut Cache<'_>) -> Result<Pulled, Fault> {
        let Ok(cursor) = cursor.map(serde_json::from_str::<Cursor>).transpose() else {
            return Ok(Pulled::NeedsFullRead);
        };
        match &cursor {
            Some(cursor) => {
                drop(self.read(&format!("{} and ({})", self.filter, window(cursor.since, cache.now)), cache).await?)
            }
            None => self.read_all(cache).await?,
        }
        let unlisted = self.count().await? - cache.count(Kind::User).await?.cast_signed();
        // Only the count reveals that someone was purged, or no longer matches the filter.
        if cursor.is_some_and(|cursor| cursor.unlisted != unlisted) {
            return Ok(Pulled::NeedsFullRead);
        }
        cache.state.users_lack.clone_from(&self.fields.lacks);
        cache.state.note = (unlisted > 0)
            .then(|| format!("{NAME} counts {unlisted} more people than it lists, so some may get no account"));
        Ok(Pulled::To(Some(json!(Cursor { since: cache.now, unlisted }).to_string())))
    }
}
