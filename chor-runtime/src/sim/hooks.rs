//! Where generated code and joins tell a simulator of their steps, and wait for it. Without one,
//! each of these is a test of one field.

use std::future::poll_fn;
use std::task::{Poll, ready};

use super::stage::{Doing, Mode, Stage, Want};
use super::trace::Act;
use crate::error::{BoxError, Site};
use crate::process::{Process, Stopped};

impl Process {
    /// Whether it is under a simulator.
    #[inline]
    #[must_use]
    pub fn is_simulated(&self) -> bool {
        self.seat().is_some()
    }

    #[inline]
    fn simulate<T>(&self, act: impl FnOnce(&mut Stage, usize) -> T) -> Option<T> {
        #[cold]
        #[inline(never)]
        fn cold<T>(act: impl FnOnce() -> T) -> T {
            act()
        }
        self.seat().map(|seat| cold(|| seat.with(act)))
    }

    /// Waits until the process may start its next step.
    pub fn turn(&self) -> impl Future<Output = ()> {
        poll_fn(|_| self.simulate(Stage::poll_turn).unwrap_or(Poll::Ready(())))
    }

    /// The same where the step before was the process's own, and it cannot wait.
    ///
    /// # Errors
    ///
    /// If it is crashed here.
    #[inline]
    pub fn go_on(&mut self) -> Result<(), BoxError> {
        let alive = self.simulate(|stage, me| {
            if !std::mem::replace(&mut stage.players[me].has_turn, true) {
                stage.players[me].doing = Doing::Nothing;
                stage.go_on(me);
            }
            stage.alive(me)
        });
        alive.map_or(Ok(()), |alive| Ok(self.delivered(alive).ok_or(Stopped)?))
    }

    /// Starts a step of local code, and notes its line for errors.
    #[inline]
    pub fn begin(&mut self, site: Site) {
        self.at(site);
        self.simulate(|stage, me| {
            stage.start_part(me, Doing::Local);
            if let Mode::Random = stage.mode {
                stage.trace.push(site, Act::Local(vec![me], None));
            }
            stage.players[me].last_step = stage.trace.steps.len().saturating_sub(1);
        });
    }

    /// Starts a group in which the process sends something.
    #[inline]
    pub fn begin_sending(&self) {
        self.simulate(|stage, me| stage.start_part(me, Doing::Group));
    }

    /// Says which branch of its own choice the process takes.
    #[inline]
    pub fn chose(&self, position: usize, outcome: &'static str) {
        self.simulate(|stage, me| {
            stage.players[me].last_outcome = outcome;
            stage
                .trace
                .set_outcome(stage.players[me].last_step, outcome);
            if let Mode::Conducted(conductor, _) = &mut stage.mode {
                conductor.choose(position);
            }
        });
    }

    /// Comes first in each poll of a join.
    #[inline]
    pub(crate) fn poll_group_start(&self) -> Poll<()> {
        let started = self.simulate(|stage, me| {
            if matches!(stage.players[me].doing, Doing::Nothing | Doing::Local) {
                ready!(stage.poll_turn(me));
                stage.start_part(me, Doing::Group);
            }
            Poll::Ready(())
        });
        started.unwrap_or(Poll::Ready(()))
    }

    /// Comes last in each poll of a join.
    #[inline]
    pub(crate) fn poll_group_end(&self, parts: Poll<()>, takes_turn: bool) -> Poll<()> {
        let ended = self.simulate(|stage, me| {
            if parts.is_pending() || self.is_stopped() {
                stage.players[me].is_parked = self.awaiting == 0;
                return parts;
            }
            if std::mem::replace(&mut stage.players[me].doing, Doing::AfterGroup) == Doing::Group {
                stage.end_part(me);
            }
            if takes_turn {
                ready!(stage.poll_turn(me));
            }
            stage.players[me].doing = Doing::Nothing;
            Poll::Ready(())
        });
        ended.unwrap_or(parts)
    }
}

impl Stage {
    fn start_part(&mut self, process: usize, doing: Doing) {
        let player = &mut self.players[process];
        (player.has_turn, player.doing) = (false, doing);
    }

    /// Needs no waker: the baton comes with the turn.
    fn poll_turn(&mut self, process: usize) -> Poll<()> {
        if self.players[process].doing == Doing::Local {
            self.players[process].doing = Doing::Nothing;
            self.end_part(process);
        }
        let player = &mut self.players[process];
        if player.has_turn || matches!(self.mode, Mode::Ending) {
            return Poll::Ready(());
        }
        player
            .wants
            .insert(Want::Turn, std::task::Waker::noop().clone());
        player.is_parked = true;
        Poll::Pending
    }
}
