//! The settings of one run.

use std::collections::BTreeMap;
use std::fmt::{self, Display};
use std::future::poll_fn;
use std::sync::Arc;
use std::task::Context;
use std::time::Duration;

use futures_util::future::BoxFuture;
use tokio::time::Instant;
use tracing::Span;

use super::eager;
use super::handle::{Node, shut_down};
use super::open::open;
use super::state::NodeState;
use crate::endpoint::Ctx;
use crate::error::{Error, ErrorKind, Witness};
use crate::net::config::FOREVER;
use crate::net::discovery::Book;
use crate::net::random::{secret, unique};
use crate::net::rendezvous::Plan;
use crate::net::run::RunState;
use crate::net::wire::Terms;
use crate::protocol::Protocol;
use crate::telemetry::metrics::Phase;
use crate::telemetry::{Report, trace};

/// The most bytes in the keys and values of a run's metadata, and the most keys.
const MAX_METADATA: usize = 8 << 10;
const MAX_KEYS: usize = 64;

/// Sets up one run, and [opens](Self::open) it. [`Node::opener`] makes one.
///
/// Its addresses count in place of the node's own, for this run and at this node. Runs to one address share a connection.
#[derive(Clone)]
#[must_use]
pub struct Opener {
    node: Node,
    protocol: &'static Protocol,
    process: String,
    book: Book,
    metadata: BTreeMap<String, String>,
    deadline: Option<Duration>,
    is_eager: bool,
}

impl Node {
    /// Starts to set up a run in which this node plays `process`. A member of a family opens as `"name[index]"`.
    pub fn opener(&self, protocol: &'static Protocol, process: &str) -> Opener {
        Opener {
            node: self.clone(),
            protocol,
            process: process.to_owned(),
            book: Book::default(),
            metadata: BTreeMap::new(),
            deadline: None,
            is_eager: false,
        }
    }

    /// Starts a run as `process`, once all other processes have accepted it. This node needs the
    /// address of each, unless it is on NATS. Fallible processes are not waited for: they join as they can,
    /// until the timeout, and are gone if they cannot. A member of a family opens as `"name[index]"`.
    ///
    /// It is short for [`opener`](Self::opener) with no settings.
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
        self.opener(protocol, process).open().await
    }
}

impl Opener {
    /// The address of the node that plays `process`.
    pub fn peer(self, process: &str, address: impl Display) -> Self {
        self.family(process, [address])
    }

    /// The addresses of the members of `family`, in order. Their number is its size.
    pub fn family(
        mut self,
        family: &str,
        addresses: impl IntoIterator<Item = impl Display>,
    ) -> Self {
        self.book.insert(family, addresses, false);
        self
    }

    /// The addresses of replicas, any of which can play `process`; see [`NodeBuilder::pool`](crate::NodeBuilder::pool).
    pub fn pool(
        mut self,
        process: &str,
        addresses: impl IntoIterator<Item = impl Display>,
    ) -> Self {
        self.book.insert(process, addresses, true);
        self
    }

    /// Gives all processes of the run a value for `key`, in place of any earlier one. They read it with
    /// [`Ctx::metadata`]. A run may have 64 keys, and 8 KiB of keys and values together.
    pub fn metadata(mut self, key: impl Display, value: impl Display) -> Self {
        self.metadata.insert(key.to_string(), value.to_string());
        self
    }

    /// How long the run may take from the call of [`open`](Self::open), with any later ones on its [`Ctx`]. Each
    /// process keeps the time by itself. Then all fail as [`TimedOut`](ErrorKind::TimedOut), with the opener as the
    /// origin, and no `try` catches that. Local code is stopped only where it is [interruptible](Ctx::set_interruptible).
    pub fn deadline(mut self, duration: Duration) -> Self {
        self.deadline = Some(duration.min(FOREVER));
        self
    }

    /// Lets [`open`](Self::open) return as soon as it has a connection, so that the invitation travels with the first
    /// message. That saves a round trip. It applies to a run of two processes with no `try`, `par` or `fallible`, and
    /// any other opens as usual.
    ///
    /// The endpoint then runs its code before the peer has accepted, and returns the error if that refuses, has another
    /// version or does not accept in time. Such a run is not taken to another replica of a pool.
    pub fn eager(mut self) -> Self {
        self.is_eager = true;
        self
    }

    /// Starts the run, as [`Node::open`] does.
    ///
    /// # Errors
    ///
    /// As there, and if the deadline passes, the metadata is over its limit, or an address is for a process that the
    /// protocol does not have.
    ///
    /// # Cancel safety
    ///
    /// Dropping the future fails the run for those who have accepted it.
    pub async fn open(mut self) -> Result<Ctx, Error> {
        let (protocol, id) = (self.protocol, unique());
        let process = protocol.name_of(&self.process)?;
        let span = tracing::info_span!(target: "chor", "open", protocol = protocol.name(), %process, run_id = id);
        let report = Report::new(Phase::Open, protocol, process, Some(span.clone()));
        let opened = self.start(id, &span).await;
        match &opened {
            Ok(_) => report.succeed(),
            Err(error) => report.fail(protocol, process, id, error),
        }
        opened
    }

    fn refuse(&self, cause: String) -> Error {
        Error::at(&self.process, ErrorKind::Setup, cause)
    }

    /// The node, with the addresses of this run.
    fn state(&mut self) -> Result<Arc<NodeState>, Error> {
        let (node, book) = (self.node.state(), std::mem::take(&mut self.book));
        if book.0.is_empty() {
            return Ok(Arc::clone(node));
        }
        book.0
            .keys()
            .try_for_each(|name| self.protocol.declaration(name).map(drop))?;
        Ok(Arc::new(NodeState {
            server: Arc::clone(&node.server),
            connector: Arc::clone(&node.connector),
            discovery: node
                .discovery
                .with_addresses(book)
                .map_err(|cause| self.refuse(cause))?,
        }))
    }

    fn terms(&mut self, span: &Span) -> Result<Option<Arc<Terms>>, Error> {
        let metadata: Vec<_> = std::mem::take(&mut self.metadata).into_iter().collect();
        let (keys, bytes) = (
            metadata.len(),
            metadata
                .iter()
                .map(|(key, value)| key.len() + value.len())
                .sum::<usize>(),
        );
        if keys > MAX_KEYS || bytes > MAX_METADATA {
            return Err(self.refuse(format!(
                "the metadata has {} and {bytes} bytes, and a run may have {MAX_KEYS} and {MAX_METADATA}",
                crate::util::text::counted(keys, "key", "s")
            )));
        }
        let terms = Terms {
            time_left: None,
            metadata,
            trace: trace::inject(span),
        };
        Ok((terms != Terms::default()).then(|| Arc::new(terms)))
    }

    async fn start(&mut self, id: u64, span: &Span) -> Result<Ctx, Error> {
        let began = Instant::now();
        let deadline = self.deadline.map(|duration| began + duration);
        let (node, terms) = (self.state()?, self.terms(span)?);
        let size =
            |name: &str, is_family, is_opener| node.discovery.size(name, is_family, is_opener);
        let plan = Plan::new(self.protocol, &self.process, id, size, secret)?;
        node.discovery
            .check(&plan)
            .map_err(|cause| self.refuse(cause))?;
        let stopped = || shut_down(&self.process);
        let guard = node.server.lifecycle.enter().ok_or_else(stopped)?;
        let (count, me) = (plan.cast.count(), plan.me);
        let run = node.server.runs.add(RunState::new(
            id,
            (plan.cast.clone(), me),
            terms,
            deadline,
            guard,
            None,
        ));

        let failed = |failure| Error::new(failure, Witness::Origin(None));
        if let Some(peer) = eager::only_peer(&plan.cast, me).filter(|_| self.is_eager) {
            let connection = match node.discovery.find_connected(&plan.cast, [me, peer]) {
                Some(connection) => connection,
                None => {
                    let connect = eager::connect(Arc::clone(&node), Arc::clone(&run), peer, began);
                    drive(&node, count, Box::pin(connect))
                        .await
                        .ok_or_else(stopped)?
                        .map_err(failed)?
                }
            };
            let channel =
                eager::invite(&node, &plan, &run, peer, &connection, began).map_err(failed)?;
            return Ok(node.ctx(run, [(peer, channel)], None));
        }
        // One with trunks is made first, so that it closes them if this future is dropped.
        let others = (0..count).filter(|&other| other != me);
        let (early, pumps) = self
            .protocol
            .needs_mux()
            .then(|| node.mux_ctx(&run, others, None))
            .unzip();
        let opening = Box::pin(open(
            Arc::clone(&node),
            plan,
            Arc::clone(&run),
            pumps,
            began,
        ));
        let channels = drive(&node, count, opening)
            .await
            .ok_or_else(stopped)?
            .map_err(failed)?;
        Ok(early.unwrap_or_else(|| node.ctx(run, channels, None)))
    }
}

/// Runs the `opening` of a run of `count` processes. Gives nothing if the node stops first.
async fn drive<T: Send + 'static>(
    node: &NodeState,
    count: usize,
    mut opening: BoxFuture<'static, T>,
) -> Option<T> {
    // With more processes, the timeout must free those who have accepted even if nobody polls this.
    if node.discovery.needs_node_thread() || count > 2 {
        return node.connector.delegate(opening).await;
    }
    // The node's thread would only add two hops, but its timers are needed.
    let in_context = |cx: &mut Context<'_>| {
        let _context = node.connector.runtime.enter();
        opening.as_mut().poll(cx)
    };
    Some(poll_fn(in_context).await)
}

impl fmt::Debug for Opener {
    /// The values of metadata may be secrets.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Opener")
            .field("protocol", &self.protocol.name())
            .field("process", &self.process)
            .field("addresses", &self.book.0)
            .field("metadata", &self.metadata.keys())
            .field("deadline", &self.deadline)
            .field("is_eager", &self.is_eager)
            .finish_non_exhaustive()
    }
}
