//! Turns a file's bytes into UTF-8 with plain line breaks.

use std::io::{self, Cursor, Read, Seek};

use encoding_rs::{Encoding, UTF_8};
use encoding_rs_io::DecodeReaderBytesBuilder;
use flate2::read::MultiGzDecoder;

use crate::model::text::utf16_without_mark;

pub const MAX_BYTES: u64 = 4 << 30;
pub const NOT_VALID: &str =
    "the text is not valid in the file's encoding; save it as UTF-8, or set encoding, for example to windows-1252";
/// What a file's format and header are told from.
const START_BYTES: u64 = 64 << 10;

pub trait Bytes: Read + Seek {}
impl<T: Read + Seek> Bytes for T {}

pub fn is_gzip(bytes: &mut impl Bytes) -> io::Result<bool> {
    let (position, mut magic) = (bytes.stream_position()?, Vec::new());
    bytes.take(2).read_to_end(&mut magic)?;
    bytes.seek(io::SeekFrom::Start(position)).map(|_| magic == [0x1f, 0x8b])
}

/// The start of the text from the present position, and the rest of it.
pub fn opened<'a>(
    mut bytes: impl Bytes + 'a,
    declared: Option<&'static Encoding>,
) -> io::Result<(Vec<u8>, impl Read + 'a)> {
    let bytes: Box<dyn Read> = match is_gzip(&mut bytes)? {
        true => Box::new(Inflated(MultiGzDecoder::new(bytes).take(MAX_BYTES + 1))),
        false => Box::new(bytes),
    };
    let (mut text, mut start) = (decoded(bytes, declared)?, Vec::new());
    text.by_ref().take(START_BYTES).read_to_end(&mut start).map(|_| (start, text))
}

/// Fails at the limit, which must not pass for the end.
struct Inflated<R>(io::Take<R>);

impl<R: Read> Read for Inflated<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self.0.read(buffer) {
            Ok(_) if self.0.limit() == 0 => Err(io::Error::other("the file unpacks to more than 4 GiB")),
            Err(error) => Err(io::Error::other(format!("the gzip data is damaged or cut short: {error}"))),
            count => count,
        }
    }
}

/// A byte-order mark overrides `declared`. Bytes that are not valid become U+FFFD.
fn decoded<'a>(mut bytes: impl Read + 'a, declared: Option<&'static Encoding>) -> io::Result<impl Read + 'a> {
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
