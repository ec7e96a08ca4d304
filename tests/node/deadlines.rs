//! The deadline of a run, which each process keeps.

use std::future::pending;
use std::time::Duration;

use chor::ErrorKind::{Disconnected, TimedOut};
use chor::Node;
use tokio::join;
use tokio::time::sleep;

use crate::proxy::{Cut, Proxy};
use crate::{SHORT, assert_error, client, connect, echo, listening, soon};

const WORDS: &str = "the deadline of the run has passed";
const HOUR: Duration = Duration::from_secs(3600);

chor::choreography! {
    mod slow;
    process client, server(work: Duration, is_done: &mut bool);
    server.{ sleep(work).await; *is_done = true; }
    server.() -> client._: ();
}

#[tokio::test]
async fn it_ends_an_open_that_nobody_answers_and_says_who_was_missing() {
    let (_server, address) = listening(Node::builder()).await;
    let unaccepted = format!(
        " before it could start: process `server` could not join: it did not accept the run at {address}"
    );
    for (address, deadline, why) in [
        (&*address, SHORT, &*unaccepted),
        (&address, Duration::ZERO, ""),
        (
            &chor_testkit::ports::reserve(),
            SHORT,
            " before it could start: process `server` could not join: no connection to",
        ),
    ] {
        let node = client(Node::builder().open_timeout(HOUR), address).await;
        let opener = node.opener(&echo::PROTOCOL, "client").deadline(deadline);
        assert_error(
            soon(opener.open()).await,
            "client",
            TimedOut,
            &format!("{WORDS}{why}"),
        );
    }
}

#[tokio::test]
async fn it_stops_local_code_only_where_that_is_interruptible() {
    let (server, address) = listening(Node::builder()).await;
    let node = client(Node::builder(), &address).await;
    for (is_interruptible, work) in [(true, HOUR), (false, SHORT * 3)] {
        let opener = node.opener(&slow::PROTOCOL, "client").deadline(SHORT * 2);
        let ((client, mut server), mut is_done) =
            (connect(opener, &server, &slow::PROTOCOL).await, false);
        server.set_interruptible(is_interruptible);
        let results = soon(async {
            join!(
                slow::run_client(client),
                slow::run_server(server, work, &mut is_done)
            )
        })
        .await;
        <[_; 2]>::from(results)
            .into_iter()
            .for_each(|it| assert_error(it, "client", TimedOut, WORDS));
        assert_eq!(is_done, !is_interruptible);
    }
    let opener = node
        .opener(&slow::PROTOCOL, "client")
        .deadline(Duration::MAX);
    let ((client, server), mut is_done) = (connect(opener, &server, &slow::PROTOCOL).await, false);
    tokio::try_join!(
        slow::run_client(client),
        slow::run_server(server, Duration::ZERO, &mut is_done)
    )
    .unwrap();
}

#[tokio::test]
async fn each_side_keeps_it_in_a_partition() {
    let (server, address) = listening(Node::builder().silence_timeout(HOUR)).await;
    let proxy = Proxy::to(address).await;
    let node = client(Node::builder().silence_timeout(HOUR), &proxy.address).await;
    let opener = node.opener(&echo::PROTOCOL, "client").deadline(SHORT * 2);
    let (client, server) = connect(opener, &server, &echo::PROTOCOL).await;
    proxy.from_dialler.open();
    proxy.from_listener.open();
    let (client, server) = soon(async {
        join!(
            echo::run_client(client, String::new()),
            echo::run_server(server)
        )
    })
    .await;
    assert_error(client, "client", TimedOut, WORDS);
    assert_error(server, "client", TimedOut, WORDS);
}

#[tokio::test]
async fn a_connection_that_ends_interrupts_too() {
    let (server, address) = listening(Node::builder()).await;
    let proxy = Proxy::to(address).await;
    let node = client(Node::builder(), &proxy.address).await;
    let (_client, mut server) = connect(
        node.opener(&slow::PROTOCOL, "client"),
        &server,
        &slow::PROTOCOL,
    )
    .await;
    server.set_interruptible(true);
    let cut = async {
        sleep(SHORT).await;
        proxy.cut(Cut::Close);
    };
    let mut is_done = false;
    let (ended, ()) =
        soon(async { join!(slow::run_server(server, HOUR, &mut is_done), cut) }).await;
    assert_error(ended, "client", Disconnected, "the connection ended");
}

#[tokio::test]
async fn no_try_outlives_it() {
    chor::choreography! {
        mod retrying;
        process client;
        fallible process server;
        loop {
            try client {
                server.pending().await -> client._: u8;
            } catch {}
        }
    }
    chor::choreography! {
        mod polling;
        process client;
        fallible process server;
        loop {
            try server.pending().await -> client.reply: u8;
            client.drop(reply);
        }
    }
    chor::choreography! {
        mod pushing;
        process client;
        fallible process server;
        loop {
            client.{ sleep(Duration::from_millis(1)).await; 0 } -> server._: u8;
        }
    }
    let (server, address) = listening(Node::builder()).await;
    let node = client(Node::builder(), &address).await;
    macro_rules! check {
        ($($module:ident)*) => {$(
            let opener = node.opener(&$module::PROTOCOL, "client").deadline(SHORT * 2);
            let (ours, mut theirs) = connect(opener, &server, &$module::PROTOCOL).await;
            theirs.set_interruptible(true);
            let results = soon(async { join!($module::run_client(ours), $module::run_server(theirs)) }).await;
            <[_; 2]>::from(results).into_iter().for_each(|it| assert_error(it, "client", TimedOut, WORDS));
        )*};
    }
    check!(retrying polling pushing);
}

#[tokio::test(flavor = "multi_thread")]
async fn nor_does_a_try_take_the_openers_for_a_loss() {
    chor::choreography! {
        process client, server;
        try server {
            client.pending().await -> server._: u8;
        } catch {}
    }
    let (server, address) = listening(Node::builder()).await;
    let node = client(Node::builder().private_errors(), &address).await;
    let mut runs = Vec::new();
    for _ in 0..40 {
        let (ours, theirs) = connect(
            node.opener(&PROTOCOL, "client").deadline(SHORT * 3),
            &server,
            &PROTOCOL,
        )
        .await;
        runs.extend([
            tokio::spawn(run_client(ours)),
            tokio::spawn(run_server(theirs)),
        ]);
    }
    for run in runs {
        assert_error(soon(run).await.unwrap(), "client", TimedOut, WORDS);
    }
}
