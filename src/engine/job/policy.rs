//! The rules for users or for groups, compiled and checked against each other.

use std::collections::BTreeSet;

use jiff::Timestamp;
use serde_json::{Value as Json, json};

use super::column_reader::ColumnReader;
use super::resources::Resources;
use crate::api::{
    Apply, AttributeMappingSpec, Deprovisioning, ObjectRules, ProvisioningJobSpec, Removal, SourceSpec, TargetAction,
    TieBreak,
};
use crate::model::text::listed;
use crate::model::{
    APP_ROLE_ASSIGNMENTS, ASSIGNED, Fault, FieldPath, Kind, Locale, MEMBER_OF, MEMBER_OF_IDS, Notations, Problems,
    Values,
};
use crate::rules::{Assignments, Filter, Mapping, Pick, Reads, Rule, Scope, Subject, UnboundMapping};
use crate::source;
use crate::target::{Capabilities, System};

/// Everything in a job that decides what becomes of one kind of record.
pub struct Policy {
    pub kind: Kind,
    pub scope: Scope,
    pub mapping: Mapping,
    /// What the rules read from the source.
    pub reads: Reads,
    /// The job's, with the groups' own `outOfScope` if they have one.
    pub deprovisioning: Deprovisioning,
    pub capabilities: Capabilities,
    /// The job's `actions`, less those that the target cannot do.
    actions: Vec<TargetAction>,
    pub tie_breaks: Vec<TieBreak>,
    /// The source's attributes that decide who is entitled, active or given a role.
    pub access_columns: BTreeSet<String>,
    pub default_domain: Option<String>,
    pub locale: Locale,
    /// `source.pick`, which is only for users.
    pub pick: Option<Pick>,
    /// The source gives rows, which have a cell for every attribute.
    pub source_is_table: bool,
    /// `spec.users` or `spec.groups`.
    pub field_path: FieldPath,
    /// The filters and the mapping as written, for the digest of the rules.
    pub specs: Json,
}

/// What the policies for users and for groups are both compiled from.
pub struct PolicyInputs<'a> {
    pub job: &'a ProvisioningJobSpec,
    /// The job's own `source`, or the settings of its ProvisioningSource.
    pub source: &'a SourceSpec,
    /// The source has groups, and the job may read them.
    pub has_groups: bool,
    pub system: System<'a>,
    pub locale: &'a Locale,
    pub assignments: Option<&'a Assignments>,
    pub resources: &'a Resources,
    /// The job's `spec`.
    pub field_path: &'a FieldPath,
}

impl Policy {
    /// Without `rules`, the records are mirrored but not provisioned.
    pub fn compile(
        kind: Kind,
        rules: Option<ObjectRules>,
        inputs: &PolicyInputs,
        problems: &mut Problems,
    ) -> Option<Self> {
        let PolicyInputs { job, source, system, .. } = *inputs;
        let field_path = inputs.field_path.field(&format!("{kind}s"));
        let is_provisioned = rules.is_some();
        let rules = rules.unwrap_or(ObjectRules { actions: Vec::new(), ..ObjectRules::default() });

        let mut specs = Vec::new();
        let scope = compile_scope(kind, &rules, inputs, &mut specs, problems);
        let (name, mapping) = match &rules.mapping_ref {
            Some(reference) => {
                let mapping = inputs.resources.mapping(reference, &field_path.field("mappingRef"));
                (reference.name.as_str(), problems.keep(mapping)?.clone())
            }
            None => {
                let mapping = system.config.default_mapping(kind).or_else(|| (!is_provisioned).then(name_only_mapping));
                let missing =
                    || field_path.field("mappingRef").error("must be set, since this target has no default mapping");
                ("(default)", problems.keep(mapping.ok_or_else(missing))?)
            }
        };
        specs.push(json!(mapping));
        let mapping = UnboundMapping::compile(name, &mapping, problems)?
            .bind(|path, field_path, problems| system.config.describe(kind, path, field_path, problems), problems)?;
        let scope = scope?;

        let mut reads = Reads::default();
        scope.note_reads(&mut reads);
        let mut access_columns: BTreeSet<_> = reads.required.keys().chain(&reads.optional).cloned().collect();
        let deciding = mapping.rules.iter().filter(|rule| rule.decides_access());
        access_columns.extend(deciding.flat_map(|rule| rule.source_attributes.clone()));
        mapping.note_reads(&mut reads, rules.mapping_ref.is_some());
        let pick = job.source.pick.as_ref().filter(|_| kind == Kind::User);
        let pick_path = inputs.field_path.field("source").field("pick");
        let pick = pick.and_then(|spec| problems.keep(Pick::compile(spec, pick_path)));
        pick.iter().for_each(|pick| pick.note_reads(&mut reads));
        note_computed_attributes(&mut reads, inputs, problems);
        access_columns.retain(|name| reads.is_from_source(name));

        let mut deprovisioning = job.deprovisioning.clone();
        if let (Kind::Group, Some(groups)) = (kind, &job.groups) {
            deprovisioning.out_of_scope = groups.out_of_scope.unwrap_or(deprovisioning.out_of_scope);
        }
        let capabilities = system.config.capabilities(kind);
        let can_do = |action: &TargetAction| capabilities.actions.as_ref().is_none_or(|all| all.contains(action));
        let policy = Self {
            actions: rules.actions.into_iter().filter(can_do).collect(),
            tie_breaks: rules.tie_breaks,
            default_domain: source.default_domain.clone(),
            locale: inputs.locale.clone(),
            pick,
            source_is_table: source::is_table(source),
            specs: specs.into(),
            deprovisioning,
            access_columns,
            kind,
            scope,
            mapping,
            reads,
            field_path,
            capabilities,
        };
        policy.review(inputs, problems);
        Some(policy)
    }

    /// Finds what is wrong only in combination.
    fn review(&self, inputs: &PolicyInputs, problems: &mut Problems) {
        if let Some(name) = self.capabilities.required
            && self.allows(TargetAction::Create)
            && self.mapping.rule(name).is_none()
        {
            let message = format!("the mapping has no {name}, without which no {} can be created", self.kind);
            problems.push(self.field_path.field("mappingRef").error(message));
        }
        if self.reads.default_domain && self.default_domain.is_none() {
            let message = "must be set, since a rule calls DefaultDomain()";
            problems.push(inputs.field_path.field("source").field("defaultDomain").error(message));
        }
        match self.kind {
            Kind::User => self.review_disabling(problems),
            Kind::Group if inputs.job.groups.is_some() && !self.allows(TargetAction::Update) => {
                let message = "without Update, no member is added or removed, so leavers keep their groups";
                problems.push(self.field_path.field("actions").warning(message));
            }
            Kind::Group => {}
        }
    }

    /// Warns if the job is to disable leavers and has no way to.
    fn review_disabling(&self, problems: &mut Problems) {
        let Deprovisioning { out_of_scope, disabled, deleted, .. } = self.deprovisioning;
        if ![out_of_scope, disabled, deleted, self.deprovisioning.while_missing()].contains(&Removal::Disable) {
            return;
        }
        let actions = self.field_path.field("actions");
        if self.capabilities.cannot_disable {
            if !self.allows(TargetAction::Delete) {
                problems
                    .push(actions.warning("the target cannot disable, so without Delete, leavers keep their accounts"));
            }
        } else if !self.mapping_can_disable() {
            problems.push(self.field_path.field("mappingRef").warning(
                "the mapping never reads IsSoftDeleted, so leavers are not disabled; add {target: active, expression: 'Not([IsSoftDeleted])'}",
            ));
        } else if !self.allows(TargetAction::Update) {
            problems.push(actions.warning("without Update, leavers are not disabled"));
        }
    }

    /// A record as the rules see it, with every blank taken as it stands.
    pub fn subject<'a>(
        &'a self,
        id: &'a str,
        attributes: &'a Values,
        notations: &'a Notations,
        now: Timestamp,
    ) -> Subject<'a> {
        Subject {
            default_domain: self.default_domain.as_deref(),
            locale: &self.locale,
            notations,
            hidden: &self.reads.hidden,
            ..Subject::new(id, attributes, now)
        }
    }

    pub fn column_reader(&self) -> ColumnReader<'_> {
        ColumnReader { reads: &self.reads, locale: &self.locale, is_table: self.source_is_table }
    }

    pub fn mapping_can_disable(&self) -> bool {
        self.mapping.rules.iter().any(|rule| rule.reads_soft_deleted && rule.apply != Apply::OnCreate)
    }

    pub fn allows(&self, action: TargetAction) -> bool {
        self.actions.contains(&action)
    }

    /// Whether `tieBreaks` says that this account is this record's.
    pub fn breaks_tie(&self, id: &str, account: &str) -> bool {
        self.tie_breaks.iter().any(|own| own.id == id && own.target_id == account)
    }

    /// The account that `tieBreaks` gives this record.
    pub fn chosen_account(&self, id: &str) -> Option<&String> {
        self.tie_breaks.iter().find(|own| own.id == id).map(|own| &own.target_id)
    }

    /// Whether accounts are matched by the attribute.
    pub fn is_matching(&self, rule: &Rule) -> bool {
        self.mapping.matching().any(|own| own.attribute.name == rule.attribute.name)
    }

    /// Whether the attribute is one by which an account is known, and which a target may let only one account have.
    pub fn is_name(&self, rule: &Rule) -> bool {
        let name = &rule.attribute.name;
        let sounds_like_name = || {
            let name = name.to_lowercase();
            ["mail", "username", "user_name", "login"].iter().any(|part| name.contains(part))
        };
        let is_known_as_name = rule.attribute.is_required || self.capabilities.names.contains(&name.as_str());
        rule.is_personal() && (is_known_as_name || self.is_matching(rule) || sounds_like_name())
    }

    /// Whether a change to the attribute changes who can sign in, or what they may do.
    pub fn is_sensitive(&self, rule: &Rule) -> bool {
        rule.decides_access()
            || rule.reads_soft_deleted
            || rule.attribute.write_only
            || rule.attribute.is_personal_number
            || self.is_name(rule)
    }

    /// Whether the mirror must not hold a source attribute, because it is hidden or is computed in each cycle.
    pub fn is_unstored(&self, attribute: &str) -> bool {
        let is_from_groups = [MEMBER_OF, MEMBER_OF_IDS].contains(&attribute) && !self.reads.is_from_source(attribute);
        is_from_groups || self.reads.hidden.contains(attribute) || self.reads.computed.contains(attribute)
    }

    /// A default mapping works with whichever attributes the source has, but it needs at least one to match by.
    pub fn check_source(&self, source_lacks: &BTreeSet<String>) -> Result<(), Fault> {
        let names: Vec<_> = self.mapping.matching().flat_map(|rule| &rule.source_attributes).collect();
        if names.iter().any(|name| !source_lacks.contains(*name)) {
            return Ok(());
        }
        Err(Fault::Rules(vec![self.field_path.field("mappingRef").error(format!(
            "the mapping matches on {}, and the source has none of them; refer to an AttributeMapping that fits it",
            listed(names, 10)
        ))]))
    }
}

/// Adds each filter as it is written to `specs`.
fn compile_scope(
    kind: Kind,
    rules: &ObjectRules,
    inputs: &PolicyInputs,
    specs: &mut Vec<Json>,
    problems: &mut Problems,
) -> Option<Scope> {
    let references = inputs.field_path.field(&format!("{kind}s")).field("filterRefs");
    let mut filters = Vec::new();
    for (index, reference) in rules.filter_refs.iter().enumerate() {
        let filter = problems.keep(inputs.resources.filter(reference, &references.index(index)));
        specs.push(json!(filter));
        filters.push(filter.and_then(|filter| Filter::compile(&reference.name, filter, problems)));
    }
    let mut scope = Scope::new(filters.into_iter().collect::<Option<_>>()?);
    if kind == Kind::User {
        let job = inputs.job;
        if job.source.reference.is_some() {
            scope = scope.disabled_by_shared_source();
        } else if let Some(text) = &job.source.disabled_when {
            scope = scope.disabled_when(text, inputs.field_path.field("source").field("disabledWhen"), problems)?;
        }
        scope.excludes_external = inputs.source.entra.is_some() && job.target.entra.is_some();
    }
    Some(scope)
}

/// Notes the attributes that the engine computes from assignments and groups, so that the source is not asked for them.
fn note_computed_attributes(reads: &mut Reads, inputs: &PolicyInputs, problems: &mut Problems) {
    if let Some(assignments) = inputs.assignments {
        assignments.note_reads(reads);
        reads.compute(APP_ROLE_ASSIGNMENTS);
        reads.computed.extend([ASSIGNED, APP_ROLE_ASSIGNMENTS]);
    }
    if inputs.has_groups {
        reads.compute(MEMBER_OF);
        if !reads.groups.is_empty() {
            reads.computed.insert(MEMBER_OF_IDS);
        }
    } else if let Some(usage) = reads.groups.values().next() {
        let message = match inputs.job.source.reference {
            Some(_) => "names a group, but the ProvisioningSource has none, or does not share memberOf",
            None => "names a group, but the job's source has none; say under source where its groups are",
        };
        problems.push(usage.field_path.error(message));
    }
}

/// For groups that are only mirrored.
fn name_only_mapping() -> AttributeMappingSpec {
    let mapping = json!({"mappings": [{"target": "displayName", "source": "displayName", "matchPrecedence": 1}]});
    serde_json::from_value(mapping).expect("this mapping is valid")
}
