use serde_json::{Value as Json, json};

use super::*;

struct Sample(Json);

impl Context for Sample {
    fn attribute(&self, name: &str) -> Value {
        self.0[name].clone().into()
    }

    fn now(&self) -> DateTime {
        jiff::civil::date(2030, 6, 15).at(13, 5, 9, 0)
    }
}

fn run(text: &str) -> Result<Flow, EvaluationError> {
    let person = json!({"first": "Ida", "last": "Berg", "blank": "", "code": "007", "on": true, "list": ["b", "a", "b"], "a[b].c": 1});
    Expression::parse(text).unwrap_or_else(|error| panic!("{text}: {error}")).evaluate(&Sample(person))
}

#[track_caller]
fn assert_gives(text: &str, expected: Json) {
    match run(text) {
        Ok(Flow::Value(value)) => assert_eq!(value.json(), expected, "{text}"),
        other => panic!("{text} gave {other:?}"),
    }
}

fn mistake(text: &str) -> String {
    Expression::parse(text).unwrap_err().to_string()
}

#[test]
fn literals_and_attributes() {
    assert_gives(r#""a\\b\"c\d""#, json!(r#"a\b"c\d"#));
    assert_gives("&HF7", json!(247));
    assert_gives("-129699324000000000", json!(-129_699_324_000_000_000_i64));
    assert_gives("[a[b].c]", json!(1));
    assert_gives("[absent]", Json::Null);
    assert_gives("Join (\n\" \" , [first], [blank], , [last] )", json!("Ida Berg"));
}

#[test]
fn comparisons() {
    for text in [
        "9 < 10",
        r#""9" < "10""#,
        "[code] = 7",
        r#"[code] <> "7""#,
        r#""a" <> "A""#,
        r#""a" < "b""#,
        r#"[absent] = """#,
        r#"[absent] <> "x""#,
        r#"[on] = "True""#,
        r#"[on] = "true""#,
        "1.50 >= 1.5",
    ] {
        assert_gives(text, json!(true));
    }
    assert_gives("[absent] < 5", json!(false));
    assert_gives("[absent] >= 5", json!(false));
}

#[test]
fn flow_words_end_the_evaluation_from_any_depth() {
    assert_eq!(run(r#"Join("", "a", IgnoreAttributeFlow)"#), Ok(Flow::IgnoreAttribute));
    assert_eq!(run(r#"Switch([first], IgnoreObjectFlow, "x", "y")"#), Ok(Flow::IgnoreObject));
    assert_gives(r#"Switch([first], IgnoreObjectFlow, "Ida", "y")"#, json!("y"));
}

#[test]
fn mistakes_name_the_place_and_the_cause() {
    assert_eq!(mistake("Not(Jion([a]))"), r#"at character 5: there is no function Jion; did you mean "Join"?"#);
    assert_eq!(mistake("Not([a], [b])"), "at character 10: one argument too many for Not(source)");
    assert_eq!(mistake("Not()"), "at character 1: source is missing from Not(source)");
    assert_eq!(mistake("Not([é]"), "at character 1: Not has no closing parenthesis");
    assert_eq!(mistake("[é] = 'x'"), "at character 7: strings take straight double quotes");
    assert!(mistake("mail").contains("write an attribute as [mail]"));
    assert!(mistake(r#"Switch([a], "x", "k")"#).contains("has no value"));
    assert!(mistake("").contains("expected an [attribute]"));
    assert_eq!(Expression::parse("Not(\n  [a] [b])").unwrap_err().excerpt, "  [a] [b])\n      ^");
}

#[test]
fn length_and_nesting_are_limited() {
    assert!(mistake(&format!("\"{}\"", "é".repeat(9999))).contains("10,000 characters"));
    let nested = |depth| format!("{}[on]{}", "Not(".repeat(depth), ")".repeat(depth));
    assert_gives(&nested(100), json!(true));
    assert!(mistake(&nested(101)).contains("100 deep"));
}
