//! Waits for many things at a cost in proportion to their number, and not to its square.

use std::collections::VecDeque;
use std::ops::ControlFlow;
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, Wake, Waker};

use futures_util::task::AtomicWaker;
use tokio::task::coop;

use crate::util::lock;

/// Up to so many are all polled each time, which costs less than wakers of their own.
pub(super) const FEW: usize = 16;

/// Polls the thing at a position. Once that is ready, it may end the wait for all the others.
pub(super) type PollOne<'p> = &'p mut dyn FnMut(usize, &mut Context<'_>) -> Poll<ControlFlow<()>>;

/// Gives each a waker of its own, and polls those that were woken, in that order.
pub(super) struct Crowd {
    /// Each is gone once its thing is ready.
    wakers: Vec<Option<Waker>>,
    unfinished: usize,
    woken: Arc<Woken>,
    /// Whether it yields once tokio's budget is spent. Local code would only be turned away, one after the other.
    heeds_budget: bool,
}

struct Woken {
    queue: Mutex<Queue>,
    task: AtomicWaker,
}

/// Has each position at most once, or one that is woken often would crowd out the others.
struct Queue {
    positions: VecDeque<usize>,
    is_queued: Vec<bool>,
}

impl Queue {
    fn push(&mut self, position: usize) {
        if !std::mem::replace(&mut self.is_queued[position], true) {
            self.positions.push_back(position);
        }
    }

    fn pop(&mut self) -> Option<usize> {
        self.positions
            .pop_front()
            .inspect(|&position| self.is_queued[position] = false)
    }
}

struct SlotWaker(usize, Arc<Woken>);

impl Wake for SlotWaker {
    fn wake(self: Arc<Self>) {
        lock(&self.1.queue).push(self.0);
        self.1.task.wake();
    }
}

impl Crowd {
    pub(super) fn new(size: usize, heeds_budget: bool) -> Self {
        let queue = Mutex::new(Queue {
            positions: (0..size).collect(),
            is_queued: vec![true; size],
        });
        let woken = Arc::new(Woken {
            queue,
            task: AtomicWaker::new(),
        });
        let waker = |position| Some(Arc::new(SlotWaker(position, Arc::clone(&woken))).into());
        Self {
            wakers: (0..size).map(waker).collect(),
            unfinished: size,
            woken,
            heeds_budget,
        }
    }

    pub(super) fn poll_all_again(&self) {
        let mut queue = lock(&self.woken.queue);
        (0..self.wakers.len()).for_each(|position| queue.push(position));
    }

    pub(super) fn poll(&mut self, cx: &mut Context<'_>, poll: PollOne<'_>) -> Poll<()> {
        self.woken.task.register(cx.waker());
        // One that wakes itself waits for the next poll.
        let due = lock(&self.woken.queue).positions.len();
        for polled in 0..due {
            if polled > 0 && self.heeds_budget && !coop::has_budget_remaining() {
                cx.waker().wake_by_ref();
                break;
            }
            let Some(position) = lock(&self.woken.queue).pop() else {
                break;
            };
            if let Some(waker) = &self.wakers[position]
                && let Poll::Ready(flow) = poll(position, &mut Context::from_waker(waker))
            {
                (self.wakers[position], self.unfinished) = (None, self.unfinished - 1);
                if flow.is_break() {
                    return Poll::Ready(());
                }
            }
        }
        if self.unfinished == 0 {
            Poll::Ready(())
        } else {
            Poll::Pending
        }
    }
}

/// Any number of waits for messages.
pub(super) enum Waits {
    /// With a bit for each that is unfinished.
    Few(u32),
    Many(Box<Crowd>),
}

impl Waits {
    pub(super) fn new(size: usize) -> Self {
        match size {
            ..=FEW => Self::Few((1 << size) - 1),
            _ => Self::Many(Box::new(Crowd::new(size, false))),
        }
    }

    pub(super) fn is_finished(&self, position: usize) -> bool {
        match self {
            Self::Few(bits) => bits & (1 << position) == 0,
            Self::Many(crowd) => crowd.wakers[position].is_none(),
        }
    }

    pub(super) fn poll(&mut self, cx: &mut Context<'_>, poll: PollOne<'_>) -> Poll<()> {
        let bits = match self {
            Self::Few(bits) => bits,
            Self::Many(crowd) => return crowd.poll(cx, poll),
        };
        for position in 0..FEW {
            if *bits & (1 << position) != 0
                && let Poll::Ready(flow) = poll(position, cx)
            {
                *bits &= !(1 << position);
                if flow.is_break() {
                    return Poll::Ready(());
                }
            }
        }
        if *bits == 0 {
            Poll::Ready(())
        } else {
            Poll::Pending
        }
    }
}
