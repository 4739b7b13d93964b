//! Tests the connections of a job or of a ProvisioningSource, without changing any state.

use jiff::Timestamp;
use tokio::sync::mpsc;
use tokio_util::sync::CancellationToken;

use super::result::{Check, CommandResult};
use crate::engine::job::{Job, JobSource, Subscriber};
use crate::engine::read::GroupFinder;
use crate::engine::report::Observer;
use crate::engine::run::Ended;
use crate::engine::shared_source::{SharedSource, SourceRun};
use crate::engine::view::SourceView;
use crate::model::text::counted;
use crate::model::{Fault, Kind};
use crate::source::{Batch, Reading, Request, Source};
use crate::store::Store;

pub async fn check(job: &Job, store: &Store) -> Result<CommandResult, Fault> {
    let report = |outcome: Result<String, Fault>| Check {
        ok: outcome.is_ok(),
        message: outcome.unwrap_or_else(|fault| fault.to_string()),
    };
    match tokio::join!(probe_source(job, Some(store)), probe_target(job)) {
        (Err(invalid @ Fault::Rules(_)), _) => Err(invalid),
        (source, target) => Ok(CommandResult::Checked {
            source: report(source.map(|rows| format!("read {}", counted(rows, "row")))),
            target: report(target.map(|()| "it answers and accepts the credentials".into())),
            writes: None,
        }),
    }
}

/// Reads the whole of a ProvisioningSource with all that it shares, and keeps nothing. `store` has its uploads, if it takes
/// any.
pub async fn check_source(
    source: &SharedSource,
    store: &Store,
    observer: &dyn Observer,
    cancel: &CancellationToken,
) -> Result<CommandResult, Fault> {
    let temporary = Store::temporary().await?;
    let store = match source.spec.inbound {
        Some(_) => store.copy_to(&source.key, &temporary).await?,
        None => temporary.open_for_writing(&source.key).await?,
    };
    let Ended { state, fault } =
        SourceRun { source, store: &store, clock: &Timestamp::now, observer, cancel }.update().await?;
    let failure = match fault {
        Some(invalid @ Fault::Rules(_)) => return Err(invalid),
        fault => fault.map(|fault| fault.to_string()).or(state.unmet_needs.first().map(|unmet| unmet.message.clone())),
    };
    let users = state.snapshot.map_or(0, |snapshot| snapshot.totals.users);
    let ok = failure.is_none();
    Ok(CommandResult::SourceChecked(Check {
        ok,
        message: failure.unwrap_or(format!("read {}", counted(users, "user"))),
    }))
}

/// Reads the whole source, keeps nothing, and gives the number of user rows. `store` has the uploads of a job that
/// takes any, or the job's ProvisioningSource.
pub async fn probe_source(job: &Job, store: Option<&Store>) -> Result<u64, Fault> {
    read_source(job, store).await.map_err(|fault| job.scrub_fault(fault))
}

async fn read_source(job: &Job, store: Option<&Store>) -> Result<u64, Fault> {
    match &job.source {
        JobSource::Own(source) => read_own_source(job, source.as_ref(), store).await,
        JobSource::Shared(subscriber) => {
            let empty = Store::temporary().await?;
            read_shared_source(job, subscriber, store.unwrap_or(&empty)).await
        }
    }
}

/// This reads what the ProvisioningSource has stored, and not its system.
async fn read_shared_source(job: &Job, subscriber: &Subscriber, store: &Store) -> Result<u64, Fault> {
    let view = SourceView::open(job, subscriber, store, None, Timestamp::now()).await?;
    job.users.check_source(&view.complete_read().users_lack)?;
    let mut group_finder = GroupFinder::new(job, Default::default());
    let mut page = if view.reads_groups() { view.page(Kind::Group, "").await? } else { Vec::new() };
    while let Some(last) = page.last().map(|group| group.id.clone()) {
        page.iter().for_each(|group| group_finder.see(&group.rows));
        page = view.page(Kind::Group, &last).await?;
    }
    group_finder.finish().map(|_| view.user_count())
}

async fn read_own_source(job: &Job, source: &dyn Source, store: Option<&Store>) -> Result<u64, Fault> {
    let (sink, mut batches) = mpsc::channel(2);
    let mut group_finder = GroupFinder::new(job, Default::default());
    let count_rows = async {
        let mut rows = 0;
        while let Some(batch) = batches.recv().await {
            match batch {
                Batch::Users(records) => rows += records.len() as u64,
                Batch::Groups(groups, _) => group_finder.see(&groups),
                Batch::Removed(..) => {}
                Batch::Notes(notes) => notes.iter().for_each(|note| tracing::warn!("{}", job.scrub(note))),
            }
        }
        rows
    };
    let empty = &Store::temporary().await?.open_for_writing(&job.key).await?;
    let uploads = match store.filter(|_| job.spec.source.inbound.is_some()) {
        Some(store) => store.find(&job.key).await?,
        None => None,
    };
    let request = Request {
        keeps_id_forms: false,
        watermark: None,
        force_full_read: true,
        now: Timestamp::now(),
        cache: empty,
        mirror: empty,
        uploads: uploads.as_ref().unwrap_or(empty),
    };
    let (reading, rows) = tokio::join!(source.read(request, sink), count_rows);
    if let Reading::Complete(read) = reading? {
        job.users.check_source(&read.users_lack)?;
    }
    group_finder.finish()?;
    Ok(rows)
}

async fn probe_target(job: &Job) -> Result<(), Fault> {
    for policy in job.policies() {
        job.target.check(policy.kind).await.map_err(|fault| job.scrub_fault(fault))?;
    }
    Ok(())
}
