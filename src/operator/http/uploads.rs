//! The route that takes Entra's `bulkUpload`. Any replica can answer it.

use std::sync::Arc;

use axum::Router;
use axum::body::Body;
use axum::extract::{Path, State};
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::routing::post;
use tokio::time::timeout;

use super::access::presented_token;
use super::body::{self, MAX_BODY_TIME};
use super::protocol;
use super::response::Refusal;
use crate::api::{ProvisioningJob, ProvisioningSource};
use crate::operator::managed::Managed;
use crate::operator::raw::is_name;
use crate::operator::shared::Operator;
use crate::source::parse_upload;
use crate::store::Acceptance;

const MAX_BODY_BYTES: usize = 4 << 20;

pub fn routes() -> Router<Arc<Operator>> {
    Router::new()
        .route(&protocol::route("bulkUpload"), post(upload::<ProvisioningJob>))
        .route(&protocol::source_route("bulkUpload"), post(upload::<ProvisioningSource>))
}

fn retry_later(status: StatusCode, why: &str) -> Response {
    ([(header::RETRY_AFTER, "1")], Refusal(status, why.into())).into_response()
}

async fn upload<K: Managed>(
    State(operator): State<Arc<Operator>>,
    Path((namespace, name)): Path<(String, String)>,
    headers: HeaderMap,
    body: Body,
) -> Result<Response, Refusal> {
    let key = K::key(&namespace, &name);
    let noun = key.noun();
    // The refusal is the same whether or not the job or source exists.
    let inbox = operator.inboxes.authenticate(&key, presented_token(&headers).unwrap_or("")).filter(|_| is_name(&name));
    let (merges, inbox) = inbox
        .and_then(|inbox| Some((inbox.merges()?, inbox)))
        .ok_or(Refusal(StatusCode::UNAUTHORIZED, format!("send the {noun}'s token as Authorization: Bearer")))?;
    if !inbox.count_request() {
        return Ok(retry_later(
            StatusCode::TOO_MANY_REQUESTS,
            &format!("a {noun} takes at most 40 requests in a second"),
        ));
    }
    let media_type = headers.get(header::CONTENT_TYPE).and_then(|value| value.to_str().ok()?.split(';').next());
    if !matches!(media_type.map(str::trim), Some("application/scim+json" | "application/json")) {
        return Err(Refusal::bad_request("Content-Type must be application/scim+json"));
    }
    let Ok(_permit) = timeout(MAX_BODY_TIME, inbox.permits.acquire()).await else {
        return Ok(retry_later(
            StatusCode::TOO_MANY_REQUESTS,
            &format!("the {noun}'s earlier requests are still under way"),
        ));
    };
    let (body, _memory) = match body::read(body, MAX_BODY_BYTES, operator.budget.share(&key.namespace)).await {
        Err(Refusal(status @ StatusCode::SERVICE_UNAVAILABLE, why)) => return Ok(retry_later(status, &why)),
        read => read?,
    };
    let operations = parse_upload(&body).map_err(Refusal::bad_request)?;
    let acceptance = match merges {
        true => operator.store.merge_uploads(&key, &operations).await,
        false => operator.store.replace_uploads(&key, operations).await,
    };
    match acceptance {
        Ok(Acceptance::Stored) => {
            inbox.arrived.notify_one();
            // A source has no log.
            let location = (!key.is_source()).then(|| [(header::LOCATION, protocol::path(&key, "logs"))]);
            Ok((StatusCode::ACCEPTED, location, ()).into_response())
        }
        Ok(Acceptance::Refused(why)) => Err(Refusal::bad_request(why)),
        Ok(Acceptance::Overtaken) => Ok(retry_later(StatusCode::TOO_MANY_REQUESTS, "too many requests came at once")),
        Ok(Acceptance::NotStarted) => {
            Ok(retry_later(StatusCode::SERVICE_UNAVAILABLE, &format!("no replica has started the {noun} yet")))
        }
        Err(fault) => {
            tracing::warn!(job = %key, "an upload was refused: {fault}");
            Ok(retry_later(StatusCode::SERVICE_UNAVAILABLE, "the upload could not be stored"))
        }
    }
}
