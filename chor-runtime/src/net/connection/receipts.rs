//! What a connection knows of its stream that spares a receipt the round trip to the peer.

use std::time::Duration;

#[cfg(feature = "nats")]
use tokio::time::{sleep, timeout};

use super::Connection;
#[cfg(feature = "nats")]
use super::keeper::TICK;
use crate::net::wire::ChannelId;
use crate::transport::lock;

impl Connection {
    /// The system delivers what was written to a socket even after the program exits, unless more arrives
    /// for it meanwhile. A stream of the user's promises no such thing.
    pub(super) fn confirm_if_quiet(&self, id: ChannelId) {
        if self.lease.is_some() && self.session().is_quiet(id) {
            let pipe = lock(&self.pipe);
            let mut session = self.session();
            if pipe.is_drained(&session) {
                session.confirm(id);
            }
        }
    }

    #[cfg(not(feature = "nats"))]
    pub(super) async fn relay_receipts(&self, _: Duration) {
        std::future::pending::<()>().await;
    }

    /// On NATS, a peer that has its receipt may exit unnoticed, so the server is asked in its place.
    #[cfg(feature = "nats")]
    pub(super) async fn relay_receipts(&self, patience: Duration) {
        let Some((echo, wanted)) = &self.relay else {
            return std::future::pending().await;
        };
        loop {
            wanted.notified().await;
            let channels = self.session().take_relayed();
            if channels.is_empty() {
                continue;
            }
            // The receipts are in the buffer that is being written, or in the next.
            let goal = lock(&self.pipe).buffers + 2;
            let is_written = || {
                let mut pipe = lock(&self.pipe);
                if self.session().has_frames() {
                    pipe.push(&self.session);
                }
                pipe.buffers >= goal || pipe.is_drained(&self.session())
            };
            while !is_written() {
                sleep(TICK).await;
            }
            // The server may not permit an echo.
            let _ = timeout(patience, echo.round_trip()).await;
            let mut session = self.session();
            channels.into_iter().for_each(|id| session.confirm(id));
        }
    }
}
