//! What a node knows of one process's part in a run. Through it, the run is watched and ended from outside.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, OnceLock, Weak};
use std::task::{Context, Poll, Waker};

use tokio::runtime::Handle;
use tokio::sync::SetOnce;
use tokio::task::AbortHandle;
use tokio::time::{Instant, sleep_until};

use super::admission::Place;
use super::connection::Channel;
use super::lifecycle::RunGuard;
use super::transport::Peer;
use super::wire::Terms;
use crate::carrier::table::Table;
use crate::carrier::watch::Watch;
use crate::error::Failure;
use crate::mux::Trunk;
use crate::protocol::Cast;
use crate::util::lock;

/// All that works for the run holds it, and so keeps the node's thread alive.
pub(crate) struct RunState {
    pub(crate) id: u64,
    pub(crate) cast: Cast,
    pub(crate) me: usize,
    pub(crate) terms: Option<Arc<Terms>>,
    pub(crate) deadline: Option<Instant>,
    halted: SetOnce<Arc<Failure>>,
    /// By peer, if the protocol has any.
    trunks: OnceLock<BTreeMap<usize, Arc<Trunk>>>,
    parts: Mutex<Parts>,
    _guard: RunGuard,
}

#[derive(Default)]
struct Parts {
    /// By peer. Who that was is still known when the channel has gone.
    channels: Table<(Weak<Channel>, Peer)>,
    /// Until its `Ctx` is dropped.
    place: Option<Place>,
    has_left: bool,
    timer: Option<AbortHandle>,
    /// Of an endpoint that is interruptible.
    watcher: Option<Waker>,
}

impl RunState {
    pub(crate) fn new(
        id: u64,
        (cast, me): (Cast, usize),
        terms: Option<Arc<Terms>>,
        deadline: Option<Instant>,
        guard: RunGuard,
        place: Option<Place>,
    ) -> Self {
        Self {
            id,
            cast,
            me,
            terms,
            deadline,
            halted: SetOnce::new(),
            trunks: OnceLock::new(),
            parts: Mutex::new(Parts {
                place,
                ..Parts::default()
            }),
            _guard: guard,
        }
    }

    /// Has the node's `runtime` halt it at the deadline. All processes put that down to the `opener`, whose it is.
    pub(crate) fn keep_deadline(self: &Arc<Self>, opener: usize, runtime: &Handle) {
        let Some(deadline) = self.deadline else {
            return;
        };
        let failure = Failure::deadline(self.cast.name(opener));
        if deadline <= Instant::now() {
            return self.halt(&failure);
        }
        let this = Arc::downgrade(self);
        let timer = runtime.spawn(async move {
            sleep_until(deadline).await;
            this.upgrade().inspect(|this| this.halt(&failure));
        });
        lock(&self.parts).timer = Some(timer.abort_handle());
    }

    /// The terms for an invitation that is sent now. The time is rounded up, so that nobody stops too soon.
    pub(crate) fn terms_now(&self) -> Option<Arc<Terms>> {
        let Some(deadline) = self.deadline else {
            return self.terms.clone();
        };
        let left = deadline
            .saturating_duration_since(Instant::now())
            .as_micros()
            .div_ceil(1000);
        let terms = self.terms.as_deref().cloned().unwrap_or_default();
        Some(Arc::new(Terms {
            time_left: left.try_into().ok(),
            ..terms
        }))
    }

    /// Notes its channel to `peer`.
    pub(crate) fn attach(&self, peer: usize, channel: &Arc<Channel>) {
        let remote = channel.connection.remote.clone();
        let (entry, mut parts) = ((Arc::downgrade(channel), remote), lock(&self.parts));
        match parts.channels.get(peer) {
            Some(earlier) => *earlier = entry,
            None => parts.channels.insert(peer, entry),
        }
        drop(parts);
        self.halted.get().inspect(|failure| channel.abort(failure));
    }

    pub(crate) fn set_trunks(&self, trunks: BTreeMap<usize, Arc<Trunk>>) {
        let _ = self.trunks.set(trunks);
        // The lock orders this with `halt`.
        drop(lock(&self.parts));
        self.halted.get().inspect(|failure| self.abort(failure));
    }

    pub(crate) fn trunks(&self) -> impl Iterator<Item = (usize, &Arc<Trunk>)> {
        self.trunks
            .get()
            .into_iter()
            .flatten()
            .map(|(&peer, trunk)| (peer, trunk))
    }

    pub(crate) fn peer(&self, process: usize) -> Option<Peer> {
        lock(&self.parts)
            .channels
            .get(process)
            .map(|(_, peer)| peer.clone())
    }

    pub(crate) fn channels(&self) -> Vec<(usize, Arc<Channel>)> {
        let mut parts = lock(&self.parts);
        let live = parts
            .channels
            .iter_mut()
            .filter_map(|(peer, (channel, _))| Some((peer, channel.upgrade()?)));
        live.collect()
    }

    /// Fails the run, whatever its endpoint is doing. That hears of it at its next step.
    pub(crate) fn halt(&self, failure: &Arc<Failure>) {
        if self.halted.set(Arc::clone(failure)).is_ok() {
            self.abort(failure);
            let watcher = lock(&self.parts).watcher.take();
            watcher.into_iter().for_each(Waker::wake);
        }
    }

    fn abort(&self, failure: &Arc<Failure>) {
        let channels = self.channels();
        self.trunks()
            .for_each(|(_, trunk)| trunk.abort([failure; 2]));
        channels
            .iter()
            .for_each(|(_, channel)| channel.abort(failure));
    }

    #[inline]
    pub(crate) fn halted(&self) -> Option<Arc<Failure>> {
        self.halted.get().cloned()
    }

    pub(crate) async fn wait_for_halt(&self) -> Arc<Failure> {
        Arc::clone(self.halted.wait().await)
    }

    /// Notes that its `Ctx` has been dropped. The node may go on delivering for it.
    pub(crate) fn leave(&self) {
        let mut parts = lock(&self.parts);
        (parts.place, parts.has_left) = (None, true);
    }

    pub(crate) fn has_left(&self) -> bool {
        lock(&self.parts).has_left
    }
}

impl Watch for RunState {
    fn poll_failure(&self, _: usize, run: u64, cx: &Context<'_>) -> Poll<Arc<Failure>> {
        lock(&self.parts).watcher = Some(cx.waker().clone());
        if let Some(failure) = self.halted() {
            return Poll::Ready(failure);
        }
        let loss = if self.trunks.get().is_some() {
            let vital = self.trunks().filter(|(peer, _)| self.cast.is_vital(*peer));
            vital
                .map(|(_, trunk)| trunk.poll_loss(run, cx))
                .find(Poll::is_ready)
        } else {
            let poll = |(peer, channel): (usize, Arc<Channel>)| {
                let stop = channel.connection.session().poll_loss(channel.id, run, cx);
                stop.map(|stop| stop.blame(self.cast.name(peer)))
            };
            self.channels().into_iter().map(poll).find(Poll::is_ready)
        };
        loss.unwrap_or(Poll::Pending)
    }
}

impl Drop for RunState {
    fn drop(&mut self) {
        lock(&self.parts)
            .timer
            .as_ref()
            .inspect(|timer| timer.abort());
    }
}

/// Those of a node.
#[derive(Default)]
pub(crate) struct Runs(Mutex<Vec<Weak<RunState>>>);

impl Runs {
    pub(crate) fn add(&self, run: RunState) -> Arc<RunState> {
        let (run, mut all) = (Arc::new(run), lock(&self.0));
        if all.len() == all.capacity() {
            all.retain(|run| run.strong_count() > 0);
            // So the next pass is as far away as this one was long.
            let room = all.len().max(16);
            if all.capacity() > 8 * room {
                all.shrink_to(2 * room);
            }
            all.reserve(room);
        }
        all.push(Arc::downgrade(&run));
        run
    }

    pub(crate) fn all(&self) -> Vec<Arc<RunState>> {
        lock(&self.0).iter().filter_map(Weak::upgrade).collect()
    }
}
