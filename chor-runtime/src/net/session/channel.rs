//! One channel of a session: its queues, and its flow control in both directions.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex};
use std::task::Waker;

use crate::encoding::plain::split_bytes;
use crate::error::Failure;
use crate::net::wire::{self, ChannelId, Frame, MAX_FRAME, PIECE, Violation, cost, kind};

/// Where an endpoint gathers a batch. It needs only this lock for that, and not the session's.
pub(crate) type Stage = Arc<Mutex<Vec<u8>>>;

pub(crate) enum Outgoing {
    /// A head and a body, either of which may be empty.
    Message([Vec<u8>; 2]),
    Batch(Vec<u8>),
    /// A frame that must come after the messages before it.
    Frame(Vec<u8>),
}

impl Outgoing {
    pub(super) fn cost(&self) -> usize {
        match self {
            Self::Message([head, body]) => cost(head.len() + body.len()),
            Self::Batch(batch) => cost(batch.len()),
            Self::Frame(_) => 0,
        }
    }
}

#[derive(Debug, PartialEq)]
pub(crate) enum Arrival {
    Message(Vec<u8>),
    /// A large value that is all bytes, without the head of its message.
    Bytes(Vec<u8>),
    Batch(Vec<u8>),
}

#[derive(Default)]
pub(super) struct Channel {
    /// Each with its cost.
    pub(super) inbox: VecDeque<(Arrival, usize)>,
    partial: Vec<u8>,
    /// If `partial` is of [`Arrival::Bytes`], the lengths of its head and of what is to follow that.
    bytes: Option<[usize; 2]>,
    /// The cost of what has arrived and is not credited yet, and of the part that has been read.
    owed: usize,
    read: usize,

    pub(super) stage: Option<Stage>,
    pub(super) backlog: VecDeque<Outgoing>,
    /// How much of the first message of the backlog has been written.
    offset: usize,
    /// The cost of what was sent and is not credited yet, and of the part that has left the backlog.
    pub(super) sent: usize,
    started: usize,
    pub(super) in_rotation: bool,

    /// Whether the peer may yet need something that was written since the last flush.
    pub(super) dirty: bool,
    pub(super) flushes: usize,
    pub(super) closed: bool,
    pub(super) closed_by_peer: Option<Arc<Failure>>,
    /// Its owner is gone, so it lives only until its backlog is written.
    pub(super) released: bool,
    pub(super) reader: Option<Waker>,
    pub(super) writer: Option<Waker>,
}

impl Channel {
    pub(super) fn arrive(
        &mut self,
        bytes: &[u8],
        last: bool,
        max_message: usize,
        window: usize,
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
            self.bytes = Some([length, declared]);
            return Ok(());
        }
        let needed = length - head;
        if needed > self.partial.capacity() && declared >= needed {
            // In few steps, but in proportion to what has really come.
            self.partial
                .reserve_exact(declared.min(needed.saturating_mul(32)) - self.partial.len());
        }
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

    pub(super) fn arrive_batch(&mut self, batch: &[u8], window: usize) -> wire::Result<()> {
        self.check_credit(window)?;
        if self.bytes.is_some() || !self.partial.is_empty() {
            return Err(Violation("a batch came in the middle of a message"));
        }
        self.deliver(Arrival::Batch(batch.to_vec()), batch.len());
        Ok(())
    }

    fn check_credit(&self, window: usize) -> wire::Result<()> {
        if self.owed > window {
            return Err(Violation("it sent more than it had credit for"));
        }
        Ok(())
    }

    fn deliver(&mut self, arrival: Arrival, length: usize) {
        self.owed += cost(length);
        self.inbox.push_back((arrival, cost(length)));
        self.reader.take().into_iter().for_each(Waker::wake);
    }

    /// Notes that something was read, and gives the credit to send, if it is time.
    pub(super) fn note_read(&mut self, cost: usize, window: usize) -> Option<usize> {
        self.read += cost;
        (self.read >= window / 2).then(|| {
            self.owed -= self.read;
            std::mem::take(&mut self.read)
        })
    }

    pub(super) fn credit(&mut self, amount: usize) -> wire::Result<()> {
        let started = self.started.checked_sub(amount);
        self.started = started.ok_or(Violation("it gave credit for more than was sent"))?;
        self.sent -= amount;
        self.writer.take().into_iter().for_each(Waker::wake);
        Ok(())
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

    /// Empties the stage, straight into `out` if nothing is in the way. Says whether it had anything.
    pub(super) fn collect(&mut self, channel: ChannelId, out: &mut Vec<u8>, window: usize) -> bool {
        let Some(mut batch) = self
            .stage
            .as_deref()
            .map(crate::transport::lock)
            .filter(|batch| !batch.is_empty())
        else {
            return false;
        };
        self.sent += cost(batch.len());
        self.dirty = true;
        if self.backlog.is_empty() && self.started <= window {
            self.started += cost(batch.len());
            Frame::Batch(channel, &batch).put(out);
            batch.clear();
        } else {
            self.backlog
                .push_back(Outgoing::Batch(std::mem::take(&mut batch)));
        }
        true
    }

    /// Writes from the backlog, but of large messages at most `pieces` pieces. Says whether more
    /// could be written.
    pub(super) fn write(
        &mut self,
        channel: ChannelId,
        out: &mut Vec<u8>,
        mut pieces: usize,
        window: usize,
    ) -> bool {
        while let Some(item) = self.backlog.front() {
            match item {
                Outgoing::Frame(bytes) => out.extend_from_slice(bytes),
                _ if self.offset == 0 && self.started > window => return false,
                Outgoing::Batch(batch) => {
                    self.started += item.cost();
                    Frame::Batch(channel, batch).put(out);
                }
                Outgoing::Message([head, body]) => {
                    let length = head.len() + body.len();
                    if length > PIECE {
                        let Some(left) = pieces.checked_sub(1) else {
                            return true;
                        };
                        pieces = left;
                    }
                    if self.offset == 0 {
                        self.started += item.cost();
                    }
                    let rest = match self.offset.checked_sub(head.len()) {
                        Some(offset) => &body[offset..],
                        None => &head[self.offset..],
                    };
                    let piece = &rest[..rest.len().min(PIECE)];
                    self.offset += piece.len();
                    Frame::Piece(channel, piece, self.offset == length).put(out);
                    if self.offset < length {
                        continue;
                    }
                }
            }
            self.offset = 0;
            self.backlog.pop_front();
        }
        false
    }

    pub(super) fn wake(&mut self) {
        [self.reader.take(), self.writer.take()]
            .into_iter()
            .flatten()
            .for_each(Waker::wake);
    }
}
