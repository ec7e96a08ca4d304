//! What an endpoint tells the simulator of its steps, other than messages, and how it waits for its turn.

use std::sync::Arc;
use std::task::{Context, Poll, Waker, ready};
use std::time::Duration;

use super::Sim;
use super::footprint::Touch;
use super::interpreter::Interpreter;
use super::state::{Mode, State};
use super::status::{Doing, Gate, Progress, Race, Want};
use super::trace::{Act, Half};
use crate::error::{Delivery, Site};

/// One line of control: the run of a process, or its part in one block.
#[derive(Clone)]
pub(crate) struct Strand {
    pub(super) sim: Sim,
    /// The simulator's numbers for the process, and for the first of its network.
    pub(super) me: usize,
    pub(super) first: usize,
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

    pub(crate) fn begin_local(&self, site: Site, has_code: bool) {
        self.with(|state, me| {
            self.start_part(state, Doing::Local);
            if has_code {
                self.begin_code(state, site);
            }
            if let Mode::Random = state.mode {
                state.trace.push(site, Act::Local(vec![me], None));
            }
            self.progress(state).last_step = state.trace.steps.len().saturating_sub(1);
        });
    }

    pub(crate) fn begin_sending(&self, code: Option<Site>) {
        self.with(|state, _| {
            self.start_part(state, Doing::Group);
            code.inspect(|site| self.begin_code(state, site));
        });
    }

    fn begin_code(&self, state: &mut State, site: Site) {
        self.progress(state).code = Some(site);
        if let Some(driver) = &mut state.driver {
            driver.note_statement(site);
            driver.preempt(site, 0);
            state.note_code(self.me);
        }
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
            self.progress(state).code = None;
            if matches!(self.progress(state).doing, Doing::Nothing | Doing::Local) {
                // It only receives, and each receipt is a step.
                if state.driver.is_none() {
                    ready!(self.turn(state, cx));
                }
                self.start_part(state, Doing::Group);
            }
            Poll::Ready(())
        })
    }

    /// Says that its group has not finished, and where it also waits for local `code`.
    pub(crate) fn wait_in_group(&self, code: Option<Site>) {
        self.with(|state, me| {
            state.processes[me].is_parked = code.is_none();
            self.progress(state).code = code;
        });
    }

    /// Ends its group, and if it `takes_turn`, waits for the next step.
    pub(crate) fn poll_group_end(&self, takes_turn: bool, cx: &Context<'_>) -> Poll<()> {
        self.with(|state, me| {
            if std::mem::replace(&mut self.progress(state).doing, Doing::AfterGroup) == Doing::Group
            {
                state.end_part(me);
            }
            self.progress(state).code = None;
            if takes_turn {
                ready!(self.turn(state, cx));
            } else {
                // Destructors may follow.
                state.note_code(me);
            }
            self.progress(state).doing = Doing::Nothing;
            Poll::Ready(())
        })
    }

    pub(crate) fn poll_gate(&self, gate: Gate, cx: &Context<'_>) -> Poll<()> {
        self.with(|state, _| self.gate(state, gate, cx))
    }

    /// What a `try` does about `peer`.
    pub(crate) fn note(&self, site: Site, peer: usize, text: impl FnOnce(&str) -> String) {
        self.with(|state, me| {
            state.note_probe(me, self.first + peer);
            if state.alive(me).is_ok() {
                let text = text(&state.trace.names[self.first + peer]);
                state.trace.push(site, Act::Note(me, text));
            }
        });
    }

    /// It fails if the process is crashed here.
    pub(crate) fn note_signal(&self, site: Site, to: usize, text: &str) -> Delivery<()> {
        self.with(|state, me| {
            state.before_step(None);
            state.alive(me)?;
            let to = self.first + to;
            state.note_sent(me, to);
            state
                .trace
                .push(site, Act::Message([me, to], text.to_owned(), Half::Sent));
            Ok(())
        })
    }

    pub(crate) fn note_received(&self, site: Site, from: usize, text: String) {
        self.with(|state, me| {
            state.touch(Touch::Uses([me, self.first + from]));
            // Its sender is waiting for that.
            if state.links.capacity == 0 {
                state.note_need(me);
            }
            if let Mode::Random = state.mode {
                let act = Act::Message([self.first + from, me], text, Half::Received);
                state.trace.push(site, act);
            }
        });
    }

    pub(crate) fn note_wait(&self, peer: usize) {
        self.with(|state, me| state.note_link(me, self.first + peer));
    }

    /// Forgets what it was waiting for.
    pub(crate) fn end_block(&self) {
        self.with(|state, me| {
            let status = &mut state.processes[me];
            status.progress.remove(&self.block);
            status.forget_gates(self.block);
            state.note_code(me);
        });
    }

    /// Comes before each poll of the wait of a `try`.
    pub(crate) fn race(&self, has_until: bool, has_unless: bool) {
        self.with(|state, me| {
            let race = &mut self.progress(state).race;
            let is_new = race.is_none();
            race.get_or_insert_default().has_unless = has_unless;
            // Otherwise it only finds out what has come.
            let is_a_step = !matches!(state.processes[me].granted, Some((Want::Return, _)));
            if is_new && has_unless {
                state.touch(Touch::Everything);
            }
            if is_new || (is_a_step && (has_until || has_unless)) {
                state.note_code(me);
            }
        });
    }

    pub(crate) fn end_race(&self) {
        self.with(|state, me| {
            self.progress(state).race = None;
            state.processes[me].forget_gates(self.block);
        });
    }

    /// Whether the race has taken longer than `limit`, if a driver keeps the time.
    pub(crate) fn is_over(&self, limit: Duration, cx: &Context<'_>) -> Option<bool> {
        self.with(|state, _| {
            let now = state.driver.as_ref()?.now;
            let Race { deadline, .. } = self.progress(state).race.as_mut()?;
            let start = || (now.saturating_add(limit), Waker::noop().clone());
            let (deadline, waker) = deadline.get_or_insert_with(start);
            waker.clone_from(cx.waker());
            Some(*deadline <= now)
        })
    }

    /// Puts the process on the machine with this `name`, if it is one of `sim`.
    #[track_caller]
    pub(crate) fn place(strand: Option<&Self>, sim: &Sim, name: &str) {
        let Some(strand) = strand.filter(|strand| Arc::ptr_eq(&strand.sim.0, &sim.0)) else {
            panic!("`place` needs a `Ctx` that `simulated` has made with this `Sim`");
        };
        if let Err(other) = strand.with(|state, me| state.place(me, name)) {
            panic!("a process that is on `{other}` cannot be placed on `{name}` too");
        }
    }

    fn start_part(&self, state: &mut State, doing: Doing) {
        let progress = self.progress(state);
        (progress.has_turn, progress.doing, progress.suspensions) = (false, doing, 0);
    }

    /// In source order, nothing that can be done needs to wait.
    fn gate(&self, state: &mut State, gate: Gate, cx: &Context<'_>) -> Poll<()> {
        let (want, status) = (Want::Gate(self.block, gate), &mut state.processes[self.me]);
        let granted = status.granted.take_if(|(granted, _)| *granted == want);
        // Its `unless` may be what polls a guest.
        let is_let_in = granted.is_some() || (gate == Gate::Clause && status.is_hosting);
        if is_let_in || !matches!(state.mode, Mode::Random) {
            status.wants.remove(&want);
            if gate == Gate::Clause
                && let Some(race) = &mut self.progress(state).race
            {
                race.has_listened = true;
            }
            return Poll::Ready(());
        }
        status.wants.insert(want, cx.waker().clone());
        Poll::Pending
    }

    fn turn(&self, state: &mut State, cx: &Context<'_>) -> Poll<()> {
        let turn = self.wait_for_turn(state, cx);
        // A clause is evaluated with no notice.
        self.progress(state).code = turn.is_ready().then_some("");
        turn
    }

    fn wait_for_turn(&self, state: &mut State, cx: &Context<'_>) -> Poll<()> {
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
