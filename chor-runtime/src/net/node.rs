//! The user's handle to a node.

use std::fmt;
use std::future::poll_fn;
use std::net::SocketAddr;
use std::sync::{Arc, Mutex, mpsc};
use std::task::Context;

use futures_util::stream::{self, StreamExt};
use tokio::sync::{oneshot, watch};

use super::builder::{NodeBuilder, Settings};
use super::endpoint::Endpoint;
use super::handshake::LINGER;
use super::host::{Host, shut_down, unique};
use super::join;
use super::lobby::Key;
#[cfg(feature = "nats")]
use super::nats::Nats;
use super::open::open;
use super::plan::Plan;
use super::transport::Incoming;
use crate::ctx::Ctx;
use crate::error::{Error, ErrorKind, Witness};
use crate::protocol::Protocol;
use crate::transport::lock;

/// Connects the processes of this program to those of others, for any number of protocols and runs.
///
/// One process [opens](Self::open) a run and the others [accept](Self::accept) it. Each gets a [`Ctx`]
/// for its `run_…` function, as from `local()`. Clones are cheap, and share the node. When the last is
/// dropped, the node takes no more runs, and ends after those that it has.
#[derive(Clone)]
pub struct Node(Arc<Owner>);

struct Owner {
    host: Arc<Host>,
    address: Option<SocketAddr>,
    /// The senders of these are dropped when the listener is, and when the thread ends.
    listening: Mutex<mpsc::Receiver<()>>,
    running: watch::Receiver<()>,
}

impl Node {
    /// Starts to set one up.
    pub fn builder() -> NodeBuilder {
        NodeBuilder::new()
    }

    pub(super) async fn start(settings: Settings) -> Result<Self, Error> {
        let (started, node) = oneshot::channel();
        let thread = std::thread::Builder::new().name("chor-node".to_owned());
        let failed = |error| Error::setup(format!("cannot start the node's thread: {error}"));
        let body = move || match tokio::runtime::Builder::new_current_thread()
            .enable_all()
            .build()
        {
            Ok(runtime) => {
                let running = watch::Sender::default();
                runtime.block_on(main(settings, running.subscribe(), started));
                runtime.shutdown_background();
            }
            Err(error) => drop(started.send(Err(failed(error)))),
        };
        thread.spawn(body).map_err(failed)?;
        node.await
            .map_err(|_| Error::setup("the transport panicked".to_owned()))?
    }

    /// The address that it listens on, with the port that the system chose for port 0.
    #[must_use]
    pub fn local_addr(&self) -> Option<SocketAddr> {
        self.0.address
    }

    /// Starts a run as `process`, once all other processes have accepted it. This node needs the
    /// address of each, unless it is on NATS. A member of a family opens as `"name[index]"`.
    ///
    /// # Errors
    ///
    /// If a process cannot be reached or does not accept within
    /// [`open_timeout`](NodeBuilder::open_timeout), refuses, or has another version of the protocol.
    /// [`Error::origin`] names it.
    ///
    /// # Cancel safety
    ///
    /// Dropping the future fails the run for those who have accepted it.
    pub async fn open(&self, protocol: &'static Protocol, process: &str) -> Result<Ctx, Error> {
        let host = &self.0.host;
        let (plan, stay) = (Plan::new(host, protocol, process)?, host.stay(process)?);
        let (cast, me, run) = (plan.cast.clone(), plan.me, plan.run);
        let mut opening = Box::pin(open(Arc::clone(host), plan));
        // With more processes, the deadline must free those who have accepted even if nobody polls this.
        let opened = if host.is_on_nats() || cast.count() > 2 {
            host.delegate(opening)
                .await
                .ok_or_else(|| shut_down(process))?
        } else {
            // The node's thread would only add two hops, but its timers are needed.
            let in_context = |cx: &mut Context<'_>| {
                let _context = host.runtime.enter();
                opening.as_mut().poll(cx)
            };
            poll_fn(in_context).await
        };
        let channels = opened.map_err(|failure| Error::new(failure, Witness::Origin(None)))?;
        Ok(Endpoint::new(host, stay, cast, me, None).into_ctx(run, channels))
    }

    /// Joins the next run that asks this node to play `process`, or a member of that family. It returns
    /// at once then; the endpoint waits for the other processes before it runs any code.
    ///
    /// # Errors
    ///
    /// If the protocol has no such process, or the node has been shut down, or neither listens nor is
    /// on NATS. Runs that are refused give no error here.
    ///
    /// # Cancel safety
    ///
    /// Dropping the future loses no run.
    pub async fn accept(&self, protocol: &'static Protocol, process: &str) -> Result<Ctx, Error> {
        let host = &self.0.host;
        let declaration = protocol.declaration(process)?;
        if host.settings.listen.is_none() && !host.is_on_nats() {
            let cause = format!("to accept runs as `{process}`, the node needs `listen`");
            return Err(Error::at(process, ErrorKind::Setup, cause));
        }
        let key = Key::new(protocol, declaration);
        #[cfg(feature = "nats")]
        if let Some(post) = host.post(protocol, declaration)? {
            // First, or an invitation could find only another version here.
            host.lobby.serve(&key, protocol);
            post.enlist();
        }
        loop {
            let invitation = host
                .lobby
                .next(&key, protocol)
                .await
                .ok_or_else(|| shut_down(process))?;
            match host.stay(process) {
                Ok(stay) => {
                    if let Some(ctx) = join::accept(host, stay, protocol, invitation) {
                        return Ok(ctx);
                    }
                }
                Err(error) => {
                    invitation.put_off();
                    return Err(error);
                }
            }
        }
    }

    /// Takes no more runs, waits until every [`Ctx`] of this node is dropped, and closes its listener
    /// and connections. Waiting calls of [`Self::accept`] return an error. Those who open runs keep
    /// trying, so they reach a node that replaces this one.
    pub async fn shutdown(&self) {
        self.0.host.close();
        let _ = self.0.running.clone().changed().await;
    }
}

impl Drop for Owner {
    fn drop(&mut self) {
        // A short wait, so that the address can be used again at once.
        if self.host.close() {
            let _ = lock(&self.listening).recv_timeout(LINGER);
        }
    }
}

impl fmt::Debug for Node {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Node")
            .field("address", &self.0.address)
            .finish_non_exhaustive()
    }
}

/// All that the node's thread does.
async fn main(
    settings: Settings,
    running: watch::Receiver<()>,
    started: oneshot::Sender<Result<Node, Error>>,
) {
    #[cfg(feature = "nats")]
    let nats = match Nats::start(&settings).await {
        Ok(nats) => nats,
        Err(cause) => return drop(started.send(Err(Error::setup(cause)))),
    };
    let (incoming, address) = match listen(&settings).await {
        Ok(listener) => listener,
        Err(cause) => return drop(started.send(Err(Error::setup(cause)))),
    };
    let host = Host::new(
        settings,
        unique(),
        #[cfg(feature = "nats")]
        nats,
    );
    let (still_listening, listening) = mpsc::channel();
    let owner = Owner {
        host: Arc::clone(&host),
        address,
        listening: Mutex::new(listening),
        running,
    };
    if let Err(unwanted) = started.send(Ok(Node(Arc::new(owner)))) {
        return drop((incoming, still_listening, unwanted));
    }
    host.serve(incoming).await;
    // NATS tells nobody that a program has exited, so there a dropped node waits for its goodbyes too.
    #[cfg(feature = "nats")]
    let _until_stopped = host
        .nats
        .as_ref()
        .is_some_and(Nats::is_connected)
        .then_some(still_listening);
    #[cfg(not(feature = "nats"))]
    drop(still_listening);
    host.stop().await;
}

async fn listen(settings: &Settings) -> Result<(Incoming, Option<SocketAddr>), String> {
    let Some(address) = &settings.listen else {
        return Ok((stream::pending().boxed(), None));
    };
    let listener = Arc::clone(&settings.transport).bind(address).await;
    let (incoming, local) =
        listener.map_err(|error| format!("cannot listen on {address}: {error}"))?;
    let exposed = local.is_some_and(|local| !local.ip().to_canonical().is_loopback());
    #[cfg(feature = "tls")]
    let exposed = exposed && settings.tls.is_none();
    if exposed && !settings.allow_plaintext {
        return Err(format!(
            "{address} is not a loopback address, so anyone who can reach it could play any process; \
             use `tls`, or `allow_plaintext` on a network that you trust"
        ));
    }
    Ok((incoming, local))
}
