//! The subjects and packets of version 1, as a plain NATS client sees them. Released peers depend on them.

use async_nats::{Client, Subscriber};
use chor_testkit::nats::Server;
use futures_util::StreamExt;

use crate::{on, replica, soon, start};

const ROOT: &str = "chor.1.echo.b82f7f36f503081136faf1fc7c35798d";

/// Node 7 as `client`, by the bytes of `docs/wire.md`.
struct Peer {
    client: Client,
    inbox: Subscriber,
    /// The replica's node.
    node: String,
}

impl Peer {
    async fn new(url: String) -> Self {
        let client = async_nats::connect(url).await.unwrap();
        let inbox = format!("{ROOT}.client.server.0000000000000007.*");
        let mut inbox = client.subscribe(inbox).await.unwrap();
        let here = soon(async {
            loop {
                let call = format!("{ROOT}.server.client.all.0000000000000007");
                client.publish(call, vec![4].into()).await.unwrap();
                if let Ok(here) = tokio::time::timeout(crate::SHORT, inbox.next()).await {
                    break here.unwrap();
                }
            }
        })
        .await;
        assert_eq!(here.payload, [5][..]);
        let node = here.subject.rsplit('.').next().unwrap().to_owned();
        Self {
            client,
            inbox,
            node,
        }
    }

    async fn send(&self, tunnel: u64, packet: &[u8]) {
        let subject = format!("{ROOT}.server.client.{}.{tunnel:016x}", self.node);
        let reply = format!("{ROOT}.client.server.0000000000000007.{tunnel:016x}");
        let published = self
            .client
            .publish_with_reply(subject, reply, packet.to_vec().into());
        published.await.unwrap();
    }

    /// The next packet of `tunnel` that has these bytes in it.
    async fn expect(&mut self, tunnel: u64, bytes: &[u8]) -> Vec<u8> {
        loop {
            let message = soon(self.inbox.next()).await.unwrap();
            if message.subject.ends_with(&format!(".{tunnel:016x}"))
                && message
                    .payload
                    .windows(bytes.len())
                    .any(|part| part == bytes)
            {
                return message.payload.to_vec();
            }
        }
    }

    /// Opens `tunnel`, says hello, and invites `invitee` on behalf of `opener`.
    async fn invite(&mut self, tunnel: u64, opener: &str, invitee: &str) {
        self.send(tunnel, b"\x02\x07").await;
        self.send(tunnel, b"\x00\x00chor\x01\x01\x02\x05\x07\x7F\xFF\xFF\x03")
            .await;
        assert!(
            self.expect(tunnel, b"chor")
                .await
                .starts_with(b"\x00\x00chor\x01\x03\x02")
        );
        let fingerprint = u128::from_str_radix(ROOT.rsplit('.').next().unwrap(), 16).unwrap();
        let invite = [
            &b"\x00\x09\x04echo"[..],
            &fingerprint.to_be_bytes(),
            b"\x02\x01\x01\x00\x06",
            opener.as_bytes(),
            b"\x01\x01\x06",
            invitee.as_bytes(),
            b"\x00",
        ]
        .concat();
        let head = [0, 1, 5, invite.len().try_into().unwrap()];
        self.send(tunnel, &[&head[..], &invite].concat()).await;
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_replica_serves_a_run_by_the_bytes_of_the_manual() {
    let server = Server::start("");
    let _replica = replica(on(&server.url()), 3).await;
    let mut peer = Peer::new(server.url()).await;
    peer.invite(1, "client", "server").await;
    // Accepted, with both declarations. Then Start with its two empty lists, and the value "hi".
    peer.expect(1, b"\x00\x05\x00\x02\x02\x00\x01").await;
    peer.send(
        1,
        b"\x00\x02\x00\x05\x00\x03\x00\x7F\x00\x00\x05\x00\x00\xA2hi",
    )
    .await;
    peer.expect(1, b"\x00\x07\x00\x00\x92\xA2hi\x03").await;
    peer.send(1, b"\x01\x04\x00").await;
    peer.expect(1, b"\x03NATS lost a message").await;
    peer.send(2, b"\x00\x05").await;
    peer.expect(2, b"\x03the other end has given it up").await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_replica_resends_by_the_bytes_of_the_manual() {
    let server = Server::start("");
    let _replica = replica(on(&server.url()), 0).await;
    let mut peer = Peer::new(server.url()).await;
    peer.send(1, b"\x02\x07\x01").await;
    let hello = peer.expect(1, b"\x07\x00\x00chor").await;
    // A Status that lacks one packet, and then a Credit after a gap of two.
    peer.send(1, b"\x09\x00\x00\x01\x00").await;
    assert_eq!(peer.expect(1, b"chor").await, hello);
    peer.send(1, b"\x08\x02\x01\x00").await;
    peer.expect(1, b"\x09\x01\x00\x02\x00").await;
    peer.send(2, b"\x09\x00\x00\x00\x01").await;
    peer.expect(2, b"\x03the other end has given it up").await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_peer_is_held_to_the_processes_in_its_subject() {
    let server = Server::start("");
    let _replica = replica(on(&server.url()), 0).await;
    let mut peer = Peer::new(server.url()).await;
    for junk in [&b""[..], b"\x00", b"\x02", b"\xFF\xFF"] {
        peer.send(1, junk).await;
    }
    peer.invite(1, "server", "server").await;
    peer.expect(1, b"the opener's NATS subject does not name `server`")
        .await;
    peer.invite(2, "client", "client").await;
    peer.expect(2, b"the subject of another process").await;
}

#[tokio::test(flavor = "multi_thread")]
async fn names_are_escaped_in_subjects() {
    chor::choreography! {
        process käufer, händler;
        käufer.1 -> händler._: u8;
    }
    let server = Server::start("");
    let observer = async_nats::connect(server.url()).await.unwrap();
    let mut calls = observer.subscribe("a.b.>").await.unwrap();
    let node = start(on(&server.url()).nats_prefix("a.b")).await;
    let call = tokio::select! {
        call = calls.next() => call.unwrap(),
        opened = node.open(&PROTOCOL, "käufer") => panic!("{opened:?}"),
    };
    let tokens: Vec<_> = call.subject.split('.').collect();
    assert_eq!(tokens[..4], ["a", "b", "1", "-"]);
    assert_eq!(tokens[5..8], ["h%C3%A4ndler", "k%C3%A4ufer", "all"]);
    assert_eq!((tokens.len(), &call.payload[..]), (9, &[4][..]));
}
