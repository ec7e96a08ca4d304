//! A busy connection is read on the runtime of its endpoints. Nothing may depend on that runtime.

use std::sync::mpsc;
use std::thread;
use std::time::Duration;

use chor::{Ctx, Node};
use tokio::runtime::Builder;
use tokio::task::{JoinSet, coop, spawn_blocking};

use crate::{SHORT, ask, client, listening, serve, soon};

chor::choreography! {
    mod rally;
    process client -> u32, server;

    let client.n: u32 = 0;
    // Far more waits than it takes for the socket to move.
    while client.(n < 200) notify server {
        client.n -> server.n;
        server.(n + 1) -> client.n;
    }
    return client.n;
}

/// A client, and a context of it whose peer runs as often as it does. They share one connection.
async fn rallying() -> (Node, Ctx) {
    let (server, address) = listening(
        Node::builder()
            .max_connections(1)
            .silence_timeout(SHORT * 5),
    )
    .await;
    let client = client(Node::builder(), &address).await;
    serve(&server);
    tokio::spawn(async move {
        let mut ctx = server.accept(&rally::PROTOCOL, "server").await.unwrap();
        while rally::run_server(&mut ctx).await.is_ok() {}
    });
    let ctx = client.open(&rally::PROTOCOL, "client").await.unwrap();
    (client, ctx)
}

#[tokio::test]
async fn a_runtime_that_blocks_holds_up_no_other_run_and_no_heartbeat() {
    let (client, mut ctx) = rallying().await;
    let ((blocked, is_blocked), (go_on, may_go_on)) =
        (tokio::sync::oneshot::channel(), mpsc::channel());
    let rallies = spawn_blocking(move || {
        Builder::new_current_thread()
            .enable_all()
            .build()
            .unwrap()
            .block_on(async {
                rally::run_client(&mut ctx).await?;
                blocked.send(()).unwrap();
                may_go_on.recv().unwrap();
                rally::run_client(&mut ctx).await
            })
    });
    soon(is_blocked).await.unwrap();
    assert_eq!(ask(&client, "meanwhile").await.unwrap(), "meanwhile");
    tokio::time::sleep(SHORT * 6).await;
    go_on.send(()).unwrap();
    assert_eq!(soon(rallies).await.unwrap().unwrap(), 200);
}

#[tokio::test]
async fn a_context_outlives_the_runtimes_that_it_has_run_on() {
    let (client, mut ctx) = rallying().await;
    let rallies = spawn_blocking(move || {
        let mut idle = Vec::new();
        for round in 0..12 {
            let mut builder = match round % 2 {
                0 => Builder::new_current_thread(),
                _ => Builder::new_multi_thread(),
            };
            let runtime = builder.enable_all().build().unwrap();
            assert_eq!(runtime.block_on(rally::run_client(&mut ctx)).unwrap(), 200);
            match round % 3 {
                0 => idle.push(runtime),
                1 => runtime.shutdown_background(),
                _ => drop(runtime),
            }
            thread::sleep(Duration::from_millis(round));
        }
        let without_io = Builder::new_current_thread().build().unwrap();
        without_io.block_on(rally::run_client(&mut ctx)).unwrap()
    });
    assert_eq!(soon(rallies).await.unwrap(), 200);
    assert_eq!(ask(&client, "after").await.unwrap(), "after");
}

#[tokio::test]
async fn a_message_leaves_although_its_sender_has_spent_its_budget_and_never_yields() {
    chor::choreography! {
        process client(heard: mpsc::Receiver<()>, size: usize), server(tell: mpsc::Sender<()>);
        client.{ while coop::has_budget_remaining() { coop::consume_budget().await; } }
        client.vec![0; size] -> server._: Vec<u8>;
        server.tell.send(())?;
        client.heard.recv_timeout(Duration::from_secs(60))?;
    }
    // No heartbeat comes in time to take the message along.
    let (server, address) = listening(Node::builder().silence_timeout(Duration::MAX)).await;
    let client = client(Node::builder().silence_timeout(Duration::MAX), &address).await;
    for size in [1, 8 << 20] {
        let (ours, theirs) = tokio::try_join!(
            client.open(&PROTOCOL, "client"),
            server.accept(&PROTOCOL, "server")
        )
        .unwrap();
        let (tell, heard) = mpsc::channel();
        let sender = spawn_blocking(move || {
            let runtime = Builder::new_current_thread().enable_all().build().unwrap();
            runtime.block_on(run_client(ours, heard, size))
        });
        run_server(theirs, tell).await.unwrap();
        sender.await.unwrap().unwrap();
    }
}

#[tokio::test]
async fn a_message_leaves_a_crowded_connection_although_its_runtime_blocks() {
    chor::choreography! {
        process client(heard: mpsc::Receiver<()>) -> u32, server(tell: mpsc::Sender<()>);
        let client.n: u32 = 0;
        while client.(n < 50) notify server {
            client.n -> server.n;
            server.(n + 1) -> client.n;
        }
        client.() -> server._: ();
        server.tell.send(())?;
        client.heard.recv_timeout(Duration::from_secs(60))?;
        return client.n;
    }
    let (server, address) = listening(Node::builder().silence_timeout(Duration::MAX)).await;
    let client = client(Node::builder().silence_timeout(Duration::MAX), &address).await;
    let (mut clients, mut servers) = (Vec::new(), JoinSet::new());
    for _ in 0..16 {
        let (ours, theirs) = tokio::try_join!(
            client.open(&PROTOCOL, "client"),
            server.accept(&PROTOCOL, "server")
        )
        .unwrap();
        let (tell, heard) = mpsc::channel();
        clients.push(run_client(ours, heard));
        servers.spawn(run_server(theirs, tell));
    }
    let clients = spawn_blocking(|| {
        let runtime = Builder::new_current_thread().enable_all().build().unwrap();
        runtime.block_on(async { JoinSet::from_iter(clients).join_all().await })
    });
    for rounds in soon(clients).await.unwrap() {
        assert_eq!(rounds.unwrap(), 50);
    }
    assert!(servers.join_all().await.iter().all(Result::is_ok));
}

/// TCP, with a resource of the kind that a transport's streams could depend on.
struct Holding {
    _resource: std::sync::Arc<()>,
}

impl chor::Transport for Holding {
    type Stream = tokio::net::TcpStream;
    type Listener = tokio::net::TcpListener;

    async fn connect(&self, address: &str) -> std::io::Result<Self::Stream> {
        Self::Stream::connect(address).await
    }

    async fn listen(&self, address: &str) -> std::io::Result<Self::Listener> {
        Self::Listener::bind(address).await
    }

    async fn accept(&self, listener: &mut Self::Listener) -> std::io::Result<Self::Stream> {
        Ok(listener.accept().await?.0)
    }

    fn local_addr(&self, listener: &Self::Listener) -> Option<std::net::SocketAddr> {
        listener.local_addr().ok()
    }
}

#[tokio::test]
async fn a_transport_outlives_the_goodbyes_of_a_node_that_only_listens() {
    let resource = std::sync::Arc::new(());
    let transport = Holding {
        _resource: resource.clone(),
    };
    let (node, _) = listening(Node::builder().transport(transport)).await;
    node.shutdown().await;
    assert_eq!(std::sync::Arc::strong_count(&resource), 2);
}
