//! The channels of one process on a network, as its `Ctx` uses them.

mod batch;
mod coalesce;
mod fast;

use std::cell::LazyCell;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};

use tokio::sync::oneshot;

use self::batch::Received;
pub(super) use self::batch::{BatchedChannel, pack};
pub(super) use self::coalesce::Coalescer;
pub(crate) use self::coalesce::PendingWrites;
use super::connection::{Channel, Channels};
use super::rendezvous::expect;
use super::run::RunState;
use super::session::{Arrival, Stop};
use super::wire::{Start, kind};
use crate::carrier::memory::End;
use crate::carrier::queue::Inbox;
use crate::carrier::table::Table;
use crate::carrier::{CAPACITY, Carrier, IsFull, Label, Route, Then, Trouble, Value, find_label};
use crate::encoding::fast::{bytes_header, fill};
use crate::encoding::{Glossary, Limits, Message, decode_numbered, encode_numbered};
use crate::error::{Delivery, Failure, Site};
use crate::protocol::Cast;

pub(crate) struct NetCarrier {
    cast: Cast,
    me: usize,
    limits: Limits,
    channels: Table<BatchedChannel>,
    coalescer: Coalescer,
    /// Values are encoded here, because user code must not run under a lock.
    scratch: Vec<u8>,
    /// For what a member sends to itself.
    own: Option<End>,
    joining: Option<Joining>,
    /// The peers that a flush still waits for. Most often that is one, which takes no allocation.
    flushing: Option<(Option<usize>, Vec<usize>)>,
    /// How many runs have come to their end.
    finished: u64,
    closed: bool,
    /// Last, so that the channels are closed while the node still runs.
    pub(crate) run: Arc<RunState>,
}

/// What a process that has accepted is waiting for.
pub(crate) enum Joining {
    /// The word of the opener, which has this number and is its only peer.
    Start(usize),
    /// The task that gets its channels.
    Links {
        outcome: oneshot::Receiver<Delivery<Channels>>,
        give_up: oneshot::Sender<Arc<Failure>>,
    },
}

impl NetCarrier {
    /// For a process that has these `channels`, and perhaps more once it has done `joining`.
    pub(crate) fn new(
        run: Arc<RunState>,
        limits: Limits,
        channels: impl IntoIterator<Item = (usize, Arc<Channel>)>,
        joining: Option<Joining>,
    ) -> Self {
        let mut carrier = Self {
            cast: run.cast.clone(),
            me: run.me,
            limits,
            channels: Table::default(),
            coalescer: Coalescer::default(),
            scratch: Vec::new(),
            own: None,
            joining,
            flushing: None,
            closed: false,
            finished: 0,
            run,
        };
        carrier.add(channels);
        carrier
    }

    fn add(&mut self, channels: impl IntoIterator<Item = (usize, Arc<Channel>)>) {
        for (peer, channel) in channels {
            self.run.attach(peer, &channel);
            self.channels
                .insert(peer, BatchedChannel::new(channel, self.limits));
        }
    }

    #[inline]
    pub(crate) fn pending_writes(&self) -> &Arc<PendingWrites> {
        &self.coalescer.pending
    }

    /// It is never closed.
    fn own(&mut self) -> &mut End {
        self.own.get_or_insert_with(|| End::looped(CAPACITY))
    }

    #[inline]
    fn with<T>(
        &mut self,
        peer: usize,
        poll: impl FnOnce(&mut BatchedChannel) -> Poll<Result<T, Stop>>,
    ) -> Poll<Delivery<T>> {
        match self.channels.get(peer) {
            Some(batched) => poll(batched).map_err(|stop| blame(&self.cast, peer, Some(stop))),
            None => Poll::Ready(Err(blame(&self.cast, peer, None))),
        }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn poll_received(
        &mut self,
        from: usize,
        cx: &mut Context<'_>,
    ) -> Poll<Delivery<(Received<'_>, &mut Glossary)>> {
        let Some(batched) = self.channels.get(from) else {
            return Poll::Ready(Err(blame(&self.cast, from, None)));
        };
        let received = batched.poll_receive(&self.coalescer.pending, cx);
        received.map_err(|stop| blame(&self.cast, from, Some(stop)))
    }
}

impl Carrier for NetCarrier {
    fn poll_ready(&mut self, cx: &mut Context<'_>) -> Poll<Delivery<()>> {
        match &mut self.joining {
            None => {}
            &mut Some(Joining::Start(opener)) => {
                let start = ready!(self.with(opener, |batched| {
                    batched.waits(batched.channel.poll_message(cx))
                }));
                self.joining = None;
                expect::<Start>(Ok(start?), kind::START, self.cast.name(opener))?;
            }
            Some(Joining::Links { outcome, .. }) => {
                let outcome = ready!(Pin::new(outcome).poll(cx));
                self.joining = None;
                let channels = outcome.map_err(|_| Failure::stopped(self.cast.name(self.me)))??;
                self.add(channels);
            }
        }
        self.coalescer.pending.start_burst();
        Poll::Ready(Ok(()))
    }

    fn select(
        &mut self,
        Route { peer: to }: Route,
        label: Label,
        then: Then,
        _: Site,
    ) -> Delivery<IsFull> {
        match self.channels.get(to) {
            Some(batched) => batched
                .send_label(label, then, &mut self.coalescer)
                .map_err(|stop| blame(&self.cast, to, Some(stop))),
            None => Err(blame(&self.cast, to, None)),
        }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn send<T: Message>(
        &mut self,
        Route { peer: to }: Route,
        mut value: Value<'_, T>,
        _: Site,
    ) -> Result<IsFull, Trouble> {
        let Some(batched) = self.channels.get(to) else {
            if to == self.me {
                return Ok(self.own().send(value.into_owned()).unwrap_or(false));
            }
            return Err(blame(&self.cast, to, None).into());
        };
        let sent = if let Some(natural) = batched.natural(value.get()) {
            batched.send_natural(natural, &mut self.coalescer)
        } else if let Some([head, bytes]) = batched.take_bytes(&mut value)? {
            batched.send_apart(head, bytes)
        } else {
            self.scratch.clear();
            encode_numbered(
                value.get(),
                &mut self.scratch,
                batched.limits,
                &mut batched.numbering,
            )?;
            batched.send_encoded(&mut self.scratch, &mut self.coalescer)
        };
        sent.map_err(|stop| blame(&self.cast, to, Some(stop)).into())
    }

    fn poll_room(&mut self, Route { peer: to }: Route, cx: &mut Context<'_>) -> Poll<Delivery<()>> {
        if to == self.me {
            return self.own().poll_room(cx).map(|_| Ok(()));
        }
        self.with(to, |batched| batched.poll_room(cx))
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn poll_value<T: Message>(
        &mut self,
        Route { peer: from }: Route,
        cx: &mut Context<'_>,
    ) -> Poll<Result<T, Trouble>> {
        if from == self.me {
            let inbox = ready!(self.own().poll_inbox(cx));
            return Poll::Ready(
                inbox
                    .ok()
                    .and_then(Inbox::take_value)
                    .ok_or(Trouble::Unexpected),
            );
        }
        let limits = self.limits;
        loop {
            return Poll::Ready(match ready!(self.poll_received(from, cx))? {
                (Received::Encoded([kind::VALUE, bytes @ ..]), glossary) => {
                    decode_numbered(bytes, limits, glossary).map_err(Trouble::Encoding)
                }
                (Received::Encoded([kind::NAMES, keys @ ..]), glossary) => {
                    glossary.define(keys)?;
                    continue;
                }
                (Received::Encoded(_), _) => Err(Trouble::Unexpected),
                (Received::Whole(arrival), glossary) => decode_whole(arrival, limits, glossary),
            });
        }
    }

    #[inline]
    fn poll_label(
        &mut self,
        from: Route,
        labels: &[&str],
        cx: &mut Context<'_>,
    ) -> Poll<Delivery<Option<usize>>> {
        let find = |text: &[u8]| find_label(labels, text);
        Poll::Ready(Ok(match ready!(self.poll_received(from.peer, cx))?.0 {
            Received::Encoded([kind::LABEL, label @ ..]) => find(label),
            Received::Whole(Arrival::Message(message)) => {
                message.strip_prefix(&[kind::LABEL]).and_then(find)
            }
            _ => None,
        }))
    }

    fn poll_flush(&mut self, cx: &mut Context<'_>) -> Poll<Delivery<()>> {
        if let Some(failure) = self.run.halted() {
            return Poll::Ready(Err(failure));
        }
        // The first poll asks all peers at once, and later ones wait for one at a time.
        let (mut next, mut others) = self.flushing.take().unwrap_or_else(|| {
            self.finished += 1;
            self.coalescer.nears_end = false;
            let mut is_flushed = |batched: &mut BatchedChannel| {
                batched.end_stream();
                if !self.closed {
                    batched
                        .channel
                        .connection
                        .session()
                        .finish(batched.channel.id, self.finished);
                }
                matches!(batched.channel.poll_flush(cx), Poll::Ready(Ok(())))
            };
            let all = self.channels.iter_mut();
            let mut unflushed =
                all.filter_map(|(peer, batched)| (!is_flushed(batched)).then_some(peer));
            (unflushed.next(), unflushed.collect())
        });
        while let Some(peer) = next {
            let Poll::Ready(flushed) = self.with(peer, |batched| {
                batched.waits(batched.channel.poll_flush(cx))
            }) else {
                self.flushing = Some((next, others));
                return Poll::Pending;
            };
            // With a failure to tell, it matters more that the other peers hear of it.
            flushed.or_else(|failure| if self.closed { Ok(()) } else { Err(failure) })?;
            next = others.pop();
        }
        Poll::Ready(Ok(()))
    }

    fn close(&mut self, failure: &Arc<Failure>, _: Site) {
        if let Some(Joining::Links {
            mut outcome,
            give_up,
        }) = self.joining.take()
        {
            let _ = give_up.send(Arc::clone(failure));
            outcome.close();
            self.add(
                outcome
                    .try_recv()
                    .ok()
                    .and_then(Result::ok)
                    .unwrap_or_default(),
            );
        }
        (self.closed, self.flushing) = (true, None);
        for (_, batched) in self.channels.iter_mut() {
            batched.release();
            batched.channel.close(failure);
        }
    }

    fn leave(&mut self, failure: impl FnOnce() -> Arc<Failure>, site: Site) {
        if self.joining.is_some() {
            return self.close(&failure(), site);
        }
        let failure = LazyCell::new(failure);
        for (_, batched) in self.channels.iter_mut() {
            batched.release();
            batched.channel.close_with(|| Arc::clone(&failure));
        }
    }
}

/// Without a `stop`, there is no channel to `peer`.
#[cold]
fn blame(cast: &Cast, peer: usize, stop: Option<Stop>) -> Arc<Failure> {
    match stop {
        Some(stop) => stop.blame(cast.name(peer)),
        None => Failure::no_channel(cast.name(peer)),
    }
}

/// A `Vec<u8>` takes [`Arrival::Bytes`] as they are. Any other type reads them in their encoding.
#[cold]
fn decode_whole<T: Message>(
    arrival: Arrival,
    limits: Limits,
    glossary: &mut Glossary,
) -> Result<T, Trouble> {
    match arrival {
        Arrival::Bytes(mut bytes) => {
            let mut value = None;
            let fits = bytes.len() <= limits.decoded;
            fill(&mut value, || fits.then(|| std::mem::take(&mut bytes)));
            bytes.splice(..0, bytes_header(bytes.len()).into_iter().flatten());
            Ok(value.map_or_else(|| decode_numbered(&bytes, limits, glossary), Ok)?)
        }
        Arrival::Message(bytes) | Arrival::Batch(bytes) => {
            let value = bytes.strip_prefix(&[kind::VALUE]);
            Ok(decode_numbered(
                value.ok_or(Trouble::Unexpected)?,
                limits,
                glossary,
            )?)
        }
    }
}
