//! The settings of one run, and what its contexts know.

use std::time::Duration;

use chor::ErrorKind::{Mismatch, Setup};
use chor::Node;
use tokio::time::sleep;
use tokio::{join, try_join};

use crate::{SHORT, assert_error, client, connect, echo, listening, serve, soon, triangle};

#[tokio::test]
async fn addresses_of_a_run_count_for_it_alone_and_share_a_connection() {
    let ((own, own_address), (other, address)) = join!(
        listening(Node::builder()),
        listening(Node::builder().max_connections(1))
    );
    let node = client(Node::builder(), &own_address).await;
    let opener = || node.opener(&echo::PROTOCOL, "client");
    let first = connect(opener().peer("server", &address), &other, &echo::PROTOCOL).await;
    let second = connect(opener().peer("server", &address), &other, &echo::PROTOCOL).await;
    let third = connect(opener(), &own, &echo::PROTOCOL).await;
    let seen = |ctx: &chor::Ctx, process| ctx.peer(process).unwrap().address().unwrap().to_string();
    assert_eq!(
        [seen(&first.0, "server"), seen(&third.0, "server")],
        [&*address, &*own_address]
    );
    assert_eq!(seen(&first.1, "client"), seen(&second.1, "client"));
    assert!(first.0.run_id() == first.1.run_id() && first.0.run_id() != second.0.run_id());
}

#[tokio::test]
async fn a_family_has_the_size_that_its_run_gives_it() {
    chor::choreography! {
        process client -> Vec<usize>;
        family server;
        s.server.len() -> client.sizes[s]: usize for s in server;
        return client.sizes;
    }
    let ((server, address), node) = (
        listening(Node::builder()).await,
        Node::builder().start().await.unwrap(),
    );
    tokio::spawn(async move {
        while let Ok(ctx) = server.accept(&PROTOCOL, "server").await {
            tokio::spawn(run_server(ctx));
        }
    });
    for size in [3, 0, 1] {
        let opener = node
            .opener(&PROTOCOL, "client")
            .family("server", vec![&address; size]);
        let ctx = soon(opener.open()).await.unwrap();
        let known = [
            "server[0]",
            "server[2]",
            "server[3]",
            "server",
            "server[+0]",
            "client",
            "nobody",
        ]
        .map(|it| ctx.peer(it).is_some());
        assert_eq!(
            known,
            [size > 0, size > 2, false, false, false, false, false]
        );
        assert_eq!(run_client(ctx).await.unwrap(), vec![size; size]);
    }
}

#[tokio::test]
async fn an_idle_connection_is_closed_and_made_again() {
    let (server, address) = listening(Node::builder().max_connections(1)).await;
    serve(&server);
    let hasty = || client(Node::builder().silence_timeout(SHORT), &address);
    let (first, second) = join!(hasty(), hasty());
    for node in [&first, &second, &first] {
        // The server has room for it only once the other's has been closed.
        soon(async {
            while crate::ask(node, "").await.is_err() {
                sleep(Duration::from_millis(50)).await;
            }
        })
        .await;
    }
    assert!(crate::ask(&second, "").await.is_err());
}

#[tokio::test]
async fn all_processes_get_the_metadata_as_it_was_given() {
    let (right, right_address) = listening(Node::builder()).await;
    let (left, left_address) = listening(Node::builder().peer("right", &right_address)).await;
    let (node, value) = (
        Node::builder().start().await.unwrap(),
        format!("é\n\x1B{}", "x".repeat(8000)),
    );
    let opener = node
        .opener(&triangle::PROTOCOL, "client")
        .peer("left", left_address)
        .peer("right", &right_address);
    let opener = opener
        .metadata("user", "old")
        .metadata("user", &value)
        .metadata("", 7);
    let accept =
        |node: Node, process| async move { node.accept(&triangle::PROTOCOL, process).await };
    let (client, mut left, right) =
        try_join!(opener.open(), accept(left, "left"), accept(right, "right")).unwrap();
    for ctx in [&client, &left, &right] {
        assert_eq!(
            ["user", "", "User"].map(|key| ctx.metadata(key)),
            [Some(&*value), Some("7"), None]
        );
    }
    try_join!(
        triangle::run_client(client, 1),
        triangle::run_left(&mut left),
        triangle::run_right(right)
    )
    .unwrap();
    let right = left.peer("right").unwrap();
    assert_eq!(right.address().unwrap().to_string(), right_address);
    assert!(right.certificate().is_none() && right.names().is_empty());

    let (local, _) = echo::local();
    assert!(local.metadata("user").is_none() && local.peer("server").is_none());
}

#[tokio::test]
async fn settings_that_cannot_work_are_named() {
    let node = client(Node::builder(), "127.0.0.1:1").await;
    let opener = || node.opener(&echo::PROTOCOL, "client");
    let many = (0..65).fold(opener(), |opener, key| opener.metadata(key, ""));
    for (opener, origin, words) in [
        (
            opener().peer("sever", "127.0.0.1:1"),
            "sever",
            "has no process `sever`",
        ),
        (
            opener().metadata("k", "x".repeat(8192)),
            "client",
            "1 key and 8193 bytes",
        ),
        (many, "client", "65 keys"),
        (opener().pool("server", [""; 0]), "client", "has no address"),
    ] {
        assert_error(opener.open().await, origin, Setup, words);
    }
    assert!(!format!("{:?}", opener().metadata("token", "hunter2")).contains("hunter2"));
}

#[tokio::test]
async fn a_mismatch_shows_the_first_statement_that_differs_unless_that_is_private() {
    mod newer {
        chor::choreography! {
            pub mod echo;
            process client, server;
            client.String::new() -> server._: String;
            server.0 -> client._: u64;
        }
    }
    let difference = "after `client -> server: String`, it has `server -> client: String` where the opener has `server -> client: u64`";
    for (builder, words) in [
        (Node::builder(), difference),
        (Node::builder().private_errors(), "they differ in processes"),
    ] {
        let (server, address) = listening(builder).await;
        serve(&server);
        let node = client(Node::builder(), &address).await;
        assert_error(
            soon(node.open(&newer::echo::PROTOCOL, "client")).await,
            "server",
            Mismatch,
            words,
        );
    }
}

#[tokio::test]
async fn what_a_service_holds_may_cross_threads() {
    fn assert_shareable<T: Send + Sync + 'static>(_: &T) {}
    let (server, address) = listening(Node::builder()).await;
    let opener = client(Node::builder(), &address)
        .await
        .opener(&echo::PROTOCOL, "client");
    assert_shareable(&opener);
    let opening = tokio::spawn(opener.open());
    let ctx = server.accept(&echo::PROTOCOL, "server").await.unwrap();
    assert_shareable(&ctx.peer("client"));
    assert_eq!(opening.await.unwrap().unwrap().run_id(), ctx.run_id());
}
