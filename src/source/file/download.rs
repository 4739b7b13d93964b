//! Downloads an export, page after page, into an anonymous temporary file, so that memory does not grow with it.

use std::collections::HashSet;
use std::fs::File;
use std::io::{self, Cursor, Read, Seek, SeekFrom, Write};

use reqwest::Response;
use tokio::io::AsyncWriteExt;

use super::decode::{MAX_BYTES, is_gzip, opened, packs_like_a_bomb};
use super::layout::Layout;
use super::location::TOO_LARGE;
use super::{blocking, json, unreadable};
use crate::api::FileFormat;
use crate::model::{Digest, Fault, Outage};
use crate::net::{HttpClient, Pages};
use crate::source::unanswered;

const MAX_PAGES: usize = 100_000;
/// At this size, a download is sampled to see if it only repeats itself. The empty rows of a spreadsheet are as
/// repetitive, but never come to this much.
const SAMPLED_FROM: u64 = 256 << 20;
const SAMPLE_BYTES: usize = 1 << 20;

/// From `Link: <address>; rel="next"` (RFC 8288).
fn link_header(response: &Response) -> Option<String> {
    let links = response
        .headers()
        .get_all("link")
        .iter()
        .filter_map(|value| value.to_str().ok())
        .flat_map(|value| value.split('<'));
    let is_next = |(_, parameters): &(&str, &str)| {
        parameters.split([';', ',']).any(|own| own.replace(['"', ' '], "").eq_ignore_ascii_case("rel=next"))
    };
    links.filter_map(|link| link.split_once('>')).find(is_next).map(|(address, _)| address.into())
}

/// Whether the page could have a next link. This only searches the text for the field's name, so that a download
/// without one need not be parsed just to find that it has not changed.
fn may_have_link(file: &mut File, start: u64, layout: &Layout) -> io::Result<bool> {
    let name = layout.next_link.as_deref().and_then(|path| path.rsplit('.').next()).unwrap_or("next").trim();
    let name = name.to_ascii_lowercase().into_bytes();
    file.seek(SeekFrom::Start(start))?;
    let Ok((mut text, mut rest)) = opened(file, layout.encoding) else { return Ok(false) };
    if !text.trim_ascii_start().starts_with(b"{") {
        return Ok(false);
    }
    while !name.is_empty() && name.is_ascii() && !text.windows(name.len()).any(|part| part.eq_ignore_ascii_case(&name))
    {
        text.drain(..text.len().saturating_sub(name.len()));
        if rest.by_ref().take(SAMPLE_BYTES as u64).read_to_end(&mut text).unwrap_or(0) == 0 {
            return Ok(false);
        }
    }
    Ok(true)
}

/// The next link of a JSON page, and a digest of its records if it has any. `None` if the page is not a valid JSON
/// object; any error is reported later, when the file is read.
fn json_page(file: &mut File, start: u64, layout: &Layout) -> io::Result<Option<(Option<String>, Option<String>)>> {
    file.seek(SeekFrom::Start(start))?;
    let Ok((start, rest)) = opened(file, layout.encoding) else { return Ok(None) };
    let sample = String::from_utf8_lossy(&start).into_owned();
    if layout.format.or_else(|| json::format_of(&sample, layout)) != Some(FileFormat::Json)
        || !sample.trim_start().starts_with('{')
    {
        return Ok(None);
    }
    let mut digest = None::<Digest>;
    let mut take =
        |record: &_| serde_json::to_writer(digest.get_or_insert_default(), record).map_err(|error| error.to_string());
    let about = json::walk(Cursor::new(start).chain(rest), FileFormat::Json, layout, &mut take).ok();
    Ok(about.map(|about| (about.next_link(layout).map(String::from), digest.map(Digest::finish))))
}

/// Returns the link to the next page, if there is one, with a digest of this page. Leaves the file ready for the next
/// page to be appended. `start` is where this page begins, and `header` the link from its `Link` header.
fn finish_page(
    file: &mut File,
    start: u64,
    layout: &Layout,
    header: Option<String>,
) -> io::Result<Option<(String, Option<String>)>> {
    if header.is_none() && !may_have_link(file, start, layout)? {
        return Ok(None);
    }
    let (link, records) = json_page(file, start, layout)?.unzip();
    let Some(link) = link.flatten().or(header) else { return Ok(None) };
    let mut bytes = Digest::default();
    file.rewind()?;
    // A page of CSV may lack its last line break.
    let needs_break = !is_gzip(file)?;
    file.seek(SeekFrom::Start(start)).and_then(|_| io::copy(file, &mut bytes))?;
    file.write_all(if needs_break { b"\n" } else { b"" })
        .map(|()| Some((link, records.unwrap_or(Some(bytes.finish())))))
}

pub async fn download(client: &HttpClient, name: &str, layout: &Layout) -> Result<File, Fault> {
    let temp_file_error = |name: &str, error: io::Error| {
        unreadable(name, format!("cannot write the download to a temporary file: {error}"))
    };
    let (mut url, mut visited, mut file) =
        (client.url.clone(), HashSet::new(), tempfile::tempfile().map_err(|error| temp_file_error(name, error))?);
    let accept = if layout.format == Some(FileFormat::Json) { "application/json" } else { "*/*" };
    let mut pages = Pages::default();
    while visited.len() < MAX_PAGES && visited.insert(Digest::of(url.as_str())) {
        let (mut response, _permit) = client.download(&url, accept).await.map_err(|error| unanswered(name, error))?;
        if response.status().as_u16() != 200 {
            let reason =
                if response.status().as_u16() == 403 { Outage::SourceCredentials } else { Outage::SourceUnreachable };
            return Err(reason.fault(format!("{name}: the server answered {}", response.status())));
        }
        let start = file.stream_position().map_err(|error| temp_file_error(name, error))?;
        if response.content_length().is_some_and(|length| length > MAX_BYTES) {
            return Err(unreadable(name, TOO_LARGE));
        }
        let (mut writer, mut length, mut sample) = (tokio::fs::File::from_std(file), start, Vec::new());
        while let Some(chunk) = response.chunk().await.map_err(|error| unanswered(name, error.into()))? {
            length += chunk.len() as u64;
            if length > MAX_BYTES {
                return Err(unreadable(name, TOO_LARGE));
            }
            if length > SAMPLED_FROM && sample.len() < SAMPLE_BYTES {
                sample.extend_from_slice(&chunk);
                if sample.len() >= SAMPLE_BYTES && packs_like_a_bomb(&sample) {
                    return Err(unreadable(name, "the download repeats itself, and seems never to end"));
                }
            }
            writer.write_all(&chunk).await.map_err(|error| temp_file_error(name, error))?;
        }
        writer.flush().await.map_err(|error| temp_file_error(name, error))?;
        if length == start && start > 0 {
            return Err(unreadable(name, format!("page {} is empty", visited.len())));
        }
        let (mut written, layout, header, own_name) =
            (writer.into_std().await, layout.clone(), link_header(&response), name.to_owned());
        let finish = move || {
            finish_page(&mut written, start, &layout, header)
                .map(|link| (written, link))
                .map_err(|error| temp_file_error(&own_name, error))
        };
        let link;
        (file, link) = blocking(finish).await?;
        let Some((link, content)) = link else { return Ok(file) };
        pages.advance(content.as_slice()).map_err(|why| unreadable(name, why))?;
        let next = response.url().join(&link).ok().filter(|next| next.origin() == client.url.origin());
        url = next.ok_or_else(|| unreadable(name, "the next page is on another server, which is not followed"))?;
    }
    Err(unreadable(name, "its pages go round in a circle, or never end"))
}
