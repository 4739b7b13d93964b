//! A connection to the server. A search either gives all that it should, or fails.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use ldap3::controls::{Control, PagedResults, RawControl};
use ldap3::{
    LdapConnAsync, LdapConnSettings, LdapError, LdapResult, ResultEntry, Scope, SearchEntry, StdStream, parse_refs,
};
use secrecy::{ExposeSecret, SecretString};
use tokio::net::TcpStream;
use tokio_util::task::AbortOnDropHandle;
use url::Url;

use super::dn;
use crate::api::LdapSource;
use crate::model::text::printable;
use crate::model::{Fault, Outage, Place, Problem};
use crate::net::{self, Data};
use crate::source::unreadable;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(20);
/// For each message.
const TIMEOUT: Duration = Duration::from_secs(120);
const PAGE_SIZE: i32 = 500;
const PAGED_RESULTS: &str = "1.2.840.113556.1.4.319";
const ACTIVE_DIRECTORY: &str = "1.2.840.113556.1.4.800";

pub struct Server {
    url: Url,
    start_tls: bool,
    tls: Arc<rustls::ClientConfig>,
    bind: Option<(String, SecretString)>,
    ignore_referrals: bool,
}

pub struct Session<'a> {
    server: &'a Server,
    ldap: ldap3::Ldap,
    _driver: AbortOnDropHandle<ldap3::result::Result<()>>,
    /// The root DSE.
    pub root: Entry,
}

#[derive(Default)]
pub struct Entry {
    pub dn: String,
    /// By name in lower case.
    pub attributes: BTreeMap<String, Vec<Vec<u8>>>,
}

#[derive(Clone, Copy)]
pub struct Search<'a> {
    pub base: &'a str,
    pub filter: &'a str,
    pub attributes: &'a [String],
}

impl From<ResultEntry> for Entry {
    fn from(entry: ResultEntry) -> Self {
        let SearchEntry { dn, attrs, bin_attrs } = SearchEntry::construct(entry);
        let text = attrs.into_iter().map(|(name, values)| (name, values.into_iter().map(String::into_bytes).collect()));
        Self { dn, attributes: text.chain(bin_attrs).map(|(name, values)| (name.to_lowercase(), values)).collect() }
    }
}

impl Entry {
    pub fn values(&self, name: &str) -> &[Vec<u8>] {
        self.attributes.get(name).map_or(&[], Vec::as_slice)
    }

    pub fn texts(&self, name: &str) -> impl Iterator<Item = &str> + use<'_> {
        self.values(name).iter().filter_map(|value| std::str::from_utf8(value).ok())
    }

    pub fn text(&self, name: &str) -> Option<&str> {
        self.texts(name).next()
    }
}

impl Server {
    pub fn new(spec: &LdapSource, data: &Data, place: &Place) -> Result<Self, Problem> {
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
        let bind = spec.auth.as_ref().map(|auth| {
            Ok((auth.simple.dn.clone(), data.credential(&auth.simple.secret_ref, &place.field("auth.simple"))?))
        });
        let tls = Arc::new(net::tls_config(spec.tls.as_ref(), data, &place.field("tls"))?);
        Ok(Self {
            url,
            start_tls: spec.start_tls,
            tls,
            bind: bind.transpose()?,
            ignore_referrals: spec.ignore_referrals,
        })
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
        Outage::SourceUnreachable.fault(format!("{}: {why}", self.name()))
    }

    pub async fn connect(&self) -> Result<Session<'_>, Fault> {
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
            server: self,
            ldap,
            _driver: AbortOnDropHandle::new(tokio::spawn(connection.drive())),
            root: Entry::default(),
        };
        if let Some((dn, password)) = &self.bind {
            let bound = session.ldap.with_timeout(TIMEOUT).simple_bind(dn, password.expose_secret()).await;
            let LdapResult { rc, text, .. } = bound.map_err(|error| self.lost(error))?;
            if rc != 0 {
                let text = printable(&text.replace(password.expose_secret(), ""), 200);
                return Err(
                    Outage::SourceCredentials.fault(format!("{} refused the bind (result {rc}) {text}", self.name()))
                );
            }
        }
        let wanted =
            ["supportedControl", "supportedCapabilities", "namingContexts", "subschemaSubentry"].map(String::from);
        session.root = session.entry("", "(objectClass=*)", &wanted).await?;
        Ok(session)
    }
}

/// The value of a response control.
pub fn control<'a>(controls: &'a [Control], oid: &str) -> Option<&'a RawControl> {
    controls.iter().map(|Control(_, raw)| raw).find(|raw| raw.ctype == oid && raw.val.is_some())
}

impl Session<'_> {
    pub fn is_active_directory(&self) -> bool {
        self.root.texts("supportedcapabilities").any(|oid| oid == ACTIVE_DIRECTORY)
    }

    pub fn supports(&self, control: &str) -> bool {
        self.root.texts("supportedcontrol").any(|oid| oid == control)
    }

    pub fn unreadable(&self, why: impl std::fmt::Display) -> Fault {
        unreadable(self.server.name(), why)
    }

    /// One request. The caller judges the result.
    pub async fn request(
        &mut self,
        search: Search<'_>,
        scope: Scope,
        controls: Vec<RawControl>,
        mut take: impl FnMut(ResultEntry) + Send,
    ) -> Result<LdapResult, Fault> {
        let (server, ldap) = (self.server, self.ldap.with_timeout(TIMEOUT).with_controls(controls));
        let mut stream = ldap
            .streaming_search(search.base, scope, search.filter, search.attributes.to_vec())
            .await
            .map_err(|error| server.lost(error))?;
        let mut referrals = Vec::new();
        while let Some(message) = stream.next().await.map_err(|error| server.lost(error))? {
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

    fn check(&self, result: &LdapResult, base: &str) -> Result<(), Fault> {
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
        let mut found = None;
        let result = self
            .request(Search { base: dn, filter, attributes }, Scope::Base, Vec::new(), |entry| {
                found = Some(entry.into())
            })
            .await?;
        self.check(&result, dn).map(|()| found.unwrap_or_default())
    }

    /// The next page of a subtree. `cookie` starts empty, and is `None` after the last page.
    pub async fn page(
        &mut self,
        search: Search<'_>,
        cookie: &mut Option<Vec<u8>>,
    ) -> Result<Option<Vec<Entry>>, Fault> {
        let Some(sent) = cookie.take() else { return Ok(None) };
        let (paging, mut entries) = (PagedResults { size: PAGE_SIZE, cookie: sent }, Vec::new());
        let result =
            self.request(search, Scope::Subtree, vec![paging.into()], |entry| entries.push(entry.into())).await?;
        self.check(&result, search.base)?;
        *cookie = control(&result.ctrls, PAGED_RESULTS)
            .map(|raw| raw.parse::<PagedResults>().cookie)
            .filter(|next| !next.is_empty());
        for entry in &mut entries {
            self.complete_ranges(entry).await?;
        }
        Ok(Some(entries))
    }

    /// Active Directory gives a long list as `member;range=0-1499`, and the rest only when asked.
    async fn complete_ranges(&mut self, entry: &mut Entry) -> Result<(), Fault> {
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
