//! `rollcall suspend` and `rollcall resume`

use serde_json::json;

use super::cluster::ClusterArguments;
use super::output::{Error, Exit, Format, print, print_json};

#[derive(clap::Args)]
pub struct Arguments {
    /// The job's name
    job: String,
    /// The job's namespace
    #[arg(short, long)]
    namespace: Option<String>,
    #[command(flatten)]
    cluster: ClusterArguments,
}

pub async fn run(arguments: Arguments, suspend: bool, format: Format) -> Result<Exit, Error> {
    let job = arguments.cluster.connect(arguments.namespace.as_ref(), "").await?.job(Some(&arguments.job)).await?;
    job.patch(json!({"spec": {"suspend": suspend}})).await?;
    match format {
        Format::Json => print_json(&json!({"namespace": job.key.namespace, "name": job.key.name, "suspend": suspend})),
        _ => print(format_args!("{} {}", job.key, if suspend { "suspended" } else { "resumed" })),
    }
    Ok(Exit::Done)
}
