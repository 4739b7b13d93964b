//! Tells a ProvisioningSource what a job needs from it, and hands over the uploads that the job has taken by itself.

use std::time::Duration;

use jiff::Timestamp;

use super::readiness::SourceReadiness;
use crate::engine::job::Subscriber;
use crate::engine::schedule::is_because_of;
use crate::model::text::quoted;
use crate::model::{Fault, Outage, after};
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
        if let Some(id) = hand_over_uploads(subscriber, store, source).await? {
            return Ok(SourceReadiness::Waiting(format!(
                "{} has no upload for {}, who was pushed to this job; push everyone to it, or restart the job to take \
                 those who are missing for leavers",
                subscriber.source.described(),
                quoted(&id)
            )));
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
    let is_refused = source.quarantine.as_ref().is_some_and(|own| is_because_of(own, Outage::SourceCredentials));
    source.schema_mismatch.is_none() && !(is_refused && is_foreign)
}

/// Pushed records cannot be fetched again, and without them everyone would look like a leaver. So they move to the
/// source. Another namespace may not add to a source, so its job gives the id of someone who is still missing there.
async fn hand_over_uploads(
    subscriber: &Subscriber,
    job: &JobStore,
    source: &JobStore,
) -> Result<Option<String>, Fault> {
    if subscriber.is_foreign && job.state().await?.requests.restart.is_some() {
        return Ok(None);
    }
    let mut page = job.all_uploads("").await?;
    while let Some(last) = page.last().map(|upload| upload.id.clone()) {
        if subscriber.is_foreign {
            let known = source.uploaded_ids(&page).await?;
            let missing = page.into_iter().find(|upload| !upload.body.is_empty() && !known.contains(&upload.id));
            if let Some(upload) = missing {
                return Ok(Some(upload.id));
            }
        } else {
            source.adopt_uploads(&subscriber.source, page).await?;
        }
        page = job.all_uploads(&last).await?;
    }
    Ok(None)
}
