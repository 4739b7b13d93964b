//! Searches. A search returns everything that matches or fails; it never passes off a partial answer as complete.

use std::time::Duration;

use ldap3::controls::{Control, RawControl};
use ldap3::{LdapError, LdapResult, Scope};
use tokio::sync::mpsc;
use tokio::time::timeout;

use super::message::{Message, Part};
use super::transport::Waiting;
use super::{Entry, Session};
use crate::model::text::printable;
use crate::model::{Fault, dn};
use crate::net::budget::Waits;
use crate::net::{MAX_RECORDS, MemoryBudget, Pages};

const MAX_ANSWER_BYTES: u64 = 4 << 30;

#[derive(Clone, Copy)]
pub struct Search<'a> {
    pub base: &'a str,
    pub filter: &'a str,
    pub attributes: &'a [String],
}

/// The answer to one search request, read message by message.
pub struct SearchResults<'a> {
    session: Session,
    base: &'a str,
    messages: mpsc::UnboundedReceiver<Waiting>,
    /// How many messages have been read so far.
    pub count: usize,
    bytes: u64,
    /// How long to wait for each message.
    pub timeout: Duration,
}

/// The value of a response control.
pub fn control<'a>(controls: &'a [Control], oid: &str) -> Option<&'a [u8]> {
    controls.iter().find_map(|Control(_, raw)| raw.val.as_deref().filter(|_| raw.ctype == oid))
}

impl SearchResults<'_> {
    /// The next part of the answer. The last is `Done`, and the caller must check its result code.
    pub async fn next(&mut self, budget: &mut MemoryBudget) -> Result<Part, Fault> {
        let session = &self.session;
        let waiting = session.transport.waits().timeout(self.timeout, self.messages.recv()).await;
        let waiting = waiting.map_err(|elapsed| session.server.lost(elapsed.into()))?;
        let waiting = waiting.ok_or_else(|| session.lost(LdapError::EndOfStream))?;
        (self.count, self.bytes) = (self.count + 1, self.bytes + waiting.content.len() as u64);
        let part = match Message::parse(&waiting.content) {
            _ if self.count > MAX_RECORDS => Err(Pages::ENDLESS),
            _ if self.bytes > MAX_ANSWER_BYTES => Err("the answer to one search is larger than 4 GiB"),
            message => message.and_then(|message| message.part(budget)),
        };
        let mut part = part.map_err(|why| session.refused(why))?;
        if !budget.try_reserve() {
            // The decoded form can be many times the size of the message, so it is not kept during the wait.
            drop(part);
            budget.reserve(&Waits::default()).await?;
            let again = Message::parse(&waiting.content).and_then(|message| message.part(&mut MemoryBudget::default()));
            part = again.map_err(|why| session.refused(why))?;
        }
        if let Part::Referral(addresses) = &part
            && let Some(address) = addresses.iter().find(|address| !session.can_do_without(address))
        {
            return Err(session.unreadable(format!(
                "a part of {} is on another server, {}; narrow the base, or set ignoreReferrals to do without that part",
                self.base,
                printable(address, 200)
            )));
        }
        Ok(part)
    }
}

impl Session {
    /// Sends a search request.
    pub async fn ask<'a>(
        &self,
        search: Search<'a>,
        scope: Scope,
        controls: Vec<RawControl>,
    ) -> Result<SearchResults<'a>, Fault> {
        let started = timeout(self.server.timeout, self.transport.search(search, scope, controls)).await;
        let messages = started.unwrap_or_else(|elapsed| Err(elapsed.into())).map_err(|error| self.lost(error))?;
        Ok(SearchResults {
            session: self.clone(),
            base: search.base,
            messages,
            count: 0,
            bytes: 0,
            timeout: self.server.timeout,
        })
    }

    /// Runs one search request and collects its entries. The caller must check the result code.
    pub async fn collect(
        &self,
        search: Search<'_>,
        scope: Scope,
        controls: Vec<RawControl>,
        budget: &mut MemoryBudget,
    ) -> Result<(Vec<Entry>, LdapResult), Fault> {
        let (mut answer, mut entries) = (self.ask(search, scope, controls).await?, Vec::new());
        loop {
            match answer.next(budget).await? {
                Part::Entry(entry, _) => entries.push(entry),
                Part::Done(result) => return Ok((entries, result)),
                Part::Referral(_) | Part::Intermediate(_) => {}
            }
        }
    }

    /// Whether a referral can be ignored. In Active Directory, a search of a whole domain always returns referrals to
    /// these partitions, which hold no people.
    fn can_do_without(&self, referral: &str) -> bool {
        let dn = dn::normal(referral.splitn(4, '/').nth(3).unwrap_or_default());
        let partitions = ["cn=configuration,", "dc=domaindnszones,", "dc=forestdnszones,"];
        self.server.ignore_referrals
            || (self.is_active_directory() && partitions.iter().any(|start| dn.starts_with(start)))
    }

    /// Fails unless the result of a search is a success.
    pub fn check(&self, result: &LdapResult, base: &str) -> Result<(), Fault> {
        let why = match result.rc {
            0 => return Ok(()),
            3 | 4 | 11 => "stopped at the server's limit; raise the account's size and time limits".into(),
            10 => "is referred to another server".into(),
            32 => "found no such entry, or the account may not see it".into(),
            code => format!("failed (result {code}) {}", printable(&result.text, 200)),
        };
        Err(self.unreadable(format!("the search of {} {why}", printable(base, 500))))
    }

    pub async fn entry(&self, dn: &str, filter: &str, attributes: &[String]) -> Result<Entry, Fault> {
        self.one(Search { base: dn, filter, attributes }, &mut MemoryBudget::default()).await
    }

    async fn one(&self, search: Search<'_>, budget: &mut MemoryBudget) -> Result<Entry, Fault> {
        let (mut found, result) = self.collect(search, Scope::Base, Vec::new(), budget).await?;
        self.check(&result, search.base).map(|()| found.pop().unwrap_or_default())
    }

    /// Fetches the remaining values of each ranged attribute. Active Directory returns a long list as
    /// `member;range=0-1499`, and the rest only on request.
    pub async fn complete_ranges(&self, entry: &mut Entry, budget: &mut MemoryBudget) -> Result<(), Fault> {
        let ranged: Vec<_> = entry.attributes.extract_if(.., |name, _| is_range(name)).collect();
        for (mut key, mut values) in ranged {
            let name = key.split(';').next().unwrap_or_default().to_owned();
            while !key.ends_with('*') {
                let start = format!("{name};range={}-", values.len());
                let search = Search { base: &entry.dn, filter: "(objectClass=*)", attributes: &[format!("{start}*")] };
                let mut rest = self.one(search, budget).await?.attributes.into_iter();
                let rest = rest.find(|(key, more)| key.starts_with(&start) && (key.ends_with('*') || !more.is_empty()));
                let (next, more) = rest.ok_or_else(|| {
                    self.unreadable(printable(&format!("{name} of {} is cut short", printable(&entry.dn, 200)), 300))
                })?;
                key = next;
                values.extend(more);
            }
            entry.add(name, values);
        }
        Ok(())
    }
}

pub(super) fn is_range(name: &str) -> bool {
    name.contains(";range=")
}
