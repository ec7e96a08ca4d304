//! Many rounds of one run, in process or over loopback.

use std::time::Duration;

use chor::Ctx;
use chor_benches::harness::Sample;
use chor_benches::protocols::{attempts, quorum};
use futures::future::join_all;
use tokio::task::JoinSet;

use crate::local::Flavor;
use crate::tcp::nodes::{Nodes, Setup};

const REPLICAS: usize = 5;

#[derive(Clone, Copy)]
pub enum Way {
    Local,
    Tcp,
}

#[derive(Clone, Copy)]
pub enum Loop {
    Quorum(Last),
    Try,
}

/// How one of the replicas is.
#[derive(Clone, Copy, PartialEq)]
pub enum Last {
    Healthy,
    Dead,
    Slow,
}

/// A slow one sleeps for `pause` in each round, which is over a hundred times a healthy round.
fn replicas(contexts: Vec<Ctx>, last: Last, pause: Duration) -> JoinSet<()> {
    let living = contexts.into_iter().skip(usize::from(last == Last::Dead));
    let run = |(index, ctx)| async move {
        let pause = (last == Last::Slow && index == 0).then_some(pause);
        // The slow one is cut off, or never catches up.
        let ended = quorum::run_workers(ctx, pause).await;
        assert!(ended.is_ok() || pause.is_some());
    };
    living.enumerate().map(run).collect()
}

pub fn run(body: Loop, way: Way, n: u64) -> Sample {
    let runtime = Flavor::CurrentThread.runtime();
    match (body, way) {
        (Loop::Quorum(last), Way::Local) => runtime.block_on(async {
            let (p, members) = quorum::local(REPLICAS);
            let _tasks = replicas(members, last, Duration::from_millis(1));
            Sample::of_future(async { quorum::run_p(p, n).await.unwrap() }).await
        }),
        (Loop::Try, Way::Local) => runtime.block_on(async {
            let (p, q) = attempts::local();
            tokio::spawn(attempts::run_q(q));
            Sample::of_future(async { attempts::run_p(p, n).await.unwrap() }).await
        }),
        (Loop::Quorum(last), Way::Tcp) => {
            let nodes = Nodes::family(REPLICAS);
            let (done, when_done) = tokio::sync::oneshot::channel();
            let p = async {
                let mut p = nodes.open(&quorum::PROTOCOL).await;
                // The first run connects.
                quorum::run_p(&mut p, 0).await.unwrap();
                let sample =
                    Sample::of_future(async { quorum::run_p(&mut p, n).await.unwrap() }).await;
                let _ = done.send(());
                sample
            };
            nodes.sides.run(p, async {
                let accepted = nodes.acceptors.iter().map(async |node| {
                    let mut ctx = node.accept(&quorum::PROTOCOL, "workers").await.unwrap();
                    quorum::run_workers(&mut ctx, None).await.unwrap();
                    ctx
                });
                let mut tasks = replicas(join_all(accepted).await, last, Duration::from_millis(30));
                let _ = when_done.await;
                tasks.shutdown().await;
            })
        }
        (Loop::Try, Way::Tcp) => {
            let nodes = Nodes::pair(Setup::Plain);
            let p = async {
                let p = nodes.open(&attempts::PROTOCOL).await;
                Sample::of_future(async { attempts::run_p(p, n).await.unwrap() }).await
            };
            nodes.sides.run(p, async {
                attempts::run_q(nodes.accept(&attempts::PROTOCOL).await)
                    .await
                    .unwrap()
            })
        }
    }
}
