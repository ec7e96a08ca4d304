//! Tries a choreography that has one result under many seeds, and then with each crash.

use std::fmt::{self, Debug};
use std::future::poll_fn;
use std::panic::AssertUnwindSafe;
use std::pin::pin;
use std::time::Duration;

use futures_util::FutureExt;
use tokio::time::timeout;

use crate::error::{Error, Failure};
use crate::sim::hang::{MAX_STEPS, NO_CALL};
use crate::sim::state::State;
use crate::sim::status::Life;
use crate::sim::{Sim, Trace};
use crate::util::panic_message;

/// How many seeds have their crash points tried, beside the sequential schedule.
const CRASHED_SEEDS: u64 = 3;

pub(super) struct Agreement {
    pub(super) seeds: u64,
    pub(super) timeout: Duration,
}

/// One simulator to try.
#[derive(Clone, Copy)]
struct Trial<'n> {
    seed: Option<u64>,
    crash: Option<(&'n str, usize)>,
}

impl Agreement {
    pub(super) async fn run<T: Debug + PartialEq>(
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
                if sim.with(|state| state.networks.is_empty()) {
                    return Err(NO_CALL.to_owned());
                }
                // It may have spawned endpoints that it does not wait for.
                poll_fn(|cx| sim.with(|state| state.poll_end(cx))).await;
                Ok(result)
            });
            // Reported while the endpoints are still there, so that the trace ends where they stand.
            let watched = self.watch(&sim, &mut whole).await;
            watched.unwrap_or_else(|problem| trial.report(&problem, &sim.trace()))
        };
        let unexpected = sim.with(|state| unexpected_failure(state));
        match (unexpected, outcome) {
            (Some(failure), _) => trial.report(&failure, &sim.trace()),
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

/// The first that does not go back to a crash.
fn unexpected_failure(state: &State) -> Option<String> {
    let is_expected = |process: usize, failure: &Failure| {
        let network = state.network(process);
        let is_crashed = |process: usize| matches!(state.processes[process].life, Life::Crashed(_));
        // The scenario may fail or give up one run because of a crash in another.
        let is_elsewhere = state.has_had_a_fault && !network.processes.clone().any(is_crashed);
        is_elsewhere || network.origin(failure).is_some_and(is_crashed)
    };
    let mut processes = state.processes.iter().enumerate();
    processes.find_map(|(process, status)| {
        let failure = status.failure().filter(|it| !is_expected(process, it))?;
        Some(failure.to_string())
    })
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
