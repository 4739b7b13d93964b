//! The operator's flags.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::Duration;

use super::mailer::Mailer;
use crate::net::AllowedHosts;
use crate::net::budget::Limits;
use crate::store::Location;

pub struct Options {
    pub state: Location,
    pub data_dir: Option<PathBuf>,
    pub listen: Option<SocketAddr>,
    pub metrics_listen: Option<SocketAddr>,
    /// Empty for all namespaces.
    pub namespaces: Vec<String>,
    pub lease_namespace: String,
    pub hosts: AllowedHosts,
    pub limits: Limits,
    pub log_retention: Duration,
    pub mailer: Option<Mailer>,
}
