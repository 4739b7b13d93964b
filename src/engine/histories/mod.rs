//! Random histories of edits, faults and cycles, on a clock of the test's own. After every cycle the invariants are
//! checked against the target itself. Then everything is healed, and the job must end where a new one would.
//!
//! The target is a stand-in, so that a history takes a second. `tests/e2e/histories` kills real processes and runs
//! against a real server. `ROLLCALL_SEEDS=1..500` picks the seeds, and a history that fails is shrunk.

mod application;
mod events;
mod invariants;
mod model;
mod quirks;
mod sharing;
mod world;

use std::collections::BTreeMap;

use rand::SeedableRng;
use rand::rngs::StdRng;

use application::Quirk;
use events::{Event, Switch};
use invariants::Violation;
use model::Rules;
use world::World;

const USUAL_SEEDS: &str = "1..41";
/// Each of these histories takes three times as long.
const USUAL_SEEDS_WITH_SHARING: &str = "12..25";
const LENGTH: usize = 12;

async fn run(quirks: &[Quirk], history: &[Event]) -> Result<(), Violation> {
    let shares_source = history.iter().any(|event| matches!(event, Event::Rule(Switch::UsesSharedSource)));
    let mut world = World::new(quirks, Rules { hides_nothing: shares_source, ..Rules::default() }).await?;
    for event in history {
        Box::pin(world.play(event)).await?;
    }
    Box::pin(world.heal()).await
}

/// Leaves out ever smaller parts of the history, as long as it still breaks the same rule.
async fn shrink(quirks: &[Quirk], mut history: Vec<Event>, mut violation: Violation) -> (Vec<Event>, Violation) {
    let mut size = history.len();
    while size > 0 {
        let (mut start, length) = (0, history.len());
        while start < history.len() {
            let shorter = [&history[..start], &history[history.len().min(start + size)..]].concat();
            match run(quirks, &shorter).await {
                Err(again) if again.rule == violation.rule => (history, violation) = (shorter, again),
                _ => start += size,
            }
        }
        if size > 1 || history.len() == length {
            size /= 2;
        }
    }
    (history, violation)
}

async fn run_seeds(usual_seeds: &str, generate: impl Fn(&mut StdRng) -> (Vec<Quirk>, Vec<Event>)) {
    let seeds = std::env::var("ROLLCALL_SEEDS").unwrap_or(usual_seeds.into());
    let (first, end) = seeds.split_once("..").unwrap();
    // One report for each rule that is broken.
    let mut reports = BTreeMap::new();
    for seed in first.parse::<u64>().unwrap()..end.parse().unwrap() {
        let (quirks, history) = generate(&mut StdRng::seed_from_u64(seed));
        let Err(violation) = run(&quirks, &history).await else { continue };
        println!("seed {seed}: {} {quirks:?}", violation.rule);
        if !reports.contains_key(violation.rule) {
            let (history, Violation { rule, details }) = shrink(&quirks, history, violation).await;
            let steps: String = history.iter().map(|event| format!("  {event:?}\n")).collect();
            reports.insert(rule, format!("seed {seed} breaks the rule that {rule}:\n{steps}{details}\n"));
        }
    }
    assert!(reports.is_empty(), "\n{}", Vec::from_iter(reports.into_values()).join("\n"));
}

#[tokio::test(start_paused = true)]
async fn every_history_keeps_the_invariants() {
    run_seeds(USUAL_SEEDS, |random| (Vec::new(), events::history(random, LENGTH))).await;
}

#[tokio::test(start_paused = true)]
async fn whatever_a_target_ignores_success_means_that_it_is_right() {
    run_seeds(USUAL_SEEDS, |random| quirks::quirky_history(random, LENGTH)).await;
}

#[tokio::test(start_paused = true)]
async fn jobs_that_share_a_source_keep_the_invariants_whichever_is_killed() {
    run_seeds(USUAL_SEEDS_WITH_SHARING, |random| (Vec::new(), sharing::shared_history(random, LENGTH))).await;
}
