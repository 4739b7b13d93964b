//! A target that errs, loses replies and resets connections, and people who edit it by hand.

use std::sync::Mutex;

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use super::{History, seeds};
use crate::support::*;

const PEOPLE: u32 = 8;
const STEPS: u32 = 12;

/// Someone changes a managed account by hand. Only a verification can find that.
fn meddle(world: &World, random: &mut StdRng) {
    let names: Vec<_> = world.app.users().into_keys().filter(|name| name.starts_with('p')).collect();
    let Some(name) = names.get(random.random_range(0..PEOPLE as usize)) else { return };
    match random.random_range(0..3) {
        0 => world.app.delete_user(name),
        1 => world.app.edit_user(name, json!({"title": "Meddled"})),
        _ => world.app.edit_user(name, json!({"active": world.app.user(name)["active"] == false})),
    }
}

fn inject_faults(history: &mut History) {
    let random = Mutex::new(StdRng::seed_from_u64(history.random.random()));
    history.intercept(move |call, send| {
        let roll = random.lock().unwrap().random_range(0..if call.is_write() { 14 } else { 70 });
        match roll {
            0 => Answer::error(500, "before"),
            1 => (send(), Answer::error(500, "after")).1,
            2 => (send(), Answer::lost()).1,
            3 => send().ending(Ending::Reset),
            4 => Answer::error(429, "slow").with_header("Retry-After", "0"),
            5 if call.is_write() => Answer::error(400, "no"),
            _ => send(),
        }
    });
}

#[test]
fn the_target_ends_as_the_model_says() {
    for seed in seeds("1..7") {
        let (mut history, meddles) = (History::new(seed, PEOPLE, 2), seed.is_multiple_of(2));
        for step in 0..STEPS {
            history.edit(if step == 0 { 30 } else { 5 });
            inject_faults(&mut history);
            if meddles {
                meddle(&history.world, &mut history.random);
            }
            // Some holds are left standing.
            let outcome = if step % 3 == 1 { history.world.sync() } else { history.sync_and_approve(&[]) };
            history.tell(&outcome.stderr);
        }
        history.assert_recovers(if meddles { &["--verify"] } else { &[] });
        history.assert_no_orphans();
    }
}
