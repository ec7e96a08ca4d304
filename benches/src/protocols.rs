//! Our side of every case. Unless it is shared, only `p` knows how long a loop is, so each round has its selection.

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
    pub mod shared_stream;
    process p(n: u64) -> u64, q;

    share p.n: u64 with q;
    let q.sum: u64 = 0;
    for i in 0..n {
        p.(i as u64) -> q.x: u64;
        q.{ sum = x.add_to(sum); }
    }
    q.sum -> p.sum;
    return p.sum;
}

chor::choreography! {
    pub mod shared_item_stream;
    type T: Item;
    process p(n: u64) -> u64, q;

    share p.n: u64 with q;
    let q.sum: u64 = 0;
    for i in 0..n {
        p.T::make(i as u64) -> q.item: T;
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

/// A whole run of [`tiny`] on a network.
pub async fn ask(node: chor::Node, x: u64, is_eager: bool) -> u64 {
    let opener = node.opener(&tiny::PROTOCOL, "p");
    let opener = if is_eager { opener.eager() } else { opener };
    tiny::run_p(opener.open().await.unwrap(), x).await.unwrap()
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

chor::choreography! {
    /// Counts the rounds in which a majority has echoed.
    pub mod quorum;
    process p(n: u64) -> u64;
    fallible family workers(pause: Option<std::time::Duration>);

    let p.count = 0;
    for x in p.(0..n) notify workers {
        p.x -> w.x: u64 for w in workers;
        workers.{ if let Some(pause) = pause { tokio::time::sleep(pause).await; } }
        try w.x -> p.echoes[w]: u64 for w in workers until p.(echoes.iter().flatten().count() > workers.len() / 2);
        p.{ count += u64::from(echoes.iter().filter(|echo| **echo == Ok(x)).count() > workers.len() / 2); }
    }
    return p.count;
}

chor::choreography! {
    /// Ping-pong, with each round trip in a `try` block that has a time limit.
    pub mod attempts;
    process p(n: u64) -> u64, q;

    let p.x: u64 = 0;
    for _ in p.(0..n) notify q {
        try p within p.std::time::Duration::from_secs(60) {
            p.x -> q.x;
            q.(x + 1) -> p.x;
        } catch {}
    }
    return p.x;
}

chor::choreography! {
    /// One question for each member, in a block of its own.
    pub mod fan_out;
    process p -> u64;
    family members;

    let p.sum = 0;
    par for m in members sharing p.sum {
        p.(m as u64) -> m.x: u64;
        m.(x + 1) -> p.y: u64;
        p.{ sum += y; }
    }
    return p.sum;
}

chor::choreography! {
    /// Deals tasks to whoever is free, and again if their worker dies.
    pub mod queue;
    process p(queue: Vec<u64>) -> u64;
    fallible family workers(lives: u32);

    let p.(sum, lost) = (0, Vec::new());
    while p.(!queue.is_empty()) notify workers {
        par for w in workers sharing p.(queue, sum, lost) {
            while let Some(task) = p.(if lost.contains(&w) { None } else { queue.pop() }) notify w {
                p.task -> w.task: u64;
                w.{ lives = lives.checked_sub(1).ok_or("it dies")?; }
                try w.(crate::work::work(task).await) -> p.outcome: u64;
                match p.outcome {
                    Ok(result) => p.{ sum += result; },
                    Err(_) => p.{ queue.push(task); lost.push(w); },
                }
            }
        }
    }
    return p.sum;
}

chor::choreography! {
    pub mod routed;
    process p(n: u64) -> u64;
    family shards;

    let p.sum: u64 = 0;
    for (x, shard) in p.(0..n).zip((0..shards.len()).cycle()) {
        with s = shards[p.shard] {
            p.x -> s.x: u64;
            s.(x + 1) -> p.answer: u64;
            p.{ sum += answer; }
        }
    }
    return p.sum;
}
