//! Picks one of several addresses whose nodes can all play a process.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use futures_util::stream::{FuturesUnordered, StreamExt};
use tokio::time::{Instant, sleep, timeout, timeout_at};

use super::remote::{NO_ANSWER, Remote};
use crate::error::{Delivery, ErrorKind, Failure};
use crate::net::connection::Connection;
use crate::net::discovery::interface::{MAX_PAUSE, Search};
use crate::net::random::unique;
use crate::net::rendezvous::inviter::Rank;
use crate::protocol::Name;
use crate::util::text::printable;

/// How long a replica has to answer before the next is dialled too.
const STAGGER: Duration = Duration::from_millis(250);

pub(super) struct Pool {
    replicas: Vec<Arc<Remote>>,
    /// Where the order of those that tie begins.
    turn: AtomicUsize,
}

/// What an opener knows that bears on the choice: its search, the declaration, and the last rank that has accepted.
pub(super) type Wishes<'s> = (&'s Search, usize, Option<Rank>);

/// A replica, the connection to it, and a claim that counts as its load.
pub(super) type Found<'p> = (&'p Arc<Remote>, Arc<Connection>, Arc<()>);

impl Pool {
    pub(super) fn new(replicas: Vec<Arc<Remote>>) -> Self {
        // Else all openers would begin with the first.
        let turn = usize::from(unique().to_le_bytes()[0]).into();
        Self { replicas, turn }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.replicas.is_empty()
    }

    /// Connects to the best replica that answers. It fails before the `deadline` only if all refuse.
    pub(super) async fn pick(
        &self,
        process: Name,
        wishes: Option<Wishes<'_>>,
        deadline: Instant,
    ) -> Delivery<Found<'_>> {
        let rounds = async {
            loop {
                if let Some(found) = self.try_all(process, wishes).await? {
                    return Ok(found);
                }
                sleep(MAX_PAUSE / 4).await;
            }
        };
        timeout_at(deadline, rounds)
            .await
            .unwrap_or_else(|_| Err(self.unreachable(process, wishes)))
    }

    async fn try_all(
        &self,
        process: Name,
        wishes: Option<Wishes<'_>>,
    ) -> Delivery<Option<Found<'_>>> {
        let refusals: Option<Vec<_>> = self
            .replicas
            .iter()
            .map(|it| refusal(wishes, &*it.current()?))
            .collect();
        refusals.and_then(|mut all| all.pop()).map_or(Ok(()), Err)?;
        let (mut ranked, mut dials) = (
            self.ranked(process, wishes).into_iter(),
            FuturesUnordered::new(),
        );
        let (mut refusals, mut slow) = (Vec::new(), None);
        loop {
            if let Some(remote) = ranked.next() {
                let claim = Arc::clone(&remote.claims);
                dials.push(async move { (remote, remote.reach(process, false).await, claim) });
                slow = Some(remote);
            }
            let (remote, connected, claim) = match timeout(STAGGER, dials.next()).await {
                Ok(Some(dialled)) => dialled,
                Ok(None) => break,
                Err(_) => {
                    slow.take()
                        .inspect(|remote| remote.note_trouble(NO_ANSWER.to_owned()));
                    // One that is silent must not keep the others from their next try.
                    if ranked.len() == 0 && dials.len() < self.replicas.len() {
                        self.replicas
                            .iter()
                            .filter(|it| it.is_in_doubt())
                            .for_each(|it| it.probe(process));
                        let is_back =
                            |it: &Arc<Remote>| it.current().is_some_and(|it| allows(wishes, &it));
                        if self.replicas.iter().any(is_back) {
                            return Ok(None);
                        }
                    }
                    continue;
                }
            };
            match connected {
                Ok(connection) if allows(wishes, &connection) => {
                    return Ok(Some((remote, connection, claim)));
                }
                Ok(connection) => refusals.extend(refusal(wishes, &connection)),
                Err(failure) if failure.kind == ErrorKind::Refused => refusals.push(failure),
                Err(_) => {}
            }
        }
        let have_all_refused = refusals.len() == self.replicas.len();
        refusals
            .pop()
            .filter(|_| have_all_refused)
            .map_or(Ok(None), Err)
    }

    pub(super) fn best_if_connected(&self, process: Name) -> Option<Arc<Connection>> {
        let connection = self.ranked(process, None).first()?.current();
        // The one that dials must come to the same.
        self.turn
            .fetch_sub(usize::from(connection.is_none()), Relaxed);
        connection
    }

    /// The best first. Those that were down come last, and are looked after in the background.
    fn ranked(&self, process: Name, wishes: Option<Wishes<'_>>) -> Vec<&Arc<Remote>> {
        let mut ranked: Vec<_> = self.replicas.iter().collect();
        ranked.rotate_left(self.turn.fetch_add(1, Relaxed) % self.replicas.len());
        ranked.sort_by_cached_key(|remote| {
            let claims = Arc::strong_count(&remote.claims);
            match remote.current() {
                Some(connection) => {
                    let is_early =
                        wishes.is_some_and(|(.., last)| Some((connection.peer.node, 0)) < last);
                    (
                        false,
                        connection.record.is_shunned(),
                        is_early,
                        claims + connection.session().channels(),
                    )
                }
                None => (remote.is_in_doubt(), false, false, claims),
            }
        });
        ranked
            .iter()
            .skip(1)
            .filter(|it| it.is_in_doubt())
            .for_each(|it| it.probe(process));
        ranked
    }

    /// Connects to the replica on `node`, which the opener has picked.
    pub(super) async fn find(
        &self,
        process: Name,
        node: u64,
        deadline: Instant,
    ) -> Delivery<Arc<Connection>> {
        let is_it = |connection: &Arc<Connection>| {
            connection.peer.node == node && (connection.trust.may_play)(process.declared)
        };
        if let Some(connection) = self
            .replicas
            .iter()
            .filter_map(|it| it.current())
            .find(is_it)
        {
            return Ok(connection);
        }
        if let Ok(Ok(connection)) = timeout(STAGGER, self.dial_all(process, is_it, deadline)).await
        {
            return Ok(connection);
        }
        // It may be the successor of one that this node has yet to miss.
        self.replicas
            .iter()
            .filter_map(|it| it.current())
            .filter(|it| !is_it(it))
            .for_each(|it| it.retire());
        self.dial_all(process, is_it, deadline).await
    }

    async fn dial_all(
        &self,
        process: Name,
        is_it: impl Fn(&Arc<Connection>) -> bool,
        deadline: Instant,
    ) -> Delivery<Arc<Connection>> {
        let mut dials: FuturesUnordered<_> = self
            .replicas
            .iter()
            .map(|it| it.connect(process, deadline))
            .collect();
        let mut trouble = None;
        while let Some(connected) = dials.next().await {
            match connected {
                Ok(connection) if is_it(&connection) => return Ok(connection),
                Ok(_) => {}
                Err(failure) => trouble = Some(failure),
            }
        }
        let cause = "the replica that the opener has picked is not in this node's `pool`";
        Err(trouble.unwrap_or_else(|| Failure::new(process, ErrorKind::Unreachable, cause)))
    }

    fn unreachable(&self, process: Name, wishes: Option<Wishes<'_>>) -> Arc<Failure> {
        let troubles = self.replicas.iter().map(|remote| {
            let trouble = match remote.current() {
                Some(connection) => refusal(wishes, &connection)
                    .map_or("it did not accept the run".into(), |it| it.cause.clone()),
                None => remote.trouble().into(),
            };
            format!("{}: {trouble}", remote.address)
        });
        let cause = format!(
            "no replica took the run in time; {}",
            troubles.collect::<Vec<_>>().join("; ")
        );
        Failure::new(process, ErrorKind::Unreachable, printable(&cause))
    }
}

fn allows(wishes: Option<Wishes<'_>>, connection: &Connection) -> bool {
    wishes.is_none_or(|(search, declaration, _)| search.allows(declaration, connection.peer.node))
}

fn refusal(wishes: Option<Wishes<'_>>, connection: &Connection) -> Option<Arc<Failure>> {
    wishes.and_then(|(search, declaration, _)| search.refusal(declaration, connection.peer.node))
}
