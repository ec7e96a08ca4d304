//! How many bytes a channel keeps in memory.

use std::ops::AddAssign;

#[derive(Clone, Copy, Default)]
pub(crate) struct Holding {
    /// What has arrived and is not read, and what is sent and has not left.
    pub(crate) inbound: usize,
    pub(crate) outbound: usize,
    /// The part of both in a direction where nothing has moved since it was last measured.
    pub(crate) stalled: usize,
}

impl Holding {
    /// Takes the bytes in each direction, and whether any have moved.
    pub(crate) fn new(
        (inbound, was_read): (usize, bool),
        (outbound, has_left): (usize, bool),
    ) -> Self {
        let stalled = if was_read { 0 } else { inbound } + if has_left { 0 } else { outbound };
        Self {
            inbound,
            outbound,
            stalled,
        }
    }

    pub(crate) fn total(self) -> usize {
        self.inbound + self.outbound
    }
}

impl AddAssign for Holding {
    fn add_assign(&mut self, other: Self) {
        self.inbound += other.inbound;
        self.outbound += other.outbound;
        self.stalled += other.stalled;
    }
}
