//! A session on a stream.
//!
//! Each hop between threads costs as much as a trip through the network stack, so there are few:
//!
//! - Whoever has something to say writes it, from its own thread, unless many runs do; see [`Connection::push`].
//! - A *driver* reads, and writes what did not fit. That is the connection's `task` on the node's thread, or
//!   while endpoints are busy with the connection, one on their runtime; see `fast`.
//!
//! The locks are taken in this order: the stream, the session, the batch buffer of a channel.

mod buffered;
mod channel;
mod connector;
mod eager;
mod fast;
mod handshake;
mod intake;
mod receipts;
mod record;
mod relay;
mod task;
mod trust;

use std::sync::{Arc, Mutex, MutexGuard, Weak};
use std::task::{Context, Poll};

use tokio::runtime::Handle;
use tokio::sync::Notify;

use self::buffered::BufferedStream;
pub(crate) use self::channel::{Channel, Channels, fail_all};
pub(crate) use self::connector::Connector;
use self::fast::Lease;
pub(crate) use self::handshake::Greeted;
pub(crate) use self::intake::Intake;
pub(crate) use self::record::PATIENCE;
use self::record::Record;
pub(crate) use self::relay::Relay;
pub(crate) use self::trust::Trust;
use super::config::Config;
use super::holding::Holding;
use super::session::{Ending, Loss, RECEIPTS, Request, Session};
use super::transport::Peer;
use super::wire::{ChannelId, Frame, Hello, NOTICES, Version};
use crate::telemetry::Warnings;
use crate::util::lock;

/// The node, as the layers below it see it.
pub(crate) trait Handler: Send + Sync {
    /// Takes over the channels that a peer has made. It is called by a driver, with no lock held.
    fn request(&self, connection: &Arc<Connection>, request: Request);

    /// Takes no more runs.
    fn close(&self);

    #[allow(dead_code, reason = "only a discovery that advertises the node asks")]
    fn is_closed(&self) -> bool;
}

pub(crate) struct Connection {
    io: Mutex<BufferedStream>,
    session: Mutex<Session>,
    /// Tells the connection's task that there is output which must not wait for long.
    alarm: Notify,
    /// Tells it of an eager invitation.
    invited: Notify,
    /// Only TCP sockets of our own can move between runtimes.
    lease: Option<Lease>,
    /// A server on the way, and the alarm that has the connection's task ask it about receipts.
    relay: Option<(Arc<dyn Relay>, Notify)>,
    handler: Weak<dyn Handler>,
    runtime: Handle,
    pub(crate) peer: Hello,
    pub(crate) version: Version,
    pub(crate) trust: Trust,
    pub(crate) remote: Peer,
    /// That of this node's certificates when it was made.
    edition: u64,
    pub(crate) record: Record,
    warnings: Arc<Warnings>,
}

impl Connection {
    fn new(
        greeted: Greeted,
        is_dialler: bool,
        config: &Config,
        handler: Weak<dyn Handler>,
        runtime: Handle,
        intake: Option<Arc<Intake>>,
    ) -> Arc<Self> {
        let mut session = Session::new(is_dialler, greeted.version, config.limits.size);
        session.peer_gives_receipts = greeted.peer.dialect.0 & RECEIPTS != 0;
        session.peer_knows_notices = greeted.peer.dialect.0 & NOTICES != 0;
        session.is_private = config.has_private_errors;
        session.relayed = greeted.relay.is_some().then(Vec::new);
        Arc::new(Self {
            io: Mutex::new(BufferedStream::new(greeted.stream, greeted.rest, intake)),
            session: Mutex::new(session),
            alarm: Notify::new(),
            invited: Notify::new(),
            lease: greeted.socket.map(Lease::new),
            relay: greeted.relay.map(|relay| (relay, Notify::new())),
            handler,
            runtime,
            peer: greeted.peer,
            version: greeted.version,
            trust: greeted.trust,
            remote: greeted.remote,
            edition: greeted.edition,
            record: Record::default(),
            warnings: Arc::clone(&config.warnings),
        })
    }

    /// What is put into it is written only after [`Self::push`] or [`Self::push_soon`].
    pub(crate) fn session(&self) -> MutexGuard<'_, Session> {
        lock(&self.session)
    }

    pub(crate) fn is_live(&self) -> bool {
        self.session().loss().is_none()
    }

    /// Whether new runs may have it.
    pub(crate) fn is_current(&self) -> bool {
        let session = self.session();
        session.loss().is_none() && !session.is_retired()
    }

    /// See [`Session::retire`].
    pub(crate) fn retire(&self) {
        let mut session = self.session();
        session.retire();
        if session.has_output() {
            self.push(session);
        }
    }

    pub(crate) fn warn(&self, what: &'static str, cause: &str) {
        self.warnings.warn(what, self.remote.address, cause);
    }

    /// What it holds for all channels together, and for each.
    pub(crate) fn measure(&self, resets: bool) -> (Holding, Vec<(ChannelId, Holding)>) {
        let (output, has_left) = lock(&self.io).measure(resets);
        let mut session = self.session();
        let (frames, channels) = session.measure(resets);
        // One that has ended is about to let go of them.
        let unwritten = if session.loss().is_some() {
            0
        } else {
            output + frames
        };
        (Holding::new((0, true), (unwritten, has_left)), channels)
    }

    /// Why the peer may not play `process`, if that was for the user's rule to say.
    pub(crate) fn refusal_by_rule(&self, process: &str) -> Option<String> {
        self.trust.has_a_rule.then(|| self.remote.refusal(process))
    }

    /// Has its driver look at the [`Intake`] again, and read a little even if others have spent that.
    pub(crate) fn resume(&self) {
        let mut io = lock(&self.io);
        io.has_a_turn = true;
        io.wake_driver();
    }

    /// Has what there is written. Among many runs that is left to the driver, whose turn comes after those
    /// that it has woken, so that their answers share one system call.
    pub(crate) fn push(&self, session: MutexGuard<'_, Session>) {
        if session.is_crowded() {
            // In case the driver is stuck behind the caller.
            self.push_soon(session);
            lock(&self.io).wake_driver();
        } else {
            drop(session);
            self.push_now();
        }
    }

    /// Writes what there is, as far as that needs no wait, and leaves the rest to the driver.
    fn push_now(&self) {
        // A stream of the user's may count on the runtime that it was made on.
        let _context = self.lease.is_none().then(|| self.runtime.enter());
        let mut io = lock(&self.io);
        io.push(&self.session);
        // A leased driver may be stuck behind the caller.
        if io.behind.is_some() && io.lease.is_some() {
            self.push_soon(self.session());
        }
    }

    /// Has the connection's task write it within about a millisecond, unless somebody does so before.
    pub(crate) fn push_soon(&self, mut session: MutexGuard<'_, Session>) {
        let is_ticking = std::mem::replace(&mut session.is_ticking, true);
        drop(session);
        if !is_ticking {
            self.alarm.notify_one();
        }
    }

    /// Ends the connection from this side.
    pub(crate) fn end(&self, cause: &str, as_the_peer_sees_it: &str) {
        let mut session = self.session();
        session.collect_all();
        session.put(&Frame::Goodbye(as_the_peer_sees_it.to_owned()));
        session.lose(Loss {
            cause: cause.into(),
            ending: Ending::Here,
        });
        drop(session);
        lock(&self.io).wake_driver();
    }

    /// Reads and writes until there is nothing to do. Ready once the session has ended, or `lease` has.
    fn poll_drive(self: &Arc<Self>, lease: Option<u64>, cx: &mut Context<'_>) -> Poll<()> {
        // A stream of the user's need not heed tokio's budget.
        for _ in 0..64 {
            let (mut io, mut requests) = (lock(&self.io), Vec::new());
            if io.lease != lease {
                return Poll::Ready(());
            }
            let turn = io.turn(&self.session, &mut requests, cx);
            drop(io);
            if let Some(handler) = requests.first().and_then(|_| self.handler.upgrade()) {
                for request in requests {
                    handler.request(self, request);
                }
            }
            match std::task::ready!(turn) {
                Ok(true) => continue,
                Ok(false) => {}
                Err(violation) => {
                    let cause = format!("the wire format was broken: {}", violation.0);
                    self.warn("closing a connection", &cause);
                    self.end(&cause, &cause);
                }
            }
            return Poll::Ready(());
        }
        cx.waker().wake_by_ref();
        Poll::Pending
    }

    /// Makes `count` channels with the frame that `request` makes of the id of the first.
    pub(crate) fn open(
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
    pub(crate) fn channel(self: &Arc<Self>, id: ChannelId) -> Channel {
        Channel {
            connection: Arc::clone(self),
            id,
            was_read: false.into(),
        }
    }
}
