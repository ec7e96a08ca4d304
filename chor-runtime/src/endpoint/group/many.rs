//! The parts of a comprehension, whose number is known only in a run.

use std::ops::ControlFlow;
use std::pin::Pin;
use std::task::{Context, Poll};

use super::{Part, Room};
use crate::endpoint::crowd::{Crowd, FEW};
use crate::endpoint::process::Process;

/// Any number of parts of one type. If many must wait, each gets a waker of its own and is polled only
/// when that is woken, so a gather costs in proportion to its members and not to their square.
pub struct Many<P> {
    parts: Vec<P>,
    /// With whether all parts have been polled since the run stopped.
    crowd: Option<Box<(Crowd, bool)>>,
}

impl<P> Many<P> {
    /// No parts yet, and room for `capacity`.
    #[inline]
    #[must_use]
    pub fn new(capacity: usize) -> Self {
        Self {
            parts: Vec::with_capacity(capacity),
            crowd: None,
        }
    }

    /// Adds a part.
    #[inline]
    pub fn push(&mut self, part: P) {
        self.parts.push(part);
    }
}

impl Many<Room> {
    /// Adds the `room` for what was just sent, if there is any need to wait for it.
    #[inline]
    pub fn push_room(&mut self, room: Room, process: &Process) {
        if !room.is_needless(process) {
            self.push(room);
        }
    }
}

impl<P: Part + Unpin> Part for Many<P> {
    type Output = Vec<P::Output>;

    fn poll(self: Pin<&mut Self>, process: &mut Process, cx: &mut Context<'_>) -> Poll<()> {
        let Self { parts, crowd } = self.get_mut();
        if crowd.is_none() {
            let polls = parts
                .iter_mut()
                .map(|part| Pin::new(part).poll(process, cx));
            match polls.filter(Poll::is_pending).take(FEW + 1).count() {
                0 => return Poll::Ready(()),
                1..=FEW => return Poll::Pending,
                _ => {}
            }
        }
        // A simulator's schedule must not depend on the budget.
        let new = || Box::new((Crowd::new(parts.len(), !process.is_simulated()), false));
        let (crowd, told) = &mut **crowd.get_or_insert_with(new);
        if process.is_stopped() && !std::mem::replace(told, true) {
            crowd.poll_all_again();
        }
        crowd.poll(cx, &mut |position, cx| {
            let part = Pin::new(&mut parts[position]);
            part.poll(process, cx).map(ControlFlow::Continue)
        })
    }

    fn take(self: Pin<&mut Self>) -> Option<Self::Output> {
        let parts = &mut self.get_mut().parts;
        let mut outputs = Vec::with_capacity(parts.len());
        for part in parts {
            outputs.push(Pin::new(part).take()?);
        }
        Some(outputs)
    }
}

impl<P: Part> Part for Pin<Box<P>> {
    type Output = P::Output;

    fn poll(self: Pin<&mut Self>, process: &mut Process, cx: &mut Context<'_>) -> Poll<()> {
        P::poll(self.get_mut().as_mut(), process, cx)
    }

    fn take(self: Pin<&mut Self>) -> Option<Self::Output> {
        P::take(self.get_mut().as_mut())
    }
}
