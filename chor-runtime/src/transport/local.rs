//! The in-process transport. A pair of processes gets its channel when one of them first uses it.

use std::sync::{Arc, Mutex};
use std::task::{Context, Poll};

use super::channel::{Closed, End, Spare};
use super::queue::Inbox;
use super::table::Table;
use super::{Delivery, IsFull, Label, lock};
use crate::cast::Cast;
use crate::error::{ErrorKind, Failure};

/// Where the processes of one network find each other.
pub(crate) struct Hub {
    cast: Cast,
    capacity: usize,
    state: Mutex<State>,
}

struct State {
    members: Vec<Member>,
    /// The first failure inside a run.
    first: Option<Arc<Failure>>,
}

enum Member {
    /// With the ends that peers have made for it, and that it has yet to take.
    Present(Table<Spare>),
    Failed(Arc<Failure>),
    /// Its `Ctx` was dropped. That is how every process ends, so the failure is made only on demand.
    Gone,
}

impl Hub {
    pub(crate) fn new(cast: Cast, capacity: usize) -> Arc<Self> {
        let members = (0..cast.count())
            .map(|_| Member::Present(Table::default()))
            .collect();
        Arc::new(Self {
            cast,
            capacity,
            state: Mutex::new(State {
                members,
                first: None,
            }),
        })
    }

    pub(crate) fn endpoint(self: &Arc<Self>, process: usize) -> Endpoint {
        Endpoint {
            hub: Arc::clone(self),
            process,
            ends: Table::default(),
        }
    }

    #[cold]
    fn failure_of(&self, process: usize) -> Arc<Failure> {
        match &lock(&self.state).members[process] {
            Member::Failed(failure) => Arc::clone(failure),
            _ => Failure::dropped(self.cast.name(process)),
        }
    }
}

/// One process's view of a [`Hub`].
pub(crate) struct Endpoint {
    hub: Arc<Hub>,
    process: usize,
    ends: Table<End>,
}

/// As a method, this would need two lookups to please the borrow checker.
macro_rules! end {
    ($self:ident, $peer:ident) => {
        match $self.ends.get($peer) {
            Some(end) => end,
            None => $self.connect($peer),
        }
    };
}

impl Endpoint {
    #[cold]
    fn connect(&mut self, peer: usize) -> &mut End {
        let mut state = lock(&self.hub.state);
        if let Member::Present(made) = &mut state.members[self.process] {
            while let Some((peer, spare)) = made.pop() {
                self.ends.insert(peer, spare.into_end(self.hub.capacity));
            }
        }
        if peer == self.process {
            self.ends.insert(peer, End::looped(self.hub.capacity));
        } else if self.ends.get(peer).is_none() {
            let (ours, theirs) = End::pair(self.hub.capacity);
            match &mut state.members[peer] {
                Member::Present(made) => made.insert(self.process, theirs),
                _ => theirs.close(),
            }
            self.ends.insert(peer, ours);
        }
        self.ends.get(peer).unwrap_or_else(crate::run::unreachable)
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn send<T: Send + 'static>(&mut self, to: usize, value: T) -> Delivery<IsFull> {
        let sent = end!(self, to).send(value);
        sent.map_err(|Closed| self.hub.failure_of(to))
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn hold(&mut self, to: usize, label: Label) {
        end!(self, to).hold(label);
    }

    pub(crate) fn poll_room(&mut self, to: usize, cx: &mut Context<'_>) -> Poll<Delivery<()>> {
        let room = end!(self, to).poll_room(cx);
        room.map_err(|Closed| self.hub.failure_of(to))
    }

    pub(crate) fn select(&mut self, to: usize, label: Label) -> Delivery<IsFull> {
        let sent = end!(self, to).select(label);
        sent.map_err(|Closed| self.hub.failure_of(to))
    }

    /// What has come from a peer and needs no lock to take.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn inbox(&mut self, from: usize) -> Option<&mut Inbox> {
        self.ends.get(from).map(|end| &mut end.inbox)
    }

    /// Gives what `take` takes, once there is a message.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn poll_take<T>(
        &mut self,
        from: usize,
        cx: &mut Context<'_>,
        take: impl FnOnce(&mut Inbox) -> T,
    ) -> Poll<Delivery<T>> {
        let taken = end!(self, from).poll_inbox(cx).map_ok(take);
        taken.map_err(|Closed| self.hub.failure_of(from))
    }

    /// Without a `failure`, the `Ctx` is being dropped.
    pub(crate) fn close(&mut self, failure: Option<&Arc<Failure>>) {
        let mut state = lock(&self.hub.state);
        // When one of several joined futures fails, `try_join!` drops the rest. Their peers
        // should hear of the failure that began it, not of the cancellation that followed.
        let own = failure.filter(|own| own.kind != ErrorKind::Cancelled || state.first.is_none());
        let failure = own.or(state.first.as_ref()).cloned();
        if state.first.is_none() {
            state.first.clone_from(&failure);
        }
        let member = failure.map_or(Member::Gone, Member::Failed);
        let mut member = std::mem::replace(&mut state.members[self.process], member);
        drop(state);
        while let Member::Present(made) = &mut member
            && let Some((_, spare)) = made.pop()
        {
            spare.close();
        }
        while let Some((_, mut end)) = self.ends.pop() {
            end.close();
        }
    }
}
