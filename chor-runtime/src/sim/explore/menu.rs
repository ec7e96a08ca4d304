//! The choices that there are while all is at rest.

use std::collections::BTreeSet;

use super::choice::{Allowance, Choice, FaultKind, LONGEST};
use crate::sim::state::State;
use crate::sim::status::{Gate, Status, Want};

/// A step that has been passed over so often is the usual one, so that a loop which waits for it ends.
const STARVED: usize = 256;

pub(super) struct Menu<'m> {
    pub(super) state: &'m State,
    /// In the usual order. There is one at least, as [`Choice::Wait`] is here if no other is.
    pub(super) steps: &'m [Choice],
    /// What a schedule takes unless it says otherwise.
    pub(super) usual: Choice,
    pub(super) allowance: Allowance,
    pub(super) is_paused: bool,
    /// Whether a stall may matter even while no local code is waiting.
    pub(super) has_timers: bool,
}

impl Menu<'_> {
    pub(super) fn offers(&self, choice: Choice) -> bool {
        match choice {
            Choice::CrashIn(step @ (process, _), _) => {
                self.steps.contains(&Choice::Step(step)) && self.can_crash(process)
            }
            Choice::Crash(process) => self.can_crash(process),
            Choice::Step(_) | Choice::Wait => self.steps.contains(&choice),
            Choice::Stall(process, length) => {
                length <= LONGEST && self.stallable().any(|it| it == process)
            }
            _ => self.faults().contains(&choice),
        }
    }

    pub(super) fn can_crash(&self, process: usize) -> bool {
        let status = self.state.processes.get(process);
        self.allowance.has(FaultKind::Crash)
            && status.is_some_and(|status| status.is_running() && self.is_prone(status))
    }

    fn is_prone(&self, status: &Status) -> bool {
        status.is_fallible || self.allowance.any_process
    }

    /// All but [`Choice::CrashIn`], and stalls of middling length.
    pub(super) fn faults(&self) -> Vec<Choice> {
        let (state, mut faults, mut machines) = (self.state, Vec::new(), BTreeSet::new());
        for (process, status) in state.live().filter(|(_, status)| status.is_running()) {
            if self.can_crash(process) && machines.insert(status.machine) {
                faults.push(Choice::Crash(process));
            }
            if self.allowance.has(FaultKind::Timeout)
                && !status.is_neglected
                && !state.is_stalled(status)
            {
                let limited = state.deadlines(status);
                faults.extend(limited.map(|(block, ..)| Choice::Timeout(process, block)));
            }
        }
        if self.allowance.has(FaultKind::Cut) {
            let mut partitions = BTreeSet::new();
            for pair in self.links() {
                faults.push(Choice::Cut(pair));
                let ends = BTreeSet::from(pair.map(|it| state.processes[it].machine));
                if ends.iter().all(|&end| state.machines.name(end).is_some())
                    && partitions.insert(ends)
                {
                    faults.push(Choice::Partition(pair));
                }
            }
        }
        machines.clear();
        for process in self.stallable() {
            if machines.insert(state.processes[process].machine) {
                faults.extend([0, LONGEST].map(|length| Choice::Stall(process, length)));
            }
        }
        faults
    }

    /// To stall one that is waiting anyway would be as to stall it once it is not.
    fn stallable(&self) -> impl Iterator<Item = usize> {
        let can_stall = self.allowance.has(FaultKind::Stall)
            && self.is_paused
            && !self.state.forbids_stalls()
            && (self.has_timers || self.state.has_sleepers());
        let steps = self.steps.iter().filter(move |_| can_stall);
        let processes = steps.filter_map(|step| step.process());
        processes.filter(|&process| !self.state.processes[process].is_deaf())
    }

    /// Nobody could tell that one is cut before it is used or waited on.
    fn links(&self) -> impl Iterator<Item = [usize; 2]> {
        let used = self.state.driver.iter().flat_map(|it| &it.used_links);
        used.copied().filter(|&pair| {
            let [a, b] = pair.map(|process| &self.state.processes[process]);
            (self.is_prone(a) || self.is_prone(b))
                && (a.is_running() || b.is_running())
                && a.machine != b.machine
                && a.failure().or(b.failure()).is_none()
                && !self.state.links.is_cut(pair)
        })
    }

    pub(super) fn is_plain(&self, choice: Choice) -> bool {
        is_plain(self.state, choice)
    }
}

/// Whether it takes a message that nothing else competes with, so that there is seldom a reason to put it off.
fn is_plain(state: &State, choice: Choice) -> bool {
    let Choice::Step((process, want)) = choice else {
        return false;
    };
    let is_a_message = matches!(
        want,
        Want::Receive(_) | Want::Room(_) | Want::Gate(_, Gate::Receive(_) | Gate::Signal(_))
    );
    is_a_message && !state.processes[process].is_racing()
}

/// The usual order of steps: a process goes on for as long as it can, and then whoever could last begin to. A step
/// that was passed over comes last. So a schedule departs from it once to put off a step for any length of time.
#[derive(Default)]
pub(super) struct Queue {
    pub(super) steps: Vec<Choice>,
    /// For each, how many choices had been made when it came.
    since: Vec<usize>,
    made: usize,
    last: Option<usize>,
}

impl Queue {
    pub(super) fn update(&mut self, state: &State) {
        let mut new = Vec::with_capacity(16);
        for step in state.moves() {
            new.push(Choice::Step(step));
        }
        if new.is_empty() {
            new.push(Choice::Wait);
        }
        for position in (0..self.steps.len()).rev() {
            match new.iter().position(|step| *step == self.steps[position]) {
                Some(known) => drop(new.remove(known)),
                None => self.remove(position),
            }
        }
        while let Some(step) = new.pop() {
            self.steps.insert(0, step);
            self.since.insert(0, self.made);
        }
    }

    fn remove(&mut self, position: usize) {
        self.steps.remove(position);
        self.since.remove(position);
    }

    /// Unless time is `repeatable`, steps that depend on it come last, so that they displace no other.
    pub(super) fn usual(&self, state: &State, repeatable: bool) -> Choice {
        let steps = self.steps.iter().copied();
        let certain = steps.clone().filter(|step| repeatable || !step.is_timed());
        let mut waiting = steps.clone().zip(&self.since).rev();
        let starved = waiting.find(|(_, since)| self.made - **since > STARVED);
        (starved.map(|(step, _)| step))
            .or_else(|| steps.clone().rfind(|&step| is_plain(state, step)))
            .or_else(|| certain.clone().find(|step| step.process() == self.last))
            .or_else(|| certain.clone().next())
            .unwrap_or(self.steps[0])
    }

    /// Comes before `choice` takes effect.
    pub(super) fn take(&mut self, state: &State, choice: Choice, usual: Choice) {
        self.made += 1;
        let choice = match choice {
            Choice::CrashIn(step, _) => Choice::Step(step),
            _ => choice,
        };
        let Some(position) = self.steps.iter().position(|step| *step == choice) else {
            return;
        };
        self.remove(position);
        if let Some(passed) = self.steps.iter().position(|step| *step == usual) {
            self.remove(passed);
            self.steps.push(usual);
            self.since.push(self.made);
        }
        if !is_plain(state, choice) {
            self.last = choice.process();
        }
    }
}
