//! Tells others what a cycle is doing.

use crate::api::{Counts, Progress};
use crate::model::{Action, Operation, Outcome};

pub trait Observer: Send + Sync {
    fn progress(&self, progress: Progress);
    fn operation(&self, operation: &Operation);
}

pub fn count(counts: &mut Counts, operation: &Operation) {
    match (operation.outcome, operation.action) {
        (Outcome::Failed, _) => counts.failed += 1,
        (Outcome::Held, _) => counts.held += 1,
        (_, Action::Create) => counts.created += 1,
        (_, Action::Update) => counts.updated += 1,
        (_, Action::Disable) => counts.disabled += 1,
        (_, Action::Delete) => counts.deleted += 1,
        (_, Action::Skip) => counts.skipped += 1,
        // These are counted by what is done next.
        (_, Action::Link | Action::Unlink) => {}
    }
}

/// `3 created, 1 failed`.
pub fn describe_counts(counts: &Counts) -> String {
    let Counts { created, updated, disabled, deleted, unchanged, skipped, failed, held, .. } = *counts;
    let parts = [
        (created, "created"),
        (updated, "updated"),
        (disabled, "disabled"),
        (deleted, "deleted"),
        (unchanged, "unchanged"),
        (skipped, "skipped"),
        (failed, "failed"),
        (held, "held"),
    ];
    let parts: Vec<_> =
        parts.iter().filter(|(count, _)| *count > 0).map(|(count, word)| format!("{count} {word}")).collect();
    if parts.is_empty() { "nothing to do".into() } else { parts.join(", ") }
}
