//! Reads and writes YAML. No other module uses a YAML library.

use std::collections::HashMap;
use std::sync::LazyLock;

use granit_parser::{Event, Parser, ScalarStyle};
use regex::Regex;
use serde::Deserialize;
use serde_json::Value as Json;

/// A line and a column, both from 1.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Position {
    pub line: usize,
    pub column: usize,
}

#[derive(Debug)]
pub struct SyntaxError {
    pub position: Position,
    pub message: String,
}

#[derive(Debug, Default)]
pub struct Document {
    pub value: Json,
    /// Where each field starts, by a path such as `spec.clauses[0].value`.
    places: HashMap<String, Position>,
    /// Unquoted words that kubectl would read as something else, with their paths.
    pub ambiguous: Vec<(String, String)>,
}

impl Document {
    /// The position of a field or, if it is not written, of its nearest parent.
    pub fn position(&self, mut path: &str) -> Position {
        loop {
            if let Some(position) = self.places.get(path) {
                return *position;
            }
            if path.is_empty() {
                return Position { line: 1, column: 1 };
            }
            path = &path[..path.rfind(['.', '[']).unwrap_or(0)];
        }
    }
}

/// kubectl follows YAML 1.1, in which these are booleans and numbers; serde_yaml reads text.
static AMBIGUOUS: LazyLock<Regex> = LazyLock::new(|| {
    let booleans = "y|Y|yes|Yes|YES|n|N|no|No|NO|on|On|ON|off|Off|OFF";
    Regex::new(&format!("^(?:{booleans}|[-+]?0[0-9]+|[-+]?[0-9]+_[0-9_]*)$")).expect("a valid pattern")
});

pub fn read(text: &str) -> Result<Vec<Document>, SyntaxError> {
    let mut documents = locate(text)?;
    for (document, input) in documents.iter_mut().zip(serde_yaml::Deserializer::from_str(text)) {
        let value = serde_yaml::Value::deserialize(input).and_then(|mut value| {
            value.apply_merge()?;
            Ok(value)
        });
        let start = document.position("");
        let value = value.map_err(|error| SyntaxError {
            position: (error.location()).map_or(start, |at| Position { line: at.line(), column: at.column() }),
            message: error.to_string(),
        })?;
        document.value =
            serde_json::to_value(value).map_err(|error| SyntaxError { position: start, message: error.to_string() })?;
    }
    Ok(documents)
}

enum Parent {
    Sequence { path: String, next: usize },
    Mapping { path: String, key: Option<String> },
}

const MAX_DEPTH: usize = 100;

/// serde_yaml keeps no positions, so a second pass over the events collects them.
fn locate(text: &str) -> Result<Vec<Document>, SyntaxError> {
    let position = |at: &granit_parser::Marker| Position { line: at.line(), column: at.col() + 1 };
    let mut documents: Vec<Document> = Vec::new();
    let mut parents = Vec::new();
    for event in Parser::new_from_str(text) {
        let (event, span) = event.map_err(|error| SyntaxError {
            position: position(error.marker()),
            message: error.info().to_string().replace("recursion limit exceeded", "nested too deeply"),
        })?;
        match event {
            Event::DocumentStart(..) => documents.push(Document::default()),
            Event::SequenceEnd | Event::MappingEnd => drop(parents.pop()),
            _ => {}
        }
        let (true, Some(document)) = (event.is_node(), documents.last_mut()) else { continue };
        if parents.len() > MAX_DEPTH {
            let message = format!("nested more than {MAX_DEPTH} deep");
            return Err(SyntaxError { position: position(&span.start), message });
        }
        let (path, is_key) = match parents.last_mut() {
            None => (String::new(), false),
            Some(Parent::Sequence { path, next }) => {
                *next += 1;
                (format!("{path}[{}]", *next - 1), false)
            }
            Some(Parent::Mapping { path, key }) => match key.take() {
                Some(field) => (field, false),
                None => {
                    let name = event.scalar().map_or("?", |(name, _)| name);
                    let field = if path.is_empty() { name.to_owned() } else { format!("{path}.{name}") };
                    (key.insert(field).clone(), true)
                }
            },
        };
        document.places.entry(path.clone()).or_insert(position(&span.start));
        match event {
            Event::SequenceStart(..) => parents.push(Parent::Sequence { path, next: 0 }),
            Event::MappingStart(..) => parents.push(Parent::Mapping { path, key: None }),
            Event::Scalar(word, ScalarStyle::Plain, _, None) if !is_key && AMBIGUOUS.is_match(&word) => {
                document.ambiguous.push((path, word.into_owned()));
            }
            _ => {}
        }
    }
    Ok(documents)
}

/// One document, written so that kubectl reads the same values back.
pub fn write(value: &Json) -> String {
    let text = serde_yaml::to_string(value).expect("JSON values are valid YAML");
    let mut lines: Vec<String> = text.lines().map(str::to_owned).collect();
    for document in locate(&text).unwrap_or_default() {
        for (path, word) in &document.ambiguous {
            let line = &mut lines[document.position(path).line - 1];
            if let Some(start) = line.strip_suffix(word.as_str()) {
                *line = format!("{start}'{word}'");
            }
        }
    }
    lines.join("\n") + "\n"
}

#[cfg(test)]
mod tests {
    use super::*;
    use serde_json::json;

    #[test]
    fn fields_have_positions_in_every_document() {
        let documents = read("a: 1\n---\n# note\nspec:\n  list:\n    - {x: 1, y: no}\n").unwrap();
        assert_eq!(documents[1].value, json!({"spec": {"list": [{"x": 1, "y": "no"}]}}));
        assert_eq!(documents[1].position("spec.list[0].y"), Position { line: 6, column: 14 });
        assert_eq!(documents[1].position("spec.absent.deeper"), Position { line: 4, column: 1 });
        assert_eq!(documents[1].ambiguous, [("spec.list[0].y".into(), "no".into())]);
    }

    #[test]
    fn bad_syntax_and_repeated_keys_are_refused_with_a_line() {
        assert_eq!(read("a: 1\nb: \"x\\q\"\n").unwrap_err().position.line, 2);
        assert!(read("a: 1\na: 2\n").unwrap_err().message.contains("duplicate"));
        assert!(read(&"[".repeat(5000)).is_err());
    }

    #[test]
    fn words_that_kubectl_would_misread_are_quoted() {
        let value = json!({"country": "NO", "list": ["on", "007", "1_000", "plain"]});
        let documents = read(&write(&value)).unwrap();
        assert_eq!(documents[0].value, value);
        assert_eq!(documents[0].ambiguous, []);
    }
}
