//! Many runs on one node, and its end.

use std::time::Duration;

use chor::ErrorKind::{Disconnected, ShutDown};
use chor::Node;
use chor_testkit::ports::reserve;
use futures_util::FutureExt;
use futures_util::future::try_join_all;
use tokio::net::{TcpListener, TcpStream};
use tokio::time::{sleep, timeout};
use tokio::{join, try_join};

use crate::{SHORT, ask, assert_error, client, echo, listening, serve, soon, triangle};

#[tokio::test(flavor = "multi_thread")]
async fn ten_thousand_runs_share_one_connection() {
    let (server, address) = listening(Node::builder().max_connections(1)).await;
    let client = client(Node::builder(), &address).await;
    serve(&server);
    let all = async {
        let contexts =
            try_join_all((0..10_000).map(|_| client.open(&echo::PROTOCOL, "client"))).await?;
        try_join_all(
            contexts
                .into_iter()
                .enumerate()
                .map(|(n, ctx)| echo::run_client(ctx, n.to_string())),
        )
        .await
    };
    assert_eq!(
        soon(all).await.unwrap(),
        (0..10_000).map(|n| n.to_string()).collect::<Vec<_>>()
    );
}

#[tokio::test]
async fn a_stalled_or_failed_run_harms_no_other_protocol() {
    chor::choreography! {
        mod flood;
        process client, server;
        loop { client."x".repeat(1 << 20) -> server._: String; }
    }
    let (server, address) = listening(Node::builder().max_connections(1)).await;
    let client = client(Node::builder(), &address).await;
    serve(&server);
    let (opened, stalled) = try_join!(
        client.open(&flood::PROTOCOL, "client"),
        server.accept(&flood::PROTOCOL, "server")
    )
    .unwrap();
    let flooding = tokio::spawn(flood::run_client(opened));
    sleep(SHORT / 5).await;
    assert_eq!(ask(&client, "stalled").await.unwrap(), "stalled");
    drop(stalled);
    assert_eq!(
        soon(flooding).await.unwrap().unwrap_err().origin(),
        "server"
    );
    assert_eq!(ask(&client, "failed").await.unwrap(), "failed");
}

#[tokio::test(flavor = "multi_thread")]
async fn servers_that_take_one_run_at_a_time_do_not_deadlock() {
    // Each node plays both parts, but only one run at a time, and clients differ in who is which.
    let addresses = [reserve(), reserve()];
    let mut clients = Vec::new();
    for (own, other) in [
        (&addresses[0], &addresses[1]),
        (&addresses[1], &addresses[0]),
    ] {
        let node = Node::builder()
            .listen(own)
            .peer("right", other)
            .start()
            .await
            .unwrap();
        tokio::spawn(async move {
            loop {
                tokio::select! {
                    ctx = node.accept(&triangle::PROTOCOL, "left") => triangle::run_left(ctx.unwrap()).await.unwrap(),
                    ctx = node.accept(&triangle::PROTOCOL, "right") => triangle::run_right(ctx.unwrap()).await.unwrap(),
                }
            }
        });
        clients.push(
            Node::builder()
                .peer("left", own)
                .peer("right", other)
                .start()
                .await
                .unwrap(),
        );
    }
    let runs = (0..200)
        .zip(clients.iter().cycle())
        .map(async |(n, client)| {
            triangle::run_client(client.open(&triangle::PROTOCOL, "client").await?, n).await
        });
    assert_eq!(
        soon(try_join_all(runs)).await.unwrap(),
        (1..=200).collect::<Vec<_>>()
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn nor_do_they_when_one_is_replaced_while_a_run_waits_for_it() {
    chor::choreography! { process client, a, b; }
    fn one_at_a_time(node: Node, name: &'static str) -> tokio::task::JoinHandle<()> {
        tokio::spawn(async move {
            while let Ok(ctx) = node.accept(&PROTOCOL, name).await {
                // It fails if the opener has to start anew.
                let _ = if name == "a" {
                    run_a(ctx).await
                } else {
                    run_b(ctx).await
                };
            }
        })
    }
    // Ids are random, and one order in six needs the new start.
    for _ in 0..25 {
        let ((a, at_a), at_b) = (listening(Node::builder()).await, reserve());
        let start_b = || Node::builder().listen(&at_b).start();
        let client = || Node::builder().peer("a", &at_a).peer("b", &at_b).start();
        let (old, first, second) = try_join!(start_b(), client(), client()).unwrap();
        let run = async |node: &Node| run_client(node.open(&PROTOCOL, "client").await?).await;
        let a = one_at_a_time(a, "a");
        let replace = async {
            sleep(Duration::from_millis(10)).await;
            old.shutdown().await;
            let b = one_at_a_time(start_b().await?, "b");
            run(&second).await.map(|()| b)
        };
        let ((), b) = try_join!(run(&first), replace).unwrap();
        [a, b].iter().for_each(tokio::task::JoinHandle::abort);
    }
}

#[tokio::test]
async fn accept_is_cancel_safe() {
    let (server, address) = listening(Node::builder()).await;
    let client = client(Node::builder(), &address).await;
    let impatient = async {
        for _ in 0..20 {
            let ctx = loop {
                let mut accept = Box::pin(server.accept(&echo::PROTOCOL, "server"));
                match (&mut accept).now_or_never() {
                    Some(ctx) => break ctx.unwrap(),
                    None => sleep(Duration::from_millis(1)).await,
                }
            };
            tokio::spawn(echo::run_server(ctx));
        }
    };
    let asks = try_join_all((0..20).map(|_| ask(&client, "x")));
    assert_eq!(
        soon(async { join!(asks, impatient) })
            .await
            .0
            .unwrap()
            .len(),
        20
    );
}

#[tokio::test]
async fn a_shutdown_finishes_its_runs_and_leaves_new_ones_to_its_successor() {
    let address = reserve();
    let server = Node::builder().listen(&address).start().await.unwrap();
    let client = client(Node::builder(), &address).await;
    let accept = || server.accept(&echo::PROTOCOL, "server");
    let (opened, accepted) = try_join!(client.open(&echo::PROTOCOL, "client"), accept()).unwrap();

    let (waiting, early) = join!(biased; accept(), timeout(SHORT / 3, server.shutdown()));
    assert_error(waiting, "server", ShutDown, "shut down");
    assert!(early.is_err());
    let replace = async {
        sleep(SHORT / 3).await;
        let old = try_join!(
            echo::run_client(opened, "old".into()),
            echo::run_server(accepted)
        );
        assert_eq!(old.unwrap().0, "old");
        server.shutdown().await;
        serve(&Node::builder().listen(&address).start().await.unwrap());
    };
    assert_eq!(
        soon(async { join!(ask(&client, "new"), replace) })
            .await
            .0
            .unwrap(),
        "new"
    );
}

#[test]
fn a_peer_that_only_computes_or_idles_is_not_declared_dead() {
    chor::choreography! {
        process client -> u8, server;
        server.std::thread::sleep(Duration::from_millis(1500));
        server.sleep(Duration::from_millis(1500)).await;
        server.1 -> client.x: u8;
        return client.x;
    }
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_time()
        .build()
        .unwrap();
    let result = runtime.block_on(async {
        let (server, address) = listening(Node::builder()).await;
        let client = client(
            Node::builder().silence_timeout(Duration::from_secs(1)),
            &address,
        )
        .await;
        let (client, server) = try_join!(
            client.open(&PROTOCOL, "client"),
            server.accept(&PROTOCOL, "server")
        )?;
        try_join!(run_client(client), run_server(server))
    });
    assert_eq!(result.unwrap().0, 1);
}

#[tokio::test]
async fn a_link_that_falls_silent_fails_even_a_sender_that_has_finished() {
    chor::choreography! {
        process client, server;
        client.1 -> server._: u8;
    }
    let (server, address) = listening(Node::builder().silence_timeout(2 * SHORT)).await;
    let relay = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let client = client(
        Node::builder().silence_timeout(2 * SHORT),
        &relay.local_addr().unwrap().to_string(),
    )
    .await;
    let mut sockets = None;
    let carry = async {
        let (a, b) = sockets.insert((
            relay.accept().await.unwrap().0,
            TcpStream::connect(address).await.unwrap(),
        ));
        tokio::io::copy_bidirectional(a, b).await
    };
    let start = async {
        try_join!(
            client.open(&PROTOCOL, "client"),
            server.accept(&PROTOCOL, "server")
        )
    };
    let (client, server) = tokio::select! {
        contexts = start => contexts.unwrap(),
        ended = carry => panic!("{ended:?}"),
    };
    let (client, server) = soon(async { join!(run_client(client), run_server(server)) }).await;
    assert_error(client, "server", Disconnected, "silent for 600ms");
    assert_error(server, "client", Disconnected, "silent for 600ms");
}

#[tokio::test]
async fn structs_are_compact_only_if_both_nodes_say_so() {
    #[derive(serde::Deserialize, serde::Serialize)]
    struct Reading {
        a_name_that_is_longer_than_the_limit: u8,
    }
    chor::choreography! {
        process client, server -> u8;
        client.Reading { a_name_that_is_longer_than_the_limit: 7 } -> server.reading: Reading;
        return server.reading.a_name_that_is_longer_than_the_limit;
    }
    for compact in [[true, true], [true, false], [false, true]] {
        let [ours, theirs] = compact.map(|is_compact| {
            let builder = Node::builder().max_message_size(20);
            if is_compact {
                builder.compact()
            } else {
                builder
            }
        });
        let (server, address) = listening(theirs).await;
        let client = client(ours, &address).await;
        let run = try_join!(
            async { run_client(client.open(&PROTOCOL, "client").await?).await },
            async { run_server(server.accept(&PROTOCOL, "server").await?).await },
        );
        match compact {
            [true, true] => assert_eq!(run.unwrap().1, 7),
            _ => assert_error(run, "client", chor::ErrorKind::Encoding, "max_message_size"),
        }
    }
}
