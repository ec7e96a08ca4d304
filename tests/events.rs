//! What is logged. A node logs from its own thread, so these tests share one subscriber.

use std::io::{self, Write};
use std::sync::{Mutex, Once};
use std::time::Duration;

use chor::Node;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::join;
use tokio::net::TcpStream;
use tokio::time::{sleep, timeout};

static LOG: Mutex<Vec<u8>> = Mutex::new(Vec::new());

struct Log;

impl Write for Log {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        Write::write(&mut *LOG.lock().unwrap(), bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

fn listen() {
    static ONCE: Once = Once::new();
    ONCE.call_once(|| {
        tracing_subscriber::fmt()
            .with_max_level(tracing::Level::WARN)
            .with_writer(|| Log)
            .init();
    });
}

fn lines_with(words: &str) -> Vec<String> {
    let log = String::from_utf8(LOG.lock().unwrap().clone()).unwrap();
    log.lines()
        .filter(|line| line.contains(words))
        .map(str::to_owned)
        .collect()
}

#[derive(Clone, Copy)]
enum Ending {
    Well,
    Error,
    Panic,
    Never,
}

chor::choreography! {
    mod query;
    process client, server(ending: Ending);
    server.{
        match ending {
            Ending::Well => {}
            Ending::Error => Err(anyhow::anyhow!("connection refused").context("no database").context("no user"))?,
            Ending::Panic => panic!("oops"),
            Ending::Never => std::future::pending().await,
        }
    }
    server.() -> client._: ();
}

#[tokio::test]
async fn each_process_of_a_failed_run_logs_one_event_and_the_origin_all_causes() {
    listen();
    for (ending, expected) in [
        (Ending::Well, None),
        (
            Ending::Error,
            Some(("Failed", ": no user: no database: connection refused\"")),
        ),
        (Ending::Panic, Some(("Panicked", ": oops\""))),
        (
            Ending::Never,
            Some(("Cancelled", ": its future was dropped\"")),
        ),
    ] {
        let (client, server) = query::local();
        let id = format!("run_id={} ", client.run_id());
        let server = tokio::spawn(timeout(
            Duration::from_millis(50),
            query::run_server(server, ending),
        ));
        let _ = join!(server, query::run_client(client));
        let lines = lines_with(&id);
        let Some((kind, causes)) = expected else {
            assert_eq!(lines, [""; 0]);
            continue;
        };
        assert_eq!(lines.len(), 2, "{lines:#?}");
        for (line, process) in lines.iter().zip(["server", "client"]) {
            let fields = format!(
                "run failed protocol=\"events::query\" process={process} {id}origin=\"server\" kind={kind} cause="
            );
            assert!(line.contains(&fields), "{line}");
        }
        assert!(lines[0].ends_with(causes), "{lines:#?}");
    }
}

#[tokio::test]
async fn so_does_a_run_that_cannot_start() {
    listen();
    let address = chor_testkit::ports::reserve();
    let node = Node::builder()
        .peer("server", &address)
        .open_timeout(Duration::from_millis(50));
    assert!(
        node.start()
            .await
            .unwrap()
            .open(&query::PROTOCOL, "client")
            .await
            .is_err()
    );
    let lines = lines_with(&address);
    assert!(
        matches!(&lines[..], [line] if line.contains("run failed") && line.contains("kind=Unreachable")),
        "{lines:#?}"
    );
}

#[tokio::test]
async fn warnings_name_the_remote_address_and_are_limited_and_a_health_check_is_none() {
    listen();
    let node = Node::builder().listen("127.0.0.1:0").start().await.unwrap();
    let visit = async |bytes: &[u8]| {
        let mut stream = TcpStream::connect(node.local_addr().unwrap())
            .await
            .unwrap();
        stream.write_all(bytes).await.unwrap();
        if !bytes.is_empty() {
            stream.read_to_end(&mut Vec::new()).await.unwrap();
        }
        format!("remote={} ", stream.local_addr().unwrap())
    };
    for _ in 0..5 {
        visit(b"").await;
    }
    let (began, first) = (
        std::time::Instant::now(),
        visit(b"GET / HTTP/1.1\r\n").await,
    );
    for _ in 0..50 {
        visit(b"GET / HTTP/1.1\r\n").await;
    }
    sleep(Duration::from_millis(1100)).await;
    visit(b"GET / HTTP/1.1\r\n").await;
    sleep(Duration::from_millis(200)).await;

    let lines = lines_with("refusing a connection");
    assert!(
        lines[0].contains(&first) && lines.iter().all(|line| line.contains("not a chor node")),
        "{lines:#?}"
    );
    assert!(
        (11..=11 + began.elapsed().as_secs()).contains(&(lines.len() as u64)),
        "{lines:#?}"
    );
    let suppressed = lines
        .iter()
        .filter_map(|line| line.split_once("suppressed=")?.1.parse::<usize>().ok());
    assert_eq!(suppressed.sum::<usize>() + lines.len(), 52);
}

#[tokio::test]
async fn a_pool_warns_of_replicas_that_are_down_or_refuse_and_a_refusal_names_its_run() {
    chor::choreography! {
        mod pooled;
        process client, server;
        server.() -> client._: ();
    }
    listen();
    let listening = || Node::builder().listen("127.0.0.1:0");
    let (healthy, full) = (
        listening().start().await.unwrap(),
        listening().max_pending_runs(1).start().await.unwrap(),
    );
    let [at_healthy, at_full] = [&healthy, &full].map(|it| it.local_addr().unwrap().to_string());
    let at_nobody = chor_testkit::ports::reserve();
    let node = Node::builder().pool("server", [&at_nobody, &at_full, &at_healthy]);
    let node = node.start().await.unwrap();
    let filler = node
        .opener(&pooled::PROTOCOL, "client")
        .peer("server", &at_full);
    tokio::spawn(filler.open());
    tokio::spawn(async move {
        while let Ok(ctx) = healthy.accept(&pooled::PROTOCOL, "server").await {
            tokio::spawn(pooled::run_server(ctx));
        }
    });
    sleep(Duration::from_millis(200)).await;
    for _ in 0..4 {
        // So many that the full one is the least loaded.
        let opens = [(); 6].map(|()| node.open(&pooled::PROTOCOL, "client"));
        for ctx in futures_util::future::join_all(opens).await {
            pooled::run_client(ctx.unwrap()).await.unwrap();
        }
        sleep(Duration::from_millis(100)).await;
    }
    let lines = lines_with(&at_nobody);
    assert!(
        matches!(&lines[..], [line] if line.contains("a replica is out of reach")),
        "{lines:#?}"
    );
    let is_told = |line: &String| {
        line.contains("passing over a replica") && line.contains("max_pending_runs")
    };
    assert!(lines_with(&at_full).iter().any(is_told));
    assert!(
        lines_with("`client` invites `server` to `pooled`, but its node has")
            .iter()
            .any(|line| line.contains("refusing a run"))
    );
}

#[cfg(feature = "nats")]
#[tokio::test]
async fn an_idle_node_warns_once_that_its_nats_server_is_gone() {
    listen();
    let server = chor_testkit::nats::Server::start("");
    let url = server.url();
    let _node = Node::builder()
        .nats_with(chor::NatsOptions::new(&url))
        .start()
        .await
        .unwrap();
    sleep(Duration::from_millis(300)).await;
    drop(server);
    let lines = || {
        lines_with(&format!(
            "lost a NATS server remote={}",
            url.trim_start_matches("nats://")
        ))
    };
    let logged = async {
        while lines().is_empty() {
            sleep(Duration::from_millis(50)).await;
        }
    };
    timeout(Duration::from_secs(20), logged).await.unwrap();
    sleep(Duration::from_millis(600)).await;
    assert_eq!(lines().len(), 1);
}
