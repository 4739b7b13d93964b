//! Joining, cutting and searching text.

use super::{Arguments, Evaluated, Function};

pub const FUNCTIONS: &[Function] = &[Function::new("Join", &["separator?", "source..."], join)];

fn join(arguments: &Arguments) -> Evaluated {
    let separator = arguments.text(0)?;
    let mut joined = String::new();
    for index in 1..arguments.count() {
        for item in arguments.value(index)?.items().iter().filter(|item| !item.is_empty()) {
            if !joined.is_empty() {
                joined.push_str(&separator);
            }
            joined.push_str(&item.text());
            arguments.fits(joined.len())?;
        }
    }
    Ok(joined.into())
}
