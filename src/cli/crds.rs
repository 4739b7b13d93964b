//! `rollcall crds`

use super::output::{Error, Exit, Format, print_manifests};

pub fn run(format: Format) -> Result<Exit, Error> {
    print_manifests(&crate::api::crds(), format);
    Ok(Exit::Done)
}
