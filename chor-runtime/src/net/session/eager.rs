//! Channels that are used before the peer has accepted their run. The session reads that answer itself, so the owner
//! sees only messages, and a refusal as a `Close`.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::{Arrival, Session};
use crate::error::{ErrorKind, Failure};
use crate::net::wire::{ChannelId, Frame};
use crate::protocol::Protocol;

/// The cost of the messages that may leave before the answer. A node holds that much for each run that waits.
pub(super) const EARLY: usize = 16 << 10;

/// An invitation that has not been accepted.
#[derive(Clone, Copy)]
pub(crate) struct Unaccepted {
    pub(crate) since: Instant,
    pub(crate) protocol: &'static Protocol,
    /// Gives the failure that an answer stands for, if any.
    pub(crate) refusal: fn(&'static Protocol, &[u8]) -> Option<Arc<Failure>>,
}

impl Session {
    /// Makes one channel as [`Self::open`] does, and sends the `start` of its run.
    pub(crate) fn open_eagerly(
        &mut self,
        request: impl FnOnce(ChannelId) -> Frame<'static>,
        start: &[u8],
        unaccepted: Unaccepted,
    ) -> ChannelId {
        let id = self.open(1, request);
        self.channel(id).unaccepted = Some(unaccepted);
        // If the connection has ended, the owner hears of it at its first step.
        let _ = self.send_setup(id, start, true);
        id
    }

    /// Takes the answer out of the inbox, if it has come.
    pub(super) fn take_answer(&mut self, id: ChannelId) {
        let Some(channel) = self.channels.get_mut(&id) else {
            return;
        };
        let (Some(unaccepted), None) = (channel.unaccepted, &channel.closed_by_peer) else {
            return channel.inbox.clear();
        };
        let Some((arrival, cost)) = channel.inbox.pop_front() else {
            return;
        };
        channel.debt.read += cost;
        let answer = match &arrival {
            Arrival::Message(message) => &message[..],
            Arrival::Batch(_) | Arrival::Bytes(_) => &[],
        };
        match (unaccepted.refusal)(unaccepted.protocol, answer) {
            None => channel.unaccepted = None,
            Some(failure) => {
                // Its node is shutting down, and one of the first releases sends no `Redial`.
                self.is_retired |= failure.kind == ErrorKind::Unreachable;
                channel.closed_by_peer = Some(failure);
                channel.backlog.clear();
            }
        }
        channel.wake();
        self.write(id, None);
    }

    /// When the channel's invitation was sent, unless it has been accepted.
    pub(crate) fn unaccepted_since(&self, id: ChannelId) -> Option<Instant> {
        Some(self.channels.get(&id)?.unaccepted?.since)
    }

    /// Ends the channels that have waited for their answer for `timeout`. Says whether any others wait.
    pub(crate) fn expire(
        &mut self,
        now: Instant,
        timeout: Duration,
        failure: &Arc<Failure>,
    ) -> bool {
        let waiting = self
            .channels
            .iter()
            .filter(|(_, it)| !it.closed && it.closed_by_peer.is_none());
        let (overdue, others): (Vec<_>, Vec<_>) = waiting
            .filter_map(|(&id, it)| Some((id, it.unaccepted?.since)))
            .partition(|&(_, since)| now >= since + timeout);
        for (id, _) in overdue {
            self.abort(id, [failure; 2]);
        }
        !others.is_empty()
    }
}
