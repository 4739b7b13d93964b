//! .NET regular expressions, run by the `regex` crate or, where that cannot, by `fancy-regex`.

mod translate;

use std::sync::OnceLock;

use translate::{Options, Translation, translate};

const MAX_COMPILED_BYTES: usize = 4 << 20;
const MAX_BACKTRACKS: usize = 100_000;
const MAX_BACKTRACKED_BYTES: usize = 4096;

#[derive(Debug)]
pub struct Pattern {
    engine: Engine,
    /// .NET's `$` also matches before a final newline. That takes lookahead, so it is compiled
    /// only when a value ends in one.
    before_newline: Option<(String, OnceLock<Result<Engine, String>>)>,
}

#[derive(Debug)]
enum Engine {
    Linear(regex::Regex),
    Backtracking(fancy_regex::Regex),
}

impl Pattern {
    /// A filter's pattern: it must match the whole value, unless it has an anchor of its own.
    pub fn for_filter(source: &str, ignore_case: bool) -> Result<Self, String> {
        Self::compile(source, Options { ignore_case, whole_unless_anchored: true, ..Options::default() })
    }

    fn compile(source: &str, options: Options) -> Result<Self, String> {
        let translation = translate(source, options)?;
        let exact = translate(source, Options { end_before_newline: true, ..options })?.text;
        let Translation { text, backtracks, .. } = translation;
        Ok(Self {
            engine: Engine::new(&text, backtracks)?,
            before_newline: (exact != text).then(|| (exact, OnceLock::new())),
        })
    }

    fn engine(&self, text: &str) -> Result<&Engine, String> {
        let engine = match &self.before_newline {
            Some((source, engine)) if text.ends_with('\n') => {
                engine.get_or_init(|| Engine::new(source, true)).as_ref().map_err(String::clone)?
            }
            _ => &self.engine,
        };
        if matches!(engine, Engine::Backtracking(_)) && text.len() > MAX_BACKTRACKED_BYTES {
            return Err(format!("a pattern that backtracks takes at most {MAX_BACKTRACKED_BYTES} bytes"));
        }
        Ok(engine)
    }

    pub fn is_match(&self, text: &str) -> Result<bool, String> {
        match self.engine(text)? {
            Engine::Linear(regex) => Ok(regex.is_match(text)),
            Engine::Backtracking(regex) => regex.is_match(text).map_err(too_much_work),
        }
    }
}

fn too_much_work(_: fancy_regex::Error) -> String {
    format!("the pattern needs more than {MAX_BACKTRACKS} backtracking steps")
}

impl Engine {
    fn new(source: &str, backtracks: bool) -> Result<Self, String> {
        let engine = if backtracks {
            (fancy_regex::RegexBuilder::new(source))
                .backtrack_limit(MAX_BACKTRACKS)
                .delegate_size_limit(MAX_COMPILED_BYTES)
                .build()
                .map(Self::Backtracking)
                .map_err(|error| error.to_string())
        } else {
            (regex::RegexBuilder::new(source).size_limit(MAX_COMPILED_BYTES).build())
                .map(Self::Linear)
                .map_err(|error| error.to_string())
        };
        // The lines before the last quote the translation, which the author never wrote.
        engine.map_err(|error| error.lines().last().unwrap_or_default().trim_start_matches("error: ").to_owned())
    }
}

#[cfg(test)]
mod tests;
