//! Finds peers in pools of replicas, through core NATS. `docs/wire.md` has the subjects and packets.
//!
//! The handshake, the session and the start of a run are those of TCP. Each file uses only those after it here:
//!
//! - `pick` and `place` choose the replicas of a run, `shortage` says why there are too few, and `dial` connects to them.
//! - `binding` is a node's subscriptions as one process, and sorts what arrives for it.
//! - `versions` asks for replicas of other versions, `replicas` knows who answers as a process, and `cache` keeps the
//!   connections to them.
//! - `stream` and `relay` are a tunnel as its connection sees it. `tunnel` gets packets across in order, `publisher` sends
//!   them, and `echo` tells when the server has them.
//! - `server` watches the client's server. `connect` makes the client, by the user's `options` and their `tls`.
//! - `sequence` numbers packets, and `subject` and `packet` are the format, all with no I/O.

mod binding;
mod cache;
mod config;
mod connect;
mod dial;
mod echo;
mod options;
mod packet;
mod pick;
mod place;
mod publisher;
mod relay;
mod replicas;
mod sequence;
mod server;
mod shortage;
mod stream;
mod subject;
mod tls;
mod tunnel;
mod versions;

use std::collections::{BTreeMap, HashMap};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use futures_util::future::{BoxFuture, FutureExt};
use tokio::time::Instant;

use self::binding::Binding;
pub(crate) use self::config::Config;
pub(crate) use self::connect::Connect;
pub use self::options::NatsOptions;
use self::publisher::Publisher;
use self::server::Server;
use self::subject::{Subjects, is_prefix};
use super::interface::{Discovery, Placed, Search};
use crate::error::{Delivery, Error, ErrorKind, Failure};
use crate::net::connection::{Connection, Connector};
use crate::net::rendezvous::Rules;
use crate::net::rendezvous::inviter::Query;
use crate::protocol::{Cast, ProcessKey, Protocol};
use crate::util::lock;

/// A node's use of its NATS client.
pub(super) struct Nats {
    connector: Arc<Connector>,
    publisher: Publisher,
    prefix: String,
    sizes: HashMap<String, usize>,
    /// One for each process that the node has ever opened or accepted a run as.
    bindings: Mutex<BTreeMap<ProcessKey, Arc<Binding>>>,
}

impl Nats {
    /// Connects. On the node's thread, so that the client's task is there.
    pub(super) async fn start(config: Config, connector: &Arc<Connector>) -> Result<Self, String> {
        let prefix = config.prefix.unwrap_or_else(|| "chor".to_owned());
        if !is_prefix(&prefix) {
            return Err(format!(
                "{prefix:?} cannot be a `nats_prefix`, which is up to 256 ASCII letters, digits, `_` and `-`, \
                 with single dots between them"
            ));
        }
        let connect = config.connect.ok_or("the node has no `nats`")?;
        let patience = connector.config.silence_timeout;
        let client_pings = matches!(connect, Connect::Options(_));
        let client = connect
            .run(patience)
            .await
            .map_err(|error| format!("cannot connect to NATS: {error}"))?;
        Ok(Self {
            connector: Arc::clone(connector),
            publisher: Publisher::start(
                Server::watch(
                    client,
                    patience,
                    client_pings,
                    Arc::clone(&connector.config.warnings),
                )
                .await,
                Arc::clone(&connector.config.warnings),
            ),
            prefix,
            sizes: config.sizes,
            bindings: Mutex::default(),
        })
    }

    /// This node's binding for a declaration of `protocol`.
    fn binding(
        &self,
        protocol: &'static Protocol,
        declaration: usize,
    ) -> Result<Arc<Binding>, String> {
        let (key, mut bindings) = (ProcessKey::new(protocol, declaration), lock(&self.bindings));
        if let Some(binding) = bindings.get(&key) {
            return Ok(Arc::clone(binding));
        }
        let (subjects, publisher) = (
            Subjects::new(&self.prefix, protocol)?,
            self.publisher.clone(),
        );
        let binding = Binding::start(&self.connector, publisher, subjects, protocol, declaration);
        bindings.insert(key, Arc::clone(&binding));
        Ok(binding)
    }

    /// The same for a process of a run.
    fn binding_of(&self, cast: &Cast, process: usize) -> Delivery<Arc<Binding>> {
        let binding = self.binding(cast.protocol, cast.declaration_of(process));
        binding.map_err(|cause| Failure::new("", ErrorKind::Setup, cause))
    }
}

impl Discovery for Nats {
    fn rules(&self) -> Rules {
        Rules {
            names_nodes: true,
            // Most replicas accept at once.
            grace: Duration::from_secs(1),
            // A kept connection shows that it has lost a packet only when it is next used.
            link_tries: 2,
        }
    }

    fn size(&self, name: &str, is_family: bool, _: bool) -> Result<usize, String> {
        match (self.sizes.get(name), is_family) {
            (Some(&size), true) => Ok(size),
            (None | Some(1), false) => Ok(1),
            (Some(_), false) => Err(format!("`{name}` has a `family_size`, but is not a family")),
            (None, true) => Err(format!(
                "to open a run, the node needs `.family_size(\"{name}\", size)`"
            )),
        }
    }

    fn find<'a>(&'a self, search: &'a mut Search, query: &'a Query) -> BoxFuture<'a, Delivery<()>> {
        async move {
            self.binding_of(&search.cast, search.me)?
                .pick(search, query)
                .await
        }
        .boxed()
    }

    fn find_connected(&self, cast: &Cast, [me, to]: [usize; 2]) -> Option<Arc<Connection>> {
        self.binding_of(cast, me)
            .ok()?
            .pick_connected(cast.declaration_of(to), cast.declaration_of(me))
    }

    fn place<'a>(&'a self, cast: &'a Cast, me: usize, placed: Placed<'a>) -> BoxFuture<'a, ()> {
        // `find` has made the binding.
        let binding = self.binding_of(cast, me).ok();
        async move {
            binding
                .unwrap_or_else(crate::util::unreachable)
                .place(cast, me, placed)
                .await;
        }
        .boxed()
    }

    fn announce(&self, protocol: &'static Protocol, declaration: usize) -> Result<(), Error> {
        self.binding(protocol, declaration)
            .map_err(Error::setup)?
            .enlist();
        Ok(())
    }

    fn reaches(&self, _: &str, _: usize) -> bool {
        true
    }

    fn dial<'a>(
        &'a self,
        cast: &'a Cast,
        [from, to]: [usize; 2],
        node: Option<u64>,
        deadline: Instant,
    ) -> BoxFuture<'a, Delivery<Arc<Connection>>> {
        let dial = async move {
            let name = cast.name(to);
            let unknown = || Failure::new(name, ErrorKind::Unreachable, "its address is not known");
            let target = (cast.declaration_of(to), node.ok_or_else(unknown)?);
            self.binding_of(cast, from)?
                .reach(target, (name, cast.is_fallible(to)), deadline)
                .await
        };
        dial.boxed()
    }

    fn needs_node_thread(&self) -> bool {
        true
    }

    fn flush(&self) -> Option<BoxFuture<'_, ()>> {
        let publisher = &self.publisher;
        publisher.is_connected().then(|| publisher.flush().boxed())
    }
}
