//! chor in process.

use chor_benches::harness::Sample;
use chor_benches::protocols::{overlap, ping_pong, scatter_gather, stream, tiny};
use chor_benches::sides::Sides;
use chor_benches::work::{WORKERS, compute};

pub async fn ping_pong(n: u64) -> u64 {
    let (p, q) = ping_pong::local();
    tokio::spawn(ping_pong::run_q(q));
    ping_pong::run_p(p, n).await.unwrap()
}

pub async fn stream(n: u64) -> u64 {
    let (p, q) = stream::local();
    tokio::spawn(stream::run_q(q));
    stream::run_p(p, n).await.unwrap()
}

pub async fn scatter_gather(n: u64) -> u64 {
    let (p, workers) = scatter_gather::local(WORKERS);
    for worker in workers {
        tokio::spawn(scatter_gather::run_workers(worker));
    }
    scatter_gather::run_p(p, n).await.unwrap()
}

pub async fn tiny(n: u64) -> u64 {
    let mut sum = 0;
    for x in 0..n {
        let (p, q) = tiny::local();
        let q = tokio::spawn(tiny::run_q(q));
        sum += tiny::run_p(p, x).await.unwrap();
        q.await.unwrap().unwrap();
    }
    sum
}

pub async fn overlap(n: u64, work: fn()) -> u64 {
    let (p, q) = overlap::local();
    tokio::spawn(overlap::run_q(q, work));
    overlap::run_p(p, n, work).await.unwrap()
}

pub fn overlap_on_two_threads(n: u64) -> Sample {
    let (p, q) = overlap::local();
    Sides::default().run(
        Sample::of_future(async { overlap::run_p(p, n, compute).await.unwrap() }),
        async { overlap::run_q(q, compute).await.unwrap() },
    )
}
