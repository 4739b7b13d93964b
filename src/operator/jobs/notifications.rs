//! Sends a job's notifications by e-mail and webhook.

use std::time::Duration;

use lettre::message::Mailbox;
use reqwest::Method;

use super::metrics::JobMetrics;
use crate::engine::{Job, Notification, next_notification};
use crate::model::Fault;
use crate::model::text::printable;
use crate::net::budget::{ConnectionPermit, Share};
use crate::net::{HttpClient, Request};
use crate::operator::mailer::Mailer;
use crate::store::{JobState, JobStore};

const TIMEOUT: Duration = Duration::from_secs(15);

/// Posts to the webhook. An error shows only the origin of its URL, since the rest may be a secret.
async fn post(webhook: &HttpClient, notification: &Notification) -> Result<(), String> {
    let body = Some(serde_json::json!(notification).to_string().into());
    let request = Request {
        method: Method::POST,
        url: &webhook.url,
        media_type: "application/json",
        body,
        timeout_factor: 1,
        headers: Default::default(),
    };
    match webhook.send(request).await.map_err(|error| error.to_string())?.status {
        status if status.is_success() => Ok(()),
        status => Err(format!("it answered {status}")),
    }
}

enum Channel<'a> {
    Email(&'a Mailer, Vec<Mailbox>),
    Webhook(&'a HttpClient),
}

/// Sends each channel the notifications that it has not had yet. Gives whether every channel was reached.
pub async fn notify(
    mailer: Option<&Mailer>,
    job: &Job,
    store: &JobStore,
    state: &mut JobState,
    metrics: &JobMetrics,
) -> Result<bool, Fault> {
    let to: Vec<_> = job.spec.notifications.email.iter().filter_map(|address| address.parse().ok()).collect();
    let email = mailer.filter(|_| !to.is_empty()).map(|mailer| ("email", Channel::Email(mailer, to)));
    let waits = Share::current().map(|share| share.waits).unwrap_or_default();
    let mut reached_all = true;
    for (name, channel) in
        email.into_iter().chain(job.webhook.iter().map(|webhook| ("webhook", Channel::Webhook(webhook))))
    {
        while let Some((notification, told)) =
            next_notification(&job.key, state, &state.notified.get(name).cloned().unwrap_or_default())
        {
            let send = async {
                match &channel {
                    Channel::Email(mailer, to) => {
                        let _permit = ConnectionPermit::acquire().await.map_err(|refusal| refusal.to_string())?;
                        mailer.send(to, &notification).await
                    }
                    Channel::Webhook(webhook) => post(webhook, &notification).await,
                }
            };
            let outcome = waits.timeout(TIMEOUT, send).await.unwrap_or(Err("it does not answer".into()));
            metrics.notification(name, outcome.is_ok());
            if let Err(why) = outcome {
                tracing::warn!(
                    "cannot send the notification {} by {name}: {}",
                    notification.event,
                    printable(&why, 300)
                );
                reached_all = false;
                break;
            }
            state.notified.insert(name.into(), told);
            store.save_state(state).await?;
        }
    }
    Ok(reached_all)
}
