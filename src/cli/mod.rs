//! The command line.

mod check;
mod crds;
mod defaults;
mod eval;
mod import;
mod manifests;
mod operator;
mod output;
mod plan;
mod progress;
mod selection;
mod sync;
mod validate;

use std::io::IsTerminal;
use std::process::ExitCode;

use clap::{Parser, Subcommand};
use tokio_util::sync::CancellationToken;
use tracing_subscriber::EnvFilter;

use output::{Error, Exit, Format};

/// Keeps accounts in applications in step with a directory or an HR system.
#[derive(Parser)]
#[command(
    version,
    after_help = "Exit codes: 0 done; 1 the cycle or some record failed; 2 bad usage or manifests; 3 removals are held."
)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    /// With json, one JSON value goes to stdout. Progress and logs always go to stderr.
    #[arg(short, long, global = true, value_enum, default_value_t)]
    output: Format,
}

#[derive(Subcommand)]
enum Command {
    /// Run the controller against the usual kubeconfig or service account
    Operator(operator::Arguments),
    /// Run one cycle now, quarantined or not
    Sync(sync::Arguments),
    /// Show what a cycle would do; change neither the target nor the state
    Plan(plan::Arguments),
    /// Check manifests, and give the file, line and column of each mistake
    Validate(validate::Arguments),
    /// Test the connections to the source and the target
    Check(check::Arguments),
    /// Work out one expression
    Eval(eval::Arguments),
    /// Turn another tool's configuration into manifests
    #[command(subcommand)]
    Import(import::Command),
    /// Print the AttributeMapping that a job without a mappingRef uses
    Defaults(defaults::Arguments),
    /// Print the CustomResourceDefinitions
    Crds,
}

pub fn main() -> ExitCode {
    let Cli { command, output } = Cli::parse();
    let level = if matches!(command, Command::Operator(_)) { "warn,rollcall=info" } else { "warn" };
    tracing_subscriber::fmt()
        .with_env_filter(EnvFilter::try_from_env("ROLLCALL_LOG").unwrap_or_else(|_| level.into()))
        .with_writer(std::io::stderr)
        .with_ansi(std::io::stderr().is_terminal())
        .with_target(false)
        .log_internal_errors(false)
        .init();
    let outcome =
        tokio::runtime::Runtime::new().map_err(|error| Error::failed(error.to_string())).and_then(|runtime| {
            let outcome = runtime.block_on(command.run(output));
            // A read that hangs in the kernel must not keep the process alive.
            runtime.shutdown_background();
            outcome
        });
    ExitCode::from(outcome.unwrap_or_else(|error| error.report(output)) as u8)
}

impl Command {
    async fn run(self, format: Format) -> Result<Exit, Error> {
        match self {
            Self::Operator(arguments) => operator::run(arguments).await,
            Self::Sync(arguments) => sync::run(arguments, format).await,
            Self::Plan(arguments) => plan::run(arguments, format).await,
            Self::Validate(arguments) => validate::run(arguments, format).await,
            Self::Check(arguments) => check::run(arguments, format).await,
            Self::Defaults(arguments) => defaults::run(&arguments, format),
            Self::Eval(arguments) => eval::run(arguments, format),
            Self::Import(command) => import::run(&command, format),
            Self::Crds => crds::run(format),
        }
    }
}

/// Cancelled by Ctrl-C or SIGTERM.
fn on_signal() -> CancellationToken {
    let token = CancellationToken::new();
    #[cfg(unix)]
    if let Ok(mut terminate) = tokio::signal::unix::signal(tokio::signal::unix::SignalKind::terminate()) {
        let token = token.clone();
        tokio::spawn(async move { terminate.recv().await.map(|()| token.cancel()) });
    }
    let interrupted = token.clone();
    tokio::spawn(async move { tokio::signal::ctrl_c().await.map(|()| interrupted.cancel()) });
    token
}
