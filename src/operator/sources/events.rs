//! Which changes in a source's status matter.

use kube::runtime::events::EventType::Warning;

use crate::api::{Phase, SourceStatus};
use crate::operator::events::{Announcement, about_quarantine, about_warnings, message};
use crate::operator::publisher::Status;

impl Status for SourceStatus {
    fn differs_only_in_time_from(&self, old: &Self) -> bool {
        let aged = Self { next_read_at: self.next_read_at, last_read: self.last_read, ..old.clone() };
        aged == *self && self.last_read.is_some_and(|read| read.changed == 0)
    }

    fn announcements(&self, old: &Self) -> Vec<Announcement> {
        let stalled = message(&self.conditions, "Stalled");
        let invalid =
            stalled.filter(|_| self.phase == Phase::Invalid && message(&old.conditions, "Stalled") != stalled);
        let invalid = invalid.map(|why| (Warning, "Invalid", why.into()));
        let quarantine = about_quarantine(old.quarantine.as_ref(), self.quarantine.as_ref());
        invalid.into_iter().chain(quarantine).chain(about_warnings(&old.warnings, &self.warnings)).collect()
    }
}
