//! Carries out the parts of a multicom or multisel concurrently. A lone interaction is a group of
//! one part.
//!
//! This is `join!` with two differences. Each part borrows the process only while it is polled, so
//! parts share it without a lock. And on a failure the parts that wait for a peer give up at
//! once, as under `try_join!`, while local code that has started runs to its end.

mod many;
mod receive;
mod send;
mod turns;

use std::pin::Pin;
use std::task::{Context, Poll, ready};

use pin_project_lite::pin_project;
use tokio::task::coop;

pub use many::Many;
pub use receive::{Offer, Receive};
pub use send::{Later, Moved, Room, Select};
pub use turns::Stores;
pub(crate) use turns::Turns;

use crate::error::BoxError;
use crate::process::{Process, Stopped};

/// Something that a group waits for.
pub trait Part {
    /// What it received, if anything.
    type Output;

    /// Ready once it has finished or given up, however often it is polled after that.
    fn poll(self: Pin<&mut Self>, process: &mut Process, cx: &mut Context<'_>) -> Poll<()>;

    /// The output, if it has finished.
    fn take(self: Pin<&mut Self>) -> Option<Self::Output>;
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
        #[pin]
        parts: P,
    }
}

impl Process {
    /// Waits for all of `parts`.
    pub fn join<P: Part>(&mut self, parts: P) -> Join<'_, P> {
        Join {
            process: self,
            parts,
        }
    }
}

impl<P: Part> Future for Join<'_, P> {
    type Output = Result<P::Output, BoxError>;

    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        let mut this = self.project();
        let budget = ready!(coop::poll_proceed(cx));
        ready!(this.process.poll_group_start());
        let was_stopped = this.process.is_stopped();
        let mut parts = this.parts.as_mut().poll(this.process, cx);
        if parts.is_pending() && this.process.is_stopped() && !was_stopped {
            // Parts polled before the one that failed have yet to give up.
            parts = this.parts.as_mut().poll(this.process, cx);
        }
        ready!(this.process.poll_group_end(parts));
        budget.made_progress();
        let output = this.parts.take().filter(|_| !this.process.is_stopped());
        Poll::Ready(output.ok_or_else(|| Stopped.into()))
    }
}
