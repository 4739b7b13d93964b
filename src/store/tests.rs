use serde_json::json;

use super::*;
use crate::model::Kind;

fn key(name: &str) -> JobKey {
    JobKey { namespace: "default".into(), name: name.into() }
}

async fn refusal(path: &std::path::Path) -> String {
    Store::open(&Location::File(path.into())).await.err().unwrap().to_string()
}

fn linked(id: &str, target_id: &str) -> Entry {
    Entry { id: id.into(), link: Some(Link { target_id: target_id.into(), ..Link::default() }), ..Entry::default() }
}

#[tokio::test]
async fn jobs_are_kept_apart_and_deleted_whole() {
    let store = Store::temporary().await.unwrap();
    let (one, two) =
        (store.open_for_writing(&key("one")).await.unwrap(), store.open_for_writing(&key("two")).await.unwrap());
    for job in [&one, &two] {
        job.save(Kind::User, vec![linked("1", "a")], Vec::new()).await.unwrap();
    }
    store.delete(&key("two")).await.unwrap();
    assert_eq!(one.all(Kind::User, "").await.unwrap()[0].link, linked("1", "a").link);
    assert_eq!(store.open_for_writing(&key("two")).await.unwrap().all(Kind::User, "").await.unwrap(), []);
}

#[tokio::test]
async fn no_account_can_be_linked_twice() {
    let job = Store::temporary().await.unwrap().open_for_writing(&key("job")).await.unwrap();
    assert!(job.save(Kind::User, vec![linked("1", "a"), linked("2", "a")], Vec::new()).await.is_err());
    assert_eq!(job.all(Kind::User, "").await.unwrap(), []);
}

#[tokio::test]
async fn a_later_format_and_a_foreign_file_are_refused_untouched() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("state.db");
    let store = Store::open(&Location::File(path.clone())).await.unwrap();
    store.database.write([Sql::new("INSERT INTO migrations VALUES (999)")]).await.unwrap();
    drop(store);
    assert!(refusal(&path).await.contains("a later release wrote this state"));

    let path = folder.path().join("people.csv");
    let content = "id,mail\n".repeat(100);
    std::fs::write(&path, &content).unwrap();
    assert!(refusal(&path).await.contains("people.csv: file is not a database"));
    assert_eq!(std::fs::read_to_string(&path).unwrap(), content);
}

/// The JSON here is what format 1 stored. It must keep its meaning, whatever fields are added.
#[test]
fn every_stored_field_keeps_its_name() {
    let time = "2030-01-02T03:04:05Z";
    let failure = json!({"reason": "Rejected", "message": "no"});
    let known = json!({"title": {"value": "A", "echo": [null]}, "password": {"value": "00ff", "hidden": true, "random": true}, "locale": {}});
    for presence in
        [json!({"Unsound": failure}), json!({"Unsure": {"row": 3}}), json!({"Gone": {"since": time, "purged": true}})]
    {
        let stored = json!({
            "attributes": {"mail": "ann", "title": null}, "digest": "d", "presence": presence,
            "link": {"targetId": "a", "known": known, "active": true, "disabledAt": time, "unsure": true, "drifted": true,
                "lapsed": true, "writtenAt": time, "membersRead": "Exact", "membersDrifted": true, "visibility": "PerAccount"},
            "intent": [{"attribute": "userName", "digest": "k", "value": "ann"}], "rows": [{"mail": "bob"}],
            "unmatched": "u", "retry": {"failure": failure, "attempts": 2}, "refersTo": ["7"],
        });
        assert_eq!(json!(from_json::<Entry>(&stored.to_string()).unwrap()), stored);
    }
    let stored = json!({
        "hashKey": "k", "rules": "r", "target": "t", "finished": "r", "inputs": "i", "connection": "c", "cycleOwed": true,
        "initial": "Restarted", "watermark": {"value": "w", "time": time}, "mirrorIsAhead": true, "sourceIsEmpty": true,
        "hasNoGroups": true, "groupBindings": {"name sales": "g1"},
        "vitalAttributes": ["mail"], "sourceEndedCleanly": true, "groupsEndedCleanly": true, "sourceNotes": ["n"], "verifiedAt": time, "throttledUntil": time, "misfit": "m", "approvals": 1,
        "quarantine": {"reason": "TargetCredentials", "message": "m", "since": time, "nextAttempt": time, "attempts": 1},
        "held": {"count": 1, "digest": "d", "sample": ["s"]},
        "requests": {"restart": "DropLinks", "verify": true, "approve": "d"},
        "handled": {"lastHandledRequestedAt": "a", "lastHandledRestartAt": "b", "lastHandledVerifyAt": "v", "lastHandledApproveRemovals": "c"},
        "failures": [{"kind": "User", "id": "1", "reason": "Rejected", "message": "m", "attempts": 1}], "plan": ["p"],
        "succeededAt": time, "announced": {"email": {"quarantine": "q", "held": "d"}},
    });
    let read = json!(from_json::<JobState>(&stored.to_string()).unwrap());
    for (name, value) in stored.as_object().unwrap() {
        assert_eq!(&read[name], value, "{name}");
    }
}

#[tokio::test]
async fn the_totals_follow_every_kind_of_write() {
    let job = Store::temporary().await.unwrap().open_for_writing(&key("job")).await.unwrap();
    let totals =
        async || job.totals(Default::default()).await.map(|own| [own.users, own.active_users, own.failing]).unwrap();
    let active = |id: usize| {
        let mut entry = linked(&id.to_string(), &id.to_string());
        entry.link.iter_mut().for_each(|link| link.active = true);
        entry
    };
    assert_eq!(totals().await, [0, 0, 0]);
    for (count, expected) in [(3, [3, 3, 0]), (300, [300, 300, 0]), (3, [300, 300, 0])] {
        job.save(Kind::User, Vec::from_iter((0..count).map(active)), Vec::new()).await.unwrap();
        assert_eq!(totals().await, expected);
    }
    let retry = Some(Retry {
        failure: crate::model::FailureReason::Rejected.because("no"),
        attempts: 1,
        cycle: None,
        disputed: Vec::new(),
    });
    job.save(Kind::User, vec![Entry { retry, ..linked("0", "0") }], Vec::new()).await.unwrap();
    job.save(
        Kind::User,
        vec![Entry {
            id: "1".into(),
            presence: Presence::Gone { since: Default::default(), purged: false },
            ..Entry::default()
        }],
        Vec::new(),
    )
    .await
    .unwrap();
    assert_eq!(totals().await, [299, 298, 1]);
    job.reset(&JobState::new()).await.unwrap();
    assert_eq!(totals().await, [0, 0, 0]);
}
