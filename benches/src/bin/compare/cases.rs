//! Who is compared with whom, and the targets.

use std::time::Duration;

use chor_benches::harness::Case;
use chor_benches::work::{AT_ONCE, Order, answered, compute, counted, gathered, streamed};

use crate::local::{self, Flavor, chorus, mpsc, session_types};
use crate::tcp::nodes::Setup::{Compact, Plain, Tls};
use crate::tcp::{self, bare, framed, grpc, rpc};

pub fn tables() -> [(&'static str, Vec<Case>); 7] {
    [
        (
            "In process, current-thread runtime",
            in_process("current-thread", Flavor::CurrentThread, 2.0),
        ),
        (
            "In process, multi-thread runtime",
            in_process("multi-thread", Flavor::MultiThread, 1.5),
        ),
        ("TCP", over_tcp()),
        ("TLS", over_tls()),
        ("Send, then both compute 1 ms", overlap()),
        ("Picking a member", crate::picks::cases()),
        (
            "`try`, `par` and fallible processes",
            crate::blocks::cases(),
        ),
    ]
}

fn in_process(runtime: &str, on: Flavor, stream_target: f64) -> Vec<Case> {
    use local::ours;
    let case = |name, unit, expected| Case::new(format!("local {runtime} {name}"), unit, expected);
    vec![
        case("ping-pong", "round trip", counted as fn(u64) -> u64)
            .with("chor", on.timing(ours::ping_pong))
            .against("mpsc", 1.2, on.timing(|n| mpsc::ping_pong(n, || ())))
            .against("rumpsteak", 1.0, on.timing(session_types::ping_pong))
            .against("chorus", 15.0, chorus::ping_pong),
        case("stream", "message", streamed::<u64>)
            .with("chor", on.timing(ours::stream))
            .against("mpsc", stream_target, on.timing(mpsc::stream))
            .with("mpsc-single", on.timing(mpsc::stream_singly))
            .against("rumpsteak", 1.2, on.timing(session_types::stream))
            .against("chorus", 7.0, chorus::stream),
        case("scatter-gather", "round", gathered)
            .with("chor", on.timing(ours::scatter_gather))
            .against("mpsc", 1.3, on.timing(mpsc::scatter_gather))
            .against("rumpsteak", 1.0, on.timing(session_types::scatter_gather))
            .against("chorus", 6.0, chorus::scatter_gather),
        case("tiny", "run", answered)
            .with("chor", on.timing(ours::tiny))
            .against("mpsc", 1.0, on.timing(mpsc::tiny))
            .against("rumpsteak", 0.8, on.timing(session_types::tiny))
            .against("chorus", 8.0, chorus::tiny),
    ]
}

fn over_tcp() -> Vec<Case> {
    use tcp::ours;
    vec![
        Case::new("tcp ping-pong", "round trip", counted)
            .with("chor", |n| ours::ping_pong(n, Plain))
            .against("framed", 0.95, |n| framed::ping_pong(n, || ()))
            .against("tarpc", 1.2, rpc::ping_pong)
            .against("bare", 0.75, bare::ping_pong),
        Case::new("tcp stream", "message", streamed::<u64>)
            .with("chor", |n| ours::stream(n, Plain))
            .with("framed", framed::stream::<u64>)
            .against("tarpc", 25.0, rpc::stream),
        Case::new("tcp shared stream", "message", streamed::<u64>)
            .with("chor", ours::shared_stream)
            .against("framed", 1.0, framed::stream::<u64>),
        Case::new("tcp structs", "struct of 10 fields", streamed::<Order>)
            .with("chor", |n| ours::item_stream::<Order>(n, Plain))
            .with("compact", |n| ours::item_stream::<Order>(n, Compact))
            .with("framed", framed::stream::<Order>),
        Case::new(
            "tcp shared structs",
            "struct of 10 fields",
            streamed::<Order>,
        )
        .with("chor", ours::shared_item_stream::<Order>)
        .against("framed", 0.9, framed::stream::<Order>),
        Case::new("tcp floats", "`Vec` of 1,024 `f64`", streamed::<Vec<f64>>)
            .with("chor", |n| ours::item_stream::<Vec<f64>>(n, Plain))
            .against("framed", 1.5, framed::stream::<Vec<f64>>),
        Case::new("tcp scatter-gather", "round", gathered)
            .with("chor", ours::scatter_gather)
            .against("framed", 0.95, framed::scatter_gather)
            .against("tarpc", 1.6, rpc::scatter_gather),
        Case::new("tcp exchange", "16 MiB each way", counted)
            .stretched(2)
            .with("chor", ours::exchange)
            .against("framed", 1.0, framed::exchange)
            .against("tarpc", 1.5, rpc::exchange)
            .against("bare", 0.5, bare::exchange),
        requests("tcp request", 1).with("framed", framed::tiny),
        requests("tcp requests", AT_ONCE),
    ]
}

fn requests(name: &str, at_once: u64) -> Case {
    Case::new(name, "run or call", answered)
        .with("chor", move |n| tcp::ours::requests(n, at_once, true))
        .with("plain-open", move |n| {
            tcp::ours::requests(n, at_once, false)
        })
        .against("tarpc", 1.0, move |n| rpc::requests(n, at_once))
        .with("tonic", move |n| grpc::requests(n, at_once))
}

fn over_tls() -> Vec<Case> {
    use tcp::ours;
    vec![
        Case::new("tls ping-pong", "round trip", counted)
            .with("chor", |n| ours::ping_pong(n, Tls))
            .with("plaintext", |n| ours::ping_pong(n, Plain)),
        Case::new("tls stream", "message", streamed::<u64>)
            .with("chor", |n| ours::stream(n, Tls))
            .with("plaintext", |n| ours::stream(n, Plain)),
    ]
}

fn overlap() -> Vec<Case> {
    let on = Flavor::MultiThread;
    vec![
        Case::new("tcp overlap", "round", counted)
            .at_most(Duration::from_micros(1200))
            .with("chor", tcp::ours::overlap)
            .with("framed", |n| framed::ping_pong(n, compute)),
        Case::new("local multi-thread overlap", "round", counted)
            .with("chor", on.timing(|n| local::ours::overlap(n, compute)))
            .with(
                "block_in_place",
                on.timing(|n| local::ours::overlap(n, || tokio::task::block_in_place(compute))),
            )
            .with(
                "empty-task",
                on.timing(|n| {
                    local::ours::overlap(n, || {
                        tokio::spawn(async {});
                        compute();
                    })
                }),
            )
            .with("two-threads", local::ours::overlap_on_two_threads)
            .with("mpsc", on.timing(|n| mpsc::ping_pong(n, compute))),
    ]
}
