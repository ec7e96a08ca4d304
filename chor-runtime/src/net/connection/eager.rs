//! Invitations whose answer no opener waits for. The connection's task keeps their time.

use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::time::sleep;

use super::{Channel, Connection};
use crate::error::{ErrorKind, Failure};
use crate::net::session::Unaccepted;
use crate::net::wire::{ChannelId, Frame};

impl Connection {
    /// The invitation and the `start` share a write with the first message, if that comes within a millisecond.
    pub(crate) fn open_eagerly(
        self: &Arc<Self>,
        request: impl FnOnce(ChannelId) -> Frame<'static>,
        start: &[u8],
        unaccepted: Unaccepted,
    ) -> Channel {
        let mut session = self.session();
        let id = session.open_eagerly(request, start, unaccepted);
        self.push_soon(session);
        self.invited.notify_one();
        self.channel(id)
    }

    /// A timer for each would cost more than the rest of a short run. It never returns.
    pub(super) async fn expire_invitations(&self, timeout: Duration) {
        let period = (timeout / 8).clamp(Duration::from_millis(1), Duration::from_secs(1));
        let place = self
            .remote
            .address
            .map(|address| format!(" at {address}"))
            .unwrap_or_default();
        loop {
            self.invited.notified().await;
            let mut are_any = true;
            while are_any {
                sleep(period).await;
                let cause = self.outage().unwrap_or_else(|| {
                    format!("it did not accept the run{place} within {timeout:?}")
                });
                let mut session = self.session();
                are_any = session.expire(
                    Instant::now(),
                    timeout,
                    &Failure::new("", ErrorKind::Unreachable, cause),
                );
                self.push_soon(session);
            }
        }
    }
}
