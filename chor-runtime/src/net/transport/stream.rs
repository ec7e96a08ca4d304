//! A stream of any transport, and how it is closed.

use std::any::Any;
use std::net::SocketAddr;
use std::time::Duration;

use tokio::io::{AsyncRead, AsyncWrite, AsyncWriteExt};
use tokio::time::timeout;

/// How long a closing connection waits for the peer to read its last words.
pub(crate) const LINGER: Duration = Duration::from_secs(1);

/// Why a peer is refused whose first bytes make no sense.
pub(crate) const STRANGER: &str = "it is not a chor node, or only one of the two uses TLS";

pub(crate) trait Io: Any + AsyncRead + AsyncWrite + Send + Unpin {}

impl<T: Any + AsyncRead + AsyncWrite + Send + Unpin> Io for T {}

pub(crate) type Stream = Box<dyn Io>;

/// A new stream, and the address of its other end.
pub(crate) type Connected = (Stream, Option<SocketAddr>);

/// Closes `stream` gently. Closing with unread input sends a reset, which can destroy what the peer
/// has yet to read.
pub(crate) async fn linger(mut stream: Stream) {
    let close = async {
        stream.shutdown().await?;
        tokio::io::copy(&mut stream, &mut tokio::io::sink()).await
    };
    let _ = timeout(LINGER, close).await;
}
