//! The one file that chooses between the carriers.

use std::sync::Arc;
use std::task::{Context, Poll, ready};

use crate::carrier::watch::{Interrupter, Watch};
use crate::carrier::{Carrier, Crashed, FastPath, IsFull, Label, Route, Then};
use crate::error::{Delivery, Failure, Site};
use crate::local::LocalCarrier;
use crate::mux::{BlockChannels, Mesh, MuxCarrier};
#[cfg(feature = "net")]
use crate::net::carrier::{NetCarrier, PendingWrites};
use crate::sim::{Permit, Polling, SimCarrier, Strand};
use crate::util::{cold, unreachable};

/// An enum and no trait object, so that the sends and receives of values can be generic.
#[repr(u8)]
pub(crate) enum AnyCarrier {
    Local(LocalCarrier),
    #[cfg(feature = "net")]
    Net(Box<NetCarrier>),
    Sim(Box<SimCarrier>),
    Mux(Box<MuxCarrier>),
}

/// One of the carriers in an [`AnyCarrier`].
pub(crate) trait Variant: Carrier {
    fn into_any(self) -> AnyCarrier;

    /// `any` must be of this type.
    fn of(any: &mut AnyCarrier) -> &mut Self;
}

macro_rules! variant {
    ($name:ident($carrier:ty)) => {
        impl Variant for $carrier {
            #[inline]
            fn into_any(self) -> AnyCarrier {
                AnyCarrier::$name(self.into())
            }

            #[inline]
            fn of(any: &mut AnyCarrier) -> &mut Self {
                let AnyCarrier::$name(carrier) = any else {
                    return unreachable();
                };
                carrier
            }
        }
    };
}

variant!(Local(LocalCarrier));
#[cfg(feature = "net")]
variant!(Net(NetCarrier));
variant!(Sim(SimCarrier));
variant!(Mux(MuxCarrier));

/// Calls `$function` with the [`Variant`] that `$any` is in place of the `_`. So each carrier has a function of its
/// own for messages, and none pays for the frame of another.
macro_rules! specialise {
    ($any:expr, $function:ident::<_ $(, $T:ty)?> $arguments:tt) => {{
        use $crate::endpoint::dispatch::AnyCarrier;
        match $any {
            AnyCarrier::Local(_) => $function::<$crate::local::LocalCarrier $(, $T)?> $arguments,
            #[cfg(feature = "net")]
            AnyCarrier::Net(_) => $function::<$crate::net::carrier::NetCarrier $(, $T)?> $arguments,
            _ => $crate::util::cold(move || match $any {
                AnyCarrier::Sim(_) => $function::<$crate::sim::SimCarrier $(, $T)?> $arguments,
                _ => $function::<$crate::mux::MuxCarrier $(, $T)?> $arguments,
            }),
        }
    }};
}
pub(super) use specialise;

macro_rules! dispatch {
    ($any:ident.$($call:tt)*) => {
        match $any {
            AnyCarrier::Local(carrier) => carrier.$($call)*,
            #[cfg(feature = "net")]
            AnyCarrier::Net(carrier) => carrier.$($call)*,
            AnyCarrier::Sim(carrier) => carrier.$($call)*,
            AnyCarrier::Mux(carrier) => carrier.$($call)*,
        }
    };
}

/// The same for a method of [`FastPath`], which the other carriers decline. With fewer arms, it needs no jump table.
macro_rules! short_cut {
    ($any:ident.$($call:tt)*) => {
        match $any {
            AnyCarrier::Local(carrier) => carrier.$($call)*,
            #[cfg(feature = "net")]
            AnyCarrier::Net(carrier) => carrier.$($call)*,
            AnyCarrier::Sim(_) | AnyCarrier::Mux(_) => Default::default(),
        }
    };
}

/// The other methods of [`Carrier`] and [`FastPath`].
impl AnyCarrier {
    #[inline]
    pub(super) fn poll_ready(&mut self, cx: &mut Context<'_>) -> Poll<Delivery<()>> {
        dispatch!(self.poll_ready(cx))
    }

    #[inline]
    pub(super) fn select(
        &mut self,
        to: Route,
        label: Label,
        then: Then,
        site: Site,
    ) -> Delivery<IsFull> {
        dispatch!(self.select(to, label, then, site))
    }

    pub(super) fn poll_room(&mut self, to: Route, cx: &mut Context<'_>) -> Poll<Delivery<()>> {
        dispatch!(self.poll_room(to, cx))
    }

    #[inline]
    pub(super) fn poll_flush(&mut self, cx: &mut Context<'_>) -> Poll<Delivery<()>> {
        dispatch!(self.poll_flush(cx))
    }

    pub(super) fn close(&mut self, failure: &Arc<Failure>, site: Site) {
        dispatch!(self.close(failure, site));
    }

    #[inline]
    pub(super) fn leave(&mut self, failure: impl FnOnce() -> Arc<Failure>, site: Site) {
        dispatch!(self.leave(failure, site));
    }

    pub(super) fn has_crashed(&self) -> bool {
        dispatch!(self.has_crashed())
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn hold(&mut self, to: Route, label: Label) -> bool {
        short_cut!(self.hold(to, label))
    }

    #[inline]
    pub(super) fn near_end(&mut self) {
        short_cut!(self.near_end());
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn put_value<T: 'static>(&mut self, to: Route, value: &T) -> bool {
        short_cut!(self.put_value(to, value))
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn take_value<T: 'static>(&mut self, from: Route) -> Option<T> {
        short_cut!(self.take_value(from))
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn take_label(&mut self, from: Route, labels: &[&str]) -> Option<usize> {
        short_cut!(self.take_label(from, labels))
    }
}

impl AnyCarrier {
    /// Only a simulator hears of steps other than messages.
    #[inline]
    pub(super) fn simulator(&self) -> Option<&Strand> {
        let Self::Sim(carrier) = self else {
            return None;
        };
        Some(&carrier.strand)
    }

    pub(super) fn try_mux(&mut self) -> Option<&mut MuxCarrier> {
        match self {
            Self::Mux(carrier) => Some(carrier),
            Self::Sim(carrier) => carrier.mux.as_mut(),
            #[cfg(feature = "net")]
            Self::Net(_) => None,
            Self::Local(_) => None,
        }
    }

    /// For a step that only a choreography with `try` or `par` has.
    pub(super) fn mux(&mut self) -> &mut MuxCarrier {
        self.try_mux().unwrap_or_else(unreachable)
    }

    #[cold]
    pub(super) fn is_a_block(&mut self) -> bool {
        self.try_mux().is_some_and(|mux| mux.is_a_block())
    }

    /// See [`MuxCarrier::open`].
    pub(super) fn open_block(
        &mut self,
        peers: impl Iterator<Item = usize>,
        is_a_try: bool,
    ) -> (Self, BlockChannels) {
        let (mux, channels) = self.mux().open(peers, is_a_try);
        let carrier = match self {
            Self::Sim(parent) => parent.block(mux).into_any(),
            _ => mux.into_any(),
        };
        (carrier, channels)
    }

    /// Says that the endpoint is about to yield to other tasks, and is not waiting for anything.
    pub(super) fn before_yield(&self) {
        match self {
            #[cfg(feature = "net")]
            Self::Net(carrier) => carrier.pending_writes().goes_on(),
            Self::Mux(carrier) => carrier.mesh().before_yield(),
            Self::Local(_) | Self::Sim(_) => {}
        }
    }

    pub(super) fn watch(&self) -> Arc<dyn Watch> {
        match self {
            Self::Local(carrier) => Arc::clone(&carrier.hub) as _,
            #[cfg(feature = "net")]
            Self::Net(carrier) => Arc::clone(&carrier.run) as _,
            Self::Sim(carrier) => Arc::new(carrier.strand.clone()),
            Self::Mux(carrier) => Arc::clone(carrier.mesh()) as _,
        }
    }

    pub(super) fn poll_hook(&self) -> PollHook {
        match self {
            Self::Local(_) => PollHook::None,
            #[cfg(feature = "net")]
            Self::Net(carrier) => PollHook::Net(Arc::clone(carrier.pending_writes())),
            Self::Sim(carrier) => PollHook::Sim(Box::new(Permit::new(carrier.strand.clone()))),
            Self::Mux(carrier) => PollHook::Mux(Box::new(Arc::clone(carrier.mesh()))),
        }
    }
}

/// What a carrier needs to happen around each poll of an endpoint's body, which has borrowed the carrier.
pub(super) enum PollHook {
    None,
    #[cfg(feature = "net")]
    Net(Arc<PendingWrites>),
    Sim(Box<Permit>),
    /// Boxed, so that the futures of other choreographies do not grow for it.
    Mux(Box<Arc<dyn Mesh>>),
    /// Around any of the others.
    Interruptible(Box<(Self, Interrupter)>),
}

impl PollHook {
    /// Makes it end the body of process `me`, once `watch` finds that run number `run` has failed.
    pub(super) fn interrupted_by(self, watch: Arc<dyn Watch>, me: usize, run: u64) -> Self {
        // A simulator must see each look.
        let is_lazy = !matches!(self, Self::Sim(_));
        Self::Interruptible(Box::new((self, Interrupter::new(watch, me, run, is_lazy))))
    }

    /// Ready when the body may be polled. Fills in `polling` if the task's own waker will not do for that.
    #[inline]
    pub(super) fn poll_before(
        &self,
        cx: &Context<'_>,
        polling: &mut Option<Polling>,
    ) -> Poll<Result<(), Crashed>> {
        match self {
            Self::Sim(permit) => *polling = Some(ready!(permit.poll_take(cx))?),
            Self::Interruptible(both) => {
                return cold(|| Self::poll_interruptible(both, cx, polling));
            }
            _ => {}
        }
        Poll::Ready(Ok(()))
    }

    fn poll_interruptible(
        (inner, interrupter): &(Self, Interrupter),
        cx: &Context<'_>,
        polling: &mut Option<Polling>,
    ) -> Poll<Result<(), Crashed>> {
        ready!(inner.poll_before(cx, polling))?;
        let waker = polling.as_ref().map_or(cx.waker(), |it| &it.waker);
        Poll::Ready(
            interrupter
                .check(&Context::from_waker(waker))
                .map_err(Crashed),
        )
    }

    /// Called when the body is pending.
    #[inline]
    pub(super) fn on_pending(&mut self, cx: &mut Context<'_>) {
        match self {
            Self::None => {}
            #[cfg(feature = "net")]
            Self::Net(writes) => writes.end_burst(),
            Self::Sim(permit) => permit.pass(cx),
            Self::Mux(mesh) => mesh.on_pending(),
            Self::Interruptible(both) => cold(|| both.0.on_pending(cx)),
        }
    }
}
