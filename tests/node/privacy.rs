//! What a node with private errors tells others.

use std::error::Error as _;

use chor::ErrorKind::Failed;
use chor::Node;
use tokio::join;

use crate::{assert_error, client, connect, listening, soon};

const SECRET: &str = "postgres://admin:hunter2@db";

#[track_caller]
fn assert_private(error: &chor::Error) {
    assert_eq!((error.origin(), error.kind()), ("server", Failed));
    assert!(
        error
            .to_string()
            .starts_with("process `server` failed: the cause is private"),
        "{error}"
    );
}

#[tokio::test]
async fn a_failure_is_told_without_its_text_or_place() {
    chor::choreography! {
        process client, server;
        server.Err(SECRET)? -> client._: u8;
    }
    let (server, address) = listening(Node::builder().private_errors()).await;
    let node = client(Node::builder(), &address).await;
    let (client, server) = connect(node.opener(&PROTOCOL, "client"), &server, &PROTOCOL).await;
    let (theirs, own) = soon(async { join!(run_client(client), run_server(server)) }).await;
    assert_private(&theirs.unwrap_err());
    assert_eq!(
        own.as_ref().unwrap_err().source().unwrap().to_string(),
        SECRET
    );
    assert_error(own, "server", Failed, SECRET);
}

#[tokio::test]
async fn so_is_that_of_a_try_block() {
    chor::choreography! {
        process client -> Option<chor::Error>, server;
        try client {
            server.Err(SECRET)? -> client._: u8;
        } catch client.error {
            return client.Some(error);
        }
        return client.None;
    }
    let (server, address) = listening(Node::builder().private_errors()).await;
    let node = client(Node::builder(), &address).await;
    let (client, server) = connect(node.opener(&PROTOCOL, "client"), &server, &PROTOCOL).await;
    let (caught, _) = soon(async { join!(run_client(client), run_server(server)) }).await;
    assert_private(&caught.unwrap().unwrap());
}
