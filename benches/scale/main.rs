//! The figures of docs/performance.md. Arguments pick some of the parts by name.

mod feed;
mod jobs;
mod rig;
mod servers;
mod sharing;
mod target;

use std::time::{Duration, Instant};

use futures::{StreamExt, stream};
use serde_json::json;

use rig::{ROLLCALL, Rig, Run, people};
use servers::Served;
use target::{Limit, Options};

const CONCURRENCY: usize = 32;

fn show(work: &str, figure: String) {
    println!("| {work} | {figure} |");
}

fn per_person(run: &Run, people: usize) -> f64 {
    run.traffic.requests as f64 / people as f64
}

/// Sends the same creates with nothing else to do, which is the limit.
fn bare_client(rig: &Rig, options: Options) -> Duration {
    let (url, client) =
        (rig.servers.add_tenant(options).1 + "/Users", reqwest::Client::builder().no_proxy().build().unwrap());
    let (bodies, began) = (rig.tenant.creates(), Instant::now());
    let create = async |body| drop(client.post(&url).body(body).send().await.unwrap().bytes().await.unwrap());
    rig.servers.runtime.block_on(stream::iter(bodies).for_each_concurrent(CONCURRENCY, create));
    began.elapsed()
}

fn first_sync() {
    let (count, options) = (20_000, Options { delay: Duration::from_millis(20), ..Options::default() });
    let rig = Rig::with_file(options, count);
    let run = rig.sync().expect("created", count);
    let [own, bare] = [run.time, bare_client(&rig, options)].map(|time| count as f64 / time.as_secs_f64());
    let lead = (run.traffic.first_write.unwrap() - run.began).as_secs_f64();
    show(
        "First sync: 20,000 people, 20 ms target",
        format!(
            "{own:.0} a second, {:.1}% of the bare client's {bare:.0}; {run}, the first write after {lead:.2} s, \
             {:.1}% steal time",
            100.0 * own / bare,
            100.0 * run.stolen
        ),
    );
    let bulk = Rig::with_file(Options { bulk: true, ..options }, count).sync().expect("created", count);
    show(
        "Requests per person; with `/Bulk`",
        format!("{:.4}; {:.4}", per_person(&run, count), per_person(&bulk, count)),
    );
}

fn adoption() {
    let (count, rig) = (100_000, Rig::with_file(Options { bulk: true, ..Options::default() }, 100_000));
    rig.sync().expect("created", count);
    rig.lose_state();
    let run = rig.sync().expect("unchanged", count);
    show(
        "Adopting 100,000",
        format!("{:.4} requests each, {} writes, {run}", per_person(&run, count), run.traffic.writes),
    );
    let run = rig.sync();
    show(
        "No change among 100,000",
        format!("{} requests, {} rows parsed, {run}", run.traffic.requests, run.count("read")),
    );
}

fn changes() {
    let measure = |count| {
        let (rig, feed) = Rig::with_feed(count);
        rig.sync().expect("created", count);
        let cycle = |_| {
            feed.change(10);
            rig.sync().expect("updated", 10)
        };
        let mut runs: Vec<_> = (0..7).map(cycle).collect();
        runs.sort_by_key(|run| run.time);
        runs.swap_remove(3)
    };
    let (few, many) = (measure(10_000), measure(1_000_000));
    let [few_ms, many_ms] = [&few, &many].map(|run| run.time.as_secs_f64() * 1000.0);
    let requests = format!("{} writes in {} requests", many.traffic.writes, many.traffic.requests);
    show(
        "Ten changes among 10,000; among 1,000,000",
        format!("{few_ms:.0} ms; {many_ms:.0} ms, {:.2} times; {requests}", many_ms / few_ms),
    );
}

fn big_group() {
    let (count, rig) = (100_000, Rig::with_file(Options { bulk: true, ..Options::default() }, 100_001));
    let members = |count| {
        rig.write("groups.csv", &(0..count).fold("id,member\n".to_owned(), |all, id| all + &format!("all,{id}\n")))
    };
    members(count);
    rig.edit(|spec| {
        spec["source"]["file"]["groups"] = json!({"path": "groups.csv", "id": "id", "member": "member"});
        spec["groups"] = json!({});
    });
    rig.sync().expect("created", count + 1);
    members(count + 1);
    let run = rig.sync();
    assert_eq!(run.status["lastCycle"]["memberships"]["added"], 1);
    show(
        "One member joins 100,000",
        format!("{} request, {} bytes both ways, {run}", run.traffic.requests, run.traffic.bytes),
    );
}

fn growth() {
    let mut earlier = None::<Duration>;
    for (count, name) in [(10_000, "10,000"), (100_000, "100,000"), (1_000_000, "1,000,000")] {
        let rig = Rig::with_file(Options::default(), count);
        let run = rig.sync().expect("created", count);
        let ratio =
            earlier.replace(run.time).map(|time| format!(", {:.1} times the last", run.time.div_duration_f64(time)));
        show(
            &format!("First sync: {name} people, no delay"),
            format!("{run}{}, {:.0} MiB of state", ratio.unwrap_or_default(), rig.state_mib()),
        );
    }
}

/// `ROLLCALL_BASELINE` is the binary of an earlier release, which `make bench` builds.
fn stores() {
    let (count, postgres) = (100_000, Served::postgres());
    let measure = |binary: &str, state: &str| {
        let rig = Rig::with_file(Options::default(), count);
        (rig.run(binary, "sync", state).expect("created", count), rig)
    };
    let ((sqlite, rig), baseline) = (measure(ROLLCALL, "state.db"), std::env::var("ROLLCALL_BASELINE").unwrap());
    show("State for a person, log included", format!("{:.2} KiB", rig.state_mib() * 1024.0 / count as f64));
    let (earlier, in_postgres) = (measure(&baseline, "state.db").0, measure(ROLLCALL, &postgres.fields[0]).0);
    show(
        "First sync of 100,000 in SQLite, against the earlier release",
        format!("{sqlite} against {earlier}: {:.2} times", sqlite.time.div_duration_f64(earlier.time)),
    );
    show(
        "The same in PostgreSQL, against SQLite",
        format!("{in_postgres}: {:.2} times", in_postgres.time.div_duration_f64(sqlite.time)),
    );
}

/// `check` parses every row into its attributes, and does nothing with them.
fn changed_file() {
    let (count, rig) = (1_000_000, Rig::with_file(Options { bulk: true, ..Options::default() }, 1_000_000));
    rig.sync().expect("created", count);
    rig.write("people.csv", &people(count).replacen("Clerk", "Chef", 10));
    let (run, parsing) = (rig.sync().expect("updated", 10), rig.run(ROLLCALL, "check", "state.db"));
    show(
        "Ten changes in a file of 1,000,000, against only parsing it",
        format!("{run} against {parsing}: {:.2} times", run.time.div_duration_f64(parsing.time)),
    );
}

fn throttled() {
    for (limit, name) in [
        (Limit::Window, "in each second, with `Retry-After: 1`"),
        (Limit::Bucket, "from a bucket of ten, with no `Retry-After`"),
    ] {
        let rig = Rig::with_file(
            Options { delay: Duration::from_millis(20), limit: Some(limit), ..Options::default() },
            5000,
        );
        let Run { traffic, time, .. } = rig.sync().expect("created", 5000);
        let (rate, refused) = (
            (traffic.requests - traffic.refused) as f64 / time.as_secs_f64(),
            traffic.refused as f64 / traffic.requests as f64,
        );
        show(&format!("A limit of 100 {name}"), format!("{rate:.1} a second, {:.1}% refused", 100.0 * refused));
    }
}

fn main() {
    let parts: [(&str, fn()); 13] = [
        ("first", first_sync),
        ("adoption", adoption),
        ("changes", changes),
        ("group", big_group),
        ("growth", growth),
        ("throttled", throttled),
        ("jobs", jobs::many_jobs),
        ("stores", stores),
        ("file", changed_file),
        ("ten", sharing::ten_jobs),
        ("hundred", sharing::hundred_jobs),
        ("leavers", sharing::leavers),
        ("failover", jobs::failover),
    ];
    let wanted: Vec<_> = std::env::args().skip(1).filter(|word| !word.starts_with('-')).collect();
    if let Some(word) = wanted.iter().find(|word| parts.iter().all(|(name, _)| name != word)) {
        panic!("there is no part {word}; there are {:?}", parts.map(|(name, _)| name));
    }
    println!("| Work | Measured |\n|---|---|");
    parts
        .iter()
        .filter(|(name, _)| wanted.is_empty() || wanted.iter().any(|word| word == name))
        .for_each(|(_, part)| part());
}
