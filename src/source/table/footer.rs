//! Tells the totals and notes of a report from its records. When in doubt, a row is a record.

use super::row::Cells;
use crate::model::text::quoted;
use crate::model::{Evidence, Kind, number};

/// In English, German, French, Spanish, Italian, Dutch and Swedish.
const TOTAL_WORDS: &str = "total totals subtotal sum average summe gesamt gesamtsumme gesamtergebnis zwischensumme \
    ergebnis totaux totales totale totaal eindtotaal totalt summa";
/// A total with one of these words counts the rows.
const COUNT_WORDS: &str = "count headcount records rows lines employees workers people persons users trailer anzahl \
    datensätze zeilen mitarbeiter enregistrements lignes registros";
/// These are found beside the others, as in `Grand total`.
const FILLER_WORDS: &str = "grand number no. of record row employee général general";
/// The counts of these often include the header and the footer.
const LINE_WORDS: &str = "lines trailer zeilen lignes";
/// No person's or group's name starts with one of these.
const STAMP_WORDS: &str = "generated printed exported copyright ©";
const NOTE_WORDS: &str = "created report page confidential end source note eof";
const PARTIAL_WORDS: &str =
    "truncated omitted exceeded exceeds incomplete partial limit limited maximum showing continued";

#[derive(Debug, PartialEq)]
pub enum Footer {
    /// It is no record, wherever it stands.
    Certain,
    /// It is no record if none follows.
    IfLast,
    /// It has only numbers. It is no record if they are the sums of their columns.
    IfSums,
}

fn words(text: &str) -> Vec<String> {
    let words = text.split(|c: char| c.is_whitespace() || ":=()*-/".contains(c));
    words.map(|word| word.trim_end_matches([',', '!']).to_lowercase()).filter(|word| !word.is_empty()).collect()
}

fn words_of_row(row: &Cells) -> Vec<String> {
    row.filled().flat_map(|(_, text)| words(text)).collect()
}

fn is_among(word: &String, list: &str) -> bool {
    // This runs for every row, and the first test rules out nearly every word.
    list.contains(word.trim_end_matches('.'))
        && list.split_whitespace().any(|own| own == word || word.strip_suffix('.') == Some(own))
}

fn is_number(text: &str) -> bool {
    !number::readings(text.trim_matches(['$', '€', '£', ' ']), Evidence::Undecided).is_empty()
}

fn is_keyword(word: &String) -> bool {
    is_among(word, TOTAL_WORDS) || is_among(word, COUNT_WORDS)
}

/// Such as `Total`, `Sales total`, `Total: 12` or `(12 rows)`.
fn is_total_label(text: &str) -> bool {
    let words: Vec<_> = words(text).into_iter().filter(|word| !is_number(word)).collect();
    words.first().is_some_and(is_keyword) || words.last().is_some_and(is_keyword)
}

/// `Grand total` is, but `Total Rewards` and `Medical Records` are not.
fn is_only_a_label(text: &str) -> bool {
    words(text).iter().all(|word| is_keyword(word) || is_number(word) || is_among(word, FILLER_WORDS))
}

/// A whole number, which may have separators of thousands.
fn count(word: &str) -> Option<u64> {
    number::readings(word, Evidence::Conflicting).iter().filter_map(|number| number.parse().ok()).max()
}

/// If a footer says that the table is only a part, how it does. `records` is the number of records before it.
pub fn sign_of_a_part(row: &Cells, records: u64) -> Option<String> {
    let words = words_of_row(row);
    let has_any = |list| words.iter().any(|word| is_among(word, list));
    let numbers: Vec<_> = words.iter().filter(|word| is_number(word)).collect();
    let is_one_of_more = |three: &[String]| {
        is_among(&three[1], "of von de sur") && count(&three[0]).is_some() && count(&three[0]) < count(&three[2])
    };
    let allowed = records + if has_any(LINE_WORDS) { 2 } else { 0 };
    match numbers.as_slice() {
        [stated] if has_any(COUNT_WORDS) && count(stated).is_some_and(|stated| stated > allowed) => {
            Some(format!("it counts {stated} rows, but {records} come before it"))
        }
        _ if has_any(PARTIAL_WORDS) || words.windows(3).any(is_one_of_more) => {
            Some(format!("{} says that this is only a part", quoted(row.filled().next()?.1)))
        }
        _ => None,
    }
}

/// Whether the row is one such as `Sales Count,2`, which a spreadsheet puts under the two rows of the group `Sales`.
pub fn is_subtotal(row: &Cells, group: &str, rows_of_group: u64) -> bool {
    let mut cells = row.filled().map(|(_, text)| text);
    let label = cells.next().and_then(|first| first.strip_prefix(group)).filter(|_| !group.is_empty());
    matches!(label, Some(" Count" | " Total"))
        && cells.next().and_then(count) == Some(rows_of_group)
        && cells.next().is_none()
}

/// Where a row stands in its table.
pub struct Place {
    pub kind: Kind,
    pub id_column: usize,
    pub width: usize,
    /// How many records came before it.
    pub records: u64,
    /// An empty line comes just before it.
    pub follows_gap: bool,
    pub follows_footer: bool,
}

pub fn footer(row: &Cells, place: &Place) -> Option<Footer> {
    let (first_column, first) = row.filled().next()?;
    let (id, is_phrase) = (row.cell(place.id_column), first.contains(' '));
    let starts_with = |list| words(first).first().is_some_and(|word| is_among(word, list));
    if first.len() > 1 && row.filled().all(|(_, text)| text.bytes().all(|byte| b"-=_".contains(&byte))) {
        return Some(Footer::Certain);
    }
    if is_phrase
        && starts_with(STAMP_WORDS)
        && !row.filled().any(|(_, text)| text.contains('@') && row.filled().count() > 1)
    {
        let is_clear = place.kind == Kind::User || first.contains(|c: char| c.is_ascii_digit());
        return is_clear.then_some(Footer::IfLast);
    }
    if !row.filled().skip(1).all(|(_, text)| is_number(text) || is_total_label(text)) {
        return None;
    }
    let is_short = row.damage.is_some() && row.texts.len() < place.width;
    let is_total = is_total_label(first);
    let counts_rows = || {
        is_total && is_only_a_label(first) && words_of_row(row).iter().any(|word| count(word) == Some(place.records))
    };
    let is_note = || {
        let may_be_id = !is_phrase && first_column == place.id_column && !is_short;
        let stands_apart = place.follows_footer || (place.follows_gap && is_phrase);
        row.filled().count() == 1 && place.width > 1 && !may_be_id && (starts_with(NOTE_WORDS) || stands_apart)
    };
    // A user name such as `sum` is in lower case.
    let may_be_user_name = !is_phrase && first.starts_with(char::is_lowercase) && first != "total";
    match place.kind {
        // `Total,25` may be a group and its member, and `Report Viewers,` an empty group.
        Kind::Group => (counts_rows() || (is_short && (is_total || is_note()))).then_some(Footer::IfLast),
        Kind::User if is_total && (id.is_empty() || (first_column == place.id_column && !may_be_user_name)) => {
            Some(Footer::Certain)
        }
        Kind::User if id.is_empty() && is_number(first) && row.damage.is_none() => Some(Footer::IfSums),
        // `Sum,7` may be someone's surname and id.
        Kind::User => (counts_rows() || is_note()).then_some(Footer::IfLast),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use Footer::*;

    fn row(text: &str) -> Cells {
        let texts: Vec<_> = text.split(',').map(String::from).collect();
        Cells { damage: (texts.len() < 3).then(String::new), texts, ..Cells::default() }
    }

    #[test]
    fn only_what_cannot_be_a_record_is_a_footer() {
        for (kind, id_column, text, follows_gap, expected) in [
            (Kind::User, 0, "Total,,12.5", false, Some(Certain)),
            (Kind::User, 0, ",Sales Total,$1200", false, Some(Certain)),
            (Kind::User, 0, "(12 rows)", false, Some(Certain)),
            (Kind::User, 1, "Total,12,", false, Some(IfLast)),
            (Kind::User, 0, ",,12.5", false, Some(IfSums)),
            (Kind::User, 0, "Generated on 1 May,,", false, Some(IfLast)),
            (Kind::User, 0, "Acme Ltd", true, Some(IfLast)),
            (Kind::User, 0, "Acme Ltd", false, None),
            (Kind::User, 0, "E12", true, None),
            (Kind::User, 1, "Sum,13,", false, None),
            (Kind::User, 0, "page,,", false, None),
            (Kind::User, 0, "7,Sum,1", false, None),
            (Kind::User, 0, "Total,total@corp.example,1", false, None),
            (Kind::User, 0, ",ida@corp.example,", false, None),
            (Kind::Group, 0, "Total,12,", false, Some(IfLast)),
            (Kind::User, 0, "sum,4,", false, None),
            (Kind::User, 1, "Ka Sum,12,", false, None),
            (Kind::User, 0, "--,----,--", false, Some(Certain)),
            (Kind::User, 0, "Generated by,Ida Berg,", true, Some(IfLast)),
            (Kind::Group, 0, "Generated on 1 May,,", false, Some(IfLast)),
            (Kind::Group, 0, "Medical Records,12,", false, None),
            (Kind::Group, 0, "Total,25,", false, None),
            (Kind::Group, 0, "Report Viewers,,", true, None),
        ] {
            assert_eq!(
                footer(
                    &row(text),
                    &Place { kind, id_column, width: 3, records: 12, follows_gap, follows_footer: false }
                ),
                expected,
                "{text}"
            );
        }
    }

    #[test]
    fn a_footer_can_say_that_the_table_is_a_part() {
        let parts =
            "Total records: 13|Record count,900|Total employees: 1.204|Page 1 of 3|Results truncated.|TRAILER,15";
        let wholes = "Total records: 12|TRAILER,14|Total,900|Page 3 of 3|Rows,12,4.5|Generated on 1 May 2030";
        parts.split('|').for_each(|text| assert!(sign_of_a_part(&row(text), 12).is_some(), "{text}"));
        wholes.split('|').for_each(|text| assert_eq!(sign_of_a_part(&row(text), 12), None, "{text}"));
    }
}
