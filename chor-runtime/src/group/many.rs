//! The parts of a comprehension, whose number is known only in a run.

use std::collections::VecDeque;
use std::pin::Pin;
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, Wake, Waker};

use futures_util::task::AtomicWaker;
use tokio::task::coop;

use super::Part;
use crate::process::Process;
use crate::transport::lock;

/// Any number of parts of one type. Each has a waker of its own and is polled only when that is
/// woken, so a gather costs in proportion to its members and not to their square.
pub struct Many<P> {
    slots: Vec<Slot<P>>,
    unfinished: usize,
    woken: Arc<Woken>,
    /// Whether all parts have been polled since the run stopped.
    told: bool,
}

struct Slot<P> {
    part: P,
    /// Gone once the part has finished.
    waker: Option<Waker>,
}

#[derive(Default)]
struct Woken {
    positions: Mutex<VecDeque<usize>>,
    task: AtomicWaker,
}

struct SlotWaker(usize, Arc<Woken>);

impl Wake for SlotWaker {
    fn wake(self: Arc<Self>) {
        lock(&self.1.positions).push_back(self.0);
        self.1.task.wake();
    }
}

impl<P> Many<P> {
    /// No parts yet.
    #[must_use]
    #[expect(clippy::new_without_default, reason = "only generated code calls it")]
    pub fn new() -> Self {
        Self {
            slots: Vec::new(),
            unfinished: 0,
            woken: Arc::default(),
            told: false,
        }
    }

    /// Adds a part.
    pub fn push(&mut self, part: P) {
        let position = self.slots.len();
        let waker = Arc::new(SlotWaker(position, Arc::clone(&self.woken)));
        self.slots.push(Slot {
            part,
            waker: Some(waker.into()),
        });
        self.unfinished += 1;
        lock(&self.woken.positions).push_back(position);
    }
}

impl<P: Part + Unpin> Part for Many<P> {
    type Output = Vec<P::Output>;

    fn poll(self: Pin<&mut Self>, process: &mut Process, cx: &mut Context<'_>) -> Poll<()> {
        let this = self.get_mut();
        this.woken.task.register(cx.waker());
        if process.is_stopped() && !std::mem::replace(&mut this.told, true) {
            lock(&this.woken.positions).extend(0..this.slots.len());
        }
        // A part that wakes itself waits for the next poll.
        let due = lock(&this.woken.positions).len();
        for polled in 0..due {
            // A simulator's schedule must not depend on the budget.
            if polled > 0 && !coop::has_budget_remaining() && !process.is_simulated() {
                // Local code would only be turned away by tokio, one part after the other.
                cx.waker().wake_by_ref();
                break;
            }
            let Some(position) = lock(&this.woken.positions).pop_front() else {
                break;
            };
            let Slot { part, waker } = &mut this.slots[position];
            let mut poll = |waker: &mut Waker| {
                Pin::new(&mut *part).poll(process, &mut Context::from_waker(waker))
            };
            if waker.take_if(|waker| poll(waker).is_ready()).is_some() {
                this.unfinished -= 1;
            }
        }
        if this.unfinished == 0 {
            Poll::Ready(())
        } else {
            Poll::Pending
        }
    }

    fn take(self: Pin<&mut Self>) -> Option<Self::Output> {
        let slots = self.get_mut().slots.iter_mut();
        slots.map(|slot| Pin::new(&mut slot.part).take()).collect()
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
