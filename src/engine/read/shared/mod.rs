//! Reads a job's people from the stored records of a ProvisioningSource.
//!
//! The job learns from every record how the columns are filled and written, but it stores only its *own people*: those
//! who may be in scope or may have an account, and those whom they refer to. `sieve` tells them from the others, and
//! `replay` stages them. `concern` says, without a cycle, whether a change of the source is of any concern to the job.

mod concern;
mod replay;
mod returns;
mod sieve;

use super::staging::StagedRead;
use crate::engine::context::Context;
use crate::engine::job::Subscriber;
use crate::engine::view::SourceView;
use crate::model::{Fault, Kind};
use crate::source::Reading;
use crate::store::{ChangeCursor, JobState, Version};
pub use concern::is_concerned;
use replay::Replay;
pub use replay::membership_changes;

/// Fails unless the source can be used.
pub async fn open<'a>(
    context: &Context<'_>,
    subscriber: &'a Subscriber,
    state: &mut JobState,
) -> Result<SourceView<'a>, Fault> {
    let Context { job, sources, now, .. } = *context;
    let view = SourceView::open(job, subscriber, sources, state.merged_version.as_ref(), now).await?;
    if !context.extent.is_restart {
        view.require_uploads(context.store, state.merged_version.as_ref()).await?;
    }
    returns::remember_columns(&view, context.extent.is_restart, state);
    let note = view.has_warnings.then(|| format!("{} has warnings in its status", subscriber.source.described()));
    JobState::replace_warnings(&mut state.source_notes, Vec::from_iter(note));
    Ok(view)
}

/// Stages what has changed since the job's watermark or, where that is not enough, all of its own people. For `who`, see
/// `read::read`.
pub async fn stage(
    context: &Context<'_>,
    view: &SourceView<'_>,
    staged: &mut StagedRead<'_>,
    state: &JobState,
    needs_everything: bool,
    who: Option<&str>,
) -> Result<Reading, Fault> {
    let extent = context.extent;
    let needs_everything = needs_everything
        || state.mirror_is_ahead
        || (extent.resumes.is_none() && (extent.rebuilds_mirror || extent.verify))
        || view.subscriber.scope_reads_time;
    let since = state.watermark.as_ref().filter(|_| !needs_everything).and_then(|mark| Version::parse(&mark.value));
    if since.as_ref() == Some(view.version()) {
        return Ok(Reading::Unchanged);
    }
    let replay = Replay { context, view, staged, state };
    if let Some(since) = &since
        && let Some(cursor) = sufficient_changes(view, since, state).await?
    {
        replay.changes(cursor).await?;
        view.confirm_kept(since).await?;
        return Ok(Reading::Changes { watermark: view.version().to_string() });
    }
    replay.everything(who).await?;
    view.confirm_kept(view.version()).await?;
    Ok(Reading::Complete(Box::new(view.complete_read())))
}

/// Where the changes begin, if the changed people are all that the job has to look at.
async fn sufficient_changes(
    view: &SourceView<'_>,
    since: &Version,
    state: &JobState,
) -> Result<Option<ChangeCursor>, Fault> {
    let Some(cursor) = view.changes_since(since) else { return Ok(None) };
    // Only a complete read finds people under respelled ids, and sees that an emptied column has been filled again.
    let may_be_respelled =
        state.user_notations.ids.as_ref().is_some_and(|ids| ids.and(view.user_ids()).padding().is_none());
    let has_emptied_column = state.columns.values().any(|column| column.is_emptied);
    let groups_have_changed = view.reads_groups() && !view.changes(Kind::Group, &mut cursor.clone()).await?.is_empty();
    let is_enough =
        !view.needs_complete_read_since(since) && !may_be_respelled && !has_emptied_column && !groups_have_changed;
    Ok(is_enough.then_some(cursor))
}
