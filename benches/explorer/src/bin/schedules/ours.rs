//! The protocol as a choreography.

use chor::{Check, Sim};
use chor_explorer_benches::harness::Sample;
use chor_explorer_benches::runtime;
use futures_util::future::join_all;

use crate::{QUORUM, REPLICAS, VALUE};

chor::choreography! {
    mod quorum;
    process client -> u8;
    fallible family replicas;

    client.VALUE -> r.held: u8 for r in replicas;
    try r.() -> client.acks[r]: () for r in replicas until client.(acks.iter().flatten().count() >= QUORUM);
    client.() -> r._: () for r in replicas;
    try r.held -> client.values[r]: u8 for r in replicas until client.(values.iter().flatten().count() >= QUORUM);
    return client.values.into_iter().flatten().max().unwrap();
}

/// Gives the sum of what is read in `count` schedules.
pub fn explore(count: u64) -> Sample {
    let (runtime, check) = (runtime(), Check::new().schedules(count).faults(0));
    Sample::of(|| {
        let (mut sum, mut calls) = (0, 0);
        runtime.block_on(check.explore(async |sim: &Sim| {
            let (client, replicas) = quorum::simulated(sim, REPLICAS);
            let replicas = join_all(replicas.into_iter().map(quorum::run_replicas));
            let (read, _) = tokio::join!(quorum::run_client(client), replicas);
            // A few schedules are run twice, to see that the scenario repeats itself. That is timed too.
            calls += 1;
            sum += u64::from(read.unwrap()) * u64::from(calls <= count);
        }));
        sum
    })
}
