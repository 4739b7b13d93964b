//! `rollcall operator`

use std::collections::BTreeSet;
use std::net::SocketAddr;
use std::path::PathBuf;

use bytesize::ByteSize;
use clap::builder::RangedU64ValueParser;

use super::arguments::{RetentionArguments, StateArguments};
use super::cluster::ClusterArguments;
use super::output::{Error, Exit};
use crate::net::AllowedHosts;
use crate::net::budget::Limits;
use crate::operator::{self, Mailer, Options};

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    state: StateArguments,
    /// Serve the API, /healthz, /readyz and /metrics on this address, such as 0.0.0.0:8080
    #[arg(long, value_name = "ADDR")]
    listen: Option<SocketAddr>,
    /// Serve /metrics here, and not beside the API
    #[arg(long, value_name = "ADDR")]
    metrics_listen: Option<SocketAddr>,
    /// A job's `path` is read below DIR/NAMESPACE. Without this, paths are refused
    #[arg(long, value_name = "DIR")]
    data_dir: Option<PathBuf>,
    /// Watch only this namespace; repeatable. Default: all
    #[arg(short, long, value_delimiter = ',')]
    namespace: Vec<String>,
    /// Where replicas that share a PostgreSQL keep their Leases. Default: the pod's or the context's namespace
    #[arg(long, value_name = "NAMESPACE")]
    lease_namespace: Option<String>,
    /// Jobs may name only this host, or any below *.DOMAIN; repeatable. Default: any
    #[arg(long, value_name = "HOST", value_delimiter = ',', value_parser = AllowedHosts::pattern)]
    allow_host: Vec<String>,
    /// The memory that the process may take, such as 1Gi. The namespaces share three quarters of it
    #[arg(long, env = "ROLLCALL_MEMORY_LIMIT", value_name = "SIZE", default_value = "512Mi", value_parser = size)]
    memory_limit: usize,
    /// The most cycles that run at once. Fewer do if the memory is not enough
    #[arg(long, value_name = "N", default_value_t = 256, value_parser = count())]
    max_cycles: usize,
    /// The most connections to sources and targets, beyond two for each cycle. Fewer if the memory is not enough
    #[arg(long, value_name = "N", default_value_t = 1024, value_parser = count())]
    max_connections: usize,
    #[command(flatten)]
    retention: RetentionArguments,
    /// The form of the lines on stderr
    #[arg(long, value_parser = ["text", "json"], default_value = "text")]
    pub log_format: String,
    /// The mail server for notifications, such as smtps://user:password@host
    #[arg(long, env = "ROLLCALL_SMTP_URL", hide_env_values = true, value_name = "URL", requires = "mail_from")]
    smtp_url: Option<String>,
    /// The sender of notifications
    #[arg(long, value_name = "ADDRESS")]
    mail_from: Option<String>,
    #[command(flatten)]
    cluster: ClusterArguments,
}

fn size(text: &str) -> Result<usize, &'static str> {
    // So small a number is a mistake, such as 512 for 512Mi.
    let size = text.parse::<ByteSize>().ok().filter(|size| *size >= ByteSize::mib(1));
    size.and_then(|size| size.as_u64().try_into().ok()).ok_or("write it like 512Mi or 2Gi")
}

/// With only one of anything, one namespace could keep it from all others.
fn count() -> RangedU64ValueParser<usize> {
    (2..).into()
}

pub async fn run(arguments: Arguments) -> Result<Exit, Error> {
    let mailer = arguments.smtp_url.zip(arguments.mail_from).map(|(url, from)| Mailer::new(&url, &from));
    let (state, mailer) = (arguments.state.location()?, mailer.transpose().map_err(Error::usage)?);
    let cluster = arguments.cluster.connect(arguments.lease_namespace.as_ref(), "").await?;
    let options = Options {
        state,
        mailer,
        data_dir: arguments.data_dir,
        listen: arguments.listen,
        metrics_listen: arguments.metrics_listen,
        namespaces: BTreeSet::from_iter(arguments.namespace).into_iter().collect(),
        lease_namespace: cluster.namespace,
        hosts: AllowedHosts(arguments.allow_host.into()),
        limits: Limits::for_process(arguments.memory_limit, arguments.max_cycles, arguments.max_connections),
        log_retention: arguments.retention.log_retention,
    };
    operator::run(cluster.client, options, super::on_signal()).await.map_err(Error::failed)?;
    Ok(Exit::Done)
}
