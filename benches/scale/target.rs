//! A light SCIM service that answers after a set delay and counts what it is sent. It keeps users as they came.

use std::collections::{BTreeSet, HashMap};
use std::sync::{Arc, Mutex, RwLock};
use std::time::{Duration, Instant};

use axum::Router;
use axum::body::Bytes;
use axum::extract::{Query, State};
use axum::http::{Method, StatusCode, Uri};
use axum::response::{IntoResponse, Response};
use axum::serve::ListenerExt;
use serde::Deserialize;
use serde_json::value::RawValue;
use serde_json::{Value as Json, json};
use tokio::runtime::Runtime;

/// A hundred requests a second.
#[derive(Clone, Copy, PartialEq)]
pub enum Limit {
    Window,
    Bucket,
}

#[derive(Clone, Copy, Default)]
pub struct Options {
    pub delay: Duration,
    pub bulk: bool,
    pub limit: Option<Limit>,
}

#[derive(Default)]
pub struct Traffic {
    pub requests: usize,
    pub writes: usize,
    pub first_write: Option<Instant>,
    pub refused: usize,
    /// Of bodies.
    pub bytes: usize,
}

pub struct Tenant {
    options: Options,
    data: Mutex<Data>,
}

struct Data {
    /// By id, without it.
    users: Vec<String>,
    by_name: HashMap<String, usize>,
    /// Of the one group, once it is made.
    members: Option<BTreeSet<String>>,
    traffic: Traffic,
    /// How many requests are allowed, as of when.
    allowance: (f64, Instant),
}

#[derive(Deserialize)]
struct Bulk<'a> {
    #[serde(borrow, rename = "Operations")]
    operations: Vec<HashMap<&'a str, &'a RawValue>>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Named {
    user_name: String,
}

impl Data {
    fn admits(&mut self, limit: Limit) -> bool {
        let (left, since) = self.allowance;
        self.allowance = match limit {
            Limit::Window if since.elapsed().as_secs() == 0 => (left, since),
            Limit::Window => (100.0, since + Duration::from_secs(since.elapsed().as_secs())),
            Limit::Bucket => ((left + 100.0 * since.elapsed().as_secs_f64()).min(10.0), Instant::now()),
        };
        let admits = self.allowance.0 >= 1.0;
        self.allowance.0 -= f64::from(admits);
        admits
    }

    fn user(&self, id: usize) -> String {
        format!("{{\"id\":\"{id}\",{}", &self.users[id][1..])
    }

    fn create(&mut self, body: &str) -> String {
        let earlier = self.by_name.insert(serde_json::from_str::<Named>(body).unwrap().user_name, self.users.len());
        assert!(earlier.is_none(), "a duplicate: {body}");
        self.users.push(body.into());
        self.user(self.users.len() - 1)
    }

    /// Only replaces attributes at the top level.
    fn update(&mut self, id: usize, body: &str) -> String {
        let mut user: Json = serde_json::from_str(&self.users[id]).unwrap();
        for operation in serde_json::from_str::<Json>(body).unwrap()["Operations"].as_array().unwrap() {
            user[operation["path"].as_str().unwrap()] = operation["value"].clone();
        }
        self.users[id] = user.to_string();
        String::new()
    }

    fn list(&self, query: &HashMap<String, String>) -> String {
        let number = |name, usual| query.get(name).map_or(usual, |text| text.parse().unwrap());
        let (ids, total): (Vec<_>, _) = match query.get("filter").and_then(|filter| filter.split('"').nth(1)) {
            Some(name) => {
                (self.by_name.get(name).copied().into_iter().collect(), usize::from(self.by_name.contains_key(name)))
            }
            None => (
                (number("startIndex", 1) - 1..self.users.len()).take(number("count", 100).min(100)).collect(),
                self.users.len(),
            ),
        };
        format!(
            "{{\"totalResults\":{total},\"Resources\":[{}]}}",
            Vec::from_iter(ids.into_iter().map(|id| self.user(id))).join(",")
        )
    }

    fn group(&mut self, method: &Method, query: &HashMap<String, String>, body: &str) -> String {
        let members = self.members.get_or_insert_default();
        let change: Json = serde_json::from_str(body).unwrap_or_default();
        members.extend(change["Operations"][0]["value"].as_array().into_iter().flatten().map(Json::to_string));
        let shows_members = method == Method::GET && !query.contains_key("excludedAttributes");
        let shown = Vec::from_iter(members.iter().filter(|_| shows_members).map(String::as_str));
        format!("{{\"id\":\"0\",\"displayName\":\"all\",\"externalId\":\"all\",\"members\":[{}]}}", shown.join(","))
    }

    fn answer(
        &mut self,
        options: Options,
        method: &Method,
        path: &str,
        query: &HashMap<String, String>,
        body: &str,
    ) -> String {
        let user_id = || path.strip_prefix("Users/").unwrap().parse().unwrap();
        match (method.as_str(), path) {
            ("GET", "ServiceProviderConfig") => {
                json!({"bulk": {"supported": options.bulk, "maxOperations": 1000}}).to_string()
            }
            ("GET", "Users") => self.list(query),
            ("POST", "Users") => self.create(body),
            ("POST", "Bulk") => {
                let result = |own: HashMap<&str, &RawValue>| {
                    format!(
                        "{{\"bulkId\":{},\"status\":\"201\",\"response\":{}}}",
                        own["bulkId"],
                        self.create(own["data"].get())
                    )
                };
                let results: Vec<_> =
                    serde_json::from_str::<Bulk>(body).unwrap().operations.into_iter().map(result).collect();
                format!("{{\"Operations\":[{}]}}", results.join(","))
            }
            ("GET", "Groups" | "Schemas" | "ResourceTypes") => json!({"totalResults": 0}).to_string(),
            (_, "Groups" | "Groups/0") => self.group(method, query, body),
            ("GET", _) => self.user(user_id()),
            ("PATCH", _) => self.update(user_id(), body),
            _ => panic!("{method} {path} is not served"),
        }
    }
}

impl Tenant {
    pub fn take_traffic(&self) -> Traffic {
        std::mem::take(&mut self.data.lock().unwrap().traffic)
    }

    pub fn user_count(&self) -> usize {
        self.data.lock().unwrap().users.len()
    }

    pub fn is_disabled(&self, name: &str) -> bool {
        let data = self.data.lock().unwrap();
        data.users[data.by_name[name]].contains("\"active\":false")
    }

    pub fn creates(&self) -> Vec<String> {
        self.data.lock().unwrap().users.clone()
    }
}

type Tenants = Arc<RwLock<Vec<Arc<Tenant>>>>;

async fn handle(
    State(tenants): State<Tenants>,
    Query(query): Query<HashMap<String, String>>,
    method: Method,
    uri: Uri,
    body: Bytes,
) -> Response {
    let (number, path) = uri.path()[1..].split_once('/').unwrap();
    let tenant = tenants.read().unwrap()[number.parse::<usize>().unwrap()].clone();
    let Options { delay, limit, .. } = tenant.options;
    let answer = {
        let mut data = tenant.data.lock().unwrap();
        data.traffic.requests += 1;
        if limit.is_some_and(|limit| !data.admits(limit)) {
            data.traffic.refused += 1;
            let wait = (limit == Some(Limit::Window)).then_some([("Retry-After", "1")]);
            return (StatusCode::TOO_MANY_REQUESTS, wait, "").into_response();
        }
        let answer = data.answer(tenant.options, &method, path, &query, std::str::from_utf8(&body).unwrap());
        data.traffic.writes += usize::from(method != Method::GET);
        data.traffic.first_write = data.traffic.first_write.or((method != Method::GET).then(Instant::now));
        data.traffic.bytes += body.len() + answer.len();
        answer
    };
    if !delay.is_zero() {
        tokio::time::sleep(delay).await;
    }
    answer.into_response()
}

pub struct Servers {
    pub runtime: Runtime,
    tenants: Tenants,
    origin: String,
}

impl Servers {
    pub fn start() -> Self {
        let servers = Self { runtime: Runtime::new().unwrap(), tenants: Tenants::default(), origin: String::new() };
        Self { origin: servers.serve(Router::new().fallback(handle).with_state(servers.tenants.clone())), ..servers }
    }

    /// Gives its origin.
    pub fn serve(&self, routes: Router) -> String {
        let listener = self.runtime.block_on(tokio::net::TcpListener::bind("127.0.0.1:0")).unwrap();
        let origin = format!("http://{}", listener.local_addr().unwrap());
        self.runtime
            .spawn(axum::serve(listener.tap_io(|stream| stream.set_nodelay(true).unwrap()), routes).into_future());
        origin
    }

    /// With its address.
    pub fn add_tenant(&self, options: Options) -> (Arc<Tenant>, String) {
        let allowance = (100.0, Instant::now());
        let data =
            Data { users: Vec::new(), by_name: HashMap::new(), members: None, traffic: Traffic::default(), allowance };
        let (tenant, mut tenants) = (Arc::new(Tenant { options, data: data.into() }), self.tenants.write().unwrap());
        tenants.push(tenant.clone());
        (tenant, format!("{}/{}", self.origin, tenants.len() - 1))
    }
}
