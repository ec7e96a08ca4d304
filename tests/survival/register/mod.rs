mod scenario;

use std::sync::Mutex;

use chor::{Check, Sim};
use futures_util::future::join_all;
use tokio::join;

use self::example::{Stamped, abd};
use self::scenario::{Call, History, SCRIPTS, share};

#[expect(dead_code, reason = "its `main` is not called")]
#[path = "../../../examples/register.rs"]
mod example;

/// Two reads in a row give these `values`, during a write of "new".
fn read_during_a_write(values: [Option<&str>; 2]) {
    let (history, reads) = (History::default(), [Call::Read; 2]);
    history.script(0, &[Call::Write("new")]).next();
    let mut done = history.done(1, &reads);
    for (_, value) in history.script(1, &reads).zip(values) {
        done(value.map(str::to_owned));
    }
}

#[test]
fn the_checker_refuses_an_old_value_after_a_new_one() {
    read_during_a_write([None, Some("new")]);
    let refusal = std::panic::catch_unwind(|| read_during_a_write([Some("new"), None]));
    let refusal = refusal.unwrap_err().downcast::<String>().unwrap();
    assert!(refusal.starts_with("not linearizable"), "{refusal}");
}

#[tokio::test(start_paused = true)]
async fn it_is_linearizable_whatever_is_lost() {
    Check::new()
        .schedules(200)
        .explore(scenario::standard)
        .await;
}

/// Few schedules of the larger scenario need a read to store what it has seen.
#[tokio::test(start_paused = true)]
async fn a_read_is_never_older_than_the_one_before() {
    let scenario = async |sim: &Sim| {
        let ends = share(sim, 3, &[&[Call::Write("red")], &[Call::Read; 2]]).await;
        assert!(ends.iter().all(Result::is_ok), "{ends:?}");
    };
    Check::new()
        .schedules(400)
        .faults(0)
        .explore(scenario)
        .await;
}

#[tokio::test(start_paused = true)]
async fn every_call_returns_while_a_majority_lives() {
    for count in 3..=5 {
        let check = Check::new().schedules(40).faults((count - 1) / 2);
        let scenario = async |sim: &Sim| {
            let ends = share(sim, count, &SCRIPTS).await;
            assert!(ends.iter().all(Result::is_ok), "{ends:?}");
        };
        check.explore(scenario).await;
    }
}

#[tokio::test(start_paused = true)]
async fn it_is_linearizable_while_clients_die() {
    let mut deaths = 0;
    let scenario = async |sim: &Sim| {
        for error in share(sim, 3, &SCRIPTS)
            .await
            .into_iter()
            .filter_map(Result::err)
        {
            let text = error.to_string();
            assert!(
                text.contains("crashed") || text.contains("no majority"),
                "{text}"
            );
            deaths += usize::from(text.contains("crashed"));
        }
    };
    Check::new()
        .schedules(200)
        .any_process()
        .explore(scenario)
        .await;
    assert!(deaths > 0);
}

chor::choreography! {
    mod together;
    family clients(history: &History);
    fallible family replicas(state: &Mutex<Stamped>);

    par for c in clients {
        run abd(c(c, history.script(c, SCRIPTS[c]), history.done(c, SCRIPTS[c])), replicas(state));
    }
}

#[tokio::test(start_paused = true)]
async fn clients_in_one_run_outlive_a_replica() {
    let scenario = async |sim: &Sim| {
        let (clients, replicas) = together::simulated(sim, SCRIPTS.len(), 3);
        let (history, states) = (History::default(), <[_; 3]>::default());
        let clients = clients.into_iter();
        let clients = clients.map(|ctx| together::run_clients(ctx, &history));
        let replicas = replicas.into_iter().zip(&states);
        let replicas = replicas.map(|(ctx, state)| together::run_replicas(ctx, state));
        let (ends, _) = join!(join_all(clients), join_all(replicas));
        assert!(ends.iter().all(Result::is_ok), "{ends:?}");
    };
    Check::new()
        .schedules(100)
        .faults(1)
        .explore(scenario)
        .await;
}

#[tokio::test(start_paused = true)]
async fn half_of_the_replicas_are_not_enough() {
    let ((client, mut replicas), history) = (abd::local(4), History::default());
    replicas.truncate(2);
    let states: [_; 2] = Default::default();
    let replicas = replicas.into_iter().zip(&states);
    let done = |value| panic!("the call has returned {value:?}");
    let (ended, _) = join!(
        abd::run_client(client, 0, history.script(0, SCRIPTS[0]), done),
        join_all(replicas.map(|(ctx, state)| abd::run_replicas(ctx, state))),
    );
    assert!(ended.unwrap_err().to_string().contains("no majority"));
}
