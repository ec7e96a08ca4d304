//! What a simulator knows of one process.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::task::Waker;
use std::time::Duration;

use crate::error::{Failure, Site};

#[derive(Default)]
pub(super) struct Status {
    /// Which call of `simulated` made it, from 0.
    pub(super) network: usize,
    /// The first process that was placed on its machine, which may be itself.
    pub(super) machine: usize,
    pub(super) is_fallible: bool,
    pub(super) life: Life,
    /// Whether its endpoint has been polled for the current run, or when it has finished, the next.
    pub(super) is_here: bool,
    /// Whether that has been only once, so that nothing has come of it yet.
    pub(super) is_arriving: bool,
    /// Whether it was given the permit in vain, and has not been polled since.
    pub(super) is_neglected: bool,
    /// The process whose local code polls its endpoint, and whether it is being polled for such a guest's sake.
    pub(super) host: Option<usize>,
    pub(super) is_hosting: bool,
    /// How it went outside a run. The time of that is not ours to choose, so others hear of it only
    /// when its turn comes.
    pub(super) left: Option<Arc<Failure>>,
    /// Its share of the random moves.
    pub(super) weight: usize,
    pub(super) task: Option<Waker>,
    /// Each with the waker of the part of a group that has it.
    pub(super) wants: BTreeMap<Want, Waker>,
    /// The want that came with the permit.
    pub(super) granted: Option<(Want, Waker)>,
    /// By block, with 0 for the run itself.
    pub(super) progress: BTreeMap<usize, Progress>,
    /// How many runs it has started, and how many blocks.
    pub(super) runs: usize,
    pub(super) blocks: usize,
    /// How many runs it has finished.
    pub(super) finished: u64,
    /// What resumes it if its run fails elsewhere, and it is interruptible.
    pub(super) watcher: Option<Waker>,
    /// Whether its last poll ended in a wait for the simulator alone.
    pub(super) is_parked: bool,
    pub(super) is_woken: bool,
    /// Whether it has lost the permit while its local code was waiting.
    pub(super) is_away: bool,
    /// The line at which it has failed.
    pub(super) site: Site,
}

/// Where a process is in its run, or in one block.
#[derive(Default)]
pub(super) struct Progress {
    pub(super) has_turn: bool,
    pub(super) doing: Doing,
    /// The position in the trace of its last local step, and the branch of its last choice.
    pub(super) last_step: usize,
    pub(super) last_outcome: &'static str,
    /// Whether it is outside all waits of our own, and so in the user's code, and the line if that is known.
    pub(super) code: Option<Site>,
    /// How many steps of the process have ended with that code at an `.await`.
    pub(super) suspensions: usize,
    pub(super) race: Option<Race>,
}

/// The wait of a `try`, which several things can end.
#[derive(Default)]
pub(super) struct Race {
    /// Whether it has an `unless`, and whether that has been polled.
    pub(super) has_unless: bool,
    pub(super) has_listened: bool,
    /// When its `within` fires, if a driver keeps the time, and whom to wake then.
    pub(super) deadline: Option<(Duration, Waker)>,
}

#[derive(Default)]
pub(super) enum Life {
    Running,
    /// Also before its first run.
    #[default]
    Finished,
    Failed(Arc<Failure>),
    Crashed(Arc<Failure>),
}

#[derive(Clone, Copy, Eq, Ord, PartialEq, PartialOrd)]
pub(super) enum Want {
    /// To start its next statement.
    Turn,
    Receive(usize),
    Room(usize),
    /// To go on with local code.
    Return,
    /// To act on something that is there already, in the block with this number.
    Gate(usize, Gate),
}

/// A process, and what it wants and can have.
pub(super) type Move = (usize, Want);

/// A step on the channels of [`mux`](crate::mux).
#[derive(Clone, Copy, Eq, Ord, PartialEq, PartialOrd)]
pub(crate) enum Gate {
    /// The next statement of a block.
    Turn,
    Receive(usize),
    /// A report or a verdict.
    Signal(usize),
    /// A `within` has fired, or an `unless` is to be polled.
    Clause,
    /// Local code in a block has been woken.
    Resume,
}

#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum Doing {
    #[default]
    Nothing,
    Local,
    Group,
    /// Its group is over, and the join waits for the next turn.
    AfterGroup,
}

impl Status {
    pub(super) fn start_run(&mut self) {
        (self.life, self.runs) = (Life::Running, self.runs + 1);
        self.progress.clear();
        self.wants = [(Want::Turn, Waker::noop().clone())].into();
    }

    pub(super) fn is_running(&self) -> bool {
        matches!(self.life, Life::Running)
    }

    pub(super) fn wants_a_run(&self) -> bool {
        self.is_here && matches!(self.life, Life::Finished)
    }

    /// Whether it will never take another step.
    pub(super) fn is_gone(&self) -> bool {
        self.failure().is_some() || (!self.is_running() && self.left.is_some())
    }

    /// Whether its `Ctx` has been neither run nor dropped.
    pub(super) fn is_unused(&self) -> bool {
        !self.is_here
            && self.left.is_none()
            && self.failure().is_none()
            && (self.runs == 0 || self.is_running())
    }

    pub(super) fn failure(&self) -> Option<&Arc<Failure>> {
        match &self.life {
            Life::Failed(failure) | Life::Crashed(failure) => Some(failure),
            Life::Running | Life::Finished => None,
        }
    }

    /// The line at which its local code is waiting, if it may be.
    pub(super) fn code(&self) -> Option<Site> {
        self.progress.values().find_map(|progress| progress.code)
    }

    pub(super) fn code_in(&self, block: usize) -> Option<Site> {
        self.progress.get(&block)?.code
    }

    /// Whether it is in a `try` whose `unless` has never been polled.
    pub(super) fn is_deaf(&self) -> bool {
        self.races()
            .any(|(_, race)| race.has_unless && !race.has_listened)
    }

    /// Whether a step of it could rule out another.
    pub(super) fn is_racing(&self) -> bool {
        let mut progress = self.progress.iter();
        progress.any(|(&block, progress)| block > 0 || progress.race.is_some())
    }

    pub(super) fn races(&self) -> impl Iterator<Item = (usize, &Race)> {
        let progress = self.progress.iter();
        progress.filter_map(|(&block, progress)| Some((block, progress.race.as_ref()?)))
    }

    /// Forgets what `block` was waiting for.
    pub(super) fn forget_gates(&mut self, block: usize) {
        self.wants
            .retain(|want, _| !matches!(want, Want::Gate(own, _) if *own == block));
    }
}
