//! Lost and repeated messages, and the deaths of servers and replicas.

use std::time::Duration;

use async_nats::ConnectOptions;
use chor::ErrorKind::{Disconnected, ShutDown, Unreachable};
use chor::Node;
use chor_testkit::nats::Server;
use futures_util::future::{join_all, try_join_all};
use tokio::join;

use crate::proxy::Proxy;
use crate::streams::{complete, connect, flow, stream};
use crate::{SHORT, ask, assert_error, echo, gather, meet, on, replica, soon, start};

#[tokio::test(flavor = "multi_thread")]
async fn packets_that_are_lost_either_way_are_sent_again() {
    let server = Server::start("max_payload: 8192");
    let proxies = join_all([0, 1].map(|_| Proxy::to(server.url()))).await;
    let node = |proxy: &Proxy| start(on(&proxy.url).silence_timeout(8 * SHORT));
    let (source, sink) = join!(node(&proxies[0]), node(&proxies[1]));
    let contexts = connect(&source, &sink).await;
    for (seed, proxy) in (0..).zip(&proxies) {
        let mut random = fastrand::Rng::with_seed(seed);
        proxy.copies(move |_| [0, 2].get(random.usize(..10)).map_or(1, |copies| *copies));
    }
    complete(contexts, 1500).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_tunnel_that_loses_nothing_sends_no_status() {
    let server = Server::start("");
    let proxy = Proxy::to(server.url()).await;
    let (report, kinds) = std::sync::mpsc::channel();
    proxy.copies(move |payload| report.send(payload[0]).map_or(1, |()| 1));
    let (_replica, client) = join!(replica(on(&server.url()), 0), start(on(&proxy.url)));
    for _ in 0..3 {
        assert_eq!(ask(&client, "hello").await.unwrap(), 0);
        tokio::time::sleep(SHORT).await;
    }
    let kinds: Vec<_> = kinds.try_iter().collect();
    assert!(
        kinds.contains(&7) && kinds.iter().all(|kind| *kind < 9),
        "{kinds:?}"
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn with_a_peer_that_does_not_resend_a_gap_fails_both_ends_and_the_next_run_works() {
    let server = Server::start("");
    let proxy = Proxy::to(server.url()).await;
    proxy.hide_flags();
    let (source, sink) = join!(start(on(&proxy.url)), start(on(&server.url())));
    let mut seen = 0;
    let lose_one = || {
        proxy.copies(move |_| {
            seen += 1;
            usize::from(seen != 1)
        });
    };
    let [sent, got] = flow(connect(&source, &sink).await, u32::MAX, lose_one).await;
    assert_error(sent, "sink", Disconnected, "NATS lost a message");
    assert_error(got, "source", Disconnected, "NATS lost a message");
    complete(connect(&source, &sink).await, 100).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_sender_whose_last_messages_are_lost_does_not_return_ok() {
    let server = Server::start("");
    let proxy = Proxy::to(server.url()).await;
    // Only the sink loses patience, so it is what the sink says then that must fail the source.
    let source = start(on(&proxy.url).silence_timeout(Duration::MAX)).await;
    let sink = start(on(&server.url()).silence_timeout(2 * SHORT)).await;
    let contexts = connect(&source, &sink).await;
    proxy.copies(|_| 0);
    let [sent, got] = flow(contexts, 1, || ()).await;
    assert_error(sent, "sink", Disconnected, "silent");
    assert_error(got, "source", Disconnected, "silent");
}

#[tokio::test(flavor = "multi_thread")]
async fn duplicates_go_unnoticed() {
    let server = Server::start("");
    let proxies = join_all([0, 1].map(|_| Proxy::to(server.url()))).await;
    proxies.iter().for_each(|proxy| proxy.copies(|_| 2));
    let (source, sink) = join!(start(on(&proxies[0].url)), start(on(&proxies[1].url)));
    complete(connect(&source, &sink).await, 2000).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn any_one_packet_of_the_start_may_be_lost() {
    let server = Server::start("");
    let _replica = replica(on(&server.url()), 0).await;
    // The call, the open, the hello and the invitation. Only the probe or a heartbeat can tell.
    let starts = (1..=4).map(async |lost| {
        let (proxy, mut seen) = (Proxy::to(server.url()).await, 0);
        proxy.copies(move |_| {
            seen += 1;
            usize::from(seen != lost)
        });
        ask(&start(on(&proxy.url)).await, "hello").await
    });
    assert_eq!(try_join_all(starts).await.unwrap(), [0; 4]);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_slow_consumer_gets_all_in_the_end() {
    let server = Server::start("max_payload: 1024");
    let cramped = ConnectOptions::new().subscription_capacity(16);
    let (report, drops) = std::sync::mpsc::channel();
    let cramped = cramped.event_callback(move |event| {
        if let async_nats::Event::SlowConsumer(_) = event {
            let _ = report.send(());
        }
        async {}
    });
    let sink = start(Node::builder().nats(cramped.connect(server.url()))).await;
    let source = start(on(&server.url())).await;
    complete(connect(&source, &sink).await, 100).await;
    assert!(drops.try_recv().is_ok());
}

#[tokio::test(flavor = "multi_thread")]
async fn a_message_far_over_the_limits_of_the_server_goes_in_pieces() {
    let server = Server::start("max_payload: 4096, max_pending: 1MB");
    let (_replica, client) = join!(replica(on(&server.url()), 0), start(on(&server.url())));
    assert_eq!(
        ask(&client, &"0123456789".repeat(800_000)).await.unwrap(),
        0
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn a_large_message_waits_for_credit() {
    let server = Server::start("");
    let (near, far) = join!(Proxy::to(server.url()), Proxy::to(server.url()));
    let _replica = replica(on(&far.url), 0).await;
    let client = start(on(&near.url).silence_timeout(2 * SHORT)).await;
    let ctx = client.open(&echo::PROTOCOL, "client").await.unwrap();
    let (report, lengths) = std::sync::mpsc::channel();
    near.copies(move |payload| {
        let _ = report.send(payload.len());
        1
    });
    far.copies(|_| 0);
    let lost = soon(echo::run_client(ctx, "x".repeat(8 << 20))).await;
    assert_error(lost, "server", Disconnected, "silent");
    // The window, and the packet that fills it.
    assert!((1..=640 << 10).contains(&lengths.try_iter().sum::<usize>()));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_server_that_stays_down_hangs_nothing() {
    let mut server = Server::start("");
    let url = server.url();
    let source = start(on(&url).silence_timeout(2 * SHORT).open_timeout(4 * SHORT)).await;
    let quitter = ConnectOptions::new().max_reconnects(1);
    let sink = start(Node::builder().nats(quitter.connect(url))).await;
    let [sent, got] = flow(connect(&source, &sink).await, u32::MAX, || server.kill()).await;
    let lost = format!("this node lost the NATS server at {}", server.url());
    let said = sent.as_ref().unwrap_err().to_string();
    assert!(
        said.contains("is out of reach") && !said.contains("silent"),
        "{said}"
    );
    assert_error(sent, "sink", Disconnected, &lost);
    assert!(got.as_ref().unwrap_err().to_string().contains(&lost));
    assert_error(got, "source", Disconnected, "the NATS client has closed");
    let accepted = soon(sink.accept(&stream::PROTOCOL, "sink")).await;
    assert_error(accepted, "sink", ShutDown, "");
    assert_error(ask(&source, "").await, "server", Unreachable, &lost);
    soon(source.shutdown()).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_cluster_carries_runs_and_outlives_a_server() {
    let mut servers = Server::cluster::<3>();
    let urls = servers.each_ref().map(Server::url);
    // Each starts on a server of its own, and knows the others to fall back on.
    let node = |first: usize| {
        let urls: Vec<_> = urls.iter().cycle().skip(first).take(3).cloned().collect();
        let connect = ConnectOptions::new().retain_servers_order().connect(urls);
        Node::builder().nats(connect).silence_timeout(4 * SHORT)
    };
    let _pool = join_all((0..3).map(|number| replica(node(number), number))).await;
    let source = start(node(0).family_size("members", 3)).await;
    let stranded = ConnectOptions::new()
        .ignore_discovered_servers()
        .connect(urls[1].clone());
    let sink = start(Node::builder().nats(stranded).silence_timeout(4 * SHORT)).await;
    assert_eq!(gather(&source).await.unwrap(), [0, 1, 2]);
    let bystander = start(node(2)).await;
    let spared = connect(&source, &bystander).await;
    // So that the next run has only the other sink to go to.
    let draining = tokio::spawn(async move { bystander.shutdown().await });

    let [sent, got] = flow(connect(&source, &sink).await, u32::MAX, || {
        servers[1].kill();
    })
    .await;
    assert_error(sent, "sink", Disconnected, "");
    assert_error(got, "source", Disconnected, "");
    complete(spared, 1000).await;
    soon(draining).await.unwrap();
    assert_eq!(gather(&source).await.unwrap(), [0, 1, 2]);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_replica_that_vanishes_fails_only_its_own_run() {
    let server = Server::start("");
    let proxy = Proxy::to(server.url()).await;
    let _doomed = replica(on(&proxy.url), 0).await;
    // Silence cannot be what tells it.
    let client = start(on(&server.url()).silence_timeout(Duration::MAX)).await;
    let ctx = client.open(&echo::PROTOCOL, "client").await.unwrap();
    let _survivor = replica(on(&server.url()), 1).await;
    meet(&client, [1]).await;
    drop(proxy);
    let lost = soon(echo::run_client(ctx, String::new())).await;
    assert_error(lost, "server", Disconnected, "no longer connected to NATS");
    for _ in 0..10 {
        assert_eq!(ask(&client, "").await.unwrap(), 1);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn an_idle_connection_is_let_go() {
    let server = Server::start("");
    let _replica = replica(on(&server.url()).max_connections(1), 0).await;
    let first = start(on(&server.url()).silence_timeout(SHORT)).await;
    assert_eq!(ask(&first, "").await.unwrap(), 0);
    // This one is refused until the first gives up its place.
    assert_eq!(ask(&start(on(&server.url())).await, "").await.unwrap(), 0);
}

#[tokio::test(flavor = "multi_thread")]
async fn heartbeats_go_on_while_the_only_thread_of_a_program_computes() {
    let server = Server::start("");
    let _replica = replica(on(&server.url()).silence_timeout(2 * SHORT), 0).await;
    let url = server.url();
    let program = move || {
        let runtime = tokio::runtime::Builder::new_current_thread()
            .enable_all()
            .build();
        runtime.unwrap().block_on(async {
            let ctx = start(on(&url))
                .await
                .open(&echo::PROTOCOL, "client")
                .await?;
            std::thread::sleep(4 * SHORT);
            echo::run_client(ctx, "still here".to_owned()).await
        })
    };
    let (reply, _) = soon(tokio::task::spawn_blocking(program))
        .await
        .unwrap()
        .unwrap();
    assert_eq!(reply, "still here");
}
