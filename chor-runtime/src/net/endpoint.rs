//! The channels of one process on a network, as its `Ctx` uses them.

use std::any::Any;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};

use tokio::sync::oneshot;

use super::burst::Burst;
use super::host::{Host, Stay};
use super::port::{Incoming, Pace, Port};
use super::session::{Arrival, Stop};
use super::setup::{Channels, expect};
use super::wire::{PIECE, Start, kind};
use crate::cast::Cast;
use crate::ctx::{CAPACITY, Ctx};
use crate::encoding::Dialect;
use crate::encoding::{check_size, decode_within, encode_within, plain};
use crate::error::{ErrorKind, Failure};
use crate::message::{Message, Value};
use crate::process::Process;
use crate::transport::channel::End;
use crate::transport::queue::Inbox;
use crate::transport::table::Table;
use crate::transport::{Carrier, Delivery, IsFull, Label, Limits, Then, Trouble};

pub(crate) struct Endpoint {
    cast: Cast,
    me: usize,
    limits: Limits,
    ports: Table<Port>,
    pace: Pace,
    /// Values are encoded here, because user code must not run under a lock.
    scratch: Vec<u8>,
    /// For what a member sends to itself.
    own: Option<End>,
    joining: Option<Joining>,
    /// The peers that a flush still waits for.
    flushing: Option<Vec<usize>>,
    closed: bool,
    /// Last, so that the channels are closed while the node still runs.
    _stay: Stay,
}

/// What a process that has accepted is waiting for.
pub(super) enum Joining {
    /// The word of the opener, which has this number and is its only peer.
    Start(usize),
    /// The task that gets its channels.
    Links {
        outcome: oneshot::Receiver<Delivery<Channels>>,
        give_up: oneshot::Sender<Arc<Failure>>,
    },
}

impl Endpoint {
    pub(super) fn new(
        host: &Host,
        stay: Stay,
        cast: Cast,
        me: usize,
        joining: Option<Joining>,
    ) -> Self {
        let limits = Limits {
            size: host.settings.max_message_size,
            nesting: host.settings.max_nesting,
            dialect: Dialect::new(host.settings.is_compact),
        };
        Self {
            cast,
            me,
            limits,
            ports: Table::default(),
            pace: Pace {
                burst: Arc::default(),
                last: None,
            },
            scratch: Vec::new(),
            own: None,
            joining,
            flushing: None,
            closed: false,
            _stay: stay,
        }
    }

    pub(super) fn into_ctx(mut self, run: u64, channels: Channels) -> Ctx {
        self.add(channels);
        let (cast, me) = (self.cast.clone(), self.me);
        Ctx(Box::new(Process::new(
            cast,
            me,
            run,
            Carrier::Net(Box::new(self)),
        )))
    }

    fn add(&mut self, channels: Channels) {
        for (peer, channel) in channels {
            self.ports.insert(peer, Port::new(channel, self.limits));
        }
    }

    #[inline]
    pub(crate) fn burst(&self) -> &Arc<Burst> {
        &self.pace.burst
    }

    /// It is never closed.
    fn own(&mut self) -> &mut End {
        self.own.get_or_insert_with(|| End::looped(CAPACITY))
    }

    #[inline]
    fn with<T>(
        &mut self,
        peer: usize,
        poll: impl FnOnce(&mut Port) -> Poll<Result<T, Stop>>,
    ) -> Poll<Delivery<T>> {
        match self.ports.get(peer) {
            Some(port) => poll(port).map_err(|stop| blame(&self.cast, peer, Some(stop))),
            None => Poll::Ready(Err(blame(&self.cast, peer, None))),
        }
    }
}

/// See [`Carrier`].
impl Endpoint {
    pub(crate) fn poll_ready(&mut self, cx: &mut Context<'_>) -> Poll<Delivery<()>> {
        match &mut self.joining {
            None => {}
            &mut Some(Joining::Start(opener)) => {
                let start =
                    ready!(self.with(opener, |port| port.waits(port.channel.poll_message(cx))));
                self.joining = None;
                expect::<Start>(Ok(start?), kind::START, self.cast.name(opener))?;
            }
            Some(Joining::Links { outcome, .. }) => {
                let outcome = ready!(Pin::new(outcome).poll(cx));
                self.joining = None;
                let stopped = |_| {
                    Failure::new(
                        self.cast.name(self.me),
                        ErrorKind::Disconnected,
                        "its node has stopped",
                    )
                };
                let channels = outcome.map_err(stopped)??;
                self.add(channels);
            }
        }
        self.pace.burst.start();
        Poll::Ready(Ok(()))
    }

    /// Keeps `label` for the next message, unless there is no such peer.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn hold(&mut self, to: usize, label: Label) -> bool {
        self.ports.get(to).map(|port| port.hold(label)).is_some()
    }

    pub(crate) fn select(&mut self, to: usize, label: Label, then: Then) -> Delivery<IsFull> {
        match self.ports.get(to) {
            Some(port) => port
                .send(kind::LABEL, label.as_bytes(), then, &mut self.pace)
                .map_err(|stop| blame(&self.cast, to, Some(stop))),
            None => Err(blame(&self.cast, to, None)),
        }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn send<T: Message>(
        &mut self,
        to: usize,
        mut value: Value<'_, T>,
    ) -> Result<IsFull, Trouble> {
        let Some(port) = self.ports.get(to) else {
            if to == self.me {
                return Ok(self.own().send(value.into_owned()).unwrap_or(false));
            }
            return Err(blame(&self.cast, to, None).into());
        };
        let sent = if let Some(natural) =
            plain::as_natural(value.get()).filter(|_| port.limits.size > 8)
        {
            port.send_natural(natural, &mut self.pace)
        } else if let Value::Moved(value) = &mut value
            && let Some(bytes) = (value as &mut dyn Any).downcast_mut::<Vec<u8>>()
            && let Some(header) = plain::bytes_header(bytes.len()).filter(|_| bytes.len() >= PIECE)
        {
            check_size(header.len() + bytes.len(), port.limits)?;
            port.send_apart(
                [&[kind::VALUE], &header[..]].concat(),
                std::mem::take(bytes),
            )
        } else {
            self.scratch.clear();
            encode_within(value.get(), &mut self.scratch, port.limits)?;
            if self.scratch.len() < PIECE {
                port.send(kind::VALUE, &self.scratch, Then::Other, &mut self.pace)
            } else {
                port.send_apart(vec![kind::VALUE], std::mem::take(&mut self.scratch))
            }
        };
        sent.map_err(|stop| blame(&self.cast, to, Some(stop)).into())
    }

    pub(crate) fn poll_room(&mut self, to: usize, cx: &mut Context<'_>) -> Poll<Delivery<()>> {
        if to == self.me {
            return self.own().poll_room(cx).map(|_| Ok(()));
        }
        self.with(to, |port| port.poll_room(cx))
    }

    /// The next message, if it is there already and is a natural number of this type.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn take_natural<T: 'static>(&mut self, from: usize) -> Option<T> {
        self.ports
            .get(from)?
            .take_short(kind::VALUE, plain::decode_natural)
    }

    /// The same for a label that `find` knows.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn take_label(
        &mut self,
        from: usize,
        find: impl FnOnce(&[u8]) -> Option<usize>,
    ) -> Option<usize> {
        self.ports.get(from)?.take_short(kind::LABEL, find)
    }

    #[inline]
    pub(crate) fn poll_value<T: Message>(
        &mut self,
        from: usize,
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
        Poll::Ready(match ready!(self.poll_incoming(from, cx))? {
            Incoming::Encoded([kind::VALUE, bytes @ ..]) => decode_within(bytes, limits),
            Incoming::Encoded(_) => Err(Trouble::Unexpected),
            Incoming::Whole(arrival) => decode_whole(arrival, limits),
        })
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn poll_incoming(&mut self, from: usize, cx: &mut Context<'_>) -> Poll<Delivery<Incoming<'_>>> {
        let Some(port) = self.ports.get(from) else {
            return Poll::Ready(Err(blame(&self.cast, from, None)));
        };
        let incoming = port.poll_receive(&self.pace.burst, cx);
        incoming.map_err(|stop| blame(&self.cast, from, Some(stop)))
    }

    /// Gives what `find` makes of the label, or nothing if something else arrives.
    #[inline(never)]
    pub(crate) fn poll_label(
        &mut self,
        from: usize,
        cx: &mut Context<'_>,
        find: impl FnOnce(&[u8]) -> Option<usize>,
    ) -> Poll<Delivery<Option<usize>>> {
        Poll::Ready(Ok(match ready!(self.poll_incoming(from, cx))? {
            Incoming::Encoded([kind::LABEL, label @ ..]) => find(label),
            Incoming::Whole(Arrival::Message(message)) => {
                message.strip_prefix(&[kind::LABEL]).and_then(find)
            }
            _ => None,
        }))
    }

    pub(crate) fn poll_flush(&mut self, cx: &mut Context<'_>) -> Poll<Delivery<()>> {
        // The first poll asks all peers at once, and later ones wait for one at a time.
        let mut peers = self.flushing.take().unwrap_or_else(|| {
            let mut is_flushed =
                |port: &Port| matches!(port.channel.poll_flush(cx), Poll::Ready(Ok(())));
            let unflushed = self.ports.iter_mut().filter(|(_, port)| !is_flushed(port));
            unflushed.map(|(peer, _)| peer).collect()
        });
        while let Some(&peer) = peers.last() {
            let Poll::Ready(flushed) =
                self.with(peer, |port| port.waits(port.channel.poll_flush(cx)))
            else {
                self.flushing = Some(peers);
                return Poll::Pending;
            };
            // With a failure to tell, it matters more that the other peers hear of it.
            flushed.or_else(|failure| if self.closed { Ok(()) } else { Err(failure) })?;
            peers.pop();
        }
        Poll::Ready(Ok(()))
    }

    pub(crate) fn close(&mut self, failure: &Arc<Failure>) {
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
        for (_, port) in self.ports.iter_mut() {
            port.release();
            port.channel.close(failure);
        }
    }
}

/// Without a `stop`, there is no channel to `peer`.
#[cold]
fn blame(cast: &Cast, peer: usize, stop: Option<Stop>) -> Arc<Failure> {
    match stop {
        Some(stop) => stop.blame(cast.name(peer)),
        None => Failure::new(
            cast.name(peer),
            ErrorKind::Mismatch,
            "the opener made no channel to it",
        ),
    }
}

/// A `Vec<u8>` takes [`Arrival::Bytes`] as they are. Any other type reads them in their encoding.
#[cold]
fn decode_whole<T: Message>(arrival: Arrival, limits: Limits) -> Result<T, Trouble> {
    match arrival {
        Arrival::Bytes(mut bytes) => {
            let mut value = None;
            plain::fill(&mut value, || Some(std::mem::take(&mut bytes)));
            bytes.splice(..0, plain::bytes_header(bytes.len()).into_iter().flatten());
            value.map_or_else(|| decode_within(&bytes, limits), Ok)
        }
        Arrival::Message(bytes) | Arrival::Batch(bytes) => decode_within(
            bytes
                .strip_prefix(&[kind::VALUE])
                .ok_or(Trouble::Unexpected)?,
            limits,
        ),
    }
}
