//! The attributes that follow from a record's groups and from the job's assignments.

use super::source_facts::SourceFacts;
use crate::engine::decide::Evaluator;
use crate::engine::job::Job;
use crate::model::{APP_ROLE_ASSIGNMENTS, ASSIGNED, Kind, MEMBER_OF, MEMBER_OF_IDS, Value, Values};
use crate::rules::{Assignments, GroupRef};
use crate::store::{Entry, TransitiveMembership};

/// Adds them to each of the entry's rows. `name_of` gives a group's name by its id.
pub fn add_computed_attributes(
    job: &Job,
    facts: &SourceFacts,
    evaluator: &Evaluator,
    entry: &mut Entry,
    memberships: &[TransitiveMembership],
    name_of: impl Fn(&String) -> Option<Value>,
) {
    if job.groups.is_some() {
        let attributes = group_attributes(facts, memberships, name_of);
        entry.all_rows_mut().for_each(|row| row.extend(attributes.clone()));
    }
    if let Some(assignments) = &job.assignments {
        let roles = entry.all_rows().map(|row| role_attributes(assignments, facts, evaluator, entry, row, memberships));
        let roles: Vec<_> = roles.collect();
        entry.all_rows_mut().zip(roles).for_each(|(row, roles)| row.extend(roles));
    }
}

/// The names of a record's groups, and their ids together with the names that the rules use for them.
fn group_attributes(
    facts: &SourceFacts,
    memberships: &[TransitiveMembership],
    name_of: impl Fn(&String) -> Option<Value>,
) -> Values {
    let refs = memberships.iter().flat_map(|membership| facts.refs_to(&membership.group));
    let refs = refs.filter(|group| matches!(group, GroupRef::NameOrId(_))).map(GroupRef::text);
    let ids = memberships.iter().map(|membership| membership.group.as_str()).chain(refs).map(Value::from);
    let names = memberships.iter().filter_map(|membership| name_of(&membership.group));
    [(MEMBER_OF_IDS.into(), Value::List(ids.collect())), (MEMBER_OF.into(), Value::List(names.collect()))].into()
}

/// Whether the record is assigned, and its roles. A user is assigned directly or through a group; a group only directly.
fn role_attributes(
    assignments: &Assignments,
    facts: &SourceFacts,
    evaluator: &Evaluator,
    entry: &Entry,
    row: &Values,
    memberships: &[TransitiveMembership],
) -> Values {
    let roles = match evaluator.policy.kind {
        Kind::User => {
            let names = match assignments.names_users() {
                true => evaluator.assignable_names(entry, &evaluator.subject_with(entry, row)),
                false => Vec::new(),
            };
            let groups = memberships.iter().filter(|membership| membership.is_direct || assignments.nested);
            assignments.roles_of(Some(&entry.id), &names, groups.flat_map(|own| facts.refs_to(&own.group)))
        }
        Kind::Group => assignments.roles_of(None, &[], facts.refs_to(&entry.id)),
    };
    let is_assigned = roles.is_some().into();
    let roles = Value::List(roles.into_iter().flatten().map(Value::from).collect());
    [(ASSIGNED.into(), is_assigned), (APP_ROLE_ASSIGNMENTS.into(), roles)].into()
}
