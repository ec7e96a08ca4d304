//! How a binding connects to a replica.

use std::io;
use std::sync::Arc;

use tokio::time::{Instant, sleep, timeout_at};

use super::binding::Binding;
use super::cache::{Attempt, Target};
use super::replicas::{REFRESH, RETRY};
use super::tunnel::Mode;
use crate::error::{Delivery, ErrorKind, Failure};
use crate::net::connection::Connection;
use crate::net::discovery::interface::MAX_PAUSE;
use crate::net::random::unique;
use crate::protocol::Name;
use crate::util::lock;
use crate::util::text::printable;

impl Binding {
    /// The connection of `attempt`, to the replica that is to play `name`.
    pub(super) async fn connect<'s>(
        &self,
        attempt: &'s Attempt,
        name: Name,
    ) -> Result<Arc<Connection>, &'s io::Error> {
        let dial = || self.dial(attempt.target, name);
        attempt.outcome.get_or_init(dial).await.as_ref().cloned()
    }

    async fn dial(&self, (declaration, node): Target, name: Name) -> io::Result<Arc<Connection>> {
        self.ready().await;
        if let Some(outage) = self.publisher.server.outage(Instant::now()) {
            return Err(io::Error::other(outage));
        }
        let stream = self.tunnel(node, (declaration, unique()), Mode::Offered);
        let tunnel = Arc::clone(&stream.state);
        lock(&tunnel).open(self.connector.id);
        // There are no heartbeats yet to show that the replica has gone, or that a packet was lost.
        let probe = async {
            loop {
                sleep(MAX_PAUSE).await;
                lock(&tunnel).send_credit();
            }
        };
        let greeted = tokio::select! {
            greeted = self.connector.greet((Box::new(stream), None), name.declared) => greeted?,
            never = probe => never,
        };
        if greeted.peer.node != node {
            let cause = "its hello and its subject name different nodes";
            return Err(io::Error::new(io::ErrorKind::InvalidData, cause));
        }
        Ok(self
            .connector
            .establish(self.vouch(declaration, tunnel, greeted)))
    }

    /// A connection to the replica that the opener picked for `name`. It tries until it is refused, as
    /// the subscriptions of that node may have yet to reach our server. A fallible one is given up sooner,
    /// since it has most likely left the pool.
    pub(super) async fn reach(
        &self,
        target: Target,
        (name, is_fallible): (Name, bool),
        deadline: Instant,
    ) -> Delivery<Arc<Connection>> {
        let began = Instant::now();
        let mut cause = "there was no answer".to_owned();
        let tries = async {
            loop {
                match self.connect(&self.cache.claim(target), name).await {
                    Ok(connection) => return Ok(connection),
                    Err(error) => {
                        cause = printable(&error.to_string());
                        if error.kind() == io::ErrorKind::InvalidData {
                            return Err(ErrorKind::Refused);
                        } else if is_fallible {
                            lock(&self.replicas)[target.0].strike(target.1);
                            if began.elapsed() > REFRESH {
                                return Err(ErrorKind::Unreachable);
                            }
                        }
                    }
                }
                sleep(RETRY).await;
            }
        };
        let kind = match timeout_at(deadline, tries).await {
            Ok(Ok(connection)) => return Ok(connection),
            Ok(Err(kind)) => kind,
            Err(_) => ErrorKind::Unreachable,
        };
        let cause = self
            .publisher
            .server
            .outage(Instant::now())
            .unwrap_or(cause);
        let cause = format!("no connection to its replica over NATS: {cause}");
        Err(Failure::new(name, kind, cause))
    }
}
