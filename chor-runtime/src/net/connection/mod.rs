//! A session on a stream.
//!
//! Each hop between threads costs as much as a trip through the network stack, so there are few:
//!
//! - Whoever has something to say writes it, from its own thread, unless many runs do; see [`Connection::push`].
//! - A *driver* reads, and writes what did not fit. That is the node's task in `keeper`, or while
//!   endpoints are busy with the connection, a task on their runtime in `pump`.
//!
//! The locks are taken in this order: the pipe, the session, the stage of a channel.

mod channel;
mod keeper;
mod pipe;
mod pump;
mod receipts;

use std::sync::{Arc, Mutex, MutexGuard, Weak};
use std::task::{Context, Poll};

use tokio::runtime::Handle;
use tokio::sync::Notify;

pub(super) use self::channel::Channel;
use self::pipe::Pipe;
use self::pump::Lease;
use super::handshake::{Greeted, Identity};
use super::host::Host;
use super::lobby::Key;
#[cfg(feature = "nats")]
use super::nats::{Echo, echo_of};
use super::session::{Ending, Loss, RECEIPTS, Request, Session};
use super::wire::{ChannelId, Frame, Hello, Version};
use crate::transport::lock;

pub(super) struct Connection {
    pipe: Mutex<Pipe>,
    session: Mutex<Session>,
    /// Tells the keeper that there is output which must not wait for long.
    alarm: Notify,
    /// Only TCP sockets of our own can move between runtimes.
    lease: Option<Lease>,
    /// On NATS, the way to ask the server about receipts, and what tells the keeper to do so.
    #[cfg(feature = "nats")]
    relay: Option<(Arc<Echo>, Notify)>,
    host: Weak<Host>,
    runtime: Handle,
    pub(super) peer: Hello,
    pub(super) version: Version,
    pub(super) may_play: Identity,
    pub(super) scope: Option<Key>,
}

impl Connection {
    /// The connection, and the future that looks after it until it ends.
    pub(super) fn new(
        host: &Arc<Host>,
        greeted: Greeted,
        is_dialler: bool,
    ) -> (Arc<Self>, impl Future<Output = ()> + use<>) {
        let mut session = Session::new(is_dialler, greeted.version, host.settings.max_message_size);
        session.peer_gives_receipts = greeted.peer.dialect.0 & RECEIPTS != 0;
        session.relayed = host.is_on_nats().then(Vec::new);
        let connection = Arc::new(Self {
            #[cfg(feature = "nats")]
            relay: echo_of(&greeted.stream).map(|echo| (echo, Notify::new())),
            pipe: Mutex::new(Pipe::new(greeted.stream, greeted.rest)),
            session: Mutex::new(session),
            alarm: Notify::new(),
            lease: greeted.socket.map(Lease::new),
            host: Arc::downgrade(host),
            runtime: host.runtime.clone(),
            peer: greeted.peer,
            version: greeted.version,
            may_play: greeted.identity,
            scope: greeted.scope,
        });
        let keeper = Arc::clone(&connection).keep(Arc::clone(host), host.stopped.subscribe());
        (connection, keeper)
    }

    /// What is put into it is written only after [`Self::push`] or [`Self::push_soon`].
    pub(super) fn session(&self) -> MutexGuard<'_, Session> {
        lock(&self.session)
    }

    pub(super) fn is_live(&self) -> bool {
        self.session().loss().is_none()
    }

    /// Has what there is written. Among many runs that is left to the driver, whose turn comes after those
    /// that it has woken, so that their answers share one system call.
    pub(super) fn push(&self, session: MutexGuard<'_, Session>) {
        if session.is_crowded() {
            // In case the driver is stuck behind the caller.
            self.push_soon(session);
            lock(&self.pipe).wake_driver();
        } else {
            drop(session);
            self.push_now();
        }
    }

    /// Writes what there is, as far as that needs no wait, and leaves the rest to the driver.
    fn push_now(&self) {
        // A stream of the user's may count on the runtime that it was made on.
        let _context = self.lease.is_none().then(|| self.runtime.enter());
        let mut pipe = lock(&self.pipe);
        pipe.push(&self.session);
        // A pump may be stuck behind the caller.
        if pipe.behind.is_some() && pipe.lease.is_some() {
            self.push_soon(self.session());
        }
    }

    /// Has the keeper write it within about a millisecond, unless somebody does so before.
    pub(super) fn push_soon(&self, mut session: MutexGuard<'_, Session>) {
        let is_ticking = std::mem::replace(&mut session.is_ticking, true);
        drop(session);
        if !is_ticking {
            self.alarm.notify_one();
        }
    }

    /// Ends the connection from this side.
    pub(super) fn end(&self, cause: &str, as_the_peer_sees_it: &str) {
        let mut session = self.session();
        session.collect_all();
        session.put(&Frame::Goodbye(as_the_peer_sees_it.to_owned()));
        session.lose(Loss {
            cause: cause.into(),
            ending: Ending::Here,
        });
        drop(session);
        lock(&self.pipe).wake_driver();
    }

    /// Reads and writes until there is nothing to do. Ready once the session has ended, or `lease` has.
    fn poll_drive(self: &Arc<Self>, lease: Option<u64>, cx: &mut Context<'_>) -> Poll<()> {
        // A stream of the user's need not heed tokio's budget.
        for _ in 0..64 {
            let (mut pipe, mut requests) = (lock(&self.pipe), Vec::new());
            if pipe.lease != lease {
                return Poll::Ready(());
            }
            let turn = pipe.turn(&self.session, &mut requests, cx);
            drop(pipe);
            if let Some(host) = requests.first().and_then(|_| self.host.upgrade()) {
                for request in requests {
                    match request {
                        Request::Invite(invite) => host.lobby.invite(self, invite),
                        Request::Link(link) => host.expected.link(self, &link),
                    }
                }
            }
            match std::task::ready!(turn) {
                Ok(true) => continue,
                Ok(false) => {}
                Err(violation) => {
                    let cause = format!("the wire format was broken: {}", violation.0);
                    tracing::warn!(target: "chor", cause, "closing a connection");
                    self.end(&cause, &cause);
                }
            }
            return Poll::Ready(());
        }
        cx.waker().wake_by_ref();
        Poll::Pending
    }

    /// Makes `count` channels with the frame that `request` makes of the id of the first.
    pub(super) fn open(
        self: &Arc<Self>,
        count: usize,
        request: impl FnOnce(ChannelId) -> Frame<'static>,
    ) -> Vec<Channel> {
        let mut session = self.session();
        let first = session.open(count, request);
        self.push(session);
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
