//! How an opener picks the replicas of a run, and connects to them. One that has left is replaced, if possible
//! by one that keeps the order of invitations.

use std::collections::BTreeSet;
use std::pin::pin;
use std::sync::Arc;

use futures_util::future::join_all;
use tokio::time::{Instant, sleep, timeout_at};

use super::binding::Binding;
use super::cache::{Attempt, Target};
use super::replicas::{REFRESH, RETRY};
use super::shortage::Shortage;
use crate::error::Delivery;
use crate::net::connection::Connection;
use crate::net::discovery::interface::{Pick, Search};
use crate::net::rendezvous::inviter::{Location, Query, Rank};
use crate::protocol::Name;
use crate::util::lock;

fn rank((declaration, node): Target) -> Rank {
    (node, declaration)
}

impl Binding {
    /// Gives a pick to each process that has none. Those from an earlier call stay, unless they are gone.
    pub(super) async fn pick(&self, search: &mut Search, query: &Query) -> Delivery<()> {
        if let Some(gone) = query.gone.and_then(|gone| search.picks.remove(&gone)) {
            let (node, declaration) = gone.location.rank;
            let trouble = "it was shutting down, or its connection ended".to_owned();
            self.strike(search, (declaration, node), trouble);
        }
        loop {
            let mut claims = self.claim(search, query.last).await?;
            claims.sort_by_key(|(_, attempt)| rank(attempt.target));
            let dials = claims.iter().map(|(process, attempt)| {
                self.try_out(attempt, search.cast.name(*process), search.deadline)
            });
            let (dialled, mut has_all) = (join_all(dials).await, true);
            for ((process, attempt), dialled) in claims.into_iter().zip(dialled) {
                has_all &= dialled.is_ok();
                match dialled {
                    Ok(connection) => {
                        let (rank, address) = (rank(attempt.target), None);
                        let pick = Pick {
                            location: Location {
                                rank,
                                address,
                                is_pooled: true,
                            },
                            connection,
                            _claim: Some(attempt),
                        };
                        search.picks.insert(process, pick);
                    }
                    Err(trouble) => self.strike(search, attempt.target, trouble),
                }
            }
            if has_all {
                return Ok(());
            }
        }
    }

    /// The connection to the best replica of `declaration`, if it has one. This node plays `own`.
    pub(super) fn pick_connected(&self, declaration: usize, own: usize) -> Option<Arc<Connection>> {
        let (known, now) = (&mut lock(&self.replicas)[declaration], Instant::now());
        let is_free = |node| declaration != own || node != self.connector.id;
        let load = |node| is_free(node).then(|| self.cache.load((declaration, node)));
        let node = known.best(load).filter(|_| known.settling(now).is_none())?;
        let connection = self.cache.live((declaration, node))?;
        known.note_pick(node);
        if known.call_after(REFRESH, now) {
            self.call(declaration);
        }
        Some(connection)
    }

    /// The connection to a replica that was picked, or why another is needed.
    async fn try_out(
        &self,
        attempt: &Attempt,
        name: Name,
        deadline: Instant,
    ) -> Result<Arc<Connection>, String> {
        // The server cannot report a replica that is frozen, or whose subjects a monitor subscribes to.
        let absent = async {
            let (declaration, node) = attempt.target;
            while self.is_present(declaration, node) {
                sleep(RETRY).await;
            }
        };
        tokio::select! {
            biased;
            dialled = self.connect(attempt, name) => dialled.map_err(ToString::to_string),
            _ = timeout_at(deadline, absent) => Err("it did not finish its handshake".to_owned()),
        }
    }

    /// Calls the roll if that is due, or a replica that answered the last call could stay for ever.
    fn is_present(&self, declaration: usize, node: u64) -> bool {
        let known = &mut lock(&self.replicas)[declaration];
        if known.call_after(REFRESH, Instant::now()) {
            self.call(declaration);
        }
        known.has(node)
    }

    fn strike(&self, search: &mut Search, (declaration, node): Target, trouble: String) {
        lock(&self.replicas)[declaration].strike(node);
        search.troubles.entry(declaration).or_insert(trouble);
    }

    /// Waits until there is a replica for each process that has none, and claims them. Those after `last`
    /// come first.
    async fn claim(
        &self,
        search: &Search,
        last: Option<Rank>,
    ) -> Delivery<Vec<(usize, Arc<Attempt>)>> {
        let (began, deadline) = (Instant::now(), search.deadline);
        let _ = timeout_at(deadline, self.ready()).await;
        loop {
            let (newcomer, now) = (pin!(self.newcomer.notified()), Instant::now());
            let (mut shortages, mut next) = (Vec::<Shortage>::new(), deadline.min(now + RETRY));
            let mut is_settled = true;
            {
                let mut replicas = lock(&self.replicas);
                let mut choices = Vec::new();
                for (declaration, known) in replicas.iter_mut().enumerate() {
                    let (vacant, taken) = self.vacancies(search, declaration);
                    if vacant.is_empty() {
                        continue;
                    }
                    let is_free = |node: &u64| !taken.contains(node);
                    let others: Vec<_> = known.nodes().filter(is_free).collect();
                    let mut refusals: Vec<_> = others
                        .iter()
                        .filter_map(|&node| search.refusal(declaration, node))
                        .collect();
                    // Only a newcomer could help then, and not a wait for those that are slow.
                    let is_urgent = others.len() - refusals.len() < vacant.len();
                    // By then, any has answered a call.
                    if let Some(refusal) = refusals
                        .pop()
                        .filter(|_| is_urgent && now >= deadline.min(began + 2 * RETRY))
                    {
                        return Err(refusal);
                    }
                    let free: Vec<_> = others
                        .into_iter()
                        .filter(|&node| search.allows(declaration, node))
                        .collect();
                    let is_short = is_urgent || free.len() < vacant.len();
                    if known.call_after(if is_urgent { RETRY } else { REFRESH }, now) {
                        self.call(declaration);
                    }
                    if is_short {
                        if is_urgent {
                            self.call_other_versions(declaration, deadline);
                        }
                        shortages.push((declaration, taken.len() + free.len()));
                    } else if let Some(settled) = known.settling(now).filter(|at| *at < deadline) {
                        (is_settled, next) = (false, next.min(settled));
                    }
                    choices.push((declaration, vacant, free));
                }
                if shortages.is_empty() && is_settled {
                    let mut claims = Vec::new();
                    for (declaration, vacant, free) in choices {
                        let preference = |node| {
                            let is_early = Some(rank((declaration, node))) < last;
                            let (is_unfit, load) = self.cache.load((declaration, node));
                            (is_unfit, is_early, load)
                        };
                        let nodes = replicas[declaration].pick(&free, vacant.len(), preference);
                        let claim = |node| self.cache.claim((declaration, node));
                        claims.extend(vacant.into_iter().zip(nodes.into_iter().map(claim)));
                    }
                    return Ok(claims);
                }
            }
            if now >= deadline {
                return Err(self.too_few(search, &shortages));
            }
            let _ = timeout_at(next, newcomer).await;
        }
    }

    /// The processes of a declaration that have no replica yet, and the nodes of the others.
    fn vacancies(&self, search: &Search, declaration: usize) -> (Vec<usize>, BTreeSet<u64>) {
        let (role, mut vacant, mut taken) = (
            search.cast.roles()[declaration],
            Vec::new(),
            BTreeSet::new(),
        );
        for number in role.numbers() {
            match search.picks.get(&number) {
                Some(pick) => drop(taken.insert(pick.location.rank.0)),
                None if number == search.me => drop(taken.insert(self.connector.id)),
                None if search.cast.is_fallible(number) => {}
                None => vacant.push(number),
            }
        }
        (vacant, taken)
    }
}
