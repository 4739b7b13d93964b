//! Turns a file's bytes into UTF-8 with plain line breaks.

use std::io::{self, Cursor, Read};

use encoding_rs::{Encoding, UTF_8};
use encoding_rs_io::DecodeReaderBytesBuilder;

use crate::model::text::utf16_without_mark;

/// A byte-order mark overrides `declared`. Bytes that are not valid become U+FFFD.
pub fn decoded<'a>(mut bytes: impl Read + 'a, declared: Option<&'static Encoding>) -> io::Result<impl Read + 'a> {
    let mut start = Vec::new();
    bytes.by_ref().take(4).read_to_end(&mut start)?;
    let encoding = utf16_without_mark(&start).or(declared).unwrap_or(UTF_8);
    let mut builder = DecodeReaderBytesBuilder::new();
    builder.encoding(Some(encoding)).bom_override(true).strip_bom(true);
    Ok(PlainBreaks { inner: builder.build(Cursor::new(start).chain(bytes)), after_return: false })
}

/// CRLF and CR become LF, so that line numbers are right whatever wrote the file.
struct PlainBreaks<R> {
    inner: R,
    after_return: bool,
}

impl<R: Read> Read for PlainBreaks<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            let count = self.inner.read(buffer)?;
            let mut kept = 0;
            for index in 0..count {
                let byte = buffer[index];
                if !(self.after_return && byte == b'\n') {
                    buffer[kept] = if byte == b'\r' { b'\n' } else { byte };
                    kept += 1;
                }
                self.after_return = byte == b'\r';
            }
            if kept > 0 || count == 0 {
                return Ok(kept);
            }
        }
    }
}
