//! A compiled ScopingFilter.

use std::borrow::Cow;
use std::cmp::Ordering;
use std::collections::HashSet;

use serde_json::json;

use super::condition::{CIRCULAR, Condition};
use super::subject::is_soft_deleted;
use super::{GroupRef, Reads, Subject};
use crate::api::{self, Operator, ScopingFilterSpec};
use crate::expression::{Budget, Context, Pattern};
use crate::model::text::{printable, quoted};
use crate::model::{MEMBER_OF, MEMBER_OF_IDS, Place, Problem, Problems, Value};

#[derive(Debug)]
pub struct Filter {
    pub name: String,
    clauses: Vec<(Place, Clause)>,
    /// Each clause in words.
    wordings: Vec<String>,
}

/// How one test of a record came out.
pub struct Finding<'a> {
    pub test: &'a str,
    /// The attributes that it reads.
    pub attributes: Vec<&'a str>,
    pub holds: Result<bool, String>,
}

fn wording(clause: &api::Clause) -> String {
    let operand =
        clause.value.as_ref().map(|value| json!(value)).or(clause.values.as_ref().map(|values| json!(values)));
    let words = [
        clause.expression.clone(),
        clause.attribute.clone(),
        clause.operator.map(|operator| format!("{operator:?}")),
        operand.map(|operand| printable(&operand.to_string(), 200)),
        clause.ignore_case.then(|| "in any case".into()),
    ];
    words.into_iter().flatten().collect::<Vec<_>>().join(" ")
}

#[derive(Debug)]
enum Clause {
    Attribute { name: String, test: Test, negated: bool, ignore_case: bool },
    Groups { names: Vec<String>, negated: bool },
    Expression(Condition),
}

#[derive(Debug)]
enum Test {
    IsNull,
    IsNotNull,
    Is(bool),
    OneOf(HashSet<String>),
    Text(fn(&str, &str) -> bool, String),
    Number(fn(Ordering) -> bool, Value),
    Matches(Box<Pattern>),
}

impl Filter {
    pub fn compile(name: &str, spec: &ScopingFilterSpec, problems: &mut Problems) -> Option<Self> {
        let place = Place::spec("ScopingFilter", name).field("clauses");
        if spec.clauses.is_empty() {
            problems.push(place.error("needs at least one clause"));
            return None;
        }
        let mut budget = Budget::default();
        let clauses: Vec<_> = (spec.clauses.iter().enumerate())
            .map(|(index, clause)| {
                let place = place.index(index);
                problems.keep(Clause::compile(clause, &place, &mut budget)).map(|clause| (place, clause))
            })
            .collect();
        let wordings = spec.clauses.iter().map(wording).collect();
        Some(Self { name: name.to_owned(), clauses: clauses.into_iter().collect::<Option<_>>()?, wordings })
    }

    pub fn note_reads(&self, reads: &mut Reads) {
        for (place, clause) in &self.clauses {
            match clause {
                Clause::Attribute { name, .. } => reads.attribute(name, Some(&place.field("attribute"))),
                Clause::Groups { names, negated } => {
                    names.iter().for_each(|name| reads.group(GroupRef::NameOrId(name.clone()), place, *negated))
                }
                Clause::Expression(condition) => {
                    reads.expression(&condition.expression, Some(&place.field("expression")))
                }
            }
        }
    }

    pub fn findings(&self, subject: &Subject) -> Vec<Finding<'_>> {
        let clauses = self.clauses.iter().zip(&self.wordings);
        clauses
            .map(|((_, clause), test)| Finding { test, attributes: clause.attributes(), holds: clause.holds(subject) })
            .collect()
    }

    /// A clause that cannot be decided matters only if every other one holds.
    pub fn admits(&self, subject: &Subject) -> Result<bool, String> {
        let mut verdict = Ok(true);
        for (place, clause) in &self.clauses {
            match clause.holds(subject) {
                Ok(true) => {}
                Ok(false) => return Ok(false),
                Err(why) => verdict = verdict.and(Err(format!("ScopingFilter {}, {}: {why}", self.name, place.field))),
            }
        }
        verdict
    }
}

impl Clause {
    fn compile(spec: &api::Clause, place: &Place, budget: &mut Budget) -> Result<Self, Problem> {
        let (operator, name) = match (&spec.expression, spec.operator, &spec.attribute) {
            (Some(text), None, None) if spec.value.is_none() && spec.values.is_none() && !spec.ignore_case => {
                return Condition::compile(text, &place.field("expression"), budget).map(Self::Expression);
            }
            (Some(_), ..) => return Err(place.error("an expression stands alone in its clause")),
            (None, Some(operator @ (Operator::MemberOf | Operator::NotMemberOf)), _) => {
                return Self::groups(operator, spec, place);
            }
            (None, None, _) => return Err(place.error("set either operator or expression")),
            (None, Some(operator), Some(name)) if !name.is_empty() => (operator, name.clone()),
            (None, Some(operator), _) => return Err(place.error(format!("{operator:?} needs an attribute"))),
        };
        if is_soft_deleted(&name) {
            return Err(place.field("attribute").error(CIRCULAR));
        }
        let negated = matches!(
            operator,
            Operator::NotEquals | Operator::NotRegexMatch | Operator::NotContainedIn | Operator::NotIn
        );
        budget.check().map_err(|why| place.error(why))?;
        let test = Test::compile(operator, spec, place)?;
        if let Test::Matches(pattern) = &test {
            budget.spend(pattern).map_err(|why| place.error(why))?;
        }
        Ok(Self::Attribute { name, test, negated, ignore_case: spec.ignore_case })
    }

    fn groups(operator: Operator, spec: &api::Clause, place: &Place) -> Result<Self, Problem> {
        let names: Vec<_> = spec
            .value
            .iter()
            .chain(spec.values.iter().flatten())
            .map(|name| Value::from(name.0.clone()).text().into_owned())
            .collect();
        if names.is_empty()
            || spec.attribute.is_some()
            || spec.ignore_case
            || (spec.value.is_some() && spec.values.is_some())
        {
            return Err(
                place.error(format!("{operator:?} takes a group in value, or several in values, and nothing else"))
            );
        }
        Ok(Self::Groups { names, negated: operator == Operator::NotMemberOf })
    }

    fn attributes(&self) -> Vec<&str> {
        match self {
            Self::Attribute { name, .. } => vec![name],
            Self::Groups { .. } => vec![MEMBER_OF],
            Self::Expression(condition) => condition.expression.attributes().into_iter().collect(),
        }
    }

    fn holds(&self, subject: &Subject) -> Result<bool, String> {
        let (value, test, negated, ignore_case) = match self {
            Self::Groups { names, negated } => {
                let is_member = subject
                    .attribute(MEMBER_OF_IDS)
                    .items()
                    .iter()
                    .any(|group| names.iter().any(|name| group.text() == **name));
                return Ok(is_member != *negated);
            }
            Self::Expression(condition) => return condition.holds(subject),
            Self::Attribute { name, test, negated, ignore_case } => {
                (subject.attribute(name), test, *negated, *ignore_case)
            }
        };
        if value.is_empty() {
            return Ok(matches!(test, Test::IsNull));
        }
        for item in value.items().iter().filter(|item| !item.is_empty()) {
            if test.passes(item, ignore_case)? {
                return Ok(!negated);
            }
        }
        Ok(negated)
    }
}

fn folded(value: &Value, ignore_case: bool) -> Cow<'_, str> {
    if ignore_case { value.text().to_lowercase().into() } else { value.text() }
}

impl Test {
    fn compile(operator: Operator, spec: &api::Clause, place: &Place) -> Result<Self, Problem> {
        use Operator::*;
        let takes = match operator {
            IsNull | IsNotNull | IsTrue | IsFalse => "no value",
            In | NotIn => "values, a list that is not empty",
            _ => "one value that is not empty",
        };
        let misused = || place.error(format!("{operator:?} takes {takes}"));
        let value = || match (&spec.value, &spec.values) {
            (Some(value), None) => {
                Some(Value::from(value.0.clone())).filter(|value| !value.is_empty()).ok_or_else(misused)
            }
            _ => Err(misused()),
        };
        let fold = |value: &Value| folded(value, spec.ignore_case).into_owned();
        let text = |test| Ok(Self::Text(test, fold(&value()?)));
        let number = |test| match value()? {
            number if number.compare_numbers(&number).is_some() => Ok(Self::Number(test, number)),
            other => {
                Err(place.field("value").error(format!("{operator:?} takes a number, not {}", quoted(&other.text()))))
            }
        };
        let bare = |test| if spec.value.is_none() && spec.values.is_none() { Ok(test) } else { Err(misused()) };
        match operator {
            IsNull => bare(Self::IsNull),
            IsNotNull => bare(Self::IsNotNull),
            IsTrue | IsFalse => bare(Self::Is(operator == IsTrue)),
            Equals | NotEquals => match value()? {
                Value::Bool(flag) => Ok(Self::Is(flag)),
                _ => text(|own, operand| own == operand),
            },
            Includes => text(|own, operand| own.contains(operand)),
            StartsWith => text(|own, operand| own.starts_with(operand)),
            EndsWith => text(|own, operand| own.ends_with(operand)),
            ContainedIn | NotContainedIn => text(|own, operand| operand.contains(own)),
            GreaterThan => number(Ordering::is_gt),
            GreaterThanOrEquals => number(Ordering::is_ge),
            LessThan => number(Ordering::is_lt),
            LessThanOrEquals => number(Ordering::is_le),
            RegexMatch | NotRegexMatch => Pattern::for_filter(&value()?.text(), spec.ignore_case)
                .map(|pattern| Self::Matches(Box::new(pattern)))
                .map_err(|why| place.field("value").error(format!("not a valid pattern: {why}"))),
            MemberOf | NotMemberOf => Err(misused()),
            In | NotIn => match (&spec.value, &spec.values) {
                (None, Some(values)) if !values.is_empty() => {
                    Ok(Self::OneOf(values.iter().map(|value| fold(&value.0.clone().into())).collect()))
                }
                _ => Err(misused()),
            },
        }
    }

    fn passes(&self, item: &Value, ignore_case: bool) -> Result<bool, String> {
        Ok(match self {
            Self::IsNull => false,
            Self::IsNotNull => true,
            Self::Is(flag) => item.as_bool() == Some(*flag),
            Self::OneOf(choices) => choices.contains(folded(item, ignore_case).as_ref()),
            Self::Text(test, operand) => test(&folded(item, ignore_case), operand),
            Self::Number(test, operand) => item.compare_numbers(operand).is_some_and(test),
            Self::Matches(pattern) => pattern.is_match(&item.text())?,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use serde_json::Value as Json;

    fn compile(clauses: Json) -> Result<Filter, String> {
        let mut problems = Problems::default();
        let spec = serde_json::from_value(json!({"clauses": clauses})).unwrap();
        Filter::compile("f", &spec, &mut problems).ok_or_else(|| problems.0[0].to_string())
    }

    fn admits(clauses: Json, value: &Json) -> Result<bool, String> {
        let attributes = [("a".to_owned(), value.clone().into())].into();
        compile(clauses).unwrap().admits(&Subject::plain("1", &attributes))
    }

    #[test]
    fn each_operator_admits_what_it_should_and_nothing_empty() {
        for (operator, operand, admitted, refused) in [
            ("Equals", json!("Sales"), json!(["Sales", ["x", "Sales"]]), json!(["sales", "Sales EU"])),
            ("Equals", json!(7), json!(["7", 7]), json!(["007"])),
            ("Equals", json!(true), json!(["TRUE", true]), json!(["false"])),
            ("NOT EQUALS", json!("Sales"), json!(["sales", ["x", "y"]]), json!(["Sales", ["x", "Sales"]])),
            ("Includes", json!("ale"), json!(["Sales"]), json!(["al", "SALES"])),
            ("StartsWith", json!("Sa"), json!(["Sales"]), json!(["xSa"])),
            ("ENDS_WITH", json!("es"), json!(["Sales"]), json!(["esx"])),
            ("Greater_Than", json!(10), json!(["11", 100]), json!(["10", "9", "ten"])),
            ("GreaterThanOrEquals", json!("10"), json!(["10", "010"]), json!(["9"])),
            ("LessThan", json!(10), json!(["9", "-20"]), json!(["10", "x"])),
            ("LessThanOrEquals", json!(10), json!(["10"]), json!(["10.5"])),
            ("IsTrue", Json::Null, json!([true, "True", "1", "yes"]), json!(["false", "x"])),
            ("IS FALSE", Json::Null, json!([false, "FALSE", "0"]), json!(["true", "x"])),
            ("IsNotNull", Json::Null, json!(["x", 0, false]), json!([])),
            ("REGEX MATCH", json!("1[0-9]{2}"), json!(["142"]), json!(["1420", "x142"])),
            ("NotRegexMatch", json!(r".*\@x.org"), json!(["a@y.org"]), json!(["a@x.org", ["a@y.org", "a@x.org"]])),
            ("&", json!("Oslo, Bergen"), json!(["Oslo"]), json!(["Oslo, Bergen, Bodø"])),
            ("!&", json!("Oslo, Bergen"), json!(["Bodø"]), json!(["Bergen"])),
            ("In", json!(["a", 2]), json!(["a", "2"]), json!(["A", "a2"])),
            ("NotIn", json!(["a", 2]), json!(["b"]), json!([2, ["b", "a"]])),
        ] {
            let field = if operand.is_array() { "values" } else { "value" };
            let clauses = json!([{"attribute": "a", "operator": operator, field: operand}]);
            for value in admitted.as_array().unwrap() {
                assert_eq!(admits(clauses.clone(), value), Ok(true), "{operator} on {value}");
            }
            for value in refused.as_array().unwrap().iter().chain(&[Json::Null, json!(""), json!([])]) {
                assert_eq!(admits(clauses.clone(), value), Ok(false), "{operator} on {value}");
            }
        }
    }

    #[test]
    fn is_null_holds_for_every_kind_of_empty() {
        let clauses = json!([{"attribute": "a", "operator": "IsNull"}]);
        for (value, expected) in [(Json::Null, true), (json!(""), true), (json!([]), true), (json!("x"), false)] {
            assert_eq!(admits(clauses.clone(), &value), Ok(expected));
        }
    }

    #[test]
    fn ignore_case_applies_to_text_lists_and_patterns() {
        for operand in [
            json!({"operator": "Equals", "value": "ÅS"}),
            json!({"operator": "In", "values": ["ÅS"]}),
            json!({"operator": "RegexMatch", "value": "Å[R-T]"}),
        ] {
            let mut clause = operand;
            clause["attribute"] = json!("a");
            clause["ignoreCase"] = json!(true);
            assert_eq!(admits(json!([clause]), &json!("ås")), Ok(true));
        }
    }

    #[test]
    fn an_undecided_clause_is_an_error_unless_another_decides() {
        let clauses = json!([{"expression": "[a]"}, {"attribute": "a", "operator": "StartsWith", "value": "m"}]);
        assert!(admits(clauses.clone(), &json!("maybe")).unwrap_err().contains("spec.clauses[0]: gives \"maybe\""));
        assert_eq!(admits(clauses, &json!("perhaps")), Ok(false));
    }

    #[test]
    fn a_malformed_clause_is_refused_with_its_place() {
        for (clause, expected) in [
            (json!({"attribute": "a", "operator": "Equals"}), "clauses[0]: Equals takes one value"),
            (json!({"attribute": "a", "operator": "Includes", "value": ""}), "not empty"),
            (json!({"attribute": "a", "operator": "In", "value": "x"}), "In takes values"),
            (json!({"attribute": "a", "operator": "IsNull", "value": "x"}), "takes no value"),
            (
                json!({"attribute": "a", "operator": "LessThan", "value": "x"}),
                "clauses[0].value: LessThan takes a number",
            ),
            (json!({"attribute": "a", "operator": "RegexMatch", "value": "("}), "not a valid pattern"),
            (json!({"operator": "IsNull"}), "needs an attribute"),
            (json!({"expression": "Not([IsSoftDeleted])"}), "only a mapping"),
        ] {
            let error = compile(json!([clause])).unwrap_err();
            assert!(error.contains(expected), "{error}");
        }
        assert!(compile(json!([])).is_err());
    }
}
