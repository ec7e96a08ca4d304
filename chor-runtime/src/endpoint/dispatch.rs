//! The one file that chooses between the carriers.

use std::sync::Arc;
use std::task::{Context, Poll, Waker};

use crate::carrier::{Carrier, Crashed, FastPath, IsFull, Label, Route, Then, Trouble, Value};
use crate::encoding::Message;
use crate::error::{Delivery, Failure, Site};
use crate::local::LocalCarrier;
#[cfg(feature = "net")]
use crate::net::carrier::{NetCarrier, PendingWrites};
use crate::sim::{Permit, SimCarrier};

/// An enum and no trait object, so that the sends and receives of values can be generic.
#[repr(u8)]
pub(crate) enum AnyCarrier {
    Local(LocalCarrier),
    #[cfg(feature = "net")]
    Net(Box<NetCarrier>),
    Sim(SimCarrier),
}

impl From<LocalCarrier> for AnyCarrier {
    #[inline]
    fn from(carrier: LocalCarrier) -> Self {
        Self::Local(carrier)
    }
}

#[cfg(feature = "net")]
impl From<NetCarrier> for AnyCarrier {
    fn from(carrier: NetCarrier) -> Self {
        Self::Net(Box::new(carrier))
    }
}

impl From<SimCarrier> for AnyCarrier {
    fn from(carrier: SimCarrier) -> Self {
        Self::Sim(carrier)
    }
}

macro_rules! dispatch {
    ($any:ident.$($call:tt)*) => {
        match $any {
            AnyCarrier::Local(carrier) => carrier.$($call)*,
            #[cfg(feature = "net")]
            AnyCarrier::Net(carrier) => carrier.$($call)*,
            AnyCarrier::Sim(carrier) => carrier.$($call)*,
        }
    };
}

impl Carrier for AnyCarrier {
    #[inline]
    fn poll_ready(&mut self, cx: &mut Context<'_>) -> Poll<Delivery<()>> {
        dispatch!(self.poll_ready(cx))
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn send<T: Message>(
        &mut self,
        to: Route,
        value: Value<'_, T>,
        site: Site,
    ) -> Result<IsFull, Trouble> {
        dispatch!(self.send(to, value, site))
    }

    #[inline]
    fn select(&mut self, to: Route, label: Label, then: Then, site: Site) -> Delivery<IsFull> {
        dispatch!(self.select(to, label, then, site))
    }

    fn poll_room(&mut self, to: Route, cx: &mut Context<'_>) -> Poll<Delivery<()>> {
        dispatch!(self.poll_room(to, cx))
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn poll_value<T: Message>(
        &mut self,
        from: Route,
        cx: &mut Context<'_>,
    ) -> Poll<Result<T, Trouble>> {
        dispatch!(self.poll_value(from, cx))
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn poll_label(
        &mut self,
        from: Route,
        labels: &[&str],
        cx: &mut Context<'_>,
    ) -> Poll<Delivery<Option<usize>>> {
        dispatch!(self.poll_label(from, labels, cx))
    }

    #[inline]
    fn poll_flush(&mut self, cx: &mut Context<'_>) -> Poll<Delivery<()>> {
        dispatch!(self.poll_flush(cx))
    }

    fn close(&mut self, failure: &Arc<Failure>, site: Site) {
        dispatch!(self.close(failure, site));
    }

    #[inline]
    fn leave(&mut self, failure: impl FnOnce() -> Arc<Failure>, site: Site) {
        dispatch!(self.leave(failure, site));
    }

    fn has_crashed(&self) -> bool {
        dispatch!(self.has_crashed())
    }
}

impl FastPath for AnyCarrier {
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn hold(&mut self, to: Route, label: Label) -> bool {
        dispatch!(self.hold(to, label))
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn take_value<T: 'static>(&mut self, from: Route) -> Option<T> {
        dispatch!(self.take_value(from))
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn take_label(&mut self, from: Route, labels: &[&str]) -> Option<usize> {
        dispatch!(self.take_label(from, labels))
    }
}

impl AnyCarrier {
    /// Only a simulator hears of steps other than messages.
    #[inline]
    pub(super) fn simulator(&self) -> Option<&SimCarrier> {
        let Self::Sim(carrier) = self else {
            return None;
        };
        Some(carrier)
    }

    /// Says that the endpoint is about to yield to other tasks, and is not waiting for anything.
    #[cfg_attr(
        not(feature = "net"),
        expect(clippy::unused_self, reason = "for nodes")
    )]
    pub(super) fn before_yield(&self) {
        #[cfg(feature = "net")]
        if let Self::Net(carrier) = self {
            carrier.pending_writes().goes_on();
        }
    }

    pub(super) fn poll_hook(&self) -> PollHook {
        match self {
            Self::Local(_) => PollHook::None,
            #[cfg(feature = "net")]
            Self::Net(carrier) => PollHook::Net(Arc::clone(carrier.pending_writes())),
            Self::Sim(carrier) => PollHook::Sim(Box::new(Permit::new(carrier.clone()))),
        }
    }
}

/// What a carrier needs to happen around each poll of an endpoint's body, which has borrowed the carrier.
pub(super) enum PollHook {
    None,
    #[cfg(feature = "net")]
    Net(Arc<PendingWrites>),
    Sim(Box<Permit>),
}

impl PollHook {
    /// Ready when the body may be polled, with a waker for that if the task's own will not do.
    #[inline]
    pub(super) fn poll_before(&self, cx: &Context<'_>) -> Poll<Result<Option<Waker>, Crashed>> {
        let Self::Sim(permit) = self else {
            return Poll::Ready(Ok(None));
        };
        permit.poll_take(cx).map_ok(Some)
    }

    /// Called when the body is pending.
    #[inline]
    pub(super) fn on_pending(&mut self, cx: &mut Context<'_>) {
        match self {
            Self::None => {}
            #[cfg(feature = "net")]
            Self::Net(writes) => writes.end_burst(),
            Self::Sim(permit) => permit.pass(cx),
        }
    }
}
