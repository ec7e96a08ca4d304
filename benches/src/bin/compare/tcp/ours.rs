//! chor over TCP.

use chor::{Ctx, Error, Protocol};
use chor_benches::harness::Sample;
use chor_benches::protocols::{
    ask, exchange, item_stream, overlap, ping_pong, scatter_gather, shared_item_stream,
    shared_stream, stream, tiny,
};
use chor_benches::work::{Hand, Item, WORKERS, ask_all, compute};

use super::nodes::{Nodes, Setup};

/// Times the endpoint of `p` in one run, from when that is open.
fn time<Q>(
    protocol: &'static Protocol,
    setup: Setup,
    p: impl AsyncFnOnce(Ctx) -> Result<u64, Error>,
    q: impl FnOnce(Ctx) -> Q + Send,
) -> Sample
where
    Q: Future<Output = Result<(), Error>> + Send,
{
    let nodes = Nodes::pair(setup);
    let client = async {
        let ctx = nodes.open(protocol).await;
        Sample::of_future(async { p(ctx).await.unwrap() }).await
    };
    let server = async { q(nodes.accept(protocol).await).await.unwrap() };
    nodes.sides.run(client, server)
}

pub fn ping_pong(n: u64, setup: Setup) -> Sample {
    let p = |ctx| ping_pong::run_p(ctx, n);
    time(&ping_pong::PROTOCOL, setup, p, ping_pong::run_q)
}

pub fn stream(n: u64, setup: Setup) -> Sample {
    let p = |ctx| stream::run_p(ctx, n);
    time(&stream::PROTOCOL, setup, p, stream::run_q)
}

pub fn item_stream<T: Item>(n: u64, setup: Setup) -> Sample {
    let p = |ctx| item_stream::run_p::<T>(ctx, n);
    let q = |ctx| item_stream::run_q::<T>(ctx);
    time(&item_stream::PROTOCOL, setup, p, q)
}

pub fn shared_stream(n: u64) -> Sample {
    let p = |ctx| shared_stream::run_p(ctx, n);
    time(
        &shared_stream::PROTOCOL,
        Setup::Plain,
        p,
        shared_stream::run_q,
    )
}

pub fn shared_item_stream<T: Item>(n: u64) -> Sample {
    let p = |ctx| shared_item_stream::run_p::<T>(ctx, n);
    let q = |ctx| shared_item_stream::run_q::<T>(ctx);
    time(&shared_item_stream::PROTOCOL, Setup::Plain, p, q)
}

pub fn overlap(n: u64) -> Sample {
    let p = |ctx| overlap::run_p(ctx, n, compute);
    time(&overlap::PROTOCOL, Setup::Plain, p, |ctx| {
        overlap::run_q(ctx, compute)
    })
}

pub fn scatter_gather(n: u64) -> Sample {
    let nodes = Nodes::family(WORKERS);
    for node in nodes.acceptors.clone() {
        nodes.sides.server.spawn(async move {
            let ctx = node.accept(&scatter_gather::PROTOCOL, "workers").await;
            scatter_gather::run_workers(ctx.unwrap()).await.unwrap();
        });
    }
    let hub = async {
        let ctx = nodes.open(&scatter_gather::PROTOCOL).await;
        Sample::of_future(async { scatter_gather::run_p(ctx, n).await.unwrap() }).await
    };
    nodes.sides.run(hub, async {})
}

pub fn exchange(n: u64) -> Sample {
    let (nodes, [mut ours, mut theirs]) = (Nodes::pair(Setup::Plain), Hand::pair());
    let client = async {
        let ctx = nodes.open(&exchange::PROTOCOL).await;
        exchange::run_p(ctx, n + 1, &mut ours).await.unwrap();
    };
    nodes.sides.run(client, async {
        let ctx = nodes.accept(&exchange::PROTOCOL).await;
        exchange::run_q(ctx, &mut theirs).await.unwrap();
    });
    theirs.finish();
    ours.finish()
}

pub fn requests(n: u64, at_once: u64, is_eager: bool) -> Sample {
    let nodes = Nodes::pair(Setup::Plain);
    nodes.warm_up();
    let node = nodes.opener.clone();
    let ask = move |x| ask(node.clone(), x, is_eager);
    nodes
        .sides
        .run(Sample::of_future(ask_all(n, at_once, ask)), async {
            for _ in 0..n {
                tokio::spawn(tiny::run_q(nodes.accept(&tiny::PROTOCOL).await));
            }
        })
}
