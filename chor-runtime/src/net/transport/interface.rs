//! The trait that a transport implements.

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;

use futures_util::future::{BoxFuture, FutureExt};
use futures_util::stream::{self, BoxStream, StreamExt};
use tokio::io::{AsyncRead, AsyncWrite};

use super::stream::Connected;

/// Makes reliable, ordered streams of bytes for a [`Node`](crate::Node), in place of TCP.
///
/// The node does the rest: framing, flow control, heartbeats, retries and TLS. It calls these methods
/// on its own tokio runtime, so make sockets here and not beforehand, and do not block. Streams are
/// written to from any thread, in the context of that runtime.
///
/// ```
/// # #[cfg(unix)] mod unix {
/// # use chor_runtime as chor;
/// use std::io;
/// use tokio::net::{UnixListener, UnixStream};
///
/// struct Unix;
///
/// impl chor::Transport for Unix {
///     type Stream = UnixStream;
///     type Listener = UnixListener;
///
///     async fn connect(&self, path: &str) -> io::Result<UnixStream> {
///         UnixStream::connect(path).await
///     }
///
///     async fn listen(&self, path: &str) -> io::Result<UnixListener> {
///         UnixListener::bind(path)
///     }
///
///     async fn accept(&self, listener: &mut UnixListener) -> io::Result<UnixStream> {
///         Ok(listener.accept().await?.0)
///     }
///
///     fn local_addr(&self, _: &UnixListener) -> Option<std::net::SocketAddr> {
///         None
///     }
/// }
///
/// fn builder() -> chor::NodeBuilder {
///     chor::Node::builder().transport(Unix).listen("/run/shop.sock")
/// }
/// # }
/// ```
pub trait Transport: Send + Sync + 'static {
    /// One connection.
    type Stream: AsyncRead + AsyncWrite + Send + Unpin + 'static;

    /// What [`Self::listen`] makes. It is dropped when the node stops.
    type Listener: Send + 'static;

    /// Dials an address that the node's user gave. After an error the node tries again, unless its
    /// kind is `InvalidInput` or `InvalidData`.
    fn connect(&self, address: &str) -> impl Future<Output = io::Result<Self::Stream>> + Send;

    /// Starts to listen.
    fn listen(&self, address: &str) -> impl Future<Output = io::Result<Self::Listener>> + Send;

    /// Waits for the next connection. After an error the node pauses, and goes on.
    fn accept(
        &self,
        listener: &mut Self::Listener,
    ) -> impl Future<Output = io::Result<Self::Stream>> + Send;

    /// The IP address that `listener` has, if it has one. The node refuses to listen beyond loopback
    /// without TLS, and can do so only if this tells it.
    fn local_addr(&self, listener: &Self::Listener) -> Option<SocketAddr>;

    /// The IP address at the other end of `stream`, for [`Peer::address`](crate::Peer::address) and for warnings.
    fn peer_addr(&self, _stream: &Self::Stream) -> Option<SocketAddr> {
        None
    }
}

fn connected<T: Transport>(transport: &T, stream: T::Stream) -> Connected {
    let address = transport.peer_addr(&stream);
    (Box::new(stream), address)
}

pub(crate) type Incoming = BoxStream<'static, io::Result<Connected>>;

/// A [`Transport`] without its types.
pub(crate) trait AnyTransport: Send + Sync {
    fn dial<'a>(&'a self, address: &'a str) -> BoxFuture<'a, io::Result<Connected>>;

    fn bind(
        self: Arc<Self>,
        address: &str,
    ) -> BoxFuture<'_, io::Result<(Incoming, Option<SocketAddr>)>>;
}

impl<T: Transport> AnyTransport for T {
    fn dial<'a>(&'a self, address: &'a str) -> BoxFuture<'a, io::Result<Connected>> {
        async { Ok(connected(self, self.connect(address).await?)) }.boxed()
    }

    fn bind(
        self: Arc<Self>,
        address: &str,
    ) -> BoxFuture<'_, io::Result<(Incoming, Option<SocketAddr>)>> {
        let bind = async move {
            let listener = self.listen(address).await?;
            let local = self.local_addr(&listener);
            let incoming = stream::unfold((self, listener), |(transport, mut listener)| async {
                let accepted = transport.accept(&mut listener).await;
                Some((
                    accepted.map(|stream| connected(&*transport, stream)),
                    (transport, listener),
                ))
            });
            Ok((incoming.boxed(), local))
        };
        bind.boxed()
    }
}
