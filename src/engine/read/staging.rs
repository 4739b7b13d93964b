//! Puts what the source sends into the scratch space, where it waits until the read is known to be complete.

use tokio::sync::mpsc;

use super::columns::ColumnCounts;
use super::group_names::GroupFinder;
use super::missing_ids::RowsWithoutId;
use super::notations::ValueSurvey;
use crate::engine::context::Context;
use crate::engine::decide::Hasher;
use crate::engine::job::{Job, Policy};
use crate::model::{Fault, IdSpelling, Kind, Membership, Notations, Record, Values};
use crate::source::{Batch, Removed};
use crate::store::{JobState, Note, Queue, QueueItem, Scratch, Staged, Work};

/// What is known about a read beside the staged rows themselves.
pub struct StagedRead<'a> {
    pub users: Rows,
    pub groups: Rows,
    /// Of the users' rows.
    pub columns: ColumnCounts,
    pub member_ids: IdSpelling,
    pub group_finder: GroupFinder<'a>,
    /// From the source, for the job's status.
    pub notes: Vec<String>,
}

#[derive(Default)]
pub struct Rows {
    /// How many the source has given, and how many of those are staged.
    pub count: u64,
    staged: u64,
    pub ids: IdSpelling,
    pub values: ValueSurvey,
    pub without_id: RowsWithoutId,
}

/// The records that the source has reported as removed.
pub fn removed_queue(kind: Kind) -> Queue {
    Queue { kind, round: 0, work: Work::MarkGone }
}

/// The people of a ProvisioningSource who are new to the job, and have lost a value since its last read.
pub const LOSSES: Queue = Queue { kind: Kind::User, round: 0, work: Work::NoteLosses };

impl<'a> StagedRead<'a> {
    pub fn new(job: &'a Job, state: &JobState) -> Self {
        Self {
            users: Rows::default(),
            groups: Rows::default(),
            columns: ColumnCounts::of(&job.users.access_columns),
            member_ids: IdSpelling::default(),
            group_finder: GroupFinder::new(job, state.group_ids.clone()),
            notes: Vec::new(),
        }
    }

    /// Stages all that a source sends. `notations` are those of the users in the last read.
    pub async fn receive(
        &mut self,
        context: &Context<'_>,
        mut batches: mpsc::Receiver<Batch>,
        notations: &Notations,
    ) -> Result<(), Fault> {
        context.reporter.progress("reading the source", 0, None);
        while let Some(batch) = batches.recv().await {
            match batch {
                Batch::Users(mut records) => {
                    records.iter_mut().for_each(|user| self.survey_user(context, user, notations));
                    self.stage_users(context, records).await?;
                }
                Batch::Groups(records, memberships) => self.stage_groups(context, records, memberships).await?,
                Batch::Removed(kind, records) => stage_removed(&context.scratch, kind, records).await?,
                Batch::Notes(notes) => self.notes.extend(notes),
            }
            context.reporter.progress("reading the source", self.users.count + self.groups.count, None);
        }
        Ok(())
    }

    /// Learns from a user's row, whether or not it is going to be staged.
    pub fn survey_user(&mut self, context: &Context, user: &mut Record, notations: &Notations) {
        let policy = &context.job.users;
        self.users.survey(policy, user);
        if !user.id.is_empty() && !policy.access_columns.is_empty() {
            let subject = policy.subject(&user.id, &user.attributes, notations, context.now);
            self.columns.count(&user.attributes, policy.scope.is_disabled(&subject) == Ok(true));
        }
    }

    /// For rows that `survey_user` has seen.
    pub async fn stage_users(&mut self, context: &Context<'_>, records: Vec<Record>) -> Result<(), Fault> {
        self.users.stage(context, &context.job.users, records).await
    }

    pub async fn stage_groups(
        &mut self,
        context: &Context<'_>,
        mut records: Vec<Record>,
        memberships: Vec<Membership>,
    ) -> Result<(), Fault> {
        let Some(policy) = &context.job.groups else { return Ok(()) };
        records.iter_mut().for_each(|group| self.groups.survey(policy, group));
        self.group_finder.see(&records);
        memberships.iter().for_each(|membership| self.member_ids.add(&membership.member));
        self.groups.stage(context, policy, records).await?;
        if context.job.users.pick.is_some() {
            context.scratch.note_membership_rows(&memberships).await?;
        }
        context.scratch.stage_members(memberships).await
    }
}

impl Rows {
    fn survey(&mut self, policy: &Policy, record: &mut Record) {
        policy.column_reader().clear_placeholders(&mut record.attributes);
        self.count += 1;
        self.ids.add(&record.id);
        self.values.add(&policy.reads.kinds, &record.attributes);
    }

    async fn stage(&mut self, context: &Context<'_>, policy: &Policy, records: Vec<Record>) -> Result<(), Fault> {
        let staged_before = self.staged;
        self.staged += records.len() as u64;
        if (staged_before..self.staged).contains(&Scratch::MANY_RECORDS) {
            context.scratch.enlarge_cache().await?;
        }
        context.check_cancelled()?;
        let stage = |record: Record| {
            let id = if record.id.is_empty() { self.without_id.add(&record) } else { record.id };
            let (all, mut values) = (as_json(&record.attributes), record.attributes);
            let digest = context.hasher.hash(&all);
            let hidden: Values = policy.reads.hidden.iter().filter_map(|name| values.remove_entry(name)).collect();
            let attributes = if hidden.is_empty() { all } else { as_json(&values) };
            Staged { id, row: record.row, content: record.content, digest, attributes, hidden }
        };
        context.scratch.stage(policy.kind, records.into_iter().map(stage).collect()).await
    }
}

/// For `Entry::digest`.
pub fn digest_of(hasher: &Hasher, attributes: &Values) -> String {
    hasher.hash(&as_json(attributes))
}

pub fn as_json(attributes: &Values) -> String {
    serde_json::to_string(attributes).unwrap_or_default()
}

pub async fn stage_removed(scratch: &Scratch, kind: Kind, records: Vec<Removed>) -> Result<(), Fault> {
    let item = |Removed { id, is_purged }| {
        (removed_queue(kind), QueueItem { id, note: if is_purged { Note::Purged } else { Note::None } })
    };
    scratch.enqueue(records.into_iter().map(item).collect()).await
}
