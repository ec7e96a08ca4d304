//! The protocols of the tests that kill processes.

use std::pin::Pin;
use std::time::Duration;

use tokio::time::sleep;

/// Says so and never returns, if `step` is the one to `stop` at.
async fn reach(step: u32, stop: u32) {
    if step == stop {
        println!("halted");
        std::future::pending::<()>().await;
    }
}

chor::choreography! {
    /// Has every kind of interaction. Up to step 4, every process is still needed by all the others,
    /// some only through a chain; after that, by none.
    pub mod relay;
    process a(stop: u32), b(stop: u32), c(stop: u32), d(stop: u32);

    let a.step: u32 = 0;
    let b.step: u32 = 0;
    let c.step: u32 = 0;
    let d.step: u32 = 0;
    def Step {
        a.{ reach(step, stop).await; step += 1; }
        b.{ reach(step, stop).await; step += 1; }
        c.{ reach(step, stop).await; step += 1; }
        d.{ reach(step, stop).await; step += 1; }
    }
    Step;
    a.1 -> b.x: u8;
    Step;
    { b."x".repeat(1 << 20) -> c._: String, c.2 -> b._: u8, d.3 -> c._: u8 }
    Step;
    if c.true notify b, d { d.4 -> c._: u8; }
    Step;
    { a -> b[Go], d -> c[Go] }
    Step;
    d -> c[Up];
    c -> b[Up];
    b -> a[Up];
    a -> b[Down];
    b -> c[Down];
    c -> d[Down];
    Step;
}

chor::choreography! {
    /// Ends with a burst from the sender, whose last message is larger than a socket's buffer at times.
    pub mod last_words;
    process sender(number: u32), receiver -> (u32, usize);

    sender.number -> receiver.number;
    sender."x".repeat(number as usize % 8 * 40_000) -> receiver.text: String;
    return receiver.(number, text.len());
}

chor::choreography! {
    /// Ends with a message to the receiver, after which the sender may have more to do.
    pub mod last_answer;
    process sender(after: Pin<Box<dyn Future<Output = ()> + Send>>), receiver(size: usize) -> usize;

    receiver.size -> sender.size;
    sender."x".repeat(size) -> receiver.text: String;
    sender.after.await;
    return receiver.text.len();
}

chor::choreography! {
    /// Keeps the buffers between the nodes of `last_answer` full, both ways.
    pub mod flood;
    process sender, receiver;

    loop {
        { sender.vec![0; 1 << 19] -> receiver._: Vec<u8>, receiver.vec![0; 1 << 19] -> sender._: Vec<u8> }
    }
}

chor::choreography! {
    /// Is idle for longer than its nodes let a connection be silent, and then goes on for ever.
    pub mod idle;
    process client, server;

    client.sleep(Duration::from_secs(5)).await -> server._: ();
    server.println!("survived");
    loop {
        server -> client[Again];
        client.sleep(Duration::from_millis(100)).await -> server._: ();
    }
}

chor::choreography! {
    /// The server halts before it answers 0.
    pub mod held;
    process client(number: u32) -> u32, server;

    client.number -> server.number;
    server.reach(0, number).await;
    server.number -> client.number;
    return client.number;
}

chor::choreography! {
    /// Asks all replicas for an echo, and goes on with a majority.
    pub mod quorum;
    process client(entry: String) -> bool;
    fallible family replicas;

    client.(&entry) -> r.entry for r in replicas;
    try r.entry -> client.echoes[r]: String for r in replicas
        until client.(echoes.iter().flatten().count() > replicas.len() / 2);
    return client.(echoes.iter().flatten().filter(|echo| **echo == entry).count() > replicas.len() / 2);
}
