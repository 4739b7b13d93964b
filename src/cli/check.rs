//! `rollcall check`

use serde_json::json;

use super::output::{Error, Exit, Format, print, print_json};
use super::selection::JobArguments;
use crate::engine::{probe_source, probe_target};
use crate::model::Fault;
use crate::model::text::counted;

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    job: JobArguments,
    /// Accepted so that one set of flags serves every command; a check needs no state
    #[arg(long, hide = true)]
    state: Option<String>,
}

pub async fn run(arguments: Arguments, format: Format) -> Result<Exit, Error> {
    let selected = arguments.job.select()?;
    let (source, target) = tokio::join!(probe_source(&selected.job), probe_target(&selected.job));
    if let Err(Fault::Rules(problems)) = &source {
        return Err(selected.misfit(problems));
    }
    let results = [
        ("source", source.map(|rows| format!("read {}", counted(rows, "row")))),
        ("target", target.map(|()| "it answers and accepts the credentials".to_owned())),
    ];
    let mut report = json!({});
    for (system, result) in &results {
        let message = result.clone().unwrap_or_else(|fault| fault.to_string());
        if format == Format::Text {
            print(format_args!("{system}: {}: {message}", if result.is_ok() { "ok" } else { "failed" }));
        }
        report[system] = json!({"ok": result.is_ok(), "message": message});
    }
    if format == Format::Json {
        print_json(&report);
    }
    Ok(if results.iter().all(|(_, result)| result.is_ok()) { Exit::Done } else { Exit::Failed })
}
