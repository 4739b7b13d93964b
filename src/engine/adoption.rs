//! Links records to the accounts that were found for them. Any doubt about whose an account is
//! fails the record.

use std::collections::{HashMap, HashSet};

use super::decide::keys_digest;
use super::matching::rival;
use super::pager::Which;
use super::pass::Pass;
use super::plan::{Learnt, Sorted};
use crate::model::text::quoted;
use crate::model::{Action, FailureReason, Fault, Kind};
use crate::store::{Entry, Link, MatchKey, Presence, Seen, Stage};

/// Who else could own the accounts of one page.
struct Rivals {
    /// By account, the record that is linked to it.
    owners: HashMap<String, String>,
    /// The accounts whose owner is gone from the source.
    orphaned: HashSet<String>,
    /// The claims that any record has.
    claimed: HashSet<String>,
    /// The claims that several have.
    contested: HashMap<String, [String; 2]>,
}

enum Verdict {
    Own,
    /// Another record fits better, and this one gets no account anyway.
    Another,
    Doubtful(String),
}

fn key_claim(digest: &str) -> String {
    format!("has {digest}")
}

impl Pass<'_> {
    /// Runs after every search, when it is known who else found each account.
    pub async fn adopt_found(&self) -> Result<(), Fault> {
        let queue = self.queue(Stage::Adopt);
        if self.cycle.scratch.length(queue).await? > 0 {
            self.claim_keys_of_unlinked().await?;
        }
        let mut pages = self.pages(Which::Queued(queue));
        while let Some(page) = pages.next().await? {
            let decode =
                |(entry, note): (Entry, String)| Some((entry, serde_json::from_str::<(String, Seen)>(&note).ok()?));
            let page: Vec<_> = page.into_iter().filter_map(decode).collect();
            let mut rivals = self.rivals(&page.iter().map(|(_, (_, account))| account).collect::<Vec<_>>()).await?;
            let mut sorted = Sorted::default();
            for (mut entry, (attribute, account)) in page {
                match self.judge(&entry, &account, &rivals) {
                    Verdict::Own => {
                        rivals.orphaned.remove(&account.id);
                        if let Some(former) = rivals.owners.insert(account.id.clone(), entry.id.clone()) {
                            self.cycle.store.forget(self.kind(), &former).await?;
                            self.cycle.scratch.dequeue(self.queue(Stage::Remove), &former).await?;
                        }
                        self.adopt(&mut entry, &account, &format!("matched by {attribute}"));
                    }
                    Verdict::Another => entry.unmatched = Some(keys_digest(&self.planner().all_keys(&entry))),
                    Verdict::Doubtful(doubt) => {
                        let message =
                            format!("the account {} matches by {attribute}, but {doubt}", quoted(&account.id));
                        self.fail(&mut entry, FailureReason::MatchConflict.because(message));
                        sorted.changed.push(entry);
                        continue;
                    }
                }
                self.sort(entry, Learnt::Searched, true, &mut sorted);
            }
            self.store_sorted(sorted).await?;
        }
        Ok(())
    }

    /// Someone who is out of scope or failing searches for nothing, and may still be an account's owner.
    async fn claim_keys_of_unlinked(&self) -> Result<(), Fault> {
        let mut pages = self.pages(Which::Unlinked);
        while let Some(page) = pages.next().await? {
            let mut claims = Vec::new();
            for (entry, _) in page.iter().filter(|(entry, _)| !matches!(entry.presence, Presence::Gone { .. })) {
                claims.extend(
                    self.planner().all_keys(entry).iter().map(|key| (key_claim(&key.digest), entry.id.clone())),
                );
            }
            self.cycle.scratch.enqueue_and_claim(Vec::new(), claims).await?;
        }
        Ok(())
    }

    async fn rivals(&self, accounts: &[&Seen]) -> Result<Rivals, Fault> {
        let ids: Vec<_> = accounts.iter().map(|account| account.id.clone()).collect();
        let owners = self.cycle.store.owners(self.kind(), &ids).await?;
        let gone = self.cycle.store.entries(self.kind(), owners.values()).await?.into_iter();
        let gone = gone.filter(|owner| matches!(owner.presence, Presence::Gone { .. }));
        let mut rivals = Rivals {
            orphaned: gone.filter_map(|owner| Some(owner.link?.target_id)).collect(),
            owners,
            claimed: HashSet::new(),
            contested: HashMap::new(),
        };
        let claims = |account: &&Seen| {
            account
                .keys
                .values()
                .map(|digest| key_claim(digest))
                .chain([self.account_claim(account)])
                .collect::<Vec<_>>()
        };
        for claims in accounts.iter().flat_map(claims).collect::<Vec<_>>().chunks(crate::store::PAGE) {
            rivals.claimed.extend(self.cycle.scratch.claimed(claims.iter().cloned()).await?);
            rivals.contested.extend(self.cycle.scratch.contested(claims.iter().cloned()).await?);
        }
        Ok(rivals)
    }

    /// An account is the record's if no other record has a key of it that this one lacks, and one
    /// key is this record's alone. Where they tie, only someone entitled gets it, and only unopposed.
    fn judge(&self, entry: &Entry, account: &Seen, rivals: &Rivals) -> Verdict {
        let is_entitled = self.planner().sought(entry).is_some_and(|(_, is_entitled)| is_entitled);
        // A group that is made again in the source has a new id. That two people are one, only the job's author can say.
        let inherits = is_entitled
            && rivals.orphaned.contains(&account.id)
            && (self.kind() == Kind::Group || self.policy.breaks_tie(&entry.id, &account.id));
        if let Some(owner) = rivals.owners.get(&account.id).filter(|_| !inherits) {
            return if is_entitled {
                Verdict::Doubtful(format!("is linked to the record {}", quoted(owner)))
            } else {
                Verdict::Another
            };
        }
        if self.policy.breaks_tie(&entry.id, &account.id) {
            return Verdict::Own;
        }
        let keys = self.planner().all_keys(entry);
        let contradicts = |key: &&MatchKey| {
            let is_number =
                self.policy.mapping.rule(&key.attribute).is_some_and(|rule| rule.attribute.is_personal_number);
            is_number && account.keys.contains_key(&key.attribute) && !account.has(key)
        };
        match keys.iter().find(contradicts) {
            Some(key) if is_entitled => return Verdict::Doubtful(format!("has another {}", key.attribute)),
            Some(_) => return Verdict::Another,
            None => {}
        }
        let (own, others): (Vec<_>, Vec<_>) =
            account.keys.iter().partition(|(_, digest)| keys.iter().any(|key| key.digest == **digest));
        let sharers: Vec<_> = own.iter().filter_map(|(_, digest)| rivals.contested.get(&key_claim(digest))).collect();
        let has_own_key = sharers.len() < own.len();
        let foreign = others.iter().find(|(_, digest)| rivals.claimed.contains(&key_claim(digest)));
        let is_inactive = self
            .policy
            .mapping
            .activity()
            .is_some_and(|rule| account.values.get(&rule.attribute.name) == Some(&false.into()));
        match (foreign, sharers.first()) {
            (Some(_), _) if !is_entitled && !has_own_key => Verdict::Another,
            (Some((attribute, _)), _) => Verdict::Doubtful(format!("another record has its {attribute}")),
            (None, None) => Verdict::Own,
            _ if has_own_key || (is_entitled && !rivals.contested.contains_key(&self.account_claim(account))) => {
                Verdict::Own
            }
            _ if !is_entitled && is_inactive => Verdict::Another,
            (None, Some(sharers)) => {
                Verdict::Doubtful(format!("also matches the record {}", quoted(rival(sharers, &entry.id))))
            }
        }
    }

    pub fn adopt(&self, entry: &mut Entry, account: &Seen, reason: &str) {
        let link = entry.link.insert(Link { target_id: account.id.clone(), ..Link::default() });
        link.observe(&self.policy.mapping, &account.values);
        entry.unmatched = None;
        self.report(&self.operation(entry, Action::Link, reason));
    }
}
