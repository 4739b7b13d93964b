//! A connection to an LDAP server, and what the server says of itself.

mod entry;
mod search;

use std::sync::Arc;
use std::time::Duration;

use ldap3::{LdapConnAsync, LdapConnSettings, LdapError, LdapResult, StdStream};
use secrecy::{ExposeSecret, SecretString};
use tokio::net::TcpStream;
use tokio_util::task::AbortOnDropHandle;
use url::Url;

use crate::api::{LdapAuth, Tls};
use crate::model::text::printable;
use crate::model::{Fault, Place, Problem, Side, dn};
use crate::net::{self, Data};
pub use entry::*;
pub use search::*;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(20);
const ACTIVE_DIRECTORY: &str = "1.2.840.113556.1.4.800";

/// The fields that a source and a target share.
pub struct Address<'a> {
    pub url: &'a str,
    pub start_tls: bool,
    pub auth: Option<&'a LdapAuth>,
    pub tls: Option<&'a Tls>,
    pub insecure: bool,
    pub ignore_referrals: bool,
    /// For each message.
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

/// Its clones share the connection.
#[derive(Clone)]
pub struct Session {
    server: Arc<Server>,
    ldap: ldap3::Ldap,
    _driver: Arc<AbortOnDropHandle<ldap3::result::Result<()>>>,
    /// The root DSE.
    pub root: Arc<Entry>,
}

impl Server {
    pub fn new(spec: &Address, side: Side, data: &Data, place: &Place) -> Result<Arc<Self>, Problem> {
        let refuse = |why: &str| place.field("url").error(why);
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
        data.hosts.check(url.host_str().unwrap_or_default()).map_err(|why| refuse(&why))?;
        let bind = spec.auth.map(|auth| {
            Ok((auth.simple.dn.clone(), data.credential(&auth.simple.secret_ref, &place.field("auth.simple"))?))
        });
        let tls = Arc::new(net::tls_config(spec.tls, data, &place.field("tls"))?);
        let &Address { start_tls, ignore_referrals, timeout, .. } = spec;
        Ok(Arc::new(Self { url, side, start_tls, tls, bind: bind.transpose()?, ignore_referrals, timeout }))
    }

    pub fn is_encrypted(&self) -> bool {
        self.start_tls || self.url.scheme() == "ldaps"
    }

    pub fn name(&self) -> &str {
        self.url.as_str()
    }

    fn lost(&self, error: LdapError) -> Fault {
        let why = match error {
            LdapError::EndOfStream | LdapError::ResultRecv { .. } | LdapError::OpSend { .. } => {
                "the connection was closed".into()
            }
            LdapError::Timeout { .. } => "it does not answer".into(),
            error => printable(&error.to_string(), 300),
        };
        self.side.unreachable().fault(format!("{}: {why}", self.name()))
    }

    pub async fn connect(self: &Arc<Self>) -> Result<Session, Fault> {
        let connect = async {
            let port = self.url.port().unwrap_or(if self.url.scheme() == "ldaps" { 636 } else { 389 });
            let stream =
                TcpStream::connect(net::resolve(self.url.host_str().unwrap_or_default(), port).await?.as_slice())
                    .await?;
            stream.set_nodelay(true)?;
            let settings = LdapConnSettings::new().set_starttls(self.start_tls).set_config(self.tls.clone());
            LdapConnAsync::from_url_with_settings(
                settings.set_std_stream(StdStream::Tcp(stream.into_std()?)),
                &self.url,
            )
            .await
        };
        let connected =
            tokio::time::timeout(CONNECT_TIMEOUT, connect).await.unwrap_or_else(|elapsed| Err(elapsed.into()));
        let (connection, ldap) = connected.map_err(|error| self.lost(error))?;
        let mut session = Session {
            server: self.clone(),
            ldap,
            _driver: AbortOnDropHandle::new(tokio::spawn(connection.drive())).into(),
            root: Arc::default(),
        };
        if let Some((dn, password)) = &self.bind {
            let bound = session.handle().simple_bind(dn, password.expose_secret()).await;
            let LdapResult { rc, text, .. } = bound.map_err(|error| self.lost(error))?;
            if rc != 0 {
                let text = printable(&text.replace(password.expose_secret(), ""), 200);
                return Err(self
                    .side
                    .credentials()
                    .fault(format!("{} refused the bind (result {rc}) {text}", self.name())));
            }
        }
        let wanted =
            ["supportedControl", "supportedCapabilities", "namingContexts", "subschemaSubentry"].map(String::from);
        session.root = session.entry("", "(objectClass=*)", &wanted).await?.into();
        Ok(session)
    }
}

/// `place` is the field that holds `filter`.
pub fn check_filter(filter: Option<&str>, place: &Place) -> Result<(), Problem> {
    match filter.map(|filter| ldap3::parse_filter(filter.trim())) {
        Some(Err(())) => {
            Err(place.field("filter").error("not an LDAP filter: write it like (&(objectClass=person)(mail=*))"))
        }
        _ => Ok(()),
    }
}

impl Session {
    /// For one operation.
    pub fn handle(&mut self) -> &mut ldap3::Ldap {
        self.ldap.with_timeout(self.server.timeout)
    }

    pub fn is_closed(&mut self) -> bool {
        self.ldap.is_closed()
    }

    pub fn lost(&self, error: LdapError) -> Fault {
        self.server.lost(error)
    }

    /// The naming context that holds all of these.
    pub fn context_of(&self, bases: &[&str]) -> Option<String> {
        let holds_all = |context: &&str| bases.iter().all(|base| dn::is_within(base, context));
        self.root.texts("namingcontexts").filter(holds_all).max_by_key(|context| context.len()).map(String::from)
    }

    pub async fn schema(&mut self) -> Result<Schema, Fault> {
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
