//! What the owner of a channel does with it. A channel exists until its owner releases it.

use std::sync::Arc;
use std::task::{Context, Poll};

use super::channel::Channel;
use super::{Arrival, Outgoing, Session, Stage, Stop};
use crate::error::Failure;
use crate::net::wire::{ChannelId, Close, Frame};
use crate::transport::{IsFull, lock};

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

    fn channel(&mut self, id: ChannelId) -> &mut Channel {
        self.channels.entry(id).or_default()
    }

    /// Whether the peer can still be reached on the channel.
    pub(crate) fn check(&mut self, id: ChannelId) -> Result<(), Stop> {
        match (self.channel(id).closed_by_peer.clone(), &self.loss) {
            (Some(failure), _) => Err(Stop::Closed(failure)),
            (None, Some(loss)) => Err(Stop::Lost(loss.clone())),
            (None, None) => Ok(()),
        }
    }

    fn queue(&mut self, id: ChannelId, item: Outgoing) {
        self.channel(id).backlog.push_back(item);
        self.write(id, None);
    }

    fn queue_frame(&mut self, id: ChannelId, frame: &Frame<'_>) {
        let mut bytes = Vec::new();
        frame.put(&mut bytes);
        self.queue(id, Outgoing::Frame(bytes));
    }

    /// Gives the channel a stage, for batches.
    pub(crate) fn stage(&mut self, id: ChannelId) -> Stage {
        Arc::clone(self.channel(id).stage.get_or_insert_default())
    }

    fn is_full(&mut self, id: ChannelId) -> IsFull {
        self.channel(id).sent > self.version.window()
    }

    /// Sends what is on the stage.
    pub(crate) fn collect(&mut self, id: ChannelId) -> Result<IsFull, Stop> {
        let checked = self.check(id);
        let channel = self.channels.entry(id).or_default();
        if checked.is_ok() {
            channel.collect(id, &mut self.out, self.version.window());
        } else if let Some(stage) = &channel.stage {
            // Its sender must come here again to hear of it, and at the latest in its flush.
            if !std::mem::take(&mut *lock(stage)).is_empty() {
                (channel.dirty, channel.needs_proof) = (true, true);
            }
        }
        checked.map(|()| self.is_full(id))
    }

    /// Leaves that to [`Self::collect_all`]. The batch that gathers meanwhile is sure to have credit,
    /// unless this says that the channel is full.
    pub(crate) fn collect_later(&mut self, id: ChannelId) -> Result<IsFull, Stop> {
        self.check(id)?;
        if self.staged.last() != Some(&id) {
            self.staged.push(id);
        }
        Ok(self.is_full(id))
    }

    pub(crate) fn send(&mut self, id: ChannelId, message: Outgoing) -> Result<IsFull, Stop> {
        self.collect(id)?;
        let channel = self.channel(id);
        channel.sent += message.cost();
        channel.dirty = true;
        self.queue(id, message);
        Ok(self.is_full(id))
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
        let (window, channel) = (self.version.window(), self.channel(id));
        let Some((arrival, cost)) = channel.inbox.pop_front() else {
            self.check(id)?;
            self.channel(id).reader = Some(cx.waker().clone());
            return Poll::Pending;
        };
        channel.debt.read += cost;
        if channel.debt.read >= window / 2
            && let Some(credit) = channel.debt.settle(id)
        {
            // The sender may be waiting for this, so it must arrive even if we exit at once.
            (channel.dirty, channel.needs_proof) = (true, true);
            self.put(&Frame::Credit(credit));
        }
        Poll::Ready(Ok(arrival))
    }

    /// Ready once the peer's node has all that was sent, or the peer has no more use for it.
    pub(crate) fn poll_flush(
        &mut self,
        id: ChannelId,
        cx: &mut Context<'_>,
    ) -> Poll<Result<(), Stop>> {
        let _ = self.collect(id);
        let channel = self.channel(id);
        if (!channel.dirty && channel.flushes == 0) || (channel.sent == 0 && !channel.needs_proof) {
            (channel.dirty, channel.needs_proof) = (false, false);
            return Poll::Ready(Ok(()));
        }
        match self.check(id) {
            Ok(()) => {}
            Err(Stop::Lost(loss)) if !loss.by_peer => return Poll::Ready(Err(Stop::Lost(loss))),
            Err(_) => return Poll::Ready(Ok(())),
        }
        let (window, channel) = (self.version.window(), self.channel(id));
        channel.writer = Some(cx.waker().clone());
        if std::mem::take(&mut channel.dirty) {
            channel.flushes += 1;
            // Credit for all that was read may spare the peer the round trip of its own flush.
            if let Some(credit) = channel.debt.settle(id) {
                channel.unproved += credit.amount;
                // Over many runs it adds up to what a sender could be waiting for.
                if channel.unproved >= window / 2 {
                    (channel.needs_proof, channel.unproved) = (true, 0);
                }
                self.put(&Frame::Credit(credit));
            }
            self.queue_frame(id, &Frame::Flush(id));
        }
        Poll::Pending
    }

    /// Only the first call counts, and only then is `failure` called.
    pub(crate) fn close(&mut self, id: ChannelId, failure: impl FnOnce() -> Arc<Failure>) {
        let (is_open, window) = (self.collect(id).is_ok(), self.version.window());
        let channel = self.channel(id);
        channel.inbox.clear();
        if !std::mem::replace(&mut channel.closed, true) && is_open {
            channel.drop_blocked(window);
            (channel.dirty, channel.needs_proof) = (true, true);
            self.queue_frame(id, &Frame::Close(Close::new(id, &failure())));
        }
    }

    /// The last call for a channel, after [`Self::close`].
    pub(crate) fn release(&mut self, id: ChannelId) {
        self.channel(id).released = true;
        self.write(id, None);
    }
}
