//! A router that asks one shard at a time, each in turn.

use chor_benches::harness::Case;
use chor_benches::protocols::routed;
use chor_benches::work::answered;

use crate::local::{Flavor, mpsc};

pub fn cases() -> Vec<Case> {
    let on = Flavor::CurrentThread;
    let case = |shards| {
        Case::new(format!("picks {shards} shards"), "request", answered)
            .stretched(4)
            .with("chor", on.timing(move |n| ours(n, shards)))
            .with("mpsc", on.timing(move |n| by_hand(n, shards)))
    };
    [8, 256].map(case).into()
}

async fn ours(n: u64, shards: usize) -> u64 {
    let (p, shards) = routed::local(shards);
    for shard in shards {
        tokio::spawn(routed::run_shards(shard));
    }
    routed::run_p(p, n).await.unwrap()
}

async fn by_hand(n: u64, shards: usize) -> u64 {
    let mut workers: Vec<_> = (0..shards).map(|_| mpsc::spawn_worker(|| ())).collect();
    let mut sum = 0;
    for (x, shard) in (0..n).zip((0..shards).cycle()) {
        let (ask, answers) = &mut workers[shard];
        ask.send(x).await.unwrap();
        sum += answers.recv().await.unwrap();
    }
    sum
}
