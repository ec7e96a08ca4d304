//! Trunks between processes that share memory. A pair gets its trunk when one of them first asks for it, and
//! a sender does the work of the arrival itself.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, Weak};
use std::task::{Context, Poll, ready};

use super::carrier::MuxCarrier;
use super::mesh::Mesh;
use super::packet::{Load, Packet};
use super::trunk::{Line, Parting, Trunk};
use crate::carrier::watch::{Departures, Watch, wake_all};
use crate::error::{ErrorKind, Failure};
use crate::protocol::Cast;
use crate::util::lock;

/// Where the processes of one network find each other.
pub(crate) struct Switch {
    cast: Cast,
    state: Mutex<State>,
}

struct State {
    members: Vec<Member>,
    /// The first failure of a process that is not fallible.
    first: Option<Arc<Failure>>,
    departures: Departures,
}

#[derive(Default)]
struct Member {
    trunks: BTreeMap<usize, Arc<Trunk>>,
    runs: u64,
    failure: Option<Arc<Failure>>,
}

/// Leads to the other end.
struct Direct(Weak<Trunk>);

impl Line for Direct {
    fn transmit(&self, packet: Packet) {
        if let Some(peer) = self.0.upgrade() {
            let _ = peer.arrive(packet);
        }
    }

    fn close(&self, failure: &Arc<Failure>, _: Parting) {
        if let Some(peer) = self.0.upgrade() {
            peer.lose(failure);
        }
    }
}

fn leading_to(peer: Weak<Trunk>) -> Trunk {
    Trunk::new(Arc::new(Direct(peer)))
}

/// For what a member sends to itself.
pub(crate) fn looped() -> Arc<Trunk> {
    Arc::new_cyclic(|own| leading_to(own.clone()))
}

fn pair() -> [Arc<Trunk>; 2] {
    let mut second = None;
    let first = Arc::new_cyclic(|first| {
        let second = second.insert(Arc::new(leading_to(first.clone())));
        leading_to(Arc::downgrade(second))
    });
    [first, second.unwrap_or_else(crate::util::unreachable)]
}

/// Until then, nobody needs to know how many `runs` have finished.
fn close(trunk: &Trunk, runs: u64, failure: &Arc<Failure>) {
    trunk.finish(runs);
    trunk.close(failure);
}

impl Switch {
    pub(crate) fn new(cast: Cast) -> Arc<Self> {
        let members = (0..cast.count()).map(|_| Member::default()).collect();
        let state = Mutex::new(State {
            members,
            first: None,
            departures: Departures::default(),
        });
        Arc::new(Self { cast, state })
    }

    /// That of `process`, with channels that hold so many messages.
    pub(crate) fn carrier(self: &Arc<Self>, process: usize, capacity: usize) -> MuxCarrier {
        let window = Load {
            messages: capacity,
            bytes: usize::MAX,
        };
        let mesh = Arc::new(Port(Arc::clone(self), process));
        MuxCarrier::new(mesh, self.cast.clone(), process, window)
    }

    pub(crate) fn trunk(&self, process: usize, peer: usize) -> Arc<Trunk> {
        let members = &mut lock(&self.state).members;
        if let Some(trunk) = members[process].trunks.get(&peer) {
            return Arc::clone(trunk);
        }
        let [ours, theirs] = if peer == process {
            let own = looped();
            [Arc::clone(&own), own]
        } else {
            pair()
        };
        // Nobody waits on a new trunk, so this wakes nobody under the lock.
        for (trunk, Member { runs, failure, .. }) in
            [(&ours, &members[process]), (&theirs, &members[peer])]
        {
            failure
                .iter()
                .for_each(|failure| close(trunk, *runs, failure));
        }
        members[peer].trunks.insert(process, theirs);
        members[process].trunks.insert(peer, Arc::clone(&ours));
        ours
    }

    pub(crate) fn close(&self, process: usize, failure: &Arc<Failure>) {
        let (is_vital, mut state) = (self.cast.is_vital(process), lock(&self.state));
        // When one of several joined futures fails, `try_join!` drops the rest. Their peers
        // should hear of the failure that began it, not of the cancellation that followed.
        let follows = matches!(failure.kind, ErrorKind::Cancelled | ErrorKind::Dropped);
        let failure = Arc::clone(state.first.as_ref().filter(|_| follows).unwrap_or(failure));
        if failure.kind != ErrorKind::Dropped && !self.cast.is_fallible(process) {
            state.first.get_or_insert_with(|| Arc::clone(&failure));
        }
        let member = &mut state.members[process];
        member.failure = Some(Arc::clone(&failure));
        let (runs, trunks) = (member.runs, member.trunks.clone());
        let watchers = is_vital
            .then(|| state.departures.note(process, runs))
            .flatten();
        drop(state);
        wake_all(watchers);
        trunks
            .values()
            .for_each(|trunk| close(trunk, runs, &failure));
    }
}

/// One process's view of a [`Switch`].
struct Port(Arc<Switch>, usize);

impl Watch for Port {
    fn poll_failure(&self, me: usize, run: u64, cx: &Context<'_>) -> Poll<Arc<Failure>> {
        let mut state = lock(&self.0.state);
        let process = ready!(state.departures.poll(me, run, cx));
        state.members[process]
            .failure
            .clone()
            .map_or(Poll::Pending, Poll::Ready)
    }
}

impl Mesh for Port {
    fn trunk(&self, peer: usize) -> Option<Arc<Trunk>> {
        Some(self.0.trunk(self.1, peer))
    }

    fn finish(&self, runs: u64) -> Vec<Arc<Trunk>> {
        lock(&self.0.state).members[self.1].runs = runs;
        Vec::new()
    }

    fn close(&self, failure: &Arc<Failure>) -> Vec<Arc<Trunk>> {
        self.0.close(self.1, failure);
        Vec::new()
    }
}
