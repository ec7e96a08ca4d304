//! Replicas on NATS, as OS processes that are killed in the middle of a run.

use std::time::Duration;

use chor::{ErrorKind, Node};
use chor_faults::held;
use chor_testkit::nats::Server;
use chor_testkit::program::Program;

#[tokio::test(flavor = "multi_thread")]
async fn a_killed_replica_fails_its_run_and_the_next_goes_to_another() {
    let server = Server::start("");
    let replica = || {
        Program::start(
            env!("CARGO_BIN_EXE_chor-faults"),
            &["replica", &server.url()],
        )
    };
    let builder = Node::builder().nats(async_nats::connect(server.url()));
    let node = builder
        .silence_timeout(Duration::from_secs(2))
        .start()
        .await
        .unwrap();
    let run = |stop| {
        let node = node.clone();
        async move { held::run_client(node.open(&held::PROTOCOL, "client").await?, stop).await }
    };

    let (doomed, first) = (replica(), tokio::spawn(run(0)));
    assert_eq!(doomed.says(60), "halted");
    let _other = replica();
    drop(doomed);
    let error = first.await.unwrap().unwrap_err();
    assert_eq!(
        (error.origin(), error.kind()),
        ("server", ErrorKind::Disconnected),
        "{error}"
    );
    assert_eq!(run(1).await.unwrap(), 1);
}
