//! Notices that a file on disk has changed. It asks for the file's size and time, since a network share sends no events.

use std::path::PathBuf;
use std::time::{Duration, SystemTime};

use tokio::time::sleep;

const LOOK_EVERY: Duration = Duration::from_millis(500);
/// A file counts as written once it has stayed the same for this many looks.
const LOOKS_TO_SETTLE: u32 = 2;

/// `None` for a file that is not there.
type Stamp = Option<(u64, Option<SystemTime>)>;

async fn stamps(paths: &[PathBuf]) -> Vec<Stamp> {
    let mut stamps = Vec::new();
    for path in paths {
        stamps.push(tokio::fs::metadata(path).await.ok().map(|file| (file.len(), file.modified().ok())));
    }
    stamps
}

/// Calls `changed` whenever the files have changed, are all there, and have settled. It never returns.
pub async fn watch(paths: &[PathBuf], changed: &(dyn Fn() + Sync)) {
    let mut announced = stamps(paths).await;
    let (mut last, mut same_for) = (announced.clone(), 0);
    loop {
        sleep(LOOK_EVERY).await;
        let now = stamps(paths).await;
        same_for = if now == last { LOOKS_TO_SETTLE.min(same_for + 1) } else { 0 };
        if same_for == LOOKS_TO_SETTLE && now != announced && now.iter().all(Option::is_some) {
            announced.clone_from(&now);
            changed();
        }
        last = now;
    }
}
