//! Conditions and choices.

use super::{Arguments, Call, Evaluated, Function, Mistake};
use crate::model::Value;

pub const FUNCTIONS: &[Function] = &[
    Function::new("Coalesce", &["source..."], coalesce),
    Function::new("Not", &["source"], |a| Ok((!condition(a, 0)?).into())),
    Function::new("Switch", &["source", "default?", "key", "value?..."], switch).checked_by(check_pairs),
];

/// As in Entra, what is not true is false.
fn condition(arguments: &Arguments, index: usize) -> Evaluated<bool> {
    Ok(arguments.text(index)?.eq_ignore_ascii_case("true"))
}

/// Passes over `""` as well as null, since a file cannot tell them apart.
fn coalesce(arguments: &Arguments) -> Evaluated {
    let mut empty = Value::Null;
    for index in 0..arguments.count() {
        match arguments.value(index)? {
            Value::Null => {}
            value if value.is_empty() => empty = value,
            value => return Ok(value),
        }
    }
    Ok(empty)
}

fn switch(arguments: &Arguments) -> Evaluated {
    let source = arguments.text(0)?;
    for key in (2..arguments.count() - 1).step_by(2) {
        if arguments.text(key)? == source {
            return arguments.value(key + 1);
        }
    }
    arguments.value(1)
}

fn check_pairs(_: usize, call: &mut Call) -> Result<(), Mistake> {
    match call.arguments.last() {
        Some(Some(key)) if call.arguments.len() % 2 == 1 => Err(Mistake::new(
            key.at,
            "this key has no value; Switch takes a source, a default, then keys and values in pairs",
        )),
        _ => Ok(()),
    }
}
