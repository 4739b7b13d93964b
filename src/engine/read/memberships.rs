//! Merges the memberships of a read into the mirror, and makes due whomever a change concerns.

use std::cmp::Ordering;
use std::collections::{HashSet, VecDeque};

use tokio_util::sync::CancellationToken;

use crate::engine::context::Context;
use crate::model::{Fault, Kind};
use crate::store::{JobStore, PAGE, Scratch, SourceMembership, Topic};

/// A position in a sorted list of memberships that is loaded a page at a time.
struct Cursor<'a> {
    /// Only this group's memberships, if it is set.
    group: Option<&'a String>,
    page: VecDeque<SourceMembership>,
    /// `None` at the end of the list.
    next_page_after: Option<SourceMembership>,
}

impl<'a> Cursor<'a> {
    fn new(group: Option<&'a String>) -> Self {
        let start = SourceMembership { group: group.cloned().unwrap_or_default(), ..SourceMembership::START };
        Self { group, page: VecDeque::new(), next_page_after: Some(start) }
    }

    fn needs_page_after(&self) -> Option<&SourceMembership> {
        self.next_page_after.as_ref().filter(|_| self.page.is_empty())
    }

    fn fill(&mut self, mut page: Vec<SourceMembership>) {
        page.retain(|membership| self.group.is_none_or(|group| *group == membership.group));
        self.next_page_after = page.last().cloned();
        self.page = page.into();
    }
}

#[derive(Default)]
struct Changes {
    added: Vec<SourceMembership>,
    removed: Vec<SourceMembership>,
}

/// Where memberships are merged from and to.
#[derive(Clone, Copy)]
pub struct MembershipMerge<'a> {
    pub scratch: &'a Scratch,
    pub store: &'a JobStore,
    /// Whether the members whose groups change are marked as `Topic::Regrouped`.
    pub marks_members: bool,
    pub cancel: &'a CancellationToken,
}

impl<'a> MembershipMerge<'a> {
    pub fn of(context: &'a Context) -> Self {
        let Context { scratch, store, job, cancel, .. } = context;
        Self { scratch, store, marks_members: job.reads_groups(), cancel }
    }

    /// For a read of the whole source.
    pub async fn merge_all(self) -> Result<(), Fault> {
        self.merge(None).await
    }

    /// For a read that has only what has changed. A group that has changed comes with all its members. The other
    /// memberships are additions, such as a joiner's primary group.
    pub async fn merge_changes(self, changed_groups: &HashSet<String>) -> Result<(), Fault> {
        for group in changed_groups {
            self.merge(Some(group)).await?;
        }
        let mut page = self.scratch.staged_memberships(&SourceMembership::START).await?;
        while let Some(last) = page.last().cloned() {
            page.retain(|membership| !changed_groups.contains(&membership.group));
            self.store.change_memberships(&page, &[], self.marks_members).await?;
            page = self.scratch.staged_memberships(&last).await?;
        }
        Ok(())
    }

    /// Makes the stored memberships those that are staged, for one group or for all.
    async fn merge(self, group: Option<&String>) -> Result<(), Fault> {
        let mut staged = Cursor::new(group);
        let mut mirrored = Cursor::new(group);
        let mut changes = Changes::default();
        loop {
            if let Some(after) = staged.needs_page_after() {
                if self.cancel.is_cancelled() {
                    return Err(Fault::Cancelled);
                }
                staged.fill(self.scratch.staged_memberships(after).await?);
            }
            if let Some(after) = mirrored.needs_page_after() {
                mirrored.fill(self.store.memberships(after).await?);
            }
            let order = match (staged.page.front(), mirrored.page.front()) {
                (None, None) => return self.store_changes(changes).await,
                (Some(new), Some(old)) => new.cmp(old),
                (Some(_), None) => Ordering::Less,
                (None, Some(_)) => Ordering::Greater,
            };
            match order {
                Ordering::Less => changes.added.extend(staged.page.pop_front()),
                Ordering::Greater => changes.removed.extend(mirrored.page.pop_front()),
                Ordering::Equal => {
                    staged.page.pop_front();
                    mirrored.page.pop_front();
                }
            }
            if changes.added.len() + changes.removed.len() == PAGE {
                self.store_changes(std::mem::take(&mut changes)).await?;
            }
        }
    }

    /// A row that names a member but no group may stand for any of that member's groups, so none of those is removed.
    async fn store_changes(self, Changes { added, mut removed }: Changes) -> Result<(), Fault> {
        let unclear = self.scratch.members_without_group(removed.iter().map(|membership| &membership.member)).await?;
        removed.retain(|membership| !unclear.contains(&membership.member));
        self.store.change_memberships(&added, &removed, self.marks_members).await
    }
}

/// Makes due every record whose groups have changed, at any depth of nesting.
pub async fn make_regrouped_due(store: &JobStore) -> Result<(), Fault> {
    if store.has_pending(Topic::Regrouped, Kind::Group).await? {
        store.spread_regrouping_down().await?;
    }
    for kind in [Kind::User, Kind::Group] {
        while let ids @ [_, ..] = &store.pending(Topic::Regrouped, kind, "").await?[..] {
            store.make_due(Topic::Regrouped, kind, ids).await?;
        }
    }
    Ok(())
}
