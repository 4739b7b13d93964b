//! Reads entries, and turns DNs into ids and back.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::sync::Arc;

use ldap3::{LdapResult, Scope, ldap_escape};

use super::attributes::{ACTIVE, DN, PARENT};
use super::layout::Layout;
use crate::model::text::printable;
use crate::model::{Account, Fault, Kind, Outage, Value, dn};
use crate::net::MemoryBudget;
use crate::net::ldap::{Entry, Ids, Schema, Search, Session, changed_id};
use crate::target::TargetError;

/// How many filters are combined with OR in one search.
const TESTS_PER_SEARCH: usize = 100;
pub const NO_SUCH_OBJECT: u32 = 32;
/// Active Directory's own code for a `sAMAccountName` that it does not allow.
const INVALID_ACCOUNT_NAME: &str = "00000523:";

/// A connection, with the schema and the layouts that were worked out when it was opened.
#[derive(Clone)]
pub struct Directory {
    pub session: Session,
    pub schema: Arc<Schema>,
    pub ids: Ids,
    pub users: Arc<Layout>,
    pub groups: Option<Arc<Layout>>,
    pub is_encrypted: bool,
}

/// Converts a fault in a request about one object. A lost connection fails only that request: the next one reconnects.
pub fn request_error(fault: Fault) -> TargetError {
    match fault {
        Fault::Outage { reason: Outage::TargetUnreachable, message } => TargetError::Unavailable(message),
        fault => fault.into(),
    }
}

/// Classifies a failed operation by its result code (RFC 4511).
pub fn refusal(result: &LdapResult) -> TargetError {
    let name = result.to_string();
    let name = name.split_once(',').map_or(name.as_str(), |(code, _)| code).trim_start_matches("rc=");
    let words = printable(result.text.trim_end_matches(['\0', '\n']), 300);
    // Active Directory's own error code is put before the first colon, with the status. That part is still shown when
    // the server's message is hidden.
    let has_code = words.split_once(": ").is_some_and(|(code, _)| code.len() == 8 && hex::decode(code).is_ok());
    let message = format!("the directory answered {name}{} {words}", if has_code { "," } else { ":" });
    let message = message.trim_end_matches(": ").to_owned();
    match result.rc {
        // Active Directory and OpenLDAP's `unique` overlay report a duplicate name as a constraint violation (19).
        19 | 68 => TargetError::Conflict(message),
        8 | 10 | 13 | 48..=50 => TargetError::Denied(message),
        80 if words.starts_with(INVALID_ACCOUNT_NAME) => TargetError::Rejected(message),
        1 | 3 | 11 | 51 | 52 | 80 => TargetError::Unavailable(message),
        _ => TargetError::Rejected(message),
    }
}

impl Directory {
    pub fn layout(&self, kind: Kind) -> Arc<Layout> {
        self.groups.as_ref().filter(|_| kind == Kind::Group).unwrap_or(&self.users).clone()
    }

    pub fn is_active_directory(&self) -> bool {
        self.session.is_active_directory()
    }

    pub async fn search(&mut self, search: Search<'_>, scope: Scope) -> Result<(Vec<Entry>, LdapResult), TargetError> {
        self.session.collect(search, scope, Vec::new(), &mut MemoryBudget::default()).await.map_err(request_error)
    }

    /// Finds the entries that match any of the filters in `tests`. If some are not below the base, the whole naming
    /// context is searched: an entry that was moved by hand still exists.
    async fn find_entries(
        &mut self,
        kind: Kind,
        tests: &[String],
        asked: &[String],
    ) -> Result<Vec<Entry>, TargetError> {
        let layout = self.layout(kind);
        let search = Search { base: &layout.base, filter: &format!("(|{})", tests.concat()), attributes: asked };
        let (entries, result) = self.search(search, Scope::Subtree).await?;
        self.session.check(&result, &layout.base)?;
        if let Some(base) = &self.session.context_of(&[&layout.base]).filter(|_| entries.len() < tests.len()) {
            let (more, result) = self.search(Search { base, ..search }, Scope::Subtree).await?;
            // The bind account may have no right to search there.
            if result.rc != NO_SUCH_OBJECT {
                self.session.check(&result, base)?;
                return Ok(more);
            }
        }
        Ok(entries)
    }

    /// The id and the DN of each user that matches any of the filters in `tests`.
    async fn locate(&mut self, tests: &[String]) -> Result<Vec<(String, String)>, TargetError> {
        let (asked, mut all, mut budget) = (self.ids.attributes(), Vec::new(), MemoryBudget::default());
        for tests in tests.chunks(TESTS_PER_SEARCH) {
            for entry in self.find_entries(Kind::User, tests, &asked).await? {
                let id = self.id(&entry)?;
                budget.keep([&id, &entry.dn], |why| request_error(self.session.refused(why))).await?;
                all.push((id, entry.dn));
            }
        }
        Ok(all)
    }

    pub async fn entry(&mut self, kind: Kind, id: &str) -> Result<Entry, TargetError> {
        let (test, layout) = (self.ids.filter(id), self.layout(kind));
        let entry = self.find_entries(kind, &[test], &layout.asked).await?.pop().ok_or(TargetError::Gone)?;
        match self.id(&entry)?.eq_ignore_ascii_case(id) {
            true => Ok(entry),
            false => Err(self.session.unreadable(changed_id(&entry.dn, id)).into()),
        }
    }

    pub fn id(&self, entry: &Entry) -> Result<String, TargetError> {
        self.ids.of(entry).map_err(|why| self.session.unreadable(why).into())
    }

    /// Fails unless the base exists, and it or an entry below it shows an id. An account without one could be created,
    /// but never found again.
    pub async fn check_ids(&mut self, layout: &Layout) -> Result<(), TargetError> {
        let attributes = &self.ids.attributes();
        let base = self.session.entry(&layout.base, "(objectClass=*)", attributes).await?;
        if self.id(&base).is_ok() {
            return Ok(());
        }
        let search = Search { base: &layout.base, filter: &layout.filter, attributes };
        let first = self.session.page(1, search, Vec::new()).await?.0.pop();
        self.id(&first.unwrap_or(Entry { dn: layout.base.clone(), ..base })).map(drop)
    }

    /// Maps users' ids to their DNs. Users that do not exist are left out.
    pub async fn dns(&mut self, ids: &[String]) -> Result<HashMap<String, String>, TargetError> {
        let tests: Vec<_> = ids.iter().map(|id| self.ids.filter(id)).collect();
        let (found, asked) = (self.locate(&tests).await?, HashSet::<_>::from_iter(ids));
        if found.iter().any(|(id, _)| !asked.contains(id)) {
            // An entry that was found by one id shows another. `entry` fails on it, and names the setting.
            for id in ids {
                if let Err(fault @ TargetError::Fault(_)) = self.entry(Kind::User, id).await {
                    return Err(fault);
                }
            }
        }
        Ok(found.into_iter().collect())
    }

    /// Maps users' normalized DNs to their ids. Users that do not exist or do not match `filter` are left out.
    pub async fn ids(&mut self, dns: BTreeSet<&str>, filter: &str) -> Result<HashMap<String, String>, TargetError> {
        let name = if self.is_active_directory() { "distinguishedName" } else { "entryDN" };
        let tests: Vec<_> = dns
            .into_iter()
            .filter(|dn| !dn.is_empty())
            .map(|dn| format!("(&({name}={}){filter})", ldap_escape(dn)))
            .collect();
        Ok(self.locate(&tests).await?.into_iter().map(|(id, dn)| (dn::normal(&dn), id)).collect())
    }

    pub async fn accounts(&mut self, kind: Kind, entries: &[Entry]) -> Result<Vec<Account>, TargetError> {
        let layout = self.layout(kind);
        let references = layout.fields.iter().filter(|(field, _)| field.is_reference);
        let dns =
            references.flat_map(|(_, attribute)| entries.iter().flat_map(|entry| entry.texts(attribute))).collect();
        let ids = self.ids(dns, "").await?;
        let value = |entry: &Entry, (field, attribute): &(crate::target::Field, String)| match field.name.as_str() {
            DN => entry.dn.as_str().into(),
            PARENT => dn::split(&entry.dn).1.into(),
            ACTIVE => layout.lock.and_then(|lock| lock.is_open(entry)).map(Value::from).unwrap_or_default(),
            _ => {
                let resolved = |text: &str| field.is_reference.then(|| ids.get(&dn::normal(text)).cloned()).flatten();
                Value::of_items(
                    entry.texts(attribute).map(|text| resolved(text).unwrap_or(text.into()).into()).collect(),
                )
            }
        };
        let account = |entry: &Entry| {
            let values = layout.fields.iter().map(|field| (field.0.name.clone(), value(entry, field))).collect();
            Ok(Account { id: self.id(entry)?, values })
        };
        entries.iter().map(account).collect()
    }

    pub async fn account(&mut self, kind: Kind, entry: Entry) -> Result<Account, TargetError> {
        self.accounts(kind, &[entry]).await?.pop().ok_or(TargetError::Gone)
    }
}
