//! What the read step has learned about the source as a whole, and the rules need for every record.

use std::collections::HashMap;

use jiff::Timestamp;

use crate::engine::decide::{Evaluator, Hasher};
use crate::engine::job::{Job, Policy};
use crate::model::{Columns, Kind, Notations};
use crate::rules::GroupRef;
use crate::store::JobState;

static NO_COLUMNS: Columns = Columns::new();

pub struct SourceFacts {
    user_columns: Columns,
    user_notations: Notations,
    group_notations: Notations,
    /// By a group's id, the ways in which the rules name it.
    group_refs: HashMap<String, Vec<GroupRef>>,
}

impl SourceFacts {
    pub fn new(job: &Job, state: &JobState) -> Self {
        let mut group_refs = HashMap::<_, Vec<_>>::new();
        for group in job.policies().flat_map(|policy| policy.reads.groups.keys()) {
            if let Some(id) = state.group_ids.get(&group.key()) {
                group_refs.entry(id.clone()).or_default().push(group.clone());
            }
        }
        Self {
            user_columns: state.columns.clone(),
            user_notations: state.user_notations.clone(),
            group_notations: state.group_notations.clone(),
            group_refs,
        }
    }

    pub fn evaluator<'a>(&'a self, policy: &'a Policy, hasher: &'a Hasher, now: Timestamp) -> Evaluator<'a> {
        // How the columns that decide access are filled is tracked only for users.
        let (columns, notations) = match policy.kind {
            Kind::User => (&self.user_columns, &self.user_notations),
            Kind::Group => (&NO_COLUMNS, &self.group_notations),
        };
        Evaluator { policy, hasher, columns, notations, user_ids: self.user_notations.ids.as_ref(), now }
    }

    /// The ways in which the rules name the group that has this id.
    pub fn refs_to(&self, group: &str) -> impl Iterator<Item = &GroupRef> + use<'_> {
        self.group_refs.get(group).into_iter().flatten()
    }
}
