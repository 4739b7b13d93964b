//! Finds the attributes that an expression reads as dates or as numbers. Only for those does it matter how they are
//! written.

use std::collections::{BTreeMap, BTreeSet};

use super::blanks::TESTS_FOR_BLANK;
use super::text_reader::looks_like_a_date;
use super::tree::{Node, Term};
use crate::model::Value;

/// Functions that take dates, with the positions of those arguments.
const TAKE_DATES: [(&str, &[usize]); 5] =
    [("CDate", &[0]), ("NumFromDate", &[0]), ("FormatDateTime", &[0]), ("DateAdd", &[2]), ("DateDiff", &[1, 2])];
const GIVE_DATES: [&str; 4] = ["Now", "CDate", "DateAdd", "DateFromNum"];
/// Functions whose result does not depend on how the column of their argument is written, or that see to it themselves.
const CONVERT: [&str; 7] = ["CDate", "NumFromDate", "FormatDateTime", "DateAdd", "DateDiff", "DateFromNum", "Len"];
const INPUT_FORMAT: usize = 2;

#[derive(Clone, Debug, Default)]
pub struct ValueKinds {
    /// Read as dates, in whichever form they are written.
    pub dates: BTreeSet<String>,
    /// They may be dates, but their order does not matter: the rule gives the format, or only tests for a value.
    pub possible_dates: BTreeSet<String>,
    pub numbers: BTreeSet<String>,
    /// Compared with a text such as `Y` or `0`.
    pub flags: BTreeSet<String>,
    /// By attribute, the texts that it is tested for being equal to.
    pub equals: BTreeMap<String, BTreeSet<String>>,
    /// Compared with the keys of a `Switch`.
    pub switched: BTreeSet<String>,
}

impl ValueKinds {
    pub(super) fn add(&mut self, root: &Term) {
        root.walk().for_each(|term| self.add_one(term));
    }

    pub fn add_equals(&mut self, attribute: String, texts: impl IntoIterator<Item = String>) {
        for text in texts {
            self.flags.extend(Value::from(text.as_str()).as_bool().map(|_| attribute.clone()));
            self.equals.entry(attribute.clone()).or_default().insert(text);
        }
    }

    pub fn may_be_date(&self, attribute: &str) -> bool {
        self.dates.contains(attribute) || self.possible_dates.contains(attribute)
    }

    fn add_one(&mut self, term: &Term) {
        match &term.node {
            Node::Call(call) => {
                let has_format = term.is_call_of("FormatDateTime") && call.argument(INPUT_FORMAT).is_some();
                let positions = TAKE_DATES.iter().filter(|(name, _)| term.is_call_of(name)).flat_map(|(_, own)| *own);
                let names = positions.filter_map(|index| call.argument(*index)).flat_map(unconverted);
                if has_format { &mut self.possible_dates } else { &mut self.dates }.extend(names);
                let is_blank_key = |index| call.literal(index).is_some_and(|(_, key)| key.is_empty());
                let switches_on_blank =
                    term.is_call_of("Switch") && (2..call.arguments.len()).step_by(2).any(is_blank_key);
                let is_flag_key =
                    |index| call.literal(index).is_some_and(|(_, key)| Value::from(key).as_bool().is_some());
                if term.is_call_of("Switch") && (2..call.arguments.len()).step_by(2).any(is_flag_key) {
                    self.flags.extend(call.argument(0).into_iter().flat_map(unconverted));
                }
                if term.is_call_of("Switch") {
                    self.switched.extend(call.argument(0).into_iter().flat_map(unconverted));
                }
                if TESTS_FOR_BLANK.contains(&call.function.name) || switches_on_blank {
                    self.possible_dates.extend(call.argument(0).into_iter().flat_map(unconverted));
                }
            }
            Node::Comparison(comparison, sides) => {
                let names = || sides.iter().flat_map(unconverted);
                let (has_date, has_number) = (sides.iter().any(is_date), sides.iter().any(is_number));
                // Two attributes that are put in order may hold either.
                let is_open = !comparison.is_equality() && !has_date && !has_number;
                self.dates.extend(names().filter(|_| has_date || is_open));
                self.numbers.extend(names().filter(|_| has_number || is_open));
                for side in sides.iter().filter(|_| comparison.is_equality()) {
                    match &side.node {
                        Node::Literal(value) if value.is_empty() => self.possible_dates.extend(names()),
                        Node::Literal(value) => names().for_each(|name| self.add_equals(name, [value.text().into()])),
                        _ => {}
                    }
                }
            }
            _ => {}
        }
    }
}

fn is_date(term: &Term) -> bool {
    match &term.node {
        Node::Literal(value) => looks_like_a_date(&value.text()),
        _ => GIVE_DATES.iter().any(|name| term.is_call_of(name)),
    }
}

fn is_number(term: &Term) -> bool {
    matches!(&term.node, Node::Literal(value) if value.is_number())
}

/// The attributes whose text can reach the term's value as it is written.
fn unconverted(term: &Term) -> Vec<String> {
    match &term.node {
        Node::Attribute(name) => vec![name.clone()],
        Node::Call(call) if !CONVERT.contains(&call.function.name) => {
            // The first argument of these only chooses among the others.
            let skipped = usize::from(term.is_call_of("IIF") || term.is_call_of("Switch"));
            call.arguments.iter().skip(skipped).flatten().flat_map(unconverted).collect()
        }
        _ => Vec::new(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::expression::{Budget, Expression};

    #[test]
    fn an_attribute_is_of_the_kind_that_it_is_read_as() {
        for (text, dates, numbers) in [
            ("[end] < Now()", "end", ""),
            (r#"DateDiff("d", Coalesce([a], [b]), Now()) > [days]"#, "a b days", "days"),
            (r#"CDate(IIF([type] = "T", [a], Left([b], 10)))"#, "a b", ""),
            (r#"CDate(FormatDateTime([a], , "dd/MM/yyyy", "s"))"#, "", ""),
            (r#"Or([fte] > 0, [end] = "9999-12-31", [status] = "T")"#, "end", "fte"),
        ] {
            let mut kinds = ValueKinds::default();
            Expression::parse(text, &mut Budget::default()).unwrap().note_value_kinds(&mut kinds);
            let [own_dates, own_numbers] = [kinds.dates, kinds.numbers].map(|names| Vec::from_iter(names).join(" "));
            assert_eq!((own_dates.as_str(), own_numbers.as_str()), (dates, numbers), "{text}");
        }
    }
}
