//! Finding peers, and the start of a run.

use std::time::Duration;

use chor::ErrorKind::{Cancelled, Dropped, Mismatch, Refused, Setup, Unreachable};
use chor::Node;
use chor_testkit::ports::reserve;
use futures_util::FutureExt;
use tokio::time::{sleep, timeout};
use tokio::{join, try_join};

use crate::{SHORT, ask, assert_error, client, echo, listening, serve, soon, triangle};

#[tokio::test]
async fn a_server_may_start_late_and_restart() {
    let address = reserve();
    let client = client(Node::builder(), &address).await;
    for _ in 0..3 {
        let start = async {
            sleep(SHORT / 5).await;
            let server = Node::builder().listen(&address).start().await.unwrap();
            echo::run_server(server.accept(&echo::PROTOCOL, "server").await.unwrap())
                .await
                .unwrap();
        };
        assert_eq!(join!(ask(&client, "hello"), start).0.unwrap(), "hello");
    }
}

#[tokio::test]
async fn host_names_and_ipv6_work() {
    for (listen, host) in [("127.0.0.1:0", "localhost"), ("[::1]:0", "[::1]")] {
        let server = Node::builder().listen(listen).start().await.unwrap();
        serve(&server);
        let client = client(
            Node::builder(),
            &format!("{host}:{}", server.local_addr().unwrap().port()),
        )
        .await;
        assert_eq!(
            (
                ask(&client, host).await.unwrap().as_str(),
                client.local_addr()
            ),
            (host, None)
        );
    }
}

#[tokio::test]
async fn the_deadline_names_who_is_missing() {
    let address = reserve();
    let client = client(Node::builder().open_timeout(SHORT), &address).await;
    assert_error(
        ask(&client, "").await,
        "server",
        Unreachable,
        &format!("no connection to {address} before the deadline"),
    );
    let server = Node::builder().listen(&address).start().await.unwrap();
    assert_error(
        ask(&client, "").await,
        "server",
        Unreachable,
        "did not accept the run",
    );
    // The run that was given up is not served.
    serve(&server);
    assert_eq!(ask(&client, "now").await.unwrap(), "now");
}

#[tokio::test]
async fn those_who_accepted_hear_who_is_missing_and_run_no_code() {
    chor::choreography! {
        process client, present(ran: &mut bool), absent;
        present.{ *ran = true; }
    }
    // On one node, so that neither is asked first.
    let (server, address) = listening(Node::builder().open_timeout(SHORT / 10)).await;
    let client = Node::builder()
        .peer("present", &address)
        .peer("absent", &address)
        .open_timeout(SHORT);
    let (client, mut ran) = (client.start().await.unwrap(), false);
    let present = async { run_present(server.accept(&PROTOCOL, "present").await?, &mut ran).await };
    let (opened, present) = soon(async { join!(client.open(&PROTOCOL, "client"), present) }).await;
    assert_error(opened, "absent", Unreachable, "did not accept");
    assert_error(present, "absent", Unreachable, "did not accept");
    assert!(!ran);
}

#[tokio::test]
async fn giving_up_before_the_start_is_told_at_once() {
    let (server, address) = listening(Node::builder()).await;
    let client = Node::builder()
        .peer("left", &address)
        .peer("right", &address)
        .start()
        .await
        .unwrap();
    let accept = |process| server.accept(&triangle::PROTOCOL, process);
    let open = || client.open(&triangle::PROTOCOL, "client");

    let (opened, ()) = soon(async {
        join!(open(), async {
            drop(accept("left").await);
        })
    })
    .await;
    assert_error(opened, "left", Dropped, "dropped");
    let left = async { triangle::run_left(accept("left").await?).await };
    assert_error(
        soon(async { join!(timeout(SHORT, open()), left) }).await.1,
        "client",
        Cancelled,
        "gave up",
    );
}

#[tokio::test]
async fn of_two_that_talk_either_may_have_the_others_address() {
    for (left_knows, right_knows) in [(true, false), (false, true), (true, true), (false, false)] {
        let (at_left, at_right) = (reserve(), reserve());
        let node = |own: &str, knows: bool, name, other: &str| {
            let builder = Node::builder().listen(own);
            if knows {
                builder.peer(name, other)
            } else {
                builder
            }
            .start()
        };
        let client = Node::builder()
            .peer("left", &at_left)
            .peer("right", &at_right)
            .start();
        let left = node(&at_left, left_knows, "right", &at_right);
        let (client, left, right) =
            try_join!(client, left, node(&at_right, right_knows, "left", &at_left)).unwrap();
        let run = async {
            try_join!(
                async {
                    triangle::run_client(client.open(&triangle::PROTOCOL, "client").await?, 1).await
                },
                async { triangle::run_left(left.accept(&triangle::PROTOCOL, "left").await?).await },
                async {
                    triangle::run_right(right.accept(&triangle::PROTOCOL, "right").await?).await
                },
            )
        };
        match soon(run).await {
            result if left_knows || right_knows => assert_eq!(result.unwrap().0, 2),
            result => assert_error(
                result,
                "right",
                Unreachable,
                "neither node has the other's address",
            ),
        }
    }
}

#[tokio::test]
async fn a_link_to_a_node_that_is_not_in_the_run_is_refused() {
    let ((right, at_right), (_other, at_other)) =
        join!(listening(Node::builder()), listening(Node::builder()));
    let (left, at_left) = listening(Node::builder().peer("right", &at_other)).await;
    let client = Node::builder()
        .peer("left", at_left)
        .peer("right", at_right)
        .start()
        .await
        .unwrap();
    let protocol = &triangle::PROTOCOL;
    let all = async {
        join!(
            client.open(protocol, "client"),
            left.accept(protocol, "left"),
            right.accept(protocol, "right")
        )
    };
    let words = format!("`left` looks for it at {at_other}, and the node there is not in this run");
    assert_error(soon(all).await.0, "right", Refused, &words);
}

#[tokio::test]
async fn a_dead_address_between_two_that_accept_is_named_to_all() {
    let ((right, at_right), dead) = (listening(Node::builder()).await, reserve());
    let (left, at_left) = listening(Node::builder().peer("right", &dead)).await;
    let client = Node::builder()
        .peer("left", at_left)
        .peer("right", at_right)
        .open_timeout(SHORT * 3);
    let (client, protocol) = (client.start().await.unwrap(), &triangle::PROTOCOL);
    let left = async { triangle::run_left(left.accept(protocol, "left").await?).await };
    let (opened, left, _right) = soon(async {
        join!(
            client.open(protocol, "client"),
            left,
            right.accept(protocol, "right")
        )
    })
    .await;
    assert_error(opened, "right", Unreachable, &dead);
    assert_error(left, "right", Unreachable, &dead);
}

#[tokio::test(flavor = "multi_thread")]
async fn one_who_leaves_at_any_moment_of_the_start_is_blamed_by_all() {
    chor::choreography! {
        process opener, a, b, c;
        c -> a[Go];
        a -> b[Go];
        b -> opener[Go];
    }
    let addresses = ["a", "b", "c"].map(|name| (name, reserve()));
    let knowing = || {
        addresses
            .iter()
            .fold(Node::builder(), |node, (name, address)| {
                node.peer(name, address)
            })
    };
    let node = |position: usize| knowing().listen(&addresses[position].1).start();
    let (opener, a, b, c) = try_join!(knowing().start(), node(0), node(1), node(2)).unwrap();
    let (report, mut reports) = tokio::sync::mpsc::unbounded_channel();
    for (node, name) in [(a, "a"), (b, "b")] {
        let report = report.clone();
        tokio::spawn(async move {
            while let Ok(ctx) = node.accept(&PROTOCOL, name).await {
                let _ = report.send(if name == "a" {
                    run_a(ctx).await
                } else {
                    run_b(ctx).await
                });
            }
        });
    }
    for round in 0..300 {
        let leave = async {
            let ctx = c.accept(&PROTOCOL, "c").await;
            std::thread::sleep(Duration::from_micros(round * 5));
            drop(ctx);
        };
        let run = async { run_opener(opener.open(&PROTOCOL, "opener").await?).await };
        assert_error(soon(async { join!(run, leave) }).await.0, "c", Dropped, "");
        while let Ok(result) = reports.try_recv() {
            assert_error(result, "c", Dropped, "");
        }
    }
}

#[tokio::test]
async fn a_member_may_open_and_a_ring_needs_only_its_own_links() {
    chor::choreography! {
        family ring(x: usize) -> usize;
        let ring.y: usize = 0;
        i.x -> j.y for i in ring for j in ring if j == i + 1;
        return ring.y;
    }
    // Members 0 and 2 never talk, so neither needs an address.
    let ((first, a), (last, c)) = join!(listening(Node::builder()), listening(Node::builder()));
    let middle = Node::builder()
        .family("ring", [&a, "unused", &c])
        .start()
        .await
        .unwrap();
    let run = async {
        try_join!(
            async { run_ring(first.accept(&PROTOCOL, "ring").await?, 1).await },
            async { run_ring(middle.open(&PROTOCOL, "ring[1]").await?, 2).await },
            async { run_ring(last.accept(&PROTOCOL, "ring").await?, 3).await },
        )
    };
    assert_eq!(soon(run).await.unwrap(), (0, 1, 2));
    assert_error(
        middle.open(&PROTOCOL, "ring").await,
        "ring",
        Setup,
        "family[index]",
    );
    assert_error(
        middle.open(&PROTOCOL, "ring[3]").await,
        "ring[3]",
        Setup,
        "not one process",
    );
}

#[tokio::test]
async fn another_version_of_the_protocol_is_refused() {
    mod newer {
        chor::choreography! {
            pub mod echo;
            process client, server;
            client.1 -> server.text: u8;
        }
    }
    let (server, address) = listening(Node::builder()).await;
    let client = client(Node::builder(), &address).await;
    let open = || soon(client.open(&newer::echo::PROTOCOL, "client"));
    // First before the server has said which version it plays, and then after.
    let (early, ()) = join!(open(), sleep(SHORT / 5).map(|()| serve(&server)));
    assert_error(early, "server", Mismatch, "protocol does not match");
    assert_error(open().await, "server", Mismatch, "protocol does not match");
    assert_eq!(ask(&client, "old").await.unwrap(), "old");
}

#[tokio::test]
async fn mistakes_in_the_settings_are_named() {
    let (node, address) = listening(Node::builder()).await;
    assert_error(
        node.open(&echo::PROTOCOL, "client").await,
        "client",
        Setup,
        ".peer(\"server\"",
    );
    assert_error(
        node.accept(&echo::PROTOCOL, "sever").await,
        "sever",
        Setup,
        "has no process `sever`",
    );
    assert_error(
        Node::builder().listen(address).start().await,
        "",
        Setup,
        "cannot listen on",
    );
    assert_error(
        Node::builder().listen("0.0.0.0:0").start().await,
        "",
        Setup,
        "allow_plaintext",
    );
    assert!(
        Node::builder()
            .listen("0.0.0.0:0")
            .allow_plaintext()
            .start()
            .await
            .is_ok()
    );
    let client = client(Node::builder(), "no-port").await;
    assert_error(
        client.accept(&echo::PROTOCOL, "server").await,
        "server",
        Setup,
        "needs `listen`",
    );
    assert_error(ask(&client, "").await, "server", Refused, "no-port");
}

#[tokio::test]
async fn the_deadline_frees_those_who_have_accepted_even_if_open_is_not_polled() {
    let (node, address) = listening(Node::builder()).await;
    let opener = Node::builder()
        .peer("left", &address)
        .peer("right", &address)
        .open_timeout(SHORT);
    let opener = opener.start().await.unwrap();
    let mut opening = std::pin::pin!(opener.open(&triangle::PROTOCOL, "client"));
    let left = tokio::select! {
        left = node.accept(&triangle::PROTOCOL, "left") => left.unwrap(),
        opened = &mut opening => panic!("{opened:?}"),
    };
    assert_eq!(
        soon(triangle::run_left(left)).await.unwrap_err().origin(),
        "right"
    );
}
