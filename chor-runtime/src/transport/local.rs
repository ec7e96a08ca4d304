//! The in-process transport. A pair of processes gets its channel when one of them first uses it.

use std::sync::{Arc, Mutex};
use std::task::{Context, Poll};

use super::channel::{Closed, End};
use super::table::Table;
use super::{Delivery, IsFull, Parcel, Then, lock};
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
    Present(Vec<(usize, End)>),
    Failed(Arc<Failure>),
    /// Its `Ctx` was dropped. That is how every process ends, so the failure is made only on demand.
    Gone,
}

impl Hub {
    pub(crate) fn new(cast: Cast, capacity: usize) -> Arc<Self> {
        let members = (0..cast.count())
            .map(|_| Member::Present(Vec::new()))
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

impl Endpoint {
    #[inline]
    fn end(&mut self, peer: usize) -> &mut End {
        let position = self
            .ends
            .position(peer)
            .unwrap_or_else(|| self.connect(peer));
        self.ends.at(position)
    }

    #[cold]
    fn connect(&mut self, peer: usize) -> usize {
        if peer == self.process {
            return self.ends.insert(peer, End::looped(self.hub.capacity));
        }
        let members = &mut lock(&self.hub.state).members;
        if let Member::Present(made) = &mut members[self.process] {
            for (peer, end) in std::mem::take(made) {
                self.ends.insert(peer, end);
            }
        }
        self.ends.position(peer).unwrap_or_else(|| {
            let [ours, mut theirs] = End::pair(self.hub.capacity);
            match &mut members[peer] {
                Member::Present(made) => made.push((self.process, theirs)),
                _ => theirs.close(),
            }
            self.ends.insert(peer, ours)
        })
    }

    #[inline]
    pub(crate) fn send(&mut self, to: usize, parcel: Parcel) -> Delivery<IsFull> {
        self.end(to)
            .send(parcel)
            .map_err(|Closed| self.hub.failure_of(to))
    }

    #[inline]
    pub(crate) fn select(
        &mut self,
        to: usize,
        label: &'static str,
        then: Then,
    ) -> Delivery<IsFull> {
        self.end(to)
            .select(label, then)
            .map_err(|Closed| self.hub.failure_of(to))
    }

    pub(crate) fn poll_room(&mut self, to: usize, cx: &mut Context<'_>) -> Poll<Delivery<()>> {
        self.end(to)
            .poll_room(cx)
            .map_err(|Closed| self.hub.failure_of(to))
    }

    #[inline]
    pub(crate) fn poll_receive(
        &mut self,
        from: usize,
        cx: &mut Context<'_>,
    ) -> Poll<Delivery<Parcel>> {
        self.end(from)
            .poll_receive(cx)
            .map_err(|Closed| self.hub.failure_of(from))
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
        let member = std::mem::replace(&mut state.members[self.process], member);
        drop(state);
        if let Member::Present(made) = member {
            made.into_iter().for_each(|(_, mut end)| end.close());
        }
        std::mem::take(&mut self.ends)
            .iter_mut()
            .for_each(|(_, end)| end.close());
    }
}
