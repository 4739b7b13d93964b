//! The stored copy of a directory, and what has changed in it.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};

use jiff::Timestamp;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::stored::{CacheState, CacheStore, CacheWrite, Item, NameOwner};
use super::{Assigned, Listed};
use crate::model::{Fault, Kind};
use crate::source::Request;

pub const PAGE: usize = 500;
/// With more changes than this, the whole cache is sent to the engine.
const MAX_CHANGES: usize = 5000;

/// A directory's cache, opened for one read.
pub struct Cache<'a> {
    pub(super) store: &'a dyn CacheStore,
    pub now: Timestamp,
    pub state: CacheState,
    stored_state: CacheState,
    has_changed: bool,
    /// The items that have changed since the engine's watermark, each with whether it is new. `None` if the whole cache
    /// has to be sent.
    pub(super) changes: Option<BTreeMap<(Kind, String), bool>>,
    /// Set by a feed that reads role assignments.
    pub assigned: Option<Assigned>,
}

/// How a page of changes affects names: which ones entries have taken, given up, or begun to refer to.
#[derive(Default)]
struct NameUses {
    taken: HashSet<String>,
    given_up: HashSet<String>,
    mentioned: HashSet<String>,
}

impl NameUses {
    fn note(&mut self, old: &Item, new: &Item) {
        self.taken.extend(new.names.difference(&old.names).cloned());
        self.given_up.extend(old.names.difference(&new.names).cloned());
        let known: HashSet<_> = old.mentions().collect();
        self.mentioned.extend(new.mentions().filter(|name| !known.contains(name)).cloned());
    }
}

fn decode<T: DeserializeOwned>(body: &str) -> Result<T, Fault> {
    serde_json::from_str(body)
        .map_err(|error| Fault::Store(format!("a stored entry of the directory is damaged: {error}")))
}

fn encode(value: &impl Serialize) -> String {
    serde_json::to_string(value).unwrap_or_default()
}

/// Where the last read has ended, if that can be told now.
pub async fn stored_cursor(store: &dyn CacheStore) -> Option<String> {
    decode::<CacheState>(&store.cache_state().await.ok()??).ok()?.cursor
}

impl<'a> Cache<'a> {
    pub(super) async fn open(Request { watermark, now, cache: store, .. }: Request<'a>) -> Result<Self, Fault> {
        let state: CacheState =
            store.cache_state().await?.map_or_else(|| Ok(CacheState::default()), |body| decode(&body))?;
        let changes = (watermark == Some(&state.generation)).then(BTreeMap::new);
        Ok(Self { store, now, stored_state: state.clone(), state, has_changed: false, changes, assigned: None })
    }

    pub(super) fn cursor(&self) -> Option<String> {
        self.state.cursor.clone()
    }

    pub(super) async fn move_to(&mut self, cursor: Option<String>) -> Result<(), Fault> {
        self.state.cursor = cursor;
        self.commit(CacheWrite::default()).await
    }

    /// Resets the state, cursor included, before a full read. The items stay.
    pub(super) async fn start_over(&mut self) -> Result<(), Fault> {
        self.change_all();
        let CacheState { generation, findings, .. } = std::mem::take(&mut self.state);
        self.state = CacheState { generation, findings, ..CacheState::default() };
        self.commit(CacheWrite::default()).await
    }

    /// Makes this read send the whole cache.
    pub(super) fn change_all(&mut self) {
        self.changes = None;
        self.change();
    }

    fn change(&mut self) {
        if !std::mem::replace(&mut self.has_changed, true) {
            self.state.generation = hex::encode(rand::random::<[u8; 16]>());
        }
    }

    pub(super) async fn commit(&mut self, write: CacheWrite) -> Result<(), Fault> {
        if write.clears || !write.items.is_empty() || !write.names.is_empty() || self.state != self.stored_state {
            self.store.commit(CacheWrite { state: encode(&self.state), ..write }).await?;
            self.stored_state = self.state.clone();
        }
        Ok(())
    }

    /// Deletes every item and name, for a full read that needs nothing from the previous one.
    pub async fn clear(&mut self) -> Result<(), Fault> {
        self.commit(CacheWrite { clears: true, ..CacheWrite::default() }).await
    }

    pub async fn get(&self, kind: Kind, ids: &[String]) -> Result<HashMap<String, Item>, Fault> {
        let mut items = HashMap::new();
        for ids in ids.chunks(PAGE) {
            for (id, body) in self.store.items(kind, ids).await? {
                items.insert(id, decode(&body)?);
            }
        }
        Ok(items)
    }

    pub(super) async fn page(&self, kind: Kind, after: &str) -> Result<Vec<(String, Item)>, Fault> {
        self.store.items_after(kind, after).await?.into_iter().map(|(id, body)| Ok((id, decode(&body)?))).collect()
    }

    pub async fn count(&self, kind: Kind) -> Result<u64, Fault> {
        self.store.count_items(kind).await
    }

    /// The cached ids that are not in `seen`.
    pub async fn ids_except(&self, kind: Kind, seen: &Listed) -> Result<Vec<String>, Fault> {
        let (mut others, mut ids) = (Vec::new(), self.store.ids_after(kind, "").await?);
        while let Some(after) = ids.last().cloned() {
            others.extend(ids.into_iter().filter(|id| !seen.contains(id)));
            ids = self.store.ids_after(kind, &after).await?;
        }
        Ok(others)
    }

    pub async fn put(&mut self, kind: Kind, items: Vec<(String, Item)>) -> Result<(), Fault> {
        self.edit(kind, items, |_, _, item| item).await
    }

    /// Applies a page of changes in order. `apply` gets the id, the item so far (`Item::absent()` if there is none) and
    /// the change, and returns the new item.
    pub async fn edit<C>(
        &mut self,
        kind: Kind,
        changes: Vec<(String, C)>,
        mut apply: impl FnMut(&str, Item, C) -> Item,
    ) -> Result<(), Fault> {
        let ids: Vec<_> = BTreeSet::from_iter(changes.iter().map(|(id, _)| id.clone())).into_iter().collect();
        let (mut old, mut new) = (self.get(kind, &ids).await?, HashMap::new());
        for (id, change) in changes {
            let item = new.remove(&id).or_else(|| old.get(&id).cloned()).unwrap_or_else(Item::absent);
            new.insert(id.clone(), apply(&id, item, change));
        }
        let (mut write, mut uses) = (CacheWrite::default(), NameUses::default());
        for (id, new) in new {
            let old = old.remove(&id).unwrap_or_else(Item::absent);
            if new == old {
                continue;
            }
            // A name that is given up still resolves to this item, since the entries that refer to it may not be
            // reported as changed. It is marked, so that a full read follows if an entry takes it or begins to refer to
            // it.
            write.names.extend(old.names.difference(&new.names).map(|name| (name.clone(), None)));
            for name in new.names.difference(&old.names) {
                write.names.push((name.clone(), Some((kind, id.clone()))));
            }
            if self.state.cursor.is_some() {
                uses.note(&old, &new);
            }
            self.note_change(kind, &id, old, &new);
            write.items.push((kind, id, (new != Item::absent()).then(|| encode(&new))));
        }
        if self.state.cursor.is_some() && self.may_resolve_differently(&uses).await? {
            self.state.cursor = None;
        }
        self.commit(write).await
    }

    /// Whether some name could now resolve to a different entry than the one meant by those that refer to it.
    async fn may_resolve_differently(&self, NameUses { taken, given_up, mentioned }: &NameUses) -> Result<bool, Fault> {
        let names: Vec<_> = taken.iter().chain(given_up).chain(mentioned).cloned().collect();
        let name_owners = self.name_owners(&names).await?;
        let of = |name| name_owners.get(name).map_or(&[][..], Vec::as_slice);
        let is_former = |name| given_up.contains(name) || (of(name).contains(&None) && of(name).len() > 1);
        Ok(taken.iter().any(|name| given_up.contains(name) || !of(name).is_empty())
            || given_up.iter().any(|name| of(name).iter().flatten().count() > 1)
            || mentioned.iter().any(is_former))
    }

    pub async fn name_owners(&self, names: &[String]) -> Result<HashMap<String, Vec<NameOwner>>, Fault> {
        let mut name_owners = HashMap::<_, Vec<_>>::new();
        for names in names.chunks(PAGE) {
            self.store
                .name_owners(names)
                .await?
                .into_iter()
                .for_each(|(name, owner)| name_owners.entry(name).or_default().push(owner));
        }
        Ok(name_owners)
    }

    /// Adds the item to `changes`, or gives up on that list if the change affects other records too.
    fn note_change(&mut self, kind: Kind, id: &str, old: Item, new: &Item) {
        let old = Item { version: new.version.clone(), ..old };
        if old == *new {
            return;
        }
        let (is_new, both_live) = (!old.is_live(), old.is_live() && new.is_live());
        let is_self_contained = match kind {
            Kind::User => !both_live || old.primary_group == new.primary_group,
            Kind::Group => both_live && old.attributes == new.attributes,
        };
        self.change();
        self.changes.take_if(|changes| !is_self_contained || changes.len() >= MAX_CHANGES);
        self.changes.iter_mut().for_each(|changes| *changes.entry((kind, id.into())).or_default() |= is_new);
    }
}
