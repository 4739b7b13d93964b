//! Looks at what has changed in the source while a cycle is running, and says whether that takes anyone's access away.
//! It merges nothing and decides nothing: a wrong yes only interrupts the cycle, and a wrong no leaves the removal to the
//! next one.

use std::collections::{HashMap, HashSet};

use tokio::sync::mpsc;

use super::shared::membership_changes;
use super::staging::digest_of;
use crate::engine::context::{Pass, load};
use crate::engine::decide::{Entitled, has_access_to_lose};
use crate::engine::job::{Job, JobSource, Subscriber};
use crate::engine::view::SourceView;
use crate::model::{Fault, Kind, Record};
use crate::source::{Batch, Listed, Reading, Request, Source};
use crate::store::{Entry, JobState, SourceMembership, Store, Version};

pub struct Preview<'a> {
    /// Over users.
    pub pass: Pass<'a>,
    /// As the cycle's read has left it.
    pub state: &'a JobState,
    /// How far the source has been read, by the cycle or by the last look.
    pub watermark: Option<String>,
}

/// What a job's own source has sent.
#[derive(Default)]
struct Seen {
    users: Listed,
    groups: HashSet<String>,
    memberships: Listed,
}

impl Preview<'_> {
    /// `latest` is the cycle's job, perhaps with newer Secrets and ConfigMaps.
    pub async fn finds_removal(&mut self, latest: &Job) -> Result<bool, Fault> {
        match &latest.source {
            JobSource::Own(source) => self.look_at_own_source(source.as_ref()).await,
            JobSource::Shared(subscriber) => self.look_at_shared_source(subscriber).await,
        }
    }

    async fn look_at_shared_source(&mut self, subscriber: &Subscriber) -> Result<bool, Fault> {
        let context = self.pass.context;
        let view = SourceView::open(context.job, subscriber, context.sources, None, (context.clock)()).await?;
        let since = self.watermark.replace(view.version().to_string()).and_then(|mark| Version::parse(&mark));
        let Some(mut cursor) = since.and_then(|since| view.changes_since(&since)) else { return Ok(true) };
        if view.reads_groups() && !view.changes(Kind::Group, &mut cursor.clone()).await?.is_empty() {
            return Ok(true);
        }
        loop {
            let page = view.changes(Kind::User, &mut cursor).await?;
            if page.is_empty() {
                return Ok(false);
            }
            let mut losing: Vec<_> = page.iter().filter(|own| own.rows.is_empty()).map(|own| own.id.clone()).collect();
            if view.reads_groups() {
                let [added, ended] = membership_changes(context.store, &Vec::from_iter(&page)).await?;
                let added = added.into_iter().filter(|_| self.groups_can_keep_out());
                losing.extend(ended.into_iter().chain(added).map(|membership| membership.member));
            }
            let rows = page.into_iter().flat_map(|person| person.rows).collect();
            if self.any_has_access(&losing).await? || self.any_loses_access(rows).await? {
                return Ok(true);
            }
        }
    }

    async fn look_at_own_source(&mut self, source: &dyn Source) -> Result<bool, Fault> {
        let context = self.pass.context;
        let temporary_cache = match source.keeps_cache() && context.job.reads_hidden() {
            true => Some(Store::temporary().await?.open_for_writing(&context.job.key).await?),
            false => None,
        };
        let request = Request {
            watermark: self.watermark.as_deref(),
            force_full_read: false,
            keeps_id_forms: self.state.user_notations.ids.as_ref().is_some_and(|ids| ids.has_other_forms()),
            now: (context.clock)(),
            cache: temporary_cache.as_ref().unwrap_or(context.store),
            mirror: context.store,
            uploads: context.store,
        };
        let (sink, batches) = mpsc::channel(2);
        let (reading, seen) = tokio::try_join!(source.read(request, sink), self.receive(batches))?;
        let Some(seen) = seen else { return Ok(true) };
        self.watermark = reading.watermark().cloned().or(self.watermark.take());
        match reading {
            Reading::Unchanged => Ok(false),
            Reading::Changes { .. } => self.any_membership_changed(&seen, Some(&seen.groups)).await,
            Reading::Complete(_) => {
                Ok(self.any_is_missing(&seen).await? || self.any_membership_changed(&seen, None).await?)
            }
        }
    }

    /// `None` if one of the records shows a removal. The read is still taken to its end, so that a directory's cache is whole.
    async fn receive(&self, mut batches: mpsc::Receiver<Batch>) -> Result<Option<Seen>, Fault> {
        let (mut seen, mut has_removal) = (Seen::default(), false);
        while let Some(batch) = batches.recv().await {
            match batch {
                _ if has_removal => {}
                Batch::Users(records) => {
                    records.iter().for_each(|user| seen.users.insert(&user.id));
                    has_removal = self.any_loses_access(records).await?;
                }
                Batch::Groups(groups, memberships) => {
                    seen.groups.extend(groups.into_iter().map(|group| group.id));
                    memberships
                        .iter()
                        .for_each(|own| seen.memberships.insert(&membership_key(&own.group, &own.member)));
                }
                Batch::Removed(Kind::User, removed) => {
                    has_removal = self.any_has_access(&Vec::from_iter(removed.into_iter().map(|own| own.id))).await?;
                }
                Batch::Removed(Kind::Group, _) | Batch::Notes(_) => {}
            }
        }
        Ok((!has_removal).then_some(seen))
    }

    /// Whether joining a group can take access away.
    fn groups_can_keep_out(&self) -> bool {
        self.pass.policy.reads.groups.values().any(|usage| usage.can_widen)
    }

    /// Someone who is due may be about to get an account in this very cycle.
    fn has_or_gets_access(&self, entry: &Entry) -> bool {
        entry.is_active() || (entry.link.is_none() && entry.is_due(self.pass.context.now))
    }

    async fn any_has_access(&self, ids: &[String]) -> Result<bool, Fault> {
        let entries = self.pass.context.store.entries_by_id(Kind::User, ids.iter().collect()).await?;
        Ok(entries.values().any(|entry| self.has_or_gets_access(entry)))
    }

    /// For at most a page of users as the source has them now.
    async fn any_loses_access(&self, mut records: Vec<Record>) -> Result<bool, Fault> {
        let Self { pass, .. } = *self;
        records.iter_mut().for_each(|user| pass.policy.column_reader().clear_placeholders(&mut user.attributes));
        let mut entries =
            pass.context.store.entries_by_id(Kind::User, records.iter().map(|user| &user.id).collect()).await?;
        let mut changed = HashMap::new();
        for Record { id, attributes, .. } in records {
            let is_changed = |entry: &Entry| entry.digest != digest_of(&pass.context.hasher, &attributes);
            if entries.get(&id).is_some_and(|entry| self.has_or_gets_access(entry) && is_changed(entry)) {
                changed.insert(id, attributes);
            }
        }
        entries.retain(|id, _| changed.contains_key(id));
        let entries = load::enrich(pass, entries.into_values().collect()).await?;
        Ok(entries.into_iter().any(|mut entry| {
            let was_entitled = pass.entitled(&entry) != Entitled::No;
            entry.attributes.extend(changed.remove(&entry.id).unwrap_or_default());
            entry.lacks_hidden = false;
            match entry.link {
                Some(_) => has_access_to_lose(&pass.evaluator(), &entry),
                None => was_entitled && pass.entitled(&entry) == Entitled::No,
            }
        }))
    }

    async fn any_is_missing(&self, seen: &Seen) -> Result<bool, Fault> {
        let store = self.pass.context.store;
        let mut page = store.digests(Kind::User, "", None).await?;
        while let Some(last) = page.last().map(|(id, _)| id.clone()) {
            page.retain(|(id, digest)| !seen.users.contains(id) && digest != Entry::DIGEST_WHEN_GONE);
            if self.any_has_access(&Vec::from_iter(page.into_iter().map(|(id, _)| id))).await? {
                return Ok(true);
            }
            page = store.digests(Kind::User, &last, None).await?;
        }
        Ok(false)
    }

    /// Compares the stored memberships of these groups, or of all, with those that were seen.
    async fn any_membership_changed(&self, seen: &Seen, groups: Option<&HashSet<String>>) -> Result<bool, Fault> {
        let context = self.pass.context;
        let uses_groups = context.job.reads_groups() || context.job.provisioned_groups().is_some();
        if !uses_groups || groups.is_some_and(HashSet::is_empty) {
            return Ok(false);
        }
        let mut kept = 0;
        let mut page = context.store.memberships(&SourceMembership::START).await?;
        while let Some(last) = page.last().cloned() {
            for membership in page.iter().filter(|own| groups.is_none_or(|groups| groups.contains(&own.group))) {
                if !seen.memberships.contains(&membership_key(&membership.group, &membership.member)) {
                    return Ok(true);
                }
                kept += 1;
            }
            page = context.store.memberships(&last).await?;
        }
        Ok(self.groups_can_keep_out() && seen.memberships.count() > kept)
    }
}

fn membership_key(group: &str, member: &str) -> String {
    format!("{group}\0{member}")
}
