//! Proposers that compete for the same acceptors.

use std::cell::OnceCell;
use std::sync::Mutex;

use chor::{Error, Sim};
use futures_util::future::join_all;
use tokio::join;

use super::example::paxos;

pub const WISHES: [&str; 3] = ["tea", "coffee", "water"];

/// The one value that all may learn.
#[derive(Default)]
pub struct Decree(OnceCell<String>);

impl Decree {
    /// Panics unless somebody has proposed `value`, and nobody has learnt another.
    pub fn learn(&self, value: &str) {
        assert!(WISHES.contains(&value), "nobody has proposed {value}");
        let first = self.0.get_or_init(|| value.to_owned());
        assert!(first == value, "both {first} and {value} are chosen");
    }
}

/// Has a run for each wish, all on the same `count` acceptors. Gives how each proposer has ended.
pub async fn compete(sim: &Sim, count: usize) -> Vec<Result<String, Error>> {
    // The proposers' pauses are random, and a scenario must repeat itself.
    fastrand::seed(0);
    let decree = &Decree::default();
    let states: &Vec<_> = &(0..count).map(|_| Mutex::default()).collect();
    let runs = WISHES.into_iter().enumerate().map(|(id, wish)| {
        let (proposer, acceptors) = paxos::simulated(sim, count);
        let acceptors = acceptors.into_iter().enumerate().map(|(i, ctx)| {
            sim.place(&ctx, &format!("acceptor {i}"));
            paxos::run_acceptors(ctx, &states[i])
        });
        let acceptors = join_all(acceptors);
        let proposer = async move {
            let learnt = paxos::run_proposer(proposer, id, wish.to_owned()).await;
            learnt.inspect(|value| decree.learn(value))
        };
        async { join!(proposer, acceptors).0 }
    });
    join_all(runs).await
}

/// Three acceptors, of which too many may be lost.
pub async fn standard(sim: &Sim) {
    for error in compete(sim, 3).await.into_iter().filter_map(Result::err) {
        assert!(error.to_string().contains("no majority"), "{error}");
    }
}
