//! Searches. One either gives all that it should, or fails.

use ldap3::controls::{Control, PagedResults, RawControl};
use ldap3::{LdapResult, ResultEntry, Scope, parse_refs};

use super::{Entry, Session, size_in_memory};
use crate::model::text::printable;
use crate::model::{Fault, dn};
use crate::net::Pages;

pub const PAGE_SIZE: usize = 500;
const MAX_HELD_BYTES: u64 = 128 << 20;
const MAX_STREAMED_BYTES: u64 = 4 << 30;
const PAGED_RESULTS: &str = "1.2.840.113556.1.4.319";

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

/// The value of a response control.
pub fn control<'a>(controls: &'a [Control], oid: &str) -> Option<&'a RawControl> {
    controls.iter().map(|Control(_, raw)| raw).find(|raw| raw.ctype == oid && raw.val.is_some())
}

impl Session {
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
        let (mut referrals, mut count, mut size) = (Vec::new(), 0, 0);
        while let Some(message) = stream.next().await.map_err(|error| server.lost(error))? {
            (count, size) = (count + 1, size + size_in_memory(&message.0));
            // One page of large groups may be of any size.
            if size > limit && count > 2 * PAGE_SIZE {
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
