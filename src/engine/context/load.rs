//! Loads records, and adds what the rules need beyond the mirror: hidden attributes, groups, roles, and the accounts
//! of the people whom they refer to. None of that is stored with them.

use std::collections::{BTreeSet, HashMap};

use super::computed::add_computed_attributes;
use super::pass::Pass;
use crate::model::{DISPLAY_NAME, Fault, Kind, MEMBER_OF, distinct};
use crate::store::{Entry, ObservedAccount, PAGE, Presence, Referent};

/// Those of at most a page of ids that are stored.
pub async fn by_ids(pass: Pass<'_>, ids: impl IntoIterator<Item = &String>) -> Result<Vec<Entry>, Fault> {
    enrich(pass, pass.context.store.entries(pass.kind(), ids).await?).await
}

/// By account, the record that is linked to it.
pub async fn owners_of(
    pass: Pass<'_>,
    accounts: impl Iterator<Item = &ObservedAccount>,
) -> Result<HashMap<String, Entry>, Fault> {
    let accounts: Vec<_> = accounts.map(|account| account.id.clone()).collect();
    let owners = Vec::from_iter(pass.context.store.owners(pass.kind(), &accounts).await?.into_values());
    let mut by_account = HashMap::new();
    for ids in owners.chunks(PAGE) {
        let entries = by_ids(pass, ids).await?.into_iter();
        by_account.extend(entries.filter_map(|entry| Some((entry.link.as_ref()?.target_id.clone(), entry))));
    }
    Ok(by_account)
}

/// For at most a page of entries as they are stored.
pub async fn enrich(pass: Pass<'_>, mut entries: Vec<Entry>) -> Result<Vec<Entry>, Fault> {
    pass.context.check_cancelled()?;
    if !pass.policy.reads.hidden.is_empty() {
        add_hidden_attributes(pass, &mut entries).await?;
    }
    if !pass.policy.reads.computed.is_empty() {
        add_groups_and_roles(pass, &mut entries).await?;
    }
    add_referents(pass, &mut entries).await?;
    Ok(entries)
}

/// They are in the scratch space, if the record was read from the source in this cycle.
async fn add_hidden_attributes(pass: Pass<'_>, entries: &mut [Entry]) -> Result<(), Fault> {
    let scratch = &pass.context.scratch;
    let mut hidden = scratch.hidden_values(pass.kind(), entries.iter().map(|entry| &entry.id)).await?;
    for entry in entries {
        let values = hidden.remove(&entry.id);
        entry.lacks_hidden = values.is_none();
        entry.attributes.extend(values.unwrap_or_default());
        if matches!(entry.presence, Presence::Invalid(_)) && entry.rows_are_complete {
            let rows = scratch.rows_of(pass.kind(), &entry.id).await?;
            entry.lacks_hidden = rows.is_empty();
            if !rows.is_empty() {
                entry.rows =
                    distinct(rows.into_iter().map(|row| row.attributes.into_iter().chain(row.hidden).collect()));
            }
        }
    }
    Ok(())
}

async fn add_groups_and_roles(pass: Pass<'_>, entries: &mut [Entry]) -> Result<(), Fault> {
    let store = pass.context.store;
    let memberships = match pass.context.job.groups.is_some() {
        true => store.transitive_memberships(pass.kind(), entries.iter().map(|entry| &entry.id)).await?,
        false => Vec::new(),
    };
    let groups = match pass.policy.reads.computed.contains(MEMBER_OF) {
        true => store.entries_by_id(Kind::Group, memberships.iter().map(|own| &own.group).collect()).await?,
        false => HashMap::new(),
    };
    let by_member: HashMap<_, _> =
        memberships.chunk_by(|left, right| left.member == right.member).map(|own| (&own[0].member, own)).collect();
    for entry in entries {
        let memberships = by_member.get(&entry.id).copied().unwrap_or_default();
        let name_of = |id: &String| groups.get(id)?.attributes.get(DISPLAY_NAME).cloned();
        add_computed_attributes(pass.context.job, pass.facts, &pass.evaluator(), entry, memberships, name_of);
    }
    Ok(())
}

/// A referent is a user whom a record refers to, such as its manager.
async fn add_referents(pass: Pass<'_>, entries: &mut [Entry]) -> Result<(), Fault> {
    for entry in entries.iter_mut() {
        entry.refers_to = pass.evaluator().refers_to(entry);
    }
    let ids: BTreeSet<_> = entries.iter().flat_map(|entry| &entry.refers_to).collect();
    let users = pass.context.store.entries_by_id(Kind::User, ids).await?;
    let may_get_account = |user: &Entry| {
        let is_yet_to_be_written = pass.is_first_round() && pass.kind() == Kind::User;
        is_yet_to_be_written && user.presence == Presence::Present && user.is_due(pass.context.now)
    };
    for entry in entries {
        entry.unmanaged_referents.retain(|id, _| users.get(id).is_none_or(|user| user.link.is_none()));
        let needs_account_first = pass.policy.capabilities.references_need_account && entry.link.is_none();
        let referent = |id: &String| match (users.get(id), entry.unmanaged_referents.get(id)) {
            _ if needs_account_first => Referent::Pending,
            (Some(Entry { link: Some(link), .. }), _) => Referent::Account(link.target_id.clone()),
            (Some(user), _) if may_get_account(user) => Referent::Pending,
            (_, Some(found)) => found.clone().map_or(Referent::Nobody, Referent::Account),
            (_, None) => Referent::NotSearched,
        };
        entry.referents = entry.refers_to.iter().map(|id| (id.clone(), referent(id))).collect();
    }
    Ok(())
}
