//! Replacing a node while it has runs.

use std::time::Duration;

use chor::ErrorKind::Disconnected;
use chor::Node;
use chor_testkit::ports::reserve;
use futures_util::FutureExt;
use tokio::time::sleep;
use tokio::{join, try_join};

use crate::{
    SHORT, ask, ask_triangle, assert_error, client, connect, echo, listening, serve, serve_corner,
    soon, triangle,
};

fn shut_down(node: &Node) -> tokio::task::JoinHandle<()> {
    let node = node.clone();
    tokio::spawn(async move { node.shutdown().await })
}

#[tokio::test]
async fn a_successor_takes_new_runs_while_a_long_one_goes_on() {
    let address = reserve();
    let old = Node::builder().listen(&address).start().await.unwrap();
    let client = client(
        Node::builder().open_timeout(Duration::from_secs(3600)),
        &address,
    )
    .await;
    let (ours, theirs) = connect(
        client.opener(&echo::PROTOCOL, "client"),
        &old,
        &echo::PROTOCOL,
    )
    .await;
    let draining = shut_down(&old);
    serve(&Node::builder().listen(&address).start().await.unwrap());
    assert_eq!(ask(&client, "new").await.unwrap(), "new");
    assert!(!draining.is_finished());
    let long = try_join!(
        echo::run_client(ours, "old".to_owned()),
        echo::run_server(theirs)
    );
    assert_eq!(long.unwrap().0, "old");
    soon(draining).await.unwrap();
}

#[tokio::test]
async fn links_go_to_the_successor_too() {
    let address = reserve();
    let old = Node::builder().listen(&address).start().await.unwrap();
    let (left, left_address) = listening(Node::builder().peer("right", &address)).await;
    serve_corner(&left, "left");
    let client = Node::builder()
        .peer("left", left_address)
        .peer("right", &address)
        .start()
        .await
        .unwrap();
    let (ours, theirs) = try_join!(
        client.open(&triangle::PROTOCOL, "client"),
        old.accept(&triangle::PROTOCOL, "right")
    )
    .unwrap();
    shut_down(&old);
    serve_corner(
        &Node::builder().listen(&address).start().await.unwrap(),
        "right",
    );
    assert_eq!(ask_triangle(&client).await.unwrap(), 2);
    assert_eq!(
        try_join!(triangle::run_client(ours, 5), triangle::run_right(theirs))
            .unwrap()
            .0,
        6
    );
}

#[tokio::test]
async fn a_run_that_is_slow_to_start_moves_to_the_successor() {
    // Nodes are invited in the order of their random ids, and this needs `right` to be the first.
    loop {
        let address = reserve();
        let old = Node::builder().listen(&address).start().await.unwrap();
        let (left, left_address) = listening(Node::builder().peer("right", &address)).await;
        let client = Node::builder()
            .peer("left", left_address)
            .peer("right", &address)
            .start()
            .await
            .unwrap();
        let asking = tokio::spawn(async move { ask_triangle(&client).await });
        let Ok(accepted) =
            tokio::time::timeout(SHORT, old.accept(&triangle::PROTOCOL, "right")).await
        else {
            asking.abort();
            continue;
        };
        let withdrawn = tokio::spawn(triangle::run_right(accepted.unwrap()));
        tokio::spawn(async move { old.shutdown_timeout(Duration::MAX).await });
        serve_corner(
            &Node::builder().listen(&address).start().await.unwrap(),
            "right",
        );
        serve_corner(&left, "left");
        assert_eq!(asking.await.unwrap().unwrap(), 2);
        return assert_error(
            withdrawn.await.unwrap(),
            "right",
            chor::ErrorKind::Cancelled,
            "shut down",
        );
    }
}

#[tokio::test]
async fn with_no_time_limit_a_node_waits_for_a_run_that_is_slow_to_start() {
    let (right, address) = listening(Node::builder()).await;
    let (left, left_address) = listening(Node::builder().peer("right", &address)).await;
    let client = Node::builder()
        .peer("left", left_address)
        .peer("right", &address)
        .start()
        .await
        .unwrap();
    // Whichever is asked first is dropped long before the other is.
    let once = async |node: Node, process| {
        sleep(SHORT).await;
        let is_first = node.accept(&triangle::PROTOCOL, process).now_or_never();
        match is_first {
            Some(ctx) => ctx,
            None => {
                sleep(SHORT * 5)
                    .then(|()| node.accept(&triangle::PROTOCOL, process))
                    .await
            }
        }
    };
    let left = async { triangle::run_left(once(left, "left").await?).await };
    let right = async { triangle::run_right(once(right, "right").await?).await };
    assert_eq!(try_join!(ask_triangle(&client), left, right).unwrap().0, 2);
}

#[tokio::test]
async fn a_time_limit_fails_the_runs_that_are_left() {
    chor::choreography! {
        mod blocks;
        process client, server;
        try server { client.() -> server._: (); } catch {}
    }
    let (server, address) = listening(Node::builder()).await;
    let client = client(Node::builder(), &address).await;
    let plain = connect(
        client.opener(&echo::PROTOCOL, "client"),
        &server,
        &echo::PROTOCOL,
    )
    .await;
    let with_blocks = connect(
        client.opener(&blocks::PROTOCOL, "client"),
        &server,
        &blocks::PROTOCOL,
    )
    .await;
    let finishing = connect(
        client.opener(&echo::PROTOCOL, "client"),
        &server,
        &echo::PROTOCOL,
    )
    .await;
    let finish = async {
        sleep(SHORT / 3).await;
        try_join!(
            echo::run_client(finishing.0, String::new()),
            echo::run_server(finishing.1)
        )
        .unwrap();
    };
    let (left, waiting, ()) = soon(async {
        join!(
            server.shutdown_timeout(SHORT * 3),
            blocks::run_server(with_blocks.1),
            finish
        )
    })
    .await;
    assert_eq!(left, 2);
    let words = "its node has shut down before the end of the run";
    assert_error(waiting, "server", Disconnected, words);
    assert_error(
        blocks::run_client(with_blocks.0).await,
        "server",
        Disconnected,
        words,
    );
    assert_error(
        echo::run_client(plain.0, String::new()).await,
        "server",
        Disconnected,
        words,
    );
    assert_error(
        echo::run_server(plain.1).await,
        "server",
        Disconnected,
        words,
    );

    assert_eq!(soon(client.shutdown_timeout(Duration::MAX)).await, 0);
    assert_eq!(soon(client.shutdown_timeout(Duration::MAX)).await, 0);
}
