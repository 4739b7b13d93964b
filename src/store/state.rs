//! What is stored about a job as a whole. This is a stored format: add fields, never rename them.

use std::collections::BTreeMap;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::{Snapshot, Trust, UnmetNeeds, UnstoredAttributes, Version};
use crate::api::{Annotations, CycleReason, CycleReport, FailureSample, HeldRemovals, Quarantine, Totals, Watermark};
use crate::model::{Columns, Kind, Notations, Outage};

#[derive(Clone, Debug, Default, Deserialize, PartialEq, Serialize)]
#[serde(default, rename_all = "camelCase")]
pub struct JobState {
    /// Below `JobState::REVISION` until a cycle has checked what an earlier release left behind.
    pub revision: u32,
    /// The key under which hidden values are hashed.
    pub hash_key: String,
    /// A digest of the rules that the mirror was read for; empty before the first cycle.
    #[serde(rename = "rules")]
    pub rules_digest: String,
    /// A digest of the address of the target that the links point into.
    #[serde(rename = "target")]
    pub target_digest: String,
    /// The version of the rules that the last completed cycle ran with, dry runs included.
    #[serde(rename = "finished")]
    pub finished_rules: Option<String>,
    /// A keyed hash of the spec, Secrets and ConfigMaps that the last cycle ran with.
    #[serde(rename = "inputs")]
    pub inputs_hash: String,
    /// A keyed hash of the target's settings and credentials when they last passed a check.
    #[serde(rename = "connection")]
    pub connection_hash: String,
    /// What the target supports, kept so that a small cycle need not ask it again.
    #[serde(rename = "learnt")]
    pub target_features: Option<TargetFeatures>,
    pub trust: Trust,
    pub unstored: UnstoredAttributes,
    /// A cycle was asked for, or was cut short, so the next is due at once.
    pub cycle_owed: bool,
    /// Why an initial cycle is needed. It stays set until one has finished.
    pub initial: Option<CycleReason>,
    /// How far the source had been read by the last committed cycle.
    pub watermark: Option<Watermark>,
    /// The mirror has data from a read whose watermark was not committed, so the next read must be a full one.
    pub mirror_is_ahead: bool,
    /// The source had no users when it was last read.
    pub source_is_empty: bool,
    /// The last full read of the source had no groups.
    pub has_no_groups: bool,
    /// The id of each group that the rules name.
    #[serde(rename = "groupBindings")]
    pub group_ids: BTreeMap<String, String>,
    /// Optional columns that the source has had and must now keep, since losing one would change everyone.
    #[serde(rename = "vitalAttributes")]
    pub required_columns: Vec<String>,
    /// How the user columns that decide access are normally filled.
    pub columns: Columns,
    /// How the source writes the dates, numbers and ids of users.
    pub user_notations: Notations,
    pub group_notations: Notations,
    /// In the last full read, some user had several rows for `source.pick` to choose from.
    pub has_rows_to_pick: bool,
    /// The file of users ended with a line break when last read. If it stops doing so, it may have been cut short.
    pub source_ended_cleanly: bool,
    /// The same for the file of groups.
    pub groups_ended_cleanly: bool,
    /// The source's warnings about how it is read.
    pub source_notes: Vec<String>,
    /// Warnings about groups that the rules refer to by a name that they no longer have.
    #[serde(rename = "bindingWarnings")]
    pub group_name_warnings: Vec<String>,
    pub tie_break_warnings: Vec<String>,
    /// `unstored`, in words.
    pub unstored_warnings: Vec<String>,
    /// The start of the last verification, or else of the first cycle. The epoch makes the next cycle a verification.
    pub verified_at: Option<Timestamp>,
    /// The target asked for no requests before this time.
    pub throttled_until: Option<Timestamp>,
    /// When the next cycle is due, if the operator's budget cut the last one short.
    pub retry_at: Option<Timestamp>,
    pub quarantine: Option<Quarantine>,
    /// Why the rules did not fit the source in the last cycle.
    #[serde(rename = "misfit")]
    pub schema_mismatch: Option<String>,
    pub held: Option<HeldRemovals>,
    pub guard: GuardState,
    /// Counts the approvals used, so that none can be used twice.
    pub approvals: u64,
    pub requests: Requests,
    /// The values of the request annotations that have been acted on, so that each is acted on once.
    pub handled: Annotations,
    pub last_cycle: Option<CycleReport>,
    pub totals: Totals,
    pub failures: Vec<FailureSample>,
    /// The first lines of a dry run's plan.
    pub plan: Vec<String>,
    /// When the last cycle that ran to completion finished, even if some records failed in it.
    pub succeeded_at: Option<Timestamp>,
    /// For each notification channel, what it was last told.
    #[serde(rename = "announced")]
    pub notified: BTreeMap<String, Notified>,
    /// Of a job that uses a ProvisioningSource: the last version that it has merged into its mirror.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub merged_version: Option<Version>,
    /// Of such a job: the columns in which a blank is doubtful, for when it has a source of its own again.
    #[serde(skip_serializing_if = "Columns::is_empty")]
    pub source_columns: Columns,
    /// Of a ProvisioningSource that has been read.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub snapshot: Option<Snapshot>,
    /// Of a ProvisioningSource.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub unmet_needs: Vec<UnmetNeeds>,
    /// Of a ProvisioningSource: the latest `Subscription::read_requested_at` that a read has begun with.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub served_request: Option<Timestamp>,
}

/// The features that the target last reported. It is stored as an array of the two fields.
#[derive(Clone, Debug, Deserialize, PartialEq, Serialize)]
#[serde(from = "[String; 2]", into = "[String; 2]")]
pub struct TargetFeatures {
    /// From `Target::discovered_features`.
    pub features: String,
    /// A digest of the target's settings at the time of that report.
    pub settings_digest: String,
}

impl From<[String; 2]> for TargetFeatures {
    fn from([features, settings_digest]: [String; 2]) -> Self {
        Self { features, settings_digest }
    }
}

impl From<TargetFeatures> for [String; 2] {
    fn from(stored: TargetFeatures) -> Self {
        [stored.features, stored.settings_digest]
    }
}

/// The guard's recent history for each kind of removal that it counts.
#[derive(Clone, Debug, Default, Deserialize, PartialEq, Serialize)]
#[serde(default)]
pub struct GuardState {
    pub users: Window,
    pub groups: Window,
    pub memberships: Window,
}

/// The baselines of recent cycles, against which the guard counts removals.
#[derive(Clone, Debug, Default, Deserialize, PartialEq, Serialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Window {
    pub is_held: bool,
    /// Oldest first.
    pub baselines: Vec<Baseline>,
}

/// The number of active accounts or memberships at the start of a cycle, and the removals let through since.
#[derive(Clone, Copy, Debug, Default, Deserialize, PartialEq, Serialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Baseline {
    pub at: Timestamp,
    pub population: u64,
    /// Removals of those that were in `population`.
    pub removed: u64,
    /// All removals, including those of accounts that were linked after `at`.
    pub removed_in_all: u64,
    /// A cycle has passed the guard since this baseline was taken. Until then the baseline does not expire.
    pub is_judged: bool,
}

/// The quarantine and the hold that a channel was last notified of.
#[derive(Clone, Debug, Default, Deserialize, PartialEq, Serialize)]
#[serde(default)]
pub struct Notified {
    /// The reason for the quarantine.
    pub quarantine: Option<String>,
    /// The digest of the held removals.
    pub held: Option<String>,
}

/// What has been asked of the next cycle.
#[derive(Clone, Debug, Default, Deserialize, PartialEq, Serialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Requests {
    pub restart: Option<Restart>,
    pub verify: bool,
    /// The digest of the removals that may go ahead.
    pub approve: Option<String>,
}

#[derive(Clone, Copy, Debug, Deserialize, Eq, Ord, PartialEq, PartialOrd, Serialize)]
pub enum Restart {
    KeepLinks,
    DropLinks,
}

impl JobState {
    /// The `revision` of state that needs no check after an upgrade.
    pub const REVISION: u32 = 1;

    pub fn new() -> Self {
        Self { revision: Self::REVISION, hash_key: hex::encode(rand::random::<[u8; 32]>()), ..Self::default() }
    }

    /// Whether no cycle has yet checked what an earlier release may have left behind.
    pub fn is_from_earlier_release(&self) -> bool {
        self.revision < Self::REVISION
    }

    pub fn notations_mut(&mut self, kind: Kind) -> &mut Notations {
        if kind == Kind::User { &mut self.user_notations } else { &mut self.group_notations }
    }

    /// What is in doubt about how the source's values are to be read.
    pub fn notation_warnings(&self) -> impl Iterator<Item = &String> {
        [&self.user_notations, &self.group_notations]
            .into_iter()
            .flat_map(|own| own.warnings.values().flatten().chain(own.lost_zeros.values()))
    }

    /// Replaces one of the state's lists of warnings, and logs those that are new.
    pub fn replace_warnings(stored: &mut Vec<String>, warnings: Vec<String>) {
        warnings.iter().filter(|warning| !stored.contains(warning)).for_each(|warning| tracing::warn!("{warning}"));
        *stored = warnings;
    }

    fn is_quarantined_for(&self, reasons: &[Outage]) -> bool {
        self.quarantine.as_ref().is_some_and(|own| reasons.iter().any(|reason| own.reason == format!("{reason:?}")))
    }

    pub fn is_quarantined_for_source(&self) -> bool {
        self.is_quarantined_for(&[Outage::SourceCredentials, Outage::SourceUnreachable, Outage::SourceUnreadable])
    }

    /// Trying those again and again could lock the account.
    pub fn has_refused_source_credentials(&self) -> bool {
        self.is_quarantined_for(&[Outage::SourceCredentials])
    }

    /// Replaces what is asked of the next cycle, and makes that cycle due.
    pub fn ask(&mut self, requests: Requests) {
        self.requests = requests;
        self.cycle_owed = true;
    }
}
