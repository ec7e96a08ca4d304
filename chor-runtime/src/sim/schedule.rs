//! Who gets the permit next.

use std::iter::successors;
use std::task::Waker;

use super::fault::Fault;
use super::interpreter::NextStep;
use super::state::{Current, Mode, State};
use super::status::{Gate, Life, Move, Status, Want};
use super::trace::Act;

impl State {
    /// Takes the permit from `process`, if it has it, and passes it on.
    pub(super) fn release(&mut self, process: usize) {
        if self.holder.take_if(|holder| *holder == process).is_some()
            && let Some(driver) = &mut self.driver
        {
            driver.is_in_a_step = false;
        }
        self.schedule();
    }

    /// Gives the permit to someone, unless it is held or nothing can happen.
    pub(super) fn schedule(&mut self) {
        while self.holder.is_none() {
            let Some((process, want)) = self.next_move() else {
                let finished = self.finished_steps();
                if let Some(terminal) = &mut self.terminal {
                    terminal.catch_up(&self.trace.steps[..finished]);
                }
                return self.due.append(&mut self.observers);
            };
            self.make((process, want));
        }
    }

    pub(super) fn make(&mut self, (process, want): Move) {
        match self.processes[process].left.take() {
            Some(failure) => self.fail(process, &failure),
            None => self.grant(process, want),
        }
    }

    /// Takes the permit back from one whose endpoint is not being polled.
    pub(super) fn revoke(&mut self) {
        let Some(status) = self.holder.take().map(|it| &mut self.processes[it]) else {
            return;
        };
        status.is_neglected = status.is_here;
        match status.granted.take() {
            Some((Want::Return, _)) | None => {}
            Some((want, waker)) => {
                status.progress.entry(0).or_default().has_turn &= want != Want::Turn;
                status.wants.insert(want, waker);
            }
        }
        status.is_away = true;
        self.mode = Mode::Random;
    }

    fn grant(&mut self, process: usize, want: Want) {
        let status = &mut self.processes[process];
        let waker = status.wants.remove(&want);
        status.granted = Some((want, waker.unwrap_or_else(|| Waker::noop().clone())));
        if want == Want::Turn {
            status.progress.entry(0).or_default().has_turn = true;
        }
        status.is_away = false;
        self.holder = Some(process);
        // The waker of a guest may not pass on a wake that follows another.
        let tasks = successors(Some(process), |&guest| self.processes[guest].host);
        self.due
            .extend(tasks.filter_map(|it| self.processes[it].task.clone()));
    }

    fn next_move(&mut self) -> Option<Move> {
        loop {
            self.start_runs();
            let is_paused = self.trace.steps.len() >= self.limit;
            match &mut self.mode {
                Mode::Ending => return None,
                Mode::Random if self.driver.is_some() => return self.silent_move(),
                Mode::Random => {
                    self.moves().first().filter(|_| !is_paused)?;
                    if !self.before_step(None) {
                        return Some(self.random_move());
                    }
                }
                Mode::Sequential(_, current) => {
                    if let Some(process) = current.waiting.pop_front() {
                        current.acting.insert(process);
                        return Some((process, Want::Turn));
                    } else if !current.acting.is_empty() {
                        return self
                            .moves()
                            .into_iter()
                            .find(|(_, want)| *want != Want::Turn);
                    } else if is_paused {
                        return None;
                    }
                    self.interpret();
                }
            }
        }
    }

    fn start_runs(&mut self) {
        let (networks, processes) = (&self.networks, &self.processes);
        let statuses = |network: usize| processes[networks[network].processes.clone()].iter();
        self.open
            .retain(|&network| !statuses(network).all(Status::is_gone));
        for position in 0..self.open.len() {
            let network = self.open[position];
            let has_mux = self.networks[network].switch.is_some();
            if !matches!(self.mode, Mode::Random) || (self.is_alone() && !has_mux) {
                self.start_run_together(network);
            }
            if matches!(self.mode, Mode::Random) && (has_mux || !self.is_alone()) {
                self.start_runs_apart(network);
            }
        }
    }

    /// A process that runs again waits for all others to end the run before. Runs of two networks that overlap
    /// have no source order.
    fn start_run_together(&mut self, network: usize) {
        let mut own = self.processes[self.networks[network].processes.clone()].iter();
        if own.clone().any(Status::is_running) || !own.any(Status::wants_a_run) {
            return;
        }
        let mut others = self.live().filter(|(_, status)| status.is_running());
        if others.clone().next().is_none() {
            drop(others);
            self.start_run(network);
        } else if !matches!(self.mode, Mode::Ending) || others.all(|(_, it)| !it.is_here) {
            drop(others);
            self.mode = Mode::Random;
        }
    }

    /// One that is late must not hold back the next run of the others. One that has left fails in that run.
    fn start_runs_apart(&mut self, network: usize) {
        let statuses = &mut self.processes[self.networks[network].processes.clone()];
        let runs = |status: &Status| status.runs + usize::from(status.wants_a_run());
        let latest = statuses.iter().map(runs).max().unwrap_or(0);
        for status in statuses {
            if matches!(status.life, Life::Finished)
                && status.runs < latest
                && (status.is_here || status.left.is_some())
            {
                status.start_run();
            }
        }
    }

    /// Those who can be given the permit. This and `moves` are plain loops, as tests spend much of their time here, and
    /// are seldom optimised.
    fn candidates(&self) -> Vec<usize> {
        let (mut candidates, is_alone) = (Vec::with_capacity(16), self.is_alone());
        let has_stalls = self.driver.as_ref().is_some_and(|it| !it.stalls.is_empty());
        for &network in &self.open {
            for process in self.networks[network].processes.clone() {
                let status = &self.processes[process];
                let is_held = status.is_neglected
                    || status.is_hosting
                    || (has_stalls && self.is_stalled(status));
                if status.is_running()
                    && (is_alone || (status.is_here && !is_held) || status.left.is_some())
                {
                    candidates.push(process);
                }
            }
        }
        candidates
    }

    pub(super) fn moves(&self) -> Vec<Move> {
        let mut moves = Vec::with_capacity(16);
        for process in self.candidates() {
            let (status, first) = (&self.processes[process], moves.len());
            let mut is_about_to_listen = false;
            if !status.wants.is_empty() {
                for &want in status.wants.keys() {
                    let is_possible = match want {
                        Want::Turn | Want::Return | Want::Gate(..) => true,
                        Want::Receive(from) => self.links.arrival(from, process).is_some(),
                        Want::Room(to) => self.links.room(process, to).is_some(),
                    };
                    if is_possible {
                        moves.push((process, want));
                    }
                    is_about_to_listen |=
                        matches!(want, Want::Gate(_, Gate::Clause)) && status.is_deaf();
                }
            }
            if status.is_away && status.is_woken {
                moves.push((process, Want::Return));
            }
            // On its own, an endpoint would poll its `unless` before it lets others run, or its own code go on.
            if is_about_to_listen {
                moves.drain(..first);
                moves.retain(|(_, want)| !matches!(want, Want::Gate(_, Gate::Resume)));
                break;
            }
        }
        moves
    }

    /// One that is woken outside local code only finds out what it can do next, which is no choice for a driver.
    fn silent_move(&self) -> Option<Move> {
        for process in self.candidates() {
            let status = &self.processes[process];
            if status.is_away && status.is_woken && status.code_in(0).is_none() {
                return Some((process, Want::Return));
            }
        }
        None
    }

    fn random_move(&mut self) -> Move {
        let moves = self.moves();
        let weights = moves
            .iter()
            .map(|(process, _)| self.processes[*process].weight);
        let ends: Vec<_> = weights
            .scan(0, |total, weight| {
                *total += weight;
                Some(*total)
            })
            .collect();
        let drawn = self.random.below(ends[ends.len() - 1]);
        moves[ends.partition_point(|&end| end <= drawn)]
    }

    /// Starts the next step of the source.
    fn interpret(&mut self) {
        let Mode::Sequential(interpreter, _) = &mut self.mode else {
            return;
        };
        let (next, is_over) = (interpreter.next(), interpreter.is_over());
        match next {
            Some(next) => {
                if !self.before_step(Some(&next))
                    && let Mode::Sequential(_, current) = &mut self.mode
                {
                    self.trace
                        .push(next.site, Act::Local(next.processes.clone(), None));
                    *current = Current {
                        items: next.items,
                        waiting: next.processes.into(),
                        ..Current::default()
                    };
                }
            }
            None if is_over => {
                self.mode = Mode::Ending;
                let live: Vec<_> = self.live().map(|(process, _)| process).collect();
                for process in live {
                    let status = &mut self.processes[process];
                    self.due.extend(status.task.take());
                    if status.is_running()
                        && let Some(failure) = status.left.take()
                    {
                        self.fail(process, &failure);
                    }
                }
            }
            None => self.mode = Mode::Random,
        }
    }

    /// Starts the next step of the holder, which cannot wait here.
    pub(super) fn go_on(&mut self, process: usize) {
        self.end_part(process);
        match self.mode {
            Mode::Sequential(..) => self.interpret(),
            _ => drop(self.before_step(None)),
        }
        if let Mode::Sequential(_, current) = &mut self.mode {
            let next = current.waiting.pop_front();
            assert_eq!(next, Some(process), "chor generated a step out of turn");
            current.acting.insert(process);
        }
    }

    /// Asks the terminal, and injects the faults that are due. Says whether there were any.
    pub(super) fn before_step(&mut self, next: Option<&NextStep>) -> bool {
        let number = self.trace.steps.len() + 1;
        if let Some(terminal) = &mut self.terminal {
            let crash = terminal.prompt(&self.trace, next);
            self.faults
                .extend(crash.map(|name| (number, Fault::Crash(name))));
        }
        if let (Some(driver), Some(holder)) = (&mut self.driver, self.holder)
            && driver.stepper == Some(holder)
        {
            driver.crash_points += 1;
            if driver.fuse == Some(driver.crash_points) {
                self.crash(holder);
            }
        }
        self.inject_due();
        self.trace.steps.len() >= number
    }

    /// How many steps of the trace have come to their end.
    pub(super) fn finished_steps(&self) -> usize {
        let is_under_way = self.holder.is_some()
            || matches!(&self.mode, Mode::Sequential(_, current) if !current.waiting.is_empty() || !current.acting.is_empty());
        self.trace.steps.len().saturating_sub(is_under_way.into())
    }
}
