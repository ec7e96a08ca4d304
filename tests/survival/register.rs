use std::cell::{Cell, RefCell};
use std::sync::Mutex;

use chor::Sim;
use fastrand::Rng;
use tokio::{join, time::timeout};

use self::example::{Operation, Stamped, abd};
use crate::{AGES, erratic, join_all, lifetimes};

#[expect(dead_code, reason = "its `main` is not called")]
#[path = "../../examples/register.rs"]
mod example;

#[derive(Debug)]
struct Call {
    client: usize,
    operation: Operation,
    start: u32,
    /// When it returned, and with what.
    end: Option<(u32, Option<String>)>,
}

#[derive(Default)]
struct History {
    clock: Cell<u32>,
    calls: RefCell<Vec<Call>>,
}

impl History {
    fn tick(&self) -> u32 {
        self.clock.replace(self.clock.get() + 1)
    }

    /// Four operations, which are recorded as the client takes them. No value is written twice.
    fn script(&self, client: usize, mut rng: Rng) -> impl Iterator<Item = Operation> {
        (0..4).map(move |n| {
            let operation = match rng.u8(..3) {
                0 => Operation::Write(format!("{client}.{n}")),
                _ => Operation::Read,
            };
            self.calls.borrow_mut().push(Call {
                client,
                operation: operation.clone(),
                start: self.tick(),
                end: None,
            });
            operation
        })
    }

    fn done(&self, client: usize) -> impl FnMut(Option<String>) {
        move |value| {
            let mut calls = self.calls.borrow_mut();
            let call = calls.iter_mut().rfind(|call| call.client == client);
            call.unwrap().end = Some((self.tick(), value));
        }
    }

    fn check(&self, seed: u64) {
        let calls = self.calls.borrow();
        let is_good = is_linearizable(&Vec::from_iter(&*calls), None);
        assert!(is_good, "seed {seed}: {calls:#?}");
    }
}

/// Tries every order that real time allows. A call that never returned may count or not.
fn is_linearizable(calls: &[&Call], value: Option<&String>) -> bool {
    let ends = calls.iter().filter_map(|call| Some(call.end.as_ref()?.0));
    let Some(first_end) = ends.min() else {
        return true;
    };
    let mut candidates = (0..calls.len()).filter(|&i| calls[i].start < first_end);
    candidates.any(|i| {
        let rest = [&calls[..i], &calls[i + 1..]].concat();
        match (&calls[i].operation, &calls[i].end) {
            (Operation::Write(new), _) => is_linearizable(&rest, Some(new)),
            (Operation::Read, Some((_, read))) => {
                read.as_ref() == value && is_linearizable(&rest, value)
            }
            (Operation::Read, None) => false,
        }
    })
}

#[test]
fn the_checker_refuses_an_old_value_after_a_new_one() {
    let new = Some("new".to_owned());
    let call = |operation, start, end| Call {
        client: 0,
        operation,
        start,
        end,
    };
    for (reads, expected) in [([None, new.clone()], true), ([new, None], false)] {
        let [first, second] = reads;
        let calls = [
            &call(Operation::Write("new".to_owned()), 0, None),
            &call(Operation::Read, 1, Some((2, first))),
            &call(Operation::Read, 3, Some((4, second))),
        ];
        assert_eq!(is_linearizable(&calls, None), expected);
    }
}

#[tokio::test(start_paused = true)]
async fn it_is_linearizable_while_clients_and_a_minority_die() {
    for seed in 0..300 {
        let (mut rng, history) = (Rng::with_seed(seed), &History::default());
        let count = rng.usize(3..=5);
        let mortal = rng.usize(..=(count - 1) / 2);
        let states: Vec<_> = (0..count).map(|_| Mutex::default()).collect();
        let lives = lifetimes(&mut rng, count, mortal);
        let clients = lifetimes(&mut rng, 4, 1).into_iter().zip(0..);
        let runs = clients.map(|(life, id)| {
            let (client, replicas) = abd::local(count);
            let replicas = replicas.into_iter().zip(&states).zip(&lives);
            let replicas = join_all(replicas.map(|((ctx, state), &life)| {
                erratic(rng.fork(), life, abd::run_replicas(ctx, state))
            }));
            let script = history.script(id, rng.fork());
            let client = timeout(life, abd::run_client(client, id, script, history.done(id)));
            async move {
                match join!(client, replicas).0 {
                    Ok(ended) => ended.unwrap(),
                    Err(_) => assert!(life < AGES, "seed {seed} hangs"),
                }
            }
        });
        join_all(runs).await;
        history.check(seed);
    }
}

chor::choreography! {
    mod together;
    family clients(history: &History, rng: Rng);
    fallible family replicas(state: &Mutex<Stamped>);

    par for c in clients {
        run abd(c(c, history.script(c, rng.clone()), history.done(c)), replicas(state));
    }
}

#[tokio::test(start_paused = true)]
async fn it_is_linearizable_whenever_a_replica_crashes() {
    for seed in 0..30 {
        let (mut rng, history) = (Rng::with_seed(seed), History::default());
        let sim = Sim::seeded(seed).crash("replicas[1]", rng.usize(1..300));
        let (clients, replicas) = together::simulated(&sim, 3, 3);
        let states: [_; 3] = Default::default();
        let clients = clients.into_iter();
        let clients = clients.map(|ctx| together::run_clients(ctx, &history, rng.fork()));
        let replicas = replicas.into_iter().zip(&states);
        let replicas = replicas.map(|(ctx, state)| together::run_replicas(ctx, state));
        let run = async { join!(join_all(clients), join_all(replicas)).0 };
        let ends = timeout(AGES, run).await.unwrap();
        assert!(ends.iter().all(Result::is_ok), "{}", sim.trace());
        assert_eq!(history.calls.borrow().len(), 12);
        history.check(seed);
    }
}

#[tokio::test(start_paused = true)]
async fn half_of_the_replicas_are_not_enough() {
    let ((client, mut replicas), history) = (abd::local(4), History::default());
    replicas.truncate(2);
    let states: [_; 2] = Default::default();
    let replicas = replicas.into_iter().zip(&states);
    let script = history.script(0, Rng::with_seed(0));
    let (ended, _) = join!(
        abd::run_client(client, 0, script, history.done(0)),
        join_all(replicas.map(|(ctx, state)| abd::run_replicas(ctx, state))),
    );
    assert!(ended.unwrap_err().to_string().contains("no majority"));
    assert!(history.calls.borrow()[0].end.is_none());
}
