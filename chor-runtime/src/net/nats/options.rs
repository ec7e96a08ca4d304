//! The settings of a node on NATS.

use std::collections::HashMap;
use std::sync::Mutex;

use async_nats::{Client, ConnectError};
use futures_util::future::{BoxFuture, FutureExt};

use super::subject::is_prefix;
use crate::net::builder::{NodeBuilder, Settings};
use crate::transport::lock;

#[derive(Default)]
pub(in crate::net) struct Options {
    /// Taken when the node starts. The lock only makes it `Sync`.
    pub(super) connect: Mutex<Option<BoxFuture<'static, Result<Client, ConnectError>>>>,
    prefix: Option<String>,
    /// The size of each family in the runs that this node opens.
    pub(in crate::net) sizes: HashMap<String, usize>,
}

impl Options {
    pub(super) fn prefix(&self) -> &str {
        self.prefix.as_deref().unwrap_or("chor")
    }
}

impl NodeBuilder {
    /// Finds and reaches other nodes through NATS, in place of addresses. Any number of nodes may
    /// accept runs as one process, and each run goes to one of them.
    ///
    /// `connect` makes the client: pass `async_nats::connect(url)` or `options.connect(url)`, of
    /// async-nats 0.53, without awaiting it. [`start`](Self::start) runs it on the node's thread, and
    /// fails if it does. A client does its I/O on the runtime that made it, so this keeps messages
    /// and heartbeats going while your own runtime computes.
    pub fn nats(
        mut self,
        connect: impl Future<Output = Result<Client, ConnectError>> + Send + 'static,
    ) -> Self {
        self.0.nats.connect = Mutex::new(Some(connect.boxed()));
        self
    }

    /// What all NATS subjects of this node begin with. Nodes with different prefixes never meet. It is
    /// up to 256 ASCII letters, digits, `_` and `-`, with single dots between them. The default is `chor`.
    pub fn nats_prefix(mut self, prefix: &str) -> Self {
        self.0.nats.prefix = Some(prefix.to_owned());
        self
    }

    /// The size of `family` in runs that this node opens over NATS. Each member is another replica.
    pub fn family_size(mut self, family: &str, size: usize) -> Self {
        self.0.nats.sizes.insert(family.to_owned(), size);
        self
    }
}

/// Refuses settings that would silently do nothing.
pub(super) fn check(settings: &Settings) -> Result<(), String> {
    let options = &settings.nats;
    let first = |methods: &[(bool, &'static str)]| {
        let used = methods.iter().find(|(is_used, _)| *is_used);
        used.map(|(_, method)| *method)
    };
    if lock(&options.connect).is_none() {
        let stray = first(&[
            (options.prefix.is_some(), "nats_prefix"),
            (!options.sizes.is_empty(), "family_size"),
        ]);
        return stray.map_or(Ok(()), |method| Err(format!("`{method}` needs `nats`")));
    }
    if let Some(methods) = first(&[
        (settings.listen.is_some(), "`listen`"),
        (!settings.addresses.is_empty(), "`peer` or `family`"),
        #[cfg(feature = "tls")]
        (settings.tls.is_some(), "`tls`"),
    ]) {
        return Err(format!(
            "a node with `nats` cannot have {methods}: it reaches all others through its NATS client"
        ));
    }
    if !is_prefix(options.prefix()) {
        return Err(format!(
            "{:?} cannot be a `nats_prefix`, which is up to 256 ASCII letters, digits, `_` and `-`, \
             with single dots between them",
            options.prefix()
        ));
    }
    Ok(())
}
