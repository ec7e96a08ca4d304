//! Servers that restart, leave or freeze.

use std::time::Duration;

use async_nats::ConnectOptions;
use chor::ErrorKind::{Disconnected, Unreachable};
use chor::{Node, NodeBuilder};
use chor_testkit::nats::Server;
use futures_util::future::join_all;
use tokio::join;
use tokio::time::sleep;

use crate::proxy::Proxy;
use crate::streams::{complete, connect, flow};
use crate::{SHORT, ask, assert_error, echo, gather, meet, on, replica, soon, start};

const PATIENCE: Duration = Duration::from_secs(6);

/// A node that starts on the first of `servers`.
fn released(servers: &[&Server]) -> NodeBuilder {
    let urls: Vec<_> = servers.iter().map(|server| server.url()).collect();
    let options = ConnectOptions::new()
        .retain_servers_order()
        .connection_timeout(SHORT);
    Node::builder().nats(options.connect(urls))
}

#[tokio::test(flavor = "multi_thread")]
async fn idle_and_busy_runs_outlive_a_restart() {
    let mut server = Server::start("");
    let url = server.url();
    let node = || on(&url);
    let _pool = join_all((0..3).map(|number| replica(node(), number))).await;
    let (source, sink) = join!(start(node().family_size("members", 3)), start(node()));
    let idle = source.open(&echo::PROTOCOL, "client").await.unwrap();
    let (down, is_down) = tokio::sync::oneshot::channel();
    let busy = flow(connect(&source, &sink).await, 5000, || {
        server.kill();
        assert!(down.send(server).is_ok());
    });
    let restart = async {
        let mut server = is_down.await.unwrap();
        sleep(Duration::from_secs(3)).await;
        server.restart();
        server
    };
    let (outcomes, _server) = join!(busy, restart);
    outcomes.into_iter().for_each(Result::unwrap);
    let (reply, _) = soon(echo::run_client(idle, "hi".to_owned())).await.unwrap();
    assert_eq!(reply, "hi");
    assert_eq!(gather(&source).await.unwrap(), [0, 1, 2]);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_peer_may_come_back_long_after_this_node() {
    let server = Server::start("");
    let (near, far) = join!(Proxy::to(server.url()), Proxy::to(server.url()));
    let node = |proxy: &Proxy| start(on(&proxy.url).silence_timeout(PATIENCE));
    let (source, sink) = join!(node(&near), node(&far));
    let contexts = connect(&source, &sink).await;
    let outage = async {
        sleep(SHORT / 2).await;
        near.set_open(true);
        // Well over the quarter that it would have with no outage here.
        sleep(PATIENCE / 2).await;
        far.set_open(true);
    };
    near.set_open(false);
    far.set_open(false);
    join!(complete(contexts, 100), outage);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_peer_may_be_away_for_a_moment() {
    let server = Server::start("");
    let proxy = Proxy::to(server.url()).await;
    let (source, sink) = join!(start(on(&server.url())), start(on(&proxy.url)));
    let contexts = connect(&source, &sink).await;
    proxy.set_open(false);
    sleep(SHORT / 2).await;
    join!(complete(contexts, 100), async {
        sleep(SHORT).await;
        proxy.set_open(true);
    });
}

#[tokio::test(flavor = "multi_thread")]
async fn an_invitation_does_not_wait_for_a_replica_that_is_away() {
    let server = Server::start("");
    let proxy = Proxy::to(server.url()).await;
    let _doomed = replica(on(&proxy.url), 0).await;
    let _survivor = replica(on(&server.url()), 1).await;
    // It gives up before the time that a run would wait.
    let client = start(on(&server.url()).open_timeout(4 * SHORT)).await;
    meet(&client, [0, 1]).await;
    drop(proxy);
    sleep(SHORT / 2).await;
    for _ in 0..4 {
        assert_eq!(ask(&client, "").await.unwrap(), 1);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_busy_run_outlives_a_lame_duck() {
    let [first, second] = Server::cluster();
    let (source, sink) = join!(start(on(&second.url())), start(on(&first.url())));
    let (mut source, mut sink) = connect(&source, &sink).await;
    first.signal("USR2");
    // It stops once it has shed its clients, which is up to a second after it stops listening.
    let began = std::time::Instant::now();
    while began.elapsed() < 4 * SHORT {
        let (started, _) = tokio::sync::oneshot::channel();
        let run = async {
            tokio::try_join!(
                crate::streams::stream::run_source(&mut source, 500),
                crate::streams::stream::run_sink(&mut sink, started)
            )
        };
        soon(run).await.unwrap();
    }
    assert!(std::net::TcpStream::connect(first.url()).is_err());
}

/// `node` makes one that starts on the first server.
async fn a_run_outlives_a_frozen_server(node: impl Fn(&[&Server]) -> NodeBuilder, count: u32) {
    let [frozen, other] = Server::cluster();
    let source = start(node(&[&frozen, &other]).silence_timeout(PATIENCE)).await;
    let sink = start(on(&other.url()).silence_timeout(PATIENCE)).await;
    let contexts = connect(&source, &sink).await;
    frozen.signal("STOP");
    complete(contexts, count).await;
    complete(connect(&source, &sink).await, 10).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_node_leaves_a_frozen_server() {
    a_run_outlives_a_frozen_server(|servers| on(&servers[0].url()), 2000).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn so_does_a_client_of_the_users_making() {
    a_run_outlives_a_frozen_server(released, 100).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn an_idle_replica_leaves_a_frozen_server() {
    let [frozen, other] = Server::cluster();
    let hasty = |node: NodeBuilder| node.silence_timeout(4 * SHORT);
    let _first = replica(hasty(on(&frozen.url())), 0).await;
    let _second = replica(hasty(released(&[&frozen, &other])), 1).await;
    let client = start(on(&other.url()).family_size("members", 2)).await;
    // Answers show that the cluster has formed, and the first replica knows of the other server.
    meet(&client, [0, 1]).await;
    frozen.signal("STOP");
    assert_eq!(gather(&client).await.unwrap(), [0, 1]);
}

#[tokio::test(flavor = "multi_thread")]
async fn errors_name_a_frozen_server_that_has_no_stand_in() {
    let server = Server::start("");
    let url = server.url();
    let _replica = replica(on(&url), 0).await;
    let lost = format!("this node lost the NATS server at {url}");
    let mut clients = Vec::new();
    for node in [on(&url), released(&[&server])] {
        let client = start(node.silence_timeout(4 * SHORT).open_timeout(3 * SHORT)).await;
        let ctx = client.open(&echo::PROTOCOL, "client").await.unwrap();
        clients.push((client, ctx));
    }
    server.signal("STOP");
    join_all(clients.into_iter().map(async |(client, ctx)| {
        // This one has a connection, and waits for an answer to its invitation.
        let (opened, ran) = join!(ask(&client, ""), soon(echo::run_client(ctx, String::new())));
        assert_error(opened, "server", Unreachable, &lost);
        assert_error(ran, "server", Disconnected, &lost);
        assert_error(ask(&client, "").await, "server", Unreachable, &lost);
    }))
    .await;
}
