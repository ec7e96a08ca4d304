//! A tunnel as a stream of bytes.

use std::collections::HashMap;
use std::io;
use std::pin::Pin;
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll};

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};

use super::tunnel::TunnelState;
use crate::util::lock;

/// The declaration at the other end, and the number that the dialler chose.
pub(super) type TunnelId = (usize, u64);

/// The tunnels of a binding. Each is there as long as its [`Tunnel`] lives.
pub(super) type Tunnels = Arc<Mutex<HashMap<TunnelId, Arc<Mutex<TunnelState>>>>>;

/// The owner's end of a tunnel.
pub(super) struct Tunnel {
    pub(super) state: Arc<Mutex<TunnelState>>,
    id: TunnelId,
    tunnels: Tunnels,
}

impl Tunnel {
    pub(super) fn new(state: TunnelState, id: TunnelId, tunnels: &Tunnels) -> Self {
        let (state, tunnels) = (Arc::new(Mutex::new(state)), Arc::clone(tunnels));
        lock(&tunnels).insert(id, Arc::clone(&state));
        Self { state, id, tunnels }
    }
}

impl AsyncRead for Tunnel {
    fn poll_read(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        lock(&self.state).poll_read(cx, buffer)
    }
}

impl AsyncWrite for Tunnel {
    fn poll_write(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        data: &[u8],
    ) -> Poll<io::Result<usize>> {
        lock(&self.state).poll_write(cx, data)
    }

    fn poll_flush(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }

    fn poll_shutdown(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        lock(&self.state).say_end("it was closed");
        Poll::Ready(Ok(()))
    }
}

impl Drop for Tunnel {
    fn drop(&mut self) {
        lock(&self.tunnels).remove(&self.id);
        lock(&self.state).say_end("it was closed");
    }
}
