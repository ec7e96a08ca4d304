//! A bounded, full-duplex channel between two processes that share memory.
//!
//! A sender takes the lock once for a message, with any label before it. A receiver takes it once for
//! all that is waiting.

use std::sync::{Arc, Mutex, PoisonError};
use std::task::{Context, Poll, Waker, ready};

use super::queue::{Packed, Queue};
use super::{IsFull, Label, lock};

/// One direction.
#[derive(Default)]
struct Lane {
    queue: Queue,
    sender: Option<Waker>,
    receiver: Option<Waker>,
    is_closed: bool,
}

/// The other end has closed.
pub(crate) struct Closed;

/// One process's end of a channel.
pub(crate) struct End {
    lanes: Arc<[Mutex<Lane>; 2]>,
    /// The positions of the two lanes.
    outgoing: bool,
    incoming: bool,
    capacity: usize,
    /// Never locked. The mutex only keeps a `Ctx` `Sync`, which messages need not be.
    inbox: Mutex<Queue>,
    /// A label that goes with the next message.
    held: Option<Label>,
}

impl End {
    fn new(lanes: Arc<[Mutex<Lane>; 2]>, [outgoing, incoming]: [bool; 2], capacity: usize) -> Self {
        Self {
            lanes,
            outgoing,
            incoming,
            capacity,
            inbox: Mutex::default(),
            held: None,
        }
    }

    pub(crate) fn pair(capacity: usize) -> [Self; 2] {
        let lanes = Arc::default();
        [
            Self::new(Arc::clone(&lanes), [false, true], capacity),
            Self::new(lanes, [true, false], capacity),
        ]
    }

    /// An end that receives what it sends.
    pub(crate) fn looped(capacity: usize) -> Self {
        Self::new(Arc::default(), [false; 2], capacity)
    }

    #[inline]
    pub(crate) fn hold(&mut self, label: Label) {
        self.held = Some(label);
    }

    pub(crate) fn select(&mut self, label: Label) -> Result<IsFull, Closed> {
        self.push(Packed::label(label))
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn send<T: Send + 'static>(&mut self, value: T) -> Result<IsFull, Closed> {
        self.push(Packed::value(value))
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn push(&mut self, message: Packed) -> Result<IsFull, Closed> {
        let mut lane = lock(&self.lanes[usize::from(self.outgoing)]);
        if lane.is_closed {
            return Err(Closed);
        }
        if let Some(label) = self.held.take() {
            lane.queue.push(Packed::label(label));
        }
        lane.queue.push(message);
        let (is_full, receiver) = (lane.queue.is_over(self.capacity), lane.receiver.take());
        drop(lane);
        wake(receiver);
        Ok(is_full)
    }

    pub(crate) fn poll_room(&self, cx: &mut Context<'_>) -> Poll<Result<(), Closed>> {
        let mut lane = lock(&self.lanes[usize::from(self.outgoing)]);
        // Room comes first: the receiver may have taken its last message and left.
        if !lane.queue.is_over(self.capacity) {
            return Poll::Ready(Ok(()));
        }
        if lane.is_closed {
            return Poll::Ready(Err(Closed));
        }
        register(&mut lane.sender, cx);
        Poll::Pending
    }

    /// Gives nothing if the next message is no `T`.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn poll_value<T: 'static>(
        &mut self,
        cx: &mut Context<'_>,
    ) -> Poll<Result<Option<T>, Closed>> {
        if own(&mut self.inbox).is_empty() {
            ready!(self.poll_refill(cx))?;
        }
        Poll::Ready(Ok(own(&mut self.inbox).pop_value()))
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn poll_label(
        &mut self,
        cx: &mut Context<'_>,
    ) -> Poll<Result<Option<Label>, Closed>> {
        if own(&mut self.inbox).is_empty() {
            ready!(self.poll_refill(cx))?;
        }
        Poll::Ready(Ok(own(&mut self.inbox).pop_label()))
    }

    fn poll_refill(&mut self, cx: &mut Context<'_>) -> Poll<Result<(), Closed>> {
        let mut lane = lock(&self.lanes[usize::from(self.incoming)]);
        if lane.queue.is_empty() {
            if lane.is_closed {
                return Poll::Ready(Err(Closed));
            }
            register(&mut lane.receiver, cx);
            return Poll::Pending;
        }
        std::mem::swap(&mut lane.queue, own(&mut self.inbox));
        let sender = lane.sender.take();
        drop(lane);
        wake(sender);
        Poll::Ready(Ok(()))
    }

    pub(crate) fn close(&mut self) {
        if let Some(label) = self.held.take() {
            let _ = self.select(label);
        }
        let is_alone = Arc::strong_count(&self.lanes) == 1;
        for lane in self.lanes.iter().filter(|_| !is_alone) {
            let mut lane = lock(lane);
            lane.is_closed = true;
            let waiting = [lane.sender.take(), lane.receiver.take()];
            drop(lane);
            waiting.into_iter().for_each(wake);
        }
    }
}

#[inline]
fn own<T>(mutex: &mut Mutex<T>) -> &mut T {
    mutex.get_mut().unwrap_or_else(PoisonError::into_inner)
}

#[inline]
fn register(slot: &mut Option<Waker>, cx: &Context<'_>) {
    match slot {
        Some(waker) => waker.clone_from(cx.waker()),
        None => *slot = Some(cx.waker().clone()),
    }
}

#[inline]
fn wake(waker: Option<Waker>) {
    if let Some(waker) = waker {
        waker.wake();
    }
}
