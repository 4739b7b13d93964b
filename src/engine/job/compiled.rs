//! A job with all that it refers to, checked and ready to run.

use std::time::Duration;

use super::digest::rules_digest;
use super::policy::{Policy, PolicyInputs};
use super::resources::Resources;
use super::subscriber::{ReferredSource, Subscriber};
use super::webhook::review_notifications;
use crate::api::{Period, ProvisioningJobSpec, SourceSpec};
use crate::model::{DEFAULT_LOCALE, Digest, Fault, FieldPath, Kind, Problem, Problems};
use crate::net::{Credentials, HttpClient};
use crate::rules::{Assignments, Reads};
use crate::source::{self, Files, Source, Wanted};
use crate::store::{JobKey, JobStore};
use crate::target::{Mappings, System, Target};

/// The default of `deprovisioning.window` in the operator. A command counts each cycle's removals alone.
const OPERATOR_GUARD_WINDOW: Duration = Duration::from_secs(5 * 60);

pub enum JobSource {
    Own(Box<dyn Source>),
    Shared(Box<Subscriber>),
}

pub struct Job {
    pub key: JobKey,
    pub spec: ProvisioningJobSpec,
    pub warnings: Vec<Problem>,
    pub webhook: Option<HttpClient>,
    /// Of all that decides what is provisioned.
    pub rules_digest: String,
    /// Of the whole spec and all that it refers to.
    pub(in crate::engine) inputs_digest: String,
    /// Of the target's settings and credentials.
    pub(in crate::engine) connection_digest: String,
    /// Of what names the target. Links are good only for the target in which they were made.
    pub(in crate::engine) target_digest: String,
    /// How long a new account may take to show in the target.
    pub(in crate::engine) settle_time: Duration,
    /// The time over which the guard adds up removals.
    pub(in crate::engine) guard_window: Duration,
    /// Those of the source and the target, to be kept out of messages.
    pub(in crate::engine) credentials: Credentials,
    pub(in crate::engine) source: JobSource,
    /// `source.entra.application.nested`, of the job's own source or of its ProvisioningSource.
    pub(in crate::engine) nested_in_source: Option<bool>,
    pub(in crate::engine) target: Box<dyn Target>,
    pub(in crate::engine) users: Policy,
    /// Set if the source has groups, whether or not the job provisions them.
    pub(in crate::engine) groups: Option<Policy>,
    pub(in crate::engine) assignments: Option<Assignments>,
}

impl Job {
    /// Adds to `problems` all that is wrong, and gives no job if any of that stops it.
    pub fn compile(
        key: JobKey,
        spec: &ProvisioningJobSpec,
        resources: &Resources,
        files: &Files,
        problems: &mut Problems,
    ) -> Option<Self> {
        let field_path = FieldPath::spec("ProvisioningJob", &key.name);
        review_intervals(spec.interval, spec.verify_interval, &field_path, problems);
        let assignments = spec.assignments.as_ref();
        let assignments = assignments.map(|own| Assignments::compile(own, &field_path.field("assignments"), problems));
        let source_path = field_path.field("source");
        let shared = problems.keep(ReferredSource::find(&key, &spec.source, resources, &source_path))?;
        let settings = shared.as_ref().map_or(&spec.source, |shared| &shared.settings);
        let has_groups = shared.as_ref().map_or_else(|| source::has_groups(settings), ReferredSource::gives_groups);
        review_source(spec, settings, has_groups, &field_path, problems);

        let system = problems.keep(System::of(&spec.target, &field_path.field("target")))?;
        let locale = problems.keep(source::locale(settings, &source_path));
        let locale = locale.as_ref().unwrap_or(&DEFAULT_LOCALE);
        let inputs = PolicyInputs {
            job: spec,
            source: settings,
            has_groups,
            system,
            locale,
            assignments: assignments.as_ref(),
            resources,
            field_path: &field_path,
        };
        let users = Policy::compile(Kind::User, Some(spec.users.clone()), &inputs, problems);
        let groups = match has_groups {
            true => Policy::compile(Kind::Group, spec.group_rules(), &inputs, problems),
            false => None,
        };

        // Both are opened even if the rules are wrong, so that one run reports every mistake.
        let refs = &resources.refs.for_one_job();
        let no_reads = Reads::default();
        let user_reads = users.as_ref().map_or(&no_reads, |policy| &policy.reads);
        let wanted = Wanted {
            users: user_reads,
            groups: groups.as_ref().map_or(&no_reads, |policy| &policy.reads),
            needs_groups: spec.groups.is_some() || user_reads.has_groups(),
            locale,
        };
        let source = match (&shared, &users) {
            (None, _) => problems.keep(source::open(settings, wanted, refs, files, &source_path)).map(JobSource::Own),
            (Some(shared), Some(users)) => Some(JobSource::Shared(shared.subscriber(users, wanted, problems).into())),
            (Some(_), None) => None,
        };
        let mappings = Mappings {
            users: users.as_ref().map(|policy| &policy.mapping),
            groups: groups.as_ref().filter(|_| spec.groups.is_some()).map(|policy| &policy.mapping),
        };
        let target = problems.keep(system.open(mappings, refs, &field_path.field("target")));
        let webhook = review_notifications(
            &spec.notifications,
            &resources.refs.for_one_job(),
            &field_path.field("notifications"),
            problems,
        );
        if problems.stop_job() {
            return None;
        }

        let (users, source) = (users?, source?);
        let shared_settings = match &source {
            JobSource::Shared(subscriber) => shared.as_ref().map(|shared| shared.rules(subscriber)),
            JobSource::Own(_) => None,
        };
        let rules_digest = rules_digest(spec, shared_settings, &users, groups.as_ref());
        let default_window = if resources.is_for_operator { OPERATOR_GUARD_WINDOW } else { Duration::ZERO };
        Some(Self {
            inputs_digest: format!("{rules_digest} {}", refs.digest(spec)),
            connection_digest: system.connection_digest(refs),
            target_digest: Digest::of(system.config.identity()),
            settle_time: system.settle_time(),
            guard_window: spec.deprovisioning.window.map_or(default_window, |window| window.0),
            credentials: refs.credentials.clone(),
            warnings: problems.0.clone(),
            spec: spec.clone(),
            nested_in_source: settings.entra.as_ref().and_then(|entra| Some(entra.application.as_ref()?.nested)),
            source,
            target: target?,
            key,
            rules_digest,
            webhook,
            users,
            groups,
            assignments,
        })
    }

    pub fn source_is_local(&self) -> bool {
        matches!(&self.source, JobSource::Own(source) if source.is_local())
    }

    /// Whether its people are pushed, to the job or to its ProvisioningSource.
    pub fn takes_uploads(&self) -> bool {
        self.spec.source.inbound.is_some() || self.subscriber().is_some_and(|subscriber| subscriber.takes_uploads)
    }

    /// Set if the job uses a ProvisioningSource.
    pub fn subscriber(&self) -> Option<&Subscriber> {
        match &self.source {
            JobSource::Shared(subscriber) => Some(subscriber),
            JobSource::Own(_) => None,
        }
    }

    /// Whether a cycle of this job would do just what a running cycle of the other does, and as fast.
    pub fn continues(&self, running: &Self) -> bool {
        let limits = |job: &Self| (job.spec.target.max_concurrency, job.spec.target.requests_per_second);
        self.rules_version() == running.rules_version() && limits(self) == limits(running)
    }

    /// Whether the two have the same target, with the same settings and credentials.
    pub(in crate::engine) fn has_same_target(&self, other: &Self) -> bool {
        self.connection_digest == other.connection_digest
    }

    /// Is stored when a cycle finishes. A dry run has its own version, since it does not put the rules into effect.
    pub(in crate::engine) fn rules_version(&self) -> String {
        format!("{}{}", self.rules_digest, if self.spec.dry_run { " dry" } else { "" })
    }

    /// Stands for all that could change what the target says of itself, or how that is understood.
    pub(in crate::engine) fn target_settings_digest(&self) -> String {
        Digest::of(serde_json::json!([env!("CARGO_PKG_VERSION"), self.spec.target]).to_string())
    }

    pub(in crate::engine) fn provisioned_groups(&self) -> Option<&Policy> {
        self.groups.as_ref().filter(|_| self.spec.groups.is_some())
    }

    /// The policies of what is provisioned: users, and groups if the job says so.
    pub(in crate::engine) fn policies(&self) -> impl Iterator<Item = &Policy> {
        [&self.users].into_iter().chain(self.provisioned_groups())
    }

    /// Whether any rule depends on the groups that a record is in.
    pub(in crate::engine) fn reads_groups(&self) -> bool {
        self.policies().any(|policy| policy.reads.has_groups())
    }

    /// Whether any rule reads an attribute that may not be stored.
    pub(in crate::engine) fn reads_hidden(&self) -> bool {
        self.policies().any(|policy| !policy.reads.hidden.is_empty())
    }

    /// The text without the job's credentials.
    pub(in crate::engine) fn scrub(&self, text: &str) -> String {
        self.credentials.scrub(text)
    }

    pub(in crate::engine) fn scrub_fault(&self, fault: Fault) -> Fault {
        fault.with_messages(|message| self.scrub(message))
    }
}

/// A job or a ProvisioningSource, whose system may announce its changes.
pub trait Watchable {
    /// Calls `changed` whenever the system announces a change. It never returns.
    fn watch(&self, store: &JobStore, changed: &(dyn Fn() + Sync)) -> impl Future<Output = ()> + Send;

    /// Whether the spec and all that it refers to are the same for both.
    fn has_same_inputs(&self, other: &Self) -> bool;
}

impl Watchable for Job {
    async fn watch(&self, store: &JobStore, changed: &(dyn Fn() + Sync)) {
        if let JobSource::Own(source) = &self.source {
            source.watch(store, changed).await;
        }
        std::future::pending().await
    }

    fn has_same_inputs(&self, other: &Self) -> bool {
        self.inputs_digest == other.inputs_digest
    }
}

pub fn review_intervals(interval: Period, verify_interval: Period, field_path: &FieldPath, problems: &mut Problems) {
    for (field, period) in [("interval", interval), ("verifyInterval", verify_interval)] {
        if period.0 < Duration::from_secs(1) {
            problems.push(field_path.field(field).error("must be 1s at the least"));
        }
    }
}

/// `field_path` is that of the source's settings.
pub fn review_pick(source: &SourceSpec, field_path: &FieldPath, problems: &mut Problems) {
    if source.pick.is_some() && !source::is_table(source) {
        let message = "this source gives one record for each person, so there are no rows to pick from";
        problems.push(field_path.field("pick").error(message));
    }
}

/// Finds the settings that do not go with the job's source.
fn review_source(
    spec: &ProvisioningJobSpec,
    source: &SourceSpec,
    has_groups: bool,
    field_path: &FieldPath,
    problems: &mut Problems,
) {
    if spec.groups.is_some() && !has_groups {
        let message = match spec.source.reference {
            Some(_) => "the ProvisioningSource has no groups to provision, or does not share memberOf",
            None => "the source has no groups to provision; say under source where they are",
        };
        problems.push(field_path.field("groups").error(message));
    }
    review_pick(&spec.source, &field_path.field("source"), problems);
    let Some(from) = &source.entra else { return };
    if let Some(to) = &spec.target.entra
        && to.invitations.is_some()
        && from.tenant_id.eq_ignore_ascii_case(&to.tenant_id)
    {
        let message = "people cannot be invited into their own tenant";
        problems.push(field_path.field("target.entra.tenantId").error(message));
    }
    if spec.assignments.is_some() && from.application.is_some() {
        problems.push(field_path.field("assignments").error("set either this or source.entra.application"));
    }
}
