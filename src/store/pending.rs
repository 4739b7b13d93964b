//! Follow-up work that a change to one record causes for others. It is stored in the same transaction as that change,
//! so no crash loses it.

use const_format::formatcp;

use super::codes::{GROUP, MEMBERS, REGROUPED};
use super::sql::{Parameter, Sql};
use super::{JobStore, PAGE};
use crate::model::{Fault, Kind};

/// Why a record is pending. The numbers are stored.
#[derive(Clone, Copy, Debug)]
pub enum Topic {
    /// Someone whom the record refers to has got or lost an account.
    Reference = 0,
    /// The groups that the record is in have changed.
    Regrouped = 1,
    /// The group's members in the target may need to change.
    Members = 2,
    /// Not about a record: a cycle has begun to write to the target, and has not ended. It shows a crash to the next.
    Writing = 3,
    /// The record's account is to be read from the target. Either its memberships are about to change, or someone whom it
    /// refers to is active again: some targets drop the references to an inactive account.
    Reread = 4,
}

impl From<Topic> for Parameter {
    fn from(topic: Topic) -> Self {
        (topic as i64).into()
    }
}

impl JobStore {
    /// The statements that mark these records as pending.
    pub(super) fn insert_pending<'a>(
        &self,
        topic: Topic,
        kind: Kind,
        ids: impl IntoIterator<Item = &'a String>,
    ) -> Vec<Sql> {
        let rows = ids.into_iter().map(|id| [self.id.into(), topic.into(), kind.into(), id.into()]);
        Sql::insert("INSERT INTO pending (job, topic, kind, id)", rows, "ON CONFLICT DO NOTHING")
    }

    pub async fn add_pending(&self, topic: Topic, kind: Kind, ids: &[String]) -> Result<(), Fault> {
        self.write(self.insert_pending(topic, kind, ids)).await
    }

    pub async fn pending(&self, topic: Topic, kind: Kind, after: &str) -> Result<Vec<String>, Fault> {
        let sql =
            Sql::new("SELECT id FROM pending WHERE job = ? AND topic = ? AND kind = ? AND id > ? ORDER BY id LIMIT ?");
        self.database().query(sql.bind(self.id).bind(topic).bind(kind).bind(after).bind(PAGE), |row| row.text(0)).await
    }

    pub async fn has_pending(&self, topic: Topic, kind: Kind) -> Result<bool, Fault> {
        Ok(!self.pending(topic, kind, "").await?.is_empty())
    }

    pub async fn has_pending_references(&self, kind: Kind) -> Result<bool, Fault> {
        Ok(self.has_pending(Topic::Reference, kind).await? || self.has_pending(Topic::Reread, kind).await?)
    }

    fn delete_pending(&self, topic: Topic, kind: Kind, ids: &[String]) -> Sql {
        Sql::new("DELETE FROM pending WHERE job = ? AND topic = ? AND kind = ? AND id IN ")
            .bind(self.id)
            .bind(topic)
            .bind(kind)
            .list(ids)
    }

    pub async fn clear_pending(&self, topic: Topic, kind: Kind, ids: &[String]) -> Result<(), Fault> {
        self.write([self.delete_pending(topic, kind, ids)]).await
    }

    pub async fn clear_all_pending(&self) -> Result<(), Fault> {
        self.write([Sql::new("DELETE FROM pending WHERE job = ?").bind(self.id)]).await
    }

    /// Makes a page of pending records due, and clears their mark. A changed reference makes only linked records due.
    pub async fn make_due(&self, topic: Topic, kind: Kind, ids: &[String]) -> Result<(), Fault> {
        let mut due = Sql::new("UPDATE entries SET due_at = 0 WHERE job = ? AND kind = ? AND id IN ")
            .bind(self.id)
            .bind(kind)
            .list(ids);
        if matches!(topic, Topic::Reference | Topic::Reread) {
            // With a plain `IS NOT NULL`, SQLite would scan the index of all accounts and not look up the ids.
            due = due.then(" AND (target_id IS NULL) = false");
        }
        self.write([due, self.delete_pending(topic, kind, ids)]).await
    }

    /// Marks the members of every `Regrouped` group, at any depth, as `Regrouped` too.
    pub async fn spread_regrouping_down(&self) -> Result<(), Fault> {
        let sql = Sql::new(formatcp!(
            "WITH RECURSIVE inner_groups (id) AS (SELECT id FROM pending WHERE job = ? AND topic = {REGROUPED} AND kind = {GROUP} \
             UNION SELECT m.id FROM inner_groups i CROSS JOIN members m WHERE m.job = ? AND m.group_id = i.id AND m.kind = {GROUP}) \
             INSERT INTO pending (job, topic, kind, id) SELECT job, {REGROUPED}, kind, id FROM members \
             WHERE job = ? AND group_id IN (SELECT id FROM inner_groups) ON CONFLICT DO NOTHING"
        ));
        self.write([sql.bind(self.id).bind(self.id).bind(self.id)]).await
    }

    /// For flattened groups: passes a group's `Members` mark on to every group that contains it, at any depth.
    pub async fn spread_members_up(&self) -> Result<(), Fault> {
        let sql = Sql::new(formatcp!(
            "WITH RECURSIVE outer_groups (id) AS (SELECT id FROM pending WHERE job = ? AND topic = {MEMBERS} \
             UNION SELECT m.group_id FROM outer_groups o CROSS JOIN members m WHERE m.job = ? AND m.kind = {GROUP} AND m.id = o.id) \
             INSERT INTO pending (job, topic, kind, id) SELECT ?, {MEMBERS}, {GROUP}, id FROM outer_groups WHERE true ON CONFLICT DO NOTHING"
        ));
        self.write([sql.bind(self.id).bind(self.id).bind(self.id)]).await
    }
}
