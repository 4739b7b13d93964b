//! The functions, by family.

mod casing;
mod dates;
mod directory;
mod encodings;
mod generated;
mod lists;
mod logic;
mod replace;
mod text;

use super::Mistake;
use super::evaluate::{Arguments, Evaluated};
use super::tree::Call;

type Run = fn(&Arguments) -> Evaluated;
/// Finds what can be found before any record is read. It is given the call's offset.
type Check = fn(usize, &mut Call) -> Result<(), Mistake>;

#[derive(Debug)]
pub struct Function {
    pub name: &'static str,
    /// Names, with `?` after an optional one and `...` after a last one that repeats.
    pub parameters: &'static [&'static str],
    pub run: Run,
    further_check: Option<Check>,
}

pub fn all() -> impl Iterator<Item = &'static Function> {
    [
        text::FUNCTIONS,
        casing::FUNCTIONS,
        replace::FUNCTIONS,
        encodings::FUNCTIONS,
        logic::FUNCTIONS,
        lists::FUNCTIONS,
        dates::FUNCTIONS,
        generated::FUNCTIONS,
        directory::FUNCTIONS,
    ]
    .into_iter()
    .flatten()
}

/// Microsoft's own pages write both `Switch` and `switch`.
pub fn named(name: &str) -> Option<&'static Function> {
    all().find(|function| function.name.eq_ignore_ascii_case(name))
}

impl Function {
    pub const fn new(name: &'static str, parameters: &'static [&'static str], run: Run) -> Self {
        Self { name, parameters, run, further_check: None }
    }

    const fn checked_by(self, check: Check) -> Self {
        Self { further_check: Some(check), ..self }
    }

    pub fn parameter(&self, index: usize) -> &'static str {
        let name = self.parameters.get(index).or(self.parameters.last());
        name.map_or("argument", |name| name.trim_end_matches(['?', '.']))
    }

    pub fn signature(&self) -> String {
        format!("{}({})", self.name, self.parameters.join(", "))
    }

    pub(super) fn check(&self, at: usize, call: &mut Call) -> Result<(), Mistake> {
        let repeats = self.parameters.last().is_some_and(|name| name.ends_with("..."));
        if !repeats && let Some(extra) = call.arguments.iter().skip(self.parameters.len()).flatten().next() {
            return Err(Mistake::new(extra.at, format!("one argument too many for {}", self.signature())));
        }
        for (index, name) in self.parameters.iter().enumerate() {
            if !name.contains('?') && call.argument(index).is_none() {
                return Err(Mistake::new(
                    at,
                    format!("{} is missing from {}", self.parameter(index), self.signature()),
                ));
            }
        }
        self.further_check.map_or(Ok(()), |check| check(at, call))
    }
}

/// Tries a fixed argument now. `parse` says, on failure, what the argument must be.
fn check_literal<T>(call: &Call, index: usize, parse: fn(&str) -> Result<T, &'static str>) -> Result<(), Mistake> {
    let Some((at, text)) = call.literal(index) else { return Ok(()) };
    parse(&text)
        .map(drop)
        .map_err(|wanted| Mistake::new(at, format!("{} must be {wanted}", call.function.parameter(index))))
}
