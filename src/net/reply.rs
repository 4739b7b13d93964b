//! An HTTP response that is read into memory, within limits on its size.

use std::time::Duration;

use bytes::Bytes;
use jiff::Timestamp;
use reqwest::header::{HeaderMap, RETRY_AFTER};
use reqwest::{RequestBuilder, Response, StatusCode};
use tokio::sync::{Semaphore, SemaphorePermit};

use super::budget::{ConnectionPermit, OverBudget, ReplyMemory, SMALL_REPLY_BYTES, Waits, reserve_for_parsing};
use super::{MAX_MESSAGE_BYTES, NetError};

/// Of replies between 64 KiB and 1 MiB. Larger ones are read one at a time.
const SMALL_REPLIES_AT_ONCE: usize = 16;
/// A server may close a connection that has not been read for this long.
const NOTICEABLE_WAIT: Duration = Duration::from_secs(1);
/// The most JSON values or XML tags in a reply. Once parsed, each takes many times the few bytes of its text.
const MAX_VALUES: usize = 1_000_000;
const BYTES_PER_PARSED_VALUE: usize = 80;
/// The values of a reply up to this size are too few to count.
const MAX_UNCHECKED_BYTES: usize = 16 << 10;

pub struct Reply {
    pub status: StatusCode,
    pub headers: HeaderMap,
    pub body: Bytes,
}

/// Limits how many long replies one client reads at a time, so that one server cannot take all of a namespace's memory.
pub(super) struct LongReplies {
    small: Semaphore,
    large: Semaphore,
    /// The waits of these replies for the operator's budget.
    waits: Waits,
}

/// A body that is being read. Its memory is reserved until the last `Bytes` that refers to it is dropped.
#[derive(Default)]
struct Body {
    bytes: Vec<u8>,
    memory: ReplyMemory,
}

impl Default for LongReplies {
    fn default() -> Self {
        Self { small: Semaphore::new(SMALL_REPLIES_AT_ONCE), large: Semaphore::new(1), waits: Waits::default() }
    }
}

impl AsRef<[u8]> for Body {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

impl LongReplies {
    /// Waits for the body's turn, and for memory for `capacity` bytes. The turn lasts until the result is dropped.
    async fn make_room(
        &self,
        body: &mut Body,
        capacity: usize,
        timeout: Duration,
    ) -> Result<Option<SemaphorePermit<'_>>, NetError> {
        let turns = if capacity <= SMALL_REPLY_BYTES { &self.small } else { &self.large };
        let turn = self.waits.timeout(timeout, turns.acquire()).await?;
        body.memory.grow_to(capacity, &self.waits).await?;
        // All at once, since each reallocation would leave a copy behind. Pages that are never written cost nothing.
        body.bytes.reserve_exact(capacity - body.bytes.len());
        Ok(turn.ok())
    }
}

impl Reply {
    /// Sends the request and reads its reply, within the operator's budget. Waiting for that does not count towards
    /// `timeout`.
    pub(super) async fn to(request: RequestBuilder, timeout: Duration, long: &LongReplies) -> Result<Self, NetError> {
        let connection = ConnectionPermit::acquire().await?;
        let read = async {
            let mut response = request.send().await?;
            Self::read_body(&mut response, timeout, long, &connection.waits).await.map(|body| (response, body))
        };
        let (mut response, body) = connection.waits.timeout(timeout, read).await??;
        if body.bytes.len() > MAX_UNCHECKED_BYTES {
            let values = body.bytes.iter().filter(|byte| b",[{<".contains(byte)).count();
            if values > MAX_VALUES {
                return Err(NetError::NoAnswer("the reply holds more than a million values".into()));
            }
            reserve_for_parsing(values * BYTES_PER_PARSED_VALUE).await?;
        }
        let headers = std::mem::take(response.headers_mut());
        Ok(Self { status: response.status(), headers, body: Bytes::from_owner(body) })
    }

    async fn read_body(
        response: &mut Response,
        timeout: Duration,
        long: &LongReplies,
        waits: &Waits,
    ) -> Result<Body, NetError> {
        let announced = response.content_length().and_then(|length| usize::try_from(length).ok());
        let (mut body, mut capacity, mut turn) = (Body::default(), ReplyMemory::UNCOUNTED_BYTES, None);
        let mut waited_for_budget = Duration::ZERO;
        let broken_off = |error: reqwest::Error, waited: Duration| match waited < NOTICEABLE_WAIT {
            true => NetError::from(error),
            false => OverBudget::server_gave_up().into(),
        };
        while let Some(chunk) = response.chunk().await.map_err(|error| broken_off(error, waited_for_budget))? {
            let length = body.bytes.len() + chunk.len();
            if length > MAX_MESSAGE_BYTES {
                return Err(NetError::NoAnswer("the reply is larger than 32 MiB".into()));
            }
            if length > capacity {
                let announced = announced.filter(|announced| (length..=MAX_MESSAGE_BYTES).contains(announced));
                // An unknown length has only two steps, so that no large replies each hold a part of the memory and
                // wait for the rest.
                let step = if length <= SMALL_REPLY_BYTES { SMALL_REPLY_BYTES } else { MAX_MESSAGE_BYTES };
                capacity = announced.unwrap_or(step);
                let waited_before = long.waits.total();
                turn = waits.during(long.make_room(&mut body, capacity, timeout)).await?;
                waited_for_budget += long.waits.total().saturating_sub(waited_before);
            }
            body.bytes.extend_from_slice(&chunk);
        }
        if turn.is_some() {
            body.bytes.shrink_to_fit();
            body.memory.shrink_to(body.bytes.len());
        }
        Ok(body)
    }

    pub fn header(&self, name: impl reqwest::header::AsHeaderName) -> Option<&str> {
        self.headers.get(name)?.to_str().ok()
    }

    /// The wait that `Retry-After` asks for, in seconds or as an HTTP date. It is capped at a day.
    pub(super) fn retry_after(&self) -> Option<Duration> {
        let text = self.header(RETRY_AFTER)?.trim();
        let until_date = || {
            let date = jiff::fmt::rfc2822::DateTimeParser::new().parse_timestamp(text).ok()?;
            Some(date.duration_since(Timestamp::now()).try_into().unwrap_or_default())
        };
        let seconds = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
        seconds.or_else(until_date).map(|wait| wait.min(Duration::from_secs(86_400)))
    }

    /// Whether the server asks the client to slow down. GitHub does so with 403 as well as 429.
    pub(super) fn is_throttled(&self) -> bool {
        match self.status.as_u16() {
            429 => true,
            403 => self.retry_after().is_some() || self.header("x-ratelimit-remaining") == Some("0"),
            503 => self.retry_after().is_some(),
            _ => false,
        }
    }
}
