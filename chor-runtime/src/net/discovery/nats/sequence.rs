//! The numbered packets of each direction of a tunnel: those kept to be sent again, and those that came early.

use std::collections::{BTreeMap, VecDeque};

use bytes::Bytes;

use super::packet::{WINDOW, cost};

/// The most cost that is held of either. Credit also acknowledges, so a peer that keeps to the window stays below it.
const LIMIT: usize = 2 * WINDOW;

#[derive(Default)]
pub(super) struct Outgoing {
    /// How many packets the peer is known to have.
    pub(super) acknowledged: u64,
    /// The payloads of all after those.
    kept: VecDeque<Bytes>,
    cost: usize,
}

impl Outgoing {
    /// The number of the next packet.
    pub(super) fn next(&self) -> u64 {
        self.acknowledged + self.kept.len() as u64
    }

    pub(super) fn push(&mut self, payload: Bytes) {
        self.cost += cost(payload.len());
        self.kept.push_back(payload);
    }

    pub(super) fn is_overfull(&self) -> bool {
        self.cost > LIMIT
    }

    /// Lets go of the packets before number `received`.
    pub(super) fn acknowledge(&mut self, received: u64) {
        while self.acknowledged < received
            && let Some(payload) = self.kept.pop_front()
        {
            self.acknowledged += 1;
            self.cost -= cost(payload.len());
        }
    }

    /// The packets before number `end` that may have been lost. One that the publisher or the client still holds has
    /// yet to leave, and queueing it twice would let their queues outgrow the window.
    pub(super) fn before(&self, end: u64) -> impl Iterator<Item = &Bytes> {
        let kept = self.kept.iter().zip(self.acknowledged..end);
        kept.map(|(payload, _)| payload).filter(|it| it.is_unique())
    }
}

#[derive(Default)]
pub(super) struct Incoming {
    /// The number of the next packet in order.
    pub(super) next: u64,
    /// How many packets the peer is known to have sent.
    known: u64,
    /// The end of the gap that was last asked for.
    asked: u64,
    early: BTreeMap<u64, Bytes>,
    cost: usize,
}

impl Incoming {
    pub(super) fn expect(&mut self, sent: u64) {
        self.known = self.known.max(sent);
    }

    /// Keeps a packet that came after a gap.
    pub(super) fn hold(&mut self, number: u64, payload: &Bytes) {
        self.expect(number.saturating_add(1));
        if self.cost < LIMIT && !self.early.contains_key(&number) {
            self.cost += cost(payload.len());
            self.early.insert(number, payload.clone());
        }
    }

    /// The next packet in order, if it came early.
    pub(super) fn take_held(&mut self) -> Option<Bytes> {
        let payload = self.early.remove(&self.next)?;
        self.cost -= cost(payload.len());
        Some(payload)
    }

    pub(super) fn has_gap(&self) -> bool {
        self.next < self.known
    }

    /// The length of the first gap, or 0 if that has been asked for. It then counts as asked for.
    pub(super) fn ask(&mut self) -> u64 {
        if !self.has_gap() || self.next < self.asked {
            return 0;
        }
        self.asked = self.early.keys().next().map_or(self.known, |first| *first);
        self.asked - self.next
    }

    /// For when the request or its answer may be lost too.
    pub(super) fn forget_request(&mut self) {
        self.asked = 0;
    }
}
