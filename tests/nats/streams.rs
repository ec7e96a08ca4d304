//! A run that notices any message that is lost, repeated or out of order.

use chor::{Ctx, Error, Node};
use tokio::sync::oneshot;
use tokio::{join, try_join};

use crate::soon;

chor::choreography! {
    pub mod stream;
    process source(count: u32), sink(started: oneshot::Sender<()>);
    let sink.(next, started) = (0, Some(started));
    for n in source.(0..count) notify sink {
        source.(n, "x".repeat(1000)) -> sink.(n, _): (u32, String);
        sink.{
            assert_eq!(n, next, "a gap or a duplicate");
            next += 1;
            started.take().map(|started| started.send(()));
        }
    }
}

pub async fn connect(source: &Node, sink: &Node) -> (Ctx, Ctx) {
    let opened = source.open(&stream::PROTOCOL, "source");
    soon(async { try_join!(opened, sink.accept(&stream::PROTOCOL, "sink")) })
        .await
        .unwrap()
}

/// Streams `count` messages, and calls `midway` once the first has arrived.
pub async fn flow(
    (source, sink): (Ctx, Ctx),
    count: u32,
    midway: impl FnOnce(),
) -> [Result<(), Error>; 2] {
    let (started, has_started) = oneshot::channel();
    let midway = async { has_started.await.map(|()| midway()) };
    let (source, sink) = (
        stream::run_source(source, count),
        stream::run_sink(sink, started),
    );
    let (source, sink, _) = soon(async { join!(source, sink, midway) }).await;
    [source, sink]
}

pub async fn complete(contexts: (Ctx, Ctx), count: u32) {
    let outcomes = flow(contexts, count, || ()).await;
    outcomes.into_iter().for_each(Result::unwrap);
}
