//! From the real PostgreSQL and MariaDB, and from mocks for what those cannot be made to say.

use std::io::{self, Read, Write};
use std::net::TcpStream;

use super::{assert_ends, assert_refused, for_ever, replace, server};
use crate::support::*;

const TOO_LARGE: &str = "larger than 32 MiB";

fn with(mut spec: Json, users: Json) -> Json {
    spec["users"] = users;
    json!({"sql": spec})
}

#[test]
fn a_row_without_measure() {
    for is_postgres in [true, false] {
        let (world, database) = (World::synced(&crowd(1..=2)), Database::new(is_postgres));
        // MariaDB gives no value of more than 16 MiB.
        let wide =
            |columns: usize| -> String { (0..columns).map(|n| format!(", REPEAT('x', 10000000) AS c{n}")).collect() };
        let query = |columns| json!({"query": format!("SELECT 1 AS id, 'p1' AS mail{}", wide(columns)), "id": "id"});
        replace(&world, "source", with(database.spec("hostile"), query(5)));
        assert_refused(&world, TOO_LARGE);
        replace(&world, "source", with(database.spec("hostile"), query(1)));
        assert_ends(&world, &["check"], 0, "");
    }
}

#[test]
fn an_array_without_measure() {
    let (world, database) = (World::synced(&crowd(1..=2)), Database::new(true));
    let users =
        json!({"query": "SELECT 1 AS id, 'p1' AS mail, array_fill('a'::text, ARRAY[3000000]) AS tags", "id": "id"});
    replace(&world, "source", with(database.spec("hostile"), users));
    assert_refused(&world, "row 1 has more than a million values");
}

#[test]
fn a_target_whose_rows_are_too_large_together() {
    let (world, database) = (World::synced(&crowd(1..=2)), Database::new(true));
    database.sql("CREATE VIEW accounts AS SELECT id, REPEAT('x', 500000) AS login FROM generate_series(1, 1000) AS id");
    world.mapping(json!({"mappings": [{"target": "login", "source": "mail", "matchPrecedence": 1}]}));
    replace(&world, "target", with(database.spec("hostile"), json!({"table": "accounts", "id": "id"})));
    world.edit(json!({"users": {"mappingRef": {"name": "users"}}}));
    world.people(&crowd(1..=100));
    assert_refused(&world, "larger than 128 MiB");
}

/// Declines TLS, and lets the client in.
fn greet(stream: &mut TcpStream) -> io::Result<()> {
    stream.read_exact(&mut [0; 8]).and_then(|()| stream.write_all(b"NR\0\0\0\x08\0\0\0\0"))
}

#[test]
fn a_message_without_measure() {
    let world = World::synced(&crowd(1..=2));
    type Talk = fn(&mut TcpStream) -> io::Result<()>;
    let talks: [(&str, Talk, &str); 6] = [
        ("postgres", |stream| greet(stream).and_then(|()| for_ever(stream, b"E\xff\xff\xff\xff")), TOO_LARGE),
        ("postgres", |stream| greet(stream).and_then(|()| for_ever(stream, b"E\0\0\0\0")), "protocol"),
        ("postgres", |stream| greet(stream).and_then(|()| for_ever(stream, b"S\0\0\0\x08a\0b\0")), "protocol"),
        (
            "postgres",
            |stream| {
                let notice = [&b"N\0\0\x10\x12SDEBUG\0C0\0M"[..], &[b'a'; 4097], b"\0\0"].concat();
                greet(stream).and_then(|()| for_ever(stream, &notice))
            },
            TOO_LARGE,
        ),
        ("postgres", |stream| greet(stream).and_then(|()| for_ever(stream, b"K\0\0\0\x04")), "protocol"),
        ("mysql", |stream| for_ever(stream, &[0xff]), TOO_LARGE),
    ];
    for (scheme, talk, cause) in talks {
        let auth = json!({"basic": {"username": "job", "secretRef": {"name": "hostile", "key": "secret"}}});
        let spec = json!({"url": format!("{scheme}://{}/hr", server(talk)), "auth": auth});
        replace(&world, "source", with(spec, json!({"query": "SELECT 1", "id": "id"})));
        assert_refused(&world, cause);
    }
}

#[test]
fn a_server_that_declines_tls_is_left() {
    let world = World::synced(&crowd(1..=2));
    let auth = json!({"basic": {"username": "job", "secretRef": {"name": "hostile", "key": "secret"}}});
    let spec = json!({"url": format!("postgres://{}/hr", server(greet)), "auth": auth, "tls": {}});
    replace(&world, "source", with(spec, json!({"query": "SELECT 1", "id": "id"})));
    assert_refused(&world, "does not support TLS");
}
