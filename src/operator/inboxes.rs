//! For each job or source that takes uploads: its token, the limits on its senders, and the signal that wakes its runner.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use tokio::sync::{Notify, Semaphore};
use tokio::time::Instant;

use crate::api::InboundSource;
use crate::model::{FieldPath, locked};
use crate::net::ResolvedRefs;
use crate::source::UploadToken;
use crate::store::JobKey;

const REQUESTS_PER_SECOND: u32 = 40;
/// Bounds the memory that one job's senders can take.
const REQUESTS_AT_ONCE: usize = 4;

/// The inboxes of all jobs. An inbox needs only its job's token, so a job with a broken mapping loses no upload.
#[derive(Default)]
pub struct Inboxes(Mutex<HashMap<JobKey, Arc<Inbox>>>);

pub struct Inbox {
    token: Mutex<Option<UploadToken>>,
    /// The start of the present second, and the requests in it.
    window: Mutex<(Instant, u32)>,
    /// A request holds one of these while it is under way.
    pub permits: Semaphore,
    /// Wakes the job's runner when an upload has been stored.
    pub arrived: Notify,
}

impl Inboxes {
    pub fn of(&self, key: &JobKey) -> Arc<Inbox> {
        let new = || Inbox {
            token: Mutex::default(),
            window: (Instant::now(), 0).into(),
            permits: Semaphore::new(REQUESTS_AT_ONCE),
            arrived: Notify::new(),
        };
        locked(&self.0).entry(key.clone()).or_insert_with(|| new().into()).clone()
    }

    /// `None` if there is no such job, or the token is not its own.
    pub fn authenticate(&self, key: &JobKey, token: &str) -> Option<Arc<Inbox>> {
        let inbox = locked(&self.0).get(key).cloned();
        inbox.filter(|inbox| locked(&inbox.token).as_ref().is_some_and(|own| own.admits(token)))
    }

    pub fn set_token(&self, key: &JobKey, token: Option<UploadToken>) {
        *locked(&self.of(key).token) = token;
    }

    /// Takes uploads from now on if the spec says so and has a valid token, and otherwise none.
    pub fn configure(&self, key: &JobKey, spec: Option<&InboundSource>, refs: &ResolvedRefs) {
        // Compiling the resource reports what is wrong with the token.
        self.set_token(key, spec.and_then(|spec| UploadToken::new(spec, refs, &FieldPath::spec("", "")).ok()));
    }

    pub fn remove(&self, key: &JobKey) {
        locked(&self.0).remove(key);
    }
}

impl Inbox {
    /// Whether records are merged into the stored ones. `None` if the job no longer takes uploads.
    pub fn merges(&self) -> Option<bool> {
        locked(&self.token).as_ref().map(|token| token.merges)
    }

    /// Counts a request, and says whether it is within the rate limit.
    pub fn count_request(&self) -> bool {
        let mut window = locked(&self.window);
        if window.0.elapsed() >= Duration::from_secs(1) {
            *window = (Instant::now(), 0);
        }
        window.1 = window.1.saturating_add(1);
        window.1 <= REQUESTS_PER_SECOND
    }
}
