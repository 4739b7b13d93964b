//! An HTTP client for one service: credentials, TLS, rate limiting, and the retries that are always safe.

use std::error::Error;
use std::time::Duration;

use bytes::Bytes;
use reqwest::header::{ACCEPT, AUTHORIZATION, CONTENT_TYPE, HeaderMap, HeaderValue, LOCATION};
use reqwest::{Method, RequestBuilder, Response, StatusCode};
use secrecy::{ExposeSecret, SecretString};
use tokio::time::error::Elapsed;
use tokio::time::{Instant, sleep};
use url::Url;

use super::address::{GuardedResolver, is_loopback};
use super::auth::Auth;
use super::budget::{ConnectionPermit, OverBudget};
use super::reply::LongReplies;
use super::{AllowedHosts, Credentials, RateLimiter, Reply, ResolvedRefs, shown, tls_config};
use crate::api::{HttpAuth, Tls};
use crate::model::text::printable;
use crate::model::{FieldPath, Problem, member};

/// The size of the TLS session cache. It is small because it is allocated up front, and a client talks to few hosts.
const TLS_SESSIONS: usize = 32;
const MAX_REDIRECTS: usize = 5;
/// How long a request may be throttled while no other succeeds. Beyond that the cycle ends, and a later one resumes.
const MAX_THROTTLED: Duration = Duration::from_secs(300);
/// Short, or hundreds of jobs would hold thousands of idle connections between their cycles.
const IDLE_CONNECTIONS_KEPT: Duration = Duration::from_secs(2);
const RETRY_PAUSES: [Duration; 2] = [Duration::from_millis(200), Duration::from_secs(1)];

/// The settings in a spec that say how to reach an HTTP service.
pub struct Connection<'a> {
    pub url: &'a str,
    pub auth: Option<&'a HttpAuth>,
    pub tls: Option<&'a Tls>,
    pub insecure: bool,
    pub timeout: Duration,
}

pub struct Request<'a> {
    pub method: Method,
    pub url: &'a Url,
    pub media_type: &'a str,
    pub body: Option<Bytes>,
    /// The client's timeout is multiplied by this.
    pub timeout_factor: u32,
    /// Extra headers. They replace `Accept` or `Content-Type` if they have the same name.
    pub headers: HeaderMap,
}

impl<'a> Request<'a> {
    pub fn get(url: &'a Url, media_type: &'a str) -> Self {
        Self::json(Method::GET, url, media_type, None)
    }

    pub fn json(method: Method, url: &'a Url, media_type: &'a str, body: Option<&serde_json::Value>) -> Self {
        let body = body.map(|body| body.to_string().into());
        Self { method, url, media_type, body, timeout_factor: 1, headers: HeaderMap::new() }
    }
}

pub struct HttpClient {
    pub url: Url,
    /// For scrubbing the rare message that is logged directly, and so is not scrubbed by the engine.
    pub credentials: Credentials,
    pub(super) http: reqwest::Client,
    pub(super) auth: Option<Auth>,
    insecure: bool,
    timeout: Duration,
    limiter: RateLimiter,
    hosts: AllowedHosts,
    long_replies: LongReplies,
}

#[derive(Debug, thiserror::Error)]
pub enum NetError {
    #[error("{0}")]
    Credentials(String),
    /// The request was never sent, so it had no effect.
    #[error("{0}")]
    Unreachable(String),
    /// The request may or may not have taken effect.
    #[error("{0}")]
    NoAnswer(String),
    #[error("the server is limiting requests")]
    Throttled(Duration),
    /// The request may or may not have taken effect.
    #[error(transparent)]
    OverBudget(#[from] OverBudget),
}

impl From<Elapsed> for NetError {
    fn from(_: Elapsed) -> Self {
        Self::NoAnswer("no answer: timed out".into())
    }
}

impl From<reqwest::Error> for NetError {
    fn from(error: reqwest::Error) -> Self {
        let mut cause: &dyn Error = &error;
        while let Some(deeper) = cause.source() {
            cause = deeper;
        }
        let cause = match error.source() {
            _ if error.is_timeout() => "timed out".to_owned(),
            Some(_) => printable(&cause.to_string(), 300),
            None => "the request failed".to_owned(),
        };
        if error.is_connect() {
            Self::Unreachable(format!("cannot connect: {cause}"))
        } else {
            Self::NoAnswer(format!("no answer: {cause}"))
        }
    }
}

impl HttpClient {
    /// `field_path` is the field that holds `url`, `auth` and `tls`.
    pub fn new(
        connection: &Connection,
        limiter: RateLimiter,
        refs: &ResolvedRefs,
        field_path: &FieldPath,
    ) -> Result<Self, Problem> {
        let &Connection { insecure, timeout, .. } = connection;
        let url = refs.hosts.parse_url(connection.url, insecure).map_err(|why| field_path.field("url").error(why))?;
        let auth =
            connection.auth.map(|auth| Auth::new(auth, insecure, refs, &field_path.field("auth"))).transpose()?;
        let mut builder = reqwest::Client::builder()
            .user_agent(concat!("rollcall/", env!("CARGO_PKG_VERSION")))
            .redirect(reqwest::redirect::Policy::none())
            .dns_resolver(GuardedResolver)
            // Large replies are read one at a time. Those that wait must not use up the connection's flow-control
            // window, which would stall the one that is being read.
            // A stream's window is what the operator's budget counts for a connection's buffers.
            .http2_initial_stream_window_size(512 << 10)
            .http2_initial_connection_window_size(1 << 30)
            .pool_idle_timeout(IDLE_CONNECTIONS_KEPT)
            .connect_timeout(timeout.min(Duration::from_secs(10)));
        if is_loopback(&url) {
            builder = builder.no_proxy();
        }
        let mut tls = tls_config(connection.tls, refs, &field_path.field("tls"))?;
        tls.resumption = rustls::client::Resumption::in_memory_sessions(TLS_SESSIONS);
        tls.alpn_protocols = vec![b"h2".into(), b"http/1.1".into()];
        builder = builder.tls_backend_preconfigured(tls);
        let http = builder.build().map_err(|error| {
            let cause = error.source().map_or_else(|| error.to_string(), ToString::to_string);
            field_path.field("tls").error(format!("TLS cannot be set up: {cause}"))
        })?;
        let credentials = refs.credentials.clone();
        Ok(Self {
            url,
            credentials,
            http,
            auth,
            insecure,
            timeout,
            limiter,
            hosts: refs.hosts.clone(),
            long_replies: LongReplies::default(),
        })
    }

    /// Sends a request. It is retried only if it cannot have taken effect, or is a GET. A 401 is returned as an error.
    pub async fn send(&self, request: Request<'_>) -> Result<Reply, NetError> {
        let Request { method, url, media_type, body, timeout_factor, headers } = request;
        let mut pauses = RETRY_PAUSES.into_iter();
        let (mut renewed, mut refusals, began) = (false, 0, Instant::now());
        loop {
            let permit = self.limiter.permit().await;
            let mut request = self.http.request(method.clone(), url.clone()).header(ACCEPT, media_type);
            if let Some(body) = &body {
                request = request.header(CONTENT_TYPE, media_type).body(body.clone());
            }
            let (request, credential) = self.authorize(request.headers(headers.clone())).await?;
            let sent = Instant::now();
            let outcome = Reply::to(request, self.timeout * timeout_factor, &self.long_replies).await;
            let may_repeat = match &outcome {
                Err(NetError::OverBudget(_)) => return outcome,
                Ok(reply) if reply.is_throttled() => {
                    let growing = Duration::from_millis(250) * 2u32.pow(refusals.min(8));
                    let pause = reply.retry_after().map_or(growing, |wait| wait.max(growing / 8));
                    if pause + began.max(self.limiter.last_success()).elapsed() > MAX_THROTTLED {
                        return Err(NetError::Throttled(pause));
                    }
                    permit.pushed_back(pause);
                    // A gateway can answer 503 after the service has acted, so repeating a POST could create a
                    // duplicate.
                    if method == Method::POST && reply.status.is_server_error() {
                        return outcome;
                    }
                    refusals += 1;
                    continue;
                }
                Ok(reply) if reply.status == StatusCode::UNAUTHORIZED => {
                    if !std::mem::replace(&mut renewed, true) && self.can_renew(credential.as_ref()).await {
                        continue;
                    }
                    return Err(unauthorized(url, &reply.body));
                }
                Ok(reply) if !matches!(reply.status.as_u16(), 502..=504) => {
                    permit.succeeded();
                    false
                }
                _ => {
                    permit.pushed_back(Duration::ZERO);
                    let is_harmless = method == Method::GET || matches!(outcome, Err(NetError::Unreachable(_)));
                    is_harmless && sent.elapsed() < self.timeout
                }
            };
            match pauses.next().filter(|_| may_repeat) {
                Some(pause) => sleep(pause).await,
                None => return outcome,
            }
        }
    }

    /// Sends a GET and follows redirects, but leaves the body unread. Credentials are not sent to another origin.
    /// Keep the permit until the body has been read.
    pub async fn download(&self, url: &Url, accept: &str) -> Result<(Response, ConnectionPermit), NetError> {
        let (mut url, mut renewed) = (url.clone(), false);
        for _ in 0..=MAX_REDIRECTS {
            let request = self.http.get(url.clone()).header(ACCEPT, accept);
            let is_own_origin = url.origin() == self.url.origin();
            let (request, credential) = if is_own_origin { self.authorize(request).await? } else { (request, None) };
            let permit = ConnectionPermit::acquire().await?;
            let response = tokio::time::timeout(self.timeout, request.send()).await??;
            let location = response.headers().get(LOCATION).and_then(|location| url.join(location.to_str().ok()?).ok());
            match location {
                Some(next) if response.status().is_redirection() => {
                    let refuse =
                        |why| NetError::Unreachable(format!("a redirect to {} is refused: {why}", shown(&next)));
                    url = self.hosts.parse_url(next.as_str(), self.insecure).map_err(refuse)?;
                }
                _ if response.status() != StatusCode::UNAUTHORIZED => return Ok((response, permit)),
                _ if !renewed && self.can_renew(credential.as_ref()).await => renewed = true,
                _ => return Err(unauthorized(&url, &[])),
            }
        }
        Err(NetError::Unreachable(format!("more than {MAX_REDIRECTS} redirects")))
    }

    async fn authorize(&self, request: RequestBuilder) -> Result<(RequestBuilder, Option<SecretString>), NetError> {
        let Some(auth) = &self.auth else { return Ok((request, None)) };
        let credential = auth.header(&self.http).await?;
        let mut header = HeaderValue::from_str(credential.expose_secret())
            .map_err(|_| NetError::Credentials("the token holds characters that a header cannot".into()))?;
        header.set_sensitive(true);
        Ok((request.header(AUTHORIZATION, header), Some(credential)))
    }

    async fn can_renew(&self, refused: Option<&SecretString>) -> bool {
        match self.auth.as_ref().zip(refused) {
            Some((auth, refused)) => auth.refused(refused).await,
            None => false,
        }
    }
}

/// Only the `detail` of a SCIM error is quoted. Any other body could come from a service that the job's author has no
/// right to read.
fn unauthorized(url: &Url, body: &[u8]) -> NetError {
    let body: serde_json::Value = serde_json::from_slice(body).unwrap_or_default();
    let detail = member(&body, "detail").as_str().filter(|detail| !detail.is_empty());
    let detail = detail.map(|detail| format!(": {}", printable(detail, 300))).unwrap_or_default();
    let origin = url.origin().ascii_serialization();
    NetError::Credentials(format!("{origin} refused the credentials (401 Unauthorized){detail}"))
}
