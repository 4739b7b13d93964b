//! Finds the groups that the rules name. A name that means no group, or two, stops the job: a typing mistake must not
//! empty a scope or widen it.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use crate::engine::job::Job;
use crate::model::text::{listed, quoted, suggestion};
use crate::model::{DISPLAY_NAME, Fault, Problem, Problems, Record};
use crate::rules::{GroupRef, GroupUse};

/// The group's id for each `GroupRef::key`.
pub type GroupIds = BTreeMap<String, String>;

/// A "did you mean" is chosen from at most this many names.
const MAX_SUGGESTED_NAMES: usize = 2000;

/// Is shown every group of a read, and then says which of them the rules mean.
pub struct GroupFinder<'a> {
    wanted: Vec<(&'a GroupRef, &'a GroupUse)>,
    earlier: GroupIds,
    /// The ids that were seen for each name in the rules, and for each of the `earlier` ids.
    seen: HashMap<GroupRef, BTreeSet<String>>,
    names: BTreeSet<String>,
}

pub struct FoundGroups {
    pub ids: GroupIds,
    pub warnings: Vec<String>,
}

impl<'a> GroupFinder<'a> {
    /// `earlier` is what the names meant in the last read.
    pub fn new(job: &'a Job, earlier: GroupIds) -> Self {
        let wanted: Vec<_> = job.policies().flat_map(|policy| &policy.reads.groups).collect();
        let watched =
            wanted.iter().map(|(group, _)| (*group).clone()).chain(earlier.values().cloned().map(GroupRef::Id));
        Self { seen: watched.map(|group| (group, BTreeSet::new())).collect(), wanted, earlier, names: BTreeSet::new() }
    }

    pub fn see(&mut self, groups: &[Record]) {
        if self.wanted.is_empty() {
            return;
        }
        for Record { id, attributes, .. } in groups.iter().filter(|group| !group.id.is_empty()) {
            let name = attributes.get(DISPLAY_NAME).map(|name| name.text().into_owned()).unwrap_or_default();
            for group in [GroupRef::Id(id.clone()), GroupRef::NameOrId(id.clone()), GroupRef::NameOrId(name.clone())] {
                if let Some(ids) = self.seen.get_mut(&group) {
                    ids.insert(id.clone());
                }
            }
            if self.names.len() < MAX_SUGGESTED_NAMES {
                self.names.insert(name);
            }
        }
    }

    pub fn finish(&self) -> Result<FoundGroups, Fault> {
        let mut ids = GroupIds::new();
        let mut problems = Problems::default();
        for (group, usage) in &self.wanted {
            if let Some(id) = self.id_of(group, usage, &mut problems) {
                ids.insert(group.key(), id.clone());
            }
        }
        let (errors, warnings): (Vec<_>, Vec<_>) = problems.0.into_iter().partition(Problem::stops_job);
        if !errors.is_empty() {
            return Err(Fault::Rules(errors));
        }
        Ok(FoundGroups { ids, warnings: warnings.iter().map(Problem::to_string).collect() })
    }

    /// A name keeps meaning the same group after that is renamed or deleted. It then draws a warning, since a restart
    /// would not find the group by it.
    fn id_of(&self, group: &GroupRef, usage: &GroupUse, problems: &mut Problems) -> Option<&String> {
        let ids = &self.seen[group];
        let name = quoted(group.text());
        let still_exists = |id: &String| !self.seen[&GroupRef::Id(id.clone())].is_empty();
        let (id, warning) = match (ids.first(), self.earlier.get(&group.key())) {
            (Some(other), Some(id)) if !ids.contains(id) && still_exists(id) => {
                let advice = format!("give the id of the one that is meant, that or {}", quoted(other));
                (id, format!("{name} still means the group {}, which was renamed; {advice}", quoted(id)))
            }
            (Some(id), _) if ids.len() == 1 => return Some(id),
            (Some(_), Some(id)) if ids.contains(id) => (
                id,
                format!("{name} still means the group {}, but others now have that name too; give its id", quoted(id)),
            ),
            (None, Some(id)) if still_exists(id) => (
                id,
                format!("{name} still means the group {}, which was renamed; give its id or its new name", quoted(id)),
            ),
            // A deleted group has no members, which is safe unless the rules use it to keep people out.
            (None, Some(id)) if !usage.can_widen => {
                (id, format!("the source no longer has the group {name}; take it out of the rules"))
            }
            (Some(_), _) => {
                let ids = listed(ids.iter().map(|id| quoted(id)), 5);
                let message = format!("{name} could be any of the groups {ids}; use an id that is no group's name");
                problems.push(usage.field_path.error(message));
                return None;
            }
            (None, _) => {
                let hint = suggestion(group.text(), self.names.iter().map(String::as_str));
                problems.push(usage.field_path.error(format!("the source has no group {name}{hint}")));
                return None;
            }
        };
        problems.push(usage.field_path.warning(warning));
        Some(id)
    }
}
