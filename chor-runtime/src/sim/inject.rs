//! How a fault is asked for, and what it does when it is due.

use std::sync::Arc;

use super::Sim;
use super::fault::Fault;
use super::footprint::Touch;
use super::state::State;
use super::status::Life;
use super::trace::Act;
use crate::error::{ErrorKind, Failure};

impl Sim {
    /// Kills `process`, such as `seller` or `stores[3]`, in place of the step with this number in the
    /// trace, and with it all on its [machine](Self::place). What it has sent still arrives. Its endpoint and those that need it then return
    /// [`ErrorKind::Disconnected`], once no other can go on.
    ///
    /// # Panics
    ///
    /// Here or in `simulated`, if there is no such process.
    #[track_caller]
    pub fn crash(self, process: &str, step: usize) -> Self {
        self.plan(step, Fault::Crash(process.to_owned()))
    }

    /// Cuts the link between two processes, in place of the step with this number. Messages on it are
    /// lost, and each end that needs it fails with the other as the origin.
    ///
    /// # Panics
    ///
    /// Here or in `simulated`, unless `a` and `b` are two processes from one call.
    #[track_caller]
    pub fn cut(self, a: &str, b: &str, step: usize) -> Self {
        assert!(
            a != b,
            "a link to cut is between two processes, but both are `{a}`"
        );
        let call = |name| str::rsplit_once(name, '#').map(|(_, call)| call);
        assert!(
            call(a) == call(b),
            "`{a}` and `{b}` have no link, as they are from different calls of `simulated`"
        );
        self.plan(step, Fault::Cut(a.to_owned(), b.to_owned()))
    }

    #[track_caller]
    fn plan(self, step: usize, fault: Fault) -> Self {
        self.with(|state| state.faults.push((step, fault)));
        self.check_names();
        self
    }

    #[track_caller]
    pub(super) fn check_names(&self) {
        let unknown = self.with(|state| {
            let names = state.faults.iter().flat_map(|(_, fault)| fault.names());
            names
                .filter(|name| !state.trace.names.is_yet_to_come(name))
                .find_map(|name| state.trace.names.find(name).err())
        });
        if let Some(unknown) = unknown {
            panic!("a fault cannot be simulated: {unknown}");
        }
    }
}

impl State {
    pub(super) fn inject_due(&mut self) {
        while let Some(due) = self.faults.iter().position(|(step, fault)| {
            let is_yet_to_come = |name: &&str| self.trace.names.is_yet_to_come(name);
            *step <= self.trace.steps.len() + 1 && !fault.names().iter().any(is_yet_to_come)
        }) {
            let (_, fault) = self.faults.remove(due);
            self.inject(&fault);
        }
    }

    fn inject(&mut self, fault: &Fault) {
        let find = |name| self.trace.names.find(name).ok();
        match fault {
            Fault::Crash(name) => find(name).into_iter().for_each(|it| self.crash(it)),
            Fault::Cut(a, b) => {
                if let (Some(a), Some(b)) = (find(a), find(b)) {
                    self.cut(a, b);
                }
            }
        }
    }

    /// The error is the name of another machine that it is on.
    pub(super) fn place(&mut self, process: usize, name: &str) -> Result<(), String> {
        if let Some(other) = self.machine_name(process).filter(|other| *other != name) {
            return Err(other.to_owned());
        }
        let machine = self.machines.get(name, process);
        self.processes[process].machine = machine;
        if self.machines.down.contains(&machine) && self.processes[process].failure().is_none() {
            self.interrupt(
                "",
                Act::Note(process, format!("is on {name}, which is down")),
            );
            self.kill(process);
        }
        self.cut_off(process);
        Ok(())
    }

    pub(super) fn machine_name(&self, process: usize) -> Option<&str> {
        self.machines.name(self.processes[process].machine)
    }

    /// Cuts all links between the machines of these two, and those that are made later.
    pub(super) fn partition(&mut self, a: usize, b: usize) {
        let [ours, theirs] = [a, b].map(|process| self.machine_name(process).unwrap_or_default());
        let text = format!("{ours} is cut off from {theirs} for good");
        self.interrupt("", Act::Note(a, text));
        self.touch(Touch::Everything);
        self.machines
            .part(self.processes[a].machine, self.processes[b].machine);
        let live: Vec<_> = self.live().map(|(process, _)| process).collect();
        for process in live {
            self.cut_off(process);
        }
    }

    /// Cuts those of its links that cross a partition.
    fn cut_off(&mut self, process: usize) {
        for peer in self.network(process).processes.clone() {
            let [ours, theirs] = [process, peer].map(|it| self.processes[it].machine);
            if self.machines.are_parted(ours, theirs) && !self.links.is_cut([process, peer]) {
                self.sever(process, peer);
            }
        }
    }

    /// Kills `process`, and all on its machine.
    pub(super) fn crash(&mut self, process: usize) {
        let machine = self.processes[process].machine;
        let text = match self.machine_name(process) {
            Some(_) if self.machines.down.contains(&machine) => return,
            Some(name) => format!("crashes, with all on {name}"),
            None if self.processes[process].failure().is_some() => return,
            None => "crashes".to_owned(),
        };
        self.machines.down.insert(machine);
        self.interrupt("", Act::Note(process, text));
        for other in 0..self.processes.len() {
            let status = &self.processes[other];
            if status.machine == machine && status.failure().is_none() {
                self.kill(other);
            }
        }
        self.has_had_a_fault = true;
    }

    pub(super) fn kill(&mut self, process: usize) {
        let failure = self.gone(process, "the simulator crashed it");
        self.close(process, Life::Crashed, failure);
        self.due.extend(self.processes[process].task.take());
    }

    pub(super) fn cut(&mut self, a: usize, b: usize) {
        self.interrupt("", Act::Cut(a, b));
        self.touch(Touch::Cut([a, b]));
        self.sever(a, b);
    }

    fn sever(&mut self, a: usize, b: usize) {
        for (end, peer) in [(a, b), (b, a)] {
            self.note_need(end);
            let failure = self.gone(peer, "the simulator cut the link to it");
            let network = self.network(end);
            if let Some(switch) = network.switch.clone() {
                let (end, peer, failure) =
                    (network.own(end), network.own(peer), Arc::clone(&failure));
                self.losses
                    .push(Box::new(move || switch.trunk(end, peer).sever(&failure)));
            }
            self.links.cut(end, peer, failure);
            self.alert_watchers(peer);
        }
        self.has_had_a_fault = true;
    }

    fn gone(&self, process: usize, cause: &'static str) -> Arc<Failure> {
        let network = self.network(process);
        let name = network.cast.name(network.own(process));
        Failure::new(name, ErrorKind::Disconnected, cause)
    }
}
