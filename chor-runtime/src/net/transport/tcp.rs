//! TCP, with sockets that can move to another runtime from under whatever stream is built on them.

use std::io;
use std::net::SocketAddr;
use std::panic::catch_unwind;
use std::pin::Pin;
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll};

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::{TcpListener, TcpStream, lookup_host};
use tokio::runtime::Handle;

use super::interface::Transport;
use super::stagger::{self, HEAD_START};
use crate::util::lock;

pub(crate) struct Tcp;

impl Transport for Tcp {
    type Stream = Movable;
    type Listener = TcpListener;

    async fn connect(&self, address: &str) -> io::Result<Movable> {
        let addresses: Vec<_> = lookup_host(address).await?.collect();
        Movable::new(stagger::connect(&addresses, HEAD_START).await?)
    }

    async fn listen(&self, address: &str) -> io::Result<TcpListener> {
        TcpListener::bind(address).await
    }

    async fn accept(&self, listener: &mut TcpListener) -> io::Result<Movable> {
        let (stream, _) = listener.accept().await?;
        Movable::new(stream)
    }

    fn local_addr(&self, listener: &TcpListener) -> Option<SocketAddr> {
        listener.local_addr().ok()
    }

    fn peer_addr(&self, stream: &Movable) -> Option<SocketAddr> {
        lock(&stream.0).as_ref()?.peer_addr().ok()
    }
}

/// Empty once the stream is dropped, or if the system has refused a move.
type Shared = Arc<Mutex<Option<TcpStream>>>;

/// The side that is read and written. Dropping it closes the socket.
pub(crate) struct Movable(Shared);

/// The side that moves it.
pub(crate) struct Socket(Shared);

impl Movable {
    pub(crate) fn new(stream: TcpStream) -> io::Result<Self> {
        stream.set_nodelay(true)?;
        Ok(Self(Arc::new(Mutex::new(Some(stream)))))
    }

    pub(crate) fn socket(&self) -> Socket {
        Socket(Arc::clone(&self.0))
    }

    fn with<T>(
        &self,
        poll: impl FnOnce(Pin<&mut TcpStream>) -> Poll<io::Result<T>>,
    ) -> Poll<io::Result<T>> {
        // This kind of error is never taken for the exit of a peer.
        let lost = || {
            io::Error::new(
                io::ErrorKind::TimedOut,
                "the system refused to watch its socket",
            )
        };
        poll(Pin::new(lock(&self.0).as_mut().ok_or_else(lost)?))
    }
}

impl Socket {
    /// Registers it with the current runtime.
    pub(crate) fn move_here(&self) {
        let mut slot = lock(&self.0);
        *slot = slot
            .take()
            .and_then(|stream| stream.into_std().and_then(TcpStream::from_std).ok());
    }

    /// The same for a runtime that may have no I/O, which tokio tells only by a panic. If this fails, it
    /// stays at `home`.
    pub(crate) fn try_move_here(&self, home: &Handle) -> bool {
        let mut slot = lock(&self.0);
        let Some(Ok(socket)) = slot.take().map(TcpStream::into_std) else {
            return false;
        };
        let register = |copy| catch_unwind(|| TcpStream::from_std(copy)).ok()?.ok();
        *slot = socket.try_clone().ok().and_then(register);
        let has_moved = slot.is_some();
        if !has_moved {
            let _context = home.enter();
            *slot = TcpStream::from_std(socket).ok();
        }
        has_moved
    }
}

impl Drop for Movable {
    fn drop(&mut self) {
        lock(&self.0).take();
    }
}

impl AsyncRead for Movable {
    fn poll_read(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        self.with(|stream| stream.poll_read(cx, buffer))
    }
}

impl AsyncWrite for Movable {
    fn poll_write(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        self.with(|stream| stream.poll_write(cx, bytes))
    }

    fn poll_write_vectored(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        parts: &[io::IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        self.with(|stream| stream.poll_write_vectored(cx, parts))
    }

    fn is_write_vectored(&self) -> bool {
        true
    }

    fn poll_flush(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }

    fn poll_shutdown(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.with(|stream| stream.poll_shutdown(cx))
    }
}
