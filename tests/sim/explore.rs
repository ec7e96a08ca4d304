//! The faults of `Check::explore`, and what it takes for a failure.

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use chor::{Check, Sim};
use tokio::time::sleep;
use tokio::{join, spawn, try_join};

use crate::support::Answer::{Came, Gone, Late};
use crate::support::{add_one, assert_has, check, increment, lost_update, quorum, report, vote};

/// The most voters that the leader has found gone, and whether it has given up on any.
async fn worst(check: Check) -> (usize, bool) {
    let (mut gone, mut late) = (0, false);
    let scenario = async |sim: &Sim| {
        let (answers, _) = vote(sim, 4, 4).await;
        gone = gone.max(answers.iter().filter(|&&it| it == Gone).count());
        late |= answers.contains(&Late);
    };
    check.explore(scenario).await;
    (gone, late)
}

#[tokio::test(start_paused = true)]
async fn faults_keep_to_their_limits() {
    assert_eq!(worst(check()).await, (3, true));
    assert_eq!(worst(check().faults(0)).await, (0, false));
    assert_eq!(worst(check().faults(1).timeouts(0)).await, (1, false));
    assert_eq!(worst(check().crashes(0).cuts(0)).await, (0, true));
    assert_eq!(
        worst(check().crashes(0).cuts(2).timeouts(0)).await,
        (2, false)
    );
    assert_eq!(
        worst(check().crashes(4).cuts(0).timeouts(0)).await,
        (4, false)
    );
}

#[tokio::test(start_paused = true)]
async fn a_crash_may_come_between_doing_and_saying() {
    let scenario = async |sim: &Sim| {
        let (answers, stored) = vote(sim, 1, 1).await;
        assert!(answers == [Came] || stored.is_empty());
    };
    let text = report(check().cuts(0).timeouts(0).explore(scenario)).await;
    assert_has(
        &text,
        &["1 fault and 0 switches", "crashes", "finds voters[0] gone"],
    );
}

#[tokio::test(start_paused = true)]
async fn only_fallible_processes_are_struck_unless_it_is_asked() {
    let scenario = async |sim: &Sim| assert!(add_one(sim, &Mutex::new(0)).await);
    check().explore(scenario).await;
    let text = report(check().any_process().cuts(0).explore(scenario)).await;
    assert_has(&text, &["crashes"]);
    let text = report(check().any_process().crashes(0).explore(scenario)).await;
    assert_has(&text, &["their link is cut"]);
}

#[tokio::test(start_paused = true)]
async fn a_machine_is_one_crash() {
    let mut both = 0;
    let scenario = async |sim: &Sim| {
        let run = async || {
            let ((leader, mut voters), stored) = (quorum::simulated(sim, 1), Mutex::default());
            sim.place(&voters[0], "m");
            let voter = quorum::run_voters(voters.remove(0), &stored);
            join!(quorum::run_leader(leader, 1), voter).0.unwrap() == [Gone]
        };
        let (first, second) = join!(run(), run());
        both += usize::from(first && second);
        assert!(run().await || !(first || second));
    };
    check()
        .crashes(1)
        .cuts(0)
        .timeouts(0)
        .explore(scenario)
        .await;
    assert!(both > 0);
}

#[tokio::test]
async fn a_scenario_may_plan_a_fault_of_its_own() {
    let scenario = async |sim: &Sim| {
        let sim = sim.clone().crash("voters[0]", 1);
        assert_eq!(vote(&sim, 2, 2).await, (vec![Gone, Came], vec![1]));
    };
    check().faults(0).explore(scenario).await;
}

chor::choreography! {
    mod passes_on;
    process client, user;
    fallible process cache(is_full: bool);

    try client {
        cache.(!is_full).then_some(7).ok_or("full")? -> client._: u8;
    } catch client.error {
        client.Err(error)?;
    }
    { client.() -> cache._: (), client.() -> user._: () }
}

#[tokio::test(start_paused = true)]
async fn a_loss_must_not_fail_a_process_that_is_not_fallible() {
    let run = async |sim: &Sim, is_full| {
        let (client, user, cache) = passes_on::simulated(sim);
        let _ = join!(
            passes_on::run_client(client),
            passes_on::run_user(user),
            passes_on::run_cache(cache, is_full)
        );
    };
    let text = report(check().explore(async |sim: &Sim| run(sim, false).await)).await;
    assert_has(
        &text,
        &["`client` is not fallible", "process `cache` is gone"],
    );
    // Its `?` is no loss.
    check()
        .faults(0)
        .explore(async |sim: &Sim| run(sim, true).await)
        .await;
}

chor::choreography! {
    mod fussy;
    process p -> bool;
    fallible process q(log: Arc<Mutex<Vec<u8>>>), r(log: Arc<Mutex<Vec<u8>>>);

    q.log.lock().unwrap().push(1);
    r.assert!(!log.lock().unwrap().is_empty(), "too early");
    return p.true;
}

async fn spawns(sim: &Sim) {
    let ((p, q, r), log) = (fussy::simulated(sim), Arc::default());
    spawn(fussy::run_q(q, Arc::clone(&log)));
    spawn(fussy::run_r(r, log));
    assert!(fussy::run_p(p).await.unwrap());
}

#[tokio::test]
async fn a_panic_counts_though_nobody_awaits_its_task() {
    let text = report(check().explore(spawns)).await;
    assert_has(
        &text,
        &[
            "0 faults and 1 switch",
            "panicked at tests/sim/explore.rs:",
            "too early",
        ],
    );

    let scenario = async |sim: &Sim| {
        spawn(async { panic!("in a task") });
        add_one(sim, &Mutex::new(0)).await;
    };
    assert_has(&report(check().explore(scenario)).await, &["in a task"]);
}

#[tokio::test(flavor = "multi_thread")]
async fn it_works_on_a_runtime_with_threads() {
    assert_has(
        &report(check().explore(spawns)).await,
        &["0 faults and 1 switch", "too early"],
    );
    assert_has(
        &report(check().explore(lost_update)).await,
        &["an update is lost"],
    );
}

#[tokio::test]
async fn contexts_may_run_again() {
    let scenario = async |sim: &Sim| {
        let ((mut client, mut store), count) = (increment::simulated(sim), Mutex::new(0));
        let clients = async {
            increment::run_client(&mut client).await?;
            increment::run_client(&mut client).await
        };
        let stores = async {
            increment::run_store(&mut store, &count).await?;
            increment::run_store(&mut store, &count).await
        };
        try_join!(clients, stores).unwrap();
        assert_eq!(*count.lock().unwrap(), 2);
    };
    check().explore(scenario).await;
}

#[tokio::test(start_paused = true)]
async fn a_task_that_outlives_its_schedule_does_not_fail_the_next() {
    let scenario = async |sim: &Sim| {
        sleep(Duration::from_secs(2)).await;
        assert!(add_one(sim, &Mutex::new(0)).await);
        spawn(async {
            sleep(Duration::from_secs(1)).await;
            panic!("nobody is listening any more");
        });
    };
    check().stalls(0).explore(scenario).await;
}

#[tokio::test(start_paused = true)]
async fn a_partition_outlasts_its_run_and_a_cut_does_not() {
    let mut seen = BTreeSet::new();
    let scenario = async |sim: &Sim| {
        let mut answers = Vec::new();
        for _ in 0..2 {
            let ((leader, mut voters), stored) = (quorum::simulated(sim, 1), Mutex::default());
            sim.place(&leader, "east");
            sim.place(&voters[0], "west");
            let voter = quorum::run_voters(voters.remove(0), &stored);
            answers.extend(join!(quorum::run_leader(leader, 1), voter).0.unwrap());
        }
        seen.insert(answers);
    };
    let check = Check::new().crashes(0).timeouts(0).stalls(0);
    assert!(check.exhaust(scenario).await.is_complete());
    assert_eq!(
        Vec::from_iter(seen),
        [[Came, Came], [Came, Gone], [Gone, Came], [Gone, Gone]]
    );
}
