//! Runs whose opener does not wait for an answer.

use std::io;
use std::net::SocketAddr;
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::task::{Context, Poll};
use std::time::Duration;

use chor::ErrorKind::{Cancelled, Mismatch, Refused, TimedOut, Unreachable};
use chor::{Ctx, Error, Node, Protocol};
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::join;
use tokio::net::{TcpListener, TcpStream};
use tokio::time::{sleep, timeout};

use crate::proxy::Proxy;
use crate::{SHORT, assert_error, client, echo, listening, serve, soon, triangle};

const HOUR: Duration = Duration::from_secs(3600);

chor::choreography! {
    mod note;
    process client(size: usize), server -> usize;
    client."x".repeat(size) -> server.text: String;
    return server.text.len();
}

async fn open(node: &Node, protocol: &'static Protocol) -> Result<Ctx, Error> {
    soon(node.opener(protocol, "client").eager().open()).await
}

async fn ask(node: &Node, text: &str) -> Result<String, Error> {
    let ctx = open(node, &echo::PROTOCOL).await.unwrap();
    soon(echo::run_client(ctx, text.to_owned())).await
}

#[tokio::test]
async fn ok_waits_until_the_run_is_accepted_whatever_the_size() {
    let (server, address) = listening(Node::builder()).await;
    let node = client(Node::builder(), &address).await;
    for size in [0, 20_000, 3_000_000] {
        let ctx = open(&node, &note::PROTOCOL).await.unwrap();
        assert!(ctx.peer("server").is_some());
        let mut sent = Box::pin(note::run_client(ctx, size));
        assert!(timeout(SHORT, &mut sent).await.is_err());
        let ctx = server.accept(&note::PROTOCOL, "server").await.unwrap();
        // The client need not wait for the server's endpoint, if the message fits the channel.
        let (sent, received) = soon(async { join!(sent, note::run_server(ctx)) }).await;
        assert_eq!((sent.unwrap(), received.unwrap()), ((), size));
    }
}

#[tokio::test]
async fn runs_that_wait_hold_little_at_the_server() {
    let (server, address) = listening(Node::builder().max_buffered_bytes(1 << 20)).await;
    let node = client(Node::builder(), &address).await;
    let mut runs = Vec::new();
    for _ in 0..20 {
        let ctx = open(&node, &note::PROTOCOL).await.unwrap();
        runs.push(tokio::spawn(note::run_client(ctx, 200_000)));
    }
    // Long enough for any to be cut off.
    sleep(4 * SHORT).await;
    for run in runs {
        let ctx = soon(server.accept(&note::PROTOCOL, "server"))
            .await
            .unwrap();
        assert_eq!(note::run_server(ctx).await.unwrap(), 200_000);
        run.await.unwrap().unwrap();
    }
}

#[tokio::test]
async fn every_refusal_comes_out_of_the_endpoint_at_any_step() {
    mod next {
        chor::choreography! {
            pub mod note;
            process client, server;
            client.1 -> server._: u8;
        }
    }
    // With a pause it is met when sending, and otherwise in the flush.
    for (pause, size) in [(Duration::ZERO, 1), (SHORT, 1), (Duration::ZERO, 3_000_000)] {
        let send = async |node: &Node| {
            let ctx = open(node, &note::PROTOCOL).await.unwrap();
            sleep(pause).await;
            soon(note::run_client(ctx, size)).await
        };
        let (server, address) = listening(Node::builder().max_pending_runs(1)).await;
        let node = client(Node::builder(), &address).await;
        let waiting = open(&node, &echo::PROTOCOL).await.unwrap();
        assert_error(send(&node).await, "server", Refused, "max_pending_runs");
        drop(waiting);

        let other = timeout(SHORT / 3, server.accept(&next::note::PROTOCOL, "server"));
        assert!(other.await.is_err());
        let words = "it has `client -> server: u8` where the opener has `client -> server: String`";
        assert_error(send(&node).await, "server", Mismatch, words);

        let (server, address) = listening(Node::builder()).await;
        let node = client(Node::builder().open_timeout(SHORT * 2), &address).await;
        let words = format!("it did not accept the run at {address} within 600ms");
        assert_error(send(&node).await, "server", Unreachable, &words);
        let stop = async {
            sleep(SHORT / 3).await;
            server.shutdown().await;
        };
        assert_error(
            join!(send(&node), stop).0,
            "server",
            Unreachable,
            "shutting down",
        );
    }
}

#[tokio::test]
async fn a_node_that_shuts_down_before_the_invitation_has_come_is_unreachable() {
    let (server, address) = listening(Node::builder()).await;
    let proxy = Proxy::to(address).await;
    let node = client(Node::builder(), &proxy.address).await;
    // The first run must be over at the server too, which would wait for its receipt.
    let first = async { echo::run_server(server.accept(&echo::PROTOCOL, "server").await?).await };
    tokio::try_join!(ask(&node, ""), first).unwrap();
    proxy.from_dialler.open();
    let stop = async {
        proxy.from_dialler.has_lost_some().await;
        server.shutdown().await;
    };
    let ctx = open(&node, &echo::PROTOCOL).await.unwrap();
    let (result, ()) = soon(async { join!(echo::run_client(ctx, String::new()), stop) }).await;
    assert_error(result, "server", Unreachable, "has shut down");
}

#[tokio::test]
async fn the_open_timeout_spares_a_run_that_was_accepted() {
    let (server, address) = listening(Node::builder()).await;
    serve(&server);
    let node = client(Node::builder().open_timeout(SHORT), &address).await;
    let ctx = open(&node, &echo::PROTOCOL).await.unwrap();
    sleep(SHORT * 2).await;
    assert_eq!(echo::run_client(ctx, "a".to_owned()).await.unwrap(), "a");
}

#[tokio::test]
async fn it_keeps_the_terms_and_says_why_there_is_no_connection() {
    let (server, address) = listening(Node::builder()).await;
    let node = client(Node::builder().open_timeout(HOUR), &address).await;
    let opener = node
        .opener(&echo::PROTOCOL, "client")
        .eager()
        .deadline(SHORT);
    let ctx = opener.clone().metadata("user", "Ada").open().await.unwrap();
    let accepted = soon(server.accept(&echo::PROTOCOL, "server"))
        .await
        .unwrap();
    assert_eq!(
        (accepted.metadata("user"), accepted.run_id()),
        (Some("Ada"), ctx.run_id())
    );
    assert_error(
        soon(echo::run_client(ctx, String::new())).await,
        "client",
        TimedOut,
        "deadline",
    );

    let nowhere = opener.peer("server", chor_testkit::ports::reserve());
    assert_error(
        soon(nowhere.open()).await,
        "client",
        TimedOut,
        "no connection to",
    );
}

#[tokio::test]
async fn a_run_that_is_given_up_is_never_accepted_or_hears_why() {
    let (server, address) = listening(Node::builder()).await;
    let node = client(Node::builder(), &address).await;
    let ctx = open(&node, &note::PROTOCOL).await.unwrap();
    assert!(
        timeout(SHORT, note::run_client(ctx, 100_000))
            .await
            .is_err()
    );
    sleep(SHORT).await;
    assert!(
        timeout(SHORT, server.accept(&note::PROTOCOL, "server"))
            .await
            .is_err()
    );

    let ctx = open(&node, &echo::PROTOCOL).await.unwrap();
    let accepted = soon(server.accept(&echo::PROTOCOL, "server"))
        .await
        .unwrap();
    assert!(
        timeout(SHORT, echo::run_client(ctx, String::new()))
            .await
            .is_err()
    );
    sleep(SHORT).await;
    assert_error(
        echo::run_server(accepted).await,
        "client",
        Cancelled,
        "dropped",
    );
}

#[tokio::test]
async fn a_pool_is_shared_and_a_replica_that_has_refused_is_avoided() {
    let ((full, at_full), (healthy, at_healthy)) = join!(
        listening(Node::builder().max_pending_runs(1)),
        listening(Node::builder())
    );
    serve(&healthy);
    let node = Node::builder()
        .pool("server", [&at_full, &at_healthy])
        .start()
        .await
        .unwrap();
    let other = client(Node::builder(), &at_full).await;
    let _waiting = open(&other, &note::PROTOCOL).await.unwrap();
    sleep(SHORT).await;
    let (mut refused, began) = (0, std::time::Instant::now());
    for _ in 0..20 {
        refused += u64::from(
            ask(&node, "")
                .await
                .is_err_and(|error| error.kind() == Refused),
        );
    }
    assert!(
        (1..=1 + began.elapsed().as_secs()).contains(&refused),
        "{refused}"
    );
    drop(full);
}

#[tokio::test]
async fn a_run_of_more_processes_opens_as_usual() {
    let (_server, address) = listening(Node::builder()).await;
    let node = Node::builder()
        .peer("left", &address)
        .peer("right", &address)
        .open_timeout(SHORT);
    let opened = open(&node.start().await.unwrap(), &triangle::PROTOCOL).await;
    assert_error(opened, "left", Unreachable, "did not accept");
}

/// TCP that counts its writes.
#[derive(Clone, Default)]
struct Counting(Arc<AtomicUsize>);

struct Counted(TcpStream, Counting);

impl chor::Transport for Counting {
    type Stream = Counted;
    type Listener = TcpListener;

    async fn connect(&self, address: &str) -> io::Result<Counted> {
        let stream = TcpStream::connect(address).await?;
        stream.set_nodelay(true)?;
        Ok(Counted(stream, self.clone()))
    }

    async fn listen(&self, address: &str) -> io::Result<TcpListener> {
        TcpListener::bind(address).await
    }

    async fn accept(&self, listener: &mut TcpListener) -> io::Result<Counted> {
        let (stream, _) = listener.accept().await?;
        stream.set_nodelay(true)?;
        Ok(Counted(stream, self.clone()))
    }

    fn local_addr(&self, listener: &TcpListener) -> Option<SocketAddr> {
        listener.local_addr().ok()
    }
}

impl AsyncRead for Counted {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        Pin::new(&mut self.0).poll_read(cx, buffer)
    }
}

impl AsyncWrite for Counted {
    fn poll_write(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        self.1.0.fetch_add(1, SeqCst);
        Pin::new(&mut self.0).poll_write(cx, bytes)
    }

    fn poll_flush(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.0).poll_shutdown(cx)
    }
}

#[tokio::test]
async fn a_question_and_its_answer_can_each_take_one_write() {
    let (ours, theirs) = (Counting::default(), Counting::default());
    let (server, address) = listening(Node::builder().transport(theirs.clone())).await;
    let node = client(Node::builder().transport(ours.clone()), &address).await;
    let mut fewest = [usize::MAX; 2];
    // A tick of the node's may come in between.
    for _ in 0..100 {
        sleep(Duration::from_millis(5)).await;
        let before = ours.0.load(SeqCst);
        let ctx = open(&node, &echo::PROTOCOL).await.unwrap();
        let mut asked = Box::pin(echo::run_client(ctx, String::new()));
        assert!(futures_util::poll!(&mut asked).is_pending());
        fewest[0] = fewest[0].min(ours.0.load(SeqCst) - before);

        sleep(Duration::from_millis(5)).await;
        let before = theirs.0.load(SeqCst);
        let ctx = server.accept(&echo::PROTOCOL, "server").await.unwrap();
        let mut answered = Box::pin(echo::run_server(ctx));
        let early = futures_util::poll!(&mut answered);
        fewest[1] = fewest[1].min(theirs.0.load(SeqCst) - before);
        if early.is_pending() {
            soon(answered).await.unwrap();
        }
        soon(asked).await.unwrap();
    }
    assert_eq!(fewest, [1, 1]);
}
