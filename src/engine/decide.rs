//! Decides what one record needs, from the mirror, the link, the rules and the time. Pure.

use jiff::Timestamp;

use super::known::Hasher;
use super::policy::Policy;
use super::schedule::after;
use crate::api::{Deprovisioning, ProvisioningJobSpec, Removal, TargetAction};
use crate::model::text::listed;
use crate::model::{Change, Digest, Failure, FailureReason, Kind, Value};
use crate::rules::{Rule, Subject, Wanted};
use crate::store::{Entry, MatchKey, Presence, Referent};

pub struct Planner<'a> {
    pub policy: &'a Policy,
    pub spec: &'a ProvisioningJobSpec,
    pub hasher: &'a Hasher,
    pub now: Timestamp,
}

#[derive(Debug)]
pub struct Decision {
    pub need: Need,
    pub reason: String,
    /// In scope and enabled.
    pub is_entitled: bool,
}

#[derive(Debug)]
pub enum Need {
    /// The rules leave it alone.
    Nothing,
    /// It has no link. An existing account would be found by these keys, in order of precedence.
    Search(Vec<MatchKey>),
    /// Each of the `choices` is a change's index, with the values of which it takes the first free one.
    Create {
        changes: Vec<Change>,
        keys: Vec<MatchKey>,
        choices: Vec<(usize, Vec<Value>)>,
    },
    /// With no changes, the account is already right.
    Update {
        changes: Vec<Change>,
        soft_deleted: bool,
        takes_access: bool,
    },
    Delete,
}

impl Need {
    /// What the guard counts.
    pub fn is_removal(&self) -> bool {
        matches!(self, Self::Delete | Self::Update { takes_access: true, .. })
    }

    pub fn changes(&self) -> &[Change] {
        match self {
            Self::Create { changes, .. } | Self::Update { changes, .. } => changes,
            _ => &[],
        }
    }
}

enum Fate {
    Entitled,
    /// With `adopt`, an account that exists but has no link is to be found and removed too.
    Removed {
        removal: Removal,
        why: &'static str,
        adopt: bool,
    },
}

pub fn keys_digest(keys: &[MatchKey]) -> String {
    Digest::of(keys.iter().map(|key| key.digest.as_str()).collect::<String>())
}

pub fn rule_failed(why: String) -> Failure {
    FailureReason::RuleFailed.because(why)
}

pub fn nothing(reason: impl Into<String>) -> (Need, String) {
    (Need::Nothing, reason.into())
}

pub const IGNORED: &str = "the mapping gives IgnoreObjectFlow";

impl Planner<'_> {
    /// `searched` says that the target has just been found to have no account for the record.
    pub fn decide(&self, entry: &Entry, searched: bool) -> Result<Decision, Failure> {
        let subject = self.subject(entry);
        let fate = match &entry.presence {
            Presence::Present => self.fate_of_present(&subject)?,
            Presence::Gone { since, purged } => self.fate_of_gone(*since, *purged),
            Presence::Unsound(failure) => return Err(failure.clone()),
            Presence::Unsure { row } => {
                let reason = format!(
                    "missing from the source, but row {row} has no id and may be the same {}",
                    self.policy.kind
                );
                return Ok(Decision { need: Need::Nothing, reason, is_entitled: false });
            }
        };
        let is_entitled = matches!(fate, Fate::Entitled);
        let (need, reason) = match (fate, &entry.link) {
            (Fate::Entitled, None) => self.provide(entry, &subject, searched)?,
            (Fate::Entitled, Some(link)) => self.update(entry, link, &subject, "")?,
            (Fate::Removed { removal, why, adopt }, link) => match (self.permitted(removal), link) {
                (Removal::Ignore, _) => nothing(format!("{why}, and left as it is")),
                (Removal::Delete, Some(_)) => (Need::Delete, why.into()),
                (Removal::Disable, Some(link)) => {
                    // The time stands still, so that a date in a disabled account's name is set once.
                    let now = link.disabled_at.unwrap_or(self.now);
                    self.update(entry, link, &Subject { soft_deleted: true, now, ..subject }, why)?
                }
                (_, None) => match self.keys(&subject).unwrap_or_default() {
                    keys if adopt && !searched && is_new_search(entry, &keys) => (Need::Search(keys), why.into()),
                    _ => nothing(why),
                },
            },
        };
        Ok(Decision { need, reason, is_entitled })
    }

    /// For a record that `decide` has said to search for: its keys, and whether it is entitled.
    pub fn sought(&self, entry: &Entry) -> Option<(Vec<MatchKey>, bool)> {
        let subject = self.subject(entry);
        let fate = self.fate_of_present(&subject).ok().filter(|_| entry.link.is_none())?;
        Some((self.keys(&subject).ok().filter(|keys| !keys.is_empty())?, matches!(fate, Fate::Entitled)))
    }

    pub fn subject<'a>(&'a self, entry: &'a Entry) -> Subject<'a> {
        Subject {
            id: &entry.id,
            attributes: &entry.attributes,
            soft_deleted: false,
            now: self.now,
            default_domain: self.spec.source.default_domain.as_deref(),
        }
    }

    /// When time alone changes what a settled entry needs.
    pub fn wake(&self, entry: &Entry) -> Option<Timestamp> {
        let Presence::Gone { since, purged: false } = entry.presence else { return None };
        Some(after(since, self.spec.deprovisioning.delete_after.0)).filter(|time| *time > self.now)
    }

    /// The source ids of the users that the record's references name.
    pub fn refers_to(&self, entry: &Entry) -> Vec<String> {
        let (subject, rules) = (self.subject(entry), self.policy.mapping.rules.iter().filter(|rule| rule.is_reference));
        let ids = |rule: &Rule| match rule.wanted(&subject) {
            Ok(Wanted::Value(ids)) => ids.items().iter().map(|id| id.text().into_owned()).collect(),
            _ => Vec::new(),
        };
        rules.flat_map(ids).collect()
    }

    /// What an assignment may call the record: its account's name.
    pub fn names(&self, entry: &Entry) -> Vec<String> {
        let mapping = &self.policy.mapping;
        let named = self.policy.abilities.names.iter().find_map(|name| mapping.rule(name));
        let Some(rule) = named.or(mapping.matching().next()) else { return Vec::new() };
        let name = match (rule.wanted(&self.subject(entry)), &entry.link) {
            (Ok(Wanted::Value(name)), _) => name,
            (_, Some(link)) => link.value(rule).clone(),
            _ => Value::Null,
        };
        name.items().iter().map(|name| name.text().into_owned()).collect()
    }

    /// Every key that the source gives for the record, whatever its standing.
    pub fn all_keys(&self, entry: &Entry) -> Vec<MatchKey> {
        let keys = |attributes| self.keys(&Subject { attributes, ..self.subject(entry) }).unwrap_or_default();
        entry.rows.iter().chain([&entry.attributes]).flat_map(keys).collect()
    }

    /// The first matching value that may be shown.
    pub fn name(&self, entry: &Entry) -> Option<String> {
        let subject = self.subject(entry);
        self.policy.mapping.matching().filter(|rule| !rule.hidden).find_map(|rule| {
            let value = match (entry.link.as_ref().map(|link| link.value(rule)), rule.wanted(&subject)) {
                (Some(known), _) if !known.is_empty() => known.clone(),
                (_, Ok(Wanted::Value(value))) => value,
                _ => Value::Null,
            };
            (!value.is_empty()).then(|| value.text().into_owned())
        })
    }

    fn fate_of_present(&self, subject: &Subject) -> Result<Fate, Failure> {
        let standing = self.policy.scope.standing(subject).map_err(rule_failed)?;
        let causes = [
            (!standing.in_scope).then_some((
                self.policy.out_of_scope,
                match subject.is_assigned() {
                    _ if self.policy.scope.keeps_out_as_external(subject) => "an external user",
                    true => "out of scope",
                    false => "not assigned",
                },
            )),
            standing.disabled.then_some((self.spec.deprovisioning.disabled, "disabled in the source")),
        ];
        Ok(match causes.into_iter().flatten().max_by_key(|(removal, _)| *removal) {
            Some((removal, why)) => {
                Fate::Removed { removal, why, adopt: standing.in_scope && self.policy.kind == Kind::User }
            }
            None => Fate::Entitled,
        })
    }

    fn fate_of_gone(&self, since: Timestamp, is_purged: bool) -> Fate {
        let Deprovisioning { deleted, delete_after, .. } = self.spec.deprovisioning;
        let meanwhile = self.spec.deprovisioning.while_missing();
        let (removal, why) = match is_purged || self.now >= after(since, delete_after.0) {
            true => (deleted.max(meanwhile), "deleted from the source"),
            false => (meanwhile, "missing from the source"),
        };
        Fate::Removed { removal, why, adopt: false }
    }

    /// Someone who may not be deleted is at least disabled, and the other way round where the target cannot disable.
    fn permitted(&self, removal: Removal) -> Removal {
        match removal {
            Removal::Delete if self.policy.allows(TargetAction::Delete) => Removal::Delete,
            Removal::Disable if self.policy.abilities.cannot_disable => self.permitted(Removal::Delete),
            _ if self.policy.abilities.cannot_disable => Removal::Ignore,
            Removal::Delete | Removal::Disable if self.policy.allows(TargetAction::Update) => Removal::Disable,
            _ => Removal::Ignore,
        }
    }

    fn keys(&self, subject: &Subject) -> Result<Vec<MatchKey>, Failure> {
        let mut keys = Vec::new();
        for rule in self.policy.mapping.matching() {
            match rule.wanted(subject).map_err(rule_failed)? {
                Wanted::Value(value) if !value.is_empty() => keys.push(self.hasher.key(rule, &value)),
                _ => {}
            }
        }
        Ok(keys)
    }

    fn provide(&self, entry: &Entry, subject: &Subject, searched: bool) -> Result<(Need, String), Failure> {
        let rules = &self.policy.mapping.rules;
        let all: Vec<_> = rules.iter().map(|rule| wanted(rule, subject, entry)).collect();
        if all.contains(&Ok(Wanted::ObjectUntouched)) {
            return Ok(nothing(IGNORED));
        }
        let (mut changes, mut choices) = (Vec::new(), Vec::new());
        for (rule, wanted) in rules.iter().zip(all) {
            let is_random = matches!(wanted, Ok(Wanted::Random(_)));
            let new = match wanted.map_err(rule_failed)? {
                Wanted::FirstFree(candidates) => {
                    choices.push((changes.len(), candidates));
                    Value::Null
                }
                Wanted::Value(Value::Null) | Wanted::Fill => rule.default.clone(),
                Wanted::Value(value) | Wanted::Random(value) => value,
                Wanted::Untouched | Wanted::ObjectUntouched => Value::Null,
            };
            changes.push(Change { attribute: rule.attribute.name.clone(), old: Value::Null, new, is_random });
        }
        let keys = self.keys(subject)?;
        if keys.is_empty() {
            let names = listed(self.policy.mapping.matching().map(|rule| &rule.attribute.name), 5);
            return Err(FailureReason::NoMatchingValue
                .because(format!("has no value for {names}, by which its account is found")));
        }
        let may_create = self.policy.allows(TargetAction::Create);
        Ok(if !searched && (may_create || is_new_search(entry, &keys)) {
            (Need::Search(keys), String::new())
        } else if may_create {
            (Need::Create { changes, keys, choices }, String::new())
        } else {
            nothing("has no account, and Create is not among the actions")
        })
    }
}

/// A record that gets no account is looked for once, not at each of its changes.
fn is_new_search(entry: &Entry, keys: &[MatchKey]) -> bool {
    !keys.is_empty() && entry.unmatched != Some(keys_digest(keys))
}

/// What the rule asks for, with references turned into the ids of accounts. Someone who has no
/// account cannot be referred to, and one that may be on its way is waited for.
pub fn wanted(rule: &Rule, subject: &Subject, entry: &Entry) -> Result<Wanted, String> {
    let ids = match rule.wanted(subject)? {
        Wanted::Value(ids) if rule.is_reference => ids,
        other => return Ok(other),
    };
    let mut accounts = Vec::new();
    for id in ids.items() {
        match entry.referents.get(id.text().as_ref()) {
            Some(Referent::Account(account)) => accounts.push(account.as_str().into()),
            Some(Referent::Pending) => return Ok(Wanted::Untouched),
            Some(Referent::Nobody) | None => {}
        }
    }
    Ok(Wanted::Value(if matches!(ids, Value::List(_)) && !accounts.is_empty() {
        Value::List(accounts)
    } else {
        accounts.pop().unwrap_or_default()
    }))
}
