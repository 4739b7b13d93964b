//! A SCIM 2.0 service (RFC 7643 and 7644).

mod document;
mod patch;
mod reply;
mod schema;

use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use async_trait::async_trait;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};
use reqwest::Method;
use serde_json::{Value as Json, json};
use tokio::time::Instant;
use url::Url;

use super::{Page, Target, TargetError, Write, Written};
use crate::api::{self, AttributeMappingSpec, TargetSpec, yaml};
use crate::model::{Account, Change, Fault, Kind, Outage, Place, Problem, Value, Values, member};
use crate::net::{Connection, Data, HttpClient, NetError, Pacer, Reply, shown};
use crate::rules::Mapping;
use document::{Fields, id_of};
pub use schema::{describe, required_attributes};

const MEDIA_TYPE: &str = "application/scim+json";
/// All but RFC 3986's unreserved characters, so that a space is never `+`, nor `+` a space.
const RESERVED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');
/// How long a good answer from `/Users` vouches for the address when an account gives 404.
const ADDRESS_TRUSTED_FOR: Duration = Duration::from_secs(1);

pub fn default_mapping() -> AttributeMappingSpec {
    let mut documents = yaml::read(include_str!("default-users.yaml")).expect("the default mapping is YAML");
    serde_json::from_value(documents.remove(0).value).expect("the default mapping is valid")
}

pub fn identity(spec: &api::ScimTarget) -> String {
    let Ok(url) = Url::parse(&spec.url) else { return String::new() };
    format!("scim {} {}", shown(&url).trim_end_matches('/'), url.query().unwrap_or_default())
}

pub struct ScimTarget {
    client: HttpClient,
    users: Fields,
    groups: Fields,
    address_confirmed: Mutex<Option<Instant>>,
}

impl ScimTarget {
    pub fn new(
        spec: &api::ScimTarget,
        pacing: &TargetSpec,
        users: Option<&Mapping>,
        data: &Data,
        place: &Place,
    ) -> Result<Self, Problem> {
        if spec.timeout.0.is_zero() {
            return Err(place.field("timeout").error("must be more than zero"));
        }
        let (auth, tls) = (spec.auth.as_ref(), spec.tls.as_ref());
        let connection = Connection { url: &spec.url, auth, tls, insecure: spec.insecure, timeout: spec.timeout.0 };
        let pacer = Pacer::new(pacing.max_concurrency, pacing.requests_per_second);
        Ok(Self {
            client: HttpClient::new(&connection, pacer, data, place)?,
            users: Fields::new(Kind::User, users),
            groups: Fields::new(Kind::Group, None),
            address_confirmed: Mutex::default(),
        })
    }

    fn fields(&self, kind: Kind) -> &Fields {
        match kind {
            Kind::User => &self.users,
            Kind::Group => &self.groups,
        }
    }

    fn url(&self, path: &str, query: &[(&str, &str)]) -> Url {
        let base = &self.client.url;
        let mut url = base.clone();
        url.set_path(&format!("{}/{path}", base.path().trim_end_matches('/')));
        let pairs = query.iter().map(|(name, value)| format!("{name}={}", utf8_percent_encode(value, RESERVED)));
        let query: Vec<_> = base.query().map(str::to_owned).into_iter().chain(pairs).collect();
        url.set_query((!query.is_empty()).then(|| query.join("&")).as_deref());
        url
    }

    async fn send(&self, method: Method, url: &Url, body: Option<&Json>) -> Result<Reply, TargetError> {
        let body = body.map(|body| body.to_string().into());
        self.client.send(method, url, MEDIA_TYPE, body).await.map_err(|error| match error {
            NetError::NoAnswer(why) => TargetError::Unavailable(why),
            other => reply::net_fault(other, shown(&self.client.url)).into(),
        })
    }

    /// A request about one account. A 404 means that it is gone only if the service is there.
    async fn send_about(
        &self,
        method: Method,
        kind: Kind,
        id: &str,
        body: Option<&Json>,
    ) -> Result<Reply, TargetError> {
        if matches!(id, "." | "..") {
            return Err(TargetError::Rejected(format!("the target gave the id {id}, which no address can hold")));
        }
        let url = self.url(&format!("{}/{}", endpoint(kind), utf8_percent_encode(id, RESERVED)), &[]);
        let reply = self.send(method, &url, body).await?;
        if matches!(reply.status.as_u16(), 404 | 410) {
            let confirmed = *self.address_confirmed.lock().unwrap_or_else(PoisonError::into_inner);
            if confirmed.is_none_or(|time| time.elapsed() > ADDRESS_TRUSTED_FOR) {
                self.check().await?;
            }
        }
        Ok(reply)
    }

    async fn resource(&self, kind: Kind, id: &str) -> Result<Json, TargetError> {
        let reply = accepted(self.send_about(Method::GET, kind, id, None).await?)?;
        let resource = reply::body(&reply);
        match id_of(&resource, "id") {
            Some(_) => Ok(resource),
            None => Err(TargetError::Unavailable(format!("{}, but not with a SCIM resource", reply::describe(&reply)))),
        }
    }

    async fn create(&self, kind: Kind, values: &Values) -> Result<Written, TargetError> {
        let fields = self.fields(kind);
        let url = self.url(endpoint(kind), &[]);
        let reply = self.send(Method::POST, &url, Some(&fields.resource(values))).await?;
        if reply.status.as_u16() == 404 {
            self.check().await?;
            return Err(TargetError::Unavailable(reply::describe(&reply)));
        }
        // The server asks for another try. A search comes first, in case it had made the account.
        if reply.status.as_u16() == 503 && reply.header("retry-after").is_some() {
            return Err(TargetError::Conflict(reply::describe(&reply)));
        }
        let reply = accepted(reply)?;
        if let Some(Account { id, values }) = fields.account(&reply::body(&reply)) {
            return Ok(Written { id, echo: Some(values) });
        }
        let id = reply.header("location").and_then(|location| location.rsplit_once(&format!("/{}/", endpoint(kind))));
        match id.map(|(_, id)| percent_decode_str(id).decode_utf8_lossy()).filter(|id| !id.is_empty()) {
            Some(id) => Ok(Written { id: id.into_owned(), echo: None }),
            None => Err(TargetError::Unavailable(format!("{}, but gave no id", reply::describe(&reply)))),
        }
    }

    async fn update(&self, kind: Kind, id: &str, changes: &[Change]) -> Result<Written, TargetError> {
        let fields = self.fields(kind);
        let mut resource =
            if patch::needs_resource(fields, changes) { Some(self.resource(kind, id).await?) } else { None };
        loop {
            let operations = patch::operations(fields, changes, resource.as_ref());
            if operations.is_empty() {
                return Ok(Written { id: id.into(), echo: resource.map(|resource| fields.values(&resource)) });
            }
            let body = json!({"schemas": ["urn:ietf:params:scim:api:messages:2.0:PatchOp"], "Operations": operations});
            let reply = self.send_about(Method::PATCH, kind, id, Some(&body)).await?;
            if resource.is_none() && reply::scim_type(&reply) == "noTarget" {
                resource = Some(self.resource(kind, id).await?);
                continue;
            }
            if matches!(reply.status.as_u16(), 404 | 410) {
                self.resource(kind, id).await?;
                return Err(TargetError::Unavailable(format!(
                    "{}, though the account exists",
                    reply::describe(&reply)
                )));
            }
            let echo = fields.account(&reply::body(&accepted(reply)?));
            return Ok(Written { id: id.into(), echo: echo.map(|account| account.values) });
        }
    }

    /// No answer is believed until the account is seen to be gone or, as some applications have it, inactive.
    async fn delete(&self, kind: Kind, id: &str) -> Result<Written, TargetError> {
        let answer = accepted(self.send_about(Method::DELETE, kind, id, None).await?);
        if let Some(error) = answer.as_ref().err().filter(|error| !matches!(error, TargetError::Gone)) {
            return Err(error.clone());
        }
        match self.resource(kind, id).await {
            Ok(resource)
                if answer.is_err() || Value::from(member(&resource, "active").clone()).as_bool() != Some(false) =>
            {
                Err(TargetError::Unavailable(format!("the target answered the delete, but the {kind} is still there")))
            }
            Ok(_) | Err(TargetError::Gone) => Ok(Written { id: id.into(), echo: None }),
            Err(error) => Err(error),
        }
    }

    /// `None` if the target refuses the query itself.
    async fn query(&self, kind: Kind, query: &[(&str, &str)]) -> Result<Option<Page>, Fault> {
        let url = self.url(endpoint(kind), query);
        let reply = self.client.send(Method::GET, &url, MEDIA_TYPE, None).await;
        let reply = reply.map_err(|error| reply::net_fault(error, shown(&self.client.url)))?;
        match reply::page(&reply, self.fields(kind)) {
            Some(page) => {
                *self.address_confirmed.lock().unwrap_or_else(PoisonError::into_inner) = Some(Instant::now());
                Ok(Some(page))
            }
            None if matches!(reply.status.as_u16(), 400 | 501) => Ok(None),
            None => Err(reply::outage(&reply, &format!("GET {}", shown(&url)))),
        }
    }
}

fn endpoint(kind: Kind) -> &'static str {
    match kind {
        Kind::User => "Users",
        Kind::Group => "Groups",
    }
}

/// A gateway's maintenance page can come with 200.
fn accepted(reply: Reply) -> Result<Reply, TargetError> {
    match reply.body.trim_ascii_start().first() {
        _ if !reply.status.is_success() => Err(reply::refusal(&reply)),
        Some(b'<') => Err(TargetError::Unavailable(format!("{}, but with a web page", reply::describe(&reply)))),
        _ => Ok(reply),
    }
}

#[async_trait]
impl Target for ScimTarget {
    /// `totalResults` is missing or wrong on too many servers, so only an empty page ends an
    /// index listing. A server may answer with a cursor though none was asked for.
    async fn list(&self, kind: Kind, size: usize, from: Option<&str>) -> Result<Option<Page>, Fault> {
        let position = from.and_then(|from| from.split_once('=')).unwrap_or(("startIndex", "1"));
        let page = match self.query(kind, &[position, ("count", &size.to_string())]).await {
            // Searches may still work, and leavers must not wait for a listing.
            Err(Fault::Outage { reason: Outage::TargetUnreachable, message }) => {
                self.check().await?;
                tracing::warn!("the target does not list its {kind}s: {message}");
                None
            }
            page => page?,
        };
        Ok(page.map(|page| {
            let next = match (&page.next, position) {
                (Some(cursor), _) => Some(format!("cursor={cursor}")),
                (None, ("startIndex", index)) if !page.accounts.is_empty() => {
                    index.parse().ok().map(|index: usize| format!("startIndex={}", index + page.accounts.len()))
                }
                _ => None,
            };
            Page { next, ..page }
        }))
    }

    fn page_size(&self) -> usize {
        100
    }

    async fn search(&self, kind: Kind, attribute: &str, value: &Value) -> Result<Option<Page>, TargetError> {
        let Some(field) = self.fields(kind).get(attribute) else { return Ok(None) };
        // Few servers take a selector in a filter, and the caller checks each hit anyway.
        let path = field.path.sub.iter().fold(field.path.root(), |root, sub| format!("{root}.{sub}"));
        let url = self.url(endpoint(kind), &[("filter", &format!("{path} eq {}", value.json()))]);
        let reply = self.send(Method::GET, &url, None).await?;
        match (reply::page(&reply, self.fields(kind)), reply.status.as_u16()) {
            (Some(page), _) => Ok(Some(page)),
            (None, 502..=504) => Err(TargetError::Unavailable(reply::describe(&reply))),
            (None, _) => Ok(None),
        }
    }

    async fn get(&self, kind: Kind, id: &str) -> Result<Account, TargetError> {
        Ok(Account { id: id.into(), values: self.fields(kind).values(&self.resource(kind, id).await?) })
    }

    async fn write(&self, kind: Kind, write: &Write) -> Result<Written, TargetError> {
        match write {
            Write::Create(values) => self.create(kind, values).await,
            Write::Update { id, changes, read_back } => {
                let written = self.update(kind, id, changes).await?;
                if written.echo.is_some() || !read_back {
                    return Ok(written);
                }
                match self.get(kind, id).await {
                    // Some applications hide an account once it is inactive.
                    Err(TargetError::Gone) => Ok(written),
                    account => Ok(Written { echo: Some(account?.values), ..written }),
                }
            }
            Write::Delete { id } => self.delete(kind, id).await,
        }
    }

    async fn check(&self) -> Result<(), Fault> {
        let refused = format!("{} refuses both to list and to search users", shown(&self.client.url));
        let mut fault = Outage::TargetIncompatible.fault(refused);
        for query in [("count", "1"), ("filter", "userName eq \"rollcall-connection-check\"")] {
            match self.query(Kind::User, &[query]).await {
                Ok(Some(_)) => return Ok(()),
                Ok(None) => {}
                Err(failed @ Fault::Outage { reason: Outage::TargetUnreachable, .. }) => fault = failed,
                Err(failed) => return Err(failed),
            }
        }
        Err(fault)
    }
}
