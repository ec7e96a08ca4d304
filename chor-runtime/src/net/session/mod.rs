//! Many channels over one stream of bytes, as a state machine with no socket and no clock.
//!
//! Each channel has a window of its own, so a node can always read all that arrives, and a stalled
//! run holds up no other.

mod buffer;
mod channel;
mod eager;
#[cfg(any(test, fuzzing))]
pub(crate) mod exercise;
mod message;
mod owner;
mod receipts;
mod spares;
mod stop;
#[cfg(test)]
mod tests;

use std::collections::{HashMap, VecDeque};
use std::hash::{BuildHasherDefault, Hasher};

pub(crate) use self::buffer::{BatchBuffer, Lane};
use self::channel::ChannelState;
pub(crate) use self::eager::Unaccepted;
pub(crate) use self::message::{Arrival, Outgoing, Tail};
pub(crate) use self::receipts::RECEIPTS;
pub(crate) use self::spares::Spares;
pub(crate) use self::stop::{Ending, Loss, SHUT_DOWN, Stop};
use super::holding::Holding;
use super::wire::{
    self, ChannelId, Credit, Frame, Invite, Link, PIECE, Unfinished, Version, Violation,
};

/// The most that may wait to be written in reply to a peer that does not read.
const MAX_REPLIES: usize = 8 << 20;

/// A read with news for so many channels makes a session crowded.
const CROWD: usize = 4;

/// How many channels that have ended are kept.
const ENDED: usize = 64;

/// What the peer asks of the node. The channels that it names exist from then on.
pub(crate) enum Request {
    Invite(Invite),
    Link(Link),
    EarlyLink(Link),
}

/// Channels are numbered in order, so a peer cannot pick ids that collide.
#[derive(Default)]
struct IdHasher(u64);

impl Hasher for IdHasher {
    fn finish(&self) -> u64 {
        let product = u128::from(self.0) * 0x9E37_79B9_7F4A_7C15;
        ((product >> 64) ^ (product & u128::from(u64::MAX)))
            .try_into()
            .unwrap_or(0)
    }

    fn write(&mut self, _: &[u8]) {
        unreachable!("ids are numbers");
    }

    fn write_u64(&mut self, id: u64) {
        self.0 = id;
    }
}

pub(crate) struct Session {
    /// Only the side that dialled makes channels.
    pub(crate) is_dialler: bool,
    version: Version,
    max_message: usize,
    pub(crate) peer_gives_receipts: bool,
    pub(crate) peer_knows_notices: bool,
    /// Whether failures are told without their causes.
    pub(crate) is_private: bool,
    /// Whether new runs should have another connection.
    is_retired: bool,
    /// If the stream has a relay that confirms receipts, the channels that are to ask it.
    pub(crate) relayed: Option<Vec<ChannelId>>,
    /// The channel that has had the connection to itself since it was made.
    lone: Option<ChannelId>,
    next_channel: ChannelId,
    channels: HashMap<ChannelId, Box<ChannelState>, BuildHasherDefault<IdHasher>>,
    /// Those that have ended, whose memory the next ones take.
    #[expect(clippy::vec_box, reason = "the boxes are what is kept")]
    ended: Vec<Box<ChannelState>>,
    pub(crate) spares: Spares,
    /// The channels whose buffers may have something that nobody else will collect.
    buffered: Vec<ChannelId>,
    /// Whether the node is about to collect them, and to write what there is.
    pub(crate) is_ticking: bool,
    /// The channels with pieces of large messages to write, which take turns.
    rotation: VecDeque<ChannelId>,
    out: Vec<u8>,
    /// A large piece is passed on as it comes.
    unfinished: Option<Unfinished>,
    replies: usize,
    /// How often the latest read went from one channel to another, and where it ended.
    crowd: (usize, Option<ChannelId>),
    loss: Option<Loss>,
}

impl Session {
    pub(crate) fn new(is_dialler: bool, version: Version, max_message: usize) -> Self {
        Self {
            is_dialler,
            version,
            max_message,
            peer_gives_receipts: true,
            peer_knows_notices: true,
            is_private: false,
            is_retired: false,
            relayed: None,
            lone: None,
            next_channel: 0,
            channels: HashMap::default(),
            ended: Vec::new(),
            spares: Spares::default(),
            buffered: Vec::new(),
            is_ticking: false,
            rotation: VecDeque::new(),
            out: Vec::new(),
            unfinished: None,
            replies: 0,
            crowd: (0, None),
            loss: None,
        }
    }

    /// Handles the whole frames at the front of `input`.
    pub(crate) fn arrive(
        &mut self,
        input: &mut &[u8],
        requests: &mut Vec<Request>,
    ) -> wire::Result<()> {
        if !input.is_empty() {
            self.crowd = (0, None);
        }
        while self.loss.is_none() {
            if let Some(piece) = self.unfinished {
                let Some(bytes) = input
                    .split_off(..piece.missing.min(input.len()))
                    .filter(|bytes| !bytes.is_empty())
                else {
                    break;
                };
                self.go_on(piece, bytes.len(), bytes)?;
            } else if let Some(frame) = Frame::take(input)? {
                self.handle(frame, requests)?;
            } else if let Some(piece) = Unfinished::take(input) {
                self.unfinished = Some(piece);
            } else {
                break;
            }
        }
        Ok(())
    }

    /// Notes that `count` more bytes of `piece` have come, of which `bytes` are yet to be stored.
    fn go_on(&mut self, piece: Unfinished, count: usize, bytes: &[u8]) -> wire::Result<()> {
        let missing = piece.missing - count;
        self.unfinished = (missing > 0).then_some(Unfinished { missing, ..piece });
        self.handle(
            Frame::Piece(piece.channel, bytes, piece.last && missing == 0),
            &mut Vec::new(),
        )
    }

    pub(crate) fn is_in_a_piece(&self) -> bool {
        self.unfinished.is_some()
    }

    /// If the next bytes belong to a large message, lends that, with how many they are. They can then be
    /// read straight into it.
    pub(crate) fn lend(&mut self) -> Option<(Vec<u8>, usize)> {
        let Unfinished {
            channel, missing, ..
        } = self.unfinished?;
        let partial = self
            .channels
            .get_mut(&channel)?
            .partial(missing, self.max_message)?;
        Some((std::mem::take(partial), missing))
    }

    /// Takes back what was lent, now longer by `count`.
    pub(crate) fn give_back(&mut self, message: Vec<u8>, count: usize) -> wire::Result<()> {
        let Some(piece) = self.unfinished else {
            return Ok(());
        };
        if let Some(channel) = self.channels.get_mut(&piece.channel) {
            channel.partial = message;
        }
        self.go_on(piece, count, &[])
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn handle(&mut self, frame: Frame<'_>, requests: &mut Vec<Request>) -> wire::Result<()> {
        if let Some(id) = frame.channel() {
            self.crowd = (
                self.crowd.0 + usize::from(self.crowd.1 != Some(id)),
                Some(id),
            );
        }
        // A channel that is not known was closed here, and the peer has yet to hear of it.
        match frame {
            _ if self.version < frame.version() => {
                return Err(Violation("a frame has an unknown type"));
            }
            Frame::Ping => {}
            Frame::EarlyLink(link) => {
                self.admit(link.channel, 1)?;
                requests.push(Request::EarlyLink(link));
            }
            Frame::Hello(_) => return Err(Violation("it said hello twice")),
            Frame::Goodbye(reason) => self.lose(Loss {
                cause: reason.into(),
                ending: Ending::Goodbye,
            }),
            Frame::Invite(invite) => {
                self.admit(invite.channel, invite.invitees.len())?;
                requests.push(Request::Invite(invite));
            }
            Frame::Link(link) => {
                self.admit(link.channel, 1)?;
                requests.push(Request::Link(link));
            }
            Frame::Piece(id, bytes, last) => {
                if let Some(channel) = self.channels.get_mut(&id).filter(|channel| !channel.closed)
                {
                    channel.arrive(
                        bytes,
                        last,
                        self.max_message,
                        self.version.window(),
                        &mut self.spares,
                    )?;
                    if channel.unaccepted.is_some() {
                        self.take_answer(id);
                    }
                }
            }
            Frame::Batch(id, batch) => {
                if let Some(channel) = self.channels.get_mut(&id).filter(|channel| !channel.closed)
                {
                    channel.arrive_batch(batch, self.version.window(), &mut self.spares)?;
                    if channel.unaccepted.is_some() {
                        self.take_answer(id);
                    }
                }
            }
            Frame::Credit(Credit {
                channel: id,
                amount,
            }) => {
                if let Some(channel) = self.channels.get_mut(&id) {
                    channel.credit(amount)?;
                    if !channel.backlog.is_empty() {
                        self.write(id, None);
                    }
                }
            }
            Frame::Flush(id) => {
                self.count_reply(12)?;
                self.answer_flush(id);
            }
            Frame::Flushed(id) => self.note_flushed(id),
            Frame::Finish(id, runs) => {
                self.channels
                    .entry(id)
                    .and_modify(|channel| channel.finished = runs);
            }
            Frame::Redial => self.is_retired = true,
            Frame::Close(close) => {
                let id = close.channel;
                if let Some(channel) = self.channels.get_mut(&id) {
                    channel.closed_by_peer.get_or_insert(close.into_failure());
                    channel.backlog.clear();
                    channel.wake();
                    self.write(id, None);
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
        self.lone = (count == 1 && self.channels.is_empty()).then_some(self.next_channel);
        for _ in 0..count {
            let channel = self
                .ended
                .pop()
                .map_or_else(Box::default, ChannelState::renewed);
            self.channels.insert(self.next_channel, channel);
            self.next_channel += 1;
        }
    }

    pub(crate) fn has_output(&self) -> bool {
        self.has_frames() || !self.rotation.is_empty()
    }

    /// It grows with each frame that is put, until those are taken.
    pub(crate) fn unwritten(&self) -> usize {
        self.out.len()
    }

    /// Leaves aside the pieces of large messages, which the driver is told of.
    pub(crate) fn has_frames(&self) -> bool {
        !self.out.is_empty()
    }

    /// Whether others are likely to add to what there is to write, and that is small enough to wait for them.
    pub(crate) fn is_crowded(&self) -> bool {
        self.crowd.0 >= CROWD && self.out.len() < PIECE && self.rotation.is_empty()
    }

    /// Swaps what there is to write into `buffer`, which must be empty. Gives what must follow it.
    pub(crate) fn take_output(&mut self, buffer: &mut Vec<u8>) -> Tail {
        let mut tail = Tail::default();
        if let Some(id) = self.rotation.pop_front() {
            self.channels
                .entry(id)
                .and_modify(|channel| channel.in_rotation = false);
            self.write(id, Some(&mut tail));
        }
        self.replies = 0;
        if !self.out.is_empty() {
            std::mem::swap(&mut self.out, buffer);
        }
        tail
    }

    pub(crate) fn put(&mut self, frame: &Frame<'_>) {
        if self.loss.is_none() {
            frame.put(&mut self.out);
        }
    }

    /// For a connection that has been quiet, and so can also do with less memory.
    pub(crate) fn ping(&mut self) {
        if self.out.is_empty() {
            (self.out, self.ended) = (Vec::new(), Vec::new());
            self.put(&Frame::Ping);
        }
    }

    /// Empties all buffers that wait for it. Says whether there were any.
    pub(crate) fn collect_all(&mut self) -> bool {
        let were_any = !self.buffered.is_empty();
        let mut buffered = std::mem::take(&mut self.buffered);
        buffered.retain(|&id| {
            let Some(channel) = self.channels.get(&id) else {
                return false;
            };
            // Asked first, as a sender that detaches it leaves bytes behind.
            let has_a_lane = channel.has_a_lane();
            let _ = self.collect(id);
            has_a_lane
        });
        buffered.sort_unstable();
        buffered.dedup();
        self.buffered = buffered;
        were_any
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

    /// Has the dialler start its next runs on another connection. Those under way go on.
    pub(crate) fn retire(&mut self) {
        if !std::mem::replace(&mut self.is_retired, true) && !self.is_dialler {
            self.put(&Frame::Redial);
        }
    }

    pub(crate) fn is_retired(&self) -> bool {
        self.is_retired
    }

    /// How many channels are in use.
    pub(crate) fn channels(&self) -> usize {
        self.channels.len()
    }

    /// How many there have been, if none is in use.
    pub(crate) fn idle_after(&self) -> Option<ChannelId> {
        self.channels.is_empty().then_some(self.next_channel)
    }

    /// The bytes of frames that wait to be written, and what each channel holds.
    pub(crate) fn measure(&mut self, resets: bool) -> (usize, Vec<(ChannelId, Holding)>) {
        // A node that counts its memory has none to spare.
        self.spares = Spares::default();
        let channels = self
            .channels
            .iter_mut()
            .map(|(&id, channel)| (id, channel.measure(resets)));
        (
            self.out.len(),
            channels.filter(|(_, held)| held.total() > 0).collect(),
        )
    }

    fn write(&mut self, id: ChannelId, tail: Option<&mut Tail>) {
        let Some(channel) = self.channels.get_mut(&id) else {
            return;
        };
        if channel.write(
            id,
            &mut self.out,
            tail,
            self.version.window(),
            &mut self.spares,
        ) && !std::mem::replace(&mut channel.in_rotation, true)
        {
            self.rotation.push_back(id);
        }
        if channel.released
            && channel.backlog.is_empty()
            && let Some(mut channel) = self.channels.remove(&id)
            && self.ended.len() < ENDED
            && channel.is_small()
        {
            channel.forget_wakers();
            self.ended.push(channel);
        }
    }
}
