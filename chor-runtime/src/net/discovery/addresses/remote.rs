//! One address, and the connection to it, which is made when it is first needed.

use std::io;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use tokio::time::{Instant, sleep, timeout, timeout_at};

use crate::error::{Delivery, ErrorKind, Failure};
use crate::net::connection::{Connection, Connector};
use crate::net::discovery::interface::MAX_PAUSE;
use crate::net::transport::AnyTransport;
use crate::protocol::Name;
use crate::util::lock;
use crate::util::text::printable;

pub(super) struct Remote {
    pub(super) address: Arc<str>,
    transport: Arc<dyn AnyTransport>,
    /// Held while dialling, so that many runs make one connection.
    connection: tokio::sync::Mutex<Option<Arc<Connection>>>,
    last_error: Mutex<Option<String>>,
}

impl Remote {
    pub(super) fn new(address: &str, transport: &Arc<dyn AnyTransport>) -> Arc<Self> {
        Arc::new(Self {
            address: address.into(),
            transport: Arc::clone(transport),
            connection: tokio::sync::Mutex::default(),
            last_error: Mutex::default(),
        })
    }

    /// A live connection, to a node that may play `process`.
    pub(super) async fn connect(
        self: &Arc<Self>,
        connector: &Arc<Connector>,
        process: Name,
        deadline: Instant,
    ) -> Delivery<Arc<Connection>> {
        let dial = async {
            let current = self
                .connection
                .try_lock()
                .ok()
                .and_then(|current| current.clone());
            if let Some(live) = current.filter(|live| live.is_live()) {
                return Ok(live);
            }
            // Others wait while one dials, so that must not depend on its caller being polled.
            let (this, its_connector) = (Arc::clone(self), Arc::clone(connector));
            let dial = async move { this.redial(&its_connector, process.declared).await };
            let dialled = connector.delegate(Box::pin(dial)).await;
            dialled.unwrap_or_else(|| Err(io::Error::other("this node has stopped")))
        };
        let address = &self.address;
        let (kind, cause) = match timeout_at(deadline, dial).await {
            Ok(Ok(connection)) if (connection.trust.may_play)(process.declared) => {
                return Ok(connection);
            }
            Ok(Ok(_)) => (
                ErrorKind::Refused,
                format!("the certificate of {address} does not name it"),
            ),
            Ok(Err(error)) => (
                ErrorKind::Refused,
                format!("no connection to {address}: {error}"),
            ),
            Err(_) => {
                let error = lock(&self.last_error).clone();
                let error = error.as_deref().unwrap_or("there was no answer");
                (
                    ErrorKind::Unreachable,
                    format!("no connection to {address} before the deadline: {error}"),
                )
            }
        };
        Err(Failure::new(process, kind, printable(&cause)))
    }

    /// Tries until it succeeds or is refused.
    async fn redial(&self, connector: &Connector, process: &str) -> io::Result<Arc<Connection>> {
        let mut current = self.connection.lock().await;
        if let Some(live) = current.as_ref().filter(|live| live.is_live()) {
            return Ok(Arc::clone(live));
        }
        let mut pause = Duration::from_millis(5);
        let greeted = loop {
            let attempt = async {
                let dial = self.transport.dial(&self.address);
                let stream = timeout(connector.config.handshake_timeout, dial).await??;
                connector.greet(stream, process).await
            };
            match attempt.await {
                Ok(greeted) => break greeted,
                Err(error)
                    if matches!(
                        error.kind(),
                        io::ErrorKind::InvalidInput | io::ErrorKind::InvalidData
                    ) =>
                {
                    return Err(error);
                }
                Err(error) => *lock(&self.last_error) = Some(error.to_string()),
            }
            sleep(pause).await;
            pause = MAX_PAUSE.min(pause * 2);
        };
        *lock(&self.last_error) = None;
        Ok(Arc::clone(current.insert(connector.establish(greeted))))
    }
}
