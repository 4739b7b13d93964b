//! Checks that work on a few records scans no whole table. The measure is SQLite's count of its own steps, not time.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use jiff::Timestamp;

use super::*;
use crate::model::Kind;
use crate::source::{CacheStore, Uploads};

const ROWS: u64 = 20_000;

/// Fills the store with users. Each is linked, refers to the first user, and has a group that is nested in another.
const FILL: &str = "
    CREATE TABLE n AS WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 20000) SELECT CAST(i AS TEXT) AS i FROM n;
    INSERT INTO entries SELECT 1, kind, i, '{}', '', i, 1, 0, NULL FROM n, (SELECT 0 AS kind UNION SELECT 1);
    INSERT INTO members SELECT 1, i, 0, i FROM n UNION ALL SELECT 1, 'outer ' || i, 1, i FROM n;
    INSERT INTO grants SELECT 1, i, i, 0 FROM n;
    INSERT INTO referrals SELECT 1, 0, i, '1' FROM n;
    INSERT INTO ledger SELECT 1, 0, i, '{}' FROM n;
    INSERT INTO ledger_names SELECT 1, i, 0, i FROM n;
    INSERT INTO uploads SELECT 1, i, i, '{}', 1 FROM n;
    INSERT INTO snapshots SELECT 1, 0, i, 1, NULL, '{}' FROM n;
    INSERT INTO log SELECT 1, 1 << 60, i, '', '', '', '{}' FROM n;
";

#[tokio::test]
async fn no_step_of_a_small_cycle_walks_a_table() {
    let key = JobKey { namespace: "default".into(), name: "job".into() };
    let job = Store::temporary().await.unwrap().open_for_writing(&key).await.unwrap();
    job.write([Sql::new(FILL)]).await.unwrap();
    assert_eq!(job.totals(Default::default()).await.unwrap().users, ROWS);
    let (Database::Sqlite(connection), steps) = (job.database(), Arc::new(AtomicU64::new(0))) else { panic!() };
    let counter = steps.clone();
    let count_step = move || counter.fetch_add(1, Relaxed) == u64::MAX;
    connection.with(|connection| Ok(connection.progress_handler(1, Some(count_step))?)).await.unwrap();
    let (ids, user, mut walks) = (Vec::from_iter((500..510).map(|id| id.to_string())), Kind::User, Vec::new());
    let desired = DesiredMembers { group_account: "500", group: Some("500"), flatten: true };
    let memberships = [SourceMembership { group: "7".into(), kind: user, member: "7".into() }];
    let entry = |id: &String| Entry {
        id: id.clone(),
        refers_to: vec!["2".into()],
        link: Some(Link { target_id: format!("new {id}"), ..Link::default() }),
        ..Entry::default()
    };
    let entries = Vec::from_iter(ids.iter().map(entry));
    let (snapshot, mut changes) = (SnapshotRows { store: job.clone(), version: 2 }, ChangeCursor::after(1));
    let records = Vec::from_iter(ids.iter().map(|id| SharedRecord { id: id.clone(), ..SharedRecord::default() }));
    let listed = Vec::from_iter(&ids);
    macro_rules! cheap {
        ($($call:expr,)*) => {$(
            $call.await.unwrap();
            walks.extend((steps.swap(0, Relaxed) > ROWS / 2).then_some(stringify!($call)));
        )*};
    }
    cheap![
        job.due(user, Timestamp::now(), ""),
        job.entries(user, &ids),
        job.entries(user, &[]),
        job.owners(user, &ids),
        job.failure_samples(),
        job.transitive_memberships(user, &ids),
        job.is_start_of_known_membership("7", "7"),
        job.inner_groups(desired),
        job.missing_members(desired, "500", ""),
        job.extra_members(desired, ""),
        job.desired_among(desired, &ids),
        job.suspect_inactive_members(desired),
        job.target_members("500"),
        job.untracked_members("500", &ids),
        job.set_member_states("500", &ids, None),
        job.change_memberships(&memberships, &memberships, true),
        job.add_pending(Topic::Regrouped, Kind::Group, &ids),
        job.spread_regrouping_down(),
        job.spread_members_up(),
        job.make_due(Topic::Reference, user, &ids),
        job.make_due(Topic::Regrouped, user, &ids),
        job.save(user, entries.clone(), Vec::new()),
        job.save(Kind::Group, entries.clone(), Vec::new()),
        job.totals(Default::default()),
        job.items(user, &ids),
        job.name_owners(&ids),
        job.due_and_linked(user, Timestamp::now(), ""),
        snapshot.records(user, &ids),
        snapshot.put(user, &records),
        snapshot.changes(user, &mut changes),
        snapshot.drop_later_versions(),
        snapshot.drop_earlier_versions(1),
        job.uploaded_ids(&listed, UploadsOf::Deleted),
        job.last_upload(),
        job.uploads_after(19_990, "", 20_000),
        job.whole().expire_log(&key, Default::default()),
    ];
    assert_eq!(walks, [""; 0]);
}
