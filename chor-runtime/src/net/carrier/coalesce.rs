//! Decides which messages share a write. A *burst* is what an endpoint sends between two waits.
//!
//! The first message of a burst to each peer is written at once, since the sender may go on to compute.
//! Later ones gather, and are written when there are many, when the endpoint waits, or by the node
//! within a millisecond.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use crate::net::connection::Connection;
use crate::net::session::BatchBuffer;
use crate::util::lock;

/// What sending needs to know of the endpoint's other channels.
#[derive(Default)]
pub(in crate::net) struct Coalescer {
    pub(super) pending: Arc<PendingWrites>,
    /// The burst and the node of the last first message. Members on one node share one write.
    pub(super) last: Option<(u64, u64)>,
    /// Whether the next message ends the run, and so can share a write with its flush.
    pub(super) nears_end: bool,
}

impl Coalescer {
    pub(in crate::net) fn new(pending: Arc<PendingWrites>) -> Self {
        Self {
            pending,
            last: None,
            nears_end: false,
        }
    }
}

/// Shared by an endpoint and the future around it. One task uses both, so the atomics order nothing.
#[derive(Default)]
pub(crate) struct PendingWrites {
    /// The number of the current burst.
    burst: AtomicU64,
    gathering: Mutex<Gathering>,
    goes_on: AtomicBool,
}

/// Where messages are gathering.
#[derive(Default)]
struct Gathering {
    connections: Vec<Arc<Connection>>,
    /// Those that may have a lane.
    buffers: Vec<BatchBuffer>,
}

/// In a long burst, the same ones come again and again.
fn add_once<T>(list: &mut Vec<Arc<T>>, item: &Arc<T>) {
    if !list.iter().any(|other| Arc::ptr_eq(other, item)) {
        list.push(Arc::clone(item));
    }
}

impl PendingWrites {
    pub(super) fn burst(&self) -> u64 {
        self.burst.load(Relaxed)
    }

    /// The next message to each peer is a first one again.
    pub(in crate::net) fn start_burst(&self) {
        self.burst.store(self.burst() + 1, Relaxed);
    }

    pub(super) fn gathers_on(&self, connection: &Arc<Connection>) {
        add_once(&mut lock(&self.gathering).connections, connection);
    }

    pub(super) fn streams_into(&self, buffer: &BatchBuffer) {
        add_once(&mut lock(&self.gathering).buffers, buffer);
    }

    /// Says that the endpoint is about to yield to other tasks, and is not waiting for anything.
    pub(crate) fn goes_on(&self) {
        self.goes_on.store(true, Relaxed);
    }

    /// Called when the endpoint is pending.
    pub(crate) fn end_burst(&self) {
        if self.goes_on.load(Relaxed) {
            return self.goes_on.store(false, Relaxed);
        }
        self.start_burst();
        let mut gathering = lock(&self.gathering);
        gathering
            .buffers
            .drain(..)
            .for_each(|it| lock(&it).detach());
        for connection in gathering.connections.drain(..) {
            let mut session = connection.session();
            if session.collect_all() {
                connection.push(session);
            }
        }
    }
}
