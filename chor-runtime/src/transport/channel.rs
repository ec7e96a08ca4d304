//! A bounded, full-duplex channel between two processes that share memory.
//!
//! A sender takes the lock once for a message, with any label before it. A receiver takes it once for
//! all that is waiting.

use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, Waker, ready};

use super::queue::{Inbox, Packed, Queue};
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
    pub(super) inbox: Inbox,
    /// A label that goes with the next message.
    held: Option<Label>,
}

/// The other end of a channel, until its process takes it.
pub(crate) struct Spare(Arc<[Mutex<Lane>; 2]>);

impl Spare {
    pub(crate) fn close(&self) {
        close(&self.0);
    }

    #[inline]
    pub(crate) fn into_end(self, capacity: usize) -> End {
        End::new(self.0, [true, false], capacity)
    }
}

impl End {
    #[inline]
    fn new(lanes: Arc<[Mutex<Lane>; 2]>, [outgoing, incoming]: [bool; 2], capacity: usize) -> Self {
        Self {
            lanes,
            outgoing,
            incoming,
            capacity,
            inbox: Inbox::default(),
            held: None,
        }
    }

    #[inline]
    pub(crate) fn pair(capacity: usize) -> (Self, Spare) {
        let lanes = Arc::default();
        (
            Self::new(Arc::clone(&lanes), [false, true], capacity),
            Spare(lanes),
        )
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

    /// Ready once the inbox has a message.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn poll_inbox(&mut self, cx: &mut Context<'_>) -> Poll<Result<&mut Inbox, Closed>> {
        if self.inbox.is_empty() {
            ready!(self.poll_refill(cx))?;
        }
        Poll::Ready(Ok(&mut self.inbox))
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
        self.inbox.refill(&mut lane.queue);
        let sender = lane.sender.take();
        drop(lane);
        wake(sender);
        Poll::Ready(Ok(()))
    }

    pub(crate) fn close(&mut self) {
        if let Some(label) = self.held.take() {
            let _ = self.select(label);
        }
        if Arc::strong_count(&self.lanes) > 1 {
            close(&self.lanes);
        }
    }
}

fn close(lanes: &[Mutex<Lane>; 2]) {
    for lane in lanes {
        let mut lane = lock(lane);
        lane.is_closed = true;
        let (sender, receiver) = (lane.sender.take(), lane.receiver.take());
        drop(lane);
        wake(sender);
        wake(receiver);
    }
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
