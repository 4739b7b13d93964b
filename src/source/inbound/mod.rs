//! Records that an HR system has pushed. They cannot be fetched again, so the store keeps the latest for each person.
//!
//! `request` parses the body of an upload, and `merge` works out the records that result. This file checks the sender's
//! token, and reads the stored uploads as a source whose watermark is the serial number of the last request.

mod merge;
mod request;

use std::collections::BTreeSet;

use async_trait::async_trait;
use aws_lc_rs::constant_time::verify_slices_are_equal;
use secrecy::ExposeSecret;
use serde_json::Value as Json;
use tokio::sync::mpsc;

use super::scim::{Field, fields};
use super::{Batch, Reading, Removed, Request, Setup, Source, SourceConfig, Wanted, send};
use crate::api::InboundSource;
use crate::model::{Digest, Fault, FieldPath, Kind, Problem, Record};
use crate::net::ResolvedRefs;
pub use merge::{merge_uploads, replace_uploads};
pub use request::parse_upload;

const MIN_TOKEN_LENGTH: usize = 16;

/// One person's record, as it was pushed.
#[derive(Clone)]
pub struct Upload {
    /// The SCIM `externalId`.
    pub id: String,
    /// JSON, without `active`; empty for someone who has been deleted.
    pub body: String,
    /// `None` leaves the flag as it was, so that omitting it cannot enable a leaver again.
    pub active: Option<bool>,
}

/// The stored uploads. Each upload request gets a serial number, and requests are committed in that order.
#[async_trait]
pub trait Uploads: Send + Sync {
    /// The serial number of the last request; 0 if there is none.
    async fn last_upload(&self) -> Result<i64, Fault>;
    /// The page that follows (`serial`, `id`), up to the serial number `until`, in order of serial number and id.
    async fn uploads_after(&self, serial: i64, id: &str, until: i64) -> Result<Vec<(i64, Upload)>, Fault>;
    /// The page that follows the id `after`. It is in order of id, so that a concurrent upload cannot move a record.
    async fn all_uploads(&self, after: &str) -> Result<Vec<Upload>, Fault>;
}

/// The bearer token that a sender must present, and what becomes of the records that are sent with it.
pub struct UploadToken {
    digest: String,
    /// They are merged into the stored ones, and do not replace them.
    pub merges: bool,
}

impl UploadToken {
    pub fn new(spec: &InboundSource, refs: &ResolvedRefs, field_path: &FieldPath) -> Result<Self, Problem> {
        let field_path = field_path.field("auth.bearer");
        match refs.credential(&spec.auth.bearer.secret_ref, &field_path)?.expose_secret().trim() {
            token if token.len() >= MIN_TOKEN_LENGTH => Ok(Self { digest: Digest::of(token), merges: spec.merge }),
            _ => Err(field_path.error(format!("the token must have {MIN_TOKEN_LENGTH} characters at the least"))),
        }
    }

    pub fn admits(&self, presented: &str) -> bool {
        verify_slices_are_equal(self.digest.as_bytes(), Digest::of(presented.trim()).as_bytes()).is_ok()
    }
}

impl SourceConfig for InboundSource {
    fn open(&self, setup: &Setup) -> Result<Box<dyn Source>, Problem> {
        Ok(Box::new(Inbound::new(self, setup.wanted, setup.refs, setup.field_path)?))
    }

    fn check_attributes(&self, wanted: Wanted, field_path: &FieldPath) -> Result<(), Problem> {
        fields(wanted.users, field_path).map(drop)
    }
}

pub struct Inbound(Vec<Field>);

impl Inbound {
    pub fn new(
        spec: &InboundSource,
        wanted: Wanted,
        refs: &ResolvedRefs,
        field_path: &FieldPath,
    ) -> Result<Self, Problem> {
        UploadToken::new(spec, refs, field_path)?;
        fields(wanted.users, field_path).map(Self)
    }

    async fn send_page(&self, uploads: Vec<Upload>, sink: &mpsc::Sender<Batch>) -> Result<(), Fault> {
        let (deleted, present): (Vec<_>, Vec<_>) = uploads.into_iter().partition(|upload| upload.body.is_empty());
        let record = |Upload { id, body, active }| {
            let damaged = |error| Fault::Store(format!("a stored upload is damaged: {error}"));
            let mut user: serde_json::Map<_, _> = serde_json::from_str(&body).map_err(damaged)?;
            user.insert("active".into(), active.into());
            let user = Json::Object(user);
            let attributes = self.0.iter().map(|field| (field.name.clone(), field.value(&user))).collect();
            Ok(Record { id, attributes, row: 0, content: 0 })
        };
        send(sink, Batch::Users(present.into_iter().map(record).collect::<Result<_, Fault>>()?)).await?;
        send(
            sink,
            Batch::Removed(
                Kind::User,
                deleted.into_iter().map(|upload| Removed { id: upload.id, is_purged: false }).collect(),
            ),
        )
        .await
    }
}

#[async_trait]
impl Source for Inbound {
    async fn read(&self, request: Request<'_>, sink: mpsc::Sender<Batch>) -> Result<Reading, Fault> {
        let (uploads, last) = (request.uploads, request.uploads.last_upload().await?);
        let since = request.watermark.and_then(|text| text.parse::<i64>().ok());
        let Some(since) = since.filter(|since| !request.force_full_read && *since <= last) else {
            let mut page = uploads.all_uploads("").await?;
            while let Some(after) = page.last().map(|upload| upload.id.clone()) {
                self.send_page(page, &sink).await?;
                page = uploads.all_uploads(&after).await?;
            }
            return Ok(Reading::complete(last.to_string(), BTreeSet::new(), BTreeSet::new()));
        };
        if since == last {
            return Ok(Reading::Unchanged);
        }
        let mut page = uploads.uploads_after(since + 1, "", last).await?;
        while let Some((serial, after)) = page.last().map(|(serial, upload)| (*serial, upload.id.clone())) {
            self.send_page(page.into_iter().map(|(_, upload)| upload).collect(), &sink).await?;
            page = uploads.uploads_after(serial, &after, last).await?;
        }
        Ok(Reading::Changes { watermark: last.to_string() })
    }
}
