//! The baton, which a process must hold to be polled.

use std::pin::Pin;
use std::sync::{Arc, Mutex, Weak};
use std::task::{Context, Poll, Wake, Waker};
use std::time::Duration;

use tokio::time::{Sleep, sleep};

use super::Sim;
use super::seat::{Crashed, Seat};
use super::stage::{Life, Mode, Stage};

/// How long local code may wait before others go on. It may be waiting for them.
const PATIENCE: Duration = Duration::from_secs(1);

/// Wakes an endpoint's task only when the endpoint may be polled.
struct Signal(Weak<Mutex<Stage>>, usize);

impl Wake for Signal {
    fn wake(self: Arc<Self>) {
        let Some(sim) = self.0.upgrade().map(Sim) else {
            return;
        };
        sim.with(|stage| {
            let player = &mut stage.players[self.1];
            player.is_woken = true;
            if player.is_away && player.is_running() {
                stage.schedule();
            } else {
                stage.due.extend(player.task.clone());
            }
        });
    }
}

/// Stands between an endpoint's task and its body.
pub(crate) struct Baton {
    seat: Seat,
    signal: Waker,
    patience: Option<Pin<Box<Sleep>>>,
}

impl Baton {
    pub(crate) fn new(seat: Seat) -> Self {
        let signal = Arc::new(Signal(Arc::downgrade(&seat.sim.0), seat.me)).into();
        Self {
            seat,
            signal,
            patience: None,
        }
    }

    /// Ready when the body may be polled, with the waker for that.
    pub(crate) fn poll_take(&self, cx: &Context<'_>) -> Poll<Result<Waker, Crashed>> {
        let part = self.seat.with(|stage, me| {
            if !std::mem::replace(&mut stage.players[me].is_here, true) {
                stage.schedule();
            }
            stage.alive(me).map_err(Crashed)?;
            let player = &mut stage.players[me];
            player.task = Some(cx.waker().clone());
            let may_run = match player.life {
                Life::Running => stage.holder == Some(me) || matches!(stage.mode, Mode::Ending),
                Life::Finished => false,
                // Its group has failed, and only local code is left.
                Life::Failed(_) | Life::Crashed(_) => true,
            };
            let part = player.granted.as_ref().map(|(_, waker)| waker.clone());
            Poll::Ready(Ok(may_run.then_some(part)))
        });
        let Some(part) = std::task::ready!(part)? else {
            return Poll::Pending;
        };
        // Woken here and not with the grant, it is sure to be polled in this turn.
        part.into_iter().for_each(Waker::wake);
        self.seat.with(|stage, me| {
            let player = &mut stage.players[me];
            (player.is_woken, player.is_parked) = (false, false);
        });
        Poll::Ready(Ok(self.signal.clone()))
    }

    /// Called when the body is pending. It keeps the baton while it is in local code, for a while.
    pub(crate) fn pass(&mut self, cx: &mut Context<'_>) {
        let is_busy = self.seat.with(|stage, me| {
            let player = &mut stage.players[me];
            if let Some((_, part)) = &mut player.granted {
                part.clone_from(Waker::noop());
            }
            player.is_running() && (player.is_woken || !player.is_parked)
        });
        if is_busy {
            let patience = self
                .patience
                .get_or_insert_with(|| Box::pin(sleep(PATIENCE)));
            if patience.as_mut().poll(cx).is_pending() {
                return;
            }
        }
        self.patience = None;
        self.seat.with(|stage, me| {
            let player = &mut stage.players[me];
            (player.is_away, player.granted) = (is_busy, None);
            stage.release(me);
        });
    }
}
