//! Fast path: leases a socket to the runtime of the endpoints that use it, so that a message wakes their
//! thread and not first the node's. The connection's task takes it back as soon as no bytes are read there,
//! because the connection is idle or that runtime is busy.

use std::future::poll_fn;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use tokio::runtime::Handle;
use tokio::sync::Notify;
use tokio::time::timeout;

use super::Connection;
use crate::net::transport::Socket;
use crate::util::lock;

/// So many waits of endpoints make it worth the dozen system calls.
const WAITS: u64 = 8;

/// How long a leased driver may go without reading anything.
const IDLE: Duration = Duration::from_millis(10);

pub(super) struct Lease {
    socket: Socket,
    /// Since the connection's task last took the socket back. If a leased driver cannot take it, no other is tried.
    waits: AtomicU64,
    drivers: AtomicU64,
    /// Tells the connection's task that a leased driver has ended.
    ended: Notify,
}

impl Lease {
    pub(super) fn new(socket: Socket) -> Self {
        Self {
            socket,
            waits: AtomicU64::new(0),
            drivers: AtomicU64::new(0),
            ended: Notify::new(),
        }
    }
}

/// Gives the socket up however its task ends, which may be with its runtime.
struct LeasedDriver(Arc<Connection>, Option<u64>);

impl Drop for LeasedDriver {
    fn drop(&mut self) {
        let (Self(connection, number), mut io) = (&*self, lock(&self.0.io));
        match &connection.lease {
            Some(lease) if number.is_none() => lease.waits.store(0, Ordering::Relaxed),
            Some(lease) if io.lease == *number => {
                io.is_moving = true;
                lease.ended.notify_one();
            }
            _ => {}
        }
    }
}

impl Connection {
    /// Called by an endpoint that waits for the peer.
    #[inline]
    pub(crate) fn note_wait(self: &Arc<Self>) {
        if let Some(lease) = &self.lease
            && lease.waits.fetch_add(1, Ordering::Relaxed) + 1 == WAITS
            && let Ok(runtime) = Handle::try_current()
        {
            runtime.spawn(LeasedDriver(Arc::clone(self), None).run());
        }
    }

    /// Returns when the connection's task is the driver again.
    pub(super) async fn watch_lease(&self) {
        let progress = || {
            let io = lock(&self.io);
            io.lease.filter(|_| !io.is_moving).map(|_| io.last_read)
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

    /// Called at each tick. Ends the lease of a leased driver that for a whole tick has not come to what was left
    /// for it. Says whether to look again.
    pub(super) fn recall_if_behind(&self) -> bool {
        let mut io = lock(&self.io);
        let (Some(lease), Some(_), Some(ticks)) = (&self.lease, io.lease, &mut io.behind) else {
            return false;
        };
        *ticks += 1;
        if *ticks > 1 {
            io.is_moving = true;
            lease.ended.notify_one();
        }
        !io.is_moving
    }

    /// Must be called on the node's runtime.
    pub(super) fn take_back(&self) {
        let mut io = lock(&self.io);
        if let (Some(lease), Some(_)) = (&self.lease, io.lease.take()) {
            lease.socket.move_here();
            lease.waits.store(0, Ordering::Relaxed);
            io.is_moving = false;
            io.wake_driver();
        }
    }
}

impl LeasedDriver {
    async fn run(mut self) {
        if self.take_socket() {
            poll_fn(|cx| self.0.poll_drive(self.1, cx)).await;
        }
    }

    fn take_socket(&mut self) -> bool {
        let (connection, mut io) = (&self.0, lock(&self.0.io));
        let Some(lease) = &connection.lease else {
            return false;
        };
        let number = lease.drivers.fetch_add(1, Ordering::Relaxed);
        let is_free = io.lease.is_none() && connection.is_live();
        if is_free && lease.socket.try_move_here(&connection.runtime) {
            io.lease = Some(number);
        }
        // Either way it must look again: at the lease, or at a socket that was registered anew.
        io.wake_driver();
        let is_taken = io.lease == Some(number);
        drop(io);
        self.1 = Some(number);
        is_taken
    }
}
