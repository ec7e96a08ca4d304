//! Finds peers at the addresses that the user gave. Each has one connection, made when it is first needed.

use std::collections::{BTreeMap, HashMap};
use std::io;
use std::net::SocketAddr;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use futures_util::future::{BoxFuture, FutureExt, pending, try_join_all};
use futures_util::stream::StreamExt;
use tokio::time::{Instant, sleep, timeout, timeout_at};

use super::interface::{Discovery, MAX_PAUSE, Pick, Search};
use crate::error::{Delivery, Error, ErrorKind, Failure};
use crate::net::connection::{Connection, Connector};
use crate::net::rendezvous::Rules;
use crate::net::rendezvous::opener::{Location, Query};
use crate::net::transport::{AnyTransport, Incoming, Tcp};
use crate::protocol::{Cast, Name, Protocol};
use crate::util::lock;
use crate::util::text::printable;

pub(crate) struct Config {
    pub(crate) transport: Arc<dyn AnyTransport>,
    pub(crate) listen: Option<String>,
    pub(crate) allow_plaintext: bool,
    /// For each process its address, and for each family those of its members.
    pub(crate) peers: HashMap<String, Vec<String>>,
}

impl Default for Config {
    fn default() -> Self {
        Self {
            transport: Arc::new(Tcp),
            listen: None,
            allow_plaintext: false,
            peers: HashMap::new(),
        }
    }
}

pub(super) struct Addresses {
    connector: Arc<Connector>,
    is_listening: bool,
    /// As in the [`Config`]. Equal addresses share one.
    peers: HashMap<String, Vec<Arc<Remote>>>,
}

/// One address, and the connection to it.
struct Remote {
    address: Arc<str>,
    transport: Arc<dyn AnyTransport>,
    /// Held while dialling, so that many runs make one connection.
    connection: tokio::sync::Mutex<Option<Arc<Connection>>>,
    last_error: Mutex<Option<String>>,
}

/// Binds the listener, if there is one. Gives what takes its connections, and its address.
pub(super) async fn listen(
    config: &Config,
    connector: &Arc<Connector>,
) -> Result<(BoxFuture<'static, ()>, Option<SocketAddr>), String> {
    let Some(address) = &config.listen else {
        return Ok((pending().boxed(), None));
    };
    let listener = Arc::clone(&config.transport).bind(address).await;
    let (incoming, local) =
        listener.map_err(|error| format!("cannot listen on {address}: {error}"))?;
    let is_exposed = local.is_some_and(|local| !local.ip().to_canonical().is_loopback());
    if is_exposed && !connector.config.has_tls() && !config.allow_plaintext {
        return Err(format!(
            "{address} is not a loopback address, so anyone who can reach it could play any process; \
             use `tls`, or `allow_plaintext` on a network that you trust"
        ));
    }
    Ok((accept_all(incoming, Arc::clone(connector)).boxed(), local))
}

async fn accept_all(mut incoming: Incoming, connector: Arc<Connector>) {
    while let Some(accepted) = incoming.next().await {
        match accepted {
            Ok(stream) => connector.accept(stream, |greeted| greeted),
            Err(error) => {
                // Most likely there are no file descriptors left, for now.
                tracing::warn!(target: "chor", %error, "cannot accept a connection");
                sleep(Duration::from_millis(50)).await;
            }
        }
    }
}

impl Discovery for Addresses {
    fn rules(&self) -> Rules {
        Rules {
            names_nodes: false,
            grace: Duration::ZERO,
            link_tries: 1,
        }
    }

    fn size(&self, name: &str, is_family: bool, is_opener: bool) -> Result<usize, String> {
        match (self.peers.get(name).map(Vec::len), is_family) {
            (Some(size), true) => Ok(size),
            (Some(1), false) => Ok(1),
            (_, false) if is_opener => Ok(1),
            (_, false) => Err(format!(
                "to open a run, the node needs `.peer(\"{name}\", address)`"
            )),
            (None, true) => Err(format!(
                "to open a run, the node needs `.family(\"{name}\", addresses)`"
            )),
        }
    }

    fn find<'a>(&'a self, search: &'a mut Search, query: &'a Query) -> BoxFuture<'a, Delivery<()>> {
        self.connect_all(search, query).boxed()
    }

    fn announce(&self, protocol: &'static Protocol, declaration: usize) -> Result<(), Error> {
        if self.is_listening {
            return Ok(());
        }
        let (process, _) = protocol.0.declarations[declaration];
        let cause = format!("to accept runs as `{process}`, the node needs `listen`");
        Err(Error::at(process, ErrorKind::Setup, cause))
    }

    fn reaches(&self, name: &str, size: usize) -> bool {
        self.peers
            .get(name)
            .is_some_and(|remotes| remotes.len() >= size)
    }

    fn dial<'a>(
        &'a self,
        cast: &'a Cast,
        [_, to]: [usize; 2],
        _: Option<u64>,
        deadline: Instant,
    ) -> BoxFuture<'a, Delivery<Arc<Connection>>> {
        async move { Ok(self.connect(cast.name(to), deadline).await?.0) }.boxed()
    }
}

impl Addresses {
    pub(super) fn new(config: Config, connector: &Arc<Connector>) -> Self {
        let mut remotes = HashMap::new();
        let mut remote = |address: String| {
            let remote = remotes.entry(address).or_insert_with_key(|address| {
                Arc::new(Remote {
                    address: address.as_str().into(),
                    transport: Arc::clone(&config.transport),
                    connection: tokio::sync::Mutex::default(),
                    last_error: Mutex::default(),
                })
            });
            Arc::clone(remote)
        };
        let peers = config.peers.into_iter();
        Self {
            connector: Arc::clone(connector),
            is_listening: config.listen.is_some(),
            peers: peers
                .map(|(name, addresses)| (name, addresses.into_iter().map(&mut remote).collect()))
                .collect(),
        }
    }

    async fn connect_all(&self, search: &mut Search, query: &Query) -> Delivery<()> {
        if query.gone.is_some() {
            // For its replacement to start.
            sleep(MAX_PAUSE / 4).await;
        }
        let names = query
            .wanted
            .iter()
            .map(|&process| search.cast.name(process));
        let connected = try_join_all(names.map(|name| self.connect(name, search.deadline))).await?;
        let mut nodes = BTreeMap::new();
        for (&process, (connection, address)) in query.wanted.iter().zip(connected) {
            // Two addresses may lead to one node. The claim to an id proves nothing, though.
            let (node, name) = (connection.peer.node, search.cast.name(process));
            let first = nodes.entry(node).or_insert(connection);
            if !(first.trust.may_play)(name.declared) {
                let cause = "another node claims the id of its node";
                return Err(Failure::new(name, ErrorKind::Refused, cause));
            }
            let (rank, address) = ((node, 0), Some(Arc::clone(address)));
            let pick = Pick {
                location: Location { rank, address },
                connection: Arc::clone(first),
                _claim: None,
            };
            search.picks.insert(process, pick);
        }
        Ok(())
    }

    /// A live connection to the node that plays `process`, and its address.
    async fn connect(
        &self,
        process: Name,
        deadline: Instant,
    ) -> Delivery<(Arc<Connection>, &Arc<str>)> {
        let remotes = self.peers.get(process.declared);
        let Some(remote) = remotes.and_then(|remotes| remotes.get(process.index.unwrap_or(0)))
        else {
            let cause = "its address is not known";
            return Err(Failure::new(process, ErrorKind::Unreachable, cause));
        };
        let dial = async {
            let current = remote
                .connection
                .try_lock()
                .ok()
                .and_then(|current| current.clone());
            if let Some(live) = current.filter(|live| live.is_live()) {
                return Ok(live);
            }
            // Others wait while one dials, so that must not depend on its caller being polled.
            let (remote, connector) = (Arc::clone(remote), Arc::clone(&self.connector));
            let dial = async move { remote.redial(&connector, process.declared).await };
            let dialled = self.connector.delegate(Box::pin(dial)).await;
            dialled.unwrap_or_else(|| Err(io::Error::other("this node has stopped")))
        };
        let address = &remote.address;
        let (kind, cause) = match timeout_at(deadline, dial).await {
            Ok(Ok(connection)) if (connection.trust.may_play)(process.declared) => {
                return Ok((connection, address));
            }
            Ok(Ok(_)) => (
                ErrorKind::Refused,
                format!("the certificate of {address} does not name it"),
            ),
            Ok(Err(error)) => (
                ErrorKind::Refused,
                format!("no connection to {address}: {error}"),
            ),
            Err(_) => {
                let error = lock(&remote.last_error).clone();
                let error = error.as_deref().unwrap_or("there was no answer");
                (
                    ErrorKind::Unreachable,
                    format!("no connection to {address} before the deadline: {error}"),
                )
            }
        };
        Err(Failure::new(process, kind, printable(&cause)))
    }
}

impl Remote {
    /// Tries until it succeeds or is refused.
    async fn redial(&self, connector: &Connector, process: &str) -> io::Result<Arc<Connection>> {
        let mut current = self.connection.lock().await;
        if let Some(live) = current.as_ref().filter(|live| live.is_live()) {
            return Ok(Arc::clone(live));
        }
        let mut pause = Duration::from_millis(5);
        let greeted = loop {
            let attempt = async {
                let dial = self.transport.dial(&self.address);
                let stream = timeout(connector.config.handshake_timeout, dial).await??;
                connector.greet(stream, process).await
            };
            match attempt.await {
                Ok(greeted) => break greeted,
                Err(error)
                    if matches!(
                        error.kind(),
                        io::ErrorKind::InvalidInput | io::ErrorKind::InvalidData
                    ) =>
                {
                    return Err(error);
                }
                Err(error) => *lock(&self.last_error) = Some(error.to_string()),
            }
            sleep(pause).await;
            pause = MAX_PAUSE.min(pause * 2);
        };
        *lock(&self.last_error) = None;
        Ok(Arc::clone(current.insert(connector.connect(greeted))))
    }
}
