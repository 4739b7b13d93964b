//! What can happen in a history. Each event makes sense after any others, so any of them can be left out.

use rand::RngExt;
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;

use super::application::{Answer, Refusal, Request};
use super::model::{DELETE_AFTER_HOURS, DIRECTOR, GROUPS, Id, STAFF};

#[derive(Clone, Debug)]
pub enum Event {
    Person(Id, Edit),
    /// Each person in the range.
    People(std::ops::Range<Id>, Edit),
    Footer,
    OtherCompany,
    Rule(Switch),
    /// Gives the person the account that has their address.
    TieBreak(Id),
    ByHand(Id, Tampering),
    DeleteGroupByHand(&'static str),
    /// Someone whom the source does not have has an inactive account with this person's usual address.
    Namesake(Id),
    ForgetInactive,
    Refuse(Refusal),
    StopRefusing,
    Wait {
        hours: i64,
    },
    Cycle(Trigger),
    /// A read of the ProvisioningSource is killed after this many steps.
    KillRead {
        steps: u32,
    },
    /// The ProvisioningSource is read, and the jobs of another namespace follow it.
    OtherJobs {
        killed_after: Option<u32>,
    },
}

#[derive(Clone, Copy, Debug)]
pub enum Edit {
    Join,
    /// With the address that this person has.
    JoinAs(Id),
    Vanish,
    Status(&'static str),
    Fte(&'static str),
    EndInHours(i64),
    NoEnd,
    UnreadableEnd,
    SecondRow(Option<&'static str>),
    Title(&'static str),
    Role(&'static str),
    Boss(Option<Id>),
    Group(&'static str),
    NewAddress,
    BlankAddress,
    SwapAddress(Id),
    /// Takes this person's address, who gets a new one.
    InheritAddress(Id),
}

#[derive(Clone, Copy, Debug)]
pub enum Switch {
    FiltersByFte,
    ReadsEndDate,
    HidesStatus,
    RenamesLeavers,
    MatchesById,
    HasWindow,
    UsesSharedSource,
}

#[derive(Clone, Copy, Debug)]
pub enum Tampering {
    Enable,
    Disable,
    GiveRole,
    Delete,
    MakeAgain,
    /// The id goes to a stranger's account, as after a restore.
    Reassign,
    LeaveGroups,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Trigger {
    /// The interval passes, and a cycle runs if the job's schedule says so.
    Schedule,
    Request,
    Verify,
    Restart,
    Approve,
    Plan,
    OnDemand(Id),
}

fn one_of<T: Clone>(random: &mut StdRng, choices: &[T]) -> T {
    choices.choose(random).unwrap().clone()
}

fn edit(random: &mut StdRng, other: Id) -> Edit {
    use Edit::*;
    let boss = one_of(random, &[None, Some(other), Some(other), Some(DIRECTOR)]);
    let (group, second) = (one_of(random, &GROUPS), one_of(random, &[None, Some("Active"), Some("Terminated")]));
    let statuses = ["Active", "Active", "Terminated", "Terminated", "Terminated", ""].map(Status);
    let others = [
        Join,
        Join,
        JoinAs(other),
        Vanish,
        Vanish,
        Fte("0"),
        Fte("1"),
        Fte("half"),
        EndInHours(1),
        NoEnd,
        UnreadableEnd,
        SecondRow(second),
        Title("Cook"),
        Title("Clerk"),
        Role("Admin"),
        Role("User"),
        Boss(boss),
        Boss(boss),
        Group(group),
        Group(group),
        NewAddress,
        BlankAddress,
        SwapAddress(other),
        InheritAddress(other),
    ];
    one_of(random, &[&statuses[..], &others].concat())
}

fn refusal(random: &mut StdRng, id: Id) -> Event {
    use Request::*;
    let attribute = one_of(random, &["active", "displayName", "title", "roles"]);
    let requests = [
        Create,
        Update,
        UpdateOf(attribute),
        UpdateOf(attribute),
        Delete,
        Get,
        ById,
        Search,
        List,
        AddMembers,
        RemoveMembers,
    ];
    let request = one_of(random, &requests);
    let answers = [&[400, 403, 404, 409, 500].map(Answer::Status)[..], &[Answer::Lost, Answer::Kill]].concat();
    // Only a write that takes access away or gives it back is read back, so only those can be seen to be ignored.
    let answer = match request {
        UpdateOf("active") | RemoveMembers if random.random_bool(0.2) => Answer::Ignored,
        _ => one_of(random, &answers),
    };
    Event::Refuse(Refusal {
        request,
        answer,
        about: (!matches!(request, Search | List) && random.random_bool(0.4)).then_some(id),
    })
}

fn cycle(random: &mut StdRng, id: Id) -> Event {
    use Trigger::*;
    Event::Cycle(one_of(
        random,
        &[
            Schedule,
            Schedule,
            Schedule,
            Schedule,
            Request,
            Request,
            Verify,
            Verify,
            Restart,
            Approve,
            Plan,
            OnDemand(id),
        ],
    ))
}

/// Events that belong together, as they would in life, and that chance alone would seldom bring together.
fn episode(random: &mut StdRng, id: Id, other: Id) -> Vec<Event> {
    use Event::*;
    let (next, newcomer) = (|| Cycle(Trigger::Schedule), STAFF + random.random_range(0..3));
    let leaves = Person(id, one_of(random, &[Edit::Vanish, Edit::Status("Terminated")]));
    let terminated = || Person(id, Edit::Status("Terminated"));
    let refuse = |request, status| Refuse(Refusal { request, answer: Answer::Status(status), about: None });
    let status = one_of(random, &[400, 403, 404, 500]);
    let episodes = [
        vec![OtherCompany, next(), next(), OtherCompany],
        vec![People(0..4, Edit::Status("Terminated")), next(), People(4..STAFF, Edit::Status("Terminated"))],
        vec![terminated(), next(), People(0..STAFF + 3, Edit::Status(""))],
        vec![Person(id, Edit::UnreadableEnd), terminated()],
        vec![terminated(), Person(id, Edit::SecondRow(Some("Terminated")))],
        vec![Footer, Person(id, Edit::Vanish)],
        vec![ByHand(id, Tampering::MakeAgain), leaves.clone()],
        vec![ByHand(id, Tampering::Reassign), leaves.clone()],
        vec![Namesake(newcomer), Person(newcomer, Edit::Join)],
        vec![Person(newcomer, Edit::JoinAs(id)), leaves.clone(), next(), TieBreak(newcomer)],
        vec![Person(newcomer, Edit::JoinAs(id)), Person(id, Edit::Vanish), next(), Wait { hours: DELETE_AFTER_HOURS }],
        vec![terminated(), next(), Person(newcomer, Edit::Join), Person(newcomer, Edit::InheritAddress(id))],
        vec![refuse(Request::ById, 404), leaves.clone(), next(), next(), StopRefusing],
        vec![refuse(Request::UpdateOf("displayName"), status), leaves.clone()],
        vec![refuse(Request::UpdateOf("active"), status), leaves.clone(), next(), next()],
        vec![
            refuse(Request::Create, status),
            People(STAFF + 3..STAFF + 15, Edit::Join),
            next(),
            next(),
            next(),
            leaves,
        ],
        vec![
            refuse(Request::UpdateOf("title"), 400),
            Person(id, Edit::Title("Cook")),
            Person(id, Edit::EndInHours(0)),
            next(),
        ],
        vec![terminated(), Rule(Switch::HidesStatus), next(), Rule(Switch::HidesStatus)],
        vec![
            ForgetInactive,
            Person(other, Edit::Boss(Some(id))),
            next(),
            terminated(),
            next(),
            Person(id, Edit::Status("Active")),
        ],
    ];
    one_of(random, &episodes)
}

/// `length` is the number of times that something happens and a cycle follows.
pub fn history(random: &mut StdRng, length: usize) -> Vec<Event> {
    use {Switch::*, Tampering::*};
    let switches = [FiltersByFte, ReadsEndDate, HidesStatus, RenamesLeavers, MatchesById, HasWindow];
    let mut events: Vec<_> = switches.into_iter().filter(|_| random.random_bool(0.5)).map(Event::Rule).collect();
    for _ in 0..length {
        // Few people get most of the events, so that several meet.
        let mut someone =
            || if random.random_bool(0.6) { random.random_range(0..3) } else { random.random_range(0..STAFF + 3) };
        let (id, other) = (someone(), someone());
        for _ in 0..random.random_range(1..3) {
            let event = match random.random_range(0..24) {
                0..=9 => Event::Person(id, edit(random, other)),
                10 | 11 => Event::Rule(one_of(random, &switches)),
                12 | 13 => Event::ByHand(
                    id,
                    one_of(random, &[Enable, Disable, GiveRole, Delete, MakeAgain, Reassign, LeaveGroups]),
                ),
                14 | 15 => refusal(random, id),
                16..=18 => Event::StopRefusing,
                19 => Event::Wait { hours: one_of(random, &[2, DELETE_AFTER_HOURS]) },
                20 if random.random_bool(0.3) => Event::DeleteGroupByHand(one_of(random, &GROUPS)),
                _ => {
                    events.extend(episode(random, id, other));
                    break;
                }
            };
            events.push(event);
        }
        events.push(cycle(random, id));
    }
    events
}
