//! `rollcall defaults`

use serde_json::json;

use super::output::{Error, Exit, Format, print_manifests};
use crate::api::AttributeMapping;
use crate::target::default_mapping;

#[derive(clap::Args)]
pub struct Arguments {
    /// The source system
    #[arg(long, value_parser = ["file"], default_value = "file")]
    source: String,
    /// The target system
    #[arg(long, value_parser = ["scim"], default_value = "scim")]
    target: String,
}

pub fn run(Arguments { source, target }: &Arguments, format: Format) -> Result<Exit, Error> {
    print_manifests(&[json!(AttributeMapping::new(&format!("{source}-to-{target}-users"), default_mapping()))], format);
    Ok(Exit::Done)
}
