//! The seam between a run and whatever carries its messages.

pub(crate) mod channel;
pub(crate) mod local;
pub(crate) mod queue;
pub(crate) mod table;

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::task::{Context, Poll};

use crate::encoding::Dialect;
use crate::error::Failure;
use crate::sim::Seat;

/// What an encoded value must keep within.
#[derive(Clone, Copy)]
pub(crate) struct Limits {
    pub(crate) size: usize,
    pub(crate) nesting: usize,
    pub(crate) dialect: Dialect,
}

impl Limits {
    pub(crate) const DEFAULT: Self = Self {
        size: 64 << 20,
        nesting: 128,
        dialect: Dialect::new(false),
    };
}

/// The error is the failure that the peer closed with.
pub(crate) type Delivery<T> = Result<T, Arc<Failure>>;

/// Why a message did not go or come.
pub(crate) enum Trouble {
    Peer(Arc<Failure>),
    Encoding(Box<str>),
    /// What arrived is not what the step takes.
    Unexpected,
}

impl From<Arc<Failure>> for Trouble {
    fn from(failure: Arc<Failure>) -> Self {
        Self::Peer(failure)
    }
}

/// The text of a selection. A thin pointer keeps queues small.
pub(crate) type Label = &'static &'static str;

/// Whether a sender that has just sent must wait for room.
pub(crate) type IsFull = bool;

/// What the compiler knows to follow a selection.
#[derive(Clone, Copy, PartialEq)]
pub enum Then {
    /// Anything.
    Other,
    /// A value for the same process, which may take time to work out.
    Value,
    /// The same with no code to speak of in between, so the label can wait for it.
    ValueAtOnce,
}

/// One process's end of a FIFO channel to each peer. A member of a family may be its own peer.
///
/// Sending is split in two: a send never waits, and `poll_room` then holds the sender back. So a
/// group can start all of its sends before it waits for anything, and a dropped future never
/// leaves half a message behind. Callers wait for room before their group ends.
///
/// It is an enum so that the sends and receives of values, which are in `message`, can be generic.
#[repr(u8)]
pub(crate) enum Carrier {
    Local(local::Endpoint),
    #[cfg(feature = "net")]
    Net(Box<crate::net::Endpoint>),
    Sim(Seat),
}

impl Carrier {
    /// Ready once the channels are there. It comes before all other calls but `close`.
    #[inline]
    #[cfg_attr(not(feature = "net"), expect(unused_variables, reason = "for nodes"))]
    pub(crate) fn poll_ready(&mut self, cx: &mut Context<'_>) -> Poll<Delivery<()>> {
        match self {
            #[cfg(feature = "net")]
            Self::Net(net) => net.poll_ready(cx),
            Self::Local(_) | Self::Sim(_) => Poll::Ready(Ok(())),
        }
    }

    /// Ready once the sender is no longer too far ahead of `to`.
    pub(crate) fn poll_room(&mut self, to: usize, cx: &mut Context<'_>) -> Poll<Delivery<()>> {
        match self {
            Self::Local(local) => local.poll_room(to, cx),
            #[cfg(feature = "net")]
            Self::Net(net) => net.poll_room(to, cx),
            Self::Sim(seat) => seat.poll_room(to, cx),
        }
    }

    /// Ready once peers will get all that was sent, and the closing, even if the program exits.
    #[inline]
    pub(crate) fn poll_flush(&mut self, cx: &mut Context<'_>) -> Poll<Delivery<()>> {
        match self {
            Self::Local(_) => Poll::Ready(Ok(())),
            #[cfg(feature = "net")]
            Self::Net(net) => net.poll_flush(cx),
            Self::Sim(seat) => seat.poll_flush(cx),
        }
    }

    /// Ends this process's part. It is called once, and only `poll_flush` may follow. Peers get all that
    /// was sent before they hear of `failure`.
    pub(crate) fn close(&mut self, failure: &Arc<Failure>) {
        match self {
            Self::Local(local) => local.close(Some(failure)),
            #[cfg(feature = "net")]
            Self::Net(net) => net.close(failure),
            Self::Sim(seat) => seat.close(failure),
        }
    }
}

/// No user code runs under the runtime's locks, so a poisoned one still guards consistent state.
#[inline]
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
