//! A key-value store in shards. The router hands each request to the one shard that has its key, and
//! goes on without waiting, so the shards work at the same time. The answers still come out in order.
//!
//! ```text
//! cargo run --example sharded -- [SHARDS] [KEY=VALUE | KEY]...
//! ```

use std::collections::HashMap;
use std::error::Error;
use std::num::NonZero;
use std::time::Duration;

use futures_util::future::try_join_all;
use serde::{Deserialize, Serialize};

chor::choreography! {
    mod store;

    process router(requests: Vec<Request>);
    /// Gives, for each request, the value that its key had before.
    process collector -> Vec<Option<String>>;
    family shards;

    let shards.table = HashMap::new();
    let collector.answers = Vec::new();
    // The shards need no `notify`: each hears of its own requests, and once of the end.
    for request in router.requests notify collector {
        with s = shards[router.(hash(&request.key) % shards.len())] {
            router.request -> s.request: Request;
            // If this went back to the router, it would wait for each answer.
            s.apply(request, &mut table).await -> collector.answer: Option<String>;
            collector.answers.push(answer);
        }
    }
    return collector.answers;
}

/// Reads a key, and with a value, also writes it.
#[derive(Deserialize, Serialize)]
struct Request {
    key: String,
    value: Option<String>,
}

impl Request {
    fn parse(text: &str) -> Self {
        let parts = text.split_once('=');
        Self {
            key: parts.map_or(text, |(key, _)| key).to_owned(),
            value: parts.map(|(_, value)| value.to_owned()),
        }
    }
}

/// Unlike the standard library's hashers, it stays the same from build to build.
fn hash(key: &str) -> usize {
    let step = |hash: u16, byte: u8| hash.wrapping_mul(31).wrapping_add(byte.into());
    key.bytes().fold(0, step).into()
}

const DISK: Duration = Duration::from_millis(10);

async fn apply(request: Request, table: &mut HashMap<String, String>) -> Option<String> {
    tokio::time::sleep(DISK).await;
    match request.value {
        Some(value) => table.insert(request.key, value),
        None => table.get(&request.key).cloned(),
    }
}

async fn serve(
    (router, collector, shards): (chor::Ctx, chor::Ctx, Vec<chor::Ctx>),
    requests: &[String],
) -> Result<Vec<Option<String>>, chor::Error> {
    let requests = requests.iter().map(|text| Request::parse(text));
    let ((), answers, _) = tokio::try_join!(
        store::run_router(router, requests.collect()),
        store::run_collector(collector),
        try_join_all(shards.into_iter().map(store::run_shards)),
    )?;
    Ok(answers)
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn Error>> {
    let mut arguments = std::env::args().skip(1);
    let shards = arguments
        .next()
        .map_or(Ok(4), |text| text.parse().map(NonZero::get));
    let shards = shards
        .map_err(|_| "usage: sharded [SHARDS] [KEY=VALUE | KEY]..., with at least one shard")?;
    let mut requests: Vec<_> = arguments.collect();
    if requests.is_empty() {
        requests = ["tea=green", "milk=oat", "tea", "tea=black", "salt"]
            .map(String::from)
            .into();
    }

    let answers = serve(store::local(shards), &requests).await?;
    for (request, answer) in requests.iter().zip(answers) {
        println!(
            "{request}: found {}",
            answer.as_deref().unwrap_or("nothing")
        );
    }
    Ok(())
}

#[cfg(test)]
#[tokio::test(start_paused = true)]
async fn every_schedule_and_crash() {
    let requests = ["a=1", "b=2", "a=3", "a", "c"].map(String::from);
    let scenario = async |sim: &chor::Sim| serve(store::simulated(sim, 2), &requests).await;
    let expected = [None, None, Some("1"), Some("3"), None].map(|value| value.map(String::from));
    assert_eq!(chor::Check::new().run(scenario).await, expected);
}

#[cfg(test)]
#[tokio::test(start_paused = true)]
async fn the_shards_work_at_the_same_time() {
    let requests: Vec<_> = ('A'..).take(32).map(String::from).collect();
    let start = tokio::time::Instant::now();
    serve(store::local(8), &requests).await.unwrap();
    assert_eq!(start.elapsed(), 4 * DISK);
}
