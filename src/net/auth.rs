//! The `Authorization` header, and the tokens behind it.

use std::time::Duration;

use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;
use futures::future::{BoxFuture, OptionFuture};
use reqwest::RequestBuilder;
use reqwest::header::ACCEPT;
use secrecy::{ExposeSecret, SecretString};
use serde_json::Value as Json;
use tokio::sync::Mutex;
use tokio::time::Instant;
use url::Url;

use super::refresh_token::{RefreshToken, Turn};
use super::reply::LongReplies;
use super::{Credentials, NetError, Reply, ResolvedRefs, shown};
use crate::api::{ClientAuth, HttpAuth};
use crate::model::text::printable;
use crate::model::{FieldPath, Problem, Value};

const TOKEN_TIMEOUT: Duration = Duration::from_secs(30);

pub enum Auth {
    Fixed { header: SecretString },
    OAuth2(Box<OAuth2>),
}

pub struct OAuth2 {
    url: Url,
    client_id: String,
    scope: String,
    credential: ClientCredential,
    /// Without one, the client's credential is the grant.
    refresh_token: Option<RefreshToken>,
    token: Mutex<Option<Token>>,
    credentials: Credentials,
}

/// How a client shows the token endpoint who it is.
pub enum ClientCredential {
    Secret(SecretString, ClientAuth),
    /// Makes a JWT for each request (RFC 7523).
    Assertion(MakeAssertion),
    /// Makes a SAML assertion, which serves as the authorization grant too (RFC 7522).
    Saml {
        company: String,
        make: MakeAssertion,
    },
}

type MakeAssertion = Box<dyn Fn() -> BoxFuture<'static, Result<SecretString, NetError>> + Send + Sync>;

struct Token {
    header: SecretString,
    renew_at: Instant,
}

impl Auth {
    pub fn new(spec: &HttpAuth, insecure: bool, refs: &ResolvedRefs, field_path: &FieldPath) -> Result<Self, Problem> {
        match (&spec.bearer, &spec.basic, &spec.oauth2, &spec.api_key) {
            (Some(bearer), None, None, None) => {
                let secret = refs.credential(&bearer.secret_ref, &field_path.field("bearer"))?;
                Ok(Self::Fixed { header: format!("Bearer {}", secret.expose_secret().trim()).into() })
            }
            (None, Some(basic), None, None) => {
                let secret = refs.credential(&basic.secret_ref, &field_path.field("basic"))?;
                Ok(Self::basic(&basic.username, secret.expose_secret(), refs))
            }
            (None, None, None, Some(key)) => {
                let secret = refs.credential(&key.secret_ref, &field_path.field("apiKey"))?;
                Ok(Self::basic(secret.expose_secret(), "x", refs))
            }
            (None, None, Some(oauth2), None) => {
                let field_path = field_path.field("oauth2");
                let url = refs
                    .hosts
                    .parse_url(&oauth2.token_url, insecure)
                    .map_err(|why| field_path.field("tokenUrl").error(why))?;
                let credential =
                    ClientCredential::Secret(refs.credential(&oauth2.secret_ref, &field_path)?, oauth2.client_auth);
                let refresh_token = oauth2.refresh_token.as_ref().map(|own| {
                    let token = refs.credential(&own.secret_ref, &field_path.field("refreshToken"))?;
                    Ok(RefreshToken::new(token, &url))
                });
                let refresh_token = refresh_token.transpose()?;
                let client = OAuth2::new(url, &oauth2.client_id, oauth2.scopes.join(" "), credential, refs);
                Ok(Self::OAuth2(Box::new(OAuth2 { refresh_token, ..client })))
            }
            _ => Err(field_path.error("set exactly one of bearer, basic, oauth2 and apiKey")),
        }
    }

    fn basic(user: &str, password: &str, refs: &ResolvedRefs) -> Self {
        let pair = BASE64.encode(format!("{user}:{password}"));
        refs.credentials.add(&pair);
        Self::Fixed { header: format!("Basic {pair}").into() }
    }

    pub fn oauth2(url: Url, client_id: &str, scope: String, credential: ClientCredential, refs: &ResolvedRefs) -> Self {
        Self::OAuth2(Box::new(OAuth2::new(url, client_id, scope, credential, refs)))
    }

    pub async fn header(&self, http: &reqwest::Client) -> Result<SecretString, NetError> {
        let oauth2 = match self {
            Self::Fixed { header } => return Ok(header.clone()),
            Self::OAuth2(oauth2) => oauth2,
        };
        // The lock is held while fetching, so that concurrent requests share one renewal.
        let mut token = oauth2.token.lock().await;
        match &*token {
            Some(token) if Instant::now() < token.renew_at => Ok(token.header.clone()),
            _ => Ok(token.insert(oauth2.fetch(http).await?).header.clone()),
        }
    }

    /// Drops the cached token if it is the one that got a 401. Returns whether a retry can use a new token.
    pub async fn refused(&self, header: &SecretString) -> bool {
        let Self::OAuth2(oauth2) = self else { return false };
        oauth2.token.lock().await.take_if(|token| token.header.expose_secret() == header.expose_secret());
        true
    }
}

impl OAuth2 {
    fn new(url: Url, client_id: &str, scope: String, credential: ClientCredential, refs: &ResolvedRefs) -> Self {
        let (credentials, token) = (refs.credentials.clone(), Mutex::default());
        Self { url, client_id: client_id.into(), scope, credential, refresh_token: None, token, credentials }
    }

    /// The request for an access token.
    async fn request(&self, http: &reqwest::Client, refresh: Option<&Turn<'_>>) -> Result<RequestBuilder, NetError> {
        let secret = match &self.credential {
            ClientCredential::Secret(secret, _) => secret.clone(),
            ClientCredential::Assertion(make) | ClientCredential::Saml { make, .. } => make().await?,
        };
        let (id, secret, scope) = (&self.client_id, secret.expose_secret(), &self.scope);
        self.credentials.add_temporary(secret);
        let mut form = match refresh.map(|turn| turn.token().expose_secret()) {
            Some(token) => {
                self.credentials.add_temporary(token);
                vec![("grant_type", "refresh_token"), ("refresh_token", token)]
            }
            None => vec![("grant_type", "client_credentials")],
        };
        form.extend((!scope.is_empty()).then_some(("scope", scope.as_str())));
        let mut request = http.post(self.url.clone()).header(ACCEPT, "application/json");
        match &self.credential {
            ClientCredential::Saml { company, .. } => {
                let grant = ("grant_type", "urn:ietf:params:oauth:grant-type:saml2-bearer");
                form = vec![grant, ("client_id", id), ("company_id", company), ("assertion", secret)];
            }
            // RFC 6749, section 2.3.1: both parts are form-encoded first.
            ClientCredential::Secret(_, ClientAuth::Basic) => {
                let encode = |text: &str| url::form_urlencoded::byte_serialize(text.as_bytes()).collect::<String>();
                request = request.basic_auth(encode(id), Some(encode(secret)));
            }
            ClientCredential::Secret(_, ClientAuth::Body) => {
                form.extend([("client_id", id.as_str()), ("client_secret", secret)])
            }
            ClientCredential::Assertion(_) => form.extend([
                ("client_id", id.as_str()),
                ("client_assertion_type", "urn:ietf:params:oauth:client-assertion-type:jwt-bearer"),
                ("client_assertion", secret),
            ]),
        }
        Ok(request.form(&form))
    }

    /// Keeps the refresh token that came with an access token, for the next request.
    fn keep_successor(&self, turn: &mut Turn<'_>, token: &str) {
        let is_first = turn.replace(token);
        self.credentials.add_temporary(turn.token().expose_secret());
        if is_first {
            tracing::warn!(
                "the token endpoint {} has replaced the refresh token; the new one is kept only until this process \
                 ends, and the one in the Secret may no longer work",
                shown(&self.url)
            );
        }
    }

    async fn fetch(&self, http: &reqwest::Client) -> Result<Token, NetError> {
        let mut refresh = OptionFuture::from(self.refresh_token.as_ref().map(RefreshToken::turn)).await;
        let request = self.request(http, refresh.as_ref()).await?;
        let failed = |why: String| format!("the token endpoint {} {why}", shown(&self.url));
        let reply = Reply::to(request, TOKEN_TIMEOUT, &LongReplies::default()).await.map_err(|error| match error {
            NetError::OverBudget(_) => error,
            error => NetError::Unreachable(failed(format!("failed: {error}"))),
        })?;
        let body: Json = serde_json::from_slice(&reply.body).unwrap_or_default();
        match body["access_token"].as_str().filter(|token| !token.is_empty() && !token.contains(char::is_control)) {
            Some(token) if reply.status.is_success() => {
                self.credentials.add_temporary(token);
                if let Some((turn, successor)) = refresh.as_mut().zip(body["refresh_token"].as_str()) {
                    self.keep_successor(turn, successor);
                }
                let lifetime = Value::from(body["expires_in"].clone()).as_integer().unwrap_or(3600).clamp(1, 86_400);
                let renew_at = Instant::now() + Duration::from_secs(lifetime.unsigned_abs()).mul_f64(0.9);
                Ok(Token { header: format!("Bearer {token}").into(), renew_at })
            }
            _ if reply.status.as_u16() == 429 => Err(NetError::Throttled(reply.retry_after().unwrap_or_default())),
            _ if reply.status.is_server_error() => {
                Err(NetError::Unreachable(failed(format!("answered {}", reply.status))))
            }
            _ => {
                let code = printable(body["error"].as_str().unwrap_or("no access_token"), 60);
                // Entra tells an expired secret from a wrong one only by this number.
                let number =
                    body["error_codes"][0].as_u64().map(|number| format!(" (AADSTS{number})")).unwrap_or_default();
                let mut advice = "";
                if let Some(turn) = refresh.as_mut().filter(|_| code == "invalid_grant") {
                    turn.forget_successor();
                    advice = "; put a new refresh token in the Secret";
                }
                Err(NetError::Credentials(failed(format!("answered {}: {code}{number}{advice}", reply.status))))
            }
        }
    }
}
