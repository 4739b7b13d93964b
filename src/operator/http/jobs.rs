//! The routes about one job. Any replica can answer them.

use std::convert::Infallible;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use axum::Router;
use axum::body::Body;
use axum::extract::rejection::QueryRejection;
use axum::extract::{Path, Query, State};
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};
use futures::{StreamExt, stream};
use kube::Api;
use tokio::sync::{Semaphore, mpsc};
use tokio::time::{Instant, sleep};
use tokio_util::sync::CancellationToken;

use super::access::{authenticate, authorize};
use super::body;
use super::protocol::{self, CommandRequest, Edit, Message};
use super::response::{Refusal, json};
use crate::api::{Progress, ProvisioningJobSpec};
use crate::engine::{CommandResult, Observer, OnDemandRequest, Run, StatelessCommand, execute};
use crate::model::{Fault, Operation, Problem, locked};
use crate::net::budget::Cycle;
use crate::operator::api_errors::describe_error;
use crate::operator::raw::RawJob;
use crate::operator::resolve::{compile, fetch};
use crate::operator::shared::{ON_DEMAND_TIMEOUT, Operator};
use crate::store::{JobKey, LogQuery};

const MAX_BODY_BYTES: usize = 16 << 20;
const PROGRESS_EVERY: Duration = Duration::from_millis(250);
/// Each dry run copies a job's state. The limit is per namespace, so that no tenant holds up another.
const DRY_RUNS_AT_ONCE: usize = 2;

type Shared = State<Arc<Operator>>;

pub fn routes() -> Router<Arc<Operator>> {
    Router::new().route(&protocol::route("logs"), get(logs)).route(&protocol::route("{verb}"), post(command_route))
}

async fn live_spec(operator: &Operator, key: &JobKey) -> Result<Result<ProvisioningJobSpec, Problem>, Refusal> {
    let job = Api::<RawJob>::namespaced(operator.client.clone(), &key.namespace).get_opt(&key.name).await;
    let job = job.map_err(|error| Refusal::internal(describe_error(&error)))?;
    job.map(|job| job.spec())
        .ok_or_else(|| Refusal(StatusCode::NOT_FOUND, format!("there is no ProvisioningJob {key}")))
}

async fn logs(
    State(operator): Shared,
    Path(key): Path<JobKey>,
    headers: HeaderMap,
    query: Result<Query<LogQuery>, QueryRejection>,
) -> Result<Response, Refusal> {
    authorize(&operator, &authenticate(&operator, &headers).await?, "get", &key).await?;
    let Query(query) = query.map_err(|error| Refusal::bad_request(error.body_text()))?;
    drop(live_spec(&operator, &key).await?);
    operator.store.search_log(&key, &query).await.map(|page| json(&page)).map_err(Refusal::internal)
}

async fn command_route(
    State(operator): Shared,
    Path((namespace, name, verb)): Path<(String, String, String)>,
    headers: HeaderMap,
    body: Body,
) -> Result<Response, Refusal> {
    let (key, user) = (JobKey { namespace, name }, authenticate(&operator, &headers).await?);
    authorize(&operator, &user, "get", &key).await?;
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
        authorize(&operator, &user, "update", &key).await?;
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
        None => live_spec(&operator, &key).await?,
    };
    let (sender, mut messages) = mpsc::unbounded_channel();
    let (reply, cancel) = (Reply { sender, shown_at: Mutex::default() }, CancellationToken::new());
    let hang_up = cancel.clone().drop_guard();
    tokio::spawn(share.run(async move {
        let _memory = memory;
        let answer = match spec {
            Err(problem) => CommandResult::Invalid(vec![problem]),
            Ok(_) if apply && verb == "explain" => {
                provision_through_runner(&operator, &key, &OnDemandRequest { who, by: user.username }, &reply, &cancel)
                    .await
                    .unwrap_or_else(CommandResult::from)
            }
            Ok(spec) => run_command(&operator, key, spec, edit, command, &reply, &cancel).await,
        };
        reply.send(Message::CommandResult(answer));
    }));
    let lines = stream::poll_fn(move |context| messages.poll_recv(context)).map(move |line: String| {
        let _cancels_when_the_caller_goes = &hang_up;
        Ok::<_, Infallible>(line)
    });
    Ok(([(header::CONTENT_TYPE, "application/x-ndjson")], Body::from_stream(lines)).into_response())
}

async fn run_command(
    operator: &Operator,
    key: JobKey,
    spec: ProvisioningJobSpec,
    edit: Edit,
    command: StatelessCommand,
    reply: &Reply,
    cancel: &CancellationToken,
) -> CommandResult {
    reply.step("waiting for the operator");
    let new = || Arc::new(Semaphore::new(DRY_RUNS_AT_ONCE));
    let permits = operator.dry_runs.lock().await.entry(key.namespace.clone()).or_insert_with(new).clone();
    let Some(_permit) = cancel.run_until_cancelled(permits.acquire()).await else {
        return Fault::Cancelled.into();
    };
    let mut resources = match fetch(operator, &key, &spec, &drop).await {
        Ok(resources) => resources,
        Err(error) => {
            return CommandResult::Failed(format!("cannot read what the job refers to: {}", describe_error(&error)));
        }
    };
    resources.filters.extend(edit.filters.into_iter().map(|(name, spec)| (name, Ok(spec))));
    resources.mappings.extend(edit.mappings.into_iter().map(|(name, spec)| (name, Ok(spec))));
    edit.secrets.into_iter().for_each(|secret| resources.refs.add_secret(secret));
    edit.config_maps.into_iter().for_each(|map| resources.refs.add_config_map(map));
    match compile(operator, key, spec, resources).await {
        Ok(job) => {
            job.warnings.iter().for_each(|warning| reply.send(Message::Warning(warning.clone())));
            let cycle = Cycle::admit(cancel).await;
            cycle.run(Box::pin(execute(Run::requested(&job, reply, cancel), &operator.store, command))).await
        }
        Err(problems) => CommandResult::Invalid(problems),
    }
}

/// Stores an on-demand request and waits for its result, since only the replica that runs the job may write for it.
async fn provision_through_runner(
    operator: &Operator,
    key: &JobKey,
    request: &OnDemandRequest,
    reply: &Reply,
    cancel: &CancellationToken,
) -> Result<CommandResult, Fault> {
    let Some(job) = operator.store.find(key).await? else {
        return Ok(CommandResult::Failed("no replica has started the job yet".into()));
    };
    let (id, began) = (job.add_on_demand_request(&serde_json::json!(request).to_string()).await?, Instant::now());
    operator.on_demand.send_modify(|keys| keys.extend([key.clone()]));
    let mut answer = None;
    while answer.is_none() && began.elapsed() < ON_DEMAND_TIMEOUT && !cancel.is_cancelled() {
        reply.step("provisioning");
        sleep(PROGRESS_EVERY).await;
        answer = job.on_demand_result(id).await?;
    }
    job.remove_on_demand_request(id).await?;
    let late = || CommandResult::Failed("the job gave no answer in time; `logs` shows whether it was done".into());
    Ok(answer.and_then(|answer| serde_json::from_str(&answer).ok()).unwrap_or_else(late))
}

/// Streams a command's messages to the caller, one line of JSON each.
struct Reply {
    sender: mpsc::UnboundedSender<String>,
    shown_at: Mutex<Option<Instant>>,
}

impl Reply {
    /// A failed send is ignored: when the caller hangs up, the command is cancelled anyway.
    fn send(&self, message: Message) {
        drop(self.sender.send(format!("{}\n", serde_json::json!(message))));
    }

    fn step(&self, step: &str) {
        self.progress(Progress { step: step.into(), ..Progress::default() });
    }
}

impl Observer for Reply {
    fn progress(&self, progress: Progress) {
        let mut shown_at = locked(&self.shown_at);
        if shown_at.is_none_or(|time| time.elapsed() >= PROGRESS_EVERY) {
            *shown_at = Some(Instant::now());
            self.send(Message::Progress(progress));
        }
    }

    fn operation(&self, operation: &Operation) {
        self.send(Message::Operation(operation.clone()));
    }
}
