//! Timeouts and stalls under `explore`.

use std::collections::BTreeSet;
use std::sync::Mutex;
use std::time::Duration;

use chor::Sim;
use tokio::time::{Instant, sleep};
use tokio::{join, try_join};

use crate::support::Answer::{Came, Late};
use crate::support::{add_one, assert_has, check, report, vote};

#[tokio::test]
async fn a_timeout_takes_no_real_time_and_any_quorum_comes_first() {
    let mut seen = BTreeSet::new();
    let scenario = async |sim: &Sim| seen.extend([vote(sim, 2, 1).await.0]);
    check().crashes(0).cuts(0).explore(scenario).await;
    assert_eq!(
        Vec::from_iter(seen),
        [[Came, Late], [Late, Came], [Late, Late]]
    );
}

#[tokio::test(start_paused = true)]
async fn a_paused_clock_shows_the_time_of_a_timeout() {
    let mut timeouts = 0;
    let scenario = async |sim: &Sim| {
        let start = Instant::now();
        let is_late = vote(sim, 1, 1).await.0 == [Late];
        assert_eq!(is_late, start.elapsed() >= Duration::from_secs(60));
        timeouts += usize::from(is_late);
    };
    check().crashes(0).cuts(0).stalls(0).explore(scenario).await;
    assert!(timeouts > 0);
}

chor::choreography! {
    mod nap;
    process early(log: &Mutex<Vec<u64>>), late(log: &Mutex<Vec<u64>>);

    early.sleep(Duration::from_millis(1)).await;
    early.log.lock().unwrap().push(1);
    late.sleep(Duration::from_millis(5)).await;
    late.log.lock().unwrap().push(5);
}

#[tokio::test(start_paused = true)]
async fn a_stall_lets_a_later_timer_overtake() {
    let scenario = async |sim: &Sim| {
        let ((early, late), log) = (nap::simulated(sim), Mutex::default());
        try_join!(nap::run_early(early, &log), nap::run_late(late, &log)).unwrap();
        assert_eq!(*log.lock().unwrap(), [1, 5]);
    };
    check().stalls(0).explore(scenario).await;
    let text = report(check().explore(scenario)).await;
    assert_has(
        &text,
        &["1 fault", "early  stalls", "goes on after an `.await`"],
    );
}

#[tokio::test(start_paused = true)]
async fn a_stall_lets_a_run_that_starts_later_overlap() {
    let scenario = async |sim: &Sim| {
        let count = Mutex::new(0);
        let later = async {
            sleep(Duration::from_millis(10)).await;
            add_one(sim, &count).await
        };
        join!(add_one(sim, &count), later);
        assert_eq!(*count.lock().unwrap(), 2);
    };
    assert_has(
        &report(check().explore(scenario)).await,
        &["stalls", "goes on after"],
    );
}

chor::choreography! {
    mod lease;
    process holder(id: u8, disk: &Mutex<Vec<u8>>), keeper(expiry: &Mutex<Instant>);

    loop {
        if keeper.grant(expiry) notify holder {
            holder.disk.lock().unwrap().push(id);
            holder.sleep(Duration::from_millis(100)).await;
            holder.disk.lock().unwrap().push(id);
            break;
        }
        keeper.sleep(Duration::from_secs(1)).await;
    }
}

fn grant(expiry: &Mutex<Instant>) -> bool {
    let mut expiry = expiry.lock().unwrap();
    let is_free = *expiry <= Instant::now();
    if is_free {
        *expiry = Instant::now() + Duration::from_secs(10);
    }
    is_free
}

#[tokio::test(start_paused = true)]
async fn one_stall_can_outlast_a_lease_while_others_go_on() {
    let scenario = async |sim: &Sim| {
        let (disk, expiry) = (Mutex::default(), Mutex::new(Instant::now()));
        let write = async |id| {
            let (holder, keeper) = lease::simulated(sim);
            try_join!(
                lease::run_holder(holder, id, &disk),
                lease::run_keeper(keeper, &expiry)
            )
        };
        try_join!(write(1), write(2)).unwrap();
        let disk = disk.into_inner().unwrap();
        assert_eq!(disk[0], disk[1]);
    };
    assert_has(
        &report(check().faults(1).explore(scenario)).await,
        &["stalls"],
    );
}

#[tokio::test(start_paused = true)]
async fn a_stall_can_outlast_a_timeout_of_the_scenarios() {
    let scenario = async |sim: &Sim| {
        let count = Mutex::new(0);
        add_one(sim, &count).await;
        let limited = tokio::time::timeout(Duration::from_secs(5), add_one(sim, &count));
        assert!(limited.await.is_ok());
    };
    assert_has(&report(check().explore(scenario)).await, &["stalls"]);
    assert_has(&report(check().exhaust(scenario)).await, &["stalls"]);
}

#[tokio::test(start_paused = true)]
async fn with_no_timeouts_not_even_a_stall_makes_a_clause_fire() {
    let scenario = async |sim: &Sim| {
        sleep(Duration::from_millis(1)).await;
        assert_eq!(vote(sim, 1, 1).await.0, [Came]);
    };
    check()
        .crashes(0)
        .cuts(0)
        .timeouts(0)
        .explore(scenario)
        .await;
}
