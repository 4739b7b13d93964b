//! Works out an expression's value.

use std::fmt;

use super::tree::{Call, Comparison, Node, Term};
use super::{Context, Flow};
use crate::model::Value;
use crate::model::text::quoted;

const MAX_RESULT_BYTES: usize = 64 * 1024;

#[derive(Debug, PartialEq)]
pub struct EvaluationError {
    function: &'static str,
    message: String,
    input: Option<String>,
}

impl fmt::Display for EvaluationError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", self.function, self.message)?;
        self.input.iter().try_for_each(|input| write!(f, ", but got {}", quoted(input)))
    }
}

impl EvaluationError {
    /// The same error for a hidden value.
    pub fn without_input(self) -> Self {
        Self { input: None, ..self }
    }
}

/// Ends an evaluation from any depth.
#[derive(Debug)]
pub enum Stop {
    IgnoreAttribute,
    IgnoreObject,
    Failed(EvaluationError),
}

pub type Evaluated<T = Value> = Result<T, Stop>;

pub fn evaluate(root: &Term, context: &dyn Context) -> Result<Flow, EvaluationError> {
    match (Evaluation { context }).value(root) {
        Ok(value) => Ok(Flow::Value(value)),
        Err(Stop::IgnoreAttribute) => Ok(Flow::IgnoreAttribute),
        Err(Stop::IgnoreObject) => Ok(Flow::IgnoreObject),
        Err(Stop::Failed(error)) => Err(error),
    }
}

struct Evaluation<'a> {
    context: &'a dyn Context,
}

impl Evaluation<'_> {
    fn value(&self, term: &Term) -> Evaluated {
        match &term.node {
            Node::Literal(value) => Ok(value.clone()),
            Node::Attribute(name) => Ok(self.context.attribute(name)),
            Node::IgnoreAttributeFlow => Err(Stop::IgnoreAttribute),
            Node::IgnoreObjectFlow => Err(Stop::IgnoreObject),
            Node::Comparison(comparison, sides) => {
                let (left, right) = (self.value(&sides[0])?, self.value(&sides[1])?);
                Ok(compare(*comparison, &left, &right).into())
            }
            Node::Call(call) => {
                let arguments = Arguments { call, evaluation: self };
                let value = (call.function.run)(&arguments)?;
                arguments.fits(size(&value))?;
                Ok(value)
            }
        }
    }
}

fn size(value: &Value) -> usize {
    match value {
        Value::Text(text) => text.len(),
        Value::List(items) => items.len() + items.iter().map(size).sum::<usize>(),
        _ => 0,
    }
}

fn compare(comparison: Comparison, left: &Value, right: &Value) -> bool {
    let is_equality = matches!(comparison, Comparison::Equal | Comparison::NotEqual);
    if !is_equality && (left.is_empty() || right.is_empty()) {
        return false;
    }
    let flags = || left.as_bool().zip(right.as_bool()).map(|(left, right)| left.cmp(&right));
    let order = match (left, right) {
        (Value::Time(left), Value::Time(right)) => Some(left.cmp(right)),
        (Value::Bool(_), _) | (_, Value::Bool(_)) => flags(),
        // "007" and "7" are two ids, not one number.
        (Value::Text(_), Value::Text(_)) if is_equality => None,
        _ => left.compare_numbers(right),
    };
    comparison.accepts(order.unwrap_or_else(|| left.canonical().cmp(&right.canonical())))
}

/// A call's arguments. Each is evaluated when asked for, so a branch not taken cannot fail.
pub struct Arguments<'a> {
    pub call: &'a Call,
    evaluation: &'a Evaluation<'a>,
}

impl Arguments<'_> {
    pub fn context(&self) -> &dyn Context {
        self.evaluation.context
    }

    pub fn count(&self) -> usize {
        self.call.arguments.len()
    }

    /// Null for an empty slot.
    pub fn value(&self, index: usize) -> Evaluated {
        self.call.argument(index).map_or(Ok(Value::Null), |term| self.evaluation.value(term))
    }

    /// One value; a list of one counts.
    pub fn single(&self, index: usize) -> Evaluated {
        match self.value(index)? {
            Value::List(mut items) if items.len() <= 1 => Ok(items.pop().unwrap_or_default()),
            list @ Value::List(_) => Err(self.refuse(index, "one value", &list)),
            value => Ok(value),
        }
    }

    /// `""` for null.
    pub fn text(&self, index: usize) -> Evaluated<String> {
        Ok(self.single(index)?.text().into_owned())
    }

    pub fn fits(&self, bytes: usize) -> Evaluated<()> {
        if bytes <= MAX_RESULT_BYTES { Ok(()) } else { Err(self.fail("the result is larger than 64 KiB")) }
    }

    /// The message must hold nothing from the record: that may be hidden.
    pub fn fail(&self, message: impl Into<String>) -> Stop {
        Stop::Failed(EvaluationError { function: self.call.function.name, message: message.into(), input: None })
    }

    pub fn refuse(&self, index: usize, wanted: &str, input: &Value) -> Stop {
        Stop::Failed(EvaluationError {
            function: self.call.function.name,
            message: format!("{} must be {wanted}", self.call.function.parameter(index)),
            input: Some(input.text().into_owned()),
        })
    }
}
