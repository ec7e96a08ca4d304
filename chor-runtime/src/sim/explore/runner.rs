//! Sets up each execution of a scenario, and clears up after it.

use std::time::{Duration, Instant};

use futures_util::future::LocalBoxFuture;

use super::choice::{Allowance, FaultKind};
use super::drive::{Drive, Rules};
use super::execution::{Execution, Strategy};
use super::panics::Watch;
use super::stage::{Stage, count_tasks, is_clock_paused};
use super::watchdog::Watchdog;
use crate::carrier::CAPACITY;
use crate::sim::Sim;
use crate::sim::driver::Driver;
use crate::sim::hang::{MAX_STEPS, TIMEOUT};
use crate::sim::state::Mode;
use crate::sim::trace::Trace;

/// The default timeout on a paused clock, where waiting is free.
const LONG_TIMEOUT: Duration = Duration::from_secs(24 * 60 * 60);

pub(in crate::sim) trait Scenario {
    fn start<'s>(&'s mut self, sim: &'s Sim) -> LocalBoxFuture<'s, ()>;
}

impl<F: AsyncFnMut(&Sim)> Scenario for F {
    fn start<'s>(&'s mut self, sim: &'s Sim) -> LocalBoxFuture<'s, ()> {
        Box::pin(async move { self(sim).await })
    }
}

/// Runs one scenario any number of times.
pub(super) struct Runner<'r> {
    scenario: &'r mut dyn Scenario,
    pub(super) rules: Rules,
    watchdog: Watchdog,
    /// Whether the scenario leaves tasks behind that do not end.
    pub(super) leaks_tasks: bool,
}

impl<'r> Runner<'r> {
    pub(super) fn new(
        scenario: &'r mut dyn Scenario,
        allowance: Allowance,
        timeout: Option<Duration>,
    ) -> Self {
        let is_paused = is_clock_paused();
        let rules = Rules {
            allowance,
            timeout: timeout.unwrap_or(if is_paused { LONG_TIMEOUT } else { TIMEOUT }),
            max_steps: MAX_STEPS,
            is_paused,
            has_timers: false,
            is_quiet: true,
        };
        Self {
            scenario,
            rules,
            watchdog: Watchdog::new(),
            leaks_tasks: false,
        }
    }

    pub(super) async fn execute(&mut self, strategy: &mut dyn Strategy) -> Execution {
        let (sim, mut rules, setup) = (Sim::seeded(0), self.rules, strategy.setup());
        sim.with(|state| {
            (state.driver, state.mode) = (Some(Driver::default()), Mode::Random);
            state.driver().has_no_timeouts = rules.allowance.rules_out(FaultKind::Timeout);
            state.driver().preempts = setup.preempts;
            state.links.capacity = if setup.is_narrow { 0 } else { CAPACITY };
        });
        if setup.is_narrow {
            rules.allowance.spend(FaultKind::Stall);
        }
        // So that each starts with all of tokio's budget.
        tokio::task::yield_now().await;
        self.watchdog.watch(&sim);
        let (tasks, start) = (count_tasks(), Instant::now());
        let watch = Watch::new(&sim, rules.is_quiet);
        let stage = Stage::new(&sim, self.scenario.start(&sim), watch);
        let mut drive = Drive::new(&sim, stage, rules);
        let problem = drive.finish(strategy).await.err();
        let length = drive.stage.panic().and_then(|panic| panic.steps);
        let trace = sim.with(|state| {
            let names = state.trace.names.clone();
            let mut steps = std::mem::take(&mut state.trace.steps);
            steps.truncate(length.unwrap_or(usize::MAX));
            Trace { names, steps }
        });
        drive.stage.stop();
        let outlasts = rules.is_paused && !self.leaks_tasks;
        if sim.with(|state| state.tear_down(outlasts)) {
            drive.stage.settle().await;
        }
        let duration = start.elapsed();
        if outlasts {
            self.leaks_tasks = !drive.stage.outlast(tasks).await;
        }
        Execution {
            duration,
            machines: sim.with(|state| {
                let name = |process| Some((process, state.machine_name(process)?.to_owned()));
                (0..state.processes.len()).filter_map(name).collect()
            }),
            has_several_runs: sim.with(|state| state.networks.len() > 1),
            fused: sim.with(|state| state.driver().fused),
            setup,
            has_awaits: sim.with(|state| state.driver().has_awaits),
            events: drive.events,
            trace,
            problem,
            longest_sleep: drive.longest_sleep,
        }
    }
}
