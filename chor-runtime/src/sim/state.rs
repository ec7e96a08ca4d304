//! All that a simulator knows, and how processes come, end and fail in it.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::sync::Arc;
use std::task::{Context, Poll, Waker};

use super::fault::Fault;
use super::interpreter::{Interpreter, Item};
use super::links::Links;
use super::random::Random;
use super::terminal::Terminal;
use super::trace::{Act, Trace};
use crate::error::{Delivery, ErrorKind, Failure, Site};
use crate::mux::memory::Switch;
use crate::protocol::Cast;

pub(super) struct State {
    /// None for the sequential schedule.
    pub(super) seed: Option<u64>,
    pub(super) random: Random,
    pub(super) cast: Option<Cast>,
    pub(super) processes: Vec<Status>,
    pub(super) links: Links,
    /// In place of `links`, if the choreography needs it.
    pub(super) switch: Option<Arc<Switch>>,
    /// What its trunks must be told as soon as the lock is free.
    pub(super) losses: Vec<Box<dyn FnOnce() + Send>>,
    /// How many blocks have been entered.
    pub(super) blocks: usize,
    pub(super) mode: Mode,
    /// Who has the permit.
    pub(super) holder: Option<usize>,
    pub(super) trace: Trace,
    /// Those yet to come, each with the number of its step.
    pub(super) faults: Vec<(usize, Fault)>,
    pub(super) has_had_a_fault: bool,
    /// The first failure, to which cancellations are put down, as in process.
    first: Option<Arc<Failure>>,
    pub(super) terminal: Option<Terminal>,
    /// No step starts once the trace is this long.
    pub(super) limit: usize,
    /// How many steps `Sim::step` has given.
    pub(super) seen: usize,
    /// They are woken when nothing more can happen for now.
    pub(super) observers: Vec<Waker>,
    /// They are woken as soon as the lock is free.
    pub(super) due: Vec<Waker>,
}

pub(super) enum Mode {
    /// In source order.
    Sequential(Box<Interpreter>, Current),
    Random,
    /// The source is at its end, and the endpoints have only to return.
    Ending,
}

/// The step that the interpreter has called for.
#[derive(Default)]
pub(super) struct Current {
    pub(super) items: Vec<Item>,
    /// Those who have yet to start their part, and those in the middle of it.
    pub(super) waiting: VecDeque<usize>,
    pub(super) acting: BTreeSet<usize>,
}

#[derive(Default)]
pub(super) struct Status {
    pub(super) life: Life,
    /// Whether its endpoint has been polled for the current run, or when it has finished, the next.
    pub(super) is_here: bool,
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
    /// How many runs it has started.
    pub(super) runs: usize,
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
}

#[derive(Default)]
pub(super) enum Life {
    #[default]
    Running,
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

/// A step on the channels of [`mux`](crate::mux).
#[derive(Clone, Copy, Eq, Ord, PartialEq, PartialOrd)]
pub(crate) enum Gate {
    /// The next statement of a block.
    Turn,
    Receive(usize),
    /// A report or a verdict.
    Signal(usize),
    /// A `within` or an `unless` has fired.
    Clause,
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

    pub(super) fn failure(&self) -> Option<&Arc<Failure>> {
        match &self.life {
            Life::Failed(failure) | Life::Crashed(failure) => Some(failure),
            Life::Running | Life::Finished => None,
        }
    }
}

impl State {
    pub(super) fn new(seed: Option<u64>) -> Self {
        Self {
            seed,
            random: Random(seed.unwrap_or(0)),
            cast: None,
            processes: Vec::new(),
            links: Links::default(),
            switch: None,
            losses: Vec::new(),
            blocks: 0,
            mode: Mode::Ending,
            holder: None,
            trace: Trace::new(Vec::new()),
            faults: Vec::new(),
            has_had_a_fault: false,
            first: None,
            terminal: None,
            limit: usize::MAX,
            seen: 0,
            observers: Vec::new(),
            due: Vec::new(),
        }
    }

    /// Says whether it was still empty.
    pub(super) fn set(&mut self, cast: &Cast) -> bool {
        if self.cast.is_some() {
            return false;
        }
        self.cast = Some(cast.clone());
        self.switch = cast.protocol.needs_mux().then(|| Switch::new(cast.clone()));
        let numbers = 0..cast.count();
        self.trace = Trace::new(numbers.clone().map(|n| cast.name(n).to_string()).collect());
        // With even odds, no process would ever get far ahead of another.
        let status = |_| Status {
            weight: self.random.pick(&[1, 1, 4, 32]),
            life: Life::Finished,
            ..Status::default()
        };
        self.processes = numbers.map(status).collect();
        self.links.capacity = self
            .seed
            .map_or(usize::MAX, |_| self.random.pick(&[0, 0, 1, 8]));
        self.start_run();
        true
    }

    pub(super) fn start_run(&mut self) {
        self.mode = match &self.cast {
            Some(cast) if self.seed.is_none() && self.first.is_none() && !self.has_had_a_fault => {
                Mode::Sequential(Box::new(Interpreter::new(cast)), Current::default())
            }
            _ => Mode::Random,
        };
        for status in self
            .processes
            .iter_mut()
            .filter(|status| status.failure().is_none())
        {
            status.start_run();
        }
    }

    /// Ready once every process has finished or failed, and none has asked for another run.
    pub(super) fn poll_end(&mut self, cx: &mut Context<'_>) -> Poll<()> {
        let has_ended = |status: &Status| match status.life {
            Life::Running => false,
            Life::Finished => !status.is_here,
            Life::Failed(_) | Life::Crashed(_) => true,
        };
        if self.cast.is_some() && self.processes.iter().all(has_ended) {
            return Poll::Ready(());
        }
        self.observe(cx);
        Poll::Pending
    }

    pub(super) fn observe(&mut self, cx: &mut Context<'_>) {
        if !self
            .observers
            .iter()
            .any(|other| other.will_wake(cx.waker()))
        {
            self.observers.push(cx.waker().clone());
        }
    }

    pub(super) fn alive(&self, process: usize) -> Delivery<()> {
        match &self.processes[process].life {
            Life::Crashed(failure) => Err(Arc::clone(failure)),
            _ => Ok(()),
        }
    }

    /// The part of `process` in the current step is over.
    pub(super) fn end_part(&mut self, process: usize) {
        if let Mode::Sequential(_, current) = &mut self.mode {
            current.acting.remove(&process);
        }
    }

    pub(super) fn finish(&mut self, process: usize) {
        self.end_part(process);
        let status = &mut self.processes[process];
        (status.life, status.is_here) = (Life::Finished, false);
        self.release(process);
    }

    /// Tells the others that `process` has failed.
    pub(super) fn fail(&mut self, process: usize, failure: &Arc<Failure>) {
        let is_from_outside = matches!(failure.kind, ErrorKind::Cancelled | ErrorKind::Dropped);
        let site = if is_from_outside {
            ""
        } else {
            self.processes[process].site
        };
        let failure = Arc::clone(
            self.first
                .as_ref()
                .filter(|_| is_from_outside)
                .unwrap_or(failure),
        );
        let text = if failure.origin == self.trace.names[process] {
            format!("fails: {}", failure.cause)
        } else {
            format!("stops, blaming {}", failure.origin)
        };
        self.interrupt(site, Act::Note(process, text));
        self.close(process, Life::Failed, failure);
    }

    /// The source says nothing of what follows a failure.
    pub(super) fn interrupt(&mut self, site: Site, act: Act) {
        if let Mode::Sequential(..) = self.mode {
            self.mode = Mode::Random;
        }
        self.trace.push(site, act);
    }

    pub(super) fn close(
        &mut self,
        process: usize,
        life: fn(Arc<Failure>) -> Life,
        failure: Arc<Failure>,
    ) {
        if !self
            .cast
            .as_ref()
            .is_some_and(|cast| cast.is_fallible(process))
        {
            self.first.get_or_insert_with(|| Arc::clone(&failure));
        }
        if let Some(switch) = self.switch.clone() {
            let failure = Arc::clone(&failure);
            self.losses
                .push(Box::new(move || switch.close(process, &failure)));
        }
        self.links.close(process, Arc::clone(&failure));
        self.processes[process].life = life(failure);
    }
}
