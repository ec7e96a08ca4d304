//! What the owner of a channel does with it. A channel exists until its owner releases it.

use std::sync::Arc;
use std::task::{Context, Poll};

use super::channel::ChannelState;
use super::{Arrival, BatchBuffer, Lane, Outgoing, Session, Stop};
use crate::carrier::IsFull;
use crate::error::Failure;
use crate::net::wire::{ChannelId, Close, Frame, PIECE, cost};
use crate::util::lock;

impl Session {
    /// Makes `count` channels, and tells the peer with the frame that `request` makes of the first.
    pub(crate) fn open(
        &mut self,
        count: usize,
        request: impl FnOnce(ChannelId) -> Frame<'static>,
    ) -> ChannelId {
        let first = self.next_channel;
        self.add_channels(count);
        self.put(&request(first));
        first
    }

    pub(super) fn channel(&mut self, id: ChannelId) -> &mut ChannelState {
        self.channels.entry(id).or_default()
    }

    /// Whether the peer can still be reached on the channel.
    pub(crate) fn check(&mut self, id: ChannelId) -> Result<(), Stop> {
        self.channels
            .entry(id)
            .or_default()
            .check(self.loss.as_ref())
    }

    /// Gives the channel a buffer, for batches.
    pub(crate) fn buffer(&mut self, id: ChannelId) -> BatchBuffer {
        Arc::clone(self.channel(id).buffer.get_or_insert_default())
    }

    fn is_full(&mut self, id: ChannelId) -> IsFull {
        self.channel(id).sent > self.version.window()
    }

    /// Sends what is in the buffer.
    #[inline]
    pub(crate) fn collect(&mut self, id: ChannelId) -> Result<IsFull, Stop> {
        let channel = self.channels.entry(id).or_default();
        let checked = channel.check(self.loss.as_ref());
        if checked.is_ok() {
            channel.collect(id, &mut self.out, self.version.window(), &mut self.spares);
        } else if let Some(buffer) = &channel.buffer {
            // Its sender must come here again to hear of it, and at the latest in its flush.
            let batch = std::mem::take(lock(buffer).collect());
            if !batch.is_empty() {
                channel.sent += cost(batch.len());
                channel.acks.sent(true);
            }
        }
        checked.map(|()| channel.sent > self.version.window())
    }

    /// Leaves that to [`Self::collect_all`]. The batch that gathers meanwhile is sure to have credit,
    /// unless this says that the channel is full.
    pub(crate) fn collect_later(&mut self, id: ChannelId) -> Result<IsFull, Stop> {
        let channel = self.channels.entry(id).or_default();
        channel.check(self.loss.as_ref())?;
        if self.buffered.last() != Some(&id) {
            self.buffered.push(id);
        }
        Ok(channel.sent > self.version.window())
    }

    /// Follows [`Self::collect_later`]. It attaches `lane` if there is credit for the batch that gathers, and for all that
    /// the lane may add before its sender looks again.
    pub(crate) fn offer_lane(&mut self, id: ChannelId, lane: &Arc<Lane>) {
        let channel = self.channels.entry(id).or_default();
        let Some(mut batch) = channel.buffer.as_deref().map(lock) else {
            return;
        };
        batch.detach();
        if channel.sent + 2 * PIECE <= self.version.window() {
            channel.has_streamed = true;
            batch.attach(lane);
        }
    }

    pub(crate) fn send(&mut self, id: ChannelId, message: Outgoing) -> Result<IsFull, Stop> {
        self.collect(id)?;
        let channel = self.channels.entry(id).or_default();
        channel.note_sent(id, message.cost(), true, &mut self.out);
        channel.backlog.push_back(message);
        self.write(id, None);
        Ok(self.is_full(id))
    }

    /// The same for a message while the run is starting. Unless it `is_needed`, the run does not fail here if it is lost.
    pub(crate) fn send_setup(
        &mut self,
        id: ChannelId,
        message: &[u8],
        is_needed: bool,
    ) -> Result<(), Stop> {
        self.collect(id)?;
        let channel = self.channels.entry(id).or_default();
        channel.note_sent(id, cost(message.len()), is_needed, &mut self.out);
        if !channel.put_at_once(id, message, &mut self.out, self.version.window()) {
            channel.backlog.push_back(Outgoing::whole(message.to_vec()));
            self.write(id, None);
        }
        Ok(())
    }

    pub(crate) fn poll_room(
        &mut self,
        id: ChannelId,
        cx: &mut Context<'_>,
    ) -> Poll<Result<(), Stop>> {
        // Room comes first: the receiver may have taken its last message and left.
        if !self.is_full(id) {
            return Poll::Ready(Ok(()));
        }
        self.collect(id)?;
        self.channel(id).writer = Some(cx.waker().clone());
        Poll::Pending
    }

    pub(crate) fn poll_receive(
        &mut self,
        id: ChannelId,
        cx: &mut Context<'_>,
    ) -> Poll<Result<Arrival, Stop>> {
        let channel = self.channels.entry(id).or_default();
        let Some((arrival, cost)) = channel.inbox.pop_front() else {
            channel.check(self.loss.as_ref())?;
            channel.reader = Some(cx.waker().clone());
            return Poll::Pending;
        };
        channel.debt.read += cost;
        channel.was_read = true;
        channel.acks.read();
        if channel.debt.read >= self.version.window() / 2 && self.loss.is_none() {
            channel.debt.settle(id, &mut self.out);
        }
        Poll::Ready(Ok(arrival))
    }

    pub(crate) fn has_arrivals(&mut self, id: ChannelId) -> bool {
        !self.channel(id).inbox.is_empty()
    }

    pub(crate) fn note_read(&mut self, id: ChannelId) {
        self.channel(id).was_read = true;
    }

    /// Only the first call counts, and only then is `failure` called.
    pub(crate) fn close(&mut self, id: ChannelId, failure: impl FnOnce() -> Arc<Failure>) {
        if self.channel(id).closed {
            return;
        }
        let (is_open, window) = (self.collect(id).is_ok(), self.version.window());
        let channel = self.channels.entry(id).or_default();
        channel.inbox.clear();
        channel.closed = true;
        if is_open {
            channel.drop_blocked(window);
            // A sender does not fail for what happens here after its messages were read.
            channel.debt.settle(id, &mut self.out);
            channel.acks.closed();
            let mut failure = failure();
            // One with no origin is the node's own word, and has nothing of the program's.
            if self.is_private && !failure.origin.is_empty() {
                failure = failure.redacted();
            }
            channel.put_in_turn(&mut self.out, |out| Close::put_frame(id, &failure, out));
            if !channel.backlog.is_empty() {
                self.write(id, None);
            }
        }
    }

    /// Ends a channel from outside, if it is still there, and frees all that it holds. Its owner hears of the first of
    /// `failures`, and the peer of the second.
    pub(crate) fn abort(&mut self, id: ChannelId, [here, there]: [&Arc<Failure>; 2]) {
        if !self.channels.contains_key(&id) {
            return;
        }
        let _ = self.collect(id);
        self.channel(id).drop_messages();
        self.close(id, || Arc::clone(there));
        let channel = self.channel(id);
        channel.closed_by_peer = Some(Arc::clone(here));
        channel.wake();
        self.write(id, None);
    }

    /// Ready if the peer has ended before it has finished run number `run`. One that never says when it has
    /// finished may always have.
    pub(crate) fn poll_loss(&mut self, id: ChannelId, run: u64, cx: &Context<'_>) -> Poll<Stop> {
        match self.check(id) {
            _ if !self.peer_knows_notices || self.channel(id).finished >= run => {}
            Err(stop) => return Poll::Ready(stop),
            Ok(()) => self.channel(id).watcher = Some(cx.waker().clone()),
        }
        Poll::Pending
    }

    /// The last call for a channel, after [`Self::close`].
    pub(crate) fn release(&mut self, id: ChannelId) {
        self.channel(id).released = true;
        self.write(id, None);
    }
}
