//! A node's presence on NATS as one process of one version of a protocol.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};

use async_nats::{Message, StatusCode, SubscribeError};
use futures_util::StreamExt;
use tokio::sync::Notify;
use tokio::time::interval;

use super::dial::Slots;
use super::echo::Echo;
use super::line::{Line, LineId, Lines, Stream};
use super::outbox::Outbox;
use super::packet::Packet;
use super::roster::{REFRESH, Roster};
use super::subject::Subjects;
use crate::error::Error;
use crate::net::handshake::Greeted;
use crate::net::host::Host;
use crate::net::lobby::Key;
use crate::protocol::Protocol;
use crate::transport::lock;

pub(in crate::net) struct Post {
    protocol: &'static Protocol,
    /// The declaration that it plays.
    me: usize,
    pub(super) node: u64,
    pub(super) subjects: Subjects,
    pub(super) outbox: Outbox,
    lines: Lines,
    echo: Arc<Echo>,
    pub(super) slots: Slots,
    /// For each declaration, its replicas.
    pub(super) rosters: Mutex<Vec<Roster>>,
    /// Told when a roster grows.
    pub(super) newcomer: Notify,
    /// Set once it has subscribed. Answers to what it sent before that would be lost.
    ready: tokio::sync::SetOnce<()>,
    /// Whether the node accepts runs as this process, and does not just open them.
    is_replica: AtomicBool,
    enlisted: Notify,
}

impl Post {
    pub(super) fn start(
        host: &Arc<Host>,
        outbox: Outbox,
        protocol: &'static Protocol,
        me: usize,
    ) -> Result<Arc<Self>, Error> {
        let rosters = protocol.processes().map(|_| Roster::default());
        let post = Arc::new(Self {
            protocol,
            me,
            node: host.id,
            subjects: Subjects::new(host.settings.nats.prefix(), protocol).map_err(Error::setup)?,
            outbox,
            lines: Lines::default(),
            echo: Arc::default(),
            slots: Slots::default(),
            rosters: Mutex::new(rosters.collect()),
            newcomer: Notify::new(),
            ready: tokio::sync::SetOnce::new(),
            is_replica: AtomicBool::new(false),
            enlisted: Notify::new(),
        });
        let (this, node) = (Arc::clone(&post), Arc::clone(host));
        host.runtime.spawn(async move {
            // Subscriptions outlast reconnects, so this ends only when the client has closed for good.
            let _ = this.listen(&node).await;
            let cause = "the NATS client has closed";
            tracing::warn!(target: "chor", cause, "shutting down");
            for line in lock(&this.lines).values() {
                lock(line).abort(cause);
            }
            node.close();
        });
        Ok(post)
    }

    /// Answers roll calls and takes lines from now on.
    pub(in crate::net) fn enlist(&self) {
        if !self.is_replica.swap(true, Ordering::Relaxed) {
            self.enlisted.notify_one();
        }
    }

    pub(super) async fn ready(&self) {
        self.ready.wait().await;
    }

    async fn listen(self: &Arc<Self>, host: &Arc<Host>) -> Result<(), SubscribeError> {
        let subscribe = |node| {
            let pattern = self.subjects.pattern(self.me, node);
            self.outbox.client.subscribe(pattern)
        };
        // A server handles a client's commands in order, and passes them on to its cluster so.
        let mut direct = subscribe(Some(self.node)).await?;
        let _ = self.ready.set(());
        let receive = async {
            while let Some(message) = direct.next().await {
                self.sort(host, &message);
            }
            Ok(())
        };
        let answer = async {
            self.enlisted.notified().await;
            let mut calls = subscribe(None).await?;
            while let Some(call) = calls.next().await {
                self.answer(host, &call);
            }
            Ok(())
        };
        let sweep = async {
            let mut ticks = interval(REFRESH);
            loop {
                ticks.tick().await;
                lock(&self.rosters).iter_mut().for_each(Roster::sweep);
                self.slots.sweep(&host.settings);
            }
        };
        tokio::select! {
            biased;
            ended = receive => ended,
            ended = answer => ended,
            never = self.send_echoes() => never,
            never = sweep => never,
        }
    }

    async fn send_echoes<T>(&self) -> T {
        let to_self = |id| self.subjects.subject(self.me, self.me, Some(self.node), id);
        // Always the same, as servers cache who subscribes to a subject.
        let subject = to_self(self.node);
        loop {
            let number = self.echo.next().await;
            if self.outbox.is_connected() {
                let (subject, bounce) = (subject.clone(), Some(to_self(number)));
                self.outbox.send(subject, bounce, Packet::Echo(number));
            }
        }
    }

    /// Asks all replicas of `process` to answer.
    pub(super) fn call(&self, process: usize) {
        if self.outbox.is_connected() {
            self.send(process, None, self.node, Packet::Call);
        }
    }

    fn answer(&self, host: &Host, call: &Message) {
        if let Some((from, node)) = self.subjects.sender(&call.subject)
            && Packet::decode(&call.payload) == Some(Packet::Call)
            && !host.lobby.is_closed()
        {
            self.send(from, Some(node), self.node, Packet::Here);
        }
    }

    fn send(&self, to: usize, node: Option<u64>, id: u64, packet: Packet<'_>) {
        let subject = self.subjects.subject(to, self.me, node, id);
        self.outbox.send(subject, None, packet);
    }

    fn sort(self: &Arc<Self>, host: &Arc<Host>, message: &Message) {
        let Some(id @ (from, number)) = self.subjects.sender(&message.subject) else {
            return;
        };
        let line = lock(&self.lines).get(&id).cloned();
        match (Packet::decode(&message.payload), line) {
            (_, Some(line)) if message.status == Some(StatusCode::NO_RESPONDERS) => {
                lock(&line).bounce();
            }
            // A client with `no_echo` is told that nobody listens, which does as well.
            (_, None) if from == self.me && message.status == Some(StatusCode::NO_RESPONDERS) => {
                self.echo.hear(number);
            }
            (Some(Packet::Echo(number)), None) if from == self.me => self.echo.hear(number),
            (Some(Packet::Here), _) => {
                let is_new = lock(&self.rosters)[from].hear(number);
                if is_new {
                    self.newcomer.notify_waiters();
                }
            }
            (Some(packet), Some(line)) => lock(&line).arrive(packet, &message.payload),
            (Some(Packet::Open(node)), None) if self.is_replica.load(Ordering::Relaxed) => {
                let (stream, this) = (self.line(host, node, id), Arc::clone(self));
                host.admit(Box::new(stream), move |greeted| this.vouch(from, greeted));
            }
            (Some(Packet::Data(..) | Packet::Credit(..)), None) => {
                // Servers do not check reply subjects, so only the node is taken from this one.
                if let Some(node) = message.reply.as_deref().and_then(Subjects::node) {
                    let reason = b"the other end has given it up, or NATS lost its start";
                    self.send(from, Some(node), number, Packet::End(reason));
                }
            }
            _ => {}
        }
    }

    /// This end of a line to `node`.
    pub(super) fn line(&self, host: &Host, node: u64, id @ (peer, number): LineId) -> Stream {
        let subjects = [
            self.subjects.subject(peer, self.me, Some(node), number),
            self.subjects
                .subject(self.me, peer, Some(self.node), number),
        ];
        let line = Line::new(self.outbox.clone(), subjects, host.settings.silence_timeout);
        Stream::new(line, id, &self.lines, Arc::clone(&self.echo))
    }

    /// Confines a connection to what its subjects name, as that is all that the server has checked.
    pub(super) fn vouch(&self, peer: usize, greeted: Greeted) -> Greeted {
        let (declared, _) = self.protocol.0.declarations[peer];
        Greeted {
            identity: Box::new(move |process| process == declared),
            scope: Some(Key::new(self.protocol, self.me)),
            ..greeted
        }
    }
}
