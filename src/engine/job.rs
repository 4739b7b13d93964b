//! A job with all that it refers to, checked and ready to run.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use serde_json::{Value as Json, json};

use crate::api::{Apply, Removal};
use crate::api::{AttributeMappingSpec, NameRef, ObjectRules, ProvisioningJobSpec, ScopingFilterSpec, TargetAction};
use crate::model::text::{listed, quoted, suggestion};
use crate::model::{Digest, Fault, Kind, Place, Problem, Problems};
use crate::net::Data;
use crate::rules::{Filter, Mapping, Reads, Scope, UnboundMapping};
use crate::source::{self, Files, Source};
use crate::store::JobKey;
use crate::target::{self, Target};

/// What a job can refer to, all from its own namespace. A resource that did not decode is an `Err`.
#[derive(Clone, Default)]
pub struct Resources {
    pub filters: BTreeMap<String, Result<ScopingFilterSpec, Problem>>,
    pub mappings: BTreeMap<String, Result<AttributeMappingSpec, Problem>>,
    pub data: Data,
}

pub struct Job {
    pub key: JobKey,
    pub spec: ProvisioningJobSpec,
    pub warnings: Vec<Problem>,
    /// A digest of all that decides outcomes.
    pub rules: String,
    /// A digest of the whole spec and all that it refers to.
    pub(super) inputs: String,
    /// A digest of how the target is reached.
    pub(super) connection: String,
    pub(super) source: Box<dyn Source>,
    pub(super) target: Box<dyn Target>,
    pub(super) users: Policy,
}

/// The rules for one kind of object.
pub struct Policy {
    pub kind: Kind,
    pub scope: Scope,
    pub mapping: Mapping,
    pub reads: Reads,
    actions: Vec<TargetAction>,
    place: Place,
    /// The filters and the mapping as written.
    specs: Json,
}

impl Job {
    /// Gives no job if any of the problems stops it.
    pub fn compile(
        key: JobKey,
        spec: &ProvisioningJobSpec,
        resources: &Resources,
        files: &Files,
        problems: &mut Problems,
    ) -> Option<Self> {
        let place = Place::spec("ProvisioningJob", &key.name);
        for (field, period) in [("interval", spec.interval), ("verifyInterval", spec.verify_interval)] {
            if period.0 < Duration::from_secs(1) {
                problems.push(place.field(field).error("must be 1s at the least"));
            }
        }
        let users = Policy::compile(Kind::User, &spec.users, spec, resources, &place, problems);
        let (data, no_reads) = (&resources.data, Reads::default());
        let reads = users.as_ref().map_or(&no_reads, |users| &users.reads);
        let source = problems.keep(source::open(&spec.source, reads, data, files, &place.field("source")));
        let mapping = users.as_ref().map(|users| &users.mapping);
        let target = problems.keep(target::open(&spec.target, mapping, data, &place.field("target")));
        let (users, source, target) = (users?, source?, target?);
        let rules = Digest::of(json!([outcome_fields(spec), users.specs]).to_string());
        (!problems.stop_job()).then(|| Self {
            inputs: format!("{rules} {}", data.digest(spec)),
            connection: data.digest(&spec.target.scim),
            warnings: problems.0.clone(),
            spec: spec.clone(),
            key,
            rules,
            source,
            target,
            users,
        })
    }

    pub fn source_is_local(&self) -> bool {
        self.source.is_local()
    }

    /// What a finished cycle vouches for: a rehearsal of some rules is not a run of them.
    pub(super) fn milestone(&self) -> String {
        format!("{}{}", self.rules, if self.spec.dry_run { " dry" } else { "" })
    }

    /// Whether a cycle of this job would do just what a running cycle of the other does, as fast.
    pub fn continues(&self, running: &Self) -> bool {
        let pace = |job: &Self| (job.spec.target.max_concurrency, job.spec.target.requests_per_second);
        self.milestone() == running.milestone() && pace(self) == pace(running)
    }
}

/// The spec without pacing, intervals, credentials and switches.
fn outcome_fields(spec: &ProvisioningJobSpec) -> Json {
    const NEUTRAL: [&str; 10] = [
        "interval",
        "verifyInterval",
        "suspend",
        "dryRun",
        "maxConcurrency",
        "requestsPerSecond",
        "auth",
        "tls",
        "insecure",
        "timeout",
    ];
    fn strip(json: &mut Json) {
        if let Some(fields) = json.as_object_mut() {
            fields.retain(|name, _| !NEUTRAL.contains(&name.as_str()));
            fields.values_mut().for_each(strip);
        }
    }
    let mut fields = json!(spec);
    strip(&mut fields);
    fields
}

fn resolve<'a, T>(
    known: &'a BTreeMap<String, Result<T, Problem>>,
    kind: &str,
    NameRef { name }: &NameRef,
    place: &Place,
) -> Result<&'a T, Problem> {
    let missing = || {
        let hint = suggestion(name, known.keys().map(String::as_str));
        place.field("name").error(format!("there is no {kind} {}{hint}", quoted(name)))
    };
    known.get(name).ok_or_else(missing)?.as_ref().map_err(Problem::clone)
}

impl Policy {
    fn compile(
        kind: Kind,
        rules: &ObjectRules,
        job: &ProvisioningJobSpec,
        resources: &Resources,
        spec: &Place,
        problems: &mut Problems,
    ) -> Option<Self> {
        let place = spec.field(&format!("{kind}s"));
        let mut specs = Vec::new();
        let mut filters = Vec::new();
        for (index, reference) in rules.filter_refs.iter().enumerate() {
            let filter = problems.keep(resolve(
                &resources.filters,
                "ScopingFilter",
                reference,
                &place.field("filterRefs").index(index),
            ));
            specs.push(json!(filter));
            filters.push(filter.and_then(|filter| Filter::compile(&reference.name, filter, problems)));
        }
        let mut scope = filters.into_iter().collect::<Option<_>>().map(Scope::new);
        if let (Some(text), Kind::User) = (&job.source.disabled_when, kind) {
            let place = spec.field("source").field("disabledWhen");
            scope = scope.and_then(|scope| scope.disabled_when(text, place, problems));
        }
        let (name, mapping) = match &rules.mapping_ref {
            Some(reference) => {
                let mapping = resolve(&resources.mappings, "AttributeMapping", reference, &place.field("mappingRef"));
                (reference.name.as_str(), problems.keep(mapping)?.clone())
            }
            None => ("(default)", target::default_mapping()),
        };
        specs.push(json!(mapping));
        let mapping = UnboundMapping::compile(name, &mapping, problems)?
            .bind(|path, place, problems| target::describe(kind, path, place, problems), problems)?;
        let (scope, mut reads) = (scope?, Reads::default());
        scope.note_reads(&mut reads);
        mapping.note_reads(&mut reads, rules.mapping_ref.is_some());
        let policy = Self { kind, scope, mapping, reads, actions: rules.actions.clone(), place, specs: specs.into() };
        policy.review(job, problems);
        Some(policy)
    }

    /// Finds what is wrong only in combination.
    fn review(&self, job: &ProvisioningJobSpec, problems: &mut Problems) {
        let mapping = self.place.field("mappingRef");
        for name in target::required_attributes(self.kind) {
            if self.allows(TargetAction::Create) && self.mapping.rule(name).is_none() {
                problems.push(
                    mapping.error(format!("the mapping has no {name}, without which no {} can be created", self.kind)),
                );
            }
        }
        if self.reads.default_domain && job.source.default_domain.is_none() {
            let source = Place::spec(self.place.kind, &self.place.name).field("source");
            problems.push(source.field("defaultDomain").error("must be set, since a rule calls DefaultDomain()"));
        }
        let policy = &job.deprovisioning;
        let disables =
            [policy.out_of_scope, policy.disabled, policy.deleted, policy.while_missing()].contains(&Removal::Disable);
        if !disables || self.kind != Kind::User {
            return;
        }
        if !self.mapping.rules.iter().any(|rule| rule.reads_soft_deleted && rule.apply == Apply::Always) {
            problems.push(mapping.warning(
                "the mapping never reads IsSoftDeleted, so leavers are not disabled; add {target: active, expression: 'Not([IsSoftDeleted])'}",
            ));
        } else if !self.allows(TargetAction::Update) {
            problems.push(self.place.field("actions").warning("without Update, leavers are not disabled"));
        }
    }

    pub fn allows(&self, action: TargetAction) -> bool {
        self.actions.contains(&action)
    }

    /// A default mapping makes do with what the source has, but it cannot do without a name.
    pub fn check_source(&self, lacks: &BTreeSet<String>) -> Result<(), Fault> {
        let names: Vec<_> = self.mapping.matching().flat_map(|rule| &rule.source_attributes).collect();
        if names.iter().any(|name| !lacks.contains(*name)) {
            return Ok(());
        }
        Err(Fault::Rules(vec![self.place.field("mappingRef").error(format!(
            "the mapping matches on {}, and the source has none of them; refer to an AttributeMapping that fits it",
            listed(names, 10)
        ))]))
    }
}
