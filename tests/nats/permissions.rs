//! The server configuration of the manual, and a narrower one.

use std::time::{Duration, Instant};

use async_nats::{ConnectOptions, Event};
use chor::ErrorKind::Unreachable;
use chor::{Error, Node, NodeBuilder};
use chor_testkit::nats::Server;
use tokio::sync::mpsc;

use crate::{SHORT, assert_error, echo, manual, soon, start};

// Unlike in the example, the stores also talk to each other.
chor::choreography! {
    mod search;
    process client -> Vec<u8>;
    family stores(price: u8);
    let stores.rival: u8 = price;
    i.price -> j.rival for i in stores for j in stores if j == (i + 1) % stores.len();
    s.(price + rival) -> client.sums[s]: u8 for s in stores;
    return client.sums;
}

const CLIENT: [&str; 2] = ["client", "change me"];
const STORE: [&str; 2] = ["store", "change me too"];

/// Also gives the errors that the server sends it.
fn login(
    server: &Server,
    [user, password]: [&str; 2],
) -> (NodeBuilder, mpsc::UnboundedReceiver<String>) {
    let (report, errors) = mpsc::unbounded_channel();
    let options = ConnectOptions::with_user_and_password(user.to_owned(), password.to_owned());
    let options = options.event_callback(move |event| {
        if let Event::ServerError(error) = event {
            let _ = report.send(error.to_string());
        }
        async {}
    });
    (Node::builder().nats(options.connect(server.url())), errors)
}

async fn store(builder: NodeBuilder, price: u8) {
    let node = start(builder).await;
    tokio::spawn(async move {
        while let Ok(ctx) = node.accept(&search::PROTOCOL, "stores").await {
            tokio::spawn(search::run_stores(ctx, price));
        }
    });
}

async fn client(builder: NodeBuilder, stores: usize) -> Result<Vec<u8>, Error> {
    let node = start(builder.family_size("stores", stores)).await;
    search::run_client(node.open(&search::PROTOCOL, "client").await?).await
}

#[tokio::test(flavor = "multi_thread")]
async fn each_user_plays_its_own_process_and_no_other() {
    let server = Server::start(manual("text"));
    store(login(&server, STORE).0, 1).await;
    store(login(&server, STORE).0, 2).await;
    let (impostor, mut denied) = login(&server, CLIENT);
    store(impostor, 100).await;
    let denial = soon(denied.recv()).await.unwrap();
    assert!(
        denial.contains("Permissions Violation for Subscription"),
        "{denial}"
    );

    let (rightful, mut denied) = login(&server, CLIENT);
    assert_eq!(soon(client(rightful, 2)).await.unwrap(), [3, 3]);
    assert!(denied.try_recv().is_err());
    let three = client(login(&server, CLIENT).0.open_timeout(4 * SHORT), 3);
    assert_error(three.await, "stores", Unreachable, "only 2 of the 3");

    let (impostor, mut denied) = login(&server, STORE);
    assert_error(
        client(impostor.open_timeout(SHORT), 1).await,
        "stores",
        Unreachable,
        "only 0 of the 1",
    );
    while !soon(denied.recv())
        .await
        .unwrap()
        .contains("Permissions Violation for Publish")
    {}
}

#[tokio::test(flavor = "multi_thread")]
async fn a_user_that_may_not_publish_to_itself_is_not_kept_waiting() {
    const RUNS: usize = 50;
    let server = Server::start(
        r#"authorization { users = [
            { user: client, password: x, permissions: { publish: "*.1.*.*.server.client.>" } }
            { user: server, password: x, permissions: { publish: "*.1.*.*.client.server.>" } }
        ] }"#,
    );
    let (builder, mut denied) = login(&server, ["client", "x"]);
    let opener = start(builder).await;
    let acceptor = start(login(&server, ["server", "x"]).0).await;
    let (mut client, mut replica) = tokio::try_join!(
        opener.open(&echo::PROTOCOL, "client"),
        acceptor.accept(&echo::PROTOCOL, "server")
    )
    .unwrap();

    // The contexts are kept, so no `Close` ends a wait.
    let begun = Instant::now();
    for run in 0..RUNS {
        let both = async {
            tokio::try_join!(
                echo::run_client(&mut client, "hi".to_owned()),
                echo::run_server(&mut replica, run)
            )
        };
        assert_eq!(soon(both).await.unwrap().0, ("hi".to_owned(), run));
        // Half of what it would take to wait for each echo until it is late.
        assert!(begun.elapsed() < Duration::from_secs(5), "run {run}");
    }
    let denial = soon(denied.recv()).await.unwrap();
    assert!(denial.contains("Violation for Publish"), "{denial}");
}
