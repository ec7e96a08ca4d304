//! How fallible processes join a run, and what a node does for them after it.

use std::time::Duration;

use chor::{ErrorKind, Missing, Node};
use chor_testkit::ports::reserve;
use tokio::net::TcpListener;
use tokio::{join, try_join};

use crate::proxy::{Cut, Proxy};
use crate::{SHORT, assert_error, echo, listening, soon};

const HOUR: Duration = Duration::from_secs(3600);

chor::choreography! {
    mod write;
    process client(entries: Vec<String>, quorum: usize) -> Vec<Result<usize, Missing>>;
    fallible family replicas -> Vec<String>;

    let replicas.log = Vec::new();
    for entry in client.entries notify replicas {
        client.(&entry) -> r.entry: String for r in replicas;
        replicas.log.push(entry);
    }
    try r.log.len() -> client.acks[r]: usize for r in replicas until client.(acks.iter().flatten().count() >= quorum);
    return client.acks, replicas.log;
}

async fn write(client: &Node, entries: &[String], quorum: usize) -> Vec<Result<usize, Missing>> {
    let ctx = soon(client.open(&write::PROTOCOL, "client")).await.unwrap();
    soon(write::run_client(ctx, entries.to_vec(), quorum))
        .await
        .unwrap()
}

async fn replicate(node: &Node) -> Result<Vec<String>, chor::Error> {
    soon(async { write::run_replicas(node.accept(&write::PROTOCOL, "replicas").await?).await })
        .await
}

#[tokio::test]
async fn nobody_waits_for_one_that_is_down_frozen_or_not_accepting() {
    let ((healthy, first), (_idle, second)) =
        join!(listening(Node::builder()), listening(Node::builder()));
    let frozen = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let addresses = [
        first,
        second,
        frozen.local_addr().unwrap().to_string(),
        reserve(),
    ];
    let builder = Node::builder()
        .open_timeout(HOUR)
        .handshake_timeout(HOUR)
        .silence_timeout(HOUR);
    let client = builder.family("replicas", addresses).start().await.unwrap();
    let entries = ["a".to_owned()];
    let (acks, log) = join!(write(&client, &entries, 1), replicate(&healthy));
    assert_eq!((&acks[0], log.unwrap()), (&Ok(1), entries.to_vec()));
    assert!(
        acks[1..]
            .iter()
            .all(|ack| ack.as_ref().is_err_and(Missing::is_late))
    );
}

#[tokio::test]
async fn one_that_joins_after_the_run_gets_all_and_a_shutdown_waits_for_it() {
    let address = reserve();
    let client = Node::builder()
        .silence_timeout(HOUR)
        .family("replicas", [&address])
        .start()
        .await
        .unwrap();
    // More than a channel holds, in messages of all sizes.
    let entries: Vec<_> = (0..3000)
        .map(|n| "x".repeat(if n % 500 == 0 { 700_000 } else { n % 50 }))
        .collect();
    assert!(write(&client, &entries, 0).await[0].is_err());
    assert!(
        tokio::time::timeout(SHORT, client.shutdown())
            .await
            .is_err()
    );
    let replica = Node::builder().listen(address).start().await.unwrap();
    let ctx = soon(replica.accept(&write::PROTOCOL, "replicas"))
        .await
        .unwrap();
    soon(client.shutdown()).await;
    assert!(write::run_replicas(ctx).await.unwrap() == entries);
}

#[tokio::test]
async fn a_shutdown_waits_no_longer_than_the_silence_timeout() {
    let builder = Node::builder().open_timeout(HOUR).silence_timeout(SHORT);
    let client = builder
        .family("replicas", [reserve()])
        .start()
        .await
        .unwrap();
    assert!(write(&client, &[], 0).await[0].is_err());
    soon(client.shutdown()).await;
}

#[tokio::test]
async fn one_that_cannot_join_is_gone_and_the_error_says_why() {
    chor::choreography! { mod write; process client; fallible family replicas; }
    let ((other, first), (small, second)) = join!(
        listening(Node::builder()),
        listening(Node::builder().max_message_size(10))
    );
    let builder = Node::builder().open_timeout(Duration::from_secs(2));
    let client = builder
        .family("replicas", [first, second, reserve()])
        .start()
        .await
        .unwrap();
    let entries = ["x".repeat(100)];
    let acks = tokio::select! {
        biased;
        _ = other.accept(&write::PROTOCOL, "replicas") => panic!("it has another version"),
        (acks, _) = async {
            // It accepts only once the value has been sent.
            let late = async { tokio::time::sleep(SHORT).await; replicate(&small).await };
            join!(self::write(&client, &entries, 1), late)
        } => acks,
    };
    for (ack, words) in acks.into_iter().zip([
        "does not match",
        "`max_message_size` is 10",
        "no connection to",
    ]) {
        let missing = ack.unwrap_err();
        assert!(
            missing.is_gone() && missing.to_string().contains(words),
            "{missing}"
        );
    }
}

#[tokio::test]
async fn either_end_of_a_link_may_have_the_address_and_either_may_come_first() {
    chor::choreography! {
        process client, primary -> Result<u8, Missing>;
        fallible process backup;
        primary.20 -> backup.n: u8;
        try backup.(n + 1) -> primary.n: u8;
        return primary.n;
    }
    for (primary_dials, backup_dials) in
        [(true, false), (false, true), (true, true), (false, false)]
    {
        let [primary, backup] = [(); 2].map(|()| reserve());
        let node = |own: &str, knows: bool, (name, address): (&str, &str)| {
            let builder = Node::builder().listen(own);
            if knows {
                builder.peer(name, address)
            } else {
                builder
            }
            .start()
        };
        let client = Node::builder()
            .open_timeout(Duration::from_secs(2))
            .peer("primary", &primary)
            .peer("backup", &backup)
            .start();
        let nodes = try_join!(
            client,
            node(&primary, primary_dials, ("backup", &backup)),
            node(&backup, backup_dials, ("primary", &primary))
        );
        let (client, primary, backup) = nodes.unwrap();
        let (opened, got, served) = join!(
            async { run_client(client.open(&PROTOCOL, "client").await?).await },
            async { run_primary(primary.accept(&PROTOCOL, "primary").await?).await },
            async {
                tokio::time::sleep(SHORT).await;
                run_backup(backup.accept(&PROTOCOL, "backup").await?).await
            },
        );
        opened.unwrap();
        if primary_dials || backup_dials {
            assert_eq!((got.unwrap(), served.unwrap()), (Ok(21), ()));
        } else {
            assert!(got.unwrap().unwrap_err().is_gone());
            assert_error(
                served,
                "primary",
                ErrorKind::Unreachable,
                "neither node has the other's address",
            );
        }
    }
}

#[tokio::test]
async fn a_lost_message_fails_its_sender_unless_a_verdict_covers_it() {
    chor::choreography! { mod covered; process client -> bool, server; try client within client.SHORT { client.1 -> server._: u8; } catch { return client.false; } return client.true; }
    chor::choreography! { mod bare; process client -> bool, server; par { client.1 -> server._: u8; } and {} return client.true; }
    for protocol in [&covered::PROTOCOL, &bare::PROTOCOL] {
        let (server, address) = listening(Node::builder()).await;
        let proxy = Proxy::to(address).await;
        let client = crate::client(Node::builder(), &proxy.address).await;
        let (ctx, _idle) = try_join!(
            client.open(protocol, "client"),
            server.accept(protocol, "server")
        )
        .unwrap();
        proxy.from_dialler.open();
        let cut = async {
            proxy.from_dialler.has_lost_some().await;
            tokio::time::sleep(2 * SHORT).await;
            proxy.cut(Cut::Close);
        };
        if std::ptr::eq(protocol, &raw const covered::PROTOCOL) {
            assert!(!join!(soon(covered::run_client(ctx)), cut).0.unwrap());
        } else {
            assert_error(
                join!(soon(bare::run_client(ctx)), cut).0,
                "server",
                ErrorKind::Disconnected,
                "ended",
            );
        }
    }
}

#[tokio::test]
async fn one_that_is_down_does_not_crowd_out_one_that_is_slow_to_accept() {
    let (slow, address) = listening(Node::builder()).await;
    let builder = Node::builder()
        .max_pending_runs(4)
        .family("replicas", [reserve(), address]);
    let client = builder.start().await.unwrap();
    for round in 0..20 {
        let entries = [round.to_string()];
        write(&client, &entries, 0).await;
        assert_eq!(replicate(&slow).await.unwrap(), entries);
    }
}

#[tokio::test]
async fn a_link_follows_a_fallible_process_to_its_successor() {
    chor::choreography! {
        process client, primary -> Result<u8, Missing>;
        fallible process backup;
        try backup.7 -> primary.n: u8;
        return primary.n;
    }
    let (first, address) = listening(Node::builder()).await;
    let (primary, own) = listening(Node::builder().peer("backup", &address)).await;
    let client = Node::builder()
        .peer("primary", own)
        .peer("backup", &address)
        .start()
        .await
        .unwrap();
    let ends = try_join!(
        async { run_client(client.open(&PROTOCOL, "client").await?).await },
        async { run_primary(primary.accept(&PROTOCOL, "primary").await?).await },
        async {
            tokio::time::sleep(SHORT).await;
            first.shutdown().await;
            let successor = Node::builder().listen(&address).start().await?;
            run_backup(successor.accept(&PROTOCOL, "backup").await?).await
        },
    );
    assert_eq!(ends.unwrap().1, Ok(7));
}

#[tokio::test]
async fn a_value_that_is_encoded_while_its_receiver_joins_ends_only_that_run() {
    struct Slow;
    impl serde::Serialize for Slow {
        fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
            std::thread::sleep(2 * SHORT);
            serializer.serialize_str(&"x".repeat(2000))
        }
    }
    impl<'de> serde::Deserialize<'de> for Slow {
        fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
            String::deserialize(deserializer).map(|_| Self)
        }
    }
    chor::choreography! { process client; fallible process server; client.Slow -> server._: Slow; }
    let (server, address) = listening(Node::builder().max_message_size(1000)).await;
    let client = crate::client(Node::builder(), &address).await;
    let (asker, echoer) = try_join!(
        client.open(&echo::PROTOCOL, "client"),
        server.accept(&echo::PROTOCOL, "server")
    )
    .unwrap();
    let ctx = client.open(&PROTOCOL, "client").await.unwrap();
    let sender =
        tokio::task::spawn_blocking(|| tokio::runtime::Handle::current().block_on(run_client(ctx)));
    tokio::time::sleep(SHORT).await;
    let served = soon(run_server(
        server.accept(&PROTOCOL, "server").await.unwrap(),
    ))
    .await;
    assert_error(
        served,
        "server",
        ErrorKind::Encoding,
        "`max_message_size` is 1000",
    );
    sender.await.unwrap().unwrap();
    assert_eq!(
        try_join!(
            echo::run_client(asker, "hi".to_owned()),
            echo::run_server(echoer)
        )
        .unwrap()
        .0,
        "hi"
    );
}

#[tokio::test]
async fn a_message_that_has_arrived_does_not_fail_its_sender_later() {
    chor::choreography! {
        process client(cut: impl Future), server;
        client.1 -> server._: u8;
        par { client.cut.await; } and {}
    }
    let (server, address) = listening(Node::builder()).await;
    let proxy = Proxy::to(address).await;
    let client = crate::client(Node::builder(), &proxy.address).await;
    let (ctx, _idle) = try_join!(
        client.open(&PROTOCOL, "client"),
        server.accept(&PROTOCOL, "server")
    )
    .unwrap();
    let cut = async {
        tokio::time::sleep(3 * SHORT).await;
        proxy.cut(Cut::Close);
        tokio::time::sleep(SHORT).await;
    };
    soon(run_client(ctx, cut)).await.unwrap();
}
