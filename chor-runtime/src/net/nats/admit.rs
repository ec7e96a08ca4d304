//! How an opener picks the replicas of a run, and gets them to accept it.
//!
//! As over TCP, it invites in the order of node ids, so that no two runs wait for each other. A replica
//! that has left is replaced, if possible by one that keeps that order.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use futures_util::future::join_all;
use tokio::time::{Instant, sleep, timeout, timeout_at};

use super::dial::Slot;
use super::post::Post;
use super::roster::{REFRESH, RETRY};
use crate::cast::Name;
use crate::error::{ErrorKind, Failure};
use crate::net::connection::Connection;
use crate::net::host::Host;
use crate::net::open::{Opening, unless};
use crate::net::plan::Plan;
use crate::text::printable;
use crate::transport::{Delivery, lock};

/// How long a replica that is asked out of order has to accept. A wait that ends cannot deadlock, and
/// most replicas accept at once, which spares those who have accepted a cancelled run.
const OUT_OF_ORDER: Duration = Duration::from_secs(1);

/// By the number of the process.
type Picks = BTreeMap<usize, Arc<Slot>>;

/// A place in the order of invitations: a node, and a declaration.
type Place = (u64, usize);

fn place(slot: &Slot) -> Place {
    (slot.target.1, slot.target.0)
}

/// A declaration that has too few replicas, and how many it has.
type Shortage = (usize, usize);

/// For each declaration, why a replica of it was first passed over.
type Troubles = BTreeMap<usize, String>;

impl Opening {
    pub(in crate::net) async fn admit_replicas(&mut self, post: &Post) -> Delivery<()> {
        let (mut picks, mut troubles) = (Picks::new(), Troubles::new());
        'pick: loop {
            let mut last = self.guests.keys().map(|guest| place(&picks[guest])).max();
            let filled = post.fill(&self.plan, &mut picks, last, self.deadline);
            if let Err(shortages) = unless(&mut self.departures, filled).await? {
                return Err(self.too_few(post, &shortages, &troubles));
            }

            let mut waiting: Vec<_> = picks.keys().copied().collect();
            waiting.retain(|number| !self.guests.contains_key(number));
            waiting.sort_by_key(|number| place(&picks[number]));
            let (host, cast, deadline) = (&self.host, &self.plan.cast, self.deadline);
            let dials = waiting
                .iter()
                .map(|&number| post.try_out(host, &picks[&number], cast.name(number), deadline));
            let dialled = unless(&mut self.departures, join_all(dials)).await?;
            let mut connections = Vec::new();
            for (&number, dialled) in waiting.iter().zip(dialled) {
                match dialled {
                    Ok(connection) => connections.push((number, connection)),
                    Err(trouble) => post.strike(&mut picks, &mut troubles, number, trouble),
                }
            }
            if connections.len() < waiting.len() {
                continue;
            }

            for (number, connection) in connections {
                let (place, numbers) = (Some(place(&picks[&number])), [number]);
                let invited = self.invite(&connection, &numbers);
                let answer = if place > last {
                    Ok(invited.await)
                } else {
                    timeout(OUT_OF_ORDER, invited).await
                };
                let Ok(accepted) = answer else {
                    self.start_again();
                    continue 'pick;
                };
                if !accepted? {
                    let trouble = "it was shutting down, or its connection ended".to_owned();
                    post.strike(&mut picks, &mut troubles, number, trouble);
                    continue 'pick;
                }
                last = last.max(place);
            }
            return Ok(());
        }
    }

    fn too_few(&self, post: &Post, shortages: &[Shortage], troubles: &Troubles) -> Arc<Failure> {
        let (cast, limit) = (&self.plan.cast, self.host.settings.open_timeout);
        let (declaration, found) = shortages[0];
        let (declared, is_family) = cast.protocol.0.declarations[declaration];
        let mut cause = match is_family.then(|| cast.roles()[declaration].family().len()) {
            Some(size) => format!("only {found} of the {size} replicas that it needs answered"),
            None => "no replica answered".to_owned(),
        };
        let stem = post.subjects.stem(declaration);
        let _ = write!(cause, " on {stem} within {limit:?}");
        for (other, _) in &shortages[1..] {
            let (other, _) = cast.protocol.0.declarations[*other];
            let _ = write!(cause, ", nor did enough for `{other}`");
        }
        if !post.outbox.is_connected() {
            cause.push_str("; this node is not connected to NATS");
        } else if let Some(trouble) = troubles.get(&declaration) {
            let _ = write!(cause, "; one was passed over: {trouble}");
        }
        Failure::new(declared, ErrorKind::Unreachable, printable(&cause))
    }
}

impl Post {
    /// The connection to a replica that was picked, or why another is needed.
    async fn try_out(
        &self,
        host: &Arc<Host>,
        slot: &Slot,
        name: Name,
        deadline: Instant,
    ) -> Result<Arc<Connection>, String> {
        // The server cannot report a replica that is frozen, or whose subjects a monitor subscribes to.
        let absent = async {
            let (declaration, node) = slot.target;
            while self.is_present(declaration, node) {
                sleep(RETRY).await;
            }
        };
        tokio::select! {
            biased;
            dialled = self.connect(host, slot, name) => dialled.map_err(ToString::to_string),
            _ = timeout_at(deadline, absent) => Err("it did not finish its handshake".to_owned()),
        }
    }

    /// Calls the roll if that is due, or a replica that answered the last call could stay for ever.
    fn is_present(&self, declaration: usize, node: u64) -> bool {
        let roster = &mut lock(&self.rosters)[declaration];
        if roster.call_after(REFRESH, Instant::now()) {
            self.call(declaration);
        }
        roster.has(node)
    }

    fn strike(&self, picks: &mut Picks, troubles: &mut Troubles, number: usize, trouble: String) {
        if let Some((declaration, node)) = picks.remove(&number).map(|slot| slot.target) {
            lock(&self.rosters)[declaration].strike(node);
            troubles.entry(declaration).or_insert(trouble);
        }
    }

    /// Waits until there is a replica for each process that has none, and picks them. Those after `last`
    /// come first.
    async fn fill(
        &self,
        plan: &Plan,
        picks: &mut Picks,
        last: Option<Place>,
        deadline: Instant,
    ) -> Result<(), Vec<Shortage>> {
        let _ = timeout_at(deadline, self.ready()).await;
        loop {
            let (newcomer, now) = (pin!(self.newcomer.notified()), Instant::now());
            let (mut shortages, mut next) = (Vec::new(), deadline.min(now + RETRY));
            let mut is_settled = true;
            {
                let mut rosters = lock(&self.rosters);
                let mut choices = Vec::new();
                for (declaration, roster) in rosters.iter_mut().enumerate() {
                    let (vacant, taken) = self.seats(plan, picks, declaration);
                    if vacant.is_empty() {
                        continue;
                    }
                    let is_free = |node: &u64| !taken.contains(node);
                    let free: Vec<_> = roster.nodes().filter(is_free).collect();
                    let is_short = free.len() < vacant.len();
                    if roster.call_after(if is_short { RETRY } else { REFRESH }, now) {
                        self.call(declaration);
                    }
                    if is_short {
                        shortages.push((declaration, taken.len() + free.len()));
                    } else if let Some(settled) = roster.settling(now).filter(|at| *at < deadline) {
                        (is_settled, next) = (false, next.min(settled));
                    }
                    choices.push((declaration, vacant, free));
                }
                if shortages.is_empty() && is_settled {
                    for (declaration, vacant, free) in choices {
                        let rank = |node| {
                            let is_early = Some((node, declaration)) < last;
                            (is_early, self.slots.load((declaration, node)))
                        };
                        let nodes = rosters[declaration].pick(&free, vacant.len(), rank);
                        let claim = |node| self.slots.claim((declaration, node));
                        picks.extend(vacant.into_iter().zip(nodes.into_iter().map(claim)));
                    }
                    return Ok(());
                }
            }
            if now >= deadline {
                return Err(shortages);
            }
            let _ = timeout_at(next, newcomer).await;
        }
    }

    /// The processes of a declaration that have no replica yet, and the nodes of the others.
    fn seats(&self, plan: &Plan, picks: &Picks, declaration: usize) -> (Vec<usize>, BTreeSet<u64>) {
        let (role, mut vacant, mut taken) =
            (plan.cast.roles()[declaration], Vec::new(), BTreeSet::new());
        for number in role.numbers() {
            match picks.get(&number) {
                Some(slot) => drop(taken.insert(slot.target.1)),
                None if number == plan.me => drop(taken.insert(self.node)),
                None => vacant.push(number),
            }
        }
        (vacant, taken)
    }
}
