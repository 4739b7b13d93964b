//! Tests a job's connections without running a cycle.

use tokio::sync::mpsc;

use super::Job;
use crate::model::Fault;
use crate::source::{Batch, Reading};

/// Reads the whole source, keeps nothing, and gives the number of user rows.
pub async fn probe_source(job: &Job) -> Result<u64, Fault> {
    let (sink, mut batches) = mpsc::channel(2);
    let count = async {
        let mut rows = 0;
        while let Some(Batch::Users(records)) = batches.recv().await {
            rows += records.len() as u64;
        }
        rows
    };
    let (reading, rows) = tokio::join!(job.source.read(None, sink), count);
    if let Reading::Complete { lacks, .. } = reading? {
        job.users.check_source(&lacks)?;
    }
    Ok(rows)
}

pub async fn probe_target(job: &Job) -> Result<(), Fault> {
    job.target.check().await
}
