//! All that a simulator knows, and how processes come, end and fail in it.

use std::collections::{BTreeSet, VecDeque};
use std::ops::Range;
use std::sync::Arc;
use std::task::{Context, Poll, Waker};

use super::driver::Driver;
use super::fault::Fault;
use super::footprint::Touch;
use super::interpreter::{Interpreter, Item};
use super::links::Links;
use super::machines::Machines;
use super::random::Random;
use super::status::{Life, Status};
use super::terminal::Terminal;
use super::trace::{Act, Trace};
use crate::error::{Delivery, ErrorKind, Failure, Site};
use crate::mux::memory::Switch;
use crate::protocol::Cast;

pub(super) struct State {
    /// None for the sequential schedule.
    pub(super) seed: Option<u64>,
    pub(super) random: Random,
    pub(super) networks: Vec<Network>,
    pub(super) processes: Vec<Status>,
    /// The networks in which someone may yet take a step.
    pub(super) open: Vec<usize>,
    pub(super) machines: Machines,
    pub(super) links: Links,
    /// What trunks must be told as soon as the lock is free.
    pub(super) losses: Vec<Box<dyn FnOnce() + Send>>,
    pub(super) mode: Mode,
    pub(super) driver: Option<Driver>,
    /// Who has the permit.
    pub(super) holder: Option<usize>,
    pub(super) trace: Trace,
    /// Those yet to come, each with the number of its step.
    pub(super) faults: Vec<(usize, Fault)>,
    pub(super) has_had_a_fault: bool,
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

/// The processes that one call of `simulated` has connected.
pub(super) struct Network {
    pub(super) cast: Cast,
    /// Their numbers in the simulator. Their endpoints count from 0.
    pub(super) processes: Range<usize>,
    /// In place of `links`, if the choreography needs it.
    pub(super) switch: Option<Arc<Switch>>,
    /// The first failure, to which cancellations are put down, as in process.
    first: Option<Arc<Failure>>,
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

impl Network {
    /// The process that `failure` began at.
    pub(super) fn origin(&self, failure: &Failure) -> Option<usize> {
        let is_origin =
            |process: &usize| self.cast.name(self.own(*process)).to_string() == failure.origin;
        self.processes.clone().find(is_origin)
    }

    /// The number that the endpoints have for `process`.
    pub(super) fn own(&self, process: usize) -> usize {
        process - self.processes.start
    }
}

impl State {
    pub(super) fn new(seed: Option<u64>) -> Self {
        Self {
            seed,
            random: Random(seed.unwrap_or(0)),
            networks: Vec::new(),
            processes: Vec::new(),
            open: Vec::new(),
            machines: Machines::default(),
            links: Links::default(),
            losses: Vec::new(),
            mode: Mode::Ending,
            driver: None,
            holder: None,
            trace: Trace::new(),
            faults: Vec::new(),
            has_had_a_fault: false,
            terminal: None,
            limit: usize::MAX,
            seen: 0,
            observers: Vec::new(),
            due: Vec::new(),
        }
    }

    /// Gives the number of the first process.
    pub(super) fn add(&mut self, cast: &Cast) -> usize {
        let (network, first) = (self.networks.len(), self.processes.len());
        self.networks.push(Network {
            cast: cast.clone(),
            processes: first..first + cast.count(),
            switch: cast.protocol.needs_mux().then(|| Switch::new(cast.clone())),
            first: None,
        });
        self.open.push(network);
        self.trace.names.add(cast);
        let status = |process| Status {
            network,
            machine: first + process,
            is_fallible: cast.is_fallible(process),
            // With even odds, no process would ever get far ahead of another.
            weight: self.random.pick(&[1, 1, 4, 32]),
            ..Status::default()
        };
        self.processes.extend((0..cast.count()).map(status));
        self.stir();
        if self.is_alone() {
            self.links.capacity = self
                .seed
                .map_or(usize::MAX, |_| self.random.pick(&[0, 0, 1, 8]));
            self.start_run(network);
        }
        first
    }

    /// Whether it has one network and no driver. Only then can it wait for a process that has yet to come:
    /// otherwise that may be waiting for another run to end.
    pub(super) fn is_alone(&self) -> bool {
        self.networks.len() == 1 && self.driver.is_none()
    }

    pub(super) fn network(&self, process: usize) -> &Network {
        &self.networks[self.processes[process].network]
    }

    /// The processes of the open networks.
    pub(super) fn live(&self) -> impl Iterator<Item = (usize, &Status)> + Clone {
        let numbers = self.open.iter();
        let numbers = numbers.flat_map(|&network| self.networks[network].processes.clone());
        numbers.map(|process| (process, &self.processes[process]))
    }

    pub(super) fn start_run(&mut self, network: usize) {
        let Network {
            cast,
            processes,
            first,
            ..
        } = &self.networks[network];
        self.mode = if self.seed.is_none() && first.is_none() && !self.has_had_a_fault {
            let interpreter = Interpreter::new(cast, processes.start);
            Mode::Sequential(Box::new(interpreter), Current::default())
        } else {
            Mode::Random
        };
        let statuses = self.processes[processes.clone()].iter_mut();
        statuses
            .filter(|status| status.failure().is_none())
            .for_each(Status::start_run);
    }

    /// Ready once every process has finished or failed, and none has asked for another run.
    pub(super) fn poll_end(&mut self, cx: &mut Context<'_>) -> Poll<()> {
        let goes_on =
            |status: &Status| status.is_running() || status.wants_a_run() || status.is_unused();
        if !self.networks.is_empty() && !self.live().any(|(_, status)| goes_on(status)) {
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

    /// Tells a driver that things are not at rest.
    pub(super) fn stir(&mut self) {
        if let Some(driver) = &mut self.driver {
            driver.activity += 1;
        }
    }

    /// Adds to the footprint of the current step, if there is a driver.
    pub(super) fn touch(&mut self, touch: Touch) {
        if let Some(driver) = &mut self.driver {
            driver.footprint.add(touch);
        }
    }

    pub(super) fn note_code(&mut self, process: usize) {
        self.touch(Touch::Process(process));
        self.touch(Touch::Code(self.processes[process].machine));
    }

    pub(super) fn note_link(&mut self, a: usize, b: usize) {
        if let Some(driver) = &mut self.driver {
            driver.used_links.insert([a.min(b), a.max(b)]);
        }
    }

    pub(super) fn note_sent(&mut self, from: usize, to: usize) {
        self.note_link(from, to);
        self.touch(Touch::Process(from));
        self.note_need(from);
    }

    pub(super) fn note_need(&mut self, process: usize) {
        self.touch(Touch::Needs(self.processes[process].machine));
    }

    /// `process` has looked whether `peer` is still there.
    pub(super) fn note_probe(&mut self, process: usize, peer: usize) {
        self.note_need(peer);
        self.touch(Touch::Uses([process, peer]));
    }

    pub(super) fn is_stalled(&self, status: &Status) -> bool {
        let mut stalls = self.driver.iter().flat_map(|driver| &driver.stalls);
        stalls.any(|stall| stall.machine == status.machine)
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
        // Its caller goes on.
        self.note_code(process);
        let status = &mut self.processes[process];
        (status.life, status.is_here) = (Life::Finished, false);
        (status.finished, status.watcher) = (status.finished + 1, None);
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
        // It may have ruled out a step, and whom it blames depends on all that has failed before.
        if is_from_outside {
            self.touch(Touch::Everything);
        }
        let network = self.network(process);
        let first = network.first.as_ref().filter(|_| is_from_outside);
        let failure = Arc::clone(first.unwrap_or(failure));
        let origin = network.origin(&failure);
        let text = match origin {
            Some(origin) if origin == process => format!("fails: {}", failure.cause),
            Some(origin) => format!("stops, blaming {}", &self.trace.names[origin]),
            None => format!("stops, blaming {}", failure.origin),
        };
        // One whose `?` has only failed a `try` is not lost.
        let is_lost = |origin: &Status| {
            origin.is_fallible
                && (origin.failure().is_some() || failure.kind == ErrorKind::Disconnected)
        };
        let is_let_down = !self.processes[process].is_fallible
            && network.first.is_none()
            && origin.is_some_and(|origin| is_lost(&self.processes[origin]));
        if let Some(driver) = &mut self.driver
            && (is_let_down || failure.kind == ErrorKind::Panicked)
        {
            driver
                .casualty
                .get_or_insert_with(|| (process, Arc::clone(&failure)));
        }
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
        // Its variables are dropped, and its caller goes on.
        self.touch(Touch::Code(self.processes[process].machine));
        self.touch(Touch::Lost(self.processes[process].machine));
        let status = &mut self.processes[process];
        let network = &mut self.networks[status.network];
        if !status.is_fallible {
            network.first.get_or_insert_with(|| Arc::clone(&failure));
        }
        if let Some(switch) = network.switch.clone() {
            let (own, failure) = (network.own(process), Arc::clone(&failure));
            self.losses
                .push(Box::new(move || switch.close(own, &failure)));
        }
        self.links.close(process, Arc::clone(&failure));
        status.life = life(failure);
        status.watcher = None;
        self.alert_watchers(process);
    }
}
