//! The parts of a comprehension, whose number is known only in a run.

use std::collections::VecDeque;
use std::pin::Pin;
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, Wake, Waker};

use futures_util::task::AtomicWaker;
use tokio::task::coop;

use super::{Part, Room};
use crate::endpoint::process::Process;
use crate::util::lock;

/// Up to so many waiting parts are all polled each time, which costs less than wakers of their own.
const FEW: usize = 16;

/// Any number of parts of one type. If many must wait, each gets a waker of its own and is polled only
/// when that is woken, so a gather costs in proportion to its members and not to their square.
pub struct Many<P> {
    parts: Vec<P>,
    crowd: Option<Box<Crowd>>,
}

struct Crowd {
    /// Each is gone once its part has finished.
    wakers: Vec<Option<Waker>>,
    unfinished: usize,
    woken: Arc<Woken>,
    /// Whether all parts have been polled since the run stopped.
    told: bool,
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

impl Crowd {
    fn new(size: usize) -> Self {
        let woken = Arc::new(Woken::default());
        lock(&woken.positions).extend(0..size);
        let waker = |position| Some(Arc::new(SlotWaker(position, Arc::clone(&woken))).into());
        Self {
            wakers: (0..size).map(waker).collect(),
            unfinished: size,
            woken,
            told: false,
        }
    }

    /// Polls the parts that were woken, by their positions.
    fn poll(
        &mut self,
        process: &mut Process,
        cx: &mut Context<'_>,
        poll: &mut dyn FnMut(usize, &mut Process, &mut Context<'_>) -> Poll<()>,
    ) -> Poll<()> {
        self.woken.task.register(cx.waker());
        if process.is_stopped() && !std::mem::replace(&mut self.told, true) {
            lock(&self.woken.positions).extend(0..self.wakers.len());
        }
        // A part that wakes itself waits for the next poll.
        let due = lock(&self.woken.positions).len();
        for polled in 0..due {
            // A simulator's schedule must not depend on the budget.
            if polled > 0 && !coop::has_budget_remaining() && !process.is_simulated() {
                // Local code would only be turned away by tokio, one part after the other.
                cx.waker().wake_by_ref();
                break;
            }
            let Some(position) = lock(&self.woken.positions).pop_front() else {
                break;
            };
            let finishes = |waker: &mut Waker| {
                poll(position, process, &mut Context::from_waker(waker)).is_ready()
            };
            self.unfinished -= usize::from(self.wakers[position].take_if(finishes).is_some());
        }
        if self.unfinished == 0 {
            Poll::Ready(())
        } else {
            Poll::Pending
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
        let crowd = crowd.get_or_insert_with(|| Box::new(Crowd::new(parts.len())));
        crowd.poll(process, cx, &mut |position, process, cx| {
            Pin::new(&mut parts[position]).poll(process, cx)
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
