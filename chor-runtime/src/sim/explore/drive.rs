//! Takes a scenario from one choice to the next, until it ends or fails.

use std::time::Duration;

use super::choice::{Allowance, Choice};
use super::execution::{Event, Outcome, Problem, Strategy};
use super::menu::{Menu, Queue};
use super::panics::Panic;
use super::stage::Stage;
use crate::error::ErrorKind;
use crate::sim::Sim;
use crate::sim::footprint::Touch;
use crate::sim::hang::NO_CALL;
use crate::sim::state::State;
use crate::sim::trace::Act;

/// How long a replay waits for a step that real time has yet to allow.
const LINGER: Duration = Duration::from_millis(100);

/// Steps take no time, but after so many in a row they begin to, or a loop could wait for a timer for ever.
const TIMELESS_STEPS: usize = 5000;

/// The keys of the problems that show only by waiting.
pub(super) const HANG: &str = "hang";
pub(super) const ENDLESS: &str = "endless";

#[derive(Clone, Copy)]
pub(super) struct Rules {
    pub(super) allowance: Allowance,
    pub(super) timeout: Duration,
    pub(super) max_steps: usize,
    pub(super) is_paused: bool,
    /// Whether stalls are on offer even while no local code is waiting.
    pub(super) has_timers: bool,
    /// Whether panics go unprinted.
    pub(super) is_quiet: bool,
}

pub(super) struct Drive<'r> {
    sim: &'r Sim,
    pub(super) stage: Stage<'r>,
    rules: Rules,
    queue: Queue,
    pub(super) events: Vec<Event>,
    /// How many choices have been made since all last waited.
    timeless: usize,
    pub(super) longest_sleep: Duration,
}

impl<'r> Drive<'r> {
    pub(super) fn new(sim: &'r Sim, stage: Stage<'r>, rules: Rules) -> Self {
        Self {
            sim,
            stage,
            rules,
            queue: Queue::default(),
            events: Vec::new(),
            timeless: 0,
            longest_sleep: Duration::ZERO,
        }
    }

    pub(super) async fn finish(&mut self, strategy: &mut dyn Strategy) -> Result<(), Problem> {
        self.settle().await;
        loop {
            self.sim.with(|state| self.queue.update(state));
            self.check()?;
            if self.is_over() {
                let has_called = self.sim.with(|state| !state.networks.is_empty());
                return has_called.then_some(()).ok_or(problem(NO_CALL, NO_CALL));
            }
            let Some(Event { choice, usual }) = self.sim.with(|it| self.ask(it, strategy)) else {
                self.stage.rest(LINGER, true).await;
                self.settle().await;
                continue;
            };
            let carried_out = self.carry_out(choice).await;
            let outcome = self.sim.with(|state| outcome(state, choice));
            if let Some(kind) = outcome.choice.fault() {
                self.rules.allowance.spend(kind);
            }
            let choice = outcome.choice;
            self.events.push(Event { choice, usual });
            strategy.note(&outcome);
            self.check().and(carried_out)?;
        }
    }

    fn check(&self) -> Result<(), Problem> {
        let casualty = self.sim.with(|state| {
            let (process, failure) = state.driver().casualty.clone()?;
            Some((state.trace.names[process].to_owned(), failure))
        });
        match (casualty, self.stage.panic()) {
            (Some((name, failure)), _) if failure.kind != ErrorKind::Panicked => Err(problem(
                "loss",
                &format!(
                    "`{name}` is not fallible, but the loss of one that is has failed it: {failure}"
                ),
            )),
            (
                _,
                Some(Panic {
                    location: Some(location),
                    message,
                    ..
                }),
            ) => Err(problem(
                &location,
                &format!("panicked at {location}:\n{message}"),
            )),
            (Some((_, failure)), _) => Err(problem("panic", &failure.to_string())),
            (None, Some(Panic { message, .. })) => {
                Err(problem("panic", &format!("panicked: {message}")))
            }
            (None, None) if self.events.len() >= self.rules.max_steps => Err(problem(
                ENDLESS,
                &format!("it has not ended after {} steps", self.rules.max_steps),
            )),
            (None, None) => Ok(()),
        }
    }

    /// Endpoints that the scenario has spawned must end too, unless they are fallible.
    fn is_over(&self) -> bool {
        let must_end = |state: &mut State| {
            let mut all = state.live().map(|(_, status)| status);
            all.any(|it| (it.is_running() || it.is_unused()) && !it.is_fallible && !it.is_neglected)
        };
        self.stage.has_ended() && self.queue.steps == [Choice::Wait] && !self.sim.with(must_end)
    }

    fn ask(&mut self, state: &mut State, strategy: &mut dyn Strategy) -> Option<Event> {
        let Rules {
            allowance,
            is_paused,
            has_timers,
            ..
        } = self.rules;
        let usual = self.queue.usual(state, is_paused);
        let choice = strategy.choose(&Menu {
            state,
            steps: &self.queue.steps,
            usual,
            allowance,
            is_paused,
            has_timers,
        })?;
        self.queue.take(state, choice, usual);
        state.begin_choice();
        Some(Event { choice, usual })
    }

    async fn carry_out(&mut self, choice: Choice) -> Result<(), Problem> {
        self.timeless += 1;
        if choice == Choice::Wait {
            return self.wait().await;
        }
        if let Choice::Timeout(process, block) = choice {
            let left = self.sim.with(|state| {
                let mut deadlines = state.deadlines(&state.processes[process]);
                deadlines.find_map(|(own, left, _)| (own == block).then_some(left))
            });
            self.hold(left.unwrap_or_default()).await;
        }
        self.sim.with(|state| state.apply(choice));
        self.settle().await;
        if self.timeless >= TIMELESS_STEPS && self.timeless.is_multiple_of(1000) {
            let doublings = ((self.timeless - TIMELESS_STEPS) / 1000).min(16);
            self.hold(Duration::from_millis(1 << doublings)).await;
        }
        Ok(())
    }

    async fn wait(&mut self) -> Result<(), Problem> {
        let watch = |run: &Self| {
            (
                run.sim.with(|it| it.driver().activity),
                run.stage.has_ended(),
            )
        };
        let (next, before) = (self.sim.with(|state| state.next_deadline()), watch(self));
        let limit = next.unwrap_or(self.rules.timeout);
        let time = self.stage.rest(limit, true).await;
        self.pass(time).await;
        self.timeless = 0;
        if next.is_none() && watch(self) == before {
            let text = self.sim.with(|state| state.describe_hang(limit));
            return Err(problem(HANG, &text));
        }
        if time < limit && watch(self) != before {
            self.longest_sleep = self.longest_sleep.max(time);
        }
        Ok(())
    }

    /// Holds up all processes. Only a paused clock can keep in step with that.
    async fn hold(&mut self, mut time: Duration) {
        if self.rules.is_paused {
            time = self.stage.rest(time, false).await;
        }
        self.sim.with(|state| state.trace.push("", Act::Held(time)));
        self.pass(time).await;
    }

    async fn pass(&mut self, time: Duration) {
        self.sim.with(|state| state.pass(time));
        self.settle().await;
    }

    async fn settle(&mut self) {
        self.stage.settle().await;
        while self.sim.with(unstick) {
            self.stage.settle().await;
        }
    }
}

/// Sees to what needs no choice, and says whether there was any. The scenario may keep a future that it does not poll, as
/// after `select!`, or ask for a fault at the step with some number.
fn unstick(state: &mut State) -> bool {
    if !state.driver().stalls.is_empty() && state.forbids_stalls() {
        state.touch(Touch::Everything);
        state.end_stalls(true);
        return true;
    }
    let (is_held, planned) = (state.holder.is_some(), state.faults.len());
    if !is_held && planned == 0 {
        return false;
    }
    state.touch(Touch::Everything);
    state.revoke();
    state.inject_due();
    state.schedule();
    state.holder.is_some() || state.faults.len() < planned
}

fn problem(key: &str, text: &str) -> Problem {
    Problem {
        key: key.to_owned(),
        text: text.to_owned(),
    }
}

fn outcome(state: &mut State, choice: Choice) -> Outcome {
    let driver = state.driver();
    Outcome {
        choice: match choice {
            Choice::CrashIn(step, point) if point > driver.crash_points => Choice::Step(step),
            _ => choice,
        },
        footprint: std::mem::take(&mut driver.footprint),
        crash_points: driver.crash_points,
    }
}
