//! What an exploration's choices do to a simulator, and the time that it keeps for `within`.

use std::task::Waker;
use std::time::Duration;

use super::choice::Choice;
use crate::sim::driver::{Driver, Stall};
use crate::sim::footprint::{Footprint, Touch};
use crate::sim::state::State;
use crate::sim::status::{Gate, Move, Status, Want};
use crate::sim::trace::Act;
use crate::util::unreachable;

/// The longest that a stall waits for the next timer.
const SHORT_STALL: Duration = Duration::from_secs(1);

/// A long stall ends after so many timers, or a fast heartbeat would use up the budget.
const STALL_WAITS: usize = 64;

impl State {
    pub(super) fn driver(&mut self) -> &mut Driver {
        self.driver.as_mut().unwrap_or_else(unreachable)
    }

    /// The `within` clauses of a process that have yet to fire: each with its block, its time and whom to wake.
    pub(super) fn deadlines<'s>(
        &self,
        status: &'s Status,
    ) -> impl Iterator<Item = (usize, Duration, &'s Waker)> + use<'s> {
        let now = self.driver.as_ref().map_or(Duration::ZERO, |it| it.now);
        status.races().filter_map(move |(block, race)| {
            let (deadline, waker) = race.deadline.as_ref().filter(|(time, _)| *time > now)?;
            Some((block, deadline.saturating_sub(now), waker))
        })
    }

    /// How long it is until the next of those fires, or a stall ends.
    pub(super) fn next_deadline(&self) -> Option<Duration> {
        let running = self.live().filter(|(_, status)| status.is_running());
        let deadlines = running.flat_map(|(_, status)| self.deadlines(status));
        let driver = self.driver.as_ref()?;
        let stalls = driver
            .stalls
            .iter()
            .map(|it| it.time.end.saturating_sub(driver.now));
        deadlines.map(|(_, left, _)| left).chain(stalls).min()
    }

    /// Whether a stall could make a `within` fire, although timeouts are ruled out.
    pub(super) fn forbids_stalls(&self) -> bool {
        let is_limited =
            |status: &Status| status.is_running() && self.deadlines(status).next().is_some();
        self.driver.as_ref().is_some_and(|it| it.has_no_timeouts)
            && self.live().any(|(_, status)| is_limited(status))
    }

    pub(super) fn pass(&mut self, time: Duration) {
        let due = self.live().flat_map(|(_, status)| self.deadlines(status));
        let due = due.filter(|(_, left, _)| *left <= time);
        let due: Vec<_> = due.map(|(.., waker)| waker.clone()).collect();
        self.due.extend(due);
        self.touch(Touch::Time);
        let Driver { now, stalls, .. } = self.driver();
        *now = now.saturating_add(time);
        stalls.iter_mut().for_each(|stall| stall.waits -= 1);
        self.end_stalls(false);
    }

    /// Those whose time is up, or `all`.
    pub(super) fn end_stalls(&mut self, all: bool) {
        let Driver { now, stalls, .. } = self.driver();
        let ended = stalls.extract_if(.., |it| all || it.waits == 0 || it.time.end <= *now);
        let ended: Vec<_> = ended
            .map(|it| (it.process, now.saturating_sub(it.time.start)))
            .collect();
        for (process, time) in ended {
            if self.processes[process].is_running() {
                self.trace
                    .push("", Act::Note(process, format!("goes on after {time:?}")));
            }
        }
        self.schedule();
    }

    /// Whether the passing of time could wake local code.
    pub(super) fn has_sleepers(&self) -> bool {
        self.live().any(|(_, status)| {
            let waits = status.code().is_some() && !status.is_woken;
            status.is_running() && (waits || status.races().any(|(_, race)| race.has_unless))
        })
    }

    pub(super) fn begin_choice(&mut self) {
        let driver = self.driver();
        (driver.footprint, driver.crash_points, driver.fuse) = (Footprint::default(), 0, None);
        driver.stepper = None;
    }

    /// All of `choice` but the time that it takes.
    pub(super) fn apply(&mut self, choice: Choice) {
        match choice {
            Choice::Step(step) => self.step(step),
            Choice::CrashIn(step, point) => {
                self.driver().fuse = Some(point);
                self.step(step);
            }
            Choice::Crash(process) => self.crash(process),
            Choice::Cut([a, b]) => self.cut(a, b),
            Choice::Partition([a, b]) => self.partition(a, b),
            Choice::Timeout(process, block) => {
                let step = (process, Want::Gate(block, Gate::Clause));
                // Meanwhile a timer of the scenario's may have ended the process.
                if self.moves().contains(&step) {
                    self.step(step);
                }
            }
            Choice::Stall(process, length) => self.stall(process, length),
            Choice::Wait => {}
        }
    }

    fn stall(&mut self, process: usize, length: usize) {
        let (time, waits) = match length {
            0 => (SHORT_STALL, 1),
            _ => (Duration::from_millis(1 << (2 * length)), STALL_WAITS),
        };
        let machine = self.processes[process].machine;
        self.touch(Touch::Lost(machine));
        self.trace.push("", Act::Note(process, "stalls".to_owned()));
        let Driver { now, stalls, .. } = self.driver();
        stalls.push(Stall {
            machine,
            process,
            time: *now..now.saturating_add(time),
            waits,
        });
    }

    fn step(&mut self, step @ (process, _): Move) {
        self.driver().stepper = Some(process);
        self.touch(Touch::Process(process));
        self.make(step);
    }

    /// Ends the endpoints that a schedule has left behind in tasks of their own, and says whether there were any. Those
    /// that have yet to start are left to wait for ever, unless their tasks `will_end` before the next schedule.
    pub(super) fn tear_down(&mut self, will_end: bool) -> bool {
        let left = self
            .live()
            .filter(|(_, it)| !it.is_gone() && (it.is_here || will_end));
        let left: Vec<_> = left.map(|(process, _)| process).collect();
        left.iter().for_each(|&process| self.kill(process));
        !left.is_empty()
    }
}
