//! A server under a cap on its memory, with and without each limit. It needs Linux, and `prlimit`.

use std::time::{Duration, Instant};

use chor::{Error, Node};
use chor_testkit::ports::reserve;
use chor_testkit::program::Program;
use tokio::time::sleep;

const CAP: usize = 512 << 20;
const RUNS: usize = 2000;

chor::choreography! {
    mod stall;
    process client, server;
    server.std::future::pending::<()>().await;
    loop {
        client.vec![0; 32 << 10] -> server._: Vec<u8>;
    }
}

chor::choreography! {
    mod nones;
    process client, server;
    client.Large(Vec::new()) -> server._: Large;
    server.() -> client._: ();
}

chor::choreography! {
    mod ping;
    process client, server;
    server.() -> client._: ();
}

/// It is sent as five million `None`s, so only the receiver has those in memory, at 520 bytes each.
#[derive(serde::Deserialize)]
#[serde(transparent)]
struct Large(Vec<Option<[[u64; 32]; 2]>>);

impl serde::Serialize for Large {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(std::iter::repeat_n(self.0.first(), 5_000_000))
    }
}

async fn serve(address: &str, limit: &str) -> Result<(), Error> {
    let builder = Node::builder().listen(address);
    let builder = match limit {
        "max_active_runs(100)" => builder.max_active_runs(100),
        "max_buffered_bytes(128 MiB)" => builder.max_buffered_bytes(128 << 20),
        "max_decoded_size(unlimited)" => builder.max_decoded_size(usize::MAX),
        _ => builder,
    };
    let node = builder.start().await?;
    std::thread::spawn(|| {
        for _ in std::io::stdin().lines() {
            let status = std::fs::read_to_string("/proc/self/status").unwrap();
            let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:"));
            let kib: usize = peak
                .unwrap()
                .trim_matches([' ', '\t', 'k', 'B'])
                .parse()
                .unwrap();
            println!("{} MiB", kib >> 10);
        }
    });
    loop {
        tokio::select! {
            ctx = node.accept(&stall::PROTOCOL, "server") => {
                let mut ctx = ctx?;
                ctx.set_interruptible(true);
                tokio::spawn(stall::run_server(ctx))
            }
            ctx = node.accept(&nones::PROTOCOL, "server") => tokio::spawn(nones::run_server(ctx?)),
            ctx = node.accept(&ping::PROTOCOL, "server") => tokio::spawn(ping::run_server(ctx?)),
        };
    }
}

/// Opens the stalled runs. Meanwhile the `other` node opens healthy ones, one after the other.
async fn flood(client: &Node, other: &Node) -> String {
    let stalled: Vec<_> = (0..RUNS)
        .map(|_| client.clone())
        .map(|client| {
            tokio::spawn(async move {
                stall::run_client(client.open(&stall::PROTOCOL, "client").await?).await
            })
        })
        .collect();
    let (began, mut outcomes, mut slowest) = (Instant::now(), [0; 2], Duration::ZERO);
    while began.elapsed() < Duration::from_secs(20) {
        let start = Instant::now();
        let ping = async { ping::run_client(other.open(&ping::PROTOCOL, "client").await?).await };
        outcomes[usize::from(ping.await.is_err())] += 1;
        slowest = slowest.max(start.elapsed());
        sleep(Duration::from_millis(10)).await;
    }
    let ended = stalled.iter().filter(|run| run.is_finished()).count();
    stalled.iter().for_each(tokio::task::JoinHandle::abort);
    let [served, failed] = outcomes;
    format!(
        "{ended} failed. Healthy runs: {served} served, {failed} failed, the slowest in {slowest:.1?}"
    )
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Error> {
    let arguments: Vec<_> = std::env::args().collect();
    if let [_, address, limit] = &arguments[..] {
        return serve(address, limit).await;
    }
    println!("| Load | Limit | Peak resident memory | Outcome |\n|---|---|---|---|");
    for (is_a_flood, limit) in [
        (true, "the defaults"),
        (true, "max_active_runs(100)"),
        (true, "max_buffered_bytes(128 MiB)"),
        (false, "max_decoded_size(unlimited)"),
        (false, "the defaults"),
    ] {
        let (address, cap) = (reserve(), format!("--data={CAP}"));
        let mut server = Program::start("prlimit", &[&cap, &arguments[0], &address, limit]);
        let start = || {
            Node::builder()
                .peer("server", &address)
                .open_timeout(Duration::from_secs(10))
                .start()
        };
        let (client, other) = tokio::try_join!(start(), start())?;
        let (load, outcome) = if is_a_flood {
            (format!("{RUNS} stalled runs"), flood(&client, &other).await)
        } else {
            let ended = nones::run_client(client.open(&nones::PROTOCOL, "client").await?).await;
            (
                "5 MB of `None`s".to_owned(),
                format!("{:?}", ended.map_err(|error| error.kind())),
            )
        };
        sleep(Duration::from_millis(200)).await;
        let last_words = server.said().next();
        let peak = last_words.unwrap_or_else(|| server.answers(""));
        println!("| {load} | {limit} | {peak} | {outcome} |");
    }
    Ok(())
}
