//! Counts what a cycle does, and puts the counts into words.

use crate::api::{Counts, CycleReport, MembershipCounts};
use crate::model::{Action, Kind, Operation, Outcome};

#[derive(Default)]
pub struct Tally {
    pub users: Counts,
    pub groups: Counts,
    pub memberships: MembershipCounts,
    /// Accounts and groups in the target that have no link. Only a verification counts them.
    pub unmanaged_users: Option<u64>,
    pub unmanaged_groups: Option<u64>,
}

impl Tally {
    pub fn of(&mut self, kind: Kind) -> &mut Counts {
        if kind == Kind::User { &mut self.users } else { &mut self.groups }
    }

    /// Adds what the earlier passes of the cycle have written. What they only looked at, this pass has looked at again.
    pub fn add_earlier(&mut self, earlier: &Self) {
        for (own, earlier) in [(&mut self.users, earlier.users), (&mut self.groups, earlier.groups)] {
            *own = Counts {
                read: own.read.max(earlier.read),
                in_scope: own.in_scope.max(earlier.in_scope),
                created: own.created + earlier.created,
                updated: own.updated + earlier.updated,
                disabled: own.disabled + earlier.disabled,
                deleted: own.deleted + earlier.deleted,
                unchanged: own.unchanged.saturating_sub(earlier.created + earlier.updated + earlier.disabled),
                failed: own.failed.max(earlier.failed),
                ..*own
            };
        }
        self.memberships.added += earlier.memberships.added;
        self.memberships.removed += earlier.memberships.removed;
    }

    /// Returns whether the operation is worth showing.
    pub fn count(&mut self, operation: &Operation) -> bool {
        if matches!(operation.action, Action::AddMembers | Action::RemoveMembers) {
            self.count_members(operation);
            return true;
        }
        let counts = self.of(operation.kind);
        match (operation.outcome, operation.action) {
            (Outcome::Failed, _) => counts.failed += 1,
            (Outcome::Held, _) => counts.held += 1,
            // A planned update can turn out to have no changes, as when a manager has been matched meanwhile.
            (_, Action::Update) if operation.changes.is_empty() => {
                counts.unchanged += u64::from(!operation.follows_up);
                return !operation.reason.is_empty();
            }
            (_, Action::Create) => counts.created += 1,
            (_, Action::Update) => counts.updated += u64::from(!operation.follows_up),
            (_, Action::Disable) => counts.disabled += 1,
            (_, Action::Delete) => counts.deleted += 1,
            (_, Action::Skip) => counts.skipped += 1,
            // Linking and unlinking are not counted, since the create or update that follows is.
            _ => {}
        }
        true
    }

    fn count_members(&mut self, operation: &Operation) {
        let count = match operation.outcome {
            Outcome::Failed => &mut self.memberships.failed,
            Outcome::Held => &mut self.memberships.held,
            _ if operation.action == Action::AddMembers => &mut self.memberships.added,
            _ => &mut self.memberships.removed,
        };
        for change in &operation.changes {
            *count += (change.old.items().len() + change.new.items().len()) as u64;
        }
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
