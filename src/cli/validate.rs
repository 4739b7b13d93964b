//! `rollcall validate`

use jiff::Timestamp;
use serde_json::json;

use super::manifests::{Inputs, JobManifest, Manifests};
use super::output::{Error, Exit, Format, note, print, print_json};
use super::progress::Display;
use crate::engine::{Job, Resources, Run, SharedSource, SourceRun, prepare_dry_run, probe_source};
use crate::model::text::counted;
use crate::model::{Fault, FieldPath, Outage, Problem, Problems, Severity};
use crate::rules::{Filter, UnboundMapping};
use crate::store::{JobKey, Store};

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    inputs: Inputs,
}

pub async fn run(arguments: Arguments, format: Format) -> Result<Exit, Error> {
    let manifests = arguments.inputs.load("default")?;
    let (mut diagnostics, mut count) = (manifests.unreadable.clone(), manifests.jobs.len() + manifests.sources.len());
    for (namespace, resources) in &manifests.resources {
        let mut problems = Problems::default();
        review_rules(resources, &mut problems);
        for source in manifests.sources.iter().filter(|source| source.key.namespace == *namespace) {
            review_source(&manifests, &source.key, &mut problems).await;
        }
        for job in manifests.jobs.iter().filter(|job| job.key.namespace == *namespace) {
            review_job(&manifests, job, resources, &mut problems).await;
        }
        count += resources.filters.len() + resources.mappings.len();
        // A missing Secret or ConfigMap is only a warning here, since Secrets are seldom kept beside manifests. Nor is
        // another namespace's ProvisioningSource.
        let soften = |problem: Problem| {
            if problem.severity == Severity::Absent {
                Problem { severity: Severity::Warning, ..problem }
            } else {
                problem
            }
        };
        diagnostics.extend(problems.0.into_iter().map(|problem| manifests.locate(namespace, &soften(problem))));
    }
    if count == 0 && diagnostics.is_empty() {
        return Err(Error::usage(
            "the manifests hold no ProvisioningJob, ScopingFilter, AttributeMapping or ProvisioningSource",
        ));
    }
    diagnostics.sort_by(|a, b| (&a.file, a.line, a.column).cmp(&(&b.file, b.line, b.column)));
    diagnostics.iter().for_each(note);
    let errors = diagnostics.iter().filter(|diagnostic| diagnostic.is_error()).count();
    match format {
        Format::Json => print_json(&json!({"valid": errors == 0, "resources": count, "problems": diagnostics})),
        _ => {
            let counts = [(count, "resource"), (errors, "error"), (diagnostics.len() - errors, "warning")];
            print(counts.map(|(count, noun)| counted(count as u64, noun)).join(", "));
        }
    }
    Ok(if errors == 0 { Exit::Done } else { Exit::BadInput })
}

fn review_rules(resources: &Resources, problems: &mut Problems) {
    for (name, spec) in &resources.filters {
        if let Some(spec) = problems.keep(spec.clone()) {
            Filter::compile(name, &spec, problems);
        }
    }
    for (name, spec) in &resources.mappings {
        if let Some(spec) = problems.keep(spec.clone()) {
            UnboundMapping::compile(name, &spec, problems);
        }
    }
}

/// Compiles the source. If it is a local file, also reads it.
async fn review_source(manifests: &Manifests, key: &JobKey, problems: &mut Problems) {
    let mut own = Problems::default();
    let source = manifests.compile_source(key, &mut own);
    own.0.into_iter().for_each(|problem| problems.push(problem));
    let Some(source) = source.filter(SharedSource::is_local) else { return };
    let read = async {
        let store = &Store::temporary().await?.open_for_writing(key).await?;
        let (observer, cancel) = (&Display::new(|_| ()), &Default::default());
        SourceRun { source: &source, store, clock: &Timestamp::now, observer, cancel }
            .update()
            .await?
            .fault
            .map_or(Ok(()), Err)
    };
    note_fault(read.await.err(), &FieldPath::spec("ProvisioningSource", key.resource_name()), problems);
}

/// For a fault in reading a local file. `field_path` is that of the source.
fn note_fault(fault: Option<Fault>, field_path: &FieldPath, problems: &mut Problems) {
    match fault {
        None => {}
        Some(Fault::Rules(found)) => found.into_iter().for_each(|problem| problems.push(problem)),
        Some(Fault::Outage { reason: Outage::SourceUnreachable, message }) => {
            problems.push(field_path.warning(message))
        }
        Some(fault) => problems.push(field_path.error(fault.to_string())),
    }
}

/// Checks the rules against the columns of the job's ProvisioningSource, if that is a local file. What is wrong with the
/// source itself is reported for the source.
async fn probe_shared_source(manifests: &Manifests, job: &Job) -> Option<Fault> {
    let subscriber = job.subscriber()?;
    let source =
        manifests.compile_source(&subscriber.source, &mut Problems::default()).filter(SharedSource::is_local)?;
    let (empty, display) = (Store::temporary().await.ok()?, Display::new(|_| ()));
    let store = prepare_dry_run(Run::requested(job, &display, &Default::default()), &source, &empty).await.ok()?;
    let is_readable = store.find(&source.key).await.ok()??.state().await.ok()?.quarantine.is_none();
    probe_source(job, Some(&store)).await.err().filter(|_| is_readable)
}

/// Compiles the job. If its source is a local file, also checks the rules against that file's columns.
async fn review_job(manifests: &Manifests, manifest: &JobManifest, resources: &Resources, problems: &mut Problems) {
    let Some(mut spec) = problems.keep(manifest.spec.clone()) else { return };
    let compile = |spec: &_, resources: &_, problems: &mut _| {
        Job::compile(manifest.key.clone(), spec, resources, &manifest.files, problems)
    };
    compile(&spec, resources, problems);
    // Compiles again with made-up Secrets for the target, so that missing ones do not hide other mistakes.
    let (mut resources, mut others, mut target) = (resources.clone(), Problems::default(), json!(spec.target));
    let systems = target.as_object_mut().into_iter().flat_map(|all| all.values_mut());
    systems.filter_map(|system| system.as_object_mut()).for_each(|system| drop(system.remove("tls")));
    spec.target = serde_json::from_value(target).unwrap_or(spec.target);
    resources.refs.make_up_secrets(&spec.target);
    let job = compile(&spec, &resources, &mut others);
    let source = FieldPath::spec("ProvisioningJob", &manifest.key.name).field("source");
    // The source may share a Secret with the target, and a made-up one lacks the source's keys.
    let is_real = |own: &Problem| own.severity != Severity::Absent && !own.field_path.field.starts_with(&source.field);
    others.0.into_iter().filter(is_real).for_each(|problem| problems.push(problem));
    let Some(job) = job else { return };
    let fault = match job.source_is_local() {
        true => probe_source(&job, None).await.err(),
        false => probe_shared_source(manifests, &job).await,
    };
    note_fault(fault, &source, problems);
}
