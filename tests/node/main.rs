//! A node as a service, over TCP on loopback.

#[cfg(feature = "tls")]
#[path = "../support/authority.rs"]
mod authority;
mod capacity;
mod deadlines;
mod decoded;
mod deploys;
mod eager;
mod fallible;
mod limits;
mod opener;
mod pools;
mod privacy;
mod proxy;
mod runtimes;
mod sent;
mod service;
mod starting;

use std::time::Duration;

use chor::{Error, Node, NodeBuilder};

chor::choreography! {
    mod echo;
    process client(text: String) -> String, server;
    client.text -> server.text;
    server.text -> client.text;
    return client.text;
}

// `left` and `right` talk to each other.
chor::choreography! {
    mod triangle;
    process client(n: u32) -> u32, left, right;
    client.n -> left.n;
    left.(n + 1) -> right.n: u32;
    right.n -> client.n;
    return client.n;
}

const SHORT: Duration = Duration::from_millis(300);

async fn soon<T>(future: impl Future<Output = T>) -> T {
    tokio::time::timeout(Duration::from_secs(60), future)
        .await
        .expect("it hangs")
}

async fn listening(builder: NodeBuilder) -> (Node, String) {
    let node = builder.listen("127.0.0.1:0").start().await.unwrap();
    let address = node.local_addr().unwrap().to_string();
    (node, address)
}

/// Serves `echo` until the node is shut down.
fn serve(node: &Node) {
    let node = node.clone();
    tokio::spawn(async move {
        while let Ok(ctx) = node.accept(&echo::PROTOCOL, "server").await {
            tokio::spawn(echo::run_server(ctx));
        }
    });
}

/// Serves one process of `triangle` likewise.
fn serve_corner(node: &Node, process: &'static str) {
    let node = node.clone();
    tokio::spawn(async move {
        while let Ok(ctx) = node.accept(&triangle::PROTOCOL, process).await {
            match process {
                "left" => tokio::spawn(triangle::run_left(ctx)),
                _ => tokio::spawn(triangle::run_right(ctx)),
            };
        }
    });
}

async fn ask_triangle(client: &Node) -> Result<u32, Error> {
    soon(async { triangle::run_client(client.open(&triangle::PROTOCOL, "client").await?, 1).await })
        .await
}

/// The contexts of `client` and `server` in a run that `opener` opens.
async fn connect(
    opener: chor::Opener,
    server: &Node,
    protocol: &'static chor::Protocol,
) -> (chor::Ctx, chor::Ctx) {
    soon(async { tokio::try_join!(opener.open(), server.accept(protocol, "server")) })
        .await
        .unwrap()
}

async fn client(builder: NodeBuilder, server: &str) -> Node {
    builder.peer("server", server).start().await.unwrap()
}

async fn ask(client: &Node, text: &str) -> Result<String, Error> {
    soon(async {
        echo::run_client(
            client.open(&echo::PROTOCOL, "client").await?,
            text.to_owned(),
        )
        .await
    })
    .await
}

#[track_caller]
fn assert_error<T: std::fmt::Debug>(
    result: Result<T, Error>,
    origin: &str,
    kind: chor::ErrorKind,
    words: &str,
) {
    let error = result.unwrap_err();
    assert!(
        error.origin() == origin && error.kind() == kind && error.to_string().contains(words),
        "{error:?}"
    );
}
