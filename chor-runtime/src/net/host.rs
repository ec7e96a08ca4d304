//! What a node's thread does, and what it shares with the node's handles and contexts.

use std::sync::Arc;
use std::time::Duration;

use futures_util::StreamExt;
use tokio::runtime::Handle;
use tokio::sync::{Semaphore, watch};
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};

use super::builder::Settings;
use super::connection::Connection;
use super::dial::Pool;
use super::handshake::{Greeted, LINGER, Side, handshake};
use super::join::Expected;
use super::lobby::Lobby;
#[cfg(feature = "nats")]
use super::nats::Nats;
use super::transport::{Incoming, Stream};
use crate::error::{Error, ErrorKind};

/// How many connections past the limit are told why at a time. Any more are just closed.
const REFUSALS: usize = 64;

pub(super) struct Host {
    pub(super) settings: Settings,
    /// Random. It gives nodes the order in which all openers ask them.
    pub(super) id: u64,
    pub(super) runtime: Handle,
    pub(super) pool: Pool,
    pub(super) lobby: Lobby,
    pub(super) expected: Expected,
    #[cfg(feature = "nats")]
    pub(super) nats: Option<Nats>,
    /// For the connections that others make, and for those that are being refused.
    places: Arc<Semaphore>,
    refusals: Arc<Semaphore>,
    life: watch::Sender<Life>,
    /// Set once the last run has ended. Each connection holds a receiver.
    pub(super) stopped: watch::Sender<bool>,
}

#[derive(Default)]
struct Life {
    closing: bool,
    runs: usize,
}

/// Keeps the node's thread alive for a run.
pub(super) struct Stay(Arc<Host>);

impl Host {
    pub(super) fn new(
        settings: Settings,
        id: u64,
        #[cfg(feature = "nats")] nats: Option<Nats>,
    ) -> Arc<Self> {
        let places = settings.max_connections.min(Semaphore::MAX_PERMITS);
        Arc::new(Self {
            id,
            runtime: Handle::current(),
            pool: Pool::new(&settings),
            lobby: Lobby::new(settings.max_pending_runs),
            expected: Expected::default(),
            #[cfg(feature = "nats")]
            nats,
            places: Arc::new(Semaphore::new(places)),
            refusals: Arc::new(Semaphore::new(REFUSALS)),
            life: watch::Sender::default(),
            stopped: watch::Sender::default(),
            settings,
        })
    }

    pub(super) fn stay(self: &Arc<Self>, process: &str) -> Result<Stay, Error> {
        let mut admitted = false;
        self.life.send_if_modified(|life| {
            admitted = !life.closing;
            life.runs += usize::from(admitted);
            false
        });
        admitted
            .then(|| Stay(Arc::clone(self)))
            .ok_or_else(|| shut_down(process))
    }

    /// Runs `future` on the node's thread, where it goes on whatever the caller's is busy with. Gives nothing
    /// if the node stops first.
    pub(super) async fn delegate<T: Send + 'static>(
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

    /// Takes no more runs, and says whether none is left.
    pub(super) fn close(&self) -> bool {
        self.life.send_modify(|life| life.closing = true);
        self.lobby.close();
        self.life.borrow().runs == 0
    }

    /// Serves until the node is closed and its runs have ended. The listener is needed until then,
    /// because the processes of a run that is starting link to each other.
    pub(super) async fn serve(self: &Arc<Self>, incoming: Incoming) {
        let sweep = async {
            loop {
                sleep(Duration::from_secs(1)).await;
                self.lobby.sweep();
            }
        };
        let mut life = self.life.subscribe();
        tokio::select! {
            () = self.listen(incoming) => {}
            () = sweep => {}
            _ = life.wait_for(|life| life.closing && life.runs == 0) => {}
        }
    }

    /// Says goodbye on all connections.
    pub(super) async fn stop(&self) {
        self.stopped.send_replace(true);
        let _ = timeout(2 * LINGER, self.stopped.closed()).await;
        #[cfg(feature = "nats")]
        if let Some(nats) = &self.nats {
            nats.flush().await;
        }
    }

    #[cfg_attr(
        not(feature = "nats"),
        expect(clippy::unused_self, reason = "for NATS")
    )]
    pub(super) fn is_on_nats(&self) -> bool {
        #[cfg(feature = "nats")]
        return self.nats.is_some();
        #[cfg(not(feature = "nats"))]
        false
    }

    async fn listen(self: &Arc<Self>, mut incoming: Incoming) {
        while let Some(accepted) = incoming.next().await {
            let stream = match accepted {
                Ok(stream) => stream,
                Err(error) => {
                    // Most likely there are no file descriptors left, for now.
                    tracing::warn!(target: "chor", %error, "cannot accept a connection");
                    sleep(Duration::from_millis(50)).await;
                    continue;
                }
            };
            self.admit(stream, |greeted| greeted);
        }
    }

    /// Serves a connection that another node made. `vouch` adds what is known of that node.
    pub(super) fn admit(
        self: &Arc<Self>,
        stream: Stream,
        vouch: impl FnOnce(Greeted) -> Greeted + Send + 'static,
    ) {
        let (permit, side) = match Arc::clone(&self.places).try_acquire_owned() {
            Ok(permit) => (Ok(permit), Side::Listener),
            Err(_) => {
                let limit = self.settings.max_connections;
                let reason = format!("it has {limit} connections, which is its `max_connections`");
                (
                    Arc::clone(&self.refusals).try_acquire_owned(),
                    Side::Refuser(reason),
                )
            }
        };
        let (Ok(permit), host) = (permit, Arc::clone(self)) else {
            return;
        };
        tokio::spawn(async move {
            match handshake(&host, stream, side).await {
                Ok(greeted) => Connection::new(&host, vouch(greeted), false).1.await,
                Err(error) => {
                    let cause = crate::text::printable(&error.to_string());
                    tracing::warn!(target: "chor", cause, "refusing a connection");
                }
            }
            drop(permit);
        });
    }
}

impl Clone for Stay {
    fn clone(&self) -> Self {
        self.0.life.send_if_modified(|life| {
            life.runs += 1;
            false
        });
        Self(Arc::clone(&self.0))
    }
}

impl Drop for Stay {
    fn drop(&mut self) {
        self.0.life.send_if_modified(|life| {
            life.runs -= 1;
            life.closing
        });
    }
}

pub(super) fn shut_down(process: &str) -> Error {
    Error::at(
        process,
        ErrorKind::ShutDown,
        "this node has been shut down".to_owned(),
    )
}

/// A number that nobody can guess.
pub(super) fn random() -> Result<u128, Error> {
    let mut bytes = [0; 16];
    getrandom::fill(&mut bytes)
        .map_err(|error| Error::setup(format!("the system has no random numbers: {error}")))?;
    Ok(u128::from_le_bytes(bytes))
}

/// A number that nobody else is likely to have.
pub(super) fn unique() -> u64 {
    use std::hash::{BuildHasher, RandomState};
    RandomState::new().hash_one(())
}
