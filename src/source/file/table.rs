//! A file of any format, as a header and rows.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{BufReader, BufWriter, Cursor, Read, Seek};

use serde::{Deserialize, Serialize};
use serde_json::StreamDeserializer;
use serde_json::de::IoRead;

use super::decode::{Bytes, opened};
use super::delimited::Delimited;
use super::layout::{Layout, same_name};
use super::{json, unreadable, workbook};
use crate::api::FileFormat;
use crate::model::text::{quoted, suggestion};
use crate::model::{Fault, Place, Problem, Value};

#[derive(Default, Deserialize, Serialize)]
pub struct Cells {
    /// The line on which the row starts, or the number of the record.
    pub line: u64,
    pub texts: Vec<String>,
    /// The columns that have several values. Their text is those values, joined.
    pub lists: BTreeMap<usize, Vec<String>>,
}

/// Rows that wait in a file without a name, for a format whose header is known only at its end.
pub struct Spool(BufWriter<File>);

impl Spool {
    pub fn push(&mut self, cells: &Cells) -> Result<(), String> {
        serde_json::to_writer(&mut self.0, cells).map_err(|error| format!("cannot keep the rows: {error}"))
    }
}

enum Rows<'a> {
    Delimited(Box<Delimited<'a>>),
    Spooled(StreamDeserializer<'static, IoRead<BufReader<File>>, Cells>),
}

/// `fill` gives the header.
fn spooled<'a>(
    fill: impl FnOnce(&mut Spool) -> Result<Vec<String>, String>,
) -> Result<(Vec<String>, Rows<'a>), String> {
    let no_room = |error: std::io::Error| format!("cannot keep the rows: {error}");
    let mut spool = Spool(BufWriter::new(tempfile::tempfile().map_err(no_room)?));
    let header = fill(&mut spool)?;
    let mut file = spool.0.into_inner().map_err(|error| no_room(error.into_error()))?;
    file.rewind().map_err(no_room)?;
    Ok((header, Rows::Spooled(serde_json::Deserializer::from_reader(BufReader::new(file)).into_iter())))
}

fn rows_of<'a>(mut bytes: Box<dyn Bytes + 'a>, layout: &Layout) -> Result<(Vec<String>, Rows<'a>), String> {
    let mut magic = Vec::new();
    bytes.by_ref().take(4).read_to_end(&mut magic).and_then(|_| bytes.rewind()).map_err(|error| error.to_string())?;
    match (layout.format, magic.as_slice()) {
        (Some(FileFormat::Xlsx), _) | (None, b"PK\x03\x04") => {
            return spooled(|spool| workbook::read(bytes, layout, spool));
        }
        (None, b"\xd0\xcf\x11\xe0") => {
            return Err("this is an old or password-protected workbook; save it as plain xlsx".into());
        }
        _ => {}
    }
    let (start, rest) = opened(bytes, layout.encoding).map_err(|error| error.to_string())?;
    let sample = String::from_utf8_lossy(&start).into_owned();
    let text = Cursor::new(start).chain(rest);
    match layout.format.or_else(|| json::format_of(&sample, layout)) {
        Some(format @ (FileFormat::Json | FileFormat::JsonLines)) => {
            spooled(|spool| json::read(text, format, layout, spool))
        }
        _ => Delimited::open(&sample, text, layout).map(|rows| (rows.header.clone(), Rows::Delimited(Box::new(rows)))),
    }
}

pub struct Table<'a> {
    name: String,
    header: Vec<String>,
    id_column: usize,
    rows: Rows<'a>,
}

pub struct Row {
    cells: Cells,
    id_column: usize,
    pub line: u64,
}

impl Row {
    pub fn cell(&self, index: usize) -> &str {
        self.cells.texts.get(index).map_or("", |text| text.trim())
    }

    pub fn value(&self, index: usize) -> Value {
        match (self.cells.lists.get(&index), self.cell(index)) {
            (Some(items), _) => Value::List(items.iter().map(|item| item.as_str().into()).collect()),
            (None, "") => Value::Null,
            (None, text) => text.into(),
        }
    }

    /// Those that are not empty, with their columns.
    pub fn cells(&self) -> impl Iterator<Item = (usize, &str)> {
        (0..self.cells.texts.len()).map(|index| (index, self.cell(index))).filter(|(_, text)| !text.is_empty())
    }

    /// A list is no id.
    pub fn id(&self) -> &str {
        if self.cells.lists.contains_key(&self.id_column) { "" } else { self.cell(self.id_column) }
    }
}

impl<'a> Table<'a> {
    pub fn open(name: String, bytes: Box<dyn Bytes + 'a>, layout: &Layout) -> Result<Self, Fault> {
        let (header, rows) = rows_of(bytes, layout).map_err(|why| unreadable(&name, why))?;
        let mut table = Self { name, header, id_column: 0, rows };
        let width = table.header.iter().filter(|name| !name.is_empty()).count();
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

    /// The column of exactly this name or, failing that, of this name in another case or spelling.
    pub fn column(&self, name: &str) -> Result<Option<usize>, Fault> {
        let tests: [fn(&str, &str) -> bool; 3] = [|left, right| left == right, str::eq_ignore_ascii_case, same_name];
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

    /// Passes over empty rows, and a header that comes again.
    pub fn next_row(&mut self) -> Result<Option<Row>, Fault> {
        loop {
            let cells = match &mut self.rows {
                Rows::Delimited(rows) => rows.next_row(),
                Rows::Spooled(rows) => rows.next().transpose().map_err(|error| error.to_string()),
            };
            let Some(cells) = cells.map_err(|why| unreadable(&self.name, why))? else { return Ok(None) };
            let row = Row { line: cells.line, id_column: self.id_column, cells };
            if row.cells().next().is_some()
                && !self.header.iter().enumerate().all(|(index, name)| row.cell(index) == name)
            {
                return Ok(Some(row));
            }
        }
    }

    /// After the last row: whether something shows its last value to be whole.
    pub fn ends_cleanly(&self) -> bool {
        match &self.rows {
            Rows::Delimited(rows) => rows.ends_with_line_break(),
            Rows::Spooled(_) => true,
        }
    }

    pub fn is_last_column(&self, index: usize) -> bool {
        index + 1 == self.header.len()
    }
}
