//! The messages that are on their way.

use std::any::Any;
use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;

use crate::error::{Delivery, Failure, Site};

pub(super) type Payload = Box<dyn Any + Send>;

/// A message, and what the trace says of it.
pub(super) struct InFlight {
    /// A value, its encoding, or a label.
    pub(super) payload: Payload,
    pub(super) site: Site,
    /// None if the trace has its arrival already, as part of a group.
    pub(super) text: Option<String>,
}

#[derive(Default)]
pub(super) struct Links {
    /// By sender and receiver.
    queues: BTreeMap<[usize; 2], VecDeque<InFlight>>,
    /// What a process hears of a peer, by the two, once their link is cut.
    cut: BTreeMap<[usize; 2], Arc<Failure>>,
    closed: BTreeMap<usize, Arc<Failure>>,
    /// How far a sender may be ahead when it goes on.
    pub(super) capacity: usize,
}

impl Links {
    pub(super) fn close(&mut self, process: usize, failure: Arc<Failure>) {
        self.closed.insert(process, failure);
    }

    pub(super) fn cut(&mut self, process: usize, peer: usize, failure: Arc<Failure>) {
        self.cut.insert([process, peer], failure);
    }

    pub(super) fn is_cut(&self, pair: [usize; 2]) -> bool {
        self.cut.contains_key(&pair)
    }

    /// Whether `process` can still reach `peer`.
    pub(super) fn check(&self, process: usize, peer: usize) -> Delivery<()> {
        let failure = self.cut.get(&[process, peer]).or(self.closed.get(&peer));
        failure.cloned().map_or(Ok(()), Err)
    }

    pub(super) fn send(&mut self, from: usize, to: usize, message: InFlight) {
        self.queues
            .entry([from, to])
            .or_default()
            .push_back(message);
    }

    fn waiting(&self, from: usize, to: usize) -> usize {
        self.queues.get(&[from, to]).map_or(0, VecDeque::len)
    }

    /// Nothing while the sender must wait.
    pub(super) fn room(&self, from: usize, to: usize) -> Option<Delivery<()>> {
        if self.waiting(from, to) <= self.capacity {
            return Some(Ok(()));
        }
        self.check(from, to).err().map(Err)
    }

    /// Whether there is a message to take, or never will be. Nothing while the receiver must wait.
    pub(super) fn arrival(&self, from: usize, to: usize) -> Option<Delivery<()>> {
        if self.waiting(from, to) > 0 && !self.cut.contains_key(&[to, from]) {
            return Some(Ok(()));
        }
        self.check(to, from).err().map(Err)
    }

    pub(super) fn take(&mut self, from: usize, to: usize) -> Option<InFlight> {
        self.queues.get_mut(&[from, to])?.pop_front()
    }
}
