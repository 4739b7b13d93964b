//! Plans one round for users or for groups: picks the records to look at, and runs the parts of planning in order.

use super::lookup::Lookup;
use super::triage::{Knowledge, Triage, is_called_for, is_known_removal};
use super::{matching, references, refresh, tie_breaks};
use crate::api::Apply;
use crate::engine::context::{Pages, Pass, Phase, Which};
use crate::engine::decide::has_access_to_lose;
use crate::model::{Fault, Kind};
use crate::store::{Entry, Note, Topic, Work};

/// Gives what was learned of the target's accounts on the way.
pub async fn plan_round(pass: Pass<'_>) -> Result<Lookup<'_>, Fault> {
    let extent = pass.context.extent;
    references::make_pending_due(pass).await?;
    // This reads from the target. If that fails, the records are still triaged, so that the removals are found.
    let tie_breaks = match pass.is_first_round() && extent.everyone && !extent.removals_only {
        true => tie_breaks::follow_tie_breaks(pass).await,
        false => Ok(()),
    };
    triage_records(pass).await?;
    tie_breaks?;
    if pass.is_first_round() {
        pass.context.milestones.reach(Phase::Matching);
    }

    let mut lookup = Lookup::new(pass);
    refresh::refresh(pass, &mut lookup).await?;
    matching::match_accounts(pass, &mut lookup).await?;
    references::find_referents(pass, &mut lookup).await?;
    if pass.is_verifying() {
        lookup.test_case_of_searches().await?;
        let unmanaged = lookup.count_unmanaged().await?;
        let mut tally = pass.context.reporter.tally();
        match pass.kind() {
            Kind::User => tally.unmanaged_users = unmanaged,
            Kind::Group => tally.unmanaged_groups = unmanaged,
        }
    }
    Ok(lookup)
}

/// After the target has failed in the middle of planning: queues the removals that need no look at it.
pub async fn plan_known_removals(pass: Pass<'_>) -> Result<(), Fault> {
    let mut pages = Pages::queued(pass, Work::Refresh);
    while let Some(page) = pages.next().await? {
        let mut triage = Triage::new(pass);
        for entry in page.into_iter().filter(|entry| is_known_removal(pass, entry)) {
            triage.sort(entry, Knowledge::Searched);
        }
        triage.store().await?;
    }
    Ok(())
}

async fn triage_records(pass: Pass<'_>) -> Result<(), Fault> {
    let context = pass.context;
    let which = match pass.previous_round() {
        Some(previous) => Which::Queued(previous.queue(Work::Replan)),
        None if context.looks_at_everyone(pass.policy) => Which::All,
        None => Which::DueAt(context.now),
    };
    let mut pages = Pages::new(pass, which);
    let mut planned = 0;
    while let Some(mut page) = pages.next_with_notes().await? {
        page.retain(|(entry, note)| is_planned_now(pass, entry, note));
        planned += page.len() as u64;
        if pass.kind() == Kind::Group {
            let groups = page.iter().map(|(group, _)| group).filter(|group| is_called_for(pass, group));
            let ids: Vec<_> = groups.map(|group| group.id.clone()).collect();
            context.store.add_pending(Topic::Members, Kind::Group, &ids).await?;
        }
        let mut triage = Triage::new(pass);
        for (mut entry, note) in page {
            let mut knowledge = Knowledge::Stored;
            match note {
                Note::ReferentChanged => knowledge = Knowledge::ReferentChanged,
                // It is about to be counted again.
                Note::CountedAsUnchanged => pass.count(|counts| counts.unchanged = counts.unchanged.saturating_sub(1)),
                _ => {}
            }
            if context.extent.everyone && pass.is_first_round() && forget_findings(pass, &mut entry) {
                triage.sort_changed(entry, knowledge);
            } else {
                triage.sort(entry, knowledge);
            }
        }
        triage.store().await?;
        context.reporter.progress("planning", planned, None);
    }
    Ok(())
}

/// This is the one place where a record is made to wait, for its backoff or for the end of a quarantine. No removal waits.
fn is_planned_now(pass: Pass, entry: &Entry, note: &Note) -> bool {
    let has_access_to_lose = || has_access_to_lose(&pass.evaluator(), entry);
    if pass.context.extent.overtakes() && entry.link.is_none() {
        // The pass that follows looks for the accounts of leavers who have no link. That may take long.
        false
    } else if pass.context.extent.removals_only {
        // The guard must count the same removals as it would in any other cycle.
        has_access_to_lose() || (pass.is_first_round() && is_known_removal(pass, entry))
    } else if pass.is_first_round() {
        entry.retry.is_none() || is_called_for(pass, entry) || has_access_to_lose()
    } else {
        // A changed reference is no reason to try a failed record twice in one cycle.
        !matches!(note, Note::ReferentChanged) || (entry.link.is_some() && entry.retry.is_none())
    }
}

/// Whenever everyone is looked at, nothing is kept that earlier rules or searches have led to. Returns whether the
/// entry has to be stored again.
fn forget_findings(pass: Pass, entry: &mut Entry) -> bool {
    let mut is_changed = entry.unmatched.take().is_some();
    is_changed |= references::forget_unmanaged_referents(entry);
    if let Some(link) = &mut entry.link {
        let count = link.known.len();
        link.known.retain(|name, known| pass.mapping().rule(name).is_some_and(|rule| rule.hidden == known.hidden));
        is_changed |= link.known.len() != count;
        for rule in pass.mapping().rules.iter().filter(|rule| rule.apply != Apply::OnCreate) {
            if pass.context.target_record.is_retried(pass.kind(), &rule.attribute.name) {
                is_changed |= link.forget_unstored(rule);
            }
        }
    }
    // Rebuilding the mirror does not store someone who is gone, and one of their attributes may have become hidden.
    is_changed || (pass.context.extent.rebuilds_mirror && entry.digest == Entry::DIGEST_WHEN_GONE)
}
