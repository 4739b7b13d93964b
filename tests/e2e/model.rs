//! Random histories of source edits, rule edits, edits in the target, and faults. Once the faults
//! stop, the target must be what the short model below says. `ROLLCALL_SEEDS=1..50` runs other seeds.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Mutex;

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use crate::support::*;

const PEOPLE: u32 = 8;
const GROUPS: u32 = 4;
const STEPS: u32 = 12;

#[derive(Clone, Debug)]
struct Person {
    name: String,
    title: &'static str,
    has_left: bool,
    boss: u32,
}

#[derive(Debug, Default)]
struct Model {
    people: BTreeMap<u32, Person>,
    /// Members are `u1` or `g1`.
    groups: BTreeMap<u32, BTreeSet<String>>,
    only_clerks: bool,
    /// Whether only `g0` and `g1` are assigned, and if so whether nested.
    assigned: Option<bool>,
    deletes_at_once: bool,
}

impl Model {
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

fn edit(model: &mut Model, random: &mut StdRng) {
    let (id, group) = (random.random_range(1..=PEOPLE), random.random_range(0..GROUPS));
    let member =
        if random.random_bool(0.8) { format!("u{id}") } else { format!("g{}", random.random_range(0..GROUPS)) };
    let (name, boss) = (format!("p{id}-{}", random.random::<u16>()), random.random_range(0..=PEOPLE));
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

fn publish(model: &Model, world: &World) {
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
        "deprovisioning": {"deleteAfter": if model.deletes_at_once { "0s" } else { "720h" }, "threshold": 2},
    }));
}

/// Someone changes a managed account by hand. Only a verification can find that.
fn meddle(world: &World, random: &mut StdRng) {
    let names: Vec<_> = world.app.users().into_keys().filter(|name| name.starts_with('p')).collect();
    let Some(name) = names.get(random.random_range(0..PEOPLE as usize)) else { return };
    match random.random_range(0..3) {
        0 => world.app.delete_user(name),
        1 => world.app.edit_user(name, json!({"title": "Meddled"})),
        _ => world.app.edit_user(name, json!({"active": world.app.user(name)["active"] == false})),
    }
}

fn inject_faults(world: &World, seed: u64) {
    let random = Mutex::new(StdRng::seed_from_u64(seed));
    world.app.intercept(move |call, upstream| {
        let roll = random.lock().unwrap().random_range(0..if call.is_write() { 12 } else { 60 });
        match roll {
            0 => Some(Answer::error(500, "before")),
            1 => Some((upstream.send(call), Answer::error(500, "after")).1),
            2 => Some((upstream.send(call), Answer::lost()).1),
            3 => Some(Answer::error(429, "slow").with_header("Retry-After", "0")),
            4 if call.is_write() => Some(Answer::error(400, "no")),
            _ => None,
        }
    });
}

fn run(seed: u64) {
    let (mut random, mut model) = (StdRng::seed_from_u64(seed), Model::default());
    model.groups.extend([(0, BTreeSet::new()), (1, BTreeSet::new())]);
    let world = World::with_groups("", "");
    world.edit(json!({"interval": "1s"}));
    world.filter(json!([{"attribute": "title", "operator": "Equals", "value": "Clerk"}]));
    world.mapping(usual_mappings(json!([
        {"target": "externalId", "source": "id"},
        {"target": format!("{ENTERPRISE}:manager"), "source": "boss", "reference": "User"},
    ])));
    world.app.add_user(json!({"userName": "outsider"}));
    world.app.set_group("outsiders", &["outsider"]);
    let unmanaged =
        || (world.app.user("outsider"), world.app.upstream.call("GET", &world.app.group("outsiders"), Json::Null));
    let (before, meddles) = (unmanaged(), seed.is_multiple_of(2));
    let sync = |arguments: &[&str]| {
        let outcome = world.run(&[&["sync"], arguments].concat());
        match outcome.code {
            3 => world.run(&["sync", "--approve", outcome.held_digest()]),
            _ => outcome,
        }
    };
    let mut history = String::new();
    for step in 0..STEPS {
        (0..if step == 0 { 30 } else { 5 }).for_each(|_| edit(&mut model, &mut random));
        publish(&model, &world);
        inject_faults(&world, random.random());
        if meddles {
            meddle(&world, &mut random);
        }
        // Some holds are left standing.
        history += &format!("--\n{}", if step % 3 == 1 { world.sync() } else { sync(&[]) }.stderr);
    }
    world.app.behave();
    // Failed records come back by their own backoff, which is seconds here.
    history += "-- without faults\n";
    history += &eventually(|| sync(if meddles { &["--verify"] } else { &[] }), |outcome| outcome.code == 0).stderr;

    let context = format!("seed {seed}: {model:?}\n{history}");
    let users = world.app.users();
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
    for id in 1..=PEOPLE {
        let wanted = model
            .active()
            .get(&id)
            .map(|person| json!([person.name, person.title, account(person.boss).map(|boss| &boss["id"])]));
        assert_eq!(account(id).filter(|user| user["active"] == true).map(show), wanted, "u{id}; {context}");
        assert!(
            !model.deletes_at_once || model.people.contains_key(&id) || account(id).is_none(),
            "u{id} is not deleted; {context}"
        );
    }
    let groups = world.app.groups();
    assert_eq!(
        Vec::from_iter(groups.split(' ').filter(|group| group.starts_with('g') && !group.ends_with(':'))),
        model.memberships(),
        "{context}"
    );
    assert_eq!(unmanaged(), before, "{context}");
    world.assert_idle();
}

#[test]
fn the_target_ends_as_the_model_says() {
    let seeds = std::env::var("ROLLCALL_SEEDS").unwrap_or("1..7".into());
    let (first, end) = seeds.split_once("..").unwrap();
    (first.parse().unwrap()..end.parse().unwrap()).for_each(run);
}
