//! Decides what a schedule means: whether it repeats itself, and what a failure comes down to. Each error here is the
//! whole text of a report.

use std::collections::BTreeSet;
use std::time::{Duration, Instant};

use super::choice::{Allowance, SAMPLED_FAULTS, Settings};
use super::drive::{ENDLESS, HANG};
use super::execution::Execution;
use super::replay::Replay;
use super::report::{self, Twins, VARIABLE, note};
use super::runner::{Runner, Scenario};
use super::shrink::shrink;
use super::story::Length;

/// A run is endless after so many steps, and so many times those of the usual one.
const ENDLESS_STEPS: (usize, usize) = (30_000, 50);

/// A hang or an endless run that takes longer to show is shrunk with less patience: no more than twice the usual
/// number of steps and four times the longest sleep, plus these.
const SLOW: Duration = Duration::from_millis(200);
const FEW_STEPS: usize = 2000;
const GLANCE: Duration = Duration::from_millis(20);

pub(super) struct Judge<'s> {
    pub(super) runner: Runner<'s>,
    /// How many choices the usual schedule has.
    pub(super) usual_length: usize,
    /// How many all schedules have had.
    pub(super) choices: usize,
    /// In real time: when it began, and how long after that it says how far it is.
    start: Instant,
    silence: Duration,
    pub(super) longest_sleep: Duration,
    /// The kinds of warning that have been given.
    warnings: BTreeSet<&'static str>,
}

impl<'s> Judge<'s> {
    /// Tries what is to be replayed, and then the usual schedule.
    pub(super) async fn start(
        settings: &Settings,
        scenario: &'s mut dyn Scenario,
        faults: usize,
    ) -> Result<Self, String> {
        let mut judge = Self {
            runner: Runner::new(scenario, Allowance::new(settings, faults), settings.timeout),
            usual_length: 0,
            choices: 0,
            start: Instant::now(),
            silence: Duration::from_secs(20),
            longest_sleep: Duration::ZERO,
            warnings: BTreeSet::new(),
        };
        let variable = std::env::var_os(VARIABLE).filter(|text| !text.is_empty());
        let variable = variable.map(|text| (VARIABLE, text.to_string_lossy().into_owned()));
        let code = settings
            .replay
            .clone()
            .map(|text| ("`Check::replay`", text));
        for (source, text) in variable.into_iter().chain(code) {
            let replay = text.parse().map_err(|error| format!("{source}: {error}"))?;
            judge.replay(source, replay, settings).await?;
        }
        let usual = judge.runner.execute(&mut Replay::usual()).await;
        judge.usual_length = usual.events.len();
        judge.assess(usual, 1).await?;
        judge.runner.rules.max_steps = ENDLESS_STEPS.0 + ENDLESS_STEPS.1 * judge.usual_length;
        Ok(judge)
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
            note(&format!(
                "the schedule of {source} {fate}, so the search goes on"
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
    pub(super) async fn assess(&mut self, execution: Execution, number: u64) -> Result<(), String> {
        self.choices += execution.events.len();
        self.longest_sleep = self.longest_sleep.max(execution.longest_sleep);
        if execution.problem.is_none() {
            self.warn("fused", execution.fused.map(report::fused));
            self.warn(
                "tasks",
                self.runner.leaks_tasks.then(|| report::LEAK.to_owned()),
            );
            if self.start.elapsed() > self.silence {
                self.silence *= 2;
                let sleeps = !self.runner.rules.is_paused && !self.longest_sleep.is_zero();
                note(&report::progress(number, sleeps));
            }
            if number.is_power_of_two() {
                self.repeat(&execution).await?;
            }
            return Ok(());
        }
        self.runner.rules.has_timers = true;
        let shrunk =
            if execution.duration < SLOW || !matches!(execution.key(), Some(HANG | ENDLESS)) {
                self.repeat(&execution).await?;
                let shrunk = shrink(&mut self.runner, execution).await;
                self.repeat(&shrunk).await?;
                shrunk
            } else {
                self.shrink_in_haste(execution).await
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

    /// Only the last try is given all the time that it takes to be sure.
    async fn shrink_in_haste(&mut self, stuck: Execution) -> Execution {
        if stuck.faults() + stuck.switches() == 0 {
            return stuck;
        }
        let rules = self.runner.rules;
        self.runner.rules.timeout = rules.timeout.min(GLANCE + 4 * self.longest_sleep);
        self.runner.rules.max_steps = rules.max_steps.min(FEW_STEPS + 2 * self.usual_length);
        let short = self.runner.execute(&mut self.replay_of(&stuck)).await;
        let shrunk = shrink(&mut self.runner, short).await;
        self.runner.rules = rules;
        let again = self.runner.execute(&mut self.replay_of(&shrunk)).await;
        if again.key() == stuck.key() {
            again
        } else {
            stuck
        }
    }

    pub(super) fn warn(&mut self, kind: &'static str, warning: Option<String>) {
        if let Some(warning) = warning.filter(|_| self.warnings.insert(kind)) {
            note(&warning);
        }
    }

    async fn repeat(&mut self, execution: &Execution) -> Result<(), String> {
        let mut replay = self.replay_of(execution);
        let again = self.runner.execute(&mut replay).await;
        let twins = Twins(execution, &again);
        if !twins.agree() {
            return Err(twins.report());
        }
        self.warn("values", twins.warning());
        Ok(())
    }
}
