//! The operator's HTTP endpoints. Health and metrics are in this file.
//!
//! `uploads` takes pushed records. `jobs` and `sources` are the API that commands use, in the format of `protocol`, and
//! `access` checks its callers against the cluster's RBAC. `dry_runs` carries the commands out, and `reply` streams their
//! results. `body` reads a request's body, and `response` has the responses that the routes share.

mod access;
mod body;
mod dry_runs;
mod jobs;
pub mod protocol;
mod reply;
mod response;
mod sources;
mod uploads;

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::extract::State;
use axum::http::{StatusCode, header};
use axum::response::IntoResponse;
use axum::routing::get;
use tokio::net::TcpListener;

use super::budget_metrics;
use super::shared::Operator;

/// Starts serving in the background. By then the cluster has answered and the store is open.
pub async fn serve(operator: &Arc<Operator>) -> Result<(), String> {
    let health = Router::new().route("/healthz", get("ok\n")).route("/readyz", get(readiness));
    let metrics = health.clone().route("/metrics", get(metrics));
    // Metrics name every namespace's jobs, so they can be kept off the port that tenants reach.
    let main = if operator.options.metrics_listen.is_some() { health } else { metrics.clone() };
    listen(
        operator.options.listen,
        "listening",
        main.merge(jobs::routes()).merge(sources::routes()).merge(uploads::routes()).with_state(operator.clone()),
    )
    .await?;
    listen(operator.options.metrics_listen, "serving metrics", metrics.with_state(operator.clone())).await
}

async fn listen(address: Option<SocketAddr>, message: &str, routes: Router) -> Result<(), String> {
    let Some(address) = address else { return Ok(()) };
    let listener = TcpListener::bind(address).await.map_err(|error| format!("cannot listen on {address}: {error}"))?;
    tracing::info!(address = %listener.local_addr().unwrap_or(address), "{message}");
    tokio::spawn(axum::serve(listener, routes).into_future());
    Ok(())
}

async fn readiness(State(operator): State<Arc<Operator>>) -> (StatusCode, &'static str) {
    let has_lease = operator.replicas.as_ref().is_none_or(|replicas| replicas.view.borrow().replica_lease.is_some());
    match tokio::time::timeout(Duration::from_secs(3), operator.store.ping()).await {
        Ok(Ok(())) if has_lease => (StatusCode::OK, "ok\n"),
        Ok(Ok(())) => (StatusCode::SERVICE_UNAVAILABLE, "this replica has no Lease\n"),
        _ => (StatusCode::SERVICE_UNAVAILABLE, "the state store does not answer\n"),
    }
}

async fn metrics(State(operator): State<Arc<Operator>>) -> impl IntoResponse {
    (
        [(header::CONTENT_TYPE, prometheus::TEXT_FORMAT)],
        operator.metrics.text() + &budget_metrics::text(&operator.budget),
    )
}
