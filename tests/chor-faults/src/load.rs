//! The two sides of `quorum`. All timeouts are an hour, so a request that waits for one never ends.

use std::time::Duration;

use chor::{Ctx, Error, Node, NodeBuilder};
use chor_faults::quorum::{PROTOCOL, run_client, run_replicas};

const HOUR: Duration = Duration::from_secs(3600);

/// `way` is nothing for TCP, or the URL of a NATS server.
fn builder(way: Option<&str>) -> NodeBuilder {
    let builder = Node::builder()
        .open_timeout(HOUR)
        .handshake_timeout(HOUR)
        .silence_timeout(HOUR);
    match way {
        #[cfg(feature = "nats")]
        Some(url) => builder
            .nats(async_nats::connect(url.to_owned()))
            .family_size("replicas", 5),
        _ => builder.allow_plaintext(),
    }
}

fn nats(address: &str) -> Option<&str> {
    address.starts_with("nats:").then_some(address)
}

pub async fn replica(address: &str) -> Result<(), Error> {
    let node = match nats(address) {
        None => builder(None).listen(address),
        url => builder(url),
    };
    let node = node.start().await?;
    println!("up");
    loop {
        let mut ctx = node.accept(&PROTOCOL, "replicas").await?;
        tokio::spawn(async move { while run_replicas(&mut ctx).await.is_ok() {} });
    }
}

/// Says `served` after each 120 requests. Half are on one context that it has had from the
/// start, and the others on one each, three at a time.
pub async fn client(addresses: &[&str]) -> Result<(), Error> {
    let node = match nats(addresses[0]) {
        None => builder(None).family("replicas", addresses),
        url => builder(url),
    };
    let node = node.start().await?;
    let request = async |ctx: &mut Ctx, number: usize| {
        assert!(
            run_client(ctx, number.to_string().repeat(20_000)).await?,
            "there was no quorum"
        );
        Ok::<_, Error>(())
    };
    let fresh = async || {
        for number in 0..20 {
            request(&mut node.open(&PROTOCOL, "client").await?, number).await?;
        }
        Ok(())
    };
    let mut kept = node.open(&PROTOCOL, "client").await?;
    loop {
        let again = async {
            for number in 0..60 {
                request(&mut kept, number).await?;
            }
            Ok::<_, Error>(())
        };
        tokio::try_join!(again, fresh(), fresh(), fresh())?;
        println!("served");
    }
}
