//! What contenders send and compute, and the results that they must reach.
//!
//! Every protocol ends with its result at the side that keeps the time, so no work is still under way
//! when the clock stops.

use std::sync::LazyLock;
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};

use crate::harness::Sample;

/// The size of a scatter-gather.
pub const WORKERS: usize = 8;

/// For `n` round trips that each add one, or `n` rounds that are counted.
pub fn counted(n: u64) -> u64 {
    n
}

/// For asking `0..n`, and adding up answers that are each one more.
pub fn answered(n: u64) -> u64 {
    n * (n + 1) / 2
}

/// How many requests are under way in the cases for throughput.
pub const AT_ONCE: u64 = 64;

/// Asks `0..n` from so many tasks, each of which waits for one answer at a time, and adds those up.
pub async fn ask_all<F>(n: u64, tasks: u64, ask: impl Fn(u64) -> F + Clone + Send + 'static) -> u64
where
    F: Future<Output = u64> + Send,
{
    let spawn = |first| {
        let ask = ask.clone();
        tokio::spawn(async move {
            let mut sum = 0;
            for x in (first..n).step_by(tasks as usize) {
                sum += ask(x).await;
            }
            sum
        })
    };
    let sums = futures::future::try_join_all((0..tasks).map(spawn)).await;
    sums.unwrap().into_iter().sum()
}

/// For the same with all workers in each round.
pub fn gathered(n: u64) -> u64 {
    answered(n) * WORKERS as u64
}

/// For a stream of `n` items.
pub fn streamed<T: Item>(n: u64) -> u64 {
    (0..n).fold(0, |sum, i| T::make(i).add_to(sum))
}

/// Keeps a core busy for a millisecond.
pub fn compute() {
    // Time off the core does not count, or two threads on one core would seem to overlap.
    const PREEMPTED: Duration = Duration::from_micros(50);
    let (mut spent, mut last) = (Duration::ZERO, Instant::now());
    while spent < Duration::from_millis(1) {
        let now = Instant::now();
        if now - last < PREEMPTED {
            spent += now - last;
        }
        last = now;
    }
}

/// A message of a stream.
pub trait Item: chor::Message + Sync {
    fn make(i: u64) -> Self;

    /// Adds all of the item to a checksum.
    fn add_to(&self, sum: u64) -> u64;
}

impl Item for u64 {
    #[inline]
    fn make(i: u64) -> Self {
        i
    }

    #[inline]
    fn add_to(&self, sum: u64) -> u64 {
        sum.wrapping_add(*self)
    }
}

impl Item for Vec<f64> {
    fn make(i: u64) -> Self {
        (0..1024).map(|k| i as f64 + f64::from(k) * 0.1).collect()
    }

    fn add_to(&self, sum: u64) -> u64 {
        self.iter().fold(sum, |sum, x| x.to_bits().add_to(sum))
    }
}

/// A typical struct of ten fields.
#[derive(Serialize, Deserialize)]
pub struct Order {
    id: u64,
    customer_id: u32,
    product: String,
    currency: String,
    quantity: u16,
    unit_price: f64,
    created_at: i64,
    express: bool,
    coupon: Option<u32>,
    status: Status,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
enum Status {
    Placed,
    Paid,
    Shipped,
}

impl Item for Order {
    fn make(i: u64) -> Self {
        Self {
            id: i,
            customer_id: (i % 50_000) as u32,
            product: "mechanical keyboard".to_owned(),
            currency: "EUR".to_owned(),
            quantity: (i % 12) as u16,
            unit_price: (i % 1000) as f64 + 0.99,
            created_at: 1_700_000_000_000 + i as i64,
            express: i.is_multiple_of(2),
            coupon: i.is_multiple_of(4).then_some(2500),
            status: [Status::Placed, Status::Paid, Status::Shipped][(i % 3) as usize],
        }
    }

    fn add_to(&self, sum: u64) -> u64 {
        let text = |text: &str| text.bytes().map(u64::from).sum();
        let fields = [
            self.id,
            self.customer_id.into(),
            text(&self.product),
            text(&self.currency),
            self.quantity.into(),
            self.unit_price.to_bits(),
            self.created_at as u64,
            self.express.into(),
            self.coupon.unwrap_or(0).into(),
            self.status as u64,
        ];
        fields.into_iter().fold(sum, u64::wrapping_add)
    }
}

/// The length of what each side sends in an exchange.
pub const BUFFER_LEN: usize = 16 << 20;

/// Two buffers that differ from their first byte on, and use all byte values.
static BUFFERS: LazyLock<[Vec<u8>; 2]> = LazyLock::new(|| {
    let byte = |i: u32| (i.wrapping_mul(0x9E37_79B1) >> 24) as u8;
    [0, 1].map(|first| (first..).take(BUFFER_LEN).map(byte).collect())
});

/// One side of repeated exchanges, which sends what it last received.
///
/// Its clock starts when the first exchange ends, since that one grows the buffers of the sockets and
/// codecs. So timing `n` takes `n + 1`.
pub struct Hand {
    bytes: Vec<u8>,
    /// Which of the two buffers it should hold.
    holds: usize,
    received: Vec<Instant>,
}

impl Hand {
    pub fn pair() -> [Self; 2] {
        [0, 1].map(|holds| Self {
            bytes: BUFFERS[holds].clone(),
            holds,
            received: Vec::new(),
        })
    }

    pub fn give(&mut self) -> Vec<u8> {
        std::mem::take(&mut self.bytes)
    }

    pub fn keep(&mut self, bytes: Vec<u8>) {
        self.holds = 1 - self.holds;
        assert_eq!(
            (bytes.len(), bytes[0]),
            (BUFFER_LEN, BUFFERS[self.holds][0])
        );
        self.bytes = bytes;
        self.received.push(Instant::now());
    }

    /// Checks every byte, off the clock. Damage in any round would have been passed on to here.
    pub fn finish(&self) -> Sample {
        assert!(self.bytes == BUFFERS[self.holds], "the buffer has changed");
        let timed = self.received.len() - 1;
        Sample {
            elapsed: self.received[timed] - self.received[0],
            result: timed as u64,
        }
    }
}

/// One task in 50 takes 20 ms, one in 5 takes 1 ms, and the others compute for 10 µs.
pub async fn work(task: u64) -> u64 {
    let start = Instant::now();
    match task % 50 {
        0 => tokio::time::sleep(Duration::from_millis(20)).await,
        1..=10 => tokio::time::sleep(Duration::from_millis(1)).await,
        _ => while start.elapsed() < Duration::from_micros(10) {},
    }
    task + 1
}
