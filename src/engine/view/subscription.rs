//! Tells a ProvisioningSource what a job needs from it, and hands over the uploads that the job has taken by itself.

use std::time::Duration;

use jiff::Timestamp;

use super::readiness::SourceReadiness;
use super::uploads;
use crate::engine::job::Subscriber;
use crate::model::{Fault, after, split_outage};
use crate::source::Uploads;
use crate::store::{JobState, JobStore, Subscription};

/// Call it before each cycle. With `asks_for_read`, the job waits from now on until the source has been read again.
pub async fn subscribe(
    subscriber: &Subscriber,
    store: &JobStore,
    asks_for_read: bool,
    now: Timestamp,
) -> Result<SourceReadiness, Fault> {
    let source = store.whole().find(&subscriber.source).await?;
    let source_state = match &source {
        Some(source) => source.state().await?,
        None => JobState::default(),
    };
    let has_uploads = subscriber.takes_uploads && store.last_upload().await? > 0;
    if has_uploads {
        let Some(source) = &source else { return Ok(SourceReadiness::of(subscriber, &source_state, now)) };
        // Another namespace may not add to a source.
        if !subscriber.is_foreign {
            uploads::hand_over(subscriber, store, source).await?;
        } else if store.state().await?.requests.restart.is_none()
            && let Err(missing) = split_outage(uploads::require_uploads(subscriber, store, source).await)?
        {
            return Ok(match SourceReadiness::of(subscriber, &source_state, now) {
                SourceReadiness::Ready => SourceReadiness::Failing(missing),
                other => other,
            });
        }
    }

    let served = source_state.served_request;
    let stored = store.subscription(&subscriber.source).await?;
    let earlier_request = stored.as_ref().and_then(|stored| stored.read_requested_at);
    // The replica that has served the last request may have had a faster clock.
    let new_request =
        (asks_for_read || has_uploads).then(|| now.max(after(served.unwrap_or(now), Duration::from_nanos(1))));
    let subscription = Subscription {
        needs: subscriber.needs.clone(),
        compared: subscriber.compared.clone(),
        read_requested_at: new_request.or(earlier_request),
    };
    if stored.as_ref() != Some(&subscription) {
        store.subscribe(&subscriber.source, &subscription).await?;
    }
    if has_uploads {
        store.delete_uploads().await?;
    }

    let is_served = subscription.read_requested_at <= served;
    Ok(match is_served || !heeds_requests(&source_state, subscriber.is_foreign) {
        true => SourceReadiness::of(subscriber, &source_state, now),
        false => SourceReadiness::Waiting(format!("{} is being read", subscriber.source.described())),
    })
}

/// Whether a source makes a read because a job asks for one. Another namespace must not be able to have refused
/// credentials tried until the account is locked.
pub fn heeds_requests(source: &JobState, is_foreign: bool) -> bool {
    source.schema_mismatch.is_none() && !(source.has_refused_source_credentials() && is_foreign)
}
