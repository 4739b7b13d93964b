//! The cycle's context, narrowed to one kind of record and one round.

use super::cycle_context::Context;
use super::source_facts::SourceFacts;
use crate::api::Counts;
use crate::engine::decide::{self, Decision, Entitled, Evaluator, redacted};
use crate::engine::job::Policy;
use crate::model::{Action, Fault, Kind, Operation, Outcome};
use crate::rules::Mapping;
use crate::store::{Entry, Queue, Work};

/// One pass over users or over groups.
///
/// A write can show that the plan was out of date, as a 409 or a 404 does, or give an account to someone whom others
/// refer to. Those records are planned and written again in a further *round*, which has queues of its own.
#[derive(Clone, Copy)]
pub struct Pass<'a> {
    pub context: &'a Context<'a>,
    pub facts: &'a SourceFacts,
    pub policy: &'a Policy,
    round: u8,
}

impl<'a> Pass<'a> {
    /// The first round.
    pub fn new(context: &'a Context<'a>, facts: &'a SourceFacts, policy: &'a Policy) -> Self {
        Self { context, facts, policy, round: 0 }
    }

    /// The same round, over users.
    pub fn users(self) -> Self {
        Self { policy: &self.context.job.users, ..self }
    }

    pub fn first_round(self) -> Self {
        Self { round: 0, ..self }
    }

    pub fn next_round(self) -> Self {
        Self { round: self.round + 1, ..self }
    }

    pub fn previous_round(self) -> Option<Self> {
        Some(Self { round: self.round.checked_sub(1)?, ..self })
    }

    pub fn is_first_round(self) -> bool {
        self.round == 0
    }

    /// Whether every linked account is read back in this round.
    pub fn is_verifying(self) -> bool {
        self.context.extent.verify && self.is_first_round()
    }

    pub fn kind(self) -> Kind {
        self.policy.kind
    }

    pub fn mapping(self) -> &'a Mapping {
        &self.policy.mapping
    }

    pub fn queue(self, work: Work) -> Queue {
        Queue { kind: self.kind(), round: self.round, work }
    }

    pub async fn queue_length(self, work: Work) -> Result<u64, Fault> {
        self.context.scratch.length(self.queue(work)).await
    }

    pub fn evaluator(self) -> Evaluator<'a> {
        self.facts.evaluator(self.policy, &self.context.hasher, self.context.now)
    }

    /// See `decide::decide`.
    pub fn decide(self, entry: &Entry) -> Decision {
        decide::decide(&self.evaluator(), entry)
    }

    /// See `decide::entitled`.
    pub fn entitled(self, entry: &Entry) -> Entitled {
        decide::entitled(&self.evaluator(), entry)
    }

    pub fn may_write_for(self, entry: &Entry) -> bool {
        self.context.may_write_for(Some(&entry.id).filter(|_| self.kind() == Kind::User))
    }

    pub async fn save(self, entries: Vec<Entry>) -> Result<(), Fault> {
        self.context.save(self.policy, entries).await
    }

    pub fn count(self, update: impl FnOnce(&mut Counts)) {
        update(self.context.reporter.tally().of(self.kind()));
    }

    pub fn report(self, operation: &Operation) {
        self.context.reporter.report(operation);
    }

    /// An operation on the record that has no changes and no reason.
    pub fn operation(self, entry: &Entry, action: Action) -> Operation {
        Operation {
            kind: self.kind(),
            id: entry.id.clone(),
            name: self.evaluator().shown_name(entry),
            target_id: entry.link.as_ref().map(|link| link.target_id.clone()),
            action,
            outcome: if self.context.is_dry_run { Outcome::Planned } else { Outcome::Done },
            reason: String::new(),
            changes: Vec::new(),
            error: None,
            follows_up: entry.link.as_ref().is_some_and(|link| link.written_at == Some(self.context.now)),
            is_entitled: None,
            members: Vec::new(),
            repeats: false,
        }
    }

    /// The operation that carries out a decision.
    pub fn operation_for(self, entry: &Entry, decision: &Decision) -> Operation {
        let mut changes = redacted(self.mapping(), decision.action.changes());
        changes.retain(|change| !(change.old.is_empty() && change.new.is_empty()));
        Operation {
            changes,
            reason: decision.reason.clone().unwrap_or_default(),
            is_entitled: decision.entitled.known(),
            ..self.operation(entry, decision.action.reported_as())
        }
    }
}
