//! ProvisioningJob.

use kube::CustomResource;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Assignments, JobStatus, NameRef, Notifications, Period, SourceSpec, TargetSpec, Threshold, is_default};

/// What to read, whom to provision, and where.
#[derive(Clone, CustomResource, Debug, Deserialize, JsonSchema, PartialEq, Serialize)]
#[kube(
    group = "rollcall.dev",
    version = "v1alpha1",
    kind = "ProvisioningJob",
    namespaced,
    shortname = "pj",
    category = "rollcall",
    status = "JobStatus",
    doc = "A ProvisioningJob keeps the accounts in one application in step with one source of people.",
    printcolumn(name = "Ready", type_ = "string", json_path = ".status.conditions[?(@.type==\"Ready\")].status"),
    printcolumn(name = "Phase", type_ = "string", json_path = ".status.phase"),
    printcolumn(name = "Users", type_ = "integer", json_path = ".status.totals.users"),
    printcolumn = r#"{"name":"Groups","type":"integer","priority":1,"jsonPath":".status.totals.groups"}"#,
    printcolumn(name = "Failing", type_ = "integer", json_path = ".status.totals.failing"),
    printcolumn(name = "Last Cycle", type_ = "date", json_path = ".status.lastCycle.finishedAt"),
    printcolumn(name = "Age", type_ = "date", json_path = ".metadata.creationTimestamp"),
    printcolumn(name = "Status", type_ = "string", json_path = ".status.conditions[?(@.type==\"Ready\")].message"),
    printcolumn = r#"{"name":"Next Cycle","type":"string","priority":1,"jsonPath":".status.nextCycleAt"}"#
)]
#[serde(deny_unknown_fields, rename_all = "camelCase")]
pub struct ProvisioningJobSpec {
    /// The time from the end of one cycle to the start of the next.
    #[serde(default = "default_interval")]
    #[schemars(extend("x-kubernetes-validations" = [{
        "rule": "duration(self) >= duration('1s')",
        "message": "must be 1s at the least",
    }]))]
    pub interval: Period,
    /// How often every linked account is read from the target, to find and undo changes that others made there.
    #[serde(default = "default_verify_interval")]
    #[schemars(extend("x-kubernetes-validations" = [{
        "rule": "duration(self) >= duration('1s')",
        "message": "must be 1s at the least",
    }]))]
    pub verify_interval: Period,
    /// Stops the running cycle and starts no other. A job that is resumed runs at once.
    #[serde(default)]
    pub suspend: bool,
    /// Plans every cycle and shows the result in `status.lastCycle` and `status.plan`, but writes nothing to the
    /// target.
    #[serde(default)]
    pub dry_run: bool,
    /// Where people are read from.
    pub source: SourceSpec,
    /// Where their accounts are kept.
    pub target: TargetSpec,
    /// Who is assigned to the application. Default: everyone in the source.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub assignments: Option<Assignments>,
    /// Who is provisioned, and with which attributes.
    #[serde(default)]
    pub users: ObjectRules,
    /// Which groups are provisioned, and how. `{}` provisions all of them, or all that are assigned. Default: no
    /// groups.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub groups: Option<GroupRules>,
    /// What happens to the accounts of people who leave.
    #[serde(default)]
    pub deprovisioning: Deprovisioning,
    /// Who is notified when a quarantine or a hold on removals starts or ends.
    #[serde(default, skip_serializing_if = "is_default")]
    pub notifications: Notifications,
}

pub(super) fn default_interval() -> Period {
    Period::seconds(5 * 60)
}

pub(super) fn default_verify_interval() -> Period {
    Period::seconds(24 * 3600)
}

/// serde cannot refuse unknown fields through `flatten`, so the shared ones are repeated by a macro.
macro_rules! object_rules {
    ($name:ident { $($more:tt)* }) => {
        #[derive(Clone, Debug, Deserialize, JsonSchema, PartialEq, Serialize)]
        #[serde(deny_unknown_fields, rename_all = "camelCase")]
        pub struct $name {
            /// The AttributeMapping to use. The sql and http targets need one. Default: the one that
            /// `rollcall defaults` prints.
            #[serde(skip_serializing_if = "Option::is_none")]
            pub mapping_ref: Option<NameRef>,
            /// The ScopingFilters to use. A record is in scope if it passes at least one. Default: all records are in
            /// scope.
            #[serde(default, skip_serializing_if = "Vec::is_empty")]
            #[schemars(length(max = 100))]
            pub filter_refs: Vec<NameRef>,
            /// What the job may do in the target. Disabling an account and changing a group's members count as Update.
            #[serde(default = "all_actions")]
            #[schemars(length(max = 3))]
            pub actions: Vec<TargetAction>,
            /// Resolves matching conflicts by hand. Each entry links a record to an account; if that is not possible,
            /// the job's status says why.
            #[serde(default, skip_serializing_if = "Vec::is_empty")]
            pub tie_breaks: Vec<TieBreak>,
            $($more)*
        }
    };
}

object_rules!(ObjectRules {});

object_rules!(GroupRules {
    /// What happens to members that someone else added in the target: Additive leaves them, and Exact removes them,
    /// subject to `deprovisioning.threshold`.
    #[serde(default)]
    pub membership: GroupMembership,
    /// Makes the users of nested groups direct members of the outer group. A group is never sent as a member. Default:
    /// `assignments.nested`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub nested: Option<bool>,
    /// What happens to a group that is no longer in scope. Disable removes its members. Default:
    /// `deprovisioning.outOfScope`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub out_of_scope: Option<Removal>,
});

fn all_actions() -> Vec<TargetAction> {
    vec![TargetAction::Create, TargetAction::Update, TargetAction::Delete]
}

impl Default for ObjectRules {
    fn default() -> Self {
        Self { mapping_ref: None, filter_refs: Vec::new(), actions: all_actions(), tie_breaks: Vec::new() }
    }
}

impl ProvisioningJobSpec {
    /// Those for users, and those for groups if they are provisioned.
    pub fn all_rules(&self) -> Vec<ObjectRules> {
        [self.users.clone()].into_iter().chain(self.group_rules()).collect()
    }

    /// The fields that groups share with users.
    pub fn group_rules(&self) -> Option<ObjectRules> {
        let GroupRules { mapping_ref, filter_refs, actions, tie_breaks, .. } = self.groups.clone()?;
        Some(ObjectRules { mapping_ref, filter_refs, actions, tie_breaks })
    }
}

#[derive(Clone, Debug, Deserialize, JsonSchema, PartialEq, Serialize)]
#[serde(deny_unknown_fields, rename_all = "camelCase")]
pub struct TieBreak {
    /// The record's id in the source.
    pub id: String,
    /// The account's id in the target.
    pub target_id: String,
}

#[derive(Clone, Copy, Debug, Default, Deserialize, JsonSchema, PartialEq, Serialize)]
pub enum GroupMembership {
    #[default]
    Additive,
    Exact,
}

#[derive(Clone, Copy, Debug, Deserialize, JsonSchema, PartialEq, Serialize)]
pub enum TargetAction {
    Create,
    Update,
    Delete,
}

#[derive(Clone, Debug, Deserialize, JsonSchema, PartialEq, Serialize)]
#[serde(default, deny_unknown_fields, rename_all = "camelCase")]
pub struct Deprovisioning {
    /// What happens to the account of someone who is no longer assigned or in scope.
    pub out_of_scope: Removal,
    /// What happens to the account of someone who is disabled in the source.
    pub disabled: Removal,
    /// What happens to the account of someone who is deleted from the source, or has been missing from it for
    /// `deleteAfter`.
    pub deleted: Removal,
    /// How long someone must be missing from the source to count as deleted. Until then their account is disabled,
    /// unless `disabled` and `deleted` are both Ignore.
    pub delete_after: Period,
    /// If more accounts than this would be disabled or deleted within `window`, the removals wait for approval. A
    /// count, or a percentage of the accounts that were active before. A percentage applies only to more than five
    /// removals within the window. If the source has no people at all, removals are always held.
    pub threshold: Threshold,
    /// The time over which removals are counted against the threshold; 0s counts each cycle alone.
    /// Default: 5m in the operator, and 0s for a command that is run with -f.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub window: Option<Period>,
}

impl Deprovisioning {
    /// For a record that has vanished, until it counts as deleted.
    pub fn while_missing(&self) -> Removal {
        let is_ignored = self.delete_after.0.is_zero() || self.disabled.max(self.deleted) == Removal::Ignore;
        if is_ignored { Removal::Ignore } else { Removal::Disable }
    }
}

impl Default for Deprovisioning {
    fn default() -> Self {
        Self {
            out_of_scope: Removal::Disable,
            disabled: Removal::Disable,
            deleted: Removal::Delete,
            delete_after: Period::seconds(720 * 3600),
            threshold: Threshold::Percent(20),
            window: None,
        }
    }
}

// In order of severity: where two causes apply, the greater wins.
#[derive(Clone, Copy, Debug, Deserialize, Eq, JsonSchema, Ord, PartialEq, PartialOrd, Serialize)]
pub enum Removal {
    Ignore,
    Disable,
    Delete,
}
