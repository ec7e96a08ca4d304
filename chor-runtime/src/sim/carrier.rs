//! One process's side of a simulator, and its channels there.

use std::sync::Arc;
use std::task::{Context, Poll, ready};

use super::links::{InFlight, Payload};
use super::show::show;
use super::state::{Mode, State};
use super::status::{Gate, Life, Progress, Want};
use super::steps::Strand;
use super::trace::{Act, Half};
use crate::carrier::{Carrier, FastPath, IsFull, Label, Route, Then, Trouble, Value, find_label};
use crate::encoding::{Limits, Message, decode_within, encode_within};
use crate::error::{Delivery, Failure, Site};
use crate::mux::{self, MuxCarrier};

pub(crate) struct SimCarrier {
    pub(crate) strand: Strand,
    /// In place of the simulator's own links.
    pub(crate) mux: Option<MuxCarrier>,
}

impl SimCarrier {
    /// That of a new block, which has the channels of `mux`.
    pub(crate) fn block(&self, mux: MuxCarrier) -> Self {
        let block = self.with(|state, me| {
            self.strand.progress(state).code = None;
            let status = &mut state.processes[me];
            status.blocks += 1;
            status.progress.insert(status.blocks, Progress::default());
            status.blocks
        });
        Self {
            strand: Strand {
                block,
                ..self.strand.clone()
            },
            mux: Some(mux),
        }
    }

    fn with<T>(&self, act: impl FnOnce(&mut State, usize) -> T) -> T {
        self.strand.with(act)
    }

    fn encodes_for(&self, peer: usize) -> bool {
        self.strand.first + peer != self.strand.me && self.with(|state, _| state.seed.is_some())
    }

    /// The link always counts as full, so that the sender comes to its join.
    fn transmit(
        &mut self,
        site: Site,
        to: usize,
        payload: Payload,
        text: String,
    ) -> Delivery<IsFull> {
        let (has_links, peer, to) = (self.mux.is_none(), to, self.strand.first + to);
        let is_in_a_group = self.with(|state, me| -> Delivery<bool> {
            if let Mode::Random = state.mode {
                state.before_step(None);
            }
            state.alive(me)?;
            state.note_sent(me, to);
            if !state.processes[to].is_fallible {
                state.note_probe(me, to);
            }
            if has_links {
                state.links.check(me, to)?;
            }
            Ok(matches!(state.mode, Mode::Sequential(..)))
        })?;
        let message = InFlight {
            payload,
            site,
            text: (!is_in_a_group).then(|| text.clone()),
        };
        match &mut self.mux {
            Some(mux) => {
                mux.send_payload(peer, mux::Payload::Value(Box::new(message)), Then::Other)?;
            }
            None => self.with(|state, me| state.links.send(me, to, message)),
        }
        self.with(|state, me| match &state.mode {
            Mode::Sequential(_, current) => state.trace.add(&current.items, site, [me, to], text),
            _ => state
                .trace
                .push(site, Act::Message([me, to], text, Half::Sent)),
        });
        Ok(true)
    }

    fn poll_receive(&mut self, from: usize, cx: &mut Context<'_>) -> Poll<Delivery<Payload>> {
        self.strand.note_wait(from);
        let message = match &mut self.mux {
            Some(mux) => {
                let _ = ready!(mux.poll_arrival(from, cx));
                ready!(self.strand.poll_gate(Gate::Receive(from), cx));
                match ready!(mux.poll_payload(from, cx))? {
                    mux::Payload::Value(message) => open(message).ok(),
                    _ => None,
                }
            }
            None => {
                ready!(self.with(|state, me| state.poll_link(self.strand.first + from, me, cx)))?
            }
        };
        let InFlight {
            payload,
            site,
            text,
        } = message.unwrap_or_else(crate::util::unreachable);
        if let Some(text) = text {
            self.strand.note_received(site, from, text);
        }
        Poll::Ready(Ok(payload))
    }
}

impl State {
    fn poll_link(
        &mut self,
        from: usize,
        to: usize,
        cx: &Context<'_>,
    ) -> Poll<Delivery<Option<InFlight>>> {
        let (want, is_a_step) = (Want::Receive(from), matches!(self.mode, Mode::Random));
        let granted = self.processes[to]
            .granted
            .take_if(|(granted, _)| *granted == want);
        let arrival = self
            .links
            .arrival(from, to)
            .filter(|_| !is_a_step || granted.is_some());
        self.settle(to, want, arrival, cx)
            .map_ok(|()| self.links.take(from, to))
    }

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
        let outcome = self.with(|state, _| self.strand.progress(state).last_outcome);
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
        let payload = ready!(self.poll_receive(from, cx))?;
        Poll::Ready(if self.encodes_for(from) {
            Ok(decode_within(&open::<Vec<u8>>(payload)?, Limits::DEFAULT)?)
        } else {
            open(payload)
        })
    }

    fn poll_room(&mut self, Route { peer: to }: Route, cx: &mut Context<'_>) -> Poll<Delivery<()>> {
        if let Some(mux) = &mut self.mux {
            return mux.poll_room(Route { peer: to }, cx);
        }
        let to = self.strand.first + to;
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
        if self.with(|state, me| state.processes[me].is_running())
            && let Some(mux) = &mut self.mux
        {
            ready!(mux.poll_flush(cx))?;
        }
        self.with(|state, me| {
            if state.processes[me].is_running() {
                state.finish(me);
                // Others may come between this and what its host does next.
                if state.driver.is_some() && state.processes[me].host.is_some() {
                    state.due.push(cx.waker().clone());
                    return Poll::Pending;
                }
                return Poll::Ready(Ok(()));
            }
            if state.holder == Some(me) {
                state.release(me);
            }
            // An error would make `try_join!` drop the others, before they have met the fault.
            let others_go_on = !matches!(state.mode, Mode::Ending)
                && (state.holder.is_some() || !state.moves().is_empty());
            // A host is always about to go on while it polls its guest.
            let can_wait = state.driver.is_none() && state.processes[me].host.is_none();
            if state.has_had_a_fault && can_wait && others_go_on {
                state.observe(cx);
                return Poll::Pending;
            }
            Poll::Ready(Ok(()))
        })
    }

    fn has_crashed(&self) -> bool {
        self.strand.alive().is_err()
    }

    fn close(&mut self, failure: &Arc<Failure>, site: Site) {
        if self.strand.block > 0 {
            return;
        }
        self.with(|state, me| {
            state.stir();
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
