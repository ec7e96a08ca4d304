//! The connections that a post makes: one to each replica, kept while runs use it.

use std::collections::HashMap;
use std::io;
use std::sync::{Arc, Mutex};

use tokio::sync::OnceCell;
use tokio::time::{Instant, sleep, timeout_at};

use super::packet::Packet;
use super::post::Post;
use super::roster::RETRY;
use crate::cast::Name;
use crate::error::{ErrorKind, Failure};
use crate::net::builder::Settings;
use crate::net::connection::Connection;
use crate::net::dial::MAX_PAUSE;
use crate::net::handshake::{Side, handshake};
use crate::net::host::{Host, unique};
use crate::text::printable;
use crate::transport::{Delivery, lock};

/// How many times `silence_timeout` a connection is kept with no run on it.
const IDLE: u32 = 6;

/// A replica: the declaration that it plays, and its node.
pub(super) type Target = (usize, u64);

/// One try at a connection, which all who want it share. Holding it keeps the connection.
pub(super) struct Slot {
    pub(super) target: Target,
    outcome: OnceCell<io::Result<Arc<Connection>>>,
}

impl Slot {
    fn connection(&self) -> Option<&Connection> {
        self.outcome.get()?.as_deref().ok()
    }

    fn is_spent(&self) -> bool {
        self.outcome.initialized() && !self.connection().is_some_and(Connection::is_live)
    }

    /// How many runs use it, or are about to.
    fn load(self: &Arc<Self>) -> usize {
        let channels = self.connection().map(|live| live.session().channels());
        Arc::strong_count(self) - 1 + channels.unwrap_or(0)
    }
}

/// Each with the time when it was last known to be in use.
#[derive(Default)]
pub(super) struct Slots(Mutex<HashMap<Target, (Arc<Slot>, Instant)>>);

impl Slots {
    pub(super) fn claim(&self, target: Target) -> Arc<Slot> {
        let mut slots = lock(&self.0);
        let kept = slots.remove(&target).filter(|(slot, _)| !slot.is_spent());
        let outcome = OnceCell::new();
        let slot = kept.map_or_else(|| Arc::new(Slot { target, outcome }), |(slot, _)| slot);
        slots.insert(target, (Arc::clone(&slot), Instant::now()));
        slot
    }

    pub(super) fn load(&self, target: Target) -> usize {
        let slots = lock(&self.0);
        slots.get(&target).map_or(0, |(slot, _)| slot.load())
    }

    /// Lets go of connections that are dead or idle.
    pub(super) fn sweep(&self, settings: &Settings) {
        let now = Instant::now();
        lock(&self.0).retain(|_, (slot, used)| {
            if slot.load() > 0 {
                *used = now;
            }
            let is_idle = now > *used + settings.silence_timeout * IDLE;
            if let Some(connection) = slot.connection().filter(|_| is_idle) {
                connection.end("it was idle", "it was idle");
            }
            !is_idle && !slot.is_spent()
        });
    }
}

impl Post {
    /// The connection of `slot`, to the replica that is to play `name`.
    pub(super) async fn connect<'s>(
        &self,
        host: &Arc<Host>,
        slot: &'s Slot,
        name: Name,
    ) -> Result<Arc<Connection>, &'s io::Error> {
        let dial = || self.dial(host, slot.target, name);
        slot.outcome.get_or_init(dial).await.as_ref().cloned()
    }

    async fn dial(
        &self,
        host: &Arc<Host>,
        (declaration, node): Target,
        name: Name,
    ) -> io::Result<Arc<Connection>> {
        self.ready().await;
        if !self.outbox.is_connected() {
            return Err(io::Error::other("this node is not connected to NATS"));
        }
        let stream = self.line(host, node, (declaration, unique()));
        let line = Arc::clone(&stream.line);
        lock(&line).send(Packet::Open(self.node));
        // There are no heartbeats yet to show that the replica has gone, or that a packet was lost.
        let probe = async {
            loop {
                sleep(MAX_PAUSE).await;
                lock(&line).send_credit();
            }
        };
        let greeted = tokio::select! {
            greeted = handshake(host, Box::new(stream), Side::Dialler(name.declared)) => greeted?,
            never = probe => never,
        };
        if greeted.peer.node != node {
            let cause = "its hello and its subject name different nodes";
            return Err(io::Error::new(io::ErrorKind::InvalidData, cause));
        }
        let (connection, carry) = Connection::new(host, self.vouch(declaration, greeted), true);
        tokio::spawn(carry);
        Ok(connection)
    }

    /// A connection to the replica that the opener picked for `name`. It tries until it is refused, as
    /// the subscriptions of that node may have yet to reach our server.
    pub(in crate::net) async fn reach(
        &self,
        host: &Arc<Host>,
        target: Target,
        name: Name,
        deadline: Instant,
    ) -> Delivery<Arc<Connection>> {
        let mut cause = "there was no answer".to_owned();
        let tries = async {
            loop {
                match self.connect(host, &self.slots.claim(target), name).await {
                    Ok(connection) => return Some(connection),
                    Err(error) => {
                        cause = printable(&error.to_string());
                        if error.kind() == io::ErrorKind::InvalidData {
                            return None;
                        }
                    }
                }
                sleep(RETRY).await;
            }
        };
        let kind = match timeout_at(deadline, tries).await {
            Ok(Some(connection)) => return Ok(connection),
            Ok(None) => ErrorKind::Refused,
            Err(_) => ErrorKind::Unreachable,
        };
        let cause = format!("no connection to its replica over NATS: {cause}");
        Err(Failure::new(name, kind, cause))
    }
}
