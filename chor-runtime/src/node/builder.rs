//! The settings of a node.

use std::fmt::{self, Display};
use std::sync::Arc;
use std::time::Duration;

use super::handle::Node;
use crate::encoding::Dialect;
use crate::error::Error;
use crate::net::config::{Config, FOREVER};
use crate::net::discovery;
use crate::net::transport::Transport;

/// Sets up a [`Node`]. An address is anything that displays as one: a `&str`, a `String` or a
/// `SocketAddr`. For TCP it has a port, and may have a host name.
#[must_use]
pub struct NodeBuilder {
    config: Config,
    pub(super) discovery: discovery::Config,
}

impl Node {
    /// Starts to set one up.
    pub fn builder() -> NodeBuilder {
        NodeBuilder {
            config: Config::default(),
            discovery: discovery::Config::default(),
        }
    }
}

impl NodeBuilder {
    /// Where to take connections. A node that only opens runs needs none.
    pub fn listen(mut self, address: impl Display) -> Self {
        self.discovery.addresses.listen = Some(address.to_string());
        self
    }

    /// The address of the node that plays `process`, in any protocol.
    pub fn peer(self, process: &str, address: impl Display) -> Self {
        self.family(process, [address])
    }

    /// The addresses of the members of `family`, in order. In runs that this node opens, their number
    /// is the size of the family. An address may repeat.
    pub fn family(
        mut self,
        family: &str,
        addresses: impl IntoIterator<Item = impl Display>,
    ) -> Self {
        self.discovery
            .addresses
            .peers
            .insert(family, addresses, false);
        self
    }

    /// The addresses of replicas, any of which can play `process`. A run goes to the one that has the fewest
    /// of this node's, and to another if that is down, full, stuck or shutting down. It stays there once it has started.
    pub fn pool(
        mut self,
        process: &str,
        addresses: impl IntoIterator<Item = impl Display>,
    ) -> Self {
        self.discovery
            .addresses
            .peers
            .insert(process, addresses, true);
        self
    }

    /// Tells other nodes only the origin and the kind of a failure. By default they also get its place and its text,
    /// which for a `?` is that of your own error. This node's endpoints and logs still have all of it.
    pub fn private_errors(mut self) -> Self {
        self.config.has_private_errors = true;
        self
    }

    /// Uses something other than TCP.
    pub fn transport(mut self, transport: impl Transport) -> Self {
        self.discovery.addresses.transport = Arc::new(transport);
        self
    }

    /// Requires TLS, with a certificate at both ends, on every connection.
    #[cfg(feature = "tls")]
    pub fn tls(mut self, tls: crate::net::transport::Tls) -> Self {
        self.config.tls = Some(tls);
        self
    }

    /// Allows listening beyond loopback without TLS. Anyone who can reach the address can then play
    /// any process.
    pub fn allow_plaintext(mut self) -> Self {
        self.discovery.addresses.allow_plaintext = true;
        self
    }

    /// How long a run that this node opens may take to start: dialling with its retries, and waiting for all processes to
    /// accept. The default is 30 seconds.
    pub fn open_timeout(mut self, timeout: Duration) -> Self {
        self.config.open_timeout = timeout.min(FOREVER);
        self
    }

    /// How long a new connection may take to say who it is. The default is 10 seconds.
    pub fn handshake_timeout(mut self, timeout: Duration) -> Self {
        self.config.handshake_timeout = timeout.min(FOREVER);
        self
    }

    /// How long a connection may be silent before it counts as lost. The peer's node sends heartbeats
    /// to match, however busy its processes are. The default is 10 seconds.
    pub fn silence_timeout(mut self, timeout: Duration) -> Self {
        self.config.silence_timeout = timeout.min(FOREVER);
        self
    }

    /// The largest encoded message that this node sends or takes. The default is 64 MiB.
    pub fn max_message_size(mut self, bytes: usize) -> Self {
        self.config.limits.size = bytes;
        self
    }

    /// How much memory one message may take once it is decoded, which can be far more than its bytes. The default is
    /// 1 GiB.
    pub fn max_decoded_size(mut self, bytes: usize) -> Self {
        self.config.limits.decoded = bytes;
        self
    }

    /// How deep the values in a message may nest. Each level takes stack. The default is 128.
    pub fn max_nesting(mut self, depth: usize) -> Self {
        self.config.limits.nesting = depth;
        self
    }

    /// Sends all structs without the names of their fields to nodes that do the same, where by default the
    /// first few of a channel have them. A struct then fails the run with an error unless both have the same
    /// fields in the same order. A message keeps its names if a struct in it needs them, as one with `tag` does.
    pub fn compact(mut self) -> Self {
        self.config.limits.dialect = Dialect::new(true);
        self
    }

    /// How many invitations may wait for [`Node::accept`]. The default is 16,384. As many links may wait
    /// for their runs, and as many fallible processes are still invited to runs that have ended here.
    pub fn max_pending_runs(mut self, runs: usize) -> Self {
        self.config.max_pending_runs = runs;
        self
    }

    /// How many accepted runs the node may have at a time. Each counts until its [`Ctx`](crate::Ctx) is dropped, and
    /// several processes of one run count once. There is no limit by default.
    ///
    /// At the limit, [`Node::accept`] waits. If no place has come free for a second, the runs that are waiting are
    /// refused, since those that have the places could be waiting for them.
    pub fn max_active_runs(mut self, runs: usize) -> Self {
        self.config.max_active_runs = runs;
        self
    }

    /// How many bytes of messages the node may hold: those that its processes have yet to read, and those that have
    /// yet to leave. There is no limit by default.
    ///
    /// At the limit, the node stops reading until its processes have caught up. If it is still there after half a
    /// second, it cuts off those that have not moved, the largest first, and their runs fail.
    pub fn max_buffered_bytes(mut self, bytes: usize) -> Self {
        self.config.max_buffered_bytes = Some(bytes);
        self
    }

    /// How many connections other nodes may have to this one. The default is 4,096.
    pub fn max_connections(mut self, connections: usize) -> Self {
        self.config.max_connections = connections;
        self
    }

    /// Starts the node. It dials nobody until a run needs them.
    ///
    /// # Errors
    ///
    /// If it cannot listen, or would listen beyond loopback with neither TLS nor
    /// [`allow_plaintext`](Self::allow_plaintext). On NATS, if it cannot connect, or also has
    /// addresses or TLS.
    pub async fn start(self) -> Result<Node, Error> {
        Node::start(self.config, self.discovery).await
    }
}

impl fmt::Debug for NodeBuilder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("NodeBuilder")
            .field("listen", &self.discovery.addresses.listen)
            .field("addresses", &self.discovery.addresses.peers)
            .finish_non_exhaustive()
    }
}
