//! `kill -9` at random points of a cycle.

use std::process::Stdio;
use std::sync::atomic::{AtomicU32, Ordering::SeqCst};
use std::sync::mpsc;
use std::time::{Duration, Instant};

use rand::RngExt;

use super::{History, seeds};
use crate::support::*;

const PEOPLE: u32 = 40;
const KILLS_FOR_EACH_SEED: u32 = 5;

/// Starts a cycle, and kills it after a time or at a call. Says whether it was still running.
fn kill_a_cycle(history: &mut History) -> bool {
    let random = &mut history.random;
    let patience = Duration::from_millis(if random.random_bool(0.3) { random.random_range(20..600) } else { 60_000 });
    let (writes_only, way) = (random.random_bool(0.75), random.random_range(0..4));
    let (fatal, calls) = (random.random_range(0..12), AtomicU32::new(0));
    let (kill, killed) = mpsc::channel();
    history.intercept(move |call, send| {
        if (writes_only && !call.is_write()) || calls.fetch_add(1, SeqCst) != fatal {
            return send();
        }
        // It arrives before the kill, with or without a reply; or after the next cycle has begun; or never.
        let early = (way < 2).then(send);
        let is_heard = kill.send(()).is_ok();
        std::thread::sleep(Duration::from_millis(if way == 0 || !is_heard { 0 } else { 700 }));
        early.unwrap_or_else(|| if way == 2 { send() } else { Answer::lost() })
    });
    let (log, began) = (history.world.path("log"), Instant::now());
    let mut command = history.world.command(&["sync"]);
    let mut process = command.stdout(Stdio::null()).stderr(std::fs::File::create(&log).unwrap()).spawn().unwrap();
    while process.try_wait().unwrap().is_none()
        && began.elapsed() < patience
        && killed.recv_timeout(Duration::from_millis(2)).is_err()
    {}
    process.kill().unwrap();
    let status = process.wait().unwrap();
    history.tell(&format!("{}{status}\n", std::fs::read_to_string(log).unwrap()));
    assert!(!history.told.contains("panicked"), "{}", history.told);
    status.code().is_none()
}

#[test]
fn kills_leave_no_duplicate_no_orphan_and_no_leaver() {
    for seed in seeds("1..3") {
        let mut history = History::new(seed, PEOPLE, 1000);
        history.world.features(json!({"bulkSize": if seed.is_multiple_of(2) { 0 } else { 5 }}));
        history.edit(200);
        let mut kills = 0;
        while kills < KILLS_FOR_EACH_SEED {
            kills += u32::from(kill_a_cycle(&mut history));
            history.edit(25);
        }
        history.assert_recovers(&[]);
        history.assert_no_orphans();
    }
}
