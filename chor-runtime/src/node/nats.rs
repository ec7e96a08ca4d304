//! The methods of the builder that choose NATS.

use std::sync::Mutex;

use async_nats::{Client, ConnectError};

use super::builder::NodeBuilder;
use crate::net::discovery::{Connect, NatsOptions};

impl NodeBuilder {
    /// Finds and reaches other nodes through NATS, in place of addresses. Any number of nodes may
    /// accept runs as one process, and each run goes to one of them.
    ///
    /// [`start`](Self::start) connects, and fails if no server takes the node. From then on the node
    /// reconnects by itself, for as long as it lives.
    pub fn nats_with(mut self, options: NatsOptions) -> Self {
        self.discovery.nats.connect = Some(Connect::Options(options));
        self
    }

    /// As [`nats_with`](Self::nats_with), with a client of your own making. This ties your program to
    /// the release of async-nats that chor uses.
    ///
    /// `connect` makes the client: pass `async_nats::connect(url)` or `options.connect(url)`, of
    /// async-nats 0.53, without awaiting it. [`start`](Self::start) runs it on the node's thread, and
    /// fails if it does. A client does its I/O on the runtime that made it, so this keeps messages
    /// and heartbeats going while your own runtime computes.
    pub fn nats(
        mut self,
        connect: impl Future<Output = Result<Client, ConnectError>> + Send + 'static,
    ) -> Self {
        self.discovery.nats.connect = Some(Connect::Future(Mutex::new(Box::pin(connect))));
        self
    }

    /// What all NATS subjects of this node begin with. Nodes with different prefixes never meet. It is
    /// up to 256 ASCII letters, digits, `_` and `-`, with single dots between them. The default is `chor`.
    pub fn nats_prefix(mut self, prefix: &str) -> Self {
        self.discovery.nats.prefix = Some(prefix.to_owned());
        self
    }

    /// The size of `family` in runs that this node opens over NATS. Each member is another replica.
    pub fn family_size(mut self, family: &str, size: usize) -> Self {
        self.discovery.nats.sizes.insert(family.to_owned(), size);
        self
    }
}
