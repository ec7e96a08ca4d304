//! Lends a socket to the runtime of the endpoints that use it, so that a message wakes their thread and
//! not first the node's. The keeper takes it back as soon as no bytes are read there, because the
//! connection is idle or that runtime is busy.

use std::future::poll_fn;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use tokio::runtime::Handle;
use tokio::sync::Notify;
use tokio::time::timeout;

use super::Connection;
use crate::net::socket::Socket;
use crate::transport::lock;

/// So many waits of endpoints make it worth the dozen system calls.
const WAITS: u64 = 8;

/// How long a pump may go without reading anything.
const IDLE: Duration = Duration::from_millis(10);

pub(super) struct Lease {
    socket: Socket,
    /// Since the keeper last took the socket back. If a pump cannot take it, no other is tried.
    waits: AtomicU64,
    pumps: AtomicU64,
    /// Tells the keeper that a pump has ended.
    ended: Notify,
}

impl Lease {
    pub(super) fn new(socket: Socket) -> Self {
        Self {
            socket,
            waits: AtomicU64::new(0),
            pumps: AtomicU64::new(0),
            ended: Notify::new(),
        }
    }
}

/// Gives the socket up however its task ends, which may be with its runtime.
struct Pump(Arc<Connection>, Option<u64>);

impl Drop for Pump {
    fn drop(&mut self) {
        let (Self(connection, number), mut pipe) = (&*self, lock(&self.0.pipe));
        match &connection.lease {
            Some(lease) if number.is_none() => lease.waits.store(0, Ordering::Relaxed),
            Some(lease) if pipe.lease == *number => {
                pipe.is_moving = true;
                lease.ended.notify_one();
            }
            _ => {}
        }
    }
}

impl Connection {
    /// Called by an endpoint that waits for the peer.
    #[inline]
    pub(in crate::net) fn note_wait(self: &Arc<Self>) {
        if let Some(lease) = &self.lease
            && lease.waits.fetch_add(1, Ordering::Relaxed) + 1 == WAITS
            && let Ok(runtime) = Handle::try_current()
        {
            runtime.spawn(Pump(Arc::clone(self), None).run());
        }
    }

    /// Returns when the keeper is the driver again.
    pub(super) async fn watch_pump(&self) {
        let progress = || {
            let pipe = lock(&self.pipe);
            pipe.lease
                .filter(|_| !pipe.is_moving)
                .map(|_| pipe.last_read)
        };
        let mut before = None;
        while let (Some(lease), now @ Some(_)) = (&self.lease, progress())
            && now != before
        {
            before = now;
            let _ = timeout(IDLE, lease.ended.notified()).await;
        }
        self.take_back();
    }

    /// Called at each tick. Ends the lease of a pump that for a whole tick has not come to what was left
    /// for it. Says whether to look again.
    pub(super) fn recall_if_behind(&self) -> bool {
        let mut pipe = lock(&self.pipe);
        let (Some(lease), Some(_), Some(ticks)) = (&self.lease, pipe.lease, &mut pipe.behind)
        else {
            return false;
        };
        *ticks += 1;
        if *ticks > 1 {
            pipe.is_moving = true;
            lease.ended.notify_one();
        }
        !pipe.is_moving
    }

    /// Must be called on the node's runtime.
    pub(super) fn take_back(&self) {
        let mut pipe = lock(&self.pipe);
        if let (Some(lease), Some(_)) = (&self.lease, pipe.lease.take()) {
            lease.socket.move_here();
            lease.waits.store(0, Ordering::Relaxed);
            pipe.is_moving = false;
            pipe.wake_driver();
        }
    }
}

impl Pump {
    async fn run(mut self) {
        if self.take_socket() {
            poll_fn(|cx| self.0.poll_drive(self.1, cx)).await;
        }
    }

    fn take_socket(&mut self) -> bool {
        let (connection, mut pipe) = (&self.0, lock(&self.0.pipe));
        let Some(lease) = &connection.lease else {
            return false;
        };
        let number = lease.pumps.fetch_add(1, Ordering::Relaxed);
        let is_free = pipe.lease.is_none() && connection.is_live();
        if is_free && lease.socket.try_move_here(&connection.runtime) {
            pipe.lease = Some(number);
        }
        // Either way it must look again: at the lease, or at a socket that was registered anew.
        pipe.wake_driver();
        let is_taken = pipe.lease == Some(number);
        drop(pipe);
        self.1 = Some(number);
        is_taken
    }
}
