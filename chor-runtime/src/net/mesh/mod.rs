//! The trunks of [`mux`](crate::mux) on a network. Each is carried by one channel of a connection.
//!
//! An endpoint writes to a trunk's `line` by itself, even before there is a channel. A `pump` on the node's thread
//! reads all that comes, and closes the channel when the line is done.

mod line;
mod pump;

use std::collections::BTreeMap;
use std::pin::Pin;
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, ready};

use tokio::sync::oneshot;

use self::line::{NetLine, WINDOW};
pub(crate) use self::pump::Pump;
use super::carrier::PendingWrites;
use super::config::Config;
use super::run::RunState;
use crate::carrier::watch::Watch;
use crate::error::{Delivery, Failure};
use crate::mux::{Mesh, MuxCarrier, Trunk, memory};
use crate::protocol::Cast;
use crate::telemetry::Warnings;
use crate::util::lock;

/// By the number of the process at the other end.
pub(crate) type Pumps = BTreeMap<usize, Pump>;

/// How a process that has accepted hears of the start of its run, and how it says that it will not wait for that.
pub(crate) struct Starting {
    pub(crate) outcome: oneshot::Receiver<Delivery<()>>,
    pub(crate) give_up: oneshot::Sender<Arc<Failure>>,
}

struct NetMesh {
    cast: Cast,
    me: usize,
    peers: BTreeMap<usize, (Arc<Trunk>, Arc<NetLine>)>,
    own: Arc<Trunk>,
    writes: Arc<PendingWrites>,
    starting: Mutex<Option<Starting>>,
    warnings: Arc<Warnings>,
    run: Arc<RunState>,
}

/// That of the process of `run`, and a pump for each of its `peers`.
pub(crate) fn carrier(
    run: &Arc<RunState>,
    peers: impl Iterator<Item = usize>,
    config: &Config,
    starting: Option<Starting>,
) -> (MuxCarrier, Pumps) {
    let (cast, me) = (&run.cast, run.me);
    let (writes, mut pumps) = (Arc::<PendingWrites>::default(), Pumps::new());
    let peers = peers.map(|peer| {
        let line = Arc::new(NetLine::new(cast.name(peer), config, Arc::clone(&writes)));
        let trunk = Arc::new(Trunk::new(Arc::clone(&line) as _));
        pumps.insert(
            peer,
            Pump::new(peer, Arc::clone(&trunk), Arc::clone(&line), Arc::clone(run)),
        );
        (peer, (trunk, line))
    });
    let mesh = NetMesh {
        cast: cast.clone(),
        me,
        peers: peers.collect(),
        own: memory::looped(),
        writes,
        starting: Mutex::new(starting),
        warnings: Arc::clone(&config.warnings),
        run: Arc::clone(run),
    };
    run.set_trunks(
        mesh.peers
            .iter()
            .map(|(&peer, (trunk, _))| (peer, Arc::clone(trunk)))
            .collect(),
    );
    let mut carrier = MuxCarrier::new(Arc::new(mesh), cast.clone(), me, WINDOW);
    (carrier.settings.limits, carrier.settings.patience) = (config.limits, config.silence_timeout);
    (carrier, pumps)
}

impl NetMesh {
    /// An endpoint's return does not wait for a fallible peer.
    fn awaited(&self) -> Vec<Arc<Trunk>> {
        let peers = self
            .peers
            .iter()
            .filter(|(peer, _)| !self.cast.is_fallible(**peer));
        peers.map(|(_, (trunk, _))| Arc::clone(trunk)).collect()
    }
}

impl Watch for NetMesh {
    fn poll_failure(&self, me: usize, run: u64, cx: &Context<'_>) -> Poll<Arc<Failure>> {
        self.run.poll_failure(me, run, cx)
    }
}

impl Mesh for NetMesh {
    fn halted(&self) -> Option<Arc<Failure>> {
        self.run.halted()
    }

    fn note_cut_off(&self, peer: usize, failure: &Failure) {
        let remote = self.run.peer(peer).and_then(|peer| peer.address);
        self.warnings.warn("cutting off a process", remote, failure);
    }

    fn trunk(&self, peer: usize) -> Option<Arc<Trunk>> {
        let own = (peer == self.me).then_some(&self.own);
        own.or_else(|| Some(&self.peers.get(&peer)?.0)).cloned()
    }

    fn poll_ready(&self, cx: &mut Context<'_>) -> Poll<Delivery<()>> {
        let mut starting = lock(&self.starting);
        if let Some(Starting { outcome, .. }) = &mut *starting {
            let outcome = ready!(Pin::new(outcome).poll(cx));
            *starting = None;
            outcome.map_err(|_| Failure::stopped(self.cast.name(self.me)))??;
        }
        self.writes.start_burst();
        Poll::Ready(Ok(()))
    }

    fn before_yield(&self) {
        self.writes.goes_on();
    }

    fn on_pending(&self) {
        self.writes.end_burst();
    }

    fn finish(&self, runs: u64) -> Vec<Arc<Trunk>> {
        for (&peer, (trunk, line)) in &self.peers {
            trunk.finish(runs);
            line.conclude(!self.cast.is_fallible(peer));
        }
        self.awaited()
    }

    fn close(&self, failure: &Arc<Failure>) -> Vec<Arc<Trunk>> {
        if let Some(Starting { give_up, .. }) = lock(&self.starting).take() {
            let _ = give_up.send(Arc::clone(failure));
        }
        for (trunk, _) in self.peers.values() {
            trunk.close(failure);
        }
        self.awaited()
    }
}
