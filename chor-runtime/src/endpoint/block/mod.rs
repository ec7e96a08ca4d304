//! The blocks of `try` and `par`. Each is a future in the endpoint's own task, with a [`Process`] of its own. So
//! its steps are generated as any others are, and find the block's channels and the block's failure there.

mod attempt;
mod par;
mod shared;

use std::task::{Context, Poll, ready};

pub use self::attempt::{Attempt, Exit};
pub use self::par::Par;
pub use self::shared::{Shared, atomic, resume};
use super::outcome::{Outcome, value};
use super::process::{Process, State};
use crate::carrier::{Carrier, Route};
use crate::error::{BoxError, Error};
use crate::mux::BlockChannels;
use crate::protocol::Role;
use crate::util::unreachable;

/// One process's part in one block.
pub struct Block {
    process: Box<Process>,
    /// Those of a `try` outlive its steps, for the verdict.
    _channels: Option<BlockChannels>,
}

impl Block {
    /// What its steps are taken with.
    pub fn process(&mut self) -> &mut Process {
        &mut self.process
    }

    /// Ends it with what its steps gave.
    #[expect(clippy::missing_errors_doc, reason = "only generated code calls it")]
    pub fn end<T>(mut self, outcome: Outcome<T>) -> Result<T, Error> {
        self.process.state = State::Idle;
        value(outcome).map_err(|error| {
            self.process.stop(error);
            self.process.error.take().unwrap_or_else(unreachable)
        })
    }
}

impl Drop for Block {
    fn drop(&mut self) {
        if matches!(self.process.state, State::Running) {
            self.process
                .carrier
                .mux()
                .note_interruption(self.process.site);
        }
        self.process
            .carrier
            .simulator()
            .inspect(|sim| sim.end_block());
    }
}

impl Process {
    fn open(&mut self, peers: &[Role], is_a_try: bool) -> (Box<Self>, BlockChannels) {
        let peers = peers.iter().flat_map(|role| role.numbers());
        let (carrier, channels) = self.carrier.open_block(peers, is_a_try);
        (Box::new(self.child(carrier)), channels)
    }

    /// Stops it if its node has ended the run, where it would go on after any other failure.
    pub(super) fn check_halt(&mut self) -> Result<(), BoxError> {
        self.carrier
            .mux()
            .check_halt()
            .map_err(|failure| self.hear(failure))
    }

    /// Says that blocks which were dropped just now were so by design, and their lines concern nobody.
    fn forget_interruption(&mut self) {
        self.carrier.mux().take_interruption();
    }

    /// Waits until `peers` have read enough of the blocks before, and takes off those who have. Without this, a
    /// loop round a block could get ahead of them without bound. One that is gone is for a later step to find.
    fn poll_entry(&mut self, peers: &mut Vec<usize>, cx: &mut Context<'_>) -> Poll<()> {
        while let Some(&peer) = peers.last() {
            let _ = ready!(self.carrier.mux().poll_room(Route { peer }, cx));
            peers.pop();
        }
        Poll::Ready(())
    }
}
