//! chor on NATS beside plain request-reply, through a `nats-server` on loopback. See `--help`.
//!
//! Each replica has a connection of its own. All of them share one runtime, as the callers share another.

use std::rc::Rc;

use async_nats::Client;
use chor::{Node, Protocol};
use chor_benches::harness::{Case, Options, Sample, compare};
use chor_benches::protocols::{ask, ping_pong, tiny};
use chor_benches::sides::Sides;
use chor_benches::work::{AT_ONCE, answered, ask_all, counted};
use chor_testkit::nats::Server;
use futures::{StreamExt, stream};

/// A server, with replicas of both kinds and a caller for each.
struct Pool {
    sides: Sides,
    opener: Node,
    client: Client,
    _server: Server,
}

impl Pool {
    fn new(replicas: usize) -> Self {
        let (server, sides) = (Server::start(""), Sides::default());
        let connect = || async_nats::connect(server.url());
        let node = async || Node::builder().nats(connect()).start().await.unwrap();
        sides.server.block_on(async {
            for _ in 0..replicas {
                let node = node().await;
                tokio::spawn(serve(node.clone(), &tiny::PROTOCOL, tiny::run_q));
                tokio::spawn(serve(node, &ping_pong::PROTOCOL, ping_pong::run_q));
                answer(connect().await.unwrap()).await;
            }
        });
        let pool = Self {
            opener: sides.client.block_on(node()),
            client: sides.client.block_on(connect()).unwrap(),
            sides,
            _server: server,
        };
        // Connects the opener to every replica.
        pool.time(pool.runs(4 * replicas as u64, AT_ONCE, false));
        pool
    }

    fn time(&self, work: impl Future<Output = u64>) -> Sample {
        self.sides.run(Sample::of_future(work), async {})
    }

    async fn runs(&self, n: u64, at_once: u64, is_eager: bool) -> u64 {
        let node = self.opener.clone();
        ask_all(n, at_once, move |x| ask(node.clone(), x, is_eager)).await
    }

    async fn requests(&self, n: u64, at_once: u64) -> u64 {
        let client = self.client.clone();
        ask_all(n, at_once, move |x| request(client.clone(), x)).await
    }

    fn ping_pong(&self, n: u64) -> Sample {
        let run = async {
            let ctx = self.opener.open(&ping_pong::PROTOCOL, "p").await.unwrap();
            Sample::of_future(async { ping_pong::run_p(ctx, n).await.unwrap() }).await
        };
        self.sides.run(run, async {})
    }
}

async fn request(client: Client, x: u64) -> u64 {
    let reply = client.request("next", x.to_le_bytes().to_vec().into());
    number(&reply.await.unwrap().payload)
}

fn number(bytes: &[u8]) -> u64 {
    u64::from_le_bytes(bytes.try_into().unwrap())
}

async fn serve<F>(node: Node, protocol: &'static Protocol, run: impl Fn(chor::Ctx) -> F)
where
    F: Future<Output: Send> + Send + 'static,
{
    while let Ok(ctx) = node.accept(protocol, "q").await {
        tokio::spawn(run(ctx));
    }
}

/// Joins a queue group that answers each number with the next.
async fn answer(client: Client) {
    let mut requests = client
        .queue_subscribe("next", "replicas".to_owned())
        .await
        .unwrap();
    client.flush().await.unwrap();
    tokio::spawn(async move {
        while let Some(request) = requests.next().await {
            let next = (number(&request.payload) + 1).to_le_bytes().to_vec();
            client
                .publish(request.reply.unwrap(), next.into())
                .await
                .unwrap();
        }
    });
}

type Contender = dyn Fn(&Pool, u64) -> Sample;

/// The pool starts when one of the cases first needs it, and ends with them.
fn cases(replicas: usize) -> Vec<Case> {
    let pool = Rc::new(std::cell::LazyCell::new(move || Pool::new(replicas)));
    let on = |run: Box<Contender>| {
        let pool = Rc::clone(&pool);
        move |n| run(&pool, n)
    };
    let runs = |at_once, is_eager| {
        on(Box::new(move |pool, n| {
            pool.time(pool.runs(n, at_once, is_eager))
        }))
    };
    let requests = |at_once| {
        on(Box::new(move |pool, n| {
            pool.time(pool.requests(n, at_once))
        }))
    };
    let case =
        |name, unit, expected| Case::new(format!("{replicas} replicas {name}"), unit, expected);
    let whole = |name, at_once, target| {
        case(name, "run or request", answered as fn(u64) -> u64)
            .with("chor", runs(at_once, true))
            .with("plain-open", runs(at_once, false))
            .against("request", target, requests(at_once))
    };
    let in_turn = |pool: &Pool, n| {
        pool.time(stream::iter(0..n).fold(0, |x, _| request(pool.client.clone(), x)))
    };
    vec![
        case("ping-pong", "round trip", counted)
            .with("chor", on(Box::new(Pool::ping_pong)))
            .against("request", 0.8, on(Box::new(in_turn))),
        whole("latency", 1, 0.7),
        whole("throughput", AT_ONCE, 0.5),
    ]
}

fn main() {
    let tables = [1, 10, 100].map(|replicas| (replicas, cases(replicas)));
    let options = Options::from_args(tables.iter().flat_map(|(_, cases)| cases));
    for (replicas, cases) in tables {
        compare(&format!("NATS, replicas: {replicas}"), &cases, &options);
    }
}
