//! A node's thread, from its start to its goodbyes.

use std::future::pending;
use std::net::SocketAddr;
use std::sync::{Arc, Mutex, mpsc};
use std::time::Duration;

use futures_util::FutureExt;
use tokio::sync::{oneshot, watch};
use tokio::time::sleep;

use super::budget::keep_budget;
use super::server::Server;
use super::state::NodeState;
use crate::error::{Error, ErrorKind, Failure};
use crate::net::config::Config;
use crate::net::connection::{Connector, Handler};
use crate::net::discovery::{self, Started};
use crate::net::transport::LINGER;
use crate::telemetry::metrics::Share;
use crate::util::lock;

/// Dropping it closes the node, whose thread then ends after the runs that it has.
pub(super) struct NodeThread {
    pub(super) node: Arc<NodeState>,
    pub(super) address: Option<SocketAddr>,
    /// The senders of these are dropped when the listener is, and when the thread ends.
    listening: Mutex<mpsc::Receiver<()>>,
    running: watch::Receiver<()>,
}

impl NodeThread {
    pub(super) async fn spawn(config: Config, discovery: discovery::Config) -> Result<Self, Error> {
        let (started, outcome) = oneshot::channel();
        let thread = std::thread::Builder::new().name("chor-node".to_owned());
        let failed = |error| Error::setup(format!("cannot start the node's thread: {error}"));
        let body = move || match tokio::runtime::Builder::new_current_thread()
            .enable_all()
            .build()
        {
            Ok(runtime) => {
                let running = watch::Sender::default();
                runtime.block_on(main(config, discovery, running.subscribe(), started));
                runtime.shutdown_background();
            }
            Err(error) => drop(started.send(Err(failed(error)))),
        };
        thread.spawn(body).map_err(failed)?;
        outcome
            .await
            .map_err(|_| Error::setup("the transport panicked".to_owned()))?
    }

    /// Closes the node, and waits for the end of its thread.
    pub(super) async fn shut_down(&self) {
        self.node.server.close();
        let _ = self.running.clone().changed().await;
    }

    /// The same, but it halts the runs that are left after `limit`, and counts those that have a `Ctx`.
    pub(super) async fn shut_down_within(&self, limit: Duration) -> usize {
        self.node.server.close();
        self.node.server.lifecycle.hurry();
        let server = Arc::clone(&self.node.server);
        let expiry = async move {
            sleep(limit).await;
            let runs = server.runs.all();
            let left = runs.iter().filter(|run| !run.has_left()).count();
            for run in runs {
                let cause = "its node has shut down before the end of the run";
                run.halt(&Failure::new(
                    run.cast.name(run.me),
                    ErrorKind::Disconnected,
                    cause,
                ));
            }
            server.lifecycle.abandon();
            left
        };
        // The task ends with the thread. The caller's runtime need have no timers.
        let left = self.node.connector.runtime.spawn(expiry).await;
        self.shut_down().await;
        left.unwrap_or(0)
    }
}

impl Drop for NodeThread {
    fn drop(&mut self) {
        self.node.server.close();
        // A short wait, so that the address can be used again at once.
        if !self.node.server.lifecycle.has_runs() {
            let _ = lock(&self.listening).recv_timeout(LINGER);
        }
    }
}

/// All that the thread does, beside the tasks that are spawned on it.
async fn main(
    config: Config,
    discovery: discovery::Config,
    running: watch::Receiver<()>,
    started: oneshot::Sender<Result<NodeThread, Error>>,
) {
    let server = Arc::new(Server::new(&config));
    let connector = Connector::new(config, Arc::clone(&server) as _);
    let Started {
        discovery,
        listener,
        address,
    } = match discovery::start(discovery, &connector).await {
        Ok(discovery) => discovery,
        Err(cause) => return drop(started.send(Err(Error::setup(cause)))),
    };
    let node = Arc::new(NodeState {
        server,
        connector,
        discovery,
    });
    let (still_listening, listening) = mpsc::channel();
    let thread = NodeThread {
        node: Arc::clone(&node),
        address,
        listening: Mutex::new(listening),
        running,
    };
    if let Err(unwanted) = started.send(Ok(thread)) {
        return drop((listener, still_listening, unwanted));
    }
    let lifecycle = &node.server.lifecycle;
    let serve = async {
        let closed = async {
            lifecycle.closed().await;
            node.connector.retire();
            // The processes of a run that is starting link to each other.
            tokio::select! {
                () = lifecycle.listener_released() => {}
                () = lifecycle.hurried().then(|()| sleep(LINGER)) => {}
            }
        };
        tokio::select! {
            () = listener => {}
            () = closed => {}
        }
        pending::<()>().await;
    };
    tokio::select! {
        biased;
        () = lifecycle.drained() => {}
        () = serve => {}
        () = sweep(&node) => {}
        () = keep_budget(&node) => {}
    }
    // Where peers would not notice an exit, a dropped node waits for its goodbyes too.
    let _until_stopped = node.discovery.flush().is_some().then_some(still_listening);
    node.connector.stop().await;
    if let Some(flush) = node.discovery.flush() {
        flush.await;
    }
}

async fn sweep(node: &NodeState) {
    let mut pending_runs = Share::new("chor_pending_runs");
    loop {
        sleep(Duration::from_secs(1)).await;
        pending_runs.set(node.server.queue.sweep());
        node.server.links.sweep();
        node.connector.sweep();
        node.discovery.sweep();
    }
}
