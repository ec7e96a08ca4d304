//! Several addresses for one process.

use std::time::Duration;

use chor::ErrorKind::{Refused, Setup, Unreachable};
use chor::{Error, Node, NodeBuilder};
use chor_testkit::ports::reserve;
use futures_util::future::{join_all, try_join_all};
use tokio::net::TcpListener;
use tokio::time::sleep;

use crate::{
    SHORT, ask, ask_triangle, assert_error, echo, listening, serve, serve_corner, soon, triangle,
};

async fn pooled(builder: NodeBuilder, addresses: &[&String]) -> Node {
    builder.pool("server", addresses).start().await.unwrap()
}

/// Runs `echo`, and gives the address that it went to.
async fn replica_of(client: &Node) -> Result<String, Error> {
    let ctx = soon(client.open(&echo::PROTOCOL, "client")).await?;
    let address = ctx.peer("server").unwrap().address().unwrap();
    echo::run_client(ctx, String::new())
        .await
        .map(|_| address.to_string())
}

#[tokio::test]
async fn runs_are_spread_and_a_replica_that_comes_later_gets_its_share() {
    let ((first, a), b) = (listening(Node::builder()).await, reserve());
    serve(&first);
    let client = pooled(Node::builder(), &[&a, &b]).await;
    for _ in 0..4 {
        assert_eq!(replica_of(&client).await.unwrap(), a);
    }
    let second = Node::builder().listen(&b).start().await.unwrap();
    serve(&second);
    soon(async { while replica_of(&client).await.unwrap() != b {} }).await;
    let open = try_join_all((0..10).map(|_| client.open(&echo::PROTOCOL, "client")))
        .await
        .unwrap();
    let at_b = open
        .iter()
        .filter(|ctx| ctx.peer("server").unwrap().address() == second.local_addr());
    assert!((4..=6).contains(&at_b.count()));
}

#[tokio::test(flavor = "multi_thread")]
async fn no_run_fails_while_one_replica_is_healthy() {
    chor::choreography! { mod echo; process client, server; }
    let (healthy, address) = listening(Node::builder()).await;
    serve(&healthy);
    let (_full, full) = listening(Node::builder().max_pending_runs(0)).await;
    let (_stuck, stuck) = listening(Node::builder()).await;
    let (other, other_version) = listening(Node::builder()).await;
    tokio::spawn(async move { other.accept(&echo::PROTOCOL, "server").await });
    let silent = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let (silent, down) = (silent.local_addr().unwrap().to_string(), reserve());
    let client = pooled(
        Node::builder(),
        &[&full, &stuck, &other_version, &silent, &down, &address],
    )
    .await;
    for _ in 0..3 {
        for went_to in join_all((0..30).map(|_| replica_of(&client))).await {
            assert_eq!(went_to.unwrap(), address);
        }
    }
}

#[tokio::test]
async fn a_run_keeps_its_place_at_a_slow_replica_while_it_looks_elsewhere() {
    let ((first, a), (second, b)) =
        tokio::join!(listening(Node::builder()), listening(Node::builder()));
    let client = pooled(
        Node::builder().open_timeout(Duration::from_secs(3600)),
        &[&a, &b],
    )
    .await;
    for (server, address) in [(&first, &a), (&second, &b)] {
        let late = async {
            sleep(SHORT * 4).await;
            echo::run_server(server.accept(&echo::PROTOCOL, "server").await?).await
        };
        assert_eq!(
            &tokio::try_join!(replica_of(&client), late).unwrap().0,
            address
        );
    }
}

#[tokio::test]
async fn when_none_takes_the_run_the_error_says_why() {
    let full = || listening(Node::builder().max_pending_runs(0));
    let ((_a, a), (_b, b), (_c, stuck)) = tokio::join!(full(), full(), listening(Node::builder()));
    let (down, hasty) = (reserve(), || Node::builder().open_timeout(SHORT * 2));
    let patient = Node::builder().open_timeout(Duration::from_secs(3600));
    assert_error(
        ask(&pooled(patient, &[&a, &b]).await, "").await,
        "server",
        Refused,
        "`max_pending_runs` is 0",
    );
    assert_error(
        ask(&pooled(hasty(), &[&stuck, &down]).await, "").await,
        "server",
        Unreachable,
        "did not accept the run",
    );
    let error = ask(&pooled(hasty(), &[&a, &down]).await, "")
        .await
        .unwrap_err()
        .to_string();
    assert!(
        error.contains(&format!("{a}: its node has 0 runs waiting"))
            && error.contains(&format!("{down}: ")),
        "{error}"
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn a_link_finds_the_replica_that_the_opener_has_picked() {
    let rights = join_all([(); 3].map(|()| listening(Node::builder()))).await;
    let right_addresses = || rights.iter().map(|(_, address)| address);
    let lefts = join_all(
        [(); 2].map(|()| listening(Node::builder().pool("right", right_addresses().rev()))),
    )
    .await;
    // One of each is stuck, so that replacements come in any order.
    rights[1..]
        .iter()
        .for_each(|(node, _)| serve_corner(node, "right"));
    serve_corner(&lefts[1].0, "left");
    let builder = Node::builder().pool("left", lefts.iter().map(|(_, address)| address));
    let client = builder
        .pool("right", right_addresses())
        .start()
        .await
        .unwrap();
    assert_eq!(
        try_join_all((0..40).map(|_| ask_triangle(&client)))
            .await
            .unwrap(),
        [2; 40]
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn replicas_that_play_two_processes_are_passed_over_whole() {
    let addresses = [reserve(), reserve()];
    let node = |address| {
        Node::builder()
            .listen(address)
            .pool("right", &addresses)
            .start()
    };
    let (half_stuck, healthy) = tokio::try_join!(node(&addresses[0]), node(&addresses[1])).unwrap();
    serve_corner(&half_stuck, "left");
    serve_corner(&healthy, "left");
    serve_corner(&healthy, "right");
    let client = Node::builder()
        .pool("left", &addresses)
        .pool("right", &addresses)
        .start()
        .await
        .unwrap();
    assert_eq!(
        try_join_all((0..10).map(|_| ask_triangle(&client)))
            .await
            .unwrap(),
        [2; 10]
    );
}

#[tokio::test]
async fn a_fallible_process_may_have_one_if_it_talks_only_to_the_opener() {
    chor::choreography! {
        mod alone;
        process client -> bool;
        fallible process server;
        try server.1 -> client.reply: u8;
        return client.reply.is_ok();
    }
    chor::choreography! {
        mod linked;
        process client, other;
        fallible process server;
        other.1 -> server._: u8;
    }
    chor::choreography! { mod several; process client; family server; }
    let (server, address) = listening(Node::builder()).await;
    let client = pooled(
        Node::builder().peer("other", &address),
        &[&reserve(), &address],
    )
    .await;
    for _ in 0..2 {
        let (ours, theirs) = crate::connect(
            client.opener(&alone::PROTOCOL, "client"),
            &server,
            &alone::PROTOCOL,
        )
        .await;
        assert!(
            tokio::try_join!(alone::run_client(ours), alone::run_server(theirs))
                .unwrap()
                .0
        );
    }
    assert_error(
        client.open(&linked::PROTOCOL, "client").await,
        "client",
        Setup,
        "`server` cannot have a `pool`",
    );
    assert_error(
        client.open(&several::PROTOCOL, "client").await,
        "client",
        Setup,
        "takes `family` and not `pool`",
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn a_stuck_replica_does_not_deadlock_servers_that_take_one_run_at_a_time() {
    // One order of the three random ids in six could.
    let topology = async |_| {
        let (right, address) = listening(Node::builder()).await;
        let left = || listening(Node::builder().peer("right", &address));
        let ((healthy, a), (_stuck, b)) = tokio::join!(left(), left());
        tokio::spawn(async move {
            while let Ok(ctx) = healthy.accept(&triangle::PROTOCOL, "left").await {
                let _ = triangle::run_left(ctx).await;
            }
        });
        tokio::spawn(async move {
            while let Ok(ctx) = right.accept(&triangle::PROTOCOL, "right").await {
                let _ = triangle::run_right(ctx).await;
            }
        });
        let client = Node::builder()
            .pool("left", [a, b])
            .peer("right", &address)
            .start()
            .await
            .unwrap();
        try_join_all((0..4).map(|_| ask_triangle(&client))).await
    };
    assert_eq!(
        try_join_all((0..18).map(topology)).await.unwrap(),
        [[2; 4]; 18]
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn refusals_count_together_even_if_they_come_far_apart() {
    let replicas = join_all([(); 5].map(|()| listening(Node::builder().max_active_runs(0)))).await;
    let addresses: Vec<_> = replicas.iter().map(|(_, address)| address).collect();
    let client = pooled(
        Node::builder().open_timeout(Duration::from_secs(3600)),
        &addresses,
    )
    .await;
    assert_error(
        ask(&client, "").await,
        "server",
        Refused,
        "`max_active_runs`",
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn no_run_fails_while_a_replica_that_is_linked_to_is_replaced_again_and_again() {
    let address = reserve();
    let (left, left_address) = listening(Node::builder().pool("right", [&address])).await;
    serve_corner(&left, "left");
    let client = Node::builder()
        .peer("left", left_address)
        .pool("right", [&address])
        .start()
        .await
        .unwrap();
    let restarts = async {
        let mut long_runs = Vec::new();
        for _ in 0..10 {
            let right = Node::builder().listen(&address).start().await.unwrap();
            serve_corner(&right, "right");
            let opener = client
                .opener(&echo::PROTOCOL, "client")
                .peer("server", &address);
            long_runs.push(crate::connect(opener, &right, &echo::PROTOCOL).await);
            sleep(SHORT / 2).await;
            tokio::spawn(async move { right.shutdown_timeout(Duration::MAX).await });
        }
    };
    let load = join_all((0..8).map(async |_| {
        loop {
            assert_eq!(ask_triangle(&client).await.unwrap(), 2);
        }
    }));
    tokio::select! {
        () = restarts => {}
        _ = load => {}
    }
}
