//! Where an endpoint gathers a batch, which the node may collect at any time.
//!
//! A lock takes longer than all else that a short message needs. So a sender that streams puts those into a
//! *lane*, with plain stores. It cannot know whether the node has seen them, so the node keeps collecting for as
//! long as a lane is attached, and the sender detaches it before it waits.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize};
use std::sync::{Arc, Mutex};

const SLOTS: usize = 256;

/// An endpoint needs only this lock to add to its batch, and not the session's.
pub(crate) type BatchBuffer = Arc<Mutex<Batch>>;

#[derive(Default)]
pub(crate) struct Batch {
    /// They come before what is in the lane.
    pub(crate) bytes: Vec<u8>,
    /// With how many of its slots have been moved to `bytes`.
    lane: Option<(Arc<Lane>, usize)>,
}

pub(crate) struct Lane {
    /// Each has up to 15 bytes of a batch, lowest first, and then their number.
    slots: [[AtomicU64; 2]; SLOTS],
    filled: AtomicUsize,
    /// A collector closes it, so that the sender soon looks at its channel again.
    is_open: AtomicBool,
}

impl Default for Lane {
    fn default() -> Self {
        Self {
            slots: std::array::from_fn(|_| Default::default()),
            filled: AtomicUsize::new(0),
            is_open: AtomicBool::new(false),
        }
    }
}

impl Lane {
    /// Adds the lowest `length` of `bytes`, unless it is full or closed. Only the sender may call it.
    #[cfg_attr(not(debug_assertions), inline(always))]
    #[expect(clippy::cast_possible_truncation, reason = "it takes the halves")]
    pub(crate) fn push(&self, bytes: u128, length: u8) -> bool {
        let filled = self.filled.load(Relaxed);
        let (Some([low, high]), true) = (self.slots.get(filled), self.is_open.load(Relaxed)) else {
            return false;
        };
        low.store(bytes as u64, Relaxed);
        high.store((bytes >> 64) as u64 | u64::from(length) << 56, Relaxed);
        self.filled.store(filled + 1, Release);
        true
    }
}

impl Batch {
    /// All that has been gathered, for one who is about to take it.
    pub(super) fn collect(&mut self) -> &mut Vec<u8> {
        if let Some((lane, _)) = &self.lane {
            lane.is_open.store(false, Relaxed);
            self.drain();
        }
        &mut self.bytes
    }

    pub(super) fn has_a_lane(&self) -> bool {
        self.lane.is_some()
    }

    fn drain(&mut self) {
        let Some((lane, drained)) = &mut self.lane else {
            return;
        };
        let filled = lane.filled.load(Acquire);
        let slots = &lane.slots[std::mem::replace(drained, filled)..filled];
        for [low, high] in slots {
            let slot = (u128::from(high.load(Relaxed)) << 64 | u128::from(low.load(Relaxed)))
                .to_le_bytes();
            let end = self.bytes.len() + usize::from(slot[15]);
            self.bytes.extend_from_slice(&slot);
            self.bytes.truncate(end);
        }
    }
}

/// Only the sender may call these.
impl Batch {
    /// The end of all that has been gathered, to add to.
    #[inline]
    pub(crate) fn end(&mut self) -> &mut Vec<u8> {
        if self.has_a_lane() {
            self.rewind();
        }
        &mut self.bytes
    }

    fn rewind(&mut self) {
        self.drain();
        if let Some((lane, drained)) = &mut self.lane {
            lane.filled.store(0, Relaxed);
            *drained = 0;
        }
        self.lane.take_if(|(lane, _)| !lane.is_open.load(Relaxed));
    }

    /// Opens `lane`, which must be empty.
    pub(super) fn attach(&mut self, lane: &Arc<Lane>) {
        lane.is_open.store(true, Relaxed);
        self.lane = Some((Arc::clone(lane), 0));
    }

    pub(crate) fn detach(&mut self) {
        self.collect();
        self.rewind();
    }
}
