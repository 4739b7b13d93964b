//! What the operator reports on a ProvisioningSource. Some of these types are stored too, so a field that is added
//! needs a default.

use jiff::Timestamp;
use k8s_openapi::apimachinery::pkg::apis::meta::v1::Condition;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::status::unobserved;
use super::{Annotations, Phase, Progress, Quarantine, Watermark};

/// What the source holds, and how reading it goes.
#[derive(Clone, Debug, Default, Deserialize, JsonSchema, PartialEq, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct SourceStatus {
    /// The `metadata.generation` that this status describes; -1 until the operator has seen the resource.
    #[serde(default = "unobserved")]
    pub observed_generation: i64,
    /// The source's state in one word.
    #[serde(default)]
    pub phase: Phase,
    /// The conditions Ready, Reconciling and Stalled, which follow kstatus, and Quarantined.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(extend("x-kubernetes-list-type" = "map", "x-kubernetes-list-map-keys" = ["type"]))]
    pub conditions: Vec<Condition>,
    /// How far the system had been read by the last read that finished.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub watermark: Option<Watermark>,
    /// Set while the system cannot be read. Its jobs then stop, and remove nobody.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub quarantine: Option<Quarantine>,
    /// What the source holds now.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub totals: Option<SourceTotals>,
    /// The attributes of people that are read: those that are shared, and those that some job's rules need.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub attributes: Vec<String>,
    /// How far the running read has come.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub progress: Option<Progress>,
    /// When the next read is due.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub next_read_at: Option<Timestamp>,
    /// The last read that finished.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub last_read: Option<ReadReport>,
    /// Problems that need attention although the source can be read.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub warnings: Vec<String>,
    #[serde(flatten)]
    pub handled: Annotations,
}

#[derive(Clone, Copy, Debug, Default, Deserialize, JsonSchema, PartialEq, Serialize)]
#[serde(default, rename_all = "camelCase")]
pub struct SourceTotals {
    /// People, disabled ones included.
    pub users: u64,
    /// People who are disabled.
    pub disabled_users: u64,
    /// People for whom `disabledWhen` or `pick` gives no answer. No job grants or removes their access.
    pub undecided_users: u64,
    /// Groups; 0 while no job needs them.
    pub groups: u64,
    /// The jobs that use the source.
    pub jobs: u64,
}

#[derive(Clone, Copy, Debug, Deserialize, JsonSchema, PartialEq, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct ReadReport {
    /// When the read began.
    pub started_at: Timestamp,
    /// When the read ended.
    pub finished_at: Timestamp,
    /// Records that were compared with the stored ones; 0 if the system had not changed.
    pub read: u64,
    /// Records that were new, different or gone.
    pub changed: u64,
}
