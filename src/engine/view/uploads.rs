//! Pushed records cannot be fetched again, and someone whom a source has never been sent would look like a leaver. This
//! keeps that from happening when a job moves to a ProvisioningSource, or when that source is made anew.

use std::collections::HashSet;

use crate::engine::job::Subscriber;
use crate::model::text::quoted;
use crate::model::{Fault, Kind, Outage};
use crate::source::Uploads;
use crate::store::{JobStore, Presence, SnapshotRows, UploadsOf};

/// Adds the uploads that a job has taken by itself to a source of its own namespace.
pub async fn hand_over(subscriber: &Subscriber, job: &JobStore, source: &JobStore) -> Result<(), Fault> {
    let mut page = job.all_uploads("").await?;
    while let Some(last) = page.last().map(|upload| upload.id.clone()) {
        source.adopt_uploads(&subscriber.source, page).await?;
        page = job.all_uploads(&last).await?;
    }
    Ok(())
}

/// Fails if the source lacks anyone who was pushed to the job itself.
pub async fn require_uploads(subscriber: &Subscriber, job: &JobStore, source: &JobStore) -> Result<(), Fault> {
    let mut page = job.all_uploads("").await?;
    while let Some(last) = page.last().map(|upload| upload.id.clone()) {
        let present = page.iter().filter(|upload| !upload.body.is_empty());
        let ids: Vec<_> = present.map(|upload| &upload.id).collect();
        let known = source.uploaded_ids(&ids, UploadsOf::Anyone).await?;
        require(subscriber, ids, &known)?;
        page = job.all_uploads(&last).await?;
    }
    Ok(())
}

/// Fails if this version of the source lacks anyone for whom the job may have an account, unless they were deleted.
pub async fn require_linked(subscriber: &Subscriber, job: &JobStore, source: &SnapshotRows) -> Result<(), Fault> {
    let mut page = job.all(Kind::User, "").await?;
    while let Some(last) = page.last().map(|entry| entry.id.clone()) {
        let linked =
            page.iter().filter(|entry| entry.may_have_account() && !matches!(entry.presence, Presence::Gone { .. }));
        let ids: Vec<_> = linked.map(|entry| &entry.id).collect();
        let records = source.records(Kind::User, ids.iter().copied()).await?;
        let mut known: HashSet<_> = records.into_iter().filter(|own| !own.rows.is_empty()).map(|own| own.id).collect();
        known.extend(source.store.uploaded_ids(&ids, UploadsOf::Deleted).await?);
        require(subscriber, ids, &known)?;
        page = job.all(Kind::User, &last).await?;
    }
    Ok(())
}

fn require(subscriber: &Subscriber, ids: Vec<&String>, known: &HashSet<String>) -> Result<(), Fault> {
    let Some(id) = ids.into_iter().find(|id| !known.contains(*id)) else { return Ok(()) };
    Err(Outage::SourceUnreadable.fault(format!(
        "{} has no upload for {}, who was pushed before; push everyone to it, or restart the job to take those who are \
         missing for leavers",
        subscriber.source.described(),
        quoted(id)
    )))
}
