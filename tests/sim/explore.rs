//! What `Check::explore` varies, and what it takes for a failure.

use std::collections::BTreeSet;
use std::future::pending;
use std::pin::pin;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use chor::{Check, Sim};
use futures_util::FutureExt;
use futures_util::future::join_all;
use tokio::sync::Notify;
use tokio::sync::mpsc::{Receiver, Sender, channel};
use tokio::time::{Instant, sleep};
use tokio::{join, spawn, try_join};

use crate::support::Answer::{Came, Gone, Late};
use crate::support::{add_one, assert_has, increment, lost_update, quorum, report, vote};

fn check() -> Check {
    Check::new().schedules(200)
}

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
        &["goes on after 10ms"],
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

#[tokio::test]
async fn a_scenario_may_plan_a_fault_of_its_own() {
    let scenario = async |sim: &Sim| {
        let sim = sim.clone().crash("voters[0]", 1);
        assert_eq!(vote(&sim, 2, 2).await, (vec![Gone, Came], vec![1]));
    };
    check().faults(0).explore(scenario).await;
}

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

type Count = tokio::sync::Mutex<u32>;

/// No `.await` in it has to wait.
async fn add(count: &Count) -> Duration {
    let old = *count.lock().await;
    *count.lock().await = old + 1;
    Duration::MAX
}

chor::choreography! {
    mod awaits;
    process p(count: &Count, place: u8), q;

    match p.place notify q {
        0 => { p.add(count).await; }
        1 => { p.add(count).await -> q._: Duration; }
        2 => { { p.add(count).await -> q._: Duration, q.1 -> p._: u8 } }
        3 => { try q.1 -> p._: u8 within p.{ let old = *count.lock().await; tokio::task::yield_now().await; *count.lock().await = old + 1; Duration::MAX }; }
        4 => { par { p.add(count).await; } and { q.1 -> p._: u8; } }
        _ => { try p { p.add(count).await -> q._: Duration; } catch {} }
    }
}

#[tokio::test(start_paused = true)]
async fn others_come_between_two_awaits_wherever_those_stand() {
    for place in 0..6 {
        let scenario = async |sim: &Sim| {
            let count = Count::new(0);
            let run = async || {
                let (p, q) = awaits::simulated(sim);
                try_join!(awaits::run_p(p, &count, place), awaits::run_q(q))
            };
            try_join!(run(), run()).unwrap();
            assert_eq!(count.into_inner(), 2, "lost at {place}");
        };
        let text = report(check().faults(0).explore(scenario)).await;
        assert_has(&text, &[&format!("lost at {place}"), "0 faults"]);
    }
}

chor::choreography! {
    mod siblings;
    process p(count: &Count);

    par { p.add(count).await; } and { try p { p.add(count).await; } catch {} }
}

#[tokio::test(start_paused = true)]
async fn so_do_the_other_blocks_of_a_process() {
    let mut counts = BTreeSet::new();
    let scenario = async |sim: &Sim| {
        let count = Count::new(0);
        siblings::run_p(siblings::simulated(sim), &count)
            .await
            .unwrap();
        counts.insert(count.into_inner());
        // The budget is whole again.
        assert!(Count::new(0).lock().now_or_never().is_some());
    };
    assert!(Check::new().faults(0).exhaust(scenario).await.is_complete());
    assert_eq!(Vec::from_iter(counts), [1, 2]);
}

chor::choreography! {
    mod copying;
    process p -> u64;

    let p.(mut near, mut far) = tokio::io::duplex(64);
    p.tokio::io::AsyncWriteExt::shutdown(&mut near).await?;
    return p.tokio::io::copy(&mut far, &mut tokio::io::sink()).await?;
}

#[tokio::test]
async fn code_that_needs_more_of_tokios_budget_still_ends() {
    let scenario =
        async |sim: &Sim| assert_eq!(copying::run_p(copying::simulated(sim)).await.unwrap(), 0);
    assert!(Check::new().exhaust(scenario).await.is_complete());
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
        "`p` is in local code at tests/sim/explore.rs:",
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

chor::choreography! {
    mod stopping;
    process reader(stop: &mut Receiver<()>, as_block: bool) -> bool, writer;

    if reader.as_block notify writer {
        try reader unless reader.stop.recv() {
            writer.1 -> reader._: u8;
        } catch {
            return reader.false;
        }
        return reader.true;
    }
    try writer.1 -> reader.item: u8 unless reader.stop.recv();
    return reader.item.is_ok();
}

#[tokio::test]
async fn an_unless_that_has_completed_ends_the_wait() {
    for as_block in [false, true] {
        let mut ends = BTreeSet::new();
        let scenario = async |sim: &Sim| {
            let ((reader, writer), (signal, mut stop)) = (stopping::simulated(sim), channel(1));
            signal.try_send(()).unwrap();
            let reader = stopping::run_reader(reader, &mut stop, as_block);
            let (has_come, ()) = try_join!(reader, stopping::run_writer(writer)).unwrap();
            ends.insert((has_come, stop.len()));
        };
        assert!(Check::new().exhaust(scenario).await.is_complete());
        assert_eq!(Vec::from_iter(ends), [(false, 0), (true, 1)]);
    }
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

chor::choreography! {
    mod listening;
    process p(stop: &Notify), q(stop: &Notify);

    try p unless p.async { stop.notified().await } {
        p.() -> q._: ();
        q.stop.notify_waiters();
        q.pending::<()>().await -> p._: ();
    } catch {}
}

#[tokio::test(start_paused = true)]
async fn an_unless_listens_before_others_go_on() {
    let scenario = async |sim: &Sim| {
        let ((p, q), stop) = (listening::simulated(sim), Notify::new());
        try_join!(listening::run_p(p, &stop), listening::run_q(q, &stop)).unwrap();
    };
    assert!(Check::new().faults(0).exhaust(scenario).await.is_complete());
}
