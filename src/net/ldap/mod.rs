//! A connection to an LDAP server. A search either gives all that it should, or fails.

mod entry;

use std::sync::Arc;
use std::time::Duration;

use ldap3::controls::{Control, PagedResults, RawControl};
use ldap3::{LdapConnAsync, LdapConnSettings, LdapError, LdapResult, ResultEntry, Scope, StdStream, parse_refs};
use secrecy::{ExposeSecret, SecretString};
use tokio::net::TcpStream;
use tokio_util::task::AbortOnDropHandle;
use url::Url;

use crate::api::{LdapAuth, Tls};
use crate::model::text::printable;
use crate::model::{Fault, Place, Problem, Side, dn};
use crate::net::{self, Data, Pages};
pub use entry::*;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(20);
pub const PAGE_SIZE: usize = 500;
const MAX_HELD_BYTES: u64 = 128 << 20;
const MAX_STREAMED_BYTES: u64 = 4 << 30;
const PAGED_RESULTS: &str = "1.2.840.113556.1.4.319";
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

#[derive(Clone, Copy)]
pub struct Search<'a> {
    pub base: &'a str,
    pub filter: &'a str,
    pub attributes: &'a [String],
}

pub struct Paging {
    /// Empty at first, and `None` after the last page.
    pub cookie: Option<Vec<u8>>,
    pages: Pages,
}

impl Paging {
    pub fn at(cookie: Vec<u8>) -> Self {
        Self { cookie: Some(cookie), pages: Pages::default() }
    }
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

/// The value of a response control.
pub fn control<'a>(controls: &'a [Control], oid: &str) -> Option<&'a RawControl> {
    controls.iter().map(|Control(_, raw)| raw).find(|raw| raw.ctype == oid && raw.val.is_some())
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

    /// One request, with all its entries. The caller judges the result.
    pub async fn collect(
        &mut self,
        search: Search<'_>,
        scope: Scope,
        controls: Vec<RawControl>,
    ) -> Result<(Vec<Entry>, LdapResult), Fault> {
        let mut entries = Vec::new();
        let result =
            self.request_within(MAX_HELD_BYTES, search, scope, controls, |entry| entries.push(entry.into())).await?;
        Ok((entries, result))
    }

    /// One request, of whose entries the caller keeps little.
    pub async fn request(
        &mut self,
        search: Search<'_>,
        scope: Scope,
        controls: Vec<RawControl>,
        take: impl FnMut(ResultEntry) + Send,
    ) -> Result<LdapResult, Fault> {
        self.request_within(MAX_STREAMED_BYTES, search, scope, controls, take).await
    }

    async fn request_within(
        &mut self,
        limit: u64,
        search: Search<'_>,
        scope: Scope,
        controls: Vec<RawControl>,
        mut take: impl FnMut(ResultEntry) + Send,
    ) -> Result<LdapResult, Fault> {
        let (server, ldap) = (self.server.clone(), self.handle().with_controls(controls));
        let mut stream = ldap
            .streaming_search(search.base, scope, search.filter, search.attributes.to_vec())
            .await
            .map_err(|error| server.lost(error))?;
        let (mut referrals, mut size) = (Vec::new(), 0);
        while let Some(message) = stream.next().await.map_err(|error| server.lost(error))? {
            size += size_in_memory(&message.0);
            if size > limit {
                return Err(self.unreadable(format!("the answer to one search is larger than {} MiB", limit >> 20)));
            }
            if message.is_ref() { referrals.extend(parse_refs(message.0)) } else { take(message) }
        }
        let result = stream.finish().await;
        match referrals.iter().find(|referral| !server.ignore_referrals && !self.holds_no_people(referral)) {
            Some(referral) => Err(self.unreadable(format!(
                "a part of {} is on another server, {}; narrow the base, or set ignoreReferrals to do without that part",
                search.base,
                printable(referral, 200)
            ))),
            None => Ok(result),
        }
    }

    /// A search of a whole domain always refers to these partitions.
    fn holds_no_people(&self, referral: &str) -> bool {
        let dn = dn::normal(referral.splitn(4, '/').nth(3).unwrap_or_default());
        self.is_active_directory()
            && ["cn=configuration,", "dc=domaindnszones,", "dc=forestdnszones,"]
                .iter()
                .any(|start| dn.starts_with(start))
    }

    pub fn check(&self, result: &LdapResult, base: &str) -> Result<(), Fault> {
        let why = match result.rc {
            0 => return Ok(()),
            3 | 4 | 11 => "stopped at the server's limit; raise the account's size and time limits".into(),
            10 => "is referred to another server".into(),
            32 => "found no such entry, or the account may not see it".into(),
            code => format!("failed (result {code}) {}", printable(&result.text, 200)),
        };
        Err(self.unreadable(format!("the search of {base} {why}")))
    }

    pub async fn entry(&mut self, dn: &str, filter: &str, attributes: &[String]) -> Result<Entry, Fault> {
        let (mut found, result) =
            self.collect(Search { base: dn, filter, attributes }, Scope::Base, Vec::new()).await?;
        self.check(&result, dn).map(|()| found.pop().unwrap_or_default())
    }

    /// The next page of a subtree.
    pub async fn page(&mut self, search: Search<'_>, paging: &mut Paging) -> Result<Option<Vec<Entry>>, Fault> {
        self.page_of(PAGE_SIZE, search, paging).await
    }

    pub async fn page_of(
        &mut self,
        size: usize,
        search: Search<'_>,
        paging: &mut Paging,
    ) -> Result<Option<Vec<Entry>>, Fault> {
        let Some(sent) = paging.cookie.take() else { return Ok(None) };
        let request = PagedResults { size: size.min(PAGE_SIZE) as i32, cookie: sent };
        let (mut entries, result) = self.collect(search, Scope::Subtree, vec![request.into()]).await?;
        self.check(&result, search.base)?;
        paging
            .pages
            .advance(&Vec::from_iter(entries.iter().map(|entry| &entry.dn)))
            .map_err(|why| self.unreadable(why))?;
        paging.cookie = control(&result.ctrls, PAGED_RESULTS)
            .map(|raw| raw.parse::<PagedResults>().cookie)
            .filter(|next| !next.is_empty());
        for entry in &mut entries {
            self.complete_ranges(entry).await?;
        }
        Ok(Some(entries))
    }

    /// Active Directory gives a long list as `member;range=0-1499`, and the rest only when asked.
    pub async fn complete_ranges(&mut self, entry: &mut Entry) -> Result<(), Fault> {
        let ranged: Vec<_> = entry.attributes.extract_if(.., |name, _| name.contains(";range=")).collect();
        for (mut key, mut values) in ranged {
            let name = key.split(';').next().unwrap_or_default().to_owned();
            while !key.ends_with('*') {
                let start = format!("{name};range={}-", values.len());
                let rest = self.entry(&entry.dn, "(objectClass=*)", &[format!("{start}*")]).await?.attributes;
                let rest = rest
                    .into_iter()
                    .find(|(key, more)| key.starts_with(&start) && (key.ends_with('*') || !more.is_empty()));
                let (next, more) = rest
                    .ok_or_else(|| self.unreadable(format!("{name} of {} is cut short", printable(&entry.dn, 200))))?;
                key = next;
                values.extend(more);
            }
            entry.attributes.entry(name).or_default().extend(values);
        }
        Ok(())
    }
}
