//! Tries a choreography under many schedules and crashes.

use std::fmt::{self, Debug};
use std::future::poll_fn;
use std::panic::AssertUnwindSafe;
use std::pin::pin;
use std::time::Duration;

use futures_util::FutureExt;
use tokio::time::timeout;

use super::{Sim, Trace};
use crate::error::Error;
use crate::util::panic_message;

/// How many seeds have their crash points tried, beside the sequential schedule.
const CRASHED_SEEDS: u64 = 3;

/// A longer run is taken for one that does not end. Its crash points could never all be tried.
const MAX_STEPS: usize = 100_000;

/// Tests a choreography under the sequential schedule, many seeds, and a crash at each step.
/// `docs/testing.md` has an example.
#[derive(Clone, Debug)]
#[must_use]
pub struct Check {
    seeds: u64,
    timeout: Duration,
}

impl Default for Check {
    fn default() -> Self {
        Self::new()
    }
}

/// One simulator to try.
#[derive(Clone, Copy)]
struct Trial<'n> {
    seed: Option<u64>,
    crash: Option<(&'n str, usize)>,
}

impl Check {
    /// With 200 seeds, and a timeout of 10 seconds.
    pub fn new() -> Self {
        Self {
            seeds: 200,
            timeout: Duration::from_secs(10),
        }
    }

    /// Tries the seeds below `count`.
    pub fn seeds(mut self, count: u64) -> Self {
        self.seeds = count;
        self
    }

    /// How long a run may go without a step, on tokio's clock, before it counts as hung.
    pub fn timeout(mut self, timeout: Duration) -> Self {
        self.timeout = timeout;
        self
    }

    /// Calls `scenario` many times. It must make contexts with `simulated`, run all endpoints, and
    /// give what it makes of their results. That must be the same each time, and is returned.
    ///
    /// Then each process is crashed at each of its steps, in the sequential schedule and the first
    /// three seeds. All others must finish, or fail with it as their origin.
    ///
    /// # Panics
    ///
    /// If any of that does not hold, or `scenario` panics. The message has the [`Sim`] that repeats
    /// the run, and its trace.
    pub async fn run<T: Debug + PartialEq>(
        &self,
        mut scenario: impl AsyncFnMut(&Sim) -> Result<T, Error>,
    ) -> T {
        let (expected, trace) = self.succeed(None, MAX_STEPS, &mut scenario).await;
        // Failures add a step for each process, and a seed takes two steps for each message.
        let steps = trace
            .steps
            .iter()
            .map(|step| 1 + 2 * step.messages().count());
        let limit = 100 * (steps.sum::<usize>() + trace.names.len()) + 10_000;
        let mut traces = vec![(None, trace)];
        for seed in 0..self.seeds {
            let (result, trace) = self.succeed(Some(seed), limit, &mut scenario).await;
            if result != expected {
                let problem =
                    format!("the result is {result:?}, but in source order it is {expected:?}");
                Trial {
                    seed: Some(seed),
                    crash: None,
                }
                .report(&problem, &trace);
            }
            traces.extend((seed < CRASHED_SEEDS).then_some((Some(seed), trace)));
        }
        for (seed, trace) in &traces {
            for step in &trace.steps {
                for process in step.processes() {
                    let trial = Trial {
                        seed: *seed,
                        crash: Some((process, step.number())),
                    };
                    let _ = self.attempt(trial, limit, &mut scenario).await;
                }
            }
        }
        expected
    }

    async fn succeed<T>(
        &self,
        seed: Option<u64>,
        limit: usize,
        scenario: &mut impl AsyncFnMut(&Sim) -> Result<T, Error>,
    ) -> (T, Trace) {
        let trial = Trial { seed, crash: None };
        let (result, sim) = self.attempt(trial, limit, scenario).await;
        let trace = sim.trace();
        (
            result.unwrap_or_else(|error| trial.report(&error.to_string(), &trace)),
            trace,
        )
    }

    /// Runs `scenario` until all endpoints have ended, with no failure but the crash.
    async fn attempt<T>(
        &self,
        trial: Trial<'_>,
        limit: usize,
        scenario: &mut impl AsyncFnMut(&Sim) -> Result<T, Error>,
    ) -> (Result<T, Error>, Sim) {
        let mut sim = Sim::new(trial.seed);
        if let Some((process, step)) = trial.crash {
            sim = sim.crash(process, step);
        }
        sim.with(|state| state.limit = limit);
        let outcome = {
            let mut whole = pin!(async {
                let result = AssertUnwindSafe(scenario(&sim)).catch_unwind().await;
                let result =
                    result.map_err(|panic| format!("it panicked: {}", panic_message(&*panic)))?;
                if sim.with(|state| state.cast.is_none()) {
                    return Err("the scenario did not call `simulated` with its `Sim`".to_owned());
                }
                // It may have spawned endpoints that it does not wait for.
                poll_fn(|cx| sim.with(|state| state.poll_end(cx))).await;
                Ok(result)
            });
            // Reported while the endpoints are still there, so that the trace ends where they stand.
            let watched = self.watch(&sim, &mut whole).await;
            watched.unwrap_or_else(|problem| trial.report(&problem, &sim.trace()))
        };
        let unexpected = sim.with(|state| {
            let mut failures = state.processes.iter().filter_map(|status| status.failure());
            let crashed = trial.crash.map(|(process, _)| process);
            failures
                .find(|failure| Some(&*failure.origin) != crashed)
                .cloned()
        });
        match (unexpected, outcome) {
            (Some(failure), _) => trial.report(&failure.to_string(), &sim.trace()),
            (None, outcome) => (outcome, sim),
        }
    }

    /// The output of `future`, unless the simulator stands still for too long.
    async fn watch<T>(
        &self,
        sim: &Sim,
        future: &mut (impl Future<Output = Result<T, String>> + Unpin),
    ) -> Result<T, String> {
        let steps = || sim.with(|state| state.trace.steps.len());
        loop {
            let before = steps();
            match timeout(self.timeout, &mut *future).await {
                Ok(output) => return output,
                Err(_) if steps() > before => {}
                Err(_) => return Err(sim.with(|state| state.describe_hang(self.timeout))),
            }
        }
    }
}

impl super::state::State {
    fn describe_hang(&self, timeout: Duration) -> String {
        if self.trace.steps.len() >= self.limit {
            return format!("it has not ended after {} steps", self.limit);
        }
        let processes = self.processes.iter().zip(&*self.trace.names).enumerate();
        let stuck = processes.filter(|(number, (status, _))| {
            status.is_running() && (status.is_away || self.holder == Some(*number))
        });
        let stuck: String = stuck
            .map(|(_, (status, name))| {
                if status.is_here {
                    format!("; `{name}` is in local code")
                } else {
                    format!("; the `Ctx` of `{name}` was neither run nor dropped")
                }
            })
            .collect();
        format!("it hangs, with no step for {timeout:?} (see `Check::timeout`){stuck}")
    }
}

impl Trial<'_> {
    fn report(self, problem: &str, trace: &Trace) -> ! {
        /// A run that does not end has a long trace, and only the last of it is shown.
        const SHOWN: usize = 1000;
        let mut trace = trace.clone();
        trace.steps.drain(..trace.steps.len().saturating_sub(SHOWN));
        panic!("under `{self}`, {problem}\n\n{trace}\n")
    }
}

impl fmt::Display for Trial<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.seed {
            Some(seed) => write!(f, "Sim::seeded({seed})")?,
            None => write!(f, "Sim::sequential()")?,
        }
        self.crash.map_or(Ok(()), |(process, step)| {
            write!(f, ".crash({process:?}, {step})")
        })
    }
}
