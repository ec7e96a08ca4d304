//! Draws one schedule at random, by priorities.
//!
//! Each step gets a priority when it can first be taken, and keeps it until it is or its machine does something
//! else. That is partial order sampling (Yuan, Yang and Gu, CAV 2018), which puts off any step for long with fair
//! odds. In most schedules a group of steps has a priority above that, which drops at a few random points. That is
//! PCT (Burckhardt and others, ASPLOS 2010), with processes, machines or whole runs for its threads.

use std::collections::BTreeMap;

use super::choice::{Allowance, Choice, FaultKind, LONGEST, Setup};
use super::execution::{Outcome, Strategy};
use super::menu::Menu;
use crate::sim::footprint::Touch;
use crate::sim::random::Random;

/// All priorities are drawn anew after so many choices, so that a loop cannot starve what it waits for.
const ERA: usize = 512;

const PRIORITIES: usize = 1 << 30;

#[derive(Clone, Copy)]
enum Grouping {
    None,
    Process,
    Machine,
    Network,
}

pub(super) struct Sampling {
    random: Random,
    setup: Setup,
    /// Whether plain receives are taken at once, which leaves the odds to the steps whose order matters.
    is_eager: bool,
    grouping: Grouping,
    groups: BTreeMap<usize, usize>,
    /// Each with its machine.
    steps: BTreeMap<Choice, (usize, usize)>,
    /// The choices at which a group drops, and those from which a fault is due, the last first.
    drops: Vec<usize>,
    faults: Vec<usize>,
    /// If all are of one kind, each as soon after the other as it can be, as when a peer is slow for good.
    theme: Option<FaultKind>,
    /// How many choices it has made, without the plain receives.
    pub(super) made: usize,
}

impl Sampling {
    /// `length` is a guess at [`Self::made`] in the end.
    pub(super) fn new(seed: u64, length: usize, allowance: Allowance) -> Self {
        let mut random = Random(seed);
        let length = length.max(1);
        let mut count = random.below(allowance.total.min(length) + 1);
        let is_narrow = count > 0 && allowance.has(FaultKind::Stall) && random.below(8) == 0;
        count -= usize::from(is_narrow);
        let kinds = [
            FaultKind::Crash,
            FaultKind::Cut,
            FaultKind::Timeout,
            FaultKind::Timeout,
        ];
        let theme =
            Some(random.pick(&kinds)).filter(|&it| allowance.has(it) && random.below(6) == 0);
        let mut faults: Vec<usize> = Vec::new();
        for _ in 0..count {
            // Some come at once.
            let last = faults
                .last()
                .copied()
                .filter(|_| theme.is_some() || random.below(3) == 0);
            faults.push(last.unwrap_or_else(|| random.below(length)));
        }
        faults.sort_unstable_by(|a, b| b.cmp(a));
        let groupings = [
            Grouping::None,
            Grouping::Process,
            Grouping::Machine,
            Grouping::Network,
        ];
        Self {
            setup: Setup {
                is_narrow,
                preempts: random.below(2) == 0,
            },
            is_eager: random.below(8) > 0,
            grouping: random.pick(&groupings),
            groups: BTreeMap::new(),
            steps: BTreeMap::new(),
            drops: (0..random.pick(&[1, 1, 2, 3, 5]))
                .map(|_| random.below(length))
                .collect(),
            faults,
            theme,
            made: 0,
            random,
        }
    }

    fn group(&self, menu: &Menu<'_>, step: Choice) -> usize {
        step.process().map_or(0, |process| match self.grouping {
            Grouping::None => 0,
            Grouping::Process => process,
            Grouping::Machine => menu.state.processes[process].machine,
            Grouping::Network => menu.state.processes[process].network,
        })
    }

    fn priority(&mut self, menu: &Menu<'_>, step: Choice) -> (usize, usize) {
        let (group, random) = (self.group(menu, step), &mut self.random);
        let group = self.groups.entry(group);
        let group = *group.or_insert_with(|| PRIORITIES + random.below(PRIORITIES));
        let machine = step
            .process()
            .map_or(0, |it| menu.state.processes[it].machine);
        let own = self.steps.entry(step);
        (
            group,
            own.or_insert_with(|| (random.below(PRIORITIES), machine)).0,
        )
    }

    fn first(&mut self, menu: &Menu<'_>) -> Choice {
        let steps = menu.steps.iter().copied();
        let first = steps.max_by_key(|&step| self.priority(menu, step));
        first.unwrap_or(menu.usual)
    }

    /// Each kind has the same odds, however many there are of it.
    fn fault(&mut self, menu: &Menu<'_>, step: Choice) -> Option<Choice> {
        let mut faults = menu.faults();
        faults.retain(|fault| self.theme.is_none() || fault.fault() == self.theme);
        let mut kinds: Vec<_> = faults.iter().filter_map(|fault| fault.fault()).collect();
        kinds.sort_unstable();
        kinds.dedup();
        let kind = (!kinds.is_empty()).then(|| self.random.pick(&kinds))?;
        if let (FaultKind::Crash, Choice::Step(step @ (process, _))) = (kind, step)
            && menu.can_crash(process)
            && self.random.below(2) == 0
        {
            return Some(Choice::CrashIn(
                step,
                self.random.pick(&[1, 1, 2, 2, 3, 4, 6]),
            ));
        }
        faults.retain(|fault| fault.fault() == Some(kind));
        Some(match self.random.pick(&faults) {
            Choice::Stall(process, LONGEST) => {
                Choice::Stall(process, 1 + self.random.below(LONGEST))
            }
            Choice::Stall(process, _) => Choice::Stall(process, self.random.pick(&[0, LONGEST])),
            fault => fault,
        })
    }
}

impl Strategy for Sampling {
    fn setup(&self) -> Setup {
        self.setup
    }

    fn choose(&mut self, menu: &Menu<'_>) -> Option<Choice> {
        let is_due = self.faults.last().is_some_and(|&due| due <= self.made);
        let is_plain = menu.is_plain(menu.usual);
        let step = if is_plain && self.is_eager {
            menu.usual
        } else {
            if self.drops.contains(&self.made) {
                let first = self.first(menu);
                let group = self.group(menu, first);
                self.groups.insert(group, PRIORITIES - self.made);
            }
            self.first(menu)
        };
        if is_due && let Some(fault) = self.fault(menu, step) {
            return Some(fault);
        }
        if !menu.is_plain(step) {
            self.made += 1;
            if self.made.is_multiple_of(ERA) {
                (self.groups, self.steps) = Default::default();
            }
        }
        Some(step)
    }

    fn note(
        &mut self,
        Outcome {
            choice, footprint, ..
        }: &Outcome,
    ) {
        if choice.fault().is_some() {
            self.faults.pop();
        }
        self.steps.retain(|step, (_, machine)| {
            step.process() != choice.process() && !footprint.has(Touch::Code(*machine))
        });
    }
}
