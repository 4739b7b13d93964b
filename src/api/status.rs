//! What the operator reports on each resource. Some of these types are stored too, so a field
//! that is added needs a default.

use jiff::Timestamp;
use k8s_openapi::apimachinery::pkg::apis::meta::v1::Condition;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::is_default;

/// Whether the resource is valid.
#[derive(Clone, Debug, Deserialize, JsonSchema, PartialEq, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct RuleStatus {
    /// The `metadata.generation` that this status describes; -1 until the operator has seen the resource.
    #[serde(default = "unobserved")]
    pub observed_generation: i64,
    /// Ready is true if the resource is valid. Stalled is true while it has a mistake.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(extend("x-kubernetes-list-type" = "map", "x-kubernetes-list-map-keys" = ["type"]))]
    pub conditions: Vec<Condition>,
}

pub(super) fn unobserved() -> i64 {
    -1
}

/// What the job has done and is doing.
#[derive(Clone, Debug, Default, Deserialize, JsonSchema, PartialEq, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct JobStatus {
    /// The `metadata.generation` that this status describes; -1 until the operator has seen the resource.
    #[serde(default = "unobserved")]
    pub observed_generation: i64,
    /// The job's state in one word.
    #[serde(default)]
    pub phase: Phase,
    /// The conditions Ready, Reconciling and Stalled, which follow kstatus, and Syncing, Quarantined and RemovalsHeld.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(extend("x-kubernetes-list-type" = "map", "x-kubernetes-list-map-keys" = ["type"]))]
    pub conditions: Vec<Condition>,
    /// How far the source had been read by the last cycle that finished.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub watermark: Option<Watermark>,
    /// Set while the source or the target fails as a whole.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub quarantine: Option<Quarantine>,
    /// What the job manages now.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub totals: Option<Totals>,
    /// Removals that wait for approval.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub held_removals: Option<HeldRemovals>,
    /// Up to ten of the records that are failing.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub failures: Vec<FailureSample>,
    /// How far the running cycle has come.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub progress: Option<Progress>,
    /// When the next cycle is due.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub next_cycle_at: Option<Timestamp>,
    /// The cycle that ended last.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub last_cycle: Option<CycleReport>,
    /// With dryRun: the first twenty writes that the last cycle would have made.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub plan: Vec<String>,
    /// Problems that need attention although no record fails, such as a `tieBreaks` entry that cannot be applied.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub warnings: Vec<String>,
    #[serde(flatten)]
    pub handled: Annotations,
}

/// The values of the annotations that ask for something once.
#[derive(Clone, Debug, Default, Deserialize, JsonSchema, PartialEq, Serialize)]
pub struct Annotations {
    /// The last `rollcall.dev/requestedAt` that was acted on.
    #[serde(rename = "lastHandledRequestedAt", skip_serializing_if = "Option::is_none")]
    pub requested_at: Option<String>,
    /// The last `rollcall.dev/restartAt` that was acted on.
    #[serde(rename = "lastHandledRestartAt", skip_serializing_if = "Option::is_none")]
    pub restart_at: Option<String>,
    /// The last `rollcall.dev/verifyAt` that was acted on.
    #[serde(rename = "lastHandledVerifyAt", skip_serializing_if = "Option::is_none")]
    pub verify_at: Option<String>,
    /// The last `rollcall.dev/approveRemovals` that was acted on.
    #[serde(rename = "lastHandledApproveRemovals", skip_serializing_if = "Option::is_none")]
    pub approve_removals: Option<String>,
}

#[derive(Clone, Copy, Debug, Default, Deserialize, JsonSchema, PartialEq, Serialize)]
pub enum Phase {
    #[default]
    Pending,
    Syncing,
    Idle,
    Suspended,
    Quarantined,
    Disabled,
    Invalid,
}

#[derive(Clone, Debug, Deserialize, JsonSchema, PartialEq, Serialize)]
pub struct Watermark {
    /// Identifies the version of the source that was read; for a file, the digest of its content.
    pub value: String,
    /// When the read that gave this value began.
    pub time: Timestamp,
}

#[derive(Clone, Debug, Deserialize, JsonSchema, PartialEq, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Quarantine {
    /// The kind of fault, in one word.
    pub reason: String,
    /// What went wrong.
    pub message: String,
    /// When the quarantine began.
    pub since: Timestamp,
    /// When the job tries again. Absent once the job is Disabled.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub next_attempt: Option<Timestamp>,
    /// How many cycles in a row have failed.
    pub attempts: u32,
}

#[derive(Clone, Copy, Debug, Default, Deserialize, JsonSchema, PartialEq, Serialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Totals {
    /// Accounts that are linked to a person, disabled ones included.
    pub users: u64,
    /// Linked accounts that are active.
    pub active_users: u64,
    /// Groups that are linked.
    pub groups: u64,
    /// Records whose last attempt failed.
    pub failing: u64,
    /// Accounts that the last verification found and that this job does not manage.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub unmanaged_users: Option<u64>,
    /// Groups that the last verification found and that this job does not manage.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub unmanaged_groups: Option<u64>,
}

#[derive(Clone, Debug, Deserialize, JsonSchema, PartialEq, Serialize)]
pub struct HeldRemovals {
    /// How many removals are held.
    pub count: u64,
    /// Identifies exactly this set of removals. To approve them, set the annotation `rollcall.dev/approveRemovals` to
    /// it.
    pub digest: String,
    /// Up to ten of the held removals.
    pub sample: Vec<String>,
    /// Why they are held.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub causes: Vec<String>,
}

#[derive(Clone, Debug, Deserialize, JsonSchema, PartialEq, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct FailureSample {
    /// User or Group.
    pub kind: String,
    /// The record's id in the source.
    pub id: String,
    /// The kind of fault, in one word.
    pub reason: String,
    /// What went wrong.
    pub message: String,
    /// How many attempts in a row have failed.
    pub attempts: u32,
    /// The record is tried in the first cycle after this time, or as soon as it changes.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub next_attempt: Option<Timestamp>,
}

#[derive(Clone, Debug, Default, Deserialize, JsonSchema, PartialEq, Serialize)]
pub struct Progress {
    /// What the cycle is doing.
    pub step: String,
    /// Records finished in this step.
    pub done: u64,
    /// Records in this step, where that is known.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub total: Option<u64>,
}

#[derive(Clone, Debug, Deserialize, JsonSchema, PartialEq, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct CycleReport {
    /// Initial looks at everyone, and Incremental at what changed. Verify also reads every linked account from the
    /// target.
    pub kind: CycleKind,
    /// Why the cycle ran.
    pub reason: CycleReason,
    /// How the cycle ended. PartiallySucceeded means that records are failing or removals are held.
    pub result: CycleResult,
    /// Why the cycle did not finish.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub message: Option<String>,
    /// True if nothing was written, and the counts say what would have been done.
    #[serde(default, skip_serializing_if = "is_default")]
    pub dry_run: bool,
    /// When the cycle began.
    pub started_at: Timestamp,
    /// When the cycle ended.
    pub finished_at: Timestamp,
    /// What happened to users.
    #[serde(default)]
    pub users: Counts,
    /// What happened to groups.
    #[serde(default)]
    pub groups: Counts,
    /// What happened to memberships.
    #[serde(default)]
    pub memberships: MembershipCounts,
}

#[derive(Clone, Copy, Debug, Deserialize, JsonSchema, PartialEq, Serialize)]
pub enum CycleKind {
    Initial,
    Incremental,
    Verify,
}

#[derive(Clone, Copy, Debug, Default, Deserialize, JsonSchema, PartialEq, Serialize)]
pub enum CycleReason {
    FirstCycle,
    RulesChanged,
    TargetChanged,
    Restarted,
    Requested,
    InputChanged,
    #[default]
    Scheduled,
}

#[derive(Clone, Copy, Debug, Deserialize, JsonSchema, PartialEq, Serialize)]
pub enum CycleResult {
    Succeeded,
    PartiallySucceeded,
    Interrupted,
    Failed,
}

#[derive(Clone, Copy, Debug, Default, Deserialize, JsonSchema, PartialEq, Serialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Counts {
    /// Records read from the source; 0 if it had not changed.
    pub read: u64,
    /// Records that the cycle looked at and found in scope and enabled.
    pub in_scope: u64,
    /// Created in the target.
    pub created: u64,
    /// Changed in the target, or enabled again.
    pub updated: u64,
    /// Disabled in the target.
    pub disabled: u64,
    /// Deleted from the target.
    pub deleted: u64,
    /// Already up to date in the target.
    pub unchanged: u64,
    /// Left alone because of the rules, such as someone who is out of scope.
    pub skipped: u64,
    /// Failed in this cycle.
    pub failed: u64,
    /// Removals that wait for approval.
    pub held: u64,
}

#[derive(Clone, Copy, Debug, Default, Deserialize, JsonSchema, PartialEq, Serialize)]
#[serde(default)]
pub struct MembershipCounts {
    /// Members added.
    pub added: u64,
    /// Members removed.
    pub removed: u64,
    /// Additions and removals that failed.
    pub failed: u64,
    /// Removals that wait for approval.
    pub held: u64,
}
