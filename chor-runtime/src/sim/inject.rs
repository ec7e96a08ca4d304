//! How a fault is asked for, and what it does when it is due.

use super::Sim;
use super::fault::Fault;
use super::state::{Life, State};
use super::trace::Act;
use crate::error::{ErrorKind, Failure};

impl Sim {
    /// Kills `process`, such as `seller` or `stores[3]`, in place of the step with this number in the
    /// trace. What it has sent still arrives. Its endpoint and those that need it then return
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
    /// Here or in `simulated`, unless `a` and `b` are two processes.
    #[track_caller]
    pub fn cut(self, a: &str, b: &str, step: usize) -> Self {
        assert!(
            a != b,
            "a link to cut is between two processes, but both are `{a}`"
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
                .filter(|_| state.cast.is_some())
                .find_map(|name| state.trace.find(name).err())
        });
        if let Some(unknown) = unknown {
            panic!("a fault cannot be simulated: {unknown}");
        }
    }
}

impl State {
    pub(super) fn inject(&mut self, fault: &Fault) {
        let gone = |name, cause| Failure::new(name, ErrorKind::Disconnected, cause);
        match fault {
            Fault::Crash(name) => {
                let is_alive = |process: &usize| self.processes[*process].failure().is_none();
                let Some(process) = self.trace.find(name).ok().filter(is_alive) else {
                    return;
                };
                self.interrupt("", Act::Note(process, "crashes".to_owned()));
                self.close(
                    process,
                    Life::Crashed,
                    gone(name, "the simulator crashed it"),
                );
                self.due.extend(self.processes[process].task.take());
            }
            Fault::Cut(first, second) => {
                let (Ok(a), Ok(b)) = (self.trace.find(first), self.trace.find(second)) else {
                    return;
                };
                self.interrupt("", Act::Cut(a, b));
                for (end, peer, name) in [(a, b, second), (b, a, first)] {
                    let failure = gone(name, "the simulator cut the link to it");
                    match self.switch.clone() {
                        Some(switch) => self
                            .losses
                            .push(Box::new(move || switch.trunk(end, peer).sever(&failure))),
                        None => self.links.cut(end, peer, failure),
                    }
                }
            }
        }
        self.has_had_a_fault = true;
    }
}
