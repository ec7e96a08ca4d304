//! The examples that go on through failures, under crashes, delays and many schedules.

mod chat;
mod paxos;
mod register;
mod saga;
mod work_queue;

use std::future::poll_fn;
use std::pin::pin;
use std::task::ready;
use std::time::Duration;

use fastrand::Rng;
use futures_util::stream::{Collect, FuturesOrdered, StreamExt};
use tokio::time::{sleep, timeout};

/// Longer than any run takes on the paused clock, unless it hangs.
const AGES: Duration = Duration::from_secs(3600);

fn ms(milliseconds: u64) -> Duration {
    Duration::from_millis(milliseconds)
}

/// Runs an `endpoint` that is slow to react, now and then very slow, and kills it after `lifetime`.
/// Unlike a `Sim`, this interleaves separate runs.
async fn erratic<T>(
    mut rng: Rng,
    lifetime: Duration,
    endpoint: impl Future<Output = T>,
) -> Option<T> {
    let (mut endpoint, mut pause) = (pin!(endpoint), None);
    let slowed = poll_fn(|cx| {
        let longest = if rng.u8(..4) == 0 { 100 } else { 4 };
        let sleeping = pause.get_or_insert_with(|| Box::pin(sleep(ms(rng.u64(..longest)))));
        ready!(sleeping.as_mut().poll(cx));
        pause = None;
        endpoint.as_mut().poll(cx)
    });
    timeout(lifetime, slowed).await.ok()
}

/// Unlike the one of `futures_util`, this polls only those that were woken, so an idle [`erratic`] rests.
fn join_all<F: Future>(
    futures: impl Iterator<Item = F>,
) -> Collect<FuturesOrdered<F>, Vec<F::Output>> {
    futures.collect::<FuturesOrdered<_>>().collect()
}

/// Lifetimes for `count` processes, of which `mortal` end early.
fn lifetimes(rng: &mut Rng, count: usize, mortal: usize) -> Vec<Duration> {
    let mut lifetimes = vec![AGES; count];
    lifetimes[..mortal].fill_with(|| ms(rng.u64(..300)));
    rng.shuffle(&mut lifetimes);
    lifetimes
}
