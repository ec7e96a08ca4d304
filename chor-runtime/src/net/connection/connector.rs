//! Makes connections of streams, on the node's thread, and ends them all when the node stops.

use std::io;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, Weak};

use tokio::runtime::Handle;
use tokio::sync::{Semaphore, watch};
use tokio::task::JoinSet;
use tokio::time::timeout;

use super::handshake::{Greeted, Side, handshake};
use super::{Connection, Handler, Intake};
use crate::net::config::Config;
use crate::net::random::unique;
use crate::net::transport::{Connected, LINGER};
use crate::util::lock;
use crate::util::text::printable;

/// How many connections past the limit are told why at a time. Any more are just closed.
const REFUSALS: usize = 64;

pub(crate) struct Connector {
    pub(crate) config: Config,
    /// The node's random id, which gives it its place in the order of invitations.
    pub(crate) id: u64,
    pub(crate) runtime: Handle,
    pub(crate) handler: Arc<dyn Handler>,
    /// For the connections that others make, and for those that are being refused.
    places: Arc<Semaphore>,
    refusals: Arc<Semaphore>,
    /// Set once the last run has ended. Each connection holds a receiver.
    stopped: watch::Sender<bool>,
    connections: Mutex<Vec<Weak<Connection>>>,
    /// Whether the node is shutting down.
    is_retired: AtomicBool,
    /// If the node has a limit on its buffers.
    pub(crate) intake: Option<Arc<Intake>>,
}

impl Connector {
    /// Must be called on the node's runtime.
    pub(crate) fn new(config: Config, handler: Arc<dyn Handler>) -> Arc<Self> {
        let places = config.max_connections.min(Semaphore::MAX_PERMITS);
        Arc::new(Self {
            intake: config.max_buffered_bytes.map(|_| Arc::default()),
            connections: Mutex::default(),
            is_retired: AtomicBool::new(false),
            config,
            id: unique(),
            runtime: Handle::current(),
            handler,
            places: Arc::new(Semaphore::new(places)),
            refusals: Arc::new(Semaphore::new(REFUSALS)),
            stopped: watch::Sender::default(),
        })
    }

    /// The handshake on a stream that this node has dialled to reach `process`. An error of kind `InvalidData`
    /// is a refusal by either side, which trying again will not change.
    pub(crate) async fn greet(&self, stream: Connected, process: &str) -> io::Result<Greeted> {
        handshake(&self.config, self.id, stream, Side::Dialler(process)).await
    }

    /// Makes a connection of what [`Self::greet`] gave.
    pub(crate) fn establish(&self, greeted: Greeted) -> Arc<Connection> {
        let (connection, task) = self.connection(greeted, true);
        self.runtime.spawn(task);
        connection
    }

    /// Serves a stream that another node has dialled. `vouch` adds what is known of it.
    pub(crate) fn accept(
        self: &Arc<Self>,
        stream: Connected,
        vouch: impl FnOnce(Greeted) -> Greeted + Send + 'static,
    ) {
        let (permit, side) = match Arc::clone(&self.places).try_acquire_owned() {
            Ok(permit) => (Ok(permit), Side::Listener),
            Err(_) => {
                let limit = self.config.max_connections;
                let reason = format!("it has {limit} connections, which is its `max_connections`");
                (
                    Arc::clone(&self.refusals).try_acquire_owned(),
                    Side::Refuser(reason),
                )
            }
        };
        let (Ok(permit), this) = (permit, Arc::clone(self)) else {
            return;
        };
        self.runtime.spawn(async move {
            let address = stream.1;
            match handshake(&this.config, this.id, stream, side).await {
                Ok(greeted) => this.connection(vouch(greeted), false).1.await,
                // As a health check does.
                Err(error) if is_a_hangup(&error) => {
                    let remote = address.map(tracing::field::display);
                    tracing::debug!(target: "chor", remote, "a connection ended before its handshake");
                }
                Err(error) => this.config.warnings.warn("refusing a connection", address, printable(&error.to_string())),
            }
            drop(permit);
        });
    }

    /// The connection, and the task that looks after it until it ends.
    fn connection(
        &self,
        greeted: Greeted,
        is_dialler: bool,
    ) -> (Arc<Connection>, impl Future<Output = ()> + use<>) {
        let (handler, runtime) = (Arc::downgrade(&self.handler), self.runtime.clone());
        let connection = Connection::new(
            greeted,
            is_dialler,
            &self.config,
            handler,
            runtime,
            self.intake.clone(),
        );
        lock(&self.connections).push(Arc::downgrade(&connection));
        if !is_dialler && self.is_retired.load(Relaxed) {
            connection.retire();
        }
        let task = Arc::clone(&connection).run(
            self.config.silence_timeout,
            self.config.open_timeout,
            self.stopped.subscribe(),
        );
        (connection, task)
    }

    /// All that are still in use, even if they have ended.
    pub(crate) fn connections(&self) -> Vec<Arc<Connection>> {
        let mut connections = lock(&self.connections);
        connections.retain(|connection| connection.strong_count() > 0);
        connections.iter().filter_map(Weak::upgrade).collect()
    }

    /// Has those who have dialled this node dial anew for their next runs.
    pub(crate) fn retire(&self) {
        self.is_retired.store(true, Relaxed);
        let accepted = self
            .connections()
            .into_iter()
            .filter(|it| !it.session().is_dialler);
        accepted.for_each(|connection| connection.retire());
    }

    /// Retires the connections that were made with other certificates than the node has now.
    pub(crate) fn sweep(&self) {
        let edition = self.config.edition();
        for connection in self.connections() {
            if connection.edition < edition {
                connection.retire();
            }
        }
    }

    /// Runs `future` on the node's thread, where it goes on whatever the caller's is busy with. Gives nothing
    /// if the node stops first.
    pub(crate) async fn delegate<T: Send + 'static>(
        &self,
        future: impl Future<Output = T> + Send + 'static,
    ) -> Option<T> {
        // Unlike a bare handle, a set aborts its task when it is dropped.
        let mut task = JoinSet::new();
        task.spawn_on(future, &self.runtime);
        match task.join_next().await? {
            Err(error) if error.is_panic() => std::panic::resume_unwind(error.into_panic()),
            joined => joined.ok(),
        }
    }

    /// Says goodbye on all connections.
    pub(crate) async fn stop(&self) {
        self.stopped.send_replace(true);
        let _ = timeout(2 * LINGER, self.stopped.closed()).await;
    }
}

fn is_a_hangup(error: &io::Error) -> bool {
    use io::ErrorKind::{
        BrokenPipe, ConnectionAborted, ConnectionReset, NotConnected, UnexpectedEof,
    };
    matches!(
        error.kind(),
        BrokenPipe | ConnectionAborted | ConnectionReset | NotConnected | UnexpectedEof
    )
}
