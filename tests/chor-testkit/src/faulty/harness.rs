// Runs compiled programs on tokio's paused clock. Only the crate that holds them includes this.

use std::future::{pending, poll_fn};
use std::pin::Pin;
use std::task::Poll;
use std::time::Duration;

use chor::{Ctx, Missing, Sim};
use tokio::time::{sleep, timeout};

mod world;
use world::*;

/// What the target of a message, or a result, holds.
trait Values {
    fn values(&self) -> Vec<Option<u32>>;
}

impl Values for () {
    fn values(&self) -> Vec<Option<u32>> {
        vec![None]
    }
}

impl Values for u32 {
    fn values(&self) -> Vec<Option<u32>> {
        vec![Some(*self)]
    }
}

impl Values for Result<u32, Missing> {
    fn values(&self) -> Vec<Option<u32>> {
        vec![self.as_ref().ok().copied()]
    }
}

impl<T: Values> Values for Vec<T> {
    fn values(&self) -> Vec<Option<u32>> {
        self.iter().flat_map(T::values).collect()
    }
}

fn got(w: &World, tag: u32, index: usize, target: &impl Values) {
    w.note(tag, index, target.values());
}

fn enough(count: usize, target: &impl Values) -> bool {
    target.values().iter().flatten().count() >= count
}

fn rounds(w: &World, tag: u32, index: usize) -> impl Iterator<Item = ()> {
    std::iter::from_fn(move || more(w, tag, index).then_some(()))
}

/// The world counts too, so that a lost update shows.
fn count(w: &World, tag: u32, index: usize) -> u32 {
    w.note(tag, index, vec![Some(u32::MAX)]);
    1
}

fn delay(w: &World) -> Duration {
    Duration::from_millis(w.below(1 << w.below(7)).into())
}

async fn slow(w: &World, tag: u32, index: usize) -> u32 {
    match w.below(3) {
        0 => tokio::task::yield_now().await,
        _ => sleep(delay(w)).await,
    }
    act(w, tag, index)
}

async fn stuck(w: &World, tag: u32, index: usize) -> u32 {
    if w.has_trouble() {
        pending::<()>().await;
    }
    act(w, tag, index)
}

/// Unless the run is calm it fires at last, which frees those who are stuck.
fn limit(w: &World) -> Duration {
    match (w.is_calm(), w.is_impatient()) {
        (true, _) => Duration::MAX,
        (_, true) => delay(w),
        _ => Duration::from_secs(1),
    }
}

fn alarm(w: &World) -> impl Future<Output = ()> + use<> {
    let limit = limit(w);
    async move {
        if limit == Duration::MAX {
            pending().await
        } else {
            sleep(limit).await
        }
    }
}

chor::choreography! {
    pub mod pass;
    process a(value: u32), b -> u32;
    a.value -> b.value: u32;
    return b.value;
}

// Its blocks count on the channel of the caller, among the caller's own.
chor::choreography! {
    pub mod pass_in_blocks;
    process a(value: u32), b -> u32;
    let b.passed: u32 = 0;
    par { a.value -> b.passed; } and { b.() -> a._: (); }
    return b.passed;
}

type Running<'a> = Pin<Box<dyn Future<Output = Result<Option<u32>, chor::Error>> + Send + 'a>>;
type Endpoint = for<'a> fn(&'a mut Ctx, &'a World, &'a mut u32) -> Running<'a>;

macro_rules! endpoint {
    ($run:path) => {
        (|ctx, w, n| Box::pin(async move { Ok($run(ctx, w, n).await?.values()[0]) })) as Endpoint
    };
}

/// A compiled program. The lists have an item for each process, members too.
struct Compiled {
    names: &'static [&'static str],
    fallible: &'static [bool],
    endpoints: Vec<Endpoint>,
    local: fn(usize) -> Vec<Ctx>,
    simulated: fn(&Sim) -> Vec<Ctx>,
}

/// Drops the endpoint in place of the poll with this number, if there is one.
async fn end(
    endpoint: Endpoint,
    mut ctx: Ctx,
    w: &World,
    runs: usize,
    mut polls: Option<usize>,
) -> End {
    sleep(delay(w)).await;
    let (mut n, mut result) = (0, None);
    let counter = &mut n;
    let mut running = Box::pin(async move {
        for _ in 0..runs {
            result = endpoint(&mut ctx, w, counter).await?;
        }
        Ok::<_, chor::Error>(result)
    });
    let mortal = poll_fn(move |cx| {
        if polls == Some(0) {
            return Poll::Ready(End::Crashed);
        }
        polls = polls.map(|polls| polls - 1);
        running
            .as_mut()
            .poll(cx)
            .map(|ended| ended.map_or_else(|error| End::Failed(error.to_string()), End::Finished))
    });
    // The clock gets this far only when all are waiting.
    let end = timeout(Duration::from_secs(86_400), mortal)
        .await
        .unwrap_or(End::Hung);
    let counted = w
        .log()
        .iter()
        .filter(|event| event.values == [Some(u32::MAX)])
        .count();
    assert_eq!(n as usize, counted, "an update of `n` was lost");
    end
}

fn simulator(program: &Compiled, seed: u64, crashes: &[Option<usize>]) -> Sim {
    let (mut sim, mut rng) = (Sim::seeded(seed), fastrand::Rng::with_seed(seed));
    for (process, name) in program.names.iter().enumerate() {
        if let Some(step) = crashes[process] {
            sim = sim.crash(name, 1 + 3 * step);
        }
        let peer = program.names[rng.usize(..program.names.len())];
        if has_cuts(seed) && program.fallible[process] && peer != *name {
            sim = sim.cut(name, peer, rng.usize(1..80));
        }
    }
    sim
}

/// Prints the record of each process. Without a `capacity` for the channels, it runs under the simulator.
async fn run(program: &Compiled, seed: u64, capacity: Option<usize>) {
    let crashes = crashes(seed, program.fallible);
    let contexts = capacity.map_or_else(
        || (program.simulated)(&simulator(program, seed, &crashes)),
        program.local,
    );
    let spawn = |(process, mut ctx): (usize, Ctx)| {
        if has_cuts(seed) {
            ctx.set_max_backlog(1, usize::MAX);
        }
        let (endpoint, crash) = (program.endpoints[process], crashes[process]);
        tokio::spawn(async move {
            let (w, polls) = (
                World::new(seed, process),
                capacity.and(crash).map(|steps| steps / 2),
            );
            let end = match end(endpoint, ctx, &w, runs(seed), polls).await {
                End::Failed(why) if crash.is_some() && why.contains("the simulator crashed it") => {
                    End::Crashed
                }
                end => end,
            };
            Record { end, log: w.log() }
        })
    };
    let tasks: Vec<_> = contexts.into_iter().enumerate().map(spawn).collect();
    for task in tasks {
        // So a panic is reported with its program, like any other breach. In no process is it excused.
        let panicked = |error| Record {
            end: End::Panicked(format!("{error}")),
            log: Vec::new(),
        };
        println!("{}", task.await.unwrap_or_else(panicked).line());
    }
}
