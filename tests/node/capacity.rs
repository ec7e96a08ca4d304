//! The limits on a node's runs and on its buffers.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::time::Duration;

use chor::ErrorKind::{Disconnected, Refused};
use chor::Node;
use chor_testkit::ports::reserve;
use futures_util::future::{join_all, try_join_all};
use tokio::time::{sleep, timeout};

use crate::{
    SHORT, ask, ask_triangle, assert_error, client, connect, echo, listening, serve, serve_corner,
    soon,
};

#[tokio::test]
async fn opens_that_were_given_up_do_not_count_as_waiting() {
    let (server, address) = listening(Node::builder().max_pending_runs(2)).await;
    let client = client(Node::builder(), &address).await;
    for _ in 0..4 {
        let open = client.open(&echo::PROTOCOL, "client");
        assert!(timeout(SHORT / 6, open).await.is_err());
    }
    // The server may yet accept the last of those, before it hears that it was given up.
    serve(&server);
    assert_eq!(ask(&client, "next").await.unwrap(), "next");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_burst_of_runs_waits_for_places() {
    let (server, address) = listening(Node::builder().max_active_runs(3)).await;
    let (client, counts) = (
        client(Node::builder(), &address).await,
        Arc::new([0; 2].map(AtomicUsize::new)),
    );
    let seen = Arc::clone(&counts);
    tokio::spawn(async move {
        while let Ok(mut ctx) = server.accept(&echo::PROTOCOL, "server").await {
            let counts = Arc::clone(&counts);
            counts[1].fetch_max(counts[0].fetch_add(1, SeqCst) + 1, SeqCst);
            tokio::spawn(async move {
                sleep(SHORT / 3).await;
                echo::run_server(&mut ctx).await.unwrap();
                counts[0].fetch_sub(1, SeqCst);
            });
        }
    });
    // It takes longer than a full node lets a run wait if nothing moves.
    try_join_all((0..75).map(|_| ask(&client, "")))
        .await
        .unwrap();
    assert_eq!(seen[1].load(SeqCst), 3);
}

#[tokio::test(flavor = "multi_thread")]
async fn nodes_with_one_place_each_do_not_deadlock() {
    let [a, b] = [reserve(), reserve()];
    let node = |own, other| {
        Node::builder()
            .listen(own)
            .peer("right", other)
            .max_active_runs(1)
            .start()
    };
    // Runs cross between two nodes, or have both processes on one.
    for casts in [[[&a, &b], [&b, &a]], [[&a, &a], [&b, &b]]] {
        let nodes = try_join_all(casts.map(|[left, right]| node(left, right)))
            .await
            .unwrap();
        for node in &nodes {
            serve_corner(node, "left");
            serve_corner(node, "right");
        }
        let clients = casts.map(|[left, right]| {
            Node::builder()
                .peer("left", left)
                .peer("right", right)
                .start()
        });
        let clients = try_join_all(clients).await.unwrap();
        let runs = clients.iter().cycle().take(40).map(ask_triangle);
        assert_eq!(try_join_all(runs).await.unwrap(), [2; 40]);
        join_all(nodes.iter().map(Node::shutdown)).await;
    }
}

#[tokio::test]
async fn a_node_whose_places_are_stuck_refuses() {
    let (server, address) = listening(Node::builder().max_active_runs(1)).await;
    let client = client(
        Node::builder().open_timeout(Duration::from_secs(3600)),
        &address,
    )
    .await;
    let stuck = connect(
        client.opener(&echo::PROTOCOL, "client"),
        &server,
        &echo::PROTOCOL,
    )
    .await;
    serve(&server);
    assert_error(
        ask(&client, "").await,
        "server",
        Refused,
        "`max_active_runs` of 1",
    );
    drop(stuck);
    ask(&client, "").await.unwrap();
}

const LIMIT: usize = 2 << 20;
const PART: usize = 32 << 10;

/// A client that streams so many parts to a server, which first waits.
macro_rules! upload {
    ($name:ident $($more:tt)*) => {
        chor::choreography! {
            mod $name;
            process client(parts: usize), server(wait: Duration);
            server.sleep(wait).await;
            for _ in client.(0..parts) notify server {
                client.vec![0; PART] -> server._: Vec<u8>;
            }
            server.() -> client._: ();
            $($more)*
        }
    };
}
upload!(plain);
upload!(with_blocks par { client -> server[Done]; } and {});

macro_rules! each_carrier {
    ($test:ident!) => {
        $test!(plain);
        $test!(with_blocks);
    };
}

#[tokio::test(flavor = "multi_thread")]
async fn stalled_runs_are_cut_off_at_the_limit_and_others_go_on() {
    macro_rules! check {
        ($upload:ident) => {
            let (server, address) = listening(Node::builder().max_buffered_bytes(LIMIT)).await;
            let (client, mut stalled, mut uploads) = (
                client(Node::builder(), &address).await,
                Vec::new(),
                Vec::new(),
            );
            serve(&server);
            for _ in 0..8 {
                let (ours, theirs) = connect(
                    client.opener(&$upload::PROTOCOL, "client"),
                    &server,
                    &$upload::PROTOCOL,
                )
                .await;
                stalled.push(theirs);
                uploads.push(tokio::spawn($upload::run_client(ours, 64)));
            }
            // Each sends a window of 1 MiB, so at most two can stay.
            while uploads.iter().filter(|upload| upload.is_finished()).count() < 6 {
                assert_eq!(ask(&client, "healthy").await.unwrap(), "healthy");
            }
            let mut failed = 0;
            for (upload, theirs) in uploads.into_iter().zip(stalled) {
                let (theirs, ours) = (
                    soon($upload::run_server(theirs, Duration::ZERO)).await,
                    upload.await.unwrap(),
                );
                if theirs.is_err() {
                    failed += 1;
                    assert_error(
                        theirs,
                        "client",
                        Disconnected,
                        "`max_buffered_bytes` of 2097152",
                    );
                    assert_error(
                        ours,
                        "server",
                        Disconnected,
                        "`max_buffered_bytes` of 2097152",
                    );
                }
            }
            assert!(failed >= 6);
        };
    }
    soon(async {
        each_carrier!(check!);
    })
    .await;
}

#[tokio::test(flavor = "multi_thread")]
async fn runs_that_are_only_slow_are_held_back_and_all_finish() {
    macro_rules! check {
        ($upload:ident) => {
            let (server, address) = listening(Node::builder().max_buffered_bytes(LIMIT)).await;
            let client = client(Node::builder(), &address).await;
            let mut runs = Vec::new();
            for _ in 0..16 {
                runs.push(
                    connect(
                        client.opener(&$upload::PROTOCOL, "client"),
                        &server,
                        &$upload::PROTOCOL,
                    )
                    .await,
                );
            }
            let runs = runs.into_iter().flat_map(|(ours, theirs)| {
                [
                    tokio::spawn($upload::run_client(ours, 64)),
                    tokio::spawn($upload::run_server(theirs, SHORT / 3)),
                ]
            });
            for ended in soon(join_all(runs)).await {
                ended.unwrap().unwrap();
            }
        };
    }
    each_carrier!(check!);
}

#[tokio::test(flavor = "multi_thread")]
async fn what_a_stalled_peer_does_not_take_counts_too() {
    chor::choreography! {
        process client;
        fallible process server;
        for _ in 0..256 {
            client.vec![0; PART] -> server._: Vec<u8>;
        }
        try server.() -> client.reply: ();
        client.assert!(reply.is_err_and(|missing| missing.to_string().contains("`max_buffered_bytes`")));
    }
    let (_server, address) = listening(Node::builder()).await;
    let builder = Node::builder()
        .max_buffered_bytes(LIMIT)
        .open_timeout(Duration::from_secs(3600));
    let client = client(builder, &address).await;
    soon(run_client(client.open(&PROTOCOL, "client").await.unwrap()))
        .await
        .unwrap();
}

#[tokio::test]
async fn places_go_to_all_protocols_in_the_order_of_arrival() {
    let (server, address) = listening(Node::builder().max_active_runs(1)).await;
    let client = client(Node::builder(), &address).await;
    let held = connect(
        client.opener(&echo::PROTOCOL, "client"),
        &server,
        &echo::PROTOCOL,
    )
    .await;
    let protocols = [
        &echo::PROTOCOL,
        &plain::PROTOCOL,
        &echo::PROTOCOL,
        &echo::PROTOCOL,
    ];
    let opens = protocols.map(|protocol| client.open(protocol, "client"));
    let serve = async {
        sleep(SHORT).await;
        let (mut order, mut held) = (Vec::new(), Some(held.1));
        for _ in protocols {
            let free = async {
                held = None;
                std::future::pending().await
            };
            let (is_echo, ctx) = tokio::select! {
                biased;
                ctx = server.accept(&echo::PROTOCOL, "server") => (true, ctx),
                ctx = server.accept(&plain::PROTOCOL, "server") => (false, ctx),
                never = free => never,
            };
            held = ctx.ok();
            order.push(is_echo);
        }
        order
    };
    assert_eq!(
        soon(async { tokio::join!(serve, join_all(opens)) }).await.0,
        [true, false, true, true]
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn slow_readers_are_not_cut_off_and_starve_no_connection() {
    chor::choreography! {
        process client, server;
        loop {
            client.vec![0; 4 << 10] -> server._: Vec<u8>;
            server.sleep(Duration::from_millis(50)).await;
        }
    }
    let builder = Node::builder().max_buffered_bytes(LIMIT);
    let (server, address) = listening(builder.silence_timeout(Duration::from_secs(2))).await;
    let (mut runs, mut clients) = (Vec::new(), Vec::new());
    for _ in 0..4 {
        let client = client(Node::builder(), &address).await;
        let (ours, theirs) = connect(client.opener(&PROTOCOL, "client"), &server, &PROTOCOL).await;
        runs.extend([
            tokio::spawn(run_client(ours)),
            tokio::spawn(run_server(theirs)),
        ]);
        clients.push(client);
    }
    let quiet = client(Node::builder(), &address).await;
    let (ours, theirs) = connect(
        quiet.opener(&echo::PROTOCOL, "client"),
        &server,
        &echo::PROTOCOL,
    )
    .await;
    sleep(Duration::from_secs(5)).await;
    soon(async {
        tokio::try_join!(
            echo::run_client(ours, String::new()),
            echo::run_server(theirs)
        )
    })
    .await
    .unwrap();
    assert!(!runs.iter().any(tokio::task::JoinHandle::is_finished));
}
