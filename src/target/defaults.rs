//! The default mappings of directories.

use std::sync::LazyLock;

use serde_json::{Value as Json, json};

use crate::api::{AttributeMappingSpec, yaml};
use crate::model::Kind;

/// `None` if there is no such system or profile.
pub fn mapping(system: &str, profile: &str, kind: Kind) -> Option<AttributeMappingSpec> {
    static ALL: LazyLock<Json> =
        LazyLock::new(|| yaml::read(include_str!("defaults.yaml")).expect("the mappings are YAML").remove(0).value);
    let entries = ALL[system][profile].get(format!("{kind}s"))?;
    Some(serde_json::from_value(json!({"mappings": entries})).expect("the default mappings are valid"))
}
