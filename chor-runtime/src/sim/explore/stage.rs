//! Runs a scenario on the caller's runtime, and waits until it and its tasks are at rest.

use std::future::poll_fn;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::pin::pin;
use std::task::Poll;
use std::time::Duration;

use futures_util::future::LocalBoxFuture;
use tokio::runtime::{Handle, RuntimeFlavor};
use tokio::task::yield_now;
use tokio::time::{Instant, sleep};

use super::panics::{Panic, Watch};
use crate::sim::Sim;
use crate::util::flag::Flag;
use crate::util::panic_message;

/// A scenario or a task that only yields gets so many turns between two choices, and one that never rests so many polls.
const IDLE_ROUNDS: usize = 6;
const POLLS: usize = 1000;

/// Real time for which other threads, or a task that keeps a paused clock from advancing, may stay busy.
const BUSY_THREADS: Duration = Duration::from_secs(1);
const BUSY_TASK: Duration = Duration::from_secs(3);

const FIRST_STRETCH: Duration = Duration::from_secs(100);

pub(super) struct Stage<'s> {
    sim: &'s Sim,
    /// None once it has ended.
    scenario: Option<LocalBoxFuture<'s, ()>>,
    flag: Flag,
    /// If the runtime has threads of its own.
    threads: Option<Handle>,
    watch: Watch,
    /// For when the user has replaced the hook of `watch`.
    caught: Option<Panic>,
}

pub(super) fn is_clock_paused() -> bool {
    let (tokios, real) = (Instant::now(), std::time::Instant::now());
    while real.elapsed().is_zero() {}
    tokios.elapsed().is_zero()
}

pub(super) fn count_tasks() -> usize {
    Handle::current().metrics().num_alive_tasks()
}

pub(super) fn has_threads() -> bool {
    Handle::current().runtime_flavor() != RuntimeFlavor::CurrentThread
}

impl<'s> Stage<'s> {
    pub(super) fn new(sim: &'s Sim, scenario: LocalBoxFuture<'s, ()>, watch: Watch) -> Self {
        Self {
            sim,
            scenario: Some(scenario),
            flag: Flag::new(),
            threads: has_threads().then(Handle::current),
            watch,
            caught: None,
        }
    }

    pub(super) fn has_ended(&self) -> bool {
        self.scenario.is_none()
    }

    pub(super) fn panic(&self) -> Option<Panic> {
        self.watch.first().or_else(|| self.caught.clone())
    }

    fn poll(&mut self) {
        for _ in 0..POLLS {
            let is_woken = self.flag.is_raised();
            let Some(scenario) = self.scenario.as_mut().filter(|_| is_woken) else {
                return;
            };
            let poll = || scenario.as_mut().poll(&mut self.flag.context());
            match catch_unwind(AssertUnwindSafe(poll)) {
                Ok(Poll::Pending) => continue,
                Ok(Poll::Ready(())) => {}
                Err(payload) => {
                    self.caught = Some(Panic {
                        location: None,
                        steps: None,
                        message: panic_message(&*payload).to_owned(),
                    });
                }
            }
            self.stop();
        }
    }

    /// Drops the scenario, whose destructors may not expect that.
    pub(super) fn stop(&mut self) {
        let _ = catch_unwind(AssertUnwindSafe(|| self.scenario = None));
    }

    fn activity(&self) -> u64 {
        self.sim.with(|state| state.driver().activity)
    }

    /// Returns once nothing happens without a choice or the passing of time.
    pub(super) async fn settle(&mut self) {
        let mut idle = 0;
        for _ in 0..POLLS {
            self.poll();
            let before = self.activity();
            self.let_tasks_run().await;
            if self.activity() == before {
                idle += 1;
                let is_woken = self.flag.is_raised() && !self.has_ended();
                // A task that has yielded may yet wake one of those.
                let has_waiters =
                    || count_tasks() > 0 && self.sim.with(|state| state.has_sleepers());
                if idle == IDLE_ROUNDS || !(is_woken || has_waiters()) {
                    return;
                }
            }
        }
    }

    /// On one thread, tokio runs the tasks that are ready before it comes back to one that has yielded.
    async fn let_tasks_run(&self) {
        yield_now().await;
        let Some(handle) = &self.threads else {
            return;
        };
        let start = std::time::Instant::now();
        let is_in_a_step = || self.sim.with(|state| state.driver().is_in_a_step);
        while !are_parked(handle) && (start.elapsed() < BUSY_THREADS || is_in_a_step()) {
            std::thread::yield_now();
        }
    }

    /// Lets tasks end until there are as `few` as before, so that they do not act in the next schedule. Says whether
    /// they have.
    pub(super) async fn outlast(&mut self, few: usize) -> bool {
        for millis in [1, 30, 1000, 100_000] {
            if count_tasks() > few {
                self.rest(Duration::from_millis(millis), false).await;
                self.settle().await;
            }
        }
        count_tasks() <= few
    }

    /// Lets time pass, up to `limit`, or if it `ends_early` until something happens. Gives how much.
    pub(super) async fn rest(&mut self, limit: Duration, ends_early: bool) -> Duration {
        let (start, real) = (Instant::now(), std::time::Instant::now());
        let before = (self.activity(), self.has_ended());
        // In ever longer stretches, as tasks with short timers can make a long wait on a paused clock slow.
        let mut timer = pin!(sleep(limit.min(FIRST_STRETCH)));
        poll_fn(|cx| {
            self.flag.register(cx);
            self.poll();
            self.sim.with(|state| state.observe(cx));
            if ends_early && (self.activity(), self.has_ended()) != before {
                return Poll::Ready(start.elapsed());
            }
            if real.elapsed() > BUSY_TASK && is_clock_paused() {
                return Poll::Ready(limit);
            }
            while timer.as_mut().poll(cx).is_ready() {
                let time = start.elapsed();
                match limit.checked_sub(time).filter(|left| !left.is_zero()) {
                    Some(left) => timer.set(sleep(left.min(time))),
                    None => return Poll::Ready(time),
                }
            }
            Poll::Pending
        })
        .await
    }
}

/// A worker's count is odd while it is parked. If no count has changed, no worker took a task from the queue meanwhile.
#[cfg(target_has_atomic = "64")]
fn are_parked(handle: &Handle) -> bool {
    let metrics = handle.metrics();
    let counts = || (0..metrics.num_workers()).map(|it| metrics.worker_park_unpark_count(it));
    let before: Vec<_> = counts().collect();
    before.iter().all(|count| count % 2 == 1)
        && metrics.global_queue_depth() == 0
        && counts().eq(before)
}

#[cfg(not(target_has_atomic = "64"))]
fn are_parked(handle: &Handle) -> bool {
    handle.metrics().global_queue_depth() == 0
}
