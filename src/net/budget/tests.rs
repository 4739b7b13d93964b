use std::time::Duration;

use futures::FutureExt;
use futures::future::join_all;
use tokio::time::{Instant, sleep};
use tokio_util::sync::CancellationToken;

use super::limits::{CONNECTION_BYTES, CYCLE_BYTES};
use super::*;

const MIB: usize = 1 << 20;

/// The chart's default.
fn budget() -> Budget {
    Budget::new(Limits::for_process(512 * MIB, 256, 1024))
}

fn try_reserve(share: &Share, purpose: Use, bytes: usize) -> Option<Reservation> {
    let mut reservation = share.reservation(purpose);
    reservation.try_grow_to(bytes).then_some(reservation)
}

fn usual_size(purpose: Use) -> usize {
    match purpose {
        Use::Cycle => CYCLE_BYTES,
        Use::Connection => CONNECTION_BYTES,
        _ => MIB,
    }
}

/// Takes all that the share can get for these uses, in this order.
fn take_all(share: &Share, purposes: &[Use]) -> Vec<Reservation> {
    let all_of = |purpose| std::iter::from_fn(move || try_reserve(share, purpose, usual_size(purpose)));
    purposes.iter().copied().flat_map(all_of).collect()
}

fn can_reserve(share: &Share, needs: &[(Use, usize)]) -> bool {
    needs.iter().map(|&(purpose, bytes)| try_reserve(share, purpose, bytes)).collect::<Option<Vec<_>>>().is_some()
}

fn held_mib(budget: &Budget) -> Vec<usize> {
    budget.usage().iter().map(|usage| usage.bytes.total() / MIB).collect()
}

async fn in_cycle<F: Future>(share: &Share, work: F) -> F::Output {
    share.clone().run(Cycle::admit(&CancellationToken::new())).await.run(work).await
}

#[test]
fn whatever_one_namespace_takes_another_can_run_a_job_with_the_largest_reply() {
    let job = [(Use::Cycle, CYCLE_BYTES), (Use::Connection, CONNECTION_BYTES), (Use::LargeReply, MAX_MESSAGE_BYTES)];
    for (first, is_reversed) in (0..Use::ALL.len()).flat_map(|first| [(first, false), (first, true)]) {
        let (budget, mut order) = (budget(), Use::ALL);
        order.rotate_left(first);
        if is_reversed {
            order.reverse();
        }
        let _held = take_all(&budget.share("greedy"), &order);
        assert!((200..=256).contains(&held_mib(&budget)[0]), "{order:?}: {:?}", held_mib(&budget));
        assert!(can_reserve(&budget.share("other"), &job), "{order:?}");
    }
}

#[test]
fn many_namespaces_together_stay_within_the_budget_and_give_it_all_back() {
    let budget = budget();
    let held: Vec<_> = (0..200).map(|number| take_all(&budget.share(&number.to_string()), &Use::ALL)).collect();
    let sum = |part: fn(&Usage) -> usize| budget.usage().iter().map(part).sum::<usize>();
    assert!(sum(|usage| usage.bytes.total()) <= 384 * MIB);
    assert!(sum(|usage| usage.cycles) <= 48 && sum(|usage| usage.connections) <= 256);
    drop(held);
    assert!(budget.usage().is_empty());
    assert!(can_reserve(&budget.share("next"), &[(Use::LargeReply, 256 * MIB)]));
}

#[test]
fn each_namespace_leaves_cycles_and_connections_for_the_next() {
    let budget = budget();
    for (purpose, expected) in [(Use::Cycle, [32, 10, 4]), (Use::Connection, [170, 57, 19])] {
        let held = ["a", "b", "c"].map(|namespace| take_all(&budget.share(namespace), &[purpose]));
        assert_eq!(held.each_ref().map(Vec::len), expected);
    }
    let budget = Budget::new(Limits::for_process(512 * MIB, 2, 2));
    let held = ["a", "b", "c"].map(|namespace| take_all(&budget.share(namespace), &[Use::Cycle, Use::Connection]));
    assert_eq!(held.each_ref().map(Vec::len), [2, 2, 0]);
}

#[test]
fn within_a_namespace_no_use_starves_another() {
    let share = budget().share("a");
    let stalled = take_all(&share, &[Use::LargeReply]);
    assert!(can_reserve(&share, &[(Use::Cycle, CYCLE_BYTES), (Use::SmallReply, MIB)]));
    drop(stalled);
    let _busy = take_all(&share, &[Use::Cache, Use::Cycle, Use::Connection, Use::SmallReply]);
    assert!(can_reserve(&share, &[(Use::LargeReply, MAX_MESSAGE_BYTES)]));
}

#[tokio::test(start_paused = true)]
async fn a_cycle_has_two_connections_when_its_namespace_has_none_left() {
    let share = budget().share("a");
    let _hung = take_all(&share, &[Use::Connection]);
    in_cycle(&share, async {
        let first_two = [ConnectionPermit::acquire().await.unwrap(), ConnectionPermit::acquire().await.unwrap()];
        let mut third = Box::pin(ConnectionPermit::acquire());
        assert!((&mut third).now_or_never().is_none());
        drop(first_two);
        assert!(third.now_or_never().unwrap().is_ok());
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn what_comes_free_goes_to_the_namespace_that_holds_less() {
    let budget = budget();
    let [a, b] = ["a", "b"].map(|namespace| budget.share(namespace));
    let (mut of_a, _of_b) = (take_all(&a, &[Use::LargeReply]), take_all(&b, &[Use::LargeReply]));
    let [mut for_a, mut for_b] = [&a, &b].map(|share| Box::pin(share.reserve(Use::LargeReply, MIB)));
    assert!((&mut for_a).now_or_never().is_none() && (&mut for_b).now_or_never().is_none());
    of_a.truncate(of_a.len() - 4);
    assert!(for_a.now_or_never().is_none() && for_b.now_or_never().is_some());
}

#[tokio::test(start_paused = true)]
async fn a_wait_that_is_given_up_leaks_nothing_even_if_it_was_just_granted() {
    let (budget, mut held) = (budget(), Vec::new());
    let share = budget.share("a");
    held.extend(take_all(&share, &[Use::LargeReply]));
    let [mut early, mut late] = [(); 2].map(|()| Box::pin(share.reserve(Use::LargeReply, MIB)));
    assert!((&mut early).now_or_never().is_none() && (&mut late).now_or_never().is_none());
    drop(early);
    assert_eq!(budget.usage()[0].waiting[Use::LargeReply], 1);
    held.clear();
    assert_eq!(held_mib(&budget), [1]);
    drop(late);
    assert_eq!(held_mib(&budget), [0]);
}

#[tokio::test(start_paused = true)]
async fn answers_that_all_wait_for_more_memory_finish_one_after_another() {
    let (share, began) = (budget().share("a"), Instant::now());
    let grow = async || {
        let mut answer = MemoryBudget::default();
        for _ in 0..20 {
            answer.keep([vec![0; MIB]], |why| Fault::Store(why.into())).await?;
            sleep(Duration::from_millis(1)).await;
        }
        Ok::<_, Fault>(())
    };
    let outcomes = join_all((0..30).map(|_| in_cycle(&share, grow()))).await;
    assert!(outcomes.iter().all(Result::is_ok) && began.elapsed() < Duration::from_secs(1), "{outcomes:?}");
}

#[tokio::test(start_paused = true)]
async fn a_refusal_says_its_cause() {
    let (budget, began) = (budget(), Instant::now());
    let share = budget.share("a");
    let refusal = async |bytes| in_cycle(&share, ReplyMemory::reserve(bytes)).await.err().unwrap().to_string();
    assert!(refusal(300 * MIB).await.contains("--memory-limit allows a namespace 256 MiB"));
    assert_eq!(began.elapsed(), Duration::ZERO);
    let _stalled = take_all(&share, &[Use::LargeReply]);
    assert!(refusal(2 * MIB).await.contains("memory is used up: 2 MiB did not come free in 60 s"));
    assert_eq!(budget.usage()[0].refusals[Use::LargeReply], 2);
}

#[tokio::test(start_paused = true)]
async fn replies_that_take_turns_do_not_each_wait_in_vain() {
    let (share, began) = (budget().share("a"), Instant::now());
    let _stalled = take_all(&share, &[Use::LargeReply]);
    in_cycle(&share, async {
        for _ in 0..32 {
            assert!(ReplyMemory::reserve(2 * MIB).await.is_err());
        }
    })
    .await;
    assert_eq!(began.elapsed().as_secs(), 60);
}

#[tokio::test(start_paused = true)]
async fn a_parsed_reply_counts_until_the_next_request() {
    let budget = budget();
    in_cycle(&budget.share("a"), async {
        for _ in 0..10 {
            reserve_for_parsing(80 * MIB).await.unwrap();
        }
        assert_eq!(held_mib(&budget), [84]);
        ConnectionPermit::acquire().await.unwrap();
        assert_eq!(held_mib(&budget), [4]);
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn a_timeout_leaves_out_the_waits() {
    let (waits, began) = (Waits::default(), Instant::now());
    let stalls_after_waiting = async {
        sleep(Duration::from_secs(1)).await;
        tokio::join!(waits.during(sleep(Duration::from_secs(20))), waits.during(sleep(Duration::from_secs(10))));
        std::future::pending::<()>().await;
    };
    assert!(waits.timeout(Duration::from_secs(5), stalls_after_waiting).await.is_err());
    assert_eq!(began.elapsed().as_secs(), 25);
}

#[tokio::test]
async fn a_spawned_task_counts_only_if_it_is_given_the_share() {
    let budget = budget();
    let reserve = || ReplyMemory::reserve(8 * MIB);
    let spawn_both = async { (tokio::spawn(in_current_share(reserve())).await, tokio::spawn(reserve()).await) };
    let _held = budget.share("a").run(spawn_both).await;
    assert_eq!(held_mib(&budget), [8]);
    assert!(ReplyMemory::reserve(usize::MAX).await.is_ok());
}
