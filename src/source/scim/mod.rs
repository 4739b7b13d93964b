//! A SCIM 2.0 service. It reports no deletions, and its pages can skip a record, so a record counts as gone only once a
//! request for its id confirms that.
//!
//! Changed users are found by `meta.lastModified`, but only while that is seen to work. Groups are always read in full.
//!
//! - `service` sends the requests, and `fields` maps the attributes that the rules read to SCIM paths.
//! - `users` and `groups` put what is read into the cache, and find out what the service has left out.

mod fields;
mod groups;
mod service;
mod users;

use std::collections::BTreeSet;
use std::time::Duration;

use async_trait::async_trait;
use jiff::{SignedDuration, Timestamp};
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::directory::{Cache, Directory, Feed, Item, Pulled, group_reads};
use super::{Setup, Source, SourceConfig, Wanted};
use crate::api::ScimSource;
use crate::model::{ACCOUNT_ENABLED, Fault, FieldPath, Kind, Problem};
use crate::net::{Connection, HttpClient, RateLimiter};
pub use fields::{Field, fields};
use service::Service;
use users::{UserReader, partly_shown_note};

/// How far back each search for changes reaches, to cover a change that shows late or a server clock that is behind.
const OVERLAP: SignedDuration = SignedDuration::from_mins(5);
const INACTIVE: &str = "active eq false";

impl SourceConfig for ScimSource {
    fn open(&self, setup: &Setup) -> Result<Box<dyn Source>, Problem> {
        let Setup { wanted, refs, field_path, .. } = *setup;
        let (auth, tls, timeout) = (self.auth.as_ref(), self.tls.as_ref(), Duration::from_secs(120));
        let users = fields(wanted.users, field_path)?;
        let groups = wanted.needs_groups.then(|| fields(&group_reads(wanted), field_path)).transpose()?;
        let connection = Connection { url: &self.url, auth, tls, insecure: self.insecure, timeout };
        let client = HttpClient::new(&connection, RateLimiter::new(4, None), refs, field_path)?;
        Ok(Box::new(Directory(Scim(Service::new(client, users, groups)))))
    }

    fn check_attributes(&self, wanted: Wanted, field_path: &FieldPath) -> Result<(), Problem> {
        fields(wanted.users, field_path).and(fields(wanted.groups, field_path)).map(drop)
    }

    fn has_groups(&self) -> bool {
        true
    }
}

struct Scim(Service);

#[derive(Deserialize, Serialize)]
struct Cursor {
    since: Timestamp,
    /// How many users the service counted as inactive. `None` if it cannot say.
    inactive: Option<i64>,
    lists_partly: bool,
    /// The names of the users who are shown only in part.
    partly_shown: BTreeSet<String>,
}

/// What has been learned about the service, and outlasts a full read.
#[derive(Default, Deserialize, Serialize)]
#[serde(default)]
struct Findings {
    shows_active: bool,
    /// `lastModified` has been seen to move.
    has_moving_times: bool,
    /// Someone has changed without that.
    has_missed_changes: bool,
}

fn modified_since(time: Timestamp) -> String {
    format!("meta.lastModified ge {}", json!(format!("{time:.0}")))
}

impl Scim {
    /// Lists everyone, and then requests by id each cached user who was not listed. Gives the cursor, if changes can be
    /// followed, and a note for the job's status.
    async fn read_all(
        &self,
        reader: &mut UserReader<'_>,
        findings: &mut Findings,
        cache: &mut Cache<'_>,
    ) -> Result<(Option<Cursor>, Option<String>), Fault> {
        let service = &self.0;
        // Counted first, so that someone who is disabled during the read makes the next count differ.
        let inactive = self.count_inactive().await?;
        let mut listing = service.list(Kind::User, None);
        while let Some(page) = listing.next().await? {
            reader.read_page(page, cache).await?;
        }
        for id in cache.ids_except(Kind::User, &listing.seen).await? {
            match service.by_id(Kind::User, &id).await? {
                Some(user) => reader.store(vec![user], cache).await?,
                None => cache.put(Kind::User, vec![(id, Item::absent())]).await?,
            }
        }
        reader.resolve_flags(cache).await?;
        findings.has_moving_times |= reader.has_seen_time_move;
        findings.has_missed_changes |= reader.has_seen_time_stand_still;

        let listed = listing.seen.count();
        let why_not = match self.can_search_by_time(reader.newest, cache.count(Kind::User).await?).await? {
            _ if findings.has_missed_changes => Some("the source has changed a user without moving meta.lastModified"),
            false => Some("the source cannot be searched by meta.lastModified, or miscounts"),
            true if !findings.has_moving_times => Some("the source has not been seen to move meta.lastModified"),
            true => None,
        };
        let note = match listing.total.filter(|total| *total > listed as i64) {
            Some(total) => {
                Some(format!("the source counts {total} users but lists {listed}, so some may get no account"))
            }
            None => why_not.filter(|_| listed > 0).map(|why| format!("{why}, so every cycle reads all its users")),
        };
        let cursor = |since| Cursor {
            since,
            inactive,
            lists_partly: reader.lists_partly,
            partly_shown: reader.partly_shown.clone(),
        };
        Ok((reader.newest.filter(|_| why_not.is_none()).map(cursor), note))
    }

    /// Reads the users who have changed. `None` if the service's counts show that there are other changes too.
    async fn follow(
        &self,
        cursor: Cursor,
        reader: &mut UserReader<'_>,
        cache: &mut Cache<'_>,
    ) -> Result<Option<Cursor>, Fault> {
        let filter = modified_since(cursor.since);
        let mut listing = self.0.list(Kind::User, Some(&filter));
        while let Some(page) = listing.next().await? {
            reader.read_page(page, cache).await?;
        }
        reader.resolve_flags(cache).await?;
        // A deletion shows only in the count of all users. Some services do not move the time when they disable someone.
        let inactive = self.count_inactive().await?;
        // The search reaches back to the newest known change, so one that works never comes back empty.
        let is_complete = listing.seen.count() > 0
            && self.0.total(None).await? == Some(cache.count(Kind::User).await? as i64)
            && inactive == cursor.inactive.map(|count| count.saturating_add(reader.inactive_change));
        // Whoever is shown only in part stays in the note until the next full read.
        reader.partly_shown.extend(cursor.partly_shown);
        Ok(is_complete.then(|| Cursor {
            since: reader.newest.unwrap_or(cursor.since),
            inactive,
            lists_partly: reader.lists_partly,
            partly_shown: reader.partly_shown.clone(),
        }))
    }

    async fn count_inactive(&self) -> Result<Option<i64>, Fault> {
        let reads_flag = self.0.users.iter().any(|field| field.name == ACCOUNT_ENABLED);
        if reads_flag { self.0.total(Some(INACTIVE)).await } else { Ok(None) }
    }

    /// The filter must find the newest change and nothing in the future, and `totalResults` must equal the number of
    /// users.
    async fn can_search_by_time(&self, newest: Option<Timestamp>, known: u64) -> Result<bool, Fault> {
        let Some(newest) = newest else { return Ok(false) };
        let later = newest.checked_add(SignedDuration::from_hours(24 * 365)).unwrap_or(newest);
        Ok(self.0.total(Some(&modified_since(newest))).await? > Some(0)
            && self.0.total(Some(&modified_since(later))).await? == Some(0)
            && self.0.total(None).await? == Some(known as i64))
    }
}

#[async_trait]
impl Feed for Scim {
    async fn pull(&self, cursor: Option<&str>, cache: &mut Cache<'_>) -> Result<Pulled, Fault> {
        let Ok(cursor) = cursor.map(serde_json::from_str::<Cursor>).transpose() else {
            return Ok(Pulled::NeedsFullRead);
        };
        let mut findings: Findings = serde_json::from_str(&cache.state.findings).unwrap_or_default();
        let lists_partly = cursor.as_ref().is_some_and(|cursor| cursor.lists_partly);
        let mut reader = UserReader::new(&self.0, findings.shows_active, lists_partly, cursor.is_none());
        let (cursor, feed_note) = match cursor {
            None => self.read_all(&mut reader, &mut findings, cache).await?,
            Some(cursor) => match self.follow(cursor, &mut reader, cache).await? {
                None => return Ok(Pulled::NeedsFullRead),
                cursor => (cursor, None),
            },
        };
        findings.shows_active = reader.shows_active;
        cache.state.findings = json!(findings).to_string();
        // Many services do not update a group's `lastModified` when its members change.
        let group_note = if self.0.groups.is_some() { groups::read_groups(&self.0, cache).await? } else { None };
        let notes: Vec<_> =
            [feed_note, partly_shown_note(&reader.partly_shown), group_note].into_iter().flatten().collect();
        cache.state.note = (!notes.is_empty()).then(|| notes.join("; "));
        let with_overlap = |cursor: Cursor| Cursor { since: cursor.since.min(cache.now - OVERLAP), ..cursor };
        Ok(Pulled::To(cursor.map(|cursor| json!(with_overlap(cursor)).to_string())))
    }
}
