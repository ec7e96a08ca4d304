//! Finding, picking and replacing replicas.

use std::collections::BTreeSet;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::time::Duration;

use chor::ErrorKind::{Cancelled, Unreachable};
use chor::Node;
use chor_testkit::nats::Server;
use futures_util::future::{join_all, try_join_all};
use futures_util::stream::FuturesUnordered;
use futures_util::{FutureExt, StreamExt};
use tokio::{join, try_join};

use crate::{SHORT, ask, assert_error, echo, gather, meet, on, replica, ring, serve, soon, start};

#[tokio::test(flavor = "multi_thread")]
async fn runs_take_turns_and_each_goes_to_one_replica() {
    let server = Server::start("");
    let replicas = join_all((0..3).map(|number| replica(on(&server.url()), number))).await;
    let client = start(on(&server.url())).await;
    let (mut counts, mut since_all_met) = ([0; 3], 0);
    while since_all_met < 30 {
        counts[ask(&client, "hello").await.unwrap()] += 1;
        since_all_met += usize::from(!counts.contains(&0));
    }
    for ((node, served), count) in replicas.into_iter().zip(counts) {
        node.shutdown().await;
        let runs = served.await.unwrap();
        assert!(
            count > 1 && runs.len() == count && runs.iter().all(Result::is_ok),
            "{counts:?}"
        );
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_replica_with_a_long_run_is_spared() {
    let server = Server::start("");
    let _replicas = join_all((0..2).map(|number| replica(on(&server.url()), number))).await;
    let client = start(on(&server.url())).await;
    meet(&client, 0..2).await;
    let long = client.open(&echo::PROTOCOL, "client").await.unwrap();
    let mut others = BTreeSet::new();
    for _ in 0..10 {
        others.insert(ask(&client, "").await.unwrap());
    }
    let (_, busy) = echo::run_client(long, String::new()).await.unwrap();
    assert_eq!(others, [1 - busy].into());
}

#[tokio::test(flavor = "multi_thread")]
async fn replicas_join_and_drain_under_load_with_no_failed_run() {
    let server = Server::start("");
    let url = server.url();
    let mut pool = join_all((0..4).map(|number| replica(on(&url), number))).await;
    let (done, newest) = (AtomicBool::new(false), AtomicUsize::new(0));
    let clients = join_all((0..2).map(|_| start(on(&url).family_size("members", 3)))).await;
    let load = clients.iter().cycle().take(6).map(async |client| {
        while !done.load(Ordering::Relaxed) {
            ask(client, "hello").await.unwrap();
            let all = gather(client).await.unwrap();
            assert!(all[0] < all[1] && all[1] < all[2]);
            newest.fetch_max(all[2], Ordering::Relaxed);
        }
    });
    let roll = async {
        for number in 4..16 {
            pool.push(replica(on(&url), number).await);
            let (node, served) = pool.remove(0);
            node.shutdown().await;
            served.await.unwrap().into_iter().for_each(Result::unwrap);
            while newest.load(Ordering::Relaxed) < number - 1 {
                tokio::time::sleep(SHORT / 50).await;
            }
        }
        done.store(true, Ordering::Relaxed);
    };
    soon(async { join!(join_all(load), roll) }).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_replica_that_left_is_passed_over_although_a_monitor_hears_its_subjects() {
    let server = Server::start("");
    let monitor = async_nats::connect(server.url()).await.unwrap();
    let _everything = monitor.subscribe(">").await.unwrap();
    let (leaver, _) = replica(on(&server.url()), 0).await;
    let client = start(on(&server.url()).handshake_timeout(Duration::MAX)).await;
    assert_eq!(ask(&client, "").await.unwrap(), 0);
    leaver.shutdown().await;
    let _successor = replica(on(&server.url()), 1).await;
    assert_eq!(ask(&client, "").await.unwrap(), 1);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_family_gets_distinct_replicas_or_hears_how_many_answered() {
    let server = Server::start("");
    let _replicas = join_all((0..5).map(|number| replica(on(&server.url()), number))).await;
    let sized = |size| on(&server.url()).family_size("members", size);
    assert_eq!(
        gather(&start(sized(5)).await).await.unwrap(),
        [0, 1, 2, 3, 4]
    );
    let greedy = start(sized(6).open_timeout(4 * SHORT)).await;
    assert_error(
        gather(&greedy).await,
        "members",
        Unreachable,
        "only 5 of the 6 replicas",
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn a_member_that_opens_is_not_picked_again() {
    let server = Server::start("");
    let sized = || on(&server.url()).family_size("members", 2);
    let pool = join_all((0..2).map(|number| replica(sized(), number))).await;
    // The same node may play another process of the run, though.
    let node = &pool[0].0;
    for _ in 0..4 {
        let member =
            async { ring::run_members(node.open(&ring::PROTOCOL, "members[1]").await?, 7).await };
        let client =
            async { ring::run_client(node.accept(&ring::PROTOCOL, "client").await?).await };
        let ((), all) = soon(async { try_join!(member, client) }).await.unwrap();
        assert_eq!(all, [7, 1]);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn other_versions_and_prefixes_are_never_picked() {
    mod next {
        chor::choreography! {
            pub mod echo;
            process client -> u8, server;
            server.2 -> client.version: u8;
            return client.version;
        }
    }
    let server = Server::start("");
    let upgraded = start(on(&server.url())).await;
    tokio::spawn(async move {
        while let Ok(ctx) = upgraded.accept(&next::echo::PROTOCOL, "server").await {
            tokio::spawn(next::echo::run_server(ctx));
        }
    });
    let _elsewhere = replica(on(&server.url()).nats_prefix("staging.eu-1"), 9).await;
    let hasty = start(on(&server.url()).open_timeout(SHORT)).await;
    assert_error(
        ask(&hasty, "").await,
        "server",
        chor::ErrorKind::Mismatch,
        "only replicas of another version answered",
    );

    let (_old, client) = join!(replica(on(&server.url()), 1), start(on(&server.url())));
    for _ in 0..10 {
        assert_eq!(ask(&client, "").await.unwrap(), 1);
        let ctx = client.open(&next::echo::PROTOCOL, "client").await.unwrap();
        assert_eq!(next::echo::run_client(ctx).await.unwrap(), 2);
    }
    let staging = start(on(&server.url()).nats_prefix("staging.eu-1")).await;
    assert_eq!(ask(&staging, "").await.unwrap(), 9);
}

#[tokio::test(flavor = "multi_thread")]
async fn replicas_that_take_one_run_at_a_time_do_not_deadlock() {
    let server = Server::start("");
    for number in 0..4 {
        let node = start(on(&server.url())).await;
        tokio::spawn(async move {
            while let Ok(ctx) = node.accept(&ring::PROTOCOL, "members").await {
                // An opener that finds a replica slow invites another too, and cancels the one that is left over.
                if let Err(error) = ring::run_members(ctx, number).await {
                    assert_eq!(error.kind(), Cancelled, "{error}");
                }
            }
        });
    }
    let clients =
        join_all((0..4).map(|_| start(on(&server.url()).family_size("members", 3)))).await;
    let runs = try_join_all(clients.iter().cycle().take(100).map(gather)).await;
    assert!(runs.unwrap().iter().all(|all| all.len() == 3));
}

/// A replica leaves while another holds the run, and the only replacement is busy. If that one comes
/// before the holder, waiting for it could deadlock. Ids are random, so this makes many attempts.
#[tokio::test(flavor = "multi_thread")]
async fn an_opener_lets_go_rather_than_wait_out_of_order() {
    let server = Server::start("");
    let accept = async |node: &Node| node.accept(&ring::PROTOCOL, "members").await.unwrap();
    let attempt = async |attempt: usize| {
        let node = || on(&server.url()).nats_prefix(&format!("attempt{attempt}"));
        let (a, b, spare) = join!(start(node()), start(node()), start(node()));
        let client = start(node().family_size("members", 2)).await;
        let opening = tokio::spawn(async move { gather(&client).await });
        // Only the first in the order gets to accept, but both are replicas from here on.
        let (held, holder, leaver) = tokio::select! {
            ctx = accept(&a) => (ctx, &a, &b),
            ctx = accept(&b) => (ctx, &b, &a),
        };
        assert!(accept(&spare).now_or_never().is_none());
        leaver.shutdown().await;
        let error = ring::run_members(held, 0).await.unwrap_err();
        assert!(
            error.kind() == Cancelled && error.to_string().contains("anew"),
            "{error}"
        );
        let _served = (serve(holder, 0), serve(&spare, 1));
        opening.await.unwrap().unwrap()
    };
    // In one of three, the spare comes first. The others wait for it, as they should.
    let mut attempts: FuturesUnordered<_> = (0..40).map(attempt).collect();
    assert_eq!(soon(attempts.next()).await.unwrap(), [0, 1]);
}

#[tokio::test(flavor = "multi_thread")]
async fn no_run_fails_while_a_healthy_replica_has_room() {
    let server = Server::start("");
    let _healthy = replica(on(&server.url()), 0).await;
    let _full = replica(on(&server.url()).max_pending_runs(0), 1).await;
    // It has accepted once, and so is in the pool.
    let stuck = start(on(&server.url())).await;
    assert!(
        stuck
            .accept(&echo::PROTOCOL, "server")
            .now_or_never()
            .is_none()
    );
    let client = start(on(&server.url())).await;
    for _ in 0..4 {
        assert_eq!(
            try_join_all((0..50).map(|_| ask(&client, "")))
                .await
                .unwrap(),
            [0; 50]
        );
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_run_is_refused_once_all_replicas_have_refused_it() {
    let server = Server::start("");
    let _full =
        join_all((0..2).map(|number| replica(on(&server.url()).max_pending_runs(0), number))).await;
    let client = start(on(&server.url()).open_timeout(Duration::from_secs(3600))).await;
    assert_error(
        ask(&client, "").await,
        "server",
        chor::ErrorKind::Refused,
        "`max_pending_runs` is 0",
    );
    let opener = client
        .opener(&echo::PROTOCOL, "client")
        .peer("server", "127.0.0.1:1");
    assert_error(
        opener.open().await,
        "client",
        chor::ErrorKind::Setup,
        "cannot open a run with `peer`",
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn eager_runs_come_to_every_replica_and_leave_one_that_stops() {
    let server = Server::start("");
    let (first, _) = replica(on(&server.url()), 0).await;
    let _others = tokio::join!(replica(on(&server.url()), 1), replica(on(&server.url()), 2));
    let client = start(on(&server.url())).await;
    let ask = async || {
        let ctx = client
            .opener(&echo::PROTOCOL, "client")
            .eager()
            .open()
            .await?;
        Ok::<_, chor::Error>(echo::run_client(ctx, String::new()).await?.1)
    };
    let mut seen = [false; 3];
    soon(async {
        while seen != [true; 3] {
            seen[ask().await.unwrap()] = true;
        }
    })
    .await;
    first.shutdown().await;
    tokio::time::sleep(SHORT).await;
    for _ in 0..20 {
        assert_ne!(soon(ask()).await.unwrap(), 0);
    }
}
