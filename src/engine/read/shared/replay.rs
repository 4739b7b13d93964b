//! Stages a job's own people from the stored records of a ProvisioningSource.

use std::collections::{BTreeSet, HashMap};

use super::returns::doubt_returns;
use super::sieve::Sieve;
use crate::engine::context::{Context, SourceFacts};
use crate::engine::read::staging::{LOSSES, StagedRead, stage_removed};
use crate::engine::view::{SourceView, Visible, stored_spellings};
use crate::model::{Fault, Kind, Membership};
use crate::source::Removed;
use crate::store::{ChangeCursor, Entry, JobState, JobStore, Note, PAGE, Queue, QueueItem, SourceMembership, Work};

const REFERENTS: Queue = Queue { kind: Kind::User, round: 0, work: Work::ReadReferents };

pub struct Replay<'a, 'job> {
    pub context: &'a Context<'a>,
    pub view: &'a SourceView<'a>,
    pub staged: &'a mut StagedRead<'job>,
    pub state: &'a JobState,
}

#[derive(Clone, Copy, PartialEq)]
enum Part {
    Everything,
    Changes,
}

impl Replay<'_, '_> {
    /// Whoever is not staged is dropped from the mirror. For `who`, see `read::read`.
    pub async fn everything(mut self, who: Option<&str>) -> Result<(), Fault> {
        let Self { context, view, .. } = self;
        if view.reads_groups() {
            self.stage_groups().await?;
        }
        let group_ids = self.staged.group_finder.finish()?.ids;
        let facts = SourceFacts::new(context.job, &JobState { group_ids, ..self.state.clone() });
        let mut sieve = Sieve::new(context.job, facts, &context.hasher, context.now);
        let who = who.map(str::to_lowercase);
        let mut page = view.page(Kind::User, "").await?;
        while let Some(last) = page.last().map(|person| person.id.clone()) {
            let sift = self.sift(&mut sieve, page, Part::Everything, who.as_deref());
            (page, ()) = tokio::try_join!(view.page(Kind::User, &last), sift)?;
        }
        self.stage_referents(Part::Everything).await
    }

    pub async fn changes(mut self, mut cursor: ChangeCursor) -> Result<(), Fault> {
        let Self { context, view, state, .. } = self;
        let mut sieve = Sieve::new(context.job, SourceFacts::new(context.job, state), &context.hasher, context.now);
        loop {
            let page = view.changes(Kind::User, &mut cursor).await?;
            if page.is_empty() {
                return self.stage_referents(Part::Changes).await;
            }
            self.sift(&mut sieve, page, Part::Changes, None).await?;
        }
    }

    /// A job that needs groups stores all of them, but of their members only its own people and other groups.
    async fn stage_groups(&mut self) -> Result<(), Fault> {
        let Self { context, view, state, .. } = *self;
        let facts = SourceFacts::new(context.job, state);
        let mut page = view.page(Kind::Group, "").await?;
        while let Some(last) = page.last().map(|group| group.id.clone()) {
            let memberships = page.iter().flat_map(|group| memberships_of(Kind::Group, group)).collect();
            stage_removed(&context.scratch, Kind::Group, removed(&page, Part::Everything)).await?;
            let records: Vec<_> = page.into_iter().flat_map(|group| group.rows).collect();
            if let Some(policy) = context.job.provisioned_groups() {
                let evaluator = facts.evaluator(policy, &context.hasher, context.now);
                let entries =
                    records.iter().map(|group| Entry { attributes: group.attributes.clone(), ..Entry::default() });
                self.note_referents(entries.flat_map(|group| evaluator.refers_to(&group)).collect()).await?;
            }
            self.staged.stage_groups(context, records, memberships).await?;
            page = view.page(Kind::Group, &last).await?;
        }
        Ok(())
    }

    /// Learns from every person of the page, and stages the job's own.
    async fn sift(
        &mut self,
        sieve: &mut Sieve<'_>,
        mut page: Vec<Visible>,
        part: Part,
        who: Option<&str>,
    ) -> Result<(), Fault> {
        let Self { context, view, state, .. } = *self;
        context.check_cancelled()?;
        for row in page.iter_mut().flat_map(|person| &mut person.rows) {
            self.staged.survey_user(context, row, &state.user_notations);
        }
        context.reporter.progress("reading the source", self.staged.users.count, None);
        sieve.load_groups_of(view, &page).await?;
        let stored = stored_spellings(context.store, state.user_notations.ids.as_ref(), &page).await?;
        let is_wanted =
            |person: &Visible| !sieve.is_outsider(person) || who.is_some_and(|who| sieve.goes_by(person, who));
        let (mut own, mut outsiders): (Vec<_>, Vec<_>) = page.into_iter().partition(is_wanted);
        doubt_returns(context, view, state, &stored, &mut own).await?;
        self.note_referents(own.iter().flat_map(|person| sieve.referents(person)).collect()).await?;

        outsiders.retain(|person| stored.contains_key(&person.id));
        if part == Part::Everything {
            let entries =
                context.store.entries_by_id(Kind::User, outsiders.iter().map(|own| &stored[&own.id]).collect());
            let entries = entries.await?;
            outsiders.retain(|person| !self.can_forget(person, &stored[&person.id], &entries));
        }
        own.append(&mut outsiders);

        let is_new = |person: &&Visible| !person.earlier.is_empty() && !stored.contains_key(&person.id);
        let loss = |person: &Visible| {
            (LOSSES, QueueItem { id: person.id.clone(), note: Note::Earlier(person.earlier.clone()) })
        };
        context.scratch.enqueue(own.iter().filter(is_new).map(loss).collect()).await?;
        self.stage_people(own, part).await
    }

    /// For an outsider whom the job has stored. Their entry must hold nothing that the source does not: no account, and
    /// no memory of a value that decides access.
    fn can_forget(&self, person: &Visible, stored_as: &String, entries: &HashMap<String, Entry>) -> bool {
        entries.get(stored_as).is_none_or(|entry| {
            let is_as_stored = |name: &String| {
                let stored = entry.attributes.get(name);
                stored.is_none() || person.rows.iter().all(|row| row.attributes.get(name) == stored)
            };
            let columns = &self.context.job.users.access_columns;
            !entry.may_have_account() && entry.cleared.is_empty() && columns.iter().all(is_as_stored)
        })
    }

    async fn note_referents(&self, ids: Vec<String>) -> Result<(), Fault> {
        let item = |id: String| (REFERENTS, QueueItem { id: self.spelled_as_in_source(id), note: Note::None });
        self.context.scratch.enqueue(ids.into_iter().map(item).collect()).await
    }

    fn spelled_as_in_source(&self, id: String) -> String {
        if self.context.job.users.source_is_table { self.view.user_ids().respell(&id) } else { id }
    }

    /// A manager who is out of scope may have an account all the same, and it is looked for by their values.
    async fn stage_referents(&mut self, part: Part) -> Result<(), Fault> {
        let scratch = &self.context.scratch;
        let mut items = scratch.items(REFERENTS, "").await?;
        while let Some(last) = items.last().map(|item| item.id.clone()) {
            let staged = scratch.staged_among(Kind::User, items.iter().map(|item| &item.id)).await?;
            let ids: Vec<_> = items.iter().map(|item| &item.id).filter(|id| !staged.contains(id)).collect();
            let mut people = self.view.records(Kind::User, &ids).await?;
            people.retain(|person| !person.rows.is_empty());
            for row in people.iter_mut().flat_map(|person| &mut person.rows) {
                self.context.job.users.column_reader().clear_placeholders(&mut row.attributes);
            }
            self.stage_people(people, part).await?;
            items = scratch.items(REFERENTS, &last).await?;
        }
        Ok(())
    }

    async fn stage_people(&mut self, people: Vec<Visible>, part: Part) -> Result<(), Fault> {
        let context = self.context;
        match part {
            _ if !self.view.reads_groups() => {}
            Part::Everything => {
                let memberships = people.iter().flat_map(|person| memberships_of(Kind::User, person)).collect();
                self.staged.stage_groups(context, Vec::new(), memberships).await?;
            }
            Part::Changes => merge_memberships(context, &people).await?,
        }
        stage_removed(&context.scratch, Kind::User, removed(&people, part)).await?;
        self.staged.stage_users(context, people.into_iter().flat_map(|person| person.rows).collect()).await
    }
}

/// In a complete read, being left out says the same as being removed, except that the record may come back.
fn removed(records: &[Visible], part: Part) -> Vec<Removed> {
    let gone = records.iter().filter(|record| record.rows.is_empty() && (part == Part::Changes || record.is_purged));
    gone.map(|record| Removed { id: record.id.clone(), is_purged: record.is_purged }).collect()
}

fn memberships_of(kind: Kind, member: &Visible) -> impl Iterator<Item = Membership> {
    let id = &member.id;
    member.groups.iter().map(move |group| Membership {
        group: group.clone(),
        member: id.clone(),
        kind: Some(kind),
        row: 0,
    })
}

/// The memberships of these people that the job does not store yet, and those that it stores and that have ended.
pub async fn membership_changes(store: &JobStore, people: &[&Visible]) -> Result<[Vec<SourceMembership>; 2], Fault> {
    let stored = store.memberships_of(Kind::User, people.iter().map(|person| &person.id)).await?;
    let stored = BTreeSet::from_iter(stored);
    let present = people.iter().flat_map(|person| memberships_of(Kind::User, person));
    let present: BTreeSet<_> =
        present.map(|own| SourceMembership { group: own.group, kind: Kind::User, member: own.member }).collect();
    Ok([&present - &stored, &stored - &present].map(Vec::from_iter))
}

/// Each person comes with all their groups.
async fn merge_memberships(context: &Context<'_>, people: &[Visible]) -> Result<(), Fault> {
    let [added, ended] = membership_changes(context.store, &Vec::from_iter(people)).await?;
    for page in added.chunks(PAGE) {
        context.store.change_memberships(page, &[], context.job.reads_groups()).await?;
    }
    for page in ended.chunks(PAGE) {
        context.store.change_memberships(&[], page, context.job.reads_groups()).await?;
    }
    Ok(())
}
