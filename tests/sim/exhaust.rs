//! `Check::exhaust` tries few schedules, and still comes to every end that there is.

use std::collections::BTreeSet;
use std::fmt::Debug;
use std::sync::Mutex;
use std::time::Duration;

use chor::{Check, Sim};
use futures_util::future::{join_all, try_join_all};
use tokio::time::sleep;
use tokio::{join, try_join};

use crate::Log;
use crate::support::{Answer, add_one, answer, assert_has, lost_update, report, vote};

chor::choreography! {
    mod scatter;
    process boss -> usize;
    family workers(log: Log);

    boss.w -> w.task: usize for w in workers;
    w.usize::from(log.say(task)) -> boss.results[w]: usize for w in workers;
    return boss.results.len();
}

async fn orders(check: Check, size: usize) -> (usize, u64) {
    let mut orders = BTreeSet::new();
    let scenario = async |sim: &Sim| {
        let ((boss, workers), log) = (scatter::simulated(sim, size), Log::default());
        let workers = workers
            .into_iter()
            .map(|it| scatter::run_workers(it, log.clone()));
        try_join!(scatter::run_boss(boss), try_join_all(workers)).unwrap();
        orders.insert(log.text());
    };
    let coverage = check.faults(0).exhaust(scenario).await;
    assert!(coverage.is_complete(), "{coverage}");
    (orders.len(), coverage.schedules())
}

#[tokio::test]
async fn local_code_takes_every_order_and_messages_add_few() {
    let (orders, schedules) = orders(Check::new(), 4).await;
    assert_eq!(orders, 24);
    assert!(schedules < 2 * 24, "{schedules}");
}

#[tokio::test]
async fn isolated_machines_need_one_order() {
    assert_eq!(orders(Check::new().isolated(), 20).await, (1, 1));
}

#[tokio::test]
async fn code_on_one_machine_still_takes_every_order() {
    for check in [Check::new(), Check::new().isolated()] {
        assert_has(
            &report(check.exhaust(lost_update)).await,
            &["an update is lost"],
        );
    }
}

#[tokio::test]
async fn it_says_when_the_budget_ends_first() {
    let scenario = async |sim: &Sim| assert_eq!(vote(sim, 3, 2).await.0.len(), 3);
    let coverage = Check::new().schedules(10).exhaust(scenario).await;
    assert_eq!((coverage.is_complete(), coverage.schedules()), (false, 10));
    assert_has(
        &coverage.to_string(),
        &["up to 1 fault is not complete after 10 schedules"],
    );
}

/// Sampling skips no order, so all that it comes to must be among what the search does.
async fn assert_covers<T: Debug + Ord>(check: Check, scenario: impl AsyncFn(&Sim) -> T) -> usize {
    let (mut all, mut sampled) = (BTreeSet::new(), BTreeSet::new());
    let coverage = check.exhaust(async |sim: &Sim| all.extend([scenario(sim).await]));
    let coverage = coverage.await;
    assert!(coverage.is_complete(), "{coverage}");
    let samples = std::env::var("CHOR_SEEDS").map_or(300, |it| it.parse().unwrap());
    let check = check.schedules(samples);
    check
        .explore(async |sim: &Sim| sampled.extend([scenario(sim).await]))
        .await;
    let missed: Vec<_> = sampled.difference(&all).collect();
    assert!(missed.is_empty(), "{missed:?}");
    all.len()
}

#[tokio::test(start_paused = true)]
async fn it_covers_quorums() {
    let both = async |sim: &Sim| vote(sim, 3, 2).await;
    assert_eq!(assert_covers(Check::new().faults(0), both).await, 3 * 6);
    assert_covers(Check::new().faults(1), async |sim: &Sim| {
        vote(sim, 2, 1).await
    })
    .await;
    let answers = async |sim: &Sim| vote(sim, 2, 2).await.0;
    assert_eq!(
        assert_covers(Check::new().faults(2).isolated(), answers).await,
        3 * 3
    );
}

#[tokio::test(start_paused = true)]
async fn it_covers_runs_on_one_machine_that_crashes() {
    let scenario = async |sim: &Sim| {
        let count = Mutex::new(0);
        let ends = join!(add_one(sim, &count), add_one(sim, &count));
        (ends, count.into_inner().unwrap())
    };
    assert_covers(Check::new().faults(1).any_process().isolated(), scenario).await;
}

chor::choreography! {
    mod undo;
    process shop(log: Log) -> bool, bank(log: Log, declines: bool);
    fallible process van(log: Log);

    try shop within shop.Duration::from_secs(1) {
        shop.() -> bank._: ();
        bank.log.say("charge");
        bank.(!declines).then_some(()).ok_or("declined")?;
        van.log.say("load") -> shop._: u8;
    } catch {
        bank.log.say("refund");
        return shop.(log.say("cancel") > 0);
    }
    return shop.true;
}

#[tokio::test(start_paused = true)]
async fn it_covers_blocks_that_fail() {
    for declines in [false, true] {
        let scenario = async |sim: &Sim| {
            let ((shop, bank, van), log) = (undo::simulated(sim), Log::default());
            let (shop, bank, van) = join!(
                undo::run_shop(shop, log.clone()),
                undo::run_bank(bank, log.clone(), declines),
                undo::run_van(van, log.clone()),
            );
            (shop.unwrap(), bank.is_ok(), van.is_ok(), log.text())
        };
        let check = Check::new()
            .faults(usize::from(!declines))
            .cuts(0)
            .stalls(0);
        assert_covers(check, scenario).await;
    }
}

chor::choreography! {
    mod racing;
    process boss -> Vec<(usize, Answer)>;
    fallible family workers;

    let boss.seen = Vec::new();
    par for w in workers sharing boss.seen {
        try w.sleep(Duration::from_millis(w as u64)).await -> boss.reply: () within boss.Duration::from_millis(3);
        boss.seen.push((w, answer(reply)));
    }
    return boss.seen;
}

#[tokio::test(start_paused = true)]
async fn it_covers_concurrent_blocks_and_time() {
    let scenario = async |sim: &Sim| {
        let (boss, workers) = racing::simulated(sim, 2);
        let workers = join_all(workers.into_iter().map(racing::run_workers));
        join!(racing::run_boss(boss), workers).0.unwrap()
    };
    assert_covers(Check::new().faults(1).isolated(), scenario).await;
}

chor::choreography! {
    mod quitting;
    process a(log: Log), b(log: Log), c;

    a.1 -> b._: u8;
    b.log.say("b");
    c.Err("no")?;
    a.2 -> c._: u8;
    a.log.say("a");
    b.3 -> c._: u8;
}

#[tokio::test(start_paused = true)]
async fn it_covers_failures_and_cancellations() {
    for cancels in [false, true] {
        let scenario = async |sim: &Sim| {
            let ((a, b, c), log) = (quitting::simulated(sim), Log::default());
            let (a, b) = (
                quitting::run_a(a, log.clone()),
                quitting::run_b(b, log.clone()),
            );
            let c = quitting::run_c(c);
            let ends = if cancels {
                [try_join!(a, b, c).is_ok(); 3]
            } else {
                <[_; 3]>::from(join!(a, b, c)).map(|end| end.is_ok())
            };
            (ends, log.text())
        };
        assert_covers(Check::new().faults(1), scenario).await;
    }
}

chor::choreography! {
    mod zombie;
    process boss(log: Log);
    fallible process worker(log: Log);

    try worker.log.say("works") -> boss.done: u8;
    if boss.done.is_err() {
        boss.log.say("replaces");
    }
}

#[tokio::test(start_paused = true)]
async fn a_link_may_be_cut_before_its_first_message() {
    let mut ends = BTreeSet::new();
    let scenario = async |sim: &Sim| {
        let ((boss, worker), log) = (zombie::simulated(sim), Log::default());
        let _ = join!(
            zombie::run_boss(boss, log.clone()),
            zombie::run_worker(worker, log.clone())
        );
        ends.insert(log.text());
    };
    assert!(
        Check::new()
            .crashes(0)
            .exhaust(scenario)
            .await
            .is_complete()
    );
    assert_eq!(
        Vec::from_iter(ends),
        ["replaces works", "works", "works replaces"]
    );
}
