//! The permit, which a process must hold to be polled.

use std::pin::Pin;
use std::sync::{Arc, Mutex, Weak};
use std::task::{Context, Poll, Wake, Waker};
use std::time::Duration;

use tokio::time::{Sleep, sleep};

use super::Sim;
use super::state::{Mode, State};
use super::status::Life;
use super::steps::Strand;
use crate::carrier::Crashed;

/// How long local code may wait before others go on. It may be waiting for them.
const PATIENCE: Duration = Duration::from_secs(1);

/// Wakes an endpoint's task only when the endpoint may be polled.
struct Signal(Weak<Mutex<State>>, usize);

impl Wake for Signal {
    fn wake(self: Arc<Self>) {
        let Some(sim) = self.0.upgrade().map(Sim) else {
            return;
        };
        sim.with(|state| {
            if !std::mem::replace(&mut state.processes[self.1].is_woken, true) {
                state.stir();
            }
            let status = &state.processes[self.1];
            if status.is_away && status.is_running() {
                state.schedule();
            } else {
                state.due.extend(status.task.clone());
            }
        });
    }
}

/// Stands between an endpoint's task and its body.
pub(crate) struct Permit {
    strand: Strand,
    signal: Waker,
    patience: Option<Pin<Box<Sleep>>>,
}

impl Permit {
    pub(crate) fn new(strand: Strand) -> Self {
        let signal = Arc::new(Signal(Arc::downgrade(&strand.sim.0), strand.me)).into();
        Self {
            strand,
            signal,
            patience: None,
        }
    }

    /// Ready when the body may be polled, with the waker for that.
    pub(crate) fn poll_take(&self, cx: &Context<'_>) -> Poll<Result<Waker, Crashed>> {
        let part = self.strand.with(|state, me| {
            state.welcome(me, cx);
            state.alive(me).map_err(Crashed)?;
            let status = &mut state.processes[me];
            status.task = Some(cx.waker().clone());
            let may_run = match status.life {
                Life::Running => state.holder == Some(me) || matches!(state.mode, Mode::Ending),
                Life::Finished => false,
                // Its group has failed, and only local code is left.
                Life::Failed(_) | Life::Crashed(_) => true,
            };
            let part = status.granted.as_ref().map(|(_, waker)| waker.clone());
            Poll::Ready(Ok(may_run.then_some(part)))
        });
        let Some(part) = std::task::ready!(part)? else {
            return Poll::Pending;
        };
        // Woken here and not with the grant, it is sure to be polled in this turn.
        part.into_iter().for_each(Waker::wake);
        self.strand.with(|state, me| {
            state.stir();
            if let Some(driver) = &mut state.driver {
                driver.is_in_a_step |= state.holder == Some(me);
            }
            let status = &mut state.processes[me];
            (status.is_woken, status.is_parked) = (false, false);
        });
        Poll::Ready(Ok(self.signal.clone()))
    }

    /// Called when the body is pending. It keeps the permit while it is in local code, for a while.
    pub(crate) fn pass(&mut self, cx: &mut Context<'_>) {
        let (is_busy, is_patient) = self.strand.with(|state, me| {
            // On the channels of `mux`, all that it waits for wakes it as local code would.
            let has_mux = state.network(me).switch.is_some() && !matches!(state.mode, Mode::Ending);
            // Runs that overlap are likely to wait for each other.
            let is_patient = !has_mux && (state.is_alone() || !matches!(state.mode, Mode::Random));
            let status = &mut state.processes[me];
            if let Some((_, part)) = &mut status.granted {
                part.clone_from(Waker::noop());
            }
            (
                status.is_running() && (has_mux || status.is_woken || !status.is_parked),
                is_patient,
            )
        });
        if is_busy && is_patient {
            let patience = self
                .patience
                .get_or_insert_with(|| Box::pin(sleep(PATIENCE)));
            if patience.as_mut().poll(cx).is_pending() {
                return;
            }
        }
        self.patience = None;
        self.strand.with(|state, me| {
            let status = &mut state.processes[me];
            (status.is_away, status.granted) = (is_busy, None);
            state.release(me);
        });
    }
}

impl State {
    /// Notes that the endpoint of `process` is being polled.
    fn welcome(&mut self, process: usize, cx: &Context<'_>) {
        let status = &mut self.processes[process];
        let is_new = !std::mem::replace(&mut status.is_here, true);
        let is_back =
            std::mem::take(&mut status.is_neglected) | std::mem::take(&mut status.is_arriving);
        if !is_back && !is_new {
            return;
        }
        self.stir();
        if is_new && self.driver.is_none() && self.holder != Some(process) {
            // It sits out this poll, or a run that is started along with it could never go first.
            self.processes[process].is_arriving = true;
            return cx.waker().wake_by_ref();
        }
        let is_absent = |holder: usize| {
            let (holder, own) = (&self.processes[holder], &self.processes[process]);
            !holder.is_here && (holder.network != own.network || matches!(self.mode, Mode::Random))
        };
        if !self.is_alone() && self.holder.is_some_and(is_absent) {
            self.revoke();
        }
        self.schedule();
    }
}
