//! An endpoint's side of one channel. It packs small messages into batches, and takes them out again.

use std::sync::Arc;
use std::task::{Context, Poll, ready};

use super::burst::Burst;
use super::connection::Channel;
use super::session::{Arrival, Outgoing, Session, Stage, Stop};
use super::wire::{Field, PIECE, Version, kind};
use crate::transport::{IsFull, Limits, Then, lock};

pub(super) struct Port {
    pub(super) channel: Arc<Channel>,
    /// For what is sent.
    pub(super) limits: Limits,
    /// None for a peer that takes no batches.
    stage: Option<Stage>,
    /// A label that goes with the next message.
    held: Option<&'static str>,
    /// The burst in which this channel last sent.
    burst: Option<u64>,
    /// Whether the next message is to be written at once, although the stage has a label.
    is_due: bool,
    /// A batch, and how much of it has been taken.
    inbox: Vec<u8>,
    taken: usize,
}

/// What sending needs to know of the endpoint's other channels.
pub(super) struct Pace {
    pub(super) burst: Arc<Burst>,
    /// The burst and the node of the last first message. Members on one node share one write.
    pub(super) last: Option<(u64, u64)>,
}

/// One message that has arrived.
pub(super) enum Incoming<'p> {
    /// With its kind in front.
    Encoded(&'p [u8]),
    /// A value that is all bytes.
    Bytes(Vec<u8>),
}

#[inline]
fn pack(kind: u8, body: &[u8], batch: &mut Vec<u8>) {
    match u8::try_from(body.len() + 1) {
        Ok(length @ ..0x80) => batch.extend_from_slice(&[length, kind]),
        _ => {
            (body.len() + 1).put(batch);
            batch.push(kind);
        }
    }
    batch.extend_from_slice(body);
}

impl Port {
    pub(super) fn new(channel: Arc<Channel>, own: Limits) -> Self {
        let connection = &channel.connection;
        let stage =
            (connection.version >= Version::Two).then(|| connection.session().stage(channel.id));
        Self {
            limits: Limits {
                size: own.size.min(connection.peer.max_message),
                ..own
            },
            channel,
            stage,
            held: None,
            burst: None,
            is_due: false,
            inbox: Vec::new(),
            taken: 0,
        }
    }

    #[inline]
    pub(super) fn select(
        &mut self,
        label: &'static str,
        then: Then,
        pace: &mut Pace,
    ) -> Result<IsFull, Stop> {
        if then == Then::ValueAtOnce {
            self.held = Some(label);
            return Ok(false);
        }
        self.send(kind::LABEL, label.as_bytes(), then, pace)
    }

    /// Sends a message of this `kind`. If a value is sure to follow, the two share a write.
    #[inline]
    pub(super) fn send(
        &mut self,
        kind: u8,
        body: &[u8],
        then: Then,
        pace: &mut Pace,
    ) -> Result<IsFull, Stop> {
        let Some(stage) = self.stage.as_ref().filter(|_| body.len() < PIECE) else {
            return self.send_apart([[&[kind], body].concat(), Vec::new()]);
        };
        let mut batch = lock(stage);
        let was_empty = batch.is_empty();
        if let Some(label) = self.held.take() {
            pack(kind::LABEL, label.as_bytes(), &mut batch);
        }
        pack(kind, body, &mut batch);
        let is_large = batch.len() >= PIECE;
        drop(batch);
        if was_empty || is_large || self.is_due {
            return self.hand_over(is_large, then, pace);
        }
        Ok(false)
    }

    /// Writes the stage, or makes sure that someone will.
    fn hand_over(&mut self, is_large: bool, then: Then, pace: &mut Pace) -> Result<IsFull, Stop> {
        let (connection, burst) = (&self.channel.connection, pace.burst.number());
        let place = (burst, connection.peer.node);
        let is_first =
            self.burst.replace(burst) != Some(burst) && pace.last.replace(place) != Some(place);
        let is_due = std::mem::take(&mut self.is_due) || is_first || is_large;
        if is_due && then == Then::Other {
            return self.channel.with(Session::collect);
        }
        self.is_due = is_due;
        pace.burst.gathers_on(connection);
        let mut session = connection.session();
        let is_full = session.collect_later(self.channel.id);
        connection.push_soon(session);
        is_full
    }

    /// Sends a message by itself, in two parts so that the second need not be copied.
    pub(super) fn send_apart(&mut self, parts: [Vec<u8>; 2]) -> Result<IsFull, Stop> {
        let held = self.held.take();
        self.channel.with(|session, id| {
            if let Some(label) = held {
                let label = [&[kind::LABEL], label.as_bytes()].concat();
                session.send(id, Outgoing::Message([label, Vec::new()]))?;
            }
            session.send(id, Outgoing::Message(parts))
        })
    }

    /// Sends a label whose value has not come after all.
    pub(super) fn release(&mut self) {
        if let Some(label) = self.held.take() {
            let _ = self.send_apart([vec![kind::LABEL], label.into()]);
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

    /// Gives what `read` makes of the next message.
    #[inline]
    pub(super) fn poll_receive<T>(
        &mut self,
        burst: &Burst,
        cx: &mut Context<'_>,
        read: impl FnOnce(Incoming<'_>) -> T,
    ) -> Poll<Result<T, Stop>> {
        let mut whole = None;
        if self.taken == self.inbox.len() {
            whole = ready!(self.poll_refill(burst, cx))?;
        }
        let read = match &mut whole {
            None => read(Incoming::Encoded(self.unpack())),
            Some(Arrival::Bytes(bytes)) => read(Incoming::Bytes(std::mem::take(bytes))),
            Some(Arrival::Message(bytes) | Arrival::Batch(bytes)) => read(Incoming::Encoded(bytes)),
        };
        Poll::Ready(Ok(read))
    }

    /// Gives what arrives, unless it is a batch.
    fn poll_refill(
        &mut self,
        burst: &Burst,
        cx: &mut Context<'_>,
    ) -> Poll<Result<Option<Arrival>, Stop>> {
        (self.inbox, self.taken) = (Vec::new(), 0);
        let arrival = ready!(
            self.waits(
                self.channel
                    .with(|session, id| session.poll_receive(id, cx))
            )
        )?;
        // What is sent next may be the answer.
        burst.start();
        Poll::Ready(Ok(match arrival {
            Arrival::Batch(batch) => {
                self.inbox = batch;
                None
            }
            whole => Some(whole),
        }))
    }

    /// A batch that is cut short gives an empty message, which fits no step.
    #[inline]
    fn unpack(&mut self) -> &[u8] {
        let mut rest = &self.inbox[self.taken..];
        let length = match rest {
            [length @ ..0x80, after @ ..] => {
                rest = after;
                usize::from(*length)
            }
            _ => usize::take(&mut rest).unwrap_or(usize::MAX),
        };
        let (message, rest) = rest.split_at_checked(length).unwrap_or_default();
        self.taken = self.inbox.len() - rest.len();
        message
    }
}
