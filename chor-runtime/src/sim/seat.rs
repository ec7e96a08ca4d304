//! One process's side of a simulator, and its channels there.

use std::fmt;
use std::sync::Arc;
use std::task::{Context, Poll};

use super::Sim;
use super::links::{Letter, Parcel};
use super::show::show;
use super::stage::{Life, Mode, Stage, Want};
use super::trace::{Act, Half};
use crate::encoding::{decode_within, encode_within};
use crate::error::{Failure, Site};
use crate::message::{Message, Value};
use crate::transport::{Delivery, IsFull, Label, Limits, Trouble};

#[derive(Clone)]
pub(crate) struct Seat {
    pub(super) sim: Sim,
    pub(super) me: usize,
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

    /// Gives the line of the failure that follows.
    pub(crate) fn stop_at(&self, site: Site) {
        self.with(|stage, me| stage.players[me].site = site);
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

/// The side of the channels; see [`Carrier`](crate::transport::Carrier).
impl Seat {
    fn encodes_for(&self, peer: usize) -> bool {
        peer != self.me && self.with(|stage, _| stage.seed.is_some())
    }

    #[cold]
    pub(crate) fn send<T: Message>(
        &self,
        site: Site,
        to: usize,
        value: Value<'_, T>,
    ) -> Result<IsFull, Trouble> {
        let text = show(value.get());
        let parcel: Parcel = if self.encodes_for(to) {
            let mut bytes = Vec::new();
            encode_within(value.get(), &mut bytes, Limits::DEFAULT)?;
            Box::new(bytes)
        } else {
            Box::new(value.into_owned())
        };
        Ok(self.post(site, to, parcel, text)?)
    }

    /// The labels of `notify` are numbers, so those show as the branch that was taken.
    #[cold]
    pub(crate) fn select(&self, site: Site, to: usize, label: Label) -> Delivery<IsFull> {
        let outcome = self.with(|stage, me| stage.players[me].last_outcome);
        let text = if label.starts_with('#') {
            outcome
        } else {
            label
        };
        self.post(site, to, Box::new(label), format!("[{text}]"))
    }

    #[cold]
    pub(crate) fn poll_value<T: Message>(
        &self,
        from: usize,
        cx: &mut Context<'_>,
    ) -> Poll<Result<T, Trouble>> {
        let parcel = std::task::ready!(self.poll_receive(from, cx))?;
        Poll::Ready(if self.encodes_for(from) {
            decode_within(&open::<Vec<u8>>(parcel)?, Limits::DEFAULT)
        } else {
            open(parcel)
        })
    }

    /// The link always counts as full, so that the sender comes to its join.
    fn post(&self, site: Site, to: usize, parcel: Parcel, text: String) -> Delivery<IsFull> {
        // If it is refused, the user's value is dropped outside the lock.
        let mut parcel = Some(parcel);
        self.with(|stage, me| {
            if let Mode::Random = stage.mode {
                stage.before_step(None);
            }
            stage.alive(me).and(stage.links.check(me, to))?;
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
            Ok(true)
        })
    }

    pub(crate) fn poll_room(&self, to: usize, cx: &mut Context<'_>) -> Poll<Delivery<()>> {
        self.with(|stage, me| stage.settle(me, Want::Room(to), stage.links.room(me, to), cx))
    }

    #[cold]
    pub(crate) fn poll_label(
        &self,
        from: usize,
        cx: &mut Context<'_>,
    ) -> Poll<Delivery<Option<Label>>> {
        self.poll_receive(from, cx)
            .map_ok(|parcel| open(parcel).ok())
    }

    fn poll_receive(&self, from: usize, cx: &mut Context<'_>) -> Poll<Delivery<Parcel>> {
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

    pub(crate) fn poll_flush(&self, cx: &mut Context<'_>) -> Poll<Delivery<()>> {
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

    pub(crate) fn close(&self, failure: &Arc<Failure>) {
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

fn open<T: 'static>(parcel: Parcel) -> Result<T, Trouble> {
    parcel
        .downcast()
        .map(|value| *value)
        .map_err(|_| Trouble::Unexpected)
}
