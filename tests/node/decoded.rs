//! A small message that would take much memory.

use chor::ErrorKind::Encoding;
use chor::{Error, Node};
use tokio::{join, try_join};

use crate::{ask, assert_error, client, listening, serve, soon};

/// Its `None` is a byte in a message, and 520 in memory.
type Row = Option<[[u64; 32]; 2]>;

// The client sends `()` for `None`, which has the same byte and no size.
chor::choreography! {
    mod rows;
    type T: chor::Message;
    process client(rows: Vec<T>), server;
    client.rows -> server._: Vec<T>;
    server -> client[Done];
}

chor::choreography! {
    mod bytes;
    process client(bytes: Vec<u8>), server;
    client.bytes -> server._: Vec<u8>;
    server -> client[Done];
}

async fn send_rows(client: &Node, server: &Node, count: usize) -> [Result<(), Error>; 2] {
    let (client, server) = try_join!(
        client.open(&rows::PROTOCOL, "client"),
        server.accept(&rows::PROTOCOL, "server")
    )
    .unwrap();
    let both = async {
        join!(
            rows::run_client::<()>(client, vec![(); count]),
            rows::run_server::<Row>(server)
        )
    };
    soon(both).await.into()
}

#[tokio::test]
async fn five_megabytes_of_none_fail_only_their_run() {
    let (server, address) = listening(Node::builder()).await;
    let client = client(Node::builder(), &address).await;
    for result in send_rows(&client, &server, 5_000_000).await {
        assert_error(
            result,
            "server",
            Encoding,
            "`max_decoded_size`, which is 1073741824",
        );
    }
    serve(&server);
    assert_eq!(ask(&client, "still there").await.unwrap(), "still there");
}

#[tokio::test]
async fn the_limit_is_the_receivers() {
    let limit = 100 * size_of::<Row>();
    let (server, address) = listening(Node::builder().max_decoded_size(limit)).await;
    let client = client(Node::builder().max_decoded_size(1), &address).await;
    for result in send_rows(&client, &server, 101).await {
        assert_error(result, "server", Encoding, "`max_decoded_size`");
    }
    for result in send_rows(&client, &server, 100).await {
        result.unwrap();
    }
}

#[tokio::test]
async fn it_holds_for_short_and_long_vectors_of_bytes() {
    for limit in [100, 1 << 20] {
        let (server, address) = listening(Node::builder().max_decoded_size(limit)).await;
        let client = client(Node::builder(), &address).await;
        let send = async |length| {
            let (client, server) = try_join!(
                client.open(&bytes::PROTOCOL, "client"),
                server.accept(&bytes::PROTOCOL, "server")
            )?;
            join!(
                bytes::run_client(client, vec![7; length]),
                bytes::run_server(server)
            )
            .1
        };
        soon(send(limit)).await.unwrap();
        assert_error(
            soon(send(limit + 1)).await,
            "server",
            Encoding,
            "`max_decoded_size`",
        );
    }
}
