//! A node's subscriptions as one process of one version of a protocol.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};

use async_nats::{Message, StatusCode, SubscribeError};
use futures_util::StreamExt;
use tokio::sync::Notify;
use tokio::time::interval;

use super::cache::Cache;
use super::echo::Echo;
use super::packet::Packet;
use super::publisher::Publisher;
use super::replicas::{REFRESH, Replicas};
use super::subject::Subjects;
use super::tunnel::{Tunnel, TunnelId, TunnelState, Tunnels};
use crate::net::connection::{Connector, Greeted, Trust};
use crate::protocol::{ProcessKey, Protocol};
use crate::util::lock;

pub(super) struct Binding {
    pub(super) connector: Arc<Connector>,
    protocol: &'static Protocol,
    /// The declaration that it plays.
    me: usize,
    pub(super) subjects: Subjects,
    pub(super) publisher: Publisher,
    tunnels: Tunnels,
    echo: Arc<Echo>,
    pub(super) cache: Cache,
    /// For each declaration, its replicas.
    pub(super) replicas: Mutex<Vec<Replicas>>,
    /// Told when a new replica answers.
    pub(super) newcomer: Notify,
    /// Set once it has subscribed. Answers to what it sent before that would be lost.
    ready: tokio::sync::SetOnce<()>,
    /// Whether the node accepts runs as this process, and does not just open them.
    is_replica: AtomicBool,
    enlisted: Notify,
}

impl Binding {
    pub(super) fn start(
        connector: &Arc<Connector>,
        publisher: Publisher,
        subjects: Subjects,
        protocol: &'static Protocol,
        me: usize,
    ) -> Arc<Self> {
        let replicas = protocol.processes().map(|_| Replicas::default());
        let binding = Arc::new(Self {
            protocol,
            me,
            connector: Arc::clone(connector),
            subjects,
            publisher,
            tunnels: Tunnels::default(),
            echo: Arc::default(),
            cache: Cache::default(),
            replicas: Mutex::new(replicas.collect()),
            newcomer: Notify::new(),
            ready: tokio::sync::SetOnce::new(),
            is_replica: AtomicBool::new(false),
            enlisted: Notify::new(),
        });
        let this = Arc::clone(&binding);
        connector.runtime.spawn(async move {
            // Subscriptions outlast reconnects, so this ends only when the client has closed for good.
            let _ = this.listen().await;
            let cause = "the NATS client has closed";
            tracing::warn!(target: "chor", cause, "shutting down");
            for tunnel in lock(&this.tunnels).values() {
                lock(tunnel).abort(cause);
            }
            this.connector.handler.close();
        });
        binding
    }

    /// Answers roll calls and takes tunnels from now on.
    pub(super) fn enlist(&self) {
        if !self.is_replica.swap(true, Ordering::Relaxed) {
            self.enlisted.notify_one();
        }
    }

    pub(super) async fn ready(&self) {
        self.ready.wait().await;
    }

    async fn listen(self: &Arc<Self>) -> Result<(), SubscribeError> {
        let subscribe = |node| {
            let pattern = self.subjects.pattern(self.me, node);
            self.publisher.client.subscribe(pattern)
        };
        // A server handles a client's commands in order, and passes them on to its cluster so.
        let mut direct = subscribe(Some(self.connector.id)).await?;
        let _ = self.ready.set(());
        let receive = async {
            while let Some(message) = direct.next().await {
                self.sort(&message);
            }
            Ok(())
        };
        let answer = async {
            self.enlisted.notified().await;
            let mut calls = subscribe(None).await?;
            while let Some(call) = calls.next().await {
                self.answer(&call);
            }
            Ok(())
        };
        let sweep = async {
            let mut ticks = interval(REFRESH);
            loop {
                ticks.tick().await;
                lock(&self.replicas).iter_mut().for_each(Replicas::sweep);
                self.cache.sweep(self.connector.config.silence_timeout);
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
        let to_self = |id| {
            self.subjects
                .subject(self.me, self.me, Some(self.connector.id), id)
        };
        // Always the same, as servers cache who subscribes to a subject.
        let subject = to_self(self.connector.id);
        loop {
            let number = self.echo.next().await;
            if self.publisher.is_connected() {
                let (subject, bounce) = (subject.clone(), Some(to_self(number)));
                self.publisher.send(subject, bounce, Packet::Echo(number));
            }
        }
    }

    /// Asks all replicas of `process` to answer.
    pub(super) fn call(&self, process: usize) {
        if self.publisher.is_connected() {
            self.send(process, None, self.connector.id, Packet::Call);
        }
    }

    fn answer(&self, call: &Message) {
        if let Some((from, node)) = self.subjects.sender(&call.subject)
            && Packet::decode(&call.payload) == Some(Packet::Call)
            && !self.connector.handler.is_closed()
        {
            self.send(from, Some(node), self.connector.id, Packet::Here);
        }
    }

    fn send(&self, to: usize, node: Option<u64>, id: u64, packet: Packet<'_>) {
        let subject = self.subjects.subject(to, self.me, node, id);
        self.publisher.send(subject, None, packet);
    }

    fn sort(self: &Arc<Self>, message: &Message) {
        let Some(id @ (from, number)) = self.subjects.sender(&message.subject) else {
            return;
        };
        let tunnel = lock(&self.tunnels).get(&id).cloned();
        match (Packet::decode(&message.payload), tunnel) {
            (_, Some(tunnel)) if message.status == Some(StatusCode::NO_RESPONDERS) => {
                lock(&tunnel).bounce();
            }
            // A client with `no_echo` is told that nobody listens, which does as well.
            (_, None) if from == self.me && message.status == Some(StatusCode::NO_RESPONDERS) => {
                self.echo.hear(number);
            }
            (Some(Packet::Echo(number)), None) if from == self.me => self.echo.hear(number),
            (Some(Packet::Here), _) => {
                let is_new = lock(&self.replicas)[from].hear(number);
                if is_new {
                    self.newcomer.notify_waiters();
                }
            }
            (Some(packet), Some(tunnel)) => lock(&tunnel).arrive(packet, &message.payload),
            (Some(Packet::Open(node)), None) if self.is_replica.load(Ordering::Relaxed) => {
                let (stream, this) = (self.tunnel(node, id), Arc::clone(self));
                self.connector
                    .accept((Box::new(stream), None), move |greeted| {
                        this.vouch(from, greeted)
                    });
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

    /// This end of a tunnel to `node`.
    pub(super) fn tunnel(&self, node: u64, id @ (peer, number): TunnelId) -> Tunnel {
        let subjects = [
            self.subjects.subject(peer, self.me, Some(node), number),
            self.subjects
                .subject(self.me, peer, Some(self.connector.id), number),
        ];
        let tunnel = TunnelState::new(
            self.publisher.clone(),
            subjects,
            self.connector.config.silence_timeout,
        );
        Tunnel::new(tunnel, id, &self.tunnels)
    }

    /// Confines a connection to what its subjects name, as that is all that the server has checked.
    pub(super) fn vouch(&self, peer: usize, mut greeted: Greeted) -> Greeted {
        let (declared, _) = self.protocol.0.declarations[peer];
        let trust = Trust {
            may_play: Box::new(move |process| process == declared),
            credential: "NATS subject",
            scope: Some(ProcessKey::new(self.protocol, self.me)),
        };
        (greeted.trust, greeted.relay) = (trust, Some(Arc::clone(&self.echo) as _));
        greeted
    }
}
