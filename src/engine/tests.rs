//! What takes days, on a clock of the test's own. The target is a stand-in; all else about cycles
//! is tested against a real server in `tests/`.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use async_trait::async_trait;
use jiff::Timestamp;
use serde_json::{Value as Json, json};
use tokio_util::sync::CancellationToken;

use super::*;
use crate::api::{CycleKind, CycleReason, Phase, Progress};
use crate::model::{Account, Fault, Kind, Operation, Outage, Problems, Value};
use crate::source::Files;
use crate::store::{JobKey, JobState, Requests, Restart, Store};
use crate::target::{Limits, MemberChange, Page, Target, TargetError, Write, Written};

const HOUR: Duration = Duration::from_secs(3600);

#[derive(Clone, Default)]
struct StandIn {
    error: Arc<Mutex<Option<TargetError>>>,
    writes: Arc<Mutex<Vec<Write>>>,
}

#[async_trait]
impl Target for StandIn {
    async fn list(&self, _: Kind, _: usize, _: Option<&str>) -> Result<Option<Page>, Fault> {
        Ok(Some(Page::default()))
    }

    async fn limits(&self) -> Result<Limits, Fault> {
        Ok(Limits {
            page_size: 100,
            batch_size: 0,
            members_per_request: 100,
            replaces_members: false,
            reads_back: false,
        })
    }

    async fn members(&self, _: &str) -> Result<Vec<String>, TargetError> {
        Err(TargetError::Gone)
    }

    async fn is_member(&self, _: &str, _: &str) -> Result<Option<bool>, TargetError> {
        Err(TargetError::Gone)
    }

    async fn change_members(&self, _: &MemberChange<'_>) -> Result<(), TargetError> {
        Err(TargetError::Gone)
    }

    async fn search(&self, _: Kind, _: &str, _: &Value) -> Result<Option<Page>, TargetError> {
        Ok(Some(Page::default()))
    }

    async fn get(&self, _: Kind, _: &str) -> Result<Account, TargetError> {
        Err(TargetError::Gone)
    }

    async fn write(&self, _: Kind, write: &Write) -> Result<Written, TargetError> {
        let mut writes = self.writes.lock().unwrap();
        writes.push(write.clone());
        self.error
            .lock()
            .unwrap()
            .clone()
            .map_or(Ok(Written { id: format!("{}", rand::random::<u64>()), echo: None }), Err)
    }

    async fn check(&self, _: Kind) -> Result<(), Fault> {
        Ok(())
    }
}

impl Observer for StandIn {
    fn progress(&self, _: Progress) {}
    fn operation(&self, _: &Operation) {}
}

struct Rig {
    job: Job,
    target: StandIn,
    store: Store,
    folder: tempfile::TempDir,
    now: Timestamp,
}

impl Rig {
    async fn new(people: &str, fields: Json) -> Self {
        let mut spec = json!({
            "interval": "1h",
            "verifyInterval": "99999h",
            "source": {"file": {"users": {"path": "people.csv", "id": "id"}}},
            "target": {"scim": {"url": "http://localhost"}},
        });
        spec.as_object_mut().unwrap().extend(fields.as_object().unwrap().clone());
        let (folder, target) = (tempfile::tempdir().unwrap(), StandIn::default());
        let (key, files) =
            (JobKey { namespace: "default".into(), name: "job".into() }, Files::Beside(folder.path().into()));
        let job = Job::compile(
            key,
            &serde_json::from_value(spec).unwrap(),
            &Resources::default(),
            &files,
            &mut Problems::default(),
        );
        let job = Job { target: Box::new(target.clone()), ..job.unwrap() };
        let rig = Self {
            job,
            target,
            store: Store::temporary().await.unwrap(),
            folder,
            now: "2030-01-01T00:00:00Z".parse().unwrap(),
        };
        rig.people(people);
        rig
    }

    fn people(&self, text: &str) {
        std::fs::write(self.folder.path().join("people.csv"), text).unwrap();
    }

    /// Runs a cycle after this many hours. Gives the state and the writes.
    async fn after(&mut self, hours: u32) -> (JobState, Vec<Write>) {
        self.now += HOUR * hours;
        let (now, cancel) = (self.now, CancellationToken::new());
        let run = Run {
            job: &self.job,
            clock: &move || now,
            observer: &self.target,
            cancel: &cancel,
            reason: CycleReason::Scheduled,
            changes: None,
        };
        (
            run.sync(&self.store.open_for_writing(&self.job.key).await.unwrap()).await.unwrap().state,
            std::mem::take(&mut self.target.writes.lock().unwrap()),
        )
    }

    fn phase(&self, state: &JobState) -> Phase {
        let (job, now) = (Some(&self.job), self.now);
        let situation = status::Situation {
            generation: 1,
            suspended: false,
            job,
            problems: &[],
            obstacle: None,
            awaited_source: None,
            running: None,
            now,
        };
        status::job_status(state, &situation, &[]).phase
    }
}

#[tokio::test]
async fn a_failed_record_is_tried_ever_less_often_down_to_daily() {
    let mut rig = Rig::new("id,mail\n1,ann\n", json!({})).await;
    *rig.target.error.lock().unwrap() = Some(TargetError::Rejected("no".into()));
    let mut hours = Vec::new();
    for hour in 0..90 {
        let (state, writes) = rig.after(1).await;
        assert_eq!(state.quarantine, None);
        hours.extend(writes.first().map(|_| hour));
    }
    assert_eq!(hours, [0, 1, 3, 7, 15, 31, 55, 79]);
}

#[tokio::test]
async fn quarantine_doubles_up_to_a_day_and_disables_after_28_until_a_restart() {
    let mut rig = Rig::new("id,mail\n1,ann\n", json!({})).await;
    *rig.target.error.lock().unwrap() = Some(Outage::TargetCredentials.fault("401").into());
    let (mut waits, (mut state, _)) = (Vec::new(), rig.after(0).await);
    while let Some(next) = state.quarantine.as_ref().unwrap().next_attempt {
        assert_eq!(next_cycle_at(&rig.job, &state, rig.now), Some(rig.now + HOUR), "it goes on looking for removals");
        assert_eq!(rig.phase(&state), Phase::Quarantined);
        waits.push(u32::try_from(next.duration_since(rig.now).as_hours()).unwrap());
        (state, _) = rig.after(waits[waits.len() - 1]).await;
    }
    assert_eq!(waits[..7], [1, 2, 4, 8, 16, 24, 24]);
    assert_eq!((waits.iter().sum::<u32>() / 24, rig.phase(&state)), (28, Phase::Disabled));

    state.ask(Requests::default());
    assert_eq!(next_cycle_at(&rig.job, &state, rig.now), None);
    state.ask(Requests { restart: Some(Restart::KeepLinks), ..Requests::default() });
    assert_eq!(next_cycle_at(&rig.job, &state, rig.now), Some(rig.now));
    rig.store.open_for_writing(&rig.job.key).await.unwrap().save_state(&state).await.unwrap();
    let (state, _) = rig.after(0).await;
    assert_eq!(state.quarantine.unwrap().attempts, 1);
}

#[tokio::test]
async fn the_vanished_are_deleted_after_thirty_days_unless_they_return() {
    let mut rig = Rig::new("id,mail\n1,ann\n2,bob\n3,cy\n", json!({})).await;
    rig.after(0).await;
    rig.people("id,mail\n1,ann\n");
    assert_eq!(rig.after(1).await.0.totals.active_users, 1);
    rig.people("id,mail\n1,ann\n3,cy\n");
    assert_eq!(rig.after(5 * 24).await.0.totals.active_users, 2);
    assert!(rig.after(25 * 24 - 1).await.1.is_empty());
    let (state, writes) = rig.after(1).await;
    assert!(matches!(writes[..], [Write::Delete { .. }]) && state.totals.users == 2);
}

#[tokio::test]
async fn a_verification_comes_with_its_interval() {
    let mut rig = Rig::new("id,mail\n", json!({"verifyInterval": "24h"})).await;
    for (hours, kind) in
        [(0, CycleKind::Initial), (23, CycleKind::Incremental), (1, CycleKind::Verify), (1, CycleKind::Incremental)]
    {
        assert_eq!(rig.after(hours).await.0.last_cycle.unwrap().kind, kind);
    }
}
