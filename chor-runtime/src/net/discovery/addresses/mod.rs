//! Finds peers at the addresses that the user gave.

mod config;
mod listen;
mod pool;
mod remote;

use std::collections::{BTreeMap, HashMap};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use futures_util::future::{BoxFuture, FutureExt, try_join_all};
use tokio::time::{Instant, sleep};

pub(crate) use self::config::Config;
pub(super) use self::listen::listen;
use self::pool::Pool;
use self::remote::Remote;
use super::book::{Book, Entry};
use super::interface::{Discovery, MAX_PAUSE, Pick, Search};
use crate::error::{Delivery, Error, ErrorKind, Failure};
use crate::net::connection::{Connection, Connector};
use crate::net::rendezvous::inviter::{Location, Query};
use crate::net::rendezvous::{Plan, Rules};
use crate::net::transport::AnyTransport;
use crate::protocol::{Cast, Name, Protocol};
use crate::util::lock;
use crate::util::text::printable;

#[derive(Clone)]
pub(super) struct Addresses {
    connector: Arc<Connector>,
    is_listening: bool,
    /// Who plays each process or family.
    peers: BTreeMap<String, Arc<Players>>,
    /// By address, for the node and all its runs. Each is kept while it is in use or connected.
    remotes: Arc<Mutex<HashMap<String, Arc<Remote>>>>,
    /// Its streams may need it for their goodbyes, which come after the listener has gone.
    transport: Arc<dyn AnyTransport>,
}

enum Players {
    Members(Vec<Arc<Remote>>),
    Pool(Pool),
}

impl Discovery for Addresses {
    fn rules(&self) -> Rules {
        Rules {
            names_nodes: false,
            grace: Duration::ZERO,
            // A kept connection may be closed as idle just when it is taken.
            link_tries: 2,
        }
    }

    fn with_addresses(&self, book: Book) -> Result<Box<dyn Discovery>, String> {
        Ok(Box::new(self.clone().with(book)))
    }

    fn check(&self, plan: &Plan) -> Result<(), String> {
        let cast = &plan.cast;
        let is_stray = |&process: &usize| {
            cast.is_fallible(process)
                && self.is_pooled(cast.name(process).declared)
                && plan.loose_peers(process).next().is_some()
        };
        (0..cast.count()).find(is_stray).map_or(Ok(()), |process| {
            Err(format!(
                "`{}` cannot have a `pool`: it is fallible and talks to others than the opener, who would not know its replica",
                cast.name(process)
            ))
        })
    }

    fn sweep(&self) {
        lock(&self.remotes)
            .retain(|_, remote| Arc::strong_count(remote) > 1 || remote.current().is_some());
    }

    fn size(&self, name: &str, is_family: bool, is_opener: bool) -> Result<usize, String> {
        match (self.peers.get(name).map(|players| &**players), is_family) {
            (Some(Players::Members(members)), true) => Ok(members.len()),
            (Some(Players::Pool(_)), true) => Err(format!(
                "`{name}` is a family, so it takes `family` and not `pool`"
            )),
            (_, false) if is_opener => Ok(1),
            (Some(Players::Pool(pool)), false) if pool.is_empty() => {
                Err(format!("the `pool` of `{name}` has no address"))
            }
            (Some(Players::Pool(_)), false) => Ok(1),
            (Some(Players::Members(members)), false) if members.len() == 1 => Ok(1),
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

    fn find_connected(&self, cast: &Cast, [_, to]: [usize; 2]) -> Option<Arc<Connection>> {
        let name = cast.name(to);
        let connection = match self.player(name).ok()? {
            Player::One(remote) => remote.current(),
            Player::Pool(pool) => pool.best_if_connected(name),
        };
        connection.filter(|it| (it.trust.may_play)(name.declared))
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
            .is_some_and(|players| match &**players {
                Players::Members(members) => members.len() >= size,
                Players::Pool(pool) => !pool.is_empty(),
            })
    }

    fn dial<'a>(
        &'a self,
        cast: &'a Cast,
        [from, to]: [usize; 2],
        node: Option<u64>,
        deadline: Instant,
    ) -> BoxFuture<'a, Delivery<Arc<Connection>>> {
        let (name, node) = (cast.name(to), node.filter(|&node| node != 0));
        let dial = async move {
            match (self.player(name)?, node) {
                (Player::Pool(pool), Some(node)) => pool.find(name, node, deadline).await,
                (Player::Pool(pool), None) => Ok(pool.pick(name, None, deadline).await?.1),
                (Player::One(remote), _) => {
                    // The opener may have found a successor before this node has missed the other.
                    let is_stale =
                        |it: &Arc<Connection>| node.is_some_and(|node| it.peer.node != node);
                    remote.current().filter(is_stale).inspect(|it| it.retire());
                    let connection = remote.connect(name, deadline).await?;
                    if is_stale(&connection) {
                        let cause = format!(
                            "`{}` looks for it at {}, and the node there is not in this run; if it has replicas, give `{0}` the `pool` too",
                            cast.name(from),
                            remote.address
                        );
                        return Err(Failure::new(name, ErrorKind::Refused, printable(&cause)));
                    }
                    Ok(connection)
                }
            }
        };
        dial.boxed()
    }
}

/// Who plays one process.
enum Player<'a> {
    One(&'a Arc<Remote>),
    Pool(&'a Pool),
}

impl Addresses {
    pub(super) fn new(config: Config, connector: &Arc<Connector>) -> Self {
        let addresses = Self {
            connector: Arc::clone(connector),
            is_listening: config.listen.is_some(),
            peers: BTreeMap::new(),
            remotes: Arc::default(),
            transport: config.transport,
        };
        addresses.with(config.peers)
    }

    fn with(mut self, book: Book) -> Self {
        for (
            name,
            Entry {
                addresses,
                is_a_pool,
            },
        ) in book.0
        {
            let mut known = lock(&self.remotes);
            let remotes = addresses.into_iter().map(|address| {
                let new = |address: &String| Remote::new(address, &self.transport, &self.connector);
                Arc::clone(known.entry(address).or_insert_with_key(new))
            });
            let remotes = remotes.collect();
            let players = if is_a_pool {
                Players::Pool(Pool::new(remotes))
            } else {
                Players::Members(remotes)
            };
            self.peers.insert(name, Arc::new(players));
        }
        self
    }

    fn is_pooled(&self, name: &str) -> bool {
        self.peers
            .get(name)
            .is_some_and(|players| matches!(**players, Players::Pool(_)))
    }

    fn player(&self, process: Name) -> Delivery<Player<'_>> {
        let player = self
            .peers
            .get(process.declared)
            .and_then(|players| match &**players {
                Players::Members(members) => {
                    members.get(process.index.unwrap_or(0)).map(Player::One)
                }
                Players::Pool(pool) => (!pool.is_empty()).then_some(Player::Pool(pool)),
            });
        player.ok_or_else(|| {
            Failure::new(process, ErrorKind::Unreachable, "its address is not known")
        })
    }

    async fn connect_all(&self, search: &mut Search, query: &Query) -> Delivery<()> {
        if query.gone.is_some() {
            // For its replacement to start.
            sleep((MAX_PAUSE / 4).min(search.timeout / 10)).await;
        }
        // Or they would count as load.
        query
            .wanted
            .iter()
            .for_each(|process| drop(search.picks.remove(process)));
        let picks = query
            .wanted
            .iter()
            .map(|&process| self.pick(search, process, query));
        let (picks, mut nodes) = (try_join_all(picks).await?, BTreeMap::new());
        for (&process, mut pick) in query.wanted.iter().zip(picks) {
            // Two addresses may lead to one node. The claim to an id proves nothing, though.
            let name = search.cast.name(process);
            let first = nodes
                .entry(pick.connection.peer.node)
                .or_insert(pick.connection);
            if !(first.trust.may_play)(name.declared) {
                let cause = "another node claims the id of its node";
                return Err(Failure::new(name, ErrorKind::Refused, cause));
            }
            pick.connection = Arc::clone(first);
            search.picks.insert(process, pick);
        }
        Ok(())
    }

    async fn pick(&self, search: &Search, process: usize, query: &Query) -> Delivery<Pick> {
        let (name, deadline) = (search.cast.name(process), search.deadline);
        let (remote, connection, claim) = match self.player(name)? {
            Player::One(remote) => (remote, remote.connect(name, deadline).await?, None),
            Player::Pool(pool) => {
                let wishes = (search, search.cast.declaration_of(process), query.last);
                let (remote, connection, claim) =
                    Box::pin(pool.pick(name, Some(wishes), deadline)).await?;
                (remote, connection, Some(claim))
            }
        };
        Ok(Pick {
            location: Location {
                rank: (connection.peer.node, 0),
                address: Some(Arc::clone(&remote.address)),
                is_pooled: claim.is_some(),
            },
            connection,
            _claim: claim.map(|claim| claim as _),
        })
    }
}
