//! Replies and files that would take any amount of time or memory. Each is refused soon, and removes nobody.

mod files;
mod http;
mod ldap;
mod sql;

use std::fs::{File, read_to_string};
use std::io::Write;
use std::net::{TcpListener, TcpStream};
use std::sync::Arc;
use std::time::{Duration, Instant};

use crate::support::*;

const MAX_MIB: u64 = 256;

/// Runs the command, which is killed if it passes the cap on memory or takes a minute.
#[track_caller]
fn assert_ends(world: &World, arguments: &[&str], code: i32, cause: &str) {
    let (paths, began) = ([world.path("report"), world.path("log")], Instant::now());
    let [stdout, stderr] = paths.each_ref().map(|path| File::create(path).unwrap());
    let mut process = world.command(arguments).stdout(stdout).stderr(stderr).spawn().unwrap();
    let mut peak = 0;
    while process.try_wait().unwrap().is_none() && peak <= MAX_MIB && began.elapsed() < Duration::from_secs(60) {
        peak = peak_mib(process.id()).unwrap_or(peak);
        std::thread::sleep(Duration::from_millis(5));
    }
    process.kill().unwrap();
    let (status, [report, log]) = (process.wait().unwrap(), paths.map(|path| read_to_string(path).unwrap()));
    let output = report + &log;
    let context = format!("{cause}: {peak} MiB, {:?}: {output}", began.elapsed());
    assert!(status.code() == Some(code) && log.contains(cause) && output.len() < 10_000, "{status}; {context}");
    assert!(!output.contains("panicked"), "{context}");
    assert_eq!(world.app.roster(), "p1 p2", "{context}");
}

#[track_caller]
fn assert_refused(world: &World, cause: &str) {
    assert_ends(world, &["sync"], 1, cause);
}

fn nested(open: &str, close: &str) -> String {
    open.repeat(200_000) + &close.repeat(200_000)
}

/// Serves each connection with `talk`, until that fails. Gives `host:port`.
pub fn server(talk: impl Fn(&mut TcpStream) -> std::io::Result<()> + Send + Sync + 'static) -> String {
    let (listener, talk) = (TcpListener::bind("127.0.0.1:0").unwrap(), Arc::new(talk));
    let address = listener.local_addr().unwrap().to_string();
    std::thread::spawn(move || {
        for (mut stream, talk) in listener.incoming().flatten().map(|stream| (stream, talk.clone())) {
            std::thread::spawn(move || stream.set_nodelay(true).and_then(|()| talk(&mut stream)));
        }
    });
    address
}

fn for_ever(stream: &mut TcpStream, bytes: &[u8]) -> std::io::Result<()> {
    let bytes = bytes.repeat(1 + (1 << 16) / bytes.len());
    loop {
        stream.write_all(&bytes)?;
    }
}

fn replace(world: &World, side: &str, spec: Json) {
    world.put(secret("hostile", json!({"secret": "secret"})));
    world.edit(json!({side: null, "users": null}));
    world.edit(json!({side: spec}));
}
