//! The protocol as turmoil's hosts, on its simulated UDP, which needs no connections or framing.
//!
//! A write or a value read is a datagram of one byte, and a read or an acknowledgement is empty.

use std::cell::Cell;
use std::net::Ipv4Addr;
use std::rc::Rc;
use std::time::Duration;

use chor_explorer_benches::harness::Sample;
use turmoil::net::UdpSocket;
use turmoil::{Builder, Result};

use crate::{QUORUM, REPLICAS, VALUE};

const HOSTS: [&str; REPLICAS] = ["a", "b", "c"];
const PORT: u16 = 1;

/// Turmoil steps each host for each millisecond, so its default of 100 ms would be mostly idle steps.
/// This is enough to vary the order.
const MAX_LATENCY: Duration = Duration::from_millis(5);

async fn replica() -> Result {
    let socket = UdpSocket::bind((Ipv4Addr::UNSPECIFIED, PORT)).await?;
    let mut held = [0];
    loop {
        let (length, client) = socket.recv_from(&mut held).await?;
        let answer: &[u8] = if length == 0 { &held } else { &[] };
        socket.send_to(answer, client).await?;
    }
}

async fn client(sum: Rc<Cell<u64>>) -> Result {
    let socket = UdpSocket::bind((Ipv4Addr::UNSPECIFIED, PORT)).await?;
    let mut buffer = [0];
    for host in HOSTS {
        socket.send_to(&[VALUE], (host, PORT)).await?;
    }
    for _ in 0..QUORUM {
        socket.recv_from(&mut buffer).await?;
    }
    for host in HOSTS {
        socket.send_to(&[], (host, PORT)).await?;
    }
    let mut values = Vec::new();
    while values.len() < QUORUM {
        let (length, _) = socket.recv_from(&mut buffer).await?;
        values.extend_from_slice(&buffer[..length]);
    }
    sum.set(sum.get() + u64::from(values.into_iter().max().unwrap()));
    Ok(())
}

/// Gives the sum of what is read under `count` seeds.
pub fn explore(count: u64) -> Sample {
    let sum = Rc::new(Cell::new(0));
    Sample::of(|| {
        for seed in 0..count {
            let mut sim = Builder::new()
                .rng_seed(seed)
                .max_message_latency(MAX_LATENCY)
                .build();
            for host in HOSTS {
                sim.host(host, replica);
            }
            sim.client("client", client(Rc::clone(&sum)));
            sim.run().unwrap();
        }
        sum.get()
    })
}
