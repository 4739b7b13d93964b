//! Tells who is certainly out of a job's scope, from what the source says and without storing anything.

use std::collections::{BTreeMap, HashMap};

use jiff::Timestamp;

use crate::engine::context::{SourceFacts, add_computed_attributes};
use crate::engine::decide::{Evaluator, Hasher};
use crate::engine::job::Job;
use crate::engine::view::{SourceView, Visible};
use crate::model::{DISPLAY_NAME, Fault, Kind, Value};
use crate::rules::Subject;
use crate::store::{Entry, TransitiveMembership};

pub struct Sieve<'a> {
    job: &'a Job,
    facts: SourceFacts,
    hasher: &'a Hasher,
    now: Timestamp,
    /// By id, the groups that have been met so far.
    groups: HashMap<String, Group>,
}

#[derive(Default)]
struct Group {
    name: Option<Value>,
    /// The groups that it is directly in.
    parents: Vec<String>,
}

impl<'a> Sieve<'a> {
    pub fn new(job: &'a Job, facts: SourceFacts, hasher: &'a Hasher, now: Timestamp) -> Self {
        Self { job, facts, hasher, now, groups: HashMap::new() }
    }

    fn evaluator(&self) -> Evaluator<'_> {
        self.facts.evaluator(&self.job.users, self.hasher, self.now)
    }

    /// Call it for each page of people, before `is_outsider`.
    pub async fn load_groups_of(&mut self, view: &SourceView<'_>, people: &[Visible]) -> Result<(), Fault> {
        if !self.job.users.reads.has_groups() {
            return Ok(());
        }
        let mut wanted: Vec<_> = people.iter().flat_map(|person| person.groups.clone()).collect();
        loop {
            wanted.retain(|id| {
                !self.groups.contains_key(id) && self.groups.insert(id.clone(), Group::default()).is_none()
            });
            if wanted.is_empty() {
                return Ok(());
            }
            let found = view.records(Kind::Group, &Vec::from_iter(&wanted)).await?;
            wanted = found.iter().flat_map(|group| group.groups.clone()).collect();
            for Visible { id, mut rows, groups: parents, .. } in found {
                let name = rows.pop().and_then(|mut row| row.attributes.remove(DISPLAY_NAME));
                self.groups.insert(id, Group { name, parents });
            }
        }
    }

    fn memberships(&self, person: &Visible) -> Vec<TransitiveMembership> {
        let mut is_direct = BTreeMap::from_iter(person.groups.iter().map(|group| (group, true)));
        let mut waiting = Vec::from_iter(&person.groups);
        while let Some(group) = waiting.pop() {
            for parent in self.groups.get(group).into_iter().flat_map(|group| &group.parents) {
                if !is_direct.contains_key(parent) {
                    is_direct.insert(parent, false);
                    waiting.push(parent);
                }
            }
        }
        let membership = |(group, is_direct): (&String, bool)| TransitiveMembership {
            member: String::new(),
            group: group.clone(),
            is_direct,
        };
        is_direct.into_iter().map(membership).collect()
    }

    /// Each of the person's rows as an entry of its own, with all that the rules need.
    fn entries(&self, person: &Visible) -> impl Iterator<Item = Entry> {
        let is_computed = !self.job.users.reads.computed.is_empty();
        let memberships = if is_computed { self.memberships(person) } else { Vec::new() };
        person.rows.iter().map(move |row| {
            let mut entry = Entry { id: row.id.clone(), attributes: row.attributes.clone(), ..Entry::default() };
            if is_computed {
                let name_of = |id: &String| self.groups.get(id)?.name.clone();
                add_computed_attributes(self.job, &self.facts, &self.evaluator(), &mut entry, &memberships, name_of);
            }
            entry
        })
    }

    /// Whether the job has no reason to begin to store the person.
    pub fn is_outsider(&self, person: &Visible) -> bool {
        let policy = &self.job.users;
        // What a blank means depends on the value that was there before, so the job has to remember that.
        let has_lost_value = person.earlier.keys().any(|name| policy.access_columns.contains(name));
        // A row without an id may be one of the job's people.
        let lacks_id = person.rows.iter().any(|row| row.id.is_empty());
        !has_lost_value && !lacks_id && !self.is_named_by_id(&person.id) && self.is_out_of_scope(person)
    }

    /// The spec may spell the id as the job stores it, and not as the source now does.
    fn is_named_by_id(&self, id: &str) -> bool {
        let stored_as = self.evaluator().user_ids.map(|ids| ids.respell(id));
        let mut assigned = self.job.spec.assignments.iter().flat_map(|all| &all.users).flat_map(|user| &user.id);
        let mut named = self.job.users.tie_breaks.iter().map(|own| &own.id);
        named.any(|named| named == id || Some(named) == stored_as.as_ref())
            || stored_as.is_some_and(|stored_as| stored_as != id && assigned.any(|named| *named == stored_as))
    }

    fn is_out_of_scope(&self, person: &Visible) -> bool {
        let (evaluator, scope) = (self.evaluator(), &self.job.users.scope);
        if self.job.users.reads.computed.is_empty() {
            // The same as below, but without a copy of each record.
            let nobody = Entry::default();
            let subject = evaluator.subject(&nobody);
            let mut subjects =
                person.rows.iter().map(|row| Subject { id: &row.id, attributes: &row.attributes, ..subject });
            return subjects.all(|subject| scope.admits(&subject) == Ok(false));
        }
        self.entries(person).all(|entry| scope.admits(&evaluator.subject(&entry)) == Ok(false))
    }

    /// The ids of the people whom this one refers to, such as their manager.
    pub fn referents(&self, person: &Visible) -> Vec<String> {
        if !self.job.users.mapping.rules.iter().any(|rule| rule.is_reference) {
            return Vec::new();
        }
        self.entries(person).flat_map(|entry| self.evaluator().refers_to(&entry)).collect()
    }

    /// Whether `who`, in lower case, is the person's id, one of their matching values or any other of their values.
    pub fn goes_by(&self, person: &Visible, who: &str) -> bool {
        let is_wanted = |value: &Value| value.text().to_lowercase() == who;
        person.id.to_lowercase() == who
            || self.entries(person).any(|entry| {
                entry.attributes.values().any(is_wanted)
                    || self.evaluator().all_keys(&entry).iter().any(|key| is_wanted(&key.value))
            })
    }
}
