//! A job's side of its use of a ProvisioningSource: whether it may use it at all, and which attributes it gets.
//!
//! For a job of another namespace, this is the security boundary. Rules can name only what `share` lists, and `view`
//! gives the job only what its rules name. No message from here says more about the source than `share` does.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use serde_json::{Value as Json, json};

use super::policy::Policy;
use super::resources::Resources;
use crate::api::{JOB_SOURCES, Share, SourceRef, SourceSpec, is_default};
use crate::model::text::{quoted, suggestion};
use crate::model::{DISPLAY_NAME, FieldPath, Kind, MEMBER_OF, OBJECT_ID, Problem, Problems, Severity};
use crate::rules::Reads;
use crate::source::{self, Wanted};
use crate::store::{AttributeNames, JobKey, Needs};

/// The source is told at most this many of the texts that an attribute is compared with.
const MAX_COMPARED_TEXTS: usize = 50;

/// What a job takes from its ProvisioningSource.
pub struct Subscriber {
    pub source: JobKey,
    /// The job's.
    pub(in crate::engine) namespace: String,
    /// The source is in another namespace, so its messages are not for the job's eyes.
    pub is_foreign: bool,
    pub needs: Needs,
    pub(in crate::engine) users: Selection,
    pub(in crate::engine) groups: Selection,
    /// See `Subscription::compared`.
    pub(in crate::engine) compared: BTreeMap<String, BTreeSet<String>>,
    /// The source's own.
    pub(in crate::engine) interval: Duration,
    pub(in crate::engine) takes_uploads: bool,
    /// Someone can come into scope while their record stays the same.
    pub(in crate::engine) scope_reads_time: bool,
}

/// What the job gets of users, or of groups.
#[derive(Default)]
pub struct Selection {
    pub names: AttributeNames,
    /// Optional attributes that are not shared. To the job, the source does not have them.
    pub unshared: BTreeSet<String>,
    /// Of these it gets only the first value, as it would from a source of its own.
    pub first_value_only: BTreeSet<String>,
}

/// The ProvisioningSource that a job refers to, once the job is known to be allowed to use it.
pub struct ReferredSource {
    key: JobKey,
    /// The job's.
    namespace: String,
    /// With the job's own `defaultDomain`, if it has one.
    pub settings: SourceSpec,
    /// `None` for a job of the source's own namespace, which may read everything.
    share: Option<Share>,
    interval: Duration,
    /// The job's `spec.source.ref`.
    field_path: FieldPath,
}

/// The key of the source that a job of this namespace means.
pub fn source_key(reference: &SourceRef, namespace: &str) -> JobKey {
    JobKey::of_source(reference.namespace.as_deref().unwrap_or(namespace), &reference.name)
}

impl ReferredSource {
    /// `None` if the job has a source of its own. `own` is its `spec.source`.
    pub fn find(
        job: &JobKey,
        own: &SourceSpec,
        resources: &Resources,
        field_path: &FieldPath,
    ) -> Result<Option<Self>, Problem> {
        let Some(reference) = &own.reference else { return Ok(None) };
        refuse_own_settings(own, field_path)?;
        let (key, field_path) = (source_key(reference, &job.namespace), field_path.field("ref"));
        let is_foreign = key.namespace != job.namespace;
        // Another namespace is not told whether the source exists.
        let not_shared = || {
            let (source, namespace) = (key.described(), &job.namespace);
            field_path.error(format!("{source} does not exist, or is not shared with the namespace {namespace}"))
        };
        let spec = match resources.sources.get(&key) {
            Some(Ok(spec)) => spec,
            Some(Err(_)) if is_foreign => return Err(not_shared()),
            Some(Err(problem)) => return Err(problem.clone()),
            // The other namespace's manifests are often kept elsewhere.
            None if is_foreign => return Err(Problem { severity: Severity::Absent, ..not_shared() }),
            None => {
                let known = resources.sources.keys().filter(|other| other.namespace == job.namespace);
                let hint = suggestion(&reference.name, known.map(JobKey::resource_name));
                let message = format!("there is no ProvisioningSource {}{hint}", quoted(&reference.name));
                return Err(field_path.field("name").error(message));
            }
        };
        let share = spec.share.clone().filter(|share| is_foreign && share.namespaces.contains(&job.namespace));
        if is_foreign && share.is_none() {
            return Err(not_shared());
        }
        let mut settings = spec.settings();
        if source::locale(&settings, &field_path).is_err() || source::system_fields(&settings).len() != 1 {
            return Err(field_path.error(format!("{} is not valid; its status says why", key.described())));
        }
        settings.default_domain = own.default_domain.clone().or(settings.default_domain);
        Ok(Some(Self { key, namespace: job.namespace.clone(), settings, share, interval: spec.interval.0, field_path }))
    }

    /// Whether the source has groups, and the job may read them.
    pub fn gives_groups(&self) -> bool {
        source::has_groups(&self.settings) && self.shares(Kind::User, MEMBER_OF)
    }

    /// `None` if the job may read everything.
    fn shared_names(&self, kind: Kind) -> Option<&[String]> {
        self.share
            .as_ref()
            .map(|share| if kind == Kind::User { &share.attributes[..] } else { &share.group_attributes })
    }

    fn shares(&self, kind: Kind, name: &str) -> bool {
        let is_group_name = kind == Kind::Group && name == DISPLAY_NAME;
        is_group_name || self.shared_names(kind).is_none_or(|names| names.iter().any(|own| own == name))
    }

    /// Adds to `problems` each attribute that the rules require and cannot have.
    pub fn subscriber(&self, policy: &Policy, wanted: Wanted, problems: &mut Problems) -> Subscriber {
        let users = self.select(Kind::User, wanted.users, problems);
        let mut groups = self.select(Kind::Group, wanted.groups, problems);
        groups.names.all.insert(DISPLAY_NAME.into());
        for sign in policy.scope.signs_of_external().filter(|sign| !self.shares(Kind::User, sign)) {
            let source = self.key.described();
            problems.push(self.field_path.error(format!("{source} must share {sign}, by which a guest is recognized")));
        }
        if !problems.stop_job() {
            problems.keep(source::check_attributes(&self.settings, wanted, &self.field_path));
        }
        let mut scope_reads = Reads::default();
        policy.scope.note_reads(&mut scope_reads);
        let some_texts = |(name, texts): (&String, &BTreeSet<String>)| {
            (name.clone(), texts.iter().take(MAX_COMPARED_TEXTS).cloned().collect())
        };
        Subscriber {
            source: self.key.clone(),
            namespace: self.namespace.clone(),
            is_foreign: self.share.is_some(),
            needs: Needs { users: users.names.clone(), groups: wanted.needs_groups.then(|| groups.names.clone()) },
            compared: wanted.users.kinds.equals.iter().map(some_texts).collect(),
            interval: self.interval,
            takes_uploads: self.settings.inbound.is_some(),
            scope_reads_time: scope_reads.time,
            users,
            groups,
        }
    }

    fn select(&self, kind: Kind, reads: &Reads, problems: &mut Problems) -> Selection {
        let (source, mut selection) = (self.key.described(), Selection::default());
        for name in &reads.hidden {
            let message =
                format!("{name} cannot be hidden, since {source} stores it; give the job a source of its own");
            problems.push(reads.required.get(name).unwrap_or(&self.field_path).error(message));
        }
        for (name, usage) in &reads.required {
            if self.shares(kind, name) {
                selection.names.all.insert(name.clone());
                selection.names.required.insert(name.clone());
            } else {
                let hint = suggestion(name, self.shared_names(kind).into_iter().flatten().map(String::as_str));
                problems.push(usage.error(format!("{source} shares no {kind} attribute {}{hint}", quoted(name))));
            }
        }
        for name in reads.optional.iter().filter(|name| !reads.required.contains_key(*name)) {
            if self.shares(kind, name) {
                selection.names.all.insert(name.clone());
                selection
                    .first_value_only
                    .extend(source::gives_defaults_one_value(&self.settings).then(|| name.clone()));
            } else if name != OBJECT_ID {
                selection.unshared.insert(name.clone());
            }
        }
        selection
    }

    /// What the job's rules depend on besides its own spec, for their digest.
    pub fn rules(&self, subscriber: &Subscriber) -> Json {
        let SourceSpec { dates, numbers, default_domain, entra, .. } = &self.settings;
        let nested = entra.as_ref().and_then(|entra| entra.application.as_ref()).map(|application| application.nested);
        json!([
            source::system_fields(&self.settings),
            [json!(dates), json!(numbers), json!(default_domain), json!(nested)],
            self.gives_groups(),
            [&subscriber.users.unshared, &subscriber.groups.unshared],
        ])
    }
}

fn refuse_own_settings(own: &SourceSpec, field_path: &FieldPath) -> Result<(), Problem> {
    if !source::system_fields(own).is_empty() {
        return Err(field_path.error(JOB_SOURCES.exactly_one_message()));
    }
    let fields = [
        ("disabledWhen", own.disabled_when.is_some()),
        ("pick", own.pick.is_some()),
        ("dates", !is_default(&own.dates)),
        ("numbers", !is_default(&own.numbers)),
    ];
    match fields.into_iter().find(|(_, is_set)| *is_set) {
        Some((field, _)) => {
            Err(field_path.field(field).error("does not go with ref; set it in the ProvisioningSource"))
        }
        None => Ok(()),
    }
}
