//! A receiver that takes its last message and is gone at once.

use chor::{Node, NodeBuilder};
use chor_faults::{flood, last_answer};

use crate::buffered::Buffered;

fn builder(way: &[&str]) -> NodeBuilder {
    let builder = Node::builder();
    match *way {
        ["tcp", address] => builder.peer("sender", address),
        ["buffered", address] => builder.peer("sender", address).transport(Buffered),
        #[cfg(feature = "tls")]
        ["tls", address, authority, certificate, key] => builder
            .peer("sender", address)
            .tls(chor::Tls::from_pem(authority, certificate, key).unwrap()),
        #[cfg(feature = "nats")]
        ["nats", url] => builder.nats(async_nats::connect(url.to_owned())),
        _ => panic!("unknown way"),
    }
}

/// Asks for `size` bytes while `floods` other runs go on, and then does what `end` says: `exit`, `return`
/// from `main`, or `shutdown`. `eager` is `exit` after such an open.
pub async fn run(size: usize, end: &str, floods: usize, way: &[&str]) {
    let node = builder(way).start().await.unwrap();
    for _ in 0..floods {
        let ctx = node.open(&flood::PROTOCOL, "receiver").await.unwrap();
        tokio::spawn(flood::run_receiver(ctx));
    }
    let opener = node.opener(&last_answer::PROTOCOL, "receiver");
    let opener = if end == "eager" {
        opener.eager()
    } else {
        opener
    };
    let mut ctx = opener.open().await.unwrap();
    let got = last_answer::run_receiver(&mut ctx, size).await;
    assert_eq!(got.unwrap(), size);
    match end {
        "exit" | "eager" => std::process::exit(0),
        "shutdown" if floods == 0 => {
            drop(ctx);
            node.shutdown().await;
        }
        _ => {}
    }
}
