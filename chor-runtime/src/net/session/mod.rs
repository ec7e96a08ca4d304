//! Many channels over one stream of bytes, as a state machine with no socket and no clock.
//!
//! Each channel has a window of its own, so a node can always read all that arrives, and a stalled
//! run holds up no other.

mod channel;
#[cfg(any(test, fuzzing))]
pub(crate) mod exercise;
#[cfg(test)]
mod tests;

use std::collections::{HashMap, VecDeque};
use std::sync::Arc;
use std::task::{Context, Poll, Waker};

use self::channel::{Channel, Outgoing};
use super::wire::{
    self, ChannelId, Close, Credit, Frame, Invite, Link, PIECE, Violation, WINDOW, cost,
};
use crate::error::Failure;

/// The most that may wait to be written in reply to a peer that does not read.
const MAX_REPLIES: usize = 8 << 20;

/// What the peer asks of the node. The channels that it names exist from then on.
pub(crate) enum Request {
    Invite(Invite),
    Link(Link),
}

/// Why a channel cannot go on.
#[derive(Clone, Debug)]
pub(crate) enum Stop {
    Closed(Arc<Failure>),
    Lost(Loss),
}

/// Why a connection ended.
#[derive(Clone, Debug)]
pub(crate) struct Loss {
    pub(crate) cause: Arc<str>,
    /// Whether the peer ended it, as it may after its last message has arrived.
    pub(crate) by_peer: bool,
}

pub(crate) struct Session {
    /// Only the side that dialled makes channels.
    is_dialler: bool,
    max_message: usize,
    next_channel: ChannelId,
    channels: HashMap<ChannelId, Channel>,
    /// The channels with pieces of large messages to write, which take turns.
    rotation: VecDeque<ChannelId>,
    out: Vec<u8>,
    replies: usize,
    writer: Option<Waker>,
    loss: Option<Loss>,
}

/// The side of the connection.
impl Session {
    pub(crate) fn new(is_dialler: bool, max_message: usize) -> Self {
        Self {
            is_dialler,
            max_message,
            next_channel: 0,
            channels: HashMap::new(),
            rotation: VecDeque::new(),
            out: Vec::new(),
            replies: 0,
            writer: None,
            loss: None,
        }
    }

    /// Handles the whole frames at the front of `input`.
    pub(crate) fn arrive(
        &mut self,
        input: &mut &[u8],
        requests: &mut Vec<Request>,
    ) -> wire::Result<()> {
        while self.loss.is_none()
            && let Some(frame) = Frame::take(input)?
        {
            self.handle(frame, requests)?;
        }
        Ok(())
    }

    fn handle(&mut self, frame: Frame<'_>, requests: &mut Vec<Request>) -> wire::Result<()> {
        // A channel that is not known was closed here, and the peer has yet to hear of it.
        match frame {
            Frame::Ping => {}
            Frame::Hello(_) => return Err(Violation("it said hello twice")),
            Frame::Goodbye(reason) => self.lose(Loss {
                cause: reason.into(),
                by_peer: true,
            }),
            Frame::Invite(invite) => {
                self.admit(invite.channel, invite.seats.len())?;
                requests.push(Request::Invite(invite));
            }
            Frame::Link(link) => {
                self.admit(link.channel, 1)?;
                requests.push(Request::Link(link));
            }
            Frame::Piece(id, bytes, last) => {
                if let Some(channel) = self.channels.get_mut(&id).filter(|channel| !channel.closed)
                {
                    channel.arrive(bytes, last, self.max_message)?;
                }
            }
            Frame::Credit(Credit {
                channel: id,
                amount,
            }) => {
                if let Some(channel) = self.channels.get_mut(&id) {
                    channel.credit(amount)?;
                    self.write(id, 0);
                }
            }
            Frame::Flush(id) => {
                self.count_reply(12)?;
                self.put(&Frame::Flushed(id));
            }
            Frame::Flushed(id) => {
                if let Some(channel) = self.channels.get_mut(&id) {
                    channel.flushes = channel.flushes.saturating_sub(1);
                    channel.wake();
                }
            }
            Frame::Close(close) => {
                let id = close.channel;
                if let Some(channel) = self.channels.get_mut(&id) {
                    channel.closed_by_peer = Some(close.into_failure());
                    channel.backlog.clear();
                    channel.wake();
                    self.write(id, 0);
                }
            }
        }
        Ok(())
    }

    fn admit(&mut self, first: ChannelId, count: usize) -> wire::Result<()> {
        if self.is_dialler || first != self.next_channel {
            return Err(Violation("it made a channel out of turn"));
        }
        // Each may be refused.
        self.count_reply(count * 64)?;
        self.add_channels(count);
        Ok(())
    }

    fn count_reply(&mut self, bytes: usize) -> wire::Result<()> {
        self.replies += bytes;
        if self.replies > MAX_REPLIES {
            Err(Violation("it asks without reading the answers"))
        } else {
            Ok(())
        }
    }

    fn add_channels(&mut self, count: usize) {
        for _ in 0..count {
            self.channels.insert(self.next_channel, Channel::default());
            self.next_channel += 1;
        }
    }

    /// Swaps what there is to write into `buffer`, which must be empty.
    pub(crate) fn poll_output(&mut self, buffer: &mut Vec<u8>, cx: &mut Context<'_>) -> Poll<()> {
        let enough = self.out.len() + 4 * PIECE;
        while self.out.len() < enough
            && let Some(id) = self.rotation.pop_front()
        {
            self.channels
                .entry(id)
                .and_modify(|channel| channel.in_rotation = false);
            self.write(id, 1);
        }
        self.replies = 0;
        if self.out.is_empty() {
            self.writer = Some(cx.waker().clone());
            return Poll::Pending;
        }
        std::mem::swap(&mut self.out, buffer);
        Poll::Ready(())
    }

    pub(crate) fn put(&mut self, frame: &Frame<'_>) {
        if self.loss.is_none() {
            frame.put(&mut self.out);
            self.writer.take().into_iter().for_each(Waker::wake);
        }
    }

    /// Ends the session. What has arrived can still be read.
    pub(crate) fn lose(&mut self, loss: Loss) {
        self.loss.get_or_insert(loss);
        self.channels.retain(|_, channel| {
            channel.backlog.clear();
            channel.wake();
            !channel.released
        });
    }

    pub(crate) fn loss(&self) -> Option<&Loss> {
        self.loss.as_ref()
    }

    /// How many channels are in use.
    #[cfg(feature = "nats")]
    pub(crate) fn channels(&self) -> usize {
        self.channels.len()
    }

    fn write(&mut self, id: ChannelId, pieces: usize) {
        let Some(channel) = self.channels.get_mut(&id) else {
            return;
        };
        if channel.write(id, &mut self.out, pieces)
            && !std::mem::replace(&mut channel.in_rotation, true)
        {
            self.rotation.push_back(id);
        }
        if channel.released && channel.backlog.is_empty() {
            self.channels.remove(&id);
        }
        if !self.out.is_empty() || !self.rotation.is_empty() {
            self.writer.take().into_iter().for_each(Waker::wake);
        }
    }
}

/// The side of a channel's owner. A channel exists until its owner releases it.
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
        self.write(id, 0);
    }

    fn queue_frame(&mut self, id: ChannelId, frame: &Frame<'_>) {
        let mut bytes = Vec::new();
        frame.put(&mut bytes);
        self.queue(id, Outgoing::Frame(bytes));
    }

    pub(crate) fn send(&mut self, id: ChannelId, message: Vec<u8>) -> Result<(), Stop> {
        self.check(id)?;
        let channel = self.channel(id);
        channel.sent += cost(message.len());
        channel.dirty = true;
        self.queue(id, Outgoing::Message(message));
        Ok(())
    }

    pub(crate) fn poll_room(
        &mut self,
        id: ChannelId,
        cx: &mut Context<'_>,
    ) -> Poll<Result<(), Stop>> {
        // Room comes first: the receiver may have taken its last message and left.
        if self.channel(id).sent <= WINDOW {
            return Poll::Ready(Ok(()));
        }
        self.check(id)?;
        self.channel(id).writer = Some(cx.waker().clone());
        Poll::Pending
    }

    pub(crate) fn poll_receive(
        &mut self,
        id: ChannelId,
        cx: &mut Context<'_>,
    ) -> Poll<Result<Vec<u8>, Stop>> {
        let channel = self.channel(id);
        let Some(message) = channel.inbox.pop_front() else {
            self.check(id)?;
            self.channel(id).reader = Some(cx.waker().clone());
            return Poll::Pending;
        };
        if let Some(amount) = channel.note_read(message.len()) {
            // The sender may be waiting for this, so it must arrive even if we exit at once.
            channel.dirty = true;
            self.put(&Frame::Credit(Credit {
                channel: id,
                amount,
            }));
        }
        Poll::Ready(Ok(message))
    }

    /// Ready once the peer's node has all that was sent, or the peer has no more use for it.
    pub(crate) fn poll_flush(
        &mut self,
        id: ChannelId,
        cx: &mut Context<'_>,
    ) -> Poll<Result<(), Stop>> {
        let channel = self.channel(id);
        if !channel.dirty && channel.flushes == 0 {
            return Poll::Ready(Ok(()));
        }
        match self.check(id) {
            Ok(()) => {}
            Err(Stop::Lost(loss)) if !loss.by_peer => return Poll::Ready(Err(Stop::Lost(loss))),
            Err(_) => return Poll::Ready(Ok(())),
        }
        let channel = self.channel(id);
        channel.writer = Some(cx.waker().clone());
        if std::mem::take(&mut channel.dirty) {
            channel.flushes += 1;
            self.queue_frame(id, &Frame::Flush(id));
        }
        Poll::Pending
    }

    /// Only the first call counts, and only then is `failure` called.
    pub(crate) fn close(&mut self, id: ChannelId, failure: impl FnOnce() -> Arc<Failure>) {
        let is_open = self.check(id).is_ok();
        let channel = self.channel(id);
        channel.inbox.clear();
        if !std::mem::replace(&mut channel.closed, true) && is_open {
            channel.drop_blocked();
            channel.dirty = true;
            self.queue_frame(id, &Frame::Close(Close::new(id, &failure())));
        }
    }

    /// The last call for a channel, after [`Self::close`].
    pub(crate) fn release(&mut self, id: ChannelId) {
        self.channel(id).released = true;
        self.write(id, 0);
    }
}
