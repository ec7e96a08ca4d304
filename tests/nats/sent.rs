//! A sender returns `Ok` only on word from its receiver, whatever the server says of that.

use std::time::Duration;

use async_nats::ConnectOptions;
use chor::ErrorKind::Disconnected;
use chor::{Ctx, Node, NodeBuilder};
use chor_testkit::nats::Server;
use futures_util::StreamExt;
use tokio::try_join;

use crate::proxy::Proxy;
use crate::{assert_error, on, soon, start};

chor::choreography! {
    mod post;
    process sender(n: u32), receiver -> u32;
    sender.n -> receiver.n;
    return receiver.n;
}

/// Runs once, so that only messages are at stake in the next run. No wait can end by silence.
async fn connect(nodes: [NodeBuilder; 2]) -> (Ctx, Ctx) {
    let [sender, receiver] = nodes.map(|node| start(node.silence_timeout(Duration::MAX)));
    let (sender, receiver) = (sender.await, receiver.await);
    let (mut sender, mut receiver) = try_join!(
        sender.open(&post::PROTOCOL, "sender"),
        receiver.accept(&post::PROTOCOL, "receiver")
    )
    .unwrap();
    let run = async {
        try_join!(
            post::run_sender(&mut sender, 7),
            post::run_receiver(&mut receiver)
        )
    };
    assert_eq!(soon(run).await.unwrap(), ((), 7));
    (sender, receiver)
}

#[tokio::test(flavor = "multi_thread")]
async fn that_nobody_listens_proves_nothing() {
    let server = Server::start("");
    let proxy = Proxy::to(server.url()).await;
    let (sender, _receiver) = connect([on(&server.url()), on(&proxy.url)]).await;
    // The server takes a moment to miss the receiver's client.
    let observer = async_nats::connect(server.url()).await.unwrap();
    let subject = proxy.subscription().replace('*', "x");
    drop(proxy);
    let probe = || async_nats::Request::new().timeout(Some(Duration::from_millis(50)));
    let missed = async {
        while !(observer.send_request(subject.clone(), probe()).await)
            .is_err_and(|error| error.kind() == async_nats::RequestErrorKind::NoResponders)
        {
        }
    };
    soon(missed).await;
    let sent = soon(post::run_sender(sender, 1)).await;
    assert_error(sent, "receiver", Disconnected, "no longer connected");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_receiver_returns_once_the_server_has_its_receipt() {
    let server = Server::start("");
    let proxy = Proxy::to(server.url()).await;
    let (mut sender, mut receiver) = connect([on(&server.url()), on(&proxy.url)]).await;
    let observer = async_nats::connect(server.url()).await.unwrap();
    let mut seen = observer.subscribe(">").await.unwrap();
    // The first echo is lost.
    let mut echoes = 0;
    proxy.copies(move |payload| {
        echoes += usize::from(payload[0] == 6);
        usize::from(payload[0] != 6 || echoes > 1)
    });
    observer.publish("ready", "".into()).await.unwrap();
    while soon(seen.next()).await.unwrap().subject.as_str() != "ready" {}
    let receive = async {
        let got = post::run_receiver(&mut receiver).await;
        drop(proxy);
        got
    };
    let run = async { try_join!(post::run_sender(&mut sender, 1), receive) };
    assert_eq!(soon(run).await.unwrap(), ((), 1));
    while soon(seen.next()).await.unwrap().payload.first() != Some(&6) {}
}

#[tokio::test(flavor = "multi_thread")]
async fn a_receiver_does_not_exit_on_an_echo_while_its_receipt_is_lost() {
    let server = Server::start("");
    let proxy = Proxy::to(server.url()).await;
    let (mut sender, mut receiver) = connect([on(&server.url()), on(&proxy.url)]).await;
    // The receipt goes down with the client's connection, and an echo gets through on the next.
    let (report, mut kinds) = tokio::sync::mpsc::unbounded_channel();
    proxy.copies(move |payload| report.send(payload[0]).map_or(0, |()| 0));
    let receive = async {
        let outage = async {
            while kinds.recv().await != Some(6) {}
            proxy.set_open(false);
            tokio::time::sleep(crate::SHORT).await;
            // Only an echo passes at first.
            let mut has_echoed = false;
            proxy.copies(move |payload| {
                has_echoed |= payload[0] == 6;
                usize::from(has_echoed)
            });
            proxy.set_open(true);
        };
        let (got, ()) = tokio::join!(post::run_receiver(&mut receiver), outage);
        drop(proxy);
        got
    };
    let run = async { try_join!(post::run_sender(&mut sender, 1), receive) };
    assert_eq!(soon(run).await.unwrap(), ((), 1));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_client_that_does_not_hear_itself_still_returns() {
    let server = Server::start("");
    let deaf = || Node::builder().nats(ConnectOptions::new().no_echo().connect(server.url()));
    connect([deaf(), deaf()]).await;
}
