//! A generated directory with a change feed, in the form of Microsoft Graph's delta queries.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use axum::Router;
use axum::extract::{Query, State};
use axum::routing::{get, post};
use serde_json::{Value as Json, json};

const PAGE: usize = 1000;

pub struct Feed {
    people: usize,
    changes: AtomicUsize,
}

fn guid(number: usize) -> String {
    format!("{:032x}", (number as u128).wrapping_mul(0x9e37_79b9_7f4a_7c15_f39c_c060_5ced_c835))
}

async fn delta(State(feed): State<Arc<Feed>>, Query(query): Query<HashMap<String, String>>) -> String {
    let number = |name| query.get(name).map(|text| text.parse::<usize>().unwrap());
    let (start, changes) = (number("$skiptoken").unwrap_or(0), feed.changes.load(Relaxed));
    let person = |id| json!({"id": guid(id), "userPrincipalName": format!("p{id}@corp.example"), "jobTitle": "Clerk", "accountEnabled": true});
    let entries: Json = match number("$deltatoken") {
        Some(since) => (since..changes).map(|index| json!({"id": guid(index), "jobTitle": "Chef"})).collect(),
        None => (start..feed.people.min(start + PAGE)).map(person).collect(),
    };
    match number("$deltatoken").is_none() && start + PAGE < feed.people {
        true => json!({"value": entries, "@odata.nextLink": format!("users/delta?$skiptoken={}", start + PAGE)}),
        false => json!({"value": entries, "@odata.deltaLink": format!("users/delta?$deltatoken={changes}")}),
    }
    .to_string()
}

impl Feed {
    pub fn new(people: usize) -> Arc<Self> {
        Arc::new(Self { people, changes: 0.into() })
    }

    pub fn change(&self, count: usize) {
        self.changes.fetch_add(count, Relaxed);
    }

    pub fn routes(self: &Arc<Self>) -> Router {
        let token = post(r#"{"access_token": "any"}"#);
        Router::new()
            .route("/corp/oauth2/v2.0/token", token)
            .route("/v1.0/users/delta", get(delta))
            .with_state(self.clone())
    }
}
