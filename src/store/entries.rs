//! Reads and writes a job's entries, a page at a time and in order of id.

use std::collections::{BTreeSet, HashMap, HashSet};

use async_trait::async_trait;
use const_format::formatcp;
use jiff::Timestamp;

use super::codes::{GROUP, MEMBERS, REFERENCE, REREAD, USER};
use super::compression::compress;
use super::entry::Activity;
use super::sql::{Parameter, Row, Sql, to_json};
use super::{Entry, JobStore, Loaded, LogEntry, PAGE, Presence, Topic};
use crate::api::FailureSample;
use crate::model::text::printable;
use crate::model::{Fault, Kind};
use crate::source::Mirror;

const SAMPLED_FAILURES: usize = 10;
/// This many are encoded on another thread, so that the cycle's task can go on sending.
const MANY_TO_ENCODE: usize = 32;

/// Decodes an entry from a row that starts with the columns `id`, `body` and `due_at`.
pub(super) fn entry(row: &Row) -> Result<Entry, Fault> {
    let due = row.optional_integer(2)?.and_then(|millis| Timestamp::from_millisecond(millis).ok());
    let entry = Entry { id: row.text(0)?, due, ..row.json(1)? };
    Ok(Entry {
        loaded: Loaded { target_id: entry.target_id(), activity: entry.activity(), refers_to: entry.refers_to.clone() },
        ..entry
    })
}

impl JobStore {
    fn select(&self, kind: Kind) -> Sql {
        Sql::new("SELECT id, body, due_at FROM entries WHERE job = ? AND kind = ?").bind(self.id).bind(kind)
    }

    async fn page(&self, sql: Sql, after: &str) -> Result<Vec<Entry>, Fault> {
        self.database().query(sql.then(" AND id > ? ORDER BY id LIMIT ?").bind(after).bind(PAGE), entry).await
    }

    pub async fn all(&self, kind: Kind, after: &str) -> Result<Vec<Entry>, Fault> {
        self.page(self.select(kind), after).await
    }

    pub async fn due(&self, kind: Kind, now: Timestamp, after: &str) -> Result<Vec<Entry>, Fault> {
        self.due_where("", kind, now, after).await
    }

    pub async fn due_and_linked(&self, kind: Kind, now: Timestamp, after: &str) -> Result<Vec<Entry>, Fault> {
        // With a plain test of `target_id`, SQLite would not use the `due_at` index.
        let is_linked = " AND (SELECT e.target_id FROM entries e WHERE e.job = entries.job AND e.kind = entries.kind \
                         AND e.id = entries.id) IS NOT NULL";
        self.due_where(is_linked, kind, now, after).await
    }

    async fn due_where(
        &self,
        condition: &'static str,
        kind: Kind,
        now: Timestamp,
        after: &str,
    ) -> Result<Vec<Entry>, Fault> {
        // The ids come from a subquery. Asked for whole rows, SQLite would scan the table and not use the `due_at`
        // index.
        let ids = " AND id IN (SELECT id FROM entries WHERE job = ? AND kind = ? AND due_at <= ? AND id > ?";
        let sql = self.select(kind).then(ids).bind(self.id).bind(kind).bind(now.as_millisecond()).bind(after);
        self.database().query(sql.then(condition).then(" ORDER BY id LIMIT ?) ORDER BY id").bind(PAGE), entry).await
    }

    pub async fn has_due(&self, kind: Kind, now: Timestamp) -> Result<bool, Fault> {
        Ok(!self.due(kind, now, "").await?.is_empty())
    }

    pub async fn failing(&self, kind: Kind, after: &str) -> Result<Vec<Entry>, Fault> {
        self.page(self.select(kind).then(" AND failing = 1"), after).await
    }

    pub async fn unlinked(&self, kind: Kind, after: &str) -> Result<Vec<Entry>, Fault> {
        self.page(self.select(kind).then(" AND target_id IS NULL"), after).await
    }

    /// The stored entries with these ids. Pass at most a page of ids.
    pub async fn entries(&self, kind: Kind, ids: impl IntoIterator<Item = &String>) -> Result<Vec<Entry>, Fault> {
        let sql = self.select(kind).then(" AND id IN ").list(ids).then(" ORDER BY id");
        self.database().query(sql, entry).await
    }

    /// As `entries`, but for any number of ids.
    pub async fn entries_by_id(&self, kind: Kind, ids: BTreeSet<&String>) -> Result<HashMap<String, Entry>, Fault> {
        let mut entries = HashMap::new();
        for ids in Vec::from_iter(ids).chunks(PAGE) {
            let page = self.entries(kind, ids.iter().copied()).await?;
            entries.extend(page.into_iter().map(|entry| (entry.id.clone(), entry)));
        }
        Ok(entries)
    }

    /// Ids and digests after `after`, up to and including `last`.
    pub async fn digests(&self, kind: Kind, after: &str, last: Option<&str>) -> Result<Vec<(String, String)>, Fault> {
        let mut sql = Sql::new("SELECT id, digest FROM entries WHERE job = ? AND kind = ? AND id > ?")
            .bind(self.id)
            .bind(kind)
            .bind(after);
        if let Some(last) = last {
            sql = sql.then(" AND id <= ?").bind(last);
        }
        self.database().query(sql.then(" ORDER BY id LIMIT ?").bind(PAGE), |row| Ok((row.text(0)?, row.text(1)?))).await
    }

    /// Those of the ids that are stored.
    pub async fn stored_ids(&self, kind: Kind, ids: &[&String]) -> Result<HashSet<String>, Fault> {
        let mut stored = HashSet::new();
        for ids in ids.chunks(PAGE) {
            let sql = Sql::new("SELECT id FROM entries WHERE job = ? AND kind = ? AND id IN ").bind(self.id).bind(kind);
            stored.extend(self.database().query(sql.list(ids.iter().copied()), |row| row.text(0)).await?);
        }
        Ok(stored)
    }

    /// The source id that each of these accounts is linked to, if any.
    pub async fn owners(&self, kind: Kind, target_ids: &[String]) -> Result<HashMap<String, String>, Fault> {
        let mut owners = HashMap::new();
        for ids in target_ids.chunks(PAGE) {
            let sql = Sql::new("SELECT target_id, id FROM entries WHERE job = ? AND kind = ? AND target_id IN ");
            let sql = sql.bind(self.id).bind(kind).list(ids);
            owners.extend(self.database().query(sql, |row| Ok((row.text(0)?, row.text(1)?))).await?);
        }
        Ok(owners)
    }

    /// Saves the entries and the log entries about them in one transaction. A prunable entry is deleted.
    pub async fn save(&self, kind: Kind, entries: Vec<Entry>, log: Vec<LogEntry>) -> Result<(), Fault> {
        let statements = if entries.len() + log.len() < MANY_TO_ENCODE {
            self.save_statements(kind, &entries, &log)?
        } else {
            let store = self.clone();
            let encoding = tokio::task::spawn_blocking(move || store.save_statements(kind, &entries, &log));
            encoding.await.map_err(|error| Fault::Store(error.to_string()))??
        };
        self.write(statements).await
    }

    fn save_statements(&self, kind: Kind, entries: &[Entry], log: &[LogEntry]) -> Result<Vec<Sql>, Fault> {
        let (prunable, kept): (Vec<_>, Vec<_>) = entries.iter().partition(|entry| entry.is_prunable());
        let mut statements: Vec<_> = (prunable.chunks(PAGE))
            .map(|prunable| {
                let sql =
                    Sql::new("DELETE FROM entries WHERE job = ? AND kind = ? AND id IN ").bind(self.id).bind(kind);
                sql.list(prunable.iter().map(|entry| &entry.id))
            })
            .collect();
        statements.extend(Sql::insert(
            "INSERT INTO entries (job, kind, id, body, digest, target_id, active, failing, due_at)",
            kept.into_iter().map(|entry| self.row(kind, entry)).collect::<Result<Vec<_>, _>>()?,
            "ON CONFLICT (job, kind, id) DO UPDATE SET body = excluded.body, digest = excluded.digest, \
             target_id = excluded.target_id, active = excluded.active, failing = excluded.failing, due_at = excluded.due_at",
        ));
        let mut statements = self.counted(kind, entries.iter().map(|entry| entry.id.as_str()).collect(), statements);
        statements.extend(entries.chunks(PAGE).flat_map(|entries| self.follow_up_statements(kind, entries)));
        statements.extend(self.insert_log_sql(log)?);
        Ok(statements)
    }

    /// The statements that pass a page of changes on to other records. They keep the table `referrals` up to date, note
    /// pending work for referring records and for groups, and drop the target members of a group's former account.
    fn follow_up_statements(&self, kind: Kind, entries: &[Entry]) -> Vec<Sql> {
        let relinked: Vec<_> = entries.iter().filter(|entry| entry.target_id() != entry.loaded.target_id).collect();
        let moved: Vec<_> = entries
            .iter()
            .filter(|entry| {
                (entry.target_id(), entry.activity()) != (entry.loaded.target_id.clone(), entry.loaded.activity)
            })
            .collect();
        let with_changed_references: Vec<_> = entries
            .iter()
            .filter(|entry| {
                entry.refers_to != entry.loaded.refers_to || (entry.is_prunable() && !entry.refers_to.is_empty())
            })
            .collect();
        let about = |text, entries: &[&Entry], tail| {
            (!entries.is_empty())
                .then(|| Sql::new(text).bind(self.id).list(entries.iter().map(|entry| &entry.id)).then(tail))
        };
        let mut statements = Vec::from_iter(
            about("DELETE FROM referrals WHERE job = ? AND id IN ", &with_changed_references, " AND kind = ?")
                .map(|sql| sql.bind(kind)),
        );
        let rows = with_changed_references.iter().filter(|entry| !entry.is_prunable()).flat_map(|entry| {
            entry.refers_to.iter().map(|user| [self.id.into(), kind.into(), (&entry.id).into(), user.into()])
        });
        statements.extend(Sql::insert(
            "INSERT INTO referrals (job, kind, id, user_id)",
            rows,
            "ON CONFLICT DO NOTHING",
        ));
        for entry in &relinked {
            if let (Some(old), Some(new)) = (&entry.loaded.target_id, entry.target_id()) {
                statements.extend(self.follow_new_id(kind, old, &new));
            }
        }
        if kind == Kind::User {
            let referrers = formatcp!(
                "INSERT INTO pending (job, topic, kind, id) SELECT job, {REFERENCE}, kind, id FROM referrals WHERE job = ? AND user_id IN "
            );
            let groups = formatcp!(
                "INSERT INTO pending (job, topic, kind, id) SELECT job, {MEMBERS}, {GROUP}, group_id FROM members WHERE job = ? AND kind = {USER} AND id IN "
            );
            statements.extend(about(referrers, &relinked, " ON CONFLICT DO NOTHING"));
            let has_returned = |entry: &&Entry| {
                entry.loaded.activity == Activity::Inactive
                    && entry.is_active()
                    && entry.target_id() == entry.loaded.target_id
            };
            let returned: Vec<_> = entries.iter().filter(has_returned).collect();
            let rereads = formatcp!(
                "INSERT INTO pending (job, topic, kind, id) SELECT job, {REREAD}, kind, id FROM referrals WHERE job = ? AND user_id IN "
            );
            statements.extend(about(rereads, &returned, " ON CONFLICT DO NOTHING"));
            statements.extend(about(groups, &moved, " ON CONFLICT DO NOTHING"));
        } else {
            let former: Vec<_> = relinked.iter().filter_map(|entry| entry.loaded.target_id.as_ref()).collect();
            statements.extend((!former.is_empty()).then(|| {
                Sql::new("DELETE FROM grants WHERE job = ? AND group_account IN ").bind(self.id).list(former)
            }));
            statements.extend(self.insert_pending(Topic::Members, kind, moved.iter().map(|entry| &entry.id)));
        }
        statements
    }

    fn row(&self, kind: Kind, entry: &Entry) -> Result<[Parameter; 9], Fault> {
        // One that is about to be written again is not worth the time.
        let body = if entry.due == Entry::AT_ONCE { to_json(entry)? } else { compress(to_json(entry)?) };
        Ok([
            self.id.into(),
            kind.into(),
            (&entry.id).into(),
            body.into(),
            (&entry.digest).into(),
            entry.target_id().into(),
            (entry.activity() as i64).into(),
            entry.retry.is_some().into(),
            entry.due.map(Timestamp::as_millisecond).into(),
        ])
    }

    /// Clears the failure of every record of a kind that is no longer provisioned.
    pub async fn forget_failures(&self, kind: Kind) -> Result<(), Fault> {
        loop {
            let mut entries = self.failing(kind, "").await?;
            if entries.is_empty() {
                return Ok(());
            }
            entries.iter_mut().for_each(|entry| entry.retry = None);
            self.save(kind, entries, Vec::new()).await?;
        }
    }

    pub async fn make_all_due(&self, kind: Kind) -> Result<(), Fault> {
        self.write([Sql::new("UPDATE entries SET due_at = 0 WHERE job = ? AND kind = ?").bind(self.id).bind(kind)])
            .await
    }

    /// A few of the failing records, for the job's status.
    pub async fn failure_samples(&self) -> Result<Vec<FailureSample>, Fault> {
        let mut samples = Vec::new();
        for kind in [Kind::User, Kind::Group] {
            let mut failing = self.failing(kind, "").await?;
            // Those with an account come first: one of them may be a leaver who still has access.
            failing.sort_by_key(|entry| entry.link.is_none());
            samples.extend(failing.into_iter().filter_map(|entry| {
                let retry = entry.retry?;
                Some(FailureSample {
                    kind: format!("{kind:?}"),
                    id: printable(&entry.id, 120),
                    reason: format!("{:?}", retry.failure.reason),
                    message: printable(&retry.failure.message, 600),
                    attempts: retry.attempts,
                    next_attempt: entry.due.filter(|_| entry.due != Entry::AT_ONCE),
                })
            }));
        }
        samples.truncate(SAMPLED_FAILURES);
        Ok(samples)
    }
}

#[async_trait]
impl Mirror for JobStore {
    async fn count_valid(&self, ids: &[String]) -> Result<u64, Fault> {
        let mut count = 0;
        for ids in ids.chunks(PAGE) {
            count +=
                self.entries(Kind::User, ids).await?.iter().filter(|own| own.presence == Presence::Present).count();
        }
        Ok(count as u64)
    }
}
