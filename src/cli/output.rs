//! What commands print, and how they exit.

use std::fmt::{self, Display};
use std::io::{self, Write};

use serde::Serialize;
use serde_json::{Value as Json, json};

use crate::api::yaml;
use crate::model::Fault;
use crate::model::text::printable;

#[derive(Clone, Copy, Default, PartialEq, clap::ValueEnum)]
pub enum Format {
    #[default]
    #[value(alias = "yaml")]
    Text,
    Json,
    /// For logs
    Csv,
}

/// The process's exit code.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Exit {
    Done = 0,
    Failed = 1,
    BadInput = 2,
    Held = 3,
}

/// Unlike `println!`, this does not panic when the reader has gone, as `head` does.
pub fn print(text: impl Display) {
    drop(writeln!(io::stdout().lock(), "{text}"));
}

/// Prints a line to stderr.
pub fn note(text: impl Display) {
    drop(io::stderr().write_all(format!("{text}\n").as_bytes()));
}

pub fn print_json(value: &impl Serialize) {
    print(format_args!("{:#}", json!(value)));
}

pub fn print_manifests(manifests: &[Json], format: Format) {
    match format {
        Format::Json => print_json(&json!({"apiVersion": "v1", "kind": "List", "items": manifests})),
        _ => print(manifests.iter().map(yaml::write).collect::<Vec<_>>().join("---\n").trim_end()),
    }
}

/// Prints the rows with their columns lined up. The last column is not padded.
pub fn print_table(rows: &[Vec<String>]) {
    let rows: Vec<Vec<_>> = rows.iter().map(|row| row.iter().map(|cell| printable(cell, 400)).collect()).collect();
    let width = |column: usize| rows.iter().filter_map(|row| row.get(column)).map(|cell| cell.chars().count()).max();
    let widths: Vec<_> = (0..).map_while(width).collect();
    for row in &rows {
        print(row.iter().zip(&widths).map(|(cell, width)| format!("{cell:width$}  ")).collect::<String>().trim_end());
    }
}

/// An error or a warning, with its position in a file. `file` is empty if it is about an object in the cluster.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Diagnostic {
    pub file: String,
    pub line: usize,
    pub column: usize,
    /// `error` or `warning`.
    pub severity: &'static str,
    pub message: String,
    #[serde(skip)]
    pub excerpt: Option<Box<str>>,
}

impl Diagnostic {
    pub fn is_error(&self) -> bool {
        self.severity == "error"
    }
}

impl Display for Diagnostic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { file, line, column, severity, message, excerpt } = self;
        if !file.is_empty() {
            write!(f, "{}:{line}:{column}: ", printable(file, 500))?;
        }
        write!(f, "{severity}: {}", printable(message, 2000))?;
        excerpt.iter().flat_map(|excerpt| excerpt.lines()).try_for_each(|line| write!(f, "\n    {line}"))
    }
}

#[derive(Debug)]
pub struct Error {
    exit: Exit,
    message: String,
    problems: Vec<Diagnostic>,
}

impl Error {
    pub fn usage(message: impl Into<String>) -> Self {
        Self { exit: Exit::BadInput, message: message.into(), problems: Vec::new() }
    }

    pub fn failed(message: impl Into<String>) -> Self {
        Self { exit: Exit::Failed, ..Self::usage(message) }
    }

    pub fn manifests(problems: Vec<Diagnostic>) -> Self {
        Self { problems, ..Self::usage("the manifests are not valid, so nothing was done") }
    }

    /// For a `CommandResult` of a kind that does not fit the command that was sent.
    pub fn unexpected() -> Self {
        Self::failed("the operator's reply does not match the request; check that both are the same version")
    }

    pub fn log(self) -> Exit {
        tracing::error!("{}", self.message);
        self.exit
    }

    pub fn report(self, format: Format) -> Exit {
        note(format_args!("error: {}", self.message));
        self.problems.iter().for_each(note);
        if format == Format::Json {
            let mut error = json!({"error": self.message});
            if !self.problems.is_empty() {
                error["problems"] = json!(self.problems);
            }
            print_json(&error);
        }
        self.exit
    }
}

impl From<Fault> for Error {
    fn from(fault: Fault) -> Self {
        Self::failed(fault.to_string())
    }
}

/// Rows for `print_table`, with the label beside the first line.
pub fn labelled(label: &str, lines: Vec<String>) -> impl Iterator<Item = Vec<String>> + use<> {
    let labels = [format!("{label}:")].into_iter().chain(std::iter::repeat(String::new()));
    labels.zip(lines).map(|(label, line)| vec![label, line])
}
