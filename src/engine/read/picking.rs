//! Applies `source.pick` to a read: of a person's rows, it drops those that are certainly not the one that counts. If
//! several are left, the record fails as it would without `pick`.

use crate::engine::context::Context;
use crate::engine::job::Policy;
use crate::model::{Fault, Kind, Notations, Values};
use crate::rules::{Pick, Picked};
use crate::source::CompleteRead;
use crate::store::{Scratch, StagedRow};

/// Returns whether anyone had rows to pick from.
pub async fn keep_picked_rows(
    context: &Context<'_>,
    read: &CompleteRead,
    notations: &Notations,
) -> Result<bool, Fault> {
    let policy = &context.job.users;
    let Some(pick) = &policy.pick else { return Ok(false) };
    let mut page = context.scratch.ids_with_different_rows(Kind::User, "").await?;
    let has_any = !page.is_empty();
    while let Some(last) = page.last().cloned() {
        context.check_cancelled()?;
        let mut dropped = Vec::new();
        for id in page {
            let rows = context.scratch.rows_of(Kind::User, &id).await?;
            if rows.len() < Scratch::MAX_ROWS_OF_ONE_ID {
                let picked = choose(context, pick, &id, &rows, notations);
                let others = rows.iter().enumerate().filter(|(position, _)| !picked.rows.contains(position));
                dropped.extend(others.map(|(_, row)| (id.clone(), row.number)));
            }
        }
        context.scratch.drop_rows(Kind::User, dropped).await?;
        page = context.scratch.ids_with_different_rows(Kind::User, &last).await?;
    }
    // Nobody is to be in the groups of a job that they have left, or have yet to start.
    if has_any && read.has_groups_in_users_rows {
        context.scratch.drop_memberships_of_dropped_rows().await?;
    }
    Ok(has_any)
}

/// For the failure of a record that still has several rows.
pub fn why_not_picked(
    context: &Context,
    policy: &Policy,
    id: &str,
    rows: &[StagedRow],
    notations: &Notations,
) -> Option<String> {
    match &policy.pick {
        Some(_) if rows.len() >= Scratch::MAX_ROWS_OF_ONE_ID => Some("they are too many for source.pick".into()),
        Some(pick) => choose(context, pick, id, rows, notations).doubt,
        None if context.job.subscriber().is_some() => Some("the ProvisioningSource has not picked one".into()),
        None => (policy.kind == Kind::User).then(|| "source.pick can say which one counts".into()),
    }
}

fn choose(context: &Context, pick: &Pick, id: &str, rows: &[StagedRow], notations: &Notations) -> Picked {
    let policy = &context.job.users;
    let all_values = |row: &StagedRow| row.attributes.clone().into_iter().chain(row.hidden.clone()).collect();
    let rows: Vec<Values> = rows.iter().map(all_values).collect();
    let subjects: Vec<_> = rows.iter().map(|row| policy.subject(id, row, notations, context.now)).collect();
    pick.choose(&subjects, &policy.scope)
}
