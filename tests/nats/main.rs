//! Nodes on real NATS servers.

mod connecting;
mod example;
mod fallible;
mod faults;
mod format;
mod outages;
mod permissions;
mod pools;
mod proxy;
mod sent;
mod settings;
mod streams;
mod versions;

use std::fmt::Debug;
use std::time::Duration;

use chor::{Error, ErrorKind, NatsOptions, Node, NodeBuilder};
use tokio::task::{JoinHandle, JoinSet};

chor::choreography! {
    mod echo;
    process client(text: String) -> (String, usize), server(replica: usize);
    client.text -> server.text: String;
    server.(text, replica) -> client.reply: (String, usize);
    return client.reply;
}

// The members talk to each other, and each reports the replica before it.
chor::choreography! {
    mod ring;
    process client -> Vec<usize>;
    family members(replica: usize);
    let members.before: usize = replica;
    i.replica -> j.before for i in members for j in members if j == (i + 1) % members.len();
    m.before -> client.all[m]: usize for m in members;
    return client.all;
}

const SHORT: Duration = Duration::from_millis(500);

async fn soon<T>(future: impl Future<Output = T>) -> T {
    tokio::time::timeout(Duration::from_secs(60), future)
        .await
        .expect("it hangs")
}

fn on(url: &str) -> NodeBuilder {
    Node::builder().nats_with(NatsOptions::new(url))
}

async fn start(builder: NodeBuilder) -> Node {
    builder.start().await.unwrap()
}

/// The outcome of each run that a replica accepted, once it is shut down.
type Served = JoinHandle<Vec<Result<(), Error>>>;

/// Plays `echo::server` and `ring::members`, and spawns each run.
fn serve(node: &Node, replica: usize) -> Served {
    let node = node.clone();
    tokio::spawn(async move {
        let mut runs = JoinSet::new();
        loop {
            tokio::select! {
                Ok(ctx) = node.accept(&echo::PROTOCOL, "server") => runs.spawn(echo::run_server(ctx, replica)),
                Ok(ctx) = node.accept(&ring::PROTOCOL, "members") => runs.spawn(ring::run_members(ctx, replica)),
                else => return runs.join_all().await,
            };
        }
    })
}

async fn replica(builder: NodeBuilder, number: usize) -> (Node, Served) {
    let node = start(builder).await;
    let served = serve(&node, number);
    (node, served)
}

/// Runs `echo`, and gives the replica that answered.
async fn ask(client: &Node, text: &str) -> Result<usize, Error> {
    let ctx = soon(client.open(&echo::PROTOCOL, "client")).await?;
    let (reply, replica) = soon(echo::run_client(ctx, text.to_owned())).await?;
    assert!(reply == text);
    Ok(replica)
}

/// Runs `ring`, and gives its replicas in order of their numbers.
async fn gather(client: &Node) -> Result<Vec<usize>, Error> {
    let ctx = soon(client.open(&ring::PROTOCOL, "client")).await?;
    let mut all = soon(ring::run_client(ctx)).await?;
    all.sort_unstable();
    Ok(all)
}

/// Asks until each of `replicas` has answered.
async fn meet(client: &Node, replicas: impl IntoIterator<Item = usize>) {
    let mut missing: Vec<_> = replicas.into_iter().collect();
    soon(async {
        while !missing.is_empty() {
            let answered = ask(client, "").await.unwrap();
            missing.retain(|replica| *replica != answered);
        }
    })
    .await;
}

#[track_caller]
fn assert_error<T: Debug>(result: Result<T, Error>, origin: &str, kind: ErrorKind, words: &str) {
    let error = result.unwrap_err();
    assert!(
        error.origin() == origin && error.kind() == kind && error.to_string().contains(words),
        "{error:?}"
    );
}

/// The first block of this language in the manual's page.
fn manual(language: &str) -> &'static str {
    let page = include_str!("../../docs/nats.md");
    let (_, rest) = page.split_once(&format!("```{language}\n")).unwrap();
    rest.split_once("```").unwrap().0
}
