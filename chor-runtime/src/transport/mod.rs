//! The seam between a run and whatever carries its messages.

pub(crate) mod channel;
pub(crate) mod local;

use std::any::Any;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::task::{Context, Poll};

use crate::error::Failure;

/// One message.
pub(crate) enum Parcel {
    Value(Box<dyn Any + Send>),
    Label(&'static str),
    /// [`VALUE`] and an encoded value, or [`LABEL`] and its text. `nesting` limits the decoding.
    Encoded {
        bytes: Vec<u8>,
        nesting: usize,
    },
}

pub(crate) const VALUE: u8 = 0;
pub(crate) const LABEL: u8 = 1;

impl Parcel {
    pub(crate) fn is_label(&self, label: &str) -> bool {
        match self {
            Self::Label(own) => *own == label,
            Self::Encoded { bytes, .. } => bytes.strip_prefix(&[LABEL]) == Some(label.as_bytes()),
            Self::Value(_) => false,
        }
    }
}

/// What an encoded value must keep within.
#[derive(Clone, Copy)]
pub(crate) struct Limits {
    pub(crate) size: usize,
    pub(crate) nesting: usize,
}

impl Limits {
    pub(crate) const DEFAULT: Self = Self {
        size: 64 << 20,
        nesting: 128,
    };
}

/// The error is the failure that the peer closed with.
pub(crate) type Delivery<T> = Result<T, Arc<Failure>>;

/// One process's end of a FIFO channel to each peer. A member of a family may be its own peer.
///
/// Sending is split in two: `send` never waits, and `poll_room` then holds the sender back. So a
/// group can start all of its sends before it waits for anything, and a dropped future never
/// leaves half a message behind. Callers wait for room before their group ends.
pub(crate) trait Carrier: Send + Sync {
    /// Ready once the channels are there. It comes before all other calls but `close`.
    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Delivery<()>> {
        Poll::Ready(Ok(()))
    }

    /// The limits on values for `to`, if they must be encoded.
    fn limits(&self, _to: usize) -> Option<Limits> {
        None
    }

    fn send(&mut self, to: usize, parcel: Parcel) -> Delivery<()>;

    /// Ready once the sender is no longer too far ahead of `to`.
    fn poll_room(&mut self, to: usize, cx: &mut Context<'_>) -> Poll<Delivery<()>>;

    /// Gives all that `from` sent before it reports that `from` has closed.
    fn poll_receive(&mut self, from: usize, cx: &mut Context<'_>) -> Poll<Delivery<Parcel>>;

    /// Ready once peers will get all that was sent, and the closing, even if the program exits.
    fn poll_flush(&mut self, _: &mut Context<'_>) -> Poll<Delivery<()>> {
        Poll::Ready(Ok(()))
    }

    /// Ends this process's part. It is called once, and only `poll_flush` may follow.
    fn close(&mut self, failure: &Arc<Failure>);
}

/// No user code runs under the runtime's locks, so a poisoned one still guards consistent state.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
