//! An endpoint's side of one channel. It packs small messages into batches, and takes them out again.

use std::sync::Arc;
use std::task::{Context, Poll, ready};

use super::coalesce::{Coalescer, PendingWrites};
use crate::carrier::{IsFull, Label, Then};
use crate::encoding::{Glossary, Limits, Numbering};
use crate::net::connection::Channel;
use crate::net::session::{Arrival, BatchBuffer, Lane, Outgoing, Session, Stop};
use crate::net::wire::{Field, PIECE, Version, kind};
use crate::util::lock;

/// So many messages in a burst make a stream.
const STREAM: usize = 64;

pub(in crate::net) struct BatchedChannel {
    pub(in crate::net) channel: Arc<Channel>,
    /// For what is sent.
    pub(in crate::net) limits: Limits,
    pub(super) numbering: Numbering,
    /// For what arrives.
    glossary: Glossary,
    /// None for a peer that takes no batches.
    pub(super) buffer: Option<BatchBuffer>,
    /// It is made for the first stream.
    pub(super) lane: Option<Arc<Lane>>,
    /// How many messages of this burst could have used that.
    pub(super) streak: usize,
    /// A label that goes with the next message.
    pub(super) held: Option<Label>,
    /// The burst in which this channel last sent.
    burst: Option<u64>,
    /// Whether the next message is to be written at once, although the buffer has a label.
    is_due: bool,
    /// A batch, and how much of it has been taken.
    pub(super) inbox: Vec<u8>,
    pub(super) taken: usize,
}

/// One message that has arrived.
pub(super) enum Received<'p> {
    /// From a batch, with its kind in front.
    Encoded(&'p [u8]),
    Whole(Arrival),
}

#[inline]
pub(in crate::net) fn pack(kind: u8, body: &[u8], batch: &mut Vec<u8>) {
    (body.len() + 1).put(batch);
    batch.push(kind);
    batch.extend_from_slice(body);
}

impl BatchedChannel {
    pub(in crate::net) fn new(channel: Arc<Channel>, own: Limits) -> Self {
        let connection = &channel.connection;
        let buffer =
            (connection.version >= Version::Two).then(|| connection.session().buffer(channel.id));
        let dialect = own.dialect.shared_with(connection.peer.dialect);
        Self {
            limits: Limits {
                size: own.size.min(connection.peer.max_message),
                dialect,
                ..own
            },
            numbering: if dialect.numbers_structs() && buffer.is_some() {
                Numbering::new()
            } else {
                Numbering::default()
            },
            glossary: Glossary::default(),
            channel,
            buffer,
            lane: None,
            streak: 0,
            held: None,
            burst: None,
            is_due: false,
            inbox: Vec::new(),
            taken: 0,
        }
    }

    /// Sends a message of this `kind`. If a value is sure to follow, the two share a write.
    pub(super) fn send(
        &mut self,
        kind: u8,
        body: &[u8],
        then: Then,
        coalescer: &mut Coalescer,
    ) -> Result<IsFull, Stop> {
        if body.len() >= PIECE || self.buffer.is_none() {
            return self.send_apart(Vec::new(), [&[kind], body].concat());
        }
        self.gather(then, coalescer, |batch| pack(kind, body, batch))
    }

    /// Sends the value that has been `encoded`, after any lists of names that it is the first to use.
    pub(super) fn send_encoded(
        &mut self,
        encoded: &mut Vec<u8>,
        coalescer: &mut Coalescer,
    ) -> Result<IsFull, Stop> {
        let mut is_full = false;
        while let Some(keys) = self.numbering.take_unsent() {
            is_full |= self.send(kind::NAMES, &keys, Then::Value, coalescer)?;
        }
        let sent = if encoded.len() < PIECE {
            self.send(kind::VALUE, encoded, Then::Other, coalescer)
        } else {
            self.send_apart(vec![kind::VALUE], std::mem::take(encoded))
        };
        Ok(sent? || is_full)
    }

    /// Adds what `put` writes to the buffer, which must be there.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(in crate::net) fn gather(
        &mut self,
        then: Then,
        coalescer: &mut Coalescer,
        put: impl FnOnce(&mut Vec<u8>),
    ) -> Result<IsFull, Stop> {
        let mut buffer = lock(
            self.buffer
                .as_deref()
                .unwrap_or_else(crate::util::unreachable),
        );
        let was_empty = buffer.bytes.is_empty();
        let batch = buffer.end();
        match self.held.take().map(|label| label.as_bytes()) {
            // As most labels of `notify` are.
            Some(&[a, b]) => batch.extend_from_slice(&[3, kind::LABEL, a, b]),
            Some(label) => pack(kind::LABEL, label, batch),
            None => {}
        }
        put(batch);
        let is_large = batch.len() >= PIECE;
        drop(buffer);
        if was_empty || is_large || self.is_due || self.streak == STREAM {
            return self.hand_over(is_large, then, coalescer);
        }
        Ok(false)
    }

    /// Writes the buffer, or makes sure that someone will.
    fn hand_over(
        &mut self,
        is_large: bool,
        then: Then,
        coalescer: &mut Coalescer,
    ) -> Result<IsFull, Stop> {
        let (connection, burst) = (&self.channel.connection, coalescer.pending.burst());
        let place = (burst, connection.peer.node);
        let is_new = self.burst.replace(burst) != Some(burst);
        let is_first = is_new && coalescer.last.replace(place) != Some(place);
        if is_new {
            self.streak = 0;
        }
        let is_due = std::mem::take(&mut self.is_due) || is_first || is_large;
        let is_last = std::mem::take(&mut coalescer.nears_end) && !is_large;
        if is_due && then == Then::Other && !is_last {
            return self.channel.with(Session::collect);
        }
        self.is_due = is_due && !is_last;
        if !is_last {
            coalescer.pending.gathers_on(connection);
        }
        let streams = self.streak >= STREAM && !self.is_due && !is_last;
        // So that no later message is taken for the one that has made the stream.
        self.streak += usize::from(self.streak == STREAM);
        if let Some(buffer) = self.buffer.as_ref().filter(|_| streams) {
            coalescer.pending.streams_into(buffer);
        }
        let mut session = connection.session();
        let is_full = session.collect_later(self.channel.id);
        if streams && is_full.is_ok() {
            session.offer_lane(self.channel.id, self.lane.get_or_insert_default());
        }
        connection.push_soon(session);
        is_full
    }

    /// Sends a message by itself, in two parts so that the second need not be copied.
    pub(super) fn send_apart(&mut self, head: Vec<u8>, body: Vec<u8>) -> Result<IsFull, Stop> {
        let held = self.held.take();
        self.channel.with(|session, id| {
            if let Some(label) = held {
                let label = [&[kind::LABEL], label.as_bytes()].concat();
                session.send(id, Outgoing::whole(label))?;
            }
            session.send(id, Outgoing::Message(head, Arc::new(body)))
        })
    }

    /// The run has ended, so the node need no longer look into the lane.
    pub(super) fn end_stream(&mut self) {
        if let (Some(buffer), Some(_)) = (&self.buffer, self.lane.take()) {
            lock(buffer).detach();
        }
    }

    /// Sends a label whose value has not come after all.
    pub(super) fn release(&mut self) {
        self.end_stream();
        if let Some(label) = self.held.take() {
            let _ = self.send_apart(vec![kind::LABEL], label.as_bytes().into());
        }
    }

    pub(super) fn poll_room(&self, cx: &mut Context<'_>) -> Poll<Result<(), Stop>> {
        self.waits(self.channel.with(|session, id| session.poll_room(id, cx)))
    }

    pub(super) fn waits<T>(&self, poll: Poll<T>) -> Poll<T> {
        if poll.is_pending() {
            self.channel.connection.note_wait();
        }
        poll
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn poll_receive(
        &mut self,
        pending: &PendingWrites,
        cx: &mut Context<'_>,
    ) -> Poll<Result<(Received<'_>, &mut Glossary), Stop>> {
        if self.taken == self.inbox.len()
            && let Some(whole) = ready!(self.poll_refill(pending, cx))?
        {
            return Poll::Ready(Ok((Received::Whole(whole), &mut self.glossary)));
        }
        self.channel.note_read();
        let message = unpack(&self.inbox, &mut self.taken);
        Poll::Ready(Ok((Received::Encoded(message), &mut self.glossary)))
    }

    /// Gives what arrives, unless it is a batch.
    fn poll_refill(
        &mut self,
        pending: &PendingWrites,
        cx: &mut Context<'_>,
    ) -> Poll<Result<Option<Arrival>, Stop>> {
        let spent = std::mem::take(&mut self.inbox);
        self.taken = 0;
        if spent.capacity() >= PIECE / 2 {
            self.channel.connection.session().spares.keep_batch(spent);
        }
        let arrival = ready!(self.waits(self.channel.poll_receive(cx)))?;
        // What is sent next may be the answer.
        pending.start_burst();
        Poll::Ready(Ok(match arrival {
            Arrival::Batch(batch) => {
                self.inbox = batch;
                None
            }
            whole => Some(whole),
        }))
    }
}

/// The next message of a batch of which so much is `taken`. One that is cut short is empty, which fits no step.
#[cfg_attr(not(debug_assertions), inline(always))]
fn unpack<'b>(batch: &'b [u8], taken: &mut usize) -> &'b [u8] {
    let mut rest = &batch[*taken..];
    let length = match rest {
        [length @ ..0x80, after @ ..] => {
            rest = after;
            usize::from(*length)
        }
        _ => usize::take(&mut rest).unwrap_or(usize::MAX),
    };
    let (message, rest) = rest.split_at_checked(length).unwrap_or_default();
    *taken = batch.len() - rest.len();
    message
}
