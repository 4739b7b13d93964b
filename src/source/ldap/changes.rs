//! Three ways to learn which entries may have changed. Each gives only ids, and those entries are then read again.

use std::collections::{BTreeSet, HashSet};

use ldap3::asn1::{ASNTag, Integer, OctetString, Sequence, Tag, parse_tag, write};
use ldap3::controls::{
    EntryState, MakeCritical, RawControl, RefreshMode, SyncDone, SyncInfo, SyncRequest, SyncState, parse_syncinfo,
};
use ldap3::{ResultEntry, Scope};

use super::layout::Layout;
use crate::model::Fault;
use crate::net::ldap::{Paging, Search, Session, control, guid_of, uuid_text};
use crate::source::directory::Ledger;

pub const CONTENT_SYNC: &str = "1.3.6.1.4.1.4203.1.9.1.1";
const SYNC_STATE: &str = "1.3.6.1.4.1.4203.1.9.1.2";
const SYNC_DONE: &str = "1.3.6.1.4.1.4203.1.9.1.3";
pub const DIR_SYNC: &str = "1.2.840.113556.1.4.841";

/// Without a cookie to start from, no ids are kept.
pub struct Changes {
    pub ids: BTreeSet<String>,
    pub cookie: Vec<u8>,
}

fn id_of(uuid: Vec<u8>) -> Option<String> {
    uuid.try_into().ok().map(|bytes| uuid_text(&bytes))
}

impl Session {
    /// RFC 4533. `None` if the server refuses the search or the cookie.
    pub async fn content_sync(
        &mut self,
        layout: &Layout,
        cookie: Option<&[u8]>,
        ledger: &Ledger<'_>,
    ) -> Result<Option<Changes>, Fault> {
        let request = SyncRequest { mode: RefreshMode::RefreshOnly, cookie: cookie.map(Vec::from), reload_hint: false };
        let (mut ids, mut present, mut lists_present, mut next) =
            (BTreeSet::new(), HashSet::new(), false, cookie.map(Vec::from));
        let take = |message: ResultEntry| {
            let (uuids, are_present, newer) = match control(&message.1, SYNC_STATE).map(RawControl::parse::<SyncState>)
            {
                Some(state) => (vec![state.entry_uuid], matches!(state.state, EntryState::Present), state.cookie),
                None if message.is_intermediate() => match parse_syncinfo(message) {
                    SyncInfo::SyncIdSet { cookie, refresh_deletes, sync_uuids } => {
                        (Vec::from_iter(sync_uuids), !refresh_deletes, cookie)
                    }
                    SyncInfo::NewCookie(cookie) => (Vec::new(), false, Some(cookie)),
                    SyncInfo::RefreshDelete { cookie, .. } => (Vec::new(), false, cookie),
                    SyncInfo::RefreshPresent { cookie, .. } => (Vec::new(), true, cookie),
                },
                None => return,
            };
            let uuids = uuids.into_iter().filter(|_| cookie.is_some()).filter_map(id_of);
            if are_present {
                present.extend(uuids)
            } else {
                ids.extend(uuids)
            }
            (lists_present, next) = (lists_present || are_present, newer.or(next.take()));
        };
        let search = Search { base: &layout.base, filter: &layout.filter, attributes: &["1.1".into()] };
        let result = self.request(search, Scope::Subtree, vec![request.critical().into()], take).await?;
        let Some(done) =
            control(&result.ctrls, SYNC_DONE).filter(|_| result.rc == 0).map(RawControl::parse::<SyncDone>)
        else {
            return Ok(None);
        };
        // The server has then named what is still there, and not what is gone.
        if cookie.is_some() && (lists_present || !done.refresh_deletes) {
            ids.extend(ledger.ids_except(layout.kind, &present).await?);
        }
        Ok(done.cookie.or(next).map(|cookie| Changes { ids, cookie }))
    }

    /// Of the whole domain, since an entry may have moved out of the base. `None` if the server refuses.
    pub async fn dir_sync(&mut self, layouts: &[Layout], cookie: Option<&[u8]>) -> Result<Option<Changes>, Fault> {
        let Some(base) = self.context_of(&Vec::from_iter(layouts.iter().map(|layout| layout.base.as_str()))) else {
            return Ok(None);
        };
        let watched =
            layouts.iter().flat_map(|layout| layout.attributes().into_iter().chain(tested_by(&layout.filter)));
        let watched = watched
            .chain(["name", "isdeleted"].map(String::from))
            .map(|name| name.split(';').next().unwrap_or_default().to_owned());
        let attributes: Vec<_> = BTreeSet::from_iter(watched)
            .into_iter()
            .filter(|name| !["usnchanged", "distinguishedname"].contains(&name.as_str()))
            .collect();
        let search =
            Search { base: &base, filter: "(|(objectClass=person)(objectClass=group))", attributes: &attributes };
        let mut changes = Changes { ids: BTreeSet::new(), cookie: cookie.unwrap_or_default().into() };
        loop {
            let request = dir_sync_request(&changes.cookie);
            let take = |entry: ResultEntry| changes.ids.extend(guid_of(&entry.into()).filter(|_| cookie.is_some()));
            let result = self.request(search, Scope::Subtree, vec![request], take).await?;
            let reply = control(&result.ctrls, DIR_SYNC).filter(|_| result.rc == 0).and_then(dir_sync_reply);
            let Some((has_more, next)) = reply else { return Ok(None) };
            if std::mem::replace(&mut changes.cookie, next) == changes.cookie || !has_more {
                return Ok(Some(changes).filter(|_| !has_more));
            }
        }
    }

    /// Lists every id with its version, and holds them against the ledger.
    pub async fn scan(&mut self, layout: &Layout, ledger: &Ledger<'_>) -> Result<BTreeSet<String>, Fault> {
        let search = Search { base: &layout.base, filter: &layout.filter, attributes: &layout.stamp_attributes() };
        let (mut changed, mut seen, mut paging) = (BTreeSet::new(), HashSet::new(), Paging::at(Vec::new()));
        while let Some(entries) = self.page(search, &mut paging).await? {
            let ids = entries
                .iter()
                .map(|entry| layout.id(entry))
                .collect::<Result<Vec<_>, _>>()
                .map_err(|why| self.unreadable(why))?;
            let known = ledger.get(layout.kind, &ids).await?;
            for (id, entry) in ids.into_iter().zip(&entries) {
                let is_same = known
                    .get(&id)
                    .is_some_and(|item| !item.version.is_empty() && item.version == layout.version(entry, ledger.now));
                changed.extend((!is_same).then(|| id.clone()));
                seen.insert(id);
            }
        }
        changed.extend(ledger.ids_except(layout.kind, &seen).await?);
        Ok(changed)
    }
}

/// The attributes in a filter, in lower case.
pub fn tested_by(filter: &str) -> impl Iterator<Item = String> {
    let name = |test: &str| {
        test.chars().take_while(|c| c.is_ascii_alphanumeric() || *c == '-').collect::<String>().to_lowercase()
    };
    filter.split('(').map(name).filter(|name| !name.is_empty())
}

/// Flags, a size and the cookie. No flag is set: with "object security" it would need no right, but show no deletions.
fn dir_sync_request(cookie: &[u8]) -> RawControl {
    let integer = |inner| Tag::Integer(Integer { inner, ..Default::default() });
    let inner = vec![
        integer(0),
        integer(1 << 20),
        Tag::OctetString(OctetString { inner: cookie.into(), ..Default::default() }),
    ];
    let mut value = bytes::BytesMut::new();
    let encoded =
        write::encode_into(&mut value, Tag::Sequence(Sequence { inner, ..Default::default() }).into_structure());
    RawControl { ctype: DIR_SYNC.into(), crit: true, val: encoded.ok().map(|()| value.into()) }
}

/// Whether there is more, and the cookie.
fn dir_sync_reply(control: &RawControl) -> Option<(bool, Vec<u8>)> {
    let [more, _, cookie] = parse_tag(control.val.as_ref()?).ok()?.1.expect_constructed()?.try_into().ok()?;
    Some((more.expect_primitive()?.iter().any(|byte| *byte != 0), cookie.expect_primitive()?))
}
