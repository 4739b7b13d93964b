//! `rollcall plan`

use std::sync::{Mutex, PoisonError};

use jiff::Timestamp;
use serde_json::json;

use super::output::{Error, Exit, Format, print, print_json};
use super::progress::Display;
use super::selection::{CycleArguments, JobArguments, StateArguments};
use crate::api::CycleReason;
use crate::engine::Run;
use crate::model::text::printable;
use crate::model::{Action, Change, Operation, Outcome, Value};
use crate::store::Store;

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
    let store = Store::open_read_only(&arguments.state.state).await?;
    let operations = Mutex::new(Vec::new());
    let ended = {
        let observer = Display::new(|operation: &Operation| match format {
            Format::Text => print_operation(operation),
            Format::Json => operations.lock().unwrap_or_else(PoisonError::into_inner).push(operation.clone()),
        });
        let cancel = super::on_signal();
        let run = Run {
            job: &selected.job,
            clock: &Timestamp::now,
            observer: &observer,
            cancel: &cancel,
            reason: CycleReason::Requested,
        };
        run.rehearse(&store, arguments.cycle.requests()).await?
    };
    let exit = selected.exit(&ended)?;
    if format == Format::Json {
        let operations = operations.into_inner().unwrap_or_else(PoisonError::into_inner);
        print_json(
            &json!({"cycle": ended.state.last_cycle, "heldRemovals": ended.state.held, "operations": operations}),
        );
    }
    super::sync::print_summary(&ended, format);
    Ok(exit)
}

fn print_operation(operation: &Operation) {
    let mark = match (operation.outcome, operation.action) {
        (Outcome::Failed, _) => "! cannot",
        (Outcome::Held, _) => "? held:",
        (_, Action::Create | Action::AddMembers) => "+",
        (_, Action::Update) => "~",
        (_, Action::Disable | Action::Delete | Action::RemoveMembers) => "-",
        (_, Action::Link | Action::Unlink | Action::Skip) => "=",
    };
    let show =
        |value: &Value| if value.is_empty() { "(empty)".into() } else { printable(&value.json().to_string(), 200) };
    let line = |Change { attribute, old, new, .. }: &Change| match operation.action {
        Action::Create => format!("\n    {attribute}: {}", show(new)),
        // The first line names ten members; a plan shows them all.
        Action::AddMembers | Action::RemoveMembers => {
            let members = old.items().iter().chain(new.items()).skip(10);
            members.map(|member| format!("\n    {}", printable(&member.text(), 200))).collect()
        }
        _ => format!("\n    {attribute}: {} -> {}", show(old), show(new)),
    };
    print(format_args!("{mark} {operation}{}", operation.changes.iter().map(line).collect::<String>()));
}
