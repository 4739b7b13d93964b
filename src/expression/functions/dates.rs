//! Dates and times, all in UTC.

use super::Function;
use crate::model::Value;

pub const FUNCTIONS: &[Function] = &[Function::new("Now", &[], |a| Ok(Value::Time(a.context().now())))];
