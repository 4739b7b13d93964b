//! Links records to the accounts that were found for them. This gathers the evidence, and `decide::judge` weighs it.

use std::collections::{HashMap, HashSet};

use super::absence::confirm_absence;
use super::triage::{Knowledge, Triage};
use crate::engine::context::outcome::{self, mark_synced, unlink};
use crate::engine::context::{Others, Pages, Pass, Which, load};
use crate::engine::decide::{
    Entitled, Evidence, LinkedOwner, OtherNumber, PlannedAction, Verdict, is_inactive, judge, keys_digest, likeness,
    other_numbers,
};
use crate::model::text::{listed, quoted};
use crate::model::{Action, FailureReason, Fault, Kind, Operation, Value};
use crate::rules::Rule;
use crate::store::{
    Check, Claim, Claimants, Entry, Found, Link, LinkLoss, MatchedBy, Note, ObservedAccount, PAGE, Presence, Work,
};

/// A record, and the account that its search has found.
struct Match {
    entry: Entry,
    by: MatchedBy,
    account: ObservedAccount,
}

/// Who else could own the accounts of one page.
#[derive(Default)]
struct CompetingClaims {
    /// By account, the record that is linked to it.
    owners: HashMap<String, LinkedOwner>,
    /// The claims that any record has made.
    claimed: HashSet<Claim>,
    /// The claims that several have made.
    contested: HashMap<Claim, Claimants>,
}

fn number_claim(rule: &Rule, value: &Value) -> Claim {
    Claim::personal_number(&rule.attribute.name, &rule.attribute.fold(value))
}

/// Runs after all searches of a round, when it is known who else has found each account.
pub async fn adopt_found(pass: Pass<'_>) -> Result<(), Fault> {
    if pass.queue_length(Work::Adopt).await? > 0 {
        claim_keys_of_unlinked(pass).await?;
    }
    let mut pages = Pages::queued(pass, Work::Adopt);
    let mut numbers_are_claimed = false;
    while let Some(page) = pages.next_with_notes().await? {
        let as_match = |(entry, note)| match note {
            Note::Match { by, account } => Some(Match { entry, by, account }),
            _ => None,
        };
        let page: Vec<_> = page.into_iter().filter_map(as_match).collect();
        let numbers = page.iter().flat_map(|own| other_numbers(&pass.evaluator(), &own.entry, &own.account.values));
        let numbers: Vec<_> = numbers.map(|number| number_claim(number.rule, number.value)).collect();
        if !numbers.is_empty() && !numbers_are_claimed {
            claim_numbers(pass).await?;
            numbers_are_claimed = true;
        }
        let mut competing = competing_claims(pass, &page, numbers).await?;
        let mut triage = Triage::new(pass);
        for found in page {
            conclude(pass, found, &mut competing, &mut triage).await?;
        }
        triage.store().await?;
    }
    Ok(())
}

/// Links the record to the account, and reports that.
pub fn adopt(pass: Pass, entry: &mut Entry, account: &ObservedAccount, reason: &str) {
    let now = pass.context.now;
    let link = entry.link.insert(Link {
        target_id: account.id.clone(),
        linked_at: Some(now),
        check: Some(Check { cycle: now, found: Found::ById }),
        ..Link::default()
    });
    link.observe(pass.mapping(), &account.values);
    entry.unmatched = None;
    entry.former = None;
    pass.report(&Operation { reason: reason.to_owned(), ..pass.operation(entry, Action::Link) });
}

/// None of the accounts is deleted while the conflict lasts.
pub fn fail_in_conflict(
    pass: Pass,
    mut entry: Entry,
    message: String,
    accounts: &[ObservedAccount],
    triage: &mut Triage,
) {
    outcome::fail(pass, &mut entry, FailureReason::MatchConflict.because(message));
    if let Some(retry) = &mut entry.retry {
        retry.disputed = accounts.iter().map(|account| account.id.clone()).collect();
    }
    triage.save(entry);
}

pub fn several_accounts(accounts: &[ObservedAccount]) -> String {
    let ids = listed(accounts.iter().map(|account| quoted(&account.id)), 5);
    format!("several accounts match, {ids}, so none is taken; name the right one in tieBreaks")
}

async fn conclude(
    pass: Pass<'_>,
    found: Match,
    competing: &mut CompetingClaims,
    triage: &mut Triage<'_>,
) -> Result<(), Fault> {
    let verdict = judge(&evidence(pass, &found, competing));
    let Match { mut entry, by, account } = found;
    match verdict {
        Verdict::Own => {
            let owner = LinkedOwner { id: entry.id.clone(), entitled: Entitled::Yes, is_gone: false };
            if let Some(former) = competing.owners.insert(account.id.clone(), owner) {
                take_account_from(pass, &former.id, &entry.id).await?;
            }
            if entry.link.is_some() {
                unlink(pass, &mut entry, "its account no longer exists under that id");
            }
            adopt(pass, &mut entry, &account, &format!("matched by {by}"));
            triage.sort_changed(entry, Knowledge::Searched);
        }
        Verdict::Another => {
            confirm_absence(pass, &mut entry);
            entry.unmatched = Some(keys_digest(&pass.evaluator().all_keys(&entry)));
            triage.sort_changed(entry, Knowledge::Searched);
        }
        Verdict::Conflict(why) => {
            let id = quoted(&account.id);
            let message = match by {
                MatchedBy::TieBreak => format!("tieBreaks gives it the account {id}, but that {why}"),
                _ => format!("the account {id} matches by {by}, but {why}"),
            };
            fail_in_conflict(pass, entry, message, &[account], triage);
        }
    }
    Ok(())
}

/// Unlinks an account's former owner, and cancels the writes that were queued for them.
async fn take_account_from(pass: Pass<'_>, former: &String, new_owner: &str) -> Result<(), Fault> {
    let mut entries = load::by_ids(pass, [former]).await?;
    for entry in &mut entries {
        unlink(pass, entry, &format!("its account goes to the record {}", quoted(new_owner)));
        entry.unmatched = Some(keys_digest(&pass.evaluator().all_keys(entry)));
        mark_synced(pass, entry, &PlannedAction::Nothing);
        if pass.kind() == Kind::Group {
            entry.loaded.keep_memberships();
        }
    }
    pass.save(entries).await?;
    for work in [Work::Remove, Work::Released, Work::Write] {
        pass.context.scratch.dequeue(pass.queue(work), former).await?;
    }
    Ok(())
}

/// Someone who is out of scope or failing searches for nothing, but may still be an account's owner.
async fn claim_keys_of_unlinked(pass: Pass<'_>) -> Result<(), Fault> {
    // A linked record is in the queue only if the target denies its link's id, so it is as good as unlinked.
    for which in [Which::Unlinked, Which::QueuedAndLinked(pass.queue(Work::Adopt))] {
        let mut pages = Pages::new(pass, which);
        while let Some(page) = pages.next().await? {
            pass.context.scratch.claim(key_claims(pass, &page)).await?;
        }
    }
    let mut others = Others::new(pass).await?;
    while let Some(page) = others.next().await? {
        pass.context.scratch.claim(key_claims(pass, &page)).await?;
    }
    Ok(())
}

fn key_claims(pass: Pass, page: &[Entry]) -> Vec<(Claim, String)> {
    let mut claims = Vec::new();
    for entry in page.iter().filter(|entry| !entry.is_prunable()) {
        let keys = pass.evaluator().all_keys(entry);
        claims.extend(keys.iter().map(|key| (Claim::any_key(&key.digest), entry.id.clone())));
    }
    claims
}

/// Claims the personal numbers of every record that the job knows: in scope or not, present or gone.
async fn claim_numbers(pass: Pass<'_>) -> Result<(), Fault> {
    let mut pages = Pages::new(pass, Which::All);
    while let Some(page) = pages.next().await? {
        pass.context.scratch.claim(number_claims(pass, &page)).await?;
    }
    let mut others = Others::new(pass).await?;
    while let Some(page) = others.next().await? {
        pass.context.scratch.claim(number_claims(pass, &page)).await?;
    }
    Ok(())
}

fn number_claims(pass: Pass, page: &[Entry]) -> Vec<(Claim, String)> {
    let mut claims = Vec::new();
    for entry in page {
        for rule in pass.mapping().personal_numbers() {
            if let Some(number) = pass.evaluator().wanted_value(rule, entry) {
                claims.push((number_claim(rule, &number), entry.id.clone()));
            }
        }
    }
    claims
}

/// `claims` are those to look up beside the accounts' own ids and keys.
async fn competing_claims(pass: Pass<'_>, page: &[Match], mut claims: Vec<Claim>) -> Result<CompetingClaims, Fault> {
    let mut competing = CompetingClaims::default();
    for (account, owner) in load::owners_of(pass, page.iter().map(|found| &found.account)).await? {
        // An owner whose own link is in question keeps the account until that is cleared up.
        let is_link_sure = owner.link.as_ref().is_some_and(|link| !link.not_found);
        let entitled = if is_link_sure { pass.entitled(&owner) } else { Entitled::Unknown };
        let is_gone = matches!(owner.presence, Presence::Gone { .. });
        competing.owners.insert(account, LinkedOwner { id: owner.id, entitled, is_gone });
    }
    for Match { account, .. } in page {
        claims.extend(account.keys.values().map(|digest| Claim::any_key(digest)));
        claims.push(Claim::account(pass.kind(), &account.id));
    }
    let scratch = &pass.context.scratch;
    for claims in claims.chunks(PAGE) {
        competing.claimed.extend(scratch.claimed(claims.iter().cloned()).await?);
        competing.contested.extend(scratch.contested(claims.iter().cloned()).await?);
    }
    Ok(competing)
}

fn evidence(pass: Pass, Match { entry, account, .. }: &Match, competing: &CompetingClaims) -> Evidence {
    let evaluator = pass.evaluator();
    let is_inactive = is_inactive(pass.mapping(), &account.values);
    // Where accounts are not matched by it, a number may just be what an earlier tool wrote. It then counts only if it
    // is a known person's, if the account is disabled, or if the record has had an account with its own number.
    let is_evidence = |number: &OtherNumber| {
        pass.policy.is_matching(number.rule)
            || competing.claimed.contains(&number_claim(number.rule, number.value))
            || is_inactive
            || entry.may_have_account()
    };
    let other_number = other_numbers(&evaluator, entry, &account.values).into_iter().find(is_evidence);
    let keys = evaluator.all_keys(entry);
    let (common_keys, other_keys): (Vec<_>, Vec<_>) =
        account.keys.iter().partition(|(_, digest)| keys.iter().any(|key| key.digest == **digest));
    let sharers: Vec<_> =
        common_keys.iter().filter_map(|(_, digest)| competing.contested.get(&Claim::any_key(digest))).collect();
    let key_of_other_record = other_keys.iter().find(|(_, digest)| competing.claimed.contains(&Claim::any_key(digest)));
    let chosen_for = pass.policy.tie_breaks.iter().find(|own| own.target_id == account.id && own.id != entry.id);
    // Someone whom the source has is matched by their present values as anyone is. An old name needs more.
    let is_ordinary_match = entry.presence == Presence::Present && !common_keys.is_empty();
    Evidence {
        is_entitled: pass.entitled(entry) == Entitled::Yes,
        is_inactive,
        is_group: pass.kind() == Kind::Group,
        is_chosen: pass.policy.breaks_tie(&entry.id, &account.id),
        chosen_for: chosen_for.map(|own| own.id.clone()),
        linked_to: competing.owners.get(&account.id).cloned(),
        other_number: other_number.map(|number| number.rule.attribute.name.clone()),
        differs_from_former: !is_ordinary_match && differs_from_former(pass, entry, account),
        is_made_again: entry.link.is_some() && has_own_number(pass, entry, account),
        key_of_other_record: key_of_other_record.map(|(attribute, _)| (*attribute).clone()),
        has_own_key: sharers.len() < common_keys.len() || has_own_number(pass, entry, account),
        shared_with: sharers.first().map(|sharers| sharers.other_than(&entry.id).to_owned()),
        is_found_by_others: competing.contested.contains_key(&Claim::account(pass.kind(), &account.id)),
    }
}

/// Whether the account has the record's value in a personal number by which accounts are not matched.
pub fn has_own_number(pass: Pass, entry: &Entry, account: &ObservedAccount) -> bool {
    let is_own = |rule: &Rule| {
        let own = pass.evaluator().wanted_value(rule, entry).unwrap_or(entry.id.as_str().into());
        account.values.get(&rule.attribute.name).is_some_and(|actual| actual.same_as(&own))
    };
    pass.mapping().personal_numbers().filter(|rule| !pass.policy.is_matching(rule)).any(is_own)
}

/// Whether the account does not look like the one that the record has lost.
fn differs_from_former(pass: Pass, entry: &Entry, account: &ObservedAccount) -> bool {
    match (&entry.link, &entry.former) {
        (Some(link), _) => !likeness(&pass.evaluator(), entry, link, &account.values).could_be_made_again(),
        // Of that account only the name is known, so this one must have the record's id as a personal number.
        (None, Some(former)) if former.loss == LinkLoss::Unlinked && former.id.as_ref() != Some(&account.id) => {
            let mut numbers =
                pass.mapping().personal_numbers().filter_map(|rule| account.values.get(&rule.attribute.name));
            !numbers.any(|number| number.text() == entry.id)
        }
        _ => false,
    }
}
