//! The in-process carrier. A pair of processes gets its channel when one of them first uses it.

use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, ready};

use crate::carrier::memory::{Closed, End, Spare};
use crate::carrier::queue::Inbox;
use crate::carrier::table::Table;
use crate::carrier::watch::{Departures, Watch, wake_all};
use crate::carrier::{Carrier, FastPath, IsFull, Label, Route, Then, Trouble, Value};
use crate::encoding::Message;
use crate::error::{Delivery, ErrorKind, Failure, Site};
use crate::protocol::Cast;
use crate::util::{lock, unreachable};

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
    departures: Departures,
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
                departures: Departures::default(),
            }),
        })
    }

    pub(crate) fn carrier(self: &Arc<Self>, process: usize) -> LocalCarrier {
        LocalCarrier {
            hub: Arc::clone(self),
            process,
            ends: Table::default(),
            finished: 0,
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

impl Watch for Hub {
    fn poll_failure(&self, me: usize, run: u64, cx: &Context<'_>) -> Poll<Arc<Failure>> {
        let process = ready!(lock(&self.state).departures.poll(me, run, cx));
        Poll::Ready(self.failure_of(process))
    }
}

/// One process's view of a [`Hub`].
pub(crate) struct LocalCarrier {
    pub(crate) hub: Arc<Hub>,
    process: usize,
    ends: Table<End>,
    /// How many runs.
    finished: u64,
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

impl LocalCarrier {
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
        self.ends.get(peer).unwrap_or_else(unreachable)
    }

    /// Gives what `take` takes, once there is a message.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn poll_take<T>(
        &mut self,
        from: usize,
        cx: &mut Context<'_>,
        take: impl FnOnce(&mut Inbox) -> T,
    ) -> Poll<Delivery<T>> {
        let taken = end!(self, from).poll_inbox(cx).map_ok(take);
        taken.map_err(|Closed| self.hub.failure_of(from))
    }

    /// Without a `failure`, the `Ctx` is being dropped.
    fn disconnect(&mut self, failure: Option<&Arc<Failure>>) {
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
        let watchers = state.departures.note(self.process, self.finished);
        drop(state);
        wake_all(watchers);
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

impl Carrier for LocalCarrier {
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn send<T: Message>(
        &mut self,
        Route { peer }: Route,
        value: Value<'_, T>,
        _: Site,
    ) -> Result<IsFull, Trouble> {
        let value = value.into_owned();
        let sent = end!(self, peer).send(value);
        sent.map_err(|Closed| self.hub.failure_of(peer).into())
    }

    fn select(
        &mut self,
        Route { peer }: Route,
        label: Label,
        _: Then,
        _: Site,
    ) -> Delivery<IsFull> {
        let sent = end!(self, peer).select(label);
        sent.map_err(|Closed| self.hub.failure_of(peer))
    }

    fn poll_room(&mut self, Route { peer }: Route, cx: &mut Context<'_>) -> Poll<Delivery<()>> {
        let room = end!(self, peer).poll_room(cx);
        room.map_err(|Closed| self.hub.failure_of(peer))
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn poll_value<T: Message>(
        &mut self,
        from: Route,
        cx: &mut Context<'_>,
    ) -> Poll<Result<T, Trouble>> {
        match self.poll_take(from.peer, cx, Inbox::take_value) {
            Poll::Ready(Ok(Some(value))) => Poll::Ready(Ok(value)),
            Poll::Ready(Ok(None)) => Poll::Ready(Err(Trouble::Unexpected)),
            Poll::Ready(Err(failure)) => Poll::Ready(Err(failure.into())),
            Poll::Pending => Poll::Pending,
        }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn poll_label(
        &mut self,
        from: Route,
        labels: &[&str],
        cx: &mut Context<'_>,
    ) -> Poll<Delivery<Option<usize>>> {
        self.poll_take(from.peer, cx, |inbox| inbox.take_label(labels))
    }

    #[inline]
    fn poll_flush(&mut self, _: &mut Context<'_>) -> Poll<Delivery<()>> {
        self.finished += 1;
        Poll::Ready(Ok(()))
    }

    fn close(&mut self, failure: &Arc<Failure>, _: Site) {
        self.disconnect(Some(failure));
    }

    fn leave(&mut self, _: impl FnOnce() -> Arc<Failure>, _: Site) {
        self.disconnect(None);
    }
}

/// What is in an inbox needs no lock to take.
impl FastPath for LocalCarrier {
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn hold(&mut self, Route { peer }: Route, label: Label) -> bool {
        end!(self, peer).hold(label);
        true
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn take_value<T: 'static>(&mut self, from: Route) -> Option<T> {
        self.ends.get(from.peer)?.inbox.take_primitive()
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn take_label(&mut self, from: Route, labels: &[&str]) -> Option<usize> {
        self.ends.get(from.peer)?.inbox.take_label(labels)
    }
}
