//! Runs a command in a task of its own, and streams its messages to the caller, one line of JSON each.

use std::convert::Infallible;
use std::sync::Mutex;
use std::time::Duration;

use axum::body::Body;
use axum::http::header;
use axum::response::{IntoResponse, Response};
use futures::{StreamExt, stream};
use tokio::sync::mpsc;
use tokio::time::Instant;
use tokio_util::sync::CancellationToken;

use super::protocol::Message;
use crate::api::Progress;
use crate::engine::Observer;
use crate::model::{Operation, locked};

pub const PROGRESS_EVERY: Duration = Duration::from_millis(250);

pub struct Reply {
    /// Is cancelled when the caller hangs up.
    pub cancel: CancellationToken,
    sender: mpsc::UnboundedSender<String>,
    shown_at: Mutex<Option<Instant>>,
}

impl Reply {
    /// The response ends when the reply is dropped.
    pub fn new() -> (Self, Response) {
        let ((sender, mut messages), cancel) = (mpsc::unbounded_channel(), CancellationToken::new());
        let hang_up = cancel.clone().drop_guard();
        let lines = stream::poll_fn(move |context| messages.poll_recv(context)).map(move |line: String| {
            let _cancels_when_the_caller_goes = &hang_up;
            Ok::<_, Infallible>(line)
        });
        let response = ([(header::CONTENT_TYPE, "application/x-ndjson")], Body::from_stream(lines)).into_response();
        (Self { cancel, sender, shown_at: Mutex::default() }, response)
    }

    /// A failed send is ignored: when the caller hangs up, the command is cancelled anyway.
    pub fn send(&self, message: Message) {
        drop(self.sender.send(format!("{}\n", serde_json::json!(message))));
    }

    pub fn step(&self, step: &str) {
        self.progress(Progress { step: step.into(), ..Progress::default() });
    }
}

impl Observer for Reply {
    fn progress(&self, progress: Progress) {
        let mut shown_at = locked(&self.shown_at);
        if shown_at.is_none_or(|time| time.elapsed() >= PROGRESS_EVERY) {
            *shown_at = Some(Instant::now());
            self.send(Message::Progress(progress));
        }
    }

    fn operation(&self, operation: &Operation) {
        self.send(Message::Operation(operation.clone()));
    }
}
