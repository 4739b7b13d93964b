//! A job between the model's files and the stand-in, and the way each event acts on them.

use std::collections::{BTreeMap, BTreeSet};

use jiff::{SignedDuration, Timestamp};
use serde_json::{from_value, json};
use tokio_util::sync::CancellationToken;

use super::application::{Application, Content, Quirk, is_active, owner, text};
use super::events::{Edit, Event, Switch, Tampering, Trigger};
use super::invariants::{Observation, Violation, Watch, ensure};
use super::model::{DIRECTOR, End, Id, Model, Person, Rules, TOKEN, mail};
use super::quirks::check_success;
use super::sharing::{OtherJob, Surroundings, compile_source, source_key, source_spec};
use crate::api::{CycleReason, Progress};
use crate::engine::status::{Situation, job_status};
use crate::engine::{
    Job, Observer, OnDemandRequest, Resources, Run, inputs_changed, next_cycle_at, prepare_dry_run, provision_on_demand,
};
use crate::model::{Kind, Operation, Problems, Value, Values, locked};
use crate::source::Files;
use crate::store::{Entry, JobKey, JobState, JobStore, Link, Requests, Restart, Store};

const INTERVAL: SignedDuration = SignedDuration::from_mins(5);

pub struct World {
    model: Model,
    application: Application,
    /// With the rules that it was compiled from.
    job: (Job, Rules),
    store: Store,
    folder: tempfile::TempDir,
    now: Timestamp,
    watch: Watch,
    /// Counts the addresses that have been made up.
    addresses: u32,
    transcript: Transcript,
    other_jobs: Vec<OtherJob>,
}

#[derive(Default)]
struct Transcript(std::sync::Mutex<String>);

impl Observer for Transcript {
    fn progress(&self, _: Progress) {}

    fn operation(&self, operation: &Operation) {
        *locked(&self.0) += &format!("    {:?}: {operation}\n", operation.outcome);
    }
}

fn key() -> JobKey {
    JobKey { namespace: "default".into(), name: "job".into() }
}

fn compile(rules: &Rules, application: &Application, folder: &tempfile::TempDir) -> (Job, Rules) {
    let (mut resources, mut problems) = (Resources::default(), Problems::default());
    resources.filters.insert("scope".into(), Ok(from_value(rules.filter()).unwrap()));
    resources.mappings.insert("users".into(), Ok(from_value(rules.mapping()).unwrap()));
    resources.sources.insert(source_key(), Ok(source_spec(rules)));
    resources
        .refs
        .add_secret(from_value(json!({"metadata": {"name": "app"}, "stringData": {"token": TOKEN}})).unwrap());
    let (spec, files) = (from_value(rules.job()).unwrap(), Files::Beside(folder.path().into()));
    let job = Job::compile(key(), &spec, &resources, &files, &mut problems).unwrap_or_else(|| panic!("{problems:?}"));
    (Job { target: Box::new(application.clone()), ..job }, rules.clone())
}

fn account(name: &str, external_id: &str, is_active: bool) -> Values {
    [("userName", name.into()), ("externalId", external_id.into()), ("active", is_active.into())]
        .map(|(attribute, value)| (attribute.to_owned(), value))
        .into()
}

impl World {
    /// After a first cycle. The director and one other person have accounts before it.
    pub async fn new(quirks: &[Quirk], rules: Rules) -> Result<Self, Violation> {
        let (model, application, folder) =
            (Model { rules, ..Model::new() }, Application::default(), tempfile::tempdir().unwrap());
        for id in [DIRECTOR, 0] {
            application.state().add(Kind::User, account(&mail(id), &format!("E{id}"), true));
        }
        application.state().quirks = quirks.to_vec();
        let mut world = Self {
            job: compile(&model.rules, &application, &folder),
            store: Store::temporary().await.unwrap(),
            now: "2030-01-01T00:00:00Z".parse().unwrap(),
            watch: Watch::default(),
            addresses: 1000,
            transcript: Transcript::default(),
            other_jobs: OtherJob::both().into(),
            model,
            application,
            folder,
        };
        world.cycle(Trigger::Request).await?;
        world.now += SignedDuration::from_hours(2);
        Ok(world)
    }

    fn content(&self) -> Content {
        self.application.state().content.clone()
    }

    pub async fn play(&mut self, event: &Event) -> Result<(), Violation> {
        match *event {
            Event::Person(id, edit) => self.edit(id, edit),
            Event::People(ref ids, edit) => ids.clone().for_each(|id| self.edit(id, edit)),
            Event::Footer => self.model.has_footer ^= true,
            Event::OtherCompany => {
                let others =
                    self.model.other_company.is_none().then(|| (200..232).map(|id| (id, Person::new(id))).collect());
                self.model.other_company = others;
            }
            Event::Rule(switch) => self.switch(switch),
            Event::TieBreak(id) => {
                let content = self.content();
                let named = self.model.people.get(&id).and_then(|person| content.account_named(&person.mail));
                let is_persons = |account: &&String| owner(&content.users[*account]).is_some_and(|own| own != DIRECTOR);
                if let Some(account) = named.filter(is_persons).filter(|_| content.accounts_of(id).is_empty()) {
                    self.model.rules.tie_breaks.insert(id, account.clone());
                }
            }
            Event::ByHand(id, tampering) => self.tamper(id, tampering),
            Event::DeleteGroupByHand(name) => {
                for (group, _) in self.content().groups.iter().filter(|(_, values)| text(values, "displayName") == name)
                {
                    self.application.state().content.delete(group);
                    self.watch.groups_are_tampered = true;
                }
            }
            Event::Namesake(id) if self.content().account_named(&mail(id)).is_none() => {
                self.application.state().add(Kind::User, account(&mail(id), "LEFT-LONG-AGO", false));
            }
            Event::Namesake(_) => {}
            Event::ForgetInactive => self.application.state().forgets_inactive = true,
            Event::Refuse(refusal) => self.application.state().refusals.push(refusal),
            Event::StopRefusing => self.application.state().refusals.clear(),
            Event::Wait { hours } => self.now += SignedDuration::from_hours(hours),
            Event::Cycle(trigger) => return self.cycle(trigger).await.map(drop),
            Event::KillRead { steps } => {
                self.write_files();
                self.surroundings().read_source(Some(steps)).await;
            }
            Event::OtherJobs { killed_after } => {
                return self.run_other_jobs(killed_after).await.map_err(|own| self.with_transcript(own));
            }
        }
        if !matches!(event, Event::Wait { .. }) {
            self.watch.disputed.clear();
        }
        Ok(())
    }

    fn write_files(&self) {
        std::fs::write(self.folder.path().join("people.csv"), self.model.people_file()).unwrap();
        std::fs::write(self.folder.path().join("groups.csv"), self.model.groups_file()).unwrap();
    }

    fn surroundings(&self) -> Surroundings<'_> {
        let Self { model, store, folder, now, transcript, .. } = self;
        Surroundings { model, folder: folder.path(), store, now: *now, observer: transcript }
    }

    async fn run_other_jobs(&mut self, killed_after: Option<u32>) -> Result<(), Violation> {
        self.write_files();
        *locked(&self.transcript.0) += "  The other jobs\n";
        let (mut jobs, world) = (std::mem::take(&mut self.other_jobs), self.surroundings());
        world.read_source(None).await;
        for job in &mut jobs {
            Box::pin(job.follow(&world, killed_after)).await?;
        }
        self.other_jobs = jobs;
        Ok(())
    }

    fn new_address(&mut self) -> String {
        self.addresses += 1;
        mail(self.addresses)
    }

    fn edit(&mut self, id: Id, edit: Edit) {
        let (fresh, people) = (self.new_address(), &mut self.model.people);
        let Some(mut person) = people.remove(&id) else {
            match edit {
                Edit::Join => people.insert(id, Person::new(id)),
                Edit::JoinAs(other) => people
                    .get(&other)
                    .cloned()
                    .and_then(|own| people.insert(id, Person { mail: own.mail, ..Person::new(id) })),
                _ => None,
            };
            return;
        };
        match edit {
            Edit::Join | Edit::JoinAs(_) => {}
            Edit::Vanish => return,
            Edit::Status(status) => person.status = status,
            Edit::Fte(fte) => person.fte = fte,
            // With no hours, it falls between the next two cycles.
            Edit::EndInHours(hours) => person.end = End::At(self.now + SignedDuration::from_mins(hours * 60 + 12)),
            Edit::NoEnd => person.end = End::None,
            Edit::UnreadableEnd => person.end = End::Unreadable,
            Edit::SecondRow(status) => person.second_status = status,
            Edit::Title(title) => person.title = title,
            Edit::Role(role) => person.role = role,
            Edit::Boss(boss) => person.boss = boss,
            Edit::Group(group) => person.groups = &person.groups ^ &BTreeSet::from([group]),
            Edit::NewAddress => person.mail = fresh,
            Edit::BlankAddress => person.mail.clear(),
            Edit::SwapAddress(other) => {
                people.get_mut(&other).into_iter().for_each(|own| std::mem::swap(&mut own.mail, &mut person.mail))
            }
            Edit::InheritAddress(other) => {
                if let Some(other) = people.get_mut(&other) {
                    person.mail = std::mem::replace(&mut other.mail, fresh);
                }
            }
        }
        people.insert(id, person);
    }

    fn switch(&mut self, switch: Switch) {
        let rules = &mut self.model.rules;
        *match switch {
            Switch::FiltersByFte => &mut rules.filters_by_fte,
            Switch::ReadsEndDate => &mut rules.reads_end_date,
            Switch::HidesStatus => &mut rules.hides_status,
            Switch::RenamesLeavers => &mut rules.renames_leavers,
            Switch::MatchesById => &mut rules.matches_by_id,
            Switch::HasWindow => &mut rules.has_window,
            Switch::UsesSharedSource => &mut rules.uses_shared_source,
        } ^= true;
    }

    fn tamper(&mut self, id: Id, tampering: Tampering) {
        let stranger = account(&self.new_address(), &format!("X{}", self.addresses), true);
        let mut state = self.application.state();
        let Some(own) = state.content.accounts_of(id).pop() else { return };
        let mut set =
            |attribute: &str, value: Value| state.content.users.get_mut(&own).unwrap().insert(attribute.into(), value);
        match tampering {
            Tampering::Enable => drop(set("active", true.into())),
            Tampering::Disable => drop(set("active", false.into())),
            Tampering::GiveRole => drop(set("roles", Value::List(vec!["Owner".into()]))),
            Tampering::Delete => drop(state.content.delete(&own)),
            Tampering::MakeAgain => {
                let values = state.content.delete(&own).unwrap();
                state.add(Kind::User, account(&text(&values, "userName"), &text(&values, "externalId"), true));
            }
            // Naming an account in a tie-break vouches for it.
            Tampering::Reassign if self.model.rules.tie_breaks.values().any(|chosen| *chosen == own) => {}
            Tampering::Reassign => {
                state.content.delete(&own);
                state.content.users.insert(own, stranger);
            }
            Tampering::LeaveGroups => state.content.members.retain(|(_, member)| *member != own),
        }
        self.watch.tampered.insert(id);
    }

    async fn cycle(&mut self, trigger: Trigger) -> Result<Observation, Violation> {
        self.write_files();
        if self.job.1 != self.model.rules {
            self.job = compile(&self.model.rules, &self.application, &self.folder);
        }
        self.now += INTERVAL;
        *locked(&self.transcript.0) += &format!("  {trigger:?} at {}\n", self.now);
        let (store, before) = (self.store.open_for_writing(&key()).await.unwrap(), self.content());
        let refusals = self.application.state().refusals.clone();
        self.application.state().requests = 0;
        let was_killed = tokio::select! {
            () = Box::pin(self.run(&store, trigger)) => false,
            () = self.application.killed.notified() => true,
        };
        let (state, job) = (store.state().await.unwrap(), Some(&self.job.0));
        let situation = Situation {
            generation: 1,
            suspended: false,
            job,
            problems: &[],
            obstacle: None,
            awaited_source: None,
            running: None,
            now: self.now,
        };
        let mut failing = BTreeMap::new();
        for kind in [Kind::User, Kind::Group] {
            failing.extend(
                store
                    .failing(kind, "")
                    .await
                    .unwrap()
                    .into_iter()
                    .map(|entry| (entry.id, entry.retry.unwrap().failure)),
            );
        }
        let requests = self.application.state().requests;
        let status = job_status(&state, &situation, &[]);
        let observation = Observation {
            trigger,
            now: self.now,
            was_killed,
            refusals,
            before,
            after: self.content(),
            requests,
            status,
            failing,
        };
        let transcript = locked(&self.transcript.0).clone();
        let verdict = match self.application.state().quirks.is_empty() {
            true => self.watch.check(&self.model, &observation, &transcript),
            false => check_success(&self.model, &observation),
        };
        verdict.map(|()| observation).map_err(|violation| self.with_transcript(violation))
    }

    fn with_transcript(&self, Violation { rule, details }: Violation) -> Violation {
        let transcript = locked(&self.transcript.0);
        // The first cycle is the same in every history.
        let from_second = transcript.match_indices(" at 20").nth(1).and_then(|(at, _)| transcript[..at].rfind('\n'));
        Violation { rule, details: format!("{details}{}", &transcript[from_second.unwrap_or(0)..]) }
    }

    async fn run(&self, store: &JobStore, trigger: Trigger) {
        let (now, cancel, job) = (self.now, CancellationToken::new(), &self.job.0);
        let mut state = store.state().await.unwrap();
        let reason = match trigger {
            Trigger::Schedule if next_cycle_at(job, &state, now).is_none_or(|due| due > now) => return,
            Trigger::Schedule if inputs_changed(job, &state) => CycleReason::InputChanged,
            Trigger::Schedule => CycleReason::Scheduled,
            _ => CycleReason::Requested,
        };
        let run = Run { job, clock: &move || now, observer: &self.transcript, cancel: &cancel, reason, changes: None };
        let requests = Requests {
            verify: trigger == Trigger::Verify,
            restart: (trigger == Trigger::Restart).then_some(Restart::KeepLinks),
            approve: state.held.as_ref().filter(|_| trigger == Trigger::Approve).map(|held| held.digest.clone()),
        };
        let mut whole = store.whole().clone();
        match trigger {
            Trigger::Plan if job.subscriber().is_some() => {
                let source = compile_source(&self.model.rules, self.folder.path());
                let copy = prepare_dry_run(run, &source, &whole);
                whole = Box::pin(copy).await.unwrap();
            }
            _ => Box::pin(self.surroundings().read_source_for(job, store)).await,
        }
        match trigger {
            Trigger::Plan => drop(run.dry_run(&whole, requests).await.unwrap()),
            Trigger::OnDemand(id) => {
                drop(provision_on_demand(run, store, &OnDemandRequest { who: format!("E{id}"), by: None }).await)
            }
            Trigger::Schedule => drop(run.sync(store).await.unwrap()),
            _ => {
                state.ask(requests);
                store.save_state(&state).await.unwrap();
                run.sync(store).await.unwrap();
            }
        }
    }

    /// Puts right the data and the target, and settles the conflicts that only a person can.
    fn remove_causes(&mut self) {
        self.application.state().refusals.clear();
        (self.model.other_company, self.model.has_footer) = (None, false);
        for person in self.model.people.values_mut() {
            person.second_status = None;
            person.status = if person.status.is_empty() { "Active" } else { person.status };
            person.fte = if person.fte == "half" { "1" } else { person.fte };
            if person.end != End::None {
                person.end = End::At(Timestamp::UNIX_EPOCH);
            }
        }
        let (content, model, now) = (self.content(), self.model.clone(), self.now);
        let owner_of = |account: &String| content.users.get(account).and_then(owner);
        let mut chosen = BTreeSet::new();
        self.model.rules.tie_breaks.retain(|id, account| {
            let is_free = owner_of(account).is_some_and(|own| model.is_entitled(own, now) == Some(false));
            let is_wanted = model.is_entitled(*id, now) == Some(true);
            let is_open = is_free && content.accounts_of(*id).is_empty();
            is_wanted && (is_open || owner_of(account) == Some(*id)) && chosen.insert(account.clone())
        });
        for (id, person) in &model.people {
            let holder = content.account_named(&person.mail);
            let is_chosen = holder.is_some() && holder == self.model.rules.tie_breaks.get(id);
            let is_stuck =
                holder.is_some_and(|account| owner_of(account).is_none_or(|own| !model.people.contains_key(&own)));
            let is_shared = self.model.people.iter().any(|(other, own)| other != id && own.mail == person.mail);
            if person.mail.is_empty() || (!is_chosen && (is_stuck || is_shared)) {
                self.edit(*id, Edit::NewAddress);
            }
        }
        self.watch.disputed.clear();
    }

    pub async fn heal(&mut self) -> Result<(), Violation> {
        self.remove_causes();
        if !self.application.state().quirks.is_empty() {
            return self.heal_quirks().await;
        }
        let mut last = self.cycle(Trigger::Verify).await?;
        for _ in 0..3 {
            last = match last.status.held_removals {
                Some(_) => self.cycle(Trigger::Approve).await?,
                None if last.failing.values().any(|failure| failure.message.contains("source was replaced")) => {
                    self.cycle(Trigger::Restart).await?
                }
                None if !last.failing.is_empty() => self.cycle(Trigger::Verify).await?,
                None => break,
            };
        }
        // The target may have dropped references when the last accounts were disabled.
        if self.application.state().forgets_inactive {
            last = self.cycle(Trigger::Verify).await?;
        }
        self.check_end(last).await.map_err(|violation| self.with_transcript(violation))
    }

    /// Once the target behaves, a restart must put everything right, and end every warning.
    async fn heal_quirks(&mut self) -> Result<(), Violation> {
        // With a quirk that changes nothing, the cycles are still judged by what they claim.
        self.application.state().quirks = vec![Quirk::Drops("nothing")];
        let mut last = self.cycle(Trigger::Restart).await?;
        for _ in 0..3 {
            last = self
                .cycle(if last.status.held_removals.is_some() { Trigger::Approve } else { Trigger::Verify })
                .await?;
        }
        let has_warning = last.status.warnings.iter().any(|warning| warning.starts_with("the target"));
        let is_well = last.failing.is_empty() && last.status.held_removals.is_none() && !has_warning;
        let details = || format!("{:?} {:?}", last.failing, last.status.warnings);
        ensure(is_well, "a job recovers once the target behaves", details).map_err(|own| self.with_transcript(own))
    }

    async fn check_end(&mut self, last: Observation) -> Result<(), Violation> {
        let is_well = last.failing.is_empty() && last.status.held_removals.is_none();
        ensure(is_well, "a job recovers once the causes are gone", || format!("{:?}", last.failing))?;
        for (id, account) in &self.model.rules.tie_breaks {
            let is_obeyed =
                last.after.users.get(account).is_some_and(|values| owner(values) == Some(*id) && is_active(values));
            ensure(is_obeyed, "a tie-break is obeyed", || format!("E{id} does not have {account}"))?;
        }
        let idle = self.cycle(Trigger::Request).await?;
        // The clock alone may have made a delete due.
        ensure(idle.requests == 0 || idle.before != idle.after, "an idle cycle sends nothing", || {
            format!("{} requests", idle.requests)
        })?;
        let mut stored = Vec::new();
        let new_job = self.links_alone().await;
        std::mem::replace(&mut self.store, new_job).export(|_| true, &mut stored).await.unwrap();
        Watch::check_secrets(&String::from_utf8_lossy(&stored))?;
        let new = self.cycle(Trigger::Request).await?;
        ensure(
            new.before == new.after && new.failing.is_empty(),
            "a job ends where a new one with its links would",
            String::new,
        )
    }

    async fn links_alone(&self) -> Store {
        let (old, store) = (self.store.open_for_writing(&key()).await.unwrap(), Store::temporary().await.unwrap());
        let new = store.open_for_writing(&key()).await.unwrap();
        new.save_state(&JobState { target_digest: old.state().await.unwrap().target_digest, ..JobState::new() })
            .await
            .unwrap();
        for kind in [Kind::User, Kind::Group] {
            let link_alone = |entry: Entry| {
                let link = Link { target_id: entry.link?.target_id, ..Link::default() };
                Some(Entry { id: entry.id, digest: "unread".into(), link: Some(link), ..Entry::default() })
            };
            let entries: Vec<_> = old.all(kind, "").await.unwrap().into_iter().filter_map(link_alone).collect();
            new.save(kind, entries, Vec::new()).await.unwrap();
        }
        store
    }
}
