//! Fallible members of a pool.

use std::time::Duration;

use chor::{Missing, Node};
use chor_testkit::nats::Server;

use crate::{on, soon, start};

chor::choreography! {
    mod direct;
    process client -> Vec<Result<u8, Missing>>;
    fallible family members;
    try m.7 -> client.all[m]: u8 for m in members;
    return client.all;
}

chor::choreography! {
    mod relayed;
    process client -> Vec<bool>, primary;
    fallible family members;
    try m.7 -> primary.all[m]: u8 for m in members;
    primary.all.iter().map(|it| it.as_ref().is_err_and(Missing::is_gone)).collect() -> client.gone: Vec<bool>;
    return client.gone;
}

async fn serve(url: &str) -> Node {
    let node = start(on(url)).await;
    let serving = node.clone();
    tokio::spawn(async move {
        loop {
            tokio::select! {
                Ok(ctx) = serving.accept(&direct::PROTOCOL, "members") => tokio::spawn(direct::run_members(ctx)),
                Ok(ctx) = serving.accept(&relayed::PROTOCOL, "members") => tokio::spawn(relayed::run_members(ctx)),
                Ok(ctx) = serving.accept(&relayed::PROTOCOL, "primary") => tokio::spawn(relayed::run_primary(ctx)),
                else => return,
            };
        }
    });
    node
}

#[tokio::test]
async fn those_that_are_missing_from_the_pool_are_gone_from_the_start() {
    let server = Server::start("");
    let (url, hour) = (server.url(), Duration::from_secs(3600));
    let (_first, second) = (serve(&url).await, serve(&url).await);
    let client = start(
        on(&url)
            .family_size("members", 3)
            .open_timeout(hour)
            .silence_timeout(hour),
    )
    .await;
    let gone = async || {
        let all = direct::run_client(client.open(&direct::PROTOCOL, "client").await.unwrap())
            .await
            .unwrap();
        let missing = all.into_iter().filter_map(Result::err);
        missing
            .inspect(|missing| assert!(missing.is_gone()))
            .map(|missing| missing.to_string())
            .collect::<Vec<_>>()
    };
    let missing = soon(async {
        loop {
            if let [only] = &gone().await[..] {
                return only.clone();
            }
        }
    });
    let missing = missing.await;
    assert!(
        missing.contains("`members[2]` could not join: no replica was left for it: 2 answered"),
        "{missing}"
    );

    // One that has not opened the run knows it too.
    let ctx = soon(client.open(&relayed::PROTOCOL, "client"))
        .await
        .unwrap();
    assert_eq!(
        soon(relayed::run_client(ctx)).await.unwrap(),
        [false, false, true]
    );

    soon(second.shutdown()).await;
    assert_eq!(soon(gone()).await.len(), 2);
}
