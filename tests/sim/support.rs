//! Protocols that several files explore, and a way to read a report.

use std::panic::AssertUnwindSafe;
use std::sync::Mutex;
use std::time::Duration;

use chor::{Check, Sim};
use futures_util::FutureExt;
use futures_util::future::join_all;
use tokio::join;

chor::choreography! {
    pub mod increment;
    process client, store(count: &Mutex<u32>);

    store.(*count.lock().unwrap()) -> client.old: u32;
    client.(old + 1) -> store.new: u32;
    store.{ *count.lock().unwrap() = new; }
}

/// One client's run with the store.
pub async fn add_one(sim: &Sim, count: &Mutex<u32>) -> bool {
    let (client, store) = increment::simulated(sim);
    sim.place(&store, "db");
    let ends = join!(
        increment::run_client(client),
        increment::run_store(store, count)
    );
    ends.0.is_ok() && ends.1.is_ok()
}

/// Two clients can read the same count.
pub async fn lost_update(sim: &Sim) {
    let count = Mutex::new(0);
    join!(add_one(sim, &count), add_one(sim, &count));
    assert_eq!(*count.lock().unwrap(), 2, "an update is lost");
}

chor::choreography! {
    pub mod quorum;
    process leader(enough: usize) -> Vec<Answer>;
    fallible family voters(stored: &Mutex<Vec<usize>>);

    leader.() -> v._: () for v in voters;
    try v.stored.lock().unwrap().push(v) -> leader.votes[v]: () for v in voters
        until leader.(votes.iter().flatten().count() >= enough)
        within leader.Duration::from_secs(60);
    return leader.votes.into_iter().map(answer).collect();
}

#[derive(Clone, Copy, Debug, Eq, Ord, PartialEq, PartialOrd)]
pub enum Answer {
    Came,
    Late,
    Gone,
}

pub fn answer<T>(receipt: Result<T, chor::Missing>) -> Answer {
    match receipt {
        Ok(_) => Answer::Came,
        Err(missing) if missing.is_late() => Answer::Late,
        Err(_) => Answer::Gone,
    }
}

/// What the leader has heard, and the order in which the voters have stored.
pub async fn vote(sim: &Sim, voters: usize, enough: usize) -> (Vec<Answer>, Vec<usize>) {
    let ((leader, voters), stored) = (quorum::simulated(sim, voters), Mutex::default());
    let voters = join_all(voters.into_iter().map(|it| quorum::run_voters(it, &stored)));
    let (answers, _) = join!(quorum::run_leader(leader, enough), voters);
    (answers.unwrap(), stored.into_inner().unwrap())
}

/// With a small budget.
pub fn check() -> Check {
    Check::new().schedules(200)
}

/// The message with which `check` panics.
pub async fn report<T>(check: impl Future<Output = T>) -> String {
    let Err(panic) = AssertUnwindSafe(check).catch_unwind().await else {
        panic!("the check has passed");
    };
    *panic.downcast().unwrap()
}

#[track_caller]
pub fn assert_has(text: &str, words: &[&str]) {
    for words in words {
        assert!(text.contains(words), "no {words:?} in:\n{text}");
    }
}

pub fn replay_string(report: &str) -> &str {
    let (_, rest) = report.split_once("CHOR_REPLAY=").unwrap();
    rest.split(' ').next().unwrap()
}
