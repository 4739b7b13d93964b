//! Shows a running cycle on stderr.

use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};

use crate::api::Progress;
use crate::engine::Observer;
use crate::model::Operation;

/// The bar is drawn only on a terminal, and is gone when this is dropped.
pub struct Display<F> {
    bar: ProgressBar,
    on_operation: F,
}

impl<F: Fn(&Operation) + Send + Sync> Display<F> {
    pub fn new(on_operation: F) -> Self {
        let bar = ProgressBar::new_spinner();
        if !bar.is_hidden() {
            bar.enable_steady_tick(Duration::from_millis(100));
        }
        Self { bar, on_operation }
    }
}

impl<F: Fn(&Operation) + Send + Sync> Observer for Display<F> {
    fn progress(&self, Progress { step, done, total }: Progress) {
        if self.bar.message() != step || self.bar.length() != total {
            let template = if total.is_some() {
                "{msg} {wide_bar} {human_pos}/{human_len}, {eta} left"
            } else {
                "{spinner} {msg} {human_pos}"
            };
            self.bar.set_style(ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar()));
            self.bar.set_message(step);
            match total {
                Some(total) => self.bar.set_length(total),
                None => self.bar.unset_length(),
            }
            self.bar.reset();
        }
        self.bar.set_position(done);
    }

    fn operation(&self, operation: &Operation) {
        self.bar.suspend(|| (self.on_operation)(operation));
    }
}

impl<F> Drop for Display<F> {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}
