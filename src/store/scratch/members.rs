//! The memberships of a read, before they are merged into the mirror.

use const_format::formatcp;

use super::Scratch;
use crate::model::{Fault, Membership};
use crate::store::codes::{GROUP, NO_KIND, USER};
use crate::store::sql::Sql;
use crate::store::{PAGE, SourceMembership};

impl Scratch {
    pub async fn stage_members(&self, memberships: Vec<Membership>) -> Result<(), Fault> {
        let row = |Membership { group, member, kind, .. }| {
            [group.into(), kind.map_or(NO_KIND.into(), Into::into), member.into()]
        };
        self.0.write(Sql::insert("INSERT OR IGNORE INTO staged_members", memberships.into_iter().map(row), "")).await
    }

    /// For `drop_memberships_of_dropped_rows`.
    pub async fn note_membership_rows(&self, memberships: &[Membership]) -> Result<(), Fault> {
        let row = |own: &Membership| [(&own.group).into(), (&own.member).into(), own.row.cast_signed().into()];
        self.0.write(Sql::insert("INSERT OR IGNORE INTO member_rows", memberships.iter().map(row), "")).await
    }

    /// Where users and groups are read from the same rows: drops the memberships that only dropped rows state.
    pub async fn drop_memberships_of_dropped_rows(&self) -> Result<(), Fault> {
        let sql = "DELETE FROM staged_members WHERE (group_id, id) IN \
            (SELECT group_id, id FROM member_rows GROUP BY group_id, id HAVING MIN(row IN dropped_rows))";
        self.0.write([Sql::new(sql)]).await
    }

    /// Of the rows that `note_membership_rows` has noted, those that state this membership.
    pub async fn rows_stating(&self, group: &str, member: &str) -> Result<Vec<u64>, Fault> {
        let sql = Sql::new("SELECT row FROM member_rows WHERE group_id = ? AND id = ?").bind(group).bind(member);
        self.0.query(sql, |row| row.integer(0).map(i64::cast_unsigned)).await
    }

    /// Gives a kind to each member that has none: group if a group has its id, and otherwise user. Returns one such id
    /// that both a user and a group have, if there is any.
    pub async fn classify_members(&self) -> Result<Option<String>, Fault> {
        let both = Sql::new(formatcp!(
            "SELECT id FROM staged_members m WHERE kind = {NO_KIND} AND EXISTS (SELECT 1 FROM staged WHERE kind = {GROUP} AND id = m.id) \
             AND EXISTS (SELECT 1 FROM staged WHERE kind = {USER} AND id = m.id) LIMIT 1"
        ));
        let ambiguous = self.0.query(both, |row| row.text(0)).await?.pop();
        let classify = formatcp!(
            "UPDATE OR REPLACE staged_members SET kind = \
            IIF(EXISTS (SELECT 1 FROM staged WHERE kind = {GROUP} AND id = staged_members.id), {GROUP}, {USER}) WHERE kind = {NO_KIND}"
        );
        self.0.write([Sql::new(classify)]).await?;
        Ok(ambiguous)
    }

    /// A page of the staged memberships. Those without a group id are left out.
    pub async fn staged_memberships(&self, after: &SourceMembership) -> Result<Vec<SourceMembership>, Fault> {
        let sql = Sql::new(
            "SELECT group_id, kind, id FROM staged_members WHERE (group_id, kind, id) > (?, ?, ?) AND group_id <> '' ORDER BY 1, 2, 3 LIMIT ?",
        );
        self.0
            .query(sql.bind(&after.group).bind(after.kind).bind(&after.member).bind(PAGE), SourceMembership::read)
            .await
    }

    /// Of at most a page of member ids, those that appear in a membership without a group id.
    pub async fn members_without_group(&self, ids: impl IntoIterator<Item = &String>) -> Result<Vec<String>, Fault> {
        let sql = Sql::new(formatcp!(
            "SELECT id FROM staged_members WHERE group_id = '' AND kind IN ({USER}, {GROUP}) AND id IN "
        ))
        .list(ids);
        self.0.query(sql, |row| row.text(0)).await
    }
}
