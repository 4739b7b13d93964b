//! Whether a record should have an active account.

use std::collections::BTreeSet;
use std::sync::LazyLock;

use super::blanks::UnknownBlanks;
use super::condition::Condition;
use super::{Filter, Finding, Reads, Subject};
use crate::expression::{Budget, Context};
use crate::model::{ACCOUNT_ENABLED, DISABLED_IN_SOURCE, FieldPath, Problems, Value};

/// Attributes, each with the text in it that marks an external user. Any one is enough, since an external user can be
/// renamed or made a member.
const EXTERNAL_SIGNS: [(&str, &str); 3] =
    [("originalUserPrincipalName", "#EXT#"), ("creationType", "Invitation"), ("userType", "Guest")];

#[derive(Debug)]
pub struct Scope {
    /// A record must pass at least one of these. If there are none, every record passes.
    pub filters: Vec<Filter>,
    disabled: DisabledTest,
    /// Keeps one tenant's guests out of another. It also stops two jobs from copying each other's users back and forth.
    pub excludes_external: bool,
    /// The test for being disabled, as text for `explain`.
    wording: String,
}

/// What tells who is disabled.
#[derive(Debug)]
enum DisabledTest {
    /// `accountEnabled` is false.
    Flag,
    When(FieldPath, Condition),
    /// A ProvisioningSource has made its own test, and gives the answer.
    SharedSource,
}

/// Whether a record is in scope, and whether it is disabled. An error says why the answer is unknown.
#[derive(Clone, Debug, PartialEq)]
pub struct ScopeResult {
    pub in_scope: Result<bool, String>,
    /// Disabled in the source.
    pub disabled: Result<bool, String>,
}

static FLAG: LazyLock<BTreeSet<String>> = LazyLock::new(|| [ACCOUNT_ENABLED.into()].into());

impl Scope {
    pub fn new(filters: Vec<Filter>) -> Self {
        let wording = format!("{ACCOUNT_ENABLED} is false");
        Self { filters, disabled: DisabledTest::Flag, excludes_external: false, wording }
    }

    /// Leaves it to the job's ProvisioningSource to tell who is disabled.
    pub fn disabled_by_shared_source(self) -> Self {
        Self { disabled: DisabledTest::SharedSource, wording: "disabled in the ProvisioningSource".into(), ..self }
    }

    /// Uses the expression `text`, instead of `accountEnabled`, to tell who is disabled.
    pub fn disabled_when(self, text: &str, field_path: FieldPath, problems: &mut Problems) -> Option<Self> {
        let condition = problems.keep(Condition::compile(text, &field_path, &mut Budget::default()))?;
        if condition.expression.attributes().is_empty() {
            problems.push(
                field_path
                    .warning("reads no attribute, so it is the same for everyone; an attribute is written as [name]"),
            );
        }
        Some(Self { disabled: DisabledTest::When(field_path, condition), wording: text.into(), ..self })
    }

    pub fn note_reads(&self, reads: &mut Reads) {
        self.filters.iter().for_each(|filter| filter.note_reads(reads));
        self.signs_of_external().for_each(|name| reads.attribute(name, None));
        match &self.disabled {
            DisabledTest::When(field_path, condition) => reads.expression(&condition.expression, Some(field_path)),
            DisabledTest::Flag => reads.attribute(ACCOUNT_ENABLED, None),
            DisabledTest::SharedSource => {}
        }
    }

    /// The attributes without which an external user would not be recognized.
    pub fn signs_of_external(&self) -> impl Iterator<Item = &'static str> {
        EXTERNAL_SIGNS.into_iter().filter(|_| self.excludes_external).map(|(name, _)| name)
    }

    pub fn standing(&self, subject: &Subject) -> ScopeResult {
        ScopeResult { in_scope: self.admits(subject), disabled: self.is_disabled(subject) }
    }

    pub fn keeps_out_as_external(&self, subject: &Subject) -> bool {
        self.excludes_external
            && EXTERNAL_SIGNS.iter().any(|(name, sign)| subject.attribute(name).text().contains(sign))
    }

    /// Whether the record is in scope. An error says why that is unknown.
    pub fn admits(&self, subject: &Subject) -> Result<bool, String> {
        if !subject.is_assigned() || self.keeps_out_as_external(subject) {
            return Ok(false);
        }
        let mut verdict = Ok(self.filters.is_empty());
        for filter in &self.filters {
            match filter.admits(subject) {
                Ok(true) => return Ok(true),
                refusal => verdict = verdict.and(refusal),
            }
        }
        verdict
    }

    /// The result of the test for being disabled, for `explain`. It holds if the record is disabled.
    pub fn finding(&self, subject: &Subject) -> Finding<'_> {
        let attributes = match &self.disabled {
            DisabledTest::When(_, condition) => condition.expression.attributes().into_iter().collect(),
            DisabledTest::Flag => vec![ACCOUNT_ENABLED],
            DisabledTest::SharedSource => Vec::new(),
        };
        Finding { test: &self.wording, attributes, holds: self.is_disabled(subject) }
    }

    pub fn is_disabled(&self, subject: &Subject) -> Result<bool, String> {
        match &self.disabled {
            DisabledTest::When(_, condition) => {
                condition.disables(subject).map_err(|why| format!("disabledWhen: {why}"))
            }
            DisabledTest::Flag => is_disabled_by_flag(subject),
            DisabledTest::SharedSource => match subject.attributes.get(DISABLED_IN_SOURCE) {
                Some(Value::Bool(is_disabled)) => Ok(*is_disabled),
                Some(why) => Err(why.text().into_owned()),
                None => Err("the ProvisioningSource has not said whether the person is disabled".into()),
            },
        }
    }
}

fn is_disabled_by_flag(subject: &Subject) -> Result<bool, String> {
    if let Some(why) = subject.with_unknown_blanks(UnknownBlanks::Blank(&FLAG)).unknown_because(ACCOUNT_ENABLED) {
        return Err(format!("[{ACCOUNT_ENABLED}]: {why}"));
    }
    let flag = subject.attribute(ACCOUNT_ENABLED);
    match flag.as_bool() {
        Some(enabled) => Ok(!enabled),
        None if flag.is_empty() => Ok(false),
        None => Err(format!(
            "{ACCOUNT_ENABLED} is {}, not true or false",
            subject.shown(&flag, [ACCOUNT_ENABLED].into_iter())
        )),
    }
}
