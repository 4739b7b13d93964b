//! How far a cycle has come, for `run::lookout`, which watches for removals beside it.

use std::sync::OnceLock;

use tokio::sync::watch;
use tokio::time::Instant;

use crate::api::Watermark;
use crate::store::JobState;

#[derive(Clone, Copy, Default, PartialEq)]
pub enum Phase {
    /// Reading the source, and running the rules for what has changed. The target has not been asked anything much.
    #[default]
    Starting,
    /// Reading and searching for accounts.
    Matching,
    Removing,
    /// Sending everything else.
    Writing,
}

/// What the read step has left.
pub struct AfterRead {
    pub state: JobState,
    /// How far the source has been read, whether or not it had changed.
    pub watermark: Option<Watermark>,
}

#[derive(Default)]
pub struct Milestones {
    pub after_read: OnceLock<AfterRead>,
    pub phase: watch::Sender<Phase>,
    pub writing_since: OnceLock<Instant>,
}

impl Milestones {
    pub fn reach(&self, phase: Phase) {
        if phase == Phase::Writing {
            self.writing_since.get_or_init(Instant::now);
        }
        self.phase.send_replace(phase);
    }
}
