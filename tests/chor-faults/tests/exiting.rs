//! Receivers that are gone right after their last message, as OS processes. No sender may fail for that.

#[cfg(feature = "tls")]
#[path = "../../support/authority.rs"]
mod authority;

use std::process::Command;
use std::time::Duration;

use chor::{Node, NodeBuilder};
use chor_faults::{flood, last_answer};
use tokio::sync::oneshot;

/// How often each case is tried. `CHOR_EXITS` sets it.
fn rounds() -> usize {
    std::env::var("CHOR_EXITS").map_or(2, |rounds| rounds.parse().unwrap())
}

/// The receiver reaches `node` by the arguments in `way`.
async fn no_sender_fails(node: Node, way: &[&str]) {
    let flooder = node.clone();
    tokio::spawn(async move {
        while let Ok(ctx) = flooder.accept(&flood::PROTOCOL, "sender").await {
            tokio::spawn(flood::run_sender(ctx));
        }
    });
    let cases = [
        ("exit", 0),
        ("return", 0),
        ("shutdown", 0),
        ("exit", 4),
        ("return", 4),
        ("eager", 0),
        ("eager", 4),
    ];
    for (end, floods) in cases.repeat(rounds()) {
        // In a batch, by itself, and over the window.
        for size in [1, 100_000, 1_500_000] {
            for is_late in [false, true] {
                let case = [size.to_string(), end.to_owned(), floods.to_string()];
                let mut receiver = Command::new(env!("CARGO_BIN_EXE_chor-faults"));
                receiver.arg("receive").args(&case).args(way);
                let (is_gone, gone) = oneshot::channel::<()>();
                let receiver =
                    tokio::task::spawn_blocking(move || (receiver.status(), drop(is_gone)).0);
                // A late sender asks for no flush while there is anyone to answer.
                let after = Box::pin(async move {
                    if is_late {
                        let _ = gone.await;
                    }
                });
                let sender = async {
                    let ctx = node.accept(&last_answer::PROTOCOL, "sender").await?;
                    last_answer::run_sender(ctx, after).await
                };
                let sent = tokio::time::timeout(Duration::from_secs(60), sender).await;
                assert!(matches!(sent, Ok(Ok(()))), "{case:?}, {is_late}: {sent:?}");
                assert!(receiver.await.unwrap().unwrap().success(), "{case:?}");
            }
        }
    }
}

async fn listening(builder: NodeBuilder) -> (Node, String) {
    let node = builder.listen("127.0.0.1:0").start().await.unwrap();
    let address = node.local_addr().unwrap().to_string();
    (node, address)
}

#[tokio::test(flavor = "multi_thread")]
async fn over_tcp() {
    let (node, address) = listening(Node::builder()).await;
    no_sender_fails(node, &["tcp", &address]).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn over_a_transport_with_buffers_of_its_own() {
    let (node, address) = listening(Node::builder()).await;
    no_sender_fails(node, &["buffered", &address]).await;
}

#[cfg(feature = "tls")]
#[tokio::test(flavor = "multi_thread")]
async fn over_tls() {
    let authority = authority::Authority::new();
    let (node, address) = listening(Node::builder().tls(authority.tls(&["sender"]))).await;
    let (certificate, key) = authority.issue(&authority::naming(&["receiver"]));
    no_sender_fails(
        node,
        &["tls", &address, &authority.0.pem(), &certificate, &key],
    )
    .await;
}

#[cfg(feature = "nats")]
#[tokio::test(flavor = "multi_thread")]
async fn over_nats() {
    let server = chor_testkit::nats::Server::start("");
    let builder = Node::builder().nats(async_nats::connect(server.url()));
    no_sender_fails(builder.start().await.unwrap(), &["nats", &server.url()]).await;
}
