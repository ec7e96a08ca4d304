//! One channel of a session: its queues, and its flow control in both directions.

use std::collections::VecDeque;
use std::sync::Arc;
use std::task::Waker;

use super::buffer::BatchBuffer;
use super::eager::{EARLY, Unaccepted};
use super::message::{Arrival, Outgoing, Tail};
use super::receipts::Acks;
use super::spares::Spares;
use super::stop::{Loss, Stop};
use crate::encoding::fast::split_bytes;
use crate::error::Failure;
use crate::net::holding::Holding;
use crate::net::wire::{
    self, ChannelId, Credit, Frame, LARGE_PIECE, MAX_FRAME, PIECE, Violation, cost, kind,
    put_piece_head,
};
use crate::util::{lock, look};

/// The cost of what has arrived and is not credited yet, and of the part that has been read.
#[derive(Default)]
pub(super) struct Debt {
    owed: usize,
    pub(super) read: usize,
}

impl Debt {
    /// Gives credit for all that has been read.
    pub(super) fn settle(&mut self, channel: ChannelId, out: &mut Vec<u8>) {
        let amount = std::mem::take(&mut self.read);
        self.owed -= amount;
        if amount > 0 {
            Frame::Credit(Credit { channel, amount }).put(out);
        }
    }
}

#[derive(Default)]
pub(super) struct ChannelState {
    /// Each with its cost.
    pub(super) inbox: VecDeque<(Arrival, usize)>,
    pub(super) partial: Vec<u8>,
    /// If `partial` is of [`Arrival::Bytes`], the lengths of its head and of what is to follow that.
    bytes: Option<[usize; 2]>,
    pub(super) debt: Debt,

    pub(super) buffer: Option<BatchBuffer>,
    /// Whether that has ever had a lane.
    pub(super) has_streamed: bool,
    pub(super) backlog: VecDeque<Outgoing>,
    /// How much of the first message of the backlog has been written.
    offset: usize,
    /// The cost of what was sent and is not credited yet, and of the part that has left the backlog.
    pub(super) sent: usize,
    started: usize,
    pub(super) in_rotation: bool,

    pub(super) acks: Acks,
    pub(super) unaccepted: Option<Unaccepted>,
    /// The peer's flushes whose answers wait for the end of the backlog.
    pub(super) unanswered: u8,
    pub(super) closed: bool,
    pub(super) closed_by_peer: Option<Arc<Failure>>,
    /// Its owner is gone, so it lives only until its backlog is written.
    pub(super) released: bool,
    pub(super) reader: Option<Waker>,
    pub(super) writer: Option<Waker>,

    /// How many runs the peer has finished, and who waits for it to end with fewer than its own.
    pub(super) finished: u64,
    pub(super) watcher: Option<Waker>,
    /// Since it was last measured.
    pub(super) was_read: bool,
    has_left: bool,
}

impl ChannelState {
    /// Whether it holds so little memory that it is worth keeping.
    pub(super) fn is_small(&self) -> bool {
        let buffer = self
            .buffer
            .as_deref()
            .map_or(0, |it| lock(it).bytes.capacity());
        self.inbox.is_empty()
            && self.inbox.capacity().max(self.backlog.capacity()) <= 8
            && buffer + self.partial.capacity() <= 1 << 10
    }

    /// They would keep their tasks' memory.
    pub(super) fn forget_wakers(&mut self) {
        (self.reader, self.writer, self.watcher) = (None, None, None);
    }

    /// A new channel in the memory of this one.
    pub(super) fn renewed(mut self: Box<Self>) -> Box<Self> {
        let buffer = self.buffer.take().filter(|it| Arc::strong_count(it) == 1);
        buffer.iter().for_each(|it| lock(it).bytes.clear());
        *self = Self {
            inbox: std::mem::take(&mut self.inbox),
            backlog: std::mem::take(&mut self.backlog),
            buffer,
            ..Self::default()
        };
        self
    }

    /// Whether the peer can still be reached, given the `loss` of the session.
    #[inline]
    pub(super) fn check(&self, loss: Option<&Loss>) -> Result<(), Stop> {
        match (&self.closed_by_peer, loss) {
            (Some(failure), _) => Err(Stop::Closed(Arc::clone(failure))),
            (None, Some(loss)) if self.unaccepted.is_some() => Err(Stop::before_acceptance(loss)),
            (None, Some(loss)) => Err(Stop::Lost(loss.clone())),
            (None, None) => Ok(()),
        }
    }

    /// Accounts for a message of this `cost`. Credit goes before it, and so spares the peer a flush.
    pub(super) fn note_sent(
        &mut self,
        channel: ChannelId,
        cost: usize,
        is_needed: bool,
        out: &mut Vec<u8>,
    ) {
        self.debt.settle(channel, out);
        self.sent += cost;
        self.acks.sent(is_needed);
    }

    /// Has `put` write a frame that must come after all messages so far.
    pub(super) fn put_in_turn(&mut self, out: &mut Vec<u8>, put: impl FnOnce(&mut Vec<u8>)) {
        if self.backlog.is_empty() {
            return put(out);
        }
        let mut bytes = Vec::new();
        put(&mut bytes);
        self.backlog.push_back(Outgoing::Frame(bytes));
    }

    /// Writes a short `message` straight into `out`, if nothing is in the way.
    pub(super) fn put_at_once(
        &mut self,
        channel: ChannelId,
        message: &[u8],
        out: &mut Vec<u8>,
        window: usize,
    ) -> bool {
        let is_free = message.len() <= PIECE
            && self.backlog.is_empty()
            && self.may_start(cost(message.len()), window);
        if is_free {
            self.started += cost(message.len());
            Frame::Piece(channel, message, true).put(out);
        }
        is_free
    }

    pub(super) fn arrive(
        &mut self,
        bytes: &[u8],
        last: bool,
        max_message: usize,
        window: usize,
        spares: &mut Spares,
    ) -> wire::Result<()> {
        self.check_credit(window)?;
        let [head, declared] = self.bytes.unwrap_or([0; 2]);
        let is_value = head > 0 || self.partial.first().or(bytes.first()) == Some(&kind::VALUE);
        let length = head + self.partial.len() + bytes.len();
        if length.saturating_sub(1) > if is_value { max_message } else { MAX_FRAME } {
            return Err(Violation("a message is over the size limit"));
        }
        if let ([kind::VALUE, value @ ..], false, true) = (bytes, last, length == bytes.len())
            && let Some((declared, [])) = split_bytes(value)
        {
            if value.len().saturating_add(declared) > max_message {
                return Err(Violation("a message is over the size limit"));
            }
            (self.bytes, self.partial) = (Some([length, declared]), spares.body(declared));
            return Ok(());
        }
        let needed = length - head;
        self.reserve(needed);
        self.partial.extend_from_slice(bytes);
        if last {
            let arrival = match self.bytes.take() {
                None => Arrival::Message,
                Some(_) if declared == needed => Arrival::Bytes,
                Some(_) => return Err(Violation("a value is not as long as it says")),
            };
            let whole = std::mem::take(&mut self.partial);
            self.deliver(arrival(whole), length);
        }
        Ok(())
    }

    /// In few steps, but in proportion to what has really come.
    fn reserve(&mut self, needed: usize) {
        if let Some([_, declared]) = self.bytes.filter(|&[_, declared]| declared >= needed)
            && needed > self.partial.capacity()
        {
            self.partial.reserve_exact(
                declared.min(needed.max(self.partial.len().saturating_mul(16)))
                    - self.partial.len(),
            );
        }
    }

    /// The message that is arriving, with room for `more`, if it is large and that is within `max_message`.
    pub(super) fn partial(&mut self, more: usize, max_message: usize) -> Option<&mut Vec<u8>> {
        let needed = self.partial.len() + more;
        if self.closed || self.partial.len() < PIECE || needed > max_message {
            return None;
        }
        self.reserve(needed);
        self.partial.reserve(more);
        Some(&mut self.partial)
    }

    pub(super) fn arrive_batch(
        &mut self,
        batch: &[u8],
        window: usize,
        spares: &mut Spares,
    ) -> wire::Result<()> {
        self.check_credit(window)?;
        if self.bytes.is_some() || !self.partial.is_empty() {
            return Err(Violation("a batch came in the middle of a message"));
        }
        let mut copy = spares.batch(batch.len());
        copy.reserve_exact(batch.len());
        copy.extend_from_slice(batch);
        self.deliver(Arrival::Batch(copy), batch.len());
        Ok(())
    }

    fn check_credit(&self, window: usize) -> wire::Result<()> {
        if self.debt.owed > window {
            return Err(Violation("it sent more than it had credit for"));
        }
        Ok(())
    }

    fn deliver(&mut self, arrival: Arrival, length: usize) {
        self.debt.owed += cost(length);
        self.acks.arrived();
        self.inbox.push_back((arrival, cost(length)));
        self.reader.take().into_iter().for_each(Waker::wake);
    }

    pub(super) fn credit(&mut self, amount: usize) -> wire::Result<()> {
        let started = self.started.checked_sub(amount);
        self.started = started.ok_or(Violation("it gave credit for more than was sent"))?;
        self.sent -= amount;
        self.wake_writer();
        Ok(())
    }

    /// Whether no message, or part of one, was held back or dropped.
    pub(super) fn has_written_all(&self) -> bool {
        self.started == self.sent && self.offset == 0
    }

    /// Drops the messages that still lack credit, so that a `Close` need not wait for a reader.
    pub(super) fn drop_blocked(&mut self, window: usize) {
        let (mut ahead, mut has_begun) = (self.started, self.offset > 0);
        self.backlog.retain(|item| {
            if matches!(item, Outgoing::Frame(_)) || std::mem::take(&mut has_begun) {
                return true;
            }
            let fits = ahead <= window;
            ahead += item.cost();
            fits
        });
    }

    /// Drops all messages that have yet to arrive or to leave in full.
    pub(super) fn drop_messages(&mut self) {
        self.backlog
            .retain(|item| matches!(item, Outgoing::Frame(_)));
        // One that has left in part must never count as written.
        self.sent += usize::from(self.offset > 0);
        (self.partial, self.offset) = (Vec::new(), 0);
    }

    pub(super) fn measure(&mut self, resets: bool) -> Holding {
        let inbox: usize = self.inbox.iter().map(|(_, cost)| cost).sum();
        let backlog = self.backlog.iter().map(Outgoing::cost).sum();
        Holding::new(
            (
                inbox + self.partial.capacity(),
                look(&mut self.was_read, resets),
            ),
            (backlog, look(&mut self.has_left, resets)),
        )
    }

    /// Whether the peer has room for a message of this `cost`.
    fn may_start(&self, cost: usize, window: usize) -> bool {
        match self.unaccepted {
            Some(_) if !self.closed => self.started + cost <= EARLY,
            _ => self.started <= window,
        }
    }

    /// Whether its buffer may grow without a word from its sender.
    pub(super) fn has_a_lane(&self) -> bool {
        self.has_streamed && self.buffer.iter().any(|it| lock(it).has_a_lane())
    }

    /// Empties the buffer, straight into `out` if nothing is in the way.
    pub(super) fn collect(
        &mut self,
        channel: ChannelId,
        out: &mut Vec<u8>,
        window: usize,
        spares: &mut Spares,
    ) {
        let Some(mut buffer) = self.buffer.as_deref().map(lock) else {
            return;
        };
        let batch = buffer.collect();
        if batch.is_empty() {
            return;
        }
        // An answer so proves that its question has arrived, and spares the asker a flush.
        self.debt.settle(channel, out);
        self.sent += cost(batch.len());
        self.acks.sent(true);
        if self.backlog.is_empty() && self.may_start(cost(batch.len()), window) {
            self.started += cost(batch.len());
            Frame::Batch(channel, batch).put(out);
            batch.clear();
        } else {
            let next = spares.batch(batch.len());
            self.backlog
                .push_back(Outgoing::Batch(std::mem::replace(batch, next)));
        }
    }

    /// Writes from the backlog. A piece of a large body needs a `tail`, and is then the last thing
    /// written. Says whether more could be.
    pub(super) fn write(
        &mut self,
        channel: ChannelId,
        out: &mut Vec<u8>,
        mut tail: Option<&mut Tail>,
        window: usize,
        spares: &mut Spares,
    ) -> bool {
        while let Some(item) = self.backlog.front() {
            let is_large = matches!(item, Outgoing::Message(_, body) if body.len() > PIECE);
            if self.offset == 0 && !matches!(item, Outgoing::Frame(_)) {
                if !self.may_start(item.cost(), window) {
                    return false;
                } else if is_large && tail.is_none() {
                    return true;
                }
                self.started += item.cost();
            }
            self.has_left = true;
            match item {
                Outgoing::Frame(bytes) => out.extend_from_slice(bytes),
                Outgoing::Batch(batch) => Frame::Batch(channel, batch).put(out),
                Outgoing::Message(head, body) => {
                    if self.offset == 0 && !head.is_empty() {
                        Frame::Piece(channel, head, false).put(out);
                    }
                    if is_large {
                        let Some(tail) = tail.take() else {
                            return true;
                        };
                        let range = self.offset..body.len().min(self.offset + LARGE_PIECE);
                        put_piece_head(channel, range.len(), range.end == body.len(), out);
                        self.offset = range.end % body.len();
                        *tail = Tail {
                            body: Some(Arc::clone(body)),
                            range,
                        };
                        if self.offset == 0 {
                            self.backlog.pop_front();
                        }
                        return !self.backlog.is_empty();
                    }
                    Frame::Piece(channel, body, true).put(out);
                }
            }
            if let Some(Outgoing::Batch(batch)) = self.backlog.pop_front() {
                spares.keep_batch(batch);
            }
        }
        for _ in 0..std::mem::take(&mut self.unanswered) {
            Frame::Flushed(channel).put(out);
        }
        false
    }

    pub(super) fn wake_writer(&mut self) {
        self.writer.take().into_iter().for_each(Waker::wake);
    }

    pub(super) fn wake(&mut self) {
        [self.reader.take(), self.writer.take(), self.watcher.take()]
            .into_iter()
            .flatten()
            .for_each(Waker::wake);
    }
}
