//! The paper's introduction, for any number of stores: ask them all at once, and buy from the
//! cheapest.
//!
//! ```text
//! cargo run --example search -- [STORES] [ITEM]
//! ```
//!
//! With the feature `nats`, each store can be a program of its own; see `docs/nats.md`.
//!
//! ```text
//! cargo run --example search --features nats -- store URL
//! cargo run --example search --features nats -- client URL [STORES] [ITEM]
//! ```

use std::error::Error;
use std::time::Duration;

use futures_util::future::try_join_all;

chor::choreography! {
    mod search;

    /// Gives the best price, and the store that has it.
    process client(item: String) -> Option<(u32, usize)>;
    family stores;

    client.(item.clone(), token_for(s)) -> s.query: (String, u64) for s in stores;
    s.price_at(s, query).await? -> client.offers[s]: Option<u32> for s in stores;

    let client.offers = offers.into_iter().zip(0..);
    return client.offers.filter_map(|(price, store)| Some((price?, store))).min();
}

fn token_for(store: usize) -> u64 {
    0x5EC2_E700 ^ store as u64
}

async fn price_at(store: usize, (item, token): (String, u64)) -> Result<Option<u32>, String> {
    if token != token_for(store) {
        return Err("wrong token".to_owned());
    }
    // Every store takes this long, and so does the whole search.
    tokio::time::sleep(Duration::from_millis(100)).await;
    let price = u32::try_from((store * 37 + item.len() * 11) % 101).ok();
    Ok(price.filter(|&price| price >= 10))
}

type Outcome<T> = Result<T, Box<dyn Error>>;

const USAGE: &str = "usage: search [STORES] [ITEM]; with the feature `nats`, also \
                     search store URL, and search client URL [STORES] [ITEM]";

#[tokio::main]
async fn main() -> Outcome<()> {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    let best = match arguments.as_slice() {
        #[cfg(feature = "nats")]
        [role, url] if role == "store" => return store(url).await,
        #[cfg(feature = "nats")]
        [role, url, query @ ..] if role == "client" => client(url, parse(query)?).await?,
        query => in_process(parse(query)?).await?,
    };
    match best {
        Some((price, store)) => println!("store {store} is the cheapest, at {price}"),
        None => println!("no store has it"),
    }
    Ok(())
}

/// The number of stores, and the item.
fn parse(query: &[String]) -> Outcome<(usize, String)> {
    let count = query.first().map_or(Ok(20), |count| count.parse());
    let item = query.get(1).map_or("kettle", String::as_str);
    Ok((count.map_err(|_| USAGE)?, item.to_owned()))
}

async fn in_process((count, item): (usize, String)) -> Outcome<Option<(u32, usize)>> {
    let (client, stores) = search::local(count);
    let stores = stores.into_iter().map(search::run_stores);
    let (best, _) = tokio::try_join!(search::run_client(client, item), try_join_all(stores))?;
    Ok(best)
}

#[cfg(feature = "nats")]
async fn store(url: &str) -> Outcome<()> {
    let nats = chor::NatsOptions::new(url);
    let node = chor::Node::builder().nats_with(nats).start().await?;
    loop {
        let ctx = node.accept(&search::PROTOCOL, "stores").await?;
        tokio::spawn(async {
            if let Err(error) = search::run_stores(ctx).await {
                eprintln!("{error}");
            }
        });
    }
}

#[cfg(feature = "nats")]
async fn client(url: &str, (count, item): (usize, String)) -> Outcome<Option<(u32, usize)>> {
    let node = chor::Node::builder()
        .nats_with(chor::NatsOptions::new(url))
        .family_size("stores", count)
        .open_timeout(Duration::from_secs(3))
        .start()
        .await?;
    let ctx = node.open(&search::PROTOCOL, "client").await?;
    Ok(search::run_client(ctx, item).await?)
}

#[cfg(test)]
#[tokio::test(start_paused = true)]
async fn every_schedule_and_crash() {
    let scenario = async |sim: &chor::Sim| {
        let (client, stores) = search::simulated(sim, 3);
        let stores = stores.into_iter().map(search::run_stores);
        Ok(tokio::try_join!(
            search::run_client(client, "lamp".to_owned()),
            try_join_all(stores)
        )?
        .0)
    };
    assert_eq!(chor::Check::new().run(scenario).await, Some((17, 2)));
}
