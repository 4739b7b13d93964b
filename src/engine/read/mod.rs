//! Step 1: reads the source and merges it into the *mirror*, the stored copy of the attributes that the rules use.
//! Records that have changed become due. The target is not contacted.
//!
//! The rows are first staged in the scratch space (`staging`). A read of the whole source is then checked (`checks`,
//! `group_names`), and only if it passes is anything merged or anyone taken to be gone (`full`). A read that has only
//! what changed is merged by `delta`. Both store records through `merge` and `memberships`.
//!
//! A table is put in order before it is merged: `respelled_ids` undoes what a spreadsheet has done to its ids, and
//! `picking` keeps one of each person's rows. Each read also shows how the columns are filled (`columns`) and how they
//! write dates and numbers (`notations`).
//!
//! A job that uses a ProvisioningSource reads that source's stored records, and stages only its own people (`shared`).
//! `preview` looks for removals among the changes that come while a cycle is running.

pub mod checks;
pub mod columns;
mod delta;
mod full;
mod group_names;
pub mod memberships;
mod merge;
mod missing_ids;
pub mod notations;
mod picking;
pub mod preview;
pub mod respelled_ids;
pub mod shared;
pub mod staging;
mod upgrade;

use tokio::sync::mpsc;

use super::context::{AfterRead, Context, SourceFacts};
use super::job::{JobSource, Subscriber};
use crate::api::Watermark;
use crate::model::Fault;
use crate::rules::Pick;
use crate::source::{CacheStore, CacheWrite, Reading, Request, Source};
use crate::store::{JobState, JobStore, Store, Topic};
pub use group_names::GroupFinder;
use merge::Meaning;
use staging::StagedRead;

pub struct Read {
    /// How far the source has been read, if it has changed. The commit step stores it.
    pub watermark: Option<Watermark>,
    pub facts: SourceFacts,
}

/// `who` names a person whom the mirror must have afterwards, even if a job would not otherwise store them.
pub async fn read(context: &Context<'_>, state: &mut JobState, who: Option<&str>) -> Result<Read, Fault> {
    if state.is_from_earlier_release() {
        upgrade::restore_hold(context.store, state).await?;
    }
    let watermark = match &context.job.source {
        JobSource::Own(source) => read_own_source(context, source.as_ref(), state).await?,
        JobSource::Shared(subscriber) => read_shared_source(context, subscriber, state, who).await?,
    };
    memberships::make_regrouped_due(context.store).await?;
    let facts = SourceFacts::new(context.job, state);
    if context.extent.verify {
        if state.is_from_earlier_release() {
            upgrade::repair(context, &facts).await?;
        }
        // During an upgrade, the job may have been run by a replica of a release that does not keep the totals.
        context.store.count_again().await?;
    }
    let watermark = watermark.map(|value| Watermark { value, time: context.now });
    let after_read = || AfterRead { state: state.clone(), watermark: watermark.clone().or(state.watermark.clone()) };
    context.milestones.after_read.get_or_init(after_read);
    Ok(Read { watermark, facts })
}

/// Gives the source's new watermark, if it has changed.
async fn read_own_source(
    context: &Context<'_>,
    source: &dyn Source,
    state: &mut JobState,
) -> Result<Option<String>, Fault> {
    let Context { job, store, extent, now, .. } = *context;
    if state.merged_version.is_some() || state.initial.is_some() {
        store.unsubscribe().await?;
        state.merged_version = None;
        state.columns.append(&mut state.source_columns);
    }
    // Another row can become the one that counts while the source stays the same.
    let picks_by_time = state.has_rows_to_pick && job.users.pick.as_ref().is_some_and(Pick::reads_time);
    let is_first_pass = extent.resumes.is_none();
    let needs_everything = state.mirror_is_ahead
        || (extent.rebuilds_mirror && is_first_pass)
        || picks_by_time
        || needs_hidden_attributes(context).await?;
    let temporary_cache = prepare_cache(context, source.keeps_cache(), state).await?;
    let keeps_id_forms = respelled_ids::survey_stored_ids(context, state).await?;
    let request = Request {
        keeps_id_forms,
        watermark: state.watermark.as_ref().filter(|_| !needs_everything).map(|mark| mark.value.as_str()),
        // A changed row says nothing about the same person's other rows.
        force_full_read: (is_first_pass && (extent.verify || state.initial.is_some())) || state.has_rows_to_pick,
        now,
        cache: temporary_cache.as_ref().unwrap_or(store),
        mirror: store,
        uploads: store,
    };
    let (sink, batches) = mpsc::channel(2);
    let mut staged = StagedRead::new(job, state);
    let (reading, ()) =
        tokio::try_join!(source.read(request, sink), staged.receive(context, batches, &state.user_notations))?;

    // A source without a cache has no notes to give when it finds nothing changed, so the last ones stay.
    // Nor has it seen enough, in a few changed rows, to withdraw one.
    let has_all_notes = matches!(reading, Reading::Complete(_)) || !staged.notes.is_empty();
    if source.keeps_cache() || has_all_notes {
        JobState::replace_warnings(&mut state.source_notes, staged.notes.iter().map(|note| job.scrub(note)).collect());
    }
    merge(context, &reading, staged, state).await?;
    Ok(reading.watermark().cloned())
}

/// As `read_own_source`, from the stored records of a ProvisioningSource.
async fn read_shared_source(
    context: &Context<'_>,
    subscriber: &Subscriber,
    state: &mut JobState,
    who: Option<&str>,
) -> Result<Option<String>, Fault> {
    let view = shared::open(context, subscriber, state).await?;
    prepare_cache(context, false, state).await?;
    respelled_ids::survey_stored_ids(context, state).await?;
    // Who is left out depends on what values mean, which the same read may show. Then it is made again.
    let mut needs_everything = who.is_some();
    for _ in 0..2 {
        let mut staged = StagedRead::new(context.job, state);
        let reading = shared::stage(context, &view, &mut staged, state, needs_everything, who).await?;
        let meaning = merge(context, &reading, staged, state).await?;
        state.merged_version = Some(view.version().clone());
        if !meaning.has_changed {
            break;
        }
        context.scratch.clear_read().await?;
        needs_everything = true;
    }
    let version = view.version().to_string();
    Ok(state.watermark.as_ref().is_none_or(|mark| mark.value != version).then_some(version))
}

async fn merge(
    context: &Context<'_>,
    reading: &Reading,
    staged: StagedRead<'_>,
    state: &mut JobState,
) -> Result<Meaning, Fault> {
    match reading {
        Reading::Unchanged => Ok(Meaning::default()),
        Reading::Changes { .. } => delta::merge(context, &staged, state).await,
        Reading::Complete(complete) => full::check_and_merge(context, complete, staged, state).await,
    }
}

/// Hidden attributes are not in the mirror, so if there is any work to do, the whole source has to be read for them.
async fn needs_hidden_attributes(context: &Context<'_>) -> Result<bool, Fault> {
    let store = context.store;
    if !context.job.reads_hidden() {
        return Ok(false);
    }
    for policy in context.job.policies() {
        if context.looks_at_everyone(policy)
            || store.has_due(policy.kind, context.now).await?
            || store.has_pending(Topic::Regrouped, policy.kind).await?
            || store.has_pending(Topic::Members, policy.kind).await?
            || store.has_pending_references(policy.kind).await?
        {
            return Ok(true);
        }
    }
    Ok(false)
}

/// A directory's cache holds all that is read from it. If some of that is hidden, this gives a temporary store to use
/// in place of the job's. An initial cycle clears a stored cache that is no longer used.
async fn prepare_cache(context: &Context<'_>, keeps_cache: bool, state: &JobState) -> Result<Option<JobStore>, Fault> {
    let job = context.job;
    let uses_stored_cache = keeps_cache && !job.reads_hidden();
    if state.initial.is_some() && !uses_stored_cache {
        context.store.commit(CacheWrite { clears: true, state: "{}".into(), ..CacheWrite::default() }).await?;
    }
    match keeps_cache && !uses_stored_cache {
        true => Store::temporary().await?.open_for_writing(&job.key).await.map(Some),
        false => Ok(None),
    }
}
