//! Statements and rows, in the SQL that SQLite and PostgreSQL share.
//!
//! The store's queries use `CROSS JOIN` where the order of a join matters: SQLite never reorders such a join.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::PAGE;
use super::codes::{GROUP, USER};
use super::compression::decompress;
use crate::model::{Fault, Kind};

/// A statement. Its text comes only from `&'static str`, so that no value can become SQL.
pub struct Sql {
    pub(super) text: String,
    pub(super) parameters: Vec<Parameter>,
    pub(super) bulk: Option<BulkInsert>,
}

/// Marks a statement whose text inserts one row, and whose parameters are those of many.
pub(super) struct BulkInsert {
    pub columns: usize,
    /// The text before and after `VALUES (…)`.
    pub head: &'static str,
    pub tail: &'static str,
}

/// A value that is bound to a statement, or read from a row. `None` is NULL.
#[derive(Clone, Deserialize, Serialize)]
#[serde(untagged)]
pub enum Parameter {
    Integer(Option<i64>),
    Text(Option<String>),
}

impl Sql {
    pub fn new(text: &'static str) -> Self {
        Self { text: text.into(), parameters: Vec::new(), bulk: None }
    }

    /// Whether it is several statements, which cannot be prepared.
    pub(super) fn is_script(&self) -> bool {
        self.parameters.is_empty() && self.text.contains(';')
    }

    pub fn bind(mut self, value: impl Into<Parameter>) -> Self {
        self.parameters.push(value.into());
        self
    }

    /// Appends text to the statement.
    pub fn then(mut self, text: &'static str) -> Self {
        self.text.push_str(text);
        self
    }

    /// Appends `(?, ?, …)`. An empty list matches nothing.
    pub fn list(mut self, values: impl IntoIterator<Item = impl Into<Parameter>>) -> Self {
        let before = self.parameters.len();
        self.parameters.extend(values.into_iter().map(Into::into));
        self.text += &match self.parameters.len() - before {
            0 => "(NULL)".to_owned(),
            count => format!("(?{})", ", ?".repeat(count - 1)),
        };
        self
    }

    /// Appends `(?, ?), (?, ?), …`.
    pub fn rows(self, rows: impl IntoIterator<Item = impl IntoIterator<Item = Parameter>>) -> Self {
        rows.into_iter()
            .enumerate()
            .fold(self, |sql, (index, row)| sql.then(if index == 0 { "" } else { ", " }).list(row))
    }

    /// Builds `head VALUES … tail` for each page of rows. Its text is the same for any number of them, so that it is
    /// prepared once.
    pub fn insert<const N: usize>(
        head: &'static str,
        rows: impl IntoIterator<Item = [Parameter; N]>,
        tail: &'static str,
    ) -> Vec<Self> {
        let mut rows = rows.into_iter().peekable();
        let mut statements = Vec::new();
        while rows.peek().is_some() {
            statements.push(Self {
                text: format!("{head} VALUES (?{}) {tail}", ", ?".repeat(N - 1)),
                parameters: rows.by_ref().take(PAGE).flatten().collect(),
                bulk: Some(BulkInsert { columns: N, head, tail }),
            });
        }
        statements
    }
}

macro_rules! parameters {
    ($($type:ty => |$value:ident| $parameter:expr;)*) => {$(
        impl From<$type> for Parameter {
            fn from($value: $type) -> Self {
                $parameter
            }
        }
    )*};
}

parameters! {
    i64 => |value| Self::Integer(Some(value));
    Option<i64> => |value| Self::Integer(value);
    usize => |value| Self::Integer(value.try_into().ok());
    bool => |value| Self::Integer(Some(value.into()));
    Kind => |kind| Self::Integer(Some(match kind { Kind::User => USER, Kind::Group => GROUP }));
    String => |value| Self::Text(Some(value));
    &String => |value| Self::Text(Some(value.clone()));
    &str => |value| Self::Text(Some(value.to_owned()));
    Option<String> => |value| Self::Text(value);
}

pub struct Row(pub Vec<Parameter>);

fn damaged(column: usize) -> Fault {
    Fault::Store(format!("a stored row is damaged: its column {column} has the wrong type"))
}

impl Row {
    pub fn text(&self, column: usize) -> Result<String, Fault> {
        self.borrowed_text(column).map(String::from)
    }

    /// A row of two texts, without a copy of them.
    pub fn into_texts(self) -> Result<(String, String), Fault> {
        match <[Parameter; 2]>::try_from(self.0) {
            Ok([Parameter::Text(Some(first)), Parameter::Text(Some(second))]) => Ok((first, second)),
            _ => Err(damaged(1)),
        }
    }

    /// Decodes a column of JSON, which may be compressed.
    pub fn json<T: DeserializeOwned>(&self, column: usize) -> Result<T, Fault> {
        from_json(&decompress(self.borrowed_text(column)?)?)
    }

    fn borrowed_text(&self, column: usize) -> Result<&str, Fault> {
        match self.0.get(column) {
            Some(Parameter::Text(Some(text))) => Ok(text),
            _ => Err(damaged(column)),
        }
    }

    pub fn optional_text(&self, column: usize) -> Result<Option<String>, Fault> {
        match self.0.get(column) {
            // A null has no type.
            Some(Parameter::Text(None) | Parameter::Integer(None)) => Ok(None),
            _ => self.text(column).map(Some),
        }
    }

    pub fn optional_integer(&self, column: usize) -> Result<Option<i64>, Fault> {
        match self.0.get(column) {
            Some(Parameter::Integer(integer)) => Ok(*integer),
            _ => Err(damaged(column)),
        }
    }

    pub fn integer(&self, column: usize) -> Result<i64, Fault> {
        self.optional_integer(column)?.ok_or_else(|| damaged(column))
    }
}

pub fn to_json(value: &impl Serialize) -> Result<String, Fault> {
    serde_json::to_string(value).map_err(|error| Fault::Store(error.to_string()))
}

pub fn from_json<T: DeserializeOwned>(text: &str) -> Result<T, Fault> {
    serde_json::from_str(text).map_err(|error| Fault::Store(format!("a stored row is damaged: {error}")))
}
