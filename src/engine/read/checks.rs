//! Refuses a read of the whole source that is well-formed but cannot be right. Nothing of it is merged then.

use std::collections::BTreeSet;

use crate::engine::context::Context;
use crate::engine::job::{Policy, Subscriber};
use crate::model::text::quoted;
use crate::model::{ACCOUNT_ENABLED, DISPLAY_NAME, Fault, Kind, Outage, Record, Value, Values};
use crate::source::{CellTypes, CompleteRead, FileInfo};
use crate::store::{JobState, JobStore, Scratch};

/// What the loss of the column `accountEnabled` would do.
pub const ENABLES_EVERYONE: &str = "everyone who is disabled would be enabled";

/// Gives the columns that the source must go on having, for `JobState::required_columns`.
pub async fn check_columns(context: &Context<'_>, read: &CompleteRead, state: &JobState) -> Result<Vec<String>, Fault> {
    let (job, before) = (context.job, &state.required_columns);
    job.users.check_source(&read.users_lack)?;
    let mut required =
        required_columns(context, &job.users, &read.users_lack, read.users_file.as_ref(), before).await?;
    if let Some(groups) = &job.groups {
        required.extend(required_columns(context, groups, &read.groups_lack, read.groups_file.as_ref(), before).await?);
    }
    Ok(required)
}

/// The columns of a default mapping, and the enabled flag, are optional until the source has had them. If one of those is
/// then renamed, the rules would quietly do without it: match by another column, take everyone to be enabled, or make
/// names without a surname.
async fn required_columns(
    context: &Context<'_>,
    policy: &Policy,
    lacks: &BTreeSet<String>,
    file: Option<&FileInfo>,
    required_before: &[String],
) -> Result<Vec<String>, Fault> {
    let kind = policy.kind;
    let is_matching =
        |name: &str| policy.mapping.matching().any(|rule| rule.source_attributes.iter().any(|own| own == name));
    let group_name = Some(DISPLAY_NAME).filter(|name| kind == Kind::Group && is_matching(name));
    let optional: BTreeSet<_> = policy.reads.optional.iter().map(String::as_str).chain(group_name).collect();
    let is_watched = |name: &&str| policy.source_is_table || *name == ACCOUNT_ENABLED || is_matching(name);
    let stored_as = |name: &str| format!("{kind} {name}");
    let (absent, present): (Vec<_>, Vec<_>) =
        optional.into_iter().filter(is_watched).partition(|name| lacks.contains(*name));
    for lost in absent.into_iter().filter(|name| required_before.contains(&stored_as(name))) {
        let effect = match lost {
            ACCOUNT_ENABLED => ENABLES_EVERYONE.into(),
            _ if is_matching(lost) => format!("{kind}s would be renamed"),
            _ if has_stored_value(context, policy, lost).await? => format!("{kind}s would lose its values"),
            _ => continue,
        };
        let is_unshared = |subscriber: &Subscriber| subscriber.users.unshared.contains(lost);
        let advice = match file {
            _ if context.job.subscriber().is_some_and(is_unshared) => "have it shared again, or restart the job",
            Some(file) if file.cells == CellTypes::Json => {
                "list it in optionalColumns if it is only empty, or restart the job"
            }
            _ => "give the column its name back, or restart the job",
        };
        let source = file.map_or("the source", |file| &file.name);
        let message = format!("{source} no longer has {lost}, so {effect}; {advice} if that is intended");
        return Err(Outage::SourceUnreadable.fault(message));
    }
    Ok(present.into_iter().map(stored_as).collect())
}

/// Whether any record of this read may have had a value in the column. JSON has no column that nobody has a value in.
async fn has_stored_value(context: &Context<'_>, policy: &Policy, column: &str) -> Result<bool, Fault> {
    let mut page = context.scratch.staged(policy.kind, "").await?;
    while let Some(last) = page.last().map(|record| record.id.clone()) {
        let known = context.store.entries(policy.kind, page.iter().map(|record| &record.id)).await?;
        if known.iter().any(|entry| entry.attributes.get(column).is_some_and(|value| !value.is_empty())) {
            return Ok(true);
        }
        page = context.scratch.staged(policy.kind, &last).await?;
    }
    Ok(policy.is_unstored(column))
}

/// A file that is cut off within its last cell is still well-formed, but `Term` is not `Terminated`. That is suspected
/// if the file no longer ends with a line break, and its last value is the start of what it was.
/// `known` gives a record's values as they were.
pub async fn check_not_cut_short<Known: Future<Output = Result<Values, Fault>>>(
    store: &JobStore,
    read: &CompleteRead,
    state: &JobState,
    known: impl Fn(Kind, String) -> Known,
) -> Result<(), Fault> {
    if let Some(last) = &read.unterminated_user
        && state.source_ended_cleanly
        && is_shortened(&known(Kind::User, last.id.clone()).await?, last)
    {
        return Err(cut_short("the source", last));
    }
    if let Some(last) = &read.unterminated_group
        && state.groups_ended_cleanly
    {
        if is_shortened(&known(Kind::Group, last.group.id.clone()).await?, &last.group) {
            return Err(cut_short("the source", &last.group));
        }
        if store.is_start_of_known_membership(&last.group.id, &last.member).await? {
            return Err(cut_short("the file of groups", &last.group));
        }
    }
    Ok(())
}

fn is_shortened(known: &Values, record: &Record) -> bool {
    let is_shortened = |(name, value): (&String, &Value)| {
        known.get(name).is_some_and(|old| old != value && old.text().starts_with(value.text().as_ref()))
    };
    record.attributes.iter().any(is_shortened)
}

fn cut_short(what: &str, last: &Record) -> Fault {
    Outage::SourceUnreadable.fault(format!(
        "{what} looks cut short: its last value, on line {}, is only the start of what it was, and no line break follows",
        last.row
    ))
}

/// Works out for each staged member whether it is a user or a group, and fails if one could be either.
pub async fn classify_members(scratch: &Scratch) -> Result<(), Fault> {
    let Some(id) = scratch.classify_members().await? else { return Ok(()) };
    let id = quoted(&id);
    Err(Outage::SourceUnreadable
        .fault(format!("the member {id} is the id of both a user and a group; say which is meant with memberType")))
}
