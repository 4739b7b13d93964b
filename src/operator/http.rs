//! The operator's HTTP endpoints.

use std::net::SocketAddr;

use axum::Router;
use axum::routing::get;
use tokio::net::TcpListener;

/// Starts serving in the background. By then the cluster has answered and the store is open.
pub async fn serve(address: SocketAddr) -> std::io::Result<()> {
    let listener = TcpListener::bind(address).await?;
    tracing::info!(address = %listener.local_addr()?, "listening");
    let routes = Router::new().route("/healthz", get("ok\n")).route("/readyz", get("ok\n"));
    tokio::spawn(axum::serve(listener, routes).into_future());
    Ok(())
}
