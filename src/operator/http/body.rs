//! Reads the body of a request, within its namespace's share of the operator's memory.

use std::time::Duration;

use axum::body::{Body, Bytes, HttpBody, to_bytes};
use axum::http::StatusCode;
use tokio::time::timeout;

use super::response::Refusal;
use crate::net::budget::{ReplyMemory, Share};

pub const MAX_BODY_TIME: Duration = Duration::from_secs(60);

/// The memory is for the body and for what is made of it, so keep it until the request has been carried out.
pub async fn read(body: Body, max_bytes: usize, share: Share) -> Result<(Bytes, ReplyMemory), Refusal> {
    let announced = body.size_hint().upper().and_then(|length| usize::try_from(length).ok());
    let mut memory = match announced.unwrap_or(max_bytes).min(max_bytes) {
        ..=ReplyMemory::UNCOUNTED_BYTES => ReplyMemory::default(),
        length => {
            let reserved = share.run(ReplyMemory::reserve(2 * length)).await;
            reserved.map_err(|refusal| Refusal(StatusCode::SERVICE_UNAVAILABLE, refusal.to_string()))?
        }
    };
    let bytes = timeout(MAX_BODY_TIME, to_bytes(body, max_bytes)).await;
    let bytes = bytes.map_err(|_| Refusal(StatusCode::REQUEST_TIMEOUT, "the body took over a minute".into()))?;
    let too_large = format!("the body is over {} MiB, or cut short", max_bytes >> 20);
    let bytes = bytes.map_err(|_| Refusal(StatusCode::PAYLOAD_TOO_LARGE, too_large))?;
    memory.shrink_to(2 * bytes.len());
    Ok((bytes, memory))
}
