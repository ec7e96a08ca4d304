//! The end of a run on a channel: proof that its messages have arrived, and a receipt for the peer's.
//!
//! Only two things are proof: credit for all messages, and the answer to a flush that followed them. The
//! receiver's node says either before its endpoint returns, and that is its *receipt*. It must survive
//! an exit right after, which a mere write does not: a socket that is closed with unread input drops its
//! output, and other streams have buffers of their own. So the endpoint waits for one of these:
//!
//! - the peer answers a flush that followed the receipt, or closes, or the connection ends;
//! - the receipt is written to a socket that nothing else is about to reach ([`Session::is_quiet`]);
//! - a relay, such as a NATS server, confirms that it has it ([`Session::confirm`]). If it is late, the
//!   peer is asked too ([`Session::bypass_relay`]).

use std::task::{Context, Poll};

use super::{Ending, Session, Stop};
use crate::net::wire::{ChannelId, Frame};

/// The flag in a Hello of a node that gives receipts. The first releases do not.
pub(crate) const RECEIPTS: u64 = 4;

/// Flushes are numbered from 1, and each proves all that was written on its channel before it.
#[derive(Default)]
pub(super) struct Acks {
    asked: u64,
    answered: u64,
    /// The flush that would prove all messages, and the one that a receipt or a `Close` waits for.
    messages: u64,
    notices: u64,
    /// Whether there are messages that the run fails without. Answers while it starts are not such.
    is_needed: bool,
    receipt: Receipt,
    /// Whether the peer has asked for a flush since its last message.
    peer_has_asked: bool,
    has_arrivals: bool,
}

#[derive(Default, PartialEq)]
enum Receipt {
    /// Or it goes before something that is waited for anyway.
    #[default]
    Given,
    Due,
    /// It waits for the answer to flush number `notices`.
    Flushing,
    Relayed,
}

impl Acks {
    /// Notes a message, which credit for all that was read has gone before.
    pub(super) fn sent(&mut self, is_needed: bool) {
        (self.messages, self.receipt) = (self.asked + 1, Receipt::Given);
        self.is_needed |= is_needed;
    }

    /// The same for a `Close`.
    pub(super) fn closed(&mut self) {
        (self.notices, self.receipt) = (self.asked + 1, Receipt::Given);
    }

    pub(super) fn arrived(&mut self) {
        (self.peer_has_asked, self.has_arrivals) = (false, true);
    }

    pub(super) fn read(&mut self) {
        self.receipt = Receipt::Due;
    }
}

impl Session {
    pub(super) fn answer_flush(&mut self, id: ChannelId) {
        if let Some(channel) = self.channels.get_mut(&id) {
            // What came after we closed was thrown away, so the answer must not overtake the `Close`.
            if channel.closed && !channel.backlog.is_empty() && channel.unanswered < u8::MAX {
                channel.unanswered += 1;
                return;
            }
            channel.acks.peer_has_asked = true;
            channel.wake_writer();
        }
        self.put(&Frame::Flushed(id));
    }

    pub(super) fn note_flushed(&mut self, id: ChannelId) {
        if let Some(channel) = self.channels.get_mut(&id)
            && channel.closed_by_peer.is_none()
        {
            channel.acks.answered = channel.acks.asked.min(channel.acks.answered + 1);
            channel.wake_writer();
        }
    }

    /// Whether the channel has a receipt to give, and the peer has nothing to send until it gets that: it
    /// is waiting in a flush, and no other channel shares the connection.
    pub(crate) fn is_quiet(&self, id: ChannelId) -> bool {
        let is_awaited = |acks: &Acks| acks.peer_has_asked && acks.receipt != Receipt::Given;
        self.lone == Some(id)
            && self
                .channels
                .get(&id)
                .is_some_and(|it| is_awaited(&it.acks))
    }

    /// Notes that the channel's receipt will reach the peer even if the program exits.
    pub(crate) fn confirm(&mut self, id: ChannelId) {
        if let Some(channel) = self.channels.get_mut(&id).filter(|channel| !channel.closed) {
            (channel.acks.receipt, channel.acks.notices) = (Receipt::Given, 0);
            channel.wake_writer();
        }
    }

    /// The channels whose receipts have been put since the last call, and wait for the relay.
    pub(crate) fn take_relayed(&mut self) -> Vec<ChannelId> {
        self.relayed
            .as_mut()
            .map(std::mem::take)
            .unwrap_or_default()
    }

    /// Has the peer confirm the receipts of the channels `late`, and all later ones. Gives the flushes that
    /// those channels now wait for.
    pub(crate) fn bypass_relay(&mut self, late: Vec<ChannelId>) -> Vec<(ChannelId, u64)> {
        let later = self.relayed.take().unwrap_or_default();
        let mut flush = |id| {
            let channel = self.channels.get_mut(&id)?;
            let acks = &mut channel.acks;
            (acks.receipt == Receipt::Relayed).then_some(())?;
            (acks.receipt, acks.notices) = (Receipt::Flushing, acks.asked + 1);
            channel.wake_writer();
            Some((id, channel.acks.notices))
        };
        let flushes = late.into_iter().filter_map(&mut flush).collect();
        for id in later {
            flush(id);
        }
        flushes
    }

    /// Takes the relay's late answer in place of `flushes`. It says nothing of a channel's next run.
    pub(crate) fn restore_relay(&mut self, flushes: &[(ChannelId, u64)]) {
        self.relayed = Some(Vec::new());
        for &(id, flush) in flushes {
            let is_awaited =
                |acks: &Acks| acks.receipt == Receipt::Flushing && acks.notices == flush;
            if self
                .channels
                .get(&id)
                .is_some_and(|it| is_awaited(&it.acks))
            {
                self.confirm(id);
            }
        }
    }

    /// Whether the peer has sent a message on any channel that is still there.
    pub(crate) fn has_answered_channels(&self) -> bool {
        self.channels.values().any(|it| it.acks.has_arrivals)
    }

    pub(crate) fn has_relayed(&self) -> bool {
        self.relayed.as_ref().is_some_and(|ids| !ids.is_empty())
    }

    /// Says that the endpoint has come to the end of run number `run`, so that a peer which is still in it does not
    /// take an exit for a failure. A flush must follow, and makes sure that this arrives.
    pub(crate) fn finish(&mut self, id: ChannelId, run: u64) {
        let is_wanted = self.peer_knows_notices && self.collect(id).is_ok();
        let channel = self.channels.entry(id).or_default();
        if !is_wanted || channel.finished >= run {
            return;
        }
        if channel.sent == 0 || channel.acks.answered >= channel.acks.messages {
            channel.acks.receipt = Receipt::Due;
        } else {
            channel.acks.notices = channel.acks.asked + 1;
        }
        self.put(&Frame::Finish(id, run));
    }

    /// Ready once the peer's node has all that was sent, and is sure to get our receipt. It is an error only
    /// if messages may not have arrived.
    pub(crate) fn poll_flush(
        &mut self,
        id: ChannelId,
        cx: &mut Context<'_>,
    ) -> Poll<Result<(), Stop>> {
        let stop = self.collect(id).err();
        let channel = self.channels.entry(id).or_default();
        let is_proved = channel.sent == 0 || channel.acks.answered >= channel.acks.messages;
        if let Some(stop) = stop {
            // A peer that gives no receipts may have taken all and left, and that looks no different.
            let may_have_left = !self.peer_gives_receipts
                && channel.has_written_all()
                && !matches!(&stop, Stop::Lost(loss) if loss.ending != Ending::Hangup);
            let is_fine = is_proved || !channel.acks.is_needed || may_have_left;
            let is_fine = is_fine && channel.unaccepted.is_none();
            return Poll::Ready(if is_fine { Ok(()) } else { Err(stop) });
        }

        let acks = &mut channel.acks;
        if acks.receipt == Receipt::Due {
            if !acks.peer_has_asked {
                channel.debt.settle(id, &mut self.out);
            }
            match &mut self.relayed {
                Some(relayed) => {
                    acks.receipt = Receipt::Relayed;
                    relayed.push(id);
                }
                None => (acks.receipt, acks.notices) = (Receipt::Flushing, acks.asked + 1),
            }
        }
        let awaited = acks.notices.max(if is_proved { 0 } else { acks.messages });
        // A node throws away the messages of a run that nobody has accepted.
        let is_taken = channel.unaccepted.is_none() || channel.closed;
        if acks.answered >= awaited && acks.receipt != Receipt::Relayed && is_taken {
            acks.receipt = Receipt::Given;
            return Poll::Ready(Ok(()));
        }
        channel.writer = Some(cx.waker().clone());
        if acks.asked < awaited {
            acks.asked += 1;
            channel.put_in_turn(&mut self.out, |out| Frame::Flush(id).put(out));
        }
        Poll::Pending
    }
}
