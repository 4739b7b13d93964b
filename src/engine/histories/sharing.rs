//! Histories in which the job reads a ProvisioningSource, beside two jobs of another namespace. The source's reads and
//! those jobs' cycles are killed at any point, and the job moves between that source and one of its own.

use std::future::poll_fn;
use std::path::Path;
use std::task::Poll;

use jiff::Timestamp;
use rand::RngExt;
use rand::rngs::StdRng;
use serde_json::{from_value, json};
use tokio_util::sync::CancellationToken;

use super::application::{Application, is_active, owner};
use super::events::{self, Event, Switch};
use super::invariants::{Violation, ensure};
use super::model::{Model, Person, Rules};
use crate::api::{CycleReason, CycleResult, ProvisioningSourceSpec};
use crate::engine::{Job, Observer, Resources, Run, SharedSource, SourceReadiness, SourceRun, is_concerned, subscribe};
use crate::model::{Kind, Problems};
use crate::net::ResolvedRefs;
use crate::source::Files;
use crate::store::{JobKey, JobStore, LogQuery, Requests, Store};

/// A read or a cycle of these histories waits for the store about this often.
const MAX_STEPS: u32 = 120;

pub fn shared_history(random: &mut StdRng, length: usize) -> Vec<Event> {
    let mut shared = vec![Event::Rule(Switch::UsesSharedSource)];
    for event in events::history(random, length) {
        if matches!(event, Event::Cycle(_)) {
            let steps = random.random_range(0..MAX_STEPS);
            match random.random_range(0..8) {
                0 | 1 => shared.push(Event::KillRead { steps }),
                2 | 3 => shared.push(Event::OtherJobs { killed_after: Some(steps) }),
                4 => shared.push(Event::Rule(Switch::UsesSharedSource)),
                _ => {}
            }
            shared.extend([event, Event::OtherJobs { killed_after: None }]);
        } else {
            shared.push(event);
        }
    }
    shared
}

pub fn source_key() -> JobKey {
    JobKey::of_source("default", "hr")
}

pub fn source_spec(rules: &Rules) -> ProvisioningSourceSpec {
    let mut spec = rules.source();
    spec["share"] = json!({"namespaces": ["team"], "attributes": ["id", "title", "memberOf"]});
    from_value(spec).unwrap()
}

pub fn compile_source(rules: &Rules, folder: &Path) -> SharedSource {
    let (files, mut problems) = (Files::Beside(folder.into()), Problems::default());
    SharedSource::compile(source_key(), &source_spec(rules), &ResolvedRefs::default(), &files, &mut problems)
        .unwrap_or_else(|| panic!("{problems:?}"))
}

/// Drops the work once it has had to wait this many times, as a kill would. Says whether it has ended by itself.
async fn kill_after(steps: Option<u32>, work: impl Future<Output = ()>) -> bool {
    let (mut work, mut left) = (Box::pin(work), steps.unwrap_or(u32::MAX));
    poll_fn(|context| match work.as_mut().poll(context) {
        Poll::Ready(()) => Poll::Ready(true),
        Poll::Pending if left == 0 => Poll::Ready(false),
        Poll::Pending => {
            left -= 1;
            Poll::Pending
        }
    })
    .await
}

/// What the source and the other jobs have of the world.
pub struct Surroundings<'a> {
    pub model: &'a Model,
    pub folder: &'a Path,
    pub store: &'a Store,
    pub now: Timestamp,
    pub observer: &'a dyn Observer,
}

impl Surroundings<'_> {
    async fn with_source<T>(&self, work: impl AsyncFnOnce(SourceRun) -> T) -> T {
        let (source, now) = (compile_source(&self.model.rules, self.folder), self.now);
        let (store, cancel) = (self.store.open_for_writing(&source.key).await.unwrap(), CancellationToken::new());
        work(SourceRun {
            source: &source,
            store: &store,
            clock: &move || now,
            observer: self.observer,
            cancel: &cancel,
        })
        .await
    }

    pub async fn read_source(&self, killed_after: Option<u32>) {
        self.with_source(async |run| {
            let mut state = run.store.state().await.unwrap();
            state.ask(Requests::default());
            run.store.save_state(&state).await.unwrap();
            kill_after(killed_after, async { drop(run.update().await.unwrap()) }).await
        })
        .await;
    }

    /// As a command does before it runs a job.
    pub async fn read_source_for(&self, job: &Job, store: &JobStore) {
        if let Some(subscriber) = job.subscriber() {
            self.with_source(async |run| run.update_for(subscriber, store).await.unwrap().unwrap()).await;
        }
    }
}

#[derive(Clone, Copy, Debug)]
enum Audience {
    Cooks,
    Operations,
}

/// A job of another namespace. It runs a cycle only when the source says that a change concerns it.
pub struct OtherJob {
    audience: Audience,
    application: Application,
    /// A restart of the operator loses what the runner knew, and the next cycle is owed.
    was_killed: bool,
}

impl OtherJob {
    pub fn both() -> [Self; 2] {
        let new = |audience| Self { audience, application: Application::default(), was_killed: true };
        [Audience::Cooks, Audience::Operations].map(new)
    }

    fn admits(&self, person: &Person) -> bool {
        match self.audience {
            Audience::Cooks => person.title == "Cook",
            Audience::Operations => person.groups.contains("ops"),
        }
    }

    fn compile(&self, rules: &Rules) -> Job {
        let clause = match self.audience {
            Audience::Cooks => json!({"attribute": "title", "operator": "Equals", "value": "Cook"}),
            Audience::Operations => json!({"operator": "MemberOf", "value": "ops"}),
        };
        let mapping = json!({"mappings": [
            {"target": "userName", "source": "id", "matchPrecedence": 1},
            {"target": "externalId", "source": "id"},
            {"target": "active", "expression": "Not([IsSoftDeleted])"},
        ]});
        let spec = json!({
            "source": {"ref": {"name": "hr", "namespace": "default"}},
            "target": {"scim": {"url": "http://localhost"}},
            "users": {"mappingRef": {"name": "users"}, "filterRefs": [{"name": "scope"}]},
        });
        let (mut resources, mut problems) = (Resources::default(), Problems::default());
        resources.filters.insert("scope".into(), Ok(from_value(json!({"clauses": [clause]})).unwrap()));
        resources.mappings.insert("users".into(), Ok(from_value(mapping).unwrap()));
        resources.sources.insert(source_key(), Ok(source_spec(rules)));
        let key = JobKey { namespace: "team".into(), name: format!("{:?}", self.audience).to_lowercase() };
        let job = Job::compile(key, &from_value(spec).unwrap(), &resources, &Files::Unavailable, &mut problems);
        Job { target: Box::new(self.application.clone()), ..job.unwrap_or_else(|| panic!("{problems:?}")) }
    }

    /// Call it after the source has been read.
    pub async fn follow(&mut self, world: &Surroundings<'_>, killed_after: Option<u32>) -> Result<(), Violation> {
        let (job, now, cancel) = (self.compile(&world.model.rules), world.now, CancellationToken::new());
        let store = world.store.open_for_writing(&job.key).await.unwrap();
        let readiness = subscribe(job.subscriber().unwrap(), &store, false, now).await.unwrap();
        ensure(matches!(readiness, SourceReadiness::Ready), "what is shared is read from the start", String::new)?;
        let mut state = store.state().await.unwrap();
        if self.was_killed || state.held.is_some() || is_concerned(&job, &store, &state, &mut None, now).await.unwrap()
        {
            state.ask(Requests { approve: state.held.as_ref().map(|held| held.digest.clone()), ..Requests::default() });
            store.save_state(&state).await.unwrap();
            let (reason, observer) = (CycleReason::Requested, world.observer);
            let run = Run { job: &job, clock: &move || now, observer, cancel: &cancel, reason, changes: None };
            self.was_killed = !kill_after(killed_after, async { drop(run.sync(&store).await.unwrap()) }).await;
        }
        if self.was_killed { Ok(()) } else { self.check(world, &job.key, &store).await }
    }

    async fn check(&self, world: &Surroundings<'_>, key: &JobKey, store: &JobStore) -> Result<(), Violation> {
        let (state, content) = (store.state().await.unwrap(), self.application.state().content.clone());
        let failing = store.failing(Kind::User, "").await.unwrap();
        let result = state.last_cycle.map(|cycle| cycle.result);
        if state.held.is_some() || !matches!(result, Some(CycleResult::Succeeded | CycleResult::PartiallySucceeded)) {
            return Ok(());
        }
        for id in world.model.exported().keys().copied().chain(content.users.values().filter_map(owner)) {
            let wanted = match world.model.exported().get(&id).filter(|person| self.admits(person)) {
                Some(person) => world.model.is_employed(person, world.now),
                None => Some(false),
            };
            let accounts = content.accounts_of(id);
            let active = accounts.iter().filter(|account| is_active(&content.users[*account])).count();
            let is_right = wanted.map(usize::from) == Some(active) && accounts.len() <= 1;
            let is_named = failing.iter().any(|entry| entry.id == format!("E{id}"));
            ensure(is_right || is_named, "every job of a source is right, or names who is not", || {
                format!("{:?}: E{id} has {accounts:?}, {active} active; wanted: {wanted:?}", self.audience)
            })?;
        }
        let mut stored = serde_json::to_vec(&world.store.search_log(key, &LogQuery::default()).await.unwrap()).unwrap();
        world.store.copy(key).await.unwrap().whole().clone().export(|_| true, &mut stored).await.unwrap();
        let stored = String::from_utf8_lossy(&stored);
        let leak = ["corp.example", "Terminated", "soon"].into_iter().find(|secret| stored.contains(secret));
        ensure(leak.is_none(), "another namespace stores nothing that is not shared", || format!("{leak:?}"))
    }
}
