//! An endpoint's side of one channel. It packs small messages into batches, and takes them out again.

use std::sync::Arc;
use std::task::{Context, Poll, ready};

use super::burst::Burst;
use super::connection::Channel;
use super::session::{Arrival, Outgoing, Session, Stage, Stop};
use super::wire::{Field, PIECE, Version, kind};
use crate::encoding::plain;
use crate::transport::{IsFull, Label, Limits, Then, lock};

pub(super) struct Port {
    pub(super) channel: Arc<Channel>,
    /// For what is sent.
    pub(super) limits: Limits,
    /// None for a peer that takes no batches.
    stage: Option<Stage>,
    /// A label that goes with the next message.
    held: Option<Label>,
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
    /// From a batch, with its kind in front.
    Encoded(&'p [u8]),
    Whole(Arrival),
}

fn pack(kind: u8, body: &[u8], batch: &mut Vec<u8>) {
    (body.len() + 1).put(batch);
    batch.push(kind);
    batch.extend_from_slice(body);
}

/// The same for the first `length` bytes of `body`, lowest first, with no loop and no call.
#[cfg_attr(not(debug_assertions), inline(always))]
fn pack_short(kind: u8, (body, length): (u128, u8), batch: &mut Vec<u8>) {
    let end = batch.len() + 2 + usize::from(length);
    batch.extend_from_slice(
        &(body << 16 | u128::from(kind) << 8 | u128::from(length + 1)).to_le_bytes(),
    );
    batch.truncate(end);
}

impl Port {
    pub(super) fn new(channel: Arc<Channel>, own: Limits) -> Self {
        let connection = &channel.connection;
        let stage =
            (connection.version >= Version::Two).then(|| connection.session().stage(channel.id));
        Self {
            limits: Limits {
                size: own.size.min(connection.peer.max_message),
                dialect: own.dialect.shared_with(connection.peer.dialect),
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
    pub(super) fn hold(&mut self, label: Label) {
        self.held = Some(label);
    }

    /// Sends a message of this `kind`. If a value is sure to follow, the two share a write.
    pub(super) fn send(
        &mut self,
        kind: u8,
        body: &[u8],
        then: Then,
        pace: &mut Pace,
    ) -> Result<IsFull, Stop> {
        if body.len() >= PIECE || self.stage.is_none() {
            return self.send_apart(Vec::new(), [&[kind], body].concat());
        }
        self.gather(then, pace, |batch| pack(kind, body, batch))
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn send_natural(&mut self, natural: u64, pace: &mut Pace) -> Result<IsFull, Stop> {
        let short @ (body, length) = plain::natural_bytes(natural);
        if self.stage.is_none() {
            return self.send(
                kind::VALUE,
                &body.to_le_bytes()[..length.into()],
                Then::Other,
                pace,
            );
        }
        self.gather(Then::Other, pace, |batch| {
            pack_short(kind::VALUE, short, batch);
        })
    }

    /// Adds what `put` writes to the stage, which must be there.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn gather(
        &mut self,
        then: Then,
        pace: &mut Pace,
        put: impl FnOnce(&mut Vec<u8>),
    ) -> Result<IsFull, Stop> {
        let mut batch = lock(
            self.stage
                .as_deref()
                .unwrap_or_else(crate::run::unreachable),
        );
        let was_empty = batch.is_empty();
        match self.held.take().map(|label| label.as_bytes()) {
            // As most labels of `notify` are.
            Some(&[a, b]) => batch.extend_from_slice(&[3, kind::LABEL, a, b]),
            Some(label) => pack(kind::LABEL, label, &mut batch),
            None => {}
        }
        put(&mut batch);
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

    /// Sends a label whose value has not come after all.
    pub(super) fn release(&mut self) {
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
        burst: &Burst,
        cx: &mut Context<'_>,
    ) -> Poll<Result<Incoming<'_>, Stop>> {
        if self.taken == self.inbox.len()
            && let Some(whole) = ready!(self.poll_refill(burst, cx))?
        {
            return Poll::Ready(Ok(Incoming::Whole(whole)));
        }
        Poll::Ready(Ok(Incoming::Encoded(self.unpack())))
    }

    /// Takes the next message of the batch, if it is short, of this `kind`, and `read` makes something of it.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn take_short<T>(
        &mut self,
        kind: u8,
        read: impl FnOnce(&[u8]) -> Option<T>,
    ) -> Option<T> {
        let [length @ 1..0x80, found, rest @ ..] = self.inbox.get(self.taken..)? else {
            return None;
        };
        let length = usize::from(*length);
        read(rest.get(..length - 1).filter(|_| *found == kind)?)
            .inspect(|_| self.taken += 1 + length)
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
    #[cfg_attr(not(debug_assertions), inline(always))]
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
