//! What a connection may ask about the server under its tunnel.

use std::sync::{Arc, Mutex};

use futures_util::future::BoxFuture;
use tokio::time::sleep;

use super::echo::Echo;
use super::replicas::RETRY;
use super::tunnel::{ABSENT, TunnelState};
use crate::net::connection::Relay;
use crate::util::lock;

pub(super) struct TunnelRelay {
    pub(super) echo: Arc<Echo>,
    pub(super) tunnel: Arc<Mutex<TunnelState>>,
}

impl Relay for TunnelRelay {
    fn round_trip(&self) -> BoxFuture<'_, ()> {
        Box::pin(async {
            self.echo.round_trip().await;
            // The echo may have come from a new server, or after a bounce. Nobody resends for a program that has exited.
            while lock(&self.tunnel).is_in_doubt() {
                sleep(RETRY).await;
            }
        })
    }

    fn outage(&self) -> Option<String> {
        lock(&self.tunnel).outage()
    }

    fn absence(&self) -> BoxFuture<'_, &'static str> {
        let absence = lock(&self.tunnel).absence.clone();
        Box::pin(async move {
            match absence {
                Some(absence) => absence.notified().await,
                None => std::future::pending().await,
            }
            ABSENT
        })
    }
}
