//! The protocols, in the language of the first release. Two builds connect only if they agree on a fingerprint.

use std::time::Duration;

use crate::values::{Chunk, Parcel, bytes, chunk};

pub enum Order {
    Deposit(i64),
    Withdraw(i64),
    Skip,
    Stop,
}

/// Over the window of either version of the wire format, and over what a NATS server takes at once.
const LARGE: usize = 2_500_000;

chor::choreography! {
    pub mod bounce;
    type T: chor::Message;
    process near(value: T) -> T, far;

    near.value -> far.value: T;
    far.value -> near.value: T;
    return near.value;
}

chor::choreography! {
    pub mod tour;
    process client(orders: Vec<Order>, parcel: Parcel, fails: bool) -> (i64, u32, Vec<usize>);
    process server(parcel: Parcel) -> (i64, Vec<u32>);
    family workers -> usize;

    let server.balance: i64 = 0;
    for order in client.orders notify server {
        match client.order notify server {
            Order::Deposit(amount) => {
                client.amount -> server.amount: i64;
                server.{ balance += amount; }
            }
            Order::Withdraw(amount) => {
                client.amount -> server.amount: i64;
                server.{ balance -= amount; }
            }
            Order::Skip => continue,
            Order::Stop => break,
        }
    }
    server.balance -> client.balance: i64;

    let client.steps: u32 = 0;
    let server.seen: Vec<u32> = Vec::new();
    def Count {
        if client.(steps < 3) {
            client -> server[More];
            client.{ steps += 1; }
            client.(steps * 1000) -> server.step: u32;
            server.seen.push(step);
            Count;
        } else {
            client -> server[Enough];
        }
    }
    Count;

    client.parcel -> server.got: Parcel;
    server.assert_eq!(got, parcel);
    run bounce::<Parcel>(server(got) -> back, client);
    server.assert_eq!(back, parcel);
    { client.bytes(LARGE) -> server.large: Vec<u8>, server.chunk(LARGE / 8) -> client.large: Chunk }
    server.assert!(large == bytes(LARGE));
    client.assert!(large == chunk(LARGE / 8));

    client.fails -> server.fails: bool;
    server.(if fails { Err("no luck") } else { Ok(10) })? -> client.factor: usize;

    client.(factor * (w + 1)) -> w.share: usize for w in workers;
    let workers.left: usize = 0;
    i.share -> j.left for i in workers for j in workers if j == (i + 1) % workers.len();
    w.(100 * share + left) -> client.all[w]: usize for w in workers;
    return client.(balance, steps, all), server.(balance, seen), workers.left;
}

chor::choreography! {
    pub mod last_words;
    process client(size: usize, pause: Duration), server -> usize;

    client."x".repeat(size) -> server.text: String;
    client.std::thread::sleep(pause);
    return server.text.len();
}

pub mod changed {
    chor::choreography! {
        pub mod last_words;
        process client, server;

        client.0 -> server._: u8;
    }
}
