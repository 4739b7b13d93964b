//! Where a job reads people from: a system of its own, or a ProvisioningSource that several jobs share.

use kube::CustomResource;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::job::{default_interval, default_verify_interval};
use super::system_names::SystemNames;
use super::systems::{self, source_systems};
use super::{Dates, Numbers, Period, Pick, SourceStatus, is_default};

/// serde cannot refuse unknown fields through `flatten`, so the fields that a job's `source` has in common with a
/// ProvisioningSource are repeated by a macro.
macro_rules! with_source_fields {
    (
        $(#[$attribute:meta])* $name:ident { $($own:tt)* }
        $($(#[$description:meta])* $system:ident: $config:ident,)*
    ) => {
        $(#[$attribute])*
        #[serde(deny_unknown_fields, rename_all = "camelCase")]
        pub struct $name {
            $($own)*
            $(
                $(#[$description])*
                #[serde(skip_serializing_if = "Option::is_none")]
                pub $system: Option<systems::$config>,
            )*
            /// An expression that is true for a person who is disabled in the source.
            /// Default: the system's own flag; in a file, the column `accountEnabled` is false.
            #[serde(skip_serializing_if = "Option::is_none")]
            #[schemars(length(min = 1, max = 10000))]
            pub disabled_when: Option<String>,
            /// Which row stands for an id that is on several rows of a file, a query or a report. Default: none, and the
            /// record fails if they differ.
            #[serde(skip_serializing_if = "Option::is_none")]
            pub pick: Option<Pick>,
            /// How the source writes dates.
            #[serde(default, skip_serializing_if = "is_default")]
            pub dates: Dates,
            /// How the source writes numbers.
            #[serde(default, skip_serializing_if = "is_default")]
            pub numbers: Numbers,
            /// The domain that `DefaultDomain()` returns in an expression.
            #[serde(skip_serializing_if = "Option::is_none")]
            pub default_domain: Option<String>,
        }
    };
}

macro_rules! define_source_specs {
    ($($(#[$description:meta])* $system:ident: $config:ident,)*) => {
        pub const SOURCE_SYSTEMS: SystemNames = SystemNames { side: "source", fields: &[$(stringify!($system)),*] };
        /// What a job's `source` must name one of.
        pub const JOB_SOURCES: SystemNames = SystemNames { side: "source", fields: &[$(stringify!($system),)* "ref"] };

        with_source_fields! {
            #[derive(Clone, Debug, Default, Deserialize, JsonSchema, PartialEq, Serialize)]
            #[schemars(extend("x-kubernetes-validations" = [JOB_SOURCES.exactly_one_rule()]))]
            SourceSpec {
                /// A ProvisioningSource, in place of a system of the job's own. Of the other fields here, only
                /// `defaultDomain` goes with it.
                #[serde(rename = "ref", skip_serializing_if = "Option::is_none")]
                pub reference: Option<SourceRef>,
            }
            $($(#[$description])* $system: $config,)*
        }

        with_source_fields! {
            /// What to read, and who may use it.
            #[derive(Clone, CustomResource, Debug, Deserialize, JsonSchema, PartialEq, Serialize)]
            #[kube(
                group = "rollcall.dev",
                version = "v1alpha1",
                kind = "ProvisioningSource",
                namespaced,
                shortname = "psrc",
                category = "rollcall",
                status = "SourceStatus",
                doc = "A ProvisioningSource is read and stored once for all the ProvisioningJobs that refer to it.",
                printcolumn(name = "Ready", type_ = "string", json_path = ".status.conditions[?(@.type==\"Ready\")].status"),
                printcolumn(name = "Phase", type_ = "string", json_path = ".status.phase"),
                printcolumn(name = "Users", type_ = "integer", json_path = ".status.totals.users"),
                printcolumn = r#"{"name":"Groups","type":"integer","priority":1,"jsonPath":".status.totals.groups"}"#,
                printcolumn(name = "Jobs", type_ = "integer", json_path = ".status.totals.jobs"),
                printcolumn(name = "Last Read", type_ = "date", json_path = ".status.lastRead.finishedAt"),
                printcolumn(name = "Age", type_ = "date", json_path = ".metadata.creationTimestamp"),
                printcolumn(name = "Status", type_ = "string", json_path = ".status.conditions[?(@.type==\"Ready\")].message")
            )]
            #[schemars(extend("x-kubernetes-validations" = [SOURCE_SYSTEMS.exactly_one_rule()]))]
            ProvisioningSourceSpec {
                /// The time from the end of one read to the start of the next. A system that announces its changes is
                /// also read at each of those.
                #[serde(default = "default_interval")]
                #[schemars(extend("x-kubernetes-validations" = [{
                    "rule": "duration(self) >= duration('1s')",
                    "message": "must be 1s at the least",
                }]))]
                pub interval: Period,
                /// How often everything is read again, in case the system's feed of changes has missed something.
                #[serde(default = "default_verify_interval")]
                #[schemars(extend("x-kubernetes-validations" = [{
                    "rule": "duration(self) >= duration('1s')",
                    "message": "must be 1s at the least",
                }]))]
                pub verify_interval: Period,
                /// Lets jobs of other namespaces use the source. Default: only the jobs of its own namespace.
                #[serde(skip_serializing_if = "Option::is_none")]
                pub share: Option<Share>,
            }
            $($(#[$description])* $system: $config,)*
        }

        impl ProvisioningSourceSpec {
            /// The fields that it has in common with a job's `source`.
            pub fn settings(&self) -> SourceSpec {
                let Self { $($system,)* disabled_when, pick, dates, numbers, default_domain, .. } = self.clone();
                SourceSpec { reference: None, $($system,)* disabled_when, pick, dates, numbers, default_domain }
            }
        }
    };
}

source_systems!(define_source_specs);

#[derive(Clone, Debug, Deserialize, JsonSchema, PartialEq, Serialize)]
#[serde(deny_unknown_fields)]
pub struct SourceRef {
    /// The name of the ProvisioningSource.
    #[schemars(length(min = 1, max = 253))]
    pub name: String,
    /// Its namespace, which must share it with the job's. Default: the job's own.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1, max = 63))]
    pub namespace: Option<String>,
}

#[derive(Clone, Debug, Deserialize, JsonSchema, PartialEq, Serialize)]
#[serde(deny_unknown_fields, rename_all = "camelCase")]
pub struct Share {
    /// The namespaces whose jobs may refer to the source.
    #[schemars(length(max = 1000))]
    pub namespaces: Vec<String>,
    /// All that those jobs can read of a person, besides the id and whether the person is disabled. `memberOf` shares
    /// the groups, with their names and members.
    #[schemars(length(max = 500))]
    pub attributes: Vec<String>,
    /// What else they can read of a group, if `memberOf` is shared.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(length(max = 500))]
    pub group_attributes: Vec<String>,
}
