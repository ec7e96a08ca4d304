//! The permit, which a process must hold to be polled.

use std::cell::Cell;
use std::pin::Pin;
use std::sync::{Arc, Mutex, Weak};
use std::task::{Context, Poll, Wake, Waker};
use std::time::Duration;

use tokio::time::{Sleep, sleep};

use super::Sim;
use super::preempt::relent;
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
            if status.is_away && status.is_running() && !state.hosts_the_holder(self.1) {
                state.schedule();
            } else {
                state.due.extend(status.task.clone());
            }
        });
    }
}

thread_local! {
    /// The address of a simulator, and the process whose body is being polled.
    static POLLING: Cell<Option<(usize, usize)>> = const { Cell::new(None) };
}

/// Lasts for one poll of a body.
pub(crate) struct Polling {
    pub(crate) waker: Waker,
    outer: Option<(usize, usize)>,
}

impl Drop for Polling {
    fn drop(&mut self) {
        POLLING.set(self.outer);
        relent();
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

    /// Ready when the body may be polled.
    pub(crate) fn poll_take(&self, cx: &Context<'_>) -> Poll<Result<Polling, Crashed>> {
        let own = (Arc::as_ptr(&self.strand.sim.0).addr(), self.strand.me);
        let outer = POLLING.get();
        let part = self.strand.with(|state, me| {
            let status = &mut state.processes[me];
            status.host = outer.filter(|(sim, _)| *sim == own.0).map(|(_, host)| host);
            status.is_hosting = false;
            state.welcome(me, cx);
            state.alive(me).map_err(Crashed)?;
            let is_hosting = state.hosts_the_holder(me);
            let status = &mut state.processes[me];
            status.is_hosting = is_hosting;
            match &mut status.task {
                Some(task) => task.clone_from(cx.waker()),
                None => status.task = Some(cx.waker().clone()),
            }
            let may_run = match status.life {
                Life::Running => {
                    state.holder == Some(me) || is_hosting || matches!(state.mode, Mode::Ending)
                }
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
        self.strand.with(State::begin_poll);
        POLLING.set(Some(own));
        let waker = self.signal.clone();
        Poll::Ready(Ok(Polling { waker, outer }))
    }

    /// Called when the body is pending. It keeps the permit while it is in local code, for a while.
    pub(crate) fn pass(&mut self, cx: &mut Context<'_>) {
        let (is_busy, is_patient) = self.strand.with(|state, me| {
            // On the channels of `mux`, all that it waits for wakes it as local code would.
            let has_mux = state.network(me).switch.is_some() && !matches!(state.mode, Mode::Ending);
            // Runs that overlap are likely to wait for each other.
            let is_overlapped = || {
                matches!(state.mode, Mode::Random) || state.live().any(|(_, it)| it.wants_a_run())
            };
            let is_patient = !has_mux && (state.is_alone() || !is_overlapped());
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
            (status.is_away, status.granted, status.is_hosting) = (is_busy, None, false);
            if state.driver.is_some() {
                state.suspend(me, 0);
            }
            state.release(me);
        });
    }
}

impl State {
    /// Whether the holder of the permit is polled by local code of `process`, and so only when that is.
    fn hosts_the_holder(&self, process: usize) -> bool {
        let mut guest = self.holder;
        while let Some(inner) = guest {
            guest = self.processes[inner].host;
            if guest == Some(process) {
                return true;
            }
        }
        false
    }

    fn begin_poll(&mut self, process: usize) {
        self.stir();
        let status = &mut self.processes[process];
        let is_woken = std::mem::take(&mut status.is_woken);
        status.is_parked = false;
        let Some(driver) = &mut self.driver else {
            return;
        };
        driver.sites.clear();
        if self.holder == Some(process) {
            driver.is_in_a_step = true;
            self.resume(process, 0, is_woken);
        } else if status.is_hosting {
            self.note_code(process);
        }
    }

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
        let is_seeded = self.seed.is_some() && self.driver.is_none();
        if is_new && is_seeded && self.holder != Some(process) {
            // It sits out this poll, or a run that is started along with it could never go first.
            self.processes[process].is_arriving = true;
            return self.due.push(cx.waker().clone());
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
