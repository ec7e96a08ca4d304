//! The user's handle to a node.

use std::fmt;
use std::future::poll_fn;
use std::net::SocketAddr;
use std::sync::Arc;
use std::task::Context;

use super::join::join;
use super::open::open;
use super::thread::NodeThread;
use crate::endpoint::Ctx;
use crate::error::{Error, ErrorKind, Witness};
use crate::net::config::Config;
use crate::net::discovery;
use crate::net::random::{secret, unique};
use crate::net::rendezvous::Plan;
use crate::protocol::{ProcessKey, Protocol};

/// Connects the processes of this program to those of others, for any number of protocols and runs.
///
/// One process [opens](Self::open) a run and the others [accept](Self::accept) it. Each gets a [`Ctx`]
/// for its `run_…` function, as from `local()`. Clones are cheap, and share the node. When the last is
/// dropped, the node takes no more runs, and ends after those that it has.
#[derive(Clone)]
pub struct Node(Arc<NodeThread>);

impl Node {
    pub(super) async fn start(config: Config, discovery: discovery::Config) -> Result<Self, Error> {
        Ok(Self(Arc::new(NodeThread::spawn(config, discovery).await?)))
    }

    /// The address that it listens on, with the port that the system chose for port 0.
    #[must_use]
    pub fn local_addr(&self) -> Option<SocketAddr> {
        self.0.address
    }

    /// Starts a run as `process`, once all other processes have accepted it. This node needs the
    /// address of each, unless it is on NATS. Fallible processes are not waited for: they join as they can,
    /// until the timeout, and are gone if they cannot. A member of a family opens as `"name[index]"`.
    ///
    /// # Errors
    ///
    /// If a process cannot be reached or does not accept within
    /// [`open_timeout`](crate::NodeBuilder::open_timeout), refuses, or has another version of the protocol.
    /// [`Error::origin`] names it.
    ///
    /// # Cancel safety
    ///
    /// Dropping the future fails the run for those who have accepted it.
    pub async fn open(&self, protocol: &'static Protocol, process: &str) -> Result<Ctx, Error> {
        let node = &self.0.node;
        let size =
            |name: &str, is_family, is_opener| node.discovery.size(name, is_family, is_opener);
        let plan = Plan::new(protocol, process, unique(), size, secret)?;
        let guard = node
            .server
            .lifecycle
            .enter()
            .ok_or_else(|| shut_down(process))?;
        let (cast, me, run) = (plan.cast.clone(), plan.me, plan.run);
        // One with trunks is made first, so that it closes them if this future is dropped.
        let (early, pumps) = if protocol.needs_mux() {
            let others = (0..cast.count()).filter(|&other| other != me);
            Some(node.mux_ctx(run, (cast.clone(), me), guard.clone(), others, None))
        } else {
            None
        }
        .unzip();
        let mut opening = Box::pin(open(Arc::clone(node), plan, pumps));
        // With more processes, the deadline must free those who have accepted even if nobody polls this.
        let opened = if node.discovery.needs_node_thread() || cast.count() > 2 {
            let opened = node.connector.delegate(opening).await;
            opened.ok_or_else(|| shut_down(process))?
        } else {
            // The node's thread would only add two hops, but its timers are needed.
            let in_context = |cx: &mut Context<'_>| {
                let _context = node.connector.runtime.enter();
                opening.as_mut().poll(cx)
            };
            poll_fn(in_context).await
        };
        let channels = opened.map_err(|failure| Error::new(failure, Witness::Origin(None)))?;
        Ok(early.unwrap_or_else(|| node.ctx(run, (cast, me), guard, channels, None)))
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
        let (node, declaration) = (&self.0.node, protocol.declaration(process)?);
        let (queue, key) = (&node.server.queue, ProcessKey::new(protocol, declaration));
        // First, or an invitation could find only another version here.
        let acceptors = queue.serve(&key, protocol);
        node.discovery.announce(protocol, declaration)?;
        loop {
            let invitation = queue.next(&key, &acceptors).await;
            let invitation = invitation.ok_or_else(|| shut_down(process))?;
            let Some(guard) = node.server.lifecycle.enter() else {
                invitation.put_off();
                return Err(shut_down(process));
            };
            if let Some(ctx) = join(node, guard, protocol, invitation) {
                return Ok(ctx);
            }
        }
    }

    /// Takes no more runs, waits until every [`Ctx`] of this node is dropped, and closes its listener
    /// and connections. Waiting calls of [`Self::accept`] return an error. Those who open runs keep
    /// trying, so they reach a node that replaces this one.
    ///
    /// What is still on its way to fallible processes is delivered first, for up to the
    /// [`silence_timeout`](crate::NodeBuilder::silence_timeout).
    pub async fn shutdown(&self) {
        self.0.shut_down().await;
    }
}

impl fmt::Debug for Node {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Node")
            .field("address", &self.0.address)
            .finish_non_exhaustive()
    }
}

fn shut_down(process: &str) -> Error {
    let cause = "this node has been shut down".to_owned();
    Error::at(process, ErrorKind::ShutDown, cause)
}
