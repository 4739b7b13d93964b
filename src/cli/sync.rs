//! `rollcall sync`

use jiff::Timestamp;

use super::output::{Error, Exit, Format, note, print, print_json};
use super::progress::Display;
use super::selection::{CycleArguments, JobArguments, StateArguments};
use crate::api::CycleReason;
use crate::engine::status::{Situation, job_status};
use crate::engine::{Ended, Job, Run, describe_cycle, is_disabled};
use crate::model::text::counted;
use crate::model::{Operation, Outcome};
use crate::store::{JobState, Store};

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    job: JobArguments,
    #[command(flatten)]
    state: StateArguments,
    #[command(flatten)]
    cycle: CycleArguments,
}

pub async fn run(arguments: Arguments, format: Format) -> Result<Exit, Error> {
    let selected = arguments.job.select()?;
    let job = &selected.job;
    let store = Store::open(&arguments.state.state).await?;
    let own = store.job(&job.key).await?;
    let mut state = own.state().await?;
    if job.spec.suspend {
        note("the job is suspended, so no cycle ran");
        print_status(job, &state, format);
        return Ok(Exit::Done);
    }
    state.ask(arguments.cycle.requests());
    if is_disabled(&state) {
        note("the job is disabled after 28 days in quarantine; run it with --restart");
        print_status(job, &state, format);
        return Ok(Exit::Failed);
    }
    own.save_state(&state).await?;
    let ended = {
        let observer = Display::new(log);
        let run = Run {
            job,
            clock: &Timestamp::now,
            observer: &observer,
            cancel: &super::on_signal(),
            reason: CycleReason::Requested,
        };
        run.sync(&store).await?
    };
    store.checkpoint().await?;
    let exit = selected.exit(&ended)?;
    print_status(job, &ended.state, format);
    print_summary(&ended, format);
    Ok(exit)
}

fn log(operation: &Operation) {
    let prefix = match operation.outcome {
        Outcome::Done => "",
        Outcome::Planned => "would ",
        Outcome::Held => "held: ",
        Outcome::Failed => "failed to ",
    };
    note(format_args!("{prefix}{operation}"));
}

fn print_status(job: &Job, state: &JobState, format: Format) {
    if format == Format::Json {
        let suspended = job.spec.suspend;
        let situation = Situation {
            generation: 1,
            suspended,
            job: Some(job),
            problems: &[],
            obstacle: None,
            running: None,
            now: Timestamp::now(),
        };
        print_json(&job_status(state, &situation, &[]));
    }
}

/// The end of `sync` and of `plan`.
pub fn print_summary(Ended { state, fault }: &Ended, format: Format) {
    if let Some(fault) = fault {
        note(format_args!("error: {fault}"));
    }
    let (Some(cycle), Format::Text) = (&state.last_cycle, format) else { return };
    let ending = match (fault, cycle.dry_run) {
        (Some(_), _) => " stopped early",
        (None, true) => " would end with",
        (None, false) => "",
    };
    let counts = describe_cycle(cycle).unwrap_or(if fault.is_some() { "nothing done" } else { "nothing to do" }.into());
    print(format_args!("{:?} cycle{ending}: {counts}", cycle.kind));
    let waiting =
        state.totals.failing.saturating_sub(cycle.users.failed + cycle.groups.failed + cycle.memberships.failed);
    if waiting > 0 {
        print(format_args!(
            "{} failed earlier and not yet due again; --restart tries them now",
            counted(waiting, "record")
        ));
    }
    if let Some(held) = &state.held {
        print(format_args!(
            "{} held; to release exactly these, run sync with --approve {}",
            counted(held.count, "removal"),
            held.digest
        ));
    }
}
