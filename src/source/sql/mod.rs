//! A query on PostgreSQL or MySQL. Its rows become records through `source::table`, as those of a file do.
//!
//! With a watermark column, a cycle reads only the changed rows when it safely can. Without one, it reads all rows and
//! compares their digest with the last. `snapshot` runs the queries of one read in a single transaction.

mod snapshot;

use std::collections::BTreeSet;
use std::time::Duration;

use async_trait::async_trait;
use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use tokio::sync::mpsc;

use super::table::{GroupColumns, Origin, Sink, Table, TableSpec, blocking, groups, users};
use super::{Batch, Reading, Request, Setup, Source, SourceConfig, Wanted};
use crate::api::SqlSource;
use crate::model::{Digest, Fault, FieldPath, Kind, Problem, Side};
use crate::net::sql::{Address, Database};
use crate::net::{MAX_RECORDS, MemoryBudget, ResolvedRefs};
use crate::rules::Reads;
use snapshot::{Clock, Fetched, Query, Snapshot};

const USUAL_OVERLAP: Duration = Duration::from_secs(5 * 60);
/// SQL that reads the current time. With it, a query's result can change although no row has.
const CLOCKS: [&str; 7] = ["now()", "current_date", "current_time", "localtime", "curdate", "sysdate", "utc_date"];
/// With more changed rows than this, all are read.
const MAX_CHANGES: usize = 50_000;
const MAX_MEMBERSHIPS: usize = 10 * MAX_RECORDS;

impl SourceConfig for SqlSource {
    fn open(&self, setup: &Setup) -> Result<Box<dyn Source>, Problem> {
        Ok(Box::new(Sql::new(self, setup.wanted, setup.refs, setup.field_path)?))
    }

    fn has_groups(&self) -> bool {
        self.groups.is_some()
    }

    fn is_table(&self) -> bool {
        true
    }
}

pub struct Sql {
    database: Database,
    spec: SqlSource,
    users: Reads,
    groups: Reads,
    users_table: TableSpec,
    groups_table: Option<TableSpec>,
    field_path: FieldPath,
}

/// The watermark of a query that has a watermark column. If a stored one cannot be decoded, all rows are read.
#[derive(Clone, Default, Deserialize, PartialEq, Serialize)]
struct Mark {
    /// Rows above this value of the column are read. No transaction that is still open can have written a value up to
    /// it.
    settled: Option<String>,
    /// A higher value, and when it was first seen. It becomes `settled` once the overlap has passed.
    seen: Option<(String, Timestamp)>,
    /// The number of rows that the query gave.
    rows: u64,
    /// A digest of the rows of the groups query.
    groups: String,
}

impl Mark {
    fn advanced(mut self, highest: Option<String>, now: Timestamp, overlap: Duration) -> Self {
        self.seen =
            self.seen.or(highest.filter(|value| Some(value) != self.settled.as_ref()).map(|value| (value, now)));
        let has_waited = |(_, since): &mut (_, Timestamp)| since.checked_add(overlap).is_ok_and(|end| end <= now);
        self.settled = self.seen.take_if(has_waited).map(|(value, _)| value).or(self.settled);
        self
    }
}

impl Sql {
    pub fn new(spec: &SqlSource, wanted: Wanted, refs: &ResolvedRefs, field_path: &FieldPath) -> Result<Self, Problem> {
        let query = spec.users.query.to_lowercase();
        if let Some(call) = CLOCKS.iter().find(|call| spec.users.watermark.is_some() && query.contains(*call)) {
            let why = format!(
                "the query reads the time ({call}), so someone can leave with no change to their row; remove watermark"
            );
            return Err(field_path.field("users.watermark").error(why));
        }
        let address = Address { url: &spec.url, auth: &spec.auth, tls: spec.tls.as_ref(), insecure: spec.insecure };
        let groups_table = spec
            .groups
            .as_ref()
            .map(|own| TableSpec::new(Kind::Group, &own.id, &own.lists, field_path.field("groups")));
        Ok(Self {
            users_table: TableSpec::new(Kind::User, &spec.users.id, &spec.users.lists, field_path.field("users"))?,
            groups_table: groups_table.transpose()?,
            database: Database::new(&address, Side::Source, refs, field_path)?,
            spec: spec.clone(),
            users: wanted.users.clone(),
            groups: wanted.groups.clone(),
            field_path: field_path.clone(),
        })
    }

    /// Fetches the changed rows; `None` if all rows have to be read. A deletion shows only in the row count, so the old
    /// count plus the new users must equal the new count.
    async fn changes(
        &self,
        snapshot: &mut Snapshot<'_>,
        (query, clock): (&Query, &Clock),
        [old, new]: [&Mark; 2],
        request: Request<'_>,
    ) -> Result<Option<Fetched>, Fault> {
        let Some(after) = old.settled.as_deref().filter(|_| !request.force_full_read && old.groups == new.groups)
        else {
            return Ok(None);
        };
        let (column, mut ids) = (query.position(&self.spec.users.id, &self.field_path.field("users.id"))?, Vec::new());
        let (mut budget, mut fits) = (MemoryBudget::default(), true);
        let see = |cells: &super::table::Cells| {
            let id = cells.texts[column].trim();
            fits = fits && ids.len() < MAX_CHANGES && budget.try_keep([id, id]);
            ids.extend(fits.then(|| id.to_owned()));
        };
        let changed = snapshot.fetch(query, Some((clock, after)), see).await?;
        let distinct = Vec::from_iter(BTreeSet::from_iter(ids.iter().filter(|id| !id.is_empty()).cloned()));
        if !fits || distinct.len() < ids.len() {
            return Ok(None);
        }
        let joiners = ids.len() as u64 - request.mirror.count_valid(&distinct).await?;
        Ok((old.rows.checked_add(joiners) == Some(new.rows)).then_some(changed))
    }

    async fn parse<T: Send + 'static>(
        &self,
        spec: &TableSpec,
        Fetched { header, rows, .. }: Fetched,
        parse: impl FnOnce(&mut Table) -> Result<T, Fault> + Send + 'static,
    ) -> Result<T, Fault> {
        let (name, spec) = (format!("the query of {}s", spec.kind), spec.clone());
        blocking(move || parse(&mut Table::new(name, header.into(), Box::new(rows), &spec, Origin::Query)?)).await
    }

    async fn send_users(&self, rows: Fetched, sink: Sink) -> Result<BTreeSet<String>, Fault> {
        let reads = self.users.clone();
        Ok(self.parse(&self.users_table, rows, move |table| users::parse(table, &reads, &sink)).await?.0)
    }

    async fn send_groups(&self, rows: Option<Fetched>, sink: Sink) -> Result<BTreeSet<String>, Fault> {
        let (Some(spec), Some(table), Some(rows)) = (&self.spec.groups, &self.groups_table, rows) else {
            return Ok(BTreeSet::new());
        };
        // Members are users by default. Tables often number their rows from 1, so an id alone could be a user's or a
        // group's.
        let member_type = spec.member_type.clone().or(Some("User".into()));
        let columns = GroupColumns { member: spec.member.clone(), member_type, name: spec.name.clone() };
        let reads = self.groups.clone();
        let parse = move |table: &mut Table| groups::parse(table, &columns, &reads, &sink);
        Ok(self.parse(table, rows, parse).await?.0)
    }

    async fn read_in(
        &self,
        snapshot: &mut Snapshot<'_>,
        request: Request<'_>,
        sink: mpsc::Sender<Batch>,
    ) -> Result<Reading, Fault> {
        let (query, mut groups) = (snapshot.describe(&self.spec.users.query, MAX_RECORDS).await?, None);
        if let Some(spec) = &self.spec.groups {
            let query = snapshot.describe(&spec.query, MAX_MEMBERSHIPS).await?;
            groups = Some(snapshot.fetch(&query, None, |_| ()).await?);
        }
        let (groups_digest, mut watermark) = (groups.as_ref().map(|own| own.digest.clone()).unwrap_or_default(), None);
        if let Some(name) = &self.spec.users.watermark {
            let clock = query.clock(name, &self.field_path.field("users.watermark"))?;
            let (rows, highest) = snapshot.survey(&query, &clock).await?;
            let old: Mark = request.watermark.and_then(|text| serde_json::from_str(text).ok()).unwrap_or_default();
            let overlap = self.spec.users.overlap.map_or(USUAL_OVERLAP, |overlap| overlap.0);
            let new =
                Mark { rows, groups: groups_digest.clone(), ..old.clone() }.advanced(highest, request.now, overlap);
            let text = serde_json::json!(new).to_string();
            if let Some(changed) = self.changes(snapshot, (&query, &clock), [&old, &new], request).await? {
                return self.send_users(changed, Sink(sink)).await.map(|_| Reading::Changes { watermark: text });
            }
            watermark = Some(text);
        }
        let users = snapshot.fetch(&query, None, |_| ()).await?;
        let digest = Digest::of(format!("{} {groups_digest}", users.digest));
        if request.watermark == Some(&digest) {
            return Ok(Reading::Unchanged);
        }
        let users_lack = self.send_users(users, Sink(sink.clone())).await?;
        Ok(Reading::complete(watermark.unwrap_or(digest), users_lack, self.send_groups(groups, Sink(sink)).await?))
    }
}

#[async_trait]
impl Source for Sql {
    async fn read(&self, request: Request<'_>, sink: mpsc::Sender<Batch>) -> Result<Reading, Fault> {
        let read = async {
            let mut snapshot = Snapshot::begin(&self.database).await?;
            let reading = self.read_in(&mut snapshot, request, sink).await;
            snapshot.end().await;
            reading
        };
        self.database.survive(read).await
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_value_is_trusted_only_after_the_overlap() {
        let mut mark = Mark::default();
        for (minute, highest, settled) in
            [(0, "10", None), (4, "20", None), (5, "30", Some("10")), (6, "40", Some("10")), (11, "40", Some("40"))]
        {
            mark = mark.advanced(Some(highest.into()), Timestamp::from_second(minute * 60).unwrap(), USUAL_OVERLAP);
            assert_eq!(mark.settled.as_deref(), settled, "minute {minute}");
        }
    }
}
