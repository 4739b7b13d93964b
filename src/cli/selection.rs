//! The job that a command works on, and the state that it keeps.

use std::path::PathBuf;

use super::manifests::{Inputs, Manifests};
use super::output::{Error, Exit, note};
use crate::engine::{Ended, Job};
use crate::model::text::{listed, quoted, suggestion};
use crate::model::{Fault, Problem, Problems};
use crate::store::{Requests, Restart};

#[derive(clap::Args)]
pub struct JobArguments {
    /// The job's name; needed only if the manifests hold several
    job: Option<String>,
    #[command(flatten)]
    inputs: Inputs,
}

#[derive(clap::Args)]
pub struct StateArguments {
    /// The SQLite file that holds links and watermarks
    #[arg(long, env = "ROLLCALL_STATE", value_name = "PATH", default_value = "rollcall.db", value_parser = state_path)]
    pub state: PathBuf,
}

fn state_path(text: &str) -> Result<PathBuf, &'static str> {
    if text.is_empty() || text.contains("://") { Err("give the path of a SQLite file") } else { Ok(text.into()) }
}

#[derive(clap::Args)]
pub struct CycleArguments {
    /// Make it an initial cycle: look at everyone and try every failed record. Links stay
    #[arg(long)]
    restart: bool,
    /// With --restart, Full drops the links too, so that everyone is matched afresh
    #[arg(long, requires = "restart", value_parser = ["Full"], value_name = "SCOPE")]
    reset_scope: Option<String>,
    /// Read the target back and repair drift
    #[arg(long)]
    verify: bool,
    /// Release the held removals that have this digest
    #[arg(long, value_name = "DIGEST")]
    approve: Option<String>,
}

impl CycleArguments {
    pub fn requests(&self) -> Requests {
        let restart = if self.reset_scope.is_some() { Restart::DropLinks } else { Restart::KeepLinks };
        Requests { restart: self.restart.then_some(restart), verify: self.verify, approve: self.approve.clone() }
    }
}

pub struct Selected {
    pub job: Job,
    manifests: Manifests,
}

impl JobArguments {
    /// Compiles the job, and prints its warnings.
    pub fn select(&self) -> Result<Selected, Error> {
        let manifests = self.inputs.load()?;
        if !manifests.unreadable.is_empty() {
            return Err(Error::manifests(manifests.unreadable));
        }
        let fits = |wanted: &Option<String>, own: &String| wanted.as_ref().is_none_or(|wanted| wanted == own);
        let candidates: Vec<_> = (manifests.jobs.iter())
            .filter(|job| fits(&self.job, &job.key.name) && fits(&self.inputs.namespace, &job.key.namespace))
            .collect();
        let manifest = match (candidates.as_slice(), &self.job) {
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
        };
        let (mut problems, namespace) = (Problems::default(), &manifest.key.namespace);
        let job = (problems.keep(manifest.spec.clone())).and_then(|spec| {
            Job::compile(manifest.key.clone(), &spec, &manifests.resources[namespace], &manifest.files, &mut problems)
        });
        let diagnostics: Vec<_> = problems.0.iter().map(|problem| manifests.locate(namespace, problem)).collect();
        let Some(job) = job else { return Err(Error::manifests(diagnostics)) };
        diagnostics.iter().for_each(note);
        Ok(Selected { job, manifests })
    }
}

impl Selected {
    pub fn misfit(&self, problems: &[Problem]) -> Error {
        Error::manifests(
            problems.iter().map(|problem| self.manifests.locate(&self.job.key.namespace, problem)).collect(),
        )
    }

    /// Held removals outrank failed records: they wait for a person.
    pub fn exit(&self, ended: &Ended) -> Result<Exit, Error> {
        match &ended.fault {
            Some(Fault::Rules(problems)) => Err(self.misfit(problems)),
            Some(_) => Ok(Exit::Failed),
            None if ended.state.held.is_some() => Ok(Exit::Held),
            None if ended.state.totals.failing > 0 => Ok(Exit::Failed),
            None => Ok(Exit::Done),
        }
    }
}
