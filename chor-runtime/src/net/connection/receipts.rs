//! What a connection knows of its stream, or hears from its relay, that spares it a wait for the peer.

use std::time::Duration;

use tokio::time::{sleep, timeout};

use super::Connection;
use super::task::TICK;
use crate::net::wire::ChannelId;
use crate::util::lock;

/// How long a receipt waits for the relay alone, before the peer is asked too.
const LATE: Duration = Duration::from_millis(200);

impl Connection {
    /// The system delivers what was written to a socket even after the program exits, unless more arrives
    /// for it meanwhile. A stream of the user's promises no such thing.
    pub(super) fn confirm_if_quiet(&self, id: ChannelId) {
        if self.lease.is_some() && self.session().is_quiet(id) {
            let io = lock(&self.io);
            let mut session = self.session();
            if io.is_drained(&session) {
                session.confirm(id);
            }
        }
    }

    /// Says how this node has lost its relay, if it has since the peer was last heard.
    pub(crate) fn outage(&self) -> Option<String> {
        self.relay.as_ref()?.0.outage()
    }

    /// Only runs are worth waiting for a peer that the relay misses. Invitations can go to another at once.
    pub(super) async fn give_up_if_absent(&self) {
        let Some((relay, _)) = &self.relay else {
            return std::future::pending().await;
        };
        loop {
            let cause = relay.absence().await;
            if !self.session().has_answered_channels() {
                return self.end(cause, "this node was out of its reach for a moment");
            }
        }
    }

    /// Behind a relay, a peer that has its receipt may exit unnoticed, so the relay is asked in its place.
    pub(super) async fn relay_receipts(&self, patience: Duration) {
        let Some((relay, wanted)) = &self.relay else {
            return std::future::pending().await;
        };
        loop {
            wanted.notified().await;
            let channels = self.session().take_relayed();
            if channels.is_empty() {
                continue;
            }
            // The receipts are in the buffer that is being written, or in the next.
            let goal = lock(&self.io).buffers + 2;
            let is_written = || {
                let mut io = lock(&self.io);
                if self.session().has_frames() {
                    io.push(&self.session);
                }
                io.buffers >= goal || io.is_drained(&self.session())
            };
            while !is_written() {
                sleep(TICK).await;
            }
            let mut answer = relay.round_trip();
            if timeout(LATE, &mut answer).await.is_ok() {
                let mut session = self.session();
                channels.into_iter().for_each(|id| session.confirm(id));
                continue;
            }
            // The relay may not permit the question. Unless it does answer, it is never asked again.
            let flushes = self.session().bypass_relay(channels);
            if timeout(patience, answer).await.is_ok() {
                self.session().restore_relay(&flushes);
            }
        }
    }
}
