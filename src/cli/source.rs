//! `status`, `sync` and `check` for a ProvisioningSource, which they are given as `psrc/NAME`.

use jiff::Timestamp;
use serde_json::json;

use super::cluster::ApiArguments;
use super::manifests::Manifests;
use super::output::{Error, Exit, Format, labelled, print, print_json, print_table};
use super::progress::Display;
use super::selection::{JobArguments, accept, compile_source, source_error};
use crate::api::{Phase, SourceStatus};
use crate::engine::{CommandResult, Observer, SharedSource, SourceRun, SourceSituation, check_source, source_status};
use crate::model::Fault;
use crate::model::text::{counted, listed, printable, quoted, suggestion};
use crate::operator::protocol::CommandRequest;
use crate::store::{JobState, Requests, Restart, Store};

/// Compiles the source of this name in the manifests.
fn select(arguments: &JobArguments, name: &str) -> Result<(SharedSource, Manifests), Error> {
    let manifests = arguments.load("default")?;
    let all = || manifests.sources.iter().map(|source| &source.key);
    let is_in_namespace = |namespace: &String| arguments.inputs.namespace.as_ref().is_none_or(|own| own == namespace);
    let keys: Vec<_> = all().filter(|key| key.resource_name() == name && is_in_namespace(&key.namespace)).collect();
    let source = match keys.as_slice() {
        [only] => compile_source(&manifests, only)?,
        [] => {
            let hint = suggestion(name, all().map(|key| key.resource_name()).filter(|own| *own != name));
            return Err(Error::usage(format!("the manifests hold no ProvisioningSource {}{hint}", quoted(name))));
        }
        several => {
            let namespaces = listed(several.iter().map(|key| &key.namespace), 10);
            return Err(Error::usage(format!("the namespaces {namespaces} each have that source; pick one with -n")));
        }
    };
    Ok((source, manifests))
}

fn local_status(source: &SharedSource, state: &JobState) -> SourceStatus {
    let now = Timestamp::now();
    source_status(
        state,
        &SourceSituation { generation: 1, source: Ok(source), obstacle: None, running: None, now },
        &[],
    )
}

pub fn ready_message(status: &SourceStatus) -> &str {
    let ready = status.conditions.iter().find(|condition| condition.type_ == "Ready");
    ready.map_or("no operator has seen the source", |ready| &ready.message)
}

pub async fn status(arguments: &JobArguments, name: &str, format: Format) -> Result<Exit, Error> {
    let status = if arguments.has_manifests() {
        let (source, _) = select(arguments, name)?;
        match Store::open_read_only(&arguments.state.location()?).await?.find(&source.key).await? {
            Some(store) => local_status(&source, &store.state().await?),
            None => local_status(&source, &JobState::default()),
        }
    } else {
        arguments.connect().await?.source(name)?.get_source().await?.status().unwrap_or_default()
    };
    match format {
        Format::Json => print_json(&status),
        _ => print_status(&status),
    }
    Ok(Exit::Done)
}

fn print_status(status: &SourceStatus) {
    let mut rows = Vec::new();
    let mut section = |label: &str, lines: Vec<String>| rows.extend(labelled(label, lines));
    section("Phase", vec![format!("{:?}", status.phase)]);
    section("Status", vec![ready_message(status).into()]);
    section("Jobs", status.totals.iter().map(|totals| totals.jobs.to_string()).collect());
    section("Attributes", status.totals.iter().map(|_| status.attributes.join(", ")).collect());
    section("Running", status.progress.iter().map(|own| format!("{} {}", own.step, own.done)).collect());
    let last_read = status.last_read.iter().map(|read| format!("{:.0}, {} changed", read.finished_at, read.changed));
    section("Last read", last_read.collect());
    section("Next read", status.next_read_at.iter().map(|time| format!("{time:.0}")).collect());
    section(
        "Quarantine",
        status.quarantine.iter().map(|own| format!("{}, since {:.0}", own.reason, own.since)).collect(),
    );
    section("Warnings", status.warnings.clone());
    print_table(&rows);
}

pub async fn sync(arguments: &JobArguments, name: &str, requests: Requests, format: Format) -> Result<Exit, Error> {
    if requests.approve.is_some() || requests.restart == Some(Restart::DropLinks) {
        return Err(Error::usage("--approve and --reset-scope are for jobs; a source has no removals and no links"));
    }
    let display = Display::new(|_| ());
    let status = match arguments.has_manifests() {
        true => sync_here(arguments, name, requests, &display).await?,
        false => arguments.connect().await?.source(name)?.sync_source(&requests, &display).await?,
    };
    drop(display);
    if status.phase == Phase::Invalid {
        return Err(Error::usage(printable(ready_message(&status), 2000)));
    }
    match (format, status.last_read) {
        (Format::Json, _) => print_json(&status),
        (_, Some(read)) if status.phase == Phase::Idle => {
            print(format_args!("{} changed; {}", counted(read.changed, "record"), ready_message(&status)));
        }
        _ => return Err(Error::failed(printable(ready_message(&status), 2000))),
    }
    Ok(if status.phase == Phase::Idle { Exit::Done } else { Exit::Failed })
}

async fn sync_here(
    arguments: &JobArguments,
    name: &str,
    requests: Requests,
    observer: &dyn Observer,
) -> Result<SourceStatus, Error> {
    let (source, manifests) = select(arguments, name)?;
    let location = arguments.state.location()?;
    let (whole, _reservation) = (Store::open(&location).await?, location.reserve(&source.key).await?);
    let store = &whole.open_for_writing(&source.key).await?;
    let mut state = store.state().await?;
    state.ask(requests);
    store.save_state(&state).await?;
    let run = SourceRun { source: &source, store, clock: &Timestamp::now, observer, cancel: &super::on_signal() };
    let ended = run.update().await?;
    whole.checkpoint().await?;
    match ended.fault {
        None | Some(Fault::Outage { .. }) => Ok(local_status(&source, &ended.state)),
        Some(fault) => Err(source_error(&manifests, &source, fault)),
    }
}

pub async fn check(arguments: &JobArguments, api: &ApiArguments, name: &str, format: Format) -> Result<Exit, Error> {
    let display = Display::new(|_| ());
    let answer = if arguments.has_manifests() {
        let (source, manifests) = select(arguments, name)?;
        let store = match source.spec.inbound {
            Some(_) => Store::open_read_only(&arguments.state.location()?).await?,
            None => Store::temporary().await?,
        };
        let answer = check_source(&source, &store, &display, &super::on_signal()).await;
        answer.map_err(|fault| source_error(&manifests, &source, fault))?
    } else {
        let source = arguments.connect().await?.source(name)?;
        let answer = source.api(api).await?.ask("check", &CommandRequest::default(), &display, |_| ()).await?;
        accept(answer, &Manifests::default(), &source.key.namespace)?
    };
    drop(display);
    let CommandResult::SourceChecked(check) = answer else { return Err(Error::unexpected()) };
    match format {
        Format::Json => print_json(&json!({"source": check})),
        _ => print(format_args!("source: {}: {}", if check.ok { "ok" } else { "failed" }, check.message)),
    }
    Ok(if check.ok { Exit::Done } else { Exit::Failed })
}
