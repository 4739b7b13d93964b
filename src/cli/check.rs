//! `rollcall check`

use serde_json::json;

use super::cluster::ApiArguments;
use super::output::{Error, Exit, Format, print, print_json};
use super::progress::Display;
use super::selection::JobArguments;
use super::source;
use crate::engine::{CommandResult, StatelessCommand, WriteReport};

#[derive(clap::Args)]
pub struct Arguments {
    /// Also take a throwaway account and group through every kind of write, and delete them
    #[arg(long)]
    write: bool,
    #[command(flatten)]
    job: JobArguments,
    #[command(flatten)]
    api: ApiArguments,
}

pub async fn run(arguments: Arguments, format: Format) -> Result<Exit, Error> {
    if let Some(name) = arguments.job.source_name() {
        return match arguments.write {
            true => Err(Error::usage("--write is for a job's target; nothing is ever written to a source")),
            false => source::check(&arguments.job, &arguments.api, name, format).await,
        };
    }
    let command = if arguments.write { StatelessCommand::CheckWrites } else { StatelessCommand::Check };
    let answer = arguments.job.ask(&arguments.api, command, &Display::new(|_| ())).await?;
    let CommandResult::Checked { source, target, writes } = answer else { return Err(Error::unexpected()) };
    if format == Format::Json {
        let mut result = json!({"source": source, "target": target});
        if let Some(report) = &writes {
            result["write"] = json!(report);
        }
        print_json(&result);
    } else {
        for (system, check) in [("source", &source), ("target", &target)] {
            print(format_args!("{system}: {}: {}", if check.ok { "ok" } else { "failed" }, check.message));
        }
        writes.iter().for_each(print_writes);
    }
    let can_write = writes.iter().flat_map(|report| &report.writes).all(|write| write.ok || !write.essential);
    Ok(if source.ok && target.ok && can_write { Exit::Done } else { Exit::Failed })
}

fn print_writes(report: &WriteReport) {
    print(format_args!("writes, to a throwaway named {}:", report.name));
    for write in &report.writes {
        let verdict = match (write.ok, write.essential) {
            (true, _) => "ok",
            (false, true) => "failed",
            (false, false) => "warning",
        };
        print(format_args!("  {verdict:<7}  {}: {}", write.write, write.message));
    }
    report.notes.iter().for_each(|note| print(format_args!("note: {note}")));
}
