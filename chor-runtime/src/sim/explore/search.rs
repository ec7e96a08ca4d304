//! Runs schedules until one fails or the budget is spent. Each error here is the whole text of a report.

use std::collections::BTreeSet;
use std::time::{Duration, Instant};

use super::choice::{Allowance, Choice, FaultKind, LONGEST, Settings};
use super::execution::{Execution, Strategy};
use super::exhaustive::Exhaustive;
use super::menu::Menu;
use super::replay::Replay;
use super::report::{self, Coverage, Twins, VARIABLE, note};
use super::runner::{ENDLESS, HANG, Runner, Scenario};
use super::sampling::Sampling;
use super::shrink::shrink;
use super::story::Length;

/// The default budgets: in schedules, and in choices for all of them.
const SAMPLED: (u64, usize) = (2000, 1_000_000);
const EXHAUSTIVE: (u64, usize) = (100_000, 3_000_000);

/// A run is endless after so many steps, and so many times those of the usual one.
const ENDLESS_STEPS: (usize, usize) = (30_000, 50);

/// The default limits on faults. Each more multiplies an exhaustive search by the number of steps.
const SAMPLED_FAULTS: usize = 3;
const EXHAUSTIVE_FAULTS: usize = 1;

/// A hang or an endless run that takes longer to show is shrunk with less patience: no more than twice the usual
/// number of steps and four times the longest sleep, plus these.
const SLOW: Duration = Duration::from_millis(200);
const FEW_STEPS: usize = 2000;
const GLANCE: Duration = Duration::from_millis(20);

/// How many steps are stalled to look for timers.
const PROBES: usize = 200;

/// One in so many samples may have stalls although no timer has been seen, as code may read the clock.
const BLIND_STALLS: u64 = 16;

pub(in crate::sim) async fn explore(
    settings: &Settings,
    scenario: &mut dyn Scenario,
) -> Result<(), String> {
    let mut search = Search::start(settings, scenario, SAMPLED_FAULTS).await?;
    let mut length = search.usual_length;
    for seed in 1.. {
        if search.is_spent(settings, seed, SAMPLED) {
            break;
        }
        let mut sampling = Sampling::new(seed, length, search.runner.rules.allowance);
        search.runner.rules.has_timers =
            !search.longest_sleep.is_zero() || seed % BLIND_STALLS == 0;
        let execution = search.runner.execute(&mut sampling).await;
        length = (3 * length + sampling.made).div_ceil(4);
        search.judge(execution, seed + 1).await?;
    }
    Ok(())
}

pub(in crate::sim) async fn exhaust(
    settings: &Settings,
    scenario: &mut dyn Scenario,
) -> Result<Coverage, String> {
    let mut search = Search::start(settings, scenario, EXHAUSTIVE_FAULTS).await?;
    search.runner.rules.has_timers = !search.longest_sleep.is_zero();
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
            if search.is_spent(settings, coverage.schedules, EXHAUSTIVE) {
                return Ok(coverage);
            }
            coverage.schedules += 1;
            let execution = search.runner.execute(&mut tree).await;
            let is_unplaced = execution.has_several_runs && execution.machines.is_empty();
            search.warn(
                "unplaced",
                (settings.isolated && is_unplaced).then(|| report::UNPLACED.to_owned()),
            );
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
    choices: usize,
    /// In real time: when it began, and how long after that it says how far it is.
    start: Instant,
    silence: Duration,
    longest_sleep: Duration,
    /// The kinds of warning that have been given.
    warnings: BTreeSet<&'static str>,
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
            search.replay(source, replay, settings).await?;
        }
        let usual = search.runner.execute(&mut Replay::usual()).await;
        search.usual_length = usual.events.len();
        search.judge(usual, 1).await?;
        search.runner.rules.max_steps = ENDLESS_STEPS.0 + ENDLESS_STEPS.1 * search.usual_length;
        search.look_for_timers().await;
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

    fn is_spent(&self, settings: &Settings, schedules: u64, default: (u64, usize)) -> bool {
        let by_default = schedules >= default.0 || self.choices >= default.1;
        settings
            .schedules
            .map_or(by_default, |most| schedules >= most)
    }

    fn replay_of(&self, execution: &Execution) -> Replay {
        Replay::of(execution, self.runner.rules.is_paused)
    }

    /// Reports the schedule with this `number` if it has failed. Ever fewer of the others are run again.
    async fn judge(&mut self, execution: Execution, number: u64) -> Result<(), String> {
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

    /// A timer may never fire unless someone stalls, as that of a `timeout` round an endpoint.
    async fn look_for_timers(&mut self) {
        let rules = self.runner.rules;
        if rules.is_paused && rules.allowance.has(FaultKind::Stall) && self.longest_sleep.is_zero()
        {
            self.runner.rules.has_timers = true;
            self.runner.rules.allowance = rules.allowance.with_stalls(PROBES);
            self.longest_sleep = self.runner.execute(&mut Dawdle).await.longest_sleep;
            self.runner.rules = rules;
        }
    }

    fn warn(&mut self, kind: &'static str, warning: Option<String>) {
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

/// Puts a long stall before each of the first steps.
struct Dawdle;

impl Strategy for Dawdle {
    fn is_narrow(&self) -> bool {
        false
    }

    fn choose(&mut self, menu: &Menu<'_>) -> Option<Choice> {
        let has_just_stalled = menu
            .state
            .trace
            .steps
            .last()
            .is_some_and(|it| it.site().is_empty());
        let stall = menu
            .usual
            .process()
            .map(|process| Choice::Stall(process, LONGEST));
        Some(
            stall
                .filter(|&it| !has_just_stalled && menu.offers(it))
                .unwrap_or(menu.usual),
        )
    }
}
