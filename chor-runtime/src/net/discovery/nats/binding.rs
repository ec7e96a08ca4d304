//! A node's subscriptions as one process of one version of a protocol.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};

use async_nats::{Message, StatusCode, SubscribeError};
use futures_util::StreamExt;
use tokio::sync::Notify;
use tokio::time::{Instant, interval, sleep};

use super::cache::Cache;
use super::echo::Echo;
use super::packet::{Packet, RESENDS};
use super::publisher::Publisher;
use super::relay::TunnelRelay;
use super::replicas::{REFRESH, Replicas};
use super::stream::{Tunnel, TunnelId, Tunnels};
use super::subject::Subjects;
use super::tunnel::{Mode, TunnelState};
use super::versions::Versions;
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
    pub(super) versions: Versions,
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
            versions: Versions::new(protocol),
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
            let cause = match this.publisher.server.outage(Instant::now()) {
                Some(outage) => format!("{outage}, and the NATS client has closed"),
                None => "the NATS client has closed".to_owned(),
            };
            tracing::warn!(target: "chor", cause, "shutting down");
            for tunnel in lock(&this.tunnels).values() {
                lock(tunnel).abort(&cause);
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
        let server = &self.publisher.server;
        let subscribe = |pattern| server.client.subscribe(pattern);
        let own = self.subjects.pattern(self.me, Some(self.connector.id));
        server.permit(&own);
        // A server handles a client's commands in order, and passes them on to its cluster so.
        let mut direct = subscribe(own).await?;
        let _ = self.ready.set(());
        let receive = async {
            while let Some(message) = direct.next().await {
                self.sort(&message);
            }
            Ok(())
        };
        let answer = async {
            self.enlisted.notified().await;
            let mut calls = futures_util::stream::select(
                subscribe(self.subjects.pattern(self.me, None)).await?,
                subscribe(self.subjects.pattern_of_any_version(self.me)).await?,
            );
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
                self.cache.sweep();
            }
        };
        let mend = async {
            loop {
                sleep(server.tick).await;
                for tunnel in lock(&self.tunnels).values() {
                    lock(tunnel).tick();
                }
            }
        };
        tokio::select! {
            biased;
            ended = receive => ended,
            ended = answer => ended,
            never = self.send_echoes() => never,
            never = sweep => never,
            never = mend => never,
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

    /// For an opener that is short of replicas of `process`, and gives up at `deadline`.
    pub(super) fn call_other_versions(&self, process: usize, deadline: Instant) {
        if self.publisher.is_connected()
            && let Some(question) = self.versions.question(process, deadline)
        {
            let subject = self
                .subjects
                .to_any_version(process, self.me, self.connector.id);
            self.publisher.send(subject, None, question);
        }
    }

    fn answer(&self, call: &Message) {
        if self.connector.handler.is_closed() {
            return;
        }
        let id = self.connector.id;
        match Packet::decode(&call.payload) {
            Some(Packet::Call) => {
                if let Some((from, node)) = self.subjects.sender(&call.subject) {
                    self.send(from, Some(node), id, Packet::Here);
                }
            }
            Some(Packet::Which(theirs)) => {
                let is_private = self.connector.config.has_private_errors;
                let room = if is_private {
                    0
                } else {
                    self.publisher.max_data()
                };
                if let Some(outline) = self.versions.answer(theirs, room)
                    && let Some(subject) = self.subjects.back(&call.subject, theirs, self.me, id)
                {
                    self.publisher.send(subject, None, outline);
                }
            }
            _ => {}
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
                let absent = lock(&tunnel).bounce();
                // Its runs may wait for it to come back, but new ones should go elsewhere.
                if let Some(node) = absent {
                    lock(&self.replicas)[from].strike(node);
                }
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
            (Some(Packet::Outline(length, start)), _) => self.versions.hear(from, length, start),
            (Some(packet), Some(tunnel)) => lock(&tunnel).arrive(packet, &message.payload),
            (Some(Packet::Open(node, flags)), None) if self.is_replica.load(Ordering::Relaxed) => {
                let mode = match flags & RESENDS {
                    0 => Mode::Plain,
                    _ => Mode::Resending,
                };
                let (stream, this) = (self.tunnel(node, id, mode), Arc::clone(self));
                let tunnel = Arc::clone(&stream.state);
                self.connector
                    .accept((Box::new(stream), None), move |greeted| {
                        this.vouch(from, tunnel, greeted)
                    });
            }
            (Some(Packet::Data(..) | Packet::Credit(..) | Packet::Status(_)), None) => {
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
    pub(super) fn tunnel(&self, node: u64, id @ (peer, number): TunnelId, mode: Mode) -> Tunnel {
        let subjects = [
            self.subjects.subject(peer, self.me, Some(node), number),
            self.subjects
                .subject(self.me, peer, Some(self.connector.id), number),
        ];
        let tunnel = TunnelState::new(
            self.publisher.clone(),
            subjects,
            node,
            mode,
            self.connector.config.silence_timeout,
        );
        Tunnel::new(tunnel, id, &self.tunnels)
    }

    /// Confines a connection to what its subjects name, as that is all that the server has checked.
    pub(super) fn vouch(
        &self,
        peer: usize,
        tunnel: Arc<Mutex<TunnelState>>,
        mut greeted: Greeted,
    ) -> Greeted {
        let (declared, _) = self.protocol.0.declarations[peer];
        let trust = Trust {
            may_play: Box::new(move |process| process == declared),
            has_a_rule: false,
            credential: "NATS subject",
            scope: Some(ProcessKey::new(self.protocol, self.me)),
        };
        let echo = Arc::clone(&self.echo);
        greeted.trust = trust;
        greeted.relay = Some(Arc::new(TunnelRelay { echo, tunnel }));
        greeted
    }
}
