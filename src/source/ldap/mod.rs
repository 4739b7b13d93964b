//! Active Directory, OpenLDAP, 389 Directory Server and other LDAP servers.
//!
//! After a full read, each cycle asks which entries may have changed, and reads those again.
//!
//! - `changes` finds those entries, by DirSync, by content sync, or by a scan of all ids.
//! - `cursor` says where the last read has ended, and `persist` has the server announce changes from there on.
//! - `sync_message` decodes the messages of a content sync.
//! - `layout` decides which attributes to request, and turns an entry into a cache item.
//! - `omissions` warns of people and members that the read leaves out.

mod changes;
mod cursor;
#[cfg(test)]
mod fuzz_tests;
mod layout;
mod omissions;
mod persist;
mod sync_message;

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;

use super::directory::{Cache, CacheStore, Directory, Feed, Item, Pulled, group_reads};
use super::{Setup, Source, SourceConfig, Wanted};
use crate::api::LdapSource;
use crate::model::{Digest, Fault, FieldPath, Kind, Problem, Problems, Side};
use crate::net::ldap::{Address, Ids, Search, Server, Session, check_filter};
use crate::net::{MemoryBudget, ResolvedRefs};
use crate::rules::Reads;
use changes::{CONTENT_SYNC, DIR_SYNC, Unusable, tested_by};
use cursor::{Cursor, Method};
use layout::Layout;

const IDS_PER_SEARCH: usize = 100;
const CONTAINERS: &str = "(|(objectClass=organizationalUnit)(objectClass=container)(objectClass=nsContainer)(objectClass=locality)\
    (objectClass=organization)(objectClass=organizationalRole)(objectClass=country)(objectClass=domain))";
/// These attributes change when a group or a role does, without the user's entry being reported as changed.
const COMPUTED: [&str; 3] = ["memberOf", "isMemberOf", "nsRole"];

impl SourceConfig for LdapSource {
    fn open(&self, setup: &Setup) -> Result<Box<dyn Source>, Problem> {
        Ok(Box::new(Directory(Ldap::new(self, setup.wanted, setup.refs, setup.field_path)?)))
    }

    fn gives_defaults_one_value(&self) -> bool {
        true
    }

    fn has_groups(&self) -> bool {
        self.groups.is_some()
    }
}

pub struct Ldap {
    server: Arc<Server>,
    spec: LdapSource,
    users: Reads,
    groups: Option<Reads>,
}

impl Ldap {
    pub fn new(
        spec: &LdapSource,
        wanted: Wanted,
        refs: &ResolvedRefs,
        field_path: &FieldPath,
    ) -> Result<Self, Problem> {
        for (field, search) in [("users", Some(&spec.users)), ("groups", spec.groups.as_ref())] {
            check_filter(search.and_then(|search| search.filter.as_deref()), &field_path.field(field))?;
        }
        let groups = wanted.needs_groups.then(|| group_reads(wanted));
        let &LdapSource { start_tls, insecure, ignore_referrals, .. } = spec;
        let (auth, tls, timeout) = (spec.auth.as_ref(), spec.tls.as_ref(), Duration::from_secs(120));
        let address = Address { url: &spec.url, start_tls, auth, tls, insecure, ignore_referrals, timeout };
        Ok(Self {
            server: Server::new(&address, Side::Source, refs, field_path)?,
            spec: spec.clone(),
            users: wanted.users.clone(),
            groups,
        })
    }

    async fn layouts(&self, session: &Session) -> Result<Vec<Layout>, Fault> {
        let groups =
            self.spec.groups.as_ref().zip(self.groups.as_ref()).map(|(search, reads)| (Kind::Group, search, reads));
        let schema = &session.schema().await?;
        let server = layout::Server {
            schema,
            ids: Ids::new(self.spec.id_attribute, session, schema),
            is_active_directory: session.is_active_directory(),
            references: &self.spec.references,
            has_groups: groups.is_some(),
        };
        let (kinds, mut problems) =
            ([(Kind::User, &self.spec.users, &self.users)].into_iter().chain(groups), Problems::default());
        let layouts =
            kinds.map(|(kind, search, reads)| Layout::new(kind, search, reads, &server, &mut problems)).collect();
        if problems.stop_job() { Err(Fault::Rules(problems.0)) } else { Ok(layouts) }
    }

    /// The cookie is taken before the read, so that whatever changes during the read is reported afterwards.
    async fn read_all(
        &self,
        session: &Session,
        layouts: &[Layout],
        cache: &mut Cache<'_>,
    ) -> Result<Option<Method>, Fault> {
        let scan = |why: &str| (Some(Method::Scan), Some(why.to_owned()));
        let read = computed(layouts.iter().flat_map(Layout::attributes));
        let tested = computed(layouts.iter().flat_map(|layout| tested_by(&layout.filter)));
        let method;
        (method, cache.state.note) = match (read, tested) {
            (Some(name), _) => (
                None,
                Some(format!(
                    "a rule reads {name}, whose changes the server does not report, so every cycle reads everyone; give the source its groups"
                )),
            ),
            (None, Some(name)) => scan(&format!(
                "a filter tests {name}, whose changes the server does not report, so every cycle scans all ids"
            )),
            (None, None) => session.start_following(layouts, cache).await?.map_or_else(scan, |feed| (Some(feed), None)),
        };
        for layout in layouts.iter().filter(|layout| layout.ids == Ids::Either) {
            // A scan fails if an entry's id has changed. Only the old cache can show that.
            if cache.count(layout.kind).await? > 0 {
                session.scan(layout, cache).await?;
            }
        }
        cache.clear().await?;
        for layout in layouts {
            *(if layout.kind == Kind::User { &mut cache.state.users_lack } else { &mut cache.state.groups_lack }) =
                layout.lacks.clone();
            session.read(layout, &layout.filter, cache, |_| ()).await?;
        }
        Ok(method)
    }
}

/// The first of `COMPUTED` that is among these attributes.
fn computed(mut attributes: impl Iterator<Item = String>) -> Option<&'static str> {
    attributes.find_map(|attribute| COMPUTED.into_iter().find(|name| name.eq_ignore_ascii_case(&attribute)))
}

#[async_trait]
impl Feed for Ldap {
    async fn pull(&self, cursor: Option<&str>, cache: &mut Cache<'_>) -> Result<Pulled, Fault> {
        let session = self.server.connect().await?;
        let Some(stored) = cursor else {
            let layouts = self.layouts(&session).await?;
            let tree = session.tree(&layouts).await?;
            let method = self.read_all(&session, &layouts, cache).await?;
            cache.state.omissions = session.omissions(&self.spec, &layouts).await?;
            return Ok(Pulled::To(method.map(|method| Cursor { layouts, method, tree }.text())));
        };
        let Ok(mut cursor) = serde_json::from_str(stored) else { return Ok(Pulled::NeedsFullRead) };
        if !session.follow(&mut cursor, cache).await? {
            return Ok(Pulled::NeedsFullRead);
        }
        // While a cookie stays the same, so does the directory.
        let next = cursor.text();
        if next != stored || matches!(cursor.method, Method::Scan) {
            cache.state.omissions = session.omissions(&self.spec, &cursor.layouts).await?;
        }
        Ok(Pulled::To(Some(next)))
    }

    async fn watch(&self, cache: &dyn CacheStore, changed: &(dyn Fn() + Sync)) {
        persist::watch(&self.server, cache, changed).await;
    }
}

impl Session {
    /// The server's feed of changes, from now on. If none can be used, gives a note that says why.
    async fn start_following(
        &self,
        layouts: &[Layout],
        cache: &Cache<'_>,
    ) -> Result<Result<Method, &'static str>, Fault> {
        const NO_DIR_SYNC: &str =
            "DirSync is refused, so every cycle scans all ids; grant the account Replicating Directory Changes";
        const NO_CONTENT_SYNC: &str = "content sync is not offered to the account, so every cycle scans all ids";
        const OTHER_IDS: &str = "content sync does not report entries by their ids, so every cycle scans all ids";
        if self.is_active_directory() {
            let changes = if self.supports(DIR_SYNC) { self.dir_sync(layouts, None).await? } else { None };
            return Ok(changes.map(|changes| Method::DirSync(changes.cookie)).ok_or(NO_DIR_SYNC));
        }
        if !self.supports(CONTENT_SYNC) {
            return Ok(Err(NO_CONTENT_SYNC));
        }
        let mut cookies = Vec::new();
        for layout in layouts {
            match self.content_sync(layout, None, cache).await? {
                Ok(changes) => cookies.push(changes.cookie),
                Err(Unusable::Refused) => return Ok(Err(NO_CONTENT_SYNC)),
                Err(Unusable::OtherIds) => return Ok(Err(OTHER_IDS)),
            }
        }
        Ok(Ok(Method::ContentSync(cookies)))
    }

    /// Reads the changed entries into the cache, and advances the cursor. Returns false if a full read is needed.
    async fn follow(
        &self,
        Cursor { layouts, method, tree }: &mut Cursor,
        cache: &mut Cache<'_>,
    ) -> Result<bool, Fault> {
        let (mut ids, mut unproven) = (BTreeSet::new(), BTreeSet::new());
        if let Method::DirSync(cookie) = method {
            let Some(changes) = self.dir_sync(layouts, Some(cookie)).await? else { return Ok(false) };
            (ids, *cookie) = (changes.ids, changes.cookie);
        }
        for (index, layout) in layouts.iter().enumerate() {
            match method {
                Method::DirSync(_) => {}
                Method::Scan => {
                    let Some(changed) = self.scan(layout, cache).await? else { return Ok(false) };
                    ids = changed;
                }
                Method::ContentSync(cookies) => {
                    let Ok(changes) = self.content_sync(layout, Some(&cookies[index]), cache).await? else {
                        return Ok(false);
                    };
                    (ids, unproven, cookies[index]) = (changes.ids, changes.unproven, changes.cookie);
                }
            }
            // An entry counts as gone only if a search for its id finds nothing.
            for ids in Vec::from_iter(ids.iter().cloned()).chunks(IDS_PER_SEARCH) {
                let mut absent: BTreeSet<_> = ids.iter().cloned().collect();
                self.read(layout, &layout.filter_for(ids), cache, |id| _ = absent.remove(id)).await?;
                if !absent.is_disjoint(&unproven) {
                    return Ok(false);
                }
                cache.put(layout.kind, absent.into_iter().map(|id| (id, Item::absent())).collect()).await?;
            }
            if let Some(filter) = layout.dynamic_groups() {
                self.read(layout, &filter, cache, |_| ()).await?;
            }
        }
        Ok(self.tree(layouts).await? == *tree)
    }

    async fn read(
        &self,
        layout: &Layout,
        filter: &str,
        cache: &mut Cache<'_>,
        mut found: impl FnMut(&String) + Send,
    ) -> Result<(), Fault> {
        let attributes = layout.attributes();
        let mut listing = self.list(Search { base: &layout.base, filter, attributes: &attributes });
        while let Some(entries) = listing.next().await? {
            let items = entries.into_iter().map(|entry| layout.item(&entry, cache.now)).collect::<Result<Vec<_>, _>>();
            let items = items.map_err(|why| self.unreadable(why))?;
            items.iter().for_each(|(id, _)| found(id));
            cache.put(layout.kind, items).await?;
        }
        Ok(())
    }

    async fn tree(&self, layouts: &[Layout]) -> Result<String, Fault> {
        let (mut names, mut budget) = (BTreeSet::new(), MemoryBudget::default());
        for base in BTreeSet::from_iter(layouts.iter().map(|layout| &layout.base)) {
            let attributes = &layouts[0].ids.attributes();
            let mut listing = self.list(Search { base, filter: CONTAINERS, attributes });
            while let Some(entries) = listing.next().await? {
                for entry in entries {
                    let id = layouts[0].ids.of(&entry);
                    let (Ok(text) | Err(text)) = &id;
                    budget.keep([text, &entry.dn], |why| self.refused(why)).await?;
                    names.insert((id, entry.dn));
                }
            }
        }
        Ok(Digest::of(format!("{names:?}")))
    }
}
