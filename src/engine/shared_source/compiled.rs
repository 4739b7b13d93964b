//! A ProvisioningSource with all that it refers to, checked and ready to be read.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, Mutex};

use serde_json::{Value as Json, json};

use crate::api::{ProvisioningSourceSpec, SOURCE_SYSTEMS, Share, SourceSpec};
use crate::engine::decide::Hasher;
use crate::engine::job::{ColumnReader, Watchable, keep_only_rules, review_intervals, review_pick};
use crate::model::{DISPLAY_NAME, Digest, Fault, FieldPath, Locale, MEMBER_OF, Problem, Problems, locked};
use crate::net::ResolvedRefs;
use crate::rules::{Pick, Reads, Scope};
use crate::source::{self, Files, Source, Wanted};
use crate::store::{AttributeNames, JobKey, JobState, JobStore, Needs};

/// One for the ordinary reads, and one for a read of more attributes.
const OPENED_AT_ONCE: usize = 2;

/// By attribute, texts that the jobs' rules compare it with.
pub type Compared = BTreeMap<String, BTreeSet<String>>;

pub struct SharedSource {
    pub key: JobKey,
    pub spec: ProvisioningSourceSpec,
    pub warnings: Vec<Problem>,
    /// Of all that decides what is read and what it means.
    pub rules_digest: String,
    /// Of the whole spec and all that it refers to.
    inputs_digest: String,
    pub(super) settings: SourceSpec,
    pub(super) locale: Locale,
    /// It has no filters, and only tells who is disabled.
    pub(super) scope: Scope,
    pub(super) pick: Option<Pick>,
    /// What `disabledWhen` and `pick` read.
    pub(super) reads: Reads,
    /// What `disabledWhen` reads.
    pub(super) access_columns: BTreeSet<String>,
    /// All that other namespaces may read. It is read from the start, so that none of them can cause a read of everyone.
    pub(super) shared: Option<Needs>,
    refs: ResolvedRefs,
    files: Files,
    field_path: FieldPath,
    /// The connectors that were last used, each with what it reads. They are kept for the tokens that they hold.
    opened: Mutex<Vec<(Json, Arc<dyn Source>)>>,
}

impl SharedSource {
    /// Adds to `problems` all that is wrong, and gives no source if any of that stops it.
    pub fn compile(
        key: JobKey,
        spec: &ProvisioningSourceSpec,
        refs: &ResolvedRefs,
        files: &Files,
        problems: &mut Problems,
    ) -> Option<Self> {
        let field_path = FieldPath::spec("ProvisioningSource", key.resource_name());
        let settings = spec.settings();
        review_intervals(spec.interval, spec.verify_interval, &field_path, problems);
        review_pick(&settings, &field_path, problems);
        if source::system_fields(&settings).len() != 1 {
            problems.push(field_path.error(SOURCE_SYSTEMS.exactly_one_message()));
            return None;
        }
        let locale = problems.keep(source::locale(&settings, &field_path))?;
        let mut scope = Scope::new(Vec::new());
        if let Some(text) = &settings.disabled_when {
            scope = scope.disabled_when(text, field_path.field("disabledWhen"), problems)?;
        }
        let mut reads = Reads::default();
        scope.note_reads(&mut reads);
        let access_columns = reads.required.keys().chain(&reads.optional).cloned().collect();
        let pick = settings.pick.as_ref().and_then(|pick| problems.keep(Pick::compile(pick, field_path.field("pick"))));
        pick.iter().for_each(|pick| pick.note_reads(&mut reads));
        review_reads(&reads, &settings, &field_path, problems);
        let shared = spec.share.as_ref().map(|share| shared_needs(share, &settings, &locale, &field_path, problems));

        let mut rules = json!(settings);
        keep_only_rules(&mut rules);
        let refs = refs.for_one_job();
        let source = Self {
            key,
            spec: spec.clone(),
            warnings: problems.0.clone(),
            rules_digest: Digest::of(rules.to_string()),
            inputs_digest: refs.digest(spec),
            files: files.clone(),
            opened: Mutex::default(),
            settings,
            locale,
            scope,
            pick,
            reads,
            access_columns,
            shared,
            refs,
            field_path,
        };
        problems.keep(source.open_anew(&Needs::default(), &Compared::new()));
        (!problems.stop_job()).then_some(source)
    }

    /// The connector that reads these attributes, and those of `disabledWhen` and `pick`.
    pub(super) fn open(&self, needs: &Needs, compared: &Compared) -> Result<Arc<dyn Source>, Fault> {
        let (wanted, mut opened) = (json!([needs, compared]), locked(&self.opened));
        let source = match opened.iter().position(|(own, _)| *own == wanted) {
            Some(index) => opened.remove(index).1,
            None => self.open_anew(needs, compared).map_err(|problem| Fault::Rules(vec![problem]))?.into(),
        };
        opened.insert(0, (wanted, source.clone()));
        opened.truncate(OPENED_AT_ONCE);
        Ok(source)
    }

    /// The jobs' attributes are all optional here. A job whose attribute the system lacks stops by itself.
    fn open_anew(&self, needs: &Needs, compared: &Compared) -> Result<Box<dyn Source>, Problem> {
        let with_names = |mut reads: Reads, names: &AttributeNames| {
            names.all.iter().for_each(|name| reads.attribute(name, None));
            Reads { required_by_jobs: names.required.clone(), ..reads }
        };
        let mut users = with_names(self.reads.clone(), &needs.users);
        compared.iter().for_each(|(name, texts)| users.kinds.add_equals(name.clone(), texts.clone()));
        let groups = needs.groups.as_ref().map(|names| with_names(Reads::default(), names)).unwrap_or_default();
        let wanted =
            Wanted { users: &users, groups: &groups, needs_groups: needs.groups.is_some(), locale: &self.locale };
        source::open(&self.settings, wanted, &self.refs, &self.files, &self.field_path)
    }

    pub(super) fn column_reader(&self) -> ColumnReader<'_> {
        ColumnReader { reads: &self.reads, locale: &self.locale, is_table: source::is_table(&self.settings) }
    }

    /// Whether it can be read without the network.
    pub fn is_local(&self) -> bool {
        self.open_anew(&Needs::default(), &Compared::new()).is_ok_and(|source| source.is_local())
    }

    pub(super) fn inputs_hash(&self, state: &JobState) -> String {
        Hasher::of(state).hash(&self.inputs_digest)
    }

    /// Whether the spec, a Secret or a ConfigMap has changed since the last read.
    pub fn inputs_changed(&self, state: &JobState) -> bool {
        state.inputs_hash != self.inputs_hash(state)
    }

    /// The text without the source's credentials.
    pub(super) fn scrub(&self, text: &str) -> String {
        self.refs.credentials.scrub(text)
    }

    pub(super) fn scrub_fault(&self, fault: Fault) -> Fault {
        fault.with_messages(|message| self.scrub(message))
    }
}

impl Watchable for SharedSource {
    async fn watch(&self, store: &JobStore, changed: &(dyn Fn() + Sync)) {
        if let Ok(source) = self.open_anew(&Needs::default(), &Compared::new()) {
            source.watch(store, changed).await;
        }
        std::future::pending().await
    }

    fn has_same_inputs(&self, other: &Self) -> bool {
        self.inputs_digest == other.inputs_digest
    }
}

/// Finds what `disabledWhen` and `pick` can do in a job, but not here.
fn review_reads(reads: &Reads, settings: &SourceSpec, field_path: &FieldPath, problems: &mut Problems) {
    for usage in reads.hidden.iter().filter_map(|name| reads.required.get(name)) {
        problems.push(usage.error("nothing can be hidden with Redact here, since the source stores what it reads"));
    }
    let member_of = reads.required.get(MEMBER_OF).filter(|_| source::has_groups(settings));
    for usage in member_of.into_iter().chain(reads.groups.values().map(|usage| &usage.field_path)) {
        problems.push(usage.error("cannot read groups in a ProvisioningSource; test them in the jobs' filters"));
    }
    if reads.default_domain && settings.default_domain.is_none() {
        problems.push(field_path.field("defaultDomain").error("must be set, since a rule calls DefaultDomain()"));
    }
}

fn shared_needs(
    share: &Share,
    settings: &SourceSpec,
    locale: &Locale,
    field_path: &FieldPath,
    problems: &mut Problems,
) -> Needs {
    let field_path = field_path.field("share");
    let reads_of = |field, names: &[String]| {
        let mut reads = Reads::default();
        for (index, name) in names.iter().enumerate() {
            reads.attribute(name, Some(&field_path.field(field).index(index)));
        }
        reads
    };
    let mut users = reads_of("attributes", &share.attributes);
    let mut groups = reads_of("groupAttributes", &share.group_attributes);
    let needs_groups = source::has_groups(settings) && users.required.remove(MEMBER_OF).is_some();
    if !needs_groups && !share.group_attributes.is_empty() {
        let message = "has no effect unless the source has groups, and attributes lists memberOf";
        problems.push(field_path.field("groupAttributes").warning(message));
    }
    groups.attribute(DISPLAY_NAME, Some(&field_path));
    let wanted = Wanted { users: &users, groups: &groups, needs_groups, locale };
    problems.keep(source::check_attributes(settings, wanted, &field_path));
    let names = |reads: Reads| {
        let required: BTreeSet<_> = reads.required.into_keys().collect();
        AttributeNames { all: &required | &reads.optional, required }
    };
    Needs { users: names(users), groups: needs_groups.then(|| names(groups)) }
}
