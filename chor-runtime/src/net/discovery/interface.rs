//! The trait that a way of finding peers implements.

use std::any::Any;
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Duration;

use futures_util::future::BoxFuture;
use tokio::time::Instant;

use super::book::Book;
use crate::error::{Delivery, Error, Failure};
use crate::net::connection::Connection;
use crate::net::rendezvous::inviter::{Location, Query};
use crate::net::rendezvous::{Plan, Rules};
use crate::protocol::{Cast, Protocol};

/// The longest pause between two tries to reach a node.
pub(super) const MAX_PAUSE: Duration = Duration::from_millis(200);

/// Takes a process, and its node or why it has none.
pub(crate) type Placed<'p> = &'p mut (dyn FnMut(usize, Delivery<u64>) + Send);

/// Finds and dials other nodes, and lets them find this one.
pub(crate) trait Discovery: Send + Sync {
    fn rules(&self) -> Rules;

    /// The same for one run, in which the entries of `book` count in place of its own.
    fn with_addresses(&self, _book: Book) -> Result<Box<dyn Discovery>, String> {
        Err("a node with `nats` cannot open a run with `peer`, `family` or `pool`".to_owned())
    }

    /// Refuses a run that it cannot find the processes of.
    fn check(&self, _plan: &Plan) -> Result<(), String> {
        Ok(())
    }

    /// Forgets what is of no more use. It is called about once a second.
    fn sweep(&self) {}

    /// How many processes of this name a run has that this node opens, or which setting is missing.
    fn size(&self, name: &str, is_family: bool, is_opener: bool) -> Result<usize, String>;

    /// For an opener: gives `search` a pick for each process that `query` wants.
    fn find<'a>(&'a self, search: &'a mut Search, query: &'a Query) -> BoxFuture<'a, Delivery<()>>;

    /// The same for the only peer of an opener, if the best node for it is connected already.
    fn find_connected(&self, cast: &Cast, link: [usize; 2]) -> Option<Arc<Connection>>;

    /// For the opener `me`: says of each other fallible process on which node to [dial](Self::dial) it. That is 0
    /// where it has an address.
    fn place<'a>(&'a self, cast: &'a Cast, me: usize, placed: Placed<'a>) -> BoxFuture<'a, ()> {
        let others =
            (0..cast.count()).filter(|&process| process != me && cast.is_fallible(process));
        others.for_each(|process| placed(process, Ok(0)));
        Box::pin(std::future::ready(()))
    }

    /// Lets openers find this node as the declaration at this position.
    fn announce(&self, protocol: &'static Protocol, declaration: usize) -> Result<(), Error>;

    /// Whether [`Self::dial`] knows the way to so many processes of this name.
    fn reaches(&self, name: &str, size: usize) -> bool;

    /// For a link between two processes of a run: connects to the second, on the `node` that the opener named.
    fn dial<'a>(
        &'a self,
        cast: &'a Cast,
        link: [usize; 2],
        node: Option<u64>,
        deadline: Instant,
    ) -> BoxFuture<'a, Delivery<Arc<Connection>>>;

    /// Whether [`Self::find`] must run on the node's thread, because other openers may wait for it.
    fn needs_node_thread(&self) -> bool {
        false
    }

    /// What gets a stopping node's goodbyes out, if peers would not notice its exit without them.
    fn flush(&self) -> Option<BoxFuture<'_, ()>> {
        None
    }
}

/// What is known of the nodes of one run that is being opened.
#[allow(dead_code, reason = "no discovery needs all of it")]
pub(crate) struct Search {
    pub(crate) cast: Cast,
    /// The opener.
    pub(crate) me: usize,
    /// How long it may take, and when that ends.
    pub(crate) timeout: Duration,
    pub(crate) deadline: Instant,
    /// By process.
    pub(crate) picks: BTreeMap<usize, Pick>,
    /// For each declaration, why a node for it was first passed over.
    pub(crate) troubles: BTreeMap<usize, String>,
    /// The replicas that have an invitation already, and those that have refused, with the time from which they may be
    /// asked again. All go by declaration and node.
    pub(crate) standbys: BTreeSet<(usize, u64)>,
    pub(crate) refusals: BTreeMap<(usize, u64), (Arc<Failure>, Instant)>,
}

impl Search {
    pub(crate) fn new(cast: Cast, me: usize, began: Instant, timeout: Duration) -> Self {
        Self {
            cast,
            me,
            timeout,
            deadline: began + timeout,
            picks: BTreeMap::new(),
            troubles: BTreeMap::new(),
            standbys: BTreeSet::new(),
            refusals: BTreeMap::new(),
        }
    }

    /// Whether `node` may be picked for a process of `declaration`.
    pub(super) fn allows(&self, declaration: usize, node: u64) -> bool {
        let replica = &(declaration, node);
        !self.standbys.contains(replica)
            && self
                .refusals
                .get(replica)
                .is_none_or(|(_, until)| *until <= Instant::now())
    }

    /// How `node` has refused a process of `declaration`, if it ever has.
    pub(super) fn refusal(&self, declaration: usize, node: u64) -> Option<Arc<Failure>> {
        self.refusals
            .get(&(declaration, node))
            .map(|(failure, _)| Arc::clone(failure))
    }
}

/// The node that is to play a process.
pub(crate) struct Pick {
    pub(crate) location: Location,
    pub(crate) connection: Arc<Connection>,
    /// Held until the run starts, so that a discovery can count it as load.
    pub(super) _claim: Option<Arc<dyn Any + Send + Sync>>,
}
