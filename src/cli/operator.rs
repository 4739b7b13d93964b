//! `rollcall operator`

use std::net::SocketAddr;
use std::path::PathBuf;

use kube::config::{KubeConfigOptions, Kubeconfig};
use kube::{Client, Config};

use super::output::{Error, Exit};
use super::selection::StateArguments;
use crate::operator::{self, Options};

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    state: StateArguments,
    /// Serve /healthz and /readyz on this address, such as 0.0.0.0:8080
    #[arg(long, value_name = "ADDR")]
    listen: Option<SocketAddr>,
    /// A job's `path` is read below DIR/NAMESPACE. Without this, paths are refused
    #[arg(long, value_name = "DIR")]
    data_dir: Option<PathBuf>,
    /// Watch only this namespace. Default: all
    #[arg(short, long)]
    namespace: Option<String>,
    /// The kubeconfig to use in place of the usual one
    #[arg(long, value_name = "FILE")]
    kubeconfig: Option<PathBuf>,
    /// The kubeconfig context to use
    #[arg(long)]
    context: Option<String>,
}

pub async fn run(arguments: Arguments) -> Result<Exit, Error> {
    let client = connect(&arguments).await.map_err(|error| Error::usage(format!("cannot find a cluster: {error}")))?;
    let options = Options {
        state: arguments.state.state,
        data_dir: arguments.data_dir,
        listen: arguments.listen,
        namespace: arguments.namespace,
    };
    operator::run(client, options, super::on_signal()).await.map_err(Error::failed)?;
    Ok(Exit::Done)
}

async fn connect(arguments: &Arguments) -> Result<Client, Box<dyn std::error::Error>> {
    let options = KubeConfigOptions { context: arguments.context.clone(), ..KubeConfigOptions::default() };
    let config = match (&arguments.kubeconfig, &arguments.context) {
        (Some(path), _) => Config::from_custom_kubeconfig(Kubeconfig::read_from(path)?, &options).await?,
        (None, Some(_)) => Config::from_kubeconfig(&options).await?,
        (None, None) => Config::infer().await?,
    };
    Ok(Client::try_from(config)?)
}
