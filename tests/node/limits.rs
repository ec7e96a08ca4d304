//! Limits, and peers that are no chor nodes.

use chor::ErrorKind::{Encoding, Refused};
use chor::Node;
use serde::{Deserialize, Serialize};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::{join, try_join};

use crate::{SHORT, ask, assert_error, client, echo, listening, serve, soon};

#[tokio::test]
async fn a_message_over_either_nodes_limit_fails_only_its_run() {
    for (ours, theirs) in [(100, 1 << 20), (1 << 20, 100)] {
        let (server, address) = listening(Node::builder().max_message_size(theirs)).await;
        let client = client(Node::builder().max_message_size(ours), &address).await;
        serve(&server);
        let words =
            "String` cannot be sent to `server`: it takes 101 bytes, and `max_message_size` is 100";
        assert_error(
            ask(&client, &"x".repeat(99)).await,
            "client",
            Encoding,
            words,
        );
        assert_eq!(ask(&client, &"x".repeat(98)).await.unwrap().len(), 98);
    }
}

#[tokio::test]
async fn a_value_that_does_not_decode_names_its_type_at_both_ends() {
    #[derive(Deserialize, Serialize)]
    struct Tree(Vec<Tree>);
    chor::choreography! {
        process client, server;
        client.(0..10).fold(Tree(vec![]), |tree, _| Tree(vec![tree])) -> server._: Tree;
        server -> client[Done];
    }
    let (server, address) = listening(Node::builder().max_nesting(8)).await;
    let client = client(Node::builder(), &address).await;
    let (client, server) = try_join!(
        client.open(&PROTOCOL, "client"),
        server.accept(&PROTOCOL, "server")
    )
    .unwrap();
    let results = soon(async { join!(run_client(client), run_server(server)) }).await;
    for result in <[_; 2]>::from(results) {
        assert_error(
            result,
            "server",
            Encoding,
            "Tree` from `client` cannot be read: it is nested more than 8 deep",
        );
    }
}

#[tokio::test]
async fn a_peers_text_is_bounded_and_escaped() {
    chor::choreography! {
        process client, server;
        server.Err(format!("a\nb\x1B[2J{}", "x".repeat(1 << 21)))? -> client._: u8;
    }
    let (server, address) = listening(Node::builder()).await;
    let client = client(Node::builder(), &address).await;
    let (client, server) = try_join!(
        client.open(&PROTOCOL, "client"),
        server.accept(&PROTOCOL, "server")
    )
    .unwrap();
    let error = soon(async { join!(run_client(client), run_server(server)) })
        .await
        .0
        .unwrap_err()
        .to_string();
    assert!(
        error.contains(r"a\nb\u{1b}[2Jxxx") && error.len() < 1200,
        "{error}"
    );
}

#[tokio::test]
async fn pending_runs_and_connections_are_limited() {
    let (server, address) = listening(Node::builder().max_pending_runs(1).max_connections(1)).await;
    let (first, second) = join!(
        client(Node::builder(), &address),
        client(Node::builder(), &address)
    );
    let open = || first.open(&echo::PROTOCOL, "client");
    let refused = soon(async {
        tokio::select! { a = open() => a, b = open() => b }
    })
    .await;
    assert_error(refused, "server", Refused, "`max_pending_runs` is 1");
    assert_error(
        ask(&second, "").await,
        "server",
        Refused,
        "`max_connections`",
    );
    first.shutdown().await;
    serve(&server);
    tokio::time::sleep(SHORT).await;
    assert_eq!(ask(&second, "room").await.unwrap(), "room");
}

#[tokio::test]
async fn strangers_are_disconnected_and_the_node_serves_on() {
    let (server, address) = listening(
        Node::builder()
            .handshake_timeout(SHORT)
            .silence_timeout(SHORT * 3),
    )
    .await;
    let client = client(Node::builder(), &address).await;
    serve(&server);
    let greeted = |rest: &[u8]| [b"chor\x01\x01\x02\x04\x05\x64\x90\x4E", rest].concat();
    let mut rng = fastrand::Rng::with_seed(0);
    let garbage: Vec<_> = (0..100_000).map(|_| rng.u8(..)).collect();
    let strangers = [
        (Vec::new(), ""),
        (b"GET / HTTP/1.1\r\nHost: localhost\r\n\r\n".to_vec(), ""),
        (b"chor\x01\x01\x02\x04\x05".to_vec(), ""),
        (garbage.clone(), ""),
        (greeted(&garbage), "the wire format was broken"),
        (greeted(b"\x00\xFF\xFF\xFF\xFF\x0F"), "a frame is too large"),
        (greeted(b"\x05\x20\x00\x00"), "silent"),
    ];
    for (bytes, reason) in strangers {
        let (mut stream, mut answer) = (TcpStream::connect(&address).await.unwrap(), Vec::new());
        stream.write_all(&bytes).await.unwrap();
        assert_eq!(ask(&client, "meanwhile").await.unwrap(), "meanwhile");
        soon(stream.read_to_end(&mut answer)).await.unwrap();
        assert!(
            answer.starts_with(b"chor") && String::from_utf8_lossy(&answer).contains(reason),
            "{answer:?}"
        );
    }
}

#[tokio::test]
async fn a_server_that_is_no_node_of_this_version_is_refused_at_once() {
    for (answer, words) in [
        (&b"HTTP/1.1 400 Bad Request\r\n"[..], "not a chor node"),
        (b"chor\x08\x09", "versions 8 to 9"),
    ] {
        let stranger = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let client = client(Node::builder(), &stranger.local_addr().unwrap().to_string()).await;
        let reply = async {
            let (mut stream, _) = stranger.accept().await.unwrap();
            stream.write_all(answer).await.map(|()| stream)
        };
        assert_error(join!(ask(&client, ""), reply).0, "server", Refused, words);
    }
}
