//! Finds peers at the addresses that the user gave.

mod config;
mod listen;
mod remote;

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;
use std::time::Duration;

use futures_util::future::{BoxFuture, FutureExt, try_join_all};
use tokio::time::{Instant, sleep};

pub(crate) use self::config::Config;
pub(super) use self::listen::listen;
use self::remote::Remote;
use super::interface::{Discovery, MAX_PAUSE, Pick, Search};
use crate::error::{Delivery, Error, ErrorKind, Failure};
use crate::net::connection::{Connection, Connector};
use crate::net::rendezvous::Rules;
use crate::net::rendezvous::opener::{Location, Query};
use crate::net::transport::AnyTransport;
use crate::protocol::{Cast, Name, Protocol};

pub(super) struct Addresses {
    connector: Arc<Connector>,
    is_listening: bool,
    /// As in the [`Config`]. Equal addresses share one.
    peers: HashMap<String, Vec<Arc<Remote>>>,
    /// Its streams may need it for their goodbyes, which come after the listener has gone.
    _transport: Arc<dyn AnyTransport>,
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
            let remote = remotes
                .entry(address)
                .or_insert_with_key(|address| Remote::new(address, &config.transport));
            Arc::clone(remote)
        };
        let peers = config.peers.into_iter();
        Self {
            connector: Arc::clone(connector),
            is_listening: config.listen.is_some(),
            _transport: Arc::clone(&config.transport),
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
        Ok((
            remote.connect(&self.connector, process, deadline).await?,
            &remote.address,
        ))
    }
}
