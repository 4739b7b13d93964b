//! The route that checks a ProvisioningSource. Any replica can answer it.

use std::sync::Arc;

use axum::Router;
use axum::extract::{Path, State};
use axum::http::HeaderMap;
use axum::response::Response;
use axum::routing::post;

use super::access::{authenticate, authorize, live_spec};
use super::dry_runs::DryRun;
use super::protocol::{self, Message};
use super::reply::Reply;
use super::response::Refusal;
use crate::api::ProvisioningSource;
use crate::engine::CommandResult;
use crate::operator::shared::Operator;
use crate::store::JobKey;

pub fn routes() -> Router<Arc<Operator>> {
    Router::new().route(&protocol::source_route("check"), post(check))
}

async fn check(
    State(operator): State<Arc<Operator>>,
    Path((namespace, name)): Path<(String, String)>,
    headers: HeaderMap,
) -> Result<Response, Refusal> {
    let key = JobKey::of_source(&namespace, &name);
    authorize::<ProvisioningSource>(&operator, &authenticate(&operator, &headers).await?, "get", &key).await?;
    let spec = live_spec::<ProvisioningSource>(&operator, &key).await?;
    let (reply, response) = Reply::new();
    tokio::spawn(operator.budget.share(&namespace).run(async move {
        let checking = async {
            let spec = spec.map_err(|problem| CommandResult::Invalid(vec![problem]))?;
            DryRun::start(&operator, &namespace, &reply).await?.check_source(key, spec).await
        };
        let (Ok(answer) | Err(answer)) = checking.await;
        reply.send(Message::CommandResult(answer));
    }));
    Ok(response)
}
