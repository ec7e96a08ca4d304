//! A pool of another version is told from no pool.

use chor::ErrorKind::{Mismatch, TimedOut, Unreachable};
use chor::{NatsOptions, Node, NodeBuilder, Protocol};
use chor_testkit::nats::Server;
use tokio::join;

use crate::{SHORT, ask, assert_error, gather, manual, on, replica, start};

mod next {
    chor::choreography! {
        pub mod echo;
        process client, server;
        client.String::new() -> server._: String;
        server.2 -> client._: u8;
    }
    chor::choreography! {
        pub mod ring;
        process leader;
        family members;
        leader.2 -> m._: u8 for m in members;
    }
    chor::choreography! {
        pub mod search;
        process client;
        family stores;
        client.2 -> s._: u8 for s in stores;
    }
}

async fn accepting(
    builder: NodeBuilder,
    protocol: &'static Protocol,
    process: &'static str,
) -> Node {
    let node = start(builder).await;
    let accepting = node.clone();
    tokio::spawn(async move { accepting.accept(protocol, process).await });
    node
}

#[tokio::test(flavor = "multi_thread")]
async fn open_says_how_the_pool_differs_but_waits_for_an_upgrade() {
    let server = Server::start("");
    let other = accepting(on(&server.url()), &next::echo::PROTOCOL, "server").await;
    let client = start(on(&server.url()).open_timeout(3 * SHORT)).await;
    let words =
        "it has `server -> client: u8` where the opener has `server -> client: (String,usize)`";
    assert_error(ask(&client, "").await, "server", Mismatch, words);

    let upgrade = async {
        tokio::time::sleep(SHORT + SHORT / 2).await;
        replica(on(&server.url()), 7).await
    };
    let (answered, (upgraded, _)) = join!(ask(&client, ""), upgrade);
    assert_eq!(answered.unwrap(), 7);

    join!(other.shutdown(), upgraded.shutdown());
    assert_error(
        ask(&client, "").await,
        "server",
        Unreachable,
        "no replica answered",
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn a_deadline_does_not_hide_that() {
    let server = Server::start("");
    let _other = accepting(on(&server.url()), &next::echo::PROTOCOL, "server").await;
    let client = start(on(&server.url())).await;
    let opener = client
        .opener(&crate::echo::PROTOCOL, "client")
        .deadline(3 * SHORT);
    let words = "only replicas of another version answered";
    assert_error(opener.open().await, "client", TimedOut, words);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_pool_with_private_errors_does_not_say_how() {
    let server = Server::start("");
    let _other = accepting(
        on(&server.url()).private_errors(),
        &next::echo::PROTOCOL,
        "server",
    )
    .await;
    let client = start(on(&server.url()).open_timeout(3 * SHORT)).await;
    assert_error(
        ask(&client, "").await,
        "server",
        Mismatch,
        "how it differs is private",
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn a_mixed_pool_is_short_and_says_why() {
    let server = Server::start("");
    let _other = accepting(on(&server.url()), &next::ring::PROTOCOL, "members").await;
    let _same = replica(on(&server.url()), 0).await;
    let client = start(
        on(&server.url())
            .family_size("members", 2)
            .open_timeout(2 * SHORT),
    )
    .await;
    let words = "; one of another version answered: it has `process leader`";
    assert_error(gather(&client).await, "members", Unreachable, words);
}

#[tokio::test(flavor = "multi_thread")]
async fn an_outline_is_cut_to_fit_the_server() {
    let server = Server::start("max_payload: 40");
    let _other = accepting(on(&server.url()), &next::echo::PROTOCOL, "server").await;
    let client = start(on(&server.url()).open_timeout(2 * SHORT)).await;
    assert_error(
        ask(&client, "").await,
        "server",
        Mismatch,
        "further on than one NATS message",
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn the_permissions_of_the_manual_allow_the_question() {
    chor::choreography! {
        mod search;
        process client;
        family stores;
        client.2 -> s._: u16 for s in stores;
    }
    let server = Server::start(manual("text"));
    let login = |user, password| {
        Node::builder().nats_with(NatsOptions::new(server.url()).user_and_password(user, password))
    };
    let _other = accepting(
        login("store", "change me too"),
        &next::search::PROTOCOL,
        "stores",
    )
    .await;
    let client = start(
        login("client", "change me")
            .family_size("stores", 1)
            .open_timeout(2 * SHORT),
    )
    .await;
    assert_error(
        client.open(&search::PROTOCOL, "client").await,
        "stores",
        Mismatch,
        "u16",
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn a_user_that_is_held_to_one_version_still_plays() {
    let only = format!(
        "chor.1.echo.{:032x}.>",
        chor::__private::fingerprint(&crate::echo::PROTOCOL)
    );
    let server = Server::start(&format!(
        r#"authorization {{ users = [{{ user: a, password: b, permissions: {{ publish: "{only}", subscribe: "{only}" }} }}] }}"#
    ));
    let node =
        || Node::builder().nats_with(NatsOptions::new(server.url()).user_and_password("a", "b"));
    // So short that it asks for other versions at once.
    let client = start(node().open_timeout(2 * SHORT)).await;
    assert_error(
        ask(&client, "").await,
        "server",
        Unreachable,
        "no replica answered",
    );
    let _replica = replica(node(), 3).await;
    assert_eq!(ask(&client, "").await.unwrap(), 3);
}
