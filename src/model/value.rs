//! An attribute's value, in a source, in an expression or in a target.

use std::borrow::Cow;
use std::cmp::Ordering;
use std::collections::BTreeMap;

use jiff::civil::DateTime;
use serde::de::value::{MapAccessDeserializer, SeqAccessDeserializer};
use serde::de::{MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use serde_json::Value as Json;

use super::number::without_zero_fraction;

/// As exports and spreadsheets write a flag, in English, German, French, Spanish, Italian, Dutch, Swedish and Portuguese.
const WORDS_FOR_TRUE: &str = "true yes y 1 -1 wahr ja j vrai oui verdadero sí vero waar sant sim";
const WORDS_FOR_FALSE: &str = "false no n 0 falsch nein faux non falso onwaar nee falskt nej não";

/// The attributes of one record or account, by name.
pub type Values = BTreeMap<String, Value>;

#[derive(Clone, Debug, Default, PartialEq)]
pub enum Value {
    #[default]
    Null,
    Bool(bool),
    Integer(i64),
    Text(String),
    /// On the clocks of the job's time zone. A civil time, because HR systems write 9999-12-31, which `Timestamp` cannot hold.
    Time(DateTime),
    List(Vec<Value>),
    Object(Values),
}

impl Value {
    /// Null for no items, the item itself for one, and a list for more.
    pub fn of_items(mut items: Vec<Self>) -> Self {
        if items.len() > 1 { Self::List(items) } else { items.pop().unwrap_or_default() }
    }

    /// Whether there is no value: null, `""`, or a list that has only such items.
    pub fn is_empty(&self) -> bool {
        match self {
            Self::Null => true,
            Self::Text(text) => text.is_empty(),
            Self::List(items) => items.iter().all(Self::is_empty),
            _ => false,
        }
    }

    /// A list's elements; a single value is a list of one, and null a list of none.
    pub fn items(&self) -> &[Self] {
        match self {
            Self::Null => &[],
            Self::List(items) => items,
            single => std::slice::from_ref(single),
        }
    }

    /// The value as Entra prints it.
    pub fn text(&self) -> Cow<'_, str> {
        match self {
            Self::Null => "".into(),
            Self::Bool(true) => "True".into(),
            Self::Bool(false) => "False".into(),
            Self::Integer(number) => number.to_string().into(),
            Self::Text(text) => text.into(),
            Self::Time(time) => time.strftime("%-m/%-d/%Y %-I:%M:%S %p").to_string().into(),
            Self::List(_) | Self::Object(_) => self.json().to_string().into(),
        }
    }

    pub fn json(&self) -> Json {
        serde_json::json!(self)
    }

    pub fn as_bool(&self) -> Option<bool> {
        let text = match self {
            Self::Null => return None,
            Self::Bool(flag) => return Some(*flag),
            _ => self.text(),
        };
        match without_zero_fraction(&text) {
            // As PostgreSQL writes them. A capital T is too often a code for Terminated.
            "t" => Some(true),
            "f" => Some(false),
            text => {
                let is_any = |words: &str| words.split(' ').any(|word| text.eq_ignore_ascii_case(word));
                is_any(WORDS_FOR_TRUE).then_some(true).or(is_any(WORDS_FOR_FALSE).then_some(false))
            }
        }
    }

    pub fn as_integer(&self) -> Option<i64> {
        match self {
            Self::Integer(number) => Some(*number),
            Self::Text(text) => without_zero_fraction(text.trim()).parse().ok(),
            _ => None,
        }
    }

    pub fn is_number(&self) -> bool {
        decimal(&self.text()).is_some()
    }

    /// The order of two numbers, exact at any length; `None` unless both are plain decimals.
    pub fn compare_numbers(&self, other: &Self) -> Option<Ordering> {
        let (left, right) = (self.text(), other.text());
        Some(match (decimal(&left)?, decimal(&right)?) {
            ((false, left), (false, right)) => left.cmp(&right),
            ((true, left), (true, right)) => right.cmp(&left),
            ((left_negative, _), (right_negative, _)) => right_negative.cmp(&left_negative),
        })
    }

    /// A form for comparing. It is equal for values that a target treats as the same, such as 7 and "7", or two lists
    /// in different orders.
    pub fn canonical(&self) -> Cow<'_, str> {
        match self {
            Self::List(items) => {
                let mut items: Vec<_> = items.iter().map(Self::canonical).collect();
                items.sort();
                items.dedup();
                items.join("\u{1e}").into()
            }
            // Only `value` counts, since servers add and drop the fields that describe it, such as `display`.
            Self::Object(fields) => fields.get("value").map_or_else(|| self.text(), Self::canonical),
            _ => self.text(),
        }
    }

    pub fn same_as(&self, other: &Self) -> bool {
        self.canonical() == other.canonical()
    }
}

/// Whether the number is negative, and its magnitude in a form that sorts.
fn decimal(text: &str) -> Option<(bool, (usize, &str, &str))> {
    let digits = text.strip_prefix('-').unwrap_or(text);
    let (whole, fraction) = digits.split_once('.').unwrap_or((digits, "0"));
    let all_digits = |part: &str| !part.is_empty() && part.bytes().all(|byte| byte.is_ascii_digit());
    if !all_digits(whole) || !all_digits(fraction) {
        return None;
    }
    let (whole, fraction) = (whole.trim_start_matches('0'), fraction.trim_end_matches('0'));
    let negative = digits.len() < text.len() && !(whole.is_empty() && fraction.is_empty());
    Some((negative, (whole.len(), whole, fraction)))
}

impl Serialize for Value {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self {
            Self::Null => serializer.serialize_none(),
            Self::Bool(flag) => flag.serialize(serializer),
            Self::Integer(number) => number.serialize(serializer),
            Self::Text(_) | Self::Time(_) => self.text().serialize(serializer),
            Self::List(items) => items.serialize(serializer),
            Self::Object(fields) => fields.serialize(serializer),
        }
    }
}

/// Gives the same result as `From<Json>`, but builds no `Json` first, since every stored value is read this way.
impl<'de> Deserialize<'de> for Value {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(AnyValue)
    }
}

struct AnyValue;

macro_rules! scalars {
    ($($visit:ident $type:ty),*) => {$(
        fn $visit<E>(self, value: $type) -> Result<Value, E> {
            Ok(Json::from(value).into())
        }
    )*};
}

impl<'de> Visitor<'de> for AnyValue {
    type Value = Value;

    scalars!(visit_bool bool, visit_i64 i64, visit_u64 u64, visit_f64 f64);

    fn expecting(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.write_str("any value")
    }

    fn visit_unit<E>(self) -> Result<Value, E> {
        Ok(Value::Null)
    }

    fn visit_str<E>(self, text: &str) -> Result<Value, E> {
        Ok(text.into())
    }

    fn visit_seq<A: SeqAccess<'de>>(self, items: A) -> Result<Value, A::Error> {
        Vec::deserialize(SeqAccessDeserializer::new(items)).map(Value::List)
    }

    fn visit_map<A: MapAccess<'de>>(self, fields: A) -> Result<Value, A::Error> {
        Values::deserialize(MapAccessDeserializer::new(fields)).map(Value::Object)
    }
}

impl From<Json> for Value {
    fn from(json: Json) -> Self {
        match json {
            Json::Null => Self::Null,
            Json::Bool(flag) => Self::Bool(flag),
            Json::Number(number) => number.as_i64().map_or_else(|| Self::Text(number.to_string()), Self::Integer),
            Json::String(text) => Self::Text(text),
            Json::Array(items) => Self::List(items.into_iter().map(Self::from).collect()),
            Json::Object(fields) => {
                Self::Object(fields.into_iter().map(|(name, value)| (name, value.into())).collect())
            }
        }
    }
}

impl From<&str> for Value {
    fn from(text: &str) -> Self {
        Self::Text(text.to_owned())
    }
}

impl From<String> for Value {
    fn from(text: String) -> Self {
        Self::Text(text)
    }
}

impl From<bool> for Value {
    fn from(flag: bool) -> Self {
        Self::Bool(flag)
    }
}

/// The rows without repeats, in their order.
pub fn distinct(rows: impl Iterator<Item = Values>) -> Vec<Values> {
    let mut distinct = Vec::new();
    for row in rows {
        if !distinct.contains(&row) {
            distinct.push(row);
        }
    }
    distinct
}

#[cfg(test)]
mod tests {
    use super::*;
    use serde_json::json;

    #[test]
    fn numbers_compare_exactly() {
        let order = |left: &str, right: &str| Value::from(left).compare_numbers(&right.into());
        assert_eq!(order("9", "10"), Some(Ordering::Less));
        assert_eq!(order("-9", "-10"), Some(Ordering::Greater));
        assert_eq!(order("-1", "0"), Some(Ordering::Less));
        assert_eq!(order("-0", "0.00"), Some(Ordering::Equal));
        assert_eq!(order("0.5", "0.25"), Some(Ordering::Greater));
        assert_eq!(order("129699324000000001", "129699324000000000"), Some(Ordering::Greater));
        assert_eq!(order("1e3", "1"), None);
        assert_eq!(order("", "1"), None);
    }

    #[test]
    fn sameness_ignores_type_and_order() {
        let same = |left: Json, right: Json| Value::from(left).same_as(&right.into());
        assert!(same(json!(7), json!("7")));
        assert!(same(json!(["b", "a"]), json!(["a", "b"])));
        assert!(same(json!(null), json!([])));
        assert!(!same(json!("a"), json!("A")));
    }
}
