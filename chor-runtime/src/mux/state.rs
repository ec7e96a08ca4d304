//! One end of a trunk, as a state machine with no lock and no I/O.
//!
//! A channel is in the map from when it is opened here, or the peer first uses it, until it ends here. So one that is
//! missing has ended if its parent has counted past it, and is yet to come otherwise.

use std::collections::{BTreeMap, VecDeque};
use std::ops::Bound;
use std::sync::Arc;
use std::task::{Context, Poll, Waker};

use super::packet::{Load, Packet, Path, Payload, Signal};
use crate::error::{Delivery, Failure};

/// What must happen once the lock is free: wakers and destructors are not ours.
#[derive(Default)]
pub(super) struct Effects {
    pub(super) wakers: Vec<Waker>,
    pub(super) credits: Vec<(Path, Load)>,
    pub(super) garbage: Vec<Payload>,
}

#[derive(Default)]
struct Channel {
    is_open: bool,
    /// How many blocks have been opened on it.
    blocks: u64,
    inbox: VecDeque<Payload>,
    /// So many of the next messages are late. The inbox is empty unless this is 0.
    late: usize,
    /// The late messages that have yet to come in its blocks that have ended.
    overdue: usize,
    signal: Option<Signal>,
    /// What was sent and has no credit yet, on it and in its blocks that have ended.
    unread: Load,
    reader: Option<Waker>,
    writer: Option<Waker>,
    listener: Option<Waker>,
}

pub(super) struct State {
    channels: BTreeMap<Path, Box<Channel>>,
    /// All that are `late` or `overdue`.
    owed: usize,
    /// The bytes in all inboxes, and a little for each message and each block.
    held: usize,
    /// How often the peer has given credit.
    progress: u64,
    /// How many runs the peer has finished.
    finished: u64,
    /// Why nothing more will come or go.
    failure: Option<Arc<Failure>>,
    /// Who waits for that, whatever its endpoint is doing.
    watcher: Option<Waker>,
    /// Since it was last measured.
    was_read: bool,
}

/// The peer gave credit for more than was sent.
pub(crate) struct Overpaid;

fn footprint(load: Load) -> usize {
    load.bytes + 64 * load.messages
}

fn rent(path: &Path) -> usize {
    size_of::<Channel>() + size_of_val(&**path)
}

impl Channel {
    fn open() -> Box<Self> {
        Box::new(Self {
            is_open: true,
            ..Self::default()
        })
    }

    /// Throws away what has arrived, and gives its amount.
    fn clear(&mut self, effects: &mut Effects) -> Load {
        let mut load = self.signal.take().map_or(Load::default(), |_| Load::SIGNAL);
        for payload in self.inbox.drain(..) {
            load += payload.load();
            effects.garbage.push(payload);
        }
        load
    }
}

impl State {
    pub(super) fn new() -> Self {
        Self {
            channels: [(Path::default(), Channel::open())].into(),
            owed: 0,
            held: 0,
            progress: 0,
            finished: 0,
            failure: None,
            watcher: None,
            was_read: false,
        }
    }

    /// One that its owner has not ended.
    fn channel(&mut self, path: &Path) -> &mut Channel {
        let channel = self.channels.get_mut(path);
        channel.unwrap_or_else(crate::util::unreachable)
    }

    /// The channel at `path` if it is open, or else the nearest around it that is, and the length of its path.
    fn nearest(&mut self, path: &[u64]) -> (&mut Channel, usize) {
        let is_open = |&length: &usize| {
            self.channels
                .get(&path[..length])
                .is_some_and(|it| it.is_open)
        };
        let length = (1..=path.len()).take_while(is_open).count();
        let channel = self.channels.get_mut(&path[..length]);
        (channel.unwrap_or_else(crate::util::unreachable), length)
    }

    /// Where to put what arrives, unless its channel has ended.
    fn destination(&mut self, path: &Path) -> Option<&mut Channel> {
        let (around, length) = self.nearest(path);
        let has_ended = path
            .get(length)
            .is_some_and(|&number| number < around.blocks);
        (!has_ended).then(|| self.entry(path))
    }

    /// Makes the channel if it is not there.
    fn entry(&mut self, path: &Path) -> &mut Channel {
        self.channels.entry(Arc::clone(path)).or_insert_with(|| {
            self.held += rent(path);
            Box::default()
        })
    }

    /// Opens the channel of the next block on `parent`.
    pub(super) fn open(&mut self, parent: &Path) -> Path {
        let blocks = &mut self.channel(parent).blocks;
        let path: Path = parent.iter().copied().chain([*blocks]).collect();
        *blocks += 1;
        self.entry(&path).is_open = true;
        path
    }

    /// Ends the channel of a block, and all within it.
    pub(super) fn end(&mut self, path: &Path, effects: &mut Effects) {
        let (mut unread, mut overdue) = (Load::default(), 0);
        let from = (Bound::Included(&path[..]), Bound::Unbounded);
        while let Some((inner, _)) = self.channels.range::<[u64], _>(from).next()
            && inner.starts_with(path)
            && let Some((inner, mut channel)) = self.channels.remove_entry(&Arc::clone(inner))
        {
            self.held -= rent(&inner);
            unread += channel.unread;
            overdue += channel.late + channel.overdue;
            let load = channel.clear(effects);
            if load.messages > 0 {
                self.held -= footprint(load);
                effects.credits.push((inner, load));
            }
        }
        let (parent, _) = self.nearest(path);
        parent.unread += unread;
        parent.overdue += overdue;
    }

    /// Says that the block of `path` was given up, so its late messages may never come.
    pub(super) fn forgive(&mut self, path: &Path) {
        let Channel { late, overdue, .. } = self.channel(path);
        let forgiven = std::mem::take(late) + std::mem::take(overdue);
        self.owed -= forgiven;
    }

    pub(super) fn arrive(&mut self, packet: Packet, effects: &mut Effects) -> Result<(), Overpaid> {
        match packet {
            Packet::Message { payload, .. } if self.failure.is_some() => {
                effects.garbage.push(payload);
            }
            _ if self.failure.is_some() => {}
            Packet::Message { path, payload, .. } => self.deliver(path, payload, effects),
            Packet::Signal(path, signal) => match self.destination(&path) {
                Some(channel) if channel.signal.is_none() => {
                    channel.signal = Some(signal);
                    effects.wakers.extend(channel.listener.take());
                    self.held += footprint(Load::SIGNAL);
                }
                _ => effects.credits.push((path, Load::SIGNAL)),
            },
            Packet::Credit(path, load) => {
                let (channel, _) = self.nearest(&path);
                channel.unread = channel.unread.checked_sub(load).ok_or(Overpaid)?;
                effects.wakers.extend(channel.writer.take());
                self.progress += 1;
            }
            Packet::Finish(runs) => self.finished = runs,
        }
        Ok(())
    }

    fn deliver(&mut self, path: Path, payload: Payload, effects: &mut Effects) {
        let load = payload.load();
        let count = match self.destination(&path) {
            Some(channel) if channel.late == 0 => {
                channel.inbox.push_back(payload);
                effects.wakers.extend(channel.reader.take());
                self.held += footprint(load);
                return;
            }
            Some(channel) => &mut channel.late,
            None => &mut self.nearest(&path).0.overdue,
        };
        // Nothing counts one of a block that was given up.
        if *count > 0 {
            *count -= 1;
            self.owed -= 1;
        }
        effects.credits.push((path, load));
        effects.garbage.push(payload);
    }

    /// Counts what is about to be sent, and gives all that is then unread.
    pub(super) fn send(&mut self, path: &Path, load: Load) -> Delivery<Load> {
        self.check()?;
        let unread = &mut self.channel(path).unread;
        *unread += load;
        Ok(*unread)
    }

    /// Ready once no more than `limit` is unread. Otherwise it gives what is.
    pub(super) fn room(
        &mut self,
        path: &Path,
        limit: Load,
        cx: &Context<'_>,
    ) -> Delivery<Option<Load>> {
        // Room comes first: the receiver may have taken its last message and left.
        let unread = self.channel(path).unread;
        if !unread.is_over(limit) {
            return Ok(None);
        }
        self.check()?;
        self.channel(path).writer = Some(cx.waker().clone());
        Ok(Some(unread))
    }

    /// Ready once there is a message to take, or never will be.
    pub(super) fn poll_arrival(&mut self, path: &Path, cx: &Context<'_>) -> Poll<Delivery<()>> {
        if !self.channel(path).inbox.is_empty() {
            return Poll::Ready(Ok(()));
        }
        self.check()?;
        self.channel(path).reader = Some(cx.waker().clone());
        Poll::Pending
    }

    pub(super) fn take(&mut self, path: &Path, effects: &mut Effects) -> Option<Payload> {
        let payload = self.channel(path).inbox.pop_front()?;
        self.held -= footprint(payload.load());
        self.was_read = true;
        effects.credits.push((Arc::clone(path), payload.load()));
        Some(payload)
    }

    /// Makes the next message late. It is an error if that will never come.
    pub(super) fn skip(&mut self, path: &Path, effects: &mut Effects) -> Delivery<()> {
        if let Some(payload) = self.take(path, effects) {
            effects.garbage.push(payload);
            return Ok(());
        }
        self.check()?;
        let channel = self.channel(path);
        (channel.late, channel.reader) = (channel.late + 1, None);
        self.owed += 1;
        Ok(())
    }

    /// The signal stays until the channel ends.
    pub(super) fn poll_signal(&mut self, path: &Path, cx: &Context<'_>) -> Poll<Delivery<Signal>> {
        if let Some(signal) = &self.channel(path).signal {
            return Poll::Ready(Ok(signal.clone()));
        }
        self.check()?;
        self.channel(path).listener = Some(cx.waker().clone());
        Poll::Pending
    }

    /// What has arrived can still be read.
    pub(super) fn lose(&mut self, failure: &Arc<Failure>, effects: &mut Effects) {
        self.failure.get_or_insert_with(|| Arc::clone(failure));
        effects.wakers.extend(self.watcher.take());
        for channel in self.channels.values_mut() {
            let wakers = [
                &mut channel.reader,
                &mut channel.writer,
                &mut channel.listener,
            ];
            effects
                .wakers
                .extend(wakers.into_iter().filter_map(Option::take));
        }
    }

    /// Throws away all that has arrived.
    pub(super) fn clear(&mut self, effects: &mut Effects) {
        for channel in self.channels.values_mut() {
            self.held -= footprint(channel.clear(effects));
        }
    }

    pub(super) fn check(&self) -> Delivery<()> {
        self.failure.clone().map_or(Ok(()), Err)
    }

    /// Ready if the peer has ended before it has finished run number `run`.
    #[cfg(feature = "net")]
    pub(super) fn poll_loss(&mut self, run: u64, cx: &Context<'_>) -> Poll<Arc<Failure>> {
        self.watcher = Some(cx.waker().clone());
        let loss = self.failure.clone().filter(|_| self.finished < run);
        loss.map_or(Poll::Pending, Poll::Ready)
    }

    #[cfg(feature = "net")]
    pub(super) fn measure(&mut self, resets: bool) -> (usize, bool) {
        (self.held, crate::util::look(&mut self.was_read, resets))
    }

    pub(super) fn is_owed(&self) -> bool {
        self.owed > 0
    }

    pub(super) fn progress(&self) -> u64 {
        self.progress
    }

    pub(super) fn held(&self) -> usize {
        self.held
    }

    pub(super) fn finished(&self) -> u64 {
        self.finished
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn message(path: &Path) -> Packet {
        Packet::message(Arc::clone(path), Payload::Encoded(vec![7]))
    }

    #[test]
    fn a_late_message_is_owed_until_it_comes_or_its_block_is_given_up() {
        let (mut state, effects) = (State::new(), &mut Effects::default());
        for is_given_up in [false, true] {
            let outer = state.open(&Path::default());
            let inner = state.open(&outer);
            state.skip(&inner, effects).unwrap();
            state.end(&inner, effects);
            if is_given_up {
                state.forgive(&outer);
            }
            state.end(&outer, effects);
            assert_eq!(state.is_owed(), !is_given_up);
            assert!(state.arrive(message(&inner), effects).is_ok());
            assert_eq!((state.is_owed(), state.channels.len()), (false, 1));
        }
        assert_eq!((effects.garbage.len(), effects.credits.len()), (2, 2));
    }

    /// All that arrives is credited once, and nothing stays behind, in whatever blocks a peer claims to be.
    #[test]
    fn any_packets_leave_the_books_balanced() {
        for seed in 0..300 {
            let (mut rng, mut state) = (fastrand::Rng::with_seed(seed), State::new());
            let (effects, mut arrived) = (&mut Effects::default(), 0);
            let mut open = vec![state.open(&Path::default())];
            for _ in 0..100 {
                let path: Path = [0]
                    .into_iter()
                    .chain((0..rng.u8(..3)).map(|_| rng.u64(..3)))
                    .collect();
                let last = Arc::clone(&open[open.len() - 1]);
                match rng.u8(..7) {
                    0 => open.push(state.open(&last)),
                    1 if open.len() > 1 => state.end(&open.pop().unwrap(), effects),
                    2 => state.skip(&last, effects).unwrap(),
                    3 => drop(state.take(&last, effects)),
                    4 => assert!(
                        state
                            .arrive(Packet::Credit(path, Load::SIGNAL), effects)
                            .is_err()
                    ),
                    kind => {
                        let packet = if kind == 5 {
                            Packet::Signal(path, Signal::Done)
                        } else {
                            message(&path)
                        };
                        arrived += usize::from(state.arrive(packet, effects).is_ok());
                    }
                }
            }
            state.end(&open[0], effects);
            let credited: usize = effects.credits.iter().map(|(_, load)| load.messages).sum();
            assert_eq!(
                (credited, state.held(), state.channels.len()),
                (arrived, 0, 1)
            );
        }
    }
}
