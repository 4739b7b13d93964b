//! Puts what the system sends into a scratch space, where it waits until the read is known to be complete.

use std::collections::HashSet;

use jiff::Timestamp;
use tokio::sync::mpsc;

use super::compiled::SharedSource;
use super::verdict::Judge;
use crate::api::Progress;
use crate::engine::read::columns::ColumnCounts;
use crate::engine::read::notations::ValueSurvey;
use crate::engine::read::staging::{as_json, stage_removed};
use crate::engine::report::Observer;
use crate::model::{ASSIGNED, Fault, IdSpelling, Kind, Record, Values, id_of_row};
use crate::source::Batch;
use crate::store::{AttributeNames, JobState, Needs, Scratch, Staged};

/// What is known about a read beside the staged rows themselves.
pub struct StagedRead {
    pub scratch: Scratch,
    pub count: u64,
    pub user_ids: IdSpelling,
    pub member_ids: IdSpelling,
    /// Of the attributes that `disabledWhen` and `pick` read.
    pub values: ValueSurvey,
    pub columns: ColumnCounts,
    pub notes: Vec<String>,
}

pub async fn stage(
    source: &SharedSource,
    needs: &Needs,
    state: &JobState,
    mut batches: mpsc::Receiver<Batch>,
    observer: &dyn Observer,
    now: Timestamp,
) -> Result<StagedRead, Fault> {
    let judge = Judge::new(source, state, now);
    let mut read = StagedRead {
        scratch: Scratch::default(),
        count: 0,
        user_ids: IdSpelling::default(),
        member_ids: IdSpelling::default(),
        values: ValueSurvey::default(),
        columns: ColumnCounts::of(&source.access_columns),
        notes: Vec::new(),
    };
    let own_names = source.reads.required.keys().chain(&source.reads.optional);
    let user_names = needs.users.all.iter().chain(own_names).map(String::as_str).collect();
    while let Some(batch) = batches.recv().await {
        match (batch, &needs.groups) {
            (Batch::Users(records), _) => {
                for user in &records {
                    let values = judge.own_values(&user.attributes);
                    read.user_ids.add(&user.id);
                    read.values.add(&source.reads.kinds, &values);
                    if !user.id.is_empty() {
                        read.columns.count(&values, judge.is_plainly_disabled(&user.id, &values));
                    }
                }
                read.stage(Kind::User, records, &user_names).await?;
            }
            (Batch::Groups(records, memberships), Some(AttributeNames { all, .. })) => {
                memberships.iter().for_each(|membership| read.member_ids.add(&membership.member));
                read.stage(Kind::Group, records, &all.iter().map(String::as_str).collect()).await?;
                if source.pick.is_some() {
                    read.scratch.note_membership_rows(&memberships).await?;
                }
                read.scratch.stage_members(memberships).await?;
            }
            (Batch::Groups(..) | Batch::Removed(Kind::Group, _), None) => {}
            (Batch::Removed(kind, records), _) => stage_removed(&read.scratch, kind, records).await?,
            (Batch::Notes(notes), _) => read.notes.extend(notes),
        }
        observer.progress(Progress { step: "reading the source".into(), done: read.count, total: None });
    }
    Ok(read)
}

impl StagedRead {
    async fn stage(&mut self, kind: Kind, records: Vec<Record>, names: &HashSet<&str>) -> Result<(), Fault> {
        self.count += records.len() as u64;
        let staged = |Record { id, mut attributes, row, content }| {
            attributes.retain(|name, _| names.contains(name.as_str()) || name == ASSIGNED);
            let id = if id.is_empty() { id_of_row(row) } else { id };
            Staged { id, row, content, digest: String::new(), attributes: as_json(&attributes), hidden: Values::new() }
        };
        self.scratch.stage(kind, records.into_iter().map(staged).collect()).await
    }
}
