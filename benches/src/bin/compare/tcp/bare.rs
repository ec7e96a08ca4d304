//! Blocking sockets with no framing or encoding: what the kernel alone costs.

use std::io::{Read, Write};
use std::thread;

use chor_benches::harness::Sample;
use chor_benches::work::{BUFFER_LEN, Hand};

use super::connect_blocking;

pub fn ping_pong(n: u64) -> Sample {
    let [mut client, mut server] = connect_blocking();
    let server = thread::spawn(move || {
        let mut bytes = [0; 8];
        while server.read_exact(&mut bytes).is_ok() {
            let answer = u64::from_le_bytes(bytes) + 1;
            server.write_all(&answer.to_le_bytes()).unwrap();
        }
    });
    let mut ask = move |x: u64| {
        let mut bytes = x.to_le_bytes();
        client.write_all(&bytes).unwrap();
        client.read_exact(&mut bytes).unwrap();
        u64::from_le_bytes(bytes)
    };
    // Waits for the thread to start.
    ask(0);
    let sample = Sample::of(move || (0..n).fold(0, |x, _| ask(x)));
    server.join().unwrap();
    sample
}

/// The ends take turns, as two blocking writes would deadlock. No round allocates.
pub fn exchange(n: u64) -> Sample {
    let ([mut client, mut server], [mut ours, mut theirs]) = (connect_blocking(), Hand::pair());
    let server = thread::spawn(move || {
        let mut spare = vec![0; BUFFER_LEN];
        for _ in 0..=n {
            server.read_exact(&mut spare).unwrap();
            let sent = theirs.give();
            server.write_all(&sent).unwrap();
            theirs.keep(std::mem::replace(&mut spare, sent));
        }
        theirs
    });
    for _ in 0..=n {
        let mut bytes = ours.give();
        client.write_all(&bytes).unwrap();
        client.read_exact(&mut bytes).unwrap();
        ours.keep(bytes);
    }
    server.join().unwrap().finish();
    ours.finish()
}
