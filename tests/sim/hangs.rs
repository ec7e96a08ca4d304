//! What `explore` takes for a hang, and what it does not.

use std::future::pending;
use std::pin::pin;
use std::sync::Mutex;
use std::time::Duration;

use chor::{Check, Sim};
use futures_util::future::join_all;
use tokio::sync::mpsc::{Receiver, Sender, channel};
use tokio::time::sleep;
use tokio::try_join;

use crate::support::{add_one, assert_has, check, increment, quorum, report};

chor::choreography! {
    mod duplex;
    process talker(typed: Vec<u8>), hearer(echo: Sender<u8>), echoer(feed: Receiver<u8>), listener -> Vec<u8>;

    for n in talker.typed notify hearer {
        talker.n -> hearer.n: u8;
        hearer.echo.send(n).await?;
    }
    hearer.drop(echo);
    let listener.seen = Vec::new();
    while let Some(n) = echoer.feed.recv().await notify listener {
        echoer.n -> listener.n: u8;
        listener.seen.push(n);
    }
    return listener.seen;
}

#[tokio::test]
async fn local_code_may_wait_for_a_later_statement() {
    let scenario = async |sim: &Sim| {
        let ((talker, hearer, echoer, listener), (echo, feed)) =
            (duplex::simulated(sim), channel(1));
        let ends = try_join!(
            duplex::run_talker(talker, vec![1, 2, 3]),
            duplex::run_hearer(hearer, echo),
            duplex::run_echoer(echoer, feed),
            duplex::run_listener(listener),
        );
        assert_eq!(ends.unwrap().3, [1, 2, 3]);
    };
    check().explore(scenario).await;
}

type Lock = tokio::sync::Mutex<()>;

chor::choreography! {
    mod locks;
    process p(first: &Lock, second: &Lock);

    let p._first = first.lock().await;
    p.tokio::task::yield_now().await;
    let p._second = second.lock().await;
}

#[tokio::test(start_paused = true)]
async fn a_deadlock_in_local_code_is_a_hang_with_its_lines() {
    let scenario = async |sim: &Sim| {
        let (a, b) = (Lock::new(()), Lock::new(()));
        let run = |first, second| locks::run_p(locks::simulated(sim), first, second);
        try_join!(run(&a, &b), run(&b, &a)).unwrap();
    };
    let words = [
        "it hangs",
        "`p` is in local code at tests/sim/hangs.rs:",
        "`p#2` is in local code",
    ];
    assert_has(&report(check().explore(scenario)).await, &words);
}

chor::choreography! {
    mod holding;
    process p(lock: &Lock), q(lock: &Lock);

    let p._guard = lock.lock().await;
    p.1 -> q._: u8;
    p.2 -> q._: u8;
    q.drop(lock.lock().await);
    p.3 -> q._: u8;
}

#[tokio::test(start_paused = true)]
async fn a_scenario_may_not_count_on_buffers() {
    let scenario = async |sim: &Sim| {
        let ((p, q), lock) = (holding::simulated(sim), Lock::new(()));
        try_join!(holding::run_p(p, &lock), holding::run_q(q, &lock)).unwrap();
    };
    check().stalls(0).explore(scenario).await;
    let text = report(check().explore(scenario)).await;
    assert_has(&text, &["each sender waits for its receiver", "it hangs"]);
}

#[tokio::test]
async fn other_hangs_name_their_cause() {
    let check = check().timeout(Duration::from_millis(20));
    let forgets = async |sim: &Sim| {
        let (client, _store) = increment::simulated(sim);
        increment::run_client(client).await.unwrap();
    };
    let text = report(check.explore(forgets)).await;
    assert_has(&text, &["the `Ctx` of `store` was neither run nor dropped"]);

    let text = report(check.explore(async |_: &Sim| pending().await)).await;
    assert_has(&text, &["waits for something other than an endpoint"]);
    assert_has(
        &report(check.explore(async |_: &Sim| {})).await,
        &["did not call `simulated`"],
    );
}

#[tokio::test(start_paused = true)]
async fn a_future_that_is_kept_unpolled_holds_up_no_other_run() {
    let scenario = async |sim: &Sim| {
        let ((leader, voters), stored) = (quorum::simulated(sim, 3), Mutex::default());
        let voters = voters.into_iter().map(|it| quorum::run_voters(it, &stored));
        let mut voters = pin!(async { (join_all(voters).await, pending::<()>().await) });
        tokio::select! {
            biased;
            answers = quorum::run_leader(leader, 1) => assert_eq!(answers.unwrap().len(), 3),
            _ = &mut voters => unreachable!(),
        }
        assert!(add_one(sim, &Mutex::new(0)).await);
    };
    check().explore(scenario).await;
}

chor::choreography! {
    mod polling;
    process poller(flag: &Mutex<bool>), setter(flag: &Mutex<bool>), idle;

    while poller.(!*flag.lock().unwrap()) notify idle {
        poller.() -> idle._: ();
    }
    setter.sleep(Duration::from_millis(1)).await;
    setter.{ *flag.lock().unwrap() = true; }
}

#[tokio::test(start_paused = true)]
async fn a_busy_loop_starves_neither_a_process_nor_the_clock() {
    let scenario = async |sim: &Sim| {
        let ((poller, setter, idle), flag) = (polling::simulated(sim), Mutex::new(false));
        let (poller, setter) = (
            polling::run_poller(poller, &flag),
            polling::run_setter(setter, &flag),
        );
        try_join!(poller, setter, polling::run_idle(idle)).unwrap();
        assert!(*flag.lock().unwrap());
    };
    Check::new().schedules(3).explore(scenario).await;
}
