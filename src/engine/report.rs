//! Tells others what a cycle is doing.

use crate::api::{Counts, CycleReport, MembershipCounts, Progress};
use crate::model::{Action, Kind, Operation, Outcome};

pub trait Observer: Send + Sync {
    fn progress(&self, progress: Progress);
    fn operation(&self, operation: &Operation);
}

#[derive(Default)]
pub struct Tally {
    pub users: Counts,
    pub groups: Counts,
    pub memberships: MembershipCounts,
    pub unmanaged_users: Option<u64>,
    pub unmanaged_groups: Option<u64>,
}

impl Tally {
    pub fn of(&mut self, kind: Kind) -> &mut Counts {
        if kind == Kind::User { &mut self.users } else { &mut self.groups }
    }

    /// Returns whether the operation is worth showing.
    pub fn count(&mut self, operation: &Operation) -> bool {
        if matches!(operation.action, Action::AddMembers | Action::RemoveMembers) {
            let MembershipCounts { added, removed, failed, held } = &mut self.memberships;
            *match operation.outcome {
                Outcome::Failed => failed,
                Outcome::Held => held,
                _ if operation.action == Action::AddMembers => added,
                _ => removed,
            } += operation
                .changes
                .iter()
                .map(|change| (change.old.items().len() + change.new.items().len()) as u64)
                .sum::<u64>();
            return true;
        }
        let counts = self.of(operation.kind);
        match (operation.outcome, operation.action) {
            (Outcome::Failed, _) => counts.failed += 1,
            (Outcome::Held, _) => counts.held += 1,
            // What was planned can turn out right by its turn, as when a manager is matched meanwhile.
            (_, Action::Update) if operation.changes.is_empty() => {
                counts.unchanged += u64::from(!operation.follows_up);
                return !operation.reason.is_empty();
            }
            (_, Action::Create) => counts.created += 1,
            (_, Action::Update) => counts.updated += u64::from(!operation.follows_up),
            (_, Action::Disable) => counts.disabled += 1,
            (_, Action::Delete) => counts.deleted += 1,
            (_, Action::Skip) => counts.skipped += 1,
            // A link and its end are counted by what is done next.
            _ => {}
        }
        true
    }
}

fn describe(parts: &[(u64, &str)]) -> String {
    parts
        .iter()
        .filter(|(count, _)| *count > 0)
        .map(|(count, word)| format!("{count} {word}"))
        .collect::<Vec<_>>()
        .join(", ")
}

fn describe_counts(counts: Counts, disabled_word: &str) -> String {
    let Counts { created, updated, disabled, deleted, unchanged, skipped, failed, held, .. } = counts;
    describe(&[
        (created, "created"),
        (updated, "updated"),
        (disabled, disabled_word),
        (deleted, "deleted"),
        (unchanged, "unchanged"),
        (skipped, "skipped"),
        (failed, "failed"),
        (held, "held"),
    ])
}

/// `3 created, 1 failed; groups: 1 created; memberships: 2 added`, or nothing.
pub fn describe_cycle(cycle: &CycleReport) -> Option<String> {
    let MembershipCounts { added, removed, failed, held } = cycle.memberships;
    let parts = [
        ("", describe_counts(cycle.users, "disabled")),
        ("groups: ", describe_counts(cycle.groups, "emptied")),
        ("memberships: ", describe(&[(added, "added"), (removed, "removed"), (failed, "failed"), (held, "held")])),
    ];
    let parts: Vec<_> =
        parts.into_iter().filter(|(_, text)| !text.is_empty()).map(|(label, text)| label.to_owned() + &text).collect();
    (!parts.is_empty()).then(|| parts.join("; "))
}
