//! Runs schedules until one fails or the budget is spent. Each error here is the whole text of a report.

use std::time::Duration;

use super::choice::{Allowance, FaultKind, Settings};
use super::execution::Execution;
use super::exhaustive::Exhaustive;
use super::replay::Replay;
use super::report::{self, Coverage, Twins, VARIABLE};
use super::runner::{HANG, Runner, Scenario};
use super::sampling::Sampling;
use super::shrink::shrink;
use super::story::Length;
use crate::sim::terminal::print;

/// The default budgets, in schedules. That of sampling also ends after so many choices in all.
const SAMPLES: u64 = 2000;
const CHOICES: usize = 1_000_000;
const EXHAUSTIVE: u64 = 100_000;

/// The default limits on faults. Each more multiplies an exhaustive search by the number of steps.
const SAMPLED_FAULTS: usize = 3;
const EXHAUSTIVE_FAULTS: usize = 1;

/// The least that a real clock is watched for a hang that has been seen once.
const GLANCE: Duration = Duration::from_millis(20);

pub(in crate::sim) async fn explore(
    settings: &Settings,
    scenario: &mut dyn Scenario,
) -> Result<(), String> {
    let mut search = Search::start(settings, scenario, SAMPLED_FAULTS).await?;
    let (mut length, mut choices) = (search.usual_length, 0);
    for seed in 1..settings.schedules.unwrap_or(SAMPLES) {
        let mut sampling = Sampling::new(seed, length, search.runner.rules.allowance);
        let execution = search.runner.execute(&mut sampling).await;
        length = (3 * length + sampling.made).div_ceil(4);
        choices += execution.events.len();
        search.runner.rules.has_timers |= !execution.longest_sleep.is_zero();
        search.judge(execution, seed + 1).await?;
        if settings.schedules.is_none() && choices > CHOICES {
            break;
        }
    }
    Ok(())
}

pub(in crate::sim) async fn exhaust(
    settings: &Settings,
    scenario: &mut dyn Scenario,
) -> Result<Coverage, String> {
    let mut search = Search::start(settings, scenario, EXHAUSTIVE_FAULTS).await?;
    let allowance = search.runner.rules.allowance;
    let mut coverage = Coverage {
        schedules: 0,
        faults: allowance.total,
        is_complete: false,
    };
    let narrow = allowance.has(FaultKind::Stall).then_some(true);
    for is_narrow in std::iter::once(false).chain(narrow) {
        let (mut tree, mut has_more) = (Exhaustive::new(is_narrow, settings.isolated), true);
        while has_more {
            if coverage.schedules >= settings.schedules.unwrap_or(EXHAUSTIVE) {
                return Ok(coverage);
            }
            coverage.schedules += 1;
            let execution = search.runner.execute(&mut tree).await;
            search.judge(execution, coverage.schedules).await?;
            has_more = tree.advance();
            if tree.has_strayed {
                let evidence = "after the same choices, other steps were possible";
                return Err(report::unrepeatable(evidence));
            }
        }
    }
    coverage.is_complete = true;
    Ok(coverage)
}

struct Search<'s> {
    runner: Runner<'s>,
    /// How many choices the usual schedule has.
    usual_length: usize,
    longest_sleep: Duration,
    has_warned: bool,
}

impl<'s> Search<'s> {
    /// Tries what is to be replayed, and then the usual schedule.
    async fn start(
        settings: &Settings,
        scenario: &'s mut dyn Scenario,
        faults: usize,
    ) -> Result<Self, String> {
        let mut search = Self {
            runner: Runner::new(scenario, Allowance::new(settings, faults), settings.timeout),
            usual_length: 0,
            longest_sleep: Duration::ZERO,
            has_warned: false,
        };
        let variable = std::env::var_os(VARIABLE).filter(|text| !text.is_empty());
        let variable = variable.map(|text| (VARIABLE, text.to_string_lossy().into_owned()));
        let code = settings
            .replay
            .clone()
            .map(|text| ("`Check::replay`", text));
        for (source, text) in variable.into_iter().chain(code) {
            let replay = text.parse().map_err(|error| format!("{source}: {error}"))?;
            search.replay(source, replay, settings).await?;
        }
        let usual = search.runner.execute(&mut Replay::usual()).await;
        (search.usual_length, search.runner.rules.has_timers) =
            (usual.events.len(), !usual.longest_sleep.is_zero());
        search.judge(usual, 1).await?;
        Ok(search)
    }

    /// If it no longer fails, the search goes on, so that a test does not come to check nothing.
    async fn replay(
        &mut self,
        source: &str,
        mut replay: Replay,
        settings: &Settings,
    ) -> Result<(), String> {
        let rules = self.runner.rules;
        // It may be from a search with a larger default.
        self.runner.rules.allowance = Allowance::new(settings, SAMPLED_FAULTS);
        (self.runner.rules.is_quiet, self.runner.rules.has_timers) = (false, true);
        replay.keep_within(self.runner.rules.allowance);
        let execution = self.runner.execute(&mut replay).await;
        self.runner.rules = rules;
        let fate = if replay.has_fitted() {
            "passes"
        } else {
            "does not fit this scenario and these settings"
        };
        if execution.problem.is_none() {
            print(&format!(
                "chor: the schedule of {source} {fate}, so the search goes on\n"
            ));
            return Ok(());
        }
        let heading = if replay.has_fitted() {
            format!(
                "the schedule of {source} fails, with {}",
                report::size(&execution)
            )
        } else {
            format!("the schedule of {source} {fate}, but as far as it does, it leads to a failure")
        };
        Err(report::failure(
            &heading,
            &execution,
            &self.replay_of(&execution),
            Length::FULL,
        ))
    }

    fn replay_of(&self, execution: &Execution) -> Replay {
        Replay::of(execution, self.runner.rules.is_paused)
    }

    /// Reports the schedule with this `number` if it has failed. Ever fewer of the others are run again.
    async fn judge(&mut self, execution: Execution, number: u64) -> Result<(), String> {
        self.longest_sleep = self.longest_sleep.max(execution.longest_sleep);
        if execution.problem.is_none() {
            if number.is_power_of_two() {
                self.repeat(&execution).await?;
            }
            return Ok(());
        }
        self.runner.rules.has_timers = true;
        let shrunk = if self.runner.rules.is_paused || execution.key() != Some(HANG) {
            self.repeat(&execution).await?;
            let shrunk = shrink(&mut self.runner, execution).await;
            self.repeat(&shrunk).await?;
            shrunk
        } else {
            self.shrink_hang(execution).await
        };
        let heading = format!(
            "schedule {number} fails; shrunk to {}",
            report::size(&shrunk)
        );
        Err(report::failure(
            &heading,
            &shrunk,
            &self.replay_of(&shrunk),
            Length::BRIEF,
        ))
    }

    /// Each try would take the whole timeout, so only the last is given that.
    async fn shrink_hang(&mut self, hung: Execution) -> Execution {
        let timeout = self.runner.rules.timeout;
        self.runner.rules.timeout = timeout.min(GLANCE.max(4 * self.longest_sleep));
        let shrunk = shrink(&mut self.runner, hung.clone()).await;
        self.runner.rules.timeout = timeout;
        if shrunk.choices().eq(hung.choices()) {
            return hung;
        }
        let again = self.runner.execute(&mut self.replay_of(&shrunk)).await;
        if again.key() == Some(HANG) {
            again
        } else {
            hung
        }
    }

    async fn repeat(&mut self, execution: &Execution) -> Result<(), String> {
        let mut replay = self.replay_of(execution);
        let again = self.runner.execute(&mut replay).await;
        let twins = Twins(execution, &again);
        if !twins.agree() {
            return Err(twins.report());
        }
        if let Some(warning) = twins.warning().filter(|_| !self.has_warned) {
            self.has_warned = true;
            print(&format!("chor: {warning}\n"));
        }
        Ok(())
    }
}
