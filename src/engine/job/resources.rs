//! What a job can refer to.

use std::collections::BTreeMap;

use crate::api::{AttributeMappingSpec, NameRef, ProvisioningSourceSpec, ScopingFilterSpec};
use crate::model::text::{quoted, suggestion};
use crate::model::{FieldPath, Problem};
use crate::net::ResolvedRefs;
use crate::store::JobKey;

/// All but `sources` are from the job's own namespace. A resource that could not be decoded is an `Err`.
#[derive(Clone, Default)]
pub struct Resources {
    pub filters: BTreeMap<String, Result<ScopingFilterSpec, Problem>>,
    pub mappings: BTreeMap<String, Result<AttributeMappingSpec, Problem>>,
    /// Only their specs. What those refer to is never at a job's disposal.
    pub sources: BTreeMap<JobKey, Result<ProvisioningSourceSpec, Problem>>,
    pub refs: ResolvedRefs,
    /// The job runs on a schedule, and not once for each command.
    pub is_for_operator: bool,
}

impl Resources {
    pub(super) fn filter(&self, reference: &NameRef, field_path: &FieldPath) -> Result<&ScopingFilterSpec, Problem> {
        resolve(&self.filters, "ScopingFilter", reference, field_path)
    }

    pub(super) fn mapping(
        &self,
        reference: &NameRef,
        field_path: &FieldPath,
    ) -> Result<&AttributeMappingSpec, Problem> {
        resolve(&self.mappings, "AttributeMapping", reference, field_path)
    }
}

fn resolve<'a, T>(
    known: &'a BTreeMap<String, Result<T, Problem>>,
    kind: &str,
    NameRef { name }: &NameRef,
    field_path: &FieldPath,
) -> Result<&'a T, Problem> {
    let missing = || {
        let hint = suggestion(name, known.keys().map(String::as_str));
        field_path.field("name").error(format!("there is no {kind} {}{hint}", quoted(name)))
    };
    known.get(name).ok_or_else(missing)?.as_ref().map_err(Problem::clone)
}
