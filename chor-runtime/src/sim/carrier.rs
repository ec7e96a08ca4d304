//! One process's side of a simulator, and its channels there.

use std::sync::Arc;
use std::task::{Context, Poll};

use super::Sim;
use super::links::{InFlight, Payload};
use super::show::show;
use super::state::{Life, Mode, State, Want};
use super::trace::{Act, Half};
use crate::carrier::{Carrier, FastPath, IsFull, Label, Route, Then, Trouble, Value, find_label};
use crate::encoding::{Limits, Message, decode_within, encode_within};
use crate::error::{Delivery, Failure, Site};

#[derive(Clone)]
pub(crate) struct SimCarrier {
    pub(super) sim: Sim,
    pub(super) me: usize,
}

impl SimCarrier {
    pub(super) fn new(sim: Sim, me: usize) -> Self {
        Self { sim, me }
    }

    pub(super) fn with<T>(&self, act: impl FnOnce(&mut State, usize) -> T) -> T {
        self.sim.with(|state| act(state, self.me))
    }

    fn encodes_for(&self, peer: usize) -> bool {
        peer != self.me && self.with(|state, _| state.seed.is_some())
    }

    /// The link always counts as full, so that the sender comes to its join.
    fn transmit(&self, site: Site, to: usize, payload: Payload, text: String) -> Delivery<IsFull> {
        // If it is refused, the user's value is dropped outside the lock.
        let mut payload = Some(payload);
        self.with(|state, me| {
            if let Mode::Random = state.mode {
                state.before_step(None);
            }
            state.alive(me).and(state.links.check(me, to))?;
            match &state.mode {
                Mode::Sequential(_, current) => {
                    state
                        .trace
                        .add(&current.items, site, [me, to], text.clone());
                }
                _ => state
                    .trace
                    .push(site, Act::Message([me, to], text.clone(), Half::Sent)),
            }
            if let Some(payload) = payload.take() {
                state.links.send(
                    me,
                    to,
                    InFlight {
                        payload,
                        site,
                        text,
                    },
                );
            }
            Ok(true)
        })
    }

    fn poll_receive(&self, from: usize, cx: &mut Context<'_>) -> Poll<Delivery<Payload>> {
        self.with(|state, me| {
            let (want, is_a_step) = (Want::Receive(from), matches!(state.mode, Mode::Random));
            let granted = state.processes[me]
                .granted
                .take_if(|(granted, _)| *granted == want);
            let arrival = state
                .links
                .arrival(from, me)
                .filter(|_| !is_a_step || granted.is_some());
            std::task::ready!(state.settle(me, want, arrival, cx))?;
            let InFlight {
                payload,
                site,
                text,
            } = state
                .links
                .take(from, me)
                .unwrap_or_else(crate::util::unreachable);
            if is_a_step {
                state
                    .trace
                    .push(site, Act::Message([from, me], text, Half::Received));
            }
            Poll::Ready(Ok(payload))
        })
    }
}

impl State {
    /// `outcome` if there is one, and otherwise notes what `process` waits for.
    fn settle(
        &mut self,
        process: usize,
        want: Want,
        outcome: Option<Delivery<()>>,
        cx: &Context<'_>,
    ) -> Poll<Delivery<()>> {
        let wants = &mut self.processes[process].wants;
        match outcome {
            Some(_) => wants.remove(&want),
            None => wants.insert(want, cx.waker().clone()),
        };
        outcome.map_or(Poll::Pending, Poll::Ready)
    }
}

/// The simulator must see every step.
impl FastPath for SimCarrier {}

impl Carrier for SimCarrier {
    #[cold]
    #[inline(never)]
    fn send<T: Message>(
        &mut self,
        Route { peer: to }: Route,
        value: Value<'_, T>,
        site: Site,
    ) -> Result<IsFull, Trouble> {
        let text = show(value.get());
        let payload: Payload = if self.encodes_for(to) {
            let mut bytes = Vec::new();
            encode_within(value.get(), &mut bytes, Limits::DEFAULT)?;
            Box::new(bytes)
        } else {
            Box::new(value.into_owned())
        };
        Ok(self.transmit(site, to, payload, text)?)
    }

    /// The labels of `notify` are numbers, so those show as the branch that was taken.
    #[cold]
    #[inline(never)]
    fn select(&mut self, to: Route, label: Label, _: Then, site: Site) -> Delivery<IsFull> {
        let outcome = self.with(|state, me| state.processes[me].last_outcome);
        let text = if label.starts_with('#') {
            outcome
        } else {
            label
        };
        self.transmit(site, to.peer, Box::new(label), format!("[{text}]"))
    }

    #[cold]
    #[inline(never)]
    fn poll_value<T: Message>(
        &mut self,
        Route { peer: from }: Route,
        cx: &mut Context<'_>,
    ) -> Poll<Result<T, Trouble>> {
        let payload = std::task::ready!(self.poll_receive(from, cx))?;
        Poll::Ready(if self.encodes_for(from) {
            Ok(decode_within(&open::<Vec<u8>>(payload)?, Limits::DEFAULT)?)
        } else {
            open(payload)
        })
    }

    fn poll_room(&mut self, Route { peer: to }: Route, cx: &mut Context<'_>) -> Poll<Delivery<()>> {
        self.with(|state, me| state.settle(me, Want::Room(to), state.links.room(me, to), cx))
    }

    #[cold]
    #[inline(never)]
    fn poll_label(
        &mut self,
        from: Route,
        labels: &[&str],
        cx: &mut Context<'_>,
    ) -> Poll<Delivery<Option<usize>>> {
        self.poll_receive(from.peer, cx)
            .map_ok(|payload| find_label(labels, open::<Label>(payload).ok()?.as_bytes()))
    }

    fn poll_flush(&mut self, cx: &mut Context<'_>) -> Poll<Delivery<()>> {
        self.with(|state, me| {
            if state.processes[me].is_running() {
                state.finish(me);
                return Poll::Ready(Ok(()));
            }
            if state.holder == Some(me) {
                state.release(me);
            }
            // An error would make `try_join!` drop the others, before they have met the fault.
            let others_go_on = !matches!(state.mode, Mode::Ending)
                && (state.holder.is_some() || state.moves().next().is_some());
            if state.has_had_a_fault && others_go_on {
                state.observe(cx);
                return Poll::Pending;
            }
            Poll::Ready(Ok(()))
        })
    }

    fn has_crashed(&self) -> bool {
        self.with(|state, me| state.alive(me).is_err())
    }

    fn close(&mut self, failure: &Arc<Failure>, site: Site) {
        self.with(|state, me| {
            let status = &mut state.processes[me];
            status.site = site;
            let is_due =
                status.is_here || state.holder == Some(me) || matches!(state.mode, Mode::Ending);
            match status.life {
                Life::Running if is_due => state.fail(me, failure),
                Life::Running | Life::Finished => {
                    (status.left, status.is_here) = (Some(Arc::clone(failure)), false);
                }
                Life::Failed(_) | Life::Crashed(_) => {}
            }
            state.release(me);
        });
    }
}

fn open<T: 'static>(payload: Payload) -> Result<T, Trouble> {
    payload
        .downcast()
        .map(|value| *value)
        .map_err(|_| Trouble::Unexpected)
}
