//! One process of a test, as a program. It prints what happens to it, a line at a time.
//!
//! ```text
//! chor-faults relay PROCESS STOP B C D      a, b, c or d of `relay`, which halts at step STOP
//! chor-faults send ADDRESS NUMBER           the sender of `last_words`
//! chor-faults receive SIZE END FLOODS WAY…  the receiver of `last_answer`; see `receiver`
//! chor-faults idle PROCESS ADDRESS          the client or the server of `idle`, until it fails
//! chor-faults replica URL                   a server of `held` on NATS
//! chor-faults member ADDRESS                a replica of `quorum`, there or on NATS at that URL
//! chor-faults load ADDRESS…                 its client, until a request fails
//! ```

mod buffered;
mod load;
mod receiver;

use std::time::Duration;

use chor::{Error, Node};
use chor_faults::{idle, last_words, relay};

async fn run_relay(process: &str, stop: u32, addresses: [&str; 3]) -> Result<(), Error> {
    let mut builder = Node::builder();
    for (name, address) in ["b", "c", "d"].into_iter().zip(addresses) {
        builder = if name == process {
            builder.listen(address)
        } else {
            builder.peer(name, address)
        };
    }
    let (node, protocol) = (builder.start().await?, &relay::PROTOCOL);
    match process {
        "a" => relay::run_a(node.open(protocol, process).await?, stop).await,
        "b" => relay::run_b(node.accept(protocol, process).await?, stop).await,
        "c" => relay::run_c(node.accept(protocol, process).await?, stop).await,
        _ => relay::run_d(node.accept(protocol, process).await?, stop).await,
    }
}

async fn send(address: &str, number: u32) -> Result<(), Error> {
    let node = Node::builder().peer("receiver", address).start().await?;
    let mut ctx = node.open(&last_words::PROTOCOL, "sender").await?;
    last_words::run_sender(&mut ctx, number).await?;
    // Nothing is dropped or closed first.
    std::process::exit(0)
}

async fn run_idle(process: &str, address: &str) -> Result<(), Error> {
    let builder = Node::builder()
        .allow_plaintext()
        .silence_timeout(Duration::from_secs(2));
    if process == "client" {
        let node = builder.peer("server", address).start().await?;
        idle::run_client(node.open(&idle::PROTOCOL, process).await?).await
    } else {
        let node = builder.listen(address).start().await?;
        idle::run_server(node.accept(&idle::PROTOCOL, process).await?).await
    }
}

#[cfg(feature = "nats")]
async fn run_replica(url: &str) -> Result<(), Error> {
    use chor_faults::held;
    let node = Node::builder()
        .nats(async_nats::connect(url.to_owned()))
        .start()
        .await?;
    loop {
        held::run_server(node.accept(&held::PROTOCOL, "server").await?).await?;
    }
}

#[tokio::main(flavor = "current_thread")]
async fn main() {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    let result = match arguments.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        ["relay", process, stop, b, c, d] => {
            run_relay(process, stop.parse().unwrap(), [b, c, d]).await
        }
        ["send", address, number] => send(address, number.parse().unwrap()).await,
        ["receive", size, end, floods, ref way @ ..] => {
            return receiver::run(size.parse().unwrap(), end, floods.parse().unwrap(), way).await;
        }
        ["member", address] => load::replica(address).await,
        ["load", ref addresses @ ..] => load::client(addresses).await,
        ["idle", process, address] => run_idle(process, address).await,
        #[cfg(feature = "nats")]
        ["replica", url] => run_replica(url).await,
        _ => panic!("unknown arguments"),
    };
    match result {
        Ok(()) => println!("done"),
        Err(error) => println!("{} {:?}: {error}", error.origin(), error.kind()),
    }
    std::process::exit(0);
}
