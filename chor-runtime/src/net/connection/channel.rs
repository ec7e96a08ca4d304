//! The handle to one channel of a connection.

use std::collections::BTreeMap;
use std::future::poll_fn;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::task::{Context, Poll};

use futures_util::future::join_all;
use tokio::time::timeout;

use super::Connection;
use crate::error::{ErrorKind, Failure};
use crate::net::session::{Arrival, Session, Stop};
use crate::net::transport::LINGER;
use crate::net::wire::ChannelId;
use crate::util::text::printable;

/// Dropping it closes the channel.
pub(crate) struct Channel {
    pub(crate) connection: Arc<Connection>,
    pub(crate) id: ChannelId,
    /// Whether its owner has taken a message out of a batch, which the session does not see.
    pub(super) was_read: AtomicBool,
}

impl Channel {
    pub(crate) fn is_open(&self) -> bool {
        self.connection.session().check(self.id).is_ok()
    }

    #[inline]
    pub(crate) fn note_read(&self) {
        self.was_read.store(true, Relaxed);
    }

    /// Tells the session of those reads, before it is measured.
    pub(crate) fn report_reads(&self) {
        if self.was_read.swap(false, Relaxed) {
            self.connection.session().note_read(self.id);
        }
    }

    /// Acts on the session, and writes what that leaves in it.
    pub(crate) fn with<T>(&self, act: impl FnOnce(&mut Session, ChannelId) -> T) -> T {
        let mut session = self.connection.session();
        let result = act(&mut session, self.id);
        if session.has_output() {
            self.connection.push(session);
        }
        result
    }

    /// Sends an answer while the run is starting.
    pub(crate) fn send(&self, message: &[u8]) -> Result<(), Stop> {
        self.with(|session, id| session.send_setup(id, message, false))
    }

    /// The same for an acceptance. An opener that has started without it is not waiting, so it may share a write.
    pub(crate) fn accept(&self, acceptance: &[u8]) {
        let mut session = self.connection.session();
        let _ = session.send_setup(self.id, acceptance, false);
        if session.has_arrivals(self.id) {
            self.connection.push_soon(session);
        } else {
            self.connection.push(session);
        }
    }

    /// What was left to share a write can wait for the answer to this, unless the owner has to wait.
    pub(crate) fn poll_receive(&self, cx: &mut Context<'_>) -> Poll<Result<Arrival, Stop>> {
        let mut session = self.connection.session();
        let before = session.unwritten();
        let arrival = session.poll_receive(self.id, cx);
        if session.has_output() && (arrival.is_pending() || session.unwritten() > before) {
            self.connection.push(session);
        }
        arrival
    }

    /// Sends the start of the run, which may wait up to a millisecond to share a write.
    pub(crate) fn send_soon(&self, message: &[u8]) -> Result<(), Stop> {
        let mut session = self.connection.session();
        session.send_setup(self.id, message, true)?;
        self.connection.push_soon(session);
        Ok(())
    }

    pub(crate) fn poll_flush(&self, cx: &mut Context<'_>) -> Poll<Result<(), Stop>> {
        self.connection.confirm_if_quiet(self.id);
        self.with(|session, id| {
            let flushed = session.poll_flush(id, cx);
            if let Some((_, wanted)) = &self.connection.relay
                && session.has_relayed()
            {
                wanted.notify_one();
            }
            flushed
        })
    }

    /// The next message, while the run is starting. Anything else reads as an empty one.
    pub(crate) fn poll_message(&self, cx: &mut Context<'_>) -> Poll<Result<Vec<u8>, Stop>> {
        self.poll_receive(cx).map_ok(|arrival| match arrival {
            Arrival::Message(message) => message,
            Arrival::Batch(_) | Arrival::Bytes(_) => Vec::new(),
        })
    }

    /// Cancel safe.
    pub(crate) async fn receive(&self) -> Result<Vec<u8>, Stop> {
        poll_fn(|cx| self.poll_message(cx)).await
    }

    /// Every run ends with this, and peers are seldom waiting for it, so it may share a later write.
    pub(crate) fn close(&self, failure: &Arc<Failure>) {
        self.close_with(|| Arc::clone(failure));
    }

    /// The same for a `failure` that is made only if the peer is still there.
    pub(crate) fn close_with(&self, failure: impl FnOnce() -> Arc<Failure>) {
        let mut session = self.connection.session();
        session.close(self.id, failure);
        if session.has_output() {
            self.connection.push_soon(session);
        }
    }

    /// See [`Session::abort`].
    pub(crate) fn abort(&self, failure: &Arc<Failure>) {
        self.with(|session, id| session.abort(id, [failure; 2]));
    }

    /// Closes it with no origin, for which the peer puts the name that it knows this end by. The `request` is for the log.
    pub(crate) fn refuse(self, request: &str, kind: ErrorKind, cause: String) {
        self.connection.warn(
            "refusing a run",
            &printable(&format!("{request}, but {cause}")),
        );
        self.close(&Failure::new("", kind, cause));
    }
}

impl Drop for Channel {
    fn drop(&mut self) {
        let mut session = self.connection.session();
        if let Some(since) = session.unaccepted_since(self.id) {
            self.connection
                .record
                .note_miss(since.elapsed(), session.check(self.id).is_err());
        }
        session.close(self.id, || {
            Failure::new("", ErrorKind::Cancelled, "it gave up before the run began")
        });
        session.release(self.id);
        if session.has_output() {
            self.connection.push_soon(session);
        }
    }
}

/// By the number of the process at the other end.
pub(crate) type Channels = BTreeMap<usize, Arc<Channel>>;

/// Tells `failure` to all, and waits a while until they have it. If the program exited before that,
/// they would blame this process.
pub(crate) async fn fail_all(channels: &Channels, failure: Arc<Failure>) -> Arc<Failure> {
    channels
        .values()
        .for_each(|channel| channel.close(&failure));
    let flushes = channels
        .values()
        .map(|channel| poll_fn(|cx| channel.poll_flush(cx)));
    let _ = timeout(LINGER, join_all(flushes)).await;
    failure
}
