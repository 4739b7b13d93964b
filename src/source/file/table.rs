//! Reads delimited text as a header and rows, and refuses whatever could hide a row.

use std::io::{self, Cursor, Read};

use csv::{ReaderBuilder, StringRecord};
use encoding_rs::Encoding;

use super::decode::decoded;
use super::unreadable;
use crate::api::FileSpec;
use crate::model::text::{quoted, suggestion};
use crate::model::{Fault, Place, Problem};

const DELIMITERS: [u8; 4] = *b",;\t|";
const HEADER_WITHIN_ROWS: usize = 20;
const MAX_ROW_BYTES: u64 = 1 << 20;
/// Appended to the text as a last row. An open quote swallows it, which the parser does not report.
const END: &str = "\u{1}end\u{1}";

#[derive(Clone)]
pub struct Layout {
    id: String,
    id_place: Place,
    delimiter: Option<u8>,
    encoding: Option<&'static Encoding>,
}

impl Layout {
    pub fn new(spec: &FileSpec, place: &Place) -> Result<Self, Problem> {
        let delimiter = spec.delimiter.as_ref().map(|text| match text.as_bytes() {
            [byte] if !b"\"\r\n".contains(byte) => Ok(*byte),
            _ => Err(place.field("delimiter").error("must be one ASCII character, and no quote or line break")),
        });
        let encoding = spec.encoding.as_ref().map(|label| {
            let unknown =
                || place.field("encoding").error(format!("{} is no known encoding; try windows-1252", quoted(label)));
            Encoding::for_label_no_replacement(label.as_bytes()).ok_or_else(unknown)
        });
        if spec.id.trim().is_empty() {
            return Err(place.field("id").error("must name a column"));
        }
        Ok(Self {
            id: spec.id.clone(),
            id_place: place.field("id"),
            delimiter: delimiter.transpose()?,
            encoding: encoding.transpose()?,
        })
    }
}

pub struct Table<'a> {
    name: String,
    reader: csv::Reader<io::Take<Box<dyn Read + 'a>>>,
    delimiter: u8,
    header: Vec<String>,
    id_column: usize,
    record: StringRecord,
    /// Empty lines between the last two records read.
    gap: u64,
}

pub struct Row<'a> {
    record: &'a StringRecord,
    id_column: usize,
    width: usize,
    /// The line on which the row starts.
    pub line: u64,
}

impl Row<'_> {
    pub fn cell(&self, index: usize) -> &str {
        self.record.get(index).map_or("", str::trim)
    }

    pub fn cells(&self) -> impl Iterator<Item = &str> {
        (0..self.width).map(|index| self.cell(index))
    }

    pub fn id(&self) -> &str {
        self.cell(self.id_column)
    }
}

fn parser(delimiter: u8) -> ReaderBuilder {
    let mut builder = ReaderBuilder::new();
    builder.delimiter(delimiter).has_headers(false).flexible(true);
    builder
}

fn same_name(left: &str, right: &str) -> bool {
    left.trim().to_lowercase() == right.trim().to_lowercase()
}

/// The delimiter, and the number of rows above the header. The header is the first row that names
/// the id column; failing that the widest, so that the error can suggest a name.
fn find_header(start: &str, layout: &Layout) -> Option<(u8, usize, usize)> {
    let declared = start.trim_start_matches('"').strip_prefix("sep=").and_then(|rest| rest.bytes().next());
    let delimiters = layout.delimiter.or(declared).map_or(DELIMITERS.to_vec(), |delimiter| vec![delimiter]);
    let mut candidates = Vec::new();
    for delimiter in delimiters {
        let rows = parser(delimiter).from_reader(start.as_bytes()).into_records().map_while(Result::ok);
        for (above, row) in rows.take(HEADER_WITHIN_ROWS).enumerate() {
            let names_id = row.iter().any(|cell| same_name(cell, &layout.id));
            let width = row.iter().filter(|cell| !cell.trim().is_empty()).count();
            let rank = if names_id { (0, above, usize::MAX - width) } else { (1, usize::MAX - width, above) };
            candidates.push((rank, (delimiter, above, width)));
        }
    }
    candidates.into_iter().min_by_key(|(rank, _)| *rank).map(|(_, header)| header)
}

fn other_format(start: &str) -> Option<&'static str> {
    match start.trim_start().as_bytes() {
        [] => Some("the file is empty, without even a header"),
        [b'<', ..] => Some("this is HTML or XML, perhaps a sign-in page, and not CSV"),
        [b'{', ..] | [b'[', b'{' | b'\n' | b']', ..] => Some("this is JSON, not CSV"),
        [b'P', b'K', 3, 4, ..] => Some("this is a workbook or a zip archive, not CSV"),
        _ if start.contains('\0') => Some("this is binary data, not CSV"),
        _ => None,
    }
}

impl<'a> Table<'a> {
    pub fn open(name: String, bytes: impl Read + 'a, layout: &Layout) -> Result<Self, Fault> {
        let mut text = decoded(bytes, layout.encoding).map_err(|error| unreadable(&name, error))?;
        let mut start = Vec::new();
        text.by_ref().take(64 << 10).read_to_end(&mut start).map_err(|error| unreadable(&name, error))?;
        let sample = String::from_utf8_lossy(&start);
        if let Some(why) = other_format(&sample) {
            return Err(unreadable(&name, why));
        }
        let (delimiter, above, width) =
            find_header(&sample, layout).ok_or_else(|| unreadable(&name, "there is no header"))?;
        let text: Box<dyn Read> = Box::new(Cursor::new(start).chain(text).chain(Cursor::new(format!("\n{END}\n"))));
        let reader = parser(delimiter).from_reader(text.take(MAX_ROW_BYTES));
        let mut table =
            Self { name, reader, delimiter, header: Vec::new(), id_column: 0, record: StringRecord::new(), gap: 0 };
        for _ in 0..=above {
            table.advance()?;
        }
        table.header = table.record.iter().map(|cell| cell.trim().to_owned()).collect();
        while table.header.pop_if(|name| name.is_empty()).is_some() {}
        table.id_column = match table.column(&layout.id)? {
            Some(index) => index,
            None if width > 1 => return Err(Fault::Rules(vec![table.no_column(&layout.id, &layout.id_place)])),
            None => {
                return Err(unreadable(
                    &table.name,
                    format!("no header with the column {} was found", quoted(&layout.id)),
                ));
            }
        };
        Ok(table)
    }

    /// The column of exactly this name or, failing that, of this name in another case.
    pub fn column(&self, name: &str) -> Result<Option<usize>, Fault> {
        let tests: [fn(&str, &str) -> bool; 2] = [|left, right| left == right, same_name];
        for test in tests {
            let mut found = (0..self.header.len()).filter(|index| test(&self.header[*index], name));
            match (found.next(), found.next()) {
                (Some(_), Some(_)) => {
                    return Err(unreadable(&self.name, format!("two columns are called {}", quoted(name))));
                }
                (Some(index), None) => return Ok(Some(index)),
                _ => {}
            }
        }
        Ok(None)
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    pub fn no_column(&self, name: &str, place: &Place) -> Problem {
        let hint = suggestion(name, self.header.iter().map(String::as_str));
        place.error(format!("{} has no column {}{hint}", self.name, quoted(name)))
    }

    /// Reads one record and gives its line, or `None` at the end.
    fn advance(&mut self) -> Result<Option<u64>, Fault> {
        let next_line = self.reader.position().line();
        self.reader.get_mut().set_limit(MAX_ROW_BYTES);
        let has_record = self.reader.read_record(&mut self.record).map_err(|error| unreadable(&self.name, error))?;
        let text = self.record.as_slice();
        let is_open = text.contains(END) && text != END || self.reader.get_ref().limit() == 0;
        let breaks = text.bytes().filter(|byte| *byte == b'\n').count() as u64;
        let line = self.reader.position().line().saturating_sub(breaks + u64::from(!is_open));
        self.gap = line.saturating_sub(next_line);
        let refuse = |why| Err(unreadable(&self.name, format!("line {line}: {why}")));
        if is_open {
            return refuse("a quote is never closed, or the row is longer than 1 MiB");
        }
        if text.contains(['\u{fffd}', '\0']) {
            return refuse(
                "the text is not valid in the file's encoding; save it as UTF-8, or set encoding, for example to windows-1252",
            );
        }
        Ok((has_record && text != END).then_some(line))
    }

    pub fn next_row(&mut self) -> Result<Option<Row<'_>>, Fault> {
        let width = self.header.len();
        while let Some(line) = self.advance()? {
            let cells = || self.record.iter().map(str::trim);
            let repeats_header = cells().take(width).eq(self.header.iter().map(String::as_str));
            if repeats_header || cells().all(|cell| cell.is_empty() || cell == "\u{1a}") {
                continue;
            }
            let count = self.record.len();
            let why = if count < width {
                format!("{count} columns where the header has {width}; the file may be cut short")
            } else if cells().skip(width).any(|cell| !cell.is_empty()) {
                format!("{count} columns where the header has {width}; a value that holds the delimiter needs quotes")
            } else if self.swallows_rows() {
                "a stray quote joins this row to the following ones".to_owned()
            } else {
                return Ok(Some(Row { record: &self.record, id_column: self.id_column, width, line }));
            };
            return Err(unreadable(&self.name, format!("line {line}: {why}")));
        }
        Ok(None)
    }

    /// After the last row. The line break that is appended shows as a gap if the file had its own.
    pub fn ends_with_line_break(&self) -> bool {
        self.gap > 0
    }

    pub fn is_last_column(&self, index: usize) -> bool {
        index + 1 == self.header.len()
    }

    /// Two stray quotes in one column make one cell of all that lies between them. Its first and
    /// last lines then hold one row's delimiters together, and any row between them its own.
    fn swallows_rows(&self) -> bool {
        let is_row = |text: &str| text.bytes().filter(|byte| *byte == self.delimiter).count() >= self.header.len() - 1;
        self.record.iter().filter_map(|cell| cell.split_once('\n')).any(|(first, rest)| {
            let (between, last) = rest.rsplit_once('\n').unwrap_or(("", rest));
            is_row(&[first, last].concat()) || between.lines().any(is_row)
        })
    }
}
