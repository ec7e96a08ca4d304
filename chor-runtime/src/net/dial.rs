//! One connection for each address that the user gave, made when it is first needed.

use std::collections::HashMap;
use std::io;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use tokio::time::{Instant, sleep, timeout, timeout_at};

use super::builder::Settings;
use super::connection::Connection;
use super::handshake::{Side, handshake};
use super::host::Host;
use crate::cast::Name;
use crate::error::{ErrorKind, Failure};
use crate::text::printable;
use crate::transport::{Delivery, lock};

/// The longest pause between two tries.
pub(super) const MAX_PAUSE: Duration = Duration::from_millis(200);

pub(super) struct Pool(HashMap<String, Slot>);

#[derive(Default)]
struct Slot {
    /// Held while dialling, so that many runs make one connection.
    connection: tokio::sync::Mutex<Option<Arc<Connection>>>,
    last_error: Mutex<Option<String>>,
}

impl Pool {
    pub(super) fn new(settings: &Settings) -> Self {
        let addresses = settings.addresses.values().flatten();
        Self(
            addresses
                .map(|address| (address.clone(), Slot::default()))
                .collect(),
        )
    }
}

impl Host {
    pub(super) fn address(&self, process: Name) -> Option<&str> {
        let addresses = self.settings.addresses.get(process.declared)?;
        addresses
            .get(process.index.unwrap_or(0))
            .map(String::as_str)
    }

    /// A live connection to the node that plays `process`.
    pub(super) async fn connect(
        self: &Arc<Self>,
        process: Name,
        deadline: Instant,
    ) -> Delivery<Arc<Connection>> {
        let found = self
            .address(process)
            .and_then(|address| self.pool.0.get_key_value(address));
        let Some((address, slot)) = found else {
            return Err(Failure::new(
                process,
                ErrorKind::Unreachable,
                "its address is not known",
            ));
        };
        let dial = async {
            let current = slot
                .connection
                .try_lock()
                .ok()
                .and_then(|current| current.clone());
            if let Some(live) = current.filter(|live| live.is_live()) {
                return Ok(live);
            }
            // Others wait while one dials, so that must not depend on its caller being polled.
            let (host, address) = (Arc::clone(self), address.clone());
            let dial = async move { host.redial(&address, process.declared).await };
            self.delegate(dial)
                .await
                .unwrap_or_else(|| Err(io::Error::other("this node has stopped")))
        };
        let (kind, cause) = match timeout_at(deadline, dial).await {
            Ok(Ok(connection)) if (connection.may_play)(process.declared) => return Ok(connection),
            Ok(Ok(_)) => (
                ErrorKind::Refused,
                format!("the certificate of {address} does not name it"),
            ),
            Ok(Err(error)) => (
                ErrorKind::Refused,
                format!("no connection to {address}: {error}"),
            ),
            Err(_) => {
                let error = lock(&slot.last_error)
                    .clone()
                    .unwrap_or("there was no answer".to_owned());
                (
                    ErrorKind::Unreachable,
                    format!("no connection to {address} before the deadline: {error}"),
                )
            }
        };
        Err(Failure::new(process, kind, printable(&cause)))
    }

    /// Tries until it succeeds or is refused.
    async fn redial(self: &Arc<Self>, address: &str, process: &str) -> io::Result<Arc<Connection>> {
        let slot = &self.pool.0[address];
        let mut current = slot.connection.lock().await;
        if let Some(live) = current.as_ref().filter(|live| live.is_live()) {
            return Ok(Arc::clone(live));
        }
        let mut pause = Duration::from_millis(5);
        let greeted = loop {
            let attempt = async {
                let stream = timeout(
                    self.settings.handshake_timeout,
                    self.settings.transport.dial(address),
                )
                .await??;
                handshake(self, stream, Side::Dialler(process)).await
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
                Err(error) => *lock(&slot.last_error) = Some(error.to_string()),
            }
            sleep(pause).await;
            pause = MAX_PAUSE.min(pause * 2);
        };
        *lock(&slot.last_error) = None;
        let (connection, carry) = Connection::new(self, greeted, true);
        tokio::spawn(carry);
        Ok(Arc::clone(current.insert(connection)))
    }
}
