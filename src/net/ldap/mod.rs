//! The LDAP client. A `Server` holds the settings, and a `Session` is an open connection to it.
//!
//! The ldap3 crate encodes requests, but answers are decoded here, with limits on their size.
//!
//! - `transport` sits between ldap3 and the server. `message` decodes what the server sends, using `ber`.
//! - `search` runs one search, and `listing` a paged one.
//! - `entry` has entries and the schema, and `id` their permanent ids.

pub mod ber;
mod entry;
#[cfg(test)]
pub mod fuzz_tests;
mod id;
mod listing;
mod message;
mod search;
mod transport;

use std::io::ErrorKind;
use std::sync::Arc;
use std::time::Duration;

use ldap3::{LdapError, LdapResult};
use secrecy::{ExposeSecret, SecretString};
use tokio::io::AsyncWriteExt;
use tokio::net::TcpStream;
use url::Url;

use crate::api::{LdapAuth, Tls};
use crate::model::text::printable;
use crate::model::{Fault, FieldPath, Problem, Side, dn};
use crate::net::budget::{ConnectionPermit, OverBudget};
use crate::net::stream::{self, CLOSED};
use crate::net::{self, ResolvedRefs, Stream};
pub use entry::*;
pub use id::{Ids, changed_id, guid_of, uuid_text};
pub use listing::PAGE_SIZE;
pub use message::Part;
use message::{Broken, Message};
pub use search::{Search, SearchResults, control};
use transport::Transport;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(20);
/// An encoded StartTLS request, with the message id 1.
const START_TLS: &[u8] = b"\x30\x1d\x02\x01\x01\x77\x18\x80\x161.3.6.1.4.1.1466.20037";
const MAX_START_TLS_RESULT_BYTES: usize = 128 << 10;
/// The capability by which Active Directory identifies itself in its root DSE.
const ACTIVE_DIRECTORY: &str = "1.2.840.113556.1.4.800";

/// The connection settings, which the LDAP source and the LDAP target both have.
pub struct Address<'a> {
    pub url: &'a str,
    pub start_tls: bool,
    pub auth: Option<&'a LdapAuth>,
    pub tls: Option<&'a Tls>,
    pub insecure: bool,
    pub ignore_referrals: bool,
    /// How long to wait for each message from the server.
    pub timeout: Duration,
}

pub struct Server {
    url: Url,
    side: Side,
    start_tls: bool,
    tls: Arc<rustls::ClientConfig>,
    bind: Option<(String, SecretString)>,
    ignore_referrals: bool,
    timeout: Duration,
}

/// An open connection, bound if the spec has credentials. Clones share it.
#[derive(Clone)]
pub struct Session {
    server: Arc<Server>,
    transport: Transport,
    /// The root DSE.
    pub root: Arc<Entry>,
}

impl Server {
    pub fn new(spec: &Address, side: Side, refs: &ResolvedRefs, field_path: &FieldPath) -> Result<Arc<Self>, Problem> {
        let refuse = |why: &str| field_path.field("url").error(why);
        let is_bare = |url: &Url| {
            ["ldap", "ldaps"].contains(&url.scheme()) && url.path().len() <= 1 && !url.authority().contains('@')
        };
        let url = Url::parse(&spec.url.to_lowercase())
            .ok()
            .filter(|url| is_bare(url) && url.host_str().is_some_and(|host| !host.is_empty()));
        let url =
            url.ok_or_else(|| refuse("write it like ldaps://host or ldap://host:389, with no DN and no credentials"))?;
        if url.scheme() == "ldap" && !spec.start_tls && !spec.insecure && !net::is_loopback(&url) {
            return Err(refuse("plain ldap:// needs startTls: true, a loopback host or insecure: true"));
        }
        refs.hosts.check(url.host_str().unwrap_or_default()).map_err(|why| refuse(&why))?;
        let bind = spec.auth.map(|auth| {
            Ok((auth.simple.dn.clone(), refs.credential(&auth.simple.secret_ref, &field_path.field("auth.simple"))?))
        });
        let tls = Arc::new(net::tls_config(spec.tls, refs, &field_path.field("tls"))?);
        let &Address { start_tls, ignore_referrals, timeout, .. } = spec;
        Ok(Arc::new(Self { url, side, start_tls, tls, bind: bind.transpose()?, ignore_referrals, timeout }))
    }

    pub fn is_encrypted(&self) -> bool {
        self.start_tls || self.url.scheme() == "ldaps"
    }

    pub fn name(&self) -> &str {
        self.url.as_str()
    }

    fn unreachable(&self, why: &str) -> Fault {
        self.side.unreachable().fault(format!("{}: {}", self.name(), printable(why, 300)))
    }

    fn lost(&self, error: LdapError) -> Fault {
        match error {
            LdapError::EndOfStream | LdapError::ResultRecv { .. } | LdapError::OpSend { .. } => {
                self.unreachable(CLOSED)
            }
            LdapError::Timeout { .. } => self.unreachable("it does not answer"),
            error => self.unreachable(&error.to_string()),
        }
    }

    /// An answer that is malformed or too large makes a source unusable. A target only counts as unreachable, since its
    /// other objects can be provisioned without the one that the answer was about.
    fn broken(&self, broken: &Broken) -> Fault {
        match broken {
            Broken::Refused(why) if self.side == Side::Source => {
                self.side.unusable().fault(format!("{}: {why}", self.name()))
            }
            Broken::OverBudget(refusal) => refusal.clone().into(),
            Broken::Io(error) if error.kind() == ErrorKind::UnexpectedEof => self.unreachable(CLOSED),
            broken => self.unreachable(&broken.to_string()),
        }
    }

    async fn open(&self) -> Result<Box<dyn Stream>, Broken> {
        let is_plain = self.url.scheme() == "ldap";
        let mut stream = stream::connect(&self.url, if is_plain { 389 } else { 636 }).await?;
        match (is_plain, self.start_tls) {
            (true, false) => return Ok(Box::new(stream)),
            (true, true) => start_tls(&mut stream).await?,
            (false, _) => {}
        }
        Ok(stream::encrypt(stream, &self.url, self.tls.clone()).await?)
    }

    pub async fn connect(self: &Arc<Self>) -> Result<Session, Fault> {
        self.connect_with(ConnectionPermit::acquire().await?).await
    }

    pub async fn connect_with(self: &Arc<Self>, permit: ConnectionPermit) -> Result<Session, Fault> {
        let opened = tokio::time::timeout(CONNECT_TIMEOUT, self.open()).await;
        let stream = opened.map_err(|elapsed| self.lost(elapsed.into()))?.map_err(|broken| self.broken(&broken))?;
        let transport = Transport::over(stream, permit).await.map_err(|error| self.lost(error))?;
        let mut session = Session { server: self.clone(), transport, root: Arc::default() };
        if let Some((dn, password)) = &self.bind {
            let bound = session.handle().simple_bind(dn, password.expose_secret()).await;
            let LdapResult { rc, text, .. } = bound.map_err(|error| session.lost(error))?;
            if rc != 0 {
                let text = printable(&text, 200);
                return Err(self
                    .side
                    .credentials()
                    .fault(format!("{} refused the bind (result {rc}) {text}", self.name()).trim_end()));
            }
        }
        let wanted =
            ["supportedControl", "supportedCapabilities", "namingContexts", "subschemaSubentry"].map(String::from);
        session.root = session.entry("", "(objectClass=*)", &wanted).await?.into();
        Ok(session)
    }
}

/// Reads no byte beyond the result, so that nothing sent in the clear can be mistaken for encrypted data.
async fn start_tls(stream: &mut TcpStream) -> Result<(), Broken> {
    stream.write_all(START_TLS).await?;
    let length = message::read_length(stream).await?;
    if length > MAX_START_TLS_RESULT_BYTES {
        return Err(Broken::Refused(net::MALFORMED));
    }
    let content = message::read_content(stream, length).await?;
    match Message::parse(&content).and_then(|message| message.result()).map_err(Broken::Refused)? {
        LdapResult { rc: 0, .. } => Ok(()),
        LdapResult { rc, text, .. } => {
            Err(std::io::Error::other(format!("it refused StartTLS (result {rc}) {text}")).into())
        }
    }
}

/// `field_path` is the field that holds `filter`.
pub fn check_filter(filter: Option<&str>, field_path: &FieldPath) -> Result<(), Problem> {
    match filter.map(|filter| ldap3::parse_filter(filter.trim())) {
        Some(Err(())) => {
            Err(field_path.field("filter").error("not an LDAP filter: write it like (&(objectClass=person)(mail=*))"))
        }
        _ => Ok(()),
    }
}

impl Session {
    /// The ldap3 handle, with the timeout set. The timeout lasts for one operation, so call this for each.
    pub fn handle(&mut self) -> &mut ldap3::Ldap {
        self.transport.ldap.with_timeout(self.server.timeout)
    }

    pub fn is_closed(&mut self) -> bool {
        self.transport.broken().is_some() || self.transport.ldap.is_closed()
    }

    /// The fault for a failed operation. It prefers the transport's cause, since ldap3 sees only a closed socket.
    pub fn lost(&self, error: LdapError) -> Fault {
        // ldap3's timeouts go on while the connection waits for memory, and so do the server's.
        let has_waited = self.transport.waits().any_within(self.server.timeout);
        match self.transport.broken() {
            None | Some(Broken::Io(_)) if has_waited => OverBudget::server_gave_up().into(),
            Some(broken) => self.server.broken(broken),
            None => self.server.lost(error),
        }
    }

    /// The fault for an answer that is malformed or exceeds a limit.
    pub fn refused(&self, why: &'static str) -> Fault {
        self.server.broken(&Broken::Refused(why))
    }

    /// The most specific naming context that contains all of these DNs.
    pub fn context_of(&self, bases: &[&str]) -> Option<String> {
        let holds_all = |context: &&str| bases.iter().all(|base| dn::is_within(base, context));
        self.root.texts("namingcontexts").filter(holds_all).max_by_key(|context| context.len()).map(String::from)
    }

    pub async fn schema(&self) -> Result<Schema, Fault> {
        let types = match self.root.text("subschemasubentry").map(String::from) {
            Some(dn) => self.entry(&dn, "(objectClass=subschema)", &["attributeTypes".into()]).await?,
            None => Entry::default(),
        };
        Ok(Schema::parse(types.texts("attributetypes")))
    }

    pub fn is_active_directory(&self) -> bool {
        self.root.texts("supportedcapabilities").any(|oid| oid == ACTIVE_DIRECTORY)
    }

    pub fn supports(&self, control: &str) -> bool {
        self.root.texts("supportedcontrol").any(|oid| oid == control)
    }

    pub fn unreadable(&self, why: impl std::fmt::Display) -> Fault {
        self.server.side.unusable().fault(format!("{}: {why}", self.server.name()))
    }
}
