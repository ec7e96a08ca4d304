//! Several calls of `simulated` on one simulator, and machines.

use std::collections::BTreeSet;
use std::sync::Mutex;

use chor::{Check, ErrorKind, Sim, Step};
use tokio::{join, try_join};

use crate::support::{add_one, assert_has, increment, vote};

fn messages(sim: &Sim) -> Vec<String> {
    let trace = sim.trace();
    let all = trace.steps().iter().flat_map(Step::messages);
    all.map(|(from, to, what)| format!("{from}>{to} {what}"))
        .collect()
}

#[tokio::test]
async fn runs_that_follow_each_other_keep_the_source_order() {
    let (sim, count) = (Sim::sequential(), Mutex::new(0));
    // Contexts that are not in use yet hold up nobody.
    let (client, store) = increment::simulated(&sim);
    assert!(add_one(&sim, &count).await);
    try_join!(
        increment::run_client(client),
        increment::run_store(store, &count)
    )
    .unwrap();
    assert!(add_one(&sim, &count).await);
    let expected = [
        "store#2>client#2 0",
        "client#2>store#2 1",
        "store>client 1",
        "client>store 2",
        "store#3>client#3 2",
        "client#3>store#3 3",
    ];
    assert_eq!(messages(&sim), expected);

    let sim = Sim::sequential();
    for _ in 0..3 {
        assert!(add_one(&sim, &count).await);
    }
    assert_eq!(sim.trace().steps().len(), 9, "{}", sim.trace());
    assert_has(&sim.trace().mermaid(), &["p5 as store#35;3", "p4->>p5: 6"]);
}

#[tokio::test]
async fn seeds_interleave_runs_and_repeat_themselves() {
    let run = async |sim: Sim| {
        let count = Mutex::new(0);
        join!(
            add_one(&sim, &count),
            add_one(&sim, &count),
            vote(&sim, 2, 1)
        );
        (count.into_inner().unwrap(), sim.trace())
    };
    let (mut counts, mut firsts) = (BTreeSet::new(), BTreeSet::new());
    for seed in 0..40 {
        let (count, trace) = run(Sim::seeded(seed)).await;
        assert_eq!(trace, run(Sim::seeded(seed)).await.1);
        counts.insert(count);
        firsts.extend(trace.steps()[0].processes().map(str::to_owned));
    }
    assert_eq!(Vec::from_iter(counts), [1, 2]);
    assert_eq!(Vec::from_iter(firsts), ["leader#3", "store", "store#2"]);
    assert!(run(Sim::sequential()).await.0 > 0);
}

/// The store serves one client after the other, in the order of the contexts or against it.
async fn in_turn(sim: &Sim, reversed: bool) -> Result<u32, chor::Error> {
    let count = Mutex::new(0);
    let [(a, first), (b, second)] = [(); 2].map(|()| increment::simulated(sim));
    let stores = if reversed {
        [second, first]
    } else {
        [first, second]
    };
    let server = async {
        for store in stores {
            increment::run_store(store, &count).await?;
        }
        Ok(())
    };
    try_join!(increment::run_client(a), increment::run_client(b), server)?;
    Ok(count.into_inner().unwrap())
}

#[tokio::test]
async fn a_context_may_wait_for_another_run_to_end() {
    for reversed in [false, true] {
        let scenario = async |sim: &Sim| in_turn(sim, reversed).await;
        assert_eq!(Check::new().seeds(20).run(scenario).await, 2);
        let scenario = async |sim: &Sim| assert_eq!(in_turn(sim, reversed).await.unwrap(), 2);
        assert!(Check::new().exhaust(scenario).await.is_complete());
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn calls_may_come_from_tasks_while_others_run() {
    for seed in 0..20 {
        let sim = if seed % 4 == 0 {
            Sim::sequential()
        } else {
            Sim::seeded(seed)
        };
        let client = |sim: Sim| async move {
            let count = Mutex::new(0);
            for _ in 0..5 {
                assert!(add_one(&sim, &count).await);
            }
            count.into_inner().unwrap()
        };
        for task in [(); 3].map(|()| tokio::spawn(client(sim.clone()))) {
            assert_eq!(task.await.unwrap(), 5);
        }
        assert_eq!(messages(&sim).len(), 30);
    }
}

#[tokio::test]
async fn a_machine_crashes_as_one_and_stays_down() {
    let (sim, count) = (Sim::seeded(1).crash("store#2", 1), Mutex::new(0));
    assert_eq!(
        join!(add_one(&sim, &count), add_one(&sim, &count)),
        (false, false)
    );

    let (client, store) = increment::simulated(&sim);
    sim.place(&store, "db");
    let (client, _) = join!(
        increment::run_client(client),
        increment::run_store(store, &count)
    );
    let error = client.unwrap_err();
    assert_eq!(
        (error.origin(), error.kind()),
        ("store", ErrorKind::Disconnected)
    );
    let words = [
        "crashes, with all on db",
        "stops, blaming store#2",
        "is on db, which is down",
    ];
    assert_has(&sim.trace().to_string(), &words);

    let (client, store) = increment::simulated(&sim);
    sim.place(&store, "spare");
    try_join!(
        increment::run_client(client),
        increment::run_store(store, &count)
    )
    .unwrap();
    assert_eq!(count.into_inner().unwrap(), 1);
}

#[tokio::test]
async fn a_fault_waits_for_the_call_that_it_names() {
    let (sim, count) = (Sim::seeded(0).cut("client#2", "store#2", 1), Mutex::new(0));
    assert!(add_one(&sim, &count).await);
    assert!(!add_one(&sim, &count).await);
    assert!(add_one(&sim, &count).await);
}

#[test]
#[should_panic(
    expected = "there is no process `shop#2`; there are client, store, client#2, store#2"
)]
fn a_name_is_checked_with_its_call() {
    let sim = Sim::seeded(0).crash("shop#2", 1);
    let _contexts = [increment::simulated(&sim), increment::simulated(&sim)];
}

#[test]
#[should_panic(expected = "are from different calls")]
fn a_link_is_within_one_call() {
    let _ = Sim::seeded(0).cut("client", "store#2", 1);
}

#[test]
#[should_panic(expected = "needs a `Ctx` that `simulated` has made with this `Sim`")]
fn only_its_own_contexts_are_placed() {
    Sim::seeded(0).place(&increment::simulated(&Sim::seeded(0)).0, "db");
}

#[test]
#[should_panic(expected = "on `a` cannot be placed on `b` too")]
fn a_process_is_on_one_machine() {
    let sim = Sim::seeded(0);
    let (client, _store) = increment::simulated(&sim);
    for machine in ["a", "a", "b"] {
        sim.place(&client, machine);
    }
}

chor::choreography! {
    mod front;
    process user -> bool, server(sim: &Sim, count: &Mutex<u32>);

    user.() -> server._: ();
    server.add_one(sim, count).await -> user.is_done: bool;
    return user.is_done;
}

#[tokio::test]
async fn local_code_may_have_a_run_of_its_own() {
    let request = async |sim: &Sim, count: &Mutex<u32>| {
        let (user, server) = front::simulated(sim);
        Ok::<_, chor::Error>(
            try_join!(front::run_user(user), front::run_server(server, sim, count))?.0,
        )
    };
    let one = async |sim: &Sim| request(sim, &Mutex::new(0)).await;
    assert!(Check::new().seeds(20).run(one).await);

    let mut counts = BTreeSet::new();
    let two = async |sim: &Sim| {
        let count = Mutex::new(0);
        assert_eq!(
            try_join!(request(sim, &count), request(sim, &count)).unwrap(),
            (true, true)
        );
        counts.insert(count.into_inner().unwrap());
    };
    Check::new().schedules(100).explore(two).await;
    assert_eq!(Vec::from_iter(counts), [1, 2]);
}

#[tokio::test(start_paused = true)]
async fn an_unless_may_have_a_run_of_its_own() {
    chor::choreography! {
        process waiter(sim: &Sim) -> bool, idler;

        try idler.std::future::pending::<()>().await -> waiter.sign: () unless waiter.add_one(sim, &COUNT);
        return waiter.sign.is_ok();
    }
    static COUNT: Mutex<u32> = Mutex::new(0);
    for seed in 0..100 {
        let sim = Sim::seeded(seed);
        let (waiter, idler) = simulated(&sim);
        let idler = tokio::spawn(run_idler(idler));
        let waited =
            tokio::time::timeout(std::time::Duration::from_secs(60), run_waiter(waiter, &sim));
        assert!(!waited.await.unwrap().unwrap());
        idler.abort();
    }
    assert_eq!(*COUNT.lock().unwrap(), 100);
}
