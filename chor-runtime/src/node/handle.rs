//! The user's handle to a node.

use std::fmt;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use super::join::join;
use super::state::NodeState;
use super::thread::NodeThread;
use crate::endpoint::Ctx;
use crate::error::{Error, ErrorKind};
use crate::net::config::Config;
use crate::net::discovery;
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

    pub(super) fn state(&self) -> &Arc<NodeState> {
        &self.0.node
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
            let next = queue.next(&key, &acceptors).await;
            let (invitation, place) = next.ok_or_else(|| shut_down(process))?;
            let has_links = !invitation.invitee.peers.is_empty();
            let listener = has_links.then(|| node.server.lifecycle.keep_listener());
            let Some(guard) = node.server.lifecycle.enter() else {
                invitation.put_off();
                return Err(shut_down(process));
            };
            if let Some(ctx) = join(node, (guard, place, listener), protocol, invitation) {
                return Ok(ctx);
            }
        }
    }

    /// Takes no more runs, frees its address, waits until every [`Ctx`] of this node is dropped, and closes its
    /// connections. Waiting calls of [`Self::accept`] return an error. Those who open runs dial anew, so they reach a
    /// node that replaces this one. If it has accepted a run that has yet to start, it keeps its address for that
    /// run's links.
    ///
    /// What is still on its way to fallible processes is delivered first, for up to the
    /// [`silence_timeout`](crate::NodeBuilder::silence_timeout).
    pub async fn shutdown(&self) {
        self.0.shut_down().await;
    }

    /// [`Self::shutdown`] that frees its address within a second, and waits no longer than `limit`. It then fails the runs that are left, as
    /// [`Disconnected`](ErrorKind::Disconnected), and takes up to two more seconds to tell their peers. It gives how many
    /// contexts it did not wait for.
    pub async fn shutdown_timeout(&self, limit: Duration) -> usize {
        self.0.shut_down_within(limit).await
    }
}

impl fmt::Debug for Node {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Node")
            .field("address", &self.0.address)
            .finish_non_exhaustive()
    }
}

pub(super) fn shut_down(process: &str) -> Error {
    let cause = "this node has been shut down".to_owned();
    Error::at(process, ErrorKind::ShutDown, cause)
}
