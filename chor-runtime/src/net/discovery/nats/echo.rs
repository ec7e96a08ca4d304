//! Finds out that the server has handled all that a node has published.
//!
//! A client's `flush` only writes to its socket, and a server may drop what it has yet to read from a
//! client that has gone. So the node publishes a packet to itself.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use tokio::sync::{Notify, watch};
use tokio::time::timeout;

use crate::net::discovery::interface::MAX_PAUSE;

/// Used only on the node's thread. Echoes are numbered from 1, and all who wait share one.
#[derive(Default)]
pub(super) struct Echo {
    wanted: Notify,
    sent: AtomicU64,
    heard: watch::Sender<u64>,
}

impl Echo {
    /// Returns when an echo is back that was sent after this call.
    pub(super) async fn round_trip(&self) {
        let (before, mut heard) = (self.sent.load(Relaxed), self.heard.subscribe());
        loop {
            self.wanted.notify_one();
            let is_back = heard.wait_for(|heard| *heard > before);
            if timeout(MAX_PAUSE, is_back).await.is_ok() {
                return;
            }
        }
    }

    /// The number of the next echo to send, once one is wanted.
    pub(super) async fn next(&self) -> u64 {
        self.wanted.notified().await;
        self.sent.fetch_add(1, Relaxed) + 1
    }

    pub(super) fn hear(&self, number: u64) {
        if number <= self.sent.load(Relaxed) {
            self.heard.send_modify(|heard| *heard = number.max(*heard));
        }
    }
}
