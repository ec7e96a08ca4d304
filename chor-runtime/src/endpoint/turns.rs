//! Keeps the messages of filtered comprehensions in order where they share a channel, which only a run
//! can tell.

use std::collections::BTreeMap;
use std::task::{Context, Poll, Waker};

#[derive(Clone, Copy, Eq, Ord, PartialEq, PartialOrd)]
pub(super) enum Direction {
    Out,
    In,
}

/// A peer, a direction, and the position of an item in its group.
pub(super) type Turn = (usize, Direction, usize);

/// The parts that have yet to use a channel which they may share. They go in written order.
#[derive(Default)]
pub(super) struct Turns(BTreeMap<Turn, Option<Waker>>);

impl Turns {
    pub(super) fn join(&mut self, turn: Turn) -> Turn {
        self.0.insert(turn, None);
        turn
    }

    #[inline]
    pub(super) fn poll(&mut self, turn: Option<Turn>, cx: &mut Context<'_>) -> Poll<()> {
        match turn {
            Some(turn @ (peer, direction, _))
                if self.0.range((peer, direction, 0)..turn).next().is_some() =>
            {
                self.0.insert(turn, Some(cx.waker().clone()));
                Poll::Pending
            }
            _ => Poll::Ready(()),
        }
    }

    #[inline]
    pub(super) fn finish(&mut self, turn: Option<Turn>) {
        if let Some(turn @ (peer, direction, _)) = turn {
            self.0.remove(&turn);
            if let Some((_, Some(next))) = self.0.range(turn..=(peer, direction, usize::MAX)).next()
            {
                next.wake_by_ref();
            }
        }
    }
}
