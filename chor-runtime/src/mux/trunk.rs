//! One process's end of all its channels to one peer.

use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, Waker};

use super::packet::Packet;
use super::state::{Effects, Overpaid, State};
use crate::encoding::Limits;
use crate::error::Failure;
use crate::util::lock;

/// Takes packets to the other end, in order and without waiting. No lock of the trunk is held in its calls.
pub(crate) trait Line: Send + Sync {
    /// How values must be encoded, if they do not just move.
    fn limits(&self) -> Option<Limits> {
        None
    }

    fn transmit(&self, packet: Packet);

    /// Nothing follows but `poll_flush`.
    fn close(&self, failure: &Arc<Failure>, parting: Parting);

    /// The bytes that it keeps for a peer that has yet to join.
    #[cfg(feature = "net")]
    fn waiting(&self) -> usize {
        0
    }

    /// Asks for proof that what is needed has arrived, in case the peer is lost before the end of the run.
    fn confirm(&self) {}

    /// Ready once the peer has all that was sent, or is lost. Says whether it has all that was needed.
    fn poll_flush(&self, _: &mut Context<'_>) -> Poll<bool> {
        Poll::Ready(true)
    }
}

/// What becomes of the messages that are under way when a line closes.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Parting {
    Deliver,
    Abandon,
}

pub(crate) struct Trunk {
    state: Mutex<State>,
    pub(super) line: Arc<dyn Line>,
}

impl Trunk {
    pub(crate) fn new(line: Arc<dyn Line>) -> Self {
        Self {
            state: Mutex::new(State::new()),
            line,
        }
    }

    pub(super) fn with<T>(&self, act: impl FnOnce(&mut State, &mut Effects) -> T) -> T {
        let mut effects = Effects::default();
        let result = act(&mut lock(&self.state), &mut effects);
        for (path, load) in effects.credits {
            self.line.transmit(Packet::Credit(path, load));
        }
        effects.wakers.into_iter().for_each(Waker::wake);
        result
    }

    /// Takes a packet from the peer. Gives about how much memory the endpoint has yet to read.
    pub(crate) fn arrive(&self, packet: Packet) -> Result<usize, Overpaid> {
        self.with(|state, effects| state.arrive(packet, effects).map(|()| state.held()))
    }

    /// The peer has closed its end, or is gone.
    pub(crate) fn lose(&self, failure: &Arc<Failure>) {
        self.with(|state, effects| state.lose(failure, effects));
    }

    /// The same, but what has arrived is lost too.
    pub(crate) fn sever(&self, failure: &Arc<Failure>) {
        self.with(|state, effects| {
            state.lose(failure, effects);
            state.clear(effects);
        });
    }

    /// Ends it at once, and throws away what is under way.
    #[cfg(feature = "net")]
    pub(crate) fn abort(&self, [here, there]: [&Arc<Failure>; 2]) {
        self.sever(here);
        self.line.close(there, Parting::Abandon);
    }

    /// Ready if the peer has ended before it has finished run number `run`.
    #[cfg(feature = "net")]
    pub(crate) fn poll_loss(&self, run: u64, cx: &Context<'_>) -> Poll<Arc<Failure>> {
        self.with(|state, _| state.poll_loss(run, cx))
    }

    /// About how much memory the endpoint has yet to read, and whether it has read any since the last reset.
    #[cfg(feature = "net")]
    pub(crate) fn measure(&self, resets: bool) -> (usize, bool) {
        self.with(|state, _| state.measure(resets))
    }

    /// Ends this side's part.
    pub(crate) fn close(&self, failure: &Arc<Failure>) {
        self.line.close(failure, Parting::Deliver);
        self.sever(failure);
    }

    /// See [`Line::waiting`].
    #[cfg(feature = "net")]
    pub(crate) fn waiting(&self) -> usize {
        self.line.waiting()
    }

    pub(crate) fn finish(&self, runs: u64) {
        self.line.transmit(Packet::Finish(runs));
    }
}
