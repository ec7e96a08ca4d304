//! A bounded, full-duplex channel between two processes that share memory.
//!
//! A sender takes the lock once for a message, with any label before it. A receiver takes it once for
//! all that is waiting, and not at all to wait again: its waker stays registered, and the first
//! message into an empty queue always wakes it.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard};
use std::task::{Context, Poll, Waker, ready};

use super::interface::IsFull;
use super::message::Label;
use super::queue::{Inbox, Packed, Queue};
use crate::util::lock;

/// How many messages a channel holds, each way, before its sender waits. The receiver may have
/// taken as many more.
pub const CAPACITY: usize = 64;

/// One direction.
#[derive(Default)]
struct Lane {
    state: Mutex<State>,
    /// Whether it has messages or is closed. It changes only under the lock, and a receiver that
    /// reads it too early is about to be woken.
    has_news: AtomicBool,
}

#[derive(Default)]
struct State {
    queue: Queue,
    sender: Option<Waker>,
    /// The receiver's latest waker, until the sender takes it over.
    receiver: Option<Waker>,
    is_closed: bool,
}

/// The other end has closed.
pub(crate) struct Closed;

/// One process's end of a channel.
pub(crate) struct End {
    lanes: Arc<[Lane; 2]>,
    /// The positions of the two lanes.
    outgoing: bool,
    incoming: bool,
    capacity: usize,
    pub(crate) inbox: Inbox,
    /// A label that goes with the next message.
    held: Option<Label>,
    peer: Option<Waker>,
    /// The addresses in the waker that this end has last registered. That is alive in the lane or at
    /// the peer until another replaces it, so no other waker can have them.
    registered: [usize; 2],
}

/// The other end of a channel, until its process takes it.
pub(crate) struct Spare(Arc<[Lane; 2]>);

impl Spare {
    pub(crate) fn close(self) {
        self.into_end(0).close();
    }

    #[inline]
    pub(crate) fn into_end(self, capacity: usize) -> End {
        End::new(self.0, [true, false], capacity)
    }
}

impl End {
    #[inline]
    fn new(lanes: Arc<[Lane; 2]>, [outgoing, incoming]: [bool; 2], capacity: usize) -> Self {
        Self {
            lanes,
            outgoing,
            incoming,
            capacity,
            inbox: Inbox::default(),
            held: None,
            peer: None,
            registered: [0; 2],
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
        let lane = &self.lanes[usize::from(self.outgoing)];
        let mut state = lock(&lane.state);
        if state.is_closed {
            return Err(Closed);
        }
        let was_empty = state.queue.is_empty();
        if let Some(label) = self.held.take() {
            state.queue.push(Packed::label(label));
        }
        state.queue.push(message);
        let is_full = state.queue.is_over(self.capacity);
        if was_empty {
            lane.announce(state, &mut self.peer);
        }
        Ok(is_full)
    }

    pub(crate) fn poll_room(&self, cx: &mut Context<'_>) -> Poll<Result<(), Closed>> {
        let mut state = lock(&self.lanes[usize::from(self.outgoing)].state);
        // Room comes first: the receiver may have taken its last message and left.
        if !state.queue.is_over(self.capacity) {
            return Poll::Ready(Ok(()));
        }
        if state.is_closed {
            return Poll::Ready(Err(Closed));
        }
        state.sender = Some(cx.waker().clone());
        Poll::Pending
    }

    /// Ready once the inbox has a message.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn poll_inbox(&mut self, cx: &mut Context<'_>) -> Poll<Result<&mut Inbox, Closed>> {
        if self.inbox.is_empty() {
            let lane = &self.lanes[usize::from(self.incoming)];
            if !lane.has_news.load(Ordering::Acquire) && self.registered == addresses(cx.waker()) {
                return Poll::Pending;
            }
            ready!(self.poll_refill(cx))?;
        }
        Poll::Ready(Ok(&mut self.inbox))
    }

    fn poll_refill(&mut self, cx: &mut Context<'_>) -> Poll<Result<(), Closed>> {
        let lane = &self.lanes[usize::from(self.incoming)];
        let mut state = lock(&lane.state);
        if state.queue.is_empty() {
            if state.is_closed {
                return Poll::Ready(Err(Closed));
            }
            self.registered = addresses(state.receiver.insert(cx.waker().clone()));
            return Poll::Pending;
        }
        self.inbox.refill(&mut state.queue);
        lane.has_news.store(state.is_closed, Ordering::Release);
        let sender = state.sender.take();
        drop(state);
        sender.into_iter().for_each(Waker::wake);
        Poll::Ready(Ok(()))
    }

    pub(crate) fn close(&mut self) {
        if let Some(label) = self.held.take() {
            let _ = self.select(label);
        }
        if Arc::strong_count(&self.lanes) == 1 {
            return;
        }
        let mut incoming = lock(&self.lanes[usize::from(self.incoming)].state);
        incoming.is_closed = true;
        let sender = incoming.sender.take();
        drop(incoming);
        sender.into_iter().for_each(Waker::wake);

        let outgoing = &self.lanes[usize::from(self.outgoing)];
        let mut state = lock(&outgoing.state);
        state.is_closed = true;
        // Otherwise the peer has been woken, and has yet to look.
        if state.queue.is_empty() {
            outgoing.announce(state, &mut self.peer);
        }
    }
}

impl Lane {
    /// Unlocks it, and wakes its receiver.
    #[inline]
    fn announce(&self, mut state: MutexGuard<'_, State>, receiver: &mut Option<Waker>) {
        self.has_news.store(true, Ordering::Release);
        let newer = state.receiver.take();
        drop(state);
        if newer.is_some() {
            *receiver = newer;
        }
        receiver.iter().for_each(Waker::wake_by_ref);
    }
}

#[inline]
fn addresses(waker: &Waker) -> [usize; 2] {
    [
        waker.data().addr(),
        std::ptr::from_ref(waker.vtable()).addr(),
    ]
}
