//! Sends Kubernetes Events. They are for the changes in a status that people act on, and never one per person.

use std::time::Duration;

use k8s_openapi::api::core::v1::ObjectReference;
use k8s_openapi::apimachinery::pkg::apis::meta::v1::Condition;
use kube::Client;
use kube::runtime::events::{Event, EventType, Recorder};

use super::api_errors::describe_error;
use crate::api::Quarantine;

const MAX_NOTE_BYTES: usize = 1024;

/// An Event's type, reason and note.
pub type Announcement = (EventType, &'static str, String);

/// A failure to send one is only logged.
pub async fn announce(client: &Client, object: &ObjectReference, announcements: Vec<Announcement>) {
    for (type_, reason, mut note) in announcements {
        note.truncate(note.floor_char_boundary(MAX_NOTE_BYTES));
        let event =
            Event { type_, reason: reason.into(), note: Some(note), action: "Provision".into(), secondary: None };
        // A recorder merges Events that have the same reason and keeps the first note, so each Event gets a new one.
        let recorder = Recorder::new(client.clone(), "rollcall".into());
        if let Ok(Err(error)) = tokio::time::timeout(Duration::from_secs(5), recorder.publish(&event, object)).await {
            tracing::debug!("cannot send an Event: {}", describe_error(&error));
        }
    }
}

/// The message of a condition that is true.
pub fn message<'a>(conditions: &'a [Condition], name: &str) -> Option<&'a str> {
    let condition = conditions.iter().find(|own| own.type_ == name && own.status == "True")?;
    Some(&condition.message)
}

pub fn about_quarantine(old: Option<&Quarantine>, new: Option<&Quarantine>) -> Option<Announcement> {
    match (old, new) {
        (old, Some(new)) if old.is_none_or(|old| old.reason != new.reason) => {
            Some((EventType::Warning, "Quarantined", new.message.clone()))
        }
        (Some(_), None) => Some((EventType::Normal, "Recovered", "the quarantine has ended".into())),
        _ => None,
    }
}

pub fn about_warnings<'a>(old: &'a [String], new: &'a [String]) -> impl Iterator<Item = Announcement> {
    let added = new.iter().filter(|warning| !old.contains(warning));
    added.take(3).map(|warning| (EventType::Warning, "RulesWarning", warning.clone()))
}
