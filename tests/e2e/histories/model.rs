//! A short model of a source and its rules, random edits to it, and what the target must then hold.

use std::collections::{BTreeMap, BTreeSet};

use rand::RngExt;
use rand::rngs::StdRng;

use crate::support::*;

const GROUPS: u32 = 4;

#[derive(Clone, Debug)]
struct Person {
    name: String,
    title: &'static str,
    has_left: bool,
    boss: u32,
}

#[derive(Debug, Default)]
pub struct Model {
    /// The highest id.
    size: u32,
    people: BTreeMap<u32, Person>,
    /// Members are `u1` or `g1`.
    groups: BTreeMap<u32, BTreeSet<String>>,
    only_clerks: bool,
    /// Whether only `g0` and `g1` are assigned, and if so whether nested.
    assigned: Option<bool>,
    deletes_at_once: bool,
}

impl Model {
    pub fn new(size: u32) -> Self {
        Self { size, groups: [(0, BTreeSet::new()), (1, BTreeSet::new())].into(), ..Self::default() }
    }

    /// Everyone leaves, and is to be deleted at once.
    pub fn empty(&mut self) {
        *self = Self { deletes_at_once: true, ..Self::new(self.size) };
    }

    fn users_in(&self, group: u32) -> BTreeSet<String> {
        let (mut found, mut waiting) = (BTreeSet::new(), vec![group]);
        while let Some(group) = waiting.pop() {
            for member in self.groups.get(&group).into_iter().flatten().filter(|member| found.insert((*member).clone()))
            {
                waiting.extend(
                    member
                        .strip_prefix('g')
                        .filter(|_| self.assigned == Some(true))
                        .map(|id| id.parse::<u32>().unwrap()),
                );
            }
        }
        found
    }

    fn active(&self) -> BTreeMap<u32, &Person> {
        let is_assigned =
            |id| self.assigned.is_none() || (0..2).any(|group| self.users_in(group).contains(&format!("u{id}")));
        let is_active = |(id, person): &(&u32, &Person)| {
            !person.has_left && (!self.only_clerks || person.title == "Clerk") && is_assigned(**id)
        };
        self.people.iter().filter(is_active).map(|(id, person)| (*id, person)).collect()
    }

    /// The groups that have members, as `App::groups` shows them.
    fn memberships(&self) -> Vec<String> {
        let show = |group: &u32| {
            let members = self.active().into_iter().filter(|(id, _)| self.users_in(*group).contains(&format!("u{id}")));
            let names: BTreeSet<_> = members.map(|(_, person)| person.name.clone()).collect();
            (!names.is_empty()).then(|| format!("g{group}:{}", Vec::from_iter(names).join(",")))
        };
        self.groups.keys().filter(|group| self.assigned.is_none() || **group < 2).filter_map(show).collect()
    }
}

pub fn edit(model: &mut Model, random: &mut StdRng) {
    let (id, group) = (random.random_range(1..=model.size), random.random_range(0..GROUPS));
    let member =
        if random.random_bool(0.8) { format!("u{id}") } else { format!("g{}", random.random_range(0..GROUPS)) };
    let (name, boss) = (format!("p{id}-{}", random.random::<u16>()), random.random_range(0..=model.size));
    match (random.random_range(0..16), model.people.get_mut(&id)) {
        (0..=5, None) => drop(model.people.insert(id, Person { name, title: "Clerk", has_left: false, boss })),
        (0, Some(person)) => person.name = name,
        (1, Some(person)) => person.title = ["Clerk", "Cook", ""][random.random_range(0..3)],
        (2, Some(person)) => person.has_left ^= true,
        (3, Some(person)) => person.boss = boss,
        (4, Some(_)) => drop(model.people.remove(&id)),
        (6, _) if group >= 2 => drop(model.groups.remove(&group)),
        (7, _) => model.only_clerks ^= true,
        (8, _) => model.assigned = [None, Some(false), Some(true)][random.random_range(0..3)],
        (9, _) => model.deletes_at_once ^= true,
        _ => {
            let members = model.groups.entry(group).or_default();
            if !members.remove(&member) {
                members.insert(member);
            }
        }
    }
}

pub fn publish(model: &Model, world: &World, threshold: u32) {
    let row = |(id, person): (&u32, &Person)| {
        format!(
            "u{id},{},{},{},u{}",
            person.name,
            person.title,
            if person.has_left { "Left" } else { "Active" },
            person.boss
        )
    };
    world.table(&format!("{HEADER},boss"), &model.people.iter().map(row).collect::<Vec<_>>());
    let group =
        |(id, members): (&u32, &BTreeSet<String>)| format!("g{id}:{} ", Vec::from_iter(members.clone()).join(","));
    world.memberships(&model.groups.iter().map(group).collect::<String>());
    world.edit(json!({
        "users": {"filterRefs": model.only_clerks.then(|| json!([{"name": "filter"}]))},
        "assignments": model.assigned.map(|nested| json!({"groups": [{"id": "g0"}, {"name": "g1"}], "nested": nested})),
        "deprovisioning": {"deleteAfter": if model.deletes_at_once { "0s" } else { "720h" }, "threshold": threshold},
    }));
}

#[track_caller]
pub fn assert_holds(model: &Model, app: &App, context: &str) {
    let users = app.users();
    let account = |id: u32| {
        let mut own = users.values().filter(|user| user["externalId"] == format!("u{id}"));
        let account = own.next();
        assert!(own.next().is_none(), "u{id} has two accounts; {context}");
        account
    };
    // A disabled account that vanishes may only be hidden, so references to it stay.
    let manager = |user: &Json| users.values().find(|other| other["id"] == user[ENTERPRISE]["manager"]["value"]);
    let show = |user: &Json| {
        json!([user["userName"], user["title"].as_str().unwrap_or_default(), manager(user).map(|boss| &boss["id"])])
    };
    let active = model.active();
    for id in 1..=model.size {
        let wanted = active
            .get(&id)
            .map(|person| json!([person.name, person.title, account(person.boss).map(|boss| &boss["id"])]));
        assert_eq!(account(id).filter(|user| user["active"] == true).map(show), wanted, "u{id}; {context}");
        assert!(
            !model.deletes_at_once || model.people.contains_key(&id) || account(id).is_none(),
            "u{id} is not deleted; {context}"
        );
    }
    let groups = app.groups();
    let names: Vec<_> = groups.split(' ').filter_map(|group| group.split(':').next()).collect();
    assert_eq!(names.len(), BTreeSet::from_iter(&names).len(), "a group is there twice: {groups}; {context}");
    assert_eq!(
        Vec::from_iter(groups.split(' ').filter(|group| group.starts_with('g') && !group.ends_with(':'))),
        model.memberships(),
        "{context}"
    );
}
