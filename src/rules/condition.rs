//! An expression that decides something about a record.

use super::Subject;
use super::subject::is_soft_deleted;
use crate::expression::{Budget, Expression, Flow};
use crate::model::text::quoted;
use crate::model::{Place, Problem, REDACTED};

pub const CIRCULAR: &str = "IsSoftDeleted follows from the scope, so only a mapping can read it";

#[derive(Debug)]
pub struct Condition {
    pub expression: Expression,
    hidden: bool,
}

impl Condition {
    pub fn compile(text: &str, place: &Place, budget: &mut Budget) -> Result<Self, Problem> {
        let expression = Expression::parse(text, budget).map_err(|error| error.at(place))?;
        if expression.attributes().into_iter().any(is_soft_deleted) {
            return Err(place.error(CIRCULAR));
        }
        if expression.is_generated() {
            return Err(place.error("Guid, RandomString and SelectUniqueValue belong in a mapping"));
        }
        Ok(Self { hidden: expression.calls("Redact"), expression })
    }

    pub fn holds(&self, subject: &Subject) -> Result<bool, String> {
        match self.expression.evaluate(subject) {
            Ok(Flow::Value(value)) if value.is_empty() => Ok(false),
            Ok(Flow::Value(value)) => value.as_bool().ok_or_else(|| {
                format!(
                    "gives {}, not true or false",
                    if self.hidden { REDACTED.into() } else { quoted(&value.text()) }
                )
            }),
            Ok(_) => Err("gives no value, not true or false".into()),
            Err(error) => Err(if self.hidden { error.without_input() } else { error }.to_string()),
        }
    }
}
