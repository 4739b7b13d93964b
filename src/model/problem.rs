//! Mistakes in resources, each with the field that it is in.

use std::fmt;

use serde::{Deserialize, Deserializer, Serialize};

use super::text::suggestion;

pub const RESOURCE_KINDS: [&str; 4] = ["ProvisioningJob", "ScopingFilter", "AttributeMapping", "ProvisioningSource"];

/// An alias, because serde would try to borrow a field that is written as `&str` from the input.
type KindName = &'static str;

fn kind_name<'de, D: Deserializer<'de>>(deserializer: D) -> Result<KindName, D::Error> {
    let name = String::deserialize(deserializer)?;
    Ok(RESOURCE_KINDS.into_iter().find(|kind| *kind == name).unwrap_or("resource"))
}

/// A field of a resource, such as `spec.clauses[0].value` of the ScopingFilter `sales`.
#[derive(Clone, Debug, Deserialize, PartialEq, Serialize)]
pub struct FieldPath {
    #[serde(deserialize_with = "kind_name")]
    pub kind: KindName,
    pub name: String,
    pub field: String,
}

impl FieldPath {
    pub fn spec(kind: &'static str, name: &str) -> Self {
        Self { kind, name: name.to_owned(), field: "spec".to_owned() }
    }

    pub fn field(&self, field: &str) -> Self {
        Self { field: format!("{}.{field}", self.field), ..self.clone() }
    }

    pub fn index(&self, index: usize) -> Self {
        Self { field: format!("{}[{index}]", self.field), ..self.clone() }
    }

    pub fn error(&self, message: impl Into<String>) -> Problem {
        Problem { field_path: self.clone(), severity: Severity::Error, message: message.into(), excerpt: None }
    }

    pub fn warning(&self, message: impl Into<String>) -> Problem {
        Problem { severity: Severity::Warning, ..self.error(message) }
    }
}

#[derive(Clone, Copy, Debug, Deserialize, PartialEq, Serialize)]
pub enum Severity {
    Warning,
    /// A Secret or ConfigMap is absent. That stops a job, but is usual in a Git repository.
    Absent,
    Error,
}

#[derive(Clone, Debug, Deserialize, PartialEq, Serialize)]
pub struct Problem {
    #[serde(rename = "place")]
    pub field_path: FieldPath,
    pub severity: Severity,
    pub message: String,
    /// A line of an expression, and below it a mark at the mistake.
    pub excerpt: Option<Box<str>>,
}

impl Problem {
    pub fn stops_job(&self) -> bool {
        self.severity != Severity::Warning
    }
}

impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let FieldPath { kind, name, field } = &self.field_path;
        write!(f, "{kind} {name}: {field}: {}", self.message)
    }
}

/// The first three problems, on one line.
pub fn summarize(problems: &[Problem]) -> String {
    let mut lines: Vec<_> = problems.iter().take(3).map(Problem::to_string).collect();
    lines.extend((problems.len() > 3).then(|| format!("and {} more", problems.len() - 3)));
    lines.join("; ")
}

/// Collects problems, so that one run reports them all.
#[derive(Debug, Default)]
pub struct Problems(pub Vec<Problem>);

impl Problems {
    pub fn push(&mut self, problem: Problem) {
        if !self.0.contains(&problem) {
            self.0.push(problem);
        }
    }

    /// Gives the value, or collects the problem and gives `None`.
    pub fn keep<T>(&mut self, result: Result<T, Problem>) -> Option<T> {
        result.map_err(|problem| self.push(problem)).ok()
    }

    /// Whether any of the problems keeps the job from running.
    pub fn stop_job(&self) -> bool {
        self.0.iter().any(Problem::stops_job)
    }
}

/// Decodes a resource's spec, naming the field that is wrong.
pub fn decode_spec<T: serde::de::DeserializeOwned>(
    spec: &serde_json::Value,
    field_path: &FieldPath,
) -> Result<T, Problem> {
    if spec.is_null() {
        return Err(field_path.error("is missing"));
    }
    serde_path_to_error::deserialize(spec).map_err(|error| {
        let path = error.path().to_string();
        let field_path = if path == "." { field_path.clone() } else { field_path.field(&path) };
        field_path.error(reword(&error.inner().to_string()))
    })
}

/// Rewords serde's message, which speaks of Rust types, for the author of a manifest.
fn reword(message: &str) -> String {
    let mut names = message.split('`').skip(1).step_by(2);
    let unknown = [("unknown field", "field"), ("unknown variant", "value")]
        .into_iter()
        .find(|(start, _)| message.starts_with(start));
    if let (Some((_, noun)), Some(wrong)) = (unknown, names.next()) {
        let known: Vec<_> = names.collect();
        let mut hint = suggestion(wrong, known.iter().copied());
        if hint.is_empty() {
            hint = format!("; expected one of {}", known.join(", "));
        }
        return format!("unknown {noun} \"{wrong}\"{hint}");
    }
    match message.split_once(", expected ") {
        Some((found, wanted)) if wanted.starts_with("struct ") => format!("{found}, expected a map of fields"),
        Some((found, "u32" | "u64")) => format!("{found}, expected a whole number"),
        Some((found, "f64")) => format!("{found}, expected a number"),
        _ => message.to_owned(),
    }
}

/// The item, if there is exactly one. It is for fields of which exactly one must be set.
pub fn only<T>(mut items: impl Iterator<Item = T>) -> Option<T> {
    items.next().filter(|_| items.next().is_none())
}
