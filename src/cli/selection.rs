//! The job that a command works on: one in manifests, with a state of its own, or one on a cluster.

use std::sync::Arc;

use jiff::Timestamp;
use tokio_util::sync::CancellationToken;

use super::arguments::StateArguments;
use super::cluster::{ApiArguments, Cluster, ClusterArguments, LiveJob};
use super::manifests::{Inputs, JobManifest, Manifests};
use super::output::{Error, note};
use crate::engine::{
    CommandResult, Job, Observer, Run, SharedSource, SourceRun, StatelessCommand, execute, prepare_dry_run,
};
use crate::model::text::{listed, quoted, suggestion};
use crate::model::{Fault, Problems};
use crate::operator::protocol::CommandRequest;
use crate::store::{JobKey, JobStore, Store};

#[derive(clap::Args)]
pub struct JobArguments {
    /// The job's name; needed only where there are several. Without -f, it is looked for on the cluster. For status, sync
    /// and check, psrc/NAME is a ProvisioningSource
    pub job: Option<String>,
    #[command(flatten)]
    pub inputs: Inputs,
    #[command(flatten)]
    pub state: StateArguments,
    #[command(flatten)]
    pub cluster: ClusterArguments,
}

/// A job that was compiled from manifests.
pub struct Selected {
    pub job: Arc<Job>,
    /// Set if the job uses one.
    source: Option<SharedSource>,
    manifests: Manifests,
}

const WITHOUT_CLUSTER: &str = " (to run without a cluster, pass -f and --state)";

impl JobArguments {
    pub fn has_manifests(&self) -> bool {
        !self.inputs.files.is_empty()
    }

    /// Set if the command is about a ProvisioningSource, and not about a job.
    pub fn source_name(&self) -> Option<&str> {
        let (kind, name) = self.job.as_ref()?.split_once('/')?;
        ["psrc", "provisioningsource", "provisioningsources"].contains(&kind.to_lowercase().as_str()).then_some(name)
    }

    fn refuse_source(&self) -> Result<(), Error> {
        match self.source_name() {
            Some(_) => Err(Error::usage("this command is about a job; only status, sync and check take a source")),
            None => Ok(()),
        }
    }

    pub async fn connect(&self) -> Result<Cluster, Error> {
        if self.state.state.is_some() {
            return Err(Error::usage("--state goes with -f; on a cluster, the operator has the state"));
        }
        self.cluster.connect(self.inputs.namespace.as_ref(), WITHOUT_CLUSTER).await
    }

    /// The job on the cluster.
    pub async fn live(&self) -> Result<LiveJob, Error> {
        self.refuse_source()?;
        self.connect().await?.job(self.job.as_ref()).await
    }

    pub fn load(&self, namespace: &str) -> Result<Manifests, Error> {
        let manifests = self.inputs.load(namespace)?;
        if manifests.unreadable.is_empty() { Ok(manifests) } else { Err(Error::manifests(manifests.unreadable)) }
    }

    /// The key of the job in the manifests, whether or not that job is valid.
    pub fn key(&self) -> Result<JobKey, Error> {
        Ok(self.pick(&self.load("default")?)?.key.clone())
    }

    fn pick<'m>(&self, manifests: &'m Manifests) -> Result<&'m JobManifest, Error> {
        self.refuse_source()?;
        let fits = |wanted: &Option<String>, own: &String| wanted.as_ref().is_none_or(|wanted| wanted == own);
        let candidates: Vec<_> = (manifests.jobs.iter())
            .filter(|job| fits(&self.job, &job.key.name) && fits(&self.inputs.namespace, &job.key.namespace))
            .collect();
        Ok(match (candidates.as_slice(), &self.job) {
            ([only], _) => only,
            ([], None) => return Err(Error::usage("the manifests hold no ProvisioningJob")),
            ([], Some(name)) => {
                let hint = suggestion(name, manifests.jobs.iter().map(|job| job.key.name.as_str()));
                return Err(Error::usage(format!("the manifests hold no ProvisioningJob {}{hint}", quoted(name))));
            }
            (several, _) => {
                let names = listed(several.iter().map(|job| &job.key), 10);
                return Err(Error::usage(format!(
                    "the manifests hold the jobs {names}; pick one by its name or with -n"
                )));
            }
        })
    }

    /// Compiles the job in the manifests, and prints its warnings.
    pub fn select(&self) -> Result<Selected, Error> {
        let manifests = self.load("default")?;
        let manifest = self.pick(&manifests)?;
        let (mut problems, namespace) = (Problems::default(), &manifest.key.namespace);
        let job = (problems.keep(manifest.spec.clone())).and_then(|spec| {
            Job::compile(manifest.key.clone(), &spec, &manifests.resources[namespace], &manifest.files, &mut problems)
        });
        let diagnostics: Vec<_> = problems.0.iter().map(|problem| manifests.locate(namespace, problem)).collect();
        let Some(job) = job else { return Err(Error::manifests(diagnostics)) };
        diagnostics.iter().for_each(note);
        let source = job.subscriber().map(|subscriber| compile_source(&manifests, &subscriber.source)).transpose()?;
        Ok(Selected { job: job.into(), source, manifests })
    }

    /// Runs a command that changes no state, here or through the operator. A result that reports an error becomes an `Err`.
    pub async fn ask(
        &self,
        api: &ApiArguments,
        command: StatelessCommand,
        observer: &dyn Observer,
    ) -> Result<CommandResult, Error> {
        let is_edit =
            matches!(command, StatelessCommand::Plan(_)) && self.job.is_some() && self.state.given().is_none();
        if self.has_manifests() && !is_edit {
            let selected = self.select()?;
            let (job, cancel) = (&selected.job, super::on_signal());
            let mut store = match command {
                StatelessCommand::Check | StatelessCommand::CheckWrites if !job.takes_uploads() => {
                    Store::temporary().await?
                }
                _ => Store::open_read_only(&self.state.location()?).await?,
            };
            if let Some(source) = &selected.source {
                let copy = prepare_dry_run(Run::requested(job, observer, &cancel), source, &store).await;
                store = copy.map_err(|fault| selected.source_error(source, fault))?;
            }
            return selected.accept(execute(Run::requested(job, observer, &cancel), &store, command).await);
        }
        let (verb, request) = match command {
            StatelessCommand::Plan(requests) => ("plan", CommandRequest { requests, ..CommandRequest::default() }),
            StatelessCommand::Explain(who) => ("explain", CommandRequest { who, ..CommandRequest::default() }),
            StatelessCommand::Check => ("check", CommandRequest::default()),
            StatelessCommand::CheckWrites => ("check", CommandRequest { apply: true, ..CommandRequest::default() }),
        };
        self.ask_operator(api, verb, request, observer).await
    }

    /// Sends a command to the operator. Any manifests go with it, and stand in for the cluster's objects.
    pub async fn ask_operator(
        &self,
        api: &ApiArguments,
        verb: &str,
        mut request: CommandRequest,
        observer: &dyn Observer,
    ) -> Result<CommandResult, Error> {
        let (mut job, mut manifests) = (self.live().await?, Manifests::default());
        if self.has_manifests() {
            manifests = self.load(&job.key.namespace)?;
            let mut namesakes = manifests.jobs.iter().filter(|own| own.key.name == job.key.name);
            if let (Some(only), None, None) = (namesakes.next(), namesakes.next(), &self.inputs.namespace) {
                job = self.cluster.connect(Some(&only.key.namespace), "").await?.job(Some(&only.key.name)).await?;
            }
            request.edit = Some(job.edit(&manifests).await?);
        }
        let namespace = &job.key.namespace;
        let answer = job
            .api(api)
            .await?
            .ask(verb, &request, observer, |warning| note(manifests.locate(namespace, warning)))
            .await?;
        accept(answer, &manifests, namespace)
    }
}

/// Compiles a source that is among the manifests, and prints its warnings.
pub fn compile_source(manifests: &Manifests, key: &JobKey) -> Result<SharedSource, Error> {
    let mut problems = Problems::default();
    let source = manifests.compile_source(key, &mut problems);
    let diagnostics: Vec<_> = problems.0.iter().map(|problem| manifests.locate(&key.namespace, problem)).collect();
    let Some(source) = source else { return Err(Error::manifests(diagnostics)) };
    diagnostics.iter().for_each(note);
    Ok(source)
}

/// The error for a fault in reading a source.
pub fn source_error(manifests: &Manifests, source: &SharedSource, fault: Fault) -> Error {
    match fault {
        Fault::Rules(problems) => {
            Error::manifests(problems.iter().map(|problem| manifests.locate(&source.key.namespace, problem)).collect())
        }
        fault => Error::failed(fault.to_string()),
    }
}

/// Turns a result that reports an error into an `Err`.
pub fn accept(answer: CommandResult, manifests: &Manifests, namespace: &str) -> Result<CommandResult, Error> {
    match answer {
        CommandResult::Invalid(problems) => {
            Err(Error::manifests(problems.iter().map(|problem| manifests.locate(namespace, problem)).collect()))
        }
        CommandResult::Refused(why) => Err(Error::usage(why)),
        CommandResult::Failed(why) => Err(Error::failed(why)),
        answer => Ok(answer),
    }
}

impl Selected {
    pub fn accept(&self, answer: CommandResult) -> Result<CommandResult, Error> {
        accept(answer, &self.manifests, &self.job.key.namespace)
    }

    fn source_error(&self, source: &SharedSource, fault: Fault) -> Error {
        source_error(&self.manifests, source, fault)
    }

    /// If the job uses a ProvisioningSource, reads that. With `verify`, it reads everything.
    pub async fn read_source(
        &self,
        state: &StateArguments,
        job: &JobStore,
        verify: bool,
        observer: &dyn Observer,
        cancel: &CancellationToken,
    ) -> Result<(), Error> {
        let Some((subscriber, source)) = self.job.subscriber().zip(self.source.as_ref()) else { return Ok(()) };
        // Other jobs of the source may be run at the same time. Each waits for its turn to read it.
        let reservation = cancel.run_until_cancelled(state.location()?.reserve_when_free(&source.key)).await;
        let _reservation = reservation.ok_or(Fault::Cancelled)??;
        let store = &job.whole().open_for_writing(&source.key).await?;
        let mut state = store.state().await?;
        state.requests.verify |= verify;
        store.save_state(&state).await?;
        let run = SourceRun { source, store, clock: &Timestamp::now, observer, cancel };
        run.update_for(subscriber, job).await?.map_err(|fault| self.source_error(source, fault))
    }

    /// Runs `work` as the job's only writer.
    pub async fn writing<T>(
        &self,
        state: &StateArguments,
        work: impl AsyncFnOnce(&JobStore) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let location = state.location()?;
        let (store, _reservation) = (Store::open(&location).await?, location.reserve(&self.job.key).await?);
        let outcome = work(&store.open_for_writing(&self.job.key).await?).await?;
        Ok(store.checkpoint().await.map(|()| outcome)?)
    }
}
