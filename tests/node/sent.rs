//! A sender returns `Ok` only on word from its receiver, and needs nothing more than that.

use std::time::Duration;

use chor::ErrorKind::{Cancelled, Disconnected, Dropped, Failed};
use chor::{Ctx, Error, Node, NodeBuilder};
use futures_util::FutureExt;
use tokio::sync::oneshot;
use tokio::{join, try_join};

use crate::proxy::{Cut, Proxy};
use crate::{SHORT, assert_error, listening, soon};

type Step = futures_util::future::BoxFuture<'static, Result<(), &'static str>>;

chor::choreography! {
    mod post;
    process sender(size: usize, after: Step), receiver(before: Step, after: Step) -> usize;
    receiver.before.await?;
    sender."x".repeat(size) -> receiver.text: String;
    sender.after.await?;
    receiver.after.await?;
    return receiver.text.len();
}

/// In a batch, by itself, and over the window.
const SIZES: [usize; 3] = [1, 100_000, 2 << 20];

fn pass() -> Step {
    async { Ok(()) }.boxed()
}

fn fail() -> Step {
    async { Err("no luck") }.boxed()
}

fn act(action: impl FnOnce() + Send + 'static) -> Step {
    async { action() }.map(Ok).boxed()
}

/// A step that ends when the other half is dropped.
fn gate() -> (oneshot::Sender<()>, Step) {
    let (open, opened) = oneshot::channel();
    (open, opened.map(|_| Ok(())).boxed())
}

async fn send(ctx: &mut Ctx, size: usize) -> Result<(), Error> {
    soon(post::run_sender(ctx, size, pass())).await
}

async fn receive(ctx: &mut Ctx) -> Result<usize, Error> {
    soon(post::run_receiver(ctx, pass(), pass())).await
}

/// The sender dials. One run is over, so only messages are at stake in the next.
async fn connect([sender, receiver]: [NodeBuilder; 2]) -> (Ctx, Proxy, Ctx) {
    let (receiver, address) = listening(receiver).await;
    let proxy = Proxy::to(address).await;
    let sender = sender.peer("receiver", &proxy.address).start().await;
    let (sender, protocol) = (sender.unwrap(), &post::PROTOCOL);
    let (mut sender, mut receiver) = try_join!(
        sender.open(protocol, "sender"),
        receiver.accept(protocol, "receiver")
    )
    .unwrap();
    try_join!(send(&mut sender, 0), receive(&mut receiver)).unwrap();
    (sender, proxy, receiver)
}

fn plain() -> [NodeBuilder; 2] {
    [Node::builder(), Node::builder()]
}

async fn the_last_bytes_are_lost(nodes: impl Fn() -> [NodeBuilder; 2]) {
    for cut in [Cut::Close, Cut::HalfClose, Cut::Reset] {
        for size in SIZES {
            let (mut sender, proxy, mut receiver) = connect(nodes()).await;
            proxy.from_dialler.open();
            let cut = async {
                proxy.from_dialler.has_lost_some().await;
                proxy.cut(cut);
            };
            let (sent, got, ()) = join!(send(&mut sender, size), receive(&mut receiver), cut);
            assert_error(sent, "receiver", Disconnected, "");
            assert_error(got, "sender", Disconnected, "");
        }
    }
}

#[tokio::test]
async fn the_end_of_a_socket_proves_nothing() {
    the_last_bytes_are_lost(plain).await;
}

#[cfg(feature = "tls")]
#[tokio::test]
async fn the_end_of_a_socket_proves_nothing_under_tls() {
    let authority = crate::authority::Authority::new();
    let node = |name| Node::builder().tls(authority.tls(&[name]));
    the_last_bytes_are_lost(|| ["sender", "receiver"].map(node)).await;
}

#[tokio::test]
async fn a_goodbye_after_loss_one_way_proves_nothing() {
    let patient = Node::builder().silence_timeout(Duration::MAX);
    let nodes = [patient, Node::builder().silence_timeout(4 * SHORT)];
    let (mut sender, proxy, mut receiver) = connect(nodes).await;
    proxy.from_dialler.open();
    let (sent, got) = join!(send(&mut sender, 1), receive(&mut receiver));
    assert_error(sent, "receiver", Disconnected, "silent");
    assert_error(got, "sender", Disconnected, "silent");
}

#[tokio::test]
async fn a_receiver_that_ends_before_the_message_comes_fails_the_sender() {
    for kind in [Failed, Cancelled, Dropped] {
        let (mut sender, proxy, mut receiver) = connect(plain()).await;
        proxy.from_dialler.open();
        let ((has_sent, sent), leak) = (gate(), proxy.from_dialler.clone());
        let tell = act(|| drop(has_sent));
        tokio::spawn(async move {
            sent.await.unwrap();
            leak.has_lost_some().await;
            match kind {
                Failed => drop(post::run_receiver(receiver, fail(), pass()).await),
                Cancelled => drop(receive(&mut receiver).now_or_never()),
                _ => drop(receiver),
            }
        });
        let sent = soon(post::run_sender(&mut sender, 1, tell)).await;
        assert_error(sent, "receiver", kind, "");
    }
}

#[tokio::test]
async fn a_receiver_that_fails_after_it_has_the_message_does_not_fail_the_sender() {
    for size in SIZES {
        let (sender, _proxy, receiver) = connect(plain()).await;
        let (has_failed, failed) = gate();
        let receiver = async {
            let got = post::run_receiver(receiver, pass(), fail()).await;
            assert_error(got, "receiver", Failed, "no luck");
            drop(has_failed);
        };
        let (sent, ()) =
            soon(async { join!(post::run_sender(sender, size, failed), receiver) }).await;
        sent.unwrap();
    }
}

#[tokio::test]
async fn a_sender_needs_no_connection_once_its_receiver_has_returned() {
    for size in SIZES {
        let (sender, proxy, mut receiver) = connect(plain()).await;
        let (is_gone, gone) = gate();
        let receiver = async {
            assert_eq!(receive(&mut receiver).await.unwrap(), size);
            proxy.from_listener.open();
            proxy.cut(Cut::Reset);
            drop(is_gone);
        };
        let (sent, ()) =
            soon(async { join!(post::run_sender(sender, size, gone), receiver) }).await;
        sent.unwrap();
    }
}

#[tokio::test]
async fn a_lost_receipt_fails_only_the_sender() {
    for size in SIZES {
        let (mut sender, proxy, receiver) = connect(plain()).await;
        proxy.from_listener.open();
        let cut = act(|| proxy.cut(Cut::Close));
        let receiver = soon(post::run_receiver(receiver, pass(), cut));
        let (sent, got) = join!(send(&mut sender, size), receiver);
        assert_error(sent, "receiver", Disconnected, "");
        assert_eq!(got.unwrap(), size);
    }
}
