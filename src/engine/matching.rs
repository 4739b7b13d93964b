//! Looks for the accounts of records that have no link.

use super::decide::{Decision, Need, keys_digest};
use super::lookup::{Hits, Lookup};
use super::pager::Which;
use super::pass::Pass;
use super::plan::{Learnt, Sorted};
use crate::api::TargetAction;
use crate::model::text::{listed, quoted};
use crate::model::{Failure, FailureReason, Fault};
use crate::store::{Entry, MatchKey, Seen, Stage, Step};

struct Seeker {
    entry: Entry,
    keys: Vec<MatchKey>,
    is_entitled: bool,
    /// The attribute last tried, and what it found.
    found: (String, Hits),
}

pub fn several_accounts(accounts: &[Seen]) -> String {
    format!(
        "several accounts match, {}, so none is taken; name the right one in tieBreaks",
        listed(accounts.iter().map(|account| quoted(&account.id)), 5)
    )
}

pub fn rival<'a>([first, last]: &'a [String; 2], own: &str) -> &'a str {
    if first == own { last } else { first }
}

impl Pass<'_> {
    pub async fn match_accounts(&self, lookup: &mut Lookup<'_>) -> Result<(), Fault> {
        let queue = self.queue(Stage::Search);
        if self.cycle.scratch.length(queue).await? == 0 {
            return Ok(());
        }
        self.claim_for_waiting().await?;
        let total = self.cycle.scratch.length(queue).await?;
        let has_contested = self.cycle.scratch.has_contested().await?;
        let (mut pages, mut done) = (self.pages(Which::Queued(queue)), 0);
        while let Some(page) = pages.next().await? {
            self.cycle.progress("matching", done, Some(total));
            done += page.len() as u64;
            let mut sorted = Sorted::default();
            let mut seekers = Vec::from_iter(page.into_iter().filter_map(|(entry, _)| self.seeker(entry)));
            if has_contested {
                self.fail_contested(&mut seekers, &mut sorted).await?;
            }
            if !seekers.is_empty() {
                lookup.expect(total * self.policy.mapping.matching().count() as u64).await?;
                self.seek(&mut seekers, lookup).await?;
            }
            seekers.into_iter().for_each(|seeker| self.conclude_search(seeker, &mut sorted));
            self.store_sorted(sorted).await?;
        }
        self.adopt_found().await
    }

    /// A record that waits for its retry still wants its name. One that waits over a conflict
    /// searches again with the others, or its rival would get the account unopposed.
    async fn claim_for_waiting(&self) -> Result<(), Fault> {
        let first_search = Pass { round: 0, ..*self }.queue(Stage::Search);
        if self.round > 0 && self.cycle.scratch.length(first_search).await? > 0 {
            return Ok(());
        }
        let mut pages = self.pages(Which::Failing);
        while let Some(page) = pages.next().await? {
            let mut sorted = Sorted::default();
            for (entry, _) in page.into_iter().filter(|(entry, _)| entry.intent.is_empty()) {
                let Ok(Decision { need: Need::Search(keys), is_entitled, .. }) = self.planner().decide(&entry, false)
                else {
                    continue;
                };
                sorted.claims.extend(is_entitled.then(|| (keys[0].digest.clone(), entry.id.clone())));
                if entry.retry.is_some_and(|retry| retry.failure.reason == FailureReason::MatchConflict) {
                    sorted.steps.push((self.queue(Stage::Search), Step { id: entry.id, note: String::new() }));
                }
            }
            self.store_sorted(sorted).await?;
        }
        Ok(())
    }

    fn seeker(&self, entry: Entry) -> Option<Seeker> {
        let (keys, is_entitled) = self.planner().sought(&entry)?;
        Some(Seeker { entry, keys, is_entitled, found: (String::new(), Ok(Vec::new())) })
    }

    /// Fails those who share their first matching value: whichever came first would get the account.
    async fn fail_contested(&self, seekers: &mut Vec<Seeker>, sorted: &mut Sorted) -> Result<(), Fault> {
        let contested =
            self.cycle.scratch.contested(seekers.iter().map(|seeker| seeker.keys[0].digest.clone())).await?;
        let is_contested = |seeker: &mut Seeker| seeker.is_entitled && contested.contains_key(&seeker.keys[0].digest);
        for Seeker { mut entry, keys, .. } in seekers.extract_if(.., is_contested) {
            let other = quoted(rival(&contested[&keys[0].digest], &entry.id));
            let message = format!("the record {other} has the same {}, so neither gets an account", keys[0].attribute);
            self.fail(&mut entry, FailureReason::DuplicateMatchingValue.because(message));
            sorted.changed.push(entry);
        }
        Ok(())
    }

    /// Tries each one's keys in order of precedence, up to the first that finds anything.
    async fn seek(&self, seekers: &mut [Seeker], lookup: &mut Lookup<'_>) -> Result<(), Fault> {
        for rank in 0..self.policy.mapping.matching().count() {
            let is_open =
                |seeker: &&mut Seeker| rank < seeker.keys.len() && seeker.found.1.as_ref().is_ok_and(Vec::is_empty);
            let open: Vec<_> = seekers.iter_mut().filter(is_open).collect();
            let answers = lookup.find(&open.iter().map(|seeker| &seeker.keys[rank]).collect::<Vec<_>>()).await?;
            let found: Vec<_> = answers.iter().flatten().flatten().map(|account| account.id.clone()).collect();
            let owners = self.cycle.store.owners(self.kind(), &found).await?;
            for (seeker, mut hits) in open.into_iter().zip(answers) {
                // A leaver's name may have gone to someone else. Their own account may have the next key.
                if let (false, Ok(hits)) = (seeker.is_entitled, &mut hits) {
                    hits.retain(|account| !owners.contains_key(&account.id));
                }
                seeker.found = (seeker.keys[rank].attribute.clone(), hits);
            }
        }
        Ok(())
    }

    fn conclude_search(
        &self,
        Seeker { mut entry, keys, is_entitled, found: (attribute, mut hits) }: Seeker,
        sorted: &mut Sorted,
    ) {
        if let Ok(hits) = &mut hits
            && let Some(chosen) = hits.iter().find(|account| self.policy.breaks_tie(&entry.id, &account.id))
        {
            *hits = vec![chosen.clone()];
        }
        let failure = match hits.as_deref() {
            Ok([]) => {
                let is_created = is_entitled && self.policy.allows(TargetAction::Create);
                // The rules have been run for it once, and are run again before it is sent.
                if is_created && entry.due == Entry::AT_ONCE && entry.refers_to.is_empty() {
                    return sorted.steps.push((self.queue(Stage::Write), Step { id: entry.id, note: String::new() }));
                }
                entry.unmatched = (!is_created).then(|| keys_digest(&keys));
                return self.sort(entry, Learnt::Searched, !is_created, sorted);
            }
            Ok([account]) => {
                sorted.claims.push((self.account_claim(account), entry.id.clone()));
                let note = serde_json::json!([attribute, account]).to_string();
                return sorted.steps.push((self.queue(Stage::Adopt), Step { id: entry.id, note }));
            }
            Ok(accounts) => {
                FailureReason::MatchConflict.because(format!("by {attribute}, {}", several_accounts(accounts)))
            }
            Err(failure) => Failure::clone(failure),
        };
        self.fail(&mut entry, failure);
        sorted.changed.push(entry);
    }

    pub fn account_claim(&self, account: &Seen) -> String {
        format!("{} {}", self.kind(), account.id)
    }
}
