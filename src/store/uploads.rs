//! Keeps the last record that was pushed to a job for each person.
//!
//! Each request gets the next serial number. The row with the empty id holds the highest one so far.

use std::collections::{BTreeSet, HashSet};

use async_trait::async_trait;

use super::database::Precondition;
use super::sql::{Row, Sql};
use super::{JobKey, JobStore, PAGE, Store};
use crate::model::Fault;
use crate::source::{Upload, Uploads, merge_uploads, replace_uploads};

const MAX_MERGE_ATTEMPTS: usize = 20;
/// The most that one request may read of the stored records, however small it is itself.
const MAX_MERGED_BYTES: usize = 16 << 20;
const RECORDS_PER_READ: usize = 100;

fn upload(row: &Row) -> Result<Upload, Fault> {
    Ok(Upload { id: row.text(0)?, body: row.text(1)?, active: row.optional_integer(2)?.map(|flag| flag != 0) })
}

/// What has become of a request's records.
pub enum Acceptance {
    Stored,
    /// The job has no state yet.
    NotStarted,
    /// Other requests got in first, again and again.
    Overtaken,
    Refused(String),
}

#[derive(Clone, Copy, PartialEq)]
pub enum UploadsOf {
    Anyone,
    /// The people whom an upload has deleted.
    Deleted,
}

impl Store {
    /// Stores one request's records in place of the earlier ones. The job need not be open for writing.
    pub async fn replace_uploads(&self, key: &JobKey, operations: Vec<Upload>) -> Result<Acceptance, Fault> {
        let Some(job) = self.find(key).await? else { return Ok(Acceptance::NotStarted) };
        let statements = job.store_uploads(replace_uploads(operations), None);
        let write = self.database.write_if(Precondition::Exists { job: job.id, key: key.clone() }, statements);
        write.await.map(|()| Acceptance::Stored)
    }

    /// Merges one request's records into the stored ones. Any replica may do so at any time, so the result is written
    /// only if no request has been stored since the read. Otherwise it starts again.
    pub async fn merge_uploads(&self, key: &JobKey, operations: &[Upload]) -> Result<Acceptance, Fault> {
        let Some(job) = self.find(key).await? else { return Ok(Acceptance::NotStarted) };
        for _ in 0..MAX_MERGE_ATTEMPTS {
            let last = job.last_upload().await?;
            let Some(stored) = job.uploads_named_in(operations).await? else {
                return Ok(Acceptance::Refused(
                    "the stored records of these people are over 16 MiB; send fewer".into(),
                ));
            };
            let statements = match merge_uploads(stored, operations) {
                Ok(records) => job.store_uploads(records, Some(last)),
                Err(why) => return Ok(Acceptance::Refused(why)),
            };
            match self.database.write_if(Precondition::Exists { job: job.id, key: key.clone() }, statements).await {
                Err(_) if job.last_upload().await? != last => {}
                outcome => return outcome.map(|()| Acceptance::Stored),
            }
        }
        Ok(Acceptance::Overtaken)
    }
}

impl JobStore {
    /// Adds to this source's uploads those of a page that are about people whom it has none for.
    pub async fn adopt_uploads(&self, key: &JobKey, mut uploads: Vec<Upload>) -> Result<(), Fault> {
        let last = self.last_upload().await?;
        let known =
            self.uploaded_ids(&Vec::from_iter(uploads.iter().map(|upload| &upload.id)), UploadsOf::Anyone).await?;
        uploads.retain(|upload| !known.contains(&upload.id));
        if uploads.is_empty() {
            return Ok(());
        }
        let precondition = Precondition::Exists { job: self.id, key: key.clone() };
        self.database().write_if(precondition, self.store_uploads(uploads, Some(last))).await
    }

    /// The ids of those of a page of people for whom this store has an upload too.
    pub async fn uploaded_ids(&self, ids: &[&String], of: UploadsOf) -> Result<HashSet<String>, Fault> {
        let sql = Sql::new("SELECT id FROM uploads WHERE job = ? AND id IN ").bind(self.id).list(ids.iter().copied());
        let sql = if of == UploadsOf::Deleted { sql.then(" AND body = ''") } else { sql };
        Ok(self.database().query(sql, |row| row.text(0)).await?.into_iter().collect())
    }

    pub async fn delete_uploads(&self) -> Result<(), Fault> {
        self.write([Sql::new("DELETE FROM uploads WHERE job = ?").bind(self.id)]).await
    }

    fn select_uploads(&self) -> Sql {
        Sql::new("SELECT id, body, active, serial FROM uploads WHERE job = ? AND id <> ''").bind(self.id)
    }

    /// The stored records of the people that these operations are about. `None` if they would take too much memory.
    async fn uploads_named_in(&self, operations: &[Upload]) -> Result<Option<Vec<Upload>>, Fault> {
        let ids = Vec::from_iter(BTreeSet::from_iter(operations.iter().map(|operation| &operation.id)));
        let mut stored = Vec::new();
        for ids in ids.chunks(RECORDS_PER_READ) {
            let sql = self.select_uploads().then(" AND id IN ").list(ids.iter().copied());
            stored.extend(self.database().query(sql, upload).await?);
            if stored.iter().map(|record| record.body.len()).sum::<usize>() > MAX_MERGED_BYTES {
                return Ok(None);
            }
        }
        Ok(Some(stored))
    }

    /// The statements that store a request. With `after`, they fail unless that is the serial number of the last one.
    fn store_uploads(&self, records: Vec<Upload>, after: Option<i64>) -> Vec<Sql> {
        let count = "INSERT INTO uploads (job, id, serial, body) VALUES (?, '', 1, '') \
            ON CONFLICT (job, id) DO UPDATE SET serial = ";
        let count = Sql::new(count).bind(self.id);
        let count = match after {
            // Any other number gives NULL, which the column refuses.
            Some(serial) => count.then("CASE WHEN uploads.serial = ? THEN uploads.serial + 1 END").bind(serial),
            None => count.then("uploads.serial + 1"),
        };
        let row = |Upload { id, body, active }| [id.into(), body.into(), active.map(i64::from).into()];
        let insert = "INSERT INTO uploads (job, serial, id, body, active) \
            SELECT head.job, head.serial, sent.* FROM uploads AS head, (VALUES ";
        let replace = ") AS sent WHERE head.job = ? AND head.id = '' ON CONFLICT (job, id) DO UPDATE SET \
            serial = excluded.serial, body = excluded.body, active = COALESCE(excluded.active, uploads.active)";
        vec![count, Sql::new(insert).rows(records.into_iter().map(row)).then(replace).bind(self.id)]
    }
}

#[async_trait]
impl Uploads for JobStore {
    async fn last_upload(&self) -> Result<i64, Fault> {
        let sql = Sql::new("SELECT COALESCE(MAX(serial), 0) FROM uploads WHERE job = ?").bind(self.id);
        self.database().count(sql).await.map(u64::cast_signed)
    }

    async fn uploads_after(&self, serial: i64, id: &str, until: i64) -> Result<Vec<(i64, Upload)>, Fault> {
        let sql = self.select_uploads().then(" AND (serial, id) > (?, ?) AND serial <= ? ORDER BY serial, id LIMIT ?");
        let sql = sql.bind(serial).bind(id).bind(until).bind(PAGE);
        self.database().query(sql, |row| Ok((row.integer(3)?, upload(row)?))).await
    }

    async fn all_uploads(&self, after: &str) -> Result<Vec<Upload>, Fault> {
        let sql = self.select_uploads().then(" AND id > ? ORDER BY id LIMIT ?").bind(after).bind(PAGE);
        self.database().query(sql, upload).await
    }
}
