//! A bounded, full-duplex channel between two processes that share memory.
//!
//! A sender takes the lock once for a message, with any label before it. A receiver takes it once for
//! all that is waiting.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, PoisonError};
use std::task::{Context, Poll, Waker};

use super::{IsFull, Parcel, Then, lock};

/// One direction.
#[derive(Default)]
struct Lane {
    queue: VecDeque<Parcel>,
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
    inbox: Mutex<VecDeque<Parcel>>,
    /// A label that goes with the next message.
    held: Option<&'static str>,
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
    pub(crate) fn select(&mut self, label: &'static str, then: Then) -> Result<IsFull, Closed> {
        if then == Then::ValueAtOnce {
            self.held = Some(label);
            return Ok(false);
        }
        self.send(Parcel::Label(label))
    }

    #[inline]
    pub(crate) fn send(&mut self, parcel: Parcel) -> Result<IsFull, Closed> {
        let mut lane = lock(&self.lanes[usize::from(self.outgoing)]);
        if lane.is_closed {
            return Err(Closed);
        }
        if let Some(label) = self.held.take() {
            lane.queue.push_back(Parcel::Label(label));
        }
        lane.queue.push_back(parcel);
        let (is_full, receiver) = (lane.queue.len() > self.capacity, lane.receiver.take());
        drop(lane);
        wake(receiver);
        Ok(is_full)
    }

    pub(crate) fn poll_room(&self, cx: &mut Context<'_>) -> Poll<Result<(), Closed>> {
        let mut lane = lock(&self.lanes[usize::from(self.outgoing)]);
        // Room comes first: the receiver may have taken its last message and left.
        if lane.queue.len() <= self.capacity {
            return Poll::Ready(Ok(()));
        }
        if lane.is_closed {
            return Poll::Ready(Err(Closed));
        }
        register(&mut lane.sender, cx);
        Poll::Pending
    }

    #[inline]
    pub(crate) fn poll_receive(&mut self, cx: &mut Context<'_>) -> Poll<Result<Parcel, Closed>> {
        loop {
            if let Some(parcel) = own(&mut self.inbox).pop_front() {
                return Poll::Ready(Ok(parcel));
            }
            std::task::ready!(self.poll_refill(cx))?;
        }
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
            let _ = self.send(Parcel::Label(label));
        }
        for lane in self.lanes.iter() {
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
