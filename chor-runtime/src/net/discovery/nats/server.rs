//! Watches the server that the client is on: knows its address, notices its loss, and leaves one that has frozen.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use async_nats::connection::State;
use async_nats::{Client, ServerAddr, Statistics, Subscriber};
use tokio::sync::SetOnce;
use tokio::time::{Instant, sleep};

use super::connect::{address, ping_interval};
use crate::error::LOST_SERVER;
use crate::telemetry::Warnings;
use crate::util::lock;

pub(super) struct Server {
    pub(super) client: Client,
    statistics: Arc<Statistics>,
    /// How often the server and the tunnels are looked at. The client's events belong to whoever made it.
    pub(super) tick: Duration,
    /// How long the server may be quiet before it is pinged, and then has to answer.
    interval: Duration,
    /// A subject that the client may subscribe to.
    permitted: SetOnce<String>,
    seen: Mutex<Seen>,
    warnings: Arc<Warnings>,
}

#[derive(Default)]
struct Seen {
    /// The server of the client's connection number `connects`.
    address: String,
    connects: u64,
    /// Whether it has let a ping go unanswered.
    is_mute: bool,
    /// Whether the log knows of its loss.
    is_reported: bool,
    /// When a server was last known to be lost, and which.
    lost: Option<(Instant, String)>,
}

impl Server {
    /// `client_pings` says that the client itself leaves a server that does not answer in time.
    pub(super) async fn watch(
        client: Client,
        patience: Duration,
        client_pings: bool,
        warnings: Arc<Warnings>,
    ) -> Arc<Self> {
        let server = Arc::new(Self {
            statistics: client.statistics(),
            client,
            tick: (patience / 16).clamp(Duration::from_millis(20), Duration::from_millis(250)),
            interval: ping_interval(patience),
            permitted: SetOnce::new(),
            seen: Mutex::default(),
            warnings,
        });
        // A shared client may be too busy to say its address, or be yet to connect.
        let (this, mut used) = (Arc::clone(&server), Vec::new());
        let _ = tokio::time::timeout(server.tick, server.locate(&mut used)).await;
        tokio::spawn(async move {
            let mut pinger = None;
            if !client_pings {
                this.permitted.wait().await;
            }
            loop {
                this.locate(&mut used).await;
                let read = this.read();
                tokio::select! {
                    biased;
                    () = this.until_news(read) => {}
                    () = this.leave_if_frozen(read, &mut pinger), if !client_pings => {}
                }
            }
        });
        server
    }

    pub(super) fn permit(&self, subject: &str) {
        let _ = self.permitted.set(subject.to_owned());
    }

    pub(super) fn is_connected(&self) -> bool {
        self.client.connection_state() == State::Connected
    }

    /// How often the client has connected to a server.
    pub(super) fn connects(&self) -> u64 {
        self.statistics.connects.load(Relaxed)
    }

    /// How many bytes the client has read.
    fn read(&self) -> u64 {
        self.statistics.in_bytes.load(Relaxed)
    }

    /// Says which server this node has lost, if it has none now or had none at some time after `since`.
    pub(super) fn outage(&self, since: Instant) -> Option<String> {
        let seen = lock(&self.seen);
        let (address, state) = match &seen.lost {
            _ if self.connects() == 0 => {
                return Some("this node is not connected to NATS yet".to_owned());
            }
            _ if !self.is_connected() => (&seen.address, ", and is not connected to NATS"),
            _ if seen.connects != self.connects()
                && seen.connects > 0
                && since.elapsed() > self.tick =>
            {
                (&seen.address, " for a while")
            }
            _ if seen.is_mute && seen.connects == self.connects() => {
                (&seen.address, ", which does not answer")
            }
            Some((at, address)) if *at > since => (address, " for a while"),
            _ => return None,
        };
        Some(match address.as_str() {
            "" => format!("{LOST_SERVER}{state}"),
            address => format!("{LOST_SERVER} at {address}{state}"),
        })
    }

    /// Once for each connection. An idle node has no run whose error would show it.
    fn report_loss(&self) {
        let mut seen = lock(&self.seen);
        if seen.connects > 0 && !std::mem::replace(&mut seen.is_reported, true) {
            let (remote, cause) = (
                seen.address.parse().ok(),
                format!("the connection to {} has ended", seen.address),
            );
            drop(seen);
            self.warnings.warn("lost a NATS server", remote, cause);
        }
    }

    /// Finds the address of the server, if the client has a new one. `used` has those that it has been on.
    async fn locate(&self, used: &mut Vec<ServerAddr>) {
        let connects = self.connects();
        if connects == lock(&self.seen).connects {
            return;
        }
        self.report_loss();
        // The client does not say which of its pool it is on. A server's own idea of its address may be `0.0.0.0`, or
        // lie behind a proxy, so that only breaks ties.
        let mut pool = self.client.server_pool().await.unwrap_or_default();
        pool.retain(|server| server.did_connect);
        let info = self.client.server_info();
        let likelihood = |server: &async_nats::Server| {
            let addr = &server.addr;
            let is_named = (addr.port() == info.port, addr.host() == info.host);
            (server.failed_attempts == 0, !used.contains(addr), is_named)
        };
        let best = pool.iter().map(likelihood).max();
        let likeliest = pool
            .iter()
            .filter(|server| Some(likelihood(server)) == best);
        let names: Vec<_> = likeliest.map(|server| address(&server.addr)).collect();
        *used = pool.into_iter().map(|server| server.addr).collect();

        let mut seen = lock(&self.seen);
        let before = std::mem::replace(&mut seen.address, names.join(" or "));
        if seen.connects > 0 {
            seen.lost = Some((Instant::now(), before));
        }
        (seen.connects, seen.is_mute, seen.is_reported) = (connects, false, false);
    }

    /// Returns once the client has read more than `read` bytes. It counts ticks, as the clock also runs while this
    /// program is suspended.
    async fn until_news(&self, read: u64) {
        let mut quiet = Duration::ZERO;
        while self.read() == read && self.connects() == lock(&self.seen).connects {
            lock(&self.seen).is_mute = quiet > 2 * self.interval;
            if !self.is_connected() {
                self.report_loss();
            }
            sleep(self.tick).await;
            quiet += self.tick;
        }
        lock(&self.seen).is_mute = false;
    }

    /// Pings a quiet server, and has the client reconnect if it reads no more than `read` bytes. Never returns.
    async fn leave_if_frozen(&self, read: u64, pinger: &mut Option<Subscriber>) {
        let (client, connects) = (&self.client, self.connects());
        sleep(self.interval).await;
        // The client has no method for a ping, but sends one whenever a subscription is drained. Unlike an echo, that
        // needs no leave to publish.
        if pinger.is_none() {
            *pinger = client
                .subscribe(self.permitted.wait().await.clone())
                .await
                .ok();
        }
        if let Some(pinger) = pinger {
            let _ = pinger.drain().await;
        }
        let _ = client.flush().await;
        sleep(self.interval).await;
        // Reconnecting loses packets, which is of no use with one server. And the client first closes its stream, which
        // on TLS waits for ever unless all is flushed.
        if client.server_pool().await.is_ok_and(|pool| pool.len() > 1)
            && client.flush().await.is_ok()
            && (self.read(), self.connects()) == (read, connects)
        {
            let server = lock(&self.seen).address.clone();
            tracing::warn!(target: "chor", server, "leaving a NATS server that does not answer");
            let _ = client.force_reconnect().await;
        }
        std::future::pending::<()>().await;
    }
}
