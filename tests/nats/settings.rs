//! Settings that cannot work.

use chor::ErrorKind::{Setup, Unreachable};
use chor::Node;
use chor_testkit::nats::Server;
use chor_testkit::ports::reserve;

use crate::{SHORT, ask, assert_error, gather, on, replica, start};

#[tokio::test]
async fn a_node_does_not_start_with_settings_that_conflict() {
    let nowhere = reserve();
    for (builder, words) in [
        (on(&nowhere), "cannot connect to NATS"),
        (on(&nowhere).listen("127.0.0.1:0"), "cannot have `listen`"),
        (on(&nowhere).peer("server", &nowhere), "cannot have `peer`"),
        (
            Node::builder().nats_prefix("a"),
            "`nats_prefix` needs `nats`",
        ),
        (
            Node::builder().family_size("f", 1),
            "`family_size` needs `nats`",
        ),
    ] {
        assert_error(builder.start().await, "", Setup, words);
    }
    for prefix in [
        "",
        "a.*",
        "a.>",
        "a b",
        "a..b",
        ".a",
        "a\r\nPING",
        &"a".repeat(257),
    ] {
        let started = on(&nowhere).nats_prefix(prefix).start().await;
        assert_error(started, "", Setup, "cannot be a `nats_prefix`");
    }
}

#[tokio::test]
async fn a_run_does_not_open_with_sizes_that_do_not_fit() {
    let server = Server::start("");
    let node = start(on(&server.url()).family_size("server", 2)).await;
    assert_error(
        gather(&node).await,
        "client",
        Setup,
        "`.family_size(\"members\", size)`",
    );
    assert_error(ask(&node, "").await, "client", Setup, "is not a family");
    let node = start(on(&server.url()).family_size("members", usize::MAX)).await;
    assert_error(
        gather(&node).await,
        "client",
        Setup,
        "at most 65536 processes",
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn an_opener_says_why_it_passed_over_the_only_replica() {
    let server = Server::start("");
    let _full = replica(on(&server.url()).max_connections(0), 0).await;
    let client = start(on(&server.url()).open_timeout(3 * SHORT)).await;
    assert_error(
        ask(&client, "").await,
        "server",
        Unreachable,
        "`max_connections`",
    );
}
