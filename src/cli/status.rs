//! `rollcall status`

use jiff::Timestamp;
use kube::ResourceExt;
use serde_json::json;

use super::output::{Error, Exit, Format, labelled, note, print_json, print_table};
use super::selection::JobArguments;
use super::source;
use crate::api::{JobStatus, SourceStatus};
use crate::engine::status::{Situation, job_status};
use crate::engine::{Job, describe_cycle};
use crate::model::text::counted;
use crate::store::{JobState, Store};

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    job: JobArguments,
}

pub async fn run(Arguments { job: arguments }: Arguments, format: Format) -> Result<Exit, Error> {
    if let Some(name) = arguments.source_name() {
        return source::status(&arguments, name, format).await;
    }
    let status = if arguments.has_manifests() {
        let job = arguments.select()?.job;
        let state = match Store::open_read_only(&arguments.state.location()?).await?.find(&job.key).await? {
            Some(store) => store.state().await?,
            None => JobState::default(),
        };
        local_status(&job, &state)
    } else if arguments.job.is_some() {
        arguments.live().await?.get().await?.status().unwrap_or_default()
    } else {
        return list(&arguments, format).await;
    };
    if format == Format::Json {
        print_json(&status)
    } else {
        print_status(&status)
    }
    Ok(Exit::Done)
}

async fn list(arguments: &JobArguments, format: Format) -> Result<Exit, Error> {
    let cluster = arguments.cluster.connect(arguments.inputs.namespace.as_ref(), "").await?;
    let jobs = cluster.jobs().list(&Default::default()).await?;
    let jobs = jobs.iter().map(|job| (job.name_any(), job.status::<JobStatus>().unwrap_or_default()));
    // The cluster may not have that resource, or the caller may have the right only to see jobs.
    let sources = cluster.sources().list(&Default::default()).await.map(|list| list.items).unwrap_or_default();
    let sources = sources.iter().map(|source| (source.name_any(), source.status::<SourceStatus>().unwrap_or_default()));
    if format == Format::Json {
        let jobs: Vec<_> = jobs.map(|(name, status)| json!({"name": name, "status": status})).collect();
        let sources: Vec<_> = sources.map(|(name, status)| json!({"name": name, "status": status})).collect();
        print_json(&json!({"jobs": jobs, "sources": sources}));
        return Ok(Exit::Done);
    }
    let mut rows = vec![["NAME", "PHASE", "STATUS"].map(String::from).to_vec()];
    rows.extend(jobs.map(|(name, status)| vec![name, format!("{:?}", status.phase), ready_message(&status).into()]));
    rows.extend(sources.map(|(name, status)| {
        vec![format!("psrc/{name}"), format!("{:?}", status.phase), source::ready_message(&status).into()]
    }));
    if rows.len() > 1 {
        print_table(&rows)
    } else {
        note(format_args!("the namespace {} has no ProvisioningJob", cluster.namespace))
    }
    Ok(Exit::Done)
}

/// The status that the operator would write, for a job that is run from manifests.
pub fn local_status(job: &Job, state: &JobState) -> JobStatus {
    let (suspended, now) = (job.spec.suspend, Timestamp::now());
    job_status(
        state,
        &Situation {
            generation: 1,
            suspended,
            job: Some(job),
            problems: &[],
            obstacle: None,
            awaited_source: None,
            running: None,
            now,
        },
        &[],
    )
}

pub fn ready_message(status: &JobStatus) -> &str {
    let ready = status.conditions.iter().find(|condition| condition.type_ == "Ready");
    ready.map_or("no operator has seen the job", |ready| &ready.message)
}

fn print_status(status: &JobStatus) {
    let mut rows = Vec::new();
    let mut section = |label: &str, lines: Vec<String>| rows.extend(labelled(label, lines));
    section("Phase", vec![format!("{:?}", status.phase)]);
    section("Status", vec![ready_message(status).into()]);
    let total = |total: Option<u64>| total.map(|total| format!(" of {total}")).unwrap_or_default();
    section(
        "Running",
        status.progress.iter().map(|own| format!("{} {}{}", own.step, own.done, total(own.total))).collect(),
    );
    if let Some(cycle) = &status.last_cycle {
        let counts = describe_cycle(cycle).unwrap_or("nothing done".into());
        let line = format!("{:.0}, {:?}, {:?}: {counts}", cycle.finished_at, cycle.kind, cycle.result);
        section("Last cycle", [line].into_iter().chain(cycle.message.clone()).collect());
    }
    section("Next cycle", status.next_cycle_at.iter().map(|time| format!("{time:.0}")).collect());
    section(
        "Quarantine",
        status.quarantine.iter().map(|own| format!("{}, since {:.0}", own.reason, own.since)).collect(),
    );
    if let Some(held) = &status.held_removals {
        let line = format!("{}; release with sync --approve {}", counted(held.count, "removal"), held.digest);
        section("Held", [line].into_iter().chain(held.causes.clone()).chain(held.sample.clone()).collect());
    }
    section(
        "Failing",
        status.failures.iter().map(|own| format!("{} {}: {}: {}", own.kind, own.id, own.reason, own.message)).collect(),
    );
    section("Plan", status.plan.clone());
    section("Warnings", status.warnings.clone());
    print_table(&rows);
}
