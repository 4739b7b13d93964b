//! Notices that a file on disk has changed. It asks for the file's size and time, since a network share sends no events.

use std::path::PathBuf;
use std::time::{Duration, SystemTime};

use tokio::time::{Instant, sleep};

const LOOK_EVERY: Duration = Duration::from_millis(500);
/// A file counts as written once it has stayed the same for this long.
const SETTLE_TIME: Duration = Duration::from_millis(900);
/// The same for one that was seen growing or has lost a tenth of its size, as when it is uploaded over a slow link.
const SETTLE_TIME_IF_PARTIAL: Duration = Duration::from_secs(15);

#[derive(Clone, Copy, PartialEq)]
struct Stamp {
    size: u64,
    modified: Option<SystemTime>,
}

/// `None` unless all the files are there.
async fn stamps(paths: &[PathBuf]) -> Option<Vec<Stamp>> {
    let mut stamps = Vec::new();
    for path in paths {
        let file = tokio::fs::metadata(path).await.ok()?;
        stamps.push(Stamp { size: file.len(), modified: file.modified().ok() });
    }
    Some(stamps)
}

/// Calls `changed` whenever the files have changed, are all there, and have settled. It never returns.
pub async fn watch(paths: &[PathBuf], changed: &(dyn Fn() + Sync)) {
    let mut announced = stamps(paths).await.unwrap_or_default();
    let (mut last, mut same_since, mut was_seen_growing) = (announced.clone(), Instant::now(), false);
    loop {
        sleep(LOOK_EVERY).await;
        let Some(now) = stamps(paths).await else { continue };
        if now != last {
            was_seen_growing |= last != announced && now.iter().zip(&last).any(|(now, last)| now.size > last.size);
            (last, same_since) = (now, Instant::now());
        }
        let has_shrunk = last.iter().zip(&announced).any(|(now, before)| now.size < before.size - before.size / 10);
        let settle_time = if was_seen_growing || has_shrunk { SETTLE_TIME_IF_PARTIAL } else { SETTLE_TIME };
        if last != announced && same_since.elapsed() >= settle_time {
            (announced, was_seen_growing) = (last.clone(), false);
            changed();
        }
    }
}
