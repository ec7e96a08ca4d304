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

/// How often a replica that is down is tried while others serve.
const PROBE: Duration = Duration::from_millis(200);

pub(super) struct Remote {
    pub(super) address: Arc<str>,
    transport: Arc<dyn AnyTransport>,
    connector: Arc<Connector>,
    /// Held while dialling, so that many runs make one connection.
    dialling: tokio::sync::Mutex<()>,
    state: Mutex<State>,
    /// Each opener that has picked it holds one, until its run starts.
    pub(super) claims: Arc<()>,
}

#[derive(Default)]
struct State {
    connection: Option<Arc<Connection>>,
    /// Why the last try gave none, and when it or a probe began.
    trouble: Option<(String, Instant)>,
    /// Whether the log knows that it is down.
    is_reported: bool,
}

impl Remote {
    pub(super) fn new(
        address: &str,
        transport: &Arc<dyn AnyTransport>,
        connector: &Arc<Connector>,
    ) -> Arc<Self> {
        Arc::new(Self {
            address: address.into(),
            transport: Arc::clone(transport),
            connector: Arc::clone(connector),
            dialling: tokio::sync::Mutex::default(),
            state: Mutex::default(),
            claims: Arc::default(),
        })
    }

    /// Its connection, if new runs may have that.
    pub(super) fn current(&self) -> Option<Arc<Connection>> {
        lock(&self.state)
            .connection
            .clone()
            .filter(|connection| connection.is_current())
    }

    /// Whether it has no such connection, and had one or was tried in vain.
    pub(super) fn is_in_doubt(&self) -> bool {
        let state = lock(&self.state);
        state
            .connection
            .as_ref()
            .map_or(state.trouble.is_some(), |it| !it.is_current())
    }

    pub(super) fn note_trouble(&self, cause: String) {
        lock(&self.state).trouble = Some((cause, Instant::now()));
    }

    /// Tries in the background whether it is back, unless that was done just now.
    pub(super) fn probe(self: &Arc<Self>, process: Name) {
        let mut state = lock(&self.state);
        let is_due = state
            .trouble
            .as_ref()
            .is_none_or(|(_, at)| at.elapsed() >= PROBE);
        if is_due && self.dialling.try_lock().is_ok() {
            let cause = state
                .trouble
                .take()
                .map_or_else(|| NO_ANSWER.to_owned(), |(cause, _)| cause);
            state.trouble = Some((cause, Instant::now()));
            let this = Arc::clone(self);
            self.connector
                .runtime
                .spawn(async move { drop(this.redial(process, false).await) });
        }
    }

    /// A connection for a new run, to a node that may play `process`. It tries until it is refused.
    pub(super) async fn connect(
        self: &Arc<Self>,
        process: Name,
        deadline: Instant,
    ) -> Delivery<Arc<Connection>> {
        let connected = timeout_at(deadline, self.reach(process, true)).await;
        connected.unwrap_or_else(|_| {
            let cause = format!(
                "no connection to {} before the deadline: {}",
                self.address,
                self.trouble()
            );
            Err(Failure::new(
                process,
                ErrorKind::Unreachable,
                printable(&cause),
            ))
        })
    }

    pub(super) fn trouble(&self) -> String {
        let state = lock(&self.state);
        state
            .trouble
            .as_ref()
            .map_or(NO_ANSWER, |(cause, _)| cause)
            .to_owned()
    }

    /// The same with no deadline, or with one try unless it `persists`. A failure is `Refused` if another would not help.
    pub(super) async fn reach(
        self: &Arc<Self>,
        process: Name,
        persists: bool,
    ) -> Delivery<Arc<Connection>> {
        let dialled = match self.current() {
            Some(connection) => Ok(connection),
            None => {
                // Others wait while one dials, so that must not depend on its caller being polled.
                let this = Arc::clone(self);
                let dial = async move { this.redial(process, persists).await };
                let dialled = self.connector.delegate(Box::pin(dial)).await;
                dialled.unwrap_or_else(|| {
                    Err(io::Error::new(
                        io::ErrorKind::InvalidInput,
                        "this node has stopped",
                    ))
                })
            }
        };
        let address = &self.address;
        let (kind, cause) = match dialled {
            Ok(connection) if (connection.trust.may_play)(process.declared) => {
                return Ok(connection);
            }
            Ok(connection) => (
                ErrorKind::Refused,
                connection.refusal_by_rule(process.declared).map_or_else(
                    || format!("the certificate of {address} does not name it"),
                    |cause| format!("at {address}, {cause}"),
                ),
            ),
            Err(error) => (
                if is_final(&error) {
                    ErrorKind::Refused
                } else {
                    ErrorKind::Unreachable
                },
                format!("no connection to {address}: {error}"),
            ),
        };
        Err(Failure::new(process, kind, printable(&cause)))
    }

    async fn redial(&self, process: Name, persists: bool) -> io::Result<Arc<Connection>> {
        let mut pause = Duration::from_millis(5);
        // One that makes a single try must not wait for all the tries of another.
        let _dialling = match timeout(MAX_PAUSE, self.dialling.lock()).await {
            Ok(dialling) => dialling,
            Err(_) if persists => self.dialling.lock().await,
            Err(_) => return Err(io::Error::other(self.trouble())),
        };
        loop {
            if let Some(connection) = self.current() {
                return Ok(connection);
            }
            let attempt = async {
                let dial = self.transport.dial(&self.address);
                let stream = timeout(self.connector.config.handshake_timeout, dial).await??;
                self.connector.greet(stream, process.declared).await
            };
            match attempt.await {
                Ok(greeted) => {
                    let connection = self.connector.establish(greeted);
                    *lock(&self.state) = State {
                        connection: Some(Arc::clone(&connection)),
                        ..State::default()
                    };
                    return Ok(connection);
                }
                Err(error) => {
                    self.note_trouble(error.to_string());
                    // Only a pool makes single tries. Its runs go elsewhere, so no error would show this.
                    if !persists && !std::mem::replace(&mut lock(&self.state).is_reported, true) {
                        let cause = printable(&format!("`{process}` at {}: {error}", self.address));
                        self.connector.config.warnings.warn(
                            "a replica is out of reach",
                            self.address.parse().ok(),
                            cause,
                        );
                    }

                    if is_final(&error) || !persists {
                        return Err(error);
                    }
                }
            }
            sleep(pause).await;
            pause = MAX_PAUSE.min(pause * 2);
        }
    }
}

pub(super) const NO_ANSWER: &str = "there was no answer";

fn is_final(error: &io::Error) -> bool {
    matches!(
        error.kind(),
        io::ErrorKind::InvalidInput | io::ErrorKind::InvalidData
    )
}
