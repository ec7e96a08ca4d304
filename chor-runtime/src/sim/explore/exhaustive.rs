//! Goes through all schedules, depth first, but for orders that cannot differ from one that it has tried.
//!
//! At each node it takes one step, and the others only if that is *contended*: if it could rule out another, or
//! some later step of another process conflicts with it. And a choice whose subtree is done is *asleep* in those of
//! its siblings, until something conflicts with it (Godefroid's sleep sets).

use std::collections::BTreeSet;

use super::choice::{Choice, Setup};
use super::execution::{Outcome, Strategy};
use super::menu::Menu;
use crate::sim::footprint::Footprint;
use crate::sim::status::Want;

struct Node {
    /// What the menu had, which it must have again.
    steps: Vec<Choice>,
    /// With their footprints. Those that are done here come after those that it has inherited.
    asleep: Vec<(Choice, Footprint)>,
    /// What is yet to be taken, the last first, and what is only if the node is contended.
    due: Vec<Choice>,
    others: Vec<Choice>,
    is_contended: bool,
    choice: Choice,
}

pub(super) struct Exhaustive {
    setup: Setup,
    isolated: bool,
    path: Vec<Node>,
    /// Those of this schedule, which goes on past `path` once all is asleep.
    outcomes: Vec<(Choice, Footprint)>,
    /// Whether the step that was last chosen could be crashed in.
    can_crash: bool,
    /// How many steps each process has taken.
    counts: Vec<usize>,
    /// The steps that have run none of the user's code, by that count. To try those first saves schedules.
    inert: BTreeSet<(Choice, usize)>,
    /// Whether a menu was not as it had been.
    pub(super) has_strayed: bool,
}

impl Exhaustive {
    pub(super) fn new(setup: Setup, isolated: bool) -> Self {
        Self {
            setup,
            isolated,
            path: Vec::new(),
            outcomes: Vec::new(),
            can_crash: false,
            counts: Vec::new(),
            inert: BTreeSet::new(),
            has_strayed: false,
        }
    }

    fn key(&self, step: Choice) -> (Choice, usize) {
        let count = step.process().and_then(|process| self.counts.get(process));
        (step, count.copied().unwrap_or(0))
    }

    /// None if all that could happen here is covered elsewhere.
    fn node(&self, menu: &Menu<'_>) -> Option<Node> {
        let mut asleep = Vec::new();
        if let (Some(parent), Some((_, last))) = (self.path.last(), self.outcomes.last()) {
            let stays =
                |(_, footprint): &&(_, Footprint)| !footprint.conflicts(last, self.isolated);
            asleep.extend(parent.asleep.iter().filter(stays).cloned());
        }
        let is_awake = |choice: &Choice| asleep.iter().all(|(other, _)| other != choice);
        let mut others: Vec<_> = menu.steps.iter().copied().filter(is_awake).collect();
        others.sort_by_key(|&step| {
            let is_inert = self.inert.contains(&self.key(step));
            (is_inert, menu.is_plain(step), step == menu.usual)
        });
        let (first, faults) = (others.pop(), menu.faults());
        let is_contended = first.is_some_and(|first| could_be_ruled_out(menu, first, &faults));
        // Faults come first, so that they are asleep after the steps that they have nothing to do with.
        let mut due: Vec<_> = first
            .into_iter()
            .chain(faults.into_iter().filter(is_awake))
            .collect();
        Some(Node {
            steps: menu.steps.to_vec(),
            choice: due.pop()?,
            asleep,
            due,
            others,
            is_contended,
        })
    }

    /// Takes in the schedule that has just ended, and says whether there is another.
    pub(super) fn advance(&mut self) -> bool {
        self.has_strayed |= self.outcomes.len() < self.path.len();
        let outcomes = std::mem::take(&mut self.outcomes);
        for (position, (node, (choice, own))) in self.path.iter_mut().zip(&outcomes).enumerate() {
            let contends = |(later, footprint): &(Choice, Footprint)| {
                later.process() != choice.process() && footprint.conflicts(own, self.isolated)
            };
            // A fault can still come after the step of its node.
            let is_a_step = choice.process().is_some();
            node.is_contended = node.is_contended
                || (is_a_step && own.reaches_beyond(choice.process()))
                || (is_a_step && outcomes[position + 1..].iter().any(contends));
        }
        self.counts.clear();
        self.path.truncate(outcomes.len());
        while let Some(mut node) = self.path.pop() {
            node.put_to_sleep(&outcomes[self.path.len()]);
            let next = node.due.pop();
            if let Some(next) = next.or_else(|| node.others.pop_if(|_| node.is_contended)) {
                node.choice = next;
                self.path.push(node);
                return true;
            }
        }
        false
    }
}

/// Whether its process could be about to do something else instead, or be struck first.
fn could_be_ruled_out(menu: &Menu<'_>, step: Choice, faults: &[Choice]) -> bool {
    let Choice::Step((process, want)) = step else {
        return false;
    };
    let status = &menu.state.processes[process];
    let strikes = |fault: &Choice| match *fault {
        Choice::Crash(other) | Choice::Stall(other, _) => {
            menu.state.processes[other].machine == status.machine
        }
        Choice::Cut(pair) => pair.contains(&process),
        Choice::Partition(_) => true,
        _ => false,
    };
    status.is_racing()
        || (status.code().is_some() && want != Want::Return)
        || faults.iter().any(strikes)
}

impl Node {
    /// A step stands for the crashes in it too.
    fn put_to_sleep(&mut self, (choice, footprint): &(Choice, Footprint)) {
        match (*choice, self.asleep.last_mut()) {
            (Choice::CrashIn(..), Some((_, step))) => step.join(footprint),
            _ => self.asleep.push((*choice, footprint.clone())),
        }
    }
}

impl Strategy for Exhaustive {
    fn setup(&self) -> Setup {
        self.setup
    }

    fn choose(&mut self, menu: &Menu<'_>) -> Option<Choice> {
        let depth = self.outcomes.len();
        if depth == self.path.len() && !self.has_strayed {
            self.path.extend(self.node(menu));
        }
        let node = self.path.get(depth).filter(|_| !self.has_strayed);
        let choice = node.filter(|node| node.steps == menu.steps && menu.offers(node.choice));
        self.has_strayed |= node.is_some() && choice.is_none();
        let choice = choice.map_or(menu.usual, |node| node.choice);
        self.can_crash = choice.process().is_some_and(|it| menu.can_crash(it));
        Some(choice)
    }

    fn note(&mut self, outcome: &Outcome) {
        let (choice, depth) = (outcome.choice, self.outcomes.len());
        if let Choice::Step(step @ (process, _)) = choice {
            if !outcome.footprint.has_code() {
                self.inert.insert(self.key(choice));
            }
            self.counts.resize(self.counts.len().max(process + 1), 0);
            self.counts[process] += 1;
            if let Some(node) = self.path.get_mut(depth).filter(|_| self.can_crash) {
                for crash in (1..=outcome.crash_points).map(|it| Choice::CrashIn(step, it)) {
                    if !node.due.contains(&crash) {
                        node.due.push(crash);
                    }
                }
            }
        }
        self.outcomes.push((choice, outcome.footprint.clone()));
    }
}
