//! `rollcall explain`

use super::cluster::ApiArguments;
use super::output::{Error, Exit, Format, print, print_json, print_table};
use super::plan::show;
use super::progress::Display;
use super::selection::JobArguments;
use crate::engine::{
    CommandResult, ExplainedAttribute, ExplainedClause, Explanation, OnDemandRequest, Run, StatelessCommand,
    provision_on_demand,
};
use crate::model::Outcome;
use crate::model::text::printable;
use crate::operator::protocol::CommandRequest;
use crate::store::JobStore;

#[derive(clap::Args)]
#[command(allow_missing_positional = true)]
pub struct Arguments {
    /// Provision this person now, and nobody else
    #[arg(long)]
    apply: bool,
    #[command(flatten)]
    job: JobArguments,
    /// An id, a matching value such as the user name, or the id of their account
    #[arg(help_heading = None)]
    who: String,
    #[command(flatten)]
    api: ApiArguments,
}

pub async fn run(Arguments { job, who, apply, api }: Arguments, format: Format) -> Result<Exit, Error> {
    let observer = Display::new(|_| ());
    let answer = match (apply, job.has_manifests()) {
        (false, _) => job.ask(&api, StatelessCommand::Explain(who), &observer).await?,
        (true, false) => {
            job.ask_operator(&api, "explain", CommandRequest { who, apply, ..CommandRequest::default() }, &observer)
                .await?
        }
        (true, true) => {
            let (selected, cancel) = (job.select()?, super::on_signal());
            let (run, request) = (Run::requested(&selected.job, &observer, &cancel), OnDemandRequest { who, by: None });
            selected
                .writing(&job.state, async |store: &JobStore| {
                    selected.read_source(&job.state, store, false, &observer, &cancel).await?;
                    selected.accept(provision_on_demand(run, store, &request).await)
                })
                .await?
        }
    };
    drop(observer);
    let CommandResult::Explained(explanation) = answer else { return Err(Error::unexpected()) };
    if format == Format::Json {
        print_json(&explanation)
    } else {
        print_explanation(&explanation)
    }
    let has = |outcome| explanation.operations.iter().any(|operation| operation.outcome == outcome);
    Ok(match (has(Outcome::Held), has(Outcome::Failed)) {
        (true, _) => Exit::Held,
        (_, true) => Exit::Failed,
        _ => Exit::Done,
    })
}

fn verdict(passed: Option<bool>) -> &'static str {
    passed.map_or("?", |passed| if passed { "yes" } else { "no" })
}

fn print_explanation(Explanation { id, name, entitled, steps, attributes, operations }: &Explanation) {
    let who = name.as_ref().filter(|name| *name != id).map_or(id.clone(), |name| format!("{name} ({id})"));
    print(format_args!("{} is {}entitled to an account.\n", printable(&who, 300), if *entitled { "" } else { "not " }));
    let mut rows = Vec::new();
    for step in steps {
        rows.push(vec![step.name.clone(), verdict(step.passed).into(), step.message.clone()]);
        for ExplainedClause { clause, saw, holds, error } in &step.clauses {
            let saw = saw.iter().map(|(name, value)| format!("; {name} is {}", show(value))).collect::<String>();
            let outcome = error.clone().unwrap_or(holds.unwrap_or_default().to_string());
            rows.push(vec![String::new(), String::new(), format!("  {clause}: {outcome}{saw}")]);
        }
    }
    print_table(&rows);
    let row = |ExplainedAttribute { attribute, value, current, note }: &ExplainedAttribute| {
        let value = match note {
            Some(note) if value.is_empty() => format!("({note})"),
            Some(note) => format!("{} ({note})", show(value)),
            None => show(value),
        };
        vec![attribute.clone(), show(current), value]
    };
    if !attributes.is_empty() {
        print("");
        let header = ["ATTRIBUTE", "IN THE TARGET", "BY THE MAPPING"].map(String::from).to_vec();
        print_table(&[header].into_iter().chain(attributes.iter().map(row)).collect::<Vec<_>>());
    }
    let lines: Vec<_> = operations.iter().map(super::sync::prefixed).collect();
    print(format_args!("\n{}", if lines.is_empty() { "nothing to do".into() } else { lines.join("\n") }));
}
