//! One run of a scenario: who makes its choices, and what is kept of it.

use std::collections::BTreeMap;
use std::time::Duration;

use super::choice::{Choice, Setup};
use super::menu::Menu;
use crate::error::Site;
use crate::sim::footprint::Footprint;
use crate::sim::trace::Trace;

pub(super) trait Strategy {
    fn setup(&self) -> Setup;

    /// One that `menu` offers, or none to be asked again a little later.
    fn choose(&mut self, menu: &Menu<'_>) -> Option<Choice>;

    /// What has come of that.
    fn note(&mut self, _: &Outcome) {}
}

pub(super) struct Outcome {
    /// A crash in a step is only the step, if that had no such point.
    pub(super) choice: Choice,
    pub(super) footprint: Footprint,
    pub(super) crash_points: usize,
}

#[derive(Clone, Copy)]
pub(super) struct Event {
    pub(super) choice: Choice,
    pub(super) usual: Choice,
}

#[derive(Clone)]
pub(super) struct Problem {
    /// It is equal for two problems that are taken for one bug.
    pub(super) key: String,
    pub(super) text: String,
}

#[derive(Clone)]
pub(super) struct Execution {
    pub(super) setup: Setup,
    /// Whether any statement could have been preempted.
    pub(super) has_awaits: bool,
    pub(super) events: Vec<Event>,
    pub(super) trace: Trace,
    /// For each process that was placed, the name of its machine.
    pub(super) machines: BTreeMap<usize, String>,
    pub(super) has_several_runs: bool,
    pub(super) problem: Option<Problem>,
    /// The longest that all have waited for something other than a `within`.
    pub(super) longest_sleep: Duration,
    /// In real time.
    pub(super) duration: Duration,
    /// Two statements that have run as one step, and seem to use shared state.
    pub(super) fused: Option<[Site; 2]>,
}

impl Execution {
    pub(super) fn choices(&self) -> impl Iterator<Item = Choice> {
        self.events.iter().map(|event| event.choice)
    }

    pub(super) fn faults(&self) -> usize {
        self.choices().filter_map(Choice::fault).count() + usize::from(self.setup.is_narrow)
    }

    /// How often it takes another step than the usual one.
    pub(super) fn switches(&self) -> usize {
        let is_a_switch = |it: &&Event| it.choice != it.usual && it.choice.fault().is_none();
        self.events.iter().filter(is_a_switch).count()
    }

    pub(super) fn key(&self) -> Option<&str> {
        self.problem.as_ref().map(|problem| &*problem.key)
    }
}
