//! Namespaces share the operator's memory and connections. The servers that stall are mocks.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use crate::hostile::server;
use crate::support::*;

const MIB: usize = 1 << 20;
const LIMIT_MIB: u64 = 256;
/// Much less than the time for which the servers stall.
const PROMPTLY: Duration = Duration::from_secs(15);
const STAFF: [&str; 2] = ["1,ann,Clerk,Active", "2,bob,Clerk,Active"];
const BOB_HAS_LEFT: [&str; 2] = ["1,ann,Clerk,Active", "2,bob,Clerk,Left"];

/// A namespace whose job `job` has provisioned `STAFF`, and the operator that runs it and `others`.
fn start(memory_mib: u64, others: &[&Namespace], spec: Json) -> (Namespace, Operator) {
    let namespace = Namespace::new();
    let mut arguments = vec![format!("--memory-limit={memory_mib}Mi")];
    arguments.extend(others.iter().map(|other| format!("--namespace={}", other.name)));
    let operator = namespace.replica(&arguments.iter().map(String::as_str).collect::<Vec<_>>());
    namespace.furnish(&STAFF);
    namespace.apply(namespace.job("job", spec));
    namespace.await_job(|status| status["is"]["Ready"]["status"] == "True");
    (namespace, operator)
}

/// Applies `count` jobs, each with `size` people of its own.
fn apply_jobs(namespace: &Namespace, count: u32, size: u32, patch: impl Fn(u32) -> Json) {
    let file = |job| format!("{HEADER}\n{}\n", crowd(job * size..(job + 1) * size).join("\n"));
    let mut items = vec![config_map("crowds", (0..count).map(|job| (job.to_string(), file(job))).collect())];
    for job in 0..count {
        let own_file = json!({"configMapRef": {"name": "crowds", "key": job.to_string()}});
        let mut manifest = namespace.job(&format!("job{job}"), json!({"source": {"file": {"users": own_file}}}));
        merge(&mut manifest["spec"], &patch(job));
        items.push(manifest);
    }
    namespace.apply(json!({"apiVersion": "v1", "kind": "List", "items": items}));
}

/// The sum of a namespace's series of `rollcall_budget_NAME` whose `use` starts with `purpose`.
fn metric(operator: &Operator, name: &str, namespace: &Namespace, purpose: &str) -> f64 {
    let start = format!("rollcall_budget_{name}{{namespace=\"{}\",use=\"{purpose}", namespace.name);
    let value = |line: &str| line.strip_prefix(&start)?.rsplit(' ').next()?.parse::<f64>().ok();
    operator.get("/metrics").lines().filter_map(value).sum()
}

/// Passes one call on at a time, since the SCIM server that all tests share cannot take those of many jobs at once.
fn in_turn(call: &Call, upstream: &Upstream) -> Answer {
    static TURN: Mutex<()> = Mutex::new(());
    let _turn = TURN.lock();
    upstream.guarded(call)
}

/// Makes the application's next reply with an account in it 20 MiB longer.
fn pad_next_account(app: &App) {
    let is_due = AtomicBool::new(true);
    app.intercept(move |call, upstream| {
        let mut answer = upstream.guarded(call);
        if answer.body.contains("userName") && is_due.swap(false, Relaxed) {
            answer.body += &" ".repeat(20 * MIB);
        }
        Some(answer)
    });
}

#[track_caller]
fn assert_leaver_is_disabled_promptly(namespace: &Namespace) {
    let began = Instant::now();
    namespace.people(&BOB_HAS_LEFT);
    eventually(|| namespace.app.user("bob")["active"].clone(), |active| *active == false);
    assert!(began.elapsed() < PROMPTLY, "{:?}", began.elapsed());
}

/// A server that sends the start of a long answer, and then nothing.
struct Stall {
    address: String,
    /// `None` once it has hung up.
    connections: Arc<Mutex<Option<Vec<TcpStream>>>>,
}

impl Stall {
    const HTTP: &[u8] = b"HTTP/1.1 200 OK\r\nContent-Length: 32000000\r\n\r\n";
    const HTTP_OF_UNKNOWN_LENGTH: &[u8] = b"HTTP/1.1 200 OK\r\n\r\n";
    const LDAP: &[u8] = b"\x30\x84\x01\xf0\0\0";
    /// Declines TLS, lets the client in, and begins a notice.
    const POSTGRES: &[u8] = b"NR\0\0\0\x08\0\0\0\0N\x01\xf0\0\0";

    fn start(beginning: &'static [u8]) -> Self {
        let connections = Arc::new(Mutex::new(Some(Vec::new())));
        let open = connections.clone();
        let address = server(move |stream| {
            let kept = stream.try_clone()?;
            if open.lock().unwrap().as_mut().map(|open| open.push(kept)).is_some() && stream.read(&mut [0; 4096])? > 0 {
                stream.write_all(beginning)?;
                std::io::copy(&mut std::io::repeat(b' ').take(30 * MIB as u64), stream)?;
            }
            Ok(())
        });
        Self { address, connections }
    }

    fn count(&self) -> usize {
        self.connections.lock().unwrap().as_ref().map_or(0, Vec::len)
    }

    fn hang_up(&self) {
        for stream in self.connections.lock().unwrap().take().into_iter().flatten() {
            drop(stream.shutdown(std::net::Shutdown::Both));
        }
    }
}

/// Twelve jobs each get 30 MiB of an answer. `spec` makes a job use the server at an address.
fn stalled_answers_harm_no_other_namespace(beginning: &'static [u8], spec: impl Fn(u32, &str) -> Json) {
    let (stalled, stall) = (Namespace::new(), Stall::start(beginning));
    let (healthy, operator) = start(LIMIT_MIB, &[&stalled], json!({}));
    stalled.furnish(&STAFF);
    apply_jobs(&stalled, 12, 1, |job| spec(job, &stall.address));
    eventually(
        || (stall.count(), metric(&operator, "waiting", &stalled, "LargeReply")),
        |seen| seen.0 >= 12 && seen.1 >= 9.0,
    );

    pad_next_account(&healthy.app);
    assert_leaver_is_disabled_promptly(&healthy);
    assert!(operator.peak_mib() < LIMIT_MIB, "{} MiB", operator.peak_mib());

    stall.hang_up();
    stalled.app.intercept(|call, upstream| Some(in_turn(call, upstream)));
    apply_jobs(&stalled, 12, 1, |_| json!({}));
    eventually(|| stalled.app.active_count(), |count| *count == 12);
    eventually(|| metric(&operator, "bytes", &stalled, ""), |bytes| *bytes == 0.0);
    assert_eq!(healthy.app.roster(), "ann (bob)");
}

fn password() -> Json {
    json!({"name": "app", "key": "token"})
}

#[test]
fn stalled_targets_and_token_endpoints_harm_no_other_namespace() {
    stalled_answers_harm_no_other_namespace(Stall::HTTP, |job, address| {
        let url = format!("http://{address}/");
        let oauth2 = json!({"tokenUrl": url, "clientId": "rollcall", "secretRef": password()});
        let scim = if job % 2 == 0 { json!({"url": url}) } else { json!({"auth": {"bearer": null, "oauth2": oauth2}}) };
        json!({"target": {"scim": scim}})
    });
}

#[test]
fn stalled_ldap_servers_harm_no_other_namespace() {
    stalled_answers_harm_no_other_namespace(Stall::LDAP, |_, address| {
        let ldap = json!({"url": format!("ldap://{address}"), "users": {"base": "dc=example"}});
        json!({"source": {"file": null, "ldap": ldap}})
    });
}

#[test]
fn stalled_databases_harm_no_other_namespace() {
    stalled_answers_harm_no_other_namespace(Stall::POSTGRES, |_, address| {
        let sql = json!({
            "url": format!("postgres://{address}/hr"),
            "auth": {"basic": {"username": "rollcall", "secretRef": password()}},
            "users": {"query": "SELECT * FROM people", "id": "id"},
        });
        json!({"source": {"file": null, "sql": sql}})
    });
}

#[test]
fn many_small_stalled_replies_stop_no_other_job_even_in_their_own_namespace() {
    let healthy = Namespace::new();
    let (stalled, operator) = start(LIMIT_MIB, &[&healthy], json!({}));
    healthy.furnish(&STAFF);
    healthy.apply(healthy.job("job", json!({})));
    healthy.await_job(|status| status["is"]["Ready"]["status"] == "True");

    let hung = App::new();
    let stall = Answer::new(201, " ".repeat(MIB - 1000)).ending(Ending::Stalled);
    hung.intercept(move |call, upstream| Some(if call.is_write() { stall.clone() } else { in_turn(call, upstream) }));
    let target = json!({"maxConcurrency": 32, "scim": {"url": hung.url, "timeout": "5m", "features": {"bulkSize": 0}}});
    apply_jobs(&stalled, 10, 32, |_| json!({"target": target}));
    let seen = || ["Connection", "SmallReply"].map(|purpose| metric(&operator, "waiting", &stalled, purpose));
    eventually(seen, |[connections, replies]| *connections > 200.0 && *replies > 10.0);

    assert_leaver_is_disabled_promptly(&healthy);
    assert_leaver_is_disabled_promptly(&stalled);
    assert!(hung.writes().len() <= 85 + 2 * 10 && operator.peak_mib() < LIMIT_MIB, "{} MiB", operator.peak_mib());

    // An edit of the spec ends the cycles that hang.
    hung.intercept(|call, upstream| Some(in_turn(call, upstream)));
    apply_jobs(&stalled, 10, 32, |_| json!({"target": {"scim": {"url": hung.url}}}));
    eventually(|| metric(&operator, "bytes", &stalled, ""), |bytes| *bytes == 0.0);
    eventually(|| hung.active_count(), |count| *count == 320);
}

#[test]
fn a_sql_target_makes_do_with_the_connections_that_it_gets() {
    let (namespace, database) = (Namespace::new(), Database::new(true));
    database.sql(
        "CREATE TABLE accounts (id serial PRIMARY KEY, login text, process int DEFAULT pg_backend_pid(), note text);
         INSERT INTO accounts (login, note, process) VALUES ('p1', repeat('x', 3000000), NULL)",
    );
    let _operator = namespace.replica(&["--max-connections=2"]);
    namespace.furnish(&crowd(1..=60));
    namespace.apply(secret("database", json!({"secret": "secret"})));
    let mappings =
        json!([{"target": "login", "source": "mail", "matchPrecedence": 1}, {"target": "note", "source": "title"}]);
    namespace.apply(resource("AttributeMapping", "users", json!({"mappings": mappings})));
    let mut sql = database.spec("database");
    sql["users"] = json!({"table": "accounts", "id": "id"});
    namespace.apply(namespace.job("job", json!({"target": {"scim": null, "sql": sql, "maxConcurrency": 16}})));

    namespace.await_job(|status| status["lastCycle"]["result"] == "Succeeded");
    // The cycle's own two and one of the namespace's. One more replaces a connection that has read the large row.
    let counts = database.sql("SELECT count(*), count(DISTINCT process) <= 4 FROM accounts WHERE note = 'Clerk'");
    assert_eq!(counts, [["60", "t"]]);
}

#[test]
fn a_wait_for_memory_is_no_timeout() {
    let stall = Stall::start(Stall::HTTP_OF_UNKNOWN_LENGTH);
    let (namespace, operator) = start(128, &[], json!({"target": {"scim": {"timeout": "3s"}}}));
    apply_jobs(&namespace, 1, 1, |_| json!({"target": {"scim": {"url": format!("http://{}/", stall.address)}}}));
    eventually(|| metric(&operator, "bytes", &namespace, "LargeReply"), |bytes| *bytes > 0.0);

    pad_next_account(&namespace.app);
    namespace.app.calls();
    namespace.people(&BOB_HAS_LEFT);
    eventually(|| metric(&operator, "waiting", &namespace, "LargeReply"), |waiting| *waiting > 0.0);
    std::thread::sleep(Duration::from_secs(4));
    stall.hang_up();

    let status = namespace.await_job(|status| status["lastCycle"]["reason"] == "InputChanged");
    assert_eq!(status["lastCycle"]["result"], "Succeeded", "{status:#}");
    assert_eq!((namespace.app.writes().len(), namespace.app.roster()), (1, "ann (bob)".into()));
    assert!(metric(&operator, "wait_seconds_total", &namespace, "LargeReply") >= 4.0);
}

#[test]
fn a_refusal_says_its_cause_starts_no_quarantine_and_lets_a_removal_through() {
    let (namespace, operator) = start(128, &[], json!({"interval": "2s"}));
    // Once parsed, this is more than a namespace may hold.
    namespace.app.intercept(|call, upstream| {
        let is_listing = call.path.starts_with("/Users?");
        is_listing.then(|| upstream.send_and_edit(call, |page| page["more"] = json!(vec![0; 900_000])))
    });
    namespace.people(&["1,ann,Clerk,Active", "2,bob,Clerk,Left", "3,cy,Clerk,Active"]);
    let status = namespace.await_job(|status| status["is"]["Ready"]["reason"] == "ProgressingWithRetry");
    assert_contains(&status["is"]["Ready"]["message"], "the operator's --memory-limit allows a namespace 64 MiB");
    assert_eq!((&status["quarantine"], namespace.app.roster()), (&Json::Null, "ann (bob)".into()));
    assert!(metric(&operator, "refusals_total", &namespace, "ParsedReply") >= 1.0);

    namespace.app.behave();
    namespace.await_job(|status| status["is"]["Ready"]["status"] == "True");
    assert_eq!(namespace.app.roster(), "ann (bob) cy");
}

#[test]
fn stalled_uploads_take_only_their_namespaces_share() {
    const TOKEN: &str = "upload-token-0123456789";
    let stalled = Namespace::new();
    let (healthy, operator) = start(128, &[&stalled], json!({}));
    stalled.furnish(&STAFF);
    stalled.apply(secret("sender", json!({"token": TOKEN})));
    let mappings = json!([{"target": "userName", "source": "userName", "matchPrecedence": 1}]);
    stalled.apply(resource("AttributeMapping", "users", json!({"mappings": mappings})));
    let inbound = json!({"auth": {"bearer": {"secretRef": {"name": "sender", "key": "token"}}}});
    apply_jobs(&stalled, 2, 0, |_| json!({"source": {"file": null, "disabledWhen": null, "inbound": inbound}}));
    stalled.kubectl(&["wait", "--for=condition=Ready", "pj", "--all", "--timeout=60s"]).exits(0);

    let begin_upload = |job: u32| {
        let mut stream = TcpStream::connect(operator.url().trim_start_matches("http://")).unwrap();
        let path = format!("/api/v1/namespaces/{}/provisioningjobs/job{job}/bulkUpload", stalled.name);
        let headers = format!("Authorization: Bearer {TOKEN}\r\nContent-Type: application/json\r\nConnection: close");
        write!(stream, "POST {path} HTTP/1.1\r\nHost: rollcall\r\n{headers}\r\nContent-Length: {}\r\n\r\n", 4 * MIB)
            .unwrap();
        stream
    };
    let reply_to = |mut stream: TcpStream| {
        let mut reply = String::new();
        stream.read_to_string(&mut reply).map(|_| reply).unwrap()
    };
    let hung = [0, 0, 0, 1, 1, 1].map(begin_upload);
    eventually(|| metric(&operator, "bytes", &stalled, "LargeReply"), |bytes| *bytes == (48 * MIB) as f64);
    let one_too_many = begin_upload(0);
    assert_leaver_is_disabled_promptly(&healthy);
    let refusal = reply_to(one_too_many);
    assert!(["503", "retry-after: 1", "memory is used up"].iter().all(|part| refusal.contains(part)), "{refusal}");

    drop(hung);
    let mut upload = begin_upload(0);
    let operation = json!({"method": "POST", "path": "/Users", "data": {"externalId": "1", "userName": "dee"}});
    let body = json!({"schemas": ["urn:ietf:params:scim:api:messages:2.0:BulkRequest"], "Operations": [operation]});
    let body = body.to_string();
    upload.write_all((" ".repeat(4 * MIB - body.len()) + &body).as_bytes()).unwrap();
    assert_contains(reply_to(upload), "202 Accepted");
    eventually(|| stalled.app.users().into_keys().collect::<Vec<_>>(), |names| names == &["dee"]);
}
