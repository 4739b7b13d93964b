//! The routes about one job. Any replica can answer them.

use std::sync::Arc;

use axum::Router;
use axum::body::Body;
use axum::extract::rejection::QueryRejection;
use axum::extract::{Path, Query, State};
use axum::http::{HeaderMap, StatusCode};
use axum::response::Response;
use axum::routing::{get, post};
use tokio::time::{Instant, sleep};

use super::access::{authenticate, authorize, live_spec};
use super::body;
use super::dry_runs::DryRun;
use super::protocol::{self, CommandRequest, Message};
use super::reply::{PROGRESS_EVERY, Reply};
use super::response::{Refusal, json};
use crate::api::ProvisioningJob;
use crate::engine::{CommandResult, OnDemandRequest, StatelessCommand};
use crate::model::Fault;
use crate::operator::shared::{ON_DEMAND_TIMEOUT, Operator};
use crate::store::{JobKey, LogQuery};

const MAX_BODY_BYTES: usize = 16 << 20;

type Shared = State<Arc<Operator>>;

pub fn routes() -> Router<Arc<Operator>> {
    Router::new().route(&protocol::route("logs"), get(logs)).route(&protocol::route("{verb}"), post(command_route))
}

async fn logs(
    State(operator): Shared,
    Path(key): Path<JobKey>,
    headers: HeaderMap,
    query: Result<Query<LogQuery>, QueryRejection>,
) -> Result<Response, Refusal> {
    authorize::<ProvisioningJob>(&operator, &authenticate(&operator, &headers).await?, "get", &key).await?;
    let Query(query) = query.map_err(|error| Refusal::bad_request(error.body_text()))?;
    drop(live_spec::<ProvisioningJob>(&operator, &key).await?);
    operator.store.search_log(&key, &query).await.map(|page| json(&page)).map_err(Refusal::internal)
}

async fn command_route(
    State(operator): Shared,
    Path((namespace, name, verb)): Path<(String, String, String)>,
    headers: HeaderMap,
    body: Body,
) -> Result<Response, Refusal> {
    let (key, user) = (JobKey { namespace, name }, authenticate(&operator, &headers).await?);
    authorize::<ProvisioningJob>(&operator, &user, "get", &key).await?;
    let share = operator.budget.share(&key.namespace);
    let (body, memory) = body::read(body, MAX_BODY_BYTES, share.clone()).await.map_err(|refusal| match refusal {
        Refusal(StatusCode::PAYLOAD_TOO_LARGE, why) => Refusal::bad_request(why),
        refusal => refusal,
    })?;
    // serde's own message could quote a secret.
    let malformed =
        |error: serde_json::Error| Refusal::bad_request(format!("the body is not valid at column {}", error.column()));
    let CommandRequest { requests, who, apply, edit } =
        if body.is_empty() { CommandRequest::default() } else { serde_json::from_slice(&body).map_err(malformed)? };
    if apply || edit.is_some() {
        authorize::<ProvisioningJob>(&operator, &user, "update", &key).await?;
    }
    let command = match (verb.as_str(), apply, &edit) {
        ("plan", false, _) => StatelessCommand::Plan(requests),
        ("check", false, _) => StatelessCommand::Check,
        ("check", true, None) => StatelessCommand::CheckWrites,
        ("explain", false, _) | ("explain", true, None) => StatelessCommand::Explain(who.clone()),
        ("plan" | "check" | "explain", ..) => {
            return Err(Refusal::bad_request(
                "apply is only valid for explain and check, and cannot be combined with edit",
            ));
        }
        _ => return Err(Refusal(StatusCode::NOT_FOUND, "there is no such route".into())),
    };
    let mut edit = edit.unwrap_or_default();
    let spec = match edit.spec.take() {
        Some(spec) => Ok(spec),
        None => live_spec::<ProvisioningJob>(&operator, &key).await?,
    };
    let (reply, response) = Reply::new();
    tokio::spawn(share.run(async move {
        let _memory = memory;
        let running = async {
            let spec = spec.map_err(|problem| CommandResult::Invalid(vec![problem]))?;
            if apply && verb == "explain" {
                let request = OnDemandRequest { who, by: user.username };
                return Ok(provision_through_runner(&operator, &key, &request, &reply).await?);
            }
            DryRun::start(&operator, &key.namespace, &reply).await?.of_job(key, spec, edit, command).await
        };
        let (Ok(answer) | Err(answer)) = running.await;
        reply.send(Message::CommandResult(answer));
    }));
    Ok(response)
}

/// Stores an on-demand request and waits for its result, since only the replica that runs the job may write for it.
async fn provision_through_runner(
    operator: &Operator,
    key: &JobKey,
    request: &OnDemandRequest,
    reply: &Reply,
) -> Result<CommandResult, Fault> {
    let Some(job) = operator.store.find(key).await? else {
        return Ok(CommandResult::Failed("no replica has started the job yet".into()));
    };
    let (id, began) = (job.add_on_demand_request(&serde_json::json!(request).to_string()).await?, Instant::now());
    operator.on_demand.send_modify(|keys| keys.extend([key.clone()]));
    let mut answer = None;
    while answer.is_none() && began.elapsed() < ON_DEMAND_TIMEOUT && !reply.cancel.is_cancelled() {
        reply.step("provisioning");
        sleep(PROGRESS_EVERY).await;
        answer = job.on_demand_result(id).await?;
    }
    job.remove_on_demand_request(id).await?;
    let late = || CommandResult::Failed("the job gave no answer in time; `logs` shows whether it was done".into());
    Ok(answer.and_then(|answer| serde_json::from_str(&answer).ok()).unwrap_or_else(late))
}
