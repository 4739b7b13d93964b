//! The connections and settings of one cycle.

use jiff::Timestamp;
use tokio_util::sync::CancellationToken;

use super::crash_delay::CrashDelay;
use super::health::{Health, Suspect};
use super::id_checks::IdChecks;
use super::milestones::Milestones;
use super::target_record::TargetRecord;
use crate::engine::decide::Hasher;
use crate::engine::job::{Job, Policy};
use crate::engine::report::{Clock, Observer, Reporter};
use crate::model::{Fault, Value};
use crate::store::{Entry, JobState, JobStore, Scratch, Store};
use crate::target::{Target, TargetError};

/// How much a cycle looks at.
#[derive(Clone, Copy)]
pub struct Extent {
    /// Every record is looked at, due or not.
    pub everyone: bool,
    /// Every linked account is read back from the target.
    pub verify: bool,
    /// The whole source is read, and the mirror is made again from it.
    pub rebuilds_mirror: bool,
    /// The job was restarted, by which its author accepts the source as it is now.
    pub is_restart: bool,
    /// Every write that takes no access away has to wait: the job is in quarantine, or removals have overtaken a cycle.
    pub removals_only: bool,
    /// Set if an earlier pass of the cycle has read the source and was then interrupted: when the cycle began.
    pub resumes: Option<Timestamp>,
}

impl Extent {
    /// Whether this is the pass for the removals that have interrupted a cycle.
    pub fn overtakes(self) -> bool {
        self.removals_only && self.resumes.is_some()
    }
}

/// What a cycle is started with.
#[derive(Clone, Copy)]
pub struct Setup<'a> {
    pub job: &'a Job,
    pub store: &'a JobStore,
    /// The store that has the job's ProvisioningSource, if it uses one.
    pub sources: &'a Store,
    /// In a dry run, this only pretends to write, and the store is a copy.
    pub target: &'a dyn Target,
    pub is_dry_run: bool,
    pub clock: Clock<'a>,
    pub observer: &'a dyn Observer,
    pub cancel: &'a CancellationToken,
}

pub struct Context<'a> {
    pub job: &'a Job,
    pub store: &'a JobStore,
    pub sources: &'a Store,
    pub target: &'a dyn Target,
    pub is_dry_run: bool,
    pub extent: Extent,
    /// The start of the cycle. Every rule sees this one time, so that what the guard counted is what is applied.
    pub now: Timestamp,
    /// The wall clock, which moves on during the cycle.
    pub clock: Clock<'a>,
    /// The cycle's queues and other working sets.
    pub scratch: Scratch,
    pub hasher: Hasher,
    pub reporter: Reporter<'a>,
    pub health: Health,
    pub id_checks: IdChecks,
    pub target_record: TargetRecord,
    pub crash_delay: CrashDelay,
    pub milestones: Milestones,
    pub cancel: &'a CancellationToken,
}

impl<'a> Context<'a> {
    pub async fn new(setup: Setup<'a>, state: &JobState, extent: Extent, now: Timestamp) -> Result<Self, Fault> {
        let Setup { job, store, sources, target, is_dry_run, clock, observer, cancel } = setup;
        Ok(Self {
            scratch: Scratch::default(),
            hasher: Hasher::of(state).hiding(job.credentials.clone()),
            reporter: Reporter::new(job, observer, clock, now, !is_dry_run),
            health: Health::new(state.quarantine.as_ref()),
            id_checks: IdChecks::default(),
            target_record: TargetRecord::load(job, target, state, extent.verify),
            crash_delay: if is_dry_run { CrashDelay::default() } else { CrashDelay::load(store).await? },
            milestones: Milestones::default(),
            job,
            store,
            sources,
            target,
            is_dry_run,
            extent,
            now,
            clock,
            cancel,
        })
    }

    /// Stores the entries, and with them the log so far. This is the engine's only way to store entries, so that no
    /// hidden value is stored.
    pub async fn save(&self, policy: &Policy, mut entries: Vec<Entry>) -> Result<(), Fault> {
        for entry in &mut entries {
            for row in entry.all_rows_mut() {
                row.retain(|name, _| !policy.is_unstored(name));
            }
            entry.tie_break_warning.take_if(|_| policy.chosen_account(&entry.id).is_none());
            let former_keys = entry.former.iter_mut().flat_map(|former| &mut former.keys);
            for key in entry.unconfirmed_create.iter_mut().chain(former_keys) {
                if policy.mapping.rule(&key.attribute).is_none_or(|rule| rule.hidden) {
                    key.value = Value::Null;
                }
            }
        }
        self.store.save(policy.kind, entries, self.reporter.take_unstored_log()).await
    }

    pub async fn save_log(&self) -> Result<(), Fault> {
        self.store.log(&self.reporter.take_unstored_log()).await
    }

    /// Notes the outcome of a call about one object. The outer error ends the cycle: it is about the target as a whole.
    pub async fn track_health<T>(
        &self,
        outcome: Result<T, TargetError>,
        suspect: Suspect,
    ) -> Result<Result<T, TargetError>, Fault> {
        self.health.track(self.target, outcome, suspect).await
    }

    /// Rules that read the time can give another answer for anyone, in any cycle.
    pub fn looks_at_everyone(&self, policy: &Policy) -> bool {
        self.extent.everyone || policy.reads.time
    }

    /// Whether the cycle provisions one person on demand. It then plans and counts as ever, but writes only for them.
    pub fn is_on_demand(&self) -> bool {
        self.reporter.on_demand.is_some()
    }

    /// `user` is `None` for a write that is about no one user, such as the update of a group.
    pub fn may_write_for(&self, user: Option<&String>) -> bool {
        self.reporter.on_demand.as_ref().is_none_or(|person| user == Some(&person.id))
    }

    pub fn check_cancelled(&self) -> Result<(), Fault> {
        if self.cancel.is_cancelled() { Err(Fault::Cancelled) } else { Ok(()) }
    }

    pub fn concurrency(&self) -> usize {
        self.job.spec.target.max_concurrency as usize
    }
}
