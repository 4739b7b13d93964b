//! Opens whichever source a job's spec names.

use std::path::PathBuf;

use super::Source;
use crate::api::{DateOrder, JOB_SOURCES, SourceSpec, manifest_spelling, source_systems};
use crate::model::{FieldPath, Locale, Problem, only};
use crate::net::ResolvedRefs;
use crate::rules::Reads;

/// A source's own part of the spec, such as `spec.source.ldap`. None of this may use the network.
pub trait SourceConfig {
    /// Checks the settings, and gives the source.
    fn open(&self, setup: &Setup) -> Result<Box<dyn Source>, Problem>;

    /// Checks what can be known about the wanted attributes without the system, as `open` does too. It is for a job
    /// that uses a ProvisioningSource, and so has no credentials to open it with.
    fn check_attributes(&self, _wanted: Wanted, _field_path: &FieldPath) -> Result<(), Problem> {
        Ok(())
    }

    /// Whether an attribute that only a default mapping reads gives just the first of its values.
    fn gives_defaults_one_value(&self) -> bool {
        false
    }

    fn has_groups(&self) -> bool {
        false
    }

    /// Whether the source is a table, in which every row has a cell for every attribute.
    fn is_table(&self) -> bool {
        false
    }

    /// Set if the source itself decides how dates are written.
    fn date_order(&self) -> Option<DateOrder> {
        None
    }
}

/// What a source is opened with.
pub struct Setup<'a> {
    pub wanted: Wanted<'a>,
    pub refs: &'a ResolvedRefs,
    pub files: &'a Files,
    /// The path of the source's own part of the spec, for messages.
    pub field_path: &'a FieldPath,
}

/// The attributes that the job's rules read, and so the source has to fetch.
#[derive(Clone, Copy)]
pub struct Wanted<'a> {
    pub users: &'a Reads,
    pub groups: &'a Reads,
    /// Whether groups matter to the job at all.
    pub needs_groups: bool,
    pub locale: &'a Locale,
}

/// How a file `path` in a spec is resolved.
#[derive(Clone, Debug)]
pub enum Files {
    /// The operator has no `--data-dir`.
    Unavailable,
    /// Relative to this folder and confined to it, since the job's author is not trusted with anything outside.
    Below(PathBuf),
    /// Relative to this folder but not confined to it, for a command that runs with its user's own rights.
    Beside(PathBuf),
}

macro_rules! define_named_in {
    ($($(#[$description:meta])* $system:ident: $config:ident,)*) => {
        /// Each system that the spec names, with its field. A valid spec has one.
        fn named_in(spec: &SourceSpec) -> impl Iterator<Item = (&'static str, &dyn SourceConfig)> {
            [$(spec.$system.as_ref().map(|config| (stringify!($system), config as &dyn SourceConfig))),*]
                .into_iter()
                .flatten()
        }
    };
}

source_systems!(define_named_in);

pub fn has_groups(spec: &SourceSpec) -> bool {
    named_in(spec).any(|(_, config)| config.has_groups())
}

pub fn is_table(spec: &SourceSpec) -> bool {
    named_in(spec).any(|(_, config)| config.is_table())
}

pub fn gives_defaults_one_value(spec: &SourceSpec) -> bool {
    named_in(spec).any(|(_, config)| config.gives_defaults_one_value())
}

/// The fields of the systems that the spec names. A valid spec has one.
pub fn system_fields(spec: &SourceSpec) -> Vec<String> {
    named_in(spec).map(|(field, _)| manifest_spelling(field)).collect()
}

/// See `SourceConfig::check_attributes`.
pub fn check_attributes(spec: &SourceSpec, wanted: Wanted, field_path: &FieldPath) -> Result<(), Problem> {
    named_in(spec).try_for_each(|(_, config)| config.check_attributes(wanted, field_path))
}

/// How the source's dates and numbers are to be read. `field_path` is that of `spec.source`.
pub fn locale(spec: &SourceSpec, field_path: &FieldPath) -> Result<Locale, Problem> {
    let field_path = field_path.field("dates");
    let mut locale = Locale::new(&spec.dates, &spec.numbers, &field_path)?;
    if let Some(order) = named_in(spec).find_map(|(_, config)| config.date_order())
        && *locale.date_order.get_or_insert(order) != order
    {
        return Err(field_path.field("order").error(format!("this source's dates are always {order:?}")));
    }
    Ok(locale)
}

/// `field_path` is that of `spec.source`.
pub fn open(
    spec: &SourceSpec,
    wanted: Wanted,
    refs: &ResolvedRefs,
    files: &Files,
    field_path: &FieldPath,
) -> Result<Box<dyn Source>, Problem> {
    let (field, config) = only(named_in(spec)).ok_or_else(|| field_path.error(JOB_SOURCES.exactly_one_message()))?;
    config.open(&Setup { wanted, refs, files, field_path: &field_path.field(&manifest_spelling(field)) })
}
