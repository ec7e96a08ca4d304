//! Our side of every case. Only `p` knows how long a loop is, so each round has its selection.

use std::sync::Arc;

use tokio::sync::Barrier;

use crate::work::{Hand, Item};

chor::choreography! {
    pub mod ping_pong;
    process p(n: u64) -> u64, q;

    let p.x: u64 = 0;
    for _ in p.(0..n) notify q {
        p.x -> q.x: u64;
        q.(x + 1) -> p.x;
    }
    return p.x;
}

chor::choreography! {
    pub mod stream;
    process p(n: u64) -> u64, q;

    let q.sum: u64 = 0;
    for i in p.(0..n) notify q {
        p.i -> q.x: u64;
        q.{ sum = x.add_to(sum); }
    }
    q.sum -> p.sum;
    return p.sum;
}

chor::choreography! {
    pub mod item_stream;
    type T: Item;
    process p(n: u64) -> u64, q;

    let q.sum: u64 = 0;
    for i in p.(0..n) notify q {
        p.T::make(i) -> q.item: T;
        q.{ sum = item.add_to(sum); }
    }
    q.sum -> p.sum;
    return p.sum;
}

chor::choreography! {
    pub mod scatter_gather;
    process p(n: u64) -> u64;
    family workers;

    let p.sum: u64 = 0;
    for i in p.(0..n) notify workers {
        p.i -> w.x: u64 for w in workers;
        w.(x + 1) -> p.answers[w]: u64 for w in workers;
        p.{ sum += answers.iter().sum::<u64>(); }
    }
    return p.sum;
}

chor::choreography! {
    pub mod tiny;
    process p(x: u64) -> u64, q;

    p.x -> q.x;
    q.(x + 1) -> p.answer: u64;
    return p.answer;
}

chor::choreography! {
    pub mod exchange;
    process p(n: u64, hand: &mut Hand), q(hand: &mut Hand);

    for _ in p.(0..n) notify q {
        { p.hand.give() -> q.bytes: Vec<u8>, q.hand.give() -> p.bytes: Vec<u8> }
        p.hand.keep(bytes);
        q.hand.keep(bytes);
    }
}

chor::choreography! {
    /// The reply keeps `p` from running ahead, which would hide a message that leaves late.
    pub mod overlap;
    process p(n: u64, compute: fn()) -> u64, q(compute: fn());

    let p.x: u64 = 0;
    for _ in p.(0..n) notify q {
        p.x -> q.x: u64;
        p.compute();
        q.compute();
        q.(x + 1) -> p.x;
    }
    return p.x;
}

chor::choreography! {
    /// One scatter-gather, for large families.
    pub mod census;
    process p -> u64;
    family members;

    p.(m as u64) -> m.x: u64 for m in members;
    m.(x + 1) -> p.answers[m]: u64 for m in members;
    return p.answers.iter().sum();
}

chor::choreography! {
    /// A run that stands idle between two round trips.
    pub mod idle;
    process p(x: u64, gate: Arc<Barrier>) -> u64, q;

    p.x -> q.x;
    q.x -> p.x;
    p.pause(&gate).await;
    p.x -> q.x;
    q.(x + 1) -> p.x;
    return p.x;
}

/// Waits once for all runs to be idle, and once more for the word to go on.
pub async fn pause(gate: &Barrier) {
    gate.wait().await;
    gate.wait().await;
}
