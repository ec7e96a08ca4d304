//! What an endpoint tells the simulator of its steps, other than messages, and how it waits for its turn.

use std::task::{Context, Poll, Waker, ready};

use super::Sim;
use super::interpreter::Interpreter;
use super::state::{Doing, Gate, Mode, Progress, State, Want};
use super::trace::{Act, Half};
use crate::error::{Delivery, Site};

/// One line of control: the run of a process, or its part in one block.
#[derive(Clone)]
pub(crate) struct Strand {
    pub(super) sim: Sim,
    pub(super) me: usize,
    /// 0 for the run.
    pub(super) block: usize,
}

impl Strand {
    pub(super) fn with<T>(&self, act: impl FnOnce(&mut State, usize) -> T) -> T {
        self.sim.with(|state| act(state, self.me))
    }

    pub(super) fn progress<'s>(&self, state: &'s mut State) -> &'s mut Progress {
        state.processes[self.me]
            .progress
            .entry(self.block)
            .or_default()
    }

    /// Ready when the process may start its next step.
    pub(crate) fn poll_turn(&self, cx: &Context<'_>) -> Poll<()> {
        self.with(|state, _| self.turn(state, cx))
    }

    /// Starts its next step with no wait. It fails if the process is crashed here.
    pub(crate) fn go_on(&self) -> Delivery<()> {
        self.with(|state, me| {
            let progress = self.progress(state);
            if !std::mem::replace(&mut progress.has_turn, true) {
                progress.doing = Doing::Nothing;
                state.go_on(me);
            }
            state.alive(me)
        })
    }

    pub(crate) fn alive(&self) -> Delivery<()> {
        self.with(|state, me| state.alive(me))
    }

    pub(crate) fn begin_local(&self, site: Site) {
        self.with(|state, me| {
            self.start_part(state, Doing::Local);
            if let Mode::Random = state.mode {
                state.trace.push(site, Act::Local(vec![me], None));
            }
            self.progress(state).last_step = state.trace.steps.len().saturating_sub(1);
        });
    }

    pub(crate) fn begin_sending(&self) {
        self.with(|state, _| self.start_part(state, Doing::Group));
    }

    pub(crate) fn chose(&self, position: usize, outcome: &'static str) {
        self.with(|state, _| {
            let progress = self.progress(state);
            progress.last_outcome = outcome;
            let step = progress.last_step;
            state.trace.set_outcome(step, outcome);
            if let Mode::Sequential(interpreter, _) = &mut state.mode {
                interpreter.choose(position);
            }
        });
    }

    pub(crate) fn picked(&self, index: usize) {
        self.inform(|interpreter| interpreter.choose(index));
    }

    pub(crate) fn shared(&self, bits: u128) {
        self.inform(|interpreter| interpreter.share(bits));
    }

    fn inform(&self, tell: impl FnOnce(&mut Interpreter)) {
        self.with(|state, _| {
            if let Mode::Sequential(interpreter, _) = &mut state.mode {
                tell(interpreter);
            }
        });
    }

    pub(crate) fn poll_group_start(&self, cx: &Context<'_>) -> Poll<()> {
        self.with(|state, _| {
            if matches!(self.progress(state).doing, Doing::Nothing | Doing::Local) {
                ready!(self.turn(state, cx));
                self.start_part(state, Doing::Group);
            }
            Poll::Ready(())
        })
    }

    /// Says that its group has not finished, and whether it also waits for local code.
    pub(crate) fn wait_in_group(&self, is_in_local_code: bool) {
        self.with(|state, me| state.processes[me].is_parked = !is_in_local_code);
    }

    /// Ends its group, and if it `takes_turn`, waits for the next step.
    pub(crate) fn poll_group_end(&self, takes_turn: bool, cx: &Context<'_>) -> Poll<()> {
        self.with(|state, me| {
            if std::mem::replace(&mut self.progress(state).doing, Doing::AfterGroup) == Doing::Group
            {
                state.end_part(me);
            }
            if takes_turn {
                ready!(self.turn(state, cx));
            }
            self.progress(state).doing = Doing::Nothing;
            Poll::Ready(())
        })
    }

    pub(crate) fn poll_gate(&self, gate: Gate, cx: &Context<'_>) -> Poll<()> {
        self.with(|state, _| self.gate(state, gate, cx))
    }

    pub(crate) fn note(&self, site: Site, text: String) {
        self.with(|state, me| {
            if state.alive(me).is_ok() {
                state.trace.push(site, Act::Note(me, text));
            }
        });
    }

    /// It fails if the process is crashed here.
    pub(crate) fn note_signal(&self, site: Site, to: usize, text: &str) -> Delivery<()> {
        self.with(|state, me| {
            state.before_step(None);
            state.alive(me)?;
            state
                .trace
                .push(site, Act::Message([me, to], text.to_owned(), Half::Sent));
            Ok(())
        })
    }

    pub(crate) fn note_received(&self, site: Site, from: usize, text: String) {
        self.with(|state, me| {
            if let Mode::Random = state.mode {
                state
                    .trace
                    .push(site, Act::Message([from, me], text, Half::Received));
            }
        });
    }

    /// Forgets what it was waiting for.
    pub(crate) fn end_block(&self) {
        self.with(|state, me| {
            let status = &mut state.processes[me];
            status.progress.remove(&self.block);
            status
                .wants
                .retain(|want, _| !matches!(want, Want::Gate(block, _) if *block == self.block));
        });
    }

    fn start_part(&self, state: &mut State, doing: Doing) {
        let progress = self.progress(state);
        (progress.has_turn, progress.doing) = (false, doing);
    }

    /// In source order, nothing that can be done needs to wait.
    fn gate(&self, state: &mut State, gate: Gate, cx: &Context<'_>) -> Poll<()> {
        let (want, status) = (Want::Gate(self.block, gate), &mut state.processes[self.me]);
        let granted = status.granted.take_if(|(granted, _)| *granted == want);
        if granted.is_some() || !matches!(state.mode, Mode::Random) {
            return Poll::Ready(());
        }
        status.wants.insert(want, cx.waker().clone());
        Poll::Pending
    }

    fn turn(&self, state: &mut State, cx: &Context<'_>) -> Poll<()> {
        if self.progress(state).doing == Doing::Local {
            self.progress(state).doing = Doing::Nothing;
            state.end_part(self.me);
        }
        if self.progress(state).has_turn || matches!(state.mode, Mode::Ending) {
            return Poll::Ready(());
        }
        if self.block > 0 {
            return self
                .gate(state, Gate::Turn, cx)
                .map(|()| self.progress(state).has_turn = true);
        }
        // It needs no waker: the permit comes with the turn.
        let status = &mut state.processes[self.me];
        status.wants.insert(Want::Turn, Waker::noop().clone());
        status.is_parked = true;
        Poll::Pending
    }
}
