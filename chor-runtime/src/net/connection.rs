//! A session on a stream, and the handle to one of its channels.

use std::future::poll_fn;
use std::io;
use std::pin::pin;
use std::sync::{Arc, Mutex, MutexGuard};
use std::task::{Context, Poll};
use std::time::Duration;

use futures_util::FutureExt;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::time::timeout;

use super::handshake::{Greeted, Identity, LINGER};
use super::host::Host;
use super::lobby::Key;
use super::session::{Loss, Request, Session, Stop};
use super::wire::{ChannelId, Frame, Hello, PIECE};
use crate::cast::Name;
use crate::error::{ErrorKind, Failure};
use crate::transport::lock;

pub(super) struct Connection {
    session: Mutex<Session>,
    pub(super) peer: Hello,
    pub(super) may_play: Identity,
    pub(super) scope: Option<Key>,
}

impl Connection {
    /// The connection, and the future that carries its bytes until it ends.
    pub(super) fn new(
        host: &Arc<Host>,
        greeted: Greeted,
        is_dialler: bool,
    ) -> (Arc<Self>, impl Future<Output = ()> + use<>) {
        let Greeted {
            stream,
            identity,
            scope,
            peer,
            rest,
        } = greeted;
        let session = Mutex::new(Session::new(is_dialler, host.settings.max_message_size));
        let connection = Arc::new(Self {
            session,
            peer,
            may_play: identity,
            scope,
        });
        let (this, host, mut stopped) = (
            Arc::clone(&connection),
            Arc::clone(host),
            host.stopped.subscribe(),
        );
        let carry = async move {
            let (mut reader, writer) = tokio::io::split(stream);
            let mut writing = pin!(this.write(writer).fuse());
            // Reading goes on after a write fails, because the peer's last words may still be there.
            let loss = tokio::select! {
                loss = this.read(&mut reader, rest, &host) => loss,
                never = writing.as_mut().then(|_| std::future::pending()) => never,
                _ = stopped.wait_for(|stopped| *stopped) => this.end("the node has shut down", "its node has shut down"),
            };
            tracing::debug!(target: "chor", cause = &*loss.cause, "connection ended");
            let by_peer = loss.by_peer;
            this.session().lose(loss);
            if !by_peer {
                let drain = async { tokio::io::copy(&mut reader, &mut tokio::io::sink()).await };
                let _ = timeout(LINGER, async { tokio::join!(writing, drain) }).await;
            }
        };
        (connection, carry)
    }

    pub(super) fn session(&self) -> MutexGuard<'_, Session> {
        lock(&self.session)
    }

    /// Ends the connection from this side.
    fn end(&self, cause: &str, as_the_peer_sees_it: &str) -> Loss {
        self.session()
            .put(&Frame::Goodbye(as_the_peer_sees_it.to_owned()));
        Loss {
            cause: cause.into(),
            by_peer: false,
        }
    }

    async fn read(
        self: &Arc<Self>,
        reader: &mut (impl AsyncRead + Unpin),
        mut buffer: Vec<u8>,
        host: &Host,
    ) -> Loss {
        let patience = host.settings.silence_timeout;
        loop {
            let (mut rest, mut requests) = (&buffer[..], Vec::new());
            let handled = self.session().arrive(&mut rest, &mut requests);
            buffer.drain(..buffer.len() - rest.len());
            for request in requests {
                match request {
                    Request::Invite(invite) => host.lobby.invite(self, invite),
                    Request::Link(link) => host.expected.link(self, &link),
                }
            }
            if let Err(violation) = handled {
                let cause = format!("the wire format was broken: {}", violation.0);
                tracing::warn!(target: "chor", cause, "closing a connection");
                return self.end(&cause, &cause);
            }
            if let Some(loss) = self.session().loss() {
                return loss.clone();
            }
            buffer.reserve(PIECE);
            let cause = match timeout(patience, reader.read_buf(&mut buffer)).await {
                Ok(Ok(0)) => "it was closed".to_owned(),
                Ok(Ok(_)) => continue,
                // TLS has its own word for a peer that exits.
                Ok(Err(error)) if error.kind() == io::ErrorKind::UnexpectedEof => {
                    "it was closed".to_owned()
                }
                Ok(Err(error)) if error.kind() == io::ErrorKind::ConnectionReset => {
                    "it was reset".to_owned()
                }
                Ok(Err(error)) => {
                    return Loss {
                        cause: error.to_string().into(),
                        by_peer: error.kind() != io::ErrorKind::TimedOut,
                    };
                }
                Err(_) => {
                    let cause = format!("it was silent for {patience:?}");
                    return self.end(&cause, &cause);
                }
            };
            return Loss {
                cause: cause.into(),
                by_peer: true,
            };
        }
    }

    async fn write(&self, mut writer: impl AsyncWrite + Unpin) -> io::Result<()> {
        let heartbeat = Duration::from_millis((self.peer.patience / 4).clamp(10, 3_600_000));
        let mut buffer = Vec::new();
        loop {
            let has_output = poll_fn(|cx| {
                let mut session = self.session();
                match session.poll_output(&mut buffer, cx) {
                    Poll::Pending if session.loss().is_some() => Poll::Ready(false),
                    polled => polled.map(|()| true),
                }
            });
            match timeout(heartbeat, has_output).await {
                Ok(true) => {}
                Ok(false) => return writer.shutdown().await,
                Err(_) => Frame::Ping.put(&mut buffer),
            }
            writer.write_all(&buffer).await?;
            writer.flush().await?;
            buffer.clear();
            buffer.shrink_to(8 * PIECE);
        }
    }

    /// Makes `count` channels with the frame that `request` makes of the id of the first.
    pub(super) fn open(
        self: &Arc<Self>,
        count: usize,
        request: impl FnOnce(ChannelId) -> Frame<'static>,
    ) -> Vec<Channel> {
        let first = self.session().open(count, request);
        (first..).take(count).map(|id| self.channel(id)).collect()
    }

    /// Takes ownership of a channel that exists.
    pub(super) fn channel(self: &Arc<Self>, id: ChannelId) -> Channel {
        Channel {
            connection: Arc::clone(self),
            id,
        }
    }
}

/// Dropping it closes the channel.
pub(super) struct Channel {
    pub(super) connection: Arc<Connection>,
    id: ChannelId,
}

impl Channel {
    pub(super) fn is_open(&self) -> bool {
        self.connection.session().check(self.id).is_ok()
    }

    pub(super) fn send(&self, message: Vec<u8>) -> Result<(), Stop> {
        self.connection.session().send(self.id, message)
    }

    pub(super) fn poll_room(&self, cx: &mut Context<'_>) -> Poll<Result<(), Stop>> {
        self.connection.session().poll_room(self.id, cx)
    }

    pub(super) fn poll_receive(&self, cx: &mut Context<'_>) -> Poll<Result<Vec<u8>, Stop>> {
        self.connection.session().poll_receive(self.id, cx)
    }

    pub(super) fn poll_flush(&self, cx: &mut Context<'_>) -> Poll<Result<(), Stop>> {
        self.connection.session().poll_flush(self.id, cx)
    }

    /// Cancel safe.
    pub(super) async fn receive(&self) -> Result<Vec<u8>, Stop> {
        poll_fn(|cx| self.poll_receive(cx)).await
    }

    pub(super) fn close(&self, failure: &Arc<Failure>) {
        self.connection
            .session()
            .close(self.id, || Arc::clone(failure));
    }

    /// Closes it with no origin, for which the peer puts the name that it knows this end by.
    pub(super) fn refuse(self, kind: ErrorKind, cause: String) {
        tracing::warn!(target: "chor", cause, "refusing a run");
        self.close(&Failure::new("", kind, cause));
    }
}

impl Drop for Channel {
    fn drop(&mut self) {
        let mut session = self.connection.session();
        session.close(self.id, || {
            Failure::new("", ErrorKind::Cancelled, "it gave up before the run began")
        });
        session.release(self.id);
    }
}

impl Stop {
    /// The failure, given who is at the other end.
    pub(super) fn blame(self, peer: Name) -> Arc<Failure> {
        match self {
            Self::Closed(failure) if failure.origin.is_empty() => {
                Failure::new(peer, failure.kind, failure.cause.clone())
            }
            Self::Closed(failure) => failure,
            Self::Lost(Loss { cause, .. }) => Failure::new(
                peer,
                ErrorKind::Disconnected,
                format!("the connection ended: {cause}"),
            ),
        }
    }
}
