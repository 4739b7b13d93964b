//! `rollcall defaults`

use serde_json::json;

use super::output::{Error, Exit, Format, print_manifests};
use crate::api::{AttributeMapping, ScimProfile};
use crate::model::{Kind, Place, decode_spec};
use crate::target::default_mapping;

#[derive(clap::Args)]
pub struct Arguments {
    /// The source system
    #[arg(long, value_parser = ["file"], default_value = "file")]
    source: String,
    /// The target system
    #[arg(long, value_parser = ["scim"], default_value = "scim")]
    target: String,
    /// The application, as in target.scim.profile
    #[arg(long, default_value = "Generic", value_parser = profile)]
    profile: ScimProfile,
    /// Print the mapping for groups in place of that for users
    #[arg(long)]
    groups: bool,
}

fn profile(name: &str) -> Result<ScimProfile, String> {
    decode_spec(&json!(name), &Place::spec("", "")).map_err(|problem| problem.message)
}

pub fn run(Arguments { source, target, profile, groups }: &Arguments, format: Format) -> Result<Exit, Error> {
    let kind = if *groups { Kind::Group } else { Kind::User };
    print_manifests(
        &[json!(AttributeMapping::new(&format!("{source}-to-{target}-{kind}s"), default_mapping(*profile, kind)))],
        format,
    );
    Ok(Exit::Done)
}
