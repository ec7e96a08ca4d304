//! What every carrier offers.

use std::fmt;
use std::sync::Arc;
use std::task::{Context, Poll};

use super::message::{Label, Then, Value};
use crate::encoding::{self, Message};
use crate::error::{Delivery, Failure, Site};

/// Names one of a process's channels. A member of a family may be its own peer.
#[derive(Clone, Copy)]
pub(crate) struct Route {
    /// The number of the process at the other end.
    pub(crate) peer: usize,
}

/// Whether a sender that has just sent must wait for room.
pub(crate) type IsFull = bool;

/// One process's ends of its FIFO channels.
///
/// Sending is split in two: a send never waits, and `poll_room` then holds the sender back. So a
/// group can start all of its sends before it waits for anything, and a dropped future never
/// leaves half a message behind. Callers wait for room before their group ends.
///
/// An error concerns only the channel that gave it, and the others go on working. Whether it ends the
/// run is for the caller to decide. A `site` is the line that the process is at.
pub(crate) trait Carrier: FastPath {
    /// Ready once the channels are there. It comes before all other calls but `close` and `leave`.
    #[inline]
    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Delivery<()>> {
        Poll::Ready(Ok(()))
    }

    fn send<T: Message>(
        &mut self,
        to: Route,
        value: Value<'_, T>,
        site: Site,
    ) -> Result<IsFull, Trouble>;

    fn select(&mut self, to: Route, label: Label, then: Then, site: Site) -> Delivery<IsFull>;

    /// Ready once the sender is no longer too far ahead of its receiver.
    fn poll_room(&mut self, to: Route, cx: &mut Context<'_>) -> Poll<Delivery<()>>;

    fn poll_value<T: Message>(
        &mut self,
        from: Route,
        cx: &mut Context<'_>,
    ) -> Poll<Result<T, Trouble>>;

    /// The position of the next message among `labels`, or nothing if something else arrives.
    fn poll_label(
        &mut self,
        from: Route,
        labels: &[&str],
        cx: &mut Context<'_>,
    ) -> Poll<Delivery<Option<usize>>>;

    /// Ready once peers will get all that was sent, and the closing, even if the program exits.
    #[inline]
    fn poll_flush(&mut self, _: &mut Context<'_>) -> Poll<Delivery<()>> {
        Poll::Ready(Ok(()))
    }

    /// Ends this process's part. It is called once, and only `poll_flush` may follow. Peers get all that
    /// was sent before they hear of `failure`.
    fn close(&mut self, failure: &Arc<Failure>, site: Site);

    /// The same when the `Ctx` is dropped. Every process ends so, and few peers ever need the `failure`.
    fn leave(&mut self, failure: impl FnOnce() -> Arc<Failure>, site: Site) {
        self.close(&failure(), site);
    }

    /// Whether the carrier has ended this process itself, which is then the origin of what it hears.
    fn has_crashed(&self) -> bool {
        false
    }
}

/// Short cuts past the methods of [`Carrier`]. Each may decline, and the caller then takes the plain path.
pub(crate) trait FastPath {
    /// Keeps `label` to go with the next message, and says whether it did.
    #[inline]
    fn hold(&mut self, _: Route, _: Label) -> bool {
        false
    }

    /// Says that only a flush will follow the next message.
    #[inline]
    fn near_end(&mut self) {}

    /// Sends an integer, if that is no more than a few stores and the channel is sure to have room. Says whether it did.
    #[inline]
    fn put_value<T: 'static>(&mut self, _: Route, _: &T) -> bool {
        false
    }

    /// The next message, if it is there already and is a primitive of this type.
    #[inline]
    fn take_value<T: 'static>(&mut self, _: Route) -> Option<T> {
        None
    }

    /// The same for one of `labels`, by its position.
    #[inline]
    fn take_label(&mut self, _: Route, _labels: &[&str]) -> Option<usize> {
        None
    }
}

/// Why a message did not go or come.
pub(crate) enum Trouble {
    Peer(Arc<Failure>),
    Encoding(encoding::Error),
    /// What arrived is not what the step takes.
    Unexpected,
}

impl From<Arc<Failure>> for Trouble {
    fn from(failure: Arc<Failure>) -> Self {
        Self::Peer(failure)
    }
}

impl From<encoding::Error> for Trouble {
    fn from(error: encoding::Error) -> Self {
        Self::Encoding(error)
    }
}

/// Ends an endpoint from outside.
#[derive(Debug)]
pub(crate) struct Crashed(pub(crate) Arc<Failure>);

impl fmt::Display for Crashed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl std::error::Error for Crashed {}
