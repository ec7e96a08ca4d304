//! Long runs of short messages, which a network sends in ways of their own.

use std::sync::mpsc;
use std::time::Duration;

use chor::ErrorKind;
use serde::{Deserialize, Serialize};
use tokio::{join, try_join};

use crate::networks::Network;

pub async fn a_stream_keeps_its_order_among_other_messages_and_pauses(network: Network) {
    chor::choreography! {
        process p(seed: u64) -> Vec<u64>, q -> Vec<u64>;
        let p.(rng, sent) = (fastrand::Rng::with_seed(seed), Vec::new());
        let q.seen = Vec::new();
        for _ in p.(0..60) notify q {
            for n in p.numbers(&mut rng) notify q {
                p.n -> q.n: u64;
                p.sent.push(n);
                q.seen.push(n);
            }
            // The node may collect the stream while its sender computes.
            p.std::thread::sleep(Duration::from_micros(rng.u64(..1500)));
            match p.rng.u8(..3) notify q {
                0 => { p.sent.len().to_string() -> q.text: String; q.assert_eq!(text, seen.len().to_string()); }
                1 => { q.seen.len() -> p.count: usize; p.assert_eq!(count, sent.len()); }
                _ => { p -> q[ALabelThatIsNotShort]; }
            }
        }
        return p.sent, q.seen;
    }
    fn numbers(rng: &mut fastrand::Rng) -> Vec<u64> {
        (0..rng.usize(..1000))
            .map(|_| rng.u64(..) >> rng.u32(..64))
            .collect()
    }
    let [mut p, mut q] = network.singles(&PROTOCOL).await;
    for seed in 0..3 {
        let (sent, seen) = try_join!(run_p(&mut p, seed), run_q(&mut q)).unwrap();
        assert!(sent == seen);
    }
}

pub async fn the_end_of_a_stream_leaves_while_its_sender_computes(network: Network) {
    chor::choreography! {
        process p(heard: mpsc::Receiver<u64>), q(tell: mpsc::Sender<u64>);
        for length in 63..80 {
            for n in 0..length { p.(n as u64) -> q._: u64; }
            q.tell.send(length as u64)?;
            p.assert_eq!(heard.recv_timeout(Duration::from_secs(60))?, length as u64);
        }
    }
    let ([p, q], (tell, heard)) = (network.singles(&PROTOCOL).await, mpsc::channel());
    let q = tokio::spawn(run_q(q, tell));
    // This is not one of the runtime's workers, so it may block.
    run_p(p, heard).await.unwrap();
    q.await.unwrap().unwrap();
}

pub async fn all_of_a_stream_arrives_before_the_failure_of_its_sender(network: Network) {
    chor::choreography! {
        process p(length: u64), q(seen: &mut u64);
        for n in p.(0..) notify q {
            p.{ if n == length { Err("it is over")?; } }
            p.(u64::MAX - n) -> q._: u64;
            // Slower than its sender, which so runs out of credit.
            q.{ *seen += 1; if seen.is_multiple_of(1000) { tokio::time::sleep(Duration::from_millis(2)).await; } }
        }
    }
    for length in [100, 1000, 200_000] {
        let ([p, q], mut seen) = (network.singles(&PROTOCOL).await, 0);
        let (_, error) = join!(tokio::spawn(run_p(p, length)), run_q(q, &mut seen));
        assert_eq!(
            (error.unwrap_err().kind(), seen),
            (ErrorKind::Failed, length)
        );
    }
}

pub async fn structs_arrive_intact_in_any_number(network: Network) {
    #[derive(Clone, Debug, Deserialize, PartialEq, Serialize)]
    struct Entry {
        number: u32,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        note: Option<String>,
        children: Vec<Entry>,
    }
    chor::choreography! {
        process p(entries: &[Entry]) -> Vec<Entry>, q;
        let p.back = Vec::new();
        for entry in p.entries notify q {
            p.entry.clone() -> q.entry: Entry;
            q.entry -> p.echo;
            p.back.push(echo);
        }
        return p.back;
    }
    fn entry(number: u32, children: u32) -> Entry {
        Entry {
            number,
            note: (number > 30 && number.is_multiple_of(3)).then(|| number.to_string()),
            children: (0..children).map(|number| entry(number, 0)).collect(),
        }
    }
    // The first with a note is in a message too large for a batch.
    let size = |number| if number == 25 { 30_000 } else { number % 3 };
    let entries: Vec<_> = (0..50).map(|number| entry(number, size(number))).collect();
    let [mut p, mut q] = network.singles(&PROTOCOL).await;
    for _ in 0..2 {
        assert!(try_join!(run_p(&mut p, &entries), run_q(&mut q)).unwrap().0 == entries);
    }
}

pub async fn buffers_of_any_size_may_follow_each_other(network: Network) {
    chor::choreography! {
        process p, q;
        for round in 0..8 {
            { p.bytes(round, 0) -> q.got: Vec<u8>, q.bytes(round, 1) -> p.got: Vec<u8> }
            p.assert!(got == bytes(round, 1) && got.capacity() <= 2 * got.len());
            q.assert!(got == bytes(round, 0) && got.capacity() <= 2 * got.len());
        }
    }
    fn bytes(round: usize, side: u8) -> Vec<u8> {
        let size = [900, 900, 800, 100, 100, 1200, 1100, 1200][round] << 10;
        let mut bytes = vec![side + u8::try_from(2 * round).unwrap(); size];
        bytes[size - 1] = u8::MAX;
        bytes
    }
    let [p, q] = network.singles(&PROTOCOL).await;
    try_join!(run_p(p), run_q(q)).unwrap();
}
