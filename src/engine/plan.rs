//! Sorts the records that could have changed into queues of work. It only reads from the target.

use super::decide::Need;
use super::lookup::Lookup;
use super::pager::Which;
use super::pass::Pass;
use crate::model::{Action, FailureReason, Fault, Kind};
use crate::store::{Entry, Queue, Seen, Stage, Step, Topic};
use crate::target::TargetError;

/// How much has been learnt from the target about an entry in this round.
#[derive(Clone, Copy, PartialEq)]
pub enum Learnt {
    Nothing,
    /// Only that someone it refers to has got an account, or lost one. It has been counted already.
    Referent,
    Refreshed,
    Searched,
}

/// The outcome of sorting a page, to be stored in one go.
#[derive(Default)]
pub struct Sorted {
    pub changed: Vec<Entry>,
    pub steps: Vec<(Queue, Step)>,
    pub claims: Vec<(String, String)>,
}

/// Notes of entries that are planned again for the sake of a reference.
const REFERS: &str = "refers";
const COUNTED_AS_UNCHANGED: &str = "unchanged";

/// Below this many, reading accounts one by one needs no look at the target's size.
const FEW: u64 = 10;

impl<'a> Pass<'a> {
    /// Gives what was learnt of the target's accounts on the way.
    pub async fn plan(&self) -> Result<Lookup<'a>, Fault> {
        self.take_up_references().await?;
        let (mut pages, mut planned) = (self.pages(self.to_plan()), 0);
        while let Some(mut entries) = pages.next().await? {
            entries.retain(|(entry, note)| self.is_planned(entry, note));
            planned += entries.len() as u64;
            if self.kind() == Kind::Group {
                let ids: Vec<_> = entries
                    .iter()
                    .filter(|(entry, _)| self.is_called_for(entry))
                    .map(|(entry, _)| entry.id.clone())
                    .collect();
                self.cycle.store.add_pending(Topic::Members, Kind::Group, &ids).await?;
            }
            let mut sorted = Sorted::default();
            for (mut entry, note) in entries {
                // What was not found once is looked for again whenever everyone is.
                let forgets = self.cycle.extent.everyone && entry.unmatched.take().is_some();
                self.count(|counts| counts.unchanged -= u64::from(note == COUNTED_AS_UNCHANGED));
                self.sort(entry, if note == REFERS { Learnt::Referent } else { Learnt::Nothing }, forgets, &mut sorted);
            }
            self.store_sorted(sorted).await?;
            self.cycle.progress("planning", planned, None);
        }
        let mut lookup = Lookup::new(*self);
        self.refresh(&mut lookup).await?;
        self.match_accounts(&mut lookup).await?;
        if self.cycle.extent.verify && self.round == 0 {
            let (unmanaged, mut tally) = (lookup.unmanaged().await?, self.cycle.tally());
            *(if self.kind() == Kind::User { &mut tally.unmanaged_users } else { &mut tally.unmanaged_groups }) =
                unmanaged;
        }
        Ok(lookup)
    }

    /// Makes due those who refer to someone whose account has come or gone.
    async fn take_up_references(&self) -> Result<(), Fault> {
        let (cycle, kind) = (self.cycle, self.kind());
        while let ids @ [_, ..] = &cycle.store.pending(Topic::Reference, kind, "").await?[..] {
            if let Some(round) = self.round.checked_sub(1) {
                let step = |id: &String| {
                    (Queue { kind, round, stage: Stage::Again }, Step { id: id.clone(), note: REFERS.into() })
                };
                cycle.scratch.enqueue(ids.iter().map(step).collect()).await?;
            }
            cycle.store.make_due(Topic::Reference, kind, ids).await?;
        }
        Ok(())
    }

    fn to_plan(self) -> Which {
        match self.round.checked_sub(1) {
            Some(round) => Which::Queued(Queue { kind: self.kind(), round, stage: Stage::Again }),
            None if self.looks_at_everyone() => Which::All,
            None => Which::DueAt(self.cycle.now),
        }
    }

    fn is_planned(&self, entry: &Entry, note: &str) -> bool {
        match self.round {
            0 => entry.retry.is_none() || self.is_called_for(entry),
            // A reference is no reason to try a failed record twice in one cycle.
            _ => note != REFERS || (entry.link.is_some() && entry.retry.is_none()),
        }
    }

    /// Rules that read the time can change their mind about anyone, in any cycle.
    pub fn looks_at_everyone(&self) -> bool {
        self.cycle.extent.everyone || self.policy.reads.time
    }

    /// Whether more than the passing of time makes this cycle look at the entry.
    fn is_called_for(&self, entry: &Entry) -> bool {
        self.cycle.extent.everyone || entry.is_due(self.cycle.now)
    }

    /// Settles the entry, fails it, or queues it. `changed` says that it differs from the stored one.
    pub fn sort(&self, mut entry: Entry, learnt: Learnt, changed: bool, sorted: &mut Sorted) {
        let before = (entry.due, entry.retry.clone(), entry.link.clone());
        if let Some((stage, note)) = self.next_stage(&mut entry, learnt, sorted) {
            sorted.steps.push((self.queue(stage), Step { id: entry.id.clone(), note }));
            // If the cycle is cut short, the next must take the entry up, whatever made this one look at it.
            if stage != Stage::Refresh {
                entry.due = Entry::AT_ONCE;
            }
        }
        if changed
            || entry.is_spent()
            || entry.refers_to != entry.loaded.refers_to
            || (entry.due, &entry.retry, &entry.link) != (before.0, &before.1, &before.2)
        {
            sorted.changed.push(entry);
        }
    }

    fn next_stage(&self, entry: &mut Entry, learnt: Learnt, sorted: &mut Sorted) -> Option<(Stage, String)> {
        let verify = self.cycle.extent.verify && self.round == 0;
        let is_unclear = !entry.intent.is_empty()
            || entry.link.as_ref().is_some_and(|link| verify || link.needs_reading(&self.policy.mapping));
        if matches!(learnt, Learnt::Nothing | Learnt::Referent) && is_unclear {
            return Some((Stage::Refresh, String::new()));
        }
        let decision = self
            .planner()
            .decide(entry, learnt == Learnt::Searched)
            .map_err(|failure| self.fail(entry, failure))
            .ok()?;
        if decision.is_entitled && self.round == 0 && learnt != Learnt::Searched {
            self.count(|counts| counts.in_scope += 1);
        }
        entry.link.iter_mut().for_each(|link| link.lapsed = !decision.is_entitled);
        let is_unchanged =
            matches!(&decision.need, Need::Update { changes, takes_access: false, .. } if changes.is_empty());
        if entry.awaits_referent() && !matches!(decision.need, Need::Search(_)) {
            let note = if is_unchanged { COUNTED_AS_UNCHANGED } else { REFERS };
            sorted.steps.push((self.queue(Stage::Again), Step { id: entry.id.clone(), note: note.into() }));
        }
        match &decision.need {
            Need::Search(keys) => {
                sorted.claims.extend(decision.is_entitled.then(|| (keys[0].digest.clone(), entry.id.clone())));
                return Some((Stage::Search, String::new()));
            }
            // The guard has already counted, so a removal from a later round waits for the next cycle.
            need if need.is_removal() => return Some((Stage::Remove, self.removal_note(entry, &decision))),
            Need::Update { .. } | Need::Nothing if learnt == Learnt::Referent && decision.need.changes().is_empty() => {
            }
            _ if is_unchanged => self.count(|counts| counts.unchanged += 1),
            Need::Nothing if !self.is_called_for(entry) || (entry.link.is_none() && !decision.is_entitled) => {
                self.count(|counts| counts.skipped += 1);
                if entry.is_due(self.cycle.now) || (self.cycle.extent.everyone && !self.cycle.extent.verify) {
                    self.cycle.log(&self.operation_for(entry, &decision));
                }
            }
            Need::Nothing => self.report(&self.operation_for(entry, &decision)),
            _ => return Some((Stage::Write, String::new())),
        }
        self.settle(entry, &decision.need);
        None
    }

    pub async fn store_sorted(&self, sorted: Sorted) -> Result<(), Fault> {
        self.save(sorted.changed).await?;
        self.cycle.scratch.enqueue_and_claim(sorted.steps, sorted.claims).await
    }

    /// Reads the accounts that the store is unsure of, and all of them in a verification.
    async fn refresh(&self, lookup: &mut Lookup<'_>) -> Result<(), Fault> {
        let queue = self.queue(Stage::Refresh);
        let total = self.cycle.scratch.length(queue).await?;
        if self.cycle.extent.verify && self.round == 0 {
            lookup.list().await?;
        } else if total >= FEW {
            lookup.expect(total).await?;
        }
        let (mut pages, mut done) = (self.pages(Which::Queued(queue)), 0);
        while let Some(page) = pages.next().await? {
            self.cycle.progress("reading accounts", done, Some(total));
            done += page.len() as u64;
            let (linked, intended): (Vec<_>, Vec<_>) =
                page.into_iter().map(|(entry, _)| entry).partition(|entry| entry.link.is_some());
            let mut sorted = Sorted::default();
            self.refresh_links(linked, lookup, &mut sorted).await?;
            self.resolve_intents(intended, lookup, &mut sorted).await?;
            self.store_sorted(sorted).await?;
        }
        Ok(())
    }

    async fn refresh_links(&self, entries: Vec<Entry>, lookup: &Lookup<'_>, sorted: &mut Sorted) -> Result<(), Fault> {
        let accounts = lookup.linked(&entries).await?;
        for (mut entry, account) in entries.into_iter().zip(accounts) {
            let before = entry.link.clone();
            match (self.doubting(&entry, account), &mut entry.link) {
                (Ok(account), Some(link)) => link.observe(&self.policy.mapping, &account.values),
                // Some targets hide inactive accounts, and the person may come back to this one.
                (Err(TargetError::Gone), Some(link)) if link.disabled_at.is_some() => link.assume(&self.policy.mapping),
                (Err(TargetError::Gone), _) | (_, None) => self.unlink(&mut entry),
                (Err(error), _) => {
                    self.fail(&mut entry, error.into());
                    sorted.changed.push(entry);
                    continue;
                }
            }
            let changed = entry.link != before;
            self.sort(entry, Learnt::Refreshed, changed, sorted);
        }
        Ok(())
    }

    pub fn unlink(&self, entry: &mut Entry) {
        self.report(&self.operation(entry, Action::Unlink, "its account no longer exists in the target"));
        entry.link = None;
    }

    /// Looks for what an earlier create may have made, by the key that it was sent with: the record
    /// may have changed or gone since.
    async fn resolve_intents(
        &self,
        entries: Vec<Entry>,
        lookup: &mut Lookup<'_>,
        sorted: &mut Sorted,
    ) -> Result<(), Fault> {
        let keys: Vec<_> = entries.iter().filter_map(|entry| entry.intent.first()).collect();
        let answers = lookup.find(&keys).await?;
        let found: Vec<_> = answers.iter().flatten().flatten().map(|account| account.id.clone()).collect();
        let mut owners = self.cycle.store.owners(self.kind(), &found).await?;
        for (mut entry, hits) in entries.into_iter().zip(answers) {
            let free = hits.and_then(|mut hits| {
                // An account of that name with other keys than were sent is someone else's.
                let is_foreign = |account: &Seen| {
                    entry.intent.iter().any(|key| account.keys.contains_key(&key.attribute) && !account.has(key))
                };
                hits.retain(|account| !owners.contains_key(&account.id) && !is_foreign(account));
                match hits.len() {
                    0 => match self.absence(&entry) {
                        TargetError::Gone => Ok(None),
                        doubt => Err(doubt.into()),
                    },
                    1 => Ok(hits.pop()),
                    _ => Err(FailureReason::MatchConflict.because(super::matching::several_accounts(&hits))),
                }
            });
            match free {
                Ok(account) => {
                    entry.intent.clear();
                    if let Some(account) = account {
                        owners.insert(account.id.clone(), entry.id.clone());
                        self.adopt(&mut entry, &account, "an earlier create had reached the target");
                    }
                    self.sort(entry, Learnt::Refreshed, true, sorted);
                }
                Err(failure) => {
                    self.fail(&mut entry, failure);
                    sorted.changed.push(entry);
                }
            }
        }
        Ok(())
    }
}
