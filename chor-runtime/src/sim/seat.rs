//! One process's side of a simulator: its channels, and the baton that it must hold to be polled.

use std::fmt;
use std::pin::Pin;
use std::sync::{Arc, Mutex, Weak};
use std::task::{Context, Poll, Wake, Waker};
use std::time::Duration;

use tokio::time::{Sleep, sleep};

use super::Sim;
use super::links::Letter;
use super::stage::{Life, Mode, Stage, Want};
use super::trace::{Act, Half};
use crate::error::{Failure, Site};
use crate::transport::{Carrier, Delivery, Limits, Parcel};

/// How long local code may wait before others go on. It may be waiting for them.
const PATIENCE: Duration = Duration::from_secs(1);

#[derive(Clone)]
pub(crate) struct Seat {
    sim: Sim,
    me: usize,
}

/// Ends an endpoint from outside.
#[derive(Debug)]
pub(crate) struct Crashed(pub(crate) Arc<Failure>);

impl fmt::Display for Crashed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl std::error::Error for Crashed {}

impl Seat {
    pub(super) fn new(sim: Sim, me: usize) -> Self {
        Self { sim, me }
    }

    pub(super) fn with<T>(&self, act: impl FnOnce(&mut Stage, usize) -> T) -> T {
        self.sim.with(|stage| act(stage, self.me))
    }

    /// Gives the line and the text of the send or the failure that follows.
    pub(crate) fn announce(&self, site: Site, text: String) {
        self.with(|stage, me| stage.players[me].announced = (site, text));
    }

    /// The labels of `notify` are numbers, so those show as the branch that was taken.
    pub(crate) fn announce_label(&self, site: Site, label: &'static str) {
        let outcome = self.with(|stage, me| stage.players[me].last_outcome);
        self.announce(
            site,
            format!(
                "[{}]",
                if label.starts_with('#') {
                    outcome
                } else {
                    label
                }
            ),
        );
    }

    pub(crate) fn has_crashed(&self) -> bool {
        self.with(|stage, me| stage.alive(me).is_err())
    }
}

impl Stage {
    pub(super) fn alive(&self, process: usize) -> Delivery<()> {
        match &self.players[process].life {
            Life::Crashed(failure) => Err(Arc::clone(failure)),
            _ => Ok(()),
        }
    }

    /// `outcome` if there is one, and otherwise notes what `process` waits for.
    fn settle(
        &mut self,
        process: usize,
        want: Want,
        outcome: Option<Delivery<()>>,
        cx: &Context<'_>,
    ) -> Poll<Delivery<()>> {
        let wants = &mut self.players[process].wants;
        match outcome {
            Some(_) => wants.remove(&want),
            None => wants.insert(want, cx.waker().clone()),
        };
        outcome.map_or(Poll::Pending, Poll::Ready)
    }
}

impl Carrier for Seat {
    fn limits(&self, to: usize) -> Option<Limits> {
        let is_seeded = self.with(|stage, _| stage.seed.is_some());
        (is_seeded && to != self.me).then_some(Limits::DEFAULT)
    }

    fn send(&mut self, to: usize, parcel: Parcel) -> Delivery<()> {
        // If it is refused, the user's value is dropped outside the lock.
        let mut parcel = Some(parcel);
        self.with(|stage, me| {
            if let Mode::Random = stage.mode {
                stage.before_step(None);
            }
            stage.alive(me).and(stage.links.check(me, to))?;
            let (site, text) = stage.players[me].announced.clone();
            match &stage.mode {
                Mode::Conducted(_, current) => {
                    stage
                        .trace
                        .add(&current.items, site, [me, to], text.clone());
                }
                _ => stage
                    .trace
                    .push(site, Act::Message([me, to], text.clone(), Half::Sent)),
            }
            if let Some(parcel) = parcel.take() {
                stage.links.send(me, to, Letter { parcel, site, text });
            }
            Ok(())
        })
    }

    fn poll_room(&mut self, to: usize, cx: &mut Context<'_>) -> Poll<Delivery<()>> {
        self.with(|stage, me| stage.settle(me, Want::Room(to), stage.links.room(me, to), cx))
    }

    fn poll_receive(&mut self, from: usize, cx: &mut Context<'_>) -> Poll<Delivery<Parcel>> {
        self.with(|stage, me| {
            let (want, is_a_step) = (Want::Receive(from), matches!(stage.mode, Mode::Random));
            let granted = stage.players[me]
                .granted
                .take_if(|(granted, _)| *granted == want);
            let arrival = stage
                .links
                .arrival(from, me)
                .filter(|_| !is_a_step || granted.is_some());
            std::task::ready!(stage.settle(me, want, arrival, cx))?;
            let Letter { parcel, site, text } = stage
                .links
                .take(from, me)
                .unwrap_or_else(crate::run::unreachable);
            if is_a_step {
                stage
                    .trace
                    .push(site, Act::Message([from, me], text, Half::Received));
            }
            Poll::Ready(Ok(parcel))
        })
    }

    fn poll_flush(&mut self, cx: &mut Context<'_>) -> Poll<Delivery<()>> {
        self.with(|stage, me| {
            if stage.players[me].is_running() {
                stage.finish(me);
                return Poll::Ready(Ok(()));
            }
            if stage.holder == Some(me) {
                stage.release(me);
            }
            // An error would make `try_join!` drop the others, before they have met the fault.
            let others_go_on = !matches!(stage.mode, Mode::Ending)
                && (stage.holder.is_some() || stage.moves().next().is_some());
            if stage.has_had_a_fault && others_go_on {
                stage.observe(cx);
                return Poll::Pending;
            }
            Poll::Ready(Ok(()))
        })
    }

    fn close(&mut self, failure: &Arc<Failure>) {
        self.with(|stage, me| {
            let player = &mut stage.players[me];
            let is_due =
                player.is_here || stage.holder == Some(me) || matches!(stage.mode, Mode::Ending);
            match player.life {
                Life::Running if is_due => stage.fail(me, failure),
                Life::Running | Life::Finished => {
                    (player.left, player.is_here) = (Some(Arc::clone(failure)), false);
                }
                Life::Failed(_) | Life::Crashed(_) => {}
            }
            stage.release(me);
        });
    }
}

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
