//! `rollcall state export` and `rollcall state import`

use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter};
use std::path::{Path, PathBuf};

use serde_json::json;

use super::arguments::StateArguments;
use super::output::{Error, Exit, Format, note, print_json};
use crate::model::text::counted;
use crate::store::{JobKey, Store};

#[derive(clap::Subcommand)]
pub enum Command {
    /// Write the state and the log of every job, even while an operator runs
    Export {
        /// Default: stdout
        file: Option<PathBuf>,
        /// Only the jobs of this namespace
        #[arg(short, long)]
        namespace: Option<String>,
        #[command(flatten)]
        state: StateArguments,
    },
    /// Read an export into a store of either kind
    Import {
        /// Default: stdin
        file: Option<PathBuf>,
        /// Overwrite the jobs that the store has already
        #[arg(long)]
        replace: bool,
        #[command(flatten)]
        state: StateArguments,
    },
}

/// `None` stands for stdin or stdout.
fn named(file: &Option<PathBuf>) -> Option<&Path> {
    file.as_deref().filter(|file| *file != Path::new("-"))
}

fn about(file: &Path, why: impl ToString) -> Error {
    Error::usage(format!("{}: {}", file.display(), why.to_string()))
}

pub async fn run(command: Command, format: Format) -> Result<Exit, Error> {
    let (keys, verb, has_stdout) = match &command {
        Command::Export { file, namespace, state } => {
            (export(named(file), namespace, state).await?, "exported", named(file).is_some())
        }
        Command::Import { file, replace, state } => (import(named(file), *replace, state).await?, "imported", true),
    };
    let sources = keys.iter().filter(|key| key.is_source()).count() as u64;
    let jobs = keys.len() as u64 - sources;
    let and_sources = if sources > 0 { format!(" and {}", counted(sources, "source")) } else { String::new() };
    note(format_args!("{verb} {}{and_sources}", counted(jobs, "job")));
    if format == Format::Json && has_stdout {
        print_json(&json!({"jobs": jobs, "sources": sources}));
    }
    Ok(Exit::Done)
}

async fn export(file: Option<&Path>, namespace: &Option<String>, state: &StateArguments) -> Result<Vec<JobKey>, Error> {
    let location = state.location()?;
    let store =
        Store::open_existing(&location).await?.ok_or_else(|| Error::usage(format!("{location} holds no state")))?;
    let wanted = |key: &JobKey| namespace.as_ref().is_none_or(|namespace| *namespace == key.namespace);
    if !store.keys().await?.iter().any(wanted) {
        return Err(Error::usage(format!("{location} holds no such job, so nothing was written")));
    }
    let Some(file) = file else { return Ok(store.export(wanted, &mut BufWriter::new(io::stdout())).await?) };
    let mut start = String::new();
    if File::open(file).is_ok_and(|old| {
        BufReader::new(old).read_line(&mut start).is_err() || !(start.is_empty() || start.contains("rollcallState"))
    }) {
        return Err(about(file, "the file exists and is not an export, so it was not overwritten"));
    }
    // A temporary file is readable only by its owner, and replaces an older export only once it is complete.
    let folder = std::path::absolute(file).map_err(|error| about(file, error))?;
    let mut draft =
        tempfile::NamedTempFile::new_in(folder.parent().unwrap_or(&folder)).map_err(|error| about(file, error))?;
    let keys = store.export(wanted, &mut BufWriter::new(draft.as_file_mut())).await?;
    draft.as_file().sync_all().map_err(|error| about(file, error))?;
    draft.persist(file).map(|_| keys).map_err(|error| about(file, error))
}

async fn import(file: Option<&Path>, replace: bool, state: &StateArguments) -> Result<Vec<JobKey>, Error> {
    let location = state.location()?;
    let input: Box<dyn BufRead> = match file {
        Some(file) => Box::new(BufReader::new(File::open(file).map_err(|error| about(file, error))?)),
        None => Box::new(io::stdin().lock()),
    };
    let export = Store::read_export(input).await.map_err(|why| about(file.unwrap_or(Path::new("stdin")), why))?;
    let store = Store::open(&location).await?;
    let keys = store.import(&export, replace).await?;
    Ok(store.checkpoint().await.map(|()| keys)?)
}
