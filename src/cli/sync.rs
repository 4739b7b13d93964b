//! `rollcall sync`

use tokio::sync::watch;

use super::arguments::{CycleArguments, RetentionArguments};
use super::output::{Error, Exit, Format, note, print, print_json};
use super::progress::Display;
use super::selection::JobArguments;
use super::source;
use super::status::{local_status, ready_message};
use crate::api::{CycleResult, JobStatus, Phase};
use crate::engine::{Run, Summary, Watchable, describe_cycle, is_disabled};
use crate::model::text::{counted, printable};
use crate::model::{Operation, Outcome};
use crate::store::JobStore;

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    cycle: CycleArguments,
    #[command(flatten)]
    retention: RetentionArguments,
    #[command(flatten)]
    job: JobArguments,
}

pub async fn run(arguments: Arguments, format: Format) -> Result<Exit, Error> {
    if let Some(name) = arguments.job.source_name() {
        return source::sync(&arguments.job, name, arguments.cycle.requests(), format).await;
    }
    let status = match arguments.job.has_manifests() {
        true => sync_here(&arguments).await?,
        false => arguments.job.live().await?.sync(&arguments.cycle.requests(), &Display::new(log)).await?,
    };
    if status.phase == Phase::Invalid {
        return Err(Error::usage(printable(ready_message(&status), 2000)));
    }
    if format == Format::Json {
        print_json(&status);
    }
    let (why, exit) = match status.phase {
        Phase::Suspended => ("the job is suspended, so no cycle ran", Exit::Done),
        Phase::Disabled => ("the job is disabled after 28 days in quarantine; run it with --restart", Exit::Failed),
        _ => {
            let failing = status.totals.unwrap_or_default().failing;
            return Ok(conclude(
                &Summary { cycle: status.last_cycle, held_removals: status.held_removals, failing },
                format,
            ));
        }
    };
    note(why);
    Ok(exit)
}

async fn sync_here(arguments: &Arguments) -> Result<JobStatus, Error> {
    let selected = arguments.job.select()?;
    let job = &selected.job;
    let sync = async |store: &JobStore| {
        let mut state = store.state().await?;
        state.ask(arguments.cycle.requests());
        if job.spec.suspend || is_disabled(&state) {
            return Ok(store.state().await?);
        }
        store.save_state(&state).await?;
        let (display, cancel) = (Display::new(log), super::on_signal());
        selected.read_source(&arguments.job.state, store, state.requests.verify, &display, &cancel).await?;
        // A leaver who appears during a long cycle goes ahead of the rest.
        let (announcer, changes) = watch::channel(job.clone());
        let announce = || announcer.send_modify(|_| ());
        let run = Run { changes: Some(&changes), ..Run::requested(job, &display, &cancel) };
        let ended = tokio::select! {
            ended = run.sync(store) => ended?,
            () = job.watch(store, &announce) => return Err(Error::unexpected()),
        };
        drop(display);
        store.whole().expire_log(&job.key, arguments.retention.log_retention).await?;
        let state = ended.state.clone();
        selected.accept(ended.into()).map(|_| state)
    };
    Ok(local_status(job, &selected.writing(&arguments.job.state, sync).await?))
}

/// The operation as a line of text that starts with its outcome, such as "would create …".
pub fn prefixed(operation: &Operation) -> String {
    let prefix = match operation.outcome {
        Outcome::Done => "",
        Outcome::Planned => "would ",
        Outcome::Held => "held: ",
        Outcome::Failed => "failed to ",
    };
    format!("{prefix}{operation}")
}

fn log(operation: &Operation) {
    note(prefixed(operation));
}

/// Prints the summary of `sync` or `plan`, and gives the exit code. Held removals outrank failed records, since they
/// need a person to act.
pub fn conclude(summary: &Summary, format: Format) -> Exit {
    let Some(cycle) = &summary.cycle else { return Exit::Failed };
    let stopped = matches!(cycle.result, CycleResult::Failed | CycleResult::Interrupted);
    if let Some(why) = &cycle.message {
        note(format_args!("error: {}", printable(why, 2000)));
    }
    let ending = match (stopped, cycle.dry_run) {
        (true, _) => " stopped early",
        (false, true) => " would end with",
        (false, false) => "",
    };
    let counts = describe_cycle(cycle).unwrap_or(if stopped { "nothing done" } else { "nothing to do" }.into());
    let mut lines = vec![format!("{:?} cycle{ending}: {counts}", cycle.kind)];
    let waiting = summary.failing.saturating_sub(cycle.users.failed + cycle.groups.failed + cycle.memberships.failed);
    if waiting > 0 {
        lines.push(format!(
            "{} failed earlier and not yet due again; --restart tries them now",
            counted(waiting, "record")
        ));
    }
    if let Some(held) = &summary.held_removals {
        lines.extend(held.causes.iter().cloned());
        lines.push(format!(
            "{} held; to release exactly these, run sync with --approve {}",
            counted(held.count, "removal"),
            held.digest
        ));
    }
    if format == Format::Text {
        print(lines.join("\n"));
    }
    match summary {
        _ if stopped => Exit::Failed,
        Summary { held_removals: Some(_), .. } => Exit::Held,
        Summary { failing: 1.., .. } => Exit::Failed,
        _ => Exit::Done,
    }
}
