//! The command line. Each command has a module of its own name; `resume` is in `suspend`.
//!
//! A command works either on manifests with a state of their own, or on a job in a cluster. `selection` chooses between
//! the two, `manifests` reads the files, and `cluster` talks to the API server and the operator. `source` has what
//! `status`, `sync` and `check` do for a ProvisioningSource.
//!
//! `arguments` has the flags that several commands share, `output` the printing, errors and exit codes, and `progress`
//! the progress bar.

mod arguments;
mod check;
mod cluster;
mod crds;
mod defaults;
mod eval;
mod explain;
mod import;
mod logs;
mod manifests;
mod operator;
mod output;
mod plan;
mod progress;
mod selection;
mod source;
mod state;
mod status;
mod suspend;
mod sync;
mod validate;

use std::io::IsTerminal;
use std::process::ExitCode;

use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};
use tokio_util::sync::CancellationToken;
use tracing_subscriber::EnvFilter;

use output::{Error, Exit, Format};

/// The stack of each worker thread. It is as large as the main thread's, so that a cycle fits on any thread. Only the
/// part that is used takes memory.
const STACK_BYTES: usize = 8 << 20;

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
    /// Show why one person is or is not provisioned; with --apply, provision them now
    Explain(explain::Arguments),
    /// Search the provisioning log, newest first
    Logs(logs::Arguments),
    /// Show a job's status, or list the namespace's jobs
    Status(status::Arguments),
    /// Stop a job's cycles on the cluster
    Suspend(suspend::Arguments),
    /// Resume a suspended job
    Resume(suspend::Arguments),
    /// Check manifests, and give the file, line and column of each mistake
    Validate(validate::Arguments),
    /// Test the connections to the source and the target
    Check(check::Arguments),
    /// Evaluate one expression
    Eval(eval::Arguments),
    /// Turn another tool's configuration into manifests
    #[command(subcommand)]
    Import(import::Command),
    /// Print the AttributeMapping that a job without a mappingRef uses
    Defaults(defaults::Arguments),
    /// Print the CustomResourceDefinitions
    Crds,
    /// Back the state up, or move it between SQLite and PostgreSQL
    #[command(subcommand)]
    State(state::Command),
    /// Print a shell's completion script
    Completion { shell: clap_complete::Shell },
}

pub fn main() -> ExitCode {
    let is_plugin = std::env::args_os().next().is_some_and(|own| own.to_string_lossy().contains("kubectl-rollcall"));
    let matches = Cli::command().bin_name(if is_plugin { "kubectl rollcall" } else { "rollcall" }).get_matches();
    let Cli { command, output } = Cli::from_arg_matches(&matches).unwrap_or_else(|error| error.exit());
    let is_json_log = matches!(&command, Command::Operator(arguments) if arguments.log_format == "json");
    // Only the operator shows the logs of libraries. In other commands, kube's would only repeat the error.
    start_logging(
        if matches!(command, Command::Operator(_)) { "warn,rollcall=info" } else { "off,rollcall=warn" },
        is_json_log,
    );
    let runtime = tokio::runtime::Builder::new_multi_thread().enable_all().thread_stack_size(STACK_BYTES).build();
    let outcome = runtime.map_err(|error| Error::failed(error.to_string())).and_then(|runtime| {
        let outcome = runtime.block_on(command.run(output));
        // A read that hangs in the kernel must not keep the process alive.
        runtime.shutdown_background();
        outcome
    });
    ExitCode::from(outcome.unwrap_or_else(|error| if is_json_log { error.log() } else { error.report(output) }) as u8)
}

fn start_logging(level: &str, is_json: bool) {
    let logger = tracing_subscriber::fmt()
        .with_env_filter(EnvFilter::try_from_env("ROLLCALL_LOG").unwrap_or_else(|_| level.into()))
        .with_writer(std::io::stderr)
        .with_ansi(std::io::stderr().is_terminal())
        .with_target(false)
        .log_internal_errors(false);
    if is_json { logger.json().flatten_event(true).with_span_list(false).init() } else { logger.init() }
}

impl Command {
    async fn run(self, format: Format) -> Result<Exit, Error> {
        match self {
            Self::Logs(arguments) => logs::run(arguments, format).await,
            _ if format == Format::Csv => Err(Error::usage("only logs has -o csv")),
            Self::Explain(arguments) => explain::run(arguments, format).await,
            Self::Status(arguments) => status::run(arguments, format).await,
            Self::Suspend(arguments) => suspend::run(arguments, true, format).await,
            Self::Resume(arguments) => suspend::run(arguments, false, format).await,
            Self::State(command) => state::run(command, format).await,
            Self::Completion { shell } => {
                let mut script = Vec::new();
                clap_complete::generate(shell, &mut Cli::command(), "rollcall", &mut script);
                output::print(String::from_utf8_lossy(&script));
                Ok(Exit::Done)
            }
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
