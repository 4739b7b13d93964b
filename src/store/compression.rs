//! Compresses the JSON of entries and of the log to about a third. This is a stored format.
//!
//! A compressed text is `z`, and then a Zstandard frame in Base64, so that it fits the same column as JSON does. Each is
//! compressed by itself, with a dictionary of what such texts have in common.

use std::borrow::Cow;
use std::cell::RefCell;
use std::io;
use std::sync::LazyLock;

use base64::Engine;
use base64::prelude::BASE64_STANDARD_NO_PAD as BASE64;
use zstd::bulk::{Compressor, Decompressor};
use zstd::dict::{DecoderDictionary, EncoderDictionary};

use crate::model::Fault;

const MARK: char = 'z';
/// Never edit it: what has been stored can be read only with the same bytes. Another dictionary needs another mark.
const DICTIONARY: &[u8] = include_bytes!("compression_dictionary.txt");
const LEVEL: i32 = 1;
/// A shorter text gains too little. A longer one is rare, and the limit bounds what a damaged frame can claim.
const COMPRESSED_LENGTHS: std::ops::RangeInclusive<usize> = 200..=1 << 20;

static ENCODING: LazyLock<EncoderDictionary> = LazyLock::new(|| EncoderDictionary::copy(DICTIONARY, LEVEL));
static DECODING: LazyLock<DecoderDictionary> = LazyLock::new(|| DecoderDictionary::copy(DICTIONARY));

thread_local! {
    static COMPRESSOR: RefCell<io::Result<Compressor<'static>>> = Compressor::with_prepared_dictionary(&ENCODING).into();
    static DECOMPRESSOR: RefCell<io::Result<Decompressor<'static>>> =
        Decompressor::with_prepared_dictionary(&DECODING).into();
}

/// Gives the JSON as it is if it is not worth compressing.
pub fn compress(json: String) -> String {
    if !COMPRESSED_LENGTHS.contains(&json.len()) {
        return json;
    }
    let frame = COMPRESSOR.with_borrow_mut(|compressor| compressor.as_mut().ok()?.compress(json.as_bytes()).ok());
    let Some(frame) = frame.filter(|frame| frame.len() / 3 * 4 < json.len()) else { return json };
    let mut text = String::from(MARK);
    BASE64.encode_string(frame, &mut text);
    text
}

/// Gives the JSON of a text that may be compressed.
pub fn decompress(text: &str) -> Result<Cow<'_, str>, Fault> {
    let Some(encoded) = text.strip_prefix(MARK) else { return Ok(text.into()) };
    let decode = || {
        let frame = BASE64.decode(encoded).ok()?;
        let length = usize::try_from(zstd::zstd_safe::get_frame_content_size(&frame).ok()??).ok()?;
        let length = Some(length).filter(|length| COMPRESSED_LENGTHS.contains(length))?;
        let json = DECOMPRESSOR.with_borrow_mut(|own| own.as_mut().ok()?.decompress(&frame, length).ok())?;
        String::from_utf8(json).ok()
    };
    decode().map(Cow::Owned).ok_or_else(|| Fault::Store("a stored row is damaged: it cannot be decompressed".into()))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::Digest;

    #[test]
    fn the_dictionary_is_the_released_one() {
        assert_eq!(Digest::of(DICTIONARY), "8ad9f8069e4d8d9bceedea4b3ce8c135");
    }

    #[test]
    fn any_text_comes_back_and_a_damaged_one_is_an_error() {
        let entry = format!(r#"{{"attributes":{{"mail":"å@corp.example","note":"{}"}}}}"#, "long ".repeat(60));
        let stored = compress(entry.clone());
        assert!(stored.len() < entry.len() / 3, "{stored}");
        for json in ["{}".to_owned(), entry, format!("\"{}\"", "a".repeat(2 << 20))] {
            assert_eq!(decompress(&compress(json.clone())).unwrap(), json);
        }
        (1..stored.len() - 1).for_each(|length| assert!(decompress(&stored[..length]).is_err()));
    }
}
