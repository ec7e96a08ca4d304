//! What an endpoint tells the simulator of its steps, other than messages, and how it waits for its turn.

use std::task::{Poll, ready};

use super::carrier::SimCarrier;
use super::state::{Doing, Mode, State, Want};
use super::trace::Act;
use crate::error::{Delivery, Site};

impl SimCarrier {
    /// Ready when the process may start its next step.
    pub(crate) fn poll_turn(&self) -> Poll<()> {
        self.with(State::poll_turn)
    }

    /// Starts its next step with no wait. It fails if the process is crashed here.
    pub(crate) fn go_on(&self) -> Delivery<()> {
        self.with(|state, me| {
            if !std::mem::replace(&mut state.processes[me].has_turn, true) {
                state.processes[me].doing = Doing::Nothing;
                state.go_on(me);
            }
            state.alive(me)
        })
    }

    pub(crate) fn begin_local(&self, site: Site) {
        self.with(|state, me| {
            state.start_part(me, Doing::Local);
            if let Mode::Random = state.mode {
                state.trace.push(site, Act::Local(vec![me], None));
            }
            state.processes[me].last_step = state.trace.steps.len().saturating_sub(1);
        });
    }

    pub(crate) fn begin_sending(&self) {
        self.with(|state, me| state.start_part(me, Doing::Group));
    }

    pub(crate) fn chose(&self, position: usize, outcome: &'static str) {
        self.with(|state, me| {
            state.processes[me].last_outcome = outcome;
            state
                .trace
                .set_outcome(state.processes[me].last_step, outcome);
            if let Mode::Sequential(interpreter, _) = &mut state.mode {
                interpreter.choose(position);
            }
        });
    }

    pub(crate) fn poll_group_start(&self) -> Poll<()> {
        self.with(|state, me| {
            if matches!(state.processes[me].doing, Doing::Nothing | Doing::Local) {
                ready!(state.poll_turn(me));
                state.start_part(me, Doing::Group);
            }
            Poll::Ready(())
        })
    }

    /// Says that its group has not finished, and whether it also waits for local code.
    pub(crate) fn wait_in_group(&self, is_in_local_code: bool) {
        self.with(|state, me| state.processes[me].is_parked = !is_in_local_code);
    }

    /// Ends its group, and if it `takes_turn`, waits for the next step.
    pub(crate) fn poll_group_end(&self, takes_turn: bool) -> Poll<()> {
        self.with(|state, me| {
            if std::mem::replace(&mut state.processes[me].doing, Doing::AfterGroup) == Doing::Group
            {
                state.end_part(me);
            }
            if takes_turn {
                ready!(state.poll_turn(me));
            }
            state.processes[me].doing = Doing::Nothing;
            Poll::Ready(())
        })
    }
}

impl State {
    fn start_part(&mut self, process: usize, doing: Doing) {
        let status = &mut self.processes[process];
        (status.has_turn, status.doing) = (false, doing);
    }

    /// Needs no waker: the permit comes with the turn.
    fn poll_turn(&mut self, process: usize) -> Poll<()> {
        if self.processes[process].doing == Doing::Local {
            self.processes[process].doing = Doing::Nothing;
            self.end_part(process);
        }
        let status = &mut self.processes[process];
        if status.has_turn || matches!(self.mode, Mode::Ending) {
            return Poll::Ready(());
        }
        status
            .wants
            .insert(Want::Turn, std::task::Waker::noop().clone());
        status.is_parked = true;
        Poll::Pending
    }
}
