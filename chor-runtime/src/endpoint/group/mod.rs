//! Carries out the parts of a multicom or multisel concurrently. A lone interaction is a group of
//! one part.
//!
//! This is `join!` with two differences. Each part borrows the process only while it is polled, so
//! parts share it without a lock. And on a failure the parts that wait for a peer give up at
//! once, as under `try_join!`, while local code that has started runs to its end, except in a block.

mod many;
mod receive;
mod send;
mod stores;
mod tried;

use std::pin::Pin;
use std::task::{Context, Poll, ready};

use pin_project_lite::pin_project;
use tokio::task::coop;

pub use many::Many;
pub use receive::{Offer, Receive};
pub use send::{Later, Moved, Room};
pub use stores::Stores;
pub use tried::{Gather, One, Tried};

use super::process::{Process, Stopped, is_tracing};
use crate::error::BoxError;

/// Something that a group waits for.
pub trait Part {
    /// What it received, if anything.
    type Output;

    /// Ready once it has finished or given up, however often it is polled after that.
    fn poll(self: Pin<&mut Self>, process: &mut Process, cx: &mut Context<'_>) -> Poll<()>;

    /// The output, if it has finished.
    fn take(self: Pin<&mut Self>) -> Option<Self::Output>;

    /// Called at once if the part is all of its group, where the compiler still knows its fields.
    #[inline]
    fn begin(&self, _: &mut Process) {}

    /// `poll` and `take` in one, if it can be that simple when the part is all of its group. The output is
    /// missing if the run has stopped.
    #[inline]
    fn poll_alone(
        self: Pin<&mut Self>,
        _: &mut Process,
        _: &mut Context<'_>,
    ) -> Option<Poll<Option<Self::Output>>> {
        None
    }
}

pin_project! {
    /// Two parts. The macro nests these in a balanced tree, to keep types shallow.
    pub struct Both<A, B> {
        #[pin]
        first: A,
        #[pin]
        second: B,
    }
}

impl<A, B> Both<A, B> {
    /// Pairs two parts.
    pub fn new(first: A, second: B) -> Self {
        Self { first, second }
    }
}

impl<A: Part, B: Part> Part for Both<A, B> {
    type Output = (A::Output, B::Output);

    #[inline]
    fn poll(self: Pin<&mut Self>, process: &mut Process, cx: &mut Context<'_>) -> Poll<()> {
        let this = self.project();
        let first = this.first.poll(process, cx);
        ready!(this.second.poll(process, cx));
        first
    }

    fn take(self: Pin<&mut Self>) -> Option<Self::Output> {
        let this = self.project();
        this.first.take().zip(this.second.take())
    }
}

pin_project! {
    /// The future of [`Process::join`].
    pub struct Join<'p, P> {
        process: &'p mut Process,
        takes_turn: bool,
        #[pin]
        parts: P,
    }
}

/// So many groups and one more count as one operation in tokio's budget, which takes longer to ask than they do.
const FUEL: u8 = 15;

impl Process {
    /// Waits for all of `parts`. Under a simulator, one that `takes_turn` then also waits until the process
    /// may start its next step, which so needs no await of its own.
    #[inline]
    pub fn join<P: Part>(&mut self, parts: P, takes_turn: bool) -> Join<'_, P> {
        parts.begin(self);
        Join {
            process: self,
            takes_turn,
            parts,
        }
    }

    /// Yields to tokio if it is time, or waits for a simulator.
    #[cold]
    fn poll_refuel(&mut self, cx: &mut Context<'_>) -> Poll<()> {
        // A simulator makes it yield at each step anyway.
        if self.is_simulated() {
            return self.poll_group_start(cx);
        }
        let Poll::Ready(budget) = coop::poll_proceed(cx) else {
            self.carrier.before_yield();
            return Poll::Pending;
        };
        budget.made_progress();
        self.fuel = if is_tracing() { 0 } else { FUEL };
        Poll::Ready(())
    }
}

impl<P: Part> Future for Join<'_, P> {
    type Output = Result<P::Output, BoxError>;

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        let this = self.as_mut().project();
        if this.process.fuel > 0
            && let Some(output) = this.parts.poll_alone(this.process, cx)
        {
            this.process.fuel -= 1;
            return output.map(|output| output.ok_or_else(|| Stopped.into()));
        }
        self.poll_parts(cx)
    }
}

impl<P: Part> Join<'_, P> {
    #[inline(never)]
    fn poll_parts(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Result<P::Output, BoxError>> {
        let mut this = self.project();
        let process = &mut **this.process;
        match process.fuel.checked_sub(1) {
            Some(fuel) => process.fuel = fuel,
            None => ready!(process.poll_refuel(cx)),
        }
        let was_stopped = process.is_stopped();
        let parts = this.parts.as_mut().poll(process, cx);
        if parts.is_pending() && process.is_stopped() && !was_stopped {
            // Parts polled before the one that failed have yet to give up.
            cx.waker().wake_by_ref();
        }
        ready!(process.poll_group_end(parts, *this.takes_turn, cx));
        process.is_ahead = false;
        let output = this.parts.take().filter(|_| !process.is_stopped());
        Poll::Ready(output.ok_or_else(|| Stopped.into()))
    }
}
