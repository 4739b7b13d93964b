//! The mirror of the source's group memberships, in the table `members`.

use const_format::formatcp;

use super::codes::{GROUP, USER};
use super::sql::{Row, Sql};
use super::{JobStore, PAGE, Topic};
use crate::model::{Fault, Kind};

/// A direct membership of a group in the source. It sorts in the order of the table's key.
#[derive(Clone, Debug, Eq, Ord, PartialEq, PartialOrd)]
pub struct SourceMembership {
    pub group: String,
    /// Whether the member is a user or a group.
    pub kind: Kind,
    pub member: String,
}

impl SourceMembership {
    /// Sorts before every real membership, so it asks for the first page.
    pub const START: Self = Self { group: String::new(), kind: Kind::User, member: String::new() };

    pub(super) fn read(row: &Row) -> Result<Self, Fault> {
        Ok(Self {
            group: row.text(0)?,
            kind: if row.integer(1)? == USER { Kind::User } else { Kind::Group },
            member: row.text(2)?,
        })
    }
}

/// A group that a record is in, directly or through nested groups.
pub struct TransitiveMembership {
    pub member: String,
    pub group: String,
    pub is_direct: bool,
}

impl JobStore {
    pub async fn memberships(&self, after: &SourceMembership) -> Result<Vec<SourceMembership>, Fault> {
        let sql = Sql::new(
            "SELECT group_id, kind, id FROM members WHERE job = ? AND (group_id, kind, id) > (?, ?, ?) ORDER BY group_id, kind, id LIMIT ?",
        );
        self.database()
            .query(
                sql.bind(self.id).bind(&after.group).bind(after.kind).bind(&after.member).bind(PAGE),
                SourceMembership::read,
            )
            .await
    }

    /// The direct memberships of at most a page of records, in order of member and group.
    pub async fn memberships_of(
        &self,
        kind: Kind,
        ids: impl IntoIterator<Item = &String>,
    ) -> Result<Vec<SourceMembership>, Fault> {
        let sql = Sql::new("SELECT group_id, kind, id FROM members WHERE job = ? AND kind = ? AND id IN ");
        let sql = sql.bind(self.id).bind(kind).list(ids).then(" ORDER BY id, group_id");
        self.database().query(sql, SourceMembership::read).await
    }

    /// Whether this looks like a stored membership that was cut short: it is not stored itself, but one is whose group
    /// id or member id only continues further.
    pub async fn is_start_of_known_membership(&self, group: &str, member: &str) -> Result<bool, Fault> {
        let sql = Sql::new(formatcp!(
            "SELECT group_id, kind, id FROM members WHERE job = ? AND group_id = ? \
             UNION ALL SELECT group_id, kind, id FROM members WHERE job = ? AND kind IN ({USER}, {GROUP}) AND id = ?"
        ));
        let memberships = self
            .database()
            .query(sql.bind(self.id).bind(group).bind(self.id).bind(member), SourceMembership::read)
            .await?;
        let longer: Vec<_> = memberships
            .iter()
            .filter(|membership| membership.group.starts_with(group) && membership.member.starts_with(member))
            .collect();
        Ok(!longer.is_empty()
            && longer
                .iter()
                .all(|membership| (membership.group.as_str(), membership.member.as_str()) != (group, member)))
    }

    /// Adds and removes at most a page of memberships each. With `regroup`, the members are marked as `Regrouped`, so
    /// that the rules are run for them again.
    pub async fn change_memberships(
        &self,
        added: &[SourceMembership],
        removed: &[SourceMembership],
        regroup: bool,
    ) -> Result<(), Fault> {
        let rows = added.iter().map(|membership| {
            [self.id.into(), (&membership.group).into(), membership.kind.into(), (&membership.member).into()]
        });
        let mut statements =
            Sql::insert("INSERT INTO members (job, group_id, kind, id)", rows, "ON CONFLICT DO NOTHING");
        for run in removed.chunk_by(|left, right| (&left.group, left.kind) == (&right.group, right.kind)) {
            let sql = Sql::new("DELETE FROM members WHERE job = ? AND group_id = ? AND kind = ? AND id IN ");
            statements.push(
                sql.bind(self.id)
                    .bind(&run[0].group)
                    .bind(run[0].kind)
                    .list(run.iter().map(|membership| &membership.member)),
            );
        }
        let changed = || added.iter().chain(removed);
        statements.extend(self.insert_pending(
            Topic::Members,
            Kind::Group,
            changed().map(|membership| &membership.group),
        ));
        for kind in [Kind::User, Kind::Group].into_iter().filter(|_| regroup) {
            statements.extend(self.insert_pending(
                Topic::Regrouped,
                kind,
                changed().filter(|membership| membership.kind == kind).map(|membership| &membership.member),
            ));
        }
        self.write(statements).await
    }

    /// The groups of a page of records, at any depth. `UNION` drops repeats, so the query ends even if groups form a
    /// loop.
    pub async fn transitive_memberships(
        &self,
        kind: Kind,
        ids: impl IntoIterator<Item = &String>,
    ) -> Result<Vec<TransitiveMembership>, Fault> {
        let sql = Sql::new(
            "WITH RECURSIVE up (id, group_id, direct) AS (SELECT id, group_id, 1 FROM members WHERE job = ? AND kind = ? AND id IN ",
        );
        let sql = sql.bind(self.id).bind(kind).list(ids).then(
            formatcp!(" UNION SELECT up.id, m.group_id, 0 FROM up CROSS JOIN members m WHERE m.job = ? AND m.kind = {GROUP} AND m.id = up.group_id) \
             SELECT id, group_id, MAX(direct) FROM up GROUP BY id, group_id ORDER BY id, group_id"),
        );
        let read = |row: &Row| {
            Ok(TransitiveMembership { member: row.text(0)?, group: row.text(1)?, is_direct: row.integer(2)? == 1 })
        };
        self.database().query(sql.bind(self.id), read).await
    }
}
